"""Noticing that a folder's rows are judged against truths (true values) from different runs, which may not agree.

A *case* is a data generator with one value of every setting, a *series* is one method in one scenario of a case, and a
*request* records what one run asked of a case. A run's truth applies only to that run's methods and cases, so a
corrected truth may not have reached all stored series. A truth's `code` is a fingerprint (hash) of its source.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from simstudy.base.errors import listing
from simstudy.study.spec.parts import FUNCTION, canonical, digest
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.records import Request
from simstudy.study.store.versions import CaseSpellings, series_spellings

SELDOM_CHANGE_TRUTH = ("N", "R", "seed", "level")


class _Subject(NamedTuple):
    """What a series estimates and with which method, whatever its other settings."""

    model: str
    method: str
    target: str


def mixed_truths_note(entries: Sequence[Entry], requests: Sequence[Request]) -> str | None:
    """Return a note if series that should share a truth have different ones, or if one keeps a replaced truth.

    `requests` are all those in the folder, the latest last.
    """
    if len({request.truth.code for request in requests}) == 1 and requests[0].truth.code:
        return None
    corrected_at = _correction_times(requests)
    groups: dict[Any, list[Entry]] = defaultdict(list)  # series that would be expected to share a source of truth
    mixed = []
    for entry in entries:
        true_value, _ = entry.truth
        if math.isnan(true_value):
            continue
        truth = entry.request.truth
        subject = _subject(entry)
        groups[entry.case.key, subject.target].append(entry)  # the methods of one case
        if truth.route == "given" and truth.code:  # cases that differ only in settings such as N
            settings = {name: value for name, value in entry.case.settings.items() if name not in SELDOM_CHANGE_TRUTH}
            groups[digest(canonical(settings)), subject].append(entry)
        if truth.code.startswith(FUNCTION):  # all cases of a model, since one function can serve them all
            groups[subject].append(entry)
        if corrected_at.get((subject, truth.code), 0) > entry.request.time:
            mixed.append(entry)
    for members in groups.values():
        # Format 2 did not record a truth's fingerprint, so there each run counts as a source.
        sources = {entry.request.truth.code or entry.request.time for entry in members}
        if len(sources) > 1 and len({canonical(entry.truth[0]) for entry in members}) > 1:
            mixed.append(members[0])
    if not mixed:
        return None
    names = list(dict.fromkeys(f"{subject.target} in {subject.model}" for subject in map(_subject, mixed)))
    return (
        f"These results mix versions of the truth of {listing(names)}: each row has that of its own latest run. "
        "If one was a mistake, run those cases and methods again with the right one; nothing is recomputed."
    )


def _subject(entry: Entry) -> _Subject:
    return _Subject(entry.case.settings["model"], entry.series.method, entry.series.labels["estimand"])


def _correction_times(requests: Sequence[Request]) -> dict[tuple[_Subject, str], float]:
    """Return when each given truth was last replaced by another value, by subject and the old truth's fingerprint."""
    corrected_at = {}
    case_spellings = functools.cache(CaseSpellings(requests))
    previous: dict[tuple[str, str], Entry] = {}
    for entry in (Entry(request, series) for request in requests for series in request.case.series):
        series_in_any_version = case_spellings(entry.case)[-1], series_spellings(entry.series)[-1]
        old = previous.get(series_in_any_version, entry)
        previous[series_in_any_version] = entry
        if old.request.truth.route == "given" and old.request.truth.code and old.truth != entry.truth:
            corrected_at[_subject(old), old.request.truth.code] = entry.request.time
    return corrected_at
