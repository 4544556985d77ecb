"""Block 1's convex problem, by the alternating direction method of multipliers (ADMM).

The unknown is the step d in the AN's coordinates. The cost is a quadratic in d, plus three kinds
of term that are each simple alone: an AP's cone V_m >= 0, the limits on its power, and the soft
minimum of the margins. ADMM gives each term a scaled copy of what it reads, z = A d + b. It then
takes turns between moving the copies and solving one linear system for d.

On strong links the curvature differs by orders of magnitude between an AP's beams, and no single
penalty suits them all. So the copy of V_m is R_m V_m R_m^H, which has the same cone.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lawn_env.compiled.compilation import entry, kernel
from oracles.convex.hermitian import Complex, Real
from oracles.convex.outcome import Outcome
from oracles.joint.compiled.algebra import (
    add_multiple,
    add_rows,
    add_sandwich,
    soft_minimum,
    solve_lower,
    solve_upper,
    whole_number,
)
from oracles.joint.compiled.anderson import Memory, accelerate, take_back
from oracles.joint.compiled.cones import Eigen, project_on_cone

# ADMM's penalties, as shares of the curvature that each copy meets.
_CONE_PENALTY = 0.8
_POWER_PENALTY = 0.5
_MARGIN_PENALTY = 0.5
_BEAM_EXPONENT = 0.6
_OVERRELAXATION = 1.7
# On the squared residual: a share of the squared step, and a floor in nats.
_RELATIVE_TOLERANCE = 1e-8
_ABSOLUTE_TOLERANCE = 1e-7
# The same, on what it costs to answer with the cones' copies in place of the step.
_RELATIVE_MISMATCH = 1e-8
_ABSOLUTE_MISMATCH = 1e-7
# An accelerated step is taken back if it multiplies the squared residual by more than this.
_MAX_GROWTH = 4.0
_ROUND_ITERATIONS = 40
_MAX_ROUNDS = 10


class ANProblem(NamedTuple):
    """Minimise d H d / 2 + g . d - softmin(margins + slopes d) + the cost of each AP's power.

    That cost is stiffness (Tr V_m - knee)^2 / 2 above the knee, where C1 pushes y_m down.
    """

    now: Real
    """(M Na^2,): the AN's coordinates."""
    hessian: Real
    """Only the APs' blocks on and below its diagonal are read."""
    gradient: Real
    margins: Real
    """(pairs,), for each pair of a listener and a UAV."""
    slopes: Real
    """(pairs, M Na^2)."""
    rate_duals: Real
    softness: float
    knees: Real
    stiffnesses: Real
    units: Real
    """(M,): the power by which each AP's AN may be expected to move."""


class _Forces(NamedTuple):
    """ADMM's multipliers. They change little between problems, so each starts from the last."""

    cones: Real
    """(M Na^2,)."""
    powers: Real
    """(M,)."""


class _Scaling(NamedTuple):
    """The map A. Its rows are the cones' copies, then the powers', then the margins'."""

    cones: Real
    """(M, Na^2, Na^2): the matrix of V -> R V R^H. Its rows are orthogonal."""
    transposed_cones: Real
    row_squares: Real
    """(M Na^2,): the squared length of each row."""
    powers: Real
    """(M,): the factor on each trace."""
    margins: float
    """The factor on the change in the margins."""
    antennas: int


class _Work(NamedTuple):
    """The iterate, and scratch arrays. The first four are laid out like the rows of A."""

    state: Real
    """The copies plus their scaled multipliers."""
    copies: Real
    offsets: Real
    residual: Real
    step: Real
    spare: Real
    margins: Real
    weights: Real
    root: Complex
    square: Complex
    eigen: Eigen
    memory: Memory


class ANSolver:
    """Solves one run's problems in turn, each from the forces of the last."""

    def __init__(self, aps: int, antennas: int, pairs: int) -> None:
        each, unknowns = antennas**2, aps * antennas**2
        rows = unknowns + aps + pairs
        self._forces = _Forces(np.zeros(unknowns), np.zeros(aps))
        cones, transposed = np.empty((2, aps, each, each))
        self._scaling = _Scaling(
            cones, transposed, np.empty(unknowns), np.empty(aps), 1.0, antennas
        )
        arrays = map(np.zeros, (rows, rows, rows, rows, unknowns, unknowns, pairs, pairs))
        root, square = np.empty((2, antennas, antennas), complex)
        eigen, memory = Eigen.fresh(aps, antennas), Memory.empty(rows)
        self._work = _Work._make((*arrays, root, square, eigen, memory))
        self._system = np.zeros((unknowns, unknowns))

    def solve(self, problem: ANProblem) -> tuple[Real, Outcome]:
        """The best feasible AN, in coordinates.

        The scaling depends on the forces, so a round that does not converge is followed by
        another, scaled for the forces that it found.
        """
        scaling = self._scaling._replace(margins=math.sqrt(_MARGIN_PENALTY / problem.softness))
        an = problem.now.copy()
        for _ in range(_MAX_ROUNDS):
            _prepare_round(problem, self._forces, an, scaling, self._work, self._system)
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
def _power(coordinates: Real, ap: int, antennas: int) -> float:
    total = 0.0
    for a in range(antennas):
        total += coordinates[ap * antennas**2 + a * (antennas + 1)]
    return total


@kernel
def _copy_an(scaling: _Scaling, an: Real, copies: Real) -> None:
    """The cones' and the powers' rows of A, times `an`."""
    each = scaling.antennas**2
    copies[: len(an)].fill(0.0)
    for m in range(len(scaling.powers)):
        own = slice(m * each, (m + 1) * each)
        add_rows(copies[own], an[own], scaling.transposed_cones[m])
        copies[len(an) + m] = scaling.powers[m] * _power(an, m, scaling.antennas)


@kernel
def _gather_cones(scaling: _Scaling, copies: Real, an: Real) -> None:
    """The transpose of the cones' rows of A, times `copies`."""
    each = scaling.antennas**2
    an.fill(0.0)
    for m in range(len(scaling.powers)):
        own = slice(m * each, (m + 1) * each)
        add_rows(an[own], copies[own], scaling.cones[m])


@kernel
def _beam_curvature(problem: ANProblem, forces: _Forces, ap: int, size: int, out: Real) -> None:
    """The coordinates of a matrix that says how stiff each beam of one AP is.

    It is the partial trace of the AP's block of the Hessian, plus the force of its cone over the
    distance that the AN may move.
    """
    first = ap * size * size
    block = problem.hessian[first:, first:]
    for a in range(size):
        for c in range(size):
            total = 0.0
            for b in range(size):
                total += block[a * size + b, c * size + b] + block[b * size + a, b * size + c]
                total += block[a * size + b, b * size + c] - block[b * size + a, c * size + b]
            force = forces.cones[first + a * size + c]
            out[a * size + c] = total / (2 * size) - force / problem.units[ap]


@kernel
def _forget_vectors(vectors: Complex) -> None:
    vectors.fill(0.0)
    for p in range(len(vectors)):
        vectors[p, p] = 1.0


@kernel
def _scale_ap(ap: int, scaling: _Scaling, work: _Work) -> None:
    """Choose R and the factor on the power, from the eigenvalues of the beams' curvature."""
    size, curvatures, beams = scaling.antennas, work.eigen.matrix, work.eigen.vectors[ap]
    typical, compliance = 1.0, 0.0
    for p in range(size):
        curvatures[p, p] = max(curvatures[p, p].real, 1e-6)
        typical *= curvatures[p, p].real ** (1 / size)
    work.square.fill(0.0)
    for p in range(size):
        relative = (curvatures[p, p].real / typical) ** _BEAM_EXPONENT
        weight = math.sqrt(_CONE_PENALTY * typical) * relative
        curvatures[p, p], compliance = weight, compliance + 1 / (size * weight**2)
        for a in range(size):
            work.root[p, a] = math.sqrt(weight / 2) * beams[p, a].conjugate()
            for b in range(size):
                work.square[a, b] += weight / math.sqrt(2) * beams[p, a] * beams[p, b].conjugate()
    for p in range(size):
        for q in range(size):
            product = curvatures[p, p].real * curvatures[q, q].real
            scaling.row_squares[(ap * size + p) * size + q] = product
    _forget_vectors(beams)  # The copy is in the basis of the beams.
    scaling.cones[ap].fill(0.0)
    add_sandwich(scaling.cones[ap], work.root, work.root)  # It doubles, so `root` is R / sqrt(2).
    for i in range(size * size):
        for j in range(size * size):
            scaling.transposed_cones[ap, j, i] = scaling.cones[ap, i, j]
    scaling.powers[ap] = math.sqrt(_POWER_PENALTY / compliance)


@kernel
def _add_penalties(system: Real, ap: int, scaling: _Scaling, square: Complex) -> None:
    """Add one AP's share of A^T A, where `square` is R^H R / sqrt(2)."""
    size = scaling.antennas
    block = system[ap * size * size :, ap * size * size :]
    add_sandwich(block, square, square)
    for a in range(size):
        for b in range(size):
            block[a * (size + 1), b * (size + 1)] += scaling.powers[ap] ** 2


@kernel
def _start(problem: ANProblem, forces: _Forces, an: Real, scaling: _Scaling, work: _Work) -> None:
    """Put the state at this AN, with the known forces."""
    unknowns, first_margin = len(an), len(an) + len(scaling.powers)
    work.offsets.fill(0.0)
    _copy_an(scaling, problem.now, work.offsets)
    _copy_an(scaling, an, work.state)
    _copy_an(scaling, forces.cones, work.residual)
    for i in range(unknowns):
        work.state[i] += work.residual[i] / scaling.row_squares[i]
    for m in range(len(scaling.powers)):
        work.state[unknowns + m] += forces.powers[m] / scaling.powers[m]
    for j in range(len(work.margins)):
        change = np.dot(problem.slopes[j], an) - np.dot(problem.slopes[j], problem.now)
        work.margins[j] = problem.margins[j] + change
        work.state[first_margin + j] = scaling.margins * change
    soft_minimum(work.margins, problem.rate_duals, problem.softness, work.weights)
    add_multiple(work.state[first_margin:], -1 / scaling.margins, work.weights)


@entry
def _prepare_round(
    problem: ANProblem, forces: _Forces, an: Real, scaling: _Scaling, work: _Work, system: Real
) -> None:
    """Choose A, make the lower triangle of `system` that of H + A^T A, and start from `an`."""
    for i in range(len(system)):
        row, given = system[i, : i + 1], problem.hessian[i]
        for j in range(len(row)):
            row[j] = given[j]
        for pair in range(len(problem.slopes)):
            add_multiple(row, scaling.margins**2 * problem.slopes[pair, i], problem.slopes[pair])
    for m in range(len(scaling.powers)):
        _beam_curvature(problem, forces, m, scaling.antennas, work.step)
        _forget_vectors(work.eigen.vectors[m])
        project_on_cone(work.step, work.eigen, m, work.spare)
        _scale_ap(m, scaling, work)
        _add_penalties(system, m, scaling, work.square)
    _start(problem, forces, an, scaling, work)


@kernel
def _move_cones(scaling: _Scaling, work: _Work) -> None:
    each = scaling.antennas**2
    for m in range(len(scaling.powers)):
        own = slice(m * each, (m + 1) * each)
        project_on_cone(work.state[own], work.eigen, m, work.copies[own])


@kernel
def _move_powers(problem: ANProblem, scaling: _Scaling, work: _Work) -> None:
    """A power above its knee is pulled towards it, and none may pass the budget."""
    for m in range(len(scaling.powers)):
        row, scale, stiffness = len(problem.now) + m, scaling.powers[m], problem.stiffnesses[m]
        power = work.state[row] / scale
        power -= max(power - problem.knees[m], 0.0) * stiffness / (stiffness + scale**2)
        work.copies[row] = scale * min(power, 1.0)


@kernel
def _move_margins(problem: ANProblem, scaling: _Scaling, work: _Work) -> None:
    """Each margin rises in step with its weight in a minimum that the penalty has softened."""
    first, scale = len(problem.now) + len(scaling.powers), scaling.margins
    for j in range(len(work.margins)):
        change = work.state[first + j] / scale
        work.margins[j] = problem.margins[j] + change + problem.rate_duals[j] / scale**2
    soft_minimum(work.margins, problem.rate_duals, problem.softness + 1 / scale**2, work.weights)
    for j in range(len(work.margins)):
        work.copies[first + j] = work.state[first + j] + work.weights[j] / scale


@kernel
def _move_step(problem: ANProblem, scaling: _Scaling, work: _Work, factor: Real) -> None:
    """Solve (H + A^T A) d = A^T (2 z - state - b) - g."""
    step, wanted, size = work.step, work.residual, scaling.antennas
    for i in range(len(wanted)):
        wanted[i] = 2 * work.copies[i] - work.state[i] - work.offsets[i]
    _gather_cones(scaling, wanted, step)
    for m in range(len(scaling.powers)):
        for a in range(size):
            step[m * size * size + a * (size + 1)] += scaling.powers[m] * wanted[len(step) + m]
    first_margin = len(step) + len(scaling.powers)
    for j in range(len(problem.slopes)):
        add_multiple(step, scaling.margins * wanted[first_margin + j], problem.slopes[j])
    add_multiple(step, -1.0, problem.gradient)
    solve_lower(factor, step)
    solve_upper(factor, step)


@kernel
def _measure_residual(problem: ANProblem, scaling: _Scaling, work: _Work) -> tuple[float, float]:
    """Set the residual A d + b - z. Returns its squared length, and the tolerance on that."""
    residual, first_margin = work.residual, len(work.step) + len(scaling.powers)
    _copy_an(scaling, work.step, residual)
    for j in range(len(problem.slopes)):
        residual[first_margin + j] = scaling.margins * np.dot(problem.slopes[j], work.step)
    moved = np.dot(residual, residual)
    for i in range(len(residual)):
        residual[i] += work.offsets[i] - work.copies[i]
    return np.dot(residual, residual), _RELATIVE_TOLERANCE * moved + _ABSOLUTE_TOLERANCE


@kernel
def _read_an(scaling: _Scaling, work: _Work, an: Real) -> None:
    """The AN of the cones' copies, cut down to the budgets."""
    each = scaling.antennas**2
    for i in range(len(an)):
        work.spare[i] = work.copies[i] / scaling.row_squares[i]
    _gather_cones(scaling, work.spare, an)
    for m in range(len(scaling.powers)):
        excess = max(_power(an, m, scaling.antennas), 1.0)
        for i in range(m * each, (m + 1) * each):
            an[i] /= excess


@kernel
def _read_forces(scaling: _Scaling, work: _Work, forces: _Forces) -> None:
    add_multiple(work.state, -1.0, work.copies)
    _gather_cones(scaling, work.state, forces.cones)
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
def _matches_step(problem: ANProblem, scaling: _Scaling, work: _Work, an: Real) -> bool:
    """Whether `an` is near the step by the cost's own curvature, which may far exceed A's."""
    for i in range(len(an)):
        work.spare[i] = an[i] - problem.now[i] - work.step[i]
    mismatch = _bend(problem, work.spare)
    for m in range(len(scaling.powers)):
        above = _power(an, m, scaling.antennas) - problem.knees[m]
        step_above = above - _power(work.spare, m, scaling.antennas)
        mismatch += problem.stiffnesses[m] * (max(above, 0.0) - max(step_above, 0.0)) ** 2
    excess = mismatch - _ABSOLUTE_MISMATCH
    return excess < 0 or excess < _RELATIVE_MISMATCH * _bend(problem, work.step)


@entry
def _run_round(
    problem: ANProblem, forces: _Forces, an: Real, scaling: _Scaling, work: _Work, factor: Real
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
