"""Parquet files of rows, each with a receipt.

Files are written once, atomically, under names that come from their content. So runs can share a folder without locks.
"""

import hashlib
import json
import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from simstudy.base.errors import InputError
from simstudy.base.files import read_bytes, write_atomically
from simstudy.base.messages import note
from simstudy.study.spec.parts import Series
from simstudy.study.spec.plan import TIMEOUT, Case
from simstudy.study.store.records import FORMAT, case_folder, files_in, read_record, versions


class Shard(NamedTuple):
    path: Path
    replicates: range
    series: list[str]
    sha256: str
    timeouts: list[tuple[str, int, float]]  # the series, the replicate and the limit
    time: float

    def content(self) -> bytes | None:
        """None if the file cannot be read or is not what was written."""
        try:
            content = read_bytes(self.path)
        except OSError:
            return None
        return content if hashlib.sha256(content).hexdigest() == self.sha256 else None

    def table(self) -> pa.Table | None:
        try:
            content = self.content()
            table = None if content is None else pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
        except (pa.ArrowInvalid, OSError):
            table = pa.table({})
        if table is not None and not {"series", "replicate", "status"} <= set(table.column_names):
            raise InputError(
                f"The shard {self.path} matches its receipt, but cannot be read as rows. Delete it and its receipt, "
                "then repeat the run that stored it."
            )
        return table

    @property
    def damage(self) -> str:
        state = "is truncated, damaged or unreadable" if self.path.exists() else "is missing"
        return f"The shard {self.path} (replicates {self.replicates[0]}-{self.replicates[-1]}) {state}."


def write_shard(
    out: Path, case: Case, series: Sequence[Series], replicates: range, rows: pa.Table, timeout: float | None
) -> None:
    methods = {one.method: {"_target_": one.component.target, **one.component.options} for one in series}
    about = {"format": FORMAT, "config": case.settings | {"method": methods}, "versions": versions()}
    sink = pa.BufferOutputStream()
    pq.write_table(rows.replace_schema_metadata({"simstudy": json.dumps(about)}), sink, compression="zstd")
    content = sink.getvalue().to_pybytes()
    sha256 = hashlib.sha256(content).hexdigest()
    path = case_folder(out, case) / f"{replicates[0]:06}-{replicates[-1]:06}-{sha256[:12]}.parquet"
    late = rows.select(["series", "replicate"]).filter(pc.equal(rows["status"], TIMEOUT)).to_pylist()
    receipt = {
        "format": FORMAT,
        "first": replicates[0],
        "last": replicates[-1],
        "time": time.time(),
        "sha256": sha256,
        "series": [one.key for one in series],
        "timeouts": [[row["series"], row["replicate"], timeout] for row in late],
    }
    write_atomically(path, content)
    write_atomically(path.with_suffix(".json"), json.dumps(receipt))  # last: a shard counts once it has one


def read_shards(folder: Path, wanted: range | None = None) -> Iterator[Shard]:
    """Read the receipts of the shards that hold any `wanted` replicate. Their names tell which do."""
    for path in files_in(folder, "[0-9]*.json"):
        named = re.match(r"(\d+)-(\d+)-", path.name)
        if wanted is not None and named and (int(named[2]) < wanted.start or wanted.stop <= int(named[1])):
            continue
        try:
            receipt = read_record(path)
            replicates, series = range(receipt["first"], receipt["last"] + 1), list(receipt["series"])
            timeouts = [(key, replicate, limit) for key, replicate, limit in receipt.get("timeouts", [])]
            yield Shard(
                path.with_suffix(".parquet"),
                replicates,
                series,
                receipt["sha256"],
                timeouts,
                float(receipt.get("time", 0)),
            )
        except InputError:
            raise
        except (ValueError, LookupError, TypeError):
            note(f"The receipt {path} is damaged, so its shard does not count. Repeating the run mends it.")
