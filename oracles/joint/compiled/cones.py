"""Eigenvectors of small Hermitian matrices by Jacobi's method, and the semidefinite cone.

The matrices change little from one call to the next, so a search that starts from the last
eigenvectors needs only a sweep or two.
"""

import math
from typing import NamedTuple

import numpy as np

from lawn_env.compiled.compilation import inlined, kernel
from oracles.convex.hermitian import Complex, Real
from oracles.joint.compiled.algebra import USUAL_ANTENNAS, add_outer, scaled, whole_number

_MAX_SWEEPS = 12
# An entry is left alone once its square is this share of the squares of its two diagonal entries.
_NEGLIGIBLE = 1e-10


class Eigen(NamedTuple):
    """Room to diagonalise some matrices of one size, in turn."""

    vectors: Complex
    """(count, size, size): the latest eigenvectors of each matrix, as rows."""
    matrix: Complex
    """(size, size): the latest matrix in the basis of its eigenvectors."""
    image: Complex
    """(size,): that matrix times one vector."""

    @classmethod
    def fresh(cls, count: int, size: int) -> "Eigen":
        """With the axes as the first guess."""
        identity = np.eye(size, dtype=complex)
        return cls(np.tile(identity, (count, 1, 1)), identity, np.empty(size, complex))


@inlined
def _change_basis(
    coordinates: Real, vectors: Complex, matrix: Complex, image: Complex, size: int
) -> None:
    for q in range(size):
        for a in range(size):
            total = 0j
            for b in range(size):
                here, mirrored = coordinates[a * size + b], coordinates[b * size + a]
                total += complex((here + mirrored) / 2, (here - mirrored) / 2) * vectors[q, b]
            image[a] = total
        for p in range(q + 1):
            total = 0j
            for a in range(size):
                total += vectors[p, a].conjugate() * image[a]
            matrix[p, q], matrix[q, p] = total, total.conjugate()


@inlined
def _turn(u: complex, v: complex, cosine: float, sine: complex) -> tuple[complex, complex]:
    return scaled(u, cosine) - sine.conjugate() * v, scaled(v, cosine) + sine * u


@inlined
def _rotate(matrix: Complex, vectors: Complex, p: int, q: int, size: int) -> bool:
    """One Jacobi rotation, which makes the entry (p, q) zero. Says whether it was needed."""
    off, first, second = matrix[p, q], matrix[p, p].real, matrix[q, q].real
    half_gap, strength = (second - first) / 2, off.real * off.real + off.imag * off.imag
    if not strength > _NEGLIGIBLE * (first * first + second * second) + 1e-200:
        return False
    ratio = 1.0 / (half_gap + math.copysign(math.sqrt(half_gap * half_gap + strength), half_gap))
    cosine = 1.0 / math.sqrt(1.0 + ratio * ratio * strength)
    sine = off * (ratio * cosine)
    for i in range(size):
        vectors[p, i], vectors[q, i] = _turn(vectors[p, i], vectors[q, i], cosine, sine)
        if i != p and i != q:
            u, v = _turn(matrix[i, p], matrix[i, q], cosine, sine)
            matrix[i, p], matrix[p, i] = u, u.conjugate()
            matrix[i, q], matrix[q, i] = v, v.conjugate()
    matrix[p, p], matrix[q, q] = first - ratio * strength, second + ratio * strength
    matrix[p, q] = matrix[q, p] = 0.0
    return True


@inlined
def _project(coordinates: Real, eigen: Eigen, which: int, nearest: Real, size: int) -> None:
    matrix, vectors = eigen.matrix, eigen.vectors[which]
    _change_basis(coordinates, vectors, matrix, eigen.image, size)
    for _ in range(_MAX_SWEEPS):
        has_turned = False
        for q in range(size):
            for p in range(q):
                has_turned |= _rotate(matrix, vectors, p, q, size)
        if not has_turned:
            break
    for i in range(size * size):
        nearest[i] = 0.0
    for p in range(size):
        if matrix[p, p].real > 0:
            add_outer(nearest, matrix[p, p].real, vectors[p], size)


@kernel
def project_on_cone(coordinates: Real, eigen: Eigen, which: int, nearest: Real) -> None:
    """Write the nearest positive semidefinite matrix, which lacks the negative eigenvalues.

    All the eigenvalues are left on the diagonal of `eigen.matrix`.
    """
    if len(eigen.matrix) == USUAL_ANTENNAS:
        _project(coordinates, eigen, which, nearest, whole_number(USUAL_ANTENNAS))
    else:
        _project(coordinates, eigen, which, nearest, len(eigen.matrix))
