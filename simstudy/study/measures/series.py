"""Which rows make one series of a summary, and which series share a scenario."""

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.study.compute.protocol import NOT_RETURNED
from simstudy.study.measures import columns
from simstudy.study.measures.columns import ALPHA, NUMBERS, OF_THE_TARGET
from simstudy.study.spec.layout import Layout


def series_of(rows: pd.DataFrame, layout: Layout) -> tuple[pd.DataFrame, Array]:
    """Return the rows that count, and the number of each one's series."""
    if missing := [name for name in ["method", *NUMBERS, "status", "truth"] if name not in rows]:
        raise InputError(f"The rows have no column {missing[0]}. Pass what simstudy.load() returns.")
    if rows.empty:
        raise InputError("There are no rows to summarise. Check how they were selected.")
    series = columns.group_codes(rows, ["series"] if "series" in rows else _identifying(rows, layout))
    kept = np.ones(len(rows), bool)
    if {"series", "replicate"} <= set(rows):  # rows of overlapping runs, put together
        kept = ~pd.Series(series * len(rows) + columns.codes(rows["replicate"])).duplicated().to_numpy()
    if (not_returned := rows["status"].isin([NOT_RETURNED]).to_numpy()).any():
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


def scenarios(series: pd.DataFrame, layout: Layout) -> Array:
    """Numbers the groups of series that differ in their method alone."""
    if "case" in series:
        return columns.group_codes(
            series, [n for n in ("case", *layout.scenario, "estimand", "scale", ALPHA) if n in series]
        )
    of_method = ("method", *layout.variant, "series")
    return columns.group_codes(series, [n for n in series if n not in of_method and not str(n).startswith("method.")])


def pooled_series(series: pd.DataFrame) -> Array:
    """Number the groups of series that differ in their target alone."""
    return columns.group_codes(series, [name for name in series if name not in ("estimand", "series", *OF_THE_TARGET)])
