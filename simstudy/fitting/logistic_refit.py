"""The hot path: logistic refits of many resamples, started from the fit to the whole sample.

Nearly all resamples converge in a few Newton steps. The others go to `fit_logistic`, which is also the
plain version that the tests hold this one to.
"""

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.fitting import cholesky
from simstudy.fitting.compiled import MAX_UNROLLED, kernel, registers, unrolled, vector_exp, wide_vectors
from simstudy.fitting.logistic import MAX_LOGIT, LogisticFit, fit_logistic
from simstudy.fitting.term_table import chunks

MAX_STEPS = 8
TILE_ROWS = 2048  # so that they stay in the cache while every resample passes over them
MIN_PIVOT = 1e-3  # below this a float32 Hessian is not trusted
CLOSE = 3e-5  # bound on the error, in whitened coordinates, at which float32 hands over to float64
LAST_STEP = 1e-5  # the most that the last step may move any logit; it leaves about a hundredth of that


def refit_logistic(full: LogisticFit, counts: Array) -> LogisticFit:
    """Fit the model of `full`, the fit to the whole sample, to each row of `counts`."""
    design, y = full.design, full.y
    solver = _warm_solver(full)
    if solver is None:
        return fit_logistic(design, y, counts)
    coef, converged = solver.solve(np.ascontiguousarray(counts))
    kept = np.ones(coef.shape, dtype=bool)
    if (hard := np.flatnonzero(~converged)).size:
        careful = fit_logistic(design, y, counts[hard])
        coef[hard], kept[hard], converged[hard] = careful.coef, careful.kept, careful.converged
    return LogisticFit(design, y, counts, coef, kept, converged)


@memoized
def _warm_solver(full: LogisticFit) -> "_WarmSolver | None":
    if not (full.converged[0] and full.kept.all() and full.design.p <= MAX_UNROLLED):
        return None
    try:
        return _WarmSolver(full)
    except np.linalg.LinAlgError:  # too ill-conditioned to whiten
        return None


class _WarmSolver:
    """Newton's method in coordinates where the whole sample's information is n·I.

    There every resample's Hessian is near the identity, so float32 steps get within about 1e-7 of the
    solution. Steps with a float64 gradient and the last Hessian, usually just one, finish and confirm it.
    """

    def __init__(self, full: LogisticFit) -> None:
        raw, probability = full.design.matrix, full.probability[0]
        self.total, self.p = full.counts.sum(), full.design.p
        variance = full.counts[0] * probability * (1 - probability)
        root = np.linalg.cholesky((raw.T * variance) @ raw / self.total)
        self.unwhiten = np.linalg.inv(root)
        self.start = full.coef[0] @ root
        columns = self.unwhiten @ raw.T
        self.scores = (columns * full.residual[0]).T.astype(np.float32, order="C")
        self.reach = np.abs(columns).max(axis=1)
        self.double = np.vstack([columns, full.y])
        self.single = self.double.astype(np.float32)

    def solve(self, counts: Array) -> tuple[Array, Array]:
        """The coefficients of each resample, and whether they converged."""
        mean_scores = np.vstack([counts[part] @ self.scores for part in chunks(*counts.shape)]) / self.total
        coef = self.start + mean_scores  # a first step that needs no exp
        factors = np.zeros((self.p * (self.p + 1) // 2, len(counts)))
        close = np.zeros(len(counts), dtype=bool)
        active = np.arange(len(counts))
        for _ in range(MAX_STEPS):
            hessian = np.zeros((len(factors), len(active)))
            gradient = self._gradient(self.single, coef, counts, active, hessian)
            trusted = cholesky.factorize(hessian, self.p) > MIN_PIVOT
            step = cholesky.solve(hessian, gradient)
            coef[active] += step
            factors[:, active] = hessian
            # A Newton step leaves an error under half its length times the most that it moves any logit.
            error = np.sqrt(np.vecdot(step, step)) * (np.abs(step) @ self.reach) / 2
            close[active] = trusted & (error < CLOSE)
            active = active[trusted & (error >= CLOSE)]
            if not active.size:
                break

        converged, active = np.zeros(len(counts), dtype=bool), np.flatnonzero(close)
        for _ in range(MAX_STEPS):
            if not active.size:
                break
            step = cholesky.solve(factors.take(active, axis=1), self._gradient(self.double, coef, counts, active, None))
            coef[active] += step
            converged[active] = np.abs(step) @ self.reach < LAST_STEP
            active = active[~converged[active]]
        return coef @ self.unwhiten, converged

    def _gradient(self, data: Array, coef: Array, counts: Array, chosen: Array, hessian: Array | None) -> Array:
        gradient = np.zeros((len(chosen), self.p))
        for start in range(0, data.shape[1], TILE_ROWS):
            stop = min(start + TILE_ROWS, data.shape[1])
            _add_derivatives(unrolled(self.p), data, start, stop, coef, counts, chosen, gradient, hessian)
        return gradient


@kernel
def _add_derivatives(
    width: tuple[int, ...],
    data: Array,
    start: int,
    stop: int,
    coef: Array,
    counts: Array,
    chosen: Array,
    gradient: Array,
    hessian: Array | None,
) -> None:
    """The sums over some rows for each chosen resample, in the precision of `data`: the columns, then y.

    Several short loops beat one long one, whose rows the processor cannot overlap.
    """
    wide_vectors()
    p, real = len(width), data.dtype.type
    beta, score, information = registers(data), registers(data), registers(data)
    first, rows = np.uint64(start), np.uint64(stop - start)  # unsigned, so that indexing vectorizes
    odds_against, variance = np.empty(stop - start, data.dtype), np.empty(stop - start, data.dtype)
    for index, resample in enumerate(chosen):
        for j in range(p):
            beta[j], score[j] = coef[resample, j], 0
        for entry in range(p * (p + 1) // 2):
            information[entry] = 0

        for i in range(rows):
            logit = real(0)
            for j in range(p):
                logit += beta[j] * data[j, first + i]
            odds_against[i] = min(max(-logit, real(-MAX_LOGIT)), real(MAX_LOGIT))
        for i in range(rows):
            odds_against[i] = vector_exp(odds_against[i])
        for i in range(rows):
            mean, count = real(1) / (real(1) + odds_against[i]), real(counts[resample, first + i])
            residual = count * (data[p, first + i] - mean)
            for j in range(p):
                score[j] += residual * data[j, first + i]
            if hessian is not None:
                variance[i] = count * mean * (real(1) - mean)
        if hessian is not None:
            for i in range(rows):
                for j in range(p):
                    for k in range(p):  # a fixed length, so that it unrolls
                        if k <= j:
                            information[j * (j + 1) // 2 + k] += variance[i] * data[j, first + i] * data[k, first + i]

        for j in range(p):
            gradient[index, j] += score[j]
        if hessian is not None:
            for entry in range(p * (p + 1) // 2):
                hessian[entry, index] += information[entry]
