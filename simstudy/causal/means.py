"""The weighting, regression and doubly robust estimators.

Each effect contrasts two means in a target population, and each mean has one formula,

    μ̂(arm) = mean over the target of m̂(X) + weighted mean over the arm of (Y − m̂(X)).

Weighting sets m̂ to zero and regression leaves out the second term.
"""

from typing import TYPE_CHECKING

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.fits import Fits

if TYPE_CHECKING:
    from simstudy.causal.problem import Problem


@memoized
def arm_means(fits: Fits, problem: "Problem") -> tuple[Array, Array]:
    """For each resample, less the outcome's shift. NaN where an arm is empty or exact balance is infeasible."""
    return _arm_mean(fits, problem, 0), _arm_mean(fits, problem, 1)


def _arm_mean(fits: Fits, problem: "Problem", arm: int) -> Array:
    """The mean outcome of the target population, had it all been in `arm`."""
    target, own_rows = problem.target(fits), fits.unweighted(arm)
    if arm == problem.estimand.only_arm:
        mean = target.mean_outcome(problem.outcome)
    else:
        mean = np.where(np.isnan(own_rows.total[:, 0] + target.total[:, 0]), np.nan, 0.0)
        if problem.estimator.regresses:
            mean += problem.outcome_fit(fits, arm).mean(target)
        if problem.estimator.reweights:
            weights = problem.arm_weights(fits, arm)
            mean += weights.mean_outcome(problem.outcome)
            if problem.estimator.regresses:
                mean -= problem.outcome_fit(fits, arm).mean(weights)
    if not problem.scale.logarithmic:
        return mean
    # Without events a model's mean only tends to 0, and would pass for a number.
    observed = own_rows.mean_outcome(problem.outcome)
    is_one = np.abs(observed - 1) < 1e-13  # a mean of ones, but for rounding
    return np.where((observed == 0) | (is_one & np.isnan(problem.scale.link(np.ones(1)))), np.nan, mean)
