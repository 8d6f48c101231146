"""Weighted sums of many per-row terms, for many resamples, in one pass over the weights."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.fitting.arrays import Array

# Terms are multiplied in groups of one size, so that a sum's rounding does not depend on the other terms.
GROUP = 16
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
        n = next(iter(terms.values())).shape[1]
        self._groups = np.zeros((-(-len(distinct) // GROUP), n, GROUP))
        for position, term in enumerate(distinct):
            self._groups[position // GROUP, :, position % GROUP] = np.frombuffer(term)

    def sums(self, weight_chunks: Iterator[Array]) -> Array:
        """A row for each term, indexed by `positions`, and a column for each resample."""
        products = np.concatenate([weights @ self._groups for weights in weight_chunks], axis=1)
        return products.transpose(0, 2, 1).reshape(-1, products.shape[1])
