"""The PDD's blocks and dual updates for the filters q and the SINR variables t."""

import math

from lawn_env.an_design.pdd.residuals import find_slope
from lawn_env.an_design.pdd.state import (
    KAPPA,
    SIGN,
    SIGNAL,
    T0,
    WEIGHT,
    Z_ENERGY,
    Z_SIGNAL,
    Filters,
    T,
    Y,
)
from lawn_env.an_design.sides import APS, EVE, Sides, place
from lawn_env.compiled.compilation import part
from lawn_env.compiled.lanes import narrow, total
from lawn_env.compiled.linalg import inner
from lawn_env.compiled.views import View, clear, copy


@part
def start_duals(filters: Filters, uavs: int, listeners: int) -> None:
    """The duals that would be optimal here if all UAVs and listeners mattered equally."""
    blocks, jammers, antennas = filters.z.shape
    for q in range(blocks):
        scalars = filters.scalars[q]
        t0 = scalars[T] = scalars[T0]
        sharers = listeners - filters.members[q, APS] * (listeners - 1)  # Of one UAV's multiplier.
        y = scalars[Y] = scalars[SIGN] / (t0 * (sharers * -uavs))
        scalars[Z_SIGNAL], scalars[Z_ENERGY] = y * (1.0 - t0), y * y * (t0 - 1.0)
        for j in range(jammers):
            for a in range(antennas):
                filters.z[q, j, a] = filters.gains0[q, j, a] * (0.0 - y)


@part
def update_filters(filters: Filters, rho: float) -> None:
    """The q block: q = kappa q0 - z / a. The residuals are left as they would be if V were F."""
    blocks, jammers, antennas = filters.z.shape
    clear(filters.mismatch)
    for q in range(blocks):
        scalars, t0 = filters.scalars[q], filters.scalars[q, T0]
        a = 1.0 / (rho * t0)
        b, z_signal = 2.0 * a / t0, scalars[Z_SIGNAL] * (rho * t0)
        kappa = (a - scalars[Y] - b * (1.0 - z_signal - scalars[T])) / (a + b * (t0 - 1.0))
        scalars[KAPPA], scalars[WEIGHT], scalars[SIGNAL] = kappa, a, kappa * (t0 - 1.0) - z_signal
        for row in range(int(filters.spans[q, 2])):
            filters.heard[q, row] = 0.0
        for j in range(jammers):
            for i in range(antennas):
                gain = filters.gains0[q, j, i]
                filters.alpha[q, j, i] = gain * kappa - filters.z[q, j, i] * (rho * t0)
                filters.pull[j, q, i] = gain * (a * (kappa - 1.0))


@part
def find_shares(shares: View, needs: View) -> None:
    """Solve the t block's dual. Both views are (S, K), and the APs' row of `needs` is work space.

    A listener's share is max(0, 2 (need - threshold) - the APs' share), the APs' share of a UAV is
    the sum of its listeners', and those add up to 1. As in Michelot's projection on the simplex,
    a pair whose share comes out negative has none in the answer, so it is dropped for good.
    """
    count, uavs = shares.shape
    for s in range(EVE, count):
        for k in range(uavs):
            shares[s, k] = 1.0
    has_dropped = True
    while has_dropped:
        above, slope, has_dropped = 0.0, 0.0, False
        for k in range(uavs):
            need, kept = 0.0, 0.0
            for s in range(EVE, count):
                if shares[s, k] > 0.0:
                    need, kept = need + needs[s, k], kept + 1.0
            scale = 2.0 / (1.0 + kept)
            needs[APS, k], shares[APS, k] = need * scale, kept * scale
            above, slope = above + need * scale, slope + kept * scale
        threshold = (above - 1.0) / slope
        for k in range(uavs):
            at_aps, shares[APS, k] = needs[APS, k] - shares[APS, k] * threshold, 0.0
            for s in range(EVE, count):
                if shares[s, k] > 0.0:
                    share = 2.0 * (needs[s, k] - threshold) - at_aps
                    if not share > 0.0:
                        share, has_dropped = 0.0, True
                    shares[s, k] = share
                    shares[APS, k] += share


@part
def update_sinrs(filters: Filters, t0: View, rho: float, work: View) -> None:
    """The t block, and then the dual y. `work` is (2, S, K)."""
    (count, uavs), scalars, shares, needs = t0.shape, filters.scalars, work[0], work[1]
    for q in range(scalars.shape[0]):
        t = scalars[q, T0]
        scalars[q, T] = 1.0 + scalars[q, SIGNAL] + scalars[q, Y] * (0.5 * rho * t * t)
    for k in range(uavs):
        q, lane = place(APS * uavs + k)
        at_aps = scalars[q, T, lane] / t0[APS, k]
        for s in range(EVE, count):
            q, lane = place(s * uavs + k)
            margin = math.log(t0[APS, k] / t0[s, k]) + at_aps - scalars[q, T, lane] / t0[s, k]
            needs[s, k] = -margin / rho
    find_shares(shares, needs)
    for k in range(uavs):
        for s in range(count):
            q, lane = place(s * uavs + k)
            share = scalars[q, SIGN, lane] * shares[s, k]
            scalars[q, T, lane] += share * 0.5 * rho * t0[s, k]
            # What y += b (1 + Re h^H q - t) comes to, without its cancellation.
            scalars[q, Y, lane] = -share / t0[s, k]


@part
def update_filter_duals(filters: Filters, sides: Sides) -> float:
    """z += W r. Returns the sum of r^H B0^-1 r / t0 over all pairs.

    The new z is B0^-1 (a (kappa - 1) h + H x), and r = B0 (new z - old z) / a.
    """
    (blocks, jammers, _), residual = filters.z.shape, narrow(0.0)
    for j in range(jammers):
        find_slope(filters, sides, j)
        copy(filters.pull[j], filters.slope)
    for q in range(blocks):
        scalars, t0 = filters.scalars[q], filters.scalars[q, T0]
        a, excess = scalars[WEIGHT], scalars[WEIGHT] * (scalars[KAPPA] - 1.0)
        signal, overlap, energy = excess * (t0 - 1.0), excess * scalars[Z_SIGNAL], narrow(0.0)
        for j in range(jammers):
            x = filters.mismatch[q, j]
            signal += inner(filters.gains0[q, j], x).real
            overlap += inner(filters.z[q, j], x).real
            energy += inner(filters.pull[j, q], x).real
            copy(filters.z[q, j], filters.pull[j, q])
        energy += excess * signal
        residual += (energy - 2.0 * overlap + scalars[Z_ENERGY]) / (a * a * t0)
        scalars[Z_SIGNAL], scalars[Z_ENERGY] = signal, energy
    return total(residual)


@part
def follow_feasible_point(filters: Filters, change: View) -> None:
    """Keep z^H B0 z true when F, and with it B0, moves by the Hermitian `change` (G, Na, Na)."""
    blocks, jammers, antennas = filters.z.shape
    for q in range(blocks):
        for j in range(jammers):
            (group, lane), z, gained = place(j), filters.z[q, j], narrow(0.0)
            for a in range(antennas):
                half = z[a] * (0.5 * change[group, a, a, lane].real)
                for b in range(a):
                    half += z[b] * change[group, a, b, lane]
                gained += (z[a].conjugate() * half).real
            filters.scalars[q, Z_ENERGY] += gained * 2.0
