"""The built-in performance measures, each with its Monte Carlo standard error (MCSE).

The first six in `MEASURES` are those of the paper that `simstudy.paper` reproduces. Most others follow Morris, White
and Crowther (2019), Table 6; docs/summaries.md lists where their MCSEs differ from that table's.

In the formulas, a series (one method in one simulation setting) has n usable replicates with estimates τ̂, standard
errors s and the truth T. An error is τ̂ − T, and α is the tests' level. Ratios are taken as logarithms. MCSE(T) is 0
unless the truth was itself simulated.

The MCSEs differ from these formulas for a share of 0 or 1, and for a series that pools several targets (estimands).
See `mean`, `median`, `share` and `variance` in `monte_carlo`.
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

# A relative bias needs a truth that is further from 0 than both of these.
DISTINCT_FROM_ZERO = 4  # Monte Carlo SEs of the truth
ROUNDING = 1e-9  # times the median size of the estimates


def _with_truth_mcse(bias: Measured, r: Replicates) -> Measured:
    """Add the truth's MCSE to that of a bias. The truth is drawn apart from the replicates, so the variances add."""
    return Measured(bias.value, np.hypot(bias.mcse, r.largest_truth_mcse))


def _signed_bias(r: Replicates) -> Measured:
    """Return the bias, mean(τ̂ − T). Its MCSE is √(var(τ̂ − T)/n + MCSE(T)²)."""
    return _with_truth_mcse(mean(r.errors), r)


def _median_bias(r: Replicates) -> Measured:
    """Return median(τ̂ − T). Its MCSE comes from the order statistics, with the truth's added in quadrature."""
    return _with_truth_mcse(median(r.errors), r)


def _relative_bias(r: Replicates) -> Measured:
    """Return the absolute bias in percent of the truth, 100·|b|, where b = mean(τ̂ − T)/mean(T).

    By the delta method, its MCSE is 100·√(var(τ̂ − T − bT)/n + (1 + b)²·MCSE(T)²)/|mean(T)|. Both are NaN for pooled
    targets, and where the truth cannot be told from 0.
    """
    errors, truths = in_both(r.errors, r.truth)
    truth, mean_truth_mcse = mean(truths)  # this MCSE is 0 unless the truth differs between replicates
    truth_mcse = r.largest_truth_mcse
    ratio = average(errors) / truth
    mcse = np.hypot(mean(errors - for_each_row(ratio) * truths).mcse, (1 + ratio) * truth_mcse) / np.abs(truth)
    noise = DISTINCT_FROM_ZERO * np.hypot(np.nan_to_num(mean_truth_mcse), truth_mcse)
    defined = np.abs(truth) > np.maximum(noise, ROUNDING * median(np.abs(r.estimate)).value)
    return _where(defined & (not is_pooled(errors)), 100 * np.abs(ratio), 100 * mcse)


def _where(defined: Array, value: Array, mcse: Array) -> Measured:
    """Return a value and its MCSE where `defined`, and NaN elsewhere."""
    return Measured(np.where(defined, value, np.nan), np.where(defined, mcse, np.nan))


def _esd(r: Replicates) -> Measured:
    """Return the empirical SD of the estimates, or of their errors if the truth differs between replicates.

    Its MCSE is MCSE(ESD²)/(2·ESD), where `variance` gets MCSE(ESD²) from the fourth moment. For normal estimates that
    is the usual ESD/√(2(n − 1)), and for heavy tails it is larger.
    """
    return root(variance(r.deviations))


def _relative_efficiency(r: Replicates) -> Measured:
    """Return RE = ESD²/median(s²), which is NaN for pooled targets.

    Its MCSE is by the delta method on log RE: RE times the SE of the mean of each replicate's influence on log ESD²
    minus its influence on log median(s²). That allows for the estimate and its SE being correlated.
    """
    deviations, squared_se = in_both(r.deviations, r.se**2)
    empirical = variance(deviations).value
    typical, typical_mcse = median(squared_se)
    variance_influence = centred(deviations) ** 2 / for_each_row(empirical)
    # A replicate's influence on the log median is ±step, of the size that gives the median its MCSE.
    step = typical_mcse * np.sqrt(count(squared_se)) / typical
    median_influence = np.sign(squared_se - for_each_row(typical)) * for_each_row(step)
    ratio = empirical / typical
    defined = (empirical > 0) & (typical > 0) & (not is_pooled(deviations))
    return _where(defined, ratio, ratio * mean(variance_influence - median_influence).mcse)


def _model_se(r: Replicates) -> Measured:
    """Return the model SE, √mean(s²). By the delta method, its MCSE is sd(s²)/(2·ModSE·√n)."""
    return root(mean(r.se**2))


def _model_se_error(r: Replicates) -> Measured:
    """Return the relative error of the model SE, 100·(ModSE/ESD − 1).

    Its MCSE takes the two as independent: 100·(ModSE/ESD)·√((MCSE(ModSE)/ModSE)² + (MCSE(ESD)/ESD)²).
    """
    model, model_mcse = _model_se(r)
    empirical, empirical_mcse = _esd(r)
    ratio = model / empirical
    mcse = 100 * ratio * np.hypot(model_mcse / model, empirical_mcse / empirical)
    return _where((model > 0) & (empirical > 0), 100 * (ratio - 1), mcse)


def _coverage(r: Replicates) -> Measured:
    """Return the share p of intervals that cover T. Its MCSE is √(p(1 − p)/n)."""
    return share(r.covering(r.truth))


def _bias_eliminated_coverage(r: Replicates) -> Measured:
    """Return the share p of intervals that cover T + bias, which is mean(τ̂) if T is fixed.

    Its MCSE is √(p(1 − p)/n).
    """
    return share(r.covering(r.origin + target_averages(r.deviations)))


def _coverage_of_all(r: Replicates) -> Measured:
    """Return the coverage p over all M replicates, a failure being a miss. Its MCSE is √(p(1 − p)/M).

    Replicates that other measures exclude count too. It is NaN without a truth, and for a method that succeeds without
    giving intervals.
    """
    all_failed = ~r.ok.any(axis=WITHIN_SERIES) & (count(r.truth) > 0)
    hits = np.where(r.position >= 0, np.nan_to_num(r.covered_of_all), np.nan)
    return _where((count(r.covered_of_all) > 0) | all_failed, *share(hits))


def _mse(r: Replicates) -> Measured:
    """Return the mean squared error, mean((τ̂ − T)²). Its MCSE is sd((τ̂ − T)²)/√n, which leaves out MCSE(T)."""
    return mean(r.errors**2)


def _rmse(r: Replicates) -> Measured:
    """Return √MSE. By the delta method, its MCSE is MCSE(MSE)/(2·RMSE)."""
    return root(_mse(r))


def _median_se(r: Replicates) -> Measured:
    """Return median(s). Its MCSE comes from the order statistics around it."""
    return median(r.se)


def _mean_estimate(r: Replicates) -> Measured:
    """Return mean(τ̂). Its MCSE is sd(τ̂)/√n."""
    return mean(r.estimate)


def _mean_width(r: Replicates) -> Measured:
    """Return mean(upper − lower). Its MCSE is sd(upper − lower)/√n."""
    return mean(r.upper - r.lower)


def _median_width(r: Replicates) -> Measured:
    """Return median(upper − lower). Its MCSE comes from the order statistics around it."""
    return median(r.upper - r.lower)


def _power(r: Replicates) -> Measured:
    """Return the share p of tests that reject, by the interval of a method that gives a p-value too.

    Its MCSE is √(p(1 − p)/n). decisions.py has each row's test.
    """
    return share(r.detections)


def _rejection_rate(r: Replicates) -> Measured:
    """Return the share p of tests that reject, by the p-value of a method that gives an interval too."""
    return share(r.rejections)


MEASURES = {
    "bias": Measure(
        "Bias",
        "Absolute bias (%)",
        "absolute bias, in % of the truth",
        _relative_bias,
        Unit.PERCENT_OF_TRUTH,
        general_heading="Bias%",
    ),
    "rmse": Measure("RMSE", "RMSE", "root mean squared error", _rmse, Unit.OUTCOME),
    "se": Measure("SE", "Median SE", "median standard error", _median_se, Unit.OUTCOME),
    "esd": Measure("ESD", "Empirical SE", "SD of the estimates", _esd, Unit.OUTCOME),
    "re": Measure("RE", "ESD² / median SE²", "ESD² / median SE²", _relative_efficiency, Unit.NUMBER, constant(1.0)),
    "cp": Measure("CP", "Coverage", "share of intervals that cover the truth", _coverage, Unit.SHARE, nominal_level),
    "signed_bias": Measure(
        "SBias", "Bias", "mean estimate minus the truth", _signed_bias, Unit.BIAS, ZERO, general_heading="Bias"
    ),
    "mse": Measure("MSE", "MSE", "mean squared error", _mse, Unit.SQUARED),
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
        "share of tests that reject the null value",
        _power,
        Unit.SHARE,
        nominal_size,
    ),
    "width": Measure("Width", "Mean width", "mean interval width", _mean_width, Unit.OUTCOME),
    "median_width": Measure("MedW", "Median width", "median interval width", _median_width, Unit.OUTCOME),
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
        _rejection_rate,
        Unit.SHARE,
        nominal_size,
    ),
    "mean": Measure("Mean", "Mean estimate", "mean estimate", _mean_estimate, Unit.OUTCOME),
}
PAPER_MEASURES = ("bias", "rmse", "se", "esd", "re", "cp")  # shown by default in a causal study
GENERAL_MEASURES = ("signed_bias", "esd", "model_se", "rmse", "cp")  # shown by default in any other
