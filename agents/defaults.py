"""Defaults that `train` and `lawn train` share."""

STEPS = 1_000_000
IMITATION_STEPS = 100_000
NUM_ENVS = 256
EVALUATIONS = 20
VALIDATION_SLOTS = 2000
LEARNING_RATE = 0.004
# A run that starts from imitation has more to lose from a large step.
LEARNING_RATE_AFTER_IMITATION = 0.001
ENTROPY = 0.05
DISCOUNT_WITH_SWITCH_COST = 0.8
WIDTH = {"equivariant": 32, "mlp": 128}
DEPTH = 2
