"""The yardstick of a study, played like one more policy."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

import oracles
from oracles import Policy, SlotView


class SlotOptimum(Policy):
    """Plays `oracles.slot_optimum`, and keeps its bound on any modes with any AN."""

    clairvoyant = True
    upper_bound = np.nan

    def __init__(self, max_nodes: int | None = None) -> None:
        self._budget = {} if max_nodes is None else {"max_nodes": max_nodes}

    def reset(self, env: gym.Env) -> None:
        self._env = env

    def act(self, observation: Any, view: SlotView) -> ArrayLike:
        self.upper_bound = np.nan
        choice = oracles.slot_optimum(self._env, **self._budget)
        self.upper_bound, self.last_status = choice.upper_bound, choice.status
        return choice.modes
