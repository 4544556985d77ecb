"""Small dense linear algebra, on views of scalars or of lanes alike."""

from typing import Any

from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.lanes import maximum, sqrt
from lawn_env.compiled.views import View

TINY = 1e-280  # Keeps 0 / 0 at 0.


@inlined
def abs2(z: Any) -> Any:
    return z.real * z.real + z.imag * z.imag


@inlined
def scaled(value: complex, scale: float) -> complex:
    """Half the work of `value * scale`, which would make the scale complex first."""
    return complex(value.real * scale, value.imag * scale)


@kernel
def cholesky(matrix: View, floor: Any) -> None:
    """Overwrite the lower triangle with R, where R R^H is the matrix; the diagonal gets 1 / R_ii.

    `floor` is a lower bound on the eigenvalues. No exact pivot lies below it, so a pivot that
    rounding has pushed there is raised again, and the factorisation cannot fail.
    """
    size = matrix.shape[0]
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k].conjugate()
        inverse = 1.0 / sqrt(maximum(pivot.real, floor))
        matrix[j, j] = inverse
        for i in range(j + 1, size):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k].conjugate()
            matrix[i, j] = value * inverse


@kernel
def solve_lower(factor: View, x: View) -> None:
    """x <- R^-1 x, for a factor from `cholesky`."""
    for i in range(factor.shape[0]):
        value = x[i]
        for k in range(i):
            value -= factor[i, k] * x[k]
        x[i] = value * factor[i, i].real


@kernel
def solve_upper(factor: View, x: View) -> None:
    """x <- R^-H x, for a factor from `cholesky`."""
    size = factor.shape[0]
    for step in range(size):
        i = size - 1 - step
        value = x[i]
        for later in range(step):
            k = size - 1 - later
            value -= factor[k, i].conjugate() * x[k]
        x[i] = value * factor[i, i].real


@kernel
def invert_factor(factor: View, columns: View) -> None:
    """Set `columns[k]` to column k of R^-1, for a factor from `cholesky`."""
    size = factor.shape[0]
    for k in range(size):
        for i in range(size):
            columns[k, i] = 1.0 if i == k else 0.0
        solve_lower(factor, columns[k])


@inlined
def inner(x: View, y: View) -> Any:
    """x^H y."""
    value = x[0].conjugate() * y[0]
    for i in range(1, x.shape[0]):
        value += x[i].conjugate() * y[i]
    return value


@inlined
def dot(x: View, y: View) -> Any:
    """x^T y."""
    value = x[0] * y[0]
    for i in range(1, x.shape[0]):
        value += x[i] * y[i]
    return value


@kernel
def fill_gram(gram: View, vectors: View) -> None:
    """Set the lower triangle of `gram` to the inner products of `vectors`."""
    for i in range(gram.shape[0]):
        for j in range(i + 1):
            gram[i, j] = inner(vectors[i], vectors[j])
