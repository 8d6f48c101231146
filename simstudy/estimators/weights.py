"""Weights on the rows of one arm, or of the whole sample, for a batch of resamples."""

from functools import cached_property

import numpy as np

from simstudy.estimators.problem import Outcome
from simstudy.fitting.arrays import Array, memoized
from simstudy.fitting.design import Design
from simstudy.fitting.linear import NormalEquations


class Weights:
    """`values` (B×rows) is each row's count times `unit`, the weight of one copy of it."""

    def __init__(self, rows: slice, values: Array, unit: Array | float = 1.0) -> None:
        self.rows, self.values, self.unit = rows, values, unit

    @cached_property
    def total(self) -> Array:
        """B×1; NaN for a resample with nobody in these rows."""
        total = self.values @ np.ones(self.values.shape[1])
        return np.where(total > 0, total, np.nan)[:, None]

    @cached_property
    def ess(self) -> Array:
        """The effective sample size, (Σw)²/Σw²."""
        return self.total[:, 0] ** 2 / (self.values * self.unit).sum(axis=1)

    @memoized
    def mean_outcome(self, outcome: Outcome) -> Array:
        return self.values @ outcome.y[self.rows] / self.total[:, 0]

    @memoized
    def mean_row(self, design: Design) -> Array:
        return self.values @ design.matrix[self.rows] / self.total

    def mean(self, terms: Array) -> Array:
        """Of a B×rows array."""
        return np.vecdot(self.values, terms) / self.total[:, 0]

    @memoized
    def normal_equations(self, design: Design) -> NormalEquations:
        return NormalEquations(design.rows(self.rows), self.values)
