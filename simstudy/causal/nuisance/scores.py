"""Propensity scores: fitted by logistic regression, calibrated for exact balance, or supplied."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from simstudy.base.arrays import Array
from simstudy.causal.arms import Arms
from simstudy.causal.weighted_rows import WeightedRows
from simstudy.fitting.calibration import CalibrationFit, calibrate
from simstudy.fitting.design import Design
from simstudy.fitting.logistic import LogisticFit, expit, fit_logistic
from simstudy.fitting.logistic_refit import refit_logistic
from simstudy.fitting.odds import counted_odds, odds_sums
from simstudy.fitting.term_table import TermTable
from simstudy.inference.statistic import Failure, LeaveOut

ByLogit = Sequence[tuple[slice, Array]]  # an estimate's derivatives in some rows' log odds of treatment


class ScoreFit(Protocol):
    @property
    def probability(self) -> Array:
        """Of treatment: B×n, or 1×n if every resample has the same."""

    @property
    def cautions(self) -> list[str]: ...

    def counted_odds(self, arm: int, resamples: slice, counts: Array) -> Array:
        """For the rows of `arm`: their counts times their odds of the other arm."""

    def odds_tabulator(self, arm: int, counts: Array) -> Callable[[TermTable], Array] | None:
        """A way to a table's sums under the `counted_odds` that does not hold them, if there is one."""

    def influence(self, by_logit: ByLogit, leave_out: LeaveOut | None) -> Array | float:
        """Each row's influence on the estimate through this fit."""

    def require_weights(self, arm: int) -> None: ...
    def require_influence(self) -> None: ...


class ScoreModel(Protocol):
    def fit(self, batch: WeightedRows, start: Any) -> ScoreFit:
        """Fit the model to each weighting. `start` is its fit to the sample, if these are resamples."""


@dataclass(frozen=True)
class Logistic:
    design: Design

    def fit(self, batch: WeightedRows, start: Any) -> "LogitScores":
        if start is None:
            return LogitScores(batch.arms, fit_logistic(self.design, batch.arms.z, batch.weights))
        return LogitScores(batch.arms, refit_logistic(start.fit, batch.weights))


@dataclass(frozen=True)
class Calibrated:
    design: Design
    arm: int  # the one that is reweighted

    def fit(self, batch: WeightedRows, start: Any) -> "CalibratedScores":
        fit = calibrate(self.design, batch.arms.rows(self.arm), batch.arms.rows(1 - self.arm), batch.weights)
        return CalibratedScores(batch.arms, fit, sign=1 - 2 * self.arm)


class LogitScores:
    """`sign` turns the fit's linear predictor into the log odds of treatment."""

    def __init__(self, arms: Arms, fit: LogisticFit | CalibrationFit, sign: int = 1) -> None:
        self._arms, self.fit, self._sign = arms, fit, sign
        self.cautions: list[str] = []

    @cached_property
    def probability(self) -> Array:
        if isinstance(self.fit, LogisticFit):
            return self.fit.probability
        return expit(self._sign * self.fit.coef @ self.fit.design.matrix.T)

    def counted_odds(self, arm: int, resamples: slice, counts: Array) -> Array:
        coef, design = self._of_other_arm(arm)
        return counted_odds(coef[resamples], design, counts)

    def odds_tabulator(self, arm: int, counts: Array) -> Callable[[TermTable], Array] | None:
        return lambda table: odds_sums(table, *self._of_other_arm(arm), counts)

    def _of_other_arm(self, arm: int) -> tuple[Array, Design]:
        """The coefficients of its log odds, and the rows of `arm`."""
        return self._sign * (1 - 2 * arm) * self.fit.coef, self.fit.design.rows(self._arms.rows(arm))

    def influence(self, by_logit: ByLogit, leave_out: LeaveOut | None) -> Array:
        """A row's score, through the bread, times the estimate's gradient in the coefficients."""
        x, residual = self.fit.design.matrix, self.fit.residual
        if leave_out is not None:
            residual = self.left_out(residual, self._arms.rows(None), leave_out)
        gradient = self._sign * np.sum([derivative @ x[rows] for rows, derivative in by_logit], axis=0)
        through_the_fit = self.fit.information.solve(gradient) @ x.T
        through_the_fit *= residual
        return through_the_fit

    def left_out(self, residual: Array, rows: slice, leave_out: LeaveOut) -> Array:
        x, counts = self.fit.design.matrix[rows], self.fit.counts[:, rows]
        return leave_out.residuals(residual, rows, x, counts, self._variance()[:, rows])

    def _variance(self) -> Array:
        return self.probability * (1 - self.probability)

    def require_weights(self, arm: int) -> None:
        """A separated fit is used, as in R."""

    def require_influence(self) -> None:
        if not self.fit.kept.all():
            raise Failure("rank_deficient_propensity")
        if not self.fit.information.kept.all():
            raise Failure("singular_propensity_information")


class CalibratedScores(LogitScores):
    def _of_other_arm(self, arm: int) -> tuple[Array, Design]:
        coef, design = super()._of_other_arm(arm)
        return np.where(self.fit.converged[:, None], coef, np.nan), design

    def _variance(self) -> Array:
        """The odds in the reweighted arm, where the residual is minus those, and zero in the other."""
        return np.maximum(-self.fit.residual, 0)

    def require_weights(self, arm: int) -> None:
        if not self.fit.converged[0]:
            raise Failure("infeasible_balance")


@dataclass(frozen=True, eq=False)
class Supplied:
    scores: Array

    def fit(self, batch: WeightedRows, start: Any) -> "FixedScores":
        return FixedScores(batch, self.scores)


class FixedScores:
    """Scores that add no term to the influence: known ones, or cross-fitted ones."""

    def __init__(self, batch: WeightedRows, scores: Array) -> None:
        self._arms, self._scores, self._used = batch.arms, scores, batch.used[0]
        tiny = np.finfo(float).eps  # a row without weight must not get 0·∞
        self.probability = scores.clip(tiny, 1 - tiny)[None]

    @cached_property
    def cautions(self) -> list[str]:
        return [*self._on_certainty(), *self._on_direction()]

    def _on_direction(self) -> list[str]:
        control, treated = (self._scores[self._used & (self._arms.z == arm)] for arm in (0, 1))
        if control.mean() - treated.mean() <= 4 * np.sqrt(control.var() / len(control) + treated.var() / len(treated)):
            return []
        return [
            f"The scores look reversed: their mean is {treated.mean():.2f} among the treated and {control.mean():.2f} "
            "among the controls. Each must be the chance of the treated level."
        ]

    def _on_certainty(self) -> list[str]:
        zeros, ones = (np.count_nonzero(self._used & (self._scores == bound)) for bound in (0, 1))
        if not zeros + ones:
            return []
        return [
            f"The learner gives {zeros} rows a score of exactly 0 and {ones} exactly 1, so to it they have no "
            "counterpart in the other arm. Use a smoother learner."
        ]

    def counted_odds(self, arm: int, resamples: slice, counts: Array) -> Array:
        e = self.probability[:, self._arms.rows(arm)]
        return counts * ((1 - e) / e if arm else e / (1 - e))

    def odds_tabulator(self, arm: int, counts: Array) -> None:
        return None

    def influence(self, by_logit: ByLogit, leave_out: LeaveOut | None) -> float:
        return 0.0

    def require_weights(self, arm: int) -> None:
        if (self._used & (self._scores == 1 - arm))[self._arms.rows(arm)].any():
            raise Failure("infinite_weights", self.cautions[0])

    def require_influence(self) -> None:
        """There is nothing to invert."""
