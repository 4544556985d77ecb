"""The networks as torch modules, for training. `inference.py` has what they compute."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from agents.architecture import Architecture
from agents.inference import PASSES, Layers, other_parts
from agents.steering import Airfield, Chart, course_size
from agents.tensor_files import Tensors


class TorchLayers(Layers):
    library = torch

    def __init__(self, module: nn.Module) -> None:
        self.weights, self._module = module._buffers, module  # type: ignore[assignment]

    def linear(self, name: str, states: Tensor) -> Tensor:
        return self._module.get_submodule(name)(states)

    def relu(self, states: Tensor) -> Tensor:
        return states.relu()

    def over_aps(self, states: Tensor) -> Tensor:
        return torch.cat((states.mean(1), states.amax(1)), -1)

    def shares(self, scores: Tensor) -> Tensor:
        return scores.softmax(0)

    def modulate(self, states: Tensor, context: Tensor) -> Tensor:
        gain, offset = context.chunk(2, -1)
        return torch.addcmul(offset, states, 1 + gain)


class Network(nn.Module):
    """One of `inference.PASSES`. Its outputs start near 0, so that it tosses coins untrained."""

    def __init__(self, architecture: Architecture, kind: str) -> None:
        super().__init__()
        self._architecture, self._pass = architecture, PASSES[kind]
        for name, (outputs, inputs) in architecture.layers(kind).items():
            *parents, leaf = name.split(".")
            parent: nn.Module = self
            for part in parents:
                parent = parent._modules.setdefault(part, nn.Module())  # type: ignore[assignment]
            parent.add_module(leaf, layer := nn.Linear(inputs, outputs))
        layer.weight.data *= 0.01
        layer.bias.data.zero_()
        if count := architecture.standardised_inputs(kind):
            self.register_buffer("input_mean", torch.zeros(count))
            self.register_buffer("input_scale", torch.ones(count))

    def standardise_like(self, observations: Tensor) -> None:
        """Give this sample's inputs mean 0, and a spread of at most 1."""
        if self._architecture.is_equivariant:
            observations = other_parts(torch, self._architecture.observation, observations)
        self.input_mean = observations.mean(0)
        self.input_scale = observations.std(0, correction=0).clamp(min=1.0)

    def forward(self, inputs: Tensor) -> Tensor:
        return self._pass(TorchLayers(self), self._architecture, inputs)


class SteeringNetwork(nn.Module):
    """A network for the modes, which calling this runs, and a pilot."""

    def __init__(self, architecture: Architecture, airfield: Airfield) -> None:
        super().__init__()
        self.modes = Network(architecture, architecture.network)
        self.pilot = Network(architecture, "pilot")
        self._airfield, self._uavs = airfield, architecture.observation.num_uavs
        self.course_size = course_size(self._uavs)

    def forward(self, observations: Tensor) -> Tensor:
        return self.modes(observations[:, : -self.course_size])

    def chart(self, observations: NDArray[np.float32]) -> Chart:
        return Chart.read(self._airfield, observations, self._uavs)


def build_network(architecture: Architecture) -> Network | SteeringNetwork:
    if architecture.airfield is not None:
        return SteeringNetwork(architecture, architecture.airfield)
    return Network(architecture, architecture.network)


def weights_of(module: nn.Module) -> Tensors:
    """A copy of the module's state."""
    return {name: tensor.numpy().copy() for name, tensor in module.state_dict().items()}


def load_weights(module: nn.Module, weights: Tensors) -> None:
    """The reverse of `weights_of`."""
    module.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
