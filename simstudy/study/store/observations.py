"""Storing what a run saw a user's code do, and warning of it when the rows are read.

An *observation* records what the hashes of settings and code cannot show: files that the code read, and calls that gave
another answer when they were repeated. The code is a *process*, which draws the data sets, or a method. A *series* is
one method's rows in one scenario of a *case*, which is a process with one value of every setting.
"""

import contextlib
import functools
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.base.errors import InputError, listing
from simstudy.base.files import is_file, write_atomically
from simstudy.study.code.inputs import checksum
from simstudy.study.spec.parts import digest
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.records import FORMAT, read_dispensable

PROCESS = "process"
METHOD = "method"


class Observation(NamedTuple):
    """What a run saw of the code behind some series. The fields' names are those of the stored JSON."""

    series: Sequence[str]  # the keys of the series that it concerns
    files: Mapping[str, str] = {}  # the checksum of each file that the code read, by path
    unrepeatable: str | None = None  # PROCESS or METHOD, if that gave two answers to one call
    coarse: bool = False  # whether the data take so few values that replicates may be equal by chance


def write_observation(folder: Path, observation: Observation) -> None:
    record = {"format": FORMAT, **observation._asdict()}
    write_atomically(folder / f"observed-{digest(record)}.json", json.dumps(record), replace=False)


def _read_observations(folder: Path) -> Iterator[Observation]:
    """Yield the observations in a case's folder, and raise an InputError for a damaged one."""

    def observation(record: dict[str, Any]) -> Observation:
        series = list(map(str, record["series"]))
        return Observation(series, dict(record["files"]), record["unrepeatable"], bool(record.get("coarse")))

    return read_dispensable(folder, "observed-*.json", observation)


def has_coarse_data(folder: Path) -> bool:
    return any(observation.coarse for observation in _read_observations(folder))


def warnings_by_case(entries_by_case: Mapping[str, Sequence[Entry]]) -> dict[str, list[str]]:
    """Return, by case key, a warning for files that have changed since they were read, and for unrepeatable code."""

    @functools.cache
    def checksum_now(path: str) -> str | None:
        """Return a file's checksum, or None if it cannot be read here, as when the results come from elsewhere."""
        with contextlib.suppress(InputError):
            return checksum(Path(path)) if is_file(Path(path)) else None
        return None

    warnings = defaultdict(list)
    for case_key, entries in entries_by_case.items():
        methods = {entry.key: entry.series.method for entry in entries}
        changed = set()
        unrepeatable = set()
        for series, files, culprit, _ in _read_observations(entries[0].request.folder):
            if concerned := {methods[key] for key in series if key in methods}:
                changed |= {path for path, stored in files.items() if checksum_now(path) not in (stored, None)}
                if culprit == METHOD:
                    unrepeatable |= {f"the method {name}" for name in concerned}
                elif culprit == PROCESS:
                    unrepeatable.add("the process")
        if changed:
            warnings[case_key].append(
                f"These results are outdated: the code read {listing(sorted(changed))}, which has changed since. "
                "Name it in inputs=, and run the study again."
            )
        if unrepeatable:
            warnings[case_key].append(
                f"Do not trust these results: {listing(sorted(unrepeatable))} gave two different answers to the same "
                "call. It must draw only from `rng`, and keep no state between calls, such as a fitted model."
            )
    return warnings
