"""Noticing that a folder's rows are judged against truths from different runs, which may not agree."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from simstudy.base.errors import listing
from simstudy.study.spec.parts import FUNCTION, canonical, digest
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.records import Request

SELDOM_CHANGE_IT = ("N", "R", "seed", "level")


def mixed_truths_note(entries: Sequence[Entry], requests: Sequence[Request]) -> str | None:
    """A run's truth applies to that run's methods and cases, so a corrected one may not have reached them all."""
    if len({request.truth.code for request in requests}) == 1 and requests[0].truth.code:
        return None
    corrected = _corrected(requests)
    alike: dict[Any, list[Entry]] = defaultdict(list)  # series that would be expected to share a source of truth
    mixed = []
    for entry in (entry for entry in entries if not math.isnan(entry.truth[0])):
        truth, settings = entry.request.truth, entry.case.settings
        alike[entry.case.key, _subject(entry)[-1]].append(entry)
        if truth.route == "given" and truth.code:
            others = {name: value for name, value in settings.items() if name not in SELDOM_CHANGE_IT}
            alike[digest(canonical(others)), _subject(entry)].append(entry)
        if truth.code.startswith(FUNCTION):
            alike[_subject(entry)].append(entry)
        if corrected.get((_subject(entry), truth.code), 0) > entry.request.time:
            mixed.append(entry)
    for members in alike.values():
        sources = {one.request.truth.code or one.request.time for one in members}  # format 2 did not record them
        if len(sources) > 1 and len({canonical(one.truth[0]) for one in members}) > 1:
            mixed.append(members[0])
    if not mixed:
        return None
    names = list(dict.fromkeys(f"{_subject(entry)[-1]} in {entry.case.settings['model']}" for entry in mixed))
    return (
        f"These results mix versions of the truth of {listing(names)}: each row has that of its own latest run. "
        "If one was a mistake, run those cases and methods again with the right one; nothing is recomputed."
    )


def _subject(entry: Entry) -> tuple[str, str, str]:
    return entry.case.settings["model"], entry.series.method, entry.series.labels["estimand"]


def _corrected(requests: Sequence[Request]) -> dict[tuple[Any, str], float]:
    """Find when each given truth was last replaced, for some series, by another value."""
    corrected, before = {}, dict[str, Entry]()
    for entry in (Entry(request, series) for request in requests for series in request.case.series):
        place = digest(entry.case.settings_key, entry.series.identity)
        old, before[place] = before.get(place, entry), entry
        if old.request.truth.route == "given" and old.request.truth.code and old.truth != entry.truth:
            corrected[_subject(old), old.request.truth.code] = entry.request.time
    return corrected
