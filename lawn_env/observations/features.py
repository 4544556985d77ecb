"""The default observation: a row of measurements for each AP. docs/environment.md defines them."""

import math

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import entry, inlined, kernel
from lawn_env.compiled.linalg import TINY, abs2, cholesky, dot, inner, solve_lower
from lawn_env.compiled.views import View, clear, copy, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.rates.kernels import rates_from_gram, whitened_rates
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


@inlined
def _bits(rate: float) -> float:
    return BITS * (rate - TYPICAL_BITS)


@inlined
def _level(snr: float) -> float:
    return _bits(math.log2(1.0 + snr))


@kernel
def _gram(gram: View, vectors: View) -> None:
    for i in range(gram.shape[0]):
        for j in range(gram.shape[0]):
            gram[i, j] = inner(vectors[i], vectors[j])


@kernel
def _likeness(gram: View) -> float:
    """The mean squared cosine between two UAVs' channels; 0 with one UAV."""
    count, summed = gram.shape[0], 0.0
    for i in range(count):
        for j in range(i):
            summed += abs2(gram[i, j]) / (gram[i, i].real * gram[j, j].real + TINY)
    return summed / max(1, count * (count - 1) // 2)


@kernel
def _uav_vectors(
    vectors: View, link: NDArray[np.complex128], powers: Powers, noise_w: float
) -> None:
    for k in range(vectors.shape[0]):
        scale = math.sqrt(powers.uav_w[k] / noise_w)
        for i in range(vectors.shape[1]):
            vectors[k, i] = link[i, k] * scale


@kernel
def _describe_reception(
    scratch: View, table: View, uav_ap: NDArray[np.complex128], powers: Powers, extras: View
) -> View:
    """Fill what each AP adds as a receiver. Returns each UAV's rate when all APs receive."""
    aps, antennas, uavs = uav_ap.shape
    grams, vectors = take(scratch, 0j, (aps, uavs, uavs)), take(scratch, 0j, (uavs, antennas))
    summed, work = take(scratch, 0j, (uavs, uavs)), take(scratch, 0j, (uavs, uavs))
    clear(summed)
    for m in range(aps):
        _uav_vectors(vectors, uav_ap[m], powers, powers.ap_noise_w[m])
        _gram(grams[m], vectors)
        extras[m, UAV_LIKENESS] = _likeness(grams[m])
        for i in range(uavs):
            for j in range(uavs):
                summed[i, j] += grams[m, i, j]
    copy(work, summed)
    rates = rates_from_gram(scratch, work)
    in_use = scratch[0]
    for m in range(aps):
        for i in range(uavs):
            for j in range(uavs):
                work[i, j] = summed[i, j] - grams[m, i, j]
        without = rates_from_gram(scratch, work)
        for k in range(uavs):
            snr = grams[m, k, k].real
            table[m, k, SNR] = _level(snr)
            table[m, k, SNR_SHARE] = math.sqrt(aps * snr / (summed[k, k].real + TINY)) - 1.0
            table[m, k, RATE_LOST_WITHOUT] = math.sqrt(max(0.0, rates[k] - without[k]))
            table[m, k, RATE] = _bits(rates[k] - TYPICAL_BITS)
        scratch[0] = in_use
    return rates


@kernel
def _describe_jamming(
    scratch: View,
    table: View,
    uav_eve: NDArray[np.complex128],
    ap_eve: NDArray[np.complex128],
    powers: Powers,
    extras: View,
) -> None:
    """Fill what Eve hears, and what each AP could do about it as the only jammer."""
    aps, size, antennas = ap_eve.shape
    uavs = uav_eve.shape[1]
    vectors, whitened = take(scratch, 0j, (uavs, size)), take(scratch, 0j, (uavs, size))
    gram, an = take(scratch, 0j, (uavs, uavs)), take(scratch, 0j, (size, size))
    _uav_vectors(vectors, uav_eve, powers, powers.eve_noise_w)
    _gram(gram, vectors)
    rates, likeness = whitened_rates(scratch, vectors), _likeness(gram)
    in_use = scratch[0]
    for m in range(aps):
        scale, gain = powers.an_w[m] / powers.eve_noise_w, 0.0
        for i in range(size):
            for j in range(size):
                value = 0j
                for a in range(antennas):
                    value += ap_eve[m, i, a] * ap_eve[m, j, a].conjugate()
                an[i, j] = value * scale
            gain += an[i, i].real
        for k in range(uavs):
            along = 0.0
            for i in range(size):
                along += (vectors[k, i].conjugate() * dot(an[i], vectors[k])).real
            table[m, k, JAM_GAIN] = _level(max(along, 0.0) / (gram[k, k].real + TINY))
        for i in range(size):
            an[i, i] += 1.0
        cholesky(an, 1.0)
        copy(whitened, vectors)
        for k in range(uavs):
            solve_lower(an, whitened[k])
        jammed = whitened_rates(scratch, whitened)
        for k in range(uavs):
            table[m, k, EVE_RATE_LOST] = math.sqrt(max(0.0, rates[k] - jammed[k]))
            table[m, k, EVE_SNR] = _level(gram[k, k].real)
            table[m, k, EVE_RATE] = _bits(rates[k])
        extras[m, EVE_GAIN], extras[m, EVE_UAV_LIKENESS] = _level(gain), likeness
        scratch[0] = in_use


@kernel
def _leakage(ap_ap: NDArray[np.complex128], m: int, powers: Powers) -> float:
    """The mean SNR per antenna at the other APs of isotropic AN from AP m."""
    aps, _, antennas, _ = ap_ap.shape
    summed = 0.0
    for n in range(aps):
        gain = 0.0
        for i in range(antennas):
            for j in range(antennas):
                gain += abs2(ap_ap[n, m, i, j])
        summed += gain / powers.ap_noise_w[n] if n != m else 0.0
    return summed * powers.an_w[m] / (max(1, aps - 1) * antennas * antennas)


@entry
def observe_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    channels: Channels,
    frames: NDArray[np.int64],
    powers: Powers,
    previous_modes: NDArray[np.int8],
    features: NDArray[np.float32],
) -> None:
    """Write (M, F) features for each queued row, with the UAVs in order of rate, lowest first."""
    _, aps, _, uavs = channels.uav_ap.shape
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0], frame = 0, frames[row]
        table = take(scratch, 0.0, (aps, uavs, UAV_COLUMNS))
        extras = take(scratch, 0.0, (aps, PREVIOUS_MODE + 1))
        rates = _describe_reception(scratch, table, channels.uav_ap[frame], powers, extras)
        _describe_jamming(
            scratch, table, channels.uav_eve[frame], channels.ap_eve[frame], powers, extras
        )
        for k in range(uavs):
            rank = 0
            for other in range(uavs):
                rank += rates[other] < rates[k] or (rates[other] == rates[k] and other < k)
            for m in range(aps):
                for column in range(UAV_COLUMNS):
                    features[row, m, rank * UAV_COLUMNS + column] = min(
                        table[m, k, column], LARGEST
                    )
        for m in range(aps):
            extras[m, LEAKAGE] = math.log2(1.0 + _leakage(channels.ap_ap[frame], m, powers))
            extras[m, PREVIOUS_MODE] = previous_modes[row, m]
            for column in range(PREVIOUS_MODE + 1):
                features[row, m, uavs * UAV_COLUMNS + column] = min(extras[m, column], LARGEST)
