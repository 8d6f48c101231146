"""One estimand and estimator on one sample: the `Statistic` that the variance methods get."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal import cautions, curvature, influence, means
from simstudy.causal.arms import Outcome
from simstudy.causal.designs import Designs, Pooled
from simstudy.causal.estimands import Estimand
from simstudy.causal.estimators import Estimator
from simstudy.causal.fits import Fits, Trimming, Weighting
from simstudy.causal.nuisance.outcomes import OutcomeFit, OutcomeModel
from simstudy.causal.nuisance.scores import ScoreModel
from simstudy.causal.weights import Weights
from simstudy.inference.scales import Scale
from simstudy.inference.statistic import Failure, LeaveOut


@dataclass(frozen=True, eq=False)
class Problem:
    """Problems that share a model share its fits."""

    estimand: Estimand
    estimator: Estimator
    scale: Scale
    null: float
    outcome: Outcome
    scores: tuple[ScoreModel, ScoreModel]  # behind the weights of each arm
    outcome_model: OutcomeModel | None
    is_cross_fitted: bool  # both models are
    trimming: Trimming | None
    designs: Designs
    pooled: Mapping[str, Pooled]

    @cached_property
    def imputed_arms(self) -> list[int]:
        """The arms whose mean outcome in the target population is not simply observed."""
        return [arm for arm in (0, 1) if arm != self.estimand.only_arm]

    @cached_property
    def weightings(self) -> list[Weighting]:
        return [Weighting(self.scores[arm], arm, self.estimand) for arm in (0, 1)]

    @property
    def uses_scores(self) -> bool:
        return self.estimator.reweights or self.estimand.is_tilted

    # These three take the fits after any trimming.

    def target(self, fits: Fits) -> Weights:
        if self.estimand.is_tilted:
            return fits.tilted(self.scores[0], self.estimand)
        return fits.unweighted(self.estimand.only_arm)

    def arm_weights(self, fits: Fits, arm: int) -> Weights:
        """Those that make the arm resemble the target."""
        return fits.unweighted(arm) if arm == self.estimand.only_arm else fits.reweighted(self.weightings[arm])

    def outcome_fit(self, fits: Fits, arm: int) -> OutcomeFit:
        assert self.outcome_model is not None
        weighting = self.weightings[arm] if self.estimator.weighted_regression else None
        return fits.outcome(self.outcome_model, self.outcome, arm, weighting)

    def means(self, batch: Fits) -> tuple[Array, Array]:
        return means.arm_means(batch.after(self.trimming), self)

    def influence(self, batch: Fits, slopes: Sequence[Any], leave_out: LeaveOut | None = None) -> Array:
        return influence.influence(batch.after(self.trimming), self, slopes, leave_out)

    def efficient_influence(self, sample: Fits, slopes: Sequence[Any]) -> Array:
        return influence.efficient_influence(sample.after(self.trimming), self, slopes)

    def used_rows(self, sample: Fits) -> Array:
        return sample.after(self.trimming).used[0]

    def require_estimate(self, sample: Fits) -> None:
        require_two_arms(sample)
        require_two_arms(fits := sample.after(self.trimming))
        for arm in self.imputed_arms if self.uses_scores else ():
            fits.scores(self.scores[arm]).require_weights(arm)
        if not np.isfinite(self.scale.contrast(*self.means(sample))[0]):
            events = " ".join(cautions.on_events(fits, self.outcome))
            raise (
                Failure("undefined_ratio", events.partition(". ")[0])
                if self.scale.logarithmic
                else Failure("not_finite")
            )

    def require_influence(self, sample: Fits, every_column: bool = True) -> None:
        fits = sample.after(self.trimming)
        for arm in self.imputed_arms:
            if self.estimator.regresses:
                self.outcome_fit(fits, arm).require_influence(every_column)
            if self.uses_scores:
                fits.scores(self.scores[arm]).require_influence()

    def unidentified(self, sample: Fits) -> list[float]:
        """Rows that an outcome model cannot predict may all be off by one SD of the outcome."""
        fits, allowances = sample.after(self.trimming), [0.0, 0.0]
        for arm in self.imputed_arms if self.estimator.regresses else ():
            if share := self.outcome_fit(fits, arm).unpredictable_share(self.target(fits)):
                allowances[arm] = share * float(self.outcome.y[fits.used[0]].std())
        return allowances

    def suspected_bias(self, sample: Fits) -> list[float]:
        return curvature.shifts(sample.after(self.trimming), self)

    def is_testable(self, sample: Fits) -> bool:
        return not cautions.constant_arms(sample.after(self.trimming), self.outcome)

    def cautions(self, sample: Fits) -> list[str]:
        """What to doubt about any method's answer."""
        fits = sample.after(self.trimming)
        found = [*cautions.on_events(fits, self.outcome), *cautions.on_sampling(fits)]
        if self.uses_scores:
            found += fits.scores(self.scores[self.imputed_arms[0]]).cautions
        return found


@memoized
def require_two_arms(fits: Fits) -> None:
    units = cautions.units_by_arm(fits)
    if min(units) == 0:
        raise Failure("empty_arm")
    if min(units) == 1 and fits.sampling.cluster is not None:
        raise Failure("single_cluster")
