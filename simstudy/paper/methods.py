"""The computations behind the printed tables, where they differ from the paper's formulas.

The tables cover the doubly robust ATT and ATC. For anything else the sandwich and wild bootstraps here
equal the plain ones.
`tmle_published` needs no code: it is `tmle` with another formula.
"""

import math

import numpy as np

from simstudy.causal.fits import Fits, Weighting
from simstudy.causal.problem import ESTIMATORS, Failure, Problem
from simstudy.inference import bootstrap, sandwich, wild
from simstudy.inference.inference import Context, Inference, uses_fits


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
    if not fits.propensity(problem.propensity_design).converged[0] and _is_singular_for_r(fits, problem, imputed):
        raise Failure("singular_bread")
    target = fits.unweighted(problem.target)
    mean_residual = target.mean_outcome(problem.outcome) - fits.outcome_model(problem, imputed).mean(target)
    phi = sandwich.influence(fits, problem, known_propensity=problem.estimand == "ATC")[0]
    phi[target.rows] += (1 - 2 * imputed) * mean_residual / fits.arms.size(problem.target)
    return Inference.normal(estimate, math.sqrt(phi @ phi), context.level)


def _is_singular_for_r(fits: Fits, problem: Problem, arm: int) -> bool:
    """R's solve() refuses a matrix whose condition number passes 1/ε, as separation can make the bread's."""
    v, w = (design.scaling.undo(design.matrix) for design in (problem.propensity_design, problem.outcome_design))
    e, rows, target = fits.propensity(problem.propensity_design).probability[0], fits.arms.rows(arm), 1 - arm
    weights = fits.reweighted(Weighting.of(problem, arm)).values[0]
    residual = problem.outcome.y[rows] - fits.outcome_model(problem, arm).predict(rows)[0]
    beta, alpha = slice(v.shape[1]), slice(v.shape[1], -2)

    bread = np.zeros((v.shape[1] + w.shape[1] + 2,) * 2)
    bread[beta, beta] = (v.T * e * (1 - e)) @ v
    bread[alpha, alpha] = w[rows].T @ w[rows]
    bread[-2, alpha], bread[-2, -2] = w[fits.arms.rows(target)].sum(axis=0), fits.arms.size(target)
    bread[-1, alpha], bread[-1, -1] = weights @ w[rows], weights.sum()
    if problem.estimand == "ATT":
        bread[-1, beta] = weights * (np.average(residual, weights=weights) - residual) @ v[rows]
    return bool(max(np.linalg.cond(bread, 1), np.linalg.cond(bread.T, 1)) > 1 / np.finfo(float).eps)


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
