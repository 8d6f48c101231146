"""Recording that code has changed although its fingerprint has not.

A *revision* counts such changes, of a process or of a method on that process. It ends the keys of the rows, so a new
one supersedes them just as a new fingerprint would: KEYr1 is a case whose process has had one, and KEYr0m2 is a series
whose method has had two. Revisions belong to the whole results folder, so they also reach cases of other runs.
"""

import dataclasses
import json
import re
import time
from pathlib import Path

from simstudy.base.files import write_atomically
from simstudy.study.spec.parts import Series, digest
from simstudy.study.spec.plan import Case
from simstudy.study.store.records import FORMAT, files_in, read_dispensable

_KEY = re.compile(r"(?P<stem>.*?)(?:r(?P<process>\d+)(?:m(?P<method>\d+))?)?", re.DOTALL)


def subject(case: Case, series: Series | None = None) -> str:
    """Return a digest of a case's process or, given a series, of its method on that process."""
    components = [case.process, *([series.component] if series else [])]
    return digest([(component.live or component.target, component.code) for component in components])


def revision_of(case: Case, series: Series | None = None) -> int:
    """Return the revision that a case's key holds for its process, or a series' key for its method."""
    return int((_parts(series.key)["method"] if series else _parts(case.key)["process"]) or 0)


def write_revision(out: Path, case: Case, series: Series | None, change: str) -> None:
    """Record the next revision of a case's process, or of a series' method. Runs that meet write one between them.

    `change` names what has changed, as in "the method m (through population.csv)".
    """
    record = {"format": FORMAT, "time": time.time(), "change": change}
    write_atomically(_path(out, case, series, revision_of(case, series) + 1), json.dumps(record), replace=False)


def recorded_change(out: Path, case: Case, series: Series | None = None) -> str:
    """Return what was recorded as changed for the revision that a case's key holds, or a series' key."""
    path = _path(out, case, series, revision_of(case, series))
    return next(read_dispensable(path.parent, path.name, lambda record: str(record["change"])), "the code")


def _path(out: Path, case: Case, series: Series | None, revision: int) -> Path:
    return out / "revisions" / f"{subject(case, series)}-{revision}.json"


class Revisions:
    """The latest revisions that a results folder holds."""

    def __init__(self, out: Path) -> None:
        named = (path.stem.partition("-") for path in files_in(out / "revisions", "*.json"))
        self._latest = dict(sorted((name, int(number)) for name, _, number in named if number.isdecimal()))

    def latest(self, case: Case, series: Series | None = None) -> int:
        return self._latest.get(subject(case, series), 0) if self._latest else 0

    def applied(self, case: Case) -> Case:
        """Return a case with the latest revisions in its key and in those of its series."""
        if not self._latest:
            return case
        process = self.latest(case)

        def revised(series: Series) -> Series:
            method = self.latest(case, series)
            suffix = f"r{process}m{method}" if process or method else ""
            return dataclasses.replace(series, key=stem(series.key) + suffix)

        key = stem(case.key) + (f"r{process}" if process else "")
        return dataclasses.replace(case, key=key, series=tuple(map(revised, case.series)))


def stem(key: str) -> str:
    """Return a key without its revisions."""
    return str(_parts(key)["stem"])


def _parts(key: str) -> re.Match[str]:
    parts = _KEY.fullmatch(key)
    assert parts  # any text matches
    return parts
