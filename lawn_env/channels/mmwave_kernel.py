"""The sparse mmWave channel: one line of sight and a few scattered paths on each link."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.model import Guess
from lawn_env.compiled.compilation import entry, inlined, kernel
from lawn_env.compiled.random import Stream, complex_normal, uniform
from lawn_env.compiled.views import take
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
    """New scatterers for one link."""
    for path in range(paths.shape[0]):
        paths[path, GAIN] = complex_normal(stream)
        for end in (RECEIVE_STEP, TRANSMIT_STEP):
            sine = math.sin(2.0 * math.pi * uniform(stream))
            paths[path, end] = cmath.rect(1.0, math.pi * sine)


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


@kernel
def _draw_frame(
    channels: Channels,
    frame: int,
    ap_positions: NDArray[np.float64],
    nodes: NDArray[np.float64],
    paths: NDArray[np.complex128],
    stream: Stream,
    propagation: Propagation,
    ground_correlation: float,
) -> None:
    """Fade every link by one step, and write it."""
    _, aps, antennas, uavs = channels.uav_ap.shape
    eve, link = nodes[uavs], 0
    for k in range(uavs):
        for m in range(aps):
            _fade(paths[link], nodes[k, 6], stream)
            block = channels.uav_ap[frame, m, :, k : k + 1]
            _fill_link(block, ap_positions[m], nodes[k], paths[link], propagation)
            link += 1
        _fade(paths[link], nodes[k, 6] * eve[6], stream)
        _fill_link(channels.uav_eve[frame, :, k : k + 1], eve, nodes[k], paths[link], propagation)
        link += 1
    for m in range(aps):
        _fade(paths[link], ground_correlation * eve[6], stream)
        _fill_link(channels.ap_eve[frame, m], eve, ap_positions[m], paths[link], propagation)
        link += 1
        for n in range(m):
            _fade(paths[link], ground_correlation, stream)
            block = channels.ap_ap[frame, n, m]
            _fill_link(block, ap_positions[n], ap_positions[m], paths[link], propagation)
            for i in range(antennas):
                for j in range(antennas):
                    channels.ap_ap[frame, m, n, j, i] = block[i, j]
            link += 1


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
    """Write the channels of each queued row's slot; slot 0 draws a new episode's scatterers."""
    while True:
        row = claim(queue)
        if row < 0:
            return
        nodes = motion[row, slots[row] % motion.shape[1]]
        paths, stream = fading.paths[row], fading.streams[row]
        if slots[row] == 0:
            for link in range(paths.shape[0]):
                _draw_paths(paths[link], stream)
        ground = propagation.ground_correlation
        _draw_frame(channels, frames[row], ap_positions, nodes, paths, stream, propagation, ground)


@entry
def imagine_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    out: Channels,
    ap_positions: NDArray[np.float64],
    guess: Guess,
    known: NDArray[np.complex128],
    propagation: Propagation,
) -> None:
    """Write each queued row's samples. Several AR(1) steps are one: correlations multiply."""
    _, aps, _, uavs = out.uav_ap.shape
    samples = guess.keys.shape[1]
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0] = 0
        paths = take(scratch, 0j, known.shape[1:])
        ground = propagation.ground_correlation ** float(guess.ages[row])
        for sample in range(samples):
            stream, observed = guess.keys[row, sample : sample + 1], known[guess.known_frames[row]]
            for link in range(paths.shape[0]):
                for path in range(paths.shape[1]):
                    for part in range(3):
                        paths[link, path, part] = observed[link, path, part]
            if guess.fresh_eve:
                for k in range(uavs):
                    _draw_paths(paths[k * (aps + 1) + aps], stream)
                for m in range(aps):
                    _draw_paths(paths[uavs * (aps + 1) + m * (m + 1) // 2], stream)
            frame, nodes = row * samples + sample, guess.motion[row, sample]
            _draw_frame(out, frame, ap_positions, nodes, paths, stream, propagation, ground)
