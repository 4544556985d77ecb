"""Design of the artificial noise (AN) for one snapshot and one mode vector."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.an_design.designers import DESIGNERS, check_solver_fits, designer_of
from lawn_env.belief import Belief
from lawn_env.rates.scorer import Scorer, single
from lawn_env.snapshot import Snapshot


class ANSolution(NamedTuple):
    """What a solver returns when it has more to say than its covariances."""

    covariances: NDArray[np.complex128]
    status: str = "converged"
    iterations: int = 0


SolverFunction = Callable[[Snapshot, NDArray[np.int8]], ArrayLike | ANSolution]
Solver = str | SolverFunction
SOLVER_NAMES = tuple(DESIGNERS)


@dataclass(frozen=True, eq=False)
class ANDesign:
    """Feasible AN, and what it achieves against the snapshot's Eves, in bit/s/Hz.

    The rates always come from the one scorer, never from the solver's own objective.
    docs/an-design.md lists the statuses.
    """

    covariances: NDArray[np.complex128]
    """(M, Na, Na) in watts, zero at receiving APs."""
    min_secrecy_rate: float
    secrecy_rates: NDArray[np.float64]
    upper_bound: float
    """No feasible AN can beat this with the same modes."""
    status: str
    iterations: int


def design_an(
    snapshot: Snapshot | Sequence[Snapshot], modes: ArrayLike, solver: Solver = "pdd"
) -> ANDesign:
    """Choose the jammers' AN to maximise the minimum secrecy rate against the snapshot's Eves.

    `solver` is one of `SOLVER_NAMES`, or a function of (snapshot, modes) that returns covariances
    in watts or an `ANSolution`. The answer depends on the arguments alone.

    `"robust"` also takes a belief: a sequence of equally likely snapshots of one network. It
    maximises the mean over them, and the rates and the bound that it returns are such means.
    """
    if isinstance(snapshot, Sequence) and not isinstance(snapshot, str):
        return _design_for_belief(snapshot, modes, solver)
    scorer, row, frame = single(snapshot, modes)
    check_solver_fits(solver, snapshot.num_aps, snapshot.ap_antennas, snapshot.eves)
    designer_of(solver).design_and_score(scorer, row, frame, frame)
    return design_of_row(scorer, 0)


def _design_for_belief(belief: Sequence[Snapshot], modes: ArrayLike, solver: Solver) -> ANDesign:
    if (design := designer_of(solver).for_beliefs) is None:
        able = " or ".join(repr(name) for name, each in DESIGNERS.items() if each.takes_beliefs)
        raise ValueError(
            f"solver {solver!r} takes one Snapshot; only {able} takes a sequence of them"
        )
    samples = Belief.of(belief)
    scorer, row, _ = single(samples[0], modes)
    check_solver_fits(solver, *scorer.sizes[:2], samples.eves)
    (rates,), (bound,) = design(scorer, row, samples.as_row())
    return _design(scorer, 0, rates.min(axis=1).mean(), rates.mean(axis=0), bound)


def scored_design(snapshot: Snapshot, modes: ArrayLike, solution: ANSolution) -> ANDesign:
    """Check that someone else's AN is feasible, and score it."""
    return design_an(snapshot, modes, lambda *_: solution)


def design_of_row(scorer: Scorer, row: int) -> ANDesign:
    """A row that has been designed and scored. It keeps none of the scorer's memory."""
    rates = np.maximum(scorer.scores.legitimate[row] - scorer.scores.eve[row], 0.0)
    return _design(scorer, row, rates.min(), rates, scorer.scores.upper_bound[row])


def _design(
    scorer: Scorer, row: int, least: float, rates: NDArray[np.float64], bound: float
) -> ANDesign:
    return ANDesign(
        covariances=scorer.designs.covariances[row].copy(),
        min_secrecy_rate=float(least),
        secrecy_rates=rates,
        upper_bound=float(bound),
        status=scorer.statuses[scorer.designs.status[row]],
        iterations=int(scorer.designs.iterations[row]),
    )
