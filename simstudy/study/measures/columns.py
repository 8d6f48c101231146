"""What each column of a study's rows is: a result, a diagnostic, or a setting."""

from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.study.spec.layout import Layout

NUMBERS = ["estimate", "se", "lower", "upper"]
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
    """A column as floats, with `default` where it or a cell of it is missing."""
    if name not in rows:
        return np.full(len(rows), default)
    return rows[name].to_numpy(dtype=float, na_value=default)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Several times faster than `to_dict`, which converts cell by cell."""
    names = list(table)
    return [dict(zip(names, row, strict=True)) for row in zip(*(table[name].tolist() for name in names), strict=True)]


def has_layout(rows: pd.DataFrame, layout: Layout) -> Array:
    """Say which rows are of the layout's domain."""
    if not layout.marks or not set(layout.marks) <= set(rows):
        return np.zeros(len(rows), bool)
    return rows[layout.marks[0]].notna().to_numpy()


def per_replicate(layout: Layout) -> list[str]:
    return [*_PER_REPLICATE, *layout.per_replicate]


def is_ratio(rows: pd.DataFrame) -> Array:
    return rows["scale"].isin(RATIO_SCALES).to_numpy() if "scale" in rows else np.zeros(len(rows), bool)


def is_numeric(column: pd.Series) -> bool:
    """Booleans count, also where missing cells have made the column one of objects."""
    return pd.api.types.infer_dtype(column) in ("floating", "integer", "mixed-integer-float", "boolean")


def codes(column: pd.Series) -> Array:
    """Numbers the distinct values in order of appearance. A missing value is one of them."""
    try:
        return pd.factorize(column, use_na_sentinel=False)[0]
    except TypeError:  # cells that hold lists
        return pd.factorize(column.map(repr))[0]


def levels(column: pd.Series) -> tuple[Array, pd.Index]:
    """Each row's level, and the levels: numbers and categories in their order, anything else as it comes."""
    ordered = pd.api.types.is_numeric_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype)
    positions, distinct = pd.factorize(column, sort=ordered, use_na_sentinel=False)
    return positions, distinct


def group_codes(rows: pd.DataFrame, names: list[str]) -> Array:
    """Numbers the distinct combinations of these columns in order of appearance."""
    combined = np.zeros(len(rows), int)
    for name in names:
        combined = pd.factorize(combined * len(rows) + codes(rows[name]))[0]
    return combined


def first_rows(groups: Array) -> Array:
    """The position of each group's first row, for groups numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))


def varies_within(column: pd.Series, groups: Array) -> bool:
    values = codes(column)
    return bool((values != values[first_rows(groups)][groups]).any())


def diagnostics(rows: pd.DataFrame, series: Array, layout: Layout) -> list[str]:
    """Those that the rows name, and since files and many operations lose that note, any other that varies."""
    known = {*per_replicate(layout), *_SETTINGS, *layout.scenario, *layout.variant}

    def unknown(name: Any) -> bool:
        return name not in known and not str(name).startswith(("process.", "method."))

    named = rows.attrs.get("diagnostics", ())
    return [name for name in rows if name in named or (unknown(name) and varies_within(rows[name], series))]


def distinguishing(
    series: pd.DataFrame, settings: list[str], layout: Layout, within: list[str] | None = None
) -> list[str]:
    """The settings that tell cases apart, among the series that agree in the columns `within`."""
    groups = group_codes(series, within or [])
    others = {"estimand", "method", "scale", "series", "case", ALPHA, *OF_THE_TARGET}
    if has_layout(series, layout).any():
        others |= {*layout.scenario, *layout.variant}
    names = [name for name in settings if name not in others and not str(name).startswith("method.")]
    if "case" in series:
        cases = codes(series["case"])
        names = [name for name in names if not varies_within(series[name], cases)]
    return [name for name in names if varies_within(series[name], groups)]
