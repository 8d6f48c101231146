"""One-step TMLE of the ATT (van der Laan and Gruber 2016), with the defaults of R's `tmle` 1.5."""

import math

import numpy as np

from simstudy.base.arrays import Array
from simstudy.causal.problem import Failure, Outcome, PooledDesign
from simstudy.fitting.linear import least_squares
from simstudy.fitting.logistic import expit, fit_logistic
from simstudy.fitting.targeting import descend

Q_BOUND = 0.0005
STEP = 0.001


def unit_scaled(outcome: Outcome) -> tuple[Array, float]:
    """The outcome scaled to [0, 1], and its range."""
    span = float(np.ptp(outcome.y))
    if span == 0:
        raise Failure("constant_outcome")
    return (outcome.y - outcome.y.min()) / span, span


def initial_predictions(design: PooledDesign, outcome: Outcome, fold: Array) -> Array:
    """2×n: Q₀ and Q₁ on the unit scale, each row predicted from the other folds unless there is only one."""
    y, _ = unit_scaled(outcome)
    folds = fold.max() + 1
    training = np.ones((1, len(y))) if folds == 1 else (fold != np.arange(folds)[:, None]).astype(float)
    if outcome.binary:
        coef = fit_logistic(design.observed, y, training).coef
    else:
        coef, _ = least_squares(design.observed, y, training)
    linear = np.array([np.vecdot(matrix, coef[fold]) for matrix in design.in_arm])
    return expit(linear) if outcome.binary else linear


def one_step_att(z: Array, y: Array, q0: Array, q1: Array, g: Array) -> tuple[float, float]:
    """The targeted ATT and the standard error from its influence curve, for y in [0, 1]."""
    n = len(z)
    g_bound = 5 / (math.sqrt(n) * math.log(n))
    if g_bound >= 0.5:
        raise Failure("too_few_rows")
    bounds = np.array([Q_BOUND, Q_BOUND, g_bound])
    state = np.array([q0, q1, g]).clip(bounds[:, None], 1 - bounds[:, None])
    _, curve = _estimate_and_curve(z, y, state)
    epsilon = STEP if curve.sum() > 0 else -STEP
    limits = np.log(1 / bounds - 1)
    state = descend(z, y, np.log(state / (1 - state)), -limits, limits, epsilon, float(z.sum()))
    psi, curve = _estimate_and_curve(z, y, state)
    return psi, float(curve.std(ddof=1)) / math.sqrt(n)


def _estimate_and_curve(z: Array, y: Array, state: Array) -> tuple[float, Array]:
    q0, q1, g = state
    treated = z.sum()
    psi = float((q1 - q0) @ g / treated)
    curve = np.where(z == 1, y - q0 - psi, g / (1 - g) * (q0 - y))
    return psi, curve * (len(z) / treated)
