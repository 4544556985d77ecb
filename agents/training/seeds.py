"""Which episodes are played for what. Seeds below `FIRST_VALIDATION_SEED` are left for scoring."""

import numpy as np

FIRST_VALIDATION_SEED = 1_000_000
FIRST_TRAINING_SEED = 2**32


def training_seed(seed: int, steps_done: int) -> int:
    """The first environment's seed. A resumed run gets a new one, and so replays no episode."""
    return FIRST_TRAINING_SEED + int(np.random.default_rng([seed, steps_done]).integers(2**62))
