"""The folder of stored replicates. docs/stored-results.md gives its format.

Files are written once, atomically, under names that come from their content. So runs can share a folder
without locks, and an interrupted run loses at most the shards that it was computing.
"""

import dataclasses
import functools
import hashlib
import importlib.metadata
import json
import platform
import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.base.errors import InputError
from simstudy.base.files import write_atomically
from simstudy.base.messages import note
from simstudy.causal.processes.process import Truth
from simstudy.study.plan import Case, Component, Series, Study, digest

FORMAT = 1
PACKAGES = ("simstudy", "numpy", "numba", "scipy", "pandas", "pyarrow", "formulaic", "statsmodels")


class Shard(NamedTuple):
    """A Parquet file of rows, as its receipt describes it."""

    path: Path
    replicates: range
    series: list[str]
    sha256: str

    def content(self) -> bytes | None:
        """None if the file is missing or is not what was written."""
        content = self.path.read_bytes() if self.path.is_file() else None
        return content if content and hashlib.sha256(content).hexdigest() == self.sha256 else None

    @property
    def damage(self) -> str:
        state = "is truncated or damaged" if self.path.exists() else "is missing"
        return f"The shard {self.path} (replicates {self.replicates[0]}-{self.replicates[-1]}) {state}."


class Request(NamedTuple):
    """A case as one run asked for it."""

    folder: Path
    case: Case
    truth: Truth
    command: str
    time: float


def case_folder(out: Path, case: Case) -> Path:
    label = "{model}-{effect}-N{N}".format(**case.settings)
    return out / "cases" / f"{re.sub(r'[^A-Za-z0-9_-]', '_', label)}-{case.key}"


@functools.cache
def versions() -> dict[str, str]:
    installed = {dist.name: dist.version for name in PACKAGES for dist in importlib.metadata.distributions(name=name)}
    return {"python": platform.python_version(), **installed}


def write_request(study: Study, case: Case, truth: Truth) -> None:
    record = {
        "format": FORMAT,
        "time": time.time(),
        "command": study.command,
        "M": study.M,
        "versions": versions(),
        "truth": dataclasses.asdict(truth),
        "case": dataclasses.asdict(case),
    }
    name = f"request-{digest(sorted(case.keys.values()))}.json"
    write_atomically(case_folder(study.out, case) / name, json.dumps(record, indent=1))


def read_requests(folder: Path) -> Iterator[Request]:
    for path in sorted(folder.glob("request-*.json")):
        record = _read_record(path)
        if record is None:
            raise InputError(f"{path} is damaged. Delete it and repeat the run that wrote it; no row is lost.")
        case = record["case"]
        series = tuple(Series(**one | {"component": Component(**one["component"])}) for one in case["series"])
        case = Case(**case | {"process": Component(**case["process"]), "series": series})
        yield Request(folder, case, Truth(**record["truth"]), record["command"], record["time"])


def write_shard(out: Path, case: Case, series: Sequence[Series], replicates: range, rows: pa.Table) -> None:
    methods = {one.method: {"_target_": one.component.target, **one.component.options} for one in series}
    about = {"format": FORMAT, "config": case.settings | {"method": methods}, "versions": versions()}
    sink = pa.BufferOutputStream()
    pq.write_table(rows.replace_schema_metadata({"simstudy": json.dumps(about)}), sink, compression="zstd")
    content = sink.getvalue().to_pybytes()
    sha256 = hashlib.sha256(content).hexdigest()
    path = case_folder(out, case) / f"{replicates[0]:06}-{replicates[-1]:06}-{sha256[:12]}.parquet"
    receipt = {
        "format": FORMAT,
        "first": replicates[0],
        "last": replicates[-1],
        "sha256": sha256,
        "series": [case.keys[one] for one in series],
    }
    write_atomically(path, content)
    write_atomically(path.with_suffix(".json"), json.dumps(receipt))  # last: a shard counts once it has one


def read_shards(folder: Path) -> Iterator[Shard]:
    for path in sorted(folder.glob("[0-9]*.json")):
        if receipt := _read_record(path):
            replicates = range(receipt["first"], receipt["last"] + 1)
            yield Shard(path.with_suffix(".parquet"), replicates, receipt["series"], receipt["sha256"])
        else:
            note(f"The receipt {path} is damaged, so its shard does not count. Repeating the run mends it.")


def _read_record(path: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_bytes())
        version = record["format"]
    except (ValueError, KeyError, TypeError):
        return None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this simstudy reads {FORMAT}. Upgrade simstudy.")
    return dict(record)
