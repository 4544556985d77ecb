"""Policies under which each AP decides alone, as the agents of `lawn_env.parallel_env` do."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env import Scenario
from lawn_env.faces.local_view import PER_AP, local_observations, snr_of_level
from oracles.episode.interface import Policy, SlotView

if TYPE_CHECKING:
    import gymnasium as gym

# The best of -3, -1, ... 15 on 2,000 slots of the default scenario, from the seed 2**32 on.
DEFAULT_MARGIN_DB = 3.0


class _Agent:
    """One AP's function or model, with the state of a recurrent one."""

    def __init__(self, decider: Any) -> None:
        if not callable(getattr(decider, "predict", decider)):
            raise TypeError(
                "a local policy is a function of one AP's observation, or an object with "
                f"predict(), not {type(decider).__name__}"
            )
        self._decider, self._state = decider, None

    def act(self, observation: NDArray[np.float32]) -> Any:
        if not hasattr(self._decider, "predict"):
            return np.asarray(self._decider(observation)).item()
        memory: dict[str, Any] = {} if self._state is None else {"state": self._state}
        mode, self._state = self._decider.predict(observation, deterministic=True, **memory)
        return np.asarray(mode).item()


class LocalPolicy(Policy):
    """Lets a study score agents of `lawn_env.parallel_env`. Each is shown its own observation only.

    Args:
        agents: What every AP runs, or a mapping from "ap_0", "ap_1", ... to what each runs: a
            function from one AP's observation to 1 or 0, or an object with Stable-Baselines3's
            `predict`, whose state is carried for each AP apart.
        agent_observation: As in `parallel_env`.
    """

    def __init__(self, agents: Any, agent_observation: str = "local") -> None:
        if agent_observation not in ("local", "features"):
            raise ValueError(
                f"agent_observation must be 'local' or 'features', got {agent_observation!r}"
            )
        for decider in agents.values() if isinstance(agents, Mapping) else [agents]:
            _Agent(decider)
        self._given, self._is_local = agents, agent_observation == "local"
        self._agents: list[_Agent] = []

    def check_scenario(self, scenario: Scenario) -> None:
        """Raise a `ValueError` if the agents cannot play `scenario`."""
        if not self._is_local and scenario.observation != "features":
            raise ValueError("agent_observation='features' needs observation='features'")
        self._deciders(scenario.num_aps)

    def reset(self, env: gym.Env) -> None:
        self._agents = []

    def act(self, observation: Any, view: SlotView) -> ArrayLike:
        aps = view.snapshot.num_aps
        self._agents = self._agents or [_Agent(decider) for decider in self._deciders(aps)]
        if self._is_local:
            rows = local_observations(view.snapshot, view.previous_modes)
        else:
            rows = np.reshape(observation, (aps, -1))
        return [agent.act(row.copy()) for agent, row in zip(self._agents, rows, strict=True)]

    def _deciders(self, num_aps: int) -> list[Callable[..., Any]]:
        if not isinstance(self._given, Mapping):
            return [self._given] * num_aps
        names = [f"ap_{ap}" for ap in range(num_aps)]
        if set(self._given) != set(names):
            raise ValueError(
                f"num_aps={num_aps} needs the agents ap_0 to {names[-1]}, got {list(self._given)}"
            )
        return [self._given[name] for name in names]


class LocalRule(Policy):
    """An AP jams if its gain toward Eve is over `margin_db` above the UAVs' mean SNR there."""

    def __init__(self, margin_db: float = DEFAULT_MARGIN_DB) -> None:
        if not math.isfinite(margin_db) or abs(margin_db) > 300:
            raise ValueError(f"margin_db must be between -300 and 300, got {margin_db}")
        self._margin = 10 ** (margin_db / 10)

    def act(self, observation: Any, view: SlotView) -> ArrayLike:
        rows = local_observations(view.snapshot, view.previous_modes)
        uavs = rows.shape[1] - len(PER_AP)
        snrs, eve_gain = snr_of_level(rows[:, :uavs]), snr_of_level(rows[:, uavs])
        return (eve_gain <= self._margin * snrs.mean(axis=1)).astype(np.int8)
