"""The hot path: logistic refits of many resamples, started from the fit to the whole sample.

Nearly all resamples converge in a few Newton steps. The others go to `fit_logistic`, which is also the
plain version that the tests hold this one to.
"""

import numpy as np

from simstudy.fitting import cholesky
from simstudy.fitting.arrays import Array, kernel, memoized, vector_exp
from simstudy.fitting.design import pair_products
from simstudy.fitting.logistic import MAX_LOGIT, LogisticFit, fit_logistic

MAX_STEPS = 8
MAX_ERROR = 1e-7  # bound on what is left after the last step, in units where a row's information is 1
MIN_PIVOT = 1e-3  # below this a float32 Hessian is not trusted
TILE_ROWS = 1024
TILE_SIZE = 2**15  # numbers in a tile, so that its work arrays stay in the cache


def refit_logistic(full: LogisticFit, counts: Array) -> LogisticFit:
    """Fit the model of `full`, the fit to the whole sample, to each row of `counts`."""
    design, y = full.design, full.y
    solver = _warm_solver(full)
    if solver is None:
        return fit_logistic(design, y, counts)
    coef, converged = solver.solve(counts)
    kept = np.ones(coef.shape, dtype=bool)
    if (hard := np.flatnonzero(~converged)).size:
        careful = fit_logistic(design, y, counts[hard])
        coef[hard], kept[hard], converged[hard] = careful.coef, careful.kept, careful.converged
    return LogisticFit(design, y, counts, coef, kept, converged)


@memoized
def _warm_solver(full: LogisticFit) -> "_WarmSolver | None":
    if not (full.converged[0] and full.kept.all() and full.design.has_room_for_pairs):
        return None
    try:
        return _WarmSolver(full)
    except np.linalg.LinAlgError:  # too ill-conditioned to whiten
        return None


class _WarmSolver:
    """Newton's method in coordinates where the whole sample's information is n·I.

    There every resample's Hessian is near the identity, so float32 is enough for it. Gradients, which
    alone decide the solution, stay in float64.
    """

    def __init__(self, full: LogisticFit) -> None:
        raw, probability = full.design.matrix, full.probability[0]
        self.total = full.counts.sum()
        variance = full.counts[0] * probability * (1 - probability)
        root = np.linalg.cholesky((raw.T * variance) @ raw / self.total)
        self.unwhiten = np.linalg.inv(root)
        matrix = raw @ self.unwhiten.T
        self.start = full.coef[0] @ root
        self.scores = matrix * full.residual[0][:, None]
        self.reach = np.abs(matrix).max(axis=0)
        self.y = full.y.astype(float)
        self.tiles = [
            (start, rows, np.ascontiguousarray(rows.T), pair_products(rows.astype(np.float32)).T.copy())
            for start in range(0, len(matrix), TILE_ROWS)
            for rows in [matrix[start : start + TILE_ROWS]]
        ]

    def solve(self, counts: Array) -> tuple[Array, Array]:
        """The coefficients of each resample, and whether they converged."""
        coef = self.start + counts @ self.scores / self.total  # a first step that needs no exp
        converged = np.zeros(len(counts), dtype=bool)
        active = np.arange(len(counts))
        for _ in range(MAX_STEPS):
            gradient, hessian = self._derivatives(coef[active], counts, active)
            trusted = cholesky.factorize(hessian, len(self.start)) > MIN_PIVOT
            trusted &= cholesky.kept_columns(hessian, len(self.start)).all(axis=1)
            step = cholesky.solve(hessian, gradient)
            coef[active] += step
            # A Newton step leaves an error under half its length times the most that it moves any logit.
            error = np.sqrt(np.vecdot(step, step)) * (np.abs(step) @ self.reach) / 2
            converged[active] = trusted & (error < MAX_ERROR)
            active = active[trusted & (error >= MAX_ERROR)]
            if not active.size:
                break
        return coef @ self.unwhiten, converged

    def _derivatives(self, coef: Array, counts: Array, active: Array) -> tuple[Array, Array]:
        p = coef.shape[1]
        gradient = np.zeros(coef.shape)
        hessian = np.zeros((len(coef), p * (p + 1) // 2), dtype=np.float32)
        for first_row, rows, columns, pairs in self.tiles:
            batch = max(TILE_SIZE // len(rows), 2 * p)
            for start in range(0, len(coef), batch):
                part = slice(start, start + batch)
                residual = coef[part] @ columns
                variance = _residual_and_variance(residual, counts, active[part], self.y, first_row)
                gradient[part] += residual @ rows
                hessian[part] += variance @ pairs
        return gradient, np.array(hessian.T, dtype=float, order="C")


@kernel
def _residual_and_variance(logits: Array, counts: Array, resamples: Array, y: Array, first_row: int) -> Array:
    """Overwrite `logits` with count·(y − μ) and return count·μ(1 − μ), in one pass."""
    batch, n = logits.shape
    variance = np.empty((batch, n), dtype=np.float32)
    observed = y[first_row : first_row + n]
    for b in range(batch):
        count = counts[resamples[b], first_row : first_row + n]
        for i in range(n):
            mean = 1 / (1 + vector_exp(min(max(-logits[b, i], -MAX_LOGIT), MAX_LOGIT)))
            logits[b, i] = count[i] * (observed[i] - mean)
            variance[b, i] = count[i] * mean * (1 - mean)
    return variance
