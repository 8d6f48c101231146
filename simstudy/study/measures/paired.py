"""Each method against a reference method, over the replicates in which both succeeded."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError, unknown
from simstudy.study.measures import columns
from simstudy.study.measures.measure import ZERO, Measure, Unit
from simstudy.study.measures.monte_carlo import (
    Measured,
    centred,
    difference_of_shares,
    for_each_row,
    in_both,
    mean,
    variance,
)
from simstudy.study.measures.replicates import Replicates
from simstudy.study.spec.layout import Layout


def _relative_precision(r: Replicates, reference: Replicates) -> Measured:
    """The delta method on the log ratio of variances. For normal estimates it is 200·ratio·√((1 − ρ²)/n)."""
    own, other = in_both(r.deviations, reference.deviations)
    own_variance, other_variance = variance(own).value, variance(other).value
    ratio = np.where(own_variance > 0, other_variance / own_variance, np.nan)
    influence = centred(other) ** 2 / for_each_row(other_variance) - centred(own) ** 2 / for_each_row(own_variance)
    return Measured(100 * (ratio - 1), 100 * ratio * mean(influence).mcse)


def _bias_difference(r: Replicates, reference: Replicates) -> Measured:
    """It needs no truth, unless the two methods were given different ones."""
    return mean(r.estimate - reference.estimate - np.nan_to_num(r.truth - reference.truth))


def _mse_difference(r: Replicates, reference: Replicates) -> Measured:
    """Moving the truth by d moves this by 2d times the difference in bias."""
    difference, mcse = mean(r.errors**2 - reference.errors**2)
    of_truth = 2 * mean(r.errors - reference.errors).value * r.most_truth_mcse
    return Measured(difference, np.hypot(mcse, of_truth))


COMPARISONS = {
    "relative_precision": Measure(
        "Gain%",
        "Gain in precision (%)",
        "100 × ((the reference's ESD / ESD)² − 1)",
        _relative_precision,
        Unit.PERCENT,
        ZERO,
    ),
    "bias_difference": Measure(
        "dBias",
        "Difference in bias",
        "difference in signed bias",
        _bias_difference,
        Unit.BIAS,
        ZERO,
    ),
    "mse_difference": Measure("dMSE", "Difference in MSE", "difference in MSE", _mse_difference, Unit.SQUARED, ZERO),
    "cp_difference": Measure(
        "dCP",
        "Difference in coverage",
        "difference in coverage",
        lambda r, other: difference_of_shares(r.covering(r.truth), other.covering(other.truth)),
        Unit.NUMBER,
        ZERO,
    ),
    "rejection_difference": Measure(
        "dReject",
        "Difference in rejection rate",
        "difference in rejection rate",
        lambda r, other: difference_of_shares(r.rejections, other.rejections),
        Unit.NUMBER,
        ZERO,
    ),
}
MEAN_DIFFERENCE = Measure(  # only beside the mean, since it seldom differs from the difference in bias
    "dMean",
    "Difference in mean estimate",
    "difference in mean estimate",
    lambda r, other: mean(r.estimate - other.estimate),
    Unit.BIAS,
    ZERO,
)


def reference_series(
    series: pd.DataFrame, labels: Sequence[str], scenario: Array, reference: str, layout: Layout
) -> Array:
    """For each series the reference's series in its scenario, or −1 where the reference has none."""
    spellings = [pd.Series(labels), series["method"].astype(str)]
    if columns.has_layout(series, layout).any():
        spellings += [series[name] for name in layout.variant if name in series]
    spellings.append(series["method"].astype(str).str.rpartition(".")[2])  # a function without its module
    matches = next((found for names in spellings if len(found := np.flatnonzero(names == reference))), None)
    if matches is None:
        raise unknown("reference", reference, dict.fromkeys(labels))
    if (repeated := pd.Series(scenario[matches]).duplicated(keep=False).to_numpy()).any():
        options = " or ".join(dict.fromkeys(f"'{labels[index]}'" for index in matches[repeated]))
        raise InputError(f"reference={reference} could mean {options}. Give one of these.")
    by_scenario = np.full(scenario.max() + 1, -1)
    by_scenario[scenario[matches]] = matches
    return by_scenario[scenario]


def partner_rows(rows: pd.DataFrame, series: Array, references: Array, is_pooled: bool) -> Array:
    """For each row the position of the reference's row of the same replicate and target, or −1."""
    if "replicate" not in rows:
        raise InputError("reference= compares methods replicate by replicate. Name that column with replicate=.")
    replicate = columns.group_codes(rows, ["replicate", "estimand"] if is_pooled else ["replicate"])
    width = replicate.max() + 1
    known = pd.Index(series * width + replicate)
    if not known.is_unique:
        raise InputError("reference= needs each replicate once for each method and scenario, but some repeat.")
    return known.get_indexer(references[series] * width + replicate)
