"""The MMSE receivers of one array: the stacked APs, or a listener.

With P the inverse covariance of all that the array hears, B_k^-1 = P + q_k q_k^H, where q_k is
UAV k's combiner over the root of its 1 + SINR. So one inverse serves every UAV. For a listener
who cancels, P leaves the UAVs out, and is every B_k^-1 itself.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lawn_env.compiled.compilation import entry
from oracles.convex.hermitian import Complex, Real
from oracles.convex.mmse import ArrayLinks
from oracles.joint.compiled.algebra import (
    add_conjugate,
    add_multiple,
    inner,
    invert,
    scaled,
    solve_lower,
    solve_upper,
)


class Filtering(NamedTuple):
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
        self.cancels = links.cancels
        self.full_amplitudes = np.ones(self.signals.shape[1])
        self._by_ap = np.array(links.leaks.swapaxes(1, 2), order="C")
        self._leaks = self._by_ap.reshape(-1, self.signals.shape[1])
        self._conjugate_leaks = self._leaks.conj()

    def jamming(self, an: Complex) -> Complex:
        """(n, n): the covariance of the received AN, at full amplitude."""
        shaped = (an.swapaxes(1, 2) @ self._by_ap).reshape(self._leaks.shape)
        return np.dot(shaped.T, self._conjugate_leaks)

    def receive(self, jamming: Complex, s: Real) -> Filtering:
        """The receivers under this AN, if the antennas hear with the amplitudes `s`."""
        uavs, size = self.signals.shape
        noise = np.empty((size, size), complex)
        _noise(jamming, s, noise)
        # LAPACK reads by columns, so its upper triangle is the lower one here.
        factor, failure = lapack.zpotrf(noise.T, clean=False, overwrite_a=True)
        if failure:
            raise np.linalg.LinAlgError("rounding has swamped the noise")
        whitened, errors = self.signals * s, np.empty((uavs, uavs), complex)
        _errors(factor.T, whitened, errors, self.cancels)
        inverse, _ = lapack.zpotri(factor, overwrite_c=True)
        heard = Filtering(inverse.T, np.zeros((uavs, size), complex), np.empty(uavs))
        _add_uavs(heard, whitened, errors, self.cancels)
        return heard

    def pickups(self, filters: Complex) -> Complex:
        """(K, M Na): vectors a such that a filter picks up AN of power a^H V a."""
        return np.dot(filters, self._conjugate_leaks.T)

    def gram(self, matrix: Complex) -> Complex:
        """L^H matrix L, where L holds the channels of all AP antennas."""
        return np.dot(np.dot(self._conjugate_leaks, matrix), self._leaks.T)


@entry
def _noise(jamming: Complex, s: Real, noise: Complex) -> None:
    """The lower triangle of N = I + S jamming S."""
    for i in range(len(s)):
        for j in range(i + 1):
            noise[i, j] = scaled(jamming[i, j], s[i] * s[j])
        noise[i, i] += 1.0


@entry
def _errors(factor: Complex, signals: Complex, errors: Complex, cancels: bool) -> None:
    """(I + H^H N^-1 H)^-1, which stays exact where 1 - h^H P h would cancel.

    Each of the `signals` is overwritten with N^-1 h. For a listener who `cancels`, the terms
    between two UAVs are left out.
    """
    for k in range(len(signals)):
        solve_lower(factor, signals[k])
    for k in range(len(signals)):
        for other in range(len(signals)):
            is_heard = other == k or not cancels
            errors[other, k] = inner(signals[other], signals[k]) if is_heard else 0j
        errors[k, k] += 1.0
    invert(errors, 1.0)
    for k in range(len(signals)):
        solve_upper(factor, signals[k])


@entry
def _add_uavs(heard: Filtering, whitened: Complex, errors: Complex, cancels: bool) -> None:
    """Find the filters, and turn the lower triangle of N^-1 into P by Woodbury's identity."""
    inverse, filters, gains = heard
    for i in range(len(inverse)):
        for j in range(i):
            inverse[j, i] = inverse[i, j].conjugate()
    for k in range(len(gains)):
        gains[k] = max(1.0 / errors[k, k].real, 1.0)
        for other in range(len(gains)):
            add_multiple(filters[k], errors[other, k], whitened[other])
        for i in range(len(inverse)):
            if not cancels:
                add_conjugate(inverse[i], -filters[k, i], whitened[k])
            filters[k, i] *= math.sqrt(gains[k])
