"""Block 1's convex problem, and how ADMM splits and scales it.

The unknown is the step d in the AN's coordinates. The cost is a quadratic in d, plus three kinds
of term that are each simple alone: an AP's cone V_m >= 0, the limits on its power, and the soft
minimum of the margins. Each term gets a scaled copy of what it reads, z = A d + b.

On strong links the curvature differs by orders of magnitude between an AP's beams, and no single
penalty suits them all. So the copy of V_m is R_m V_m R_m^H, which has the same cone.
"""

import math
from typing import NamedTuple

import numpy as np

from lawn_env.compiled.compilation import entry, kernel
from oracles.convex.hermitian import Complex, Real
from oracles.joint.compiled.algebra import (
    add_multiple,
    add_rows,
    add_sandwich,
    soft_minimum,
)
from oracles.joint.compiled.anderson import PastSteps
from oracles.joint.compiled.cones import Eigen, project_on_cone

# ADMM's penalties, as shares of the curvature that each copy meets.
_CONE_PENALTY = 0.8
_POWER_PENALTY = 0.5
MARGIN_PENALTY = 0.5
# A beam's weight in R^H R is its share of the AP's typical curvature, to this power.
_BEAM_EXPONENT = 0.6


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
    """rho over the weight of C5."""
    knees: Real
    """(M,)."""
    stiffnesses: Real
    """(M,)."""
    units: Real
    """(M,): the power by which each AP's AN may be expected to move."""


class Forces(NamedTuple):
    """ADMM's multipliers. They change little between problems, so each starts from the last."""

    cones: Real
    """(M Na^2,)."""
    powers: Real
    """(M,)."""


class Scaling(NamedTuple):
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


class Work(NamedTuple):
    """The iterate, and scratch arrays. The first four are laid out like the rows of A."""

    state: Real
    """The copies plus their scaled multipliers."""
    copies: Real
    offsets: Real
    """b."""
    residual: Real
    step: Real
    spare: Real
    margins: Real
    weights: Real
    root: Complex
    square: Complex
    eigen: Eigen
    memory: PastSteps


@kernel
def trace_of(coordinates: Real, ap: int, antennas: int) -> float:
    total = 0.0
    for a in range(antennas):
        total += coordinates[ap * antennas**2 + a * (antennas + 1)]
    return total


@kernel
def copy_an(scaling: Scaling, an: Real, copies: Real) -> None:
    """The cones' and the powers' rows of A, times `an`."""
    each = scaling.antennas**2
    copies[: len(an)].fill(0.0)
    for m in range(len(scaling.powers)):
        own = slice(m * each, (m + 1) * each)
        add_rows(copies[own], an[own], scaling.transposed_cones[m])
        copies[len(an) + m] = scaling.powers[m] * trace_of(an, m, scaling.antennas)


@kernel
def gather_cones(scaling: Scaling, copies: Real, an: Real) -> None:
    """The transpose of the cones' rows of A, times `copies`."""
    each = scaling.antennas**2
    an.fill(0.0)
    for m in range(len(scaling.powers)):
        own = slice(m * each, (m + 1) * each)
        add_rows(an[own], copies[own], scaling.cones[m])


@kernel
def _beam_curvature(problem: ANProblem, forces: Forces, ap: int, size: int, out: Real) -> None:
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
def _scale_ap(ap: int, scaling: Scaling, work: Work) -> None:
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
def _add_penalties(system: Real, ap: int, scaling: Scaling, square: Complex) -> None:
    """Add one AP's share of A^T A, where `square` is R^H R / sqrt(2)."""
    size = scaling.antennas
    block = system[ap * size * size :, ap * size * size :]
    add_sandwich(block, square, square)
    for a in range(size):
        for b in range(size):
            block[a * (size + 1), b * (size + 1)] += scaling.powers[ap] ** 2


@kernel
def _start(problem: ANProblem, forces: Forces, an: Real, scaling: Scaling, work: Work) -> None:
    """Put the state at this AN, with the known forces."""
    unknowns, first_margin = len(an), len(an) + len(scaling.powers)
    work.offsets.fill(0.0)
    copy_an(scaling, problem.now, work.offsets)
    copy_an(scaling, an, work.state)
    copy_an(scaling, forces.cones, work.residual)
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
def prepare_round(
    problem: ANProblem, forces: Forces, an: Real, scaling: Scaling, work: Work, system: Real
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
