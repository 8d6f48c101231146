"""Weighted least squares for a batch of resamples, dropping dependent columns as R's `lm` does."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.fitting import cholesky
from simstudy.fitting.arrays import Array
from simstudy.fitting.design import Design


class Tolerance(NamedTuple):
    rank: float  # a column is dropped when earlier ones leave less than this share of its norm
    pivot: float  # a Cholesky factor with a smaller relative pivot is redone by QR


LEAST_SQUARES = Tolerance(rank=1e-7, pivot=1e-5)
NEWTON_STEP = Tolerance(rank=1e-11, pivot=1e-10)  # the next step mends a rough one


class NormalEquations:
    """X′WX, factorized, for each row of `weights` (B×n). `allowed` (B×p) bars columns known to be aliased."""

    def __init__(
        self,
        design: Design,
        weights: Array,
        tolerance: Tolerance = LEAST_SQUARES,
        allowed: Array | None = None,
    ) -> None:
        self._matrix, self._weights = design.matrix, weights
        self._factors = design.gram(weights)
        if allowed is None:
            allowed = np.ones((len(weights), design.p), dtype=bool)
        elif not allowed.all():
            row, column = np.tril_indices(design.p)
            self._factors *= (allowed[:, row] & allowed[:, column]).T
        self._ill_conditioned = np.flatnonzero(cholesky.factorize(self._factors, design.p) < tolerance.pivot)
        if self._ill_conditioned.size:
            matrix, weights, allowed = map(np.ascontiguousarray, (self._matrix, weights, allowed))
            cholesky.refactorize_by_qr(
                self._factors, self._ill_conditioned, matrix, weights, allowed, tolerance.rank
            )

    @cached_property
    def kept(self) -> Array:
        """B×p: the columns that were not dropped."""
        return cholesky.kept_columns(self._factors, self._matrix.shape[1])

    def solve(self, right_sides: Array) -> Array:
        return cholesky.solve(self._factors, right_sides)

    def regress(self, y: Array) -> Array:
        """B×p coefficients, with zero for dropped columns."""
        coef = self.solve(self._weights @ (self._matrix * y[:, None]))
        if (rough := self._ill_conditioned).size:
            # One step of refinement makes the normal equations as accurate as a QR solution.
            residual = self._weights[rough] * (y - coef[rough] @ self._matrix.T)
            coef[rough] += cholesky.solve(self._factors.take(rough, axis=1), residual @ self._matrix)
        return coef
