"""Everything that defines a simulated world. docs/environment.md describes each field."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lawn_env import limits
from lawn_env.an_design import SOLVER_NAMES, Solver
from lawn_env.channels import ChannelModel
from lawn_env.channels.arrays import ELEMENTS
from lawn_env.channels.batches import CHANNEL_NAMES
from lawn_env.mobility import MOBILITY_MODELS, Airspace, Mobility
from lawn_env.mobility.steering import Arena
from lawn_env.rates.scorer import EVE_RECEIVERS
from lawn_env.scenario import (
    knowledge_rules,
    network_rules,
    radio_rules,
    steering_rules,
    toml_file,
    trace_rules,
)
from lawn_env.scenario.checks import (
    ScenarioError,
    check_names,
    checked,
    choice,
    integer,
    loaded_track,
    number,
    one_or_many,
    optional,
    record,
    sequence,
)
from lawn_env.scenario.layouts import square_layout_m
from lawn_env.scenario.tasks import TASK_TABLE
from lawn_env.snapshot import Powers
from lawn_env.traces import ChannelTrace, TraceSet
from lawn_env.tracks import Track, place_tracks
from lawn_env.units import watts

Point = tuple[float, float, float]
PerNode = float | Sequence[float]
ScenarioSource: TypeAlias = "Scenario | str | os.PathLike[str] | None"

_COORDINATE, _LENGTH, _SPEED = number(-1e6, 1e6), number(0, 1e6), number(0, 1000)
_POINT = record("[east, north, up] in metres", _COORDINATE, _COORDINATE, _LENGTH)
_POWER, _NOISE = number(-100, 100), number(-200, 50)
_HEADING, _TILT = number(-360, 360), number(-90, 90)
_ROWS, _ELEMENT = optional(integer(1, limits.MAX_ANTENNAS)), optional(choice(ELEMENTS))
_MOBILITY = choice(MOBILITY_MODELS, Mobility)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A frozen, validated description of the network, the channel, the flights and the episode.

    The defaults are the paper's where it gives them. Sizes that are not given follow from
    `ap_positions_m`, `tracks` or `channel_trace`. Files are read when the scenario is built.
    """

    num_aps: int = checked(8, integer(1, limits.MAX_APS))
    ap_antennas: int = checked(4, integer(1, limits.MAX_ANTENNAS))
    ap_positions_m: Sequence[Point] | None = checked(
        None, optional(sequence(_POINT, limits.MAX_APS))
    )
    an_power_dbm: PerNode = checked(30.0, one_or_many(_POWER, limits.MAX_APS))
    ap_noise_dbm: PerNode = checked(-57.0, one_or_many(_NOISE, limits.MAX_APS))

    num_uavs: int = checked(2, integer(1, limits.MAX_UAVS))
    uav_power_dbm: PerNode = checked(30.0, one_or_many(_POWER, limits.MAX_UAVS))
    region_center_m: Point = checked((300.0, 300.0, 0.0), _POINT)
    region_radius_m: float = checked(600.0, number(1, 1e6))
    region_height_m: float = checked(60.0, _LENGTH)
    mobility: str | Mobility = checked(
        "gauss-markov", choice((*MOBILITY_MODELS, steering_rules.STEERED), Mobility)
    )
    speed_mps: float = checked(10.0, _SPEED)
    mobility_memory: float = checked(0.85, number(0, 1))

    eve_antennas: int = checked(4, integer(1, limits.MAX_ANTENNAS))
    eve_position_m: Point = checked((900.0, 300.0, 0.0), _POINT)
    eve_noise_dbm: float = checked(-57.0, _NOISE)
    eve_receiver: str = checked("mmse", choice(EVE_RECEIVERS))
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
    channel_trace: Any = checked(None, optional(trace_rules.loaded_trace))
    carrier_hz: float = checked(28e9, number(1e6, 1e13))
    link_gain_db: float = checked(28.0, number(-100, 150))
    scattered_paths: int = checked(3, integer(0, limits.MAX_SCATTERED_PATHS))
    los_power_ratio: float = checked(10.0, number(0, 1e12))
    ground_correlation: float = checked(0.9, number(0, 1))

    slot_s: float = checked(1.0, number(1e-6, 3600))
    episode_slots: int = checked(100, integer(1, limits.MAX_EPISODE_SLOTS))
    an_solver: Solver = checked("pdd", choice(SOLVER_NAMES, Callable))  # type: ignore[arg-type]
    observation: str = checked("features", choice(("features", "csi", "geometry")))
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

    _budget = frozenset[str]()  # The fields that follow from the channel or the receiver.

    def __new__(cls, **given: Any) -> Self:
        check_names(given, cls.__dataclass_fields__)
        scenario = super().__new__(cls)
        scenario.__dict__["_given"] = frozenset(given)
        return scenario

    def __post_init__(self) -> None:
        self._given: frozenset[str]
        for name in sorted(self._given):
            self._store(name, getattr(self, name))
        implied = network_rules.implied_fields(self) | trace_rules.implied_fields(self)
        for name, value in implied.items():
            if name not in self._given:
                self._store(name, value)
        budget = radio_rules.implied_fields(self, self._given)
        for name, value in budget.items():
            self._store(name, value)
        self.__dict__["_budget"] = frozenset(budget)
        steering_rules.check(self)
        network_rules.check(self)
        trace_rules.check(self, self._given)
        knowledge_rules.check(self)
        radio_rules.check(self, self._given)
        if self.trace is None and isinstance(self.channel, str):
            network_rules.check_snr(self)

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str], **overrides: Any) -> Self:
        """Read a file with one key for each field. Paths in it start from the file's folder."""
        fields = toml_file.read(Path(path))
        try:
            check_names(fields, cls.__dataclass_fields__)
            return cls(**{**fields, **overrides})
        except ScenarioError as error:
            raise type(error)(f"{path}: {error}") from None

    @classmethod
    def resolve(cls, source: ScenarioSource = None, /, **overrides: Any) -> "Scenario":
        """The default scenario, a given one, a task's or a file's, with some fields overridden."""
        if source is None:
            return cls(**overrides)
        if isinstance(source, Scenario):
            return source.replace(**overrides) if overrides else source
        if isinstance(source, str) and source in TASK_TABLE:
            if not os.path.isfile(source):
                return cls(**{**TASK_TABLE[source].fields, **overrides})
            warnings.warn(f"the file {source!r} hides the task of that name", stacklevel=2)
        if isinstance(source, str | os.PathLike):
            return cls.from_toml(source, **overrides)
        raise ScenarioError(
            f"scenario: must be a Scenario, a task's name or a file's path, got {source!r}"
        )

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. Sizes that were never given are worked out afresh."""
        return type(self)(**{**{name: getattr(self, name) for name in self._given}, **changes})

    def to_dict(self) -> dict[str, Any]:
        """Every field that is not None, as plain data. Python objects are only described.

        Noise powers that follow from a noise figure are left out, as the two cannot both be given.
        """
        derived = radio_rules.NOISE_POWERS if radio_rules.noise_is_derived(self) else ()
        return toml_file.as_data(self._fields_but(derived))

    def to_toml(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `from_toml` reads back. What a 3GPP channel implies stays implied."""
        toml_file.write(Path(path), self._fields_but(self._budget))

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        """(M, Na, K, Ne)."""
        return self.num_aps, self.ap_antennas, self.num_uavs, self.eve_antennas

    @property
    def knowledge_is_perfect(self) -> bool:
        """Whether the observed channels are the true ones."""
        return knowledge_rules.is_exact(self) and not self.csi_delay_slots

    def with_perfect_knowledge(self) -> Self:
        """The same true episodes, with nothing old, noisy or hidden."""
        solver = "direct" if self.an_solver == "robust" else self.an_solver
        return self.replace(
            csi_delay_slots=0, csi_error_db=None, eve_knowledge="channels", an_solver=solver
        )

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

    def first_slot_of(self, seed: int) -> int:
        """The slot of that trace at which the episode starts."""
        return trace_rules.first_slot_of(self, seed)

    @property
    def input_files(self) -> list[Path]:
        """The tracks and the traces that were read from files."""
        read = (*self.tracks, self.eve_track, *(self.traces or ()))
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
        """The powers in watts, one per node."""
        return Powers(
            np.full(self.num_uavs, watts(self.uav_power_dbm)),
            np.full(self.num_aps, watts(self.an_power_dbm)),
            np.full(self.num_aps, watts(self.ap_noise_dbm)),
            float(watts(self.eve_noise_dbm)),
        )

    @cached_property
    def airspace(self) -> Airspace:
        """Where and how fast the UAVs move."""
        east, north, floor_m = self.region_center_m
        least_m = max(self.uav_min_height_m or 0.0, floor_m)
        height_m = max(self.region_height_m - (least_m - floor_m), 0.0)
        region = (east, north, least_m), self.region_radius_m, height_m
        return Airspace(*region, self.speed_mps, self.mobility_memory, self.slot_s)

    @property
    def is_steered(self) -> bool:
        """Whether the actions fly the UAVs."""
        return self.mobility == steering_rules.STEERED

    @cached_property
    def arena(self) -> Arena:
        """Where steered UAVs may fly, and how far."""
        return steering_rules.arena(self)

    @property
    def eve_airspace(self) -> Airspace:
        """Where and how fast Eve moves under `eve_mobility`."""
        region = self.eve_position_m, self.eve_region_radius_m, self.eve_region_height_m
        return Airspace(*region, self.eve_speed_mps, self.mobility_memory, self.slot_s)

    @cached_property
    def placed_tracks(self) -> list[Track]:
        """The UAVs' tracks, then Eve's if she has one, in the scenario's coordinates."""
        uavs, eve = list(self.tracks), [] if self.eve_track is None else [self.eve_track]
        groups = [(uavs, self.region_center_m), (eve, self.eve_position_m)]
        if self.track_placement == "shared":
            groups = [(uavs + eve, self.region_center_m)]
        how: dict[str, Any] = {"placement": self.track_placement, "origin": self.track_origin}
        return [
            track
            for tracks, center_m in groups
            if tracks
            for track in place_tracks(tracks, center_m=center_m, **how)
        ]

    def _fields_but(self, left_out: Collection[str]) -> dict[str, Any]:
        names = (field.name for field in dataclasses.fields(self))
        return {name: getattr(self, name) for name in names if name not in left_out}

    def _store(self, name: str, value: Any) -> None:
        object.__setattr__(
            self, name, self.__dataclass_fields__[name].metadata["check"](name, value)
        )
