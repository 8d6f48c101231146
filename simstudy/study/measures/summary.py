"""From replicates to a tidy summary, one row for each series."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base import values
from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.study.measures import columns, paired
from simstudy.study.measures.columns import NUMBERS, OF_THE_TARGET
from simstudy.study.measures.labels import method_labels
from simstudy.study.measures.measure import Measure
from simstudy.study.measures.monte_carlo import average, count
from simstudy.study.measures.paired import COMPARISONS
from simstudy.study.measures.performance import GENERAL_MEASURES, MEASURES, PAPER_MEASURES
from simstudy.study.measures.replicates import Replicates, blocks
from simstudy.study.measures.tidy import COUNTS, tidy_columns
from simstudy.study.spec.layout import Layout

RESULTS = {"estimate": "n_estimate", "se": "n_se", "lower": "n_interval", "p_value": "n_p_value", "truth": "n_truth"}
COMPUTED = {  # the names that a setting cannot have
    *(f"{name}{suffix}" for name in (*MEASURES, *COMPARISONS) for suffix in ("", "_mcse")),
    *COUNTS,
    *RESULTS.values(),
    *("n_warned", "n_unbounded", "n_paired", "label", "scenario", "ratio", "truth_varies", "reference", "is_reference"),
}


@dataclass(frozen=True)
class Summary:
    """The tidy summary, and what tables and plots need besides."""

    tidy: pd.DataFrame
    series: pd.DataFrame  # the same rows, with every column that was computed
    settings: list[str]
    asked: list[str]  # the measures beyond the default ones
    diagnostics: list[str]  # the numeric ones
    reference: str | None
    rows: pd.DataFrame
    replicates: Replicates  # an entry for each of the rows
    series_of_row: Array


def measure_named(name: str) -> Measure:
    return MEASURES[name] if name in MEASURES else COMPARISONS[name]


def chosen_measures(value: Any) -> list[str]:
    if value is None:
        return []
    names = values.choices("measure", value, [*MEASURES, *COMPARISONS, "all"])
    return list(MEASURES) if "all" in names else names


def build_summary(
    rows: pd.DataFrame, layout: Layout, measures: Sequence[str] = (), reference: str | None = None
) -> Summary:
    """Measure each series. The rows may mix those that have `layout` with those of general studies."""
    if reference is None and (comparisons := [name for name in measures if name in COMPARISONS]):
        raise InputError(f"{comparisons[0]} compares each method with another. Name that one with reference=.")
    measures = [name for name in measures if name not in COMPARISONS]  # a reference brings them all
    rows, series_of_row = _series_of(rows, layout)
    diagnostics = columns.diagnostics(rows, series_of_row, layout)
    first = rows.iloc[columns.first_rows(series_of_row)].reset_index(drop=True)
    first = first.drop(columns=[*columns.per_replicate(layout), *diagnostics], errors="ignore")
    first = first.rename(columns={name: f"by.{name}" for name in (*COMPUTED, layout.name)})
    settings, numeric = list(first), [name for name in diagnostics if columns.is_numeric(rows[name])]

    scenario = _scenarios(first, layout)
    labels = method_labels(columns.records(first.assign(scenario=scenario)), layout)
    replicates = Replicates.of(rows)
    names = list(dict.fromkeys([*PAPER_MEASURES, *GENERAL_MEASURES, "rejection", *measures]))
    with np.errstate(all="ignore"):
        found: dict[str, Any] = _measure(rows, replicates, series_of_row, names, numeric)
        if reference is not None:
            reference = str(reference)
            references = paired.reference_series(first, labels, scenario, reference, layout)
            found |= _compare(rows, replicates, series_of_row, references) | {"reference": reference}

    ratio = columns.is_ratio(first)
    found |= {"label": labels, "scenario": scenario, layout.name: columns.has_layout(first, layout), "ratio": ratio}
    found["level"] = columns.numbers(first, "level", columns.DEFAULT_LEVEL)
    null_value = columns.numbers(first, "null_value")
    found["null_value"] = np.where(np.isnan(null_value), np.where(ratio, 1.0, 0.0), null_value)
    series = pd.DataFrame({name: first[name] for name in settings} | found)

    asked = list(measures)
    if ((series["n_p_value"] > 0) & (series["n_estimate"] == 0) & (series["n_interval"] == 0)).any():
        asked = list(dict.fromkeys(["rejection", *asked]))
    tidy = series[tidy_columns(series, settings, asked, numeric, layout)].copy()
    return Summary(tidy, series, settings, asked, numeric, reference, rows, replicates, series_of_row)


def _series_of(rows: pd.DataFrame, layout: Layout) -> tuple[pd.DataFrame, Array]:
    """The rows that count, and the number of each one's series."""
    if missing := [name for name in ["method", *NUMBERS, "status", "truth"] if name not in rows]:
        raise InputError(f"The rows have no column {missing[0]}. Pass what simstudy.load() returns.")
    if rows.empty:
        raise InputError("There are no rows to summarise. Check how they were selected.")
    series = columns.group_codes(rows, ["series"] if "series" in rows else _identifying(rows, layout))
    kept = np.ones(len(rows), bool)
    if {"series", "replicate"} <= set(rows):  # rows of overlapping runs, put together
        kept = ~pd.Series(series * len(rows) + columns.codes(rows["replicate"])).duplicated().to_numpy()
    if (not_returned := rows["status"].isin(["not_returned"]).to_numpy()).any():
        # A call that fails does so for every target, also for those that the method never estimates.
        ok = rows["status"].isin(["ok"]).to_numpy()
        kept = kept & ((np.bincount(series, not_returned) == 0) | (np.bincount(series, ok) > 0))[series]
    if not kept.any():
        raise InputError("None of these methods returned an estimate of these targets. Check the targets' names.")
    return (rows, series) if kept.all() else (rows[kept], pd.factorize(series[kept])[0])


def _identifying(rows: pd.DataFrame, layout: Layout) -> list[str]:
    """The columns that make a series of rows without its key. The truth is one, unless each replicate has its own."""
    others = {*columns.per_replicate(layout), *OF_THE_TARGET, *rows.attrs.get("diagnostics", ())}
    names = [name for name in rows if name not in others]
    if "replicate" in rows and columns.group_codes(rows, [*names, "replicate"]).max() == len(rows) - 1:
        return names
    return [*names, "truth"]


def _scenarios(series: pd.DataFrame, layout: Layout) -> Array:
    """Numbers the groups of series that differ in their method alone."""
    if "case" in series:
        return columns.group_codes(series, [n for n in ("case", *layout.scenario, "estimand", "scale") if n in series])
    of_method = ("method", *layout.variant, "series")
    return columns.group_codes(series, [n for n in series if n not in of_method and not str(n).startswith("method.")])


def _measure(
    rows: pd.DataFrame, replicates: Replicates, series: Array, names: list[str], diagnostics: list[str]
) -> dict[str, Array]:
    warned, truth = columns.numbers(rows, "warnings", 0) > 0, columns.numbers(rows, "truth")
    returned = {name: np.where(replicates.used, columns.numbers(rows, name), np.nan) for name in diagnostics}
    ratio = columns.is_ratio(rows)

    def of_block(positions: Array) -> dict[str, Array]:
        r, found = replicates.take(positions), {}
        for name in names:
            found[name], found[f"{name}_mcse"] = MEASURES[name].compute(r)
        found |= {"n": r.used, "n_failed": ~r.ok, "n_excluded": r.ok & ~r.used, "n_warned": warned[positions]}
        found |= {name: found[name].sum(axis=1) for name in (*COUNTS, "n_warned")}
        found |= {total: count(np.where(r.used, getattr(r, name), np.nan)) for name, total in RESULTS.items()}
        found["n_unbounded"] = (np.isinf(r.lower) | np.isinf(r.upper)).sum(axis=1)
        found |= {f"{name}_mean": average(column[positions]) for name, column in returned.items()}
        return found | _truth(r, truth[positions], ratio[positions[:, 0]])

    return _gathered((members, of_block(positions)) for members, positions in blocks(series))


def _truth(r: Replicates, as_given: Array, ratio: Array) -> dict[str, Array]:
    least, most = np.fmin.reduce(as_given, axis=1), np.fmax.reduce(as_given, axis=1)
    mean = average(np.where(r.used | ~r.used.any(axis=1, keepdims=True), r.truth, np.nan))
    return {
        "truth": np.where(least < most, np.where(ratio, np.exp(mean), mean), least),
        "truth_varies": least < most,
        "truth_mcse": r.truth_mcse.max(axis=1),
    }


def _compare(rows: pd.DataFrame, replicates: Replicates, series: Array, references: Array) -> dict[str, Array]:
    partners = paired.partner_rows(rows, series, references)
    both = (partners >= 0) & replicates.used & replicates.used[partners]
    is_reference = references == np.arange(len(references))

    def of_block(members: Array, positions: Array) -> dict[str, Array]:
        own, other = (replicates.take(where).only(both[positions]) for where in (positions, partners[positions]))
        found = {"n_paired": own.used.sum(axis=1), "is_reference": is_reference[members]}
        for name, comparison in COMPARISONS.items():
            found[name], mcse = comparison.compute(own, other)
            found[f"{name}_mcse"] = np.where(is_reference[members] & (mcse > 0), 0, mcse)
        return found

    return _gathered((members, of_block(members, positions)) for members, positions in blocks(series))


def _gathered(parts: Iterable[tuple[Array, dict[str, Array]]]) -> dict[str, Array]:
    """The blocks' columns, back in the order of the series."""
    members, found = zip(*parts, strict=True)
    order = np.argsort(np.concatenate(members))
    return {name: np.concatenate([block[name] for block in found])[order] for name in found[0]}
