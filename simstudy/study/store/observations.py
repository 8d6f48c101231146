"""What a run saw of its own code that no key covers: files that it read, and calls that could not be repeated."""

import contextlib
import functools
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from simstudy.base.errors import InputError, listing
from simstudy.base.files import is_file, write_atomically
from simstudy.study.code.inputs import checksum
from simstudy.study.spec.parts import digest
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.records import FORMAT, files_in, read_record

PROCESS, METHOD = "process", "method"


class Observation(NamedTuple):
    series: Sequence[str]  # the keys of those that it concerns
    files: Mapping[str, str] = {}  # their checksums
    unrepeatable: str | None = None  # PROCESS or METHOD


def write_observation(folder: Path, observation: Observation) -> None:
    record = {"format": FORMAT, **observation._asdict()}
    write_atomically(folder / f"observed-{digest(record)}.json", json.dumps(record), replace=False)


def _read_observations(folder: Path) -> Iterator[Observation]:
    for path in files_in(folder, "observed-*.json"):
        try:
            record = read_record(path)
            yield Observation(list(map(str, record["series"])), dict(record["files"]), record["unrepeatable"])
        except InputError:
            raise
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"{path} is damaged. Delete it; no row is lost.") from error


def warnings_by_case(entries_by_case: Mapping[str, Sequence[Entry]]) -> dict[str, list[str]]:
    """Word what has been observed of these series, where it is a reason to doubt their rows."""

    @functools.cache
    def checksum_now(path: str) -> str | None:
        """None for a file that cannot be found, since the results may come from elsewhere."""
        with contextlib.suppress(InputError):
            return checksum(Path(path)) if is_file(Path(path)) else None
        return None

    found = defaultdict(list)
    for case, entries in entries_by_case.items():
        methods, changed, unrepeatable = {entry.key: entry.series.method for entry in entries}, set(), set()
        for series, files, culprit in _read_observations(entries[0].request.folder):
            if concerned := {methods[key] for key in series if key in methods}:
                changed |= {path for path, known in files.items() if checksum_now(path) not in (known, None)}
                if culprit == METHOD:
                    unrepeatable |= {f"the method {name}" for name in concerned}
                elif culprit == PROCESS:
                    unrepeatable.add("the process")
        if changed:
            found[case].append(
                f"These results are outdated: the code read {listing(sorted(changed))}, which has changed since. "
                "Name it in inputs=, and run the study again."
            )
        found[case] += [
            f"Do not trust these results: {name} gave two different answers to the same call. It must draw only from "
            "`rng`, and keep no state between calls, such as a fitted model."
            for name in sorted(unrepeatable)
        ]
    return found
