"""Block 3's surrogate: a majoriser of C6's penalty in x, and the SCA bound on the APs' rates."""

import numpy as np

from lawn_env.compiled.compilation import entry, inlined
from oracles.convex.hermitian import Complex, Real
from oracles.joint.compiled.algebra import whole_number
from oracles.joint.compiled.cones import Eigen, project_on_cone
from oracles.joint.compiled.lagrangian import (
    Expansion,
    WeightedLagrangian,
    along_filter,
    gain_ratio,
)
from oracles.joint.compiled.mode_solver import ModeProblem
from oracles.joint.compiled.network import scale_sides
from oracles.joint.lagrangian import MODE_WEIGHT, RATE_WEIGHT, Duals, Point


def mode_problem(objective: WeightedLagrangian, point: Point, eigen: Eigen) -> ModeProblem:
    """Block 3's problem. `eigen` has room for one matrix of size M."""
    expansion, duals, rho = objective.expansion, objective.duals, objective.rho
    uavs, aps = expansion.gain_slopes.shape
    margins = np.log(expansion.gains) - objective.network.at_listeners(point.an)[1]
    problem = ModeProblem(
        point.x,
        np.zeros((aps + uavs, aps + uavs)),
        np.zeros(aps + uavs),
        np.empty(uavs),
        np.zeros((uavs, aps + uavs)),
        margins.ravel(),
        duals.rates,
        rho / RATE_WEIGHT,
    )
    _add_c6(
        problem, expansion, duals, rho, _products(objective, point), np.zeros((2, aps**2)), eigen
    )
    _add_other_terms(problem, expansion, duals, rho, objective.binary_penalty, point.y, point.b)
    return problem


def _products(objective: WeightedLagrangian, point: Point) -> tuple[Complex, ...]:
    """For each UAV: Q, W R W for C6's residual R, W S Q, and Q S W S Q."""
    network, weights = objective.network, objective.expansion.weights
    pulls = (point.b - objective.covariances(point.x, point.an)) @ weights
    interference, s = network.interference(point.an), network.amplitudes(point.x)
    whole = network.aps.full_amplitudes
    once = weights @ scale_sides(interference, s, whole)
    return interference, pulls, once, scale_sides(interference, whole, s) @ once


@inlined
def _sum_over_pair(
    expansion: Expansion, products: tuple[Complex, ...], dual: float, k: int, m: int, n: int
) -> tuple[float, float]:
    """UAV k's share of the entry (m, n) of the Hadamard product and of the squares, times rho."""
    interference, pulls, once, twice = products
    q, antennas = expansion.filters[k], interference.shape[1] // len(expansion.x)
    hadamard = squares = 0.0
    for i in range(m * antennas, (m + 1) * antennas):
        for j in range(n * antennas, (n + 1) * antennas):
            pull = pulls[k, i, j] + dual * q[i] * q[j].conjugate()
            hadamard -= 2 * (interference[k, i, j] * pull.conjugate()).real
            square = twice[k, i, j] * expansion.weights[k, i, j].conjugate()
            squares += 2 * (square + once[k, i, j] * once[k, j, i]).real
    return hadamard, squares


@entry
def _add_c6(
    problem: ModeProblem,
    expansion: Expansion,
    duals: Duals,
    rho: float,
    products: tuple[Complex, ...],
    zeros: Real,
    eigen: Eigen,
) -> None:
    """Its second-order term is a sum of squares, plus a Hadamard product that is made convex."""
    aps, hadamard, convex = len(problem.x), zeros[0], zeros[1]
    for m in range(aps):
        for n in range(m + 1):
            for k in range(len(duals.covariance)):
                terms = _sum_over_pair(expansion, products, rho * duals.covariance[k], k, m, n)
                hadamard[m * aps + n] += terms[0] / rho
                problem.hessian[m, n] += terms[1] / rho
            hadamard[n * aps + m], problem.hessian[n, m] = (
                hadamard[m * aps + n],
                problem.hessian[m, n],
            )
    project_on_cone(hadamard, eigen, whole_number(0), convex)
    for m in range(aps):
        for n in range(aps):
            problem.gradient[m] += hadamard[m * aps + n] * problem.x[n]
            problem.hessian[m, n] += convex[m * aps + n]


@entry
def _add_other_terms(
    problem: ModeProblem,
    expansion: Expansion,
    duals: Duals,
    rho: float,
    binary_penalty: float,
    y: Real,
    b: Complex,
) -> None:
    """C7, C10's linearised slack, C8, and the gain ratios with B-bar at its free optimum."""
    x, aps, stiffness = problem.x, len(problem.x), MODE_WEIGHT / rho
    for m in range(aps):
        problem.gradient[m] += duals.modes[m] + stiffness * (x[m] - y[m])
        problem.gradient[m] += binary_penalty * (1 - 2 * x[m])
        problem.hessian[m, m] += stiffness
    for k in range(len(problem.ratios)):
        reach = expansion.reach[k]
        loss = along_filter(expansion, k, b) + rho * duals.copy[k] * reach**2
        problem.ratios[k] = gain_ratio(expansion, k, x, loss)
        problem.hessian[aps + k, aps + k], problem.slopes[k, aps + k] = 1 / rho, reach
        for m in range(aps):
            problem.slopes[k, m] = expansion.gain_slopes[k, m]
