"""The MMSE receivers of one array: the stacked APs, or a listener.

With P the inverse covariance of all that the array hears, B_k^-1 = P + q_k q_k^H, where q_k is
UAV k's combiner over the root of its 1 + SINR. So one inverse serves every UAV.
"""

import math
from typing import NamedTuple

import numpy as np

from lawn_env.compiled.compilation import entry, kernel
from oracles.convex.hermitian import Complex, Real
from oracles.convex.links import ArrayLinks
from oracles.joint.compiled.algebra import add_conjugate, add_multiple, inner, invert

WHOLE = np.ones(1)


class Reception(NamedTuple):
    """What an array with n antennas makes of K UAVs."""

    inverse: Complex
    """(n, n): P."""
    filters: Complex
    """(K, n): q."""
    gains: Real
    """(K,): 1 + SINR."""


class StackedLinks:
    """An array's channels, with a row for each transmitting antenna.

    `x` has an amplitude for each of the array's equal parts. A listener is one part, at 1.
    """

    def __init__(self, links: ArrayLinks) -> None:
        self.signals = np.array(links.signals, order="C")
        self._by_ap = np.array(links.leaks.swapaxes(1, 2), order="C")
        self._leaks = self._by_ap.reshape(-1, self.signals.shape[1])
        self._conjugate_leaks = self._leaks.conj()
        self._whitened = np.empty_like(self.signals)
        self._errors = np.empty((len(self.signals),) * 2, complex)

    def jamming(self, an: Complex) -> Complex:
        """(n, n): the covariance of the received AN, before x scales it."""
        shaped = (an.swapaxes(1, 2) @ self._by_ap).reshape(self._leaks.shape)
        return np.dot(shaped.T, self._conjugate_leaks)

    def receive(self, jamming: Complex, x: Real = WHOLE) -> Reception:
        """The MMSE receivers under unit noise and this AN."""
        uavs, size = shape = self.signals.shape
        heard = Reception(np.empty((size, size), complex), np.zeros(shape, complex), np.empty(uavs))
        _receive(self.signals, jamming, x, heard, self._whitened, self._errors)
        return heard

    def pickups(self, filters: Complex) -> Complex:
        """(K, M Na): vectors a such that a filter picks up AN of power a^H V a."""
        return np.dot(filters, self._conjugate_leaks.T)

    def gram(self, matrix: Complex) -> Complex:
        """L^H matrix L, where L holds the channels of all AP antennas."""
        return np.dot(np.dot(self._conjugate_leaks, matrix), self._leaks.T)


@kernel
def scale_sides(matrix: Complex, left: Real, right: Real) -> None:
    """Multiply each part's rows by its entry of `left`, and its columns by that of `right`."""
    height, width = len(matrix) // len(left), len(matrix) // len(right)
    for i in range(len(matrix)):
        row, outer = matrix[i], left[i // height]
        for part in range(len(right)):
            factor, own = outer * right[part], row[part * width : (part + 1) * width]
            for j in range(width):
                own[j] = complex(own[j].real * factor, own[j].imag * factor)


@kernel
def _invert_noise(jamming: Complex, x: Real, inverse: Complex) -> None:
    """N^-1, where N = I + S jamming S."""
    for i in range(len(inverse)):
        for j in range(len(inverse)):
            inverse[i, j] = jamming[i, j]
    scale_sides(inverse, x, x)
    for i in range(len(inverse)):
        inverse[i, i] += 1.0
    invert(inverse, 1.0)


@entry
def _receive(
    signals: Complex,
    jamming: Complex,
    x: Real,
    heard: Reception,
    whitened: Complex,
    errors: Complex,
) -> None:
    """Go by the errors (I + H^H N^-1 H)^-1, which stay exact where 1 - h^H P h would cancel."""
    (uavs, size), (inverse, filters, gains) = signals.shape, heard
    _invert_noise(jamming, x, inverse)
    for k in range(uavs):
        for i in range(size):
            filters[k, i] = signals[k, i] * x[i * len(x) // size]
        for i in range(size):
            whitened[k, i] = np.dot(inverse[i], filters[k])
    for k in range(uavs):
        for other in range(uavs):
            errors[other, k] = inner(filters[other], whitened[k])
        errors[k, k] += 1.0
    invert(errors, 1.0)
    filters.fill(0.0)
    for k in range(uavs):
        for other in range(uavs):
            add_multiple(filters[k], errors[other, k], whitened[other])
        gains[k] = max(1.0 / errors[k, k].real, 1.0)
        for i in range(size):
            add_conjugate(inverse[i], -filters[k, i], whitened[k])
            filters[k, i] *= math.sqrt(gains[k])
