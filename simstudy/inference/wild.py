"""The wild bootstrap: perturb the influence function with random multipliers, and refit nothing."""

import math
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.fits import Weighting
from simstudy.causal.problem import ESTIMATORS, Problem
from simstudy.fitting.draws import Multiplier, multiplier_sums
from simstudy.fitting.term_table import TermTable
from simstudy.inference.inference import Context, Inference, uses_fits
from simstudy.inference.intervals import symmetric
from simstudy.inference.sandwich import influence

NORMAL_IQR = 2 * NormalDist().inv_cdf(0.75)

Scale = Literal["iqr", "second_moment"]
Interval = Literal["normal", "quantile"]


class Perturbations(NamedTuple):
    of_estimate: dict[Problem, Array]  # R values of Σξφ/n
    of_arm_size: Array  # 2×R: Σξ over each arm


@uses_fits
def wild(
    problem: Problem,
    context: Context,
    multiplier: Multiplier,
    scale: Scale = "iqr",
    bias_correction: bool = False,
    interval: Interval = "normal",
) -> Inference:
    estimate = context.estimate(problem)
    shifts = perturbations(context, multiplier).of_estimate[problem]
    return from_shifts(estimate, shifts, context.level, scale, bias_correction, interval)


def from_shifts(
    estimate: float, shifts: Array, level: float, scale: Scale, bias_correction: bool, interval: Interval
) -> Inference:
    """Inference from the R values of τ* − τ̂."""
    se = _iqr(shifts) / NORMAL_IQR if scale == "iqr" else math.sqrt(np.mean(shifts**2))
    if bias_correction:
        estimate -= float(shifts.mean())
    if interval == "normal":
        return Inference.normal(estimate, se, level)
    return symmetric(estimate, se, np.abs(shifts), level)


def _iqr(values: Array) -> float:
    # Equal to the difference of two np.quantile values, at a tenth of the overhead.
    last = len(values) - 1
    lower, upper = np.interp([last / 4, 3 * last / 4], np.arange(last + 1), np.sort(values))
    return float(upper - lower)


def influence_function(context: Context, problem: Problem) -> Array:
    """φ/n. For the doubly robust estimator it is the paper's efficient influence function.

    The paper gives none for the other estimators, so they use the sandwich's.
    """
    fits, y = context.fits, problem.outcome.y
    if problem.estimator != ESTIMATORS["dr"]:
        return influence(fits, problem)[0]
    target = fits.arms.rows(problem.target)
    phi = np.zeros(fits.arms.n)
    for arm in (0, 1):
        sign, rows = 2 * arm - 1, fits.arms.rows(arm)
        if arm == problem.target:
            phi[rows] += sign * y[rows]
        else:
            model = fits.outcome_model(problem, arm)
            weights = fits.reweighted(Weighting.of(problem, arm)).values[0]
            phi[target] += sign * model.predict(target)[0]
            phi[rows] += sign * weights * (y[rows] - model.predict(rows)[0])
    phi[target] -= context.estimate(problem)
    return phi / fits.arms.size(problem.target)


@memoized
def _influence_table(context: Context) -> TermTable:
    z = context.fits.arms.z
    functions = {problem: influence_function(context, problem)[None] for problem in context.estimable()}
    return TermTable({"arms": np.array([1 - z, z]), **functions})


@memoized
def perturbations(context: Context, multiplier: Multiplier) -> Perturbations:
    table = _influence_table(context)
    sums = multiplier_sums(context.stream(multiplier), multiplier, context.R, table)
    of_estimate = {problem: sums[table.positions[problem][0]] for problem in context.estimable()}
    return Perturbations(of_estimate, sums[table.positions["arms"]])
