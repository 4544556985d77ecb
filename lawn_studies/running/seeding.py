"""The random numbers of a policy, fixed by the seed of its episode."""

import contextlib
import random
import sys
from collections.abc import Iterator

import numpy as np

from lawn_env.turns import PROCESS_SEEDS

# Keeps a policy's random numbers apart from the flight's, which come from the same seed.
_POLICY_STREAM = 0x9011C7


def policy_rng(seed: int) -> np.random.Generator:
    """The generator that a policy sees as `view.rng`."""
    return np.random.default_rng([seed, _POLICY_STREAM])


def seed_global_generators(seed: int) -> None:
    """Make even a policy that calls `np.random.rand` repeatable."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if "torch" in sys.modules:
        sys.modules["torch"].default_generator.manual_seed(seed)


@contextlib.contextmanager
def global_generators_restored() -> Iterator[None]:
    """A turn at the process's random numbers, which leaves them as the caller had them."""
    with PROCESS_SEEDS, contextlib.ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if "torch" in sys.modules:
            generator = sys.modules["torch"].default_generator
            restore.callback(generator.set_state, generator.get_state())
        yield
