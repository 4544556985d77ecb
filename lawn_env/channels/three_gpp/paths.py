"""A group's matrices: the direct path and a few scattered ones near it, with fading gains."""

import math

from lawn_env.channels.arrays import NEPERS_PER_DB, Panel, aim
from lawn_env.channels.model import SPEED_OF_LIGHT_MPS
from lawn_env.channels.three_gpp.formulas import loss_and_sigma_db
from lawn_env.channels.three_gpp.large_scale import SHADOW, SIGHT, site_for, span_of
from lawn_env.channels.three_gpp.links import POSE, Radio, panels
from lawn_env.channels.three_gpp.sites import AERIAL_K_FACTOR_DB
from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.elementary import exp, phasor
from lawn_env.compiled.lanes import Lanes, maximum, spread, sqrt
from lawn_env.compiled.lockstep import where
from lawn_env.compiled.random import Stream
from lawn_env.compiled.random_lanes import complex_normals, uniforms
from lawn_env.compiled.views import View

# A ray is a path's amplitude, then its phase steps by column and by row at each end.
AMPLITUDE, RECEIVE_STEPS, TRANSMIT_STEPS, RAY_COLUMNS = 0, 1, 3, 5
# Scatterers are (paths + 1, 2, 3): what each path adds to the direct direction, by end and axis.
# The direct path adds nothing, so its row holds the link's other draws for the episode.
_K_FACTOR, _SURROUNDINGS = 0, 1
LEVEL_SPREAD, VERTICAL_SPREAD = 0.6, 0.1


@kernel
def draw_scatterers(scatterers: View, stream: Stream) -> None:
    scatterers[0, 0, _K_FACTOR] = math.sqrt(2.0) * complex_normals(stream).real
    scatterers[0, 0, _SURROUNDINGS] = uniforms(stream)
    for path in range(1, scatterers.shape[0]):
        up = math.sqrt(2.0) * VERTICAL_SPREAD * complex_normals(stream)
        for end in range(2):
            level = math.sqrt(2.0) * LEVEL_SPREAD * complex_normals(stream)
            scatterers[path, end, 0], scatterers[path, end, 1] = level.real, level.imag
            scatterers[path, end, 2] = up.imag if end else up.real


@kernel
def fade(gains: View, before: View, correlation: Lanes, stream: Stream) -> None:
    """One AR(1) step. It always draws, so routes and speeds share their random numbers."""
    innovation = sqrt(maximum(1.0 - correlation * correlation, 0.0))
    for path in range(gains.shape[0]):
        gains[path] = correlation * before[path] + innovation * complex_normals(stream)


@inlined
def _amplitudes(
    radio: Radio, kind: int, ends: View, state: View, scatterers: View
) -> tuple[Lanes, Lanes]:
    """Of the direct path, and of each scattered one, between isotropic antennas."""
    site, span, draws = site_for(radio, kind), span_of(kind, ends), scatterers[0, 0]
    loss_db, sigma_db = loss_and_sigma_db(
        site, state[SIGHT] > 0.0, span, radio.carrier_hz * 1e-9, draws[_SURROUNDINGS]
    )
    whole = exp(NEPERS_PER_DB * (radio.gain_db - loss_db - sigma_db * state[SHADOW]))
    scattered = scatterers.shape[0] - 1
    if scattered == 0:
        return whole, whole
    ground_db = site.k_factor_db[0] + site.k_factor_db[1] * draws[_K_FACTOR]
    k_db = where(span.h > site.aerial_above_m, AERIAL_K_FACTOR_DB, ground_db)
    root_k = state[SIGHT] * exp(NEPERS_PER_DB * k_db)
    share = whole / sqrt(1.0 + root_k * root_k)
    return share * root_k, share * (1.0 / math.sqrt(scattered))


@inlined
def _pose(end: View) -> tuple[Lanes, ...]:
    return end[POSE], end[POSE + 1], end[POSE + 2], end[POSE + 3]


@kernel
def trace_rays(
    rays: View, radio: Radio, kind: int, ends: View, state: View, scatterers: View
) -> None:
    """All of each path but its fading gain. That holds for as long as the ends stay put."""
    receiving, sending = panels(radio, kind)
    direct, scattered = _amplitudes(radio, kind, ends, state, scatterers)
    east, north, up = ends[1, 0] - ends[0, 0], ends[1, 1] - ends[0, 1], ends[1, 2] - ends[0, 2]
    distance = sqrt(east * east + north * north + up * up)
    unit = 1.0 / maximum(distance, 1e-9)
    east, north, up = east * unit, north * unit, up * unit
    for path in range(rays.shape[0]):
        ray, a, b, bent = rays[path], scatterers[path, 0], scatterers[path, 1], min(path, 1)
        outward = east + bent * a[0], north + bent * a[1], up + bent * a[2]
        back = bent * b[0] - east, bent * b[1] - north, bent * b[2] - up
        gain = aim(receiving, _pose(ends[0]), outward, ray, RECEIVE_STEPS)
        gain *= aim(sending, _pose(ends[1]), back, ray, TRANSMIT_STEPS)
        ray[AMPLITUDE] = gain * (scattered if path else direct)
    rays[0, AMPLITUDE] *= phasor(distance * (-radio.carrier_hz / SPEED_OF_LIGHT_MPS))


@inlined
def _steer(responses: View, path: int, panel: Panel, first: Lanes, ray: View, steps: int) -> None:
    for row in range(panel.rows):
        if row:
            first *= ray[steps + 1]
        value = responses[row * panel.columns, path] = first
        for column in range(1, panel.columns):
            value *= ray[steps]
            responses[row * panel.columns + column, path] = value


@inlined
def respond(
    left: View, right: View, receiving: Panel, sending: Panel, rays: View, gains: View
) -> None:
    """Two factors (antennas, paths) of each lane's matrix, which is left times right^T."""
    for path in range(rays.shape[0]):
        ray = rays[path]
        gain = ray[AMPLITUDE] * gains[path - 1] if path else ray[AMPLITUDE]
        _steer(left, path, receiving, gain, ray, RECEIVE_STEPS)
        _steer(right, path, sending, spread(1.0 + 0j), ray, TRANSMIT_STEPS)
