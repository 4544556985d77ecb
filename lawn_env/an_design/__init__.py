"""Design of the artificial noise (AN) for one snapshot and one mode vector."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.an_design import beliefs
from lawn_env.an_design.built_in import BUILT_IN_SOLVERS, OPTIMISERS, check_solver_fits, design_rows
from lawn_env.belief import Belief
from lawn_env.modes import as_modes
from lawn_env.rates import feasible_covariances
from lawn_env.rates.designs import STATUSES
from lawn_env.rates.scorer import Scorer, single
from lawn_env.snapshot import Snapshot


class ANSolution(NamedTuple):
    """What a solver returns when it has more to say than its covariances."""

    covariances: NDArray[np.complex128]
    status: str = "converged"
    iterations: int = 0


SolverFunction = Callable[[Snapshot, NDArray[np.int8]], ArrayLike | ANSolution]
Solver = str | SolverFunction

# Slow reference solvers, imported only when named.
_PLUG_INS = {
    "sca": "oracles.convex.sca:solve_sca",
    "pdd-printed": "oracles.convex.printed_pdd:solve_printed_pdd",
}
SOLVER_NAMES = (*BUILT_IN_SOLVERS, *_PLUG_INS)


@dataclass(frozen=True, eq=False)
class ANDesign:
    """Feasible AN, and what it achieves against an MMSE Eve, in bit/s/Hz.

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
    """Choose the jammers' AN to maximise the minimum secrecy rate against an MMSE Eve.

    `solver` is one of `SOLVER_NAMES`, or a function of (snapshot, modes) that returns covariances
    in watts or an `ANSolution`. The answer depends on the arguments alone.

    `"robust"` also takes a belief: a sequence of equally likely snapshots of one network. It
    maximises the mean over them, and the rates and the bound that it returns are such means.
    """
    if isinstance(snapshot, Sequence) and not isinstance(snapshot, str):
        return _design_for_belief(snapshot, modes, solver)
    scorer, row, frame = single(snapshot, modes)
    if not (isinstance(solver, str) and solver in BUILT_IN_SOLVERS):
        return scored_design(snapshot, modes, solve_in_python(snapshot, scorer.modes[0], solver))
    check_solver_fits(solver, snapshot.num_aps, snapshot.ap_antennas)
    design_rows(scorer, row, frame, solver)
    scorer.score(row, frame, vet=solver in OPTIMISERS)
    return design_of_row(scorer, 0)


def _design_for_belief(belief: Sequence[Snapshot], modes: ArrayLike, solver: Solver) -> ANDesign:
    if solver != "robust":
        raise ValueError(
            f"solver {solver!r} takes one Snapshot; only 'robust' takes a sequence of them"
        )
    samples = Belief.of(belief)
    scorer, row, _ = single(samples[0], modes)
    (rates,), (bound,) = beliefs.design_for_beliefs(scorer, row, samples.frames, len(samples))
    return ANDesign(
        covariances=scorer.designs.covariances[0],
        min_secrecy_rate=float(rates.min(axis=1).mean()),
        secrecy_rates=rates.mean(axis=0),
        upper_bound=float(bound),
        status=STATUSES[scorer.designs.status[0]],
        iterations=int(scorer.designs.iterations[0]),
    )


def scored_design(snapshot: Snapshot, modes: ArrayLike, solution: ANSolution) -> ANDesign:
    """Check that someone else's AN is feasible, and score it."""
    scorer, row, frame = single(snapshot, modes)
    scorer.designs.covariances[0] = feasible_covariances(
        snapshot, scorer.modes[0], solution.covariances
    )
    scorer.score(row, frame)
    return replace(
        design_of_row(scorer, 0), status=solution.status, iterations=int(solution.iterations)
    )


def solve_in_python(snapshot: Snapshot, modes: ArrayLike, solver: Solver) -> ANSolution:
    """Run a solver that is not compiled in. Its AN is not yet checked."""
    if isinstance(solver, str) and solver in _PLUG_INS:
        solver = pkgutil.resolve_name(_PLUG_INS[solver])
    if not callable(solver):
        raise ValueError(f"solver must be one of {SOLVER_NAMES} or a callable, got {solver!r}")
    answer = solver(snapshot, as_modes(modes, snapshot.num_aps))
    if isinstance(answer, ANSolution | ANDesign):
        return ANSolution(answer.covariances, str(answer.status), int(answer.iterations))
    return ANSolution(np.asarray(answer), "external")


def design_of_row(scorer: Scorer, row: int) -> ANDesign:
    """A row that has been designed and scored. It keeps none of the scorer's memory."""
    rates = np.maximum(scorer.scores.legitimate[row] - scorer.scores.eve[row], 0.0)
    return ANDesign(
        covariances=scorer.designs.covariances[row].copy(),
        min_secrecy_rate=float(rates.min()),
        secrecy_rates=rates,
        upper_bound=float(scorer.scores.upper_bound[row]),
        status=STATUSES[scorer.designs.status[row]],
        iterations=int(scorer.designs.iterations[row]),
    )
