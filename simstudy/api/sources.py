"""The reading of replicates from a results folder, a file or a DataFrame, for summaries, plots and reports.

`keys` are a command's key=value arguments or a function's keywords. A filter is a key that selects among a folder's
stored results, such as N=500. A process is the code that draws a study's data sets.
"""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from simstudy.api.domains import DOMAINS
from simstudy.base import messages, values
from simstudy.base.errors import InputError, unknown
from simstudy.causal.simulation.layout import CAUSAL_LAYOUT
from simstudy.io.options import ReadOptions
from simstudy.report.source import Source
from simstudy.study.measures.carried import has_functions, has_user_measures, outcome_columns
from simstudy.study.measures.choice import checked_functions
from simstudy.study.measures.external_table import ColumnKeys, as_rows, is_from_simstudy
from simstudy.study.spec.summary_keys import SummaryKeys
from simstudy.study.store.catalogue import read_catalogue
from simstudy.study.store.results import Results, read_folder, stored_folder

ReplicateSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | None
COLUMN_KEYS = [field.name for field in dataclasses.fields(ColumnKeys)]
READ_KEYS = [field.name for field in dataclasses.fields(ReadOptions)]
ALSO_FILTERS = ("method", "level")  # these name a column of a file or DataFrame, but filter a folder
# The columns of simstudy's rows that are read as text, even where they look like numbers.
TEXT_COLUMNS = ("model", "effect", "correct", "estimand", "estimator", "method", "status", "message", "series", "case")


def source_of_command(keys: Mapping[str, str]) -> Source:
    """Read the replicates that a command's keys name: the folder in `out`, or the file in `data`."""
    if "data" not in keys:
        return source_of(keys.get("out"), {key: value for key, value in keys.items() if key != "out"})
    if "out" in keys:
        raise InputError("Give either out=, a folder that `run` wrote, or data=, a file of replicates.")
    if not Path(keys["data"]).expanduser().is_file():
        raise InputError(f"data={keys['data']} is not a file. Check the path; a results folder goes in out=.")
    return source_of(keys["data"], {key: value for key, value in keys.items() if key != "data"})


def source_of(out: ReplicateSource, keys: Mapping[str, Any]) -> Source:
    """Read replicates from a results folder, a file or a DataFrame. None stands for the default folder.

    `keys` say how to summarise them. They also name the columns of a file or DataFrame, or filter a folder.
    """
    if not (out is None or isinstance(out, pd.DataFrame | str | os.PathLike)):
        raise InputError(f"Give a results folder, a file or a DataFrame of replicates, not {type(out).__name__}.")
    column_keys = ColumnKeys(**{key: keys[key] for key in COLUMN_KEYS if key in keys})
    others = {key: value for key, value in keys.items() if key not in COLUMN_KEYS}
    others = as_filters(out, others, [name for name in SummaryKeys.declared() if name not in ("measures", "reference")])
    summary_keys = SummaryKeys.taken_from(others)
    superseded = values.boolean("superseded", others.pop("superseded", False))
    checked_functions(summary_keys)  # so that a bad measure is refused before any rows are read
    if isinstance(out, pd.DataFrame):
        _refuse_filters(others, superseded, [])
        if {"crossing", "vary", "goal"} <= set(out):
            raise InputError(
                "This is an answer of solve, and has no replicates. Give its folder, as in "
                'plot(out, kind="sweep", x="N", measures="power"), which marks the goal and the answer.'
            )
        table = out
        names = [*out, *filter(None, out.index.names)]
    elif (path := stored_folder(out)).is_file():
        _refuse_filters(others, superseded, READ_KEYS)
        table, names = _read_file(path, column_keys, others, summary_keys)
    else:
        return Source.of(_read_folder(path, column_keys, others, superseded), summary_keys)
    if is_from_simstudy(list(table)) and "method" in column_keys.given and str(column_keys.method) not in table:
        raise InputError("Filters apply to a folder. Select the DataFrame's rows before passing it.")
    rows = as_rows(table, column_keys, CAUSAL_LAYOUT, summary_keys)
    if not is_from_simstudy(names):
        for note in column_keys.notes(names):
            messages.note(note)
    return Source(rows, summary_keys)


def as_filters(out: ReplicateSource, keys: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Rename to process.NAME each key among `names` that is also a parameter of a process stored in `out`.

    For example, if the process has a parameter `alpha`, then alpha=2 filters the folder and does not set the tests'
    level. A note says so. The result is a new dict of all the keys.
    """
    given = [name for name in names if keys.get(name) is not None]
    if not given or isinstance(out, pd.DataFrame) or not stored_folder(out).is_dir():
        return dict(keys)
    cases = [request.case for request in read_catalogue(stored_folder(out), DOMAINS).requests]
    parameters = [name for name in given if any(name in case.process.options for case in cases)]
    for name in parameters:
        messages.note(
            f"{name}= filters the parameter of that name. For its other meaning, pass the rows from simstudy.load(), "
            "or give it to `run`."
        )
    return {f"process.{name}" if name in parameters else name: value for name, value in keys.items()}


def _refuse_filters(keys: Mapping[str, Any], superseded: bool, allowed: list[str]) -> None:
    """Refuse `superseded` and any key that is not `allowed`, since only a folder can be filtered."""
    advice = "Filters apply to a folder. Select the table's rows before passing it."
    if superseded:
        raise InputError("superseded= applies to a folder. A table is summarised as it is.")
    for key in keys:
        if key not in allowed:
            raise InputError(f"{advice} {unknown('key', key, [*COLUMN_KEYS, *SummaryKeys.declared(), *allowed])}")


def _read_folder(out: Path, keys: ColumnKeys, filters: Mapping[str, Any], superseded: bool) -> Results:
    """Read a results folder, and refuse the keys that only name a column of a file."""
    if refused := [key for key in keys.given if key not in ALSO_FILTERS]:
        if not out.exists():
            raise InputError(f"There is no file {out}. Check the path.")
        raise InputError(
            f"{refused[0]}= applies to a file or a DataFrame, and {out} is a folder. "
            "To read a stored study in another way, pass the rows from simstudy.load()."
        )
    return read_folder(out, {**filters, **keys.given}, DOMAINS, superseded)


def _read_file(
    path: Path, keys: ColumnKeys, options: Mapping[str, Any], summary: SummaryKeys
) -> tuple[pd.DataFrame, list[str]]:
    """Read the columns that the summary uses, and return them with the names of all the file's columns.

    The other columns are not converted, so nothing in them can stop the summary of somebody else's file. Every column
    is read if simstudy wrote the file, or if a measure is a user's function.
    """
    from simstudy.io.read import read_table  # slow to import, and a folder does not need it

    parsed = {key: values.parse(value) if key in ("sheet", "header_row") else value for key, value in options.items()}
    file = read_table(path, ReadOptions(**parsed))
    column_by_key = keys.resolved(file.names)
    if is_from_simstudy(file.names):
        wanted = file.names
        text = [*TEXT_COLUMNS, column_by_key["method"]]
    elif {"estimate", "lower", "p_value"} & set(column_by_key) or has_user_measures(summary):
        wanted = [*column_by_key.values(), *keys.factors(file.names)]
        text = [column_by_key.get("method")]
        policy_columns = [summary.pool, *(["warnings"] if summary.warnings_as_failures else [])]
        wanted += [name for name in file.names if name in policy_columns or has_functions(summary)]
    else:
        raise InputError(f"Name the column of estimates with estimate=. The columns: {', '.join(file.names)}.")
    numeric = [name for key, name in column_by_key.items() if key not in ("method", "replicate")]
    numeric += outcome_columns(file.names, summary)
    read = {
        name: file.column(name, as_factor=name in text, as_number=name in numeric, may_be_infinite=True)
        for name in dict.fromkeys([*wanted, *numeric])
    }
    table = pd.DataFrame({name: _with_plain_dtype(column) for name, column in read.items()})
    for note in file.notes:
        messages.note(note)
    return table, file.names


def _with_plain_dtype(column: pd.Series) -> pd.Series:
    """Convert a categorical column to its values, and a column of whole numbers to integers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.astype(object).infer_objects()
    return column.astype(int) if ((column % 1 == 0) & (column.abs() < 2**53)).all() else column
