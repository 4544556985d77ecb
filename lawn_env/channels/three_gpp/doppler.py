"""The 3GPP channels as a function of time.

At each moving end, a scattered path comes from a point that lies in its own direction at time 0,
as far away as the link is long. Its phase follows the distance to that point.
"""

import numpy as np

from lawn_env.channels.link_groups import AP_AP, ends_at_eve, starts_at_uav
from lawn_env.channels.model import SPEED_OF_LIGHT_MPS
from lawn_env.channels.three_gpp import frames, links, paths
from lawn_env.channels.three_gpp.batch import ThreeGppBatch, ThreeGppSetting
from lawn_env.channels.three_gpp.frames import Episodes
from lawn_env.channels.three_gpp.links import Radio
from lawn_env.channels.timed import Floats, Forecast, Instant, draw_drift_hz, drift_scale_hz
from lawn_env.compiled.compilation import Given, inlined, kernel, short_loops_entry
from lawn_env.compiled.elementary import phasor
from lawn_env.compiled.lanes import WIDTH, Lanes, spread, sqrt
from lawn_env.compiled.random import Stream
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.transfers import complex_view, real_view
from lawn_env.compiled.views import View, aligned, copy, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.snapshot import Channels

# A path's sources are (2, 4) lanes: each end's point, and after the receiver's the drift in Hz.
_DRIFT = 3


@inlined
def _distance(a: View, b: View) -> Lanes:
    east, north, up = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    return sqrt(east * east + north * north + up * up)


@kernel
def _place_sources(
    sources: View, kind: int, ends: View, scatterers: View, scale_hz: float, stream: Stream
) -> None:
    length = _distance(ends[0], ends[1])
    for path in range(sources.shape[0]):
        for end in range(2):
            for axis in range(3):
                offset = scatterers[path + 1, end, axis]
                sources[path, end, axis] = ends[1 - end, axis] + length * offset
        sources[path, 0, _DRIFT] = draw_drift_hz(scale_hz * (not starts_at_uav(kind)), stream)


@kernel
def _turn(
    gains: View, sources: View, kind: int, ends: View, time_s: float, radio: Radio, sign: float
) -> None:
    """Give the gains the phases of these places and this time, or with a sign of -1 remove them."""
    per_metre = radio.carrier_hz / SPEED_OF_LIGHT_MPS
    for path in range(gains.shape[0]):
        turns = sources[path, 0, _DRIFT] * time_s
        if ends_at_eve(kind):
            turns -= per_metre * _distance(ends[0], sources[path, 0])
        if starts_at_uav(kind):
            turns -= per_metre * _distance(ends[1], sources[path, 1])
        gains[path] = gains[path] * phasor(sign * turns)


@short_loops_entry
def _scatter_rows(
    queue: Queue,
    scratch: Floats,
    first: Given[Instant],
    radio: Given[Radio],
    episodes: Episodes,
    sources: Floats,
    scale_hz: float,
) -> None:
    scratch[0] = 0
    nodes, ends = frames.take_nodes(scratch, radio, first.motion.shape[1])
    while True:
        row = claim(queue)
        if row < 0:
            return
        stream = episodes.keys[row, 1:]
        frames.begin(episodes, row, stream)
        frames.note_eve(episodes, row, first.motion[row])
        links.place_nodes(nodes, radio, first.motion[row])
        for group, kind in enumerate(radio.groups.kinds):
            links.gather_ends(ends, nodes, radio.groups.nodes[group])
            frames.trace_group(radio, group, ends, episodes, row)
            scatterers = real_view(episodes.scatterers)[row, group]
            _place_sources(real_view(sources)[row, group], kind, ends, scatterers, scale_hz, stream)


@short_loops_entry
def _draw_rows(
    queue: Queue,
    scratch: Floats,
    out: Channels,
    at: Given[Instant],
    radio: Given[Radio],
    episodes: Episodes,
    sources: Given[Floats],
) -> None:
    scratch[0] = 0
    nodes, ends = frames.take_nodes(scratch, radio, at.motion.shape[1])
    gains = take(scratch, spread(0j), (sources.shape[2],))
    while True:
        row = claim(queue)
        if row < 0:
            return
        eve_moved = frames.note_eve(episodes, row, at.motion[row])
        links.place_nodes(nodes, radio, at.motion[row])
        for group, kind in enumerate(radio.groups.kinds):
            if kind != AP_AP:
                links.gather_ends(ends, nodes, radio.groups.nodes[group])
            if starts_at_uav(kind) or (eve_moved and kind != AP_AP):
                frames.trace_group(radio, group, ends, episodes, row)
            copy(gains, complex_view(episodes.now.gains)[row, group])
            _turn(gains, real_view(sources)[row, group], kind, ends, at.times_s[row], radio, 1.0)
            rays = complex_view(episodes.rays)[row, group]
            frames.emit(out, row, scratch, radio, group, rays, gains)


@short_loops_entry
def _forecast_rows(
    queue: Queue,
    scratch: Floats,
    out: Channels,
    known: Given[Instant],
    ahead: Forecast,
    radio: Given[Radio],
    episodes: Given[Episodes],
    sources: Given[Floats],
    scale_hz: float,
) -> None:
    scratch[0] = 0
    samples, count = ahead.keys.shape[1], sources.shape[2]
    room = frames.take_guessing_room(scratch, radio, known.motion.shape[1], count + 1)
    known_state = take(scratch, spread(0.0), room.state.shape)
    seen = take(scratch, spread(0j), (count,))
    new_sources = take(scratch, spread(0.0), (count, 2, 4))
    while True:
        row = claim(queue)
        if row < 0:
            return
        links.place_nodes(room.known_nodes, radio, known.motion[row])
        for group, kind in enumerate(radio.groups.kinds):
            then, ends, gains = room.known_ends, room.ends, room.gains
            links.gather_ends(then, room.known_nodes, radio.groups.nodes[group])
            frames.read_state(known_state, radio, group, then, episodes, row)
            copy(seen, complex_view(episodes.now.gains)[row, group])
            _turn(seen, real_view(sources)[row, group], kind, then, known.times_s[row], radio, 1.0)
            for sample in range(samples):
                stream = ahead.keys[row, sample : sample + 1]
                links.place_nodes(room.nodes, radio, ahead.motion[row, sample])
                is_fresh = ahead.fresh_eve and ends_at_eve(kind)
                rays = frames.guess_rays(
                    room, radio, group, episodes, row, known_state, is_fresh, stream
                )
                if not is_fresh:
                    copy(gains, seen)
                    paths.draw_scatterers(room.scatterers, stream)
                    _place_sources(new_sources, kind, then, room.scatterers, scale_hz, stream)
                    _turn(gains, new_sources, kind, then, 0.0, radio, -1.0)
                    _turn(gains, new_sources, kind, ends, ahead.ages_s[row], radio, 1.0)
                frames.emit(out, row * samples + sample, scratch, radio, group, rays, gains)


class ThreeGppDoppler(ThreeGppBatch):
    """`TimedChannels` in compiled code. The gains of `episodes` keep their first values."""

    def __init__(self, scenario: ThreeGppSetting, count: int) -> None:
        super().__init__(scenario, count)
        groups = len(self._radio.groups.kinds)
        self._sources = aligned((count, groups, scenario.scattered_paths, 2, 4, WIDTH), np.float64)
        self._scale_hz = drift_scale_hz(scenario.ground_correlation)

    def scatter(self, rows: Rows, first: Instant) -> None:
        rows.run(_scatter_rows, first, self._radio, self._episodes, self._sources, self._scale_hz)

    def draw_at(self, rows: Rows, at: Instant, out: Channels) -> None:
        rows.run(_draw_rows, out, at, self._radio, self._episodes, self._sources)
        self._warn_if_strayed()

    def forecast(self, rows: Rows, known: Instant, ahead: Forecast, out: Channels) -> None:
        kept = self._radio, self._episodes, self._sources, self._scale_hz
        rows.run(_forecast_rows, out, known, ahead, *kept)
