"""Performance measures, each with its Monte Carlo standard error.

The first six are the paper's. Most others follow Morris, White and Crowther (2019), Table 6.
"""

import numpy as np

from simstudy.base.arrays import Array
from simstudy.study.measures.measure import ZERO, Measure, Unit, constant, nominal_level, nominal_size
from simstudy.study.measures.monte_carlo import (
    WITHIN_SERIES,
    Measured,
    average,
    centred,
    count,
    for_each_row,
    in_both,
    is_pooled,
    mean,
    median,
    root,
    share,
    target_averages,
    variance,
)
from simstudy.study.measures.replicates import Replicates

DISTINCT_FROM_ZERO = 4  # Monte Carlo SEs
ROUNDING = 1e-9  # of a typical estimate


def _with_truth_mcse(bias: Measured, r: Replicates) -> Measured:
    """The truth is drawn apart from the replicates, so the two variances add."""
    return Measured(bias.value, np.hypot(bias.mcse, r.most_truth_mcse))


def _signed_bias(r: Replicates) -> Measured:
    return _with_truth_mcse(mean(r.errors), r)


def _median_bias(r: Replicates) -> Measured:
    return _with_truth_mcse(median(r.errors), r)


def _relative_bias(r: Replicates) -> Measured:
    """The delta method on mean error / mean truth. Undefined where the truth cannot be told from 0."""
    errors, truths = in_both(r.errors, r.truth)
    (truth, of_replicates), of_draws = mean(truths), r.most_truth_mcse
    ratio = average(errors) / truth
    mcse = np.hypot(mean(errors - for_each_row(ratio) * truths).mcse, (1 + ratio) * of_draws) / np.abs(truth)
    noise = DISTINCT_FROM_ZERO * np.hypot(np.nan_to_num(of_replicates), of_draws)
    defined = np.abs(truth) > np.maximum(noise, ROUNDING * median(np.abs(r.estimate)).value)
    return _where(defined & (not is_pooled(errors)), 100 * np.abs(ratio), 100 * mcse)


def _where(defined: Array, value: Array, mcse: Array) -> Measured:
    return Measured(np.where(defined, value, np.nan), np.where(defined, mcse, np.nan))


def _esd(r: Replicates) -> Measured:
    return root(variance(r.deviations))


def _relative_efficiency(r: Replicates) -> Measured:
    """The delta method on log RE, which allows for the estimate and its SE being correlated."""
    deviations, squared_se = in_both(r.deviations, r.se**2)
    empirical, (typical, typical_mcse) = variance(deviations).value, median(squared_se)
    of_variance = centred(deviations) ** 2 / for_each_row(empirical)
    step = typical_mcse * np.sqrt(count(squared_se)) / typical
    of_median = np.sign(squared_se - for_each_row(typical)) * for_each_row(step)
    ratio = empirical / typical
    return _where(
        (empirical > 0) & (typical > 0) & (not is_pooled(deviations)), ratio, ratio * mean(of_variance - of_median).mcse
    )


def _model_se(r: Replicates) -> Measured:
    return root(mean(r.se**2))


def _model_se_error(r: Replicates) -> Measured:
    (model, model_mcse), (empirical, empirical_mcse) = _model_se(r), _esd(r)
    ratio = model / empirical
    mcse = 100 * ratio * np.hypot(model_mcse / model, empirical_mcse / empirical)
    return _where((model > 0) & (empirical > 0), 100 * (ratio - 1), mcse)


def _coverage(r: Replicates) -> Measured:
    return share(r.covering(r.truth))


def _bias_eliminated_coverage(r: Replicates) -> Measured:
    return share(r.covering(r.origin + target_averages(r.deviations)))


def _coverage_of_all(r: Replicates) -> Measured:
    all_failed = ~r.ok.any(axis=WITHIN_SERIES) & (count(r.truth) > 0)
    hits = np.where(r.position >= 0, np.nan_to_num(r.covered_of_all), np.nan)
    return _where((count(r.covered_of_all) > 0) | all_failed, *share(hits))


MEASURES = {
    "bias": Measure(
        "Bias",
        "Absolute bias (%)",
        "absolute bias, in % of the truth",
        _relative_bias,
        Unit.PERCENT_OF_TRUTH,
        general_heading="Bias%",
    ),
    "rmse": Measure("RMSE", "RMSE", "root mean squared error", lambda r: root(mean(r.errors**2)), Unit.OUTCOME),
    "se": Measure("SE", "Median SE", "median standard error", lambda r: median(r.se), Unit.OUTCOME),
    "esd": Measure("ESD", "Empirical SE", "SD of the estimates", _esd, Unit.OUTCOME),
    "re": Measure("RE", "ESD² / median SE²", "ESD² / median SE²", _relative_efficiency, Unit.NUMBER, constant(1.0)),
    "cp": Measure("CP", "Coverage", "share of intervals that cover the truth", _coverage, Unit.SHARE, nominal_level),
    "signed_bias": Measure(
        "SBias", "Bias", "mean estimate minus the truth", _signed_bias, Unit.BIAS, ZERO, general_heading="Bias"
    ),
    "mse": Measure("MSE", "MSE", "mean squared error", lambda r: mean(r.errors**2), Unit.SQUARED),
    "model_se": Measure("ModSE", "Model SE", "root of the mean SE²", _model_se, Unit.OUTCOME),
    "model_se_error": Measure(
        "SEerr", "Error in model SE (%)", "100 × (ModSE / ESD − 1)", _model_se_error, Unit.PERCENT, ZERO
    ),
    "cp_bias_eliminated": Measure(
        "BE-CP",
        "Bias-eliminated coverage",
        "share of intervals that cover the mean estimate",
        _bias_eliminated_coverage,
        Unit.SHARE,
        nominal_level,
    ),
    "power": Measure(
        "Power",
        "Power",
        "share of intervals that exclude the null value",
        lambda r: share(r.detections),
        Unit.SHARE,
        nominal_size,
    ),
    "width": Measure("Width", "Mean width", "mean interval width", lambda r: mean(r.upper - r.lower), Unit.OUTCOME),
    "median_width": Measure(
        "MedW", "Median width", "median interval width", lambda r: median(r.upper - r.lower), Unit.OUTCOME
    ),
    "cp_all": Measure(
        "CPall",
        "Coverage, failures as misses",
        "coverage over all replicates, a failure being a miss",
        _coverage_of_all,
        Unit.SHARE,
        nominal_level,
    ),
    "median_bias": Measure("MedBias", "Median bias", "median estimate minus the truth", _median_bias, Unit.BIAS, ZERO),
    "rejection": Measure(
        "Reject",
        "Rejection rate",
        "share of tests that reject the null value",
        lambda r: share(r.rejections),
        Unit.SHARE,
        nominal_size,
    ),
    "mean": Measure("Mean", "Mean estimate", "mean estimate", lambda r: mean(r.estimate), Unit.OUTCOME),
}
PAPER_MEASURES = ("bias", "rmse", "se", "esd", "re", "cp")
GENERAL_MEASURES = ("signed_bias", "esd", "model_se", "rmse", "cp")
