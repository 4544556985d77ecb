"""How a learned policy flies: it picks a waypoint for each UAV, and heads for a point near it.

The waypoints are the APs and the UAV's goal. Level lengths are in radii of the arena, from its
centre, and heights run from -1 to 1 over the UAV's band, as in the observation.
"""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, NonNegativeFloat

from lawn_env import Scenario, limits
from lawn_env.observations.steering import ONCE, PER_UAV

Array = NDArray[np.float32]

WAYPOINT_INPUTS = 24
# What the pilot says of a waypoint: its log odds, an offset east and north, a height, and a value.
WAYPOINT_OUTPUTS = 5
CHOICE, AIM, VALUE = 0, slice(1, 4), 4
# The length of one unit of offset.
OFFSET = 0.1
_NEAR = 0.1


class Airfield(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """What a pilot needs to know of a scenario, and the observation does not hold."""

    aps: Annotated[tuple[tuple[float, float], ...], Field(min_length=1, max_length=limits.MAX_APS)]
    step: NonNegativeFloat
    half_band: NonNegativeFloat
    moves: int = Field(ge=0, le=limits.MAX_STEERED_SLOTS)

    @classmethod
    def of(cls, scenario: Scenario) -> Self | None:
        """None unless the scenario is steered."""
        if not scenario.controls.move_size:
            return None
        arena = scenario.arena
        half_band_m = max(scenario.band_height_m / 2, 1.0)
        return cls(
            aps=((scenario.ap_layout_m[:, :2] - arena.center_m) / arena.radius_m).tolist(),
            step=arena.step_m / arena.radius_m,
            half_band=half_band_m / arena.radius_m,
            moves=arena.moves,
        )


def course_size(num_uavs: int) -> int:
    """How many numbers steering adds to the end of an observation."""
    return num_uavs * len(PER_UAV) + len(ONCE)


class Chart(NamedTuple):
    """The end of a batch of observations, read. A level place is east + j north."""

    field: Airfield
    at: NDArray[np.complex64]  # (K, batch)
    height: Array  # (K, batch)
    goal: NDArray[np.complex64]  # (K, batch)
    goal_up: Array  # (K, batch)
    eve: NDArray[np.complex64]  # (batch,)
    time_left: Array  # (batch,)

    @classmethod
    def read(cls, field: Airfield, observations: Array, num_uavs: int) -> Self:
        course = observations[:, -course_size(num_uavs) :]
        each = course[:, : -len(ONCE)].reshape(len(course), num_uavs, -1).T
        uav = dict(zip(PER_UAV, each, strict=True))
        once = dict(zip(ONCE, course[:, -len(ONCE) :].T, strict=True))
        at, eve = uav["east"] + 1j * uav["north"], once["eve_east"] + 1j * once["eve_north"]
        goal = at + uav["goal_east"] + 1j * uav["goal_north"]
        return cls(field, at, uav["height"], goal, uav["goal_up"], eve, once["time_left"])

    def waypoints(self) -> NDArray[np.complex64]:
        """(K, M + 1, batch), with the goal last."""
        places = np.repeat(self.goal[:, None], len(self.field.aps) + 1, axis=1)
        places[:, :-1] = np.array(self.field.aps) @ [[1], [1j]]
        return places

    def inputs(self) -> Array:
        """What the pilot reads of each UAV and waypoint: (K, M + 1, batch, WAYPOINT_INPUTS)."""
        places, at, goal = self.waypoints(), self.at[:, None], self.goal[:, None]
        uavs, count, _ = places.shape
        reach = self.time_left * np.float32(self.field.moves * self.field.step)
        there, onward, from_eve = places - at, goal - places, places - self.eve
        spare, exposed = reach - abs(there) - abs(onward), at - self.eve
        columns = [
            *(part for way in (there, onward, from_eve) for part in (way.real, way.imag, abs(way))),
            *(2 * self.eve.real, 2 * self.eve.imag),
            *(_closeness(way) for way in (there, from_eve, exposed)),
            # Eve's array tells directions apart by this sine.
            *(way.imag / (abs(way) + 0.01) for way in (from_eve, exposed)),
            *(spare, np.tanh(spare / _NEAR), reach - abs(goal - at), 2 * self.time_left - 1),
            _closeness(goal - self.eve),
            self.height[:, None],
            np.linspace(-1, 1, uavs)[:, None, None],  # Higher bands are further from the APs.
            (np.arange(count) == count - 1)[:, None],
        ]
        inputs = np.empty((*places.shape, WAYPOINT_INPUTS), np.float32)
        for index, column in enumerate(columns):
            inputs[..., index] = column
        return inputs

    def targets(self, choices: NDArray[np.intp], aims: Array) -> tuple[Any, Array]:
        """Level places and heights, (K, batch), for chosen waypoints and aims (K, batch, 3)."""
        places = np.take_along_axis(self.waypoints(), choices[:, None], 1)[:, 0]
        return places + OFFSET * (aims[..., 0] + 1j * aims[..., 1]), aims[..., 2].clip(-1, 1)

    def toward(self, places: Any, heights: Array) -> Array:
        """The velocities of an action, (batch, 3 K): at full speed, and stopping on arrival."""
        step = max(self.field.step, 1e-9)
        up = ((heights - self.height) * (self.field.half_band / step)).clip(-0.5, 0.5)
        level = (places - self.at) / step
        level /= np.maximum(abs(level) / np.sqrt(1 - up**2), 1)
        return _velocities(level, up)

    def straight(self) -> Array:
        """The velocities that reach the goals at an even speed."""
        reach = np.maximum(self.time_left * self.field.moves, 1) * max(self.field.step, 1e-9)
        up = self.goal_up * self.field.half_band
        return _velocities((self.goal - self.at) / reach, up / reach)


def chosen(outputs: Any, choices: Any) -> Any:
    """The pilot's outputs, (K, M + 1, batch, ...), at the chosen waypoints, (K, batch)."""
    uavs, batch = choices.shape
    return outputs[np.arange(uavs)[:, None], choices, np.arange(batch)]


def _closeness(way: Any) -> Any:
    return -np.log(abs(way) + _NEAR)


def _velocities(level: Any, up: Any) -> Array:
    each = np.stack((level.real, level.imag, up), -1, dtype=np.float32)
    return each.swapaxes(0, 1).reshape(level.shape[1], -1).clip(-1, 1)
