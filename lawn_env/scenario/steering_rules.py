"""What `mobility="steered"` means for the other fields of a `Scenario`."""

import numpy as np

from lawn_env import limits
from lawn_env.channels.three_gpp import sites
from lawn_env.mobility.steering import Arena
from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.values import Values
from lawn_env.snapshot import read_only

# The usual distances to a goal, and the reach and the radius that they were chosen for.
_GOAL_DISTANCE_M, _REACH_M, _RADIUS_M = (500.0, 900.0), 25.0 * 59, 600.0


def arena(scenario: Values) -> Arena:
    """The bands are stacked above the highest AP, UAV 0 lowest."""
    floor_m = max(
        scenario.ap_layout_m[:, 2].max() + scenario.band_floor_m, scenario.airspace.center_m[2]
    )
    lows_m = floor_m + np.arange(scenario.num_uavs) * (scenario.band_height_m + scenario.band_gap_m)
    step_m, moves = scenario.speed_mps * scenario.slot_s, scenario.episode_slots - 1
    scale = min(1.0, step_m * moves / _REACH_M, scenario.region_radius_m / _RADIUS_M)
    return Arena(
        scenario.region_center_m[:2],
        scenario.region_radius_m,
        read_only(np.column_stack([lows_m, lows_m + scenario.band_height_m])),
        step_m,
        moves,
        scenario.goal_distance_m or (scale * _GOAL_DISTANCE_M[0], scale * _GOAL_DISTANCE_M[1]),
    )


def check(scenario: Values) -> None:
    """Refuse what cannot be steered, and the fields of steering where nothing is."""
    if not scenario.is_steered:
        if scenario.energy_cost:
            raise ScenarioError("energy_cost: needs mobility = 'steered', as in the task 'steer'")
        return
    if scenario.channel_trace is not None:
        raise ScenarioError("channel_trace: a recorded trace cannot be steered through")
    if scenario.tracks:
        raise ScenarioError("tracks: a UAV that follows a flight log cannot be steered")
    if scenario.episode_slots > limits.MAX_STEERED_SLOTS:
        raise ScenarioError(f"episode_slots: at most {limits.MAX_STEERED_SLOTS} can be steered")
    space = arena(scenario)
    least_m, most_m = space.goal_distance_m
    if least_m > most_m:
        raise ScenarioError(f"goal_distance_m: must be [least, most], got {[least_m, most_m]}")
    if most_m > space.reach_m or least_m > 2 * space.radius_m:
        raise ScenarioError(
            f"goal_distance_m: goals {least_m:g} to {most_m:g} m away cannot all be reached; a UAV "
            f"can fly {space.reach_m:g} m, over a disc that is {2 * space.radius_m:g} m across"
        )
    if sites.site_of(scenario.channel) and space.bands_m.max() > sites.MOST_HEIGHT_M:
        raise ScenarioError(
            f"band_height_m: the bands of {scenario.num_uavs} UAVs end at {space.bands_m.max():g} "
            f"m, but {scenario.channel} holds up to {sites.MOST_HEIGHT_M:g} m"
        )
