"""The mmWave channel as a function of time: each scattered path turns with the moves of its ends.

A path leaves a moving node in a level direction that is uniform. Over a level move of s, the
scattered part therefore has Jakes' correlation, J0(2 pi s / wavelength).
"""

from typing import NamedTuple

import numpy as np

from lawn_env.channels.link_groups import Groups, ends_at_eve, starts_at_uav
from lawn_env.channels.mmwave import MmWaveSetting, path_layout, propagation_of
from lawn_env.channels.mmwave_kernel import (
    GAIN,
    PATH_SHAPE,
    PathLayout,
    Propagation,
    draw_paths,
    emit_group,
    measure,
)
from lawn_env.channels.timed import Floats, Forecast, Instant, draw_drift_hz, drift_scale_hz
from lawn_env.compiled.compilation import Given, inlined, kernel, short_loops_entry
from lawn_env.compiled.elementary import phasor
from lawn_env.compiled.lanes import WIDTH, make_complex, spread
from lawn_env.compiled.random import Stream
from lawn_env.compiled.random_lanes import uniforms
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.transfers import complex_view
from lawn_env.compiled.views import View, copy, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.snapshot import Channels

# How a path's phase turns: for each metre east and north of either end, and for each second.
AT_RECEIVER, AT_TRANSMITTER, DRIFT = range(3)


class DopplerModel(NamedTuple):
    layout: PathLayout
    propagation: Propagation
    ap_positions: Floats
    drift_scale_hz: float


class Scattering(NamedTuple):
    """What each row keeps, by path."""

    paths: Floats  # Its gain is that with all ends at the origin, at time 0.
    shifts: Floats


@kernel
def _draw_shifts(shifts: View, stream: Stream, model: DopplerModel) -> None:
    kinds, per_metre = model.layout.links.kinds, 1.0 / model.propagation.wavelength_m
    for path in range(shifts.shape[0]):
        kind = kinds[path // (shifts.shape[0] // len(kinds))]
        shifts[path, AT_RECEIVER] = phasor(uniforms(stream)) * (per_metre * ends_at_eve(kind))
        shifts[path, AT_TRANSMITTER] = phasor(uniforms(stream)) * (per_metre * starts_at_uav(kind))
        drift_hz = draw_drift_hz(model.drift_scale_hz * (not starts_at_uav(kind)), stream)
        shifts[path, DRIFT] = make_complex(drift_hz, spread(0.0))


@inlined
def _gather_places(places: View, links: Groups, group: int, aps: int, nodes: Floats) -> None:
    """Each end's east and north, as a complex number. APs never move, so theirs count as 0."""
    for end in range(2):
        for lane in range(WIDTH):
            node = links.nodes[group, end, lane] - aps
            places[end, lane] = complex(nodes[node, 0], nodes[node, 1]) if node >= 0 else 0j


@kernel
def _turn(
    scratch: View,
    gains: View,
    shifts: View,
    model: DopplerModel,
    nodes: Floats,
    time_s: float,
    sign: float,
) -> None:
    """Give the gains the phases of these places and this time, or with a sign of -1 remove them."""
    links, places = model.layout.links, take(scratch, spread(0j), (2,))
    count = gains.shape[0] // len(links.kinds)
    for group in range(len(links.kinds)):
        _gather_places(places, links, group, len(model.ap_positions), nodes)
        for path in range(group * count, (group + 1) * count):
            turns = shifts[path, DRIFT].real * time_s
            for end in (AT_RECEIVER, AT_TRANSMITTER):
                way, place = shifts[path, end], places[end]
                turns += way.real * place.real + way.imag * place.imag
            gains[path] = gains[path] * phasor(sign * turns)


@inlined
def _gains_of(scratch: View, paths: View) -> View:
    gains = take(scratch, spread(0j), (paths.shape[0],))
    for path in range(paths.shape[0]):
        gains[path] = paths[path, GAIN]
    return gains


@kernel
def _emit(
    scratch: View,
    out: Channels,
    frame: int,
    model: DopplerModel,
    nodes: Floats,
    paths: View,
    gains: View,
) -> None:
    links = model.layout.links
    measured = measure(scratch, links, model.ap_positions, nodes, 1.0)
    for group in range(len(links.kinds)):
        emit_group(scratch, out, frame, links, group, measured, paths, gains, model.propagation)


@short_loops_entry
def _scatter_rows(
    queue: Queue, scratch: Floats, streams: Stream, kept: Scattering, model: Given[DopplerModel]
) -> None:
    while True:
        row = claim(queue)
        if row < 0:
            return
        draw_paths(complex_view(kept.paths[row]), streams[row], model.layout, False)
        _draw_shifts(complex_view(kept.shifts[row]), streams[row], model)


@short_loops_entry
def _draw_rows(
    queue: Queue,
    scratch: Floats,
    out: Channels,
    at: Given[Instant],
    kept: Given[Scattering],
    model: Given[DopplerModel],
) -> None:
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0], paths = 0, complex_view(kept.paths[row])
        gains, shifts = _gains_of(scratch, paths), complex_view(kept.shifts[row])
        _turn(scratch, gains, shifts, model, at.motion[row], at.times_s[row], 1.0)
        _emit(scratch, out, row, model, at.motion[row], paths, gains)


@short_loops_entry
def _forecast_rows(
    queue: Queue,
    scratch: Floats,
    out: Channels,
    known: Given[Instant],
    ahead: Forecast,
    kept: Given[Scattering],
    model: Given[DopplerModel],
) -> None:
    samples = ahead.keys.shape[1]
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0], true_shifts = 0, complex_view(kept.shifts[row])
        paths = take(scratch, spread(0j), true_shifts.shape)
        shifts = take(scratch, spread(0j), true_shifts.shape)
        copy(paths, complex_view(kept.paths[row]))
        seen = _gains_of(scratch, paths)
        _turn(scratch, seen, true_shifts, model, known.motion[row], known.times_s[row], 1.0)
        for path in range(paths.shape[0]):
            paths[path, GAIN] = seen[path]
        in_use = scratch[0]
        for sample in range(samples):
            scratch[0], stream = in_use, ahead.keys[row, sample : sample + 1]
            if ahead.fresh_eve:
                draw_paths(paths, stream, model.layout, True)
            _draw_shifts(shifts, stream, model)
            gains, nodes = _gains_of(scratch, paths), ahead.motion[row, sample]
            _turn(scratch, gains, shifts, model, known.motion[row], 0.0, -1.0)
            _turn(scratch, gains, shifts, model, nodes, ahead.ages_s[row], 1.0)
            _emit(scratch, out, row * samples + sample, model, nodes, paths, gains)


class MmWaveDoppler:
    """`TimedChannels` in compiled code."""

    def __init__(self, scenario: MmWaveSetting, count: int) -> None:
        layout = path_layout(scenario.sizes, scenario.scattered_paths)
        scale_hz = drift_scale_hz(scenario.ground_correlation)
        self._model = DopplerModel(layout, propagation_of(scenario), scenario.ap_layout_m, scale_hz)
        shape = count, len(layout.links.kinds) * scenario.scattered_paths, *PATH_SHAPE
        self._kept = Scattering(np.zeros(shape), np.zeros(shape))
        self._streams = np.zeros((count, 1), np.uint64)

    def start(self, row: int, rng: np.random.Generator) -> None:
        self._streams[row] = rng.bit_generator.random_raw()

    def scatter(self, rows: Rows, first: Instant) -> None:
        rows.run(_scatter_rows, self._streams, self._kept, self._model)

    def draw_at(self, rows: Rows, at: Instant, out: Channels) -> None:
        rows.run(_draw_rows, out, at, self._kept, self._model)

    def forecast(self, rows: Rows, known: Instant, ahead: Forecast, out: Channels) -> None:
        rows.run(_forecast_rows, out, known, ahead, self._kept, self._model)
