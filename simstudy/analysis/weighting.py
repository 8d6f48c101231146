"""Each row's weight, how concentrated the weights are, and when that means poor overlap."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from simstudy.analysis.analysis import Analysis
from simstudy.base.arrays import Array, memoized
from simstudy.causal.arms import ARMS
from simstudy.causal.effect import Effect
from simstudy.causal.estimators import ESTIMATORS

# Overlap counts as poor when any of these is passed.
LOW_ESS_SHARE = 0.15
HEAVY_WEIGHT_SHARE, HEAVY_WEIGHT_RATIO = 0.05, 10  # of the arm's total, and to its mean
EXTREME_ODDS_RATIO, EXTREME_ROW_SHARE = 100, 0.01  # to the odds of the whole sample

LARGEST_SHOWN = 3


class WeightSet(NamedTuple):
    label: str
    problem: Effect
    by_arm: list[Array]  # the propensity weights times any survey weights


@memoized
def weight_sets(analysis: Analysis) -> list[WeightSet]:
    sets = []
    for estimand in analysis.settings.estimands:
        for calibrated in sorted({estimator.calibrated for estimator in analysis.estimators} or {False}):
            problem = analysis.problem(estimand, ESTIMATORS["dr_calibrated" if calibrated else "weighting"])
            by_arm = [analysis.fits.arm_weights(problem, arm).values[0] for arm in (0, 1)]
            sets.append(WeightSet(f"{estimand} calibrated" if calibrated else estimand, problem, by_arm))
    return sets


def scores(analysis: Analysis) -> Array:
    """In the arms' order. A trimmed row has the score that it was trimmed by."""
    problem = analysis.problem(analysis.settings.estimands[0], ESTIMATORS["weighting"])
    final = analysis.fits.scores(problem.scores[0]).probability[0]
    if problem.trimming is None:
        return final
    return np.where(
        analysis.fits.used[0], final, analysis.context.sample.scores(problem.trimming.scores).probability[0]
    )


def describe(analysis: Analysis, weights: WeightSet) -> Iterator[dict[str, Any]]:
    """A record for the treated, then for the controls."""
    shares, sizes = [w / w.sum() for w in weights.by_arm], arm_sizes(analysis)
    ess = [1 / (w @ w) for w in shares]
    inflation = sizes[0] * sizes[1] / sum(sizes) * (1 / ess[0] + 1 / ess[1])
    for arm in (1, 0):
        largest = -np.sort(np.partition(np.append(-shares[arm], [0.0] * LARGEST_SHOWN), LARGEST_SHOWN)[:LARGEST_SHOWN])
        yield {
            "weights": weights.label,
            "estimand": weights.problem.estimand.name,
            "arm": ARMS[arm],
            "n": sizes[arm],
            "ess": ess[arm],
            "design_effect": ess[arm] / sizes[arm],
            "variance_inflation": inflation,
            **{
                f"largest_weight_{rank + 1}": abs(largest[rank]) if np.isfinite(ess[arm]) else np.nan
                for rank in range(LARGEST_SHOWN)
            },
        }


def arm_sizes(analysis: Analysis) -> list[int]:
    return [int(analysis.fits.used[0, analysis.arms.rows(arm)].sum()) for arm in (0, 1)]


def overlap_warnings(analysis: Analysis) -> Iterator[str]:
    """They judge what the propensity weights add to any survey weights."""
    fits, score = analysis.fits, scores(analysis)
    for weights in weight_sets(analysis):
        if weights.problem.estimand.is_tilted:  # its weights are bounded
            continue
        for arm, row in zip((1, 0), describe(analysis, weights), strict=True):
            if arm == weights.problem.estimand.only_arm:
                continue
            own, other = fits.unweighted(arm), fits.unweighted(1 - arm)
            # Rows of the other arm that lie far beyond this one leave no trace in its weights.
            own_chance = score[other.rows] if arm == 0 else 1 - score[other.rows]
            odds_limit = EXTREME_ODDS_RATIO * other.total[0, 0] / own.total[0, 0]
            remote = other.mean(own_chance[None] > odds_limit / (1 + odds_limit))[0]
            heavy = row["largest_weight_1"] > max(HEAVY_WEIGHT_SHARE, HEAVY_WEIGHT_RATIO / own.ess[0])
            if row["ess"] < LOW_ESS_SHARE * own.ess[0] or heavy or remote > EXTREME_ROW_SHARE:
                beyond = (
                    f" {remote:.0%} of the {ARMS[1 - arm]} rows have extreme scores."
                    if remote > EXTREME_ROW_SHARE
                    else ""
                )
                unclipped = (
                    "" if analysis.settings.pooling_methods or analysis.options.trim else " No weight was clipped."
                )
                yield (
                    f"Poor overlap for the {row['weights']}: the {row['n']} {row['arm']} rows have an effective sample "
                    f"size (ESS) of {row['ess']:.1f}, and the largest weight is {row['largest_weight_1']:.1%} of their "
                    f"total.{beyond}{unclipped} {_remedy(analysis)}"
                )


def _remedy(analysis: Analysis) -> str:
    if analysis.options.trim and analysis.options.ps_learner is not None:
        return "The learner was fitted again after trimming, which can do this. Try a smoother one, or no trim=."
    trim = "a larger trim=" if analysis.options.trim else "trim=0.1"
    ways = trim if analysis.options.ps_learner is not None else f"estimand=ATO or {trim}"
    other_method = ", with a method other than TMLE" if analysis.settings.pooling_methods else ""
    return f"For the effect where the arms overlap, use {ways}{other_method}."
