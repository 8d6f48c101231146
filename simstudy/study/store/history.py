"""The earlier requests for a study's cases: what has changed since, and whether a new one needs storing."""

import contextlib
import json
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from simstudy.base.errors import InputError, listing
from simstudy.base.files import write_atomically
from simstudy.study.code.objects import UNMATCHED
from simstudy.study.spec.parts import Component, Truth, digest
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store.records import Request, case_folder, files_in, folder_stem, read_requests

TICK = 1e-3  # seconds by which a request follows another, whatever the clocks of their machines say


class History:
    def __init__(self, study: Study) -> None:
        self._out = study.out
        self._by_settings: dict[str, list[Request]] = defaultdict(list)
        self._truths: dict[str, dict[str, float]] = defaultdict(dict)  # by folder stem: when each was last given
        own, stems = {case_folder(study.out, case) for case in study.cases}, set(map(folder_stem, study.cases))
        requests: list[Request] = []
        for folder in files_in(study.out / "cases", "*"):
            if folder.name.rpartition("-")[0] in stems:
                with contextlib.suppress(
                    *(() if folder in own else (InputError,))
                ):  # another study's must not stop this
                    requests += read_requests(folder, study.domains)
        for request in sorted(requests, key=lambda request: request.time):
            self._by_settings[request.case.settings_key].append(request)
            self._truths[folder_stem(request.case)][request.truth.code] = request.time

    def of(self, case: Case) -> list[Request]:
        """List the requests for this very case, the latest last."""
        return [request for request in self._by_settings[case.settings_key] if request.case.key == case.key]

    def store(self, case: Case, truth: Truth, record: Mapping[str, Any]) -> None:
        """Store a request, unless an equal one still stands. No file is replaced, so the jobs of an array write one."""
        rivals = self._by_settings[case.settings_key]
        of_other_truths = (when for code, when in self._truths[folder_stem(case)].items() if code != truth.code)
        identities = {digest(series.identity) for series in case.series}
        for rival in reversed(rivals):
            if rival.content == record["content"] and rival.time > max(of_other_truths, default=0):
                return
            if rival.case.key != case.key or any(digest(one.identity) in identities for one in rival.case.series):
                break
        latest = rivals[-1].time if rivals else 0
        path = case_folder(self._out, case) / f"request-{digest(record['content'], latest)}.json"
        write_atomically(path, json.dumps({**record, "time": max(time.time(), latest + TICK)}), replace=False)

    def changes(self, case: Case) -> Iterator[str]:
        """Name what keeps rows that are stored for these settings from being used again."""
        if not (earlier := self.of(case)):
            if rivals := self._by_settings[case.settings_key]:
                yield from _changes_of_the_case(rivals[-1].case, case)
            return
        stored = [series for request in earlier for series in request.case.series]
        keys, latest = {series.key for series in stored}, {digest(series.identity): series for series in stored}
        for series in case.series:
            if series.key not in keys and (old := latest.get(digest(series.identity))):
                if (earlier[-1].case.vectors, earlier[-1].case.draws_vectors) != (case.vectors, case.draws_vectors):
                    yield "the length or the labels of a true vector"
                elif old.component.objects != series.component.objects:
                    yield f"an option of {series.method}"
                else:
                    yield from _changes_of_code(f"the method {series.method}", old.component, series.component)


def _changes_of_the_case(old: Case, new: Case) -> Iterator[str]:
    if old.engine != new.engine:  # which identifies the rest, too
        yield "simstudy's own code"
        return
    if (old.process.code, old.process.reads) != (new.process.code, new.process.reads):
        yield from _changes_of_code("the process", old.process, new.process)
    for name, code in new.objects.items():
        if old.objects.get(name) != code and not code.startswith(UNMATCHED):
            yield f"the value of {name.removeprefix('process.')}"
    if sorted(old.inputs.values()) != sorted(new.inputs.values()):
        changed = [path for path, code in new.inputs.items() if code not in old.inputs.values()]
        yield f"the input {listing(changed)}" if changed else "the list of inputs"
    if list(map(_order, old.process.options.values())) != list(map(_order, new.process.options.values())):
        yield "the order within a parameter"


def _order(value: Any) -> list[str]:
    return list(value) if isinstance(value, dict) else []


def _changes_of_code(name: str, old: Component, new: Component) -> Iterator[str]:
    if new.built_in:
        yield "simstudy's own code"
    elif not new.code.startswith(UNMATCHED):  # which has had a note of its own
        where = [Path(key).name for key, code in new.reads.items() if old.reads.get(key) != code]
        yield f"{name} (through {listing(where)})" if where else name
