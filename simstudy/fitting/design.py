"""A design matrix, and its weighted Gram matrices for a batch of resamples."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array, memoized

MAX_PAIR_TABLE = 2**24  # numbers; 128 MB
MIN_BATCH_FOR_PAIR_TABLE = 8
_lower_triangle = cache(np.tril_indices)


class Scaling(NamedTuple):
    """The shift and scale that bring the columns of a matrix into [−1, 1], leaving its intercept alone."""

    centre: Array
    scale: Array

    @classmethod
    def of(cls, raw: Array) -> "Scaling":
        # Centred at a median, a rare indicator keeps its zeros, and a resample without it is easy to spot.
        some_rows = raw[:: max(1, len(raw) // 100)]
        centre = np.sort(some_rows, axis=0)[len(some_rows) // 2]
        centre[0] = 0.0
        scale = np.maximum(raw.max(axis=0) - centre, centre - raw.min(axis=0))
        scale[scale <= 1e-14 * np.abs(centre)] = np.inf  # constant but for rounding: becomes a zero column
        return cls(centre, scale)

    def apply(self, raw: Array) -> Array:
        scaled = raw - self.centre
        scaled /= self.scale
        return scaled

    def undo(self, scaled: Array) -> Array:
        return scaled * self.scale + self.centre


class Design:
    """An n×p matrix of scaled columns, whose first column is the intercept."""

    def __init__(self, matrix: Array, scaling: Scaling) -> None:
        self.matrix, self.scaling = matrix, scaling
        self.n, self.p = matrix.shape

    @classmethod
    def standardized(cls, raw: Array) -> "Design":
        scaling = Scaling.of(raw)
        return cls(scaling.apply(raw), scaling)

    def rows(self, rows: slice) -> "Design":
        return self._rows(rows.start, rows.stop)

    @memoized
    def _rows(self, start: int, stop: int) -> "Design":
        return Design(self.matrix[start:stop], self.scaling)

    @cached_property
    def columns(self) -> Array:
        """p×n, for compiled loops."""
        return np.ascontiguousarray(self.matrix.T)

    @property
    def has_room_for_pairs(self) -> bool:
        return self.n * self.p * (self.p + 1) // 2 <= MAX_PAIR_TABLE

    @cached_property
    def pairs(self) -> Array:
        """The product of every pair of columns, in the order of a packed lower triangle."""
        return np.concatenate([self.columns[: index + 1] * column for index, column in enumerate(self.columns)])

    def gram(self, weights: Array) -> Array:
        """X′WX for each row of `weights` (B×n), as packed lower triangles, one a column."""
        if len(weights) >= MIN_BATCH_FOR_PAIR_TABLE and self.has_room_for_pairs:
            return self.pairs @ weights.T
        lower = _lower_triangle(self.p)
        packed = np.empty((len(lower[0]), len(weights)))
        for index, row_weights in enumerate(weights):
            scaled = self.matrix * np.sqrt(row_weights, dtype=float)[:, None]
            packed[:, index] = (scaled.T @ scaled)[lower]
        return packed
