"""Weighted sums of many per-row terms, for many resamples, in one pass over the weights."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.backend import has_kernel
from simstudy.fitting.layout import as_weights, padded

CHUNK_SIZE = 2**17  # weights; few enough to stay in the cache, and enough to hide the cost of a call
MIN_CHUNK = 32  # resamples; fewer make poor matrix products
MAX_CHUNK_SIZE = 2**22
SAMPLED_ROWS = 16  # enough to tell most terms apart


def chunks(resamples: int, n: int) -> Iterator[slice]:
    length = max(CHUNK_SIZE // max(n, 1), min(MIN_CHUNK, MAX_CHUNK_SIZE // max(n, 1)), 1)
    return (slice(start, min(start + length, resamples)) for start in range(0, resamples, length))


class TermTable:
    """Holds named k×n arrays of terms. A term that several of them share is summed once."""

    def __init__(self, terms: Mapping[Any, Array]) -> None:
        self.n = next(iter(terms.values())).shape[1]
        distinct: list[Array] = []
        lookalikes: dict[bytes, int] = {}

        def position(term: Array) -> int:
            key = term[:: self.n // SAMPLED_ROWS + 1].tobytes()
            if key in lookalikes and distinct[lookalikes[key]].tobytes() != term.tobytes():
                key = term.tobytes()
            if key not in lookalikes:
                lookalikes[key] = len(distinct)
                distinct.append(term)
            return lookalikes[key]

        self.positions = {name: np.array([position(term) for term in block]) for name, block in terms.items()}
        self.padded_terms = padded(distinct)

    def sums(self, weight_chunks: Iterable[Array]) -> Array:
        """A row for each term, indexed by `positions`, and a column for each resample."""
        return np.hstack([self._sums(weights) for weights in weight_chunks])

    def require_rows(self, n: int) -> None:
        """A kernel checks no bounds."""
        if n != self.n:
            raise ValueError(f"There are weights for {n} rows, and terms for {self.n}.")

    def _sums(self, weights: Array) -> Array:
        self.require_rows(weights.shape[1])
        return products(self.padded_terms, as_weights(weights))


@has_kernel
def products(terms: Array, weights: Array) -> Array:
    """terms @ weights.T, in the precision of the padded `terms`. No sum's rounding depends on the other terms."""
    sums = np.empty((len(terms), len(weights)))
    for part in chunks(*weights.shape):
        sums[:, part] = np.vecdot(terms[:, None, : weights.shape[1]], weights[part].astype(terms.dtype, copy=False))
    return sums
