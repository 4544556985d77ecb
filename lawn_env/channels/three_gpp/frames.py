"""The kernels that write frames of 3GPP channels: an episode's own, and a belief's samples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.link_groups import AP_AP, AP_EVE, ends_at_eve, write_group
from lawn_env.channels.model import Guess
from lawn_env.channels.three_gpp import large_scale, links, paths, sites
from lawn_env.channels.three_gpp.large_scale import SIGHT, STATE_COLUMNS, site_for
from lawn_env.channels.three_gpp.links import NODE_COLUMNS, Floats, Radio
from lawn_env.channels.three_gpp.spatial_fields import draw_waves
from lawn_env.compiled.compilation import Given, inlined, kernel, short_loops_entry
from lawn_env.compiled.lanes import WIDTH, Lanes, maximum, spread
from lawn_env.compiled.lockstep import any_lane
from lawn_env.compiled.random import Stream
from lawn_env.compiled.transfers import complex_view, prefetch, real_view
from lawn_env.compiled.views import View, clear, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.snapshot import Channels


class Seen(NamedTuple):
    """What changes from slot to slot, by row or by frame, and then by group."""

    states: Floats  # (n, G, STATE_COLUMNS) real lanes
    gains: Floats  # (n, G, paths) complex lanes


class Episodes(NamedTuple):
    """What each row of a batch keeps."""

    keys: NDArray[np.uint64]  # (rows, 2): of the spatial fields, and the stream of all else
    waves: Floats  # (rows, 2, *WAVES_SHAPE) real lanes: of sight, and of shadowing
    scatterers: Floats  # (rows, G, paths + 1, 2, 3) real lanes
    rays: Floats  # (rows, G, paths + 1, RAY_COLUMNS) complex lanes
    eve_m: Floats  # (rows, 3): where she was when her rays were traced
    now: Seen
    strayed: NDArray[np.bool_]  # (1,): some link has left the formulas' range


@inlined
def take_nodes(scratch: Floats, radio: Radio, moving: int) -> tuple[View, View]:
    """Room for the table of nodes, and for one group's ends."""
    nodes = take(scratch, 0.0, (radio.aps.shape[0] + moving, NODE_COLUMNS))
    return nodes, take(scratch, spread(0.0), (2, NODE_COLUMNS))


@inlined
def _correlation(kind: int, ends: View, ground: float) -> Lanes:
    if kind == AP_AP:
        return spread(ground)
    of_moves = ends[0, links.CORRELATION] * ends[1, links.CORRELATION]
    return of_moves * ground if kind == AP_EVE else of_moves


@inlined
def _strays(radio: Radio, kind: int, ends: View) -> bool:
    too_high = maximum(ends[0, 2], ends[1, 2]) > sites.MOST_HEIGHT_M
    too_far = large_scale.span_of(kind, ends).r > radio.site.most_aerial_distance_m
    return any_lane(too_high | too_far)


@inlined
def emit(
    out: Channels, frame: int, scratch: Floats, radio: Radio, group: int, rays: View, gains: View
) -> None:
    """Sum a group's paths, and write each lane's matrix to its place in a frame."""
    in_use, kind = scratch[0], radio.groups.kinds[group]
    receiving, sending = links.panels(radio, kind)
    left = take(scratch, spread(0j), (receiving.rows * receiving.columns, rays.shape[0]))
    right = take(scratch, spread(0j), (sending.rows * sending.columns, rays.shape[0]))
    paths.respond(left, right, receiving, sending, rays, gains)
    write_group(out, frame, radio.groups, group, left, right)
    scratch[0] = in_use


@kernel
def begin(episodes: Episodes, row: int, stream: Stream) -> None:
    waves, scatterers = real_view(episodes.waves)[row], real_view(episodes.scatterers)[row]
    for field in range(2):
        draw_waves(waves[field], stream)
    gains = complex_view(episodes.now.gains)[row]
    clear(gains)
    for group in range(scatterers.shape[0]):
        paths.draw_scatterers(scatterers[group], stream)
        paths.fade(gains[group], gains[group], spread(0.0), stream)


@inlined
def read_state(
    state: View, radio: Radio, group: int, ends: View, episodes: Episodes, row: int
) -> None:
    kind, fields = radio.groups.kinds[group], real_view(radio.fields)[group]
    waves, key = real_view(episodes.waves)[row], episodes.keys[row, 0]
    large_scale.read_state(state, site_for(radio, kind), kind, fields, ends, waves, key)


@inlined
def note_eve(episodes: Episodes, row: int, moving: Floats) -> bool:
    """Whether Eve has moved since her rays were traced."""
    has_moved = False
    for axis in range(3):
        has_moved |= episodes.eve_m[row, axis] != moving[-1, axis]
        episodes.eve_m[row, axis] = moving[-1, axis]
    return has_moved


@inlined
def trace_group(radio: Radio, group: int, ends: View, episodes: Episodes, row: int) -> None:
    """Bring a group's state and rays up to date with its ends."""
    kind, state = radio.groups.kinds[group], real_view(episodes.now.states)[row, group]
    scatterers = real_view(episodes.scatterers)[row, group]
    read_state(state, radio, group, ends, episodes, row)
    paths.trace_rays(complex_view(episodes.rays)[row, group], radio, kind, ends, state, scatterers)
    if _strays(radio, kind, ends):
        episodes.strayed[0] = True


class GuessingRoom(NamedTuple):
    """Work space for a sample's rays, with its nodes as guessed and as they were observed."""

    nodes: View
    ends: View
    known_nodes: View
    known_ends: View
    state: View
    scatterers: View
    rays: View
    gains: View


@inlined
def take_guessing_room(scratch: Floats, radio: Radio, moving: int, count: int) -> GuessingRoom:
    nodes, ends = take_nodes(scratch, radio, moving)
    known_nodes, known_ends = take_nodes(scratch, radio, moving)
    state = take(scratch, spread(0.0), (STATE_COLUMNS,))
    scatterers = take(scratch, spread(0.0), (count, 2, 3))
    rays = take(scratch, spread(0j), (count, paths.RAY_COLUMNS))
    gains = take(scratch, spread(0j), (count - 1,))
    clear(scatterers)
    return GuessingRoom(nodes, ends, known_nodes, known_ends, state, scatterers, rays, gains)


@inlined
def guess_rays(
    room: GuessingRoom,
    radio: Radio,
    group: int,
    episodes: Episodes,
    row: int,
    known_state: View,
    is_fresh: bool,
    stream: Stream,
) -> View:
    """A group's rays at the guessed places. A fresh link gets new gains in `room` too."""
    kind, numbers = radio.groups.kinds[group], radio.groups.nodes[group]
    if kind == AP_AP:
        return complex_view(episodes.rays)[row, group]
    site, scatterers = site_for(radio, kind), real_view(episodes.scatterers)[row, group]
    links.gather_ends(room.ends, room.nodes, numbers)
    if is_fresh:
        large_scale.draw_state(room.state, site, kind, room.ends, stream)
        scatterers = room.scatterers
        paths.draw_scatterers(scatterers, stream)
        clear(room.gains)
        paths.fade(room.gains, room.gains, spread(0.0), stream)
    else:
        links.gather_ends(room.known_ends, room.known_nodes, numbers)
        large_scale.carry_state(
            room.state, site, kind, room.ends, known_state, room.known_ends, stream
        )
    paths.trace_rays(room.rays, radio, kind, room.ends, room.state, scatterers)
    return room.rays


@short_loops_entry
def draw_rows(
    queue: Queue,
    scratch: Floats,
    out: Channels,
    frames: Given[NDArray[np.int64]],
    motion: Given[Floats],
    slots: Given[NDArray[np.int64]],
    radio: Given[Radio],
    episodes: Episodes,
) -> None:
    """Write each queued row's slot. Links between nodes that stand still only fade."""
    scratch[0] = 0
    nodes, ends = take_nodes(scratch, radio, motion.shape[2])
    while True:
        row = claim(queue)
        if row < 0:
            return
        moving, stream = motion[row, slots[row] % motion.shape[1]], episodes.keys[row, 1:]
        first, eve_moved = slots[row] == 0, note_eve(episodes, row, moving)
        if first:
            begin(episodes, row, stream)
        links.place_nodes(nodes, radio, moving)
        for group, kind in enumerate(radio.groups.kinds):
            rays = complex_view(episodes.rays)[row, group]
            gains = complex_view(episodes.now.gains)[row, group]
            if group + 1 < len(radio.groups.kinds):
                prefetch(episodes.rays[row, group + 1])
            if group < out.ap_ap.shape[1]:
                prefetch(out.ap_ap[frames[row], group])
            if first or kind != AP_AP:
                links.gather_ends(ends, nodes, radio.groups.nodes[group])
            if first or (kind != AP_AP and (eve_moved or kind != AP_EVE)):
                trace_group(radio, group, ends, episodes, row)
            paths.fade(gains, gains, _correlation(kind, ends, radio.ground_correlation), stream)
            emit(out, frames[row], scratch, radio, group, rays, gains)


@short_loops_entry
def imagine_rows(
    queue: Queue,
    scratch: Floats,
    out: Channels,
    guess: Guess,
    radio: Given[Radio],
    episodes: Given[Episodes],
    seen: Given[Seen],
) -> None:
    """Write each queued row's samples. Of `episodes` it reads only what never changes in one."""
    scratch[0] = 0
    samples = guess.keys.shape[1]
    room = take_guessing_room(scratch, radio, guess.known_m.shape[1], episodes.rays.shape[2])
    while True:
        row = claim(queue)
        if row < 0:
            return
        known_states = real_view(seen.states)[guess.known_frames[row]]
        known_gains = complex_view(seen.gains)[guess.known_frames[row]]
        ground = radio.ground_correlation ** float(guess.ages[row])
        links.place_nodes(room.known_nodes, radio, guess.known_m[row])
        for sample in range(samples):
            stream = guess.keys[row, sample : sample + 1]
            links.place_nodes(room.nodes, radio, guess.motion[row, sample])
            for group, kind in enumerate(radio.groups.kinds):
                is_fresh, known = guess.fresh_eve and ends_at_eve(kind), known_states[group]
                rays = guess_rays(room, radio, group, episodes, row, known, is_fresh, stream)
                if not is_fresh:
                    kept = _correlation(kind, room.ends, ground)
                    paths.fade(room.gains, known_gains[group], kept, stream)
                emit(out, row * samples + sample, scratch, radio, group, rays, room.gains)


@short_loops_entry
def read_sight(
    queue: Queue,
    scratch: Floats,
    clear_view: NDArray[np.bool_],
    positions_m: Given[Floats],
    radio: Given[Radio],
    episodes: Given[Episodes],
) -> None:
    """Which pairs of nodes would see each other at these positions, in the one queued row."""
    scratch[0] = 0
    row, groups = claim(queue), radio.groups
    nodes, ends = take_nodes(scratch, radio, positions_m.shape[0])
    state = take(scratch, spread(0.0), (STATE_COLUMNS,))
    links.place_nodes(nodes, radio, positions_m)
    for group in range(groups.kinds.shape[0]):
        links.gather_ends(ends, nodes, groups.nodes[group])
        read_state(state, radio, group, ends, episodes, row)
        for lane in range(WIDTH):
            n, m = groups.nodes[group, 0, lane], groups.nodes[group, 1, lane]
            clear_view[n, m] = clear_view[m, n] = state[SIGHT, lane] > 0.0
