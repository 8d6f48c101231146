"""Weighted sums of many per-row terms, for many resamples, in one pass over the weights."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.compiled import kernel, registers, wide_vectors

# Terms are multiplied in groups of one size, so that a sum's rounding does not depend on the other terms.
GROUP = 5
TILE_ROWS = 1024  # so that a group stays in the cache while every resample reads it
CHUNK_SIZE = 2**15  # weights; a chunk stays in the cache while every group reads it
MIN_CHUNK = 32  # resamples; fewer make poor matrix products
MAX_CHUNK_SIZE = 2**22


def chunks(resamples: int, n: int) -> Iterator[slice]:
    length = max(CHUNK_SIZE // max(n, 1), min(MIN_CHUNK, MAX_CHUNK_SIZE // max(n, 1)), 1)
    return (slice(start, min(start + length, resamples)) for start in range(0, resamples, length))


class TermTable:
    """Holds named k×n arrays of terms. A term that several of them share is summed once."""

    def __init__(self, terms: Mapping[Any, Array]) -> None:
        distinct: dict[bytes, int] = {}
        self.positions = {
            name: np.array([distinct.setdefault(term.tobytes(), len(distinct)) for term in block])
            for name, block in terms.items()
        }
        self.n = next(iter(terms.values())).shape[1]
        self._terms = np.zeros((-(-len(distinct) // GROUP) * GROUP, self.n))
        for position, term in enumerate(distinct):
            self._terms[position] = np.frombuffer(term)

    def sums(self, weight_chunks: Iterator[Array]) -> Array:
        """A row for each term, indexed by `positions`, and a column for each resample."""
        return np.hstack([_products(self._terms, np.ascontiguousarray(weights)) for weights in weight_chunks])


@kernel
def _products(terms: Array, weights: Array) -> Array:
    """terms @ weights.T, for a group of terms and two resamples at a time.

    BLAS first copies both matrices, which takes about as long as the products when the terms are so few.
    """
    wide_vectors()
    batch, n = weights.shape
    sums, running = np.zeros((len(terms), batch)), registers(terms)
    for start in range(0, n, TILE_ROWS):
        for first in range(0, len(terms), GROUP):
            for one in range(0, batch, 2):
                other = min(one + 1, batch - 1)
                for t in range(2 * GROUP):
                    running[t] = 0
                for i in range(np.uint64(start), np.uint64(min(start + TILE_ROWS, n))):
                    for t in range(GROUP):
                        running[t] += terms[first + t, i] * weights[one, i]
                        running[GROUP + t] += terms[first + t, i] * weights[other, i]
                for t in range(GROUP):
                    sums[first + t, one] += running[t]
                    if other > one:
                        sums[first + t, other] += running[GROUP + t]
    return sums
