"""Building the summary of a study's rows, which has one row for each series: one method in one simulation setting.

A target is a quantity with a true value. A series has one, unless several are pooled. Series with the same numbers of
replicates and targets form a block, and each block is measured as one array. The policies are the keys, such as
`failures`, that change how rows are counted.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.study.measures import columns, decisions, paired, policies
from simstudy.study.measures.choice import ChosenMeasures, choose
from simstudy.study.measures.functions import FunctionRows, Gap
from simstudy.study.measures.labels import method_labels
from simstudy.study.measures.measure import Measure
from simstudy.study.measures.monte_carlo import WITHIN_SERIES, average, count, is_pooled
from simstudy.study.measures.paired import COMPARISONS
from simstudy.study.measures.performance import MEASURES
from simstudy.study.measures.replicates import Replicates, blocks, pooled_blocks
from simstudy.study.measures.series import pooled_series, scenarios, series_of
from simstudy.study.measures.tested_by import tested_by
from simstudy.study.measures.tidy import COUNTS, tidy_summary
from simstudy.study.spec.layout import Layout
from simstudy.study.spec.summary_keys import MEAN, SummaryKeys

# For each result, the column that counts the used rows which have it.
RESULTS = {"estimate": "n_estimate", "se": "n_se", "lower": "n_interval", "p_value": "n_p_value", "truth": "n_truth"}
COMPUTED = {  # the names that a setting cannot have
    *(f"{name}{suffix}" for name in (*MEASURES, *COMPARISONS) if name != "mean" for suffix in ("", "_mcse")),
    *COUNTS,
    *RESULTS.values(),
    *("n_warned", "n_unbounded", "n_paired", "label", "scenario", "ratio", "truth_varies", "reference", "is_reference"),
}
ALIGNED = ("se", "lower", "upper", "p_value", columns.REJECTS, columns.DETECTS)  # by failures=common
Blocks = list[tuple[Array, Array]]  # for each block, its series' numbers and the positions of their rows


@dataclass(frozen=True)
class Summary:
    """The tidy summary, and what tables and plots need besides."""

    tidy: pd.DataFrame  # the table that users get, with a row for each series
    series: pd.DataFrame  # the same rows, with every column that was computed
    keys: SummaryKeys
    settings: list[str]  # the columns of `series` that describe a series, and are not computed
    measures: dict[str, Measure]
    comparisons: dict[str, Measure]  # with the reference method, if there is one
    asked: list[str]  # the measures to show with the default ones
    outcomes: list[str]  # the columns of further numbers that the methods returned
    unreturned: list[str]  # the targets that no method has answered for
    gaps: list[Gap]  # where a user's function read a result that a method does not give
    rows: pd.DataFrame  # one for each replicate of each series, after the policies
    replicates: Replicates  # an entry for each of the rows
    series_of_row: Array  # each row's position in `series`

    def measure(self, name: str) -> Measure:
        """Return the measure or the comparison of this name."""
        return self.measures[name] if name in self.measures else self.comparisons[name]


def build_summary(given: pd.DataFrame, layout: Layout, keys: SummaryKeys | None = None) -> Summary:
    """Compute the measures of each series in the `given` rows, as `keys` ask.

    `layout` gives the roles of the columns that one kind of study, such as a causal one, adds. The rows may mix that
    kind with general studies, which add none.
    """
    keys = keys or SummaryKeys()
    rows, series_of_row = series_of(given, layout)
    unreturned = _unreturned_targets(given, rows)
    diagnostics = columns.diagnostics(rows, series_of_row, layout)
    outcomes = [name for name in diagnostics if name not in rows.attrs.get("not_averaged", ())]
    outcomes = [name for name in outcomes if columns.is_numeric(rows[name])]
    replicate_columns = [*columns.per_replicate(layout), *diagnostics]
    if "tested_by" not in rows:
        rows = rows.assign(tested_by=tested_by(rows))
    rows, series_of_row, replicates, function_rows = _with_policies(
        rows, series_of_row, replicate_columns, outcomes, layout, keys
    )

    settings = _series_settings(rows, series_of_row, replicate_columns)
    chosen = choose(keys, function_rows, outcomes, {*settings, *COMPUTED, layout.name})
    taken = {*COMPUTED, layout.name, *(f"{name}{suffix}" for name in chosen.measures for suffix in ("", "_mcse"))}
    settings = settings.rename(columns={name: f"by.{name}" for name in taken})
    if keys.pool:
        settings["estimand"] = columns.POOLED
        row_blocks = list(
            pooled_blocks(series_of_row, columns.codes(rows["replicate"]), columns.codes(rows["estimand"]))
        )
    else:
        row_blocks = list(blocks(series_of_row))

    scenario = scenarios(settings, layout)
    labels = method_labels(columns.records(settings.assign(scenario=scenario)), layout)
    with np.errstate(all="ignore"):
        computed: dict[str, Any] = _measure(rows, replicates, row_blocks, chosen, outcomes)
        if keys.reference is not None:
            references = paired.reference_series(settings, labels, scenario, keys.reference, layout)
            partners = paired.partner_rows(rows, series_of_row, references, bool(keys.pool))
            computed |= _compare(replicates, row_blocks, references, partners, chosen) | {"reference": keys.reference}
    computed |= {"label": labels, "scenario": scenario, layout.name: columns.has_layout(settings, layout)}
    computed |= {
        "ratio": columns.is_ratio(settings),
        "level": columns.numbers(settings, "level", columns.DEFAULT_LEVEL),
    }
    series = pd.DataFrame({name: settings[name] for name in settings} | computed)

    chosen = chosen._replace(asked=_with_fallback_measures(chosen.asked, series, outcomes))
    tidy = tidy_summary(series, list(settings), chosen, outcomes, layout, keys)
    return Summary(
        tidy=tidy,
        series=series,
        keys=keys,
        settings=list(settings),
        measures=chosen.measures,
        comparisons=chosen.comparisons,
        asked=chosen.asked,
        outcomes=outcomes,
        unreturned=unreturned,
        gaps=function_rows.gaps,
        rows=rows,
        replicates=replicates,
        series_of_row=series_of_row,
    )


def _unreturned_targets(given: pd.DataFrame, kept: pd.DataFrame) -> list[str]:
    """List the targets of the `given` rows that have no row among those `kept`."""
    if len(kept) == len(given) or "estimand" not in given:
        return []
    answered = set(kept["estimand"].unique())
    return [target for target in given["estimand"].unique() if target not in answered]


def _series_settings(rows: pd.DataFrame, series: Array, replicate_columns: list[str]) -> pd.DataFrame:
    """Return the settings of each series, from its first row."""
    return rows.iloc[columns.first_rows(series)].reset_index(drop=True).drop(columns=replicate_columns, errors="ignore")


def _with_policies(
    rows: pd.DataFrame,
    series: Array,
    replicate_columns: list[str],
    outcomes: list[str],
    layout: Layout,
    keys: SummaryKeys,
) -> tuple[pd.DataFrame, Array, Replicates, FunctionRows]:
    """Apply the policies. Return the rows, their series, and the rows as built-in measures and functions read them."""
    if keys.pool and (keys.pool != rows.attrs.get("pooled_column", "estimand") or "estimand" not in rows):
        raise InputError(f"pool={keys.pool} is not possible: these rows can pool only their targets, pool=estimand.")
    if keys.pool and "replicate" not in rows:
        raise InputError("pool= must know which rows share a data set. Name that column with replicate=.")
    if keys.warnings_as_failures:
        rows = policies.failing_on_warnings(rows)
    if keys.alpha:
        rows, series = policies.for_each_alpha(rows, series, keys.alpha)
    rows = decisions.with_decisions(rows, series, keys)
    if keys.failures == "common":
        scenario = scenarios(_series_settings(rows, series, replicate_columns), layout)
        rows = policies.in_common_replicates(rows, series, scenario)
        covered_of_all = Replicates.of(rows).covered_of_all  # which no other method's results may change
        rows = policies.with_common_results(rows, series, scenario, [*ALIGNED, *outcomes])
        replicates = replace(Replicates.of(rows), covered_of_all=covered_of_all)
    else:
        replicates = Replicates.of(rows)
    function_rows = FunctionRows(rows, series, keys)
    if keys.pool:
        series = pooled_series(_series_settings(rows, series, replicate_columns))[series]
    return rows, series, replicates, function_rows


def _with_fallback_measures(asked: list[str], series: pd.DataFrame, outcomes: list[str]) -> list[str]:
    """Add to `asked` a measure for each method that gives neither estimates nor intervals.

    No default measure fits such a method. It gets the rejection rate if it gives p-values, and else its outcomes'
    means.
    """
    others = series[(series["n_estimate"] == 0) & (series["n_interval"] == 0)]
    tests = ["rejection"] if others["n_p_value"].any() else []
    means = [f"{name}{MEAN}" for name in outcomes if others.loc[others["n_p_value"] == 0, f"n.{name}"].any()]
    return list(dict.fromkeys([*tests, *(name for name in means if name not in asked), *asked]))


def _measure(
    rows: pd.DataFrame, replicates: Replicates, row_blocks: Blocks, chosen: ChosenMeasures, outcomes: list[str]
) -> dict[str, Array]:
    """Return the columns of each series' measures, their Monte Carlo SEs, its counts of rows and its truth."""
    warned = columns.numbers(rows, "warnings", 0) > 0
    ratio = columns.is_ratio(rows)
    truth = columns.numbers(rows, "truth")
    null_value = columns.numbers(rows, "null_value")
    null_value = np.where(np.isnan(null_value), ratio, null_value)  # by default 1 for a ratio, and else 0
    returned = {f"n.{name}": columns.numbers(rows, name) for name in outcomes}

    def measure_block(positions: Array) -> dict[str, Array]:
        r = replicates.take(positions)
        is_row = positions >= 0
        computed = {}
        for name, measure in chosen.measures.items():
            computed[name], computed[f"{name}_mcse"] = measure.compute(r)
        counted = {"n": r.used, "n_failed": is_row & ~r.ok, "n_excluded": r.ok & ~r.used}
        counted |= {"n_warned": is_row & warned[positions], "n_unbounded": np.isinf(r.lower) | np.isinf(r.upper)}
        computed |= {name: is_counted.sum(axis=WITHIN_SERIES) for name, is_counted in counted.items()}
        computed |= {total: count(np.where(r.used, getattr(r, name), np.nan)) for name, total in RESULTS.items()}
        computed |= {total: count(r.of_rows(column)) for total, column in returned.items()}
        series_count, replicate_count, target_count = positions.shape
        computed["n_replicates"] = np.full(series_count, replicate_count)
        computed["n_targets"] = np.full(series_count, target_count)
        nulls = np.where(is_row, null_value[positions], np.nan)
        computed["null_value"] = _constant_or_nan(nulls) if is_pooled(nulls) else nulls[:, 0, 0]
        series_is_ratio = ratio[positions.max(axis=WITHIN_SERIES)]  # any row of a series tells
        return computed | _truth(r, np.where(is_row, truth[positions], np.nan), series_is_ratio)

    return _join_blocks((members, measure_block(positions)) for members, positions in row_blocks)


def _constant_or_nan(values: Array) -> Array:
    """Return each series' one value, or NaN if it has several."""
    least, most = np.fmin.reduce(values, axis=WITHIN_SERIES), np.fmax.reduce(values, axis=WITHIN_SERIES)
    return np.where(least == most, least, np.nan)


def _truth(r: Replicates, as_given: Array, ratio: Array) -> dict[str, Array]:
    """Return the columns `truth`, `truth_varies` and `truth_mcse`.

    `as_given` has the truths on their own scale, whereas `r` has ratios as logarithms. A truth that differs between
    replicates is shown by its mean over those used (over all, if none is), which is geometric for a ratio. Pooled
    targets have NaN unless they all share one truth.
    """
    varies = (np.fmin.reduce(as_given, axis=1) < np.fmax.reduce(as_given, axis=1)).any(axis=1)
    has_a_mean = varies & (not is_pooled(as_given))
    mean = average(np.where(r.used | ~r.used.any(axis=1, keepdims=True), r.truth, np.nan))
    return {
        "truth": np.where(has_a_mean, np.where(ratio, np.exp(mean), mean), _constant_or_nan(as_given)),
        "truth_varies": varies,
        "truth_mcse": r.largest_truth_mcse,
    }


def _compare(
    replicates: Replicates, row_blocks: Blocks, references: Array, partners: Array, chosen: ChosenMeasures
) -> dict[str, Array]:
    """Return the columns that compare each series with its reference, over the replicates that both use.

    `references` has the position of each series' reference, and `partners` that of each row's, or −1.
    """
    both_used = (partners >= 0) & replicates.used & replicates.used[partners]
    is_reference = references == np.arange(len(references))

    def compare_block(members: Array, positions: Array) -> dict[str, Array]:
        is_paired = (positions >= 0) & both_used[positions]
        method = replicates.take(positions).only(is_paired)
        reference = replicates.take(partners[positions]).only(is_paired)
        computed = {"n_paired": method.used.sum(axis=WITHIN_SERIES), "is_reference": is_reference[members]}
        for name, comparison in chosen.comparisons.items():
            computed[name], mcse = comparison.compute(method, reference)
            computed[f"{name}_mcse"] = np.where(is_reference[members] & (mcse > 0), 0, mcse)
        return computed

    return _join_blocks((members, compare_block(members, positions)) for members, positions in row_blocks)


def _join_blocks(parts: Iterable[tuple[Array, dict[str, Array]]]) -> dict[str, Array]:
    """Concatenate the blocks' columns, and put them back in the order of the series."""
    members, block_columns = zip(*parts, strict=True)
    order = np.argsort(np.concatenate(members))
    return {name: np.concatenate([block[name] for block in block_columns])[order] for name in block_columns[0]}
