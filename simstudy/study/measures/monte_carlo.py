"""Statistics with their Monte Carlo SEs, for many series at once.

Each takes a row for each series and a column for each replicate, and passes over NaN. Too few values give NaN,
so call them with NumPy's floating-point warnings off.
"""

from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array


class Measured(NamedTuple):
    value: Array
    mcse: Array


def count(values: Array) -> Array:
    return (~np.isnan(values)).sum(axis=1)


def average(values: Array) -> Array:
    return np.nansum(values, axis=1) / count(values)


def centred(values: Array) -> Array:
    return values - average(values)[:, None]


def in_both(first: Array, second: Array) -> tuple[Array, Array]:
    """Each, in the replicates that have both."""
    missing = np.isnan(first) | np.isnan(second)
    return np.where(missing, np.nan, first), np.where(missing, np.nan, second)


def _sample_variance(values: Array) -> Array:
    n = count(values)
    defined = (n > 1) & ~np.isinf(values).any(axis=1)
    return np.where(defined, np.nansum(centred(values) ** 2, axis=1) / (n - 1), np.nan)


def mean(values: Array) -> Measured:
    return Measured(average(values), np.sqrt(_sample_variance(values) / count(values)))


def variance(values: Array) -> Measured:
    """Var(s²) = (m₄ − s⁴(n−3)/(n−1))/n. Normal theory's 2s⁴/(n−1) is far too small under heavy weights."""
    n, s2, fourth_moment = count(values), _sample_variance(values), average(np.square(centred(values) ** 2))
    return Measured(s2, np.sqrt(np.maximum(fourth_moment - s2**2 * (n - 3) / (n - 1), 0) / n))


def root(measured: Measured) -> Measured:
    value = np.sqrt(measured.value)
    return Measured(value, np.where(value > 0, measured.mcse / (2 * value), measured.mcse))


def share(hits: Array) -> Measured:
    """The binomial SE is 0 at a share of 0 or 1. There two hits and two misses are added (Agresti and Coull)."""
    n, observed = count(hits), average(hits)
    added = np.where((observed == 0) | (observed == 1), 2, 0)
    p = (np.nansum(hits, axis=1) + added) / (n + 2 * added)
    return Measured(observed, np.sqrt(p * (1 - p) / (n + 2 * added)))


def difference_of_shares(hits: Array, others: Array) -> Measured:
    """Paired. Where every pair differs alike, half a pair is added to each of the four kinds (Agresti and Min)."""
    difference, mcse = mean(hits - others)
    n = count(hits - others)
    padded = np.sqrt(n * np.abs(difference) + 1 - (n * difference) ** 2 / (n + 2)) / (n + 2)
    return Measured(difference, np.where(mcse == 0, padded, mcse))


def median(values: Array) -> Measured:
    """The Monte Carlo SE is the width of the median's order-statistic 95% interval, over 2 × 1.96."""
    n, ordered = count(values), np.sort(values, axis=1)  # NaN sorts last
    series = np.arange(len(values))

    def quantile(probability: Array | float) -> Array:
        position = probability * np.maximum(n - 1, 0)
        below, above = ordered[series, np.floor(position).astype(int)], ordered[series, np.ceil(position).astype(int)]
        return np.where(below == above, below, below + (position % 1) * (above - below))

    reach = np.minimum(0.5, 1.96 * 0.5 / np.sqrt(n))
    mcse = (quantile(0.5 + reach) - quantile(0.5 - reach)) / (2 * reach) * 0.5 / np.sqrt(n)
    return Measured(quantile(0.5), np.where(n > 1, mcse, np.nan))
