"""Damped Newton steps for a batch of generalized linear models whose log-likelihood is concave."""

from collections.abc import Callable

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.design import Design
from simstudy.fitting.linear import NEWTON_STEP, NormalEquations
from simstudy.fitting.logistic import CONVERGED_STEP, MAX_ITERATIONS

MAX_HALVINGS = 20


def maximize_likelihood(
    design: Design,
    counts: Array,
    coef: Array,
    kept: Array,
    active: Array,
    row_loss: Callable[[Array], Array],
    derivatives: Callable[[Array], tuple[Array, Array]],
) -> Array:
    """Improve the `active` rows of `coef` in place, and return whether each fit converged.

    Both functions take the linear predictors η. `row_loss` gives each row's −ℓ, and `derivatives` gives ∂ℓ/∂η and
    −∂²ℓ/∂η². A step is halved until the likelihood rises.
    """
    x, converged = design.matrix, np.zeros(len(counts), dtype=bool)

    def loss(chosen: Array, trial: Array) -> Array:
        return np.vecdot(counts[chosen], row_loss(trial @ x.T))

    for _ in range(MAX_ITERATIONS):
        if not active.size:
            break
        residual, curvature = derivatives(coef[active] @ x.T)
        before = loss(active, coef[active])
        information = NormalEquations(design, counts[active] * curvature, NEWTON_STEP, kept[active])
        step = information.solve((counts[active] * residual) @ x)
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
    return converged
