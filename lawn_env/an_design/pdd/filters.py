"""The PDD's blocks and dual updates for the filters q and the SINR variables t."""

import math

from lawn_env.an_design.gram import Listening
from lawn_env.an_design.pdd.state import KAPPA, SIGNAL, WEIGHT, Z_ENERGY, Z_SIGNAL, Filters, T, Y
from lawn_env.compiled.compilation import kernel
from lawn_env.compiled.lanes import WIDTH, pick, spread, total
from lawn_env.compiled.linalg import dot, inner
from lawn_env.compiled.views import View, accumulator, copy

SIGNS = (1.0, -1.0)  # The APs' rate counts for secrecy, and Eve's against it.


@kernel
def start_duals(sides: tuple[Filters, Filters]) -> None:
    """The duals that would be optimal here if all UAVs mattered equally."""
    for s in range(2):
        side = sides[s]
        uavs, groups, antennas = side.z.shape
        for k in range(uavs):
            t0 = side.t0[k]
            y = -SIGNS[s] / (uavs * t0)
            side.scalars[T, k], side.scalars[Y, k] = t0, y
            side.scalars[Z_SIGNAL, k] = -y * (t0 - 1.0)
            side.scalars[Z_ENERGY, k] = y * y * (t0 - 1.0)
            for g in range(groups):
                for a in range(antennas):
                    side.z[k, g, a] = side.gains0[k, g, a] * -y


@kernel
def refresh_coupling(coupling: View, receiver: Listening, rows: int) -> None:
    """coupling = Gram - P^H P, from the `rows` rows of P that `listen` left."""
    removed = receiver.removed
    jammers, antennas, groups, _ = coupling.shape
    for g in range(groups):
        for j in range(jammers):
            for b in range(antennas):
                summed = accumulator(coupling[j, b, g])
                copy(summed, receiver.gram.jammers[j, b, g])
                for row in range(rows):
                    weight = removed[row, j // WIDTH, b, j % WIDTH].conjugate()
                    for a in range(antennas):
                        summed[a] -= removed[row, g, a] * weight
                copy(coupling[j, b, g], summed)


@kernel
def add_mismatch(side: Filters, first: int, last: int, change: View, work: View) -> None:
    """Add to `pull` the effect of `change` in V at a group's jammers first to last - 1."""
    uavs, groups, antennas = side.pull.shape
    group = first // WIDTH
    for k in range(uavs):
        for a in range(antennas):
            work[a] = dot(change[a], side.alpha[k, group]) * side.scalars[WEIGHT, k]
        overlaps, overlap = inner(side.gains0[k, group], work), 0j
        for j in range(first, last):
            overlap += pick(overlaps, j % WIDTH)
        overlap *= 1.0 / side.t0[k]
        for g in range(groups):
            summed = accumulator(side.pull[k, g])
            for a in range(antennas):
                summed[a] = side.pull[k, g, a] + side.gains0[k, g, a] * overlap
            for j in range(first, last):
                for b in range(antennas):
                    weight = work[b, j % WIDTH]
                    for a in range(antennas):
                        summed[a] += side.coupling[j, b, g, a].conjugate() * weight
            copy(side.pull[k, g], summed)


@kernel
def update_filters(side: Filters, rho: float) -> None:
    """The q block: q = kappa q0 - z / a. `pull` is left as it would be if V were F."""
    uavs, groups, antennas = side.z.shape
    scalars = side.scalars
    for k in range(uavs):
        t0 = side.t0[k]
        a = 1.0 / (rho * t0)
        b, z_signal = 2.0 * a / t0, scalars[Z_SIGNAL, k] / a
        kappa = (a - scalars[Y, k] - b * (1.0 - z_signal - scalars[T, k])) / (a + b * (t0 - 1.0))
        scalars[KAPPA, k], scalars[WEIGHT, k] = kappa, a
        scalars[SIGNAL, k] = kappa * (t0 - 1.0) - z_signal
        for g in range(groups):
            for i in range(antennas):
                side.alpha[k, g, i] = side.gains0[k, g, i] * kappa - side.z[k, g, i] * (rho * t0)
                side.pull[k, g, i] = side.gains0[k, g, i] * (a * (kappa - 1.0))


@kernel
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


@kernel
def update_sinrs(sides: tuple[Filters, Filters], rho: float, shares: View) -> None:
    """The t block, with the UAVs' multipliers lambda in `shares`, and then the dual y."""
    cpu, eve = sides
    for k in range(shares.shape[0]):
        margin = math.log(cpu.t0[k] / eve.t0[k])
        for s in range(2):
            t0, scalars = sides[s].t0[k], sides[s].scalars
            scalars[T, k] = 1.0 + scalars[SIGNAL, k] + scalars[Y, k] * 0.5 * rho * t0 * t0
            margin += SIGNS[s] * scalars[T, k] / t0
        shares[k] = -margin / rho
    _project_on_simplex(shares)
    for k in range(shares.shape[0]):
        for s in range(2):
            t0, scalars = sides[s].t0[k], sides[s].scalars
            scalars[T, k] += SIGNS[s] * shares[k] * 0.5 * rho * t0
            # What y += b (1 + Re h^H q - t) comes to, without its cancellation.
            scalars[Y, k] = -SIGNS[s] * shares[k] / t0


@kernel
def update_filter_duals(side: Filters, mismatch: View) -> float:
    """z += W r, given mismatch = V - F. Returns the sum of r^H B0^-1 r / t0 over the UAVs."""
    uavs, groups, antennas = side.z.shape
    scalars, residual = side.scalars, 0.0
    for k in range(uavs):
        with_filter, with_old, with_new = spread(0.0), spread(0.0), spread(0.0)
        for g in range(groups):
            for i in range(antennas):
                delta = dot(mismatch[g, i], side.alpha[k, g]).conjugate()
                with_filter += (side.gains0[k, g, i] * delta).real
                with_old += (side.z[k, g, i] * delta).real
                with_new += (side.pull[k, g, i] * delta).real
                side.z[k, g, i] = side.pull[k, g, i]
        # The new z is a B0^-1 ((kappa - 1) h + H delta), and r = B0 (new z - old z) / a.
        t0, a, excess = side.t0[k], scalars[WEIGHT, k], scalars[KAPPA, k] - 1.0
        z_signal = a * (excess * (t0 - 1.0) + total(with_filter))
        energy = a * (excess * z_signal + total(with_new))
        overlap = a * (excess * scalars[Z_SIGNAL, k] + total(with_old))
        residual += (energy - 2.0 * overlap + scalars[Z_ENERGY, k]) / (a * a * t0)
        scalars[Z_SIGNAL, k], scalars[Z_ENERGY, k] = z_signal, energy
    return residual


@kernel
def follow_feasible_point(side: Filters, change: View) -> None:
    """Keep z^H B0 z true when F, and with it B0, moves by `change`."""
    uavs, groups, antennas = side.z.shape
    for k in range(uavs):
        gained = spread(0.0)
        for g in range(groups):
            for i in range(antennas):
                gained += (side.z[k, g, i].conjugate() * dot(change[g, i], side.z[k, g])).real
        side.scalars[Z_ENERGY, k] += total(gained)
