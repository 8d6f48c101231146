"""A check of the outcome model where the weights lean on it.

If its residuals curve with the propensity score, the estimate rests on the few rows with the largest weights, and a
sample that happens to lack them gives a biased estimate with a small SE. So the logit and its square are tried as two
more terms of the outcome model. If a score test finds them, one Newton step says how far they would move the mean.
"""

import math

import numpy as np

from simstudy.base.arrays import memoized
from simstudy.causal.fits import Fits
from simstudy.causal.nuisance.outcomes import RegressionFit
from simstudy.causal.problem import Problem

CRITICAL = (math.inf, 3.841, 5.991)  # χ² at 5%, by the number of terms that are new to the model
NEW_TERM = 1e-7  # the least share of its norm that the model's own columns leave


@memoized
def shifts(fits: Fits, problem: Problem) -> list[float]:
    """For each arm's mean; zero where there is no sign of curvature."""
    return [_shift(fits, problem, arm) if arm in problem.estimand.imputed_arms else 0.0 for arm in (0, 1)]


def _shift(fits: Fits, problem: Problem, arm: int) -> float:
    target, weights, model = fits.imputations(problem)[arm]
    if weights is None or not isinstance(model, RegressionFit):
        return 0.0
    rows = fits.arms.rows(arm)
    e, x = fits.scores(problem.scores[arm]).probability[0], model.design.matrix
    logit = np.log(e / (1 - e))
    added, curvature = np.array([logit, logit**2]), (model.weights.values * model.variance(rows))[0]
    new = added - np.vstack([model.information.solve(one[None]) for one in added[:, rows] * curvature @ x[rows]]) @ x.T
    new = new[new[:, rows] ** 2 @ curvature > NEW_TERM**2 * (added[:, rows] ** 2 @ curvature)]

    scores = np.zeros(new.shape)
    scores[:, rows] = new[:, rows] * (problem.outcome.y[rows] - model.predict(rows)) * model.weights.unit
    by_unit = fits.sampling.totals(scores) if len(new) else scores
    total = by_unit.sum(axis=1)
    if not np.isfinite(total).all() or total @ np.linalg.pinv(by_unit @ by_unit.T) @ total <= CRITICAL[len(new)]:
        return 0.0
    change = np.linalg.lstsq(new[:, rows] * curvature @ new[:, rows].T, total)[0] @ new
    means = [over.mean(change[None, over.rows] * model.variance(over.rows))[0] for over in (target, weights)]
    return float(means[0] - means[1])
