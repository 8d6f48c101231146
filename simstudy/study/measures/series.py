"""Grouping a study's rows into series, and its series into scenarios.

A case is a data generator with one value of every setting. A scenario is what a method is asked within a case, such as
one target (estimand). A series is one method in one scenario, over all replicates, and becomes one row of a summary.
A `Layout` gives the roles of the columns that one kind of study, such as a causal one, adds.
"""

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.study.compute.protocol import NOT_RETURNED
from simstudy.study.measures import columns
from simstudy.study.measures.columns import ALPHA, NUMBERS, OF_THE_TARGET
from simstudy.study.spec.layout import Layout


def series_of(rows: pd.DataFrame, layout: Layout) -> tuple[pd.DataFrame, Array]:
    """Return the rows to summarise, and the number of each row's series.

    A series is dropped if its method answers only for other targets. If the rows have the columns `series` and
    `replicate`, a replicate that a series has twice is kept once.
    """
    if missing := [name for name in ["method", *NUMBERS, "status", "truth"] if name not in rows]:
        raise InputError(f"The rows have no column {missing[0]}. Pass what simstudy.load() returns.")
    if rows.empty:
        raise InputError("There are no rows to summarise. Check how they were selected.")
    series = columns.group_codes(rows, ["series"] if "series" in rows else _identifying_columns(rows, layout))
    kept = np.ones(len(rows), bool)
    if {"series", "replicate"} <= set(rows):  # rows of overlapping runs, put together
        kept = ~pd.Series(series * len(rows) + columns.codes(rows["replicate"])).duplicated().to_numpy()
    if (not_returned := rows["status"].isin([NOT_RETURNED]).to_numpy()).any():
        # A call that fails does so for every target, also for those that the method never estimates.
        ok = columns.is_ok(rows)
        is_estimated = (np.bincount(series, not_returned) == 0) | (np.bincount(series, ok) > 0)
        kept = kept & is_estimated[series]
    if not kept.any():
        raise InputError("None of these methods returned an estimate of these targets. Check the targets' names.")
    return (rows, series) if kept.all() else (rows[kept], pd.factorize(series[kept])[0])


def _identifying_columns(rows: pd.DataFrame, layout: Layout) -> list[str]:
    """List the columns that tell the series apart in rows that have no column `series`.

    `truth` is left out if the other columns, with `replicate`, already identify every row. That lets the truth differ
    between the replicates of one series.
    """
    others = {*columns.per_replicate(layout), *OF_THE_TARGET, *rows.attrs.get("diagnostics", ())}
    names = [name for name in rows if name not in others]
    if "replicate" in rows and columns.group_codes(rows, [*names, "replicate"]).max() == len(rows) - 1:
        return names
    return [*names, "truth"]


def scenarios(series: pd.DataFrame, layout: Layout) -> Array:
    """Number the groups of series that differ in their method alone."""
    if "case" in series:
        names = [name for name in ("case", *layout.scenario, "estimand", "scale", ALPHA) if name in series]
    else:
        method_columns = ("method", *layout.variant, "series")
        names = [name for name in series if name not in method_columns and not str(name).startswith("method.")]
    return columns.group_codes(series, names)


def pooled_series(series: pd.DataFrame) -> Array:
    """Number the groups of series that differ in their target alone."""
    return columns.group_codes(series, [name for name in series if name not in ("estimand", "series", *OF_THE_TARGET)])
