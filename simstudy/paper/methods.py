"""The computations behind the printed tables, where they differ from the paper's formulas.

The tables cover the doubly robust ATT and ATC. For anything else these methods equal the plain ones.
`tmle_published` needs no code: it is `tmle` with another formula.
"""

import math

from simstudy.estimators.problem import ESTIMATORS, Problem
from simstudy.variance import bootstrap, sandwich, wild
from simstudy.variance.inference import Context, Inference, uses_fits


def _is_tabulated(problem: Problem) -> bool:
    return problem.estimator == ESTIMATORS["dr"] and problem.target is not None


@uses_fits
def sandwich_published(problem: Problem, context: Context) -> Inference:
    """The meat leaves the target arm's residuals uncentred, and the ATC's bread has Â₃₁ = 0."""
    if not _is_tabulated(problem):
        return sandwich.sandwich(problem, context)
    fits, estimate = context.fits, context.estimate(problem)
    sandwich.require_invertible_bread(fits, problem)
    (imputed,) = problem.imputed_arms
    target = fits.unweighted(problem.target)
    mean_residual = target.mean_outcome(problem.outcome) - fits.outcome_model(problem, imputed).mean(target)
    phi = sandwich.influence(fits, problem, known_propensity=problem.estimand == "ATC")[0]
    phi[target.rows] += (1 - 2 * imputed) * mean_residual / fits.arms.size(problem.target)
    return Inference.normal(estimate, math.sqrt(phi @ phi), context.level)


@uses_fits
def wild_published(
    problem: Problem,
    context: Context,
    multiplier: wild.Multiplier,
    scale: wild.Scale = "iqr",
    bias_correction: bool = False,
    interval: wild.Interval = "normal",
) -> Inference:
    """The ATC's influence function has (1−Z)τ where the formula has (1−Z)τ/(1−p)."""
    estimate, arms = context.estimate(problem), context.fits.arms
    perturbations = wild.perturbations(context, multiplier)
    shifts = perturbations.of_estimate[problem]
    if _is_tabulated(problem) and problem.estimand == "ATC":
        shifts = shifts + estimate * (1 / arms.size(0) - 1 / arms.n) * perturbations.of_arm_size[0]
    return wild.from_shifts(estimate, shifts, context.level, scale, bias_correction, interval)


@uses_fits
def bootstrap_published(problem: Problem, context: Context, resamples: int = 100) -> Inference:
    """Only the first resamples of `bootstrap` are used."""
    estimate = context.estimate(problem)
    draws = bootstrap.bootstrap_draws(context, False)[problem]
    return bootstrap.from_draws(estimate, draws[:resamples], context.level)
