"""The fields of a scenario, and what follows from them. docs/environment.md describes each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env import limits
from lawn_env.an_design import Solver
from lawn_env.an_design.designers import DESIGNERS, Designer, designer_of
from lawn_env.channels import ChannelModel
from lawn_env.channels.arrays import ELEMENTS
from lawn_env.channels.batches import CHANNEL_NAMES
from lawn_env.controls import STEERED
from lawn_env.mobility import MOBILITY_MODELS, Airspace, Mobility
from lawn_env.observations import OBSERVERS
from lawn_env.rates.listeners import LISTENERS, Listener
from lawn_env.scenario.checks import (
    boolean,
    checked,
    choice,
    function,
    integer,
    joined,
    loaded_trace,
    loaded_track,
    number,
    one_or_many,
    optional,
    record,
    sequence,
)
from lawn_env.scenario.layouts import eve_layout_m, square_layout_m
from lawn_env.scenario.site_lists import as_tracks, points_or_file
from lawn_env.snapshot import Eves, Powers, read_only
from lawn_env.timing import CONTINUOUS, SLOTTED, TIMING_FIELDS, Timing
from lawn_env.traces import ChannelTrace, TraceSet
from lawn_env.tracks import Track, place_tracks
from lawn_env.units import watts

Observing = str | Callable[..., Any]
Point = tuple[float, float, float]
PerNode = float | Sequence[float]

_COORDINATE, _LENGTH, _SPEED = number(-1e6, 1e6), number(0, 1e6), number(0, 1000)
_POINT = record("[east, north, up] in metres", _COORDINATE, _COORDINATE, _LENGTH)
_POWER, _NOISE = number(-100, 100), number(-200, 50)
_HEADING, _TILT = number(-360, 360), number(-90, 90)
_ROWS, _ELEMENT = optional(integer(1, limits.MAX_ANTENNAS)), optional(choice(ELEMENTS))
_LAG = number(0, limits.MAX_LATENCY_S)
_MOBILITY = choice(MOBILITY_MODELS, Mobility)


@dataclass(frozen=True, kw_only=True)
class Values:
    """The base of `Scenario`. The rules that make a scenario valid read one of these."""

    num_aps: int = checked(8, integer(1, limits.MAX_APS))
    ap_antennas: int = checked(4, integer(1, limits.MAX_ANTENNAS))
    ap_positions_m: Sequence[Point] | None = checked(
        None, optional(points_or_file(sequence(_POINT, limits.MAX_APS)))
    )
    an_power_dbm: PerNode = checked(30.0, one_or_many(_POWER, limits.MAX_APS))
    ap_noise_dbm: PerNode = checked(-57.0, one_or_many(_NOISE, limits.MAX_APS))

    num_uavs: int = checked(2, integer(1, limits.MAX_UAVS))
    uav_power_dbm: PerNode = checked(30.0, one_or_many(_POWER, limits.MAX_UAVS))
    region_center_m: Point = checked((300.0, 300.0, 0.0), _POINT)
    region_radius_m: float = checked(600.0, number(1, 1e6))
    region_height_m: float = checked(60.0, _LENGTH)
    mobility: str | Mobility = checked(
        "gauss-markov", choice((*MOBILITY_MODELS, STEERED), Mobility)
    )
    speed_mps: float = checked(10.0, _SPEED)
    mobility_memory: float = checked(0.85, number(0, 1))

    eve_antennas: int = checked(4, integer(1, limits.MAX_ANTENNAS))
    eve_position_m: Point = checked((900.0, 300.0, 0.0), _POINT)
    eve_noise_dbm: float = checked(-57.0, _NOISE)
    eve_receiver: str = checked("mmse", choice(LISTENERS))
    eve_mobility: str | Mobility | None = checked(None, optional(_MOBILITY))
    eve_speed_mps: float = checked(5.0, _SPEED)
    eve_region_radius_m: float = checked(150.0, number(1, 1e6))
    eve_region_height_m: float = checked(0.0, _LENGTH)
    eve_track: Any = checked(None, optional(loaded_track))

    tracks: Sequence[Any] = checked((), sequence(loaded_track, limits.MAX_UAVS))
    track_placement: str = checked("centred", choice(("centred", "shared")))
    track_origin: tuple[float, float] | None = checked(
        None, optional(record("[latitude, longitude]", number(-90, 90), number(-180, 180)))
    )
    track_end: str = checked("hold", choice(("hold", "reverse", "error")))

    channel: str | ChannelModel = checked("mmwave", choice(CHANNEL_NAMES, ChannelModel))
    channel_trace: Any = checked(None, optional(loaded_trace))
    carrier_hz: float = checked(28e9, number(1e6, 1e13))
    link_gain_db: float = checked(28.0, number(-100, 150))
    scattered_paths: int = checked(3, integer(0, limits.MAX_SCATTERED_PATHS))
    los_power_ratio: float = checked(10.0, number(0, 1e12))
    ground_correlation: float = checked(0.9, number(0, 1))

    slot_s: float = checked(1.0, number(1e-6, 3600))
    episode_slots: int = checked(100, integer(1, limits.MAX_EPISODE_SLOTS))
    an_solver: Solver = checked("pdd", choice(DESIGNERS, Callable))  # type: ignore[arg-type]
    observation: Observing | Sequence[Observing] = checked(
        "features",
        joined(choice(OBSERVERS, Callable)),  # type: ignore[arg-type]
    )
    switch_cost: float = checked(0.0, number(0, 1e6))
    csi_delay_slots: int = checked(0, integer(0, limits.MAX_DELAY_SLOTS))

    trace_start: str = checked("first", choice(("first", "random")))

    csi_error_db: float | None = checked(None, optional(number(-100, 20)))
    eve_knowledge: str = checked("channels", choice(("channels", "position", "region")))
    belief_samples: int = checked(16, integer(1, limits.MAX_BELIEF_SAMPLES))

    bandwidth_hz: float | None = checked(None, optional(number(1, 1e12)))
    noise_figure_db: float | None = checked(None, optional(number(0, 100)))
    ap_height_m: float | None = checked(None, optional(_LENGTH))
    uav_min_height_m: float | None = checked(None, optional(_LENGTH))
    ap_array_rows: int | None = checked(None, _ROWS)
    ap_heading_deg: PerNode | None = checked(None, optional(one_or_many(_HEADING, limits.MAX_APS)))
    ap_tilt_deg: PerNode | None = checked(None, optional(one_or_many(_TILT, limits.MAX_APS)))
    ap_element: str | None = checked(None, _ELEMENT)
    eve_array_rows: int | None = checked(None, _ROWS)
    eve_heading_deg: float | None = checked(None, optional(_HEADING))
    eve_tilt_deg: float | None = checked(None, optional(_TILT))
    eve_element: str | None = checked(None, _ELEMENT)

    goal_distance_m: tuple[float, float] | None = checked(
        None, optional(record("[least, most] in metres", _LENGTH, _LENGTH))
    )
    band_floor_m: float = checked(30.0, number(1, 1e4))
    band_height_m: float = checked(20.0, number(0, 1e4))
    band_gap_m: float = checked(5.0, number(1, 1e4))
    energy_cost: float = checked(0.0, number(0, 1e6))

    reward: Callable[[dict[str, Any]], float] | None = checked(None, optional(function))

    clock: str = checked(SLOTTED, choice((SLOTTED, CONTINUOUS)))
    mode_latency_s: float = checked(0.0, _LAG)
    mode_period_s: float = checked(0.0, _LAG)
    an_latency_s: float = checked(0.0, _LAG)
    an_period_s: float = checked(0.0, _LAG)

    num_eves: int = checked(1, integer(1, limits.MAX_EVES))
    eve_positions_m: Sequence[Point] | None = checked(
        None, optional(sequence(_POINT, limits.MAX_EVES))
    )
    eves_collude: bool = checked(False, boolean)
    an_cancellation_db: float = checked(0.0, number(0, 200))

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        """(M, Na, K, Ne), as in a snapshot: Ne counts the antennas of all the Eves."""
        return self.num_aps, self.ap_antennas, self.num_uavs, self.eve_antennas * self.num_eves

    @property
    def num_nodes(self) -> int:
        """The UAVs and the Eves."""
        return self.num_uavs + self.num_eves

    @property
    def eves(self) -> Eves:
        """Who decodes together, and whether they cancel."""
        return Eves(1 if self.eves_collude else self.num_eves, self.listener.cancels)

    @property
    def eve_layout_m(self) -> NDArray[np.float64]:
        """Where the Eves stand if they do not move, (E, 3)."""
        if self.eve_positions_m is not None:
            return np.array(self.eve_positions_m)
        return eve_layout_m(self.eve_position_m, self.region_center_m, self.num_eves)

    @property
    def eve_centers_m(self) -> NDArray[np.float64]:
        """The centre of each Eve's region, (E, 3). Moving Eves share one."""
        if self.eve_mobility is None:
            return self.eve_layout_m
        return np.tile(self.eve_position_m, (self.num_eves, 1))

    @property
    def trace(self) -> ChannelTrace | None:
        """`channel_trace`, loaded; of a data set, the first trace."""
        return None if self.traces is None else self.traces[0]

    @cached_property
    def traces(self) -> TraceSet | None:
        """All of `channel_trace`, be it one trace or many."""
        return None if self.channel_trace is None else TraceSet(self.channel_trace)

    @property
    def independent_slots(self) -> bool:
        """Whether the slots come from traces in which each is a draw of its own."""
        return self.trace is not None and self.trace.independent_slots

    def sample_of(self, seed: int) -> int | None:
        """The index in `traces` of the one that `reset(seed=seed)` plays; None with no trace."""
        return None if self.traces is None else self.traces.index_of(seed)

    @property
    def input_files(self) -> list[Path]:
        """The tracks, the traces and the site list that were read from files."""
        read = (*self.tracks, self.eve_track, *(self.traces or ()), *as_tracks(self.ap_positions_m))
        return [Path(item.source) for item in read if item is not None and item.source]

    @property
    def ap_layout_m(self) -> NDArray[np.float64]:
        """The APs' positions, (M, 3)."""
        given_m = self.ap_positions_m
        layout_m = square_layout_m(self.num_aps) if given_m is None else np.array(given_m)
        if self.ap_height_m is not None:
            layout_m[:, 2] = self.ap_height_m
        return layout_m

    @cached_property
    def powers(self) -> Powers:
        """The powers in watts, one per node. The arrays are read-only."""
        return Powers(
            np.full(self.num_uavs, watts(self.uav_power_dbm)),
            np.full(self.num_aps, watts(self.an_power_dbm)),
            np.full(self.num_aps, watts(self.ap_noise_dbm)),
            float(watts(self.eve_noise_dbm)),
        ).with_arrays(read_only)

    @cached_property
    def airspace(self) -> Airspace:
        """Where and how fast the UAVs move."""
        east, north, floor_m = self.region_center_m
        least_m = max(self.uav_min_height_m or 0.0, floor_m)
        height_m = max(self.region_height_m - (least_m - floor_m), 0.0)
        region = (east, north, least_m), self.region_radius_m, height_m
        return Airspace(*region, self.speed_mps, self.mobility_memory, self.flight_step_s)

    @property
    def is_steered(self) -> bool:
        """Whether the actions fly the UAVs."""
        return self.mobility == STEERED

    @property
    def eve_airspace(self) -> Airspace:
        """Where and how fast Eve moves under `eve_mobility`."""
        region = self.eve_position_m, self.eve_region_radius_m, self.eve_region_height_m
        return Airspace(*region, self.eve_speed_mps, self.mobility_memory, self.flight_step_s)

    @property
    def placed_tracks(self) -> list[Track]:
        """The UAVs' tracks, then Eve's if she has one, in the scenario's coordinates."""
        return self._placed_tracks.copy()

    @cached_property
    def _placed_tracks(self) -> list[Track]:
        uavs, eve = list(self.tracks), [] if self.eve_track is None else [self.eve_track]
        groups = [(uavs, self.region_center_m), (eve, self.eve_position_m)]
        if self.track_placement == "shared":
            groups = [(uavs + eve + as_tracks(self.ap_positions_m), self.region_center_m)]
        how: dict[str, Any] = {"placement": self.track_placement, "origin": self.track_origin}
        return [
            track
            for tracks, center_m in groups
            if tracks
            for track in place_tracks(tracks, center_m=center_m, **how)
        ][: len(uavs + eve)]

    @property
    def flight_step_s(self) -> float:
        """How often the mobility models step."""
        return 1.0 if self.clock == CONTINUOUS else self.slot_s

    @property
    def mode_timing(self) -> Timing:
        return Timing(self.mode_latency_s, self.mode_period_s)

    @property
    def an_timing(self) -> Timing:
        return Timing(self.an_latency_s, self.an_period_s)

    @property
    def oldest_s(self) -> float:
        """The greatest age that the channels behind the modes or the AN can have."""
        lag_s = max(self.mode_timing.oldest_s, self.an_timing.oldest_s)
        return lag_s + self.csi_delay_slots * self.slot_s

    @property
    def designer(self) -> Designer:
        """What `an_solver` stands for."""
        return designer_of(self.an_solver)

    @property
    def listener(self) -> Listener:
        """What `eve_receiver` stands for."""
        return LISTENERS[self.eve_receiver]

    @property
    def observers(self) -> tuple[Observing, ...]:
        """The names and the functions in `observation`."""
        given: Any = self.observation
        return given if isinstance(given, tuple) else (given,)


FIELD_NAMES = tuple(field.name for field in fields(Values))
# These leave the true episode as it is, so an entry of a study may have its own.
OWN_FIELDS = (
    *("observation", "an_solver"),
    *("csi_delay_slots", "csi_error_db", "eve_knowledge", "belief_samples"),
    *TIMING_FIELDS,
)
