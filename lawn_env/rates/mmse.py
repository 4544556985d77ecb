"""The one scorer: MMSE rates at the APs and at Eve, and the bound on the secrecy rate.

For one receiver in noise units, with UAV channels h and AN channels H_m,

    Sigma = I + sum_m H_m V_m H_m^H,

and `kernels` has the way from there to the rates. A listener that cancels the other UAVs keeps only
the diagonal of h^H Sigma^-1 h. Of several listeners, each UAV's best counts.
Lanes only ever hold parts of one row's problem, so its rates never depend on its batch.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, inlined, kernel, short_loops_entry
from lawn_env.compiled.lanes import WIDTH, Lanes, maximum, pick, spread
from lawn_env.compiled.linalg import inner, scaled
from lawn_env.compiled.transfers import locate, prefetch
from lawn_env.compiled.views import View, clear, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.rates.kernels import rates_from_gram
from lawn_env.snapshot import Channels, Powers

_index: Any = np.intp

# What `score_rows` is asked for: the bound alone; the rates too; or those, after AN that is worse
# than none has been dropped.
BOUND, SCORE, VET = range(3)
# The five sets of rates of a row, each in a lane. No feasible V_m hurts Eve more than V_m = I.
# As NumPy integers they are no literals to numba, which would compile a kernel for each.
CPU_QUIET, EVE_QUIET, CPU_JAMMED, EVE_JAMMED, EVE_SWAMPED = map(_index, range(5))


class Scores(NamedTuple):
    """Results for each row of a batch, in bit/s/Hz and watts."""

    legitimate: NDArray[np.float64]
    eve: NDArray[np.float64]
    upper_bound: NDArray[np.float64]
    an_power_w: NDArray[np.float64]


class _Antennas(NamedTuple):
    """What n antennas hear, in noise units."""

    uavs: View  # (K, n)
    # (blocks, T Na): an antenna in each lane, then K lanes of zeros. Budgets are folded in.
    jammers: View


@inlined
def _receiver(scratch: View, size: int, uavs: int, transmitters: int) -> _Antennas:
    jammers = take(scratch, spread(0j), ((size + uavs + WIDTH - 1) // WIDTH, transmitters))
    for block in range(size // WIDTH, jammers.shape[0]):
        clear(jammers[block])
    return _Antennas(take(scratch, 0j, (uavs, size)), jammers)


@kernel
def _listen(
    receiver: _Antennas,
    first: int,
    part: tuple[int, int],
    from_uavs: NDArray[np.complex128],
    from_aps: NDArray[np.complex128],
    noise_w: float,
    amplitudes: View,
    jamming: View,
) -> None:
    """Copy the (start, size) `part` of an array into the antennas of `receiver` from `first` on."""
    (start, size), antennas = part, from_aps.shape[2]
    uavs, unit = from_uavs.shape[1], 1.0 / math.sqrt(noise_w)
    jammers = receiver.jammers.shape[1] // antennas
    for i in range(size):
        source = np.uintp(start + i)
        for k in range(uavs):
            receiver.uavs[k, first + i] = scaled(from_uavs[source, k], amplitudes[k] * unit)
        home, lane = locate(first + i)
        block = receiver.jammers[home]
        for jammer in range(jammers):
            heard = from_aps[np.uintp(jamming[jammer]), source]
            scale = amplitudes[uavs + jammer] * unit
            for a in range(antennas):
                block[jammer * antennas + a, lane] = scaled(heard[a], scale)


@kernel
def _quiet_gram(grams: View, case: int, uavs: View) -> None:
    for i in range(uavs.shape[0]):
        for j in range(i + 1):
            grams[i, j, case] = inner(uavs[i], uavs[j]) if uavs.shape[1] else 0j


@kernel
def _shape(scratch: View, jammers: View, covariances: View) -> View:
    """H_m V_m for each jammer, laid out like H."""
    count, antennas, _ = covariances.shape
    shaped = take(scratch, spread(0j), jammers.shape)
    for block in range(jammers.shape[0]):
        for m in range(count):
            for b in range(antennas):
                value = spread(0j)
                for a in range(antennas):
                    value += jammers[block, m * antennas + a] * covariances[m, a, b]
                shaped[block, m * antennas + b] = value
    return shaped


@inlined
def _combine(columns: View, weights: View, lane: int, count: int) -> Lanes:
    """The sum of the first columns, each times the conjugate of its weight in that lane."""
    value = spread(0j)
    for k in range(count):
        value += columns[k] * weights[k, lane].conjugate()
    return value


@kernel
def _jammed_gram(scratch: View, grams: View, case: int, receiver: _Antennas, shaped: View) -> None:
    """Factor Sigma = R R^H with the rows of h^H under it, which turns those into (R^-1 h)^H."""
    (uavs, size), (blocks, transmitters) = receiver.uavs.shape, shaped.shape
    in_use = scratch[0]
    factor = take(scratch, spread(0j), (blocks, size))
    for j in range(size):
        home, lane = locate(j)
        for block in range(home, blocks):
            factor[block, j] = _combine(shaped[block], receiver.jammers[home], lane, transmitters)
        for k in range(uavs):
            block, lane = locate(size + k)
            factor[block, j, lane] = receiver.uavs[k, j].conjugate()
    for j in range(size):
        (home, lane), inverse = locate(j), 1.0
        for block in range(home, blocks):
            column = factor[block, j] - _combine(factor[block], factor[home], lane, j)
            if block == home:  # Sigma's I is added here. No exact pivot is below 1.
                inverse = 1.0 / math.sqrt(1.0 + maximum(pick(column.real, lane), 0.0))
            factor[block, j] = column * inverse
    for j in range(uavs):
        home, lane = locate(size + j)
        for block in range(home, blocks):
            column = _combine(factor[block], factor[home], lane, size)
            for i in range(max(j, block * WIDTH - size), min(uavs, (block + 1) * WIDTH - size)):
                grams[i, j, case] = pick(column, size + i - block * WIDTH)
    scratch[0] = in_use


@inlined
def _cancel_at_eve(grams: View) -> None:
    for i in range(grams.shape[0]):
        for j in range(i):
            grams[i, j, EVE_QUIET] = grams[i, j, EVE_JAMMED] = grams[i, j, EVE_SWAMPED] = 0j


@inlined
def _least_margin(rates: View, legitimate: int, eve: int) -> float:
    least = math.inf
    for k in range(rates.shape[0]):
        least = min(least, rates[k, legitimate] - rates[k, eve])
    return least


@inlined
def _in_budget_units(
    scratch: View,
    jamming: View,
    jammers: int,
    covariances: NDArray[np.complex128],
    budgets_w: NDArray[np.float64],
    an_power_w: NDArray[np.float64],
) -> tuple[View, bool]:
    """The jammers' covariances over their budgets, and whether any AN is sent."""
    aps, antennas, _ = covariances.shape
    for ap in range(aps):
        an_power_w[ap] = 0.0
    sent_w = 0.0
    for jammer in range(jammers):
        m = np.uintp(jamming[jammer])
        for a in range(antennas):
            an_power_w[m] += covariances[m, a, a].real
        sent_w += an_power_w[m]
    shares = take(scratch, 0j, (jammers if sent_w > 0 else 0, antennas, antennas))
    for jammer in range(shares.shape[0]):
        m = np.uintp(jamming[jammer])
        scale = 1.0 / budgets_w[m] if budgets_w[m] > 0 else 0.0
        for a in range(antennas):
            for b in range(antennas):
                shares[jammer, a, b] = scaled(covariances[m, a, b], scale)
    return shares, sent_w > 0


@short_loops_entry
def score_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    channels: Given[Channels],
    frames: Given[NDArray[np.int64]],
    listeners: int,
    cancels: bool,
    powers: Given[Powers],
    modes: Given[NDArray[np.int8]],
    covariances: NDArray[np.complex128],
    job: int,
    scores: Scores,
) -> None:
    """Do the job (`BOUND`, `SCORE` or `VET`) for each queued row."""
    (_, aps, antennas, uavs), size = channels.uav_ap.shape, channels.uav_eve.shape[1] // listeners
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0], frame = 0, frames[row]
        # Lists of APs spare the later loops a branch on each mode, which is hard to guess.
        receiving, jamming = take(scratch, 0.0, (aps,)), take(scratch, 0.0, (aps,))
        amplitudes, jammers = take(scratch, 0.0, (uavs + aps,)), _index(0)
        for k in range(uavs):
            amplitudes[k] = math.sqrt(powers.uav_w[k])
        for m in range(aps):
            receiving[m - jammers], jamming[jammers] = m, m
            amplitudes[uavs + jammers] = math.sqrt(powers.an_w[m])
            jammers += modes[row, m] == 0
        prefetch(channels.uav_ap[frame])
        prefetch(channels.ap_eve[frame])
        shares, sent = take(scratch, 0j, (0, antennas, antennas)), False
        if job != BOUND:
            shares, sent = _in_budget_units(
                scratch, jamming, jammers, covariances[row], powers.an_w, scores.an_power_w[row]
            )
        for position in range(aps - jammers):
            for jammer in range(shares.shape[0]):
                prefetch(channels.ap_ap[frame, int(receiving[position]), int(jamming[jammer])])
        cpu = _receiver(scratch, (aps - jammers) * antennas, uavs, shares.shape[0] * antennas)
        for position in range(aps - jammers):
            n = np.uintp(receiving[position])
            heard = channels.uav_ap[frame, n], channels.ap_ap[frame, n], powers.ap_noise_w[n]
            _listen(cpu, position * antennas, (_index(0), antennas), *heard, amplitudes, jamming)

        grams, rates = take(scratch, spread(0j), (uavs, uavs)), take(scratch, spread(0.0), (uavs,))
        clear(grams)
        _quiet_gram(grams, CPU_QUIET, cpu.uavs)
        if sent:
            _jammed_gram(scratch, grams, CPU_JAMMED, cpu, _shape(scratch, cpu.jammers, shares))
        eve, in_use = _receiver(scratch, size, uavs, jammers * antennas), scratch[0]
        heard = channels.uav_eve[frame], channels.ap_eve[frame], powers.eve_noise_w
        for listener in range(listeners):
            _listen(eve, _index(0), (listener * size, size), *heard, amplitudes, jamming)
            _quiet_gram(grams, EVE_QUIET, eve.uavs)
            if jammers:
                _jammed_gram(scratch, grams, EVE_SWAMPED, eve, eve.jammers)
            if sent:
                _jammed_gram(scratch, grams, EVE_JAMMED, eve, _shape(scratch, eve.jammers, shares))
            if cancels:
                _cancel_at_eve(grams)
            own = rates_from_gram(scratch, grams)
            for k in range(uavs):  # After the first listener, the CPU's lanes hold rates of 0.
                rates[k] = maximum(own[k], rates[k]) if listener else own[k]
            clear(grams)
            scratch[0] = in_use
        # AN never helps the APs. With no jammer, the bound is the rate to the bit.
        bound = _least_margin(rates, CPU_QUIET, EVE_SWAMPED if jammers else EVE_QUIET)
        scores.upper_bound[row] = max(0.0, bound)
        if job == BOUND:
            continue
        jammed = _least_margin(rates, CPU_JAMMED, EVE_JAMMED)
        if sent and job == VET and not jammed >= _least_margin(rates, CPU_QUIET, EVE_QUIET):
            covariances[row].fill(0)
            scores.an_power_w[row].fill(0)
            sent = False
        for k in range(uavs):
            scores.legitimate[row, k] = rates[k, CPU_JAMMED if sent else CPU_QUIET]
            scores.eve[row, k] = rates[k, EVE_JAMMED if sent else EVE_QUIET]
