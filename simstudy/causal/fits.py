"""The working models of a batch of resamples, each fitted once however many problems use it."""

from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.outcome_models import LinearOutcome, LogisticOutcome, OutcomeModel
from simstudy.causal.problem import Arms, Outcome, Problem
from simstudy.causal.weights import Weights, term_table
from simstudy.fitting.calibration import CalibrationFit, calibrate
from simstudy.fitting.design import Design
from simstudy.fitting.logistic import LogisticFit, fit_logistic
from simstudy.fitting.logistic_refit import refit_logistic
from simstudy.fitting.odds import counted_odds
from simstudy.fitting.term_table import TermTable


class Weighting(NamedTuple):
    """Which propensity weights: those that make `arm` resemble the other arm, or the whole sample."""

    design: Design
    arm: int
    calibrated: bool
    to_whole_sample: bool

    @classmethod
    def of(cls, problem: Problem, arm: int) -> "Weighting":
        return cls(problem.propensity_design, arm, problem.estimator.calibrated, problem.target is None)


class Fits:
    """Fits to the whole sample or, from `resampled`, to each row of a B×n matrix of counts."""

    def __init__(self, arms: Arms) -> None:
        self.arms, self.counts = arms, np.ones((1, arms.n))
        self._full: Fits | None = None
        self._problems: tuple[Problem, ...] = ()

    def resampled(self, counts: Array, problems: tuple[Problem, ...]) -> "Fits":
        """Naming the `problems` to come lets their sums be taken together."""
        fits = Fits(self.arms)
        fits.counts, fits._full, fits._problems = counts, self, problems
        return fits

    def _table(self, arm: int | None, for_regression: bool) -> TermTable | None:
        return self._full._table_for(self._problems, arm, for_regression) if self._full else None

    @memoized
    def _table_for(self, problems: tuple[Problem, ...], arm: int | None, for_regression: bool) -> TermTable:
        return term_table(problems, self.arms.rows(arm), for_regression)

    @memoized
    def unweighted(self, arm: int | None) -> Weights:
        rows = self.arms.rows(arm)
        return Weights(rows, np.ascontiguousarray(self.counts[:, rows]), self._table(arm, arm is not None))

    @memoized
    def propensity(self, design: Design) -> LogisticFit:
        if self._full is None:
            return fit_logistic(design, self.arms.z, self.counts)
        return refit_logistic(self._full.propensity(design), self.counts)

    @memoized
    def _calibration(self, design: Design, arm: int) -> CalibrationFit:
        return calibrate(design, self.arms.rows(arm), self.arms.rows(1 - arm), self.counts)

    def odds_model(self, weighting: Weighting) -> tuple[LogisticFit | CalibrationFit, int]:
        """The fit behind the weights, and the sign that turns its logit into the log odds of the other arm."""
        if weighting.calibrated:
            return self._calibration(weighting.design, weighting.arm), 1
        return self.propensity(weighting.design), 1 - 2 * weighting.arm

    @memoized
    def reweighted(self, weighting: Weighting) -> Weights:
        """The odds of the other arm, e/(1−e) or (1−e)/e; one more, 1/(1−e) or 1/e, for the whole sample."""
        arm = self.unweighted(weighting.arm)
        fit, sign = self.odds_model(weighting)
        coef, design = sign * fit.coef, weighting.design.rows(arm.rows)

        def weigh(resamples: slice) -> Array:
            values = counted_odds(coef[resamples], design, arm.counts[resamples])
            if weighting.to_whole_sample:
                values += arm.counts[resamples]
            if weighting.calibrated:
                values[~fit.converged[resamples]] = np.nan
            return values

        return Weights(arm.rows, arm.counts, self._table(weighting.arm, False), weigh)

    def outcome_model(self, problem: Problem, arm: int) -> OutcomeModel:
        weighting = Weighting.of(problem, arm) if problem.estimator.weighted_regression else None
        return self._outcome_model(problem.outcome_design, problem.outcome, arm, weighting)

    @memoized
    def _outcome_model(self, design: Design, outcome: Outcome, arm: int, weighting: Weighting | None) -> OutcomeModel:
        weights = self.unweighted(arm) if weighting is None else self.reweighted(weighting)
        if not outcome.binary:
            return LinearOutcome(design, outcome, weights)
        if self._full is None:
            fit = fit_logistic(design.rows(weights.rows), outcome.y[weights.rows], weights.values)
        else:
            full = self._full._outcome_model(design, outcome, arm, weighting)
            assert isinstance(full, LogisticOutcome)
            fit = refit_logistic(full.fit, weights.values)
        return LogisticOutcome(design, fit, weights)
