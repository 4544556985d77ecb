"""A snapshot as the convex solvers see it: two receivers, in noise units, with Tr V_m <= 1."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env import Snapshot, link_rates
from oracles.convex.hermitian import Complex, Real, adjoint, outer, to_coordinates

MAX_AN_UNKNOWNS = 1024
MAX_APS = 64
MAX_UAVS = 16
MAX_EVE_ANTENNAS = 16

# How the solve of one convex problem ended.
Outcome = Literal["solved", "inaccurate", "failed"]


class ArrayLinks(NamedTuple):
    """The stacked APs, or Eve, with n antennas, hearing K UAVs and T jammers."""

    signals: Complex
    """(K, n): row k is the channel of UAV k."""
    leaks: Complex
    """(T, n, Na): the channel of each jammer."""

    @property
    def identity(self) -> Real:
        return np.eye(self.signals.shape[1])

    def jamming(self, an: Complex) -> Complex:
        """(n, n): the covariance of the received AN."""
        return (self.leaks @ an @ adjoint(self.leaks)).sum(axis=0)

    def interference(self, an: Complex) -> Complex:
        """(K, n, n): for each UAV, the covariance of the other UAVs and the AN, without noise."""
        others = 1 - np.eye(len(self.signals))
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


def receivers(
    snapshot: Snapshot, receiving: NDArray[np.bool_], jamming: NDArray[np.bool_]
) -> tuple[ArrayLinks, ArrayLinks]:
    """The APs and Eve. In a relaxation, an AP may be both receiving and jamming."""
    channels, antennas = snapshot.normalised, snapshot.ap_antennas
    rows = int(receiving.sum()) * antennas
    leaks = channels.ap_ap[receiving][:, jamming].swapaxes(0, 1)
    aps = ArrayLinks(
        channels.uav_ap[receiving].reshape(rows, snapshot.num_uavs).T,
        leaks.reshape(len(leaks), rows, antennas),
    )
    return aps, ArrayLinks(channels.uav_eve.T, channels.ap_eve[jamming])


def isotropic(jammers: int, antennas: int) -> Complex:
    """The whole budget of each jammer, spread evenly."""
    return np.tile(np.eye(antennas, dtype=np.complex128) / antennas, (jammers, 1, 1))


def in_watts(snapshot: Snapshot, modes: NDArray[np.int8], an: Complex) -> Complex:
    """(M, Na, Na) covariances from the jammers' shares of their budgets, (T, Na, Na)."""
    covariances = np.zeros((snapshot.num_aps, *an.shape[1:]), np.complex128)
    covariances[modes == 0] = an * snapshot.an_power_w[modes == 0, None, None]
    return covariances


def secrecy_margin(snapshot: Snapshot, modes: NDArray[np.int8], an: Complex) -> float:
    """The scorer's minimum secrecy rate before its clip at zero, which would hide progress."""
    legitimate, eve = link_rates(snapshot, modes, in_watts(snapshot, modes, an))
    return float((legitimate - eve).min())


def check_size(snapshot: Snapshot, solver_name: str) -> None:
    """Refuse a snapshot whose dense subproblems would take hours or exhaust the memory."""
    for name, size, most in (
        ("num_aps", snapshot.num_aps, MAX_APS),
        ("num_aps * ap_antennas**2", snapshot.num_aps * snapshot.ap_antennas**2, MAX_AN_UNKNOWNS),
        ("num_uavs", snapshot.num_uavs, MAX_UAVS),
        ("eve_antennas", snapshot.eve_antennas, MAX_EVE_ANTENNAS),
    ):
        if size > most:
            raise ValueError(f"{solver_name} needs {name} of at most {most}, got {size}")
