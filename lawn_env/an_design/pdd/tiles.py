"""Real positive definite systems as L D L^T, in tiles, so that a row of a tile stays in registers.

A matrix is (n, n, n, n): the row and the column of a tile, then those within it. A vector is
(n, n). Each step of a solve waits for the one before, so L has ones on its diagonal: that spares
every step a product, and the factorisation its square roots.
"""

from lawn_env.compiled.compilation import inlined, part
from lawn_env.compiled.lanes import Lanes, maximum
from lawn_env.compiled.views import View, accumulator, copy


@inlined
def _subtract_product(summed: View, tile: View, vector: View) -> None:
    for k in range(summed.shape[0]):
        for j in range(summed.shape[0]):
            summed[j] -= tile[j, k] * vector[k]


@inlined
def _solve_tile(tile: View, x: View) -> None:
    for j in range(x.shape[0]):
        for k in range(j):
            x[j] -= tile[j, k] * x[k]


@inlined
def _factorise_tile(tile: View, inverses: View, floor: Lanes) -> None:
    """Its upper triangle keeps L D. No exact pivot is below `floor`, as in `cholesky`."""
    for j in range(tile.shape[0]):
        inverses[j] = inverse = 1.0 / maximum(tile[j, j], floor)
        for i in range(j + 1, tile.shape[0]):
            tile[j, i] = tile[i, j]
            tile[i, j] *= inverse
            for k in range(j + 1, i + 1):
                tile[i, k] -= tile[i, j] * tile[j, k]


@part
def factorise(matrix: View, inverses: View, floor: Lanes) -> None:
    """Turn the tiles on and under the diagonal into L, and set `inverses` to 1 / D.

    The tiles above it keep L D, each opposite its own.
    """
    n = matrix.shape[0]
    for column in range(n):
        for row in range(column, n):
            for i in range(n):
                summed = accumulator(matrix[row, column, i])
                copy(summed, matrix[row, column, i])
                for done in range(column):
                    _subtract_product(summed, matrix[column, done], matrix[done, row, i])
                if row > column:
                    _solve_tile(matrix[column, column], summed)
                copy(matrix[column, row, i], summed)
                for j in range(n if row > column else 0):
                    matrix[row, column, i, j] = summed[j] * inverses[column, j]
            if row == column:
                _factorise_tile(matrix[column, column], inverses[column], floor)


@part
def solve_forward(factor: View, x: View) -> None:
    """x <- L^-1 x."""
    for row in range(x.shape[0]):
        summed = accumulator(x[row])
        copy(summed, x[row])
        for done in range(row):
            _subtract_product(summed, factor[row, done], x[done])
        _solve_tile(factor[row, row], summed)
        copy(x[row], summed)


@part
def solve_backward(factor: View, x: View) -> None:
    """x <- L^-T x."""
    n = x.shape[0]
    for row in range(n - 1, -1, -1):
        summed = accumulator(x[row])
        copy(summed, x[row])
        for done in range(n - 1, row, -1):
            for k in range(n - 1, -1, -1):
                for j in range(n):
                    summed[j] -= factor[done, row, k, j] * x[done, k]
        for k in range(n - 1, 0, -1):
            for j in range(k):
                summed[j] -= factor[row, row, k, j] * summed[k]
        copy(x[row], summed)
