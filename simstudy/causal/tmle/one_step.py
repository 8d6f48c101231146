"""One-step TMLE of the ATT (van der Laan and Gruber 2016)."""

import math
from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.arms import Outcome
from simstudy.causal.designs import PooledDesign
from simstudy.fitting.linear import least_squares
from simstudy.fitting.logistic import expit, fit_logistic
from simstudy.fitting.targeting import descend
from simstudy.inference.statistic import Failure

Q_BOUND = 0.0005
STEP = 0.001
NO_BOUND = 1e-10  # it only keeps a logit finite
RARE = 0.1  # the share of the rows below which an arm counts as rare


class Tuning(NamedTuple):
    lowest: float  # of g
    highest: float
    step: float
    denominator: float  # of ψ = Σ(Q₁ − Q₀)·g / denominator
    few_controls: bool = False  # then targeting all but fits them, and their new residuals understate the error


class Targeted(NamedTuple):
    psi: float
    curve: Array
    bounded: int  # how many scores lay outside the bounds


def as_in_r(z: Array, g: Array) -> Tuning:
    """R's `tmle` 1.5 bounds g on both sides, and still divides by the number treated."""
    if (bound := 5 / (math.sqrt(len(z)) * math.log(len(z)))) >= 0.5:
        raise Failure("too_few_rows")
    return Tuning(bound, 1 - bound, STEP, float(z.sum()))


def for_any_share(z: Array, g: Array) -> Tuning:
    """Only a g near 1 makes a weight large, so only that side is bounded.

    Where controls are rare every g is near 1 and every weight large, so the bound and the step shrink with their
    share. ψ is divided by the sum of the bounded scores, which is the number treated if none is bounded.
    """
    usual, rarity = as_in_r(z, g), min(1.0, float(1 - z.mean()) / RARE)
    if rarity == 1 and usual.lowest <= g.min() <= g.max() <= usual.highest:
        return usual
    highest = 1 - rarity * usual.lowest
    return Tuning(NO_BOUND, highest, rarity * STEP, float(g.clip(NO_BOUND, highest).sum()), rarity < 1)


@memoized
def unit_scaled(outcome: Outcome) -> tuple[Array, float]:
    """The outcome scaled to [0, 1], and its range."""
    span = float(np.ptp(outcome.y))
    if span == 0:
        raise Failure("constant_outcome")
    return (outcome.y - outcome.y.min()) / span, span


def initial_predictions(design: PooledDesign, outcome: Outcome, fold: Array) -> Array:
    """2×n: Q₀ and Q₁ on the unit scale, each row predicted from the other folds unless there is only one."""
    y, _ = unit_scaled(outcome)
    folds, is_binary = fold.max() + 1, outcome.family.is_binary
    training = np.ones((1, len(y))) if folds == 1 else (fold != np.arange(folds)[:, None]).astype(float)
    coef = (
        fit_logistic(design.observed, y, training).coef if is_binary else least_squares(design.observed, y, training)[0]
    )
    linear = np.array([np.vecdot(matrix, coef[fold]) for matrix in design.in_arm])
    return expit(linear) if is_binary else linear


def one_step_att(z: Array, y: Array, q0: Array, q1: Array, g: Array, tuning: Tuning) -> Targeted:
    """For y in [0, 1]."""
    lower, upper = np.array([Q_BOUND, Q_BOUND, tuning.lowest]), np.array([1 - Q_BOUND, 1 - Q_BOUND, tuning.highest])
    state = np.array([q0, q1, g]).clip(lower[:, None], upper[:, None])
    bounded = int((np.abs(state[2] - g) > NO_BOUND).sum())
    _, curve = _estimate_and_curve(z, y, state, tuning.denominator)
    epsilon = tuning.step if curve.sum() > 0 else -tuning.step
    state = descend(z, y, _logit(state), _logit(lower), _logit(upper), epsilon, tuning.denominator)
    psi, curve = _estimate_and_curve(z, y, state, tuning.denominator)
    if tuning.few_controls:
        _, curve = _estimate_and_curve(z, y, np.array([q0, q1, g.clip(NO_BOUND, 1 - NO_BOUND)]), float(z.sum()))
    return Targeted(psi, curve, bounded)


def _logit(p: Array) -> Array:
    return np.log(p / (1 - p))


def _estimate_and_curve(z: Array, y: Array, state: Array, denominator: float) -> tuple[float, Array]:
    q0, q1, g = state
    psi = float((q1 - q0) @ g / denominator)
    curve = np.where(z == 1, y - q0 - psi, g / (1 - g) * (q0 - y))
    return psi, curve * (len(z) / z.sum())
