"""Scores a policy, and the oracles, on episodes that training never plays."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

import oracles
from agents.policy import LearnedPolicy
from agents.training.seeds import FIRST_VALIDATION_SEED
from lawn_env import LAWNSecureVectorEnv, Scenario

# Past this, the exact search would take longer than the training.
_MAX_SEARCHED_APS = 10


def reference_names(scenario: Scenario) -> list[str]:
    """The oracles that a learning curve shows. The first is the one that shares are taken of."""
    if scenario.num_aps > _MAX_SEARCHED_APS:
        return ["best-bound", "heuristic"]
    return ["switch-aware"] * bool(scenario.switch_cost) + ["optimal", "heuristic"]


class Validation:
    """The same episodes for every policy, as few as hold `slots` slots."""

    def __init__(self, scenario: Scenario, slots: int, batch: int, threads: int | None) -> None:
        self._scenario = scenario.replace(episode_slots=min(scenario.episode_slots, slots))
        episodes = math.ceil(slots / self._scenario.episode_slots)
        self._seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + episodes)
        self._batch, self._threads = batch, threads

    def of_policy(self, policy: LearnedPolicy) -> float:
        """The mean reward per slot of the policy's deterministic modes."""
        return self._mean_reward(lambda envs, observations, slot: policy.predict(observations)[0])

    def of_oracle(self, name: str) -> float:
        """The same for a causal oracle that keeps no state."""
        oracle, rng = oracles.make_policy(name, self._scenario), np.random.default_rng(0)

        def decide(envs: LAWNSecureVectorEnv, observations: NDArray, slot: int) -> ArrayLike:
            known = zip(observations, envs.observed_snapshots, envs.previous_modes, strict=True)
            return np.array(
                [
                    oracle.act(seen, oracles.SlotView(snapshot, modes, self._scenario, slot, rng))
                    for seen, snapshot, modes in known
                ]
            )

        return self._mean_reward(decide)

    def _mean_reward(
        self, decide: Callable[[LAWNSecureVectorEnv, NDArray, int], ArrayLike]
    ) -> float:
        total, slots = 0.0, self._scenario.episode_slots
        for start in range(0, len(self._seeds), self._batch):
            seeds = self._seeds[start : start + self._batch]
            envs = LAWNSecureVectorEnv(len(seeds), self._scenario, num_threads=self._threads)
            observations, _ = envs.reset(seed=seeds)
            for slot in range(slots):
                observations, rewards, *_ = envs.step(decide(envs, observations, slot))
                total += float(rewards.sum())
        return total / (len(self._seeds) * slots)
