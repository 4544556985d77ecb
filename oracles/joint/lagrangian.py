"""The augmented Lagrangian of one outer iteration, in nats. All three blocks raise it.

With S = diag(x) over the antennas, Q_k the interference on UAV k and A_k = I + S Q_k S, the
penalised constraints are r <= tau_k - chi_k (C5), B_k = A_k (C6), x = y (C7) and B_k = B-bar_k
(C8). C3 and C4 hold with equality, so tau and chi are functions of the other variables.

There is a chi, and a constraint C5, for each pair of a listener and a UAV. Arrays over the pairs
hold the first listener's K UAVs, then the next listener's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oracles.convex import hermitian
from oracles.convex.hermitian import Complex, Real
from oracles.convex.mmse import ArrayLinks, best_filters

NATS_PER_BIT = float(np.log(2))
# Weights of the residuals. That of B is 1 along a UAV's combiner.
OFF_COMBINER_WEIGHT = 0.02
MODE_WEIGHT = 0.25
RATE_WEIGHT = 1.0
# Eve's curvature has a low rank; this bounds block 1's step in the other directions.
AN_DAMPING = 0.01
# A pair with no weight in the minimum may gain some during that step, so its curvature counts too.
_SHARED_CURVATURE = 0.2


@dataclass(frozen=True)
class Point:
    """The primal variables, in noise units."""

    x: Real
    """(M,): the relaxed modes, as the receivers' amplitudes."""
    y: Real
    """(M,): their copy, which limits the AN."""
    an: Complex
    """(M, Na, Na): V-bar, as shares of the budgets."""
    b: Complex
    """(K, M Na, M Na): the covariance of interference and noise."""
    b_bar: Complex
    """Its copy, which sets the rates."""

    def toward(self, other: "Point", share: float) -> "Point":
        """The point that lies this share of the way to `other`."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(old if new is old else old + share * (new - old) for old, new in pairs))


class Duals(NamedTuple):
    """The multipliers.

    At a stationary point the paper's Z_1k and Z_2k are multiples of q_k q_k^H, with q_k the
    combiner. Only those multiples are kept, so that they follow q_k as it turns.
    """

    covariance: Real
    """(K,), of C6."""
    copy: Real
    """(K,), of C8."""
    modes: Real
    """(M,), of C7."""
    rates: Real
    """(pairs,), of C5: each pair's weight in the minimum."""

    @classmethod
    def initial(cls, num_aps: int, num_uavs: int, num_listeners: int) -> "Duals":
        """The values that equal weights on the pairs imply."""
        weights = np.full(num_uavs, 1 / num_uavs)
        rates = np.tile(weights / num_listeners, num_listeners)
        return cls(-weights, weights, np.zeros(num_aps), rates)


def jamming_indicator(powers: Real, varpi: float) -> Real:
    """The arctan relaxation of "this AP sends AN"."""
    return 2 / np.pi * np.arctan(powers / varpi)


def arctan_tangent(powers: Real, varpi: float) -> tuple[Real, Real]:
    """C1 with the arctan replaced by its tangent at these powers: y + slopes Tr V <= room."""
    slopes = 2 / np.pi * varpi / (varpi**2 + powers**2)
    return slopes, 1 - jamming_indicator(powers, varpi) + slopes * powers


def curvature_shares(rate_duals: Real) -> Real:
    """How much of each pair's curvature block 1 counts."""
    return (1 - _SHARED_CURVATURE) * rate_duals + _SHARED_CURVATURE / len(rate_duals)


class Lagrangian:
    """The objective for fixed duals and penalties, weighted and expanded at the point (x, an)."""

    def __init__(
        self,
        aps: ArrayLinks,
        listeners: list[ArrayLinks],
        at: tuple[Real, Complex],
        duals: Duals,
        *,
        rho: float,
        varpi: float,
        binary_penalty: float,
    ) -> None:
        self.aps, self.listeners, self.duals = aps, listeners, duals
        self.rho, self.varpi, self.binary_penalty = rho, varpi, binary_penalty
        self.antennas = aps.leaks.shape[2]
        x, an = at
        self._exact = self.covariances(x, an)
        filters, self.gains = best_filters(self._exact, aps.signals * self.amplitudes(x))
        self.filters = filters / np.sqrt(self.gains)[:, None]
        self.directions = hermitian.outer(self.filters)
        self.weights = OFF_COMBINER_WEIGHT * np.linalg.inv(self._exact) + self.directions
        self.inverse_weights = np.linalg.inv(self.weights)
        signal = (self.filters.conj() * aps.signals).real / np.sqrt(self.gains)[:, None]
        self.gain_slopes = 2 * signal.reshape(len(signal), -1, self.antennas).sum(axis=2)

    def start(self, x: Real, y: Real, an: Complex) -> Point:
        """The first point of the inner loop: exact B and B-bar, and a y that meets C1."""
        room = 1 - jamming_indicator(hermitian.traces(an), self.varpi)
        return Point(x, np.minimum(y, room), an, self._exact, self._exact)

    def amplitudes(self, x: Real) -> Real:
        """The diagonal of S."""
        return np.repeat(x, self.antennas)

    def covariances(self, x: Real, an: Complex) -> Complex:
        """A_k, which B_k stands for."""
        s = self.amplitudes(x)
        return self.aps.identity + self.aps.interference(an) * np.outer(s, s)

    def gain_ratios(self, x: Real, b_bar: Complex) -> Real:
        """The SCA bound on 1 + SINR in C3, over its value at the point of expansion."""
        loss = hermitian.quadratic_forms(b_bar, self.filters)
        return 1 / self.gains + self.gain_slopes @ x - loss

    def ap_rates(self, point: Point) -> Real:
        """tau_k."""
        ratios = self.gain_ratios(point.x, point.b_bar)
        return np.log(self.gains * np.maximum(ratios, 1e-300))

    def eve_rates(self, point: Point) -> Real:
        """(listeners, K): chi, with each listener's MMSE receiver for this very AN."""
        return np.log([listener.filters(point.an)[1] for listener in self.listeners])

    def margins(self, point: Point) -> Real:
        """(pairs,): tau - chi."""
        return (self.ap_rates(point) - self.eve_rates(point)).ravel()

    def rate_weights(self, margins: Real) -> Real:
        """The multipliers of C5 once r and the slacks are maximised out."""
        return hermitian.project_on_simplex(self.duals.rates - RATE_WEIGHT / self.rho * margins)

    def dual_shift(self, multiples: Real) -> Complex:
        """rho W^-1 Z W^-1: what the paper's rho Z becomes in the weighted norm."""
        pulled = (self.inverse_weights @ self.filters[..., None])[..., 0]
        return self.rho * multiples[:, None, None] * hermitian.outer(pulled)

    def covariance_gradient(self, point: Point) -> Complex:
        """The gradient of C6's penalty in its residual B_k - A_k."""
        residual = point.b - self.covariances(point.x, point.an)
        dual = self.duals.covariance[:, None, None] * self.directions
        return dual + self.weights @ residual @ self.weights / self.rho

    def __call__(self, point: Point) -> float:
        margins = self.margins(point)
        weights = self.rate_weights(margins)
        moved = weights - self.duals.rates
        soft_minimum = weights @ margins + self.rho / (2 * RATE_WEIGHT) * (moved @ moved)

        covariance, copy, modes = self._residuals(point)
        penalty = self.duals.covariance @ self._along_filters(covariance)
        penalty += self.duals.copy @ self._along_filters(copy) + self.duals.modes @ modes
        squares = self._squared_norms(covariance).sum() + self._squared_norms(copy).sum()
        penalty += (squares + MODE_WEIGHT * (modes @ modes)) / (2 * self.rho)
        return float(soft_minimum - penalty - self.binary_penalty * (point.x @ (1 - point.x)))

    def updated_duals(self, point: Point) -> Duals:
        """Each multiplier plus its weighted residual over rho."""
        covariance, copy, modes = self._residuals(point)
        return Duals(
            self.duals.covariance + self._along_filters(covariance) / self.rho,
            self.duals.copy + self._along_filters(copy) / self.rho,
            self.duals.modes + MODE_WEIGHT * modes / self.rho,
            self.rate_weights(self.margins(point)),
        )

    def violation(self, point: Point) -> float:
        """The largest of the weighted residuals of C6 and C8, |x - y|, and x (1 - x)."""
        covariance, copy, modes = self._residuals(point)
        squared = max(self._squared_norms(covariance).max(), self._squared_norms(copy).max(), 0)
        return float(max(np.sqrt(squared), np.abs(modes).max(), (point.x * (1 - point.x)).max()))

    def relaxed_rate(self, point: Point) -> float:
        """The minimum secrecy rate of the relaxed problem at (x, an), before the clip at zero."""
        signals = self.aps.signals * self.amplitudes(point.x)
        _, gains = best_filters(self.covariances(point.x, point.an), signals)
        return float((np.log(gains) - self.eve_rates(point)).min())

    def _residuals(self, point: Point) -> tuple[Complex, Complex, Real]:
        exact = self.covariances(point.x, point.an)
        return point.b - exact, point.b - point.b_bar, point.x - point.y

    def _along_filters(self, residuals: Complex) -> Real:
        return hermitian.quadratic_forms(residuals, self.filters)

    def _squared_norms(self, residuals: Complex) -> Real:
        """Tr(W R W R) for each UAV."""
        weighted = self.weights @ residuals
        return np.einsum("kij,kji->k", weighted, weighted).real
