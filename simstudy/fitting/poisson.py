"""Poisson regression for a batch of resamples."""

from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.design import Design
from simstudy.fitting.linear import NEWTON_STEP, NormalEquations
from simstudy.fitting.logistic import CONVERGED_STEP, MAX_ITERATIONS

MAX_LOG = 300  # keeps a mean and its square finite
MAX_HALVINGS = 20


class PoissonFit(NamedTuple):
    coef: Array  # B×p
    kept: Array  # B×p; False for aliased columns, whose coefficient is zero
    converged: Array  # B; False where some means go to zero


def poisson_mean(linear: Array) -> Array:
    return np.exp(linear.clip(-MAX_LOG, MAX_LOG))


def fit_poisson(design: Design, y: Array, counts: Array) -> PoissonFit:
    """Newton's method from the intercept alone, with steps halved until the likelihood rises."""
    x, counts = design.matrix, counts.astype(float, copy=False)
    kept = NormalEquations(design, counts).kept
    coef, converged = np.zeros(kept.shape), np.zeros(len(counts), dtype=bool)
    active = np.flatnonzero(counts @ y > 0)
    coef[:, 0] = -MAX_LOG
    coef[active, 0] = np.log(counts[active] @ y / counts[active].sum(axis=1))

    def loss(chosen: Array, trial: Array) -> Array:
        linear = trial @ x.T
        return np.vecdot(counts[chosen], poisson_mean(linear) - y * linear)

    for _ in range(MAX_ITERATIONS):
        if not active.size:
            break
        mean, before = poisson_mean(coef[active] @ x.T), loss(active, coef[active])
        information = NormalEquations(design, counts[active] * mean, NEWTON_STEP, kept[active])
        step = information.solve((counts[active] * (y - mean)) @ x)
        converged[active] = np.abs(step @ x.T).max(axis=1) < CONVERGED_STEP
        worse = np.flatnonzero(~converged[active])
        for _ in range(MAX_HALVINGS):
            ceiling = before[worse] + 1e-12 * np.abs(before[worse])  # room for rounding near the minimum
            worse = worse[~(loss(active[worse], coef[active[worse]] + step[worse]) <= ceiling)]
            if not worse.size:
                break
            step[worse] /= 2
        coef[active] += step
        active = active[~converged[active]]
    return PoissonFit(coef, kept, converged)
