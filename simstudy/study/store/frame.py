"""From shards to the DataFrame that `load` returns."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.base.errors import InputError
from simstudy.study.compute.drawing import NO_DIGEST
from simstudy.study.compute.protocol import BAD_RESULT, NUMBER, TEXT, null_value
from simstudy.study.spec.plan import TIMEOUT
from simstudy.study.store import catalogue
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.table import has_failed

# Format 1 has none of these. They come last, so that its columns keep their places.
SINCE_FORMAT_2 = {"p_value": math.nan, "df": math.nan, "warnings": 0, "warning": "", "sample": NO_DIGEST}
ADDED = ("level", "truth", "excluded", "case", "truth_mcse", "null_value")
NO_ESTIMATE = "The method returned only numbers of its own, though it gives an estimate or a test in other replicates."


def rows_frame(
    tables: Sequence[pa.Table],
    chosen: Sequence[Entry],
    deciding: Sequence[Entry],
    replicates: range | None,
) -> tuple[pd.DataFrame, list[str]]:
    """The rows of `chosen`, and the settings that got a column. Failures of `deciding` exclude replicates."""
    entries = list({entry.key: entry for entry in [*chosen, *deciding]}.values())
    table, position = _each_once(tables, entries, replicates)
    table = _failing_without_an_estimate(table, position)
    excluded = _excluded(table, position, entries)
    wanted = position < len(chosen)
    table, position, excluded = table.filter(pa.array(wanted)), position[wanted], excluded[wanted]

    def of_series(found: list[Any]) -> Any:
        return pd.Series(found).take(position).array

    for name, default in SINCE_FORMAT_2.items():
        column = table[name].fill_null(default) if name in table.column_names else pa.repeat(default, len(table))
        table = table.drop_columns([name] if name in table.column_names else []).append_column(name, column)
    rows = table.to_pandas()
    truth, mcse = np.array([entry.truth for entry in chosen]).T[:, position]
    if "truth" in rows:
        truth = np.where(np.isnan(truth), rows.pop("truth"), truth)
    later = {name: rows.pop(name) for name in SINCE_FORMAT_2}
    returned = {name: rows.pop(name) for name in list(rows) if name.startswith((NUMBER, TEXT))}
    rows["series"] = rows.pop("series")

    cases = list({entry.case.key: entry.case for entry in chosen}.values())
    varied = [*catalogue.shown_settings(cases), *catalogue.varied_options(chosen)]
    columns = {
        "level": of_series([entry.case.settings["level"] for entry in chosen]),
        "truth": truth,
        "excluded": excluded,
        "case": of_series([entry.case.key for entry in chosen]),
    }
    for name in varied:
        if name not in rows and name not in ADDED:
            columns[name] = of_series([_cell(entry.settings.get(name)) for entry in chosen])
    columns |= later | {"truth_mcse": mcse}
    if any("null_value" in case.settings for case in cases):
        columns["null_value"] = of_series([_null_value(entry) for entry in chosen])
    diagnostics = _named(returned, {*rows, *columns, *ADDED, *cases[0].domain.keys})
    rows = rows.assign(**columns, **diagnostics)
    rows.attrs["diagnostics"] = list(diagnostics)
    return rows, varied


def _each_once(tables: Sequence[pa.Table], entries: Sequence[Entry], replicates: range | None) -> tuple[pa.Table, Any]:
    """Sort the rows by series and replicate, and give each one's position in `entries`.

    Of a row's several versions, an answer beats a failure, a failure a timeout, and otherwise the first table wins.
    """
    try:
        table = pa.concat_tables([one.replace_schema_metadata() for one in tables], promote_options="permissive")
    except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
        raise InputError(f"Some shards do not fit together ({error}). Delete them, and repeat the run.") from error
    position = pc.index_in(table["series"], pa.array([entry.key for entry in entries])).fill_null(-1).to_numpy()
    replicate, late = table["replicate"].to_numpy(), pc.equal(table["status"], TIMEOUT).to_numpy()
    order = np.lexsort((late, has_failed(table), replicate, position))
    position, replicate = position[order], replicate[order]
    keep = (position >= 0) & ((np.diff(position, prepend=-1) != 0) | (np.diff(replicate, prepend=-1) != 0))
    if replicates is not None:
        keep &= (replicates.start <= replicate) & (replicate < replicates.stop)
    return table.take(order[keep]), position[keep]


def _failing_without_an_estimate(table: pa.Table, position: Any) -> pa.Table:
    """Fail the rows with only a method's own outcomes, such as {"converged": 0}, if its other rows have more."""
    if "p_value" not in table.column_names or not any(name.startswith(NUMBER) for name in table.column_names):
        return table
    ok = pc.equal(table["status"], "ok").to_numpy()
    bare = np.all([np.isnan(table[name].to_numpy()) for name in ("estimate", "lower", "p_value")], axis=0)
    failed = pa.array(ok & bare & (np.bincount(position, ok & ~bare) > 0)[position])
    for name, text in (("status", BAD_RESULT), ("message", NO_ESTIMATE)):
        table = table.set_column(table.column_names.index(name), name, pc.if_else(failed, text, table[name]))
    return table


def _excluded(table: pa.Table, position: Any, entries: Sequence[Entry]) -> Any:
    """Say which rows are of a replicate in which their case's `exclude_failed` method failed."""
    rules = dict.fromkeys((e.case.key, e.case.exclude_failed) for e in entries if e.case.exclude_failed)
    if not rules:
        return np.zeros(len(table), dtype=bool)
    number: dict[tuple[str, str | None], int] = {rule: index for index, rule in enumerate(rules)}
    decides = np.array([number.get((e.case.key, e.series.method), -1) for e in entries])[position]
    ruled_by = np.array([number.get((e.case.key, e.case.exclude_failed), -1) for e in entries])[position]
    replicate = table["replicate"].to_numpy()
    width, failed = replicate.max(initial=0) + 1, has_failed(table) & (decides >= 0)
    return np.isin(ruled_by * width + replicate, (decides * width + replicate)[failed])


def _null_value(entry: Entry) -> float:
    settings = entry.case.settings
    logarithmic = entry.case.domain.sampler.is_logarithmic(settings)
    return null_value(settings, entry.series.labels["estimand"], float(logarithmic))


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list) else value


def _named(returned: dict[str, pd.Series], taken: set[str]) -> dict[str, pd.Series]:
    """Diagnostics under their own names, but for those that another column has."""
    named: dict[str, pd.Series] = {}
    for stored_name in sorted(returned):
        name = stored_name.partition(".")[2]
        while name in taken or name in named:
            name = f"returned_{name}"
        if returned[stored_name].notna().any():
            named[name] = returned[stored_name]
    return named
