"""Statistics with their Monte Carlo SEs, for many series at once.

Each takes an array of series × replicates × targets, and passes over NaN. There is one target, unless they are pooled.
Only the replicates are independent, so the SE of a pooled statistic comes from its totals by replicate.
Too few values give NaN, so call these with NumPy's floating-point warnings off.
"""

from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array

WITHIN_SERIES = (1, 2)


class Measured(NamedTuple):
    value: Array
    mcse: Array


def is_pooled(values: Array) -> bool:
    return bool(values.shape[2] > 1)


def for_each_row(of_series: Array) -> Array:
    """Shape one number for each series so that it combines with the series' values."""
    return of_series[:, None, None]


def count(values: Array) -> Array:
    return (~np.isnan(values)).sum(axis=WITHIN_SERIES)


def replicate_count(values: Array) -> Array:
    return (~np.isnan(values)).any(axis=2).sum(axis=1)


def average(values: Array) -> Array:
    return np.nansum(values, axis=WITHIN_SERIES) / count(values)


def target_averages(values: Array) -> Array:
    """Average each target over the replicates."""
    return np.nansum(values, axis=1, keepdims=True) / (~np.isnan(values)).sum(axis=1, keepdims=True)


def centred(values: Array) -> Array:
    """Subtract each target's own average."""
    return values - target_averages(values)


def in_both(first: Array, second: Array) -> tuple[Array, Array]:
    """Return each array in the replicates that have both."""
    missing = np.isnan(first) | np.isnan(second)
    return np.where(missing, np.nan, first), np.where(missing, np.nan, second)


def _has_a_spread(values: Array) -> Array:
    return (replicate_count(values) > 1) & ~np.isinf(values).any(axis=WITHIN_SERIES)


def mean(values: Array) -> Measured:
    """The SE is the cluster-robust one, with the replicates as clusters. For one target that is s/√n."""
    value, replicates = average(values), replicate_count(values)
    totals = np.nansum(values - for_each_row(value), axis=2)
    mcse = np.sqrt((totals**2).sum(axis=1) * replicates / (replicates - 1)) / count(values)
    return Measured(value, np.where(_has_a_spread(values), mcse, np.nan))


def variance(values: Array) -> Measured:
    """The variance within targets. For one target, Var(s²) = (m₄ − s⁴(n−3)/(n−1))/n.

    Normal theory's 2s⁴/(n−1) is far too small under heavy weights.
    """
    n, squares = count(values), centred(values) ** 2
    df = n - (~np.isnan(values)).any(axis=1).sum(axis=1)
    s2 = np.where(_has_a_spread(values), np.nansum(squares, axis=WITHIN_SERIES) / df, np.nan)
    if is_pooled(values):
        return Measured(s2, np.where(np.isnan(s2), np.nan, mean(squares).mcse * n / df))
    return Measured(s2, np.sqrt(np.maximum(average(np.square(squares)) - s2**2 * (n - 3) / (n - 1), 0) / n))


def root(measured: Measured) -> Measured:
    value = np.sqrt(measured.value)
    return Measured(value, np.where(value > 0, measured.mcse / (2 * value), measured.mcse))


def share(hits: Array) -> Measured:
    """The binomial SE is 0 at a share of 0 or 1. There two hits and two misses are added (Agresti and Coull)."""
    n, observed = replicate_count(hits), average(hits)
    added = np.where((observed == 0) | (observed == 1), 2, 0)
    p = (n * observed + added) / (n + 2 * added)
    binomial = np.sqrt(p * (1 - p) / (n + 2 * added))
    return Measured(observed, np.where(added, binomial, mean(hits).mcse) if is_pooled(hits) else binomial)


def difference_of_shares(hits: Array, others: Array) -> Measured:
    """Paired. Where every pair differs alike, half a pair is added to each of the four kinds (Agresti and Min)."""
    difference, mcse = mean(hits - others)
    n = replicate_count(hits - others)
    padded = np.sqrt(n * np.abs(difference) + 1 - (n * difference) ** 2 / (n + 2)) / (n + 2)
    return Measured(difference, np.where(mcse == 0, padded, mcse))


def median(values: Array) -> Measured:
    """The Monte Carlo SE is the width of the median's order-statistic 95% interval, over 2 × 1.96."""
    n, ordered = count(values), np.sort(values.reshape(len(values), -1), axis=1)  # NaN sorts last
    series = np.arange(len(values))

    def quantile(probability: Array | float) -> Array:
        position = probability * np.maximum(n - 1, 0)
        below, above = ordered[series, np.floor(position).astype(int)], ordered[series, np.ceil(position).astype(int)]
        return np.where(below == above, below, below + (position % 1) * (above - below))

    middle, se_of_rank = quantile(0.5), 0.5 / np.sqrt(n)
    if is_pooled(values):  # Woodruff's interval: the SE of the share below the median allows for the dependence
        clustered = mean(np.where(np.isnan(values), np.nan, values <= for_each_row(middle))).mcse
        se_of_rank = np.where(clustered > 0, clustered, se_of_rank)
    reach = np.minimum(0.5, 1.96 * se_of_rank)
    mcse = (quantile(0.5 + reach) - quantile(0.5 - reach)) / (2 * reach) * se_of_rank
    return Measured(middle, np.where(replicate_count(values) > 1, mcse, np.nan))
