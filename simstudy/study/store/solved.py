"""Storing an answer of `solve` beside the rows that confirmed it, so that a plot of the folder can mark it."""

import json
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.base.files import write_atomically
from simstudy.study.spec.parts import digest
from simstudy.study.spec.summary_keys import SummaryKeys
from simstudy.study.store.records import FORMAT, read_dispensable


class StoredAnswer(NamedTuple):
    """The value of a setting at which a measure met a goal. The fields' names are those of the stored JSON."""

    series: str  # the key of the series that was simulated at the value; of the first, if targets were pooled
    key: str  # the setting's full name
    value: float
    measure: str
    goal: float
    policies: Mapping[str, Any]  # see `policies_of`
    time: float = 0


def policies_of(keys: SummaryKeys) -> dict[str, Any]:
    """Return the policies in use, as JSON gives them back. Under others, a measure is another curve."""
    in_use = {name: value for name, value in keys.in_use.items() if name not in ("measures", "reference")}
    return dict(json.loads(json.dumps(in_use)))


def write_answer(folder: Path, answer: StoredAnswer) -> None:
    record = {"format": FORMAT, **answer._asdict(), "time": time.time()}
    write_atomically(folder / f"solved-{digest(answer)}.json", json.dumps(record))


def read_answers(folder: Path) -> Iterator[StoredAnswer]:
    """Yield the answers in a case's folder, and raise an InputError for a damaged one."""
    return read_dispensable(
        folder, "solved-*.json", lambda record: StoredAnswer(*(record[name] for name in StoredAnswer._fields))
    )
