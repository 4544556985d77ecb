"""Brings a user's reward to the scale that the learners' constants were chosen for."""

import numpy as np
from gymnasium.vector import AutoresetMode

import lawn_env
from agents.training.seeds import training_seed
from lawn_env import Scenario

_SAMPLE_EPISODES, _SAMPLE_SLOTS = 32, 8


def with_scaled_reward(scenario: Scenario, seed: int) -> Scenario:
    """Under random actions, its reward has the secrecy rate's mean and spread.

    Episodes have a fixed length, so a shift and a positive factor leave the best policy as it is.
    """
    if (reward := scenario.reward) is None:
        return scenario
    envs = lawn_env.make_vector_env(
        _SAMPLE_EPISODES, scenario, autoreset_mode=AutoresetMode.SAME_STEP, num_threads=1
    )
    envs.action_space.seed(first := training_seed(seed, 0))
    envs.reset(seed=first)
    steps = [envs.step(envs.action_space.sample()) for _ in range(_SAMPLE_SLOTS)]
    theirs = np.array([rewards for _, rewards, *_ in steps])
    ours = np.array([info.get("final_info", info)["secrecy_rate"] for *_, info in steps])
    factor = (ours.std() or 1.0) / theirs.std() if np.ptp(theirs) else 1.0
    mean, wanted = theirs.mean(), ours.mean()
    return scenario.replace(reward=lambda info: wanted + factor * (reward(info) - mean))
