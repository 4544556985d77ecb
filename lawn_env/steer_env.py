"""`LAWNSteer-v0`, in which the policy flies the UAVs too."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from lawn_env.compiled.threads import Rows
from lawn_env.env import LAWNSecureEnv
from lawn_env.faces.actions import finite_action
from lawn_env.faces.face import Face, Observation
from lawn_env.faces.specs import resolve_scenario
from lawn_env.mobility.steering import Course
from lawn_env.observations.steering import describe_course, steering_names
from lawn_env.scenario import Scenario, ScenarioSource
from lawn_env.vector_env import LAWNSecureVectorEnv
from lawn_env.world.steered import SteeredWorld


def _steered(source: ScenarioSource, keywords: dict[str, Any]) -> dict[str, Any]:
    if keywords.get("action", "continuous") != "continuous":
        raise ValueError("action: LAWNSteer-v0 has one kind, a Box of modes and velocities")
    defaults = {"scenario": "steer" if source is None else source, "mobility": "steered"}
    return defaults | keywords | {"action": "continuous"}


class _Steering(Face):
    """The parts of the task that differ from `LAWNSecure-v0`, for one episode or a batch."""

    _steers = True
    _world: SteeredWorld
    _channel_view: Observation

    def _action_space(self) -> Box:
        size = self.scenario.num_aps + 3 * self.scenario.num_uavs
        return Box(-1.0, 1.0, (size,), np.float32)

    def _observation_space(self, scenario: Scenario) -> Box:
        box = super()._observation_space(scenario)
        size = box.shape[0] + len(steering_names(scenario.num_uavs))
        return Box(box.low.min(), box.high.max(), (size,), np.float32)

    def _new_world(self, scenario: Scenario, count: int) -> SteeredWorld:
        shape = count, *super()._observation_space(scenario).shape
        self._channel_view = np.zeros(shape, np.float32)
        return SteeredWorld(scenario, count)

    def _start_world(
        self, rows: Rows, rngs: list[np.random.Generator], placed: Any, out: Observation
    ) -> None:
        super()._start_world(rows, rngs, placed, self._channel_view)
        self._observe(out)

    def _decode(self, action: ArrayLike, count: int | None) -> Any:
        aps, uavs = self.scenario.num_aps, self.scenario.num_uavs
        shape = (aps + 3 * uavs,) if count is None else (count, aps + 3 * uavs)
        given = finite_action(action, shape)
        velocities = given[..., aps:].astype(np.float64).clip(-1, 1).reshape(-1, uavs, 3)
        return self.action_kind.modes(given[..., :aps], count), velocities

    def _step_world(self, rows: Rows, decoded: Any, out: Observation) -> None:
        if self._world.slots[rows.indices].max() >= self.scenario.episode_slots:
            raise ResetNeeded("the UAVs are at their goals: call reset()")
        modes, velocities = decoded
        self._world.steer(rows, velocities)
        super()._step_world(rows, modes, self._channel_view)
        self._observe(out)

    def _observe(self, out: Observation) -> None:
        size = self._channel_view.shape[1]
        out[:, :size] = self._channel_view
        out[:, size:] = describe_course(self.scenario.arena, self._world.course())

    def _reward(self, info: dict[str, Any]) -> Any:
        energy_j = info["energy_j"].sum(axis=-1)
        spent = self.scenario.energy_cost * (energy_j if energy_j.ndim else float(energy_j))
        return super()._reward(info) - spent

    def _end_flags(self, was_last_slot: Any) -> tuple[Any, Any]:
        return was_last_slot, was_last_slot & False

    def _courses(self) -> tuple[Course, ...]:
        self._running_world()
        *places, moves_left = self._world.course()
        return tuple(map(Course, *places, np.asarray(moves_left).tolist()))


class LAWNSteerEnv(_Steering, LAWNSecureEnv):
    """The network of `LAWNSecureEnv`, with UAVs that the policy flies from starts to goals.

    - Action: `Box(-1, 1, (M + 3 K,))`. AP m receives if `action[m] >= 0`. Then come east, north
      and up for each UAV, as shares of `speed_mps`. A move is changed to the nearest one from which
      the goal can still be reached.
    - Observation: that of `LAWNSecureEnv`, then `steering_names`.
    - Reward: that of `LAWNSecureEnv`, less `energy_cost` for each joule of propulsion.
    - Episodes terminate after `episode_slots` steps, with every UAV at its goal.

    `reset` also takes the option `goal_positions_m`. docs/steering.md is the reference.
    """

    def __init__(
        self, scenario: ScenarioSource = None, render_mode: str | None = None, **fields: Any
    ) -> None:
        super().__init__(render_mode=render_mode, **_steered(scenario, fields))

    @property
    def course(self) -> Course:
        """The UAVs' places and goals, Eve's place as it is known, and the moves left."""
        return self._courses()[0]


class LAWNSteerVectorEnv(_Steering, LAWNSecureVectorEnv):
    """`num_envs` copies of `LAWNSteerEnv`, as `LAWNSecureVectorEnv` has them of its own."""

    def __init__(self, num_envs: int = 1, scenario: ScenarioSource = None, **fields: Any) -> None:
        super().__init__(num_envs, **_steered(scenario, fields))

    @property
    def courses(self) -> tuple[Course, ...]:
        """Each environment's `course`."""
        return self._courses()


def make_env(scenario: ScenarioSource = None, **keywords: Any) -> LAWNSecureEnv:
    """The environment that plays `scenario`, steered or not. Keywords are its own."""
    kind = LAWNSteerEnv if _is_steered(scenario, keywords) else LAWNSecureEnv
    return kind(scenario, **keywords)


def make_vector_env(
    num_envs: int, scenario: ScenarioSource = None, **keywords: Any
) -> LAWNSecureVectorEnv:
    """As `make_env`, for a batch."""
    kind = LAWNSteerVectorEnv if _is_steered(scenario, keywords) else LAWNSecureVectorEnv
    return kind(num_envs, scenario, **keywords)


def _is_steered(scenario: ScenarioSource, keywords: dict[str, Any]) -> bool:
    if "mobility" in keywords:
        return keywords["mobility"] == "steered"
    return resolve_scenario(scenario, {}).is_steered
