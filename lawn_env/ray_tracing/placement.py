"""Puts a scenario's nodes into a city: on its roofs, above them, and never inside a building."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from lawn_env.ray_tracing.city import City, Floats, Radios
from lawn_env.recording import record_trace
from lawn_env.scenario import Scenario
from lawn_env.scenario.radio_rules import NOISE_POWERS, noise_is_derived

AP_MAST_M, EVE_MAST_M, UAV_CLEARANCE_M = 3.0, 1.5, 5.0
_LEAST_CLEARANCE_M = 0.1  # A node on a surface would send half of its rays from under it.
_LOWEST_ROOF_M = 5.0
_APART_M = 10.0  # between any two nodes that we put on roofs
_MAX_RADIUS_M = 300.0
_FLIGHT_FLOOR_M, _FLIGHT_CEILING_M = 40.0, 120.0
_GRID_POINTS = 401
# The budget of the 3GPP channels: the noise is that of 100 MHz with a noise figure of 7 dB.
_UAV_POWER_DBM, _NOISE_DBM = 23.0, -87.0
_AROUND_M = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)], np.float64)


class Episode(NamedTuple):
    """Where the nodes are in each slot."""

    uavs_m: Floats  # (n, K, 3)
    eve_m: Floats  # (n, 3)
    eve: Radios  # at her first position
    raised: int  # UAV positions that were too low for the city


def grid_m(center_m: Any, half_side_m: float) -> Floats:
    """Points of a square, (rows from south to north, columns from west to east, 2)."""
    steps_m = np.linspace(-half_side_m, half_side_m, _GRID_POINTS)
    return np.stack(np.meshgrid(steps_m, steps_m), axis=-1) + center_m[:2]


class Site:
    """A scenario in a city. The fields that were not given are fitted to the city."""

    def __init__(self, city: City, scenario: Scenario) -> None:
        if scenario.trace is not None:
            raise ValueError("channel_trace: a scenario that replays a trace cannot be ray-traced")
        self._city, self._given = city, scenario._given
        defaults = self._region(scenario) | {"uav_power_dbm": _UAV_POWER_DBM}
        if not noise_is_derived(scenario):
            defaults |= dict.fromkeys(NOISE_POWERS, _NOISE_DBM)
        self.scenario = scenario.replace(
            **{name: value for name, value in defaults.items() if name not in self._given}
        )
        self._roofs_m = self._find_roofs()
        self.aps = self._place_aps()
        if "eve_position_m" in self._given and not self._eve_moves:
            self._check_outdoors("eve_position_m", np.array(scenario.eve_position_m))

    @property
    def _eve_moves(self) -> bool:
        return self.scenario.eve_track is not None or self.scenario.eve_mobility is not None

    def idle_fields(self) -> list[str]:
        """The fields that were given, but whose place the city takes."""
        scenario = self.scenario
        names = ["link_gain_db", "scattered_paths", "los_power_ratio", "ground_correlation"]
        names += [] if isinstance(scenario.channel, str) else ["channel"]
        names += [] if scenario.ap_positions_m else ["ap_height_m"]
        given = [name for name in names if name in self._given]
        return [name for name in given if getattr(scenario, name) != getattr(Scenario, name)]

    def _region(self, scenario: Scenario) -> dict[str, Any]:
        bounds_m = self._city.bounds_m
        given = "region_center_m" in self._given
        center_m = np.array(scenario.region_center_m[:2]) if given else bounds_m.mean(axis=0)
        radius_m = float(np.clip(np.ptp(bounds_m, axis=0).min() / 2, 1, _MAX_RADIUS_M))
        ground_m = max(float(np.median(self._city.surfaces_m(grid_m(center_m, radius_m))[0])), 0)
        # A log's heights count from the region's floor, so with logs that is the ground.
        floor_m = 0.0 if scenario.tracks or scenario.eve_track else _FLIGHT_FLOOR_M
        return {
            "region_center_m": (*center_m, ground_m + floor_m),
            "region_radius_m": radius_m,
            "region_height_m": _FLIGHT_CEILING_M - floor_m,
            "eve_position_m": (*center_m, ground_m + EVE_MAST_M),
        }

    def _find_roofs(self) -> Floats:
        """Points (n, 3) of the roofs under the region, away from their edges."""
        center_m, radius_m = self.scenario.region_center_m, self.scenario.region_radius_m
        points_m = grid_m(center_m, radius_m)
        ground_m, top_m = self._city.surfaces_m(points_m)
        on_roof = ndimage.binary_erosion(top_m - ground_m >= _LOWEST_ROOF_M, np.ones((3, 3)))
        on_roof &= np.linalg.norm(points_m - center_m[:2], axis=-1) <= radius_m
        return np.column_stack([points_m[on_roof], top_m[on_roof]])

    def _free_roofs(self, taken_m: Any, field: str) -> Floats:
        roofs_m = self._roofs_m
        for point_m in taken_m:
            roofs_m = roofs_m[np.linalg.norm(roofs_m[:, :2] - point_m[:2], axis=1) >= _APART_M]
        if not len(roofs_m):
            raise ValueError(
                f"{field}: the scene has no free roof within region_radius_m of region_center_m; "
                "give this field, or move the region"
            )
        return roofs_m

    def _place_aps(self) -> Radios:
        scenario = self.scenario
        positions_m = scenario.ap_layout_m
        if scenario.ap_positions_m is not None:
            for m, position_m in enumerate(positions_m):
                self._check_outdoors(f"ap_positions_m[{m}]", position_m)
        else:
            # The default layout walks round a square from the origin. Fit that into the region.
            across = positions_m[:, :2] / max(positions_m[:, :2].max(), 1) - 0.5
            wanted_m = across * math.sqrt(2) * scenario.region_radius_m
            chosen_m: list[Floats] = []
            for point_m in wanted_m + scenario.region_center_m[:2]:
                roofs_m = self._free_roofs(chosen_m, "ap_positions_m")
                chosen_m.append(roofs_m[np.linalg.norm(roofs_m[:, :2] - point_m, axis=1).argmin()])
            positions_m = self._raised(np.array(chosen_m), AP_MAST_M)
        east, north = (positions_m.mean(axis=0) - positions_m)[:, :2].T
        return self._radios("ap", positions_m, np.arctan2(north, east))

    def _radios(self, node: str, positions_m: Floats, azimuths_rad: Any) -> Radios:
        """The arrays of "ap" or "eve". `azimuths_rad` serves if the scenario gives no heading."""
        antennas, rows, heading_deg, tilt_deg, element = (
            getattr(self.scenario, f"{node}_{part}")
            for part in ("antennas", "array_rows", "heading_deg", "tilt_deg", "element")
        )
        aims_rad = np.zeros((len(positions_m), 2))
        aims_rad[:, 0] = (
            azimuths_rad if heading_deg is None else np.radians(np.subtract(90, heading_deg))
        )
        aims_rad[:, 1] = np.radians(tilt_deg or 0)
        directional = node == "ap" if element is None else element == "3gpp"
        return Radios(positions_m, aims_rad, antennas // (rows or 1), rows or 1, directional)

    def _check_outdoors(self, field: str, position_m: Floats) -> None:
        top_m = float(self._city.surfaces_m(position_m[None, :2])[1][0])
        if position_m[2] < top_m + _LEAST_CLEARANCE_M:
            raise ValueError(
                f"{field}: {position_m.tolist()} is inside a building or on the ground; "
                f"there it must be at least {top_m + _LEAST_CLEARANCE_M:.2f} m high"
            )

    def _raised(self, points_m: Floats, clearance_m: float) -> Floats:
        """The points (..., 3), at least that far above all that lies within a metre."""
        top_m = self._city.surfaces_m(points_m[..., None, :2] + _AROUND_M)[1].max(axis=-1)
        raised_m = points_m.copy()
        raised_m[..., 2] = np.maximum(points_m[..., 2], top_m + clearance_m)
        return raised_m

    def episode(self, seed: int) -> Episode:
        """The flights that `reset(seed=seed)` gives, raised where the city is in their way."""
        scenario = self.scenario
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
        flown = record_trace(scenario, seed=seed)
        assert flown.uav_positions_m is not None
        assert flown.eve_positions_m is not None
        eve_m, heading_rad = flown.eve_positions_m, 0.0
        if "eve_position_m" not in self._given and not self._eve_moves:
            roof_m = rng.choice(self._free_roofs(self.aps.positions_m, "eve_position_m"))
            eve_m, heading_rad = np.tile(roof_m, (len(flown), 1)), rng.uniform(0, 2 * np.pi)
        if "eve_position_m" not in self._given or self._eve_moves:
            eve_m = self._raised(eve_m, EVE_MAST_M)
        uavs_m = self._raised(flown.uav_positions_m, UAV_CLEARANCE_M)
        eve = self._radios("eve", eve_m[:1], heading_rad)
        return Episode(uavs_m, eve_m, eve, int((uavs_m != flown.uav_positions_m).sum()))
