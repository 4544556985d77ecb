"""The networks' forward passes in numpy. `networks.py` has their twins in torch."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from agents.architecture import Architecture
from agents.tensor_files import Tensors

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
    return (_Equivariant if architecture.is_equivariant else _Mlp)(architecture, weights)
