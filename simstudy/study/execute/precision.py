"""`target_mcse`: adding replicates until the measures are precise enough."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.errors import InputError
from simstudy.study.measures import Summary, Unit
from simstudy.study.measures.choice import spelt
from simstudy.study.spec.plan import Study
from simstudy.study.store.results import Results

CHECKPOINT = 100  # replicates; a study stops only at a multiple of this


class Shortfall(NamedTuple):
    what: str  # the measure, in words
    mcse: float  # its largest Monte Carlo SE
    target: float


def run_to_precision(study: Study, extend: Callable[[range], Results]) -> tuple[Results, str]:
    """Return the results and a verdict. `extend` computes some further replicates, and returns all so far.

    Each step depends on the rows so far and nothing else, so the study always stops at the same M.
    """
    first, M = 0, min(CHECKPOINT, study.M)
    while True:
        results = extend(range(first, M))
        what, mcse, target = _least_precise(study, results)
        if mcse <= target or M == study.M:
            verdict, advice = ("meets", "") if mcse <= target else ("misses", " Raise M to meet it.")
            return results, (
                f"After {M} replicates the largest Monte Carlo SE of {what} is {mcse:.{max(4, _decimals(target))}f}, "
                f"which {verdict} target_mcse={target}.{advice}"
            )
        needed = M * min((mcse / target) ** 2, 2)
        first, M = M, min(CHECKPOINT * math.ceil(needed / CHECKPOINT), study.M)


def _decimals(target: float) -> int:
    return 1 - math.floor(math.log10(target))


def _least_precise(study: Study, results: Results) -> Shortfall:
    keys, target = study.summary_keys, study.target_mcse
    if not isinstance(target, dict):
        assert target is not None
        return _of_coverage(results.summary(dataclasses.replace(keys, measures=None)), target)
    summary = results.summary(keys.with_only(target))
    shortfalls = [Shortfall(name, _largest_mcse(summary, spelt(name)), goal) for name, goal in target.items()]
    return max(shortfalls, key=lambda one: one.mcse / one.target)


def _of_coverage(summary: Summary, target: float) -> Shortfall:
    """Go by each series' coverage or, where it has none, its rejection rate."""
    used = summary.series[summary.series["n"] > 0]
    if used.empty:
        return Shortfall("a coverage", math.inf, target)
    if used["cp"].isna().all() and used["rejection"].isna().all():
        raise InputError(
            "target_mcse needs a coverage or a rejection rate, and no method gives one. Name another measure, as in "
            'target_mcse={"loss_mean": 0.01}, or set M instead.'
        )
    mcse = _mcse_of_share(used, "cp").fillna(_mcse_of_share(used, "rejection"))
    return Shortfall("a coverage" if used["cp"].notna().all() else "a coverage or rejection rate", mcse.max(), target)


def _largest_mcse(summary: Summary, name: str) -> float:
    if name not in summary.measures | summary.comparisons:
        raise InputError(f"target_mcse needs single measures, and {name} is not one. Name each.")
    if not summary.series["n"].any():
        return math.inf
    if (measured := summary.series[summary.series[name].notna()]).empty:
        raise InputError(f"target_mcse names {name}, which these results cannot give. Choose another measure.")
    mcse = _mcse_of_share(measured, name) if summary.measure(name).unit is Unit.SHARE else measured[f"{name}_mcse"]
    return float(mcse.fillna(math.inf).max())


def _mcse_of_share(series: pd.DataFrame, name: str) -> pd.Series:
    """With two hits and two misses added, a short run of nothing but hits does not pass for precise."""
    share = (series[name] * series["n"] + 2) / (series["n"] + 4)
    return np.sqrt(share * (1 - share) / series["n"]).where(series["n_targets"] == 1, series[f"{name}_mcse"])
