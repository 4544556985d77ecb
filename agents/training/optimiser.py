"""The optimiser: Muon for weight matrices, and Adam for the rest."""

import math
from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM = 0.9
_WEIGHT_DECAY = 0.02
# Keller Jordan's quintic, which takes singular values from (0, 1] to near 1 in a few rounds.
_QUINTIC = 3.4445, -4.7750, 2.0315
_ROUNDS = 5
# The root mean square of a typical Adam step, so that one learning rate serves both.
_ADAM_STEP_SIZE = 0.2


def orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix with its singular vectors kept, and its singular values moved close to 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    linear, cubic, quintic = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ROUNDS):
        gram = matrix @ matrix.T
        factor = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, factor, matrix, beta=linear)
    return matrix


class MuonWithAdam(torch.optim.Adam):
    """One optimiser for a whole module, which is what Stable-Baselines3 needs.

    torch's own Muon takes matrices alone, and works in bfloat16, which many CPUs only emulate.
    """

    def __init__(self, module: nn.Module, learning_rate: float) -> None:
        super().__init__(module.parameters(), learning_rate, fused=True)
        self._matrices = [
            parameter
            for name, parameter in module.named_parameters()
            if parameter.ndim == 2 and not name.endswith("last.weight")
        ]

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        learning_rate = self.param_groups[0]["lr"]
        for matrix in self._matrices:
            if matrix.grad is None:
                continue
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = orthogonalised(matrix.grad.lerp(momentum, _MOMENTUM))
            size = learning_rate * _ADAM_STEP_SIZE * math.sqrt(max(matrix.shape))
            matrix.mul_(1 - learning_rate * _WEIGHT_DECAY).sub_(direction, alpha=size)
            matrix.grad = None  # Adam passes over parameters that have no gradient.
        return super().step(closure)
