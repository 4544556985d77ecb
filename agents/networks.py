"""The networks in torch. `inference.py` has their twins in numpy."""

import torch
from torch import Tensor, nn

from agents.architecture import Architecture
from agents.tensor_files import Tensors


class _Block(nn.Module):
    """Each AP updates its state, with a gain and an offset set by a summary of all APs.

    The gain matters: it lets the network as a whole decide which of an AP's traits count.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.own, self.out = nn.Linear(width, width), nn.Linear(width, width)
        self.context = nn.Linear(2 * width, 2 * width)

    def forward(self, states: Tensor) -> Tensor:
        summary = torch.cat((states.mean(1), states.amax(1)), 1)
        gain, offset = self.context(summary)[:, None].chunk(2, -1)
        return states + self.out(torch.addcmul(offset, self.own(states), 1 + gain).relu())


class EquivariantNetwork(nn.Module):
    """One output for each AP. Reordering the APs reorders the outputs, and any count will do."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width = architecture.width
        self.first = nn.Linear(architecture.inputs, width)
        self.blocks = nn.Sequential(*(_Block(width) for _ in range(architecture.depth)))
        self.last = nn.Linear(width, 1)

    def forward(self, observations: Tensor) -> Tensor:
        rows = observations.unflatten(1, (-1, self.first.in_features))
        return self.last(self.blocks(self.first(rows).relu()))[..., 0]


class MlpNetwork(nn.Module):
    """One output for each AP, from the whole observation, once that is standardised."""

    input_mean: Tensor
    input_scale: Tensor

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width, inputs = architecture.width, architecture.inputs
        self.register_buffer("input_mean", torch.zeros(inputs))
        self.register_buffer("input_scale", torch.ones(inputs))
        self.first = nn.Linear(inputs, width)
        self.hidden = nn.ModuleList(nn.Linear(width, width) for _ in range(architecture.depth - 1))
        self.last = nn.Linear(width, architecture.observation.num_aps)

    def standardise_like(self, observations: Tensor) -> None:
        """Give this sample's inputs mean 0, and a spread of at most 1."""
        self.input_mean[:] = observations.mean(0)
        self.input_scale[:] = observations.std(0, correction=0).clamp(min=1.0)

    def forward(self, observations: Tensor) -> Tensor:
        states = (observations - self.input_mean) / self.input_scale
        for layer in (self.first, *self.hidden):
            states = layer(states).relu()
        return self.last(states)


Network = EquivariantNetwork | MlpNetwork


def build_network(architecture: Architecture) -> Network:
    """A network whose outputs start near 0, so that an untrained policy tosses coins."""
    network = (EquivariantNetwork if architecture.is_equivariant else MlpNetwork)(architecture)
    with torch.no_grad():
        network.last.weight *= 0.01
        network.last.bias.zero_()
    return network


def weights_of(module: nn.Module) -> Tensors:
    """A copy of the module's state."""
    return {name: tensor.numpy().copy() for name, tensor in module.state_dict().items()}


def load_weights(module: nn.Module, weights: Tensors) -> None:
    """The reverse of `weights_of`."""
    module.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
