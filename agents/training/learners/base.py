"""What all learners have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from torch import nn

import lawn_env
from agents.networks import load_weights, weights_of
from agents.tensor_files import Tensors, prefixed, under
from agents.training.learners.optimiser import MuonWithAdam
from agents.training.settings import Settings
from lawn_env import LAWNSecureVectorEnv, Scenario


@dataclass
class Learner(ABC):
    """Improves `module` a little at a time. `seed` is that of its first training episode."""

    module: Any
    scenario: Scenario
    settings: Settings
    seed: int
    threads: int | None

    def __post_init__(self) -> None:
        self.optimiser: torch.optim.Optimizer = MuonWithAdam(self.module, 0.0)
        self.rng = np.random.default_rng([self.seed, 1])
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None:
        """Make the environments, and whatever else the updates need."""

    @abstractmethod
    def update(self, progress: float) -> int:
        """Play some steps, learn from them, and return how many. `progress` runs from 0 to 1."""

    def make_envs(self, scenario: Scenario, count: int) -> LAWNSecureVectorEnv:
        return lawn_env.make_vector_env(
            count, scenario, autoreset_mode=AutoresetMode.SAME_STEP, num_threads=self.threads
        )

    def seeds_of_copies(self, first: int) -> list[int]:
        return [first + row // self.settings.copies for row in range(self.settings.num_envs)]

    def descend(self, loss: torch.Tensor, learning_rate: float, longest_gradient: float) -> None:
        """Take one step of the optimiser."""
        self.optimiser.param_groups[0]["lr"] = learning_rate
        self.optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self.module.parameters(), longest_gradient, foreach=True)
        self.optimiser.step()

    def state(self, *, stopping: bool) -> Tensors:
        """What `restore` needs. Bulky parts are included only if the run is `stopping`."""
        tensors = prefixed("weights", weights_of(self.module))
        for name, parameter in self.module.named_parameters():
            moments = self.optimiser.state.get(parameter, {})
            copies = {key: moment.numpy().copy() for key, moment in moments.items()}
            tensors |= prefixed(f"optimiser.{name}", copies)
        return tensors

    def restore(self, tensors: Tensors) -> None:
        """Go on from an earlier `state`."""
        load_weights(self.module, under("weights", tensors))
        for name, parameter in self.module.named_parameters():
            moments = under(f"optimiser.{name}", tensors)
            for key, moment in moments.items():
                if moment.shape != (() if key == "step" else parameter.shape):
                    raise ValueError(f"the optimiser's {key} of {name} has the wrong shape")
                self.optimiser.state[parameter][key] = torch.tensor(moment)
