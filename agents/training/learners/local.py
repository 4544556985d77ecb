"""REINFORCE on each slot's team reward, for the network that every AP runs on its own."""

import math

import numpy as np
import torch

from agents.local_policy import network_inputs
from agents.training.learners.base import Learner
from agents.training.seeds import training_seed
from lawn_env import LAWNSecureVectorEnv
from lawn_env.faces.local_view import local_observations

# A few slots of each flight: neighbouring ones are alike, and teach less than new flights.
_SLOTS = 4


def observe_locally(envs: LAWNSecureVectorEnv, copies: int = 1) -> np.ndarray:
    """Copies of an episode differ only in their previous modes, the last entry."""
    previous, firsts = envs.previous_modes, range(0, envs.num_envs, copies)
    shared = [local_observations(envs.observed_snapshot_of(row), previous[row]) for row in firsts]
    observations = np.repeat(shared, copies, axis=0)
    observations[..., -1] = previous
    return observations


class LocalReinforce(Learner):
    """One update is one slot, in which each copy of an episode is judged against the others."""

    def _prepare(self) -> None:
        self.optimiser = torch.optim.Adam(self.module.parameters())
        self.rng = np.random.default_rng(self.settings.seed)
        self._envs, self._slots_left = self.make_envs(self.scenario, self.settings.num_envs), 0

    def update(self, progress: float) -> int:
        settings, copies, left = self.settings, self.settings.copies, 1 - progress
        if not self._slots_left:
            updates = round(progress * settings.steps) // settings.num_envs
            self._envs.reset(seed=self.seeds_of_copies(training_seed(settings.seed, updates)))
            wanted = _SLOTS + self.scenario.csi_delay_slots
            self._slots_left = min(self.scenario.episode_slots, wanted)
        self._slots_left -= 1
        inputs = torch.from_numpy(network_inputs(observe_locally(self._envs, copies)))
        choice = torch.distributions.Bernoulli(logits=self.module(inputs)[..., 0])
        modes = self.rng.random(choice.probs.shape) < choice.probs.detach().numpy()
        rewards = self._envs.step(modes)[1].reshape(-1, copies)
        leads = (rewards - rewards.mean(axis=1, keepdims=True)) * copies / (copies - 1)
        likelihood = choice.log_prob(torch.from_numpy(modes).float()).sum(dim=1)
        gain = (torch.from_numpy(leads.ravel()) * likelihood).mean()
        loss = -gain - settings.entropy * left * choice.entropy().sum(dim=1).mean()
        self.descend(loss, settings.learning_rate * left, math.inf)
        return settings.num_envs
