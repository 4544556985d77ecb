"""Block 1's surrogate: C6's penalty, which is quadratic in the AN, and chi to second order.

For an array with the channels L from the APs, let G = L^H P L, and a = L^H q for each UAV. Both
Hessians are then sums of terms Tr(V G V G), Tr(V G V a a^H) and (a^H V a)^2.
"""

import numpy as np

from lawn_env.compiled.compilation import entry, kernel
from oracles.convex import hermitian
from oracles.convex.hermitian import Complex, Real
from oracles.joint.compiled.algebra import add_conjugate, add_multiple, add_outer, add_sandwich
from oracles.joint.compiled.lagrangian import ON_COMBINER_WEIGHT, WeightedLagrangian
from oracles.joint.compiled.network import scale_sides
from oracles.joint.lagrangian import AN_DAMPING, OFF_COMBINER_WEIGHT, Point, curvature_shares


def an_model(objective: WeightedLagrangian, point: Point) -> tuple[Real, Real, Real]:
    """The gradient, the Hessian's lower blocks, and the slopes of each pair's margin."""
    hessian = np.zeros((point.an.size, point.an.size))
    hessian.ravel()[:: len(hessian) + 1] = AN_DAMPING
    return (
        _add_penalty(hessian, objective, point),
        hessian,
        _add_listeners(hessian, objective, point),
    )


def _add_penalty(hessian: Real, objective: WeightedLagrangian, point: Point) -> Real:
    """Add each UAV's Tr(V G_k V G_k) / rho, where G_k = L^H W_k L. Returns the gradient."""
    aps, rho = objective.network.aps, objective.rho
    (inverse, filters, gains), s = objective.reception, objective.network.amplitudes(point.x)
    on, off, slopes = ON_COMBINER_WEIGHT, OFF_COMBINER_WEIGHT, np.zeros((len(gains), len(hessian)))
    gram = aps.gram(scale_sides(inverse[None], s, s)[0])
    array = gram, aps.pickups(filters * s), np.zeros(gram.shape, complex)
    factors = len(gains) * off**2 / (2 * rho), on * off, on**2
    _add_curvature(hessian, slopes, array, np.full(len(gains), 1 / rho), factors)
    gradient = -np.dot(objective.duals.covariance, slopes)
    exact = objective.covariances(point.x, point.an)
    if point.b is not exact:  # It is, until the first step of an outer iteration.
        pull = ((point.b - exact) @ objective.expansion.weights).sum(axis=0) * np.outer(s, s / rho)
        by_ap = aps.gram(pull).reshape(point.an.shape[:2] * 2)
        gradient -= hermitian.to_coordinates(np.einsum("mamb->mab", by_ap)).ravel()
    return gradient


def _add_listeners(hessian: Real, objective: WeightedLagrangian, point: Point) -> Real:
    """Add each pair's share of 2 Tr(V G_k V a a^H) - (a^H V a)^2. Returns the margins' slopes.

    G_k = L^H B_k^-1 L is G + a a^H, or just G for a listener who cancels.
    """
    receptions, eve_rates = objective.network.at_listeners(point.an)
    shares = curvature_shares(objective.duals.rates).reshape(eve_rates.shape)
    slopes = np.zeros((*shares.shape, len(hessian)))
    for i, (links, heard) in enumerate(zip(objective.network.listeners, receptions, strict=True)):
        gram = links.gram(heard.inverse)
        array = gram, links.pickups(heard.filters), np.zeros(gram.shape, complex)
        factors = 0.0, 1.0, -1.0 if links.cancels else 1.0
        _add_curvature(hessian, slopes[i], array, shares[i], factors)
    return slopes.reshape(-1, len(hessian))


@entry
def _add_curvature(
    hessian: Real,
    slopes: Real,
    array: tuple[Complex, Complex, Complex],
    weights: Real,
    factors: tuple[float, float, float],
) -> None:
    """Add one array's terms, and write the `slopes` of each a^H V a. `array` is G, a and zeros.

    The `factors` are those of 2 Tr(V G V G), and of 2 Tr(V G V a a^H) and (a^H V a)^2 times each
    UAV's weight.
    """
    gram, pickups, partner = array
    antennas = len(hessian) // len(gram)
    for i in range(len(gram)):
        add_multiple(partner[i], factors[0], gram[i])
        for k in range(len(pickups)):
            add_conjugate(partner[i], factors[1] * weights[k] * pickups[k, i], pickups[k])
    _add_sandwiches(hessian, gram, partner, antennas)
    for k in range(len(pickups)):
        for first in range(0, len(gram), antennas):
            add_outer(slopes[k, first * antennas :], 1.0, pickups[k, first:], antennas)
    for i in range(len(hessian)):
        row = hessian[i, : (i // antennas**2 + 1) * antennas**2]
        for k in range(len(pickups)):
            add_multiple(row, factors[2] * weights[k] * slopes[k, i], slopes[k])


@kernel
def _add_sandwiches(hessian: Real, first: Complex, second: Complex, antennas: int) -> None:
    """Add the matrix of V -> 2 Tr(V first V second), in the blocks on and below the diagonal."""
    for m in range(len(first) // antennas):
        rows = slice(m * antennas, (m + 1) * antennas)
        for n in range(m + 1):
            columns = slice(n * antennas, (n + 1) * antennas)
            block = hessian[m * antennas**2 :, n * antennas**2 :]
            add_sandwich(block, first[rows, columns], second[rows, columns])
