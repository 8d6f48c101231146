"""Storing what a run saw a user's code do, and warning of it when the rows are read.

An *observation* records what the hashes of settings and code cannot show: files that the code read or ran, and calls
that gave another answer when they were repeated.
"""

import functools
import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.base.errors import listing
from simstudy.base.files import write_atomically
from simstudy.study.code.inputs import has_changed, is_code
from simstudy.study.spec.parts import digest
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.records import FORMAT, read_dispensable

PROCESS = "process"
METHOD = "method"
ELSEWHERE = "elsewhere"  # a method that gave another answer on another kind of processor


class Observation(NamedTuple):
    """What a run saw of the code behind some series. The fields' names are those of the stored JSON."""

    series: Sequence[str]  # the keys of the series that it concerns
    files: Mapping[str, str] = {}  # the `file_state` of each file that the code read, by path
    unrepeatable: str | None = None  # PROCESS, METHOD or ELSEWHERE, if that gave two answers to one call
    coarse: bool = False  # whether the data take so few values that replicates may be equal by chance
    unsteady: Sequence[str] = ()  # the columns of outcomes that differ between two calls, as a timing does
    slow: bool = False  # whether the recheck gave up on rows whose receipts have no time


def write_observation(folder: Path, observation: Observation) -> None:
    record = {"format": FORMAT, **observation._asdict()}
    write_atomically(folder / f"observed-{digest(record)}.json", json.dumps(record), replace=False)


def _read_observations(folder: Path) -> Iterator[Observation]:
    """Yield the observations in a case's folder, and raise an InputError for a damaged one."""

    def observation(record: dict[str, Any]) -> Observation:
        series = list(map(str, record["series"]))
        coarse, unsteady = bool(record.get("coarse")), list(record.get("unsteady", ()))  # since format 4
        return Observation(
            series, dict(record["files"]), record["unrepeatable"], coarse, unsteady, bool(record.get("slow"))
        )

    return read_dispensable(folder, "observed-*.json", observation)


def observed(folder: Path, keys: Collection[str]) -> Observation:
    """Return all that has been observed of some series of a case, as one observation."""
    found = [one for one in _read_observations(folder) if not set(keys).isdisjoint(one.series)]
    files: dict[str, str] = {}
    for path, state in (pair for one in found for pair in one.files.items()):
        files[path] = state if files.get(path, state) == state else ""  # a file that had two states has changed
    return Observation(
        list(keys),
        files,
        next((one.unrepeatable for one in found if one.unrepeatable in (PROCESS, METHOD)), None),
        unsteady=[name for one in found for name in one.unsteady],
        slow=any(one.slow for one in found),
    )


def has_coarse_data(folder: Path) -> bool:
    return any(observation.coarse for observation in _read_observations(folder))


def warnings_by_case(entries_by_case: Mapping[str, Sequence[Entry]]) -> dict[str, list[str]]:
    """Return, by case key, a warning for files that have changed since they were read, and for unrepeatable code."""
    is_changed = functools.cache(has_changed)
    warnings = defaultdict(list)
    for case_key, entries in entries_by_case.items():
        methods = {entry.key: entry.series.method for entry in entries}
        changed = set()
        unrepeatable = set()
        elsewhere = set()
        for series, files, culprit, *_ in _read_observations(entries[0].request.folder):
            if concerned := {methods[key] for key in series if key in methods}:
                changed |= {path for path, state in files.items() if is_changed(path, state)}
                if culprit == METHOD:
                    unrepeatable |= {f"the method {name}" for name in concerned}
                elif culprit == PROCESS:
                    unrepeatable.add("the process")
                elif culprit == ELSEWHERE:
                    elsewhere |= concerned
        if changed:
            remedy = "Run" if all(map(is_code, changed)) else "Name it in inputs=, and run"
            warnings[case_key].append(
                f"These results are outdated: the code read {listing(sorted(changed))}, which has changed since. "
                f"{remedy} the study again."
            )
        if unrepeatable:
            warnings[case_key].append(
                f"Do not trust these results: {listing(sorted(unrepeatable))} gave two different answers to the same "
                "call. It must draw only from `rng`, and keep no state between calls, such as a fitted model."
            )
        if elsewhere:
            warnings[case_key].append(
                f"These results may mix versions of {listing(sorted(elsewhere))}, whose stored rows did not repeat on "
                "the processor that added more. Unless the method magnifies rounding, run it with another out=."
            )
    return warnings
