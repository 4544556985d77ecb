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
def start_duals(filters: Filters, uavs: int) -> None:
    """The duals that would be optimal here if all UAVs mattered equally."""
    blocks, jammers, antennas = filters.z.shape
    for q in range(blocks):
        scalars = filters.scalars[q]
        t0 = scalars[T] = scalars[T0]
        y = scalars[Y] = scalars[SIGN] / (t0 * -uavs)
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
def _project_on_simplex(x: View) -> None:
    """Michelot's method: raise the threshold until the set above it stops shrinking."""
    threshold, active = -math.inf, x.shape[0] + 1
    while True:
        above, count = 0.0, 0
        for k in range(x.shape[0]):
            if x[k] > threshold:
                above += x[k]
                count += 1
        if count == 0 or count >= active:
            break
        threshold, active = (above - 1.0) / count, count
    for k in range(x.shape[0]):
        x[k] = max(0.0, x[k] - threshold)


@part
def update_sinrs(filters: Filters, t0: View, rho: float, shares: View) -> None:
    """The t block, with the UAVs' multipliers lambda in `shares`, and then the dual y."""
    (count, uavs), scalars = t0.shape, filters.scalars
    for q in range(scalars.shape[0]):
        t = scalars[q, T0]
        scalars[q, T] = 1.0 + scalars[q, SIGNAL] + scalars[q, Y] * (0.5 * rho * t * t)
    for k in range(uavs):
        margin = math.log(t0[APS, k] / t0[EVE, k])
        for s in range(count):
            q, lane = place(s * uavs + k)
            margin += scalars[q, SIGN, lane] * scalars[q, T, lane] / t0[s, k]
        shares[k] = -margin / rho
    _project_on_simplex(shares)
    for k in range(uavs):
        for s in range(count):
            q, lane = place(s * uavs + k)
            share = scalars[q, SIGN, lane] * shares[k]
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
