"""A design matrix, and its weighted Gram matrices for a batch of resamples."""

from functools import cache, cached_property

import numpy as np

from simstudy.fitting.arrays import Array, memoized

MAX_PAIR_TABLE = 2**24  # numbers; 128 MB
MIN_BATCH_FOR_PAIR_TABLE = 8
_lower_triangle = cache(np.tril_indices)


class Design:
    """An n×p matrix whose first column is the intercept."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self.n, self.p = matrix.shape

    @classmethod
    def standardized(cls, raw: Array) -> "Design":
        return cls(standardize(raw, like=raw))

    def rows(self, rows: slice) -> "Design":
        return self._rows(rows.start, rows.stop)

    @memoized
    def _rows(self, start: int, stop: int) -> "Design":
        return Design(self.matrix[start:stop])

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


def standardize(raw: Array, like: Array) -> Array:
    """Shift and scale the columns of `raw` by the amounts that bring those of `like` into [−1, 1].

    The centre is a median, so a rare indicator keeps its zeros and a resample without it is easy to spot.
    """
    some_rows = like[:: max(1, len(like) // 100)]
    centre = np.sort(some_rows, axis=0)[len(some_rows) // 2]
    centre[0] = 0.0
    scale = np.maximum(like.max(axis=0) - centre, centre - like.min(axis=0))
    scale[scale <= 1e-14 * np.abs(centre)] = np.inf  # constant but for rounding: becomes a zero column
    standardized = raw - centre
    standardized /= scale
    return standardized
