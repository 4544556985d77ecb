"""Stable-Baselines3 as it comes. Run `python examples/stock_ppo.py [STEPS]`."""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy

env = gym.make("lawn_env:LAWNSecure-v0")
model = PPO("MlpPolicy", env, gamma=0.0)  # An action here has no effect on later slots.
model.learn(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
model.save("stock_ppo.zip")
mean_return, _ = evaluate_policy(model, model.get_env(), n_eval_episodes=10)
print(f"Mean return of an episode of 100 slots: {mean_return:.0f}")
