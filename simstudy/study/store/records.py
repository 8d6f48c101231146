"""Writing and reading requests, and naming the folders that hold them.

A *request* is a JSON file that records what one run asked of one *case*: a process (the code that draws a data set)
with one value of every setting. Every stored field is spelt out here, so that a change to a class cannot change the
format. `spec.plan.Case` and `spec.parts` explain the fields.
"""

import fnmatch
import functools
import importlib.metadata
import json
import os
import platform
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from simstudy.base.errors import InputError
from simstudy.base.files import read_bytes
from simstudy.study.code import trust
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.parts import Component, Series, Truth, digest
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store import format_1

FORMAT = 4
Built = TypeVar("Built")
PACKAGES = ("simstudy", "numpy", "numba", "scipy", "pandas", "pyarrow", "formulaic", "statsmodels", "scikit-learn")


class Request(NamedTuple):
    """What one run asked of one case, with the case's folder and the truth that the run used."""

    folder: Path
    case: Case
    truth: Truth
    time: float
    timeout: float | None = None
    signed: tuple[Any, list[str]] = (None, [])  # the case's JSON record, and the stored signatures of that record
    format: int = FORMAT
    content: str = ""  # a checksum of the stored record without its time; empty if the record has none

    @property
    def origin(self) -> Literal["here", "moved", "foreign"]:
        """Where the request comes from, as far as its signatures show.

        "here" means that this user's run wrote it in this results folder, and "moved" that one wrote it in another.
        Anything else is "foreign", including a request of format 1, which had no signatures.
        """
        case_record, stored = self.signed
        if not stored:
            return "foreign"
        out = self.folder.parents[1]
        expected = trust.signatures(out, case_record)
        if expected == stored:
            return "here"
        return "moved" if expected[:1] == stored[:1] else "foreign"  # the first signature does not cover the folder


class UnreadableFolder(InputError):
    """The error for a folder whose files this user may not list."""


def case_folder(out: Path, case: Case) -> Path:
    return out / "cases" / f"{folder_stem(case)}-{case.key}"


def folder_stem(case: Case) -> str:
    """Return the start of the name of a case's folder, such as 2-het-N1000, which all versions of the case share."""
    label = "-".join(str(case.settings[name]) for name in ("model", "effect") if name in case.settings)
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', label)[:100]}-N{case.settings['N']}"


def files_in(folder: Path, pattern: str) -> list[Path]:
    """List the paths in a folder whose names match a pattern, sorted. A missing folder has none.

    Unlike `Path.glob`, this does not take a folder that cannot be read for an empty one.
    """
    try:
        # With the dot, it also fails for a folder that may be listed but not entered.
        names = os.listdir(f"{folder}{os.sep}.")  # noqa: PTH208
        return [folder / name for name in sorted(fnmatch.filter(names, pattern))]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise UnreadableFolder(f"Cannot read {folder}: {error.strerror}. Ask its owner to make it readable.") from error


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions of Python and of those PACKAGES that are installed."""
    installed = {dist.name: dist.version for name in PACKAGES for dist in importlib.metadata.distributions(name=name)}
    return {"python": platform.python_version(), **installed}


def request_record(study: Study, case: Case, truth: Truth, sign: bool) -> dict[str, Any]:
    """Return the JSON record of a request, complete but for its time."""
    case_record = {
        "key": case.key,
        "domain": case.domain.name,
        "settings": case.settings,
        "objects": case.objects,
        "inputs": case.inputs,
        "engine": case.engine,
        "targets": case.targets,
        **({"vectors": case.vectors, "draws_vectors": case.draws_vectors} if case.vectors else {}),
        "exclude_failed": case.exclude_failed,
        "process": _component_record(case.process),
        "series": [
            {
                "key": series.key,
                "labels": series.labels,
                "method": series.method,
                "component": _component_record(series.component),
            }
            for series in case.series
        ],
    }
    record = {
        "format": FORMAT,
        "command": study.command,
        "M": study.M,
        "timeout": study.timeout,
        "versions": versions(),
        "truth": {"route": truth.route, "values": truth.values, "mcse": truth.mcse, "code": truth.code},
        "case": case_record,
        "signatures": trust.signatures(study.out, case_record, create_key=True) if sign else [],
    }
    return record | {"content": digest(record)}


def _component_record(component: Component) -> dict[str, Any]:
    return {
        "target": component.target,
        "options": component.options,
        "code": component.code,
        "folder": component.folder,
        "live": component.live,
        "reads": component.reads,
        **({"objects": component.objects} if component.objects else {}),
        **({"defaults": component.defaults} if component.defaults else {}),
        **({} if component.parameters is None else {"parameters": list(component.parameters)}),
    }


def read_requests(folder: Path, domains: Domains) -> Iterator[Request]:
    """Yield the requests in a case's folder, of any known format, and raise an InputError for a damaged one."""
    for path in files_in(folder, "request-*.json"):
        try:
            record = read_record(path)
            yield _request_from_record(folder, format_1.upgraded(record) if record["format"] == 1 else record, domains)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"{path} is damaged. Delete it and repeat the run that wrote it; no row is lost."
            ) from error


def _component_from_record(record: dict[str, Any], domains: Domains) -> Component:
    return Component(
        target=record["target"],
        options=record["options"],
        code=record["code"],
        folder=record["folder"],
        live=record["live"],
        built_in=domains.built_in(record["target"]),
        reads=dict(record.get("reads", {})),  # formats before 3 lack this field and the next
        objects=dict(record.get("objects", {})),
        defaults=dict(record.get("defaults", {})),  # and those before 4 lack these two
        parameters=tuple(record["parameters"]) if "parameters" in record else None,
    )


def _series_from_record(record: dict[str, Any], domains: Domains) -> Series:
    component = _component_from_record(record["component"], domains)
    return Series(record["key"], record["labels"], record["method"], component)


def _request_from_record(folder: Path, record: dict[str, Any], domains: Domains) -> Request:
    """Rebuild a request from a JSON record of format 2 or later."""
    case_record = record["case"]
    case = Case(
        key=case_record["key"],
        domain=domains.named(case_record["domain"]),
        settings=case_record["settings"],
        process=_component_from_record(case_record["process"], domains),
        engine=case_record["engine"],
        series=tuple(_series_from_record(series, domains) for series in case_record["series"]),
        targets=case_record["targets"],
        exclude_failed=case_record["exclude_failed"],
        objects=case_record["objects"],
        inputs=case_record["inputs"],
        vectors=dict(case_record.get("vectors", {})),
        draws_vectors=bool(case_record.get("draws_vectors")),
    )
    truth = record["truth"]
    return Request(
        folder=folder,
        case=case,
        truth=Truth(truth["route"], truth["values"], truth["mcse"], truth["code"]),
        time=float(record["time"]),
        timeout=record["timeout"],
        signed=(case_record, list(record["signatures"])),
        format=record["format"],
        content=record.get("content", ""),
    )


def read_dispensable(folder: Path, pattern: str, build: Callable[[dict[str, Any]], Built]) -> Iterator[Built]:
    """Yield what `build` makes of each matching record in a folder. Such a record can go without any row.

    A damaged one raises an InputError.
    """
    for path in files_in(folder, pattern):
        try:
            yield build(read_record(path))
        except InputError:
            raise
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"{path} is damaged. Delete it; no row is lost.") from error


def read_record(path: Path) -> dict[str, Any]:
    """Read one JSON file of a results folder, and refuse a format that this version does not know.

    A damaged file raises ValueError, LookupError or TypeError.
    """
    try:
        record = json.loads(read_bytes(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Make it readable, or delete it.") from error
    if record["format"] not in range(1, FORMAT + 1):
        raise InputError(f"{path} has format {record['format']}, and this simstudy reads {FORMAT}. Upgrade simstudy.")
    return dict(record)
