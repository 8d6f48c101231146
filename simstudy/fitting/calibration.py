"""Propensity odds that balance the covariates exactly: inverse probability tilting.

Graham, Pinto and Egel (2012). For the ATT and ATC these are also the entropy-balancing weights.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.design import Design
from simstudy.fitting.linear import NEWTON_STEP, NormalEquations
from simstudy.fitting.logistic import bounded_exp

MAX_ITERATIONS = 100
MAX_HALVINGS = 40
MAX_IMBALANCE = 1e-10  # in the mean of any column; columns lie in [−1, 1]


@dataclass(frozen=True, eq=False)
class CalibrationFit:
    """Read like a `LogisticFit` of membership in the other arm."""

    design: Design
    rows: slice  # the arm that is reweighted
    counts: Array  # B×n
    coef: Array  # B×p
    kept: Array  # B×p
    converged: Array  # B; False where no positive weights give balance

    @cached_property
    def _odds(self) -> Array:
        return bounded_exp(self.coef @ self.design.matrix[self.rows].T)

    @cached_property
    def residual(self) -> Array:
        """B×n; a row's estimating function is its residual times its row of the design."""
        residual = np.ones(self.counts.shape)
        residual[:, self.rows] = -self._odds
        return residual

    @cached_property
    def information(self) -> NormalEquations:
        weights = self.counts[:, self.rows] * self._odds
        return NormalEquations(self.design.rows(self.rows), weights, NEWTON_STEP, self.kept)


def calibrate(design: Design, rows: slice, other: slice, counts: Array) -> CalibrationFit:
    """Solve Σ_rows exp(x′β)·x = Σ_other x by damped Newton steps on Σ_rows exp(x′β) − Σ_other x′β."""
    arm, arm_counts = design.rows(rows), counts[:, rows].astype(float)
    goal = counts[:, other].astype(float) @ design.matrix[other]
    size, arm_size = goal[:, 0], arm_counts.sum(axis=1)
    least_count = arm_counts.min(axis=1, where=arm_counts > 0, initial=1.0)
    kept = NormalEquations(arm, arm_counts).kept
    coef = np.zeros(goal.shape)
    converged = np.zeros(len(counts), dtype=bool)

    def weights_and_loss(chosen: Array, trial: Array) -> tuple[Array, Array]:
        weights = arm_counts[chosen] * bounded_exp(trial @ arm.matrix.T)
        return weights, weights.sum(axis=1) - np.vecdot(goal[chosen], trial)

    active = np.flatnonzero((size > 0) & (arm_size > 0))
    # By duality, balancing weights would keep the loss above that of the lightest row carrying all the weight.
    floor = np.zeros(len(counts))
    floor[active] = size[active] * (1 - np.log(size[active] / least_count[active])) - 1e-6
    coef[active, 0] = np.log(size[active] / arm_size[active])
    weights, loss = weights_and_loss(active, coef[active])
    for _ in range(MAX_ITERATIONS):
        imbalance = goal[active] - weights @ arm.matrix
        converged[active] = balanced = np.abs(imbalance).max(axis=1, initial=0) < MAX_IMBALANCE * size[active]
        finished = balanced | (loss < floor[active])
        if finished.all():
            break
        if finished.any():
            active, weights, loss, imbalance = (array[~finished] for array in (active, weights, loss, imbalance))

        step = NormalEquations(arm, weights, NEWTON_STEP, kept[active]).solve(imbalance)
        ceiling = loss + 1e-12 * (np.abs(loss) + size[active])  # room for rounding near the minimum
        weights, loss = weights_and_loss(active, coef[active] + step)
        worse = np.flatnonzero(~(loss <= ceiling))
        for _ in range(MAX_HALVINGS - 1):
            if not worse.size:
                break
            step[worse] /= 2
            weights[worse], loss[worse] = weights_and_loss(active[worse], coef[active[worse]] + step[worse])
            worse = worse[~(loss[worse] <= ceiling[worse])]
        step[worse] = 0
        coef[active] += step
        moved = np.abs(step).max(axis=1) > 1e-13
        if not moved.all():
            active, weights, loss = active[moved], weights[moved], loss[moved]
    return CalibrationFit(design, rows, counts, coef, kept, converged)
