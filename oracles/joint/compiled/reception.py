"""The MMSE receivers of one array: the stacked APs, or a listener.

With P the inverse covariance of all that the array hears, B_k^-1 = P + q_k q_k^H, where q_k is
UAV k's combiner over the root of its 1 + SINR. So one inverse serves every UAV.
"""

import math
from typing import NamedTuple

import numpy as np

from lawn_env.compiled.compilation import entry
from oracles.convex.hermitian import Complex, Real
from oracles.convex.links import ArrayLinks
from oracles.joint.compiled.algebra import add_multiple, add_outer, inner, invert


class Reception(NamedTuple):
    """What an array with n antennas makes of K UAVs."""

    inverse: Complex
    """(n, n): P."""
    filters: Complex
    """(K, n): q."""
    gains: Real
    """(K,): 1 + SINR."""


class StackedLinks:
    """An array's channels, with a row for each transmitting antenna."""

    def __init__(self, links: ArrayLinks) -> None:
        self.signals = np.array(links.signals, order="C")
        self._by_ap = np.array(links.leaks.swapaxes(1, 2), order="C")
        self.leaks = self._by_ap.reshape(-1, self.signals.shape[1])
        self.conjugate_leaks = self.leaks.conj()

    def jamming(self, an: Complex) -> Complex:
        """(n, n): the covariance of the received AN."""
        shaped = (an.swapaxes(1, 2) @ self._by_ap).reshape(self.leaks.shape)
        return np.dot(shaped.T, self.conjugate_leaks)

    def slopes(self, filters: Complex) -> tuple[Complex, Real]:
        """Each filter's pickup a from every AP antenna, and the slopes of a^H V a in the AN."""
        pickups = np.dot(filters, self.conjugate_leaks.T)
        aps, antennas, _ = self._by_ap.shape
        slopes = np.zeros((len(filters), aps * antennas**2))
        _add_outers(slopes.reshape(-1, antennas**2), pickups.reshape(-1, antennas))
        return pickups, slopes

    def gram(self, matrix: Complex) -> Complex:
        """L^H matrix L, where L holds the channels of all AP antennas."""
        return np.dot(np.dot(self.conjugate_leaks, matrix), self.leaks.T)


def receive(signals: Complex, jamming: Complex) -> Reception:
    """The MMSE receivers for these signals, under unit noise and this AN."""
    uavs = len(signals)
    reception = Reception(jamming.copy(), np.zeros(signals.shape, complex), np.empty(uavs))
    _receive(signals, reception, np.empty_like(signals), np.empty((uavs, uavs), complex))
    return reception


@entry
def _receive(signals: Complex, reception: Reception, whitened: Complex, errors: Complex) -> None:
    """Go by the errors (I + H^H N^-1 H)^-1, which stay exact where 1 - h^H P h would cancel."""
    (uavs, size), (inverse, filters, gains) = signals.shape, reception
    for i in range(size):
        inverse[i, i] += 1.0
    invert(inverse, 1.0)
    for k in range(uavs):
        for i in range(size):
            total = 0j
            for j in range(size):
                total += inverse[i, j] * signals[k, j]
            whitened[k, i] = total
        for other in range(uavs):
            errors[other, k] = inner(signals[other], whitened[k])
        errors[k, k] += 1.0
    invert(errors, 1.0)
    for k in range(uavs):
        for other in range(uavs):
            add_multiple(filters[k], errors[other, k], whitened[other])
        gains[k] = max(1.0 / errors[k, k].real, 1.0)
        for i in range(size):
            for j in range(size):
                inverse[i, j] -= filters[k, i] * whitened[k, j].conjugate()
            filters[k, i] *= math.sqrt(gains[k])


@entry
def _add_outers(coordinates: Real, vectors: Complex) -> None:
    for i in range(len(vectors)):
        add_outer(coordinates[i], 1.0, vectors[i])
