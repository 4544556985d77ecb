"""What imitation and reinforcement learning have in common."""

from abc import ABC, abstractmethod

import torch
from torch import nn

from agents.networks import load_weights, weights_of
from agents.tensor_files import Tensors


def prefixed(prefix: str, tensors: Tensors) -> Tensors:
    """The tensors, with `prefix` and a dot before each name."""
    return {f"{prefix}.{name}": tensor for name, tensor in tensors.items()}


def under(prefix: str, tensors: Tensors) -> Tensors:
    """The reverse of `prefixed`. Other tensors are left out."""
    start = f"{prefix}."
    return {name[len(start) :]: t for name, t in tensors.items() if name.startswith(start)}


class Learner(ABC):
    """Improves the actor, the network that chooses the modes, a little at a time."""

    module: nn.Module
    optimiser: torch.optim.Optimizer

    @abstractmethod
    def update(self, progress: float) -> int:
        """Play some steps, learn from them, and return how many. `progress` runs from 0 to 1."""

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
