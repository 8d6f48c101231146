"""The roles of the columns in a study's rows, and helpers that read and group them.

A case is a data generator with one value of every setting, and a scenario is a question about it, such as one target
(estimand). A series is one method in one scenario, and a row is one replicate of one series. A column is a result, a
diagnostic (any further number or text that a method returned) or a setting. A `Layout` gives the roles of the columns
that one kind of study, such as a causal one, adds.
"""

from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.study.compute.protocol import PROCESS_WARNING
from simstudy.study.spec.layout import Layout

NUMBERS = ["estimate", "se", "lower", "upper"]
# The decisions of each row's test, as 1, 0 or NaN, which a summary adds: those that `rejection` and `power` count.
REJECTS, DETECTS = "test.rejects", "test.detects"
_PER_REPLICATE = [
    *NUMBERS,
    "p_value",
    "df",
    "replicate",
    "status",
    "message",
    "failed_resamples",
    "warnings",
    "warning",
    "excluded",
    "tested_by",
    PROCESS_WARNING,
    REJECTS,
    DETECTS,
]
OF_THE_TARGET = ["truth", "truth_mcse", "null_value"]  # each may differ from replicate to replicate
_SETTINGS = [
    "model",
    "effect",
    "estimand",
    "method",
    *OF_THE_TARGET,
    "N",
    "R",
    "seed",
    "level",
    "scale",
    "series",
    "case",
]
RATIO_SCALES = ["ratio", "odds_ratio"]
DEFAULT_LEVEL = 0.95
ALPHA = "test.alpha"  # the column that alpha= adds. A parameter or a diagnostic may well be called alpha.
POOLED = "pooled"  # the target of a series that pools them all


def numbers(rows: pd.DataFrame, name: str, default: float = np.nan) -> Array:
    """Return a column as floats, with `default` for a missing cell, or throughout if there is no such column."""
    if name not in rows:
        return np.full(len(rows), default)
    return rows[name].to_numpy(dtype=float, na_value=default)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows as dicts, several times faster than `to_dict`, which converts cell by cell."""
    names = list(table)
    return [dict(zip(names, row, strict=True)) for row in zip(*(table[name].tolist() for name in names), strict=True)]


def has_layout(rows: pd.DataFrame, layout: Layout) -> Array:
    """Say which rows come from the kind of study that `layout` describes."""
    if not layout.marks or not set(layout.marks) <= set(rows):
        return np.zeros(len(rows), bool)
    return rows[layout.marks[0]].notna().to_numpy()


def per_replicate(layout: Layout) -> list[str]:
    """List the standard columns that hold a replicate's results, and so are not settings."""
    return [*_PER_REPLICATE, *layout.per_replicate]


def is_ratio(rows: pd.DataFrame) -> Array:
    """Say which rows estimate a ratio, and so are summarised on the log scale."""
    return rows["scale"].isin(RATIO_SCALES).to_numpy() if "scale" in rows else np.zeros(len(rows), bool)


def on_scale(rows: pd.DataFrame, name: str, wanted: Array | bool = True) -> Array:
    """Return a column as floats, with NaN outside the `wanted` rows, and with ratios as logarithms."""
    values = np.where(wanted, numbers(rows, name), np.nan)
    if not (ratio := is_ratio(rows)).any():
        return values
    if name == "lower":  # an interval that reaches below 0 holds the same ratios as one that starts there
        values[ratio] = np.maximum(values[ratio], 0)
    if (values[ratio] < 0).any():
        raise InputError(f"The {name} of a ratio is negative in some rows. Give ratios, not their logarithms.")
    with np.errstate(divide="ignore"):
        return np.log(values, out=values, where=ratio)


def is_ok(rows: pd.DataFrame) -> Array:
    """Say in which rows the method succeeded."""
    return rows["status"].isin(["ok"]).to_numpy()


def is_used(rows: pd.DataFrame) -> Array:
    """Say which rows succeeded and are not marked `excluded`."""
    return is_ok(rows) & (numbers(rows, "excluded", 0) == 0)


def any_in_group(chosen: Array, groups: Array) -> Array:
    """Say for each row whether any row of its group is among those `chosen`."""
    return (np.bincount(groups, chosen) > 0)[groups]


def is_numeric(column: pd.Series) -> bool:
    """Say whether a column holds numbers or booleans, even if missing cells have made its dtype `object`."""
    return pd.api.types.infer_dtype(column) in ("floating", "integer", "mixed-integer-float", "boolean")


def codes(column: pd.Series) -> Array:
    """Number a column's distinct values in order of appearance. A missing value counts as one of them."""
    try:
        return pd.factorize(column, use_na_sentinel=False)[0]
    except TypeError:  # cells that hold lists
        return pd.factorize(column.map(repr))[0]


def levels(column: pd.Series) -> tuple[Array, pd.Index]:
    """Return each row's position among the column's distinct values, and those values.

    Numbers and categories are sorted, and other values come in order of appearance.
    """
    ordered = pd.api.types.is_numeric_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype)
    positions, distinct = pd.factorize(column, sort=ordered, use_na_sentinel=False)
    return positions, distinct


def group_codes(rows: pd.DataFrame, names: list[str]) -> Array:
    """Number the distinct combinations of these columns in order of appearance."""
    combined = np.zeros(len(rows), int)
    for name in names:
        combined = pd.factorize(combined * len(rows) + codes(rows[name]))[0]
    return combined


def first_rows(groups: Array) -> Array:
    """Return the position of each group's first row, for groups numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))


def varies_within(column: pd.Series, groups: Array) -> bool:
    """Say whether a column has several values within any group, for groups numbered in order of appearance."""
    values = codes(column)
    return bool((values != values[first_rows(groups)][groups]).any())


def diagnostics(rows: pd.DataFrame, series: Array, layout: Layout) -> list[str]:
    """List the columns of diagnostics, given the number of each row's series.

    They are those named in `rows.attrs`. Files and many pandas operations lose the `attrs`, so any column without a
    known role counts too if it varies within a series.
    """
    known = {*per_replicate(layout), *_SETTINGS, *layout.scenario, *layout.variant}

    def has_no_role(name: Any) -> bool:
        return name not in known and not str(name).startswith(("process.", "method."))

    named = rows.attrs.get("diagnostics", ())
    return [name for name in rows if name in named or (has_no_role(name) and varies_within(rows[name], series))]


def distinguishing(
    series: pd.DataFrame, settings: list[str], layout: Layout, within: list[str] | None = None
) -> list[str]:
    """List the settings that tell cases apart, among the series that agree in the columns `within`."""
    groups = group_codes(series, within or [])
    others = {"estimand", "method", "scale", "series", "case", ALPHA, *OF_THE_TARGET}
    if has_layout(series, layout).any():
        others |= {*layout.scenario, *layout.variant}
    names = [name for name in settings if name not in others and not str(name).startswith("method.")]
    if "case" in series:
        cases = codes(series["case"])
        names = [name for name in names if not varies_within(series[name], cases)]
    return [name for name in names if varies_within(series[name], groups)]
