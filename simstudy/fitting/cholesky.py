"""Cholesky factors of many small matrices at once.

Matrices are packed lower triangles, one a column. A factor stores the reciprocals of its diagonal, with zero for
a dropped column.
"""

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.backend import has_kernel


def _at(row: Array | int, column: Array | int) -> Array | int:
    return row * (row + 1) // 2 + column


@has_kernel
def factorize(packed: Array, p: int) -> Array:
    """Overwrite `packed` with its factors, dropping zero columns. Returns each one's least relative pivot."""
    least_pivot = np.ones(packed.shape[1])
    for j in range(p):
        rows, diagonal = np.arange(j, p), packed[_at(j, j)]
        earlier = packed[_at(rows[:, None], np.arange(j))]
        column = packed[_at(rows, j)] - np.einsum("ikb,kb->ib", earlier, earlier[0])
        pivot = column[0]
        least_pivot = np.minimum(least_pivot, np.divide(pivot, diagonal, out=np.ones_like(pivot), where=diagonal > 0))
        reciprocal = 1 / np.sqrt(np.where(pivot > 0, pivot, np.inf))
        packed[_at(rows, j)] = column * reciprocal
        packed[_at(j, j)] = reciprocal
    return least_pivot


@has_kernel
def substitute(factors: Array, x: Array) -> None:
    """Overwrite each column b of `x` with the solution of LL′x = b. Dropped columns of the design get zero."""
    p = len(x)
    for i in range(p):
        x[i] -= np.einsum("kb,kb->b", factors[_at(i, np.arange(i))], x[:i])
        x[i] *= factors[_at(i, i)]
    for i in reversed(range(p)):
        x[i] -= np.einsum("kb,kb->b", factors[_at(np.arange(i + 1, p), i)], x[i + 1 :])
        x[i] *= factors[_at(i, i)]


def kept_columns(factors: Array, p: int) -> Array:
    """B×p: whether each column is in each factor."""
    index = np.arange(p)
    return (factors[_at(index, index)] != 0).T


@has_kernel
def by_qr(columns: Array, weights: Array, allowed: Array, tolerance: float) -> Array:
    """The factor of X′WX for each row of `weights`, from `gram_schmidt`."""
    lower = np.tril_indices(len(columns))
    factors = (gram_schmidt(columns, *one, tolerance) for one in zip(weights, allowed, strict=True))
    return np.column_stack([factor[lower] for factor in factors])


def gram_schmidt(columns: Array, weights: Array, allowed: Array, tolerance: float) -> Array:
    """One factor of X′WX as a square matrix, made from X itself, which keeps twice the digits.

    A column is dropped if it is not `allowed`, or if earlier columns leave under `tolerance` of its norm.
    """
    basis = np.multiply(columns, np.sqrt(np.where(weights > 0, weights, 0), dtype=float), order="C")
    squared_norms, factor = np.vecdot(basis, basis), np.zeros((len(basis), len(basis)))
    for j, column in enumerate(basis):
        remaining = column @ column
        if allowed[j] and remaining > tolerance**2 * squared_norms[j]:
            factor[j, j] = 1 / np.sqrt(remaining)
            column *= factor[j, j]
            factor[j + 1 :, j] = basis[j + 1 :] @ column
            for later, projection in zip(basis[j + 1 :], factor[j + 1 :, j], strict=True):
                later -= projection * column
    return factor
