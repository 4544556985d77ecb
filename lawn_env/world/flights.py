"""One episode's movement of all UAVs and Eves, from models or tracks.

Unless it is steered, actions never change a flight, so it is worked out a stretch of slots
ahead.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lawn_env.controls import Placement
from lawn_env.mobility import MOBILITY_MODELS, Airspace, Floats, Mobility
from lawn_env.motion import POSITION, STATE, VELOCITY
from lawn_env.scenario import Scenario
from lawn_env.snapshot import finite_array

MAX_COORDINATE_M = 1e7
# A belief learns how sharply a logged flight turns from this many of its past slots.
_LOG_MEMORY_SLOTS = 16


def placement(options: Mapping[str, Any] | None, scenario: Scenario) -> Placement:
    """The options of `reset`, checked."""
    shapes: dict[str, Any] = dict.fromkeys(scenario.controls.uav_options, (scenario.num_uavs, 3))
    shapes |= {"eve_position_m": (3,), "eve_positions_m": (scenario.num_eves, 3)}
    recorded = dict.fromkeys(("eve_position_m", "eve_positions_m"), scenario.eve_track)
    recorded["uav_positions_m"] = scenario.tracks
    placed = {}
    for name, value in (options or {}).items():
        if name not in shapes:
            raise ValueError(f"unknown reset option {name!r}; the options are {list(shapes)}")
        if recorded.get(name) or scenario.trace is not None:
            raise ValueError(f"{name} cannot place a node that follows a track or a trace")
        points = finite_array(name, value, np.float64)
        if points.shape != shapes[name]:
            raise ValueError(f"{name} must have shape {shapes[name]}, got {points.shape}")
        if points[..., 2].min() < 0 or np.abs(points).max() > MAX_COORDINATE_M:
            raise ValueError(f"{name} must be above ground and within {MAX_COORDINATE_M:g} m")
        placed[name] = points.reshape(-1, 3)
    if {"eve_position_m", "eve_positions_m"} <= placed.keys():
        raise ValueError("eve_position_m places the first Eve, so cannot go with eve_positions_m")
    scenario.controls.check_placement(checked := Placement(**placed))
    return checked


class _Modelled:
    """Nodes that follow a mobility model."""

    def __init__(
        self,
        model: str | Mobility,
        count: int,
        airspace: Airspace,
        seed: int | list[int],
        placed: Floats | None,
    ) -> None:
        self._model = MOBILITY_MODELS[model] if isinstance(model, str) else model
        self._is_ours = type(self._model).__module__ == Mobility.__module__
        self._airspace, self._count, self._rng = airspace, count, np.random.default_rng(seed)
        self._state = self._checked([self._model.start(count, airspace, self._rng)], "start")[0]
        if placed is not None:
            self._state[:, POSITION] = placed

    def motion(self, first: int, slots: int) -> Floats:
        """Stretches must be asked for in order. Each begins with the slot that ended the last."""
        later = self._model.fly(self._state.copy(), slots - 1, self._airspace, self._rng)
        states = np.concatenate([self._state[None], self._checked(later, "step")])
        self._state = states[-1]
        return states[..., STATE]

    def imagine(self, seen: Floats, slot: int, age: int, rng: np.random.Generator) -> Floats:
        state = self._model.resume(seen.reshape(-1, 6).copy(), self._airspace, rng)
        name = f"the result of {type(self._model).__name__}.step"
        later = finite_array(name, self._model.fly(state, age, self._airspace, rng), np.float64)
        return later[..., STATE].reshape(age, *seen.shape)

    @property
    def count(self) -> int:
        return self._count

    def _checked(self, states: Any, method: str) -> Floats:
        if self._is_ours:  # The check would take a tenth of a reset.
            return np.asarray(states)
        name = f"the result of {type(self._model).__name__}.{method}"
        states = finite_array(name, states, np.float64)
        if states.ndim != 3 or states.shape[1] != self._count or states.shape[2] < 6:
            raise ValueError(
                f"{name} must have shape ({self._count}, 6 or more), got {states.shape[1:]}"
            )
        return states


@dataclass
class _Still:
    position_m: Any
    count: int = 1

    def imagine(self, seen: Floats, slot: int, age: int, rng: np.random.Generator) -> Floats:
        return np.broadcast_to(seen, (age, *seen.shape))

    def motion(self, first: int, slots: int) -> Floats:
        motion = np.zeros((slots, self.count, 6))
        motion[..., POSITION] = self.position_m
        return motion


@dataclass
class _Recorded:
    """Nodes on tracks."""

    scenario: Scenario
    tracks: slice

    def motion(self, first: int, slots: int) -> Floats:
        # Velocities look back a slot, so that they tell a policy nothing about the future.
        positions = self._positions(np.maximum(np.arange(first - 1, first + slots), 0))
        return np.dstack([positions[1:], np.diff(positions, axis=0) / self.scenario.flight_step_s])

    def imagine(self, seen: Floats, slot: int, age: int, rng: np.random.Generator) -> Floats:
        """Go straight on, with random turns as large as those of the recent past."""
        first = max(slot - _LOG_MEMORY_SLOTS, 1)  # Slot 0 has no velocity.
        turns = np.diff(self.motion(first, max(slot - first + 1, 0))[..., VELOCITY], axis=0)
        spread = np.sqrt((turns**2).sum(axis=0) / max(len(turns), 1))
        changes = spread * rng.standard_normal((age, *seen.shape[:2], 3))
        velocities = seen[..., VELOCITY] + changes.cumsum(axis=0)
        positions = seen[..., POSITION] + velocities.cumsum(axis=0) * self.scenario.flight_step_s
        positions[..., 2] = np.maximum(positions[..., 2], np.minimum(seen[..., 2], 0))
        return np.concatenate([positions, velocities], axis=-1)

    @property
    def count(self) -> int:
        return len(self.scenario.placed_tracks[self.tracks])

    def _positions(self, slots: Any) -> Floats:
        scenario = self.scenario
        # The scenario has checked that the scored slots fit; the last observation lies past them.
        end = "hold" if scenario.track_end == "error" else scenario.track_end
        tracks = scenario.placed_tracks[self.tracks]
        return np.stack(
            [track.sample(slots * scenario.flight_step_s, end) for track in tracks], axis=1
        )


def _eve_starts_m(scenario: Scenario, placed: Placement) -> list[Any]:
    """Each Eve's first place, or None for one whose mobility model draws it."""
    starts_m: list[Any] = [None] * scenario.num_eves
    if placed.eve_positions_m is not None:
        starts_m = list(placed.eve_positions_m)
    elif scenario.eve_mobility is None or scenario.eve_positions_m is not None:
        starts_m = list(scenario.eve_layout_m)
    return starts_m if placed.eve_position_m is None else [placed.eve_position_m, *starts_m[1:]]


class Flight:
    """Gives positions and velocities as (slots, nodes, 6), with the Eves last."""

    def __init__(self, scenario: Scenario, uav_seed: int, eve_seed: int, placed: Placement) -> None:
        self._groups: list[_Modelled | _Still | _Recorded] = []
        tracked = len(scenario.tracks)
        if tracked:
            self._groups.append(_Recorded(scenario, slice(tracked)))
        if free := scenario.num_uavs - tracked:
            model, start = scenario.controls.uav_mobility(scenario.mobility), placed.uav_positions_m
            self._groups.append(_Modelled(model, free, scenario.airspace, uav_seed, start))
        for eve, start_m in enumerate(_eve_starts_m(scenario, placed)):
            if scenario.eve_track is not None and eve == 0:
                self._groups.append(_Recorded(scenario, slice(tracked, None)))
            elif scenario.eve_mobility is not None:
                model, seed = scenario.eve_mobility, [eve_seed, eve] if eve else eve_seed
                self._groups.append(_Modelled(model, 1, scenario.eve_airspace, seed, start_m))
            else:
                self._groups.append(_Still(start_m))

    def motion(self, first: int, slots: int) -> Floats:
        return np.concatenate([group.motion(first, slots) for group in self._groups], axis=1)

    def imagine(self, seen: Floats, slot: int, age: int, rng: np.random.Generator) -> Floats:
        """Ways in which the `age` slots after `slot` may have gone, given only that slot's motion.

        `seen` is (S, n, 6) for the first n nodes, and the result is (age, S, n, 6).
        """
        ways, first = [], 0
        for group in self._groups:
            if first < seen.shape[1]:
                ways.append(group.imagine(seen[:, first : first + group.count], slot, age, rng))
            first += group.count
        return np.concatenate(ways, axis=2)
