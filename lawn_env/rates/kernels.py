"""The one scorer: MMSE rates at the APs and at Eve, and the bound on the secrecy rate.

For one side in noise units, with UAV channels h and AN channels H_m,

    Sigma = I + sum_m H_m V_m H_m^H,   E = (I + h^H Sigma^-1 h)^-1,   rate_k = -log2 E_kk.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import entry, kernel
from lawn_env.compiled.linalg import cholesky, inner, invert_factor, solve_lower
from lawn_env.compiled.views import View, clear, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.snapshot import Channels, Powers


class Side(NamedTuple):
    """What one receiver hears, in noise units. The last axis is its antennas."""

    uavs: View  # (K, n)
    jammers: View  # (T, Na, n), jammers in the order of the APs


class Scores(NamedTuple):
    """Results for each row of a batch, in bit/s/Hz and watts."""

    legitimate: NDArray[np.float64]
    eve: NDArray[np.float64]
    upper_bound: NDArray[np.float64]
    an_power_w: NDArray[np.float64]


@kernel
def gather_sides(
    scratch: View, channels: Channels, frame: int, powers: Powers, modes: NDArray[np.int8]
) -> tuple[Side, Side]:
    """Stack the receiving APs into one receiver, and set Eve beside it."""
    _, aps, antennas, uavs = channels.uav_ap.shape
    eve_antennas = channels.uav_eve.shape[1]
    receivers = 0
    for m in range(aps):
        receivers += modes[m]
    stacked, jammers = receivers * antennas, aps - receivers
    cpu = Side(take(scratch, 0j, (uavs, stacked)), take(scratch, 0j, (jammers, antennas, stacked)))
    eve = Side(
        take(scratch, 0j, (uavs, eve_antennas)),
        take(scratch, 0j, (jammers, antennas, eve_antennas)),
    )
    first = np.intp(0)
    for n in range(aps):
        if modes[n]:
            noise_w = powers.ap_noise_w[n]
            _gather(
                cpu,
                first,
                channels.uav_ap[frame, n],
                channels.ap_ap[frame, n],
                noise_w,
                powers,
                modes,
            )
            first += antennas
    _gather(
        eve,
        np.intp(0),
        channels.uav_eve[frame],
        channels.ap_eve[frame],
        powers.eve_noise_w,
        powers,
        modes,
    )
    return cpu, eve


@kernel
def _gather(
    side: Side,
    first: np.intp,
    from_uavs: NDArray[np.complex128],
    from_aps: NDArray[np.complex128],
    noise_w: float,
    powers: Powers,
    modes: NDArray[np.int8],
) -> None:
    """Copy one array's channels into the antennas of `side` from `first` on."""
    aps, antennas, transmitters = from_aps.shape
    for k in range(from_uavs.shape[1]):
        scale = math.sqrt(powers.uav_w[k] / noise_w)
        for i in range(antennas):
            side.uavs[k, first + i] = from_uavs[i, k] * scale
    jammer = 0
    for m in range(aps):
        if not modes[m]:
            scale = math.sqrt(powers.an_w[m] / noise_w)
            for a in range(transmitters):
                for i in range(antennas):
                    side.jammers[jammer, a, first + i] = from_aps[m, i, a] * scale
            jammer += 1


@kernel
def rates_from_gram(scratch: View, gram: View) -> View:
    """Each UAV's MMSE rate, from the lower triangle of h^H Sigma^-1 h, which is used up."""
    count = gram.shape[0]
    rates, columns = take(scratch, 0.0, (count,)), take(scratch, 0j, (count, count))
    for k in range(count):
        gram[k, k] += 1.0
    cholesky(gram, 1.0)
    invert_factor(gram, columns)
    for k in range(count):
        rates[k] = max(0.0, -math.log2(inner(columns[k], columns[k]).real))
    return rates


@kernel
def whitened_rates(scratch: View, uavs: View) -> View:
    """Each UAV's MMSE rate in white noise."""
    count, size = uavs.shape
    gram = take(scratch, 0j, (count, count))
    for i in range(count):
        for j in range(i + 1):
            gram[i, j] = inner(uavs[i], uavs[j]) if size > 0 else 0j
    return rates_from_gram(scratch, gram)


@kernel
def _jammed_rates(scratch: View, side: Side, covariances: View) -> View:
    """Each UAV's MMSE rate under AN with the given covariances, in units of the budgets."""
    jammers, antennas, size = side.jammers.shape
    noise, shaped = take(scratch, 0j, (size, size)), take(scratch, 0j, (size,))
    clear(noise)
    for i in range(size):
        noise[i, i] = 1.0
    for m in range(jammers):
        for b in range(antennas):
            clear(shaped)
            for a in range(antennas):
                weight = covariances[m, a, b]
                for i in range(size):
                    shaped[i] += side.jammers[m, a, i] * weight
            for i in range(size):
                weight = shaped[i]
                for j in range(i + 1):
                    noise[i, j] += weight * side.jammers[m, b, j].conjugate()
    cholesky(noise, 1.0)
    whitened = take(scratch, 0j, side.uavs.shape)
    for k in range(whitened.shape[0]):
        for i in range(size):
            whitened[k, i] = side.uavs[k, i]
        solve_lower(noise, whitened[k])
    return whitened_rates(scratch, whitened)


@kernel
def _least_margin(legitimate: View, eve: View) -> float:
    least = math.inf
    for k in range(legitimate.shape[0]):
        least = min(least, legitimate[k] - eve[k])
    return least


@kernel
def _upper_bound(scratch: View, quiet_rates: View, eve: Side) -> float:
    """AN never helps the APs, and no feasible V_m hurts Eve more than V_m = I does."""
    jammers, antennas, _ = eve.jammers.shape
    identities = take(scratch, 0j, (jammers, antennas, antennas))
    clear(identities)
    for m in range(jammers):
        for a in range(antennas):
            identities[m, a, a] = 1.0
    return max(0.0, _least_margin(quiet_rates, _jammed_rates(scratch, eve, identities)))


@entry
def bound_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    channels: Channels,
    frames: NDArray[np.int64],
    powers: Powers,
    modes: NDArray[np.int8],
    upper_bound: NDArray[np.float64],
) -> None:
    """Bound the minimum secrecy rate of each queued row over all feasible AN."""
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0] = 0
        cpu, eve = gather_sides(scratch, channels, frames[row], powers, modes[row])
        upper_bound[row] = _upper_bound(scratch, whitened_rates(scratch, cpu.uavs), eve)


@kernel
def _in_budget_units(
    scratch: View,
    jammers: int,
    covariances: NDArray[np.complex128],
    powers: Powers,
    modes: NDArray[np.int8],
    an_power_w: NDArray[np.float64],
) -> tuple[View, bool]:
    """The jammers' covariances over their budgets, and whether any AN is sent."""
    aps, antennas, _ = covariances.shape
    scaled = take(scratch, 0j, (jammers, antennas, antennas))
    jammer, sent_w = 0, 0.0
    for m in range(aps):
        an_power_w[m] = 0.0
        if not modes[m]:
            scale = 1.0 / powers.an_w[m] if powers.an_w[m] > 0 else 0.0
            for a in range(antennas):
                an_power_w[m] += covariances[m, a, a].real
                for b in range(antennas):
                    scaled[jammer, a, b] = covariances[m, a, b] * scale
            sent_w += an_power_w[m]
            jammer += 1
    return scaled, sent_w > 0


@entry
def score_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    channels: Channels,
    frames: NDArray[np.int64],
    powers: Powers,
    modes: NDArray[np.int8],
    covariances: NDArray[np.complex128],
    drop_harmful_an: bool,
    scores: Scores,
) -> None:
    """Score each queued row. With `drop_harmful_an`, AN that is worse than none becomes zero."""
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0] = 0
        cpu, eve = gather_sides(scratch, channels, frames[row], powers, modes[row])
        legitimate, overheard = whitened_rates(scratch, cpu.uavs), whitened_rates(scratch, eve.uavs)
        scores.upper_bound[row] = _upper_bound(scratch, legitimate, eve)
        scaled, jamming = _in_budget_units(
            scratch,
            eve.jammers.shape[0],
            covariances[row],
            powers,
            modes[row],
            scores.an_power_w[row],
        )
        if jamming:
            jammed = _jammed_rates(scratch, cpu, scaled), _jammed_rates(scratch, eve, scaled)
            if drop_harmful_an and not _least_margin(*jammed) >= _least_margin(
                legitimate, overheard
            ):
                covariances[row].fill(0)
                scores.an_power_w[row].fill(0)
            else:
                legitimate, overheard = jammed
        for k in range(legitimate.shape[0]):
            scores.legitimate[row, k] = legitimate[k]
            scores.eve[row, k] = overheard[k]
