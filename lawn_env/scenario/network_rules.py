"""What the sizes, tracks and powers of a `Scenario` imply, and how they must agree."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from lawn_env import limits
from lawn_env.an_design.designers import check_solver_fits
from lawn_env.channels import SPEED_OF_LIGHT_MPS
from lawn_env.scenario import site_lists
from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.values import Values
from lawn_env.snapshot import check_sizes
from lawn_env.tracks import Track


def implied_fields(scenario: Values) -> dict[str, Any]:
    implied: dict[str, Any] = {}
    if scenario.ap_positions_m:
        implied["num_aps"] = len(scenario.ap_positions_m)
    if scenario.eve_positions_m:
        implied["num_eves"] = len(scenario.eve_positions_m)
    if scenario.tracks:
        implied["num_uavs"] = len(scenario.tracks)
    if scenario.track_origin is not None:
        implied["track_placement"] = "shared"
    return implied


def _flights(scenario: Values) -> list[Track]:
    return [track for track in (*scenario.tracks, scenario.eve_track) if track is not None]


def placed_sites(scenario: Values) -> site_lists.SiteList | None:
    """`ap_positions_m` in the scenario's frame, if it came from a file."""
    if not isinstance(sites := scenario.ap_positions_m, site_lists.SiteList):
        return None
    flights = _flights(scenario) if scenario.track_placement == "shared" else []
    return site_lists.placed(sites, flights, scenario.region_center_m, scenario.track_origin)


def check(scenario: Values, given: frozenset[str]) -> None:
    try:
        check_sizes(*scenario.sizes)
        check_solver_fits(scenario.an_solver, scenario.num_aps, scenario.ap_antennas, scenario.eves)
    except ValueError as error:
        raise ScenarioError(str(error)) from None
    _check_counts(scenario)
    _check_tracks(scenario)
    for doubt in _doubts_of_places(scenario, given):
        warnings.warn(doubt, stacklevel=4)
    if scenario.csi_delay_slots >= scenario.episode_slots:
        warnings.warn(
            f"csi_delay_slots={scenario.csi_delay_slots} is never reached in "
            f"{scenario.episode_slots} slots: knowledge is no older than an episode's first slot",
            stacklevel=4,
        )


def _check_counts(scenario: Values) -> None:
    for name, size in (
        ("ap_positions_m", "num_aps"),
        ("an_power_dbm", "num_aps"),
        ("ap_noise_dbm", "num_aps"),
        ("ap_heading_deg", "num_aps"),
        ("ap_tilt_deg", "num_aps"),
        ("uav_power_dbm", "num_uavs"),
        ("eve_positions_m", "num_eves"),
    ):
        values, count = getattr(scenario, name), getattr(scenario, size)
        if isinstance(values, tuple) and len(values) != count:
            raise ScenarioError(f"{name}: has {len(values)} entries, but {size} is {count}")


def _check_tracks(scenario: Values) -> None:
    if len(scenario.tracks) > scenario.num_uavs:
        raise ScenarioError(
            f"tracks: has {len(scenario.tracks)}, but num_uavs is {scenario.num_uavs}"
        )
    if scenario.track_origin is not None and scenario.track_placement != "shared":
        raise ScenarioError("track_origin: needs track_placement = 'shared'")
    try:
        for track in scenario.placed_tracks:
            track.sample(
                np.array([(scenario.episode_slots - 1) * scenario.slot_s]), scenario.track_end
            )
    except ValueError as error:
        raise ScenarioError(f"tracks: {error}") from None


def _doubts_of_places(scenario: Values, given: frozenset[str]) -> Iterator[str]:
    if scenario.ap_positions_m and (span_m := _span_if_degrees(scenario.ap_positions_m, 1.0)):
        yield (
            f"ap_positions_m: the APs lie within {span_m:.2g} m of each other, so the rows look "
            "like degrees or kilometres. Give metres, or the path of a site list with the "
            "columns latitude and longitude"
        )
    for track in _flights(scenario):
        if track.source is None and (span_m := _span_if_degrees(track.positions_m, 0.1)):
            yield (
                f"a Track covers only {span_m:.2g} m, so its rows look like degrees. "
                "Give metres, or the path of a log with the columns latitude and longitude"
            )
    sites = site_lists.as_tracks(scenario.ap_positions_m)
    on_the_globe = all(any(it.origin for it in each) for each in (sites, _flights(scenario)))
    if on_the_globe and given.isdisjoint(("track_placement", "track_origin")):
        yield (
            "ap_positions_m and the flight logs are each centred by themselves. Set "
            "track_placement = 'shared' to keep the true distances between them"
        )


def _span_if_degrees(points: Any, least_m: float) -> float:
    """The extent of points that differ too little to be in metres, or else 0."""
    level = np.asarray(points)[:, :2]
    span_m = float(np.ptp(level, axis=0).max())
    return span_m if 1e-9 < span_m < least_m and np.abs(level).max() <= 360 else 0.0


def check_snr(scenario: Values) -> None:
    gain_db = 20 * math.log10(SPEED_OF_LIGHT_MPS / scenario.carrier_hz / (4 * math.pi))
    power_dbm = max(np.max(scenario.uav_power_dbm), np.max(scenario.an_power_dbm))
    noise_dbm = min(np.min(scenario.ap_noise_dbm), scenario.eve_noise_dbm)
    snr_db = power_dbm + scenario.link_gain_db + gain_db - noise_dbm
    most_db = limits.MAX_SNR_DB - limits.FADING_MARGIN_DB
    if snr_db > most_db:
        raise ScenarioError(
            f"link_gain_db, the powers and the noise give an SNR of {snr_db:.0f} dB at 1 m; "
            f"the limit is {most_db:g} dB"
        )
