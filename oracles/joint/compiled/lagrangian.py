"""The augmented Lagrangian, with its matrices kept in the form in which they are measured.

A point holds W_k (B_k - A_k) in place of B_k, with A_k taken at the point of expansion, and the
same for B-bar_k. That form is linear, so steps and halvings are as before, and the norm
Tr(W R W R) of a residual needs no product of matrices.
"""

import math
from typing import NamedTuple

import numpy as np

from lawn_env.compiled.compilation import entry, kernel
from oracles.convex.hermitian import Complex, Real
from oracles.joint.compiled.algebra import add_conjugate, scaled, soft_minimum
from oracles.joint.compiled.network import Latest, RelaxedNetwork, scale_sides
from oracles.joint.compiled.reception import Filtering
from oracles.joint.lagrangian import (
    MODE_WEIGHT,
    OFF_COMBINER_WEIGHT,
    RATE_WEIGHT,
    Duals,
    Point,
    jamming_indicator,
)

# W_k = OFF_COMBINER_WEIGHT P + ON_COMBINER_WEIGHT q_k q_k^H.
ON_COMBINER_WEIGHT = 1 + OFF_COMBINER_WEIGHT


class WeightedPoint(Point):
    """A point whose `b` and `b_bar` are in the weighted form."""

    def toward(self, other: Point, share: float) -> Point:
        return other if share == 1 else super().toward(other, share)


class Expansion(NamedTuple):
    """What is fixed for an outer iteration, from the point at which it starts."""

    x: Real
    filters: Complex
    gains: Real
    weights: Complex
    """(K, n, n): W."""
    pulled: Complex
    """(K, n): p = W^-1 q. The duals and block 3 move a covariance along p p^H."""
    probes: Complex
    """(K, n, n): p q^H, whose inner product with W R is q^H R q."""
    reach: Real
    """(K,): q^H p."""
    gain_slopes: Real
    """(K, M): the slopes in x of the SCA bound on 1 + SINR, over its present value."""


class Valuation(NamedTuple):
    """All that the loops and the blocks ask about one point."""

    value: float
    violation: float
    duals: Duals
    """What the duals would become."""
    margins: Real
    """(pairs,): tau - chi."""


class WeightedLagrangian:
    """The twin of `Lagrangian`, for points whose covariances are weighted."""

    def __init__(
        self,
        network: RelaxedNetwork,
        at: tuple[Real, Complex],
        duals: Duals,
        *,
        rho: float,
        varpi: float,
        binary_penalty: float,
    ) -> None:
        self.network, self.duals = network, duals
        self.rho, self.varpi, self.binary_penalty = float(rho), varpi, float(binary_penalty)
        self.reception = network.at_aps(*at)
        self.expansion = _expansion(network.aps.signals, at[0], self.reception)
        self._at, self._zero = at, np.zeros(self.expansion.weights.shape, complex)
        self._covariances: Latest[Complex] = Latest()
        self._evaluation: Latest[Valuation] = Latest()
        self._first = self._scaled_interference(*at)

    def start(self, x: Real, y: Real, an: Complex) -> Point:
        """The first point of the inner loop: exact B and B-bar, and a y that meets C1."""
        room = 1 - jamming_indicator(self.network.powers(an), self.varpi)
        return WeightedPoint(x, np.minimum(y, room), an, self._zero, self._zero)

    def covariances(self, x: Real, an: Complex) -> Complex:
        """A_k, in the weighted form."""
        if x is self._at[0] and an is self._at[1]:
            return self._zero
        return self._covariances(self._weigh, x, an)

    def shifted(self, weighted: Complex, multiples: Real) -> Complex:
        """A copy of `weighted`, plus these multiples of p p^H in the weighted form."""
        result = weighted.copy()
        _add_pulled(self.expansion, multiples, result)
        return result

    def evaluate(self, point: Point) -> Valuation:
        return self._evaluation(self._evaluate, point)

    def __call__(self, point: Point) -> float:
        return self.evaluate(point).value

    def updated_duals(self, point: Point) -> Duals:
        """Each multiplier plus its weighted residual over rho."""
        return self.evaluate(point).duals

    def violation(self, point: Point) -> float:
        """The largest of the weighted residuals of C6 and C8, |x - y|, and x (1 - x)."""
        return self.evaluate(point).violation

    def relaxed_rate(self, point: Point) -> float:
        """The minimum secrecy rate of the relaxed problem at (x, an), before the clip at zero."""
        rates = np.log(self.network.at_aps(point.x, point.an).gains)
        _, eve_rates = self.network.at_listeners(point.an)
        return float((rates - eve_rates).min())

    def _scaled_interference(self, x: Real, an: Complex) -> Complex:
        s = self.network.amplitudes(x)
        return scale_sides(self.network.interference(an), s, s)

    def _weigh(self, x: Real, an: Complex) -> Complex:
        change = self._scaled_interference(x, an)
        change -= self._first
        return self.expansion.weights @ change

    def _evaluate(self, point: Point) -> Valuation:
        duals = Duals._make(map(np.empty, map(len, self.duals)))
        margins = -self.network.at_listeners(point.an)[1].ravel()
        value, violation = _evaluate(
            self.expansion,
            (point.x, point.y, point.b, point.b_bar, self.covariances(point.x, point.an)),
            self.duals,
            self.rho,
            self.binary_penalty,
            margins,
            duals,
        )
        return Valuation(value, violation, duals, margins)


def _expansion(signals: Complex, x: Real, reception: Filtering) -> Expansion:
    uavs, size = signals.shape
    expansion = Expansion(
        x,
        reception.filters,
        reception.gains,
        np.empty((uavs, size, size), complex),
        np.empty_like(signals),
        np.empty((uavs, size, size), complex),
        np.empty(uavs),
        np.zeros((uavs, len(x))),
    )
    _expand(signals, reception.inverse, expansion)
    return expansion


@entry
def _expand(signals: Complex, inverse: Complex, expansion: Expansion) -> None:
    """p lies along S h, so W need not be inverted."""
    (uavs, size), x = signals.shape, expansion.x
    for k in range(uavs):
        q, gain = expansion.filters[k], expansion.gains[k]
        root, spread = math.sqrt(gain), ON_COMBINER_WEIGHT * gain - 1
        expansion.reach[k] = (gain - 1) / spread
        for i in range(size):
            ap = i * len(x) // size
            expansion.pulled[k, i] = signals[k, i] * (x[ap] * root / spread)
            expansion.gain_slopes[k, ap] += 2 * (q[i].conjugate() * signals[k, i]).real / root
            for j in range(size):
                expansion.weights[k, i, j] = scaled(inverse[i, j], OFF_COMBINER_WEIGHT)
                expansion.probes[k, i, j] = 0.0
            add_conjugate(expansion.weights[k, i], ON_COMBINER_WEIGHT * q[i], q)
            add_conjugate(expansion.probes[k, i], expansion.pulled[k, i], q)


@entry
def _add_pulled(expansion: Expansion, multiples: Real, weighted: Complex) -> None:
    for k in range(len(weighted)):
        for i in range(weighted.shape[1]):
            along = multiples[k] * expansion.filters[k, i]
            add_conjugate(weighted[k, i], along, expansion.pulled[k])


@kernel
def along_filter(expansion: Expansion, uav: int, weighted: Complex) -> float:
    """q^H R q for one UAV, from W R."""
    return np.vdot(expansion.probes[uav].reshape(-1), weighted[uav].reshape(-1)).real


@kernel
def gain_ratio(expansion: Expansion, uav: int, x: Real, loss: float) -> float:
    """The SCA bound on 1 + SINR over its first value, when q^H B-bar q has risen by `loss`."""
    ratio = 1.0 - loss
    for m in range(len(x)):
        ratio += expansion.gain_slopes[uav, m] * (x[m] - expansion.x[m])
    return ratio


@kernel
def _squared_distance(first: Complex, second: Complex) -> float:
    """Tr(W R W R) for the difference R of two weighted matrices."""
    total = 0.0
    for i in range(len(first)):
        diagonal = first[i, i] - second[i, i]
        total += (diagonal * diagonal).real
        for j in range(i):
            total += 2 * ((first[i, j] - second[i, j]) * (first[j, i] - second[j, i])).real
    return max(total, 0.0)


@entry
def _evaluate(
    expansion: Expansion,
    point: tuple[Real, Real, Complex, Complex, Complex],
    duals: Duals,
    rho: float,
    binary_penalty: float,
    margins: Real,
    updated: Duals,
) -> tuple[float, float]:
    """The value and the violation. It adds tau to `margins`, and fills in the `updated` duals."""
    x, y, b, b_bar, exact = point
    uavs, penalty, violation = len(b), 0.0, 0.0
    for k in range(uavs):
        along_b, loss = along_filter(expansion, k, b), along_filter(expansion, k, b_bar)
        c6, c8 = along_b - along_filter(expansion, k, exact), along_b - loss
        squares = _squared_distance(b[k], exact[k]), _squared_distance(b[k], b_bar[k])
        penalty += duals.covariance[k] * c6 + duals.copy[k] * c8
        penalty += (squares[0] + squares[1]) / (2 * rho)
        violation = max(violation, math.sqrt(squares[0]), math.sqrt(squares[1]))
        updated.covariance[k] = duals.covariance[k] + c6 / rho
        updated.copy[k] = duals.copy[k] + c8 / rho
        tau = math.log(expansion.gains[k] * max(gain_ratio(expansion, k, x, loss), 1e-300))
        for pair in range(k, len(margins), uavs):
            margins[pair] += tau
    for m in range(len(x)):
        c7, fraction = x[m] - y[m], x[m] * (1 - x[m])
        penalty += c7 * (duals.modes[m] + MODE_WEIGHT * c7 / (2 * rho)) + binary_penalty * fraction
        violation = max(violation, abs(c7), fraction)
        updated.modes[m] = duals.modes[m] + MODE_WEIGHT * c7 / rho
    return soft_minimum(margins, duals.rates, rho / RATE_WEIGHT, updated.rates) - penalty, violation
