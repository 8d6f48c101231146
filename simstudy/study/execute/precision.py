"""Running a study to a `target_mcse`: adding replicates until the Monte Carlo SEs are that small.

A measure, such as coverage, has a value and a Monte Carlo SE for each series: one method in one simulation setting.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.errors import InputError, listing
from simstudy.study.measures import Summary, Unit
from simstudy.study.measures.choice import canonical_name
from simstudy.study.spec.plan import Study
from simstudy.study.store.results import Results

CHECKPOINT = 100  # replicates; a study stops only at a multiple of this, or at its M
ROUNDING = 1e-12  # a Monte Carlo SE of this share of the measure comes from arithmetic, and not from variation


class Precision(NamedTuple):
    """How precise one measure is so far, and how precise it is to become."""

    what: str  # the measure, in words
    mcse: float  # its largest Monte Carlo SE over the series
    target: float  # the Monte Carlo SE to reach


def run_to_precision(study: Study, extend: Callable[[range], Results]) -> tuple[Results, str]:
    """Add replicates until the target or the study's M is reached, and return the results with a note on which.

    `extend` computes a further range of replicates, and returns all results so far. Each step depends on the rows so
    far and nothing else, so the study always stops at the same M.
    """
    first = 0
    M = min(CHECKPOINT, study.M)
    while True:
        results = extend(range(first, M))
        what, mcse, target = _least_precise(study, results)
        if M == study.M and mcse == math.inf:
            return results, (
                f"After {M} replicates the Monte Carlo SE of {what} is not known, as when its values have not varied "
                f"yet. That misses target_mcse={target}. If it is the rate of a rare event, raise M."
            )
        if mcse <= target or M == study.M:
            verdict, advice = ("meets", "") if mcse <= target else ("misses", " Raise M to meet it.")
            return results, (
                f"After {M} replicates the largest Monte Carlo SE of {what} is {mcse:.{max(4, _decimals(target))}f}, "
                f"which {verdict} target_mcse={target}.{advice}"
            )
        needed = M * min((mcse / target) ** 2, 2)  # the SE falls as 1/√M, but a step at most doubles M
        first = M
        M = min(CHECKPOINT * math.ceil(needed / CHECKPOINT), study.M)


def _decimals(target: float) -> int:
    """Return the decimals that show two significant digits of the target."""
    return 1 - math.floor(math.log10(target))


def _least_precise(study: Study, results: Results) -> Precision:
    """Return the precision of the measure that has the largest ratio of Monte Carlo SE to target.

    `target_mcse` is a dict of targets by measure, or one number, which applies to coverage or else the rejection rate.
    """
    keys = study.summary_keys
    target = study.target_mcse
    if not isinstance(target, dict):
        assert target is not None
        return _precision_of_coverage(results.summary(dataclasses.replace(keys, measures=None)), target)
    summary = results.summary(keys.with_only(target))
    precisions = [_precision_of(summary, canonical_name(name), goal) for name, goal in target.items()]
    return max(precisions, key=lambda precision: precision.mcse / precision.target)


def _precision_of_coverage(summary: Summary, target: float) -> Precision:
    """Return the largest Monte Carlo SE of a series' coverage or, where it has none, of its rejection rate."""
    used = summary.series[summary.series["n"] > 0]
    if used.empty:
        return Precision("a coverage", math.inf, target)
    if used["cp"].isna().all() and used["rejection"].isna().all():
        raise InputError(
            "target_mcse needs a coverage or a rejection rate, and no method gives one. Name another measure, as in "
            'target_mcse={"loss_mean": 0.01}, or set M instead.'
        )
    mcse = _mcse_of_share(used, "cp").fillna(_mcse_of_share(used, "rejection"))
    return Precision("a coverage" if used["cp"].notna().all() else "a coverage or rejection rate", mcse.max(), target)


def _precision_of(summary: Summary, name: str, target: float) -> Precision:
    """Return a measure's largest Monte Carlo SE over the series that have it.

    An unknown SE counts as infinite. So does an SE of 0, since values that are all equal so far may be those of an
    event that is yet to occur.
    """
    if name not in summary.measures | summary.comparisons:
        raise InputError(f"target_mcse needs single measures, and {name} is not one. Name each.")
    if not summary.series["n"].any():
        return Precision(name, math.inf, target)
    measured = summary.series[summary.series[name].notna()]
    if measured.empty:
        raise InputError(f"target_mcse names {name}, which these results cannot give. Choose another measure.")
    mcse = _mcse_of_share(measured, name) if summary.measure(name).unit is Unit.SHARE else measured[f"{name}_mcse"]
    mcse = mcse.where(mcse > ROUNDING * measured[name].abs(), math.inf)
    if name in summary.comparisons:  # the reference's difference from itself is 0 for certain
        mcse = mcse.mask(measured["is_reference"], 0)
    unknown = measured.loc[mcse == math.inf, "label"].unique()
    return Precision(f"{name} for {listing(unknown)}" if len(unknown) else name, float(mcse.max()), target)


def _mcse_of_share(series: pd.DataFrame, name: str) -> pd.Series:
    """Return each series' binomial SE of a share, √(p(1 − p)/n), where p = (hits + 2)/(n + 4).

    With that p, a short run of nothing but hits does not pass for precise. A series that pools several estimands keeps
    the summary's SE.
    """
    share = (series[name] * series["n"] + 2) / (series["n"] + 4)
    return np.sqrt(share * (1 - share) / series["n"]).where(series["n_targets"] == 1, series[f"{name}_mcse"])
