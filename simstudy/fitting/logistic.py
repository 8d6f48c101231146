"""Logistic regression for a batch of resamples, behaving as R's `glm` does on difficult data."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.design import Design
from simstudy.fitting.linear import NEWTON_STEP, NormalEquations, least_squares

MAX_ITERATIONS = 25
MAX_LOGIT = -math.log(np.finfo(float).eps)  # keeps probabilities strictly between 0 and 1
DEVIANCE_TOLERANCE = 1e-8
# A step's size is the most that it moves any logit.
CONVERGED_STEP = 1e-5
DIVERGING_STEP = 0.5
PLAIN_ITERATIONS = 10


@dataclass(frozen=True, eq=False)
class LogisticFit:
    design: Design
    y: Array  # n, zeros and ones
    counts: Array  # B×n
    coef: Array  # B×p
    kept: Array  # B×p; False for aliased columns, whose coefficient is zero
    converged: Array  # B; False under separation

    @cached_property
    def probability(self) -> Array:
        return expit(self.coef @ self.design.matrix.T)

    @cached_property
    def residual(self) -> Array:
        """B×n; a row's score is its residual times its row of the design."""
        return self.y - self.probability

    @cached_property
    def information(self) -> NormalEquations:
        variance = self.probability * (1 - self.probability)
        return NormalEquations(self.design, self.counts * variance, NEWTON_STEP, self.kept)


def bounded_exp(logit: Array) -> Array:
    """The odds, written over `logit`."""
    np.minimum(logit, MAX_LOGIT, out=logit)  # `clip` has several times the overhead
    return np.exp(np.maximum(logit, -MAX_LOGIT, out=logit), out=logit)


def expit(logit: Array) -> Array:
    return 1 / (1 + bounded_exp(-logit))


def fit_logistic(design: Design, y: Array, counts: Array) -> LogisticFit:
    """Iteratively reweighted least squares from R's starting values.

    Under separation there is no maximum: the fit stops where R's does, when the deviance settles or after
    25 iterations, and is marked as not converged.
    """
    sign, counts = 2.0 * y - 1, counts.astype(float, copy=False)
    # R starts from probabilities 1/4 and 3/4, which makes the first iteration an unweighted regression.
    coef, kept = least_squares(design, sign * (math.log(3) + 4 / 3), counts)
    if len(counts) == 1 and kept.all() and (plain := _plain_newton(design, sign, counts[0], coef[0])) is not None:
        return LogisticFit(design, y, counts, plain[None], kept, np.array([True]))

    converged = np.zeros(len(counts), dtype=bool)
    active = np.arange(len(counts))
    deviance = step_size = np.full(len(counts), np.inf)
    for _ in range(MAX_ITERATIONS - 1):
        active_counts = counts[active]
        odds_against = bounded_exp(coef[active] @ design.matrix.T * -sign)
        previous, deviance = deviance, 2 * np.vecdot(active_counts, np.log1p(odds_against))
        settled = np.abs(deviance - previous) < DEVIANCE_TOLERANCE * (deviance + 0.1)
        separated = settled & (step_size > DIVERGING_STEP)

        likelihood = 1 / (1 + odds_against)
        miss = active_counts * odds_against * likelihood
        information = NormalEquations(design, miss * likelihood, NEWTON_STEP, kept[active])
        step = information.solve((miss * sign) @ design.matrix)
        step[separated] = 0
        coef[active] += step
        step_size = np.abs(step @ design.matrix.T).max(axis=1, initial=0)

        moving = step_size >= CONVERGED_STEP
        converged[active] = ~moving & ~separated
        active, deviance, step_size = active[moving], deviance[moving], step_size[moving]
        if not active.size:
            break
    return LogisticFit(design, y, counts, coef, kept, converged)


def _plain_newton(design: Design, sign: Array, counts: Array, coef: Array) -> Array | None:
    """The same steps for one fit, without the bookkeeping. None at any hint of separation or lost rank."""
    columns, logit, against = design.columns, coef @ design.columns, -sign
    nearly_settled = 100 * DEVIANCE_TOLERANCE * (counts.sum() + 0.1)
    for _ in range(PLAIN_ITERATIONS):
        odds_against = bounded_exp(logit * against)
        likelihood = 1 / (1 + odds_against)
        miss = counts * odds_against * likelihood
        score = columns @ (miss * sign)
        try:
            step = np.linalg.solve(design.square_gram(miss * likelihood), score)
        except np.linalg.LinAlgError:
            return None
        move = step @ columns
        coef, logit, size = coef + step, logit + move, np.abs(move).max()
        if size < CONVERGED_STEP:
            return coef
        if size > DIVERGING_STEP and step @ score < nearly_settled:  # step·score is about the fall in deviance
            return None
    return None
