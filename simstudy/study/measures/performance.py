"""Performance measures, each with its Monte Carlo standard error.

The first six are the paper's. The others follow Morris, White and Crowther (2019), Table 6.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array

Measured = tuple[float, float]  # the value and its Monte Carlo SE
UNDEFINED = (math.nan, math.nan)


@dataclass(frozen=True)
class Replicates:
    """The replicates of one series that a summary uses. A method may leave out the estimate or the SE."""

    truth: float
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    covered_of_all: Array  # for every replicate, used or not; a failure is False

    @property
    def errors(self) -> Array:
        return _known(self.estimate) - self.truth

    def covering(self, value: float) -> Array:
        return (self.lower <= value) & (value <= self.upper)


def _known(values: Array) -> Array:
    return values[~np.isnan(values)]


def _mean(values: Array) -> Measured:
    if not len(values):
        return UNDEFINED
    return values.mean(), values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan


def _root(measured: Measured) -> Measured:
    value, mcse = measured
    return math.sqrt(value), mcse / (2 * math.sqrt(value)) if value else mcse


def _share(hits: Array) -> Measured:
    if not len(hits):
        return UNDEFINED
    return hits.mean(), math.sqrt(hits.mean() * (1 - hits.mean()) / len(hits))


def _median(values: Array) -> Measured:
    """The Monte Carlo SE is the width of the median's order-statistic 95% interval, over 2 × 1.96."""
    if len(values) < 2:
        return (values[0], math.nan) if len(values) else UNDEFINED
    reach = min(0.5, 1.96 * 0.5 / math.sqrt(len(values)))
    low, median, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach])
    return median, (high - low) / (2 * reach) * 0.5 / math.sqrt(len(values))


def _variance(values: Array) -> Measured:
    """Var(s²) = (m₄ − s⁴(n−3)/(n−1))/n. Normal theory's 2s⁴/(n−1) is far too small under heavy weights."""
    if (n := len(values)) < 2:
        return UNDEFINED
    variance, fourth_moment = values.var(ddof=1), np.mean((values - values.mean()) ** 4)
    return variance, math.sqrt(max(fourth_moment - variance**2 * (n - 3) / (n - 1), 0) / n)


def _relative_bias(r: Replicates) -> Measured:
    bias, mcse = _mean(r.errors)
    return (100 * abs(bias / r.truth), 100 * mcse / abs(r.truth)) if r.truth else UNDEFINED


def _relative_efficiency(r: Replicates) -> Measured:
    """The delta method on log RE, which allows for the estimate and its SE being correlated."""
    both = ~np.isnan(r.estimate + r.se)
    estimate, squared_se = r.estimate[both], r.se[both] ** 2
    variance, (median, median_mcse) = _variance(estimate)[0], _median(squared_se)
    if not (variance > 0 and median > 0):
        return UNDEFINED
    of_variance = (estimate - estimate.mean()) ** 2 / variance
    of_median = np.sign(squared_se - median) * median_mcse * math.sqrt(len(estimate)) / median
    return variance / median, variance / median * _mean(of_variance - of_median)[1]


def _model_se(r: Replicates) -> Measured:
    return _root(_mean(_known(r.se) ** 2))


def _model_se_error(r: Replicates) -> Measured:
    (model, model_mcse), (empirical, empirical_mcse) = _model_se(r), _root(_variance(r.errors))
    if not (model > 0 and empirical > 0):
        return UNDEFINED
    ratio = model / empirical
    return 100 * (ratio - 1), 100 * ratio * math.hypot(model_mcse / model, empirical_mcse / empirical)


def _bias_eliminated_coverage(r: Replicates) -> Measured:
    return _share(r.covering(r.truth + r.errors.mean())) if len(r.errors) else UNDEFINED


class Measure(NamedTuple):
    heading: str
    definition: str
    compute: Callable[[Replicates], Measured]
    in_outcome_units: bool = False


MEASURES = {
    "bias": Measure("Bias", "absolute bias, in % of the truth", _relative_bias),
    "rmse": Measure("RMSE", "root mean squared error", lambda r: _root(_mean(r.errors**2)), True),
    "se": Measure("SE", "median standard error", lambda r: _median(_known(r.se)), True),
    "esd": Measure("ESD", "SD of the estimates", lambda r: _root(_variance(r.errors)), True),
    "re": Measure("RE", "ESD² / median SE²", _relative_efficiency),
    "cp": Measure("CP", "share of intervals that cover the truth", lambda r: _share(r.covering(r.truth))),
    "signed_bias": Measure("SBias", "mean estimate minus the truth", lambda r: _mean(r.errors), True),
    "mse": Measure("MSE", "mean squared error", lambda r: _mean(r.errors**2)),
    "model_se": Measure("ModSE", "root of the mean SE²", _model_se, True),
    "model_se_error": Measure("SEerr", "100 × (ModSE / ESD − 1)", _model_se_error),
    "cp_bias_eliminated": Measure(
        "BE-CP", "share of intervals that cover the mean estimate", _bias_eliminated_coverage
    ),
    "power": Measure("Power", "share of intervals that exclude zero", lambda r: _share(~r.covering(0))),
    "width": Measure("Width", "mean interval width", lambda r: _mean(r.upper - r.lower), True),
    "median_width": Measure("MedW", "median interval width", lambda r: _median(r.upper - r.lower), True),
    "cp_all": Measure(
        "CPall", "coverage over all replicates, a failure being a miss", lambda r: _share(r.covered_of_all)
    ),
}
PAPER_MEASURES = ("bias", "rmse", "se", "esd", "re", "cp")
