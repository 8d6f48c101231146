"""Weighted least squares for a batch of resamples, dropping dependent columns as R's `lm` does."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting import cholesky
from simstudy.fitting.design import Design


class Tolerance(NamedTuple):
    rank: float  # a column is dropped when earlier ones leave less than this share of its norm
    pivot: float  # a Cholesky factor with a smaller relative pivot is redone by QR


LEAST_SQUARES = Tolerance(rank=1e-7, pivot=1e-5)
NEWTON_STEP = Tolerance(rank=1e-11, pivot=1e-10)  # the next step mends a rough one


class NormalEquations:
    """X′WX, factorized, for each row of `weights` (B×n).

    `allowed` (B×p) bars columns known to be aliased. `gram` is `design.gram(weights)`, if that is at hand.
    """

    def __init__(
        self,
        design: Design,
        weights: Array,
        tolerance: Tolerance = LEAST_SQUARES,
        allowed: Array | None = None,
        gram: Array | None = None,
    ) -> None:
        self._matrix = design.matrix
        self._factors = design.gram(weights) if gram is None else gram
        if allowed is not None and not allowed.all():
            row, column = np.tril_indices(design.p)
            self._factors *= (allowed[:, row] & allowed[:, column]).T
        self._rough = np.flatnonzero(cholesky.factorize(self._factors, design.p) < tolerance.pivot)
        if self._rough.size:
            self._rough_weights = weights[self._rough].astype(float)
            usable = np.ones((self._rough.size, design.p), dtype=bool) if allowed is None else allowed[self._rough]
            self._factors[:, self._rough] = cholesky.by_qr(design.columns, self._rough_weights, usable, tolerance.rank)

    @cached_property
    def kept(self) -> Array:
        """B×p: the columns that were not dropped."""
        return cholesky.kept_columns(self._factors, self._matrix.shape[1])

    def solve(self, right_sides: Array) -> Array:
        return cholesky.solve(self._factors, right_sides)

    def regress(self, y: Array, moments: Array) -> Array:
        """B×p coefficients from the `moments` X′Wy, with zero for dropped columns."""
        coef = self.solve(moments)
        if self._rough.size:
            # One step of refinement makes the normal equations as accurate as a QR solution.
            residual = self._rough_weights * (y - coef[self._rough] @ self._matrix.T)
            coef[self._rough] += cholesky.solve(self._factors.take(self._rough, axis=1), residual @ self._matrix)
        return coef


def least_squares(design: Design, y: Array, weights: Array) -> tuple[Array, Array]:
    """The coefficients, and which columns were kept; both B×p."""
    equations = NormalEquations(design, weights)
    return equations.regress(y, (weights * y) @ design.matrix), equations.kept
