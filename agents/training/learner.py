"""What imitation and reinforcement learning have in common."""

from abc import ABC, abstractmethod

import torch
from torch import nn

from agents.networks import load_weights, weights_of
from agents.tensor_files import Tensors, prefixed, under


class Learner(ABC):
    """Improves the actor, the network that chooses the modes, a little at a time."""

    module: nn.Module
    optimiser: torch.optim.Optimizer

    @abstractmethod
    def update(self, progress: float) -> int:
        """Play some steps, learn from them, and return how many. `progress` runs from 0 to 1."""

    def descend(self, loss: torch.Tensor, longest_gradient: float) -> None:
        """Take one step of the optimiser."""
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
