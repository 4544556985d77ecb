"""Scores a policy, and the oracles, on episodes that training never plays."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

import lawn_env
from agents.training.seeds import FIRST_VALIDATION_SEED
from agents.training.teachers import OracleBatch
from lawn_env import LAWNSecureVectorEnv, Scenario

Decide = Callable[[NDArray, int], ArrayLike]  # From the observations and the slot.

# Past this, the exact search would take longer than the training.
_MAX_SEARCHED_APS = 10


def reference_names(scenario: Scenario) -> list[str]:
    """The oracles that a learning curve shows. The first is the one that shares are taken of."""
    if scenario.controls.move_size:
        return ["planner", "straight"]
    if scenario.designer.takes_beliefs or scenario.eve_knowledge != "channels":
        return ["belief", "heuristic"]
    if scenario.num_aps > _MAX_SEARCHED_APS:
        return ["best-bound", "heuristic"]
    return ["switch-aware"] * bool(scenario.switch_cost) + ["optimal", "heuristic"]


class Validation:
    """The same episodes for every policy, as few as hold `slots` slots."""

    def __init__(self, scenario: Scenario, slots: int, batch: int, threads: int | None) -> None:
        # A shorter steered flight would be another task, with nearer goals.
        is_cut = slots < scenario.episode_slots and not scenario.controls.move_size
        self._scenario = scenario.replace(episode_slots=slots) if is_cut else scenario
        episodes = math.ceil(slots / self._scenario.episode_slots)
        self._seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + episodes)
        self._batch, self._threads = batch, threads

    def of(self, act: Callable[[LAWNSecureVectorEnv, NDArray], ArrayLike]) -> float:
        """The mean reward per slot of `act(envs, observations)`."""
        return self._mean_reward(lambda envs: lambda seen, slot: act(envs, seen))

    def of_oracle(self, name: str) -> float:
        """The same for a causal oracle."""
        return self._mean_reward(lambda envs: OracleBatch(name, envs, np.random.default_rng(0)).act)

    def _mean_reward(self, decider: Callable[[LAWNSecureVectorEnv], Decide]) -> float:
        total, slots = 0.0, self._scenario.episode_slots
        # As in a study, the slots whose knowledge is not yet as old as the delay are left out.
        first = self._scenario.csi_delay_slots if self._scenario.csi_delay_slots < slots else 0
        for start in range(0, len(self._seeds), self._batch):
            seeds = self._seeds[start : start + self._batch]
            envs = lawn_env.make_vector_env(len(seeds), self._scenario, num_threads=self._threads)
            observations, decide = envs.reset(seed=seeds)[0], decider(envs)
            for slot in range(slots):
                observations, rewards, *_ = envs.step(decide(observations, slot))
                total += float(rewards.sum()) if slot >= first else 0.0
        return total / (len(self._seeds) * (slots - first))
