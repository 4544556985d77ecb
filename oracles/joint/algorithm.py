"""The loops of Algorithm 1, its start, and what it returns."""

import pkgutil
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from lawn_env import ANSolution, Snapshot, design_an
from lawn_env.an_design import Solver, scored_design
from lawn_env.snapshot import finite_array
from oracles.choice import Choice, Modes
from oracles.convex import hermitian, links
from oracles.convex.hermitian import Complex, Real
from oracles.convex.outcome import Outcome
from oracles.joint.lagrangian import NATS_PER_BIT, Duals, Point
from oracles.joint.settings import BLOCKS, JointSettings

_FIRST_POWER_SHARE = 0.3
_UNIT_INR = 0.5
# The rate has no slope at x = 0, so a warm start stays this far from binary.
_WARM_MARGIN = 0.2
_MAX_HALVINGS = 6
_MAX_FAILURES = 3
_SETTLED_ITERATIONS = 3


class JointHistory(NamedTuple):
    """One entry for the start, then one for each outer iteration. Rates are in bit/s/Hz."""

    objective: Real
    """The minimum secrecy rate of the relaxed problem, not clipped at zero. While the modes are
    fractional it may exceed what any binary modes reach."""
    violation: Real
    """The largest of the weighted residuals of C6 and C8, |x - y|, and x (1 - x)."""
    secrecy_rate: Real
    """What the iterate scores once its modes are rounded and its receivers silenced."""
    relaxed_modes: Real
    """(entries, M): x."""
    rho: Real
    """The penalty parameter."""


@dataclass(frozen=True, eq=False, kw_only=True)
class JointChoice(Choice):
    """The answer of `joint_pdd`, with the `history` of its convergence."""

    history: JointHistory


class _Objective(Protocol):
    """The augmented Lagrangian of one outer iteration. `Lagrangian` describes the methods."""

    rho: float

    def __call__(self, point: Point) -> float: ...
    def start(self, x: Real, y: Real, an: Complex) -> Point: ...
    def updated_duals(self, point: Point) -> Duals: ...
    def violation(self, point: Point) -> float: ...
    def relaxed_rate(self, point: Point) -> float: ...


class _Blocks(Protocol):
    """The three blocks, and the kind of objective that they raise."""

    def running(self) -> AbstractContextManager[None]: ...
    def lagrangian(self, at: Any, duals: Duals, **penalties: float) -> _Objective: ...
    def propose_an(self, objective: Any, point: Point) -> tuple[Point, Outcome]: ...
    def best_covariances(self, objective: Any, point: Point) -> Point: ...
    def propose_modes(self, objective: Any, point: Point) -> tuple[Point, Outcome]: ...


def _power_unit(snapshot: Snapshot) -> float:
    """The share of an AP's budget that varpi is counted in.

    With strong AN a sliver of the budget already jams Eve, and the relaxation would give it away
    to receivers. So the unit is at most the power at which a typical AP has a set INR at Eve.
    """
    inr = float(np.median((np.abs(snapshot.normalised.ap_eve) ** 2).mean(axis=(1, 2))))
    return _UNIT_INR / max(inr, _UNIT_INR)


class _Run:
    """The state of one call: the duals, and the iterates so far."""

    def __init__(self, snapshot: Snapshot, settings: JointSettings) -> None:
        self._snapshot, self._settings = snapshot, settings
        everyone = np.ones(snapshot.num_aps, np.bool_)
        aps, *listeners = links.receivers(snapshot, everyone, everyone)
        blocks = pkgutil.resolve_name(BLOCKS[settings.subproblem_solver])
        self._blocks: _Blocks = blocks(aps, listeners)
        self._power_unit = _power_unit(snapshot)
        self._duals = Duals.initial(snapshot.num_aps, snapshot.num_uavs, len(listeners))
        self._outcomes: Counter[Outcome] = Counter()
        self._iterates: list[tuple[Real, Complex]] = []
        self._rows: list[tuple[float, float, float]] = []

    def solve(self, x: Real, an: Complex) -> str:
        """Run from this start. Returns the status."""
        self._iterates.append((x, an))
        try:
            with self._blocks.running():
                return self._iterate(x, an)
        except np.linalg.LinAlgError:
            return "failed"

    def results(self) -> tuple[Modes, Complex, JointHistory]:
        """The best rounded iterate's modes, its jammers' AN, and the history."""
        x, an = map(np.array, zip(*self._iterates, strict=True))
        modes = (x >= 0.5).astype(np.int8)
        margins = links.secrecy_margins(self._snapshot, modes, an)
        best = int(margins.argmax())
        objective, violation, rho = np.reshape(self._rows, (-1, 3)).T.copy()
        history = JointHistory(objective, violation, np.maximum(margins[1:], 0.0), x[1:], rho)
        return modes[best], an[best, modes[best] == 0], history

    def _iterate(self, x: Real, an: Complex) -> str:
        """The outer loop."""
        settings, y, status = self._settings, x, "iteration_limit"
        for iteration in range(settings.max_iterations):
            objective = self._blocks.lagrangian(
                (x, an),
                self._duals,
                rho=settings.rho_at(iteration),
                varpi=self._power_unit * settings.varpi_at(iteration),
                binary_penalty=settings.binary_penalty_at(iteration),
            )
            point = objective.start(x, y, an)
            if iteration == 0:
                self._record(objective, point)
            point = self._sweep_blocks(objective, point)
            self._duals = objective.updated_duals(point)
            self._record(objective, point)
            x, y, an = point.x, point.y, point.an
            if self._outcomes["failed"] >= _MAX_FAILURES:
                break
            if iteration >= settings.relaxed_iterations and self._has_settled():
                status = "converged"
                break
        troubles: tuple[Outcome, ...] = ("failed", "inaccurate")
        return next((trouble for trouble in troubles if self._outcomes[trouble]), status)

    def _sweep_blocks(self, objective: _Objective, point: Point) -> Point:
        """The inner loop: block coordinate ascent."""
        blocks, value = self._blocks, objective(point)
        for _ in range(self._settings.max_sweeps):
            point = self._ascend(blocks.propose_an, objective, point)
            point = blocks.best_covariances(objective, point)
            point = self._ascend(blocks.propose_modes, objective, point)
            before, value = value, objective(point)
            if self._is_small(value - before):
                break
        return point

    def _ascend(
        self,
        propose: Callable[[_Objective, Point], tuple[Point, Outcome]],
        objective: _Objective,
        point: Point,
    ) -> Point:
        """The SCA or MM loop of one block."""
        value = objective(point)
        for _ in range(self._settings.max_surrogates):
            proposal, outcome = propose(objective, point)
            self._outcomes[outcome] += 1
            before = value
            point, value = _halve_until_no_worse(objective, point, value, proposal)
            if self._is_small(value - before):
                break
        return point

    def _is_small(self, gain_nats: float) -> bool:
        return gain_nats < self._settings.tolerance * NATS_PER_BIT

    def _record(self, objective: _Objective, point: Point) -> None:
        relaxed_rate = objective.relaxed_rate(point) / NATS_PER_BIT
        self._rows.append((relaxed_rate, objective.violation(point), objective.rho))
        self._iterates.append((point.x, point.an))

    def _has_settled(self) -> bool:
        rates, violations, _ = zip(*self._rows[-_SETTLED_ITERATIONS - 1 :], strict=True)
        is_feasible = violations[-1] < self._settings.violation_tolerance
        return bool(is_feasible and np.abs(np.diff(rates)).max() < self._settings.tolerance)


def _halve_until_no_worse(
    objective: _Objective, point: Point, value: float, proposal: Point
) -> tuple[Point, float]:
    """The surrogates are bounds only to second order, so a long step has to be checked."""
    for halvings in range(_MAX_HALVINGS + 1):
        trial = point.toward(proposal, 0.5**halvings)
        trial_value = objective(trial)
        if trial_value >= value:
            return trial, trial_value
    return point, value


def _given_start(snapshot: Snapshot, warm_start: Choice | ArrayLike) -> tuple[Real, Complex | None]:
    """The modes of a warm start, and its AN if it has any, cut down to this snapshot's budgets."""
    modes = warm_start.modes if isinstance(warm_start, Choice) else warm_start
    x = finite_array("warm_start", modes, np.float64)
    if x.shape != (snapshot.num_aps,) or x.min() < 0 or x.max() > 1:
        raise ValueError(f"warm_start must hold {snapshot.num_aps} modes between 0 and 1, got {x}")
    if not isinstance(warm_start, Choice):
        return x, None
    covariances, budgets_w = warm_start.design.covariances, snapshot.an_power_w[:, None, None]
    if covariances.shape[1] != snapshot.ap_antennas:
        raise ValueError(
            f"warm_start has AN for {covariances.shape[1]} antennas, not {snapshot.ap_antennas}"
        )
    return x, hermitian.project_on_budget(covariances / np.where(budgets_w > 0, budgets_w, np.inf))


def joint_pdd(
    snapshot: Snapshot,
    *,
    solver: Solver | None = None,
    warm_start: Choice | ArrayLike | None = None,
    settings: JointSettings | None = None,
) -> JointChoice:
    """Choose modes and AN together with the paper's Algorithm 1, from x = 0.5.

    It returns the best of its own iterates, each rounded to binary modes and scored by the one
    scorer. There is no discrete search, and no other selector or AN solver takes part.

    Args:
        snapshot: The channels and powers.
        solver: None keeps the algorithm's own AN. An AN solver designs it afresh for the modes.
        warm_start: Modes between 0 and 1, or a `Choice`, whose AN is then used too and whose
            rate on this snapshot the algorithm's own answer never falls below.
        settings: Limits, tolerances and schedules.

    Returns:
        Binary modes, feasible AN, the history, and one of these statuses: "converged";
        "iteration_limit"; "inaccurate" if any subproblem was solved only roughly; "failed"
        if one could not be solved. A failed step is skipped, and the third ends the run.
    """
    started = time.perf_counter()
    links.check_size(snapshot, "joint_pdd")
    settings = settings or JointSettings()
    run = _Run(snapshot, settings)
    x: Real = np.full(snapshot.num_aps, 0.5)
    an = links.isotropic(snapshot.num_aps, snapshot.ap_antennas)
    an *= _FIRST_POWER_SHARE * _power_unit(snapshot)
    if warm_start is not None:
        x, given_an = _given_start(snapshot, warm_start)
        an = an * (1 - x)[:, None, None] if given_an is None else given_an
        x = np.clip(x, _WARM_MARGIN, 1 - _WARM_MARGIN)
    status = run.solve(x, an)

    modes, an, history = run.results()
    if solver is None:
        covariances = links.in_watts(snapshot, modes, an)
        iterations = max(len(history.rho) - 1, 0)
        design = scored_design(snapshot, modes, ANSolution(covariances, status, iterations))
    else:
        design = design_an(snapshot, modes, solver)
    seconds = time.perf_counter() - started
    return JointChoice(
        modes, design, status, seconds, designs=int(solver is not None), history=history
    )
