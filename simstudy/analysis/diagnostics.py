"""How concentrated the weights are, how well they balance, and what to warn of."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.analysis.cohort import ARMS
from simstudy.analysis.working_models import WorkingModels
from simstudy.base.arrays import Array
from simstudy.causal.fits import Fits, Weighting
from simstudy.causal.problem import ESTIMATORS, TARGET_ARM, Problem

# Overlap counts as poor when any of these is passed.
LOW_ESS_SHARE = 0.15
HEAVY_WEIGHT_SHARE, HEAVY_WEIGHT_RATIO = 0.05, 10  # of the arm's total, and to its mean
EXTREME_ODDS_RATIO, EXTREME_ROW_SHARE = 100, 0.01  # to the odds of the whole sample

SMALL_SAMPLE = 100  # rows, or effective rows, in an arm
LARGEST_SHOWN = 3


@dataclass(frozen=True, eq=False)
class Diagnostics:
    weights: pd.DataFrame  # a row for each set of weights and arm
    balance: pd.DataFrame  # standardized differences: a row for each term, a column for each set of weights
    propensity: Array  # in the cohort's row order
    warnings: list[str]


def diagnose(models: WorkingModels, fits: Fits) -> Diagnostics:
    score = fits.propensity(models.propensity.design).probability[0]
    weights = {label: (problem, _row_weights(fits, problem)) for label, problem in _weightings(models)}
    table = pd.DataFrame([row for label, (problem, w) in weights.items() for row in _describe(label, problem, w, fits)])
    in_cohort_order = np.argsort(fits.arms.order)
    balance = _balance(models, {label: w[in_cohort_order] for label, (_, w) in weights.items()})
    warnings = list(_overlap_warnings(table, score, fits))
    return Diagnostics(table, balance, score[in_cohort_order], warnings)


def _weightings(models: WorkingModels) -> Iterator[tuple[str, Problem]]:
    kinds = {estimator.calibrated for estimator in models.estimators} or {False}
    for estimand in models.settings.estimands:
        for calibrated in sorted(kinds):
            estimator = ESTIMATORS["dr_calibrated" if calibrated else "weighting"]
            yield f"{estimand} calibrated" if calibrated else estimand, models.problem(estimand, estimator)


def _row_weights(fits: Fits, problem: Problem) -> Array:
    """They sum to one in each arm."""
    weights = np.empty(fits.arms.n)
    for arm in (0, 1):
        part = fits.unweighted(arm) if arm == problem.target else fits.reweighted(Weighting.of(problem, arm))
        weights[part.rows] = part.values[0] / part.total[0]
    return weights


def _describe(label: str, problem: Problem, weights: Array, fits: Fits) -> Iterator[dict[str, object]]:
    by_arm = [weights[fits.arms.rows(arm)] for arm in (0, 1)]
    ess = [1 / (w @ w) for w in by_arm]
    inflation = len(by_arm[0]) * len(by_arm[1]) / len(weights) * (1 / ess[0] + 1 / ess[1])
    for arm in (1, 0):
        largest = np.pad(np.sort(by_arm[arm])[::-1][:LARGEST_SHOWN], (0, LARGEST_SHOWN))
        yield {
            "weights": label,
            "estimand": problem.estimand,
            "arm": ARMS[arm],
            "n": len(by_arm[arm]),
            "ess": ess[arm],
            "design_effect": ess[arm] / len(by_arm[arm]),
            "variance_inflation": inflation,
            **{f"largest_weight_{rank + 1}": largest[rank] for rank in range(LARGEST_SHOWN)},
        }


def _balance(models: WorkingModels, weights: dict[str, Array]) -> pd.DataFrame:
    """Treated minus control mean, over √((s₁² + s₀²)/2) from the unweighted arms."""
    matrix, z = models.propensity.with_columns_of(models.outcome), models.cohort.z
    columns = {"unweighted": 1 / np.bincount(z)[z], **weights}
    contrasts = np.array([(2 * z - 1) * w for w in columns.values()])
    in_arm = [np.flatnonzero(z == arm) for arm in (0, 1)]
    rows = []
    for term in matrix.raw.T[1:]:
        spread = np.sqrt(sum(term[arm].var(ddof=1) for arm in in_arm) / 2)
        rows.append(contrasts @ (term - term.mean()) / spread)
    return pd.DataFrame(rows, pd.Index(matrix.names[1:], name="term"), list(columns), dtype=float)


def _overlap_warnings(table: pd.DataFrame, score: Array, fits: Fits) -> Iterator[str]:
    for row in table.itertuples():
        arm = ARMS.index(row.arm)
        if arm == TARGET_ARM[row.estimand]:
            continue
        # Rows of the other arm that lie far beyond this one leave no trace in its weights.
        own_chance = score[fits.arms.rows(1 - arm)] if arm == 0 else 1 - score[fits.arms.rows(1 - arm)]
        odds_limit = EXTREME_ODDS_RATIO * fits.arms.size(1 - arm) / row.n
        remote = np.mean(own_chance > odds_limit / (1 + odds_limit))
        heavy = row.largest_weight_1 > max(HEAVY_WEIGHT_SHARE, HEAVY_WEIGHT_RATIO / row.n)
        if row.design_effect < LOW_ESS_SHARE or heavy or remote > EXTREME_ROW_SHARE:
            beyond = f" {remote:.0%} of the {ARMS[1 - arm]} rows have extreme scores." * bool(
                remote > EXTREME_ROW_SHARE
            )
            yield (
                f"Poor overlap for the {row.weights}: the {row.n} {row.arm} rows have an effective sample size "
                f"(ESS) of {row.ess:.1f}, and the largest weight is {row.largest_weight_1:.1%} of their total."
                f"{beyond} No weight was clipped."
            )


def small_sample_advice(table: pd.DataFrame) -> list[str]:
    smallest = table.loc[table["ess"].idxmin()]
    if smallest["ess"] >= SMALL_SAMPLE:
        return []
    return [
        f"The {smallest['arm']} arm is small ({smallest['n']} rows, ESS {smallest['ess']:.0f}), and there normal "
        "intervals tend to be too short. Prefer methods=bootstrap_t (docs/choosing-a-method.md)."
    ]
