"""Policies in a steered scenario. One that only chooses modes flies straight."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

import oracles
from lawn_env import Scenario, steering_names
from lawn_env.faces.actions import finite_action
from lawn_env.faces.layout import observation_space
from lawn_env.modes import as_modes
from oracles import Policy, SlotView


def as_action(answer: ArrayLike, view: SlotView) -> NDArray[Any]:
    """What to give the environment for a policy's answer. Raises `ValueError` if it is invalid."""
    aps, uavs = view.scenario.num_aps, view.scenario.num_uavs
    if view.course is None:
        return as_modes(answer, aps)
    if np.size(answer) == aps:
        return oracles.steering_action(answer, view)
    return finite_action(answer, (aps + 3 * uavs,))


def unsteered(scenario: Scenario) -> Scenario:
    """The scenario that a model of modes alone must fit."""
    return scenario.replace(mobility="gauss-markov", energy_cost=0.0)


def reads_channels_only(model: Any, scenario: Scenario) -> bool:
    """Whether this is a steered scenario, and the model was made for its unsteered twin."""
    if not scenario.is_steered or isinstance(model, type):
        return False
    if not hasattr(model, "check_scenario"):
        space = getattr(model, "observation_space", None)
        return space is not None and space.shape == observation_space(scenario).shape
    try:
        model.check_scenario(unsteered(scenario))
    except ValueError:
        return False
    return True


class ChannelsOnly(Policy):
    """Shows another policy the observation without its part on steering."""

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        self._policy, self._hidden = policy, len(steering_names(scenario.num_uavs))
        self.an_solver, self.clairvoyant = policy.an_solver, policy.clairvoyant

    def reset(self, env: gym.Env) -> None:
        self._policy.reset(env)
        self.clairvoyant = self._policy.clairvoyant

    def act(self, observation: Any, view: SlotView) -> ArrayLike:
        answer = self._policy.act(observation[: -self._hidden], view)
        self.clairvoyant = self._policy.clairvoyant
        return answer
