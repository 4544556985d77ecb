"""Kernels for small dense matrices. A Hermitian matrix V has the coordinates Re V + Im V."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import inlined, kernel
from oracles.convex.hermitian import Complex, Real

Array = NDArray[Any]

# The compiler unrolls loops whose length it knows, so the usual size gets a branch of its own.
USUAL_ANTENNAS = 4
# numba would compile a kernel again for each literal that it is given.
whole_number: Any = np.intp


@inlined
def scaled(value: complex, factor: float) -> complex:
    """Half the work of `value * factor`, which would make the factor complex first."""
    return complex(value.real * factor, value.imag * factor)


@inlined
def add_multiple(target: Array, factor: Any, source: Array) -> None:
    """target += factor * source."""
    for i in range(len(target)):
        target[i] += factor * source[i]


@inlined
def add_conjugate(target: Array, factor: Any, source: Array) -> None:
    """target += factor * conj(source): one row of an outer product."""
    for i in range(len(target)):
        target[i] += factor * source[i].conjugate()


@kernel
def add_rows(target: Real, factors: Real, rows: Real) -> None:
    """target += factors . rows. Four rows at a time spare three passes over `target`."""
    whole = len(factors) - len(factors) % 4
    for i in range(0, whole, 4):
        a, b, c, d = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        first, second, third, fourth = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
        for j in range(len(target)):
            target[j] += (a * first[j] + b * second[j]) + (c * third[j] + d * fourth[j])
    for i in range(whole, len(factors)):
        add_multiple(target, factors[i], rows[i])


@kernel
def inner(left: Array, right: Array) -> Any:
    """left^H right."""
    total = left[0].conjugate() * right[0]
    for i in range(1, len(left)):
        total += left[i].conjugate() * right[i]
    return total


@kernel
def invert(matrix: Array, floor: float) -> None:
    """Invert a positive definite matrix in place. No exact pivot lies below `floor`."""
    for p in range(len(matrix)):
        pivot_row, reciprocal = matrix[p], 1.0 / max(matrix[p, p].real, floor)
        pivot_row[p] = 1.0
        for j in range(len(matrix)):
            pivot_row[j] *= reciprocal
        for i in range(len(matrix)):
            factor = matrix[i, p]
            if i != p and factor != 0:
                matrix[i, p] = 0.0
                add_multiple(matrix[i], -factor, pivot_row)


@kernel
def solve_lower(factor: Array, vector: Array) -> None:
    """vector <- L^-1 vector, where L is the lower triangle of a Cholesky `factor`."""
    for i in range(len(vector)):
        vector[i] = (vector[i] - np.dot(factor[i, :i], vector[:i])) * (1 / factor[i, i].real)


@kernel
def solve_upper(factor: Array, vector: Array) -> None:
    """vector <- L^-H vector."""
    for i in range(len(vector) - 1, -1, -1):
        vector[i] *= 1 / factor[i, i].real
        add_conjugate(vector[:i], -vector[i], factor[i])


@kernel
def solve_factored(factor: Real, vector: Real) -> None:
    """vector <- (L L^T)^-1 vector. The way back takes four rows at a time, for `add_rows`."""
    solve_lower(factor, vector)
    for end in range(len(vector), 0, -4):
        first = max(end - 4, 0)
        for i in range(end - 1, first - 1, -1):
            vector[i] /= -factor[i, i]
            for j in range(first, i):
                vector[j] += vector[i] * factor[i, j]
        add_rows(vector[:first], vector[first:end], factor[first:end])
    for i in range(len(vector)):
        vector[i] = -vector[i]


@inlined
def add_outer(coordinates: Real, weight: float, vector: Complex, size: int) -> None:
    """Add the coordinates of weight v v^H."""
    for a in range(size):
        for b in range(size):
            product = vector[a] * vector[b].conjugate()
            coordinates[a * size + b] += weight * (product.real + product.imag)


@inlined
def _add_sandwich(block: Real, left: Complex, right: Complex, size: int) -> None:
    for a in range(size):
        for b in range(a + 1):
            for c in range(size):
                for d in range(size):
                    term = (
                        left[a, c] * right[b, d].conjugate() + right[a, c] * left[b, d].conjugate()
                    )
                    block[a * size + b, c * size + d] += term.real
                    block[a * size + b, d * size + c] += term.imag
                    if a != b:
                        block[b * size + a, d * size + c] += term.real
                        block[b * size + a, c * size + d] -= term.imag


@kernel
def add_sandwich(block: Real, left: Complex, right: Complex) -> None:
    """Add the real matrix of V -> left V right^H + right V left^H, in coordinates."""
    if len(left) == USUAL_ANTENNAS:
        _add_sandwich(block, left, right, whole_number(USUAL_ANTENNAS))
    else:
        _add_sandwich(block, left, right, len(left))


@kernel
def soft_minimum(margins: Real, duals: Real, softness: float, weights: Real) -> float:
    """The least of w . margins + softness |w - duals|^2 / 2 on the simplex, and its `weights` w.

    This is r less the penalty on C5, once r is maximised out. There is a margin for each pair of a
    listener and a UAV.
    """
    least = margins[0]
    for i in range(len(margins)):
        least = min(least, margins[i])
    for i in range(len(margins)):
        weights[i] = duals[i] - (margins[i] - least) / softness
    level, count_before = -math.inf, 0
    for _ in range(len(margins) + 1):
        total, count = -1.0, 0
        for i in range(len(margins)):
            if weights[i] > level:
                total, count = total + weights[i], count + 1
        if count == count_before:
            break
        level, count_before = total / count, count
    value = 0.0
    for i in range(len(margins)):
        weights[i] = max(weights[i] - level, 0.0)
        value += weights[i] * margins[i] + softness / 2 * (weights[i] - duals[i]) ** 2
    return value
