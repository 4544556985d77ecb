"""The chance of a line of sight, the path loss and the shadowing's deviation, a link to a lane.

r and d are the level and the straight distance, h the terminal's height and hb the base's, all in
metres. f is the carrier in GHz, and `los` a mask.
"""

import math
from typing import NamedTuple

from lawn_env.channels.model import SPEED_OF_LIGHT_MPS
from lawn_env.channels.three_gpp.sites import RMA, UMA, UMI, Site
from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.elementary import exp, log10
from lawn_env.compiled.lanes import Lanes, floor, maximum, minimum, spread, sqrt
from lawn_env.compiled.lockstep import Mask, any_lane, where

_WAVES_PER_M_AT_1_GHZ = 1e9 / SPEED_OF_LIGHT_MPS
_FREE_SPACE_AT_1_GHZ_DB = 20 * math.log10(40 * math.pi / 3)
_BUILDINGS_M, _STREETS_M = 5.0, 20.0  # RMa's.


class Span(NamedTuple):
    """Where the two ends of some links are."""

    r: Lanes
    d: Lanes
    h: Lanes
    hb: Lanes


@inlined
def _falling(r: Lanes, clear_m: Lanes, decay_m: Lanes) -> Lanes:
    near = clear_m / maximum(r, clear_m)
    return near + exp(0.0 - r / decay_m) * (1.0 - near)


@inlined
def _high_terminal_bonus(r: Lanes, h: Lanes) -> Lanes:
    """UMa's C(r, h)."""
    rise, hundreds = maximum(h - 13.0, 0.0) * 0.1, r * 0.01
    reach = 1.25 * hundreds * hundreds * hundreds * exp(r * (-1.0 / 150.0))
    return where(r > 18.0, rise * sqrt(rise) * reach, 0.0)


@kernel
def _ground_chance(kind: int, r: Lanes, h: Lanes) -> Lanes:
    if kind == RMA:
        return exp(minimum(10.0 - r, 0.0) * 0.001)
    if kind == UMI:
        return _falling(r, spread(18.0), spread(36.0))
    return minimum(_falling(r, spread(18.0), spread(63.0)) * (1.0 + _high_terminal_bonus(r, h)), 1)


@kernel
def aerial_chance(kind: int, r: Lanes, h: Lanes) -> Lanes:
    log_h = log10(h)
    if kind == UMI:
        clear, decay, always_m = 294.05 * log_h - 432.94, 233.98 * log_h - 0.95, math.inf
    elif kind == UMA:
        clear, decay, always_m = 460.0 * log_h - 700.0, 4300.0 * log_h - 3800.0, 100.0
    else:
        clear, always_m = 1350.8 * log_h - 1602.0, 40.0
        decay = maximum(15021.0 * log_h - 16053.0, 1000.0)
    return where(h > always_m, 1.0, _falling(r, maximum(clear, 18.0), maximum(decay, 1.0)))


@kernel
def sight_chance(site: Site, r: Lanes, h: Lanes) -> Lanes:
    aerial, chance = h > site.aerial_above_m, aerial_chance(site.kind, r, h)
    if not any_lane(~aerial):
        return chance
    return where(aerial, chance, _ground_chance(site.kind, r, h))


@inlined
def _surroundings_m(span: Span, luck: Lanes) -> Lanes:
    """UMa's effective height of the surroundings, from a uniform draw. A draw of 1 gives 1 m."""
    bonus = _high_terminal_bonus(span.r, span.h)
    raised = bonus / (1.0 + bonus)
    choices = floor((span.h - 10.5) / 3.0)
    height = 12.0 + 3.0 * floor(choices * luck / maximum(raised, 1e-300))
    return where((luck < raised) & (choices > 0.0) & (height < span.hb), height, 1.0)


@kernel
def _city_loss(kind: int, los: Mask, span: Span, f: float, luck: Lanes) -> tuple[Lanes, Lanes]:
    r, d, h, hb = span
    log_d, log_f = log10(d), math.log10(f)
    if kind == UMI:
        floor_m, at_1m, slope, bend, hidden_sigma = spread(1.0), 32.4, 21.0, 9.5, 7.82
        hidden = 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (h - 1.5)
    else:
        floor_m, at_1m, slope, bend, hidden_sigma = _surroundings_m(span, luck), 28.0, 22.0, 9.0, 6
        hidden = 13.54 + 39.08 * log_d + 20.0 * log_f - 0.6 * (h - 1.5)
    knee = 4.0 * f * _WAVES_PER_M_AT_1_GHZ * (hb - floor_m) * (h - floor_m)
    far = 40.0 * log_d - bend * log10(knee * knee + (hb - h) * (hb - h))
    clear = at_1m + 20.0 * log_f + where(r > knee, far, slope * log_d)
    return where(los, clear, maximum(clear, hidden)), where(los, 4.0, hidden_sigma)


@kernel
def _rural_loss(los: Mask, span: Span, f: float) -> tuple[Lanes, Lanes]:
    r, d, h, hb = span
    knee = 2.0 * math.pi * f * _WAVES_PER_M_AT_1_GHZ * hb * h
    beyond, clutter, carrier_db = r > knee, _BUILDINGS_M**1.72, 20.0 * math.log10(f)
    near = where(beyond, knee, d)
    log_d, log_near, log_hb, log_h = log10(d), log10(near), log10(hb), log10(11.75 * h)
    clear = (
        (_FREE_SPACE_AT_1_GHZ_DB + carrier_db - min(0.044 * clutter, 14.77))
        + (20.0 + min(0.03 * clutter, 10.0)) * log_near
        + 0.002 * math.log10(_BUILDINGS_M) * near
        + 40.0 * (log_d - log_near)
    )
    hidden = (
        (161.04 - 7.1 * math.log10(_STREETS_M) + 7.5 * math.log10(_BUILDINGS_M) + carrier_db)
        - (24.37 - 3.7 * _BUILDINGS_M**2 / (hb * hb)) * log_hb
        + (43.42 - 3.1 * log_hb) * (log_d - 3.0)
        - (3.2 * log_h * log_h - 4.97)
    )
    return where(los, clear, maximum(clear, hidden)), where(los, where(beyond, 6.0, 4.0), 8.0)


@kernel
def _aerial_loss(kind: int, los: Mask, span: Span, f: float) -> tuple[Lanes, Lanes]:
    h, log_d, log_h, carrier_db = span.h, log10(span.d), log10(span.h), 20.0 * math.log10(f)
    free_at_1m = _FREE_SPACE_AT_1_GHZ_DB + carrier_db
    if kind == UMI:
        clear = 30.9 + (22.25 - 0.5 * log_h) * log_d + carrier_db
        clear = maximum(clear, free_at_1m + 20.0 * log_d)
        hidden = maximum(clear, 32.4 + (43.2 - 7.6 * log_h) * log_d + carrier_db)
        sigma = where(los, maximum(5.0 * exp(-0.01 * h), 2.0), 8.0)
    elif kind == UMA:
        clear = 28.0 + 22.0 * log_d + carrier_db
        hidden = -17.5 + (46.0 - 7.0 * log_h) * log_d + free_at_1m
        sigma = where(los, 4.64 * exp(-0.0066 * h), 6.0)
    else:
        clear = maximum(23.9 - 1.8 * log_h, 20.0) * log_d + free_at_1m
        hidden = maximum(clear, -12.0 + (35.0 - 5.3 * log_h) * log_d + free_at_1m)
        sigma = where(los, 4.2 * exp(-0.0046 * h), 6.0)
    return where(los, clear, hidden), sigma


@kernel
def loss_and_sigma_db(
    site: Site, los: Mask, span: Span, f: float, luck: Lanes
) -> tuple[Lanes, Lanes]:
    """The path loss and the deviation of shadowing. `luck` is the draw of `_surroundings_m`."""
    aerial = span.h > site.aerial_above_m
    loss, sigma = _aerial_loss(site.kind, los, span, f)
    if not any_lane(~aerial):
        return loss, sigma
    if site.kind == RMA:
        ground_loss, ground_sigma = _rural_loss(los, span, f)
    else:
        ground_loss, ground_sigma = _city_loss(site.kind, los, span, f, luck)
    return where(aerial, loss, ground_loss), where(aerial, sigma, ground_sigma)
