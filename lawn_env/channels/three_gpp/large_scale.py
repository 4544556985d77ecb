"""Whether each link of a group has a line of sight, and its shadowing: in truth, or as believed."""

import math

import numpy as np

from lawn_env.channels.link_groups import AP_AP, AP_EVE, UAV_EVE
from lawn_env.channels.three_gpp import sites
from lawn_env.channels.three_gpp.formulas import Span, aerial_chance, sight_chance
from lawn_env.channels.three_gpp.links import Radio
from lawn_env.channels.three_gpp.sites import Site
from lawn_env.channels.three_gpp.spatial_fields import field_values
from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.elementary import exp, normal_quantile
from lawn_env.compiled.lanes import Lanes, maximum, minimum, spread, sqrt
from lawn_env.compiled.lockstep import Mask, where
from lawn_env.compiled.random import Stream
from lawn_env.compiled.random_lanes import complex_normals, uniforms
from lawn_env.compiled.views import View

# A state is 1 for a line of sight and else 0, the chance of one there, and shadowing in deviations.
SIGHT, CHANCE, SHADOW, STATE_COLUMNS = 0, 1, 2, 3

_LEAST_CHANCE_ABOVE_ROOFS = 0.9


@inlined
def site_for(radio: Radio, kind: int) -> Site:
    return radio.uav_eve_site if kind == UAV_EVE else radio.site


@kernel
def span_of(kind: int, ends: View) -> Span:
    """Each link as one from a base to a terminal, kept within the formulas' range."""
    east, north, up = ends[1, 0] - ends[0, 0], ends[1, 1] - ends[0, 1], ends[1, 2] - ends[0, 2]
    level = east * east + north * north
    hb, h = ends[0, 2], ends[1, 2]
    if kind == AP_EVE:
        hb, h = h, hb
    elif kind == AP_AP:
        hb, h = maximum(hb, h), minimum(minimum(hb, h), sites.ROOFS_M)
    elif kind == UAV_EVE:
        hb, h = minimum(hb, h), maximum(maximum(hb, h), sites.ROOFS_M + 0.5)
    return Span(
        sqrt(level),
        maximum(sqrt(level + up * up), sites.LEAST_DISTANCE_M),
        minimum(maximum(h, sites.LEAST_HEIGHT_M), sites.MOST_HEIGHT_M),
        maximum(hb, sites.LEAST_HEIGHT_M),
    )


@kernel
def _chance(site: Site, kind: int, span: Span) -> Lanes:
    chance = sight_chance(site, span.r, span.h)
    if kind != UAV_EVE:
        return chance
    above_roofs = maximum(aerial_chance(sites.UMA, span.r, span.h), _LEAST_CHANCE_ABOVE_ROOFS)
    return where(span.hb < sites.ROOFS_M, chance, above_roofs)


@inlined
def _shadow_scale(site: Site, los: Mask) -> Lanes:
    return where(los, 1.0 / site.shadow_distances_m[0], 1.0 / site.shadow_distances_m[1])


@kernel
def read_state(
    state: View, site: Site, kind: int, fields: Lanes, ends: View, waves: View, key: np.uint64
) -> None:
    """The episode's own fields. Each link has three: sight, and shadowing with and without it."""
    chance, scale = _chance(site, kind, span_of(kind, ends)), spread(1.0 / site.sight_distance_m)
    los = field_values(waves[0], key, 3.0 * fields, ends, scale) < normal_quantile(chance)
    state[SIGHT], state[CHANCE] = where(los, 1.0, 0.0), chance
    state[SHADOW] = field_values(
        waves[1], key, 3.0 * fields + 1.0 + state[SIGHT], ends, _shadow_scale(site, los)
    )


@kernel
def draw_state(state: View, site: Site, kind: int, ends: View, stream: Stream) -> None:
    """A state of which nothing is known."""
    state[CHANCE] = _chance(site, kind, span_of(kind, ends))
    state[SIGHT] = where(uniforms(stream) < state[CHANCE], 1.0, 0.0)
    state[SHADOW] = math.sqrt(2.0) * complex_normals(stream).real


@inlined
def _blend(known: Lanes, correlation: Lanes, fresh: Lanes) -> Lanes:
    return correlation * known + sqrt(maximum(1.0 - correlation * correlation, 0.0)) * fresh


@inlined
def _moved_m(now: View, then: View) -> Lanes:
    east, north, up = now[0] - then[0], now[1] - then[1], now[2] - then[2]
    return sqrt(east * east + north * north + up * up)


@kernel
def carry_state(
    state: View, site: Site, kind: int, ends: View, known: View, known_ends: View, stream: Stream
) -> None:
    """A state drawn given the one that was observed at `known_ends`.

    Only the side of its threshold that the sight field was on is known, so its value is drawn too.
    """
    moved_m = _moved_m(ends[0], known_ends[0]) + _moved_m(ends[1], known_ends[1])
    fresh, saw = math.sqrt(2.0) * complex_normals(stream), known[SIGHT]
    side = where(saw > 0.0, known[CHANCE], 1.0 - known[CHANCE])
    was = (2.0 * saw - 1.0) * normal_quantile(side * (1.0 - uniforms(stream)))
    value = _blend(was, exp(moved_m * (-1.0 / site.sight_distance_m)), fresh.real)
    chance = _chance(site, kind, span_of(kind, ends))
    sees = where(moved_m > 0.0, where(value < normal_quantile(chance), 1.0, 0.0), saw)
    changed = (sees < saw) | (sees > saw)
    kept = where(changed, 0.0, exp(0.0 - moved_m * _shadow_scale(site, sees > 0.0)))
    state[SIGHT], state[CHANCE] = sees, chance
    state[SHADOW] = _blend(known[SHADOW], kept, fresh.imag)
