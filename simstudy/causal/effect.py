"""The weighting, regression and doubly robust estimators.

Each effect is a difference of two means in a target population, and each mean has one formula,

    μ̂(arm) = mean over the target of m̂(X) + weighted mean over the arm of (Y − m̂(X)).

Weighting sets m̂ to zero and regression leaves out the second term.
"""

from simstudy.base.arrays import Array
from simstudy.causal.fits import Fits, Weighting
from simstudy.causal.problem import Problem


def effect(fits: Fits, problem: Problem) -> Array:
    """One estimate for each resample; NaN where an arm is empty or exact balance is infeasible."""
    return arm_mean(fits, problem, 1) - arm_mean(fits, problem, 0)


def arm_mean(fits: Fits, problem: Problem, arm: int) -> Array:
    """The mean outcome of the target population, had it all been in `arm`."""
    target = fits.unweighted(problem.target)
    if arm == problem.target:
        return target.mean_outcome(problem.outcome)
    mean = 0 * fits.unweighted(arm).total[:, 0] * target.total[:, 0]  # zero, or NaN if either is empty
    if problem.estimator.regresses:
        mean += fits.outcome_model(problem, arm).mean(target)
    if problem.estimator.reweights:
        weights = fits.reweighted(Weighting.of(problem, arm))
        mean += weights.mean_outcome(problem.outcome)
        if problem.estimator.regresses:
            mean -= fits.outcome_model(problem, arm).mean(weights)
    return mean
