"""Weighted least squares for a batch of resamples, dropping dependent columns as R's `lm` does."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting import cholesky
from simstudy.fitting.design import Design, lower_triangle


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
        kind = _OneFactor if len(weights) == 1 else _PackedFactors
        self._factors = kind(design, weights, tolerance, allowed, gram)
        if self._factors.rough.size:
            self._rough_weights = weights[self._factors.rough]

    @property
    def kept(self) -> Array:
        """B×p: the columns that were not dropped."""
        return self._factors.kept

    def solve(self, right_sides: Array) -> Array:
        """A solution for each row of `right_sides` (B×p), with zero for dropped columns."""
        return self._factors.solve(right_sides)

    def regress(self, y: Array, moments: Array) -> Array:
        """B×p coefficients from the `moments` X′Wy, with zero for dropped columns."""
        coef, rough = self.solve(moments), self._factors.rough
        if rough.size:
            # One step of refinement makes the normal equations as accurate as a QR solution.
            left_over = np.zeros(coef.shape)
            left_over[rough] = (self._rough_weights * (y - coef[rough] @ self._matrix.T)) @ self._matrix
            coef += self.solve(left_over)
        return coef


class _PackedFactors:
    """The factors of a batch. `rough` lists those that were redone by QR."""

    def __init__(
        self, design: Design, weights: Array, tolerance: Tolerance, allowed: Array | None, gram: Array | None
    ) -> None:
        self._p, self._packed = design.p, np.ascontiguousarray(design.gram(weights) if gram is None else gram)
        if allowed is not None and not allowed.all():
            row, column = lower_triangle(design.p)
            self._packed *= (allowed[:, row] & allowed[:, column]).T
        self.rough = rough = np.flatnonzero(cholesky.factorize(self._packed, design.p) < tolerance.pivot)
        if rough.size:
            usable = np.ones((rough.size, design.p), dtype=bool) if allowed is None else allowed[rough]
            columns, rough_weights = np.ascontiguousarray(design.columns), weights[rough].astype(float, order="C")
            self._packed[:, rough] = cholesky.by_qr(
                columns, rough_weights, np.ascontiguousarray(usable), tolerance.rank
            )

    @cached_property
    def kept(self) -> Array:
        return cholesky.kept_columns(self._packed, self._p)

    def solve(self, right_sides: Array) -> Array:
        solution = np.empty((self._p, self._packed.shape[1]))
        solution[:] = right_sides.T
        cholesky.substitute(self._packed, solution)
        return solution.T


class _OneFactor:
    """The same for a single fit, by LAPACK, so that fitting the sample never loads numba."""

    def __init__(
        self, design: Design, weights: Array, tolerance: Tolerance, allowed: Array | None, gram: Array | None
    ) -> None:
        if gram is None:
            square = design.square_gram(weights[0])
        else:
            square = np.zeros((design.p, design.p))
            square[lower_triangle(design.p)] = gram[:, 0]
        kept = square.diagonal() > 0 if allowed is None else (square.diagonal() > 0) & allowed[0]
        dropped = (~kept).nonzero()[0]
        if dropped.size:  # they stand in the factor as columns of the identity
            square[dropped] = square[:, dropped] = 0
            square[dropped, dropped] = 1
        root = _trusted_root(square, tolerance.pivot)
        self.rough = np.arange(1 if root is None else 0)
        if root is None:
            root = cholesky.gram_schmidt(design.columns, weights[0], kept, tolerance.rank)
            kept = root.diagonal() != 0
            np.fill_diagonal(root, 1 / np.where(kept, root.diagonal(), 1))
        self.kept = kept[None]
        self._inverse = np.linalg.inv(root.T) * kept  # of an upper triangle, so LAPACK swaps no rows

    def solve(self, right_sides: Array) -> Array:
        return right_sides @ self._inverse @ self._inverse.T


def _trusted_root(square: Array, min_pivot: float) -> Array | None:
    try:
        root = np.linalg.cholesky(square)
    except np.linalg.LinAlgError:
        return None
    return root if min(root.diagonal() ** 2 / square.diagonal()) >= min_pivot else None


def least_squares(design: Design, y: Array, weights: Array) -> tuple[Array, Array]:
    """The coefficients, and which columns were kept; both B×p."""
    equations = NormalEquations(design, weights)
    return equations.regress(y, (weights * y) @ design.matrix), equations.kept
