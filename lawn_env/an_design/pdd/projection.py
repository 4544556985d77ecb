"""Projection on the positive semidefinite cone, in the metric of a positive definite N.

    P(X) = N^-1/2 [N^1/2 X N^1/2]_+ N^-1/2

A basis holds vectors b_i with b_i^H N b_j = delta_ij. Jacobi rotations turn it until
X = sum_i lambda_i b_i b_i^H. It is kept between calls, so that few rotations are needed.
"""

from lawn_env.compiled.compilation import inlined, part
from lawn_env.compiled.lanes import Lanes, copysign, maximum, narrow, sqrt
from lawn_env.compiled.linalg import TINY, abs2, dot, inner
from lawn_env.compiled.lockstep import any_lane, where
from lawn_env.compiled.views import View, accumulator

OFF_DIAGONAL_TOLERANCE = 3e-13  # As a share of the sum of all squares.
MAX_JACOBI_SWEEPS = 12
# Of the largest. Rounding leaves half of the zeros positive, and each would cost the sides a row.
LEAST_EIGENVALUE = 1e-10


@part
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
def _choose_rotation(matrix: View, p: int, q: int) -> tuple[Lanes, Lanes]:
    """Turn the four entries where p and q meet, so that two vanish. Returns the cosine and sine."""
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
    return cosine, sine


@inlined
def _rotate(matrix: View, p: int, q: int, cosine: Lanes, sine: Lanes) -> None:
    """Turn the rest of the rows and columns p and q."""
    for i in range(matrix.shape[0]):
        if i != p and i != q:
            first, second = _turned(matrix[i, p], matrix[i, q], cosine, sine)
            matrix[i, p], matrix[p, i] = first, first.conjugate()
            matrix[i, q], matrix[q, i] = second, second.conjugate()


@inlined
def _turned(first: Lanes, second: Lanes, cosine: Lanes, sine: Lanes) -> tuple[Lanes, Lanes]:
    return first * cosine - second * sine.conjugate(), second * cosine + first * sine


@inlined
def _rotate_pairs(matrix: View, basis: View, pattern: int, work: View) -> None:
    """Rotate the pairs whose XOR is `pattern`. They are disjoint, so their square roots overlap."""
    size, turns = matrix.shape[0], accumulator(work)
    for p in range(size):
        if p < p ^ pattern < size:
            turns[p], turns[p ^ pattern] = _choose_rotation(matrix, p, p ^ pattern)
    for p in range(size):
        if p < p ^ pattern < size:
            _rotate(matrix, p, p ^ pattern, turns[p].real, turns[p ^ pattern])
    for p in range(size):
        q = p ^ pattern
        for i in range(size if p < q < size else 0):
            basis[p, i], basis[q, i] = _turned(basis[p, i], basis[q, i], turns[p].real, turns[q])


@inlined
def _off_diagonal(matrix: View) -> Lanes:
    squares = narrow(0.0)
    for p in range(matrix.shape[0]):
        for q in range(p):
            squares += abs2(matrix[p, q])
    return squares


@part
def _diagonalise(matrix: View, basis: View, work: View) -> None:
    size, tolerance, patterns = matrix.shape[0], _off_diagonal(matrix), 1
    for p in range(size):
        tolerance += matrix[p, p].real * matrix[p, p].real
        patterns *= 2 if p >= patterns else 1
    tolerance *= OFF_DIAGONAL_TOLERANCE
    for _ in range(MAX_JACOBI_SWEEPS):
        for pattern in range(1, patterns):
            if not any_lane(_off_diagonal(matrix) > tolerance):
                return
            _rotate_pairs(matrix, basis, pattern, work)


@part
def project(factors: View, given: View, metric: View, basis: View, work: View) -> None:
    """Set `factors` so that the sum of their outer products is P(given).

    `work` is two matrices or more, and the first may be `given`.
    """
    size, matrix = given.shape[0], work[0]
    for i in range(size):
        for a in range(size):
            factors[i, a] = dot(metric[a], basis[i])
    congruence(matrix, factors, given, work[1])
    _diagonalise(matrix, basis, work[1, 0])
    least = narrow(0.0)
    for i in range(size):
        least = maximum(least, matrix[i, i].real * LEAST_EIGENVALUE)
    for i in range(size):
        length = sqrt(where(matrix[i, i].real > least, matrix[i, i].real, 0.0))
        for a in range(size):
            factors[i, a] = basis[i, a] * length
