"""MMSE receivers in NumPy, in noise units, for all the reference solvers."""

from typing import NamedTuple

import numpy as np

from oracles.convex.hermitian import Complex, Real, adjoint, outer, to_coordinates


class ArrayLinks(NamedTuple):
    """The stacked APs, or a listener, with n antennas, hearing K UAVs and T jammers."""

    signals: Complex
    """(K, n): row k is the channel of UAV k."""
    leaks: Complex
    """(T, n, Na): the channel of each jammer."""
    cancels: bool = False
    """Whether it hears each UAV with the others removed."""

    @property
    def identity(self) -> Real:
        return np.eye(self.signals.shape[1])

    def jamming(self, an: Complex) -> Complex:
        """(n, n): the covariance of the received AN."""
        return (self.leaks @ an @ adjoint(self.leaks)).sum(axis=0)

    def interference(self, an: Complex) -> Complex:
        """(K, n, n): for each UAV, the covariance of the AN and the other UAVs that it hears."""
        others = (1 - np.eye(len(self.signals))) * (not self.cancels)
        return np.tensordot(others, outer(self.signals), axes=1) + self.jamming(an)

    def filters(self, an: Complex) -> tuple[Complex, Real]:
        """The best combiners (K, n) under this AN, and 1 + SINR with them."""
        return best_filters(self.identity + self.interference(an), self.signals)

    def scaled_pickup(self, an: Complex) -> Complex:
        """The `pickup` of the best combiners, each over the root of its 1 + SINR."""
        filters, gains = self.filters(an)
        return self.pickup(filters / np.sqrt(gains)[:, None])

    def pickup(self, filters: Complex) -> Complex:
        """(K, T, Na): vectors a such that filter k picks up AN of power sum_m a^H V_m a."""
        return np.einsum("mna,kn->kma", self.leaks.conj(), filters)


def rate_slopes(pickup: Complex) -> Real:
    """(K, T Na^2): how fast each rate falls with the AN's coordinates, from a scaled pickup."""
    return to_coordinates(outer(pickup)).reshape(len(pickup), -1)


def best_filters(covariances: Complex, signals: Complex) -> tuple[Complex, Real]:
    """q_k = B_k^-1 h_k and t_k = 1 + h_k^H q_k, which is 1 + SINR."""
    filters = np.linalg.solve(covariances, signals[..., None])[..., 0]
    return filters, 1 + np.maximum((signals.conj() * filters).real.sum(axis=1), 0)
