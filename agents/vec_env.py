"""The native vector environment behind Stable-Baselines3's `VecEnv` interface."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from lawn_env import Scenario, make_vector_env
from lawn_env.faces.base import refuse_setting
from lawn_env.scenario import ScenarioSource
from lawn_env.scenario.checks import ScenarioError


def _split(info: dict[str, Any], info_kind: str) -> list[dict[str, Any]]:
    """One dict for each environment, from Gymnasium's dict of arrays."""

    def numbers(row: np.ndarray) -> list[Any]:
        return row.tolist() if info_kind == "mixed" else list(map(np.asarray, row))

    columns = {
        key: numbers(values) if values.ndim == 1 else values
        for key, values in info.items()
        if not key.startswith(("_", "final_"))
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


class LAWNVecEnv(VecEnv):
    """`num_envs` environments for Stable-Baselines3, stepped together in compiled code.

    It gives what a `DummyVecEnv` of single environments gives for the same seed, and takes the
    arguments of `LAWNSecureVectorEnv`, with a steered scenario too. Wrap it in `VecMonitor` to log
    episode returns.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = None,
        *,
        num_threads: int | None = None,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.envs = make_vector_env(
            num_envs,
            scenario,
            autoreset_mode=AutoresetMode.SAME_STEP,
            num_threads=num_threads,
            render_mode=render_mode,
            **fields,
        )
        super().__init__(
            num_envs, self.envs.single_observation_space, self.envs.single_action_space
        )
        self.metadata = {key: self.envs.metadata[key] for key in ("render_modes", "render_fps")}

    def __setattr__(self, name: str, value: Any) -> None:
        if type(self) is LAWNVecEnv:
            refuse_setting(name)
        super().__setattr__(name, value)

    @property
    def scenario(self) -> Scenario:
        """The scenario being played. One that is assigned takes over at the next reset."""
        return self.envs.scenario

    @scenario.setter
    def scenario(self, source: ScenarioSource) -> None:
        self.set_attr("scenario", source)

    def reset(self) -> NDArray[np.float32]:
        if any(self._options):
            # Options may differ between environments, so each is restarted with its own.
            self.envs.reset(seed=self._seeds)
            for row, options in enumerate(self._options):
                only = {**options, "reset_mask": np.arange(self.num_envs) == row}
                observations, info = self.envs.reset(seed=self._seeds, options=only)
        else:
            observations, info = self.envs.reset(seed=self._seeds)
        self.reset_infos = _split(info, self.envs.info_kind)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        infos = _split(info, self.envs.info_kind)
        ended = terminated | truncated
        if ended.any():
            final_infos = _split(info["final_info"], self.envs.info_kind)
            for row in np.flatnonzero(ended):
                self.reset_infos[row] = infos[row]
                infos[row] = final_infos[row] | {"terminal_observation": info["final_obs"][row]}
        for one, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            one["TimeLimit.truncated"] = cut_short
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        values = self.envs.get_attr(attr_name)
        return [values[row] for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name == "scenario" and len(set(self._get_indices(indices))) != self.num_envs:
            raise ScenarioError("scenario: the environments share one, so leave out indices")
        self.envs.set_attr(attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        if method_name == "set_wrapper_attr":
            self.set_attr(args[0], args[1], indices)
            return [True for _ in self._get_indices(indices)]
        raise AttributeError(
            f"cannot call {method_name}: the batch holds no separate environments; "
            "use Stable-Baselines3's make_vec_env for those"
        )

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
