"""How the rows were sampled. Nothing else knows which of them are independent."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.draws import block_lengths, bootstrap_counts
from simstudy.inference.statistic import Failure


class Sampling:
    """A unit is what is independent: a cluster if there are clusters, and otherwise a row.

    `strata` are consecutive runs of rows, which a stratified bootstrap keeps at their sizes.
    """

    def __init__(self, strata: list[slice], weights: Array | None = None, cluster: Array | None = None) -> None:
        self.n, self.strata = strata[-1].stop, strata
        self.weights = None if weights is None else weights / weights.mean()
        self.cluster = None if cluster is None else in_order_of_appearance(cluster)
        self.n_units = self.n if self.cluster is None else int(self.cluster.max()) + 1

    def row_weights(self, counts: Array) -> Array:
        """B×n, from how often each resample has each unit."""
        of_rows = counts if self.cluster is None else counts.take(self.cluster, axis=1)
        return of_rows if self.weights is None else of_rows * self.weights

    def totals(self, influence: Array) -> Array:
        """B×units, from the derivatives in the rows' weights: the derivatives in the units' counts."""
        weighted = influence if self.weights is None else influence * self.weights
        if self.cluster is None:
            return weighted
        return np.array([np.bincount(self.cluster, row, self.n_units) for row in weighted])

    def count_units(self, used: Array) -> int:
        """The units among some rows."""
        return int(np.count_nonzero(used if self.cluster is None else np.bincount(self.cluster[used])))

    def df(self, units: int) -> float:
        return math.inf if self.cluster is None else units - 1.0

    def inflation(self, units: int) -> float:
        """The factor G/(G − 1) on a sum of squared totals."""
        return 1.0 if self.cluster is None else units / (units - 1)

    def resamples(self, rng: np.random.Generator, R: int, stratified: bool) -> Iterator[Array]:
        """Blocks of counts."""
        for counts in bootstrap_counts(rng, R, self._unit_strata if stratified else [slice(0, self.n_units)]):
            yield from np.split(counts, np.cumsum(block_lengths(len(counts), self.n))[:-1])

    def leave_outs(self, rng: np.random.Generator, groups: int) -> Iterator[Array]:
        """Blocks of counts that each lack one of some random groups of units."""
        group, first = rng.permutation(self.n_units) % groups, 0
        for length in block_lengths(groups, self.n):
            yield (group != np.arange(first, first + length)[:, None]).astype(np.uint8)
            first += length

    def folds(self, rng: np.random.Generator, count: int) -> Array:
        """Each row's fold, which is its unit's."""
        of_units = rng.permutation(self.n_units) % count
        return of_units if self.cluster is None else of_units[self.cluster]

    def stratified_folds(self, rng: np.random.Generator, count: int) -> Array:
        """Give each row its unit's fold, dealing out the units of each stratum in turn so that all folds get some."""
        in_first, in_last = np.zeros((2, 1, self.n))
        in_first[:, self.strata[0]] = in_last[:, self.strata[-1]] = 1
        has_first, has_last = (self.totals(rows)[0] > 0 for rows in (in_first, in_last))
        # Clusters with rows of both strata go between the others, and units without any weight at the end.
        kind = np.select([has_first & has_last, has_first, has_last], [1, 0, 2], default=3)
        shuffled = rng.permutation(self.n_units)
        of_units = np.empty(self.n_units, dtype=int)
        of_units[shuffled[np.argsort(kind[shuffled], kind="stable")]] = np.arange(self.n_units) % count
        return of_units if self.cluster is None else of_units[self.cluster]

    @cached_property
    def _unit_strata(self) -> list[slice]:
        if self.cluster is None:
            return self.strata
        units = [slice(self.cluster[rows].min(), self.cluster[rows].max() + 1) for rows in self.strata]
        if sum(part.stop - part.start for part in units) > self.n_units:
            raise Failure("mixed_clusters")
        return units


def in_order_of_appearance(labels: Array) -> Array:
    """Codes from 0, so that the draws do not depend on what the clusters are called."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]
