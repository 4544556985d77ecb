"""Hermitian matrices as real vectors, and the projections that keep AN feasible."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128 | Any]  # NumPy types the result of mixed arithmetic loosely
Real = NDArray[np.float64]


def adjoint(matrices: Complex) -> Complex:
    """The conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def outer(vectors: Complex) -> Complex:
    """v v^H for each vector v along the last axis."""
    return vectors[..., :, None] * vectors.conj()[..., None, :]


def traces(matrices: Complex) -> Real:
    """The real part of each matrix's trace."""
    return np.einsum("...ii->...", matrices).real


def quadratic_forms(matrices: Complex, vectors: Complex) -> Real:
    """Re v^H A v for each pair."""
    return np.einsum("...i,...ij,...j->...", vectors.conj(), matrices, vectors).real


@cache
def basis(size: int) -> Complex:
    """An orthonormal basis of the Hermitian matrices over the reals: (size^2, size, size)."""
    units = np.eye(size * size).reshape(-1, size, size)
    # The symmetric part of a real matrix becomes the real part, and the skew part the imaginary.
    return ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2


def to_coordinates(matrices: Complex) -> Real:
    """Coordinates in `basis`. They keep inner products: Tr(A B) = a . b."""
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def from_coordinates(coordinates: Real, size: int) -> Complex:
    """The stack of matrices whose coordinates follow one another in `coordinates`."""
    square = coordinates.reshape(-1, size, size)
    return ((1 + 1j) * square + (1 - 1j) * square.swapaxes(1, 2)) / 2


def congruence_matrix(factors: Complex) -> Real:
    """The real matrix that takes the coordinates of X to those of F X F^H, for each factor F."""
    each = factors[..., None, :, :]
    return to_coordinates(each @ basis(factors.shape[-1]) @ adjoint(each)).swapaxes(-1, -2)


def project_on_simplex(values: Real) -> Real:
    """The nearest point with no negative entry and a sum of 1, along the last axis."""
    descending = -np.sort(-values, axis=-1)
    levels = (descending.cumsum(axis=-1) - 1) / np.arange(1, values.shape[-1] + 1)
    return np.maximum(values - levels.max(axis=-1, keepdims=True), 0)


def project_on_budget(matrices: Complex) -> Complex:
    """Proposition 2: the nearest positive semidefinite matrices with a trace of at most 1."""
    values, vectors = np.linalg.eigh((matrices + adjoint(matrices)) / 2)
    clipped = np.maximum(values, 0)
    over = clipped.sum(axis=-1, keepdims=True) > 1
    # The division only removes what rounding leaves when the eigenvalues are huge.
    powers = np.where(over, project_on_simplex(values), clipped)
    powers /= np.maximum(powers.sum(axis=-1, keepdims=True), 1)
    return (vectors * powers[..., None, :]) @ adjoint(vectors)
