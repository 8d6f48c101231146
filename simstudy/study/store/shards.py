"""Writing and reading shards: Parquet files with the rows of some series for consecutive replicates.

A *series* is one method in one scenario of a *case*, which is a data generator with one value of every setting. Each
shard has a *receipt*, a JSON file that says what the shard holds and gives its checksum. Both are written atomically,
under a name that comes from the shard's content. So runs can share a folder without locks.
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
from simstudy.study.spec.plan import TIMEOUT, Case, Study
from simstudy.study.store.records import FORMAT, case_folder, files_in, read_record, versions


class Effort(NamedTuple):
    """How some rows were computed, as `Shard` describes it."""

    seconds: float
    processors: frozenset[str]

    def joined(self, other: "Effort") -> "Effort":
        return Effort(min(self.seconds, other.seconds), self.processors | other.processors)


class Shard(NamedTuple):
    """A shard as its receipt describes it. The Parquet file is read only on demand."""

    path: Path
    replicates: range
    series: list[str]  # their keys
    sha256: str
    timeouts: list[tuple[str, int, float]]  # (series key, replicate, limit in seconds) of each row that timed out
    time: float
    seconds: float  # that its quickest replicates took each; 0 before format 4
    processors: list[str]  # the `machine.processor` of each kind that computed its rows; none before format 4

    def content(self) -> bytes | None:
        """Return the file's bytes, or None if they cannot be read or do not match the receipt's checksum."""
        try:
            content = read_bytes(self.path)
        except OSError:
            return None
        return content if hashlib.sha256(content).hexdigest() == self.sha256 else None

    def table(self) -> pa.Table | None:
        """Return the rows, or None if the file is missing or damaged.

        A file that matches its checksum but is not a table of rows raises an InputError.
        """
        try:
            content = self.content()
            table = None if content is None else pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
        except (pa.ArrowInvalid, OSError):
            table = pa.table({})  # refused below
        if table is not None and not {"series", "replicate", "status"} <= set(table.column_names):
            raise InputError(
                f"The shard {self.path} matches its receipt, but cannot be read as rows. Delete it and its receipt, "
                "then repeat the run that stored it."
            )
        return table

    @property
    def damage(self) -> str:
        """The sentence that tells a user that this shard is missing or damaged."""
        state = "is truncated, damaged or unreadable" if self.path.exists() else "is missing"
        return f"The shard {self.path} (replicates {self.replicates[0]}-{self.replicates[-1]}) {state}."


def write_shard(
    study: Study, case: Case, all_series: Sequence[Series], replicates: range, rows: pa.Table, effort: Effort
) -> None:
    """Write rows as a shard in their case's folder, and then its receipt."""
    methods = {
        series.method: {"_target_": series.component.target, **series.component.options} for series in all_series
    }
    metadata = {"format": FORMAT, "config": case.settings | {"method": methods}, "versions": versions()}
    sink = pa.BufferOutputStream()
    pq.write_table(rows.replace_schema_metadata({"simstudy": json.dumps(metadata)}), sink, compression="zstd")
    content = sink.getvalue().to_pybytes()
    sha256 = hashlib.sha256(content).hexdigest()
    path = case_folder(study.out, case) / f"{replicates[0]:06}-{replicates[-1]:06}-{sha256[:12]}.parquet"
    timed_out = rows.select(["series", "replicate"]).filter(pc.equal(rows["status"], TIMEOUT)).to_pylist()
    receipt = {
        "format": FORMAT,
        "first": replicates[0],
        "last": replicates[-1],
        "time": time.time(),
        "sha256": sha256,
        "series": [series.key for series in all_series],
        "timeouts": [[row["series"], row["replicate"], study.timeout] for row in timed_out],
        "seconds": effort.seconds,
        "processors": sorted(effort.processors),
    }
    write_atomically(path, content)
    write_atomically(path.with_suffix(".json"), json.dumps(receipt))  # last: a shard counts once it has one


def read_shards(folder: Path, wanted: range | None = None) -> Iterator[Shard]:
    """Yield the shards in a case's folder that hold any `wanted` replicate, from their receipts.

    The files' names tell which receipts to read. A damaged receipt gets a note, and is skipped.
    """
    for path in files_in(folder, "[0-9]*.json"):
        span = re.match(r"(?P<first>\d+)-(?P<last>\d+)-", path.name)
        if wanted is not None and span and (int(span["last"]) < wanted.start or wanted.stop <= int(span["first"])):
            continue
        try:
            receipt = read_record(path)
            replicates = range(receipt["first"], receipt["last"] + 1)
            series = list(receipt["series"])
            timeouts = [(key, replicate, limit) for key, replicate, limit in receipt.get("timeouts", [])]
            yield Shard(
                path.with_suffix(".parquet"),
                replicates,
                series,
                receipt["sha256"],
                timeouts,
                float(receipt.get("time", 0)),
                float(receipt.get("seconds", 0)),
                list(receipt.get("processors", [])),
            )
        except InputError:
            raise
        except (ValueError, LookupError, TypeError):
            note(f"The receipt {path} is damaged, so its shard does not count. Repeating the run mends it.")
