"""Modes for a belief: the best mean bound, and then the best of a few robust designs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lawn_env import Snapshot, design_an, secrecy_rates
from lawn_env.an_design import Solver
from lawn_env.an_design.designers import designer_of
from lawn_env.belief import Belief
from lawn_env.rates.listeners import listener_of
from oracles.choice import Modes
from oracles.mode_vectors import check_count
from oracles.search.bounds import Bounds

MOST_DESIGNS = 256


def belief_modes(
    belief: Sequence[Snapshot],
    *,
    eve_receiver: str = "mmse",
    previous_modes: ArrayLike | None = None,
    switch_cost: float = 0.0,
    designs: int = 1,
    solver: Solver = "robust",
    observed: Snapshot | None = None,
) -> Modes:
    """The modes with the highest mean upper bound over `belief`, less the cost of switching.

    The maximum is exact up to 16 APs and local past that, as in `best_bound_modes`. With `designs`
    above 1, AN is designed for that many of the best, and the highest mean rate wins. A `solver`
    other than "robust" designs on `observed`.
    """
    check_count("designs", designs, MOST_DESIGNS)
    if not isinstance(belief, Sequence):
        raise TypeError(f"belief must be a sequence of Snapshots, got {belief!r}")
    listener = listener_of(eve_receiver)
    belief = listener.facing(Belief.of(belief))
    observed = observed and listener.facing(observed)
    basis = belief if designer_of(solver).takes_beliefs else observed
    bounds = Bounds(belief, eve_receiver, previous_modes, switch_cost)
    if designs == 1:
        return bounds.best()[0]
    if basis is None:
        raise ValueError(f"observed: the solver {solver!r} needs one snapshot to design on")

    def mean_reward(modes: Modes) -> float:
        design = design_an(basis, modes, solver)
        rate = design.min_secrecy_rate
        if basis is not belief or not listener.is_designed_against:
            an = design.covariances
            rate = np.mean([secrecy_rates(each, modes, an, eve_receiver).min() for each in belief])
        return rate - bounds.switch_cost * np.count_nonzero(modes != bounds.default_modes)

    return max(_most_promising(bounds, designs), key=mean_reward).copy()


def _most_promising(bounds: Bounds, count: int) -> Modes:
    if bounds.best_is_exact:
        found = bounds.shortlist(0.0, count, 2 ** (bounds.num_aps + 1)).mode_vectors
        return found if len(found) else bounds.default_modes[None]
    best = bounds.best()[0]
    nearby = np.vstack([best, best ^ np.eye(bounds.num_aps, dtype=np.int8)])
    return nearby[np.argsort(-bounds.promises(nearby), kind="stable")[:count]]
