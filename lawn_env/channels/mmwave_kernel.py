"""The sparse mmWave channel: one line of sight and a few scattered paths on each link.

Each lane holds one link of the same frame, so a frame never depends on the rest of its batch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.link_groups import Groups, ends_at_eve, starts_at_uav, write_group
from lawn_env.channels.model import Guess
from lawn_env.compiled.compilation import Given, inlined, kernel, short_loops_entry
from lawn_env.compiled.elementary import phasor
from lawn_env.compiled.lanes import WIDTH, Lanes, maximum, spread, sqrt
from lawn_env.compiled.linalg import TINY
from lawn_env.compiled.random import Stream, complex_normal, uniform
from lawn_env.compiled.random_lanes import normal_from, points_in_disc
from lawn_env.compiled.transfers import complex_view, locate, prefetch
from lawn_env.compiled.views import View, copy, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.motion import CORRELATION
from lawn_env.snapshot import Channels

# What a scattered path keeps: its gain, and its phase step per antenna at each end.
GAIN, RECEIVE_STEP, TRANSMIT_STEP = range(3)
PATH_SHAPE = 3, 2, WIDTH  # As an array of doubles.
# What is measured of a link in each slot: the way from its receiver to its transmitter, and the
# correlation that the moves of both leave.
EAST, NORTH, UP, KEPT = range(4)


class Propagation(NamedTuple):
    wavelength_m: float
    line_of_sight_at_1m: float  # amplitude
    scattered_at_1m: float  # root mean square amplitude of each scattered path
    ground_correlation: float


class PathLayout(NamedTuple):
    links: Groups
    # (links * paths,): each scattered path's lane, counted through (G, paths, WIDTH), in the order
    # of their random draws.
    draws: NDArray[np.int64]


@kernel
def draw_paths(paths: View, stream: Stream, layout: PathLayout, only_eves: bool) -> None:
    """New scatterers, for all links or for those that end at Eve."""
    kinds = layout.links.kinds
    count = paths.shape[0] // len(kinds)
    for place in layout.draws:
        path, lane = locate(place)
        if not only_eves or ends_at_eve(kinds[path // count]):
            paths[path, GAIN, lane] = complex_normal(stream)
            for step in (RECEIVE_STEP, TRANSMIT_STEP):
                paths[path, step, lane] = uniform(stream)
    for path in range(paths.shape[0]):
        if not only_eves or ends_at_eve(kinds[path // count]):
            for step in (RECEIVE_STEP, TRANSMIT_STEP):
                paths[path, step] = phasor(0.5 * phasor(paths[path, step].real).imag)


@inlined
def measure(
    scratch: View,
    links: Groups,
    ap_positions: NDArray[np.float64],
    nodes: NDArray[np.float64],
    ground_correlation: float,
) -> View:
    aps, groups = len(ap_positions), len(links.kinds)
    places = take(scratch, 0.0, (aps + len(nodes), 4))
    for node in range(places.shape[0]):
        for axis in range(3):
            places[node, axis] = ap_positions[node, axis] if node < aps else nodes[node - aps, axis]
        places[node, KEPT] = ground_correlation if node < aps else nodes[node - aps, CORRELATION]
    measured = take(scratch, spread(0.0), (groups, 4))
    for group in range(groups):
        # The ground's correlation counts once for a link, at its transmitter.
        moves = nodes[len(nodes) - 1, CORRELATION] if ends_at_eve(links.kinds[group]) else 1.0
        for lane in range(WIDTH):
            receiver, transmitter = links.nodes[group, 0, lane], links.nodes[group, 1, lane]
            for axis in range(3):
                measured[group, axis, lane] = places[transmitter, axis] - places[receiver, axis]
            measured[group, KEPT, lane] = places[transmitter, KEPT] * moves
    return measured


@inlined
def _respond(responses: View, path: int, first: Lanes, step: Lanes) -> None:
    """One path's phase at each antenna of an array."""
    for antenna in range(responses.shape[0]):
        responses[antenna, path] = first
        first = first * step


@inlined
def emit_group(
    scratch: View,
    channels: Channels,
    frame: int,
    links: Groups,
    group: int,
    measured: View,
    paths: View,
    gains: View,
    propagation: Propagation,
) -> None:
    """Write a group's links, with these gains on their scattered paths."""
    in_use, (_, _, eve_antennas, antennas) = scratch[0], channels.ap_eve.shape
    count = paths.shape[0] // len(links.kinds)
    rows = eve_antennas if ends_at_eve(links.kinds[group]) else antennas
    columns = 1 if starts_at_uav(links.kinds[group]) else antennas
    down = take(scratch, spread(0j), (rows, count + 1))
    across = take(scratch, spread(0j), (columns, count + 1))
    east, north, up = measured[group, EAST], measured[group, NORTH], measured[group, UP]
    distance = sqrt(east * east + north * north + up * up)
    step = phasor(0.5 * north / maximum(distance, TINY))
    distance = maximum(distance, 1.0)
    delay, spreading = phasor(distance / -propagation.wavelength_m), 1.0 / distance
    _respond(down, count, delay * (propagation.line_of_sight_at_1m * spreading), step)
    _respond(across, count, spread(1 + 0j), step.conjugate())
    for path in range(count):
        kept = paths[group * count + path]
        gain = gains[group * count + path] * (propagation.scattered_at_1m * spreading)
        _respond(down, path, gain, kept[RECEIVE_STEP])
        _respond(across, path, spread(1 + 0j), kept[TRANSMIT_STEP])
    write_group(channels, frame, links, group, down, across)
    scratch[0] = in_use


@kernel
def _draw_frame(
    scratch: View,
    channels: Channels,
    frame: int,
    layout: PathLayout,
    measured: View,
    paths: View,
    stream: Stream,
    propagation: Propagation,
) -> None:
    """Fade every link by one AR(1) step, and write it. It always draws, so speeds share draws."""
    links = layout.links
    count = paths.shape[0] // len(links.kinds)
    points = take(scratch, spread(0j), (paths.shape[0],))
    for path in range(paths.shape[0]):
        points[path] = 0.5  # For the spare lanes.
    prefetch(channels.uav_ap[frame])
    points_in_disc(scratch, stream, points, layout.draws)
    prefetch(channels.ap_eve[frame])
    for path in range(paths.shape[0]):
        points[path] = normal_from(points[path])
    for group in range(len(links.kinds)):
        # The largest part is fetched a piece at a time, while the groups before it are worked on.
        aps = channels.ap_ap.shape[1]
        for m in range(min(aps, 3 * group), min(aps, 3 * group + 3)):
            prefetch(channels.ap_ap[frame, m])
        correlation = measured[group, KEPT]
        innovation = sqrt(1.0 - correlation * correlation)
        for path in range(group * count, (group + 1) * count):
            points[path] = paths[path, GAIN] * correlation + points[path] * innovation
            paths[path, GAIN] = points[path]
        emit_group(scratch, channels, frame, links, group, measured, paths, points, propagation)


@short_loops_entry
def draw_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    channels: Channels,
    frames: Given[NDArray[np.int64]],
    ap_positions: Given[NDArray[np.float64]],
    motion: Given[NDArray[np.float64]],
    slots: Given[NDArray[np.int64]],
    streams: NDArray[np.uint64],
    paths: NDArray[np.float64],
    layout: Given[PathLayout],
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
            draw_paths(kept, stream, layout, False)
        nodes = motion[row, slots[row] % motion.shape[1]]
        measured = measure(
            scratch, layout.links, ap_positions, nodes, propagation.ground_correlation
        )
        _draw_frame(scratch, channels, frames[row], layout, measured, kept, stream, propagation)


@short_loops_entry
def imagine_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    out: Channels,
    ap_positions: Given[NDArray[np.float64]],
    guess: Guess,
    known: Given[NDArray[np.float64]],
    layout: Given[PathLayout],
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
                draw_paths(paths, stream, layout, True)
            measured = measure(
                scratch, layout.links, ap_positions, guess.motion[row, sample], ground
            )
            frame = row * samples + sample
            _draw_frame(scratch, out, frame, layout, measured, paths, stream, propagation)
