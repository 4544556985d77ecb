"""Wrappers of `LAWNSteer-v0` that choose the modes, and leave the agent the velocities."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from lawn_env import Scenario, Snapshot
from lawn_env.faces.actions import finite_action
from oracles.search.belief import belief_modes


def _velocities(scenario: Scenario) -> Box:
    scenario.controls.require_moves("the agent of this wrapper of LAWNSteer-v0")
    return Box(-1.0, 1.0, (scenario.controls.move_size,), np.float32)


def _signs(scenario: Scenario, belief: list[Snapshot], previous_modes: Any) -> NDArray[Any]:
    costs: Any = {"previous_modes": previous_modes, "switch_cost": scenario.switch_cost}
    return 2 * belief_modes(belief, eve_receiver=scenario.eve_receiver, **costs) - 1


class RoutesOnly(gym.ActionWrapper, gym.utils.RecordConstructorArgs):
    """The action is `Box(-1, 1, (3 K,))`, and the modes are those of the policy "belief"."""

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        self.action_space = _velocities(env.get_wrapper_attr("scenario"))

    def action(self, action: Any) -> NDArray[Any]:
        core: Any = self.unwrapped
        known = [core.snapshot] if core.scenario.knowledge_is_perfect else core.belief
        velocities = finite_action(action, (core.scenario.controls.move_size,))
        return np.concatenate([_signs(core.scenario, known, core.previous_modes), velocities])


class VectorRoutesOnly(gym.vector.VectorActionWrapper):
    """`RoutesOnly` for the native vector environment."""

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env)
        core: Any = env.unwrapped
        self.single_action_space = _velocities(core.scenario)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> NDArray[Any]:
        core: Any = self.unwrapped
        scenario = core.scenario
        velocities = finite_action(actions, (self.num_envs, scenario.controls.move_size))
        known = (
            [[each] for each in core.snapshots] if scenario.knowledge_is_perfect else core.beliefs
        )
        signs = [_signs(scenario, *each) for each in zip(known, core.previous_modes, strict=True)]
        return np.hstack([signs, velocities])
