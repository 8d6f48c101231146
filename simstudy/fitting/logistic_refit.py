"""The hot path: logistic refits of many resamples, started from the fit to the whole sample.

Nearly all resamples converge in a few Newton steps. The others go to `fit_logistic`, which is also the
plain version that the tests hold this one to.
"""

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.fitting import cholesky
from simstudy.fitting.backend import has_kernel
from simstudy.fitting.layout import as_weights, padded, padded_zeros
from simstudy.fitting.logistic import MAX_LOGIT, LogisticFit, fit_logistic
from simstudy.fitting.term_table import chunks, products

MAX_STEPS = 8
MIN_PIVOT = 1e-3  # below this a float32 Hessian is not trusted
CLOSE = 3e-5  # bound on the error, in whitened coordinates, at which float32 hands over to float64
LAST_STEP = 1e-5  # the most that the last step may move any logit; it leaves about a hundredth of that
RARE_ROWS = 8  # under one resample in a thousand lacks all of so many rows


def refit_logistic(full: LogisticFit, counts: Array) -> LogisticFit:
    """Fit the model of `full`, the fit to the whole sample, to each row of `counts`."""
    design, y = full.design, full.y
    solver = _warm_solver(full)
    if solver is None:
        return fit_logistic(design, y, counts)
    coef, converged = solver.solve(as_weights(counts))
    kept = np.ones(coef.shape, dtype=bool)
    if (hard := np.flatnonzero(~converged)).size:
        careful = fit_logistic(design, y, counts[hard])
        coef[hard], kept[hard], converged[hard] = careful.coef, careful.kept, careful.converged
    return LogisticFit(design, y, counts, coef, kept, converged)


@memoized
def _warm_solver(full: LogisticFit) -> "_WarmSolver | None":
    if not (full.converged[0] and full.kept.all()):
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
        design, probability, counts = full.design, full.probability[0], full.counts[0]
        self.p, self.total = design.p, counts.sum(dtype=float)
        root = np.linalg.cholesky(design.square_gram(counts * probability * (1 - probability)) / self.total)
        self.unwhiten = np.linalg.inv(root)
        self.start = full.coef[0] @ root

        self.double = padded_zeros(design.p + 1, design.n)
        columns = np.matmul(self.unwhiten, design.columns, out=self.double[:-1, : design.n])
        self.double[-1, : design.n] = full.y
        self.single = padded(self.double[:, : design.n], np.float32)
        self.scores = padded_zeros(design.p, design.n, np.float32)
        np.multiply(columns, full.residual[0], out=self.scores[:, : design.n])
        self.reach = np.maximum(columns.max(axis=1), -columns.min(axis=1))

        # A resample with none of a rare level's rows for one value of y is separated, and steps would be wasted.
        cells = ((column != 0) & rows for rows in (full.y == 0, full.y == 1) for column in design.columns[1:])
        self.rare_cells = [np.flatnonzero(cell) for cell in cells if 0 < np.count_nonzero(cell) < RARE_ROWS]

    def solve(self, counts: Array) -> tuple[Array, Array]:
        """The coefficients of each resample, and whether they converged. In here a resample is a column."""
        coef = self.start[:, None] + products(self.scores, counts) / self.total  # a first step that needs no exp
        factors = np.zeros((self.p * (self.p + 1) // 2, len(counts)))
        close = np.zeros(len(counts), dtype=bool)
        active = np.arange(len(counts))
        for rows in self.rare_cells:
            active = active[counts[np.ix_(active, rows)].any(axis=1)]
        for _ in range(MAX_STEPS):
            if not active.size:
                break
            step, hessian = self._derivatives(self.single, coef, counts, active)
            trusted = cholesky.factorize(hessian, self.p) > MIN_PIVOT
            cholesky.substitute(hessian, step)
            where = slice(None) if len(active) == len(counts) else active
            coef[:, where] += step
            factors[:, where] = hessian
            # A Newton step leaves an error under half its length times the most that it moves any logit.
            error = np.linalg.norm(step, axis=0) * (self.reach @ np.abs(step)) / 2
            close[active] = trusted & (error < CLOSE)
            active = active[trusted & (error >= CLOSE)]

        converged, active = np.zeros(len(counts), dtype=bool), np.flatnonzero(close)
        for _ in range(MAX_STEPS):
            if not active.size:
                break
            where = slice(None) if len(active) == len(counts) else active
            step, _ = self._derivatives(self.double, coef, counts, active)
            cholesky.substitute(np.ascontiguousarray(factors[:, where]), step)
            coef[:, where] += step
            converged[active] = self.reach @ np.abs(step) < LAST_STEP
            active = active[~converged[active]]
        return coef.T @ self.unwhiten, converged

    def _derivatives(self, data: Array, coef: Array, counts: Array, active: Array) -> tuple[Array, Array]:
        rounded = coef.T[active].astype(data.dtype, order="C")
        gradient, hessian = derivatives(data, rounded, counts, active, MAX_LOGIT, data is self.single)
        return np.ascontiguousarray(gradient), np.ascontiguousarray(hessian)


@has_kernel
def derivatives(
    data: Array, coef: Array, counts: Array, chosen: Array, limit: float, with_hessian: bool
) -> tuple[Array, Array]:
    """The score and the packed information (no rows, unless asked for), with a column for each chosen resample.

    `data` holds the padded columns, then y, and sets the precision. `coef` has a row for each of `chosen`.
    """
    columns, y = data[:-1, : counts.shape[1]], data[-1, : counts.shape[1]]
    p = len(columns)
    gradient, hessian = np.empty((p, len(chosen))), np.zeros((p * (p + 1) // 2 if with_hessian else 0, len(chosen)))
    variance = np.empty((len(chosen), len(y)), data.dtype)
    for part in chunks(len(chosen), len(y)):
        odds = np.exp((coef[part] @ columns).clip(-limit, limit))
        mean, weights = odds / (1 + odds), counts[chosen[part]].astype(data.dtype)
        gradient[:, part] = columns @ (weights * (y - mean)).T
        if with_hessian:
            variance[part] = weights * mean / (1 + odds)
    if with_hessian:
        for j, column in enumerate(columns):
            hessian[j * (j + 1) // 2 :][: j + 1] = (columns[: j + 1] * column) @ variance.T
    return gradient, hessian
