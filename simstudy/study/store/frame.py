"""Turning the tables of stored shards (files of rows) into the DataFrame that `load` returns.

A *case* is a data generator with one value of every setting, and a *series* is one method in one scenario of a case. A
row is one replicate of one series, and an `Entry` describes a stored series. Throughout, `position` is an array with
the index of each row's series in the list of entries.
"""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.base.errors import InputError
from simstudy.base.frames import with_columns
from simstudy.study.compute.drawing import NO_DIGEST
from simstudy.study.compute.protocol import BAD_RESULT, NUMBER, PROCESS_WARNING, TEXT, null_value
from simstudy.study.measures.tested_by import tested_by
from simstudy.study.spec.plan import TIMEOUT
from simstudy.study.store import catalogue
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.table import has_failed

# The columns that format 1 lacks, with their defaults. They go after the older ones, which keep their places.
SINCE_FORMAT_2 = {"p_value": math.nan, "df": math.nan, "warnings": 0, "warning": "", "sample": NO_DIGEST}
ADDED = ("level", "truth", "excluded", "case", "truth_mcse", "null_value")  # the columns that loading adds
NO_ESTIMATE = "The method returned only numbers of its own, though it gives an estimate or a test in other replicates."


def rows_frame(
    tables: Sequence[pa.Table],
    chosen: Sequence[Entry],
    deciding: Sequence[Entry],
    replicates: range | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows of the `chosen` series as a DataFrame, and the names of the settings that it shows.

    Args:
        tables: The shards' tables, the latest first.
        chosen: The series to return, in order.
        deciding: The series whose failures exclude a replicate, by `exclude_failed`. They need not be among `chosen`.
        replicates: The replicates to keep, or None for all.
    """
    entries = list({entry.key: entry for entry in [*chosen, *deciding]}.values())
    table, position = _distinct_rows(tables, entries, replicates)
    table = _fail_rows_without_estimate(table, position)
    excluded = _excluded_rows(table, position, entries)
    wanted = position < len(chosen)
    table = table.filter(pa.array(wanted))
    position = position[wanted]
    excluded = excluded[wanted]

    def by_row(series_values: list[Any]) -> Any:
        """Spread one value for each chosen series over that series' rows."""
        return pd.Series(series_values).take(position).array

    for name, default in SINCE_FORMAT_2.items():
        column = table[name].fill_null(default) if name in table.column_names else pa.repeat(default, len(table))
        table = table.drop_columns([name] if name in table.column_names else []).append_column(name, column)
    rows = table.to_pandas()
    truth, mcse = np.array([entry.truth for entry in chosen]).T[:, position]
    if "truth" in rows:  # the process returned true values with each data set
        truth = np.where(np.isnan(truth), rows.pop("truth"), truth)
    later_columns = {name: rows.pop(name) for name in SINCE_FORMAT_2}
    since_format_4 = {name: rows.pop(name) for name in ("tested_by", PROCESS_WARNING) if name in rows}
    returned = {name: rows.pop(name) for name in list(rows) if name.startswith((NUMBER, TEXT))}
    rows["series"] = rows.pop("series")  # moves the column to the end

    cases = list({entry.case.key: entry.case for entry in chosen}.values())
    varied = [*catalogue.shown_settings(cases), *catalogue.varied_options(chosen)]
    columns = {
        "level": by_row([entry.case.settings["level"] for entry in chosen]),
        "truth": truth,
        "excluded": excluded,
        "case": by_row([entry.case.key for entry in chosen]),
    }
    for name in varied:
        if name not in rows and name not in ADDED:
            columns[name] = by_row([_cell_value(entry.settings.get(name)) for entry in chosen])
    columns |= later_columns | {"truth_mcse": mcse}
    if any("null_value" in case.settings for case in cases):
        columns["null_value"] = by_row([_null_value(entry) for entry in chosen])
    taken = {*rows, *columns, *ADDED, "tested_by", PROCESS_WARNING, *cases[0].domain.keys}
    diagnostics = _diagnostic_columns(returned, taken)
    rows = with_columns(rows, columns | diagnostics | since_format_4)
    if "tested_by" not in rows or rows["tested_by"].isna().any():
        rows["tested_by"] = tested_by(rows)
    rows.attrs["diagnostics"] = list(diagnostics)
    return rows, varied


def _distinct_rows(
    tables: Sequence[pa.Table], entries: Sequence[Entry], replicates: range | None
) -> tuple[pa.Table, Any]:
    """Return one row for each series and replicate, sorted by both, and the position of each row's series.

    Of a row's several versions, an answer beats a failure, a failure beats a timeout, and otherwise the first table
    wins.
    """
    try:
        table = pa.concat_tables([shard.replace_schema_metadata() for shard in tables], promote_options="permissive")
    except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
        raise InputError(f"Some shards do not fit together ({error}). Delete them, and repeat the run.") from error
    position = pc.index_in(table["series"], pa.array([entry.key for entry in entries])).fill_null(-1).to_numpy()
    replicate = table["replicate"].to_numpy()
    timed_out = pc.equal(table["status"], TIMEOUT).to_numpy()
    order = np.lexsort((timed_out, has_failed(table), replicate, position))
    position, replicate = position[order], replicate[order]
    # Keep the first version of each row, and only for the series in `entries`.
    keep = (position >= 0) & ((np.diff(position, prepend=-1) != 0) | (np.diff(replicate, prepend=-1) != 0))
    if replicates is not None:
        keep &= (replicates.start <= replicate) & (replicate < replicates.stop)
    return table.take(order[keep]), position[keep]


def _fail_rows_without_estimate(table: pa.Table, position: Any) -> pa.Table:
    """Mark as failed each row with no estimate, interval or p-value, if other rows of its series have one.

    In such a row the method returned only further numbers of its own, such as {"converged": 0}.
    """
    if "p_value" not in table.column_names or not any(name.startswith(NUMBER) for name in table.column_names):
        return table
    ok = pc.equal(table["status"], "ok").to_numpy()
    no_estimate = np.all([np.isnan(table[name].to_numpy()) for name in ("estimate", "lower", "p_value")], axis=0)
    series_has_estimates = np.bincount(position, ok & ~no_estimate) > 0
    failed = pa.array(ok & no_estimate & series_has_estimates[position])
    for name, text in (("status", BAD_RESULT), ("message", NO_ESTIMATE)):
        table = table.set_column(table.column_names.index(name), name, pc.if_else(failed, text, table[name]))
    return table


def _excluded_rows(table: pa.Table, position: Any, entries: Sequence[Entry]) -> Any:
    """Return a mask of the rows from replicates in which their case's `exclude_failed` method failed."""
    rules = dict.fromkeys((entry.case.key, entry.case.exclude_failed) for entry in entries if entry.case.exclude_failed)
    if not rules:
        return np.zeros(len(table), dtype=bool)
    rule_index: dict[tuple[str, str | None], int] = {rule: index for index, rule in enumerate(rules)}
    # For each row: the rule that its failure would trigger, and the rule that it is subject to; -1 for none.
    triggers = np.array([rule_index.get((entry.case.key, entry.series.method), -1) for entry in entries])[position]
    ruled_by = np.array([rule_index.get((entry.case.key, entry.case.exclude_failed), -1) for entry in entries])[
        position
    ]
    replicate = table["replicate"].to_numpy()
    failed = has_failed(table) & (triggers >= 0)
    width = replicate.max(initial=0) + 1  # so that rule * width + replicate is one number for each pair
    return np.isin(ruled_by * width + replicate, (triggers * width + replicate)[failed])


def _null_value(entry: Entry) -> float:
    """Return the null value of the quantity that a series estimates. The default is 1 for a ratio, and otherwise 0."""
    settings = entry.case.settings
    logarithmic = entry.case.domain.sampler.is_logarithmic(settings)
    return null_value(settings, entry.series.labels["estimand"], float(logarithmic))


def _cell_value(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list) else value


def _diagnostic_columns(returned: dict[str, pd.Series], taken: set[str]) -> dict[str, pd.Series]:
    """Return the further numbers and texts that methods returned, without the prefix under which each is stored.

    A name that is `taken` gets the prefix `returned_`, and a column without any value is dropped.
    """
    named: dict[str, pd.Series] = {}
    for stored_name in sorted(returned):
        name = stored_name.partition(".")[2]
        while name in taken or name in named:
            name = f"returned_{name}"
        if returned[stored_name].notna().any():
            named[name] = returned[stored_name]
    return named
