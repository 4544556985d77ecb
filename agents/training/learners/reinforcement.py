"""Stable-Baselines3's PPO and A2C, on our networks and the native vector environment."""

import math
from typing import Any

import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.utils import set_random_seed
from torch import Tensor, nn

from agents.architecture import Architecture
from agents.networks import Network, build_network
from agents.presets import TABLES
from agents.training.learners.base import Learner
from agents.training.learners.optimiser import MuonWithAdam
from agents.vec_env import LAWNVecEnv

_PPO_SLOTS, _A2C_SLOTS = 8, 2
_PPO_EPOCHS, _PPO_BATCHES = 2, 4
# Later rewards are mostly fading that no action touched, so the critic is trusted early.
_GAE_LAMBDA = 0.3
_TYPICAL_RATE = 4.0
_CRITIC_SIZE = {"width": 32, "depth": 2}
# An imitating actor is held still for this share of the run, while the critic catches up.
_CRITIC_HEAD_START = 0.1


class _ActorAndCritic(nn.Module):
    """Two separate networks, in the place of Stable-Baselines3's `MlpExtractor`."""

    def __init__(self, actor: Network, architecture: Architecture, discount: float) -> None:
        super().__init__()
        size = TABLES["networks"].get(architecture.network, _CRITIC_SIZE)
        self.actor, self.critic = actor, build_network(architecture.model_copy(update=size))
        if hasattr(actor, "input_mean"):
            self.critic.input_mean, self.critic.input_scale = actor.input_mean, actor.input_scale
        self._typical_value = _TYPICAL_RATE / (1 - discount)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.actor(observations)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self._typical_value * (1 + self.critic(observations).mean(1, keepdim=True))


class _Policy(ActorCriticPolicy):
    def __init__(self, *args: Any, networks: list[_ActorAndCritic], **kwargs: Any) -> None:
        # In a list, as a module cannot be assigned before the base class has been set up.
        self._networks = networks
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = self._networks[0]  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = MuonWithAdam(self, lr_schedule(1.0))


class Reinforcement(Learner):
    """One update is one rollout. The learning rate and the entropy bonus fall linearly to 0."""

    def _prepare(self) -> None:
        settings, self._actor, self._progress = self.settings, self.module, 0.0
        set_random_seed(self.seed % 2**32)
        architecture = settings.architecture(self.scenario)
        self.module = _ActorAndCritic(self._actor, architecture, settings.discount)
        env = LAWNVecEnv(settings.num_envs, self.scenario, num_threads=self.threads)
        env.seed(self.seed)
        self._model = self._algorithm(env)
        self._model.set_logger(Logger(None, []))
        self.optimiser = self._model.policy.optimizer

    def update(self, progress: float) -> int:
        model, settings, self._progress = self._model, self.settings, progress
        model.ent_coef = settings.entropy * (1 - progress)
        self._actor.requires_grad_(settings.imitate is None or progress >= _CRITIC_HEAD_START)
        steps = model.n_steps * model.n_envs
        model.learn(steps, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        return steps

    def _algorithm(self, env: LAWNVecEnv) -> PPO | A2C:
        settings = self.settings
        shared: dict[str, Any] = {
            "learning_rate": lambda _: settings.learning_rate * (1 - self._progress),
            "gamma": settings.discount,
            "gae_lambda": _GAE_LAMBDA,
            # Values grow with the horizon, and must not swamp the clipped gradient.
            "vf_coef": 0.5 * (1 - settings.discount) ** 2,
            "normalize_advantage": True,
            "policy_kwargs": {"networks": [self.module]},
            "device": torch.device("cpu"),
        }
        if settings.algorithm == "a2c":
            return A2C(_Policy, env, n_steps=_A2C_SLOTS, use_rms_prop=False, **shared)
        batch = math.ceil(_PPO_SLOTS * env.num_envs / _PPO_BATCHES)
        return PPO(
            _Policy, env, n_steps=_PPO_SLOTS, batch_size=batch, n_epochs=_PPO_EPOCHS, **shared
        )
