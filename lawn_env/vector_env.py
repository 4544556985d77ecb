"""The native vector environment, which `gym.make_vec` builds."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from lawn_env import limits
from lawn_env.compiled.threads import Rows, available_cores
from lawn_env.env import Observation
from lawn_env.modes import as_modes
from lawn_env.observations import observation_space, observe
from lawn_env.rendering.camera import Camera
from lawn_env.rendering.scene import RENDER_FPS
from lawn_env.scenario import Scenario, ScenarioSource
from lawn_env.snapshot import Snapshot
from lawn_env.world import World
from lawn_env.world.flights import Placement

Mask = NDArray[np.bool_]
MAX_THREADS = 1024


def _count(name: str, value: Any, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise ValueError(f"{name} must be an integer between 1 and {most}, got {value!r}")
    return int(value)


def _masked(info: dict[str, Any], mask: Mask) -> dict[str, Any]:
    """Add Gymnasium's `_key` masks, which say for which environments a key holds."""
    return {**info, **{f"_{key}": mask.copy() for key in info}}


class LAWNSecureVectorEnv(VectorEnv):
    """`num_envs` copies of `LAWNSecureEnv`, stepped together in compiled code on all cores.

    `reset(seed=s)` gives environment i the seed s + i. The results equal those of separate
    environments with those seeds, whatever `num_threads` is.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.num_envs = _count("num_envs", num_envs, limits.MAX_ENVS)
        threads = available_cores() if num_threads is None else num_threads
        self.num_threads = _count("num_threads", threads, MAX_THREADS)
        self.scenario = Scenario.resolve(scenario, **fields)
        if render_mode not in (None, "rgb_array"):
            raise ValueError(f"render_mode must be None or 'rgb_array', got {render_mode!r}")
        self.render_mode = render_mode
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._world = World(self.scenario, self.num_envs)
        self._camera = None if render_mode is None else Camera(self._world, render_mode)
        self.single_action_space = gym.spaces.MultiBinary(self.scenario.num_aps)
        self.single_observation_space = observation_space(self.scenario)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._observations = np.zeros(
            (self.num_envs, *self.single_observation_space.shape), np.float32
        )
        self._everyone = np.ones(self.num_envs, np.bool_)
        self._ended = ~self._everyone
        self._rngs: list[np.random.Generator] = []

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start new episodes. `options` are the single environment's, plus `reset_mask`."""
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", self._everyone))
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_ or not mask.any():
            raise ValueError(f"reset_mask must be {self.num_envs} bools, at least one of them true")
        if not self._rngs and not mask.all():
            raise ResetNeeded("the first reset() must include every environment")
        placed = Placement.from_options(options, self.scenario)
        self._seed(seed, mask)
        self._start(mask, placed)
        return self._observations.copy(), _masked(self._world.outcomes(), mask)

    def step(
        self, actions: ArrayLike
    ) -> tuple[Observation, NDArray[np.float64], Mask, Mask, dict[str, Any]]:
        world, scenario = self._running_world(), self.scenario
        modes = as_modes(actions, scenario.num_aps, self.num_envs)
        playing = ~self._ended
        rows = self._rows(playing)
        if self._ended.any() and self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded("autoreset is disabled: reset the ended episodes with reset_mask")
        if playing.any():
            world.step(rows, modes, self._observations)
        if self._ended.any():
            self._start(self._ended, Placement())
        info = world.outcomes()
        if self._camera is not None:
            self._camera.record()
        rewards = info["secrecy_rate"] - scenario.switch_cost * info["switches"]
        truncated = world.slots >= scenario.episode_slots
        self._ended = truncated.copy()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            info = self._restart_at_once(info, truncated)
        else:
            info = _masked(info, self._everyone)
        return self._observations.copy(), rewards, ~self._everyone, truncated, info

    def render(self) -> Any:
        """One frame for each environment."""
        if self._camera is None:
            return None
        self._running_world()
        return tuple(self._camera.draw(row) for row in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        if getattr(self, "_camera", None) is not None:
            self._camera.close()  # type: ignore[union-attr]

    @property
    def snapshots(self) -> tuple[Snapshot, ...]:
        """Each environment's `snapshot`."""
        return tuple(map(self._world.snapshot, self._running_world().frames))

    @property
    def observed_snapshots(self) -> tuple[Snapshot, ...]:
        """Each environment's `observed_snapshot`."""
        return tuple(map(self._world.snapshot, self._running_world().observed_frames))

    @property
    def previous_modes(self) -> NDArray[np.int8]:
        """Each environment's last action, (num_envs, M)."""
        return self._running_world().previous_modes.copy()

    def _running_world(self) -> World:
        if not self._rngs:
            raise ResetNeeded("call reset() first")
        return self._world

    def _rows(self, mask: Mask) -> Rows:
        return Rows(np.flatnonzero(mask).tolist(), self.scenario.sizes, self.num_threads)

    def _seed(self, seed: Any, mask: Mask) -> None:
        if seed is None or isinstance(seed, Integral):
            seed = [None if seed is None else int(seed) + i for i in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be one integer or {self.num_envs}, got {len(seed)}")
        self._rngs = [
            self._rngs[row]
            if self._rngs and (given is None or not mask[row])
            else seeding.np_random(None if given is None else int(given))[0]
            for row, given in enumerate(seed)
        ]

    def _start(self, mask: Mask, placed: Placement) -> None:
        rows = self._rows(mask)
        self._world.start(rows, self._rngs, placed)
        observe(self._world, rows, self._observations)
        self._ended = self._ended & ~mask

    def _restart_at_once(self, info: dict[str, Any], ended: Mask) -> dict[str, Any]:
        """Same-step autoreset: the ended episodes' last observation and info move aside."""
        final_observations = np.full(self.num_envs, None, dtype=object)
        for row in np.flatnonzero(ended):
            final_observations[row] = self._observations[row].copy()
        self._start(ended, Placement())
        current = self._world.outcomes()
        for key, values in current.items():
            values[~ended] = info[key][~ended]
        final = {"final_obs": final_observations, "final_info": _masked(info, ended)}
        return {**_masked(current, self._everyone), **_masked(final, ended)}
