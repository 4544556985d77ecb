"""Block 1's convex problem, by the alternating direction method of multipliers (ADMM).

It takes turns between moving the copies of `an_splitting`, and solving one linear system for d.
"""

import math

import numpy as np
from scipy.linalg import lapack

from lawn_env.compiled.compilation import entry, kernel
from oracles.convex.hermitian import Real
from oracles.convex.outcome import Outcome
from oracles.joint.compiled.algebra import (
    add_multiple,
    soft_minimum,
    solve_factored,
    whole_number,
)
from oracles.joint.compiled.an_splitting import (
    MARGIN_PENALTY,
    ANProblem,
    Forces,
    Scaling,
    Work,
    copy_an,
    gather_cones,
    prepare_round,
    trace_of,
)
from oracles.joint.compiled.anderson import PastSteps, accelerate, take_back
from oracles.joint.compiled.cones import Eigen, project_on_cone

_OVERRELAXATION = 1.7
# On the squared residual: a share of the squared step, and a floor in nats.
_RELATIVE_TOLERANCE = 1e-8
_ABSOLUTE_TOLERANCE = 1e-7
# On what it costs to answer with the cones' copies in place of the step, in nats.
_MISMATCH_TOLERANCE = 1e-7
# An accelerated step is taken back if it multiplies the squared residual by more than this.
_MAX_GROWTH = 4.0
_ROUND_ITERATIONS = 40
_MAX_ROUNDS = 10


class ANSolver:
    """Solves one run's problems in turn, each from the forces of the last."""

    def __init__(self, aps: int, antennas: int, pairs: int) -> None:
        each, unknowns = antennas**2, aps * antennas**2
        rows = unknowns + aps + pairs
        self._forces = Forces(np.zeros(unknowns), np.zeros(aps))
        cones, transposed = np.empty((2, aps, each, each))
        self._scaling = Scaling(cones, transposed, np.empty(unknowns), np.empty(aps), 1.0, antennas)
        arrays = map(np.zeros, (rows, rows, rows, rows, unknowns, unknowns, pairs, pairs))
        root, square = np.empty((2, antennas, antennas), complex)
        eigen, memory = Eigen.fresh(aps, antennas), PastSteps.empty(rows)
        self._work = Work._make((*arrays, root, square, eigen, memory))
        self._system = np.zeros((unknowns, unknowns))

    def solve(self, problem: ANProblem) -> tuple[Real, Outcome]:
        """The best feasible AN, in coordinates.

        The scaling depends on the forces, so a round that does not converge is followed by
        another, scaled for the forces that it found.
        """
        scaling = self._scaling._replace(margins=math.sqrt(MARGIN_PENALTY / problem.softness))
        an = problem.now.copy()
        for _ in range(_MAX_ROUNDS):
            prepare_round(problem, self._forces, an, scaling, self._work, self._system)
            # LAPACK reads by columns, so its upper triangle is the lower one here.
            factor, error = lapack.dpotrf(self._system.T, clean=False, overwrite_a=True)
            if error:
                break
            if _run_round(problem, self._forces, an, scaling, self._work, factor.T):
                return an, "solved"
        if not error and np.isfinite(an).all():
            return an, "inaccurate"
        for force in self._forces:
            force.fill(0.0)
        return problem.now, "failed"


@kernel
def _move_cones(scaling: Scaling, work: Work) -> None:
    each = scaling.antennas**2
    for m in range(len(scaling.powers)):
        own = slice(m * each, (m + 1) * each)
        project_on_cone(work.state[own], work.eigen, m, work.copies[own])


@kernel
def _move_powers(problem: ANProblem, scaling: Scaling, work: Work) -> None:
    """A power above its knee is pulled towards it, and none may pass the budget."""
    for m in range(len(scaling.powers)):
        row, scale, stiffness = len(problem.now) + m, scaling.powers[m], problem.stiffnesses[m]
        power = work.state[row] / scale
        power -= max(power - problem.knees[m], 0.0) * stiffness / (stiffness + scale**2)
        work.copies[row] = scale * min(power, 1.0)


@kernel
def _move_margins(problem: ANProblem, scaling: Scaling, work: Work) -> None:
    """Each margin rises in step with its weight in a minimum that the penalty has softened."""
    first, scale = len(problem.now) + len(scaling.powers), scaling.margins
    for j in range(len(work.margins)):
        change = work.state[first + j] / scale
        work.margins[j] = problem.margins[j] + change + problem.rate_duals[j] / scale**2
    soft_minimum(work.margins, problem.rate_duals, problem.softness + 1 / scale**2, work.weights)
    for j in range(len(work.margins)):
        work.copies[first + j] = work.state[first + j] + work.weights[j] / scale


@kernel
def _move_step(problem: ANProblem, scaling: Scaling, work: Work, factor: Real) -> None:
    """Solve (H + A^T A) d = A^T (2 z - state - b) - g."""
    step, wanted, size = work.step, work.residual, scaling.antennas
    for i in range(len(wanted)):
        wanted[i] = 2 * work.copies[i] - work.state[i] - work.offsets[i]
    gather_cones(scaling, wanted, step)
    for m in range(len(scaling.powers)):
        for a in range(size):
            step[m * size * size + a * (size + 1)] += scaling.powers[m] * wanted[len(step) + m]
    first_margin = len(step) + len(scaling.powers)
    for j in range(len(problem.slopes)):
        add_multiple(step, scaling.margins * wanted[first_margin + j], problem.slopes[j])
    add_multiple(step, -1.0, problem.gradient)
    solve_factored(factor, step)


@kernel
def _measure_residual(problem: ANProblem, scaling: Scaling, work: Work) -> tuple[float, float]:
    """Set the residual A d + b - z. Returns its squared length, and the tolerance on that."""
    residual, first_margin = work.residual, len(work.step) + len(scaling.powers)
    copy_an(scaling, work.step, residual)
    for j in range(len(problem.slopes)):
        residual[first_margin + j] = scaling.margins * np.dot(problem.slopes[j], work.step)
    moved = np.dot(residual, residual)
    for i in range(len(residual)):
        residual[i] += work.offsets[i] - work.copies[i]
    return np.dot(residual, residual), _RELATIVE_TOLERANCE * moved + _ABSOLUTE_TOLERANCE


@kernel
def _read_an(scaling: Scaling, work: Work, an: Real) -> None:
    """The AN of the cones' copies, cut down to the budgets."""
    each = scaling.antennas**2
    for i in range(len(an)):
        work.spare[i] = work.copies[i] / scaling.row_squares[i]
    gather_cones(scaling, work.spare, an)
    for m in range(len(scaling.powers)):
        excess = max(trace_of(an, m, scaling.antennas), 1.0)
        for i in range(m * each, (m + 1) * each):
            an[i] /= excess


@kernel
def _read_forces(scaling: Scaling, work: Work, forces: Forces) -> None:
    add_multiple(work.state, -1.0, work.copies)
    gather_cones(scaling, work.state, forces.cones)
    for m in range(len(scaling.powers)):
        forces.powers[m] = scaling.powers[m] * work.state[len(forces.cones) + m]


@kernel
def _bend(problem: ANProblem, direction: Real) -> float:
    """The most that the quadratic and the soft minimum curve along a direction."""
    total = 0.0
    for i in range(len(direction)):
        below = np.dot(problem.hessian[i, :i], direction[:i])
        total += direction[i] * (2 * below + problem.hessian[i, i] * direction[i])
    for pair in range(len(problem.slopes)):
        total += np.dot(problem.slopes[pair], direction) ** 2 / problem.softness
    return total


@kernel
def _matches_step(problem: ANProblem, scaling: Scaling, work: Work, an: Real) -> bool:
    """Whether `an` is near the step by the cost's own curvature, which may far exceed A's."""
    for i in range(len(an)):
        work.spare[i] = an[i] - problem.now[i] - work.step[i]
    mismatch = _bend(problem, work.spare)
    for m in range(len(scaling.powers)):
        above = trace_of(an, m, scaling.antennas) - problem.knees[m]
        step_above = above - trace_of(work.spare, m, scaling.antennas)
        mismatch += problem.stiffnesses[m] * (max(above, 0.0) - max(step_above, 0.0)) ** 2
    return mismatch < _MISMATCH_TOLERANCE


@entry
def _run_round(
    problem: ANProblem, forces: Forces, an: Real, scaling: Scaling, work: Work, factor: Real
) -> bool:
    """Iterate, write the answer to `an` and `forces`, and say whether it converged."""
    remembered, error_before, has_converged = whole_number(0), math.inf, False
    for iteration in range(1, _ROUND_ITERATIONS + 1):
        _move_cones(scaling, work)
        _move_powers(problem, scaling, work)
        _move_margins(problem, scaling, work)
        _move_step(problem, scaling, work, factor)
        error, tolerance = _measure_residual(problem, scaling, work)
        if error < tolerance or iteration == _ROUND_ITERATIONS:
            _read_an(scaling, work, an)
            has_converged = error < tolerance and _matches_step(problem, scaling, work, an)
        if has_converged or iteration == _ROUND_ITERATIONS:
            break
        if remembered > 1 and error > _MAX_GROWTH * error_before:
            take_back(work.memory, work.state)
            remembered = whole_number(0)
        else:
            add_multiple(work.state, _OVERRELAXATION, work.residual)
            accelerate(work.memory, remembered, work.state, work.residual)
            remembered, error_before = remembered + 1, error
    _read_forces(scaling, work, forces)
    return has_converged
