"""The sandwich variance of the stacked estimating equations.

The bread is block triangular, so c′A⁻¹BA⁻ᵀc/n is Σφᵢ², where φᵢ is row i's influence on the estimate:
its term in the weighted means, plus its score in each working model times that model's effect on them.
"""

import math
from typing import Any

import numpy as np

from simstudy.base.arrays import Array
from simstudy.causal.fits import Fits, Weighting
from simstudy.causal.problem import Failure, Problem
from simstudy.causal.weights import Weights
from simstudy.inference.inference import Context, Inference, uses_fits


@uses_fits
def sandwich(problem: Problem, context: Context) -> Inference:
    estimate = context.estimate(problem)
    require_invertible_bread(context.fits, problem)
    return Inference.normal(estimate, math.sqrt(variance(context.fits, problem)[0]), context.level)


def require_invertible_bread(fits: Fits, problem: Problem) -> None:
    for arm in problem.imputed_arms:
        models: dict[str, Any] = {}
        if problem.estimator.regresses:
            models["outcome"] = fits.outcome_model(problem, arm)
        if problem.estimator.reweights:
            models["propensity"] = fits.odds_model(Weighting.of(problem, arm))[0]
        for name, model in models.items():
            if not model.kept.all():
                raise Failure(f"rank_deficient_{name}")
            if not model.information.kept.all():
                raise Failure(f"singular_{name}_information")


def variance(fits: Fits, problem: Problem) -> Array:
    """The sandwich variance in each resample."""
    phi = influence(fits, problem)
    return np.vecdot(np.square(phi, out=phi), fits.unweighted(None).values)


def influence(fits: Fits, problem: Problem, known_propensity: bool = False) -> Array:
    """B×n: the derivative of the estimate in each row's count."""
    phi = np.zeros(fits.counts.shape)
    target = fits.unweighted(problem.target)
    for arm in (0, 1):
        sign = 2 * arm - 1
        if arm == problem.target:
            y = problem.outcome.y[target.rows]
            phi[:, target.rows] += _term_in_mean(y, target.mean_outcome(problem.outcome), target, sign)
        else:
            _add_imputed_mean(phi, sign, fits, problem, arm, known_propensity)
    return phi


def _term_in_mean(terms: Array, mean: Array, weights: Weights, sign: int) -> Array:
    """The derivative of a weighted mean in each row's weight."""
    derivative = terms - mean[:, None]
    derivative *= sign / weights.total
    return derivative


def _add_imputed_mean(phi: Array, sign: int, fits: Fits, problem: Problem, arm: int, known_propensity: bool) -> None:
    estimator, rows, target = problem.estimator, fits.arms.rows(arm), fits.unweighted(problem.target)
    weighting = Weighting.of(problem, arm)
    weights = fits.reweighted(weighting) if estimator.reweights else None
    residual = problem.outcome.y[None, rows]

    if estimator.regresses:
        model = fits.outcome_model(problem, arm)
        residual = residual - model.predict(rows)
        phi[:, target.rows] += _term_in_mean(model.predict(target.rows), model.mean(target), target, sign)
        gradient = model.mean_gradient(target) - (model.mean_gradient(weights) if weights else 0)
        # Per unit of a row's weight in the outcome model: its score, through the bread, times the gradient.
        via_outcome = model.information.solve(sign * gradient) @ model.design.matrix[rows].T
        via_outcome *= residual
        phi[:, rows] += via_outcome * weights.unit if weights and estimator.weighted_regression else via_outcome

    if weights is None:
        return
    per_weight = _term_in_mean(residual, weights.mean(residual), weights, sign)
    phi[:, rows] += per_weight * weights.unit
    if known_propensity:
        return
    if estimator.weighted_regression:
        per_weight += via_outcome
    # A weight is the odds, or one more, and the odds change with the coefficients as odds·x.
    per_weight *= weights.values - weights.counts if weighting.to_whole_sample else weights.values
    fit, orientation = fits.odds_model(weighting)
    gradient = orientation * (per_weight @ fit.design.matrix[rows])
    via_propensity = fit.information.solve(gradient) @ fit.design.matrix.T
    via_propensity *= fit.residual
    phi += via_propensity
