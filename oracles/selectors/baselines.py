"""Selectors that ignore the channels. Their status is "ok", or "design_failed"."""

import time

import numpy as np

from lawn_env import Snapshot
from lawn_env.an_design import Solver
from oracles.choice import Choice, Modes
from oracles.scoring import choice_with_design


def alternating_modes(num_aps: int) -> Modes:
    """APs 0, 2, 4, ... receive."""
    return (np.arange(num_aps) % 2 == 0).astype(np.int8)


def coin_flip_modes(num_aps: int, rng: np.random.Generator) -> Modes:
    """Each of the 2**M mode vectors with the same probability."""
    return rng.integers(2, size=num_aps, dtype=np.int8)


def all_receive(snapshot: Snapshot, *, solver: Solver = "pdd") -> Choice:
    """The paper's Baseline 1: every AP receives, so there is no AN whatever the solver."""
    started = time.perf_counter()
    return choice_with_design(snapshot, np.ones(snapshot.num_aps, dtype=np.int8), solver, started)


def fixed_half(snapshot: Snapshot, *, solver: Solver = "isotropic") -> Choice:
    """The paper's Baseline 2: APs 0, 2, 4, ... receive and the others jam.

    The default sends isotropic AN at full power. Pass `solver="pdd"` to optimise it.
    """
    started = time.perf_counter()
    return choice_with_design(snapshot, alternating_modes(snapshot.num_aps), solver, started)


def uniform_random(
    snapshot: Snapshot, *, solver: Solver = "pdd", rng: np.random.Generator | int | None = None
) -> Choice:
    """Uniformly random modes, drawn from `rng` (a generator or a seed), with optimised AN."""
    started = time.perf_counter()
    modes = coin_flip_modes(snapshot.num_aps, np.random.default_rng(rng))
    return choice_with_design(snapshot, modes, solver, started)
