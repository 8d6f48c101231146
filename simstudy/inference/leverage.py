"""Residuals as they would be had each row's unit been left out of the fit. It is exact for least squares."""

from collections.abc import Iterator

import numpy as np

from simstudy.base.arrays import Array
from simstudy.inference.statistic import Failure

NEARLY_ONE = 1 - 1e-6
WELL_CONDITIONED = 1e-8  # least over largest eigenvalue of X′WX; below it the matrix is factorized by QR
CHUNK_ROWS = 2**14


class Leverage:
    """A `LeaveOut` for the sample itself."""

    def __init__(self, cluster: Array | None) -> None:
        self._cluster, self._rows_at_one = cluster, 0

    @property
    def caution(self) -> str:
        if not self._rows_at_one:
            return ""
        return (
            f"{self._rows_at_one} rows have a leverage of 1: each alone decides a coefficient, so it has no residual. "
            "They were given the root mean square of the others'."
        )

    def deviations(self, deviation: Array, rows: slice, weights: Array) -> Array:
        """d + Σ w·d / (Σ w of the others), summed over the row's unit."""
        (w,), (d,) = weights, deviation
        own_weight, own_sum = w, w * d
        if self._cluster is not None:
            cluster = self._cluster[rows]
            own_weight, own_sum = (np.bincount(cluster, values)[cluster] for values in (own_weight, own_sum))
        if own_weight.max() > NEARLY_ONE * w.sum():
            raise Failure("leverage_one")
        return deviation + own_sum / (w.sum() - own_weight)

    def residuals(self, residual: Array, rows: slice, x: Array, weights: Array, variance: Array | float) -> Array:
        (r,), (w,), (v,) = residual, weights, np.broadcast_to(variance, residual.shape)
        whiten = _whitening(x, w * v)
        if self._cluster is None:
            return self._of_rows(r, x, whiten, w, v)[None]
        left_out = np.empty(len(r))
        for members in _by_size(self._cluster[rows]):
            left_out[members] = _of_clusters(r[members], x[members] @ whiten, w[members], v[members])
        return left_out[None]

    def _of_rows(self, r: Array, x: Array, whiten: Array, w: Array, v: Array) -> Array:
        """r/(1 − h)."""
        whitened = (whiten.T @ x[start : start + CHUNK_ROWS].T for start in range(0, len(x), CHUNK_ROWS))
        leverage = w * v * np.concatenate([np.einsum("ji,ji->i", part, part) for part in whitened])
        at_one = leverage > NEARLY_ONE
        left_out = r / (1 - np.minimum(leverage, NEARLY_ONE))
        if at_one.any():
            if not w[~at_one].any():
                raise Failure("leverage_one")
            self._rows_at_one += int(at_one.sum())
            left_out[at_one] = np.sqrt(np.average(left_out[~at_one] ** 2, weights=w[~at_one]))
        return left_out


def _whitening(x: Array, weights: Array) -> Array:
    """T, such that (XT)′W(XT) is the identity."""
    roots, gram = np.sqrt(weights), np.zeros((x.shape[1],) * 2)
    for start in range(0, len(x), CHUNK_ROWS):
        part = x[start : start + CHUNK_ROWS].T * roots[start : start + CHUNK_ROWS]
        gram += part @ part.T
    values, vectors = np.linalg.eigh(gram)
    if values[0] > WELL_CONDITIONED * values[-1]:
        return vectors / np.sqrt(values)
    return np.linalg.pinv(np.linalg.qr(x * roots[:, None], mode="r"), rtol=1e-13)


def _by_size(cluster: Array) -> Iterator[Array]:
    """The rows of some clusters of one size, as a clusters×size array."""
    order, sizes = np.argsort(cluster, kind="stable"), np.bincount(cluster)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 0]):
        firsts = starts[sizes == size]
        for part in np.array_split(firsts, min(len(firsts), -(-len(firsts) * size // CHUNK_ROWS))):
            yield order[part[:, None] + np.arange(size)]


def _of_clusters(r: Array, q: Array, w: Array, v: Array) -> Array:
    """r + V·Q·(I − Q′WVQ)⁻¹·Q′Wr for each cluster, where Q is its rows of the whitened design."""
    size, p = q.shape[1:]
    transposed = q.transpose(0, 2, 1)
    if size < p:  # the same by Woodbury's identity, in a smaller system
        hat = (v[..., None] * q) @ (transposed * w[:, None])
        _refuse_leverage_one(hat)
        return np.linalg.solve(np.eye(size) - hat, r[..., None])[..., 0]
    share = (transposed * (w * v)[:, None]) @ q
    _refuse_leverage_one(share)
    shift = np.linalg.solve(np.eye(p) - share, transposed @ (w * r)[..., None])
    return r + v * (q @ shift)[..., 0]


def _refuse_leverage_one(matrices: Array) -> None:
    """A cluster's leverage is the largest eigenvalue, which is at most the trace."""
    doubtful = matrices[np.trace(matrices, axis1=1, axis2=2) > NEARLY_ONE]
    if len(doubtful) and np.linalg.eigvals(doubtful).real.max() > NEARLY_ONE:
        raise Failure("leverage_one")
