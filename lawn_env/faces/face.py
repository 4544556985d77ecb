"""The task behind an environment: its scenario, spaces, world, reward and end."""

from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray

from lawn_env.compiled.threads import Rows
from lawn_env.faces.actions import action_kind
from lawn_env.faces.infos import INFO_KINDS, as_arrays
from lawn_env.faces.specs import resolve_scenario, storable, with_scenario
from lawn_env.observations import observation_space, observe
from lawn_env.rendering.camera import Camera
from lawn_env.scenario import Scenario, ScenarioSource
from lawn_env.scenario.checks import ScenarioError
from lawn_env.world import World
from lawn_env.world.flights import Placement
from lawn_env.world.memory import check_memory

Observation = NDArray[np.float32]


class Face:
    """The base of the single and the vector environment.

    Another task overrides the methods from `_action_space` on. Each serves one episode and a
    batch alike, so that one subclass can be mixed into both environments.
    """

    render_mode: str | None
    _spec: EnvSpec | None = None
    _steers = False

    def _open(self, scenario: Scenario, count: int, action: str, info: str) -> None:
        if info not in INFO_KINDS:
            raise ValueError(f"info must be {' or '.join(map(repr, INFO_KINDS))}, got {info!r}")
        self._check_steering(scenario)
        self.action_kind, self.info_kind = action_kind(action, scenario.num_aps), info
        self._count, self._started = count, False
        self._next_scenario: Scenario | None = None
        self._build(scenario)

    @property
    def scenario(self) -> Scenario:
        """The scenario being played. One that is assigned takes over at the next reset."""
        return self._scenario

    @scenario.setter
    def scenario(self, source: ScenarioSource) -> None:
        old, new = self._scenario, resolve_scenario(source, {})
        self._check_steering(new)
        same_observations = self._observation_space(new) == self._observation_space(old)
        if new.num_aps != old.num_aps or not same_observations:
            sizes = ("num_aps", "ap_antennas", "num_uavs", "eve_antennas", "observation")
            changed = [name for name in sizes if getattr(new, name) != getattr(old, name)]
            raise ScenarioError(
                f"scenario: the new {', '.join(changed) or 'scenario'} would change the action or "
                "observation space; make a new environment"
            )
        try:
            check_memory(new, self._count)
        except ValueError as error:
            raise ScenarioError(f"scenario: {error}") from None
        self._next_scenario = new
        if not self._started:
            self._take_next_scenario()

    @property
    def next_scenario(self) -> Scenario:
        """The scenario of the next episode."""
        return self._next_scenario or self._scenario

    @property
    def spec(self) -> EnvSpec | None:
        """What `gym.make` needs to build this environment again."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = storable(spec)

    def _check_steering(self, scenario: Scenario) -> None:
        if scenario.is_steered != self._steers:
            raise ScenarioError(
                "mobility: 'steered' is what LAWNSteer-v0 takes, and what nothing else does; "
                "lawn_env.make_env(scenario) picks the environment"
            )

    def _build(self, scenario: Scenario) -> None:
        world = self._new_world(scenario, self._count)
        self._camera = None if self.render_mode is None else Camera(world, self.render_mode)
        self._scenario, self._world = scenario, world

    def _take_next_scenario(self) -> None:
        if self._next_scenario is None:
            return
        self._close_camera()
        self._build(self._next_scenario)
        self._next_scenario = None
        if self.spec is not None:
            self.spec = with_scenario(self.spec, self._scenario)

    def _close_camera(self) -> None:
        # A vector environment is closed even if its constructor failed.
        if (camera := getattr(self, "_camera", None)) is not None:
            camera.close()

    def _running_world(self) -> World:
        if not self._started:
            raise ResetNeeded("call reset() first")
        return self._world

    def _shown(self, info: dict[str, Any]) -> dict[str, Any]:
        return as_arrays(info) if self.info_kind == "arrays" else info

    def _action_space(self) -> Space[Any]:
        return self.action_kind.space()

    def _observation_space(self, scenario: Scenario) -> Box:
        return observation_space(scenario)

    def _new_world(self, scenario: Scenario, count: int) -> World:
        return World(scenario, count)

    def _placement(self, options: dict[str, Any] | None, scenario: Scenario) -> Any:
        """Check the options of `reset`, changing nothing."""
        return Placement.from_options(options, scenario)

    def _start_world(
        self, rows: Rows, rngs: list[np.random.Generator], placed: Any, out: Observation
    ) -> None:
        self._world.start(rows, rngs, placed)
        observe(self._world, rows, out)

    def _decode(self, action: ArrayLike, count: int | None) -> Any:
        """Check one action, or `count` of them, changing nothing."""
        return self.action_kind.modes(action, count)

    def _step_world(self, rows: Rows, decoded: Any, out: Observation) -> None:
        self._world.step(rows, decoded, out)

    def _reward(self, info: dict[str, Any]) -> Any:
        return info["secrecy_rate"] - self._scenario.switch_cost * info["switches"]

    def _end_flags(self, was_last_slot: Any) -> tuple[Any, Any]:
        """(terminated, truncated), from a bool or an array of them."""
        return was_last_slot & False, was_last_slot
