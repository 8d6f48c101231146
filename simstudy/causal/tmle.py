"""One-step TMLE of the ATT (van der Laan and Gruber 2016), with the defaults of R's `tmle` 1.5."""

import math

import numpy as np

from simstudy.base.arrays import Array
from simstudy.causal.problem import Failure, Outcome, PooledDesign
from simstudy.fitting.compiled import kernel, vector_exp, wide_vectors
from simstudy.fitting.linear import least_squares
from simstudy.fitting.logistic import expit, fit_logistic

Q_BOUND = 0.0005
STEP = 0.001
MAX_STEPS = 2000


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
    state = _descend(z, y, np.log(state / (1 - state)), np.log(1 / bounds - 1), epsilon)
    psi, curve = _estimate_and_curve(z, y, state)
    return psi, float(curve.std(ddof=1)) / math.sqrt(n)


def _estimate_and_curve(z: Array, y: Array, state: Array) -> tuple[float, Array]:
    q0, q1, g = state
    treated = z.sum()
    psi = float((q1 - q0) @ g / treated)
    curve = np.where(z == 1, y - q0 - psi, g / (1 - g) * (q0 - y))
    return psi, curve * (len(z) / treated)


@kernel
def _descend(z: Array, y: Array, logits: Array, limits: Array, epsilon: float) -> Array:
    """Step the logits of (Q₀, Q₁, g) while the loss falls. Returns (Q₀, Q₁, g) from before the last step."""
    wide_vectors()
    n = len(z)
    state, previous = np.empty((3, n)), np.empty((3, n))
    likelihood = np.ones(-(-n // 32) * 32)
    previous_loss = previous_psi = np.inf
    for steps in range(MAX_STEPS + 1):
        for part in range(3):
            for i in range(n):
                state[part, i] = 1 / (1 + vector_exp(-logits[part, i]))
        q0, q1, g = state[0], state[1], state[2]

        # −[y·log Q + (1−y)·log(1−Q)] = −y·logit Q − log(1−Q)
        psi = loss = 0.0
        for i in range(n):
            psi += (q1[i] - q0[i]) * g[i]
            loss -= z[i] * (y[i] * logits[1, i] + logits[2, i]) + (1 - z[i]) * y[i] * logits[0, i]
            likelihood[i] = (1 - g[i]) * (1 - z[i] * q1[i] - (1 - z[i]) * q0[i])
        psi /= z.sum()
        loss -= _sum_of_logs(likelihood)
        if steps > 0 and (steps == MAX_STEPS or not loss < previous_loss):
            break

        centre = previous_psi if steps > 0 else psi  # R's ψ lags one step behind Q and g here
        for i in range(n):
            logits[0, i] = min(max(logits[0, i] - epsilon * g[i] / (1 - g[i]), -limits[0]), limits[0])
        for i in range(n):
            logits[1, i] = min(max(logits[1, i] + epsilon, -limits[1]), limits[1])
        for i in range(n):
            logits[2, i] = min(max(logits[2, i] + epsilon * (q1[i] - q0[i] - centre), -limits[2]), limits[2])
        state, previous, previous_loss, previous_psi = previous, state, loss, psi
    return previous


@kernel
def _sum_of_logs(values: Array) -> float:
    """One log for every 32 values. The bounds on Q and g keep such a product from underflowing."""
    total = 0.0
    for start in range(0, len(values), 32):
        chunk = values[start : start + 32]
        product = 1.0
        for i in range(32):
            product *= chunk[i]
        total += math.log(product)
    return total
