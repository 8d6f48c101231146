"""From replicates to a tidy summary, one row for each series."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.study.measures import columns, paired, policies
from simstudy.study.measures.choice import Chosen, choose
from simstudy.study.measures.labels import method_labels
from simstudy.study.measures.measure import Measure
from simstudy.study.measures.monte_carlo import WITHIN_SERIES, average, count, is_pooled
from simstudy.study.measures.paired import COMPARISONS
from simstudy.study.measures.performance import MEASURES
from simstudy.study.measures.replicates import Replicates, blocks, pooled_blocks
from simstudy.study.measures.series import pooled_series, scenarios, series_of
from simstudy.study.measures.tidy import COUNTS, tidy_summary
from simstudy.study.spec.layout import Layout
from simstudy.study.spec.summary_keys import MEAN, SummaryKeys

RESULTS = {"estimate": "n_estimate", "se": "n_se", "lower": "n_interval", "p_value": "n_p_value", "truth": "n_truth"}
COMPUTED = {  # the names that a setting cannot have
    *(f"{name}{suffix}" for name in (*MEASURES, *COMPARISONS) if name != "mean" for suffix in ("", "_mcse")),
    *COUNTS,
    *RESULTS.values(),
    *("n_warned", "n_unbounded", "n_paired", "label", "scenario", "ratio", "truth_varies", "reference", "is_reference"),
}
Blocks = list[tuple[Array, Array]]  # of each: its series, and the positions of their rows


@dataclass(frozen=True)
class Summary:
    """The tidy summary, and what tables and plots need besides."""

    tidy: pd.DataFrame
    series: pd.DataFrame  # the same rows, with every column that was computed
    keys: SummaryKeys
    settings: list[str]
    measures: dict[str, Measure]
    comparisons: dict[str, Measure]
    asked: list[str]  # the measures beyond the default ones
    outcomes: list[str]  # the columns of the methods' own numbers
    unreturned: list[str]  # the targets that no method has answered for
    rows: pd.DataFrame
    replicates: Replicates  # an entry for each of the rows
    series_of_row: Array

    def measure(self, name: str) -> Measure:
        return self.measures[name] if name in self.measures else self.comparisons[name]


def build_summary(given: pd.DataFrame, layout: Layout, keys: SummaryKeys | None = None) -> Summary:
    """Measure each series. The rows may mix those that have `layout` with those of general studies."""
    keys = keys or SummaryKeys()
    rows, series_of_row = series_of(given, layout)
    unreturned = _unreturned(given, rows)
    diagnostics = columns.diagnostics(rows, series_of_row, layout)
    outcomes = [name for name in diagnostics if name not in rows.attrs.get("not_averaged", ())]
    outcomes = [name for name in outcomes if columns.is_numeric(rows[name])]
    of_replicates = [*columns.per_replicate(layout), *diagnostics]
    rows, series_of_row = _with_policies(rows, series_of_row, of_replicates, layout, keys)

    first = _first_rows(rows, series_of_row, of_replicates)
    chosen = choose(keys, rows, outcomes, {*first, *COMPUTED, layout.name})
    taken = {*COMPUTED, layout.name, *(f"{name}{end}" for name in chosen.measures for end in ("", "_mcse"))}
    first = first.rename(columns={name: f"by.{name}" for name in taken})
    if keys.pool:
        first["estimand"] = columns.POOLED
        arranged = list(pooled_blocks(series_of_row, *(columns.codes(rows[n]) for n in ("replicate", "estimand"))))
    else:
        arranged = list(blocks(series_of_row))

    scenario = scenarios(first, layout)
    labels = method_labels(columns.records(first.assign(scenario=scenario)), layout)
    replicates = Replicates.of(rows)
    with np.errstate(all="ignore"):
        found: dict[str, Any] = _measure(rows, replicates, arranged, chosen, outcomes)
        if keys.reference is not None:
            references = paired.reference_series(first, labels, scenario, keys.reference, layout)
            partners = paired.partner_rows(rows, series_of_row, references, bool(keys.pool))
            found |= _compare(replicates, arranged, references, partners, chosen) | {"reference": keys.reference}
    found |= {"label": labels, "scenario": scenario, layout.name: columns.has_layout(first, layout)}
    found |= {"ratio": columns.is_ratio(first), "level": columns.numbers(first, "level", columns.DEFAULT_LEVEL)}
    series = pd.DataFrame({name: first[name] for name in first} | found)

    chosen = chosen._replace(asked=_with_the_only_answers(chosen.asked, series, outcomes))
    tidy = tidy_summary(series, list(first), chosen, outcomes, layout, keys)
    return Summary(tidy, series, keys, list(first), *chosen, outcomes, unreturned, rows, replicates, series_of_row)


def _unreturned(given: pd.DataFrame, kept: pd.DataFrame) -> list[str]:
    if len(kept) == len(given) or "estimand" not in given:
        return []
    answered = set(kept["estimand"].unique())
    return [target for target in given["estimand"].unique() if target not in answered]


def _first_rows(rows: pd.DataFrame, series: Array, of_replicates: list[str]) -> pd.DataFrame:
    """Return the settings of each series."""
    return rows.iloc[columns.first_rows(series)].reset_index(drop=True).drop(columns=of_replicates, errors="ignore")


def _with_policies(
    rows: pd.DataFrame, series: Array, of_replicates: list[str], layout: Layout, keys: SummaryKeys
) -> tuple[pd.DataFrame, Array]:
    """Return the rows as the keys ask to count them, and the number of each one's series."""
    if keys.pool and (keys.pool != rows.attrs.get("pooled_column", "estimand") or "estimand" not in rows):
        raise InputError(f"pool={keys.pool} is not possible: these rows can pool only their targets, pool=estimand.")
    if keys.pool and "replicate" not in rows:
        raise InputError("pool= must know which rows share a data set. Name that column with replicate=.")
    if keys.warnings_as_failures:
        rows = policies.failing_on_warnings(rows)
    if keys.failures == "common":
        rows = policies.in_common_replicates(rows, series, scenarios(_first_rows(rows, series, of_replicates), layout))
    if keys.pool:
        series = pooled_series(_first_rows(rows, series, of_replicates))[series]
    return policies.for_each_alpha(rows, series, keys.alpha) if keys.alpha else (rows, series)


def _with_the_only_answers(asked: list[str], series: pd.DataFrame, outcomes: list[str]) -> list[str]:
    """Add the measures of methods that none of the default ones fits: tests alone, and own outcomes alone."""
    others = series[(series["n_estimate"] == 0) & (series["n_interval"] == 0)]
    tests = ["rejection"] if others["n_p_value"].any() else []
    means = [f"{name}{MEAN}" for name in outcomes if others.loc[others["n_p_value"] == 0, f"n.{name}"].any()]
    return list(dict.fromkeys([*tests, *(name for name in means if name not in asked), *asked]))


def _measure(
    rows: pd.DataFrame, replicates: Replicates, arranged: Blocks, chosen: Chosen, outcomes: list[str]
) -> dict[str, Array]:
    warned, ratio = columns.numbers(rows, "warnings", 0) > 0, columns.is_ratio(rows)
    truth, null_value = columns.numbers(rows, "truth"), columns.numbers(rows, "null_value")
    null_value = np.where(np.isnan(null_value), ratio, null_value)
    returned = {f"n.{name}": columns.numbers(rows, name) for name in outcomes}

    def of_block(positions: Array) -> dict[str, Array]:
        r, found, is_row = replicates.take(positions), {}, positions >= 0
        for name, measure in chosen.measures.items():
            found[name], found[f"{name}_mcse"] = measure.compute(r)
        counted = {"n": r.used, "n_failed": is_row & ~r.ok, "n_excluded": r.ok & ~r.used}
        counted |= {"n_warned": is_row & warned[positions], "n_unbounded": np.isinf(r.lower) | np.isinf(r.upper)}
        found |= {name: rows.sum(axis=WITHIN_SERIES) for name, rows in counted.items()}
        found |= {total: count(np.where(r.used, getattr(r, name), np.nan)) for name, total in RESULTS.items()}
        found |= {total: count(r.of_rows(column)) for total, column in returned.items()}
        found["n_replicates"], found["n_targets"] = (np.full(len(positions), size) for size in positions.shape[1:])
        nulls = np.where(is_row, null_value[positions], np.nan)
        found["null_value"] = _if_constant(nulls) if is_pooled(nulls) else nulls[:, 0, 0]
        return found | _truth(r, np.where(is_row, truth[positions], np.nan), ratio[positions.max(axis=WITHIN_SERIES)])

    return _gathered((members, of_block(positions)) for members, positions in arranged)


def _if_constant(values: Array) -> Array:
    """Return each series' one value, or NaN if it has several."""
    least, most = np.fmin.reduce(values, axis=WITHIN_SERIES), np.fmax.reduce(values, axis=WITHIN_SERIES)
    return np.where(least == most, least, np.nan)


def _truth(r: Replicates, as_given: Array, ratio: Array) -> dict[str, Array]:
    """Return the truth, or its mean if it differs between replicates. Targets that are pooled may have no one truth."""
    varies = (np.fmin.reduce(as_given, axis=1) < np.fmax.reduce(as_given, axis=1)).any(axis=1)
    has_a_mean = varies & (not is_pooled(as_given))
    mean = average(np.where(r.used | ~r.used.any(axis=1, keepdims=True), r.truth, np.nan))
    return {
        "truth": np.where(has_a_mean, np.where(ratio, np.exp(mean), mean), _if_constant(as_given)),
        "truth_varies": varies,
        "truth_mcse": r.most_truth_mcse,
    }


def _compare(
    replicates: Replicates, arranged: Blocks, references: Array, partners: Array, chosen: Chosen
) -> dict[str, Array]:
    both = (partners >= 0) & replicates.used & replicates.used[partners]
    is_reference = references == np.arange(len(references))

    def of_block(members: Array, positions: Array) -> dict[str, Array]:
        paired_here = (positions >= 0) & both[positions]
        own, other = (replicates.take(where).only(paired_here) for where in (positions, partners[positions]))
        found = {"n_paired": own.used.sum(axis=WITHIN_SERIES), "is_reference": is_reference[members]}
        for name, comparison in chosen.comparisons.items():
            found[name], mcse = comparison.compute(own, other)
            found[f"{name}_mcse"] = np.where(is_reference[members] & (mcse > 0), 0, mcse)
        return found

    return _gathered((members, of_block(members, positions)) for members, positions in arranged)


def _gathered(parts: Iterable[tuple[Array, dict[str, Array]]]) -> dict[str, Array]:
    """The blocks' columns, back in the order of the series."""
    members, found = zip(*parts, strict=True)
    order = np.argsort(np.concatenate(members))
    return {name: np.concatenate([block[name] for block in found])[order] for name in found[0]}
