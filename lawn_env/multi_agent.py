"""The PettingZoo environment: one agent for each AP, all with the team's reward."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from lawn_env.env import LAWNSecureEnv
from lawn_env.extras import require
from lawn_env.faces.base import Observation, refuse_setting
from lawn_env.faces.local_view import local_observations, local_space
from lawn_env.faces.specs import resolve_scenario
from lawn_env.scenario import Scenario, ScenarioSource
from lawn_env.scenario.checks import ScenarioError

require("pettingzoo", extra="pettingzoo")
from pettingzoo import ParallelEnv  # noqa: E402


class LAWNParallelEnv(ParallelEnv):
    """`LAWNSecureEnv` with the agents `ap_0`, `ap_1`, ... Each plays 1 to receive or 0 to jam.

    With `agent_observation="local"` an AP sees only what it could measure itself. With
    `"features"` it sees its row of the default observation, which takes a central unit to compute.
    `state()` is the single environment's observation. Other keywords are `Scenario` fields.
    """

    metadata = {  # noqa: RUF012
        **LAWNSecureEnv.metadata,
        "name": "lawn_secure_v0",
        "is_parallelizable": True,
    }

    def __init__(
        self,
        scenario: ScenarioSource = None,
        *,
        agent_observation: str = "local",
        render_mode: str | None = None,
        info: str = "mixed",
        **fields: Any,
    ) -> None:
        if "action" in fields:
            raise ValueError("action: each agent of parallel_env has the actions Discrete(2)")
        resolved = resolve_scenario(scenario, fields)
        if resolved.is_steered:
            raise ScenarioError("mobility: parallel_env has no agent to fly 'steered' UAVs")
        self.env = LAWNSecureEnv(resolved, render_mode, info=info)
        self.render_mode, self.agent_observation = render_mode, agent_observation
        self.possible_agents = [f"ap_{ap}" for ap in range(self.scenario.num_aps)]
        self.agents: list[str] = []
        self.state_space = self.env.observation_space
        self.observation_spaces = {agent: self._agent_space() for agent in self.possible_agents}
        self.action_spaces: dict[str, Any] = {agent: Discrete(2) for agent in self.possible_agents}
        self._state: Observation | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        if type(self) is LAWNParallelEnv:
            refuse_setting(name)
        super().__setattr__(name, value)

    @property
    def scenario(self) -> Scenario:
        """The scenario being played. One that is assigned takes over at the next reset."""
        return self.env.scenario

    @scenario.setter
    def scenario(self, source: ScenarioSource) -> None:
        # The state's space hides a change of num_uavs only if other sizes happen to make up for it.
        if (uavs := Scenario.resolve(source).num_uavs) != self.scenario.num_uavs:
            raise ScenarioError(f"scenario: num_uavs={uavs} would change the observation spaces")
        self.env.scenario = source

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, dict[str, Any]]]:
        """Start an episode. `options` are those of the single environment."""
        # PettingZoo's own test passes a meaningless option. Any other unknown one is refused.
        if options is not None and list(options) == ["options"]:
            options = None
        self._state, info = self.env.reset(seed=seed, options=options)
        self.agents = self.possible_agents.copy()
        return self._observations(), self._infos(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Score one action of every agent. After the last slot no agent is left."""
        if not self.agents:
            raise ResetNeeded("no episode is running: call reset() first")
        modes = self._modes(actions)
        self._state, reward, terminated, truncated, info = self.env.step(modes)
        shared = [dict.fromkeys(self.agents, value) for value in (reward, terminated, truncated)]
        if terminated or truncated:
            self.agents = []
        return self._observations(), *shared, self._infos(info)

    def state(self) -> Observation:
        """The whole network's observation, for a central critic."""
        if self._state is None:
            raise ResetNeeded("call reset() first")
        return self._state.copy()

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _agent_space(self) -> Box:
        if self.agent_observation == "local":
            return local_space(self.scenario.num_uavs)
        if self.agent_observation != "features":
            raise ValueError(
                f"agent_observation must be 'local' or 'features', got {self.agent_observation!r}"
            )
        if self.scenario.observation != "features":
            raise ValueError("agent_observation='features' needs observation='features'")
        whole: Any = self.state_space
        row = slice(whole.shape[0] // self.scenario.num_aps)
        return Box(whole.low[row], whole.high[row])

    def _modes(self, actions: Mapping[str, Any]) -> NDArray[Any]:
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must map each agent to its mode, got {actions!r}")
        if odd := actions.keys() ^ set(self.agents):
            names = ", ".join(sorted(map(str, odd)))
            raise ValueError(f"actions must have one entry for each agent; check {names}")
        for agent, action in actions.items():
            if np.size(action) != 1:
                raise ValueError(f"the action of {agent} must be 1 or 0, got {action!r}")
        return np.array([np.asarray(actions[agent]).item() for agent in self.agents])

    def _observations(self) -> dict[str, Observation]:
        if self.agent_observation == "local":
            rows = local_observations(self.env.observed_snapshot, self.env.previous_modes)
        else:
            rows = self.state().reshape(len(self.possible_agents), -1)
        return dict(zip(self.possible_agents, rows, strict=True))

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        return {agent: dict(info) for agent in self.possible_agents}
