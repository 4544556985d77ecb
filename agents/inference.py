"""The networks' forward passes in numpy. `networks.py` has their twins in torch."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.architecture import PAIR_INPUTS, Architecture
from agents.tensor_files import Tensors, under
from lawn_env.observations.features import PER_AP, PER_UAV

Array = NDArray[np.float32]

_ZERO = np.float32(0.0)


class _Linear:
    def __init__(self, weights: Tensors, name: str) -> None:
        self.matrix = weights[f"{name}.weight"].T.copy()
        self.bias = weights[f"{name}.bias"].copy()

    def __call__(self, rows: Array) -> Array:
        result = rows.dot(self.matrix)
        result += self.bias
        return result

    def each(self, states: Array) -> Array:
        """The layer along the last axis, as one matrix product."""
        return self(states.reshape(-1, states.shape[-1])).reshape(*states.shape[:-1], -1)


def _relu(values: Array) -> Array:
    return np.maximum(values, _ZERO, out=values)


class _Block:
    def __init__(self, weights: Tensors, name: str) -> None:
        self._own, self._context, self._out = (
            _Linear(weights, f"{name}.{layer}") for layer in ("own", "context", "out")
        )
        self._width = len(self._own.bias)
        self._context.bias[: self._width] += 1.0  # The "1 +" of the gain, added once.

    def __call__(self, states: Array, batch: int) -> Array:
        width = self._width
        per_ap = states.reshape(batch, -1, width)
        mean = np.add.reduce(per_ap, 1) / np.float32(per_ap.shape[1])
        context = self._context(np.concatenate((mean, np.maximum.reduce(per_ap, 1)), 1))[:, None]
        mixed = self._own(states).reshape(per_ap.shape)
        mixed *= context[..., :width]
        mixed += context[..., width:]
        return states + self._out(_relu(mixed).reshape(states.shape))


class _Equivariant:
    def __init__(self, architecture: Architecture, weights: Tensors) -> None:
        self._first, self._last = _Linear(weights, "first"), _Linear(weights, "last")
        self._blocks = [_Block(weights, f"blocks.{i}") for i in range(architecture.depth)]

    def __call__(self, observations: Array) -> Array:
        batch = len(observations)
        states = _relu(self._first(observations.reshape(-1, len(self._first.matrix))))
        for block in self._blocks:
            states = block(states, batch)
        return self._last(states).reshape(batch, -1)


class _PairBlock:
    def __init__(self, weights: Tensors, name: str) -> None:
        self._own, self._ap, self._out, self._uav, self._urgency, self._context = (
            _Linear(weights, f"{name}.{layer}").each
            for layer in ("own", "ap", "out", "uav", "urgency", "context")
        )

    def __call__(self, states: Array) -> tuple[Array, Array]:
        uavs = _relu(self._uav(np.concatenate((states.mean(1), states.max(1)), -1)))[:, None]
        urgency = self._urgency(uavs)
        weights = np.exp(urgency - urgency.max(0))
        weights /= weights.sum(0)
        everyone = (weights * uavs).sum(0, keepdims=True).repeat(len(uavs), 0)
        context, width = self._context(np.concatenate((uavs, everyone), -1)), states.shape[-1]
        mixed = self._own(states) + self._ap((weights * states).sum(0))
        mixed *= 1 + context[..., :width]
        mixed += context[..., width:]
        return states + self._out(_relu(mixed)), weights


class _Pairs:
    def __init__(self, architecture: Architecture, weights: Tensors) -> None:
        self._first, self._last = _Linear(weights, "first"), _Linear(weights, "last")
        self._blocks = [_PairBlock(weights, f"blocks.{i}") for i in range(architecture.depth)]

    def __call__(self, inputs: Array) -> tuple[Array, Array]:
        states = _relu(self._first.each(inputs))
        for block in self._blocks:
            states, weights = block(states)
        return self._last.each(states), weights


class _Pairwise:
    def __init__(self, architecture: Architecture, weights: Tensors) -> None:
        self._pairs = _Pairs(architecture, weights)
        self._columns, self._uavs = architecture.inputs, architecture.observation.num_uavs

    def __call__(self, observations: Array) -> Array:
        batch, uavs, own = len(observations), self._uavs, len(PER_UAV)
        rows = observations.reshape(batch, -1, self._columns).swapaxes(0, 1)
        aps = len(rows)
        inputs = np.empty((uavs, aps, batch, PAIR_INPUTS), np.float32)
        pairs = rows[..., : -len(PER_AP)].reshape(aps, batch, uavs, own)
        inputs[..., :own] = pairs.transpose(2, 0, 1, 3)
        inputs[..., own:-2] = rows[..., -len(PER_AP) :]
        inputs[..., -2:] = math.log(aps / 8), math.log(uavs / 2)
        outputs, weights = self._pairs(inputs)
        return np.ascontiguousarray((weights * outputs).sum(0)[..., 0].T)


class _Mlp:
    def __init__(self, architecture: Architecture, weights: Tensors) -> None:
        self._mean, self._scale = weights["input_mean"], weights["input_scale"]
        names = ["first", *(f"hidden.{i}" for i in range(architecture.depth - 1))]
        self._hidden = [_Linear(weights, name) for name in names]
        self._last = _Linear(weights, "last")

    def __call__(self, observations: Array) -> Array:
        states = (observations - self._mean) / self._scale
        for layer in self._hidden:
            states = _relu(layer(states))
        return self._last(states)


def forward_pass(architecture: Architecture, weights: Tensors) -> Callable[[Array], Array]:
    """A function from flat observations, (batch, size), to log odds of receiving, (batch, M)."""
    kinds: dict[str, Any] = {"equivariant": _Equivariant, "pairwise": _Pairwise, "mlp": _Mlp}
    own = weights if architecture.airfield is None else under("modes", weights)
    return kinds[architecture.network](architecture, own)


def pilot_pass(architecture: Architecture, weights: Tensors) -> Callable[[Array], Array]:
    """A function from `Chart.inputs` to the outputs for each UAV and waypoint."""
    pairs = _Pairs(architecture, under("pilot", weights))
    return lambda inputs: pairs(inputs)[0]
