"""A request as JSON: what one run asked of one case. Every field is named here, so that no class is the format."""

import functools
import importlib.metadata
import json
import platform
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

from simstudy.base.errors import InputError
from simstudy.base.files import write_atomically
from simstudy.study.code import trust
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.parts import Component, Series, Truth, digest
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store import format_1

FORMAT = 2
PACKAGES = ("simstudy", "numpy", "numba", "scipy", "pandas", "pyarrow", "formulaic", "statsmodels")


class Request(NamedTuple):
    folder: Path
    case: Case
    truth: Truth
    time: float
    timeout: float | None = None
    signed: tuple[Any, list[str]] = (None, [])  # the case as it was written, and its signatures

    @property
    def origin(self) -> Literal["here", "moved", "foreign", "unknown"]:
        """Whether this user's own run wrote it, in this place or another."""
        written, stored = self.signed
        if not stored:
            return "unknown"
        own = trust.signatures(self.folder.parents[1], written)
        return "here" if own == stored else "moved" if own[:1] == stored[:1] else "foreign"


def case_folder(out: Path, case: Case) -> Path:
    label = "-".join(str(case.settings[name]) for name in ("model", "effect") if name in case.settings)
    return out / "cases" / f"{re.sub(r'[^A-Za-z0-9_-]', '_', label)[:100]}-N{case.settings['N']}-{case.key}"


@functools.cache
def versions() -> dict[str, str]:
    installed = {dist.name: dist.version for name in PACKAGES for dist in importlib.metadata.distributions(name=name)}
    return {"python": platform.python_version(), **installed}


def write_request(study: Study, case: Case, truth: Truth, sign: bool) -> None:
    written = {
        "key": case.key,
        "domain": case.domain.name,
        "settings": case.settings,
        "objects": case.objects,
        "inputs": case.inputs,
        "engine": case.engine,
        "targets": case.targets,
        "exclude_failed": case.exclude_failed,
        "process": _component_record(case.process),
        "series": [
            {"key": one.key, "labels": one.labels, "method": one.method, "component": _component_record(one.component)}
            for one in case.series
        ],
    }
    record = {
        "format": FORMAT,
        "time": time.time(),
        "command": study.command,
        "M": study.M,
        "timeout": study.timeout,
        "versions": versions(),
        "truth": {"route": truth.route, "values": truth.values, "mcse": truth.mcse, "code": truth.code},
        "case": written,
        "signatures": trust.signatures(study.out, written, create_key=True) if sign else [],
    }
    path = case_folder(study.out, case) / f"request-{digest(sorted(one.key for one in case.series))}.json"
    write_atomically(path, json.dumps(record), flush=not path.exists())


def _component_record(part: Component) -> dict[str, Any]:
    return {"target": part.target, "options": part.options, "code": part.code, "folder": part.folder, "live": part.live}


def read_requests(folder: Path, domains: Domains) -> Iterator[Request]:
    for path in sorted(folder.glob("request-*.json")):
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
        return Component(target, written["options"], written["code"], written["folder"], written["live"], built_in)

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
    )
    known = Truth(truth["route"], truth["values"], truth["mcse"], truth["code"])
    return Request(folder, case, known, float(record["time"]), record["timeout"], (written, list(record["signatures"])))


def read_record(path: Path) -> dict[str, Any]:
    """Raises ValueError, LookupError or TypeError if it is damaged."""
    try:
        record = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Make it readable, or delete it.") from error
    if record["format"] not in range(1, FORMAT + 1):
        raise InputError(f"{path} has format {record['format']}, and this simstudy reads {FORMAT}. Upgrade simstudy.")
    return dict(record)
