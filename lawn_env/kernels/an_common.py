"""What the two compiled AN solvers share: the start, the statuses and the way out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.kernels.compilation import kernel
from lawn_env.kernels.lanes import WIDTH, Lanes, spread, sqrt
from lawn_env.kernels.linalg import TINY, cholesky, inner, solve_lower, solve_upper
from lawn_env.kernels.views import View

STATUSES = ("optimal", "converged", "iteration_limit", "stalled", "fixed", "not_run")
OPTIMAL, CONVERGED, ITERATION_LIMIT, STALLED, FIXED, NOT_RUN = range(len(STATUSES))

BOUND_TOLERANCE = 0.002  # bit/s/Hz


class Designs(NamedTuple):
    """A solver's answer for each row of a batch."""

    covariances: NDArray[np.complex128]
    status: NDArray[np.int64]
    iterations: NDArray[np.int64]


@kernel
def leakage_metric(metric: View, gains: View, t: View, group: int, scale: Lanes) -> None:
    """Set metric = I + scale A A^H, where A has the columns gains_k / sqrt(t_k)."""
    antennas = metric.shape[0]
    for a in range(antennas):
        for b in range(antennas):
            value = spread(0j)
            for k in range(t.shape[0]):
                value += gains[k, group, a] * gains[k, group, b].conjugate() * (1.0 / t[k])
            metric[a, b] = value * scale
        metric[a, a] += 1.0


@kernel
def aim_at_eve(
    beams: View, work: View, cpu_gains: View, cpu_t: View, eve_gains: View, eve_t: View
) -> None:
    """Fill `beams` (G, K, Na) with one beam per UAV at Eve's filter, steered off the APs' filters.

    Each jammer's beams have a total power of 1, or 0 if it cannot reach Eve.
    """
    groups, uavs, antennas = beams.shape
    for g in range(groups):
        leakage_metric(work, cpu_gains, cpu_t, g, spread(1.0))
        cholesky(work, 1.0)
        power = spread(TINY)
        for k in range(uavs):
            for a in range(antennas):
                beams[g, k, a] = eve_gains[k, g, a] * (1.0 / sqrt(eve_t[k]))
            solve_lower(work, beams[g, k])
            solve_upper(work, beams[g, k])
            power += inner(beams[g, k], beams[g, k]).real
        scale = 1.0 / sqrt(power)
        for k in range(uavs):
            for a in range(antennas):
                beams[g, k, a] *= scale


@kernel
def outer_products(matrices: View, factors: View) -> None:
    """Set each of `matrices` (G, Na, Na) to the sum of l l^H over its factors (G, rank, Na)."""
    groups, rank, antennas = factors.shape
    for g in range(groups):
        for a in range(antennas):
            for b in range(a + 1):
                value = spread(0j)
                for c in range(rank):
                    value += factors[g, c, a] * factors[g, c, b].conjugate()
                matrices[g, a, b] = value
                matrices[g, b, a] = value.conjugate()
            matrices[g, a, a] = matrices[g, a, a].real


@kernel
def export(
    covariances: NDArray[np.complex128],
    in_lanes: View,
    modes: NDArray[np.int8],
    budgets_w: NDArray[np.float64],
) -> None:
    """Write the jammers' covariances into (M, Na, Na), in watts."""
    aps, antennas, _ = covariances.shape
    jammer = 0
    for m in range(aps):
        if not modes[m]:
            for a in range(antennas):
                for b in range(antennas):
                    value = in_lanes[jammer // WIDTH, a, b, jammer % WIDTH]
                    covariances[m, a, b] = value * budgets_w[m]
            jammer += 1
