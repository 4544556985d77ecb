"""Anderson acceleration of a fixed-point iteration s <- s + r(s).

The next point mixes the last few plain steps, with the weights that make their residuals cancel.
"""

from typing import NamedTuple

import numpy as np

from lawn_env.compiled.compilation import kernel
from oracles.convex.hermitian import Real
from oracles.joint.compiled.algebra import add_multiple, invert

_DEPTH = 5
_RIDGE = 1e-8


class PastSteps(NamedTuple):
    """The latest plain step, and how the last few differed from those before them."""

    target: Real
    residual: Real
    target_changes: Real
    residual_changes: Real
    gram: Real
    """The inner products of the residuals' changes."""
    inverse: Real

    @classmethod
    def empty(cls, size: int) -> "PastSteps":
        """For points of this size."""
        shapes = size, (_DEPTH, size), (_DEPTH, _DEPTH)
        return cls(*(np.zeros(shape) for shape in shapes for _ in range(2)))


@kernel
def _remember(memory: PastSteps, slot: int, point: Real, residual: Real) -> None:
    for i in range(len(point)):
        memory.target_changes[slot, i] = point[i] - memory.target[i]
        memory.residual_changes[slot, i] = residual[i] - memory.residual[i]
        memory.target[i], memory.residual[i] = point[i], residual[i]


@kernel
def accelerate(memory: PastSteps, steps: int, point: Real, residual: Real) -> None:
    """Improve `point`, the result of a plain step. `steps` earlier ones are in the memory."""
    slot, count = (steps - 1) % _DEPTH, min(steps, _DEPTH)
    _remember(memory, slot, point, residual)
    changes, gram, inverse = memory.residual_changes, memory.gram, memory.inverse
    for i in range(count):
        gram[i, slot] = gram[slot, i] = np.dot(changes[i], changes[slot])
    for i in range(_DEPTH):
        for j in range(_DEPTH):
            inverse[i, j] = gram[i, j] if max(i, j) < count else 0.0
        inverse[i, i] *= 1 + _RIDGE
    invert(inverse, 1e-100)
    for i in range(count):
        overlap = np.dot(changes[i], residual)
        for j in range(count):
            add_multiple(point, -inverse[j, i] * overlap, memory.target_changes[j])


@kernel
def take_back(memory: PastSteps, point: Real) -> None:
    """Undo the latest `accelerate`."""
    for i in range(len(point)):
        point[i] = memory.target[i]
