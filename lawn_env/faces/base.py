"""What the single and the vector environment share: the scenario, and the parts built from it."""

import copy
from typing import Any, ClassVar

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray

from lawn_env.compiled.threads import Rows
from lawn_env.controls import Controls, Placement
from lawn_env.faces.actions import action_kind
from lawn_env.faces.infos import INFO_KINDS, as_arrays
from lawn_env.faces.layout import ObservationLayout
from lawn_env.faces.rewards import reward_of
from lawn_env.faces.specs import resolve_scenario, storable, with_scenario
from lawn_env.rendering.camera import Camera
from lawn_env.scenario import FIELD_NAMES, Scenario, ScenarioSource
from lawn_env.scenario.checks import ScenarioError
from lawn_env.world import World
from lawn_env.world.memory import check_memory

Observation = NDArray[np.float32]
_SETTINGS = frozenset({*FIELD_NAMES, "action", "info", "max_episode_steps"})
_SHAPING = ("num_aps", "ap_antennas", "num_uavs", "eve_antennas", "num_eves", "observation")
# A user's subclass may well keep its last step under these names.
_COMMON_WORDS = ("observation", "reward", "action", "info")


def refuse_setting(name: str) -> None:
    """Raise if `name` is a setting, which an assignment would store and no episode would play."""
    if name in FIELD_NAMES:
        raise AttributeError(
            f"cannot set {name}: it is a field of the frozen scenario. Assign a changed copy, and "
            "the next reset plays it: "
            f"env.unwrapped.scenario = env.unwrapped.scenario.replace({name}=...)"
        )
    if name in _SETTINGS:
        raise AttributeError(f"cannot set {name}: give it when the environment is made")


class EnvBase:
    """Each method serves one episode and a batch alike."""

    render_mode: str | None
    _spec: EnvSpec | None = None
    _controls_kind: ClassVar[type[Controls]] = Controls

    def _open(self, scenario: Scenario, count: int, action: str, info: str) -> None:
        if info not in INFO_KINDS:
            raise ValueError(f"info must be {' or '.join(map(repr, INFO_KINDS))}, got {info!r}")
        self._check_controls(scenario)
        self.action_kind, self.info_kind = action_kind(action, scenario.num_aps), info
        self._count, self._started = count, False
        self._next_scenario: Scenario | None = None
        self._build(scenario, World(scenario, count))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _SETTINGS:
            is_ours = type(self).__module__.startswith("lawn_env.")
            if is_ours or not (name in _COMMON_WORDS or hasattr(type(self), name)):
                refuse_setting(name)
        object.__setattr__(self, name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arrays may come back read-only, as from joblib's memory maps, so they are copied."""
        shared = (self, state.get("_scenario"), state.get("_next_scenario"), state.get("_spec"))
        self.__dict__.update(copy.deepcopy(state, {id(each): each for each in shared}))

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """As Gymnasium's, but a setting is refused, where a wrapper would take it in silence."""
        if name in FIELD_NAMES and not hasattr(self, name):
            refuse_setting(name)
        if is_set := force or hasattr(self, name):
            setattr(self, name, value)
        return is_set

    @property
    def scenario(self) -> Scenario:
        """The scenario being played. One that is assigned takes over at the next reset."""
        return self._scenario

    @scenario.setter
    def scenario(self, source: ScenarioSource) -> None:
        old, new = self._scenario, resolve_scenario(source, {})
        self._check_controls(new)
        layout = ObservationLayout(new, 0)
        is_alike = layout.space(new.controls.course_size) == self._observation_space()
        if new.num_aps != old.num_aps or not is_alike:
            changed = [name for name in _SHAPING if getattr(new, name) != getattr(old, name)]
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

    def _check_controls(self, scenario: Scenario) -> None:
        if type(scenario.controls) is not self._controls_kind:
            raise ScenarioError(
                "mobility: 'steered' is what LAWNSteer-v0 takes, and what nothing else does; "
                "lawn_env.make_env(scenario) picks the environment"
            )

    def _build(self, scenario: Scenario, world: World) -> None:
        layout = ObservationLayout(scenario, self._count)
        self._camera = None if self.render_mode is None else Camera(world, self.render_mode)
        self._layout, self._reward, self._controls = layout, reward_of(scenario), scenario.controls
        self._scenario, self._world = scenario, world

    def _take_next_scenario(self) -> None:
        if self._next_scenario is None:
            return
        self._close_camera()
        world = World(self._next_scenario, self._count, self._world.turns)
        world.is_torn = self._world.is_torn = True
        self._build(self._next_scenario, world)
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
        return self._controls.action_space(self.action_kind.space())

    def _observation_space(self) -> Box:
        return self._layout.space(self._controls.course_size)

    def _start_world(
        self, rows: Rows, rngs: list[np.random.Generator], placed: Placement, out: Observation
    ) -> None:
        self._world.start(rows, rngs, placed)
        self._layout.write(self._world, rows, out)

    def _decode(self, action: ArrayLike, count: int | None) -> tuple[NDArray[np.int8], Any]:
        """The modes and the moves of one action, or of `count`. A refusal changes nothing."""
        if self._running_world().is_torn:
            raise ResetNeeded("the last step or reset was interrupted halfway: call reset()")
        spelled, moves = self._controls.split(action, count)
        return self.action_kind.modes(spelled, count), moves
