"""The outcome model of one arm, fitted to a batch of resamples."""

from functools import cached_property

from simstudy.base.arrays import Array
from simstudy.causal.problem import Outcome
from simstudy.causal.weights import Weights
from simstudy.fitting.design import Design
from simstudy.fitting.linear import NormalEquations
from simstudy.fitting.logistic import LogisticFit, expit


class LinearOutcome:
    def __init__(self, design: Design, outcome: Outcome, weights: Weights) -> None:
        self.design, self.weights = design, weights
        self.information = weights.normal_equations(design)
        self.kept = self.information.kept
        self.coef = weights.regress(design, outcome)

    def predict(self, rows: slice) -> Array:
        return self.coef @ self.design.matrix[rows].T

    def mean(self, over: Weights) -> Array:
        """The weighted mean prediction."""
        return (over.mean_row(self.design) * self.coef).sum(axis=1)

    def mean_gradient(self, over: Weights) -> Array:
        """B×p: the derivative of `mean` in the coefficients."""
        return over.mean_row(self.design)


class LogisticOutcome:
    def __init__(self, design: Design, fit: LogisticFit, weights: Weights) -> None:
        self.design, self.fit, self.weights = design, fit, weights
        self.kept = fit.kept

    @property
    def information(self) -> NormalEquations:
        return self.fit.information

    @cached_property
    def _risk(self) -> Array:
        return expit(self.fit.coef @ self.design.matrix.T)

    def predict(self, rows: slice) -> Array:
        return self._risk[:, rows]

    def mean(self, over: Weights) -> Array:
        return over.mean(self.predict(over.rows))

    def mean_gradient(self, over: Weights) -> Array:
        risk = self.predict(over.rows)
        return (over.values * risk * (1 - risk)) @ self.design.matrix[over.rows] / over.total


OutcomeModel = LinearOutcome | LogisticOutcome
