"""The Arrow table in a shard (a stored file of rows). Its columns and their order are part of the stored format.

A *case* is a data generator with one value of every setting, and a *series* is one method in one scenario of a case.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.base.arrays import Array
from simstudy.study.compute.protocol import NOT_RETURNED, Answer
from simstudy.study.spec.parts import Series
from simstudy.study.spec.plan import Case

# The fields of an `Answer` that are columns, in their stored order.
FIELD_TYPES = {
    "estimate": pa.float64(),
    "se": pa.float64(),
    "lower": pa.float64(),
    "upper": pa.float64(),
    "status": pa.string(),
    "message": pa.string(),
    "failed_resamples": pa.int64(),
    "p_value": pa.float64(),
    "df": pa.float64(),
    "warnings": pa.int64(),
    "warning": pa.string(),
    "tested_by": pa.string(),
}


def rows_table(
    case: Case, all_series: Sequence[Series], replicates: range, draws: Sequence[Any], answers: Sequence[Any]
) -> pa.Table:
    """Return the table with a row for each replicate and series of a case. The series vary fastest.

    Args:
        case: The case that the rows belong to.
        all_series: The series that were computed.
        replicates: The replicates that were computed.
        draws: For each replicate, the (truth, columns, digest) of its `DataSet`.
        answers: For each row, the fields of its `Answer`.
    """
    series_index = pa.array(np.tile(np.arange(len(all_series)), len(replicates)))
    replicate_index = pa.array(np.repeat(np.arange(len(replicates)), len(all_series)))

    def settings(*names: str) -> dict[str, pa.Array]:
        return {name: pa.repeat(case.settings[name], len(answers)) for name in names if name in case.settings}

    fields = dict(zip(Answer._fields, zip(*answers, strict=True), strict=True))
    truths, draw_columns, digests = zip(*draws, strict=True)
    columns = {
        **settings("model", "effect"),
        **{
            name: pa.array([series.labels[name] for series in all_series]).take(series_index)
            for name in all_series[0].labels
        },
        "method": pa.array([series.method for series in all_series]).take(series_index),
        **settings("N", "R", "seed"),
        "replicate": pa.array(np.repeat(replicates, len(all_series))),
        **{name: _array(fields[name], kind) for name, kind in FIELD_TYPES.items()},
        **{name: column.take(replicate_index) for name, column in _columns_from_dicts(draw_columns).items()},
        **_columns_from_dicts(fields["columns"]),
        "series": pa.array([series.key for series in all_series]).take(series_index),
        "sample": pa.array(digests, pa.int64()).take(replicate_index),
    }
    if any(truths):
        row_truths = [truth.get(series.labels["estimand"]) for truth in truths for series in all_series]
        columns["truth"] = pa.array(row_truths, pa.float64())
    return pa.table(columns)


def has_failed(rows: pa.Table) -> Array:
    """Return a mask of the rows that failed. A row whose estimand the method left out of its result is no failure."""
    return pc.invert(pc.is_in(rows["status"], pa.array(["ok", NOT_RETURNED]))).to_numpy()


def _columns_from_dicts(rows: Sequence[Any]) -> dict[str, pa.Array]:
    """Turn a dict (or None) for each row into a column for each name, with nulls where a row lacks that name."""
    names = dict.fromkeys(name for row in rows if row for name in row)
    return {name: _array([row.get(name) if row else None for row in rows]) for name in names}


def _array(values: Sequence[Any], kind: pa.DataType | None = None) -> pa.Array:
    """Return the values as an Arrow array, replacing any character that is not valid Unicode."""
    try:
        return pa.array(values, kind)
    except UnicodeError:  # a message may quote bytes that are not text
        return pa.array([text and text.encode(errors="replace").decode() for text in values], pa.string())
