"""Record an oracle's episodes as a Minari data set, load it again and recover its environment.

Needs `pip install 'minari[create,hdf5]'`. Minari keeps it under MINARI_DATASETS_PATH or ~/.minari.
"""

import gymnasium as gym
import minari
import numpy as np

import oracles
from lawn_env import Scenario

NAME, EPISODES = "lawn/best-bound-v0", 5
FIRST_SEED = 2**32  # Studies score the seeds from 0 on, which training data must not hold.

scenario = Scenario(num_aps=6, episode_slots=20)
plain = gym.make("LAWNSecure-v0", scenario=scenario, action="discrete", info="arrays")
env = minari.DataCollector(plain, record_infos=True)
oracle, rng = oracles.make_policy("best-bound", scenario), np.random.default_rng(0)
for seed in range(FIRST_SEED, FIRST_SEED + EPISODES):
    observation, _ = env.reset(seed=seed)
    oracle.reset(env)
    for _ in range(scenario.episode_slots):
        modes = oracle.act(observation, oracles.SlotView.from_env(env, rng))
        observation, *_ = env.step(env.unwrapped.action_kind.action(modes))
env.create_dataset(NAME, algorithm_name="best-bound", description="An oracle's modes in lawn-env")

dataset = minari.load_dataset(NAME)
recovered = dataset.recover_environment()
recovered.reset(seed=FIRST_SEED)
replayed = [recovered.step(action)[1] for action in dataset[0].actions]
print(f"{dataset.total_steps} steps. The first episode's mean reward, in bit/s/Hz:")
print(f"{dataset[0].rewards.mean():.3f} recorded, {np.mean(replayed):.3f} replayed")
