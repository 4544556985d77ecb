"""Kernels for small dense matrices. A Hermitian matrix V has the coordinates Re V + Im V."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import inlined, kernel
from oracles.convex.hermitian import Complex, Real

Array = NDArray[Any]

_MAX_JACOBI_SWEEPS = 12
# An entry is left alone once its square is this share of the squares of its two diagonal entries.
_NEGLIGIBLE = 1e-12


@inlined
def squared(z: complex) -> float:
    """|z|^2."""
    return z.real * z.real + z.imag * z.imag


@inlined
def add_multiple(target: Array, factor: Any, source: Array) -> None:
    """target += factor * source."""
    for i in range(len(target)):
        target[i] += factor * source[i]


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
def solve_factored(factor: Real, vector: Real) -> None:
    """vector <- (L L^T)^-1 vector, where L is the lower triangle of `factor`."""
    for i in range(len(vector)):
        vector[i] = (vector[i] - np.dot(factor[i, :i], vector[:i])) / factor[i, i]
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= factor[i, i]
        add_multiple(vector[:i], -vector[i], factor[i])


@inlined
def entry_at(coordinates: Real, size: int, row: int, column: int) -> complex:
    """One entry of the Hermitian matrix with these coordinates."""
    here, mirrored = coordinates[row * size + column], coordinates[column * size + row]
    return complex((here + mirrored) / 2, (here - mirrored) / 2)


@kernel
def add_sandwich(block: Real, left: Complex, right: Complex) -> None:
    """Add the real matrix that takes the coordinates of V to Re + Im of left V right^H."""
    size = len(left)
    for a in range(size):
        for b in range(size):
            row, first, second = block[a * size + b], left[a], right[b]
            for c in range(size):
                for d in range(size):
                    straight = first[c] * second[d].conjugate()
                    crossed = first[d] * second[c].conjugate()
                    row[np.uintp(c * size + d)] += straight.real + crossed.imag


class Eigen(NamedTuple):
    """Room to diagonalise a Hermitian matrix for each AP."""

    vectors: Complex
    """(M, Na, Na): each AP's latest eigenvectors, as rows. The next search starts from them."""
    matrix: Complex
    """(Na, Na): the latest matrix in the basis of its eigenvectors."""
    image: Complex
    """(Na,): that matrix times one vector."""


@kernel
def _change_basis(coordinates: Real, vectors: Complex, matrix: Complex, image: Complex) -> None:
    size = len(vectors)
    for q in range(size):
        for a in range(size):
            total = 0j
            for b in range(size):
                total += entry_at(coordinates, size, a, b) * vectors[q, b]
            image[a] = total
        for p in range(q + 1):
            total = 0j
            for a in range(size):
                total += vectors[p, a].conjugate() * image[a]
            matrix[p, q], matrix[q, p] = total, total.conjugate()


@inlined
def _rotate(matrix: Complex, vectors: Complex, p: int, q: int) -> None:
    """One Jacobi rotation, which makes the entry (p, q) zero."""
    off, first, second = matrix[p, q], matrix[p, p].real, matrix[q, q].real
    half_gap, strength = (second - first) / 2, squared(off)
    ratio = 1.0 / (half_gap + math.copysign(math.sqrt(half_gap**2 + strength), half_gap))
    cosine = 1.0 / math.sqrt(1.0 + ratio * ratio * strength)
    sine = off * (ratio * cosine)
    for i in range(len(matrix)):
        u, v = vectors[p, i], vectors[q, i]
        vectors[p, i], vectors[q, i] = cosine * u - sine.conjugate() * v, sine * u + cosine * v
        if i != p and i != q:
            u, v = matrix[i, p], matrix[i, q]
            u, v = cosine * u - sine.conjugate() * v, sine * u + cosine * v
            matrix[i, p], matrix[p, i] = u, u.conjugate()
            matrix[i, q], matrix[q, i] = v, v.conjugate()
    matrix[p, p], matrix[q, q] = first - ratio * strength, second + ratio * strength
    matrix[p, q] = matrix[q, p] = 0.0


@kernel
def diagonalise(coordinates: Real, eigen: Eigen, ap: int) -> None:
    """Find the eigenvectors of a matrix of this AP, and leave its eigenvalues on a diagonal."""
    matrix, vectors = eigen.matrix, eigen.vectors[ap]
    _change_basis(coordinates, vectors, matrix, eigen.image)
    for _ in range(_MAX_JACOBI_SWEEPS):
        is_diagonal = True
        for q in range(len(matrix)):
            for p in range(q):
                scale = matrix[p, p].real ** 2 + matrix[q, q].real ** 2
                if squared(matrix[p, q]) > _NEGLIGIBLE * scale + 1e-200:
                    _rotate(matrix, vectors, p, q)
                    is_diagonal = False
        if is_diagonal:
            return


@inlined
def add_outer(coordinates: Real, weight: float, vector: Complex) -> None:
    """Add the coordinates of weight v v^H."""
    size = len(vector)
    for a in range(size):
        for b in range(size):
            product = vector[a] * vector[b].conjugate()
            coordinates[a * size + b] += weight * (product.real + product.imag)


@kernel
def project_on_cone(coordinates: Real, eigen: Eigen, ap: int, nearest: Real) -> None:
    """The nearest positive semidefinite matrix: the negative eigenvalues are dropped."""
    diagonalise(coordinates, eigen, ap)
    nearest.fill(0.0)
    for p in range(len(eigen.matrix)):
        if eigen.matrix[p, p].real > 0:
            add_outer(nearest, eigen.matrix[p, p].real, eigen.vectors[ap, p])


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
