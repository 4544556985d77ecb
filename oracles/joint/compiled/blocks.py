"""The three blocks, with the surrogates of `oracles.joint.blocks` and compiled solvers."""

import numpy as np

from lawn_env.compiled.compilation import entry
from oracles.convex import hermitian
from oracles.convex.hermitian import Complex, Real
from oracles.convex.links import ArrayLinks, Outcome
from oracles.joint.compiled.algebra import add_sandwich
from oracles.joint.compiled.an_solver import ANProblem, Forces, solve_an
from oracles.joint.compiled.lagrangian import (
    ON_COMBINER_WEIGHT,
    Expansion,
    Network,
    WeightedLagrangian,
    along_filter,
    gain_ratio,
)
from oracles.joint.compiled.mode_solver import ModeProblem, solve_modes
from oracles.joint.lagrangian import (
    AN_DAMPING,
    MODE_WEIGHT,
    OFF_COMBINER_WEIGHT,
    RATE_WEIGHT,
    Duals,
    Point,
    arctan_tangent,
    curvature_shares,
)

# A silent AP's AN may be expected to move by this share of varpi.
_SILENT_MOVE = 0.1


class CompiledBlocks:
    """The blocks of one run. Each solve of block 1 starts from the forces of the last."""

    def __init__(self, aps: ArrayLinks, listeners: list[ArrayLinks]) -> None:
        self._network = Network(aps, listeners)
        count, _, antennas = aps.leaks.shape
        self._forces = Forces(np.zeros(count * antennas**2), np.zeros(count))

    def lagrangian(
        self, at: tuple[Real, Complex], duals: Duals, **penalties: float
    ) -> WeightedLagrangian:
        return WeightedLagrangian(self._network, at, duals, **penalties)

    def propose_an(self, objective: WeightedLagrangian, point: Point) -> tuple[Point, Outcome]:
        """Block 1. For any AN, the best y is its free optimum, as far as C1's tangent allows."""
        antennas, stiffness = self._network.antennas, MODE_WEIGHT / objective.rho
        powers = hermitian.traces(point.an)
        arctan_slopes, room = arctan_tangent(powers, objective.varpi)
        free_y = point.x + objective.duals.modes / stiffness
        gradient, hessian, slopes = an_model(objective, point)
        problem = ANProblem(
            hermitian.to_coordinates(point.an).ravel(),
            hessian,
            gradient,
            objective.evaluate(point).margins,
            slopes,
            objective.duals.rates,
            objective.rho / RATE_WEIGHT,
            knees=(room - free_y) / arctan_slopes,
            stiffnesses=stiffness * arctan_slopes**2,
            units=powers + _SILENT_MOVE * objective.varpi,
        )
        coordinates, outcome = solve_an(problem, self._forces, antennas)
        if outcome == "failed":
            self._forces = Forces._make(map(np.zeros_like, self._forces))
            return point, outcome
        an = hermitian.from_coordinates(coordinates, antennas)
        y = np.minimum(free_y, room - arctan_slopes * hermitian.traces(an))
        return Point(point.x, y, an, point.b, point.b_bar), outcome

    def best_covariances(self, objective: WeightedLagrangian, point: Point) -> Point:
        """Block 2, in closed form: B_k midway between its two targets."""
        b = objective.covariances(point.x, point.an) + point.b_bar
        b -= objective.along_pulled(
            objective.rho * (objective.duals.covariance + objective.duals.copy)
        )
        b *= 0.5
        return Point(point.x, point.y, point.an, b, point.b_bar)

    def propose_modes(self, objective: WeightedLagrangian, point: Point) -> tuple[Point, Outcome]:
        """Block 3. B-bar_k leaves its free optimum, B_k + rho Z_2k, along p p^H only."""
        aps, reach = len(point.x), objective.expansion.reach
        problem, step = _mode_problem(objective, point)
        outcome = solve_modes(problem, step)
        if outcome == "failed":
            return point, outcome
        multiples = objective.rho * objective.duals.copy - step[aps:] / np.maximum(reach, 1e-300)
        b_bar = point.b + objective.along_pulled(multiples)
        x = np.minimum(np.maximum(point.x + step[:aps], 0), 1)
        return Point(x, point.y, point.an, point.b, b_bar), outcome


def an_model(objective: WeightedLagrangian, point: Point) -> tuple[Real, Real, Real]:
    """Block 1's gradient and Hessian, and the slopes of each pair's margin."""
    network, rho = objective.network, objective.rho
    s = point.x.repeat(network.antennas)
    mask, uavs = s[:, None] * s, len(objective.duals.copy)

    # C6's penalty: with G = L^H S P S L and pickups a, each UAV adds Tr(V G_k V G_k) / rho,
    # where G_k = OFF_COMBINER_WEIGHT G + ON_COMBINER_WEIGHT a a^H.
    pickups, own_slopes = network.aps.slopes(objective.reception.filters * s)
    gradient = -np.dot(objective.duals.covariance, own_slopes)
    exact = objective.covariances(point.x, point.an)
    if point.b is not exact:
        pull = ((point.b - exact) @ objective.expansion.weights).sum(axis=0) * mask / rho
        by_ap = network.aps.gram(pull).reshape(*point.an.shape[:2], *point.an.shape[:2])
        gradient -= hermitian.to_coordinates(np.einsum("mamb->mab", by_ap)).ravel()
    gram = network.aps.gram(objective.reception.inverse * mask)
    partner = np.dot(pickups.T, pickups.conj() * (ON_COMBINER_WEIGHT * OFF_COMBINER_WEIGHT / rho))
    partner += gram * (uavs * OFF_COMBINER_WEIGHT**2 / (2 * rho))
    sandwiches, slopes = [(gram, partner)], [own_slopes]

    # Each pair's chi bends by 2 Tr(V G V a a^H) + (a^H V a)^2, with the listener's own G and a.
    shares = curvature_shares(objective.duals.rates)
    receptions, _ = network.at_listeners(point.an)
    for links, heard, share in zip(
        network.listeners, receptions, shares.reshape(-1, uavs), strict=True
    ):
        pickups, pair_slopes = links.slopes(heard.filters)
        sandwiches.append((links.gram(heard.inverse), np.dot(pickups.T * share, pickups.conj())))
        slopes.append(pair_slopes)

    stacked = np.concatenate(slopes)
    bends = np.concatenate((np.full(uavs, ON_COMBINER_WEIGHT**2 / rho), shares))
    hessian = np.dot(stacked.T * bends, stacked)
    hessian.ravel()[:: len(hessian) + 1] += AN_DAMPING
    for gram, partner in sandwiches:
        _add_sandwiches(hessian, gram, partner, network.antennas)
    return gradient, hessian, stacked[uavs:]


@entry
def _add_sandwiches(hessian: Real, first: Complex, second: Complex, antennas: int) -> None:
    """Add the matrix of V -> 2 Tr(V first V second), in the blocks on and below the diagonal."""
    for m in range(len(first) // antennas):
        rows = slice(m * antennas, (m + 1) * antennas)
        for n in range(m + 1):
            columns = slice(n * antennas, (n + 1) * antennas)
            block = hessian[m * antennas**2 :, n * antennas**2 :]
            add_sandwich(block, first[rows, columns], second[rows, columns])
            add_sandwich(block, second[rows, columns], first[rows, columns])


def penalty_in_modes(objective: WeightedLagrangian, point: Point) -> tuple[Real, Real]:
    """The gradient of C6's penalty in x, and the convex majoriser of its second-order term."""
    aps, weights = len(point.x), objective.expansion.weights
    interference = objective.network.interference(point.an)
    pulls = (point.b - objective.covariances(point.x, point.an)) @ weights
    scaled = interference * point.x.repeat(objective.network.antennas)
    once = scaled @ weights
    twice = once @ hermitian.adjoint(scaled)
    hadamard, squares = np.zeros((2, aps, aps))
    duals = objective.rho * objective.duals.covariance
    _sum_by_ap(objective.expansion, duals, (interference, pulls, once, twice), hadamard, squares)
    values, vectors = np.linalg.eigh(hadamard)
    hessian = squares + np.dot(vectors * np.maximum(values, 0), vectors.T)
    return np.dot(hadamard, point.x) / objective.rho, hessian / objective.rho


@entry
def _sum_by_ap(
    expansion: Expansion,
    duals: Real,
    products: tuple[Complex, Complex, Complex, Complex],
    hadamard: Real,
    squares: Real,
) -> None:
    """Sum the entrywise products of `penalty_in_modes` over the UAVs and each AP's antennas."""
    interference, pulls, once, twice = products
    antennas = interference.shape[1] // len(hadamard)
    for k in range(len(interference)):
        q, weights = expansion.filters[k], expansion.weights[k]
        for i in range(len(q)):
            m = i // antennas
            for n in range(m + 1):
                for j in range(n * antennas, (n + 1) * antennas):
                    pull = pulls[k, i, j] + duals[k] * q[i] * q[j].conjugate()
                    hadamard[m, n] -= 2 * (interference[k, i, j] * pull.conjugate()).real
                    square = twice[k, i, j] * weights[i, j].conjugate()
                    squares[m, n] += 2 * (square + once[k, i, j] * once[k, j, i]).real
    for m in range(len(hadamard)):
        for n in range(m):
            hadamard[n, m], squares[n, m] = hadamard[m, n], squares[m, n]


def _mode_problem(objective: WeightedLagrangian, point: Point) -> tuple[ModeProblem, Real]:
    """Block 3's problem, and a step from which to start."""
    expansion, duals, rho, x = objective.expansion, objective.duals, objective.rho, point.x
    (uavs, aps), stiffness = expansion.gain_slopes.shape, MODE_WEIGHT / rho
    size = aps + uavs
    gradient, hessian = np.zeros(size), np.zeros((size, size))
    gradient[:aps], hessian[:aps, :aps] = penalty_in_modes(objective, point)
    gradient[:aps] += (
        duals.modes + stiffness * (x - point.y) + objective.binary_penalty * (1 - 2 * x)
    )
    diagonal = hessian.ravel()[:: size + 1]
    diagonal[:aps] += stiffness
    diagonal[aps:] = 1 / rho
    ratios, slopes, step = np.empty(uavs), np.zeros((uavs, size)), np.zeros(size)
    _free_ratios(expansion, x, point.b, rho * duals.copy, ratios, slopes, step)
    eve_rates = objective.network.at_listeners(point.an)[1].reshape(-1, uavs)
    margins = (np.log(expansion.gains) - eve_rates).ravel()
    softness = rho / RATE_WEIGHT
    return ModeProblem(x, hessian, gradient, ratios, slopes, margins, duals.rates, softness), step


@entry
def _free_ratios(
    expansion: Expansion, x: Real, b: Complex, shifts: Real, ratios: Real, slopes: Real, step: Real
) -> None:
    """The gain ratios with B-bar at its free optimum, their slopes, and moves that keep them up."""
    for k in range(len(ratios)):
        reach = expansion.reach[k]
        loss = along_filter(expansion, k, b) + shifts[k] * reach**2
        ratios[k], slopes[k, len(x) + k] = gain_ratio(expansion, k, x, loss), reach
        for m in range(len(x)):
            slopes[k, m] = expansion.gain_slopes[k, m]
        if ratios[k] < 0.5:
            step[len(x) + k] = (0.5 - ratios[k]) / reach
