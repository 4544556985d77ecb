"""The default observation: a row of measurements for each AP. docs/environment.md defines them.

Each lane holds one AP, and a block is `WIDTH` of them. Spare lanes have no weight.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, inlined, kernel, short_loops_entry
from lawn_env.compiled.elementary import log2
from lawn_env.compiled.lanes import WIDTH, Lanes, maximum, spread, sqrt, total
from lawn_env.compiled.linalg import TINY, abs2, fill_gram, inner
from lawn_env.compiled.transfers import flat, load, locate, prefetch
from lawn_env.compiled.views import View, clear, copy, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.rates.cancelling import cancel_other_uavs
from lawn_env.rates.kernels import rates_from_gram, whitened_gram
from lawn_env.snapshot import Channels, Powers

PER_UAV = (
    "snr",
    "snr_share",
    "rate_lost_without",
    "jam_gain",
    "eve_rate_lost",
    "rate",
    "eve_snr",
    "eve_rate",
)
PER_AP = ("eve_gain", "leakage", "uav_likeness", "eve_uav_likeness", "previous_mode")
SNR, SNR_SHARE, RATE_LOST_WITHOUT, JAM_GAIN, EVE_RATE_LOST, RATE, EVE_SNR, EVE_RATE = range(8)
EVE_GAIN, LEAKAGE, UAV_LIKENESS, EVE_UAV_LIKENESS, PREVIOUS_MODE = range(5)
UAV_COLUMNS = len(PER_UAV)

# Scales that bring typical values near 0 and 1, where untuned networks learn best.
BITS = 0.5
TYPICAL_BITS = 3.0
LARGEST = 40.0


class _Listener(NamedTuple):
    first: int  # of her antennas, among those of all the Eves
    antennas: int
    cancels: bool


@inlined
def _bits(rate: Lanes) -> Lanes:
    return BITS * (rate - TYPICAL_BITS)


@inlined
def _level(snr: Lanes) -> Lanes:
    return _bits(log2(1.0 + snr))


@inlined
def _likeness(gram: View) -> Lanes:
    """The mean squared cosine between two UAVs' channels; 0 with one UAV."""
    count, summed = gram.shape[0], spread(0.0)
    for i in range(count):
        for j in range(i):
            summed += abs2(gram[i, j]) / (gram[i, i].real * gram[j, j].real + TINY)
    return summed / max(1, count * (count - 1) // 2)


@kernel
def _to_lanes(lanes: View, matrices: NDArray[np.complex128], block: int, first: Any) -> None:
    """Put the transposes of a block of APs' matrices, from the row `first` on, side by side."""
    aps, rows, columns = matrices.shape
    doubles = flat(matrices)
    for i in range(lanes.shape[1]):
        for j in range(columns):
            for lane in range(WIDTH):
                at = 2 * ((min(block * WIDTH + lane, aps - 1) * rows + first + i) * columns + j)
                lanes[j, i, lane] = complex(doubles[at], doubles[at + 1])


@inlined
def _describe_reception(
    scratch: View,
    table: View,
    extras: View,
    uav_ap: NDArray[np.complex128],
    uav_w: NDArray[np.float64],
    per_noise: View,
) -> View:
    """Fill what each AP adds as a receiver. Returns each UAV's rate when all APs receive."""
    (aps, antennas, uavs), blocks = uav_ap.shape, table.shape[0]
    vectors, gram = (
        take(scratch, spread(0j), (uavs, antennas)),
        take(scratch, spread(0j), (uavs, uavs)),
    )
    summed = take(scratch, spread(0j), (uavs, uavs))
    grams = take(scratch, spread(0j), (blocks, uavs, uavs))
    clear(summed)
    for block in range(blocks):
        _to_lanes(vectors, uav_ap, block, np.intp(0))
        fill_gram(gram, vectors)
        for i in range(uavs):
            for j in range(i + 1):
                weight = per_noise[block] * math.sqrt(uav_w[i] * uav_w[j])
                grams[block, i, j] = gram[i, j] * weight
                summed[i, j] += total(grams[block, i, j])
        extras[block, UAV_LIKENESS] = _likeness(grams[block])
    copy(gram, summed)
    rates = rates_from_gram(scratch, gram)
    for block in range(blocks):
        for i in range(uavs):
            for j in range(i + 1):
                gram[i, j] = summed[i, j] - grams[block, i, j]
        without = rates_from_gram(scratch, gram)
        for k in range(uavs):
            snr = grams[block, k, k].real
            table[block, k, SNR] = _level(snr)
            table[block, k, SNR_SHARE] = sqrt(aps * snr / (summed[k, k].real + TINY)) - 1.0
            table[block, k, RATE_LOST_WITHOUT] = sqrt(maximum(rates[k] - without[k], 0.0))
            table[block, k, RATE] = _bits(rates[k] - TYPICAL_BITS)
    return rates


@inlined
def _describe_jamming(
    scratch: View,
    table: View,
    extras: View,
    uav_eve: NDArray[np.complex128],
    ap_eve: NDArray[np.complex128],
    powers: Powers,
    an_w: View,
    listener: _Listener,
    highest: View,
    weakest: int,
) -> None:
    """Fill what a listener hears, and what each AP could do about it as the only jammer.

    She takes over the columns of each UAV whose `highest` rate at any listener so far she beats,
    and with those of the `weakest` UAV the columns of the APs.
    """
    (first, size, cancels), antennas, uavs = listener, ap_eve.shape[2], uav_eve.shape[1]
    vectors, whitened = (
        take(scratch, spread(0j), (uavs, size)),
        take(scratch, spread(0j), (uavs, size)),
    )
    quiet, gram = take(scratch, spread(0j), (uavs, uavs)), take(scratch, spread(0j), (uavs, uavs))
    beams, an = take(scratch, spread(0j), (antennas, size)), take(scratch, spread(0j), (size, size))
    for k in range(uavs):
        amplitude = math.sqrt(powers.uav_w[k] / powers.eve_noise_w)
        for i in range(size):
            vectors[k, i] = spread(uav_eve[np.uintp(first + i), k]) * amplitude
    fill_gram(quiet, vectors)
    copy(gram, quiet)
    cancel_other_uavs(gram, cancels)
    rates, likeness = rates_from_gram(scratch, gram), _likeness(quiet)
    for block in range(table.shape[0]):
        _to_lanes(beams, ap_eve, block, first)
        scale, gain = an_w[block] / powers.eve_noise_w, spread(0.0)
        for i in range(size):
            for j in range(i + 1):
                value = spread(0j)
                for a in range(antennas):
                    value += beams[a, i] * beams[a, j].conjugate()
                an[i, j] = value * scale
            gain += an[i, i].real
            an[i, i] += 1.0
        copy(whitened, vectors)
        whitened_gram(gram, an, whitened)
        cancel_other_uavs(gram, cancels)
        jammed = rates_from_gram(scratch, gram)
        for k in range(uavs):
            if rates[k, 0] <= highest[k]:
                continue
            along, snr = spread(0.0), quiet[k, k].real
            for a in range(antennas):
                along += abs2(inner(beams[a], vectors[k]))
            table[block, k, JAM_GAIN] = _level(along * scale / (snr + TINY))
            table[block, k, EVE_RATE_LOST] = sqrt(maximum(rates[k] - jammed[k], 0.0))
            table[block, k, EVE_SNR] = _level(snr)
            table[block, k, EVE_RATE] = _bits(rates[k])
            if k == weakest:
                extras[block, EVE_GAIN], extras[block, EVE_UAV_LIKENESS] = _level(gain), likeness
    for k in range(uavs):
        highest[k] = max(highest[k], rates[k, 0])


@inlined
def _describe_leakage(
    scratch: View, extras: View, ap_ap: NDArray[np.complex128], per_noise: View, an_w: View
) -> None:
    """Fill the mean SNR per antenna at the other APs of isotropic AN from each AP."""
    aps, _, antennas, _ = ap_ap.shape
    doubles, size, at = flat(ap_ap), 2 * antennas * antennas, 0
    sums = take(scratch, spread(0.0), (aps,))
    clear(sums)
    for n in range(aps):
        block, lane = locate(n)
        for m in range(aps):
            gains, end = spread(0.0), at + size
            while at + WIDTH <= end:
                gains += load(doubles, at) * load(doubles, at)
                at += WIDTH
            while at < end:
                gains += doubles[at] * doubles[at] / WIDTH
                at += 1
            sums[m] += gains * (per_noise[block, lane] if n != m else 0.0)
    for m in range(aps):
        block, lane = locate(m)
        extras[block, LEAKAGE, lane] = total(sums[m]) / (max(1, aps - 1) * antennas * antennas)
    for block in range(extras.shape[0]):
        extras[block, LEAKAGE] = log2(1.0 + extras[block, LEAKAGE] * an_w[block])


@short_loops_entry
def observe_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    channels: Given[Channels],
    frames: Given[NDArray[np.int64]],
    listeners: int,
    cancels: bool,
    powers: Given[Powers],
    previous_modes: Given[NDArray[np.int8]],
    features: NDArray[np.float32],
) -> None:
    """Write (M, F) features for each queued row, with the UAVs in order of rate, lowest first."""
    (_, aps, _, uavs), size = channels.uav_ap.shape, channels.uav_eve.shape[1] // listeners
    scratch[0], blocks = 0, (aps + WIDTH - 1) // WIDTH
    table = take(scratch, spread(0.0), (blocks, uavs, UAV_COLUMNS))
    extras = take(scratch, spread(0.0), (blocks, PREVIOUS_MODE + 1))
    per_noise, an_w = take(scratch, spread(0.0), (blocks,)), take(scratch, spread(0.0), (blocks,))
    clear(extras)
    for m in range(blocks * WIDTH):
        per_noise[m // WIDTH, m % WIDTH] = 1.0 / powers.ap_noise_w[m] if m < aps else 0.0
        an_w[m // WIDTH, m % WIDTH] = powers.an_w[m] if m < aps else 0.0
    in_use = scratch[0]
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0], frame = in_use, frames[row]
        prefetch(channels.uav_ap[frame])
        prefetch(channels.ap_eve[frame])
        _describe_leakage(scratch, extras, channels.ap_ap[frame], per_noise, an_w)
        rates = _describe_reception(
            scratch, table, extras, channels.uav_ap[frame], powers.uav_w, per_noise
        )
        highest, weakest = take(scratch, 0.0, (uavs,)), 0
        for k in range(uavs):
            highest[k], weakest = -1.0, k if rates[k, 0] < rates[weakest, 0] else weakest
        heard, before = (channels.uav_eve[frame], channels.ap_eve[frame], powers), scratch[0]
        for group in range(listeners):
            listener = _Listener(group * size, size, cancels)
            _describe_jamming(scratch, table, extras, *heard, an_w, listener, highest, weakest)
            scratch[0] = before
        for k in range(uavs):
            rank, rate = 0, rates[k, 0]
            for other in range(uavs):
                rank += (rates[other, 0] < rate) | ((rates[other, 0] == rate) & (other < k))
            for m in range(aps):
                (block, lane), out = locate(m), features[row, m]
                for column in range(UAV_COLUMNS):
                    value = min(table[block, k, column, lane], LARGEST)
                    out[np.uintp(rank * UAV_COLUMNS + column)] = value
        for m in range(aps):
            (block, lane), out = locate(m), features[row, m]
            extras[block, PREVIOUS_MODE, lane] = previous_modes[row, m]
            for column in range(PREVIOUS_MODE + 1):
                value = min(extras[block, column, lane], LARGEST)
                out[np.uintp(uavs * UAV_COLUMNS + column)] = value
