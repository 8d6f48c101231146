"""The columns of a shard."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.base.arrays import Array
from simstudy.study.compute.protocol import NOT_RETURNED, Answer
from simstudy.study.spec.parts import Series
from simstudy.study.spec.plan import Case

FIELD_TYPES = {
    **dict.fromkeys(("estimate", "se", "lower", "upper"), pa.float64()),
    **{"status": pa.string(), "message": pa.string(), "failed_resamples": pa.int64()},
    **{"p_value": pa.float64(), "df": pa.float64(), "warnings": pa.int64(), "warning": pa.string()},
}


def rows_table(
    case: Case, series: Sequence[Series], replicates: range, samples: Sequence[Any], answers: Sequence[Any]
) -> pa.Table:
    """From each replicate's (truth, columns, digest), and an answer's fields for each replicate and series."""
    of_series = pa.array(np.tile(np.arange(len(series)), len(replicates)))
    of_replicate = pa.array(np.repeat(np.arange(len(replicates)), len(series)))

    def settings(*names: str) -> dict[str, pa.Array]:
        return {name: pa.repeat(case.settings[name], len(answers)) for name in names if name in case.settings}

    fields = dict(zip(Answer._fields, zip(*answers, strict=True), strict=True))
    truths, sample_columns, digests = zip(*samples, strict=True)
    columns = {
        **settings("model", "effect"),
        **{name: pa.array([one.labels[name] for one in series]).take(of_series) for name in series[0].labels},
        "method": pa.array([one.method for one in series]).take(of_series),
        **settings("N", "R", "seed"),
        "replicate": pa.array(np.repeat(replicates, len(series))),
        **{name: _array(fields[name], kind) for name, kind in FIELD_TYPES.items()},
        **{name: column.take(of_replicate) for name, column in _by_name(sample_columns).items()},
        **_by_name(fields["columns"]),
        "series": pa.array([one.key for one in series]).take(of_series),
        "sample": pa.array(digests, pa.int64()).take(of_replicate),
    }
    if any(truths):
        own = [truth.get(one.labels["estimand"]) for truth in truths for one in series]
        columns["truth"] = pa.array(own, pa.float64())
    return pa.table(columns)


def has_failed(rows: pa.Table) -> Array:
    return pc.invert(pc.is_in(rows["status"], pa.array(["ok", NOT_RETURNED]))).to_numpy()


def _by_name(rows: Sequence[Any]) -> dict[str, pa.Array]:
    names = dict.fromkeys(name for row in rows if row for name in row)
    return {name: _array([row.get(name) if row else None for row in rows]) for name in names}


def _array(values: Sequence[Any], kind: pa.DataType | None = None) -> pa.Array:
    try:
        return pa.array(values, kind)
    except UnicodeError:  # a message may quote bytes that are not text
        return pa.array([text and text.encode(errors="replace").decode() for text in values], pa.string())
