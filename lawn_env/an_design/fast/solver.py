"""Sorts a batch's problems by precision and size, and runs them across the lanes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design import common
from lawn_env.an_design.direct import solver as direct
from lawn_env.an_design.fast.layout import kernel_sizes, work_space
from lawn_env.an_design.fast.runs import Batch, design_queue
from lawn_env.compiled.compilation import entry, kernel
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.work_queue import Queue
from lawn_env.rates.designs import Designs
from lawn_env.rates.scorer import Scorer
from lawn_env.snapshot import Channels, Powers

# Rounding errors in a rate grow with the power that a receiver hears, here over its noise.
LOUDEST_IN_SINGLE = 1e4


@kernel
def _energy(link: NDArray[np.complex128]) -> float:
    real = imaginary = 0.0
    for i in range(link.shape[0]):
        for j in range(link.shape[1]):
            real += link[i, j].real ** 2
            imaginary += link[i, j].imag ** 2
    return real + imaginary


@kernel
def _loudness(channels: Channels, frame: int, powers: Powers, modes: NDArray[np.int8]) -> float:
    """The most that the APs or Eve could hear from any one jammer or UAV, over their noise."""
    _, aps, _, uavs = channels.uav_ap.shape
    loudest = 0.0
    for m in range(aps):
        if not modes[m]:
            at_aps, at_eve = 0.0, _energy(channels.ap_eve[frame, m]) / powers.eve_noise_w
            for n in range(aps):
                if modes[n]:
                    at_aps += _energy(channels.ap_ap[frame, n, m]) / powers.ap_noise_w[n]
            loudest = max(loudest, powers.an_w[m] * max(at_aps, at_eve))
    for k in range(uavs):
        at_aps = at_eve = 0.0
        for n in range(aps):
            for i in range(channels.uav_ap.shape[2] if modes[n] else 0):
                value = channels.uav_ap[frame, n, i, k]
                at_aps += (value.real**2 + value.imag**2) / powers.ap_noise_w[n]
        for e in range(channels.uav_eve.shape[1]):
            value = channels.uav_eve[frame, e, k]
            at_eve += (value.real**2 + value.imag**2) / powers.eve_noise_w
        loudest = max(loudest, powers.uav_w[k] * max(at_aps, at_eve))
    return loudest


@entry
def _survey(
    rows: NDArray[np.int64],
    channels: Channels,
    powers: Powers,
    batch: Batch,
    designs: Designs,
    loudness: NDArray[np.float64],
) -> None:
    """Start each row with no AN, and count its jammers. A row with nothing to gain counts none."""
    for i in range(rows.shape[0]):
        row = rows[i]
        common.begin(designs, row)
        batch.jammers[row], loudness[i], modes = 0, 0.0, batch.modes[row]
        if batch.upper_bound[row] > 0.0:
            for m in range(modes.shape[0]):
                batch.jammers[row] += 1 - modes[m]
            for frame in range(batch.first_frames[row], batch.first_frames[row] + batch.samples):
                loudness[i] = max(loudness[i], _loudness(channels, frame, powers, modes))


def design_rows(
    scorer: Scorer,
    rows: Rows,
    channels: Channels,
    first_frames: NDArray[np.int64],
    samples: int,
    upper_bound: NDArray[np.float64],
) -> None:
    """Design each row's AN for the `samples` frames of `channels` from its first frame on."""
    count, picked = len(scorer.modes), rows.indices
    batch = Batch(
        first_frames,
        samples,
        scorer.modes,
        np.empty(count, np.int64),
        upper_bound,
        common.MAX_STARTS if samples == 1 else BELIEF_STARTS,
        direct.MAX_EVALUATIONS,
        np.empty(count),
        np.empty(count, np.int64),
    )
    loudness = np.empty(len(picked))
    _survey(picked, channels, scorer.powers, batch, scorer.designs, loudness)
    jammers, quiet = batch.jammers[picked], loudness <= LOUDEST_IN_SINGLE
    for precision, chosen in ((np.float32(0), quiet), (np.float64(0), ~quiet)):
        chosen = chosen & (jammers > 0)
        if chosen.any():
            # Lanes work at the size of their largest problem, so like should run with like.
            ordered = picked[chosen][np.argsort(ORDER * jammers[chosen], kind="stable")]
            queue, most = np.concatenate(([0], ordered)), int(jammers[chosen].max())
            rows.run(_work, queue, precision, most, scorer, channels, batch)


ORDER = -1
BELIEF_STARTS = 1


def _work(
    _rows: Queue,
    _scratch: Any,
    queue: Queue,
    precision: np.floating,
    most_jammers: int,
    scorer: Scorer,
    channels: Channels,
    batch: Batch,
) -> None:
    """One thread's part. It needs the rows in our order, and more room than other kernels."""
    span = min(1 << (batch.samples - 1).bit_length(), WIDTH * 8 // precision.itemsize)
    groups = -(-batch.samples // span)
    design_queue(
        queue,
        work_space(scorer.sizes, most_jammers, groups),
        precision,
        kernel_sizes(*scorer.sizes[1:]),
        (most_jammers, groups, span),
        channels,
        scorer.powers,
        batch,
        scorer.designs,
    )
