"""Defaults that `train` and `lawn train` share."""

STEPS = 1_000_000
# Copies of an episode teach only where they differ, so they explore more.
WITH_COPIES = {"steps": 600_000, "entropy": 0.15, "learning_rate": 0.008}
# They also share one pass of the network, which can then be larger.
EQUIVARIANT_WITH_COPIES = {"width": 48, "depth": 3}
COPIES = 4
# With fewer environments, copies would leave too few different episodes.
LEAST_ENVS_FOR_COPIES = 64
HELD_OUT = 0.2
IMITATION_STEPS = 100_000
NUM_ENVS = 256
EVALUATIONS = 20
VALIDATION_SLOTS = 2000
LEARNING_RATE = 0.004
# A run that starts from imitation has more to lose from a large step.
LEARNING_RATE_AFTER_IMITATION = 0.001
ENTROPY = 0.05
DISCOUNT_WITH_SWITCH_COST = 0.8
WIDTH = {"equivariant": 32, "pairwise": 32, "mlp": 128}
DEPTH = 2
STEERING = {"num_envs": 128, "discount": 0.98, "steps": 600_000}
STEERING_COPIES = 8
# With `mix`. These make `generalist`.
MIX = {
    "network": "pairwise",
    "imitate": "best-bound",
    "imitation_steps": 120_000,
    "steps": 0,
    "depth": 3,
}
