"""The weighting, regression and doubly robust estimators.

Each effect contrasts two means in a target population, and each mean has one formula,

    μ̂(arm) = mean over the target of m̂(X) + weighted mean over the arm of (Y − m̂(X)).

Weighting sets m̂ to zero and regression leaves out the second term.
"""

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.arms import Outcome
from simstudy.causal.fits import Fits, Imputation
from simstudy.causal.problem import Problem


@memoized
def arm_means(fits: Fits, problem: Problem) -> tuple[Array, Array]:
    """Return μ̂(0) and μ̂(1) in each resample, less the outcome's shift.

    They are NaN where an arm is empty or exact balance is infeasible.
    """
    imputations, means = fits.imputations(problem), []
    for arm in (0, 1):
        own_rows = fits.unweighted(arm)
        if arm in imputations:
            mean = _imputed_mean(imputations[arm], problem.outcome)
            mean = np.where(np.isnan(own_rows.total + imputations[arm].target.total)[:, 0], np.nan, mean)
        else:
            mean = own_rows.mean_outcome(problem.outcome)
        if problem.scale.logarithmic:
            mean = np.where(_has_no_logarithm(own_rows.mean_outcome(problem.outcome), problem), np.nan, mean)
        means.append(mean)
    return means[0], means[1]


def _imputed_mean(imputation: Imputation, outcome: Outcome) -> Array:
    target, weights, model = imputation
    if model is None:
        assert weights is not None
        return weights.mean_outcome(outcome)
    if weights is None:
        return model.mean(target)
    return model.mean(target) + weights.mean_outcome(outcome) - model.mean(weights)


def _has_no_logarithm(observed: Array, problem: Problem) -> Array:
    """Say where an arm has no events, or for odds no non-events. A model's mean would only tend to its limit."""
    is_one = np.abs(observed - 1) < 1e-13  # a mean of ones, but for rounding
    return (observed == 0) | (is_one & np.isnan(problem.scale.link(np.ones(1))))
