"""Gives each link from a UAV to an AP a new phase in every slot.

No aircraft holds its place to within a wavelength. Without this, a steered UAV could park where
the APs' line-of-sight phases happen to set it apart from the other UAVs.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.model import ChannelBatch, Guess
from lawn_env.compiled.compilation import Given, entry, kernel
from lawn_env.compiled.random import Stream, uniform
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.snapshot import Channels

Gains = NDArray[np.complex128]
Streams = NDArray[np.uint64]


@kernel
def _turn(uav_ap: Gains, stream: Stream) -> None:
    aps, antennas, uavs = uav_ap.shape
    for m in range(aps):
        for k in range(uavs):
            turn = cmath.rect(1.0, 2.0 * math.pi * uniform(stream))
            for a in range(antennas):
                uav_ap[m, a, k] *= turn


@entry
def _turn_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    uav_ap: Gains,
    first_frames: Given[NDArray[np.int64]],
    streams: Streams,
) -> None:
    """Turn as many frames of each queued row as it has streams."""
    while True:
        row = claim(queue)
        if row < 0:
            return
        for sample in range(streams.shape[1]):
            _turn(uav_ap[first_frames[row] + sample], streams[row, sample : sample + 1])


class Wobbling:
    """Another `ChannelBatch`, with those phases."""

    def __init__(self, steady: ChannelBatch, count: int) -> None:
        self.steady = steady
        self._streams = np.zeros((count, 1), np.uint64)
        self._streams_before = self._streams.copy()

    def start(self, row: int, rng: np.random.Generator) -> None:
        self._streams[row] = rng.bit_generator.random_raw()
        self.steady.start(row, rng)

    def draw(
        self,
        rows: Rows,
        channels: Channels,
        frames: NDArray[np.int64],
        motion: NDArray[np.float64],
        slots: NDArray[np.int64],
    ) -> None:
        self.steady.draw(rows, channels, frames, motion, slots)
        self._streams_before[rows.indices] = self._streams[rows.indices]
        rows.run(_turn_rows, channels.uav_ap, frames, self._streams)

    def remember(self, rows: Rows, frames: NDArray[np.int64]) -> None:
        self.steady.remember(rows, frames)

    def imagine(self, rows: Rows, guess: Guess, out: Channels) -> None:
        # The phases of the observed slot are known, and no later ones.
        streams = np.where(guess.ages[:, None] == 0, self._streams_before, ~guess.keys)
        self.steady.imagine(rows, guess, out)
        rows.run(_turn_rows, out.uav_ap, np.arange(len(streams)) * streams.shape[1], streams)
