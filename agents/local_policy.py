"""The trained baseline for one agent at each AP: a small network whose weights all APs share."""

import os
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from agents.architecture import weights_and_biases
from agents.tensor_files import Header, Tensors, read_tensors, write_tensors
from lawn_env.faces.local_view import PER_AP, local_observations
from oracles import Policy, SlotView

SHARED_WEIGHTS_PATH = Path(__file__).with_name("local-shared.safetensors")
INPUTS = 3 + len(PER_AP)


class LocalHeader(Header, frozen=True):
    """The network's width, and how it was trained."""

    FORMAT: ClassVar[str] = "lawn-env-local-policy"
    FORMAT_VERSION: ClassVar[int] = 1

    width: int = Field(ge=1)
    scenario: dict[str, Any]
    seed: int
    steps: int


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    """Three linear layers with tanh between them, named as in `torch.nn.Sequential`."""
    layers = {"0": (width, INPUTS), "2": (width, width), "4": (1, width)}
    return weights_and_biases(layers)


def network_inputs(observations: ArrayLike) -> NDArray[np.float32]:
    """Local observations with the UAVs' SNRs pooled, so that any number of UAVs fits."""
    given = np.asarray(observations, np.float32)
    snrs, others = given[..., : -len(PER_AP)], given[..., -len(PER_AP) :]
    pooled = [pool(snrs, axis=-1, keepdims=True) for pool in (np.min, np.mean, np.max)]
    return np.concatenate([*pooled, others], axis=-1)


class SharedWeights(Policy):
    """Runs the shipped network, or one from `lawn train --preset local`, at every AP, in NumPy."""

    def __init__(self, path: str | os.PathLike[str] = SHARED_WEIGHTS_PATH) -> None:
        self.header, self._weights = read_tensors(Path(path), LocalHeader)
        found = {name: tensor.shape for name, tensor in self._weights.items()}
        if found != weight_shapes(self.header.width):
            raise ValueError(f"{path} is damaged: its tensors do not make the network it describes")

    @classmethod
    def of(cls, header: LocalHeader, weights: Tensors) -> Self:
        """From weights that are in no file."""
        policy = cls.__new__(cls)
        policy.header, policy._weights = header, weights
        return policy

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file for `SharedWeights` and `load_policy`."""
        write_tensors(Path(path), self.header, self._weights)

    def logits(self, observations: ArrayLike) -> NDArray[np.float32]:
        """The log-odds of receiving, for one AP's local observation or any batch of them."""
        values, weights = network_inputs(observations), self._weights
        for layer in "02":
            values = np.tanh(values @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"])
        return values @ weights["4.weight"][0] + weights["4.bias"][0]

    def modes(self, observations: ArrayLike) -> NDArray[np.int8]:
        """The likelier mode for each observation: an action for an agent of `parallel_env`."""
        return (self.logits(observations) >= 0).astype(np.int8)

    def act(self, observation: Any, view: SlotView) -> NDArray[np.int8]:
        return self.modes(local_observations(view.snapshot, view.previous_modes))
