"""The one test of each row, which every measure of power, size or rejection counts.

    The method returned           The test is
    a p-value                     that p-value, whatever interval was made from an SE beside it
    an interval                   that interval, at its own level
    both                          the interval for `power` and the p-value for `rejection`
    an estimate and an SE alone   a Wald test, made here from the null value, α and the alternative in force

The column `tested_by` says which applies. Each alternative is made of one-sided tests against two bounds,
low = null − margin and high = null + margin, on the log scale for a ratio:

    greater       the target is above low
    less          it is below high
    equivalence   both of these, so that p is the larger of their p-values (Schuirmann 1987)
    two-sided     either of them without a margin, so that p is twice the smaller
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.study.compute.protocol import BY_BOTH, BY_INTERVAL, BY_RESAMPLES, BY_WALD
from simstudy.study.measures import columns, student
from simstudy.study.spec.summary_keys import EQUIVALENCE, GREATER, LESS, TWO_SIDED, SummaryKeys

ROUNDING = 1e-7  # relative, of a number that was stored in single precision
NEW_NULL = "has_new_null"  # in the rows' `attrs`: whether the null value was replaced after they were computed


class Hypothesis(NamedTuple):
    """What the rows' tests are to show, with a bound on each side for each row."""

    alternative: str
    low: Array
    high: Array

    @classmethod
    def of(cls, rows: pd.DataFrame, keys: SummaryKeys) -> "Hypothesis":
        null = np.nan_to_num(columns.on_scale(rows, "null_value"))
        margin = _margin_on_scale(columns.is_ratio(rows), keys.margin)
        return cls(keys.alternative, null - margin, null + margin)

    def p_value(self, estimate: Array, se_below: Array, se_above: Array, df: Array) -> Array:
        """Return the Wald p-value, given the SE that applies below the estimate and the one above it."""
        above_low = student.t_ratio(estimate - self.low, se_below)
        below_high = student.t_ratio(self.high - estimate, se_above)
        if self.alternative == TWO_SIDED:
            return 2 * student.upper_tail(np.maximum(above_low, below_high), df)
        t = {GREATER: above_low, LESS: below_high, EQUIVALENCE: np.minimum(above_low, below_high)}[self.alternative]
        return student.upper_tail(t, df)

    def is_shown_by(self, lower: Array, upper: Array) -> Array:
        """Say whether each interval lies wholly within the alternative."""
        above_low, below_high = lower > self.low, upper < self.high
        sides = {GREATER: above_low, LESS: below_high, EQUIVALENCE: above_low & below_high}
        return sides.get(self.alternative, above_low | below_high)


def _margin_on_scale(is_ratio: Array, margin: float | None) -> float:
    """Return the margin as a distance from the null value, which for a ratio is its logarithm."""
    if margin is None or not is_ratio.any():
        return margin or 0.0
    if not is_ratio.all():
        raise InputError("One margin cannot serve both differences and ratios. Choose one scale=.")
    if margin <= 1:
        raise InputError(
            f"For a ratio, margin is a factor above 1, not {margin:g}. For example, margin=1.25 puts the bounds at 0.8 "
            "and 1.25 times the null value."
        )
    return math.log(margin)


def is_retested(rows: pd.DataFrame, keys: SummaryKeys) -> bool:
    """Say whether the hypothesis is another than the one in force when the rows were computed."""
    return keys.alternative != TWO_SIDED or bool(rows.attrs.get(NEW_NULL))


def with_decisions(rows: pd.DataFrame, series: Array, keys: SummaryKeys) -> pd.DataFrame:
    """Return the rows with the p-values now in force, and with the columns `REJECTS` and `DETECTS`.

    A row that lacks a p-value which others of its series have, as one that was withheld, has no `REJECTS`.
    """
    hypothesis = Hypothesis.of(rows, keys)
    ok = columns.is_ok(rows)
    level = columns.numbers(rows, "level", columns.DEFAULT_LEVEL)
    alpha = columns.numbers(rows, columns.ALPHA) if columns.ALPHA in rows else 1 - level

    def significant(p_value: Array) -> Array:
        """An exact test's p-value can equal α, so rounding in either must not decide."""
        return np.where(np.isnan(p_value), np.nan, p_value <= alpha * (1 + ROUNDING))

    is_wald = ok & rows["tested_by"].isin([BY_WALD]).to_numpy()
    wald_p_value = np.full(len(rows), np.nan)
    if is_wald.any():
        se, df = columns.numbers(rows, "se"), np.where(is_wald, columns.numbers(rows, "df"), np.nan)
        wald_p_value = hypothesis.p_value(columns.on_scale(rows, "estimate", is_wald), se, se, df)
    p_value = columns.numbers(rows, "p_value")
    is_withheld = np.isnan(p_value) & columns.any_in_group(~np.isnan(p_value), series)
    p_value = np.where(is_wald & ~is_withheld, wald_p_value, p_value)
    if is_retested(rows, keys):
        p_value[rows["tested_by"].isin([BY_RESAMPLES]).to_numpy()] = np.nan

    by_p_value = significant(np.where(ok, p_value, np.nan))
    by_interval = significant(wald_p_value)
    if (has_own := ok & has_own_interval(rows)).any():
        lower, upper = (columns.on_scale(rows, end, has_own) for end in ("lower", "upper"))
        own_alpha = (1 - level) / (1 if keys.alternative == TWO_SIDED else _sides(lower, upper, series))
        is_a_test = ~np.isnan(lower) & np.isclose(alpha, own_alpha, atol=0)
        by_interval = np.where(is_a_test, hypothesis.is_shown_by(lower, upper), by_interval)
    rejects = np.where(columns.any_in_group(~np.isnan(by_p_value), series), by_p_value, by_interval)
    detects = np.where(np.isnan(by_interval), by_p_value, by_interval)
    return rows.assign(p_value=p_value, **{columns.REJECTS: rejects, columns.DETECTS: detects})


def has_own_interval(rows: pd.DataFrame) -> Array:
    """Say which rows have an interval that the method itself made."""
    return rows["tested_by"].isin([BY_INTERVAL, BY_BOTH, BY_RESAMPLES]).to_numpy()


def _sides(lower: Array, upper: Array, series: Array) -> Array:
    """Return for each row 2 if its series' intervals have both ends, and 1 if one end is always open.

    An interval's 1 − level is shared among that many ends.
    """
    return np.where(
        columns.any_in_group(np.isfinite(lower), series) & columns.any_in_group(np.isfinite(upper), series), 2, 1
    )


def implied_p_values(rows: pd.DataFrame, series: Array, keys: SummaryKeys) -> Array:
    """Return the p-values that the methods' own intervals imply, in the series without any, and NaN elsewhere.

    The interval is read as a normal one with an SE of its own on each side of the estimate (after Altman and Bland
    2011). So at the interval's own α the p-value decides as the interval does. Elsewhere it is an approximation.
    """
    ok = columns.is_ok(rows)
    wanted = ok & has_own_interval(rows) & ~columns.any_in_group(ok & rows["p_value"].notna().to_numpy(), series)
    estimate, lower, upper = (columns.on_scale(rows, name, wanted) for name in ("estimate", "lower", "upper"))
    normal = np.full(len(rows), np.nan)
    sides = 2 if keys.alternative == TWO_SIDED else _sides(lower, upper, series)
    critical = student.quantile(1 - (1 - columns.numbers(rows, "level", columns.DEFAULT_LEVEL)) / sides, normal)
    with np.errstate(all="ignore"):
        centre = np.where((lower < estimate) & (estimate < upper), estimate, (lower + upper) / 2)
        return Hypothesis.of(rows, keys).p_value(
            centre, (centre - lower) / critical, (upper - centre) / critical, normal
        )
