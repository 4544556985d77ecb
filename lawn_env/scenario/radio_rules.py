"""The link budget, heights and arrays of a `Scenario`: what a 3GPP channel implies and allows."""

import math
import warnings
from typing import Any

import numpy as np

from lawn_env.channels.three_gpp import sites
from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.values import Values

NOISE_POWERS = ("ap_noise_dbm", "eve_noise_dbm")
_THERMAL_DBM_PER_HZ = -174.0
_RECEIVER = {"noise_figure_db": 7.0, "bandwidth_hz": 100e6}
_UAV_POWER_DBM, _UAV_FLOOR_M, _UAV_BAND_M = 23.0, 40.0, 80.0
_AP_HEIGHTS_M = {sites.UMI: (10, 10), sites.UMA: (25, 25), sites.RMA: (10, 150)}
_ARRAY_FIELDS = [
    f"{node}_{part}"
    for node in ("ap", "eve")
    for part in ("array_rows", "heading_deg", "tilt_deg", "element")
]


def implied_fields(scenario: Values, given: frozenset[str]) -> dict[str, Any]:
    """The defaults that a noise figure, a bandwidth or a 3GPP channel sets. None is not given."""
    site, implied = sites.site_of(scenario.channel), {}
    if site or noise_is_derived(scenario):
        implied = dict.fromkeys(NOISE_POWERS, _noise_dbm(scenario))
        if given.isdisjoint(NOISE_POWERS):
            implied |= _RECEIVER
    if site:
        implied |= {"link_gain_db": 0.0, "uav_power_dbm": _UAV_POWER_DBM}
        implied |= _heights(scenario, given, site)
    return {
        name: value
        for name, value in implied.items()
        if name not in given or getattr(scenario, name) is None
    }


def noise_is_derived(scenario: Values) -> bool:
    return any(getattr(scenario, name) is not None for name in _RECEIVER)


def _noise_dbm(scenario: Values) -> float:
    figure_db, bandwidth_hz = (_value(scenario, *usual) for usual in _RECEIVER.items())
    return _THERMAL_DBM_PER_HZ + 10 * math.log10(bandwidth_hz) + figure_db


def _value(scenario: Values, name: str, usual: float) -> float:
    return usual if getattr(scenario, name) is None else getattr(scenario, name)


def _heights(scenario: Values, given: frozenset[str], site: sites.Site) -> dict[str, Any]:
    heights: dict[str, Any] = {}
    if scenario.eve_track is None:
        heights["eve_position_m"] = (*scenario.eve_position_m[:2], sites.LEAST_HEIGHT_M)
    if not any(up for *_, up in scenario.ap_positions_m or ()):
        heights["ap_height_m"] = site.base_height_m
        if scenario.ap_positions_m and scenario.ap_height_m is None:
            _warn(
                f"ap_positions_m: puts the APs on the ground, outside the range of "
                f"{scenario.channel}, so they are raised to ap_height_m={site.base_height_m:g}"
            )
    if _has_region(scenario):
        floor_m = scenario.region_center_m[2]
        too_low = "region_height_m" in given and scenario.region_height_m < _UAV_FLOOR_M
        least_m = sites.LEAST_HEIGHT_M if floor_m or too_low else _UAV_FLOOR_M
        least_m = heights["uav_min_height_m"] = _value(scenario, "uav_min_height_m", least_m)
        heights["region_height_m"] = _UAV_BAND_M + max(least_m - floor_m, 0.0)
    return heights


def _has_region(scenario: Values) -> bool:
    return scenario.trace is None and len(scenario.tracks) < scenario.num_uavs


def check(scenario: Values, given: frozenset[str]) -> None:
    """Refuse what has no meaning, and warn of what lies outside the formulas' stated range."""
    for power in given.intersection(NOISE_POWERS):
        if given.issuperset(_RECEIVER) and getattr(scenario, power) == _noise_dbm(scenario):
            continue  # A copy of every field has both, and they agree.
        for name in _RECEIVER:
            if getattr(scenario, name) is not None:
                raise ScenarioError(f"{name}: sets the noise, so cannot be combined with {power}")
    _check_least_height(scenario)
    _check_arrays(scenario)
    if site := sites.site_of(scenario.channel):
        _check_ranges(scenario, site)
        _warn_of_leftovers(scenario)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=6)


def _check_least_height(scenario: Values) -> None:
    least_m = scenario.uav_min_height_m
    if least_m is None:
        return
    ceiling_m = scenario.region_center_m[2] + scenario.region_height_m
    if _has_region(scenario) and least_m > ceiling_m:
        raise ScenarioError(
            f"uav_min_height_m: is {least_m:g}, but region_height_m ends at {ceiling_m:g} m"
        )
    for index, track in enumerate(scenario.placed_tracks[: len(scenario.tracks)]):
        if (lowest_m := track.positions_m[:, 2].min()) < least_m:
            _warn(
                f"tracks[{index}]: is flown as logged, down to {lowest_m:.3g} m, "
                f"although uav_min_height_m is {least_m:g}"
            )


def _check_arrays(scenario: Values) -> None:
    for name in _ARRAY_FIELDS:
        if scenario.channel == "mmwave" and getattr(scenario, name) is not None:
            raise ScenarioError(f"{name}: needs a 3GPP channel; the arrays of 'mmwave' are fixed")
    for node in ("ap", "eve"):
        rows, count = getattr(scenario, f"{node}_array_rows"), getattr(scenario, f"{node}_antennas")
        if rows and count % rows:
            raise ScenarioError(
                f"{node}_array_rows: {rows} does not divide {node}_antennas={count}"
            )


def _reaches(scenario: Values) -> list[tuple[str, Any, float]]:
    """For each thing that places a terminal: its fields, its points, and a radius about them."""
    names = [*(f"tracks[{index}]" for index in range(len(scenario.tracks))), "eve_track"]
    tracks = zip(names, scenario.placed_tracks, strict=False)
    reaches = [(name, track.positions_m, 0.0) for name, track in tracks]
    regions = {}
    if _has_region(scenario):
        regions["region_center_m, region_radius_m and region_height_m"] = scenario.airspace
    if scenario.eve_positions_m is not None:
        reaches.append(("eve_positions_m", scenario.eve_layout_m, 0.0))
    if scenario.eve_mobility is not None:
        regions["eve_position_m and her region"] = scenario.eve_airspace
    elif scenario.eve_track is None and scenario.eve_positions_m is None:
        reaches.append(("eve_position_m", scenario.eve_layout_m, 0.0))
    for name, region in regions.items():
        ends_m = np.add(region.center_m, [(0, 0, 0), (0, 0, region.height_m)])
        reaches.append((name, ends_m, region.radius_m))
    return reaches


def _check_ranges(scenario: Values, site: sites.Site) -> None:
    channel, layout_m = scenario.channel, scenario.ap_layout_m
    if not sites.LEAST_CARRIER_HZ <= scenario.carrier_hz <= site.most_carrier_hz:
        raise ScenarioError(
            f"carrier_hz: {channel} holds from {sites.LEAST_CARRIER_HZ / 1e9:g} to "
            f"{site.most_carrier_hz / 1e9:g} GHz, got {scenario.carrier_hz / 1e9:g} GHz"
        )
    _check_ap_heights(scenario, site)
    for name, points_m, radius_m in _reaches(scenario):
        lowest_m, highest_m = points_m[:, 2].min(), points_m[:, 2].max()
        if highest_m > sites.MOST_HEIGHT_M:
            raise ScenarioError(
                f"{name}: a height of {highest_m:g} m, but {channel} holds up to "
                f"{sites.MOST_HEIGHT_M:g} m"
            )
        if lowest_m < sites.LEAST_HEIGHT_M:
            _warn(
                f"{name}: a height of {lowest_m:.3g} m, which the formulas of {channel} take as "
                f"their least, {sites.LEAST_HEIGHT_M:g} m"
            )
        farthest_m = radius_m + max(np.hypot(*(points_m - ap)[:, :2].T).max() for ap in layout_m)
        if farthest_m > site.most_aerial_distance_m:
            _warn(
                f"{name}: a distance of {farthest_m:.0f} m from an AP, but {channel} is stated "
                f"up to {site.most_aerial_distance_m:g} m"
            )


def _check_ap_heights(scenario: Values, site: sites.Site) -> None:
    name = "ap_positions_m" if scenario.ap_height_m is None else "ap_height_m"
    heights_m, (least_m, most_m) = scenario.ap_layout_m[:, 2], _AP_HEIGHTS_M[site.kind]
    for height_m in (heights_m.min(), heights_m.max()):
        if not sites.LEAST_HEIGHT_M <= height_m <= sites.MOST_HEIGHT_M:
            raise ScenarioError(
                f"{name}: an AP at a height of {height_m:g} m is outside the range of "
                f"{scenario.channel}; its usual ap_height_m is {site.base_height_m:g}"
            )
    if (outside_m := heights_m[(heights_m < least_m) | (heights_m > most_m)]).size:
        stated = f"{least_m}" if least_m == most_m else f"{least_m} to {most_m}"
        _warn(
            f"{name}: an AP at a height of {outside_m[0]:g} m, but {scenario.channel} is stated "
            f"for {stated} m"
        )


def _warn_of_leftovers(scenario: Values) -> None:
    """Name what a scenario that was stored for the fitted channel brings with it."""
    paper = Values  # Its attributes are the fields' defaults.
    names = ["link_gain_db"] if scenario.link_gain_db else []
    names += [n for n in NOISE_POWERS if np.any(np.equal(getattr(scenario, n), getattr(paper, n)))]
    if names:
        listed = ", ".join(f"{name}={getattr(scenario, name)}" for name in names)
        _warn(
            f"{listed}: applied as given, but {scenario.channel} has a physical link budget, with "
            "no fitted gain and thermal noise. Leave out what was meant for 'mmwave'"
        )
    if scenario.los_power_ratio != paper.los_power_ratio:
        _warn(f"los_power_ratio: has no effect, as {scenario.channel} has its own K-factors")
