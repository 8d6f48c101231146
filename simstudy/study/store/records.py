"""A request as JSON: what one run asked of one case. Every field is named here, so that no class is the format."""

import fnmatch
import functools
import importlib.metadata
import json
import os
import platform
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

from simstudy.base.errors import InputError
from simstudy.base.files import read_bytes
from simstudy.study.code import trust
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.parts import Component, Series, Truth, digest
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store import format_1

FORMAT = 3
PACKAGES = ("simstudy", "numpy", "numba", "scipy", "pandas", "pyarrow", "formulaic", "statsmodels", "scikit-learn")


class Request(NamedTuple):
    folder: Path
    case: Case
    truth: Truth
    time: float
    timeout: float | None = None
    signed: tuple[Any, list[str]] = (None, [])  # the case as it was written, and its signatures
    format: int = FORMAT
    content: str = ""  # a checksum of all but its time

    @property
    def origin(self) -> Literal["here", "moved", "foreign", "format 1"]:
        """Whether this user's own run wrote it, in this place or another."""
        written, stored = self.signed
        if not stored:
            return "format 1" if self.format == 1 else "foreign"
        own = trust.signatures(self.folder.parents[1], written)
        return "here" if own == stored else "moved" if own[:1] == stored[:1] else "foreign"


class UnreadableFolder(InputError):
    """This user may not list a folder's files."""


def case_folder(out: Path, case: Case) -> Path:
    return out / "cases" / f"{folder_stem(case)}-{case.key}"


def folder_stem(case: Case) -> str:
    """Return the start of its folder's name, which every version of the case has."""
    label = "-".join(str(case.settings[name]) for name in ("model", "effect") if name in case.settings)
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', label)[:100]}-N{case.settings['N']}"


def files_in(folder: Path, pattern: str) -> list[Path]:
    """List a folder's files. Unlike `Path.glob`, it does not take a folder that cannot be read for an empty one."""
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
    installed = {dist.name: dist.version for name in PACKAGES for dist in importlib.metadata.distributions(name=name)}
    return {"python": platform.python_version(), **installed}


def request_record(study: Study, case: Case, truth: Truth, sign: bool) -> dict[str, Any]:
    """Return a request as it is stored, but for its time."""
    written = {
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
            {"key": one.key, "labels": one.labels, "method": one.method, "component": _component_record(one.component)}
            for one in case.series
        ],
    }
    record = {
        "format": FORMAT,
        "command": study.command,
        "M": study.M,
        "timeout": study.timeout,
        "versions": versions(),
        "truth": {"route": truth.route, "values": truth.values, "mcse": truth.mcse, "code": truth.code},
        "case": written,
        "signatures": trust.signatures(study.out, written, create_key=True) if sign else [],
    }
    return record | {"content": digest(record)}


def _component_record(part: Component) -> dict[str, Any]:
    return {
        "target": part.target,
        "options": part.options,
        "code": part.code,
        "folder": part.folder,
        "live": part.live,
        "reads": part.reads,
        **({"objects": part.objects} if part.objects else {}),
    }


def read_requests(folder: Path, domains: Domains) -> Iterator[Request]:
    for path in files_in(folder, "request-*.json"):
        try:
            record = read_record(path)
            yield _request(folder, format_1.upgraded(record) if record["format"] == 1 else record, domains)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"{path} is damaged. Delete it and repeat the run that wrote it; no row is lost."
            ) from error


def _request(folder: Path, record: dict[str, Any], domains: Domains) -> Request:
    def component(written: dict[str, Any]) -> Component:
        target, built_in = written["target"], domains.built_in(written["target"])
        reads, objects = dict(written.get("reads", {})), dict(written.get("objects", {}))  # from format 3
        return Component(
            target,
            written["options"],
            written["code"],
            written["folder"],
            written["live"],
            built_in,
            reads,
            objects=objects,
        )

    written, truth = record["case"], record["truth"]
    case = Case(
        key=written["key"],
        domain=domains.named(written["domain"]),
        settings=written["settings"],
        process=component(written["process"]),
        engine=written["engine"],
        series=tuple(Series(s["key"], s["labels"], s["method"], component(s["component"])) for s in written["series"]),
        targets=written["targets"],
        exclude_failed=written["exclude_failed"],
        objects=written["objects"],
        inputs=written["inputs"],
        vectors=dict(written.get("vectors", {})),
        draws_vectors=bool(written.get("draws_vectors")),
    )
    known = Truth(truth["route"], truth["values"], truth["mcse"], truth["code"])
    signed = written, list(record["signatures"])
    return Request(
        folder,
        case,
        known,
        float(record["time"]),
        record["timeout"],
        signed,
        record["format"],
        record.get("content", ""),
    )


def read_record(path: Path) -> dict[str, Any]:
    """Raises ValueError, LookupError or TypeError if it is damaged."""
    try:
        record = json.loads(read_bytes(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Make it readable, or delete it.") from error
    if record["format"] not in range(1, FORMAT + 1):
        raise InputError(f"{path} has format {record['format']}, and this simstudy reads {FORMAT}. Upgrade simstudy.")
    return dict(record)
