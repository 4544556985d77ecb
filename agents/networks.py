"""The networks in torch. `inference.py` has their twins in numpy."""

import math
from typing import TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from agents.architecture import PAIR_INPUTS, Architecture
from agents.steering import WAYPOINT_INPUTS, WAYPOINT_OUTPUTS, Airfield, Chart, course_size
from agents.tensor_files import Tensors
from lawn_env.observations.features import PER_AP, PER_UAV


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


class _PairBlock(nn.Module):
    """Each pair of a UAV and an AP updates its state from summaries of its UAV and of its AP.

    The worst UAV sets the reward, so summaries over UAVs are weighted by a learned urgency.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.own, self.ap, self.out = (nn.Linear(width, width) for _ in range(3))
        self.uav, self.urgency = nn.Linear(2 * width, width), nn.Linear(width, 1)
        self.context = nn.Linear(2 * width, 2 * width)

    def forward(self, states: Tensor) -> tuple[Tensor, Tensor]:
        """New states, (K, M, batch, width), and the UAVs' weights, (K, 1, batch, 1)."""
        uavs = self.uav(torch.cat((states.mean(1), states.amax(1)), -1)).relu()[:, None]
        weights = self.urgency(uavs).softmax(0)
        everyone = (weights * uavs).sum(0).expand_as(uavs)
        gain, offset = self.context(torch.cat((uavs, everyone), -1)).chunk(2, -1)
        mixed = self.own(states) + self.ap((weights * states).sum(0))
        return states + self.out(torch.addcmul(offset, mixed, 1 + gain).relu()), weights


class _Pairs(nn.Module):
    """Outputs for each pair, (K, M, batch, outputs), and the UAVs' weights."""

    def __init__(self, architecture: Architecture, inputs: int, outputs: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, architecture.width)
        self.blocks = nn.ModuleList(
            _PairBlock(architecture.width) for _ in range(architecture.depth)
        )
        self.last = nn.Linear(architecture.width, outputs)

    def of_pairs(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        states = self.first(inputs).relu()
        for block in self.blocks:
            states, weights = block(states)
        return self.last(states), weights


class PairwiseNetwork(_Pairs):
    """One output for each AP, from a state for each pair of a UAV and an AP. Any counts will do."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture, PAIR_INPUTS, 1)
        self._columns = architecture.inputs

    def forward(self, observations: Tensor) -> Tensor:
        """From flat observations of the architecture's UAVs, or rows, (batch, M, F), of any."""
        is_flat = observations.ndim == 2
        rows = observations.unflatten(1, (-1, self._columns)) if is_flat else observations
        pairs = rows[..., : -len(PER_AP)].unflatten(2, (-1, len(PER_UAV))).permute(2, 1, 0, 3)
        uavs, aps, batch, _ = pairs.shape
        counts = torch.tensor([math.log(aps / 8), math.log(uavs / 2)])
        shared = rows[..., -len(PER_AP) :].transpose(0, 1), counts
        inputs = torch.cat((pairs, *(part.expand(uavs, aps, batch, -1) for part in shared)), -1)
        outputs, weights = self.of_pairs(inputs)
        return (weights * outputs).sum(0)[..., 0].T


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


ModesNetwork = EquivariantNetwork | PairwiseNetwork | MlpNetwork
_NETWORKS: dict[str, type[ModesNetwork]] = {
    "equivariant": EquivariantNetwork,
    "pairwise": PairwiseNetwork,
    "mlp": MlpNetwork,
}


class _Pilot(_Pairs):
    """From `Chart.inputs` to the outputs for each UAV and waypoint."""

    def forward(self, inputs: Tensor) -> Tensor:
        return self.of_pairs(inputs)[0]


class SteeringNetwork(nn.Module):
    """A network for the modes, which calling this runs, and a pilot."""

    def __init__(self, architecture: Architecture, airfield: Airfield) -> None:
        super().__init__()
        self.modes = _quiet(_NETWORKS[architecture.network](architecture))
        self.pilot = _quiet(_Pilot(architecture, WAYPOINT_INPUTS, WAYPOINT_OUTPUTS))
        self._airfield, self._uavs = airfield, architecture.observation.num_uavs
        self.course_size = course_size(self._uavs)

    def forward(self, observations: Tensor) -> Tensor:
        return self.modes(observations[:, : -self.course_size])

    def chart(self, observations: NDArray[np.float32]) -> Chart:
        return Chart.read(self._airfield, observations, self._uavs)


Network = ModesNetwork | SteeringNetwork
SomeNetwork = TypeVar("SomeNetwork", bound=ModesNetwork | _Pilot)


@torch.no_grad()
def _quiet(network: SomeNetwork) -> SomeNetwork:
    network.last.weight *= 0.01
    network.last.bias.zero_()
    return network


def build_network(architecture: Architecture) -> Network:
    """A network whose outputs start near 0, so that an untrained policy tosses coins."""
    if architecture.airfield is not None:
        return SteeringNetwork(architecture, architecture.airfield)
    return _quiet(_NETWORKS[architecture.network](architecture))


def weights_of(module: nn.Module) -> Tensors:
    """A copy of the module's state."""
    return {name: tensor.numpy().copy() for name, tensor in module.state_dict().items()}


def load_weights(module: nn.Module, weights: Tensors) -> None:
    """The reverse of `weights_of`."""
    module.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
