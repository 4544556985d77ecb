"""The sparse mmWave channel: one line of sight and a few scattered paths on each link.

Each lane holds one link of the same frame, so a frame never depends on the rest of its batch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.mmwave_links import AP_AP, AP_EVE, UAV_AP, UAV_EVE, Links
from lawn_env.channels.model import Guess
from lawn_env.compiled.compilation import inlined, kernel, short_loops_entry
from lawn_env.compiled.elementary import phasor
from lawn_env.compiled.lanes import WIDTH, Lanes, maximum, spread, sqrt
from lawn_env.compiled.linalg import TINY, dot
from lawn_env.compiled.random import Stream, complex_normal, uniform
from lawn_env.compiled.random_lanes import normal_from, points_in_disc
from lawn_env.compiled.transfers import Flat, complex_view, flat, locate, prefetch, scatter
from lawn_env.compiled.views import View, copy, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.snapshot import Channels

# What a scattered path keeps: its gain, and its phase step per antenna at each end.
GAIN, RECEIVE_STEP, TRANSMIT_STEP = range(3)
PATH_SHAPE = 3, 2, WIDTH  # As an array of doubles.
# What is measured of a link in each slot: the way from its receiver to its transmitter, and the
# correlation that the moves of both leave.
EAST, NORTH, UP, CORRELATION = range(4)


class Propagation(NamedTuple):
    wavelength_m: float
    line_of_sight_at_1m: float  # amplitude
    scattered_at_1m: float  # root mean square amplitude of each scattered path
    ground_correlation: float


@kernel
def _draw_paths(paths: View, stream: Stream, links: Links, groups: int) -> None:
    """New scatterers for the links of the first groups."""
    end = groups * (paths.shape[0] // len(links.kinds))
    for place in links.draws:
        path, lane = locate(place)
        if path < end:
            paths[path, GAIN, lane] = complex_normal(stream)
            for step in (RECEIVE_STEP, TRANSMIT_STEP):
                paths[path, step, lane] = uniform(stream)
    for path in range(end):
        for step in (RECEIVE_STEP, TRANSMIT_STEP):
            paths[path, step] = phasor(0.5 * phasor(paths[path, step].real).imag)


@inlined
def _measure(
    scratch: View,
    links: Links,
    ap_positions: NDArray[np.float64],
    nodes: NDArray[np.float64],
    ground_correlation: float,
) -> View:
    aps, groups = len(ap_positions), len(links.kinds)
    places = take(scratch, 0.0, (aps + len(nodes), 4))
    for node in range(places.shape[0]):
        for axis in range(3):
            places[node, axis] = ap_positions[node, axis] if node < aps else nodes[node - aps, axis]
        places[node, CORRELATION] = ground_correlation if node < aps else nodes[node - aps, 6]
    measured = take(scratch, spread(0.0), (groups, 4))
    for group in range(groups):
        # The ground's correlation counts once for a link, at its transmitter.
        moves = nodes[len(nodes) - 1, 6] if group < links.eves_groups else 1.0
        for lane in range(WIDTH):
            receiver, transmitter = links.ends[group, lane, 0], links.ends[group, lane, 1]
            for axis in range(3):
                measured[group, axis, lane] = places[transmitter, axis] - places[receiver, axis]
            measured[group, CORRELATION, lane] = places[transmitter, CORRELATION] * moves
    return measured


@inlined
def _respond(responses: View, path: int, first: Lanes, step: Lanes) -> None:
    """One path's phase at each antenna of an array."""
    for antenna in range(responses.shape[0]):
        responses[antenna, path] = first
        first = first * step


@inlined
def _target(channels: Channels, frame: int, kind: int) -> tuple[Flat, int, int, int]:
    """A kind's part of a frame, the rows and columns of its matrices, and the stride of a row."""
    _, _, antennas, uavs = channels.uav_ap.shape
    eve_antennas = channels.uav_eve.shape[1]
    if kind == UAV_AP:
        return flat(channels.uav_ap[frame]), antennas, 1, uavs
    if kind == UAV_EVE:
        return flat(channels.uav_eve[frame]), eve_antennas, 1, uavs
    if kind == AP_EVE:
        return flat(channels.ap_eve[frame]), eve_antennas, antennas, antennas
    return flat(channels.ap_ap[frame]), antennas, antennas, antennas


@kernel
def _draw_frame(
    scratch: View,
    channels: Channels,
    frame: int,
    links: Links,
    measured: View,
    paths: View,
    stream: Stream,
    propagation: Propagation,
) -> None:
    """Fade every link by one AR(1) step, and write it. It always draws, so speeds share draws."""
    count = paths.shape[0] // len(links.kinds)
    points = take(scratch, spread(0j), (paths.shape[0],))
    for path in range(paths.shape[0]):
        points[path] = 0.5  # For the spare lanes.
    prefetch(channels.uav_ap[frame])
    points_in_disc(scratch, stream, points, links.draws)
    prefetch(channels.ap_eve[frame])
    for path in range(paths.shape[0]):
        points[path] = normal_from(points[path])
    in_use = scratch[0]
    for group in range(len(links.kinds)):
        scratch[0] = in_use
        # The largest part is fetched a piece at a time, while the groups before it are worked on.
        aps = channels.ap_ap.shape[1]
        for m in range(min(aps, 3 * group), min(aps, 3 * group + 3)):
            prefetch(channels.ap_ap[frame, m])
        target, rows, columns, stride = _target(channels, frame, links.kinds[group])
        down = take(scratch, spread(0j), (rows, count + 1))
        across = take(scratch, spread(0j), (columns, count + 1))
        east, north, up = measured[group, EAST], measured[group, NORTH], measured[group, UP]
        distance = sqrt(east * east + north * north + up * up)
        step = phasor(0.5 * north / maximum(distance, TINY))
        distance = maximum(distance, 1.0)
        delay, spreading = phasor(distance / -propagation.wavelength_m), 1.0 / distance
        _respond(down, count, delay * (propagation.line_of_sight_at_1m * spreading), step)
        _respond(across, count, spread(1 + 0j), step.conjugate())
        correlation = measured[group, CORRELATION]
        innovation = sqrt(1.0 - correlation * correlation)
        for path in range(count):
            kept = paths[group * count + path]
            gain = kept[GAIN] * correlation + points[group * count + path] * innovation
            kept[GAIN] = gain
            gain *= propagation.scattered_at_1m * spreading
            _respond(down, path, gain, kept[RECEIVE_STEP])
            _respond(across, path, spread(1 + 0j), kept[TRANSMIT_STEP])
        corners, mirrored = links.corners[group, 0], links.corners[group, 1]
        reciprocal = links.kinds[group] == AP_AP
        for i in range(rows):
            for j in range(columns):
                entries = dot(down[i], across[j])
                scatter(target, corners, i * stride + j, entries)
                if reciprocal:
                    scatter(target, mirrored, j * stride + i, entries)


@short_loops_entry
def draw_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    channels: Channels,
    frames: NDArray[np.int64],
    ap_positions: NDArray[np.float64],
    motion: NDArray[np.float64],
    slots: NDArray[np.int64],
    streams: NDArray[np.uint64],
    paths: NDArray[np.float64],
    links: Links,
    propagation: Propagation,
) -> None:
    """Write the channels of each queued row's slot; slot 0 draws a new episode's scatterers."""
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0], stream, kept = 0, streams[row], complex_view(paths[row])
        prefetch(paths[row])
        if slots[row] == 0:
            _draw_paths(kept, stream, links, len(links.kinds))
        nodes = motion[row, slots[row] % motion.shape[1]]
        measured = _measure(scratch, links, ap_positions, nodes, propagation.ground_correlation)
        _draw_frame(scratch, channels, frames[row], links, measured, kept, stream, propagation)


@short_loops_entry
def imagine_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    out: Channels,
    ap_positions: NDArray[np.float64],
    guess: Guess,
    known: NDArray[np.float64],
    links: Links,
    propagation: Propagation,
) -> None:
    """Write each queued row's samples. Several AR(1) steps are one: correlations multiply."""
    samples = guess.keys.shape[1]
    while True:
        row = claim(queue)
        if row < 0:
            return
        ground = propagation.ground_correlation ** float(guess.ages[row])
        observed = complex_view(known[guess.known_frames[row]])
        for sample in range(samples):
            scratch[0], stream = 0, guess.keys[row, sample : sample + 1]
            paths = take(scratch, spread(0j), observed.shape)
            copy(paths, observed)
            if guess.fresh_eve:
                _draw_paths(paths, stream, links, links.eves_groups)
            measured = _measure(scratch, links, ap_positions, guess.motion[row, sample], ground)
            frame = row * samples + sample
            _draw_frame(scratch, out, frame, links, measured, paths, stream, propagation)
