"""The wild bootstrap: perturb the influence function with a random multiplier for each unit, and refit nothing."""

import math
from statistics import NormalDist
from typing import Literal, NamedTuple, get_args

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.fitting.draws import Multiplier, multiplier_sums
from simstudy.fitting.term_table import TermTable
from simstudy.inference.context import Context, Inference
from simstudy.inference.intervals import symmetric
from simstudy.inference.spec import MethodSpec
from simstudy.inference.statistic import Statistic

NORMAL_IQR = 2 * NormalDist().inv_cdf(0.75)
LEAST_OF_THE_SD = 0.85  # where a few units dominate, the perturbations are far from normal, and their IQR misleads
TOO_SHORT = (
    "The interval is too short: the IQR of the perturbations gives only {:.0%} of their SD. Use "
    "wild.scale=second_moment, or sandwich_adjusted."
)

Spread = Literal["iqr", "second_moment"]
Interval = Literal["normal", "quantile"]


class Perturbations(NamedTuple):
    of_estimate: dict[Statistic, Array]  # R values of Σξφ
    of_strata: Array  # strata×R: Σξ over the rows of each


def wild(
    statistic: Statistic,
    context: Context,
    multiplier: Multiplier,
    scale: Spread = "iqr",
    bias_correction: bool = False,
    interval: Interval = "normal",
) -> Inference:
    estimate = context.estimate(statistic)
    shifts = perturbations(context, multiplier).of_estimate[statistic]
    found = from_shifts(statistic, context, estimate, shifts, scale, bias_correction, interval)
    variance = context.sampling.inflation(context.units(statistic)) * (shifts @ shifts) / len(shifts)
    if interval == "normal" and found.se < LEAST_OF_THE_SD * math.sqrt(variance):
        return found._replace(message=TOO_SHORT.format(found.se / math.sqrt(variance)))
    return found


def from_shifts(
    statistic: Statistic,
    context: Context,
    estimate: float,
    shifts: Array,
    spread: Spread,
    bias_correction: bool,
    interval: Interval,
) -> Inference:
    """Inference from the R values of τ* − τ̂."""
    shifts = shifts * math.sqrt(context.sampling.inflation(context.units(statistic)))
    se = _iqr(shifts) / NORMAL_IQR if spread == "iqr" else math.sqrt(np.mean(shifts**2))
    if bias_correction:
        estimate -= float(shifts.mean())
    if interval == "normal":
        return context.wald(statistic, estimate, se)
    return symmetric(estimate, se, np.abs(shifts), context.level, statistic.null)


def _iqr(values: Array) -> float:
    # Equal to the difference of two np.quantile values, at a tenth of the overhead.
    ordered, last = np.sort(values), len(values) - 1

    def quantile(position: float) -> float:
        below, above = ordered[int(position) : int(position) + 2].tolist()
        return float(below + (position % 1) * (above - below))

    return quantile(3 * last / 4) - quantile(last / 4)


@memoized
def _influence_table(context: Context) -> TermTable:
    sample, sampling = context.sample, context.sampling
    in_stratum = np.zeros((len(sampling.strata), sampling.n))
    for indicator, rows in zip(in_stratum, sampling.strata, strict=True):
        indicator[rows] = 1
    functions = {one: one.efficient_influence(sample, context.slopes(one)) for one in context.estimable()}
    return TermTable({name: sampling.totals(terms) for name, terms in {"strata": in_stratum, **functions}.items()})


@memoized
def perturbations(context: Context, multiplier: Multiplier) -> Perturbations:
    table = _influence_table(context)
    sums = multiplier_sums(context.stream(multiplier), multiplier, context.R, table)
    of_estimate = {statistic: sums[table.positions[statistic][0]] for statistic in context.estimable()}
    return Perturbations(of_estimate, sums[table.positions["strata"]])


# The key `wild` sets the options of every wild bootstrap at once.
WILD_DEFAULTS = {"scale": "iqr", "bias_correction": False, "interval": "normal"}
WILD_BOOTSTRAPS = tuple(
    MethodSpec(
        f"wild_{multiplier}",
        "simstudy.variance.wild.wild",
        wild,
        {"multiplier": multiplier} | {option: f"${{wild.{option}}}" for option in WILD_DEFAULTS},
    )
    for multiplier in get_args(Multiplier)
)
