"""Projection on the positive semidefinite cone, in the metric of a positive definite N.

    P(X) = N^-1/2 [N^1/2 X N^1/2]_+ N^-1/2

A basis holds vectors b_i with b_i^H N b_j = delta_ij. Jacobi rotations turn it until
X = sum_i lambda_i b_i b_i^H. It is kept between calls, so that few rotations are needed.
"""

from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.lanes import Lanes, copysign, maximum, spread, sqrt, total
from lawn_env.compiled.linalg import TINY, abs2, dot, inner
from lawn_env.compiled.views import View

OFF_DIAGONAL_TOLERANCE = 1e-12  # Of the squared diagonal.
MAX_JACOBI_SWEEPS = 12


@kernel
def congruence(result: View, vectors: View, matrix: View, work: View) -> None:
    """result[i, j] = vectors[i]^H matrix vectors[j], for a Hermitian matrix; it may be `result`."""
    size = matrix.shape[0]
    for j in range(size):
        for a in range(size):
            work[j, a] = dot(matrix[a], vectors[j])
    for i in range(size):
        for j in range(i):
            value = inner(vectors[i], work[j])
            result[i, j] = value
            result[j, i] = value.conjugate()
        result[i, i] = inner(vectors[i], work[i]).real


@inlined
def _rotate(matrix: View, basis: View, p: int, q: int) -> None:
    """Zero matrix[p, q] by a rotation, and turn the basis with it."""
    coupling = matrix[p, q]
    strength, half_gap = abs2(coupling), 0.5 * (matrix[q, q].real - matrix[p, p].real)
    radius = sqrt(half_gap * half_gap + strength + TINY)
    reach = copysign(half_gap, 1.0) + radius
    norm = 1.0 / sqrt(reach * reach + strength)
    cosine, sine = reach * norm, coupling * copysign(norm, half_gap)
    shift = copysign(strength / reach, half_gap)
    matrix[p, p] = matrix[p, p].real - shift
    matrix[q, q] = matrix[q, q].real + shift
    matrix[p, q] = matrix[q, p] = 0.0
    for i in range(matrix.shape[0]):
        if i != p and i != q:
            first, second = _turned(matrix[i, p], matrix[i, q], cosine, sine)
            matrix[i, p], matrix[p, i] = first, first.conjugate()
            matrix[i, q], matrix[q, i] = second, second.conjugate()
        basis[p, i], basis[q, i] = _turned(basis[p, i], basis[q, i], cosine, sine)


@inlined
def _turned(first: Lanes, second: Lanes, cosine: Lanes, sine: Lanes) -> tuple[Lanes, Lanes]:
    return first * cosine - second * sine.conjugate(), second * cosine + first * sine


@kernel
def _diagonalise(matrix: View, basis: View) -> None:
    size = matrix.shape[0]
    for _ in range(MAX_JACOBI_SWEEPS):
        diagonal, off_diagonal = spread(TINY), spread(0.0)
        for p in range(size):
            diagonal += abs2(matrix[p, p])
            for q in range(p):
                off_diagonal += abs2(matrix[p, q])
        if total(off_diagonal / diagonal) < OFF_DIAGONAL_TOLERANCE:
            return
        # Pairs with the same XOR are disjoint, so the processor overlaps their square roots.
        for pattern in range(1, 2 * size):
            for p in range(size):
                if p < p ^ pattern < size:
                    _rotate(matrix, basis, p, p ^ pattern)


@kernel
def project(factors: View, matrix: View, metric: View, basis: View, work: View) -> None:
    """Set `factors` so that the sum of their outer products is P(matrix). `matrix` is used up."""
    size = matrix.shape[0]
    for i in range(size):
        for a in range(size):
            factors[i, a] = dot(metric[a], basis[i])
    congruence(matrix, factors, matrix, work)
    _diagonalise(matrix, basis)
    for i in range(size):
        length = sqrt(maximum(matrix[i, i].real, 0.0))
        for a in range(size):
            factors[i, a] = basis[i, a] * length
