"""The remarks on tests that may not be the ones that the user means, such as those that a policy does not reach."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.report.naming import Record, has
from simstudy.report.parts import Part
from simstudy.report.remarks import Gravity, Remark, named
from simstudy.report.source import Source
from simstudy.study.compute.protocol import BY_BOTH, BY_P_VALUE, BY_WALD
from simstudy.study.measures import columns, decisions
from simstudy.study.spec.summary_keys import TWO_SIDED

TEST_POLICIES = ("alpha", "alternative", "margin")
USUAL_ALPHA = 0.05
# An interval and a p-value that agree but for rounding, or for a resample at the very limit, disagree less often.
NOTABLE_DISAGREEMENT = 0.002
FEWEST_TO_JUDGE = 30  # replicates from which SEs can be told from p-values
SE_SIZES = ("se", "model_se")  # true SEs are near the ESD by both of these, however much they vary


def testing_remarks(source: Source, part: Part) -> Iterator[Remark]:
    """Yield the remarks on the tests and intervals of the part's series."""
    summary = part.summary
    tested_by = summary.rows["tested_by"]

    def having(chosen: Array | pd.Series, share: float = 0) -> list[Record]:
        """Return the series in which over this share of the rows used are among those `chosen`."""
        counts = np.bincount(summary.series_of_row, np.asarray(chosen) & summary.replicates.used)
        return [row for place, row in zip(part.positions, part.rows, strict=True) if counts[place] > share * row["n"]]

    yield from _p_values_as_ses(part, tested_by.isin([BY_WALD]).to_numpy())
    with_own_intervals = having(decisions.has_own_interval(summary.rows))
    yield from _level_out_of_reach(source, part, with_own_intervals)
    yield from _policies_out_of_reach(source, part)
    if {"power", "rejection"} & set(summary.asked) or summary.keys.alternative != TWO_SIDED:
        yield from _doubtful_hypothesis(part)
        yield from _p_values_out_of_reach(source, part, having(tested_by.isin([BY_P_VALUE, BY_BOTH])))
        yield from _intervals_at_another_level(part, [row for row in with_own_intervals if not has(row, "rejection")])
        disagree = np.abs(summary.replicates.rejections - summary.replicates.detections) > 0
        if both := having(disagree, NOTABLE_DISAGREEMENT):
            yield Remark(
                Gravity.MISLEADING,
                f"The intervals and the p-values of {_labels(both)} disagree. `power` counts the intervals, at their "
                "own level, and `rejection` the p-values.",
            )


def _labels(rows: Sequence[Record]) -> str:
    return named(row["label"] for row in rows)


def _doubtful_hypothesis(part: Part) -> Iterator[Remark]:
    """Point out a margin that looks like a ratio's, and a level of the tests that follows from the intervals'."""
    keys = part.summary.keys
    if keys.margin and keys.margin > 1 and any(row["null_value"] == 1 and not row["ratio"] for row in part.rows):
        yield Remark(
            Gravity.MISLEADING,
            f"The bounds are 1 ± {keys.margin:g}, since these estimates are not known to be ratios. If they are, "
            f"return their logarithms, with null_value=0 and margin={math.log(keys.margin):.4g}.",
        )
    levels = {row["level"] for row in part.rows}
    if keys.alternative != TWO_SIDED and not keys.alpha and len(levels) == 1 and (level := min(levels)) < 0.95:
        yield Remark(
            Gravity.NOTE,
            f"Each one-sided test has alpha = 1 − level = {1 - level:.4g}. To test by the ends of the {level:.4g} "
            f"interval, give alpha={(1 - level) / 2:.4g}.",
        )


def _p_values_out_of_reach(source: Source, part: Part, with_own_p_values: list[Record]) -> Iterator[Remark]:
    """Warn that a method's own p-values may test another hypothesis than the summary names."""
    keys = part.summary.keys
    if keys.alternative != TWO_SIDED:
        policy = f"alternative={keys.alternative}" + ("" if keys.margin is None else f" with margin={keys.margin:g}")
    else:
        policy = "null_value"
    if not decisions.is_retested(part.summary.rows, keys):
        with_own_p_values = [
            row
            for row in with_own_p_values
            if row["null_value"] != row["ratio"] and source.takes(row.get("series"), "null_value") is False
        ]
    if with_own_p_values:
        advice = "take the parameter null_value" if policy == "null_value" else "make that test in the method"
        yield Remark(
            Gravity.MISLEADING,
            f"A method's own p-value is used as it is, so {policy} does not change that of "
            f"{_labels(with_own_p_values)}. If it tests something else, {advice}, or return only the estimate, "
            "the SE and any df.",
        )


def _intervals_at_another_level(part: Part, untested: list[Record]) -> Iterator[Remark]:
    """Say why methods with an interval and no p-value have no power, and at which α they would."""
    if not untested:
        return
    if part.summary.keys.alternative == TWO_SIDED:
        why = "so the rejection rate at another alpha is left out."
    else:
        level = untested[0]["level"]
        alpha = untested[0].get(columns.ALPHA, 1 - level)
        sides = 1 if untested[0]["n_unbounded"] == untested[0]["n_interval"] else 2
        what = "a one-sided" if sides == 1 else "each end of a two-sided"
        other = f", or run with level={1 - sides * alpha:.4g} alpha={alpha:.4g}" if sides * alpha < 1 else ""
        why = f"and {what} {level:.4g} interval is a test at {(1 - level) / sides:.4g}. Give that as alpha{other}."
    text = f"There are no p-values from {_labels(untested)}. An interval is a test only at its own level, {why}"
    yield Remark(Gravity.LEFT_OUT, text)


def _outcomes_of(part: Part, row: Record) -> list[str]:
    return [name for name in part.summary.outcomes if row[f"n.{name}"]]


def _decide_for_themselves(part: Part) -> list[Record]:
    """Return the series that give no test, but outcomes that may be a test's result.

    Those are any outcomes if no other method gives a test either, and else only outcomes of zeros and ones.
    """
    untested = [row for row in part.rows if not (row["n_interval"] or row["n_p_value"])]
    if not untested:
        return []
    results = part.summary.outcomes
    if len(untested) < len(part.rows):
        results = [name for name in results if part.summary.rows[name].dropna().isin([0, 1]).all()]
    return [row for row in untested if set(_outcomes_of(part, row)) & set(results)]


def _policies_out_of_reach(source: Source, part: Part) -> Iterator[Remark]:
    """Warn of outcomes that are labelled with a policy, such as alpha, which their method never saw."""
    keys = part.summary.keys
    policies = {name: value for name, value in keys.in_use.items() if name in TEST_POLICIES}
    if not policies:
        return
    # A user's measure may make the test itself, from the column `alpha`. Its value then differs between the levels.
    functions = [name for name, function in (keys.measures or {}).items() if function]
    values = defaultdict(set)
    for row in part.rows:
        values[row.get("series")].add(repr([row[name] for name in functions]))
    deciding = {id(row) for row in _decide_for_themselves(part) if len(values[row.get("series")]) == 1}

    def is_unreached(row: Record, name: str, value: Any) -> bool:
        method = source.methods.get(row.get("series"))
        if method is None:
            return id(row) in deciding
        default = method.defaults.get(name)
        if name in method.options or value in (default, (default,)):
            return False
        is_the_tests = default is not None and (name != "alpha" or default == USUAL_ALPHA)  # and not, say, a penalty
        return id(row) in deciding or (is_the_tests and bool(_outcomes_of(part, row)))

    for name, value in policies.items():
        if unreached := [row for row in part.rows if is_unreached(row, name, value)]:
            yield Remark(
                Gravity.MISLEADING,
                f"{name}= does not reach {_labels(unreached)}: it sets the summary's tests, and changes no outcome "
                "that a method returns. Return a p_value, or give the method the value as an option, as in "
                f"method.{unreached[0]['method']}.{name}=.",
            )
            return


def _level_out_of_reach(source: Source, part: Part, with_own_intervals: list[Record]) -> Iterator[Remark]:
    """Warn of intervals and outcomes that are labelled with a level which their method never saw.

    A method may have been written for the study's one level. It is not named if its coverage suggests so.
    """
    blind = [*with_own_intervals, *_decide_for_themselves(part)]
    blind = [row for row in blind if source.takes(row.get("series"), "level") is False]
    levels = defaultdict(set)
    for row in blind:
        levels[row["label"]].add(row["level"])

    def seems_at_the_default(row: Record) -> bool:
        if not row["n_interval"] or row["level"] == columns.DEFAULT_LEVEL:
            return False
        coverage = row["cp_bias_eliminated" if row["n_estimate"] else "cp"]
        return not abs(coverage - row["level"]) < abs(coverage - columns.DEFAULT_LEVEL)

    if unreached := [row for row in blind if len(levels[row["label"]]) > 1 or seems_at_the_default(row)]:
        yield Remark(
            Gravity.MISLEADING,
            f"level= does not reach {_labels(unreached)}, whose results are labelled with it all the same. Give the "
            "method a parameter `level`, which gets the study's.",
        )


def _p_values_as_ses(part: Part, is_wald: Array) -> Iterator[Remark]:
    """Warn of methods that seem to return (statistic, p-value), which is read as (estimate, se)."""
    summary = part.summary
    r = summary.replicates
    usable = is_wald & (r.se > 0)
    series = summary.series_of_row[usable]
    size = len(summary.series)
    log_se = np.log(r.se[usable])
    counts, sums, squares, over_one = (
        np.bincount(series, values, size) for values in (None, log_se, log_se**2, log_se > 0)
    )
    with np.errstate(all="ignore"):
        # The logarithm of a p-value has an SD of 1 under the null hypothesis, and more elsewhere.
        is_candidate = (counts >= FEWEST_TO_JUDGE) & (over_one == 0) & (squares / counts - (sums / counts) ** 2 > 0.36)
    suspects = []
    for position, row in zip(part.positions, part.rows, strict=True):
        if is_candidate[position] and not all(2 / 3 * row["esd"] < row[name] < 1.5 * row["esd"] for name in SE_SIZES):
            chosen = usable & (summary.series_of_row == position)
            if _is_a_function_of(r.estimate[chosen], r.se[chosen]):
                suspects.append(row)
    if suspects:
        yield Remark(
            Gravity.MISLEADING,
            f"The SEs of {_labels(suspects)} behave like p-values: they lie between 0 and 1, and follow from the "
            'estimates. A pair is read as (estimate, se). For a test, return {"p_value": p}.',
        )


def _is_a_function_of(x: Array, y: Array) -> bool:
    """Say whether y is all but a function of x with at most one turn, as a p-value is of its statistic.

    In the order of x, the rank of y then moves by 2 or less on average. For unrelated values it moves by a third of n.
    """
    ranks = pd.Series(y).rank().to_numpy()[np.argsort(x)]
    return bool(np.abs(np.diff(ranks)).mean() <= 2 + 0.02 * len(x))
