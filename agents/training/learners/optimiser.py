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
    """A matrix, or a stack of them, with the singular values moved close to 1."""
    if matrix.ndim == 2:
        return orthogonalised(matrix[None])[0]
    if matrix.shape[1] > matrix.shape[2]:
        return orthogonalised(matrix.mT).mT
    linear, cubic, quintic = _QUINTIC
    matrix = matrix / (matrix.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(_ROUNDS):
        gram = torch.bmm(matrix, matrix.mT)
        factor = torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.baddbmm(matrix, factor, matrix, beta=linear)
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
            if parameter.ndim == 2 and len(parameter) > 1 and not name.endswith("last.weight")
        ]

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        # These matrices are so small that the number of calls sets the time.
        by_shape: dict[torch.Size, list[nn.Parameter]] = {}
        for matrix in self._matrices:
            if matrix.grad is not None:
                by_shape.setdefault(matrix.shape, []).append(matrix)
        for matrices in by_shape.values():
            self._step_matrices(matrices, self.param_groups[0]["lr"])
        return super().step(closure)

    def _step_matrices(self, matrices: list[Any], learning_rate: float) -> None:
        for matrix in matrices:
            if "momentum" not in self.state[matrix]:
                self.state[matrix]["momentum"] = torch.zeros_like(matrix)
        gradients = [matrix.grad for matrix in matrices]
        momenta = [self.state[matrix]["momentum"] for matrix in matrices]
        torch._foreach_lerp_(momenta, gradients, 1 - _MOMENTUM)
        directions = orthogonalised(torch.stack(gradients).lerp_(torch.stack(momenta), _MOMENTUM))
        size = learning_rate * _ADAM_STEP_SIZE * math.sqrt(max(matrices[0].shape))
        torch._foreach_mul_(matrices, 1 - learning_rate * _WEIGHT_DECAY)
        torch._foreach_sub_(matrices, directions.unbind(), alpha=size)
        for matrix in matrices:
            matrix.grad = None  # Adam passes over parameters that have no gradient.
