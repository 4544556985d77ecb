"""The sparse mmWave channel: one line of sight and a few scattered paths on each link."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import entry, inlined, kernel
from lawn_env.compiled.random import Stream, complex_normal, uniform
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.snapshot import Channels

# Along the last axis of a scattered path: its gain, and its phase step per antenna at each end.
GAIN, RECEIVE_STEP, TRANSMIT_STEP = range(3)


class Propagation(NamedTuple):
    wavelength_m: float
    line_of_sight_at_1m: float  # amplitude
    scattered_at_1m: float  # root mean square amplitude of each scattered path
    ground_correlation: float


class Fading(NamedTuple):
    """What each row of a batch remembers between slots."""

    streams: NDArray[np.uint64]  # (rows, 1)
    paths: NDArray[np.complex128]  # (rows, links, paths, 3)


def count_links(aps: int, uavs: int) -> int:
    return (aps + 1) * uavs + aps + aps * (aps - 1) // 2


@kernel
def _draw_paths(paths: NDArray[np.complex128], stream: Stream) -> None:
    for link in range(paths.shape[0]):
        for path in range(paths.shape[1]):
            paths[link, path, GAIN] = complex_normal(stream)
            for end in (RECEIVE_STEP, TRANSMIT_STEP):
                sine = math.sin(2.0 * math.pi * uniform(stream))
                paths[link, path, end] = cmath.rect(1.0, math.pi * sine)


@inlined
def _fade(paths: NDArray[np.complex128], correlation: float, stream: Stream) -> None:
    """One AR(1) step of a link's gains. It always draws, so speeds share their random numbers."""
    innovation = math.sqrt(1.0 - correlation * correlation)
    for path in range(paths.shape[0]):
        paths[path, GAIN] = correlation * paths[path, GAIN] + innovation * complex_normal(stream)


@inlined
def _add_path(block: NDArray[np.complex128], gain: complex, down: complex, across: complex) -> None:
    for i in range(block.shape[0]):
        value = gain
        for j in range(block.shape[1]):
            block[i, j] += value
            value *= across
        gain *= down


@kernel
def _fill_link(
    block: NDArray[np.complex128],
    receiver: NDArray[np.float64],
    transmitter: NDArray[np.float64],
    paths: NDArray[np.complex128],
    propagation: Propagation,
) -> None:
    """Write one link's (receive antennas, transmit antennas) matrix."""
    north = transmitter[1] - receiver[1]
    distance = math.sqrt(
        (transmitter[0] - receiver[0]) ** 2 + north**2 + (transmitter[2] - receiver[2]) ** 2
    )
    angle = math.pi * north / distance if distance > 0.0 else 0.0
    step = complex(math.cos(angle), math.sin(angle))
    distance = max(distance, 1.0)
    cycles = distance / propagation.wavelength_m
    phase = -2.0 * math.pi * (cycles - math.floor(cycles))
    gain = complex(math.cos(phase), math.sin(phase)) * (propagation.line_of_sight_at_1m / distance)
    for i in range(block.shape[0]):
        for j in range(block.shape[1]):
            block[i, j] = 0.0
    _add_path(block, gain, step, step.conjugate())
    for path in range(paths.shape[0]):
        gain = paths[path, GAIN] * (propagation.scattered_at_1m / distance)
        _add_path(block, gain, paths[path, RECEIVE_STEP], paths[path, TRANSMIT_STEP])


@entry
def draw_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    channels: Channels,
    frames: NDArray[np.int64],
    ap_positions: NDArray[np.float64],
    motion: NDArray[np.float64],
    slots: NDArray[np.int64],
    fading: Fading,
    propagation: Propagation,
) -> None:
    """Write the channels of each queued row's slot; slot 0 draws a new episode's scatterers.

    `motion` is a ring over slots, (rows, slots, K + 1, 7): each UAV's and Eve's position, its
    velocity, and the correlation that its last move leaves.
    """
    _, aps, antennas, uavs = channels.uav_ap.shape
    while True:
        row = claim(queue)
        if row < 0:
            return
        frame, nodes = frames[row], motion[row, slots[row] % motion.shape[1]]
        paths, stream, eve = fading.paths[row], fading.streams[row], nodes[uavs]
        if slots[row] == 0:
            _draw_paths(paths, stream)
        link = 0
        for k in range(uavs):
            for m in range(aps):
                _fade(paths[link], nodes[k, 6], stream)
                block = channels.uav_ap[frame, m, :, k : k + 1]
                _fill_link(block, ap_positions[m], nodes[k], paths[link], propagation)
                link += 1
            _fade(paths[link], nodes[k, 6] * eve[6], stream)
            _fill_link(
                channels.uav_eve[frame, :, k : k + 1], eve, nodes[k], paths[link], propagation
            )
            link += 1
        for m in range(aps):
            _fade(paths[link], propagation.ground_correlation * eve[6], stream)
            _fill_link(channels.ap_eve[frame, m], eve, ap_positions[m], paths[link], propagation)
            link += 1
            for n in range(m):
                _fade(paths[link], propagation.ground_correlation, stream)
                block = channels.ap_ap[frame, n, m]
                _fill_link(block, ap_positions[n], ap_positions[m], paths[link], propagation)
                for i in range(antennas):
                    for j in range(antennas):
                        channels.ap_ap[frame, m, n, j, i] = block[i, j]
                link += 1
