"""The Gymnasium environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.compiled.threads import Rows
from lawn_env.controls import Placement
from lawn_env.faces.base import EnvBase, Observation
from lawn_env.faces.layout import ObservationLayout
from lawn_env.faces.specs import resolve_scenario, unpack
from lawn_env.nodes import Nodes
from lawn_env.rendering.scene import RENDER_FPS, RENDER_MODES
from lawn_env.scenario import Scenario, ScenarioSource
from lawn_env.snapshot import Snapshot
from lawn_env.world import World
from lawn_env.world.flights import placement


class LAWNSecureEnv(EnvBase, gym.Env[Any, Any]):
    """UAVs send data to a cell-free network while Eve listens; each AP receives or jams her.

    - Action: `MultiBinary(M)`, 1 to receive and 0 to jam. `action` names other spellings.
    - Observation: a flat float32 vector that describes the slot which the next action is scored on.
    - Reward: the minimum secrecy rate over the UAVs in bit/s/Hz, once the jammers' artificial
      noise has been designed, less `switch_cost` for each AP that changed mode.
    - Episodes are truncated after `episode_slots` steps and never terminate.

    `scenario` is a `Scenario` or a TOML file, and any `Scenario` field may be given as a keyword.
    `info="arrays"` gives an `info` of numeric arrays only. docs/environment.md is the reference.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioSource = None,
        render_mode: str | None = None,
        *,
        action: str = "binary",
        info: str = "mixed",
        **fields: Any,
    ) -> None:
        scenario, own = unpack(scenario, render_mode=render_mode, action=action, info=info)
        self.render_mode = own.pop("render_mode")
        self._open(resolve_scenario(scenario, fields), 1, **own)
        self._snapshots: dict[Any, Any] = {}
        self.action_space = self._action_space()
        self.observation_space = box = self._observation_space()
        self._batch_shape = (1, *box.shape)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. `options` may hold `uav_positions_m` (K, 3) and `eve_position_m`."""
        placed = placement(options, self.next_scenario)
        self._world.is_torn = True
        super().reset(seed=seed)
        self._snapshots.clear()
        self._take_next_scenario()
        observations = np.empty(self._batch_shape, np.float32)
        self._start_world(self._row, [self.np_random], placed, observations)
        self._started = True
        return self._show_new_slot(observations), self._shown(self._world.outcome())

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Score `action` on the current slot, then move on to the next."""
        modes, moves = self._decode(action, None)
        world, observations = self._world, np.empty(self._batch_shape, np.float32)
        world.step(self._row, modes, moves)
        self._snapshots.clear()
        self._layout.write(world, self._row, observations)
        info = world.outcome()
        reward = self._reward.of_slot(info)
        if self._camera is not None:
            self._camera.record()
        was_last = info["slot"] + 1 >= self._scenario.episode_slots
        terminated, truncated = self._controls.end_flags(was_last)
        return self._show_new_slot(observations), reward, terminated, truncated, self._shown(info)

    def render(self) -> Any:
        if self._camera is None:
            gym.logger.warn("render() does nothing unless render_mode is given to gym.make")
            return None
        self._running_world()
        frame = self._camera.draw(0)
        return frame if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        self._close_camera()

    @property
    def snapshot(self) -> Snapshot:
        """The true channels of the slot that the next action is scored on."""
        if "true" not in self._snapshots:
            self._snapshots["true"] = self._running_world().truth.snapshot(0)
        return self._snapshots["true"]

    @property
    def observed_snapshot(self) -> Snapshot:
        """The channels that policies and the AN design may know: old, noisy or without Eve's."""
        world = self._running_world()
        if world.clock.observes_truth(0):
            return self.snapshot
        if "observed" not in self._snapshots:
            self._snapshots["observed"] = world.observed.snapshot(0)
        return self._snapshots["observed"]

    @property
    def belief(self) -> Sequence[Snapshot]:
        """`belief_samples` guesses at `snapshot`, drawn from what the network knows."""
        if "belief" not in self._snapshots:
            self._snapshots["belief"] = self._running_world().belief(0)
        return self._snapshots["belief"]

    @property
    def known_nodes(self) -> Nodes | None:
        """The places and velocities that policies may know; None if a trace has no positions."""
        return self._running_world().nodes_of(0)

    @property
    def observed_age_s(self) -> float:
        """How old `observed_snapshot` is in the slot that the next action is scored on."""
        return self._running_world().observed.age_s(0)

    @property
    def decision_due(self) -> bool:
        """Whether the next action will be taken. Under `mode_period_s` most are ignored."""
        return self._running_world().clock.decisions_due().item(0)

    @property
    def known_to_an(self) -> tuple[Snapshot, float]:
        """The channels that the next slot's AN is designed on, and their age in seconds."""
        world = self._running_world()
        known = world.clock.for_an
        if known is world.observed or known is world.truth:
            return self.snapshot if known is world.truth else self.observed_snapshot, known.age_s(0)
        return known.snapshot(0), known.age_s(0)

    @property
    def belief_of_an(self) -> Sequence[Snapshot]:
        """The belief that the next slot's AN is designed for, by a solver that takes one."""
        world = self._running_world()
        return self.belief if world.clock.for_an is world.observed else world.belief(0, for_an=True)

    @property
    def slot(self) -> int:
        """The index of the slot that the next action is scored on."""
        return self._running_world().slots.item(0)

    @property
    def previous_modes(self) -> NDArray[np.int8]:
        """The last action; all ones at the start of an episode."""
        return self._running_world().previous_modes[0].copy()

    @property
    def last_covariances(self) -> NDArray[np.complex128]:
        """The AN sent in the last step, (M, Na, Na) in watts."""
        return self._running_world().scorer.designs.covariances[0].copy()

    def _build(self, scenario: Scenario, world: World) -> None:
        super()._build(scenario, world)
        self._row = Rows([0], scenario.sizes)

    def _show_new_slot(self, observations: Observation) -> Observation:
        self._world.is_torn = False
        if self.render_mode == "human":
            self.render()
        return observations[0]


def warm_up(scenario: ScenarioSource = None) -> None:
    """Compile, or load, the kernels that a scenario needs. Call it before starting workers."""
    scenario = Scenario.resolve(scenario)
    world, row = World(scenario, 1), Rows([0], scenario.sizes)
    world.start(row, [np.random.default_rng(0)], Placement())
    # The solvers across lanes are not called, and so not compiled, unless an AP jams.
    modes = np.arange(scenario.num_aps) >= (scenario.designer.designs_at_once > 1)
    world.step(row, modes.astype(np.int8), np.zeros((1, scenario.num_uavs, 3)))
    layout = ObservationLayout(scenario, 1)
    layout.write(world, row, np.empty((1, *layout.space(scenario.controls.course_size).shape), "f"))
