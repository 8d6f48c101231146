"""The earlier requests for a study's cases: what has changed since, and whether a new request needs storing.

A *case* is a process (the code that draws a data set) with one value of every setting, and a *series* is one method in
one scenario of a case. A *request* is the stored record of what one run asked of one case. Cases with the same settings
but other code are *versions* of one case, and the version that was requested last is current.
"""

import contextlib
import functools
import json
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from simstudy.base.errors import InputError, listing
from simstudy.base.files import write_atomically
from simstudy.study.code.objects import UNMATCHED
from simstudy.study.spec.parts import Component, Series, Truth, digest
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store.records import Request, case_folder, files_in, folder_stem, read_requests
from simstudy.study.store.revisions import recorded_change, stem
from simstudy.study.store.versions import CaseSpellings, series_spellings

TICK = 1e-3  # the least seconds by which a request follows another, whatever the clocks of their machines say


class History:
    """The requests that a results folder held when a run began, for cases with a model, effect and N of its study."""

    def __init__(self, study: Study) -> None:
        self._out = study.out
        self._by_settings: dict[str, list[Request]] = defaultdict(list)  # by each spelling of a case
        # By folder stem and then by a truth's fingerprint: when that truth was last requested.
        self._truth_times: dict[str, dict[str, float]] = defaultdict(dict)
        study_folders = {case_folder(study.out, case) for case in study.cases}
        stems = set(map(folder_stem, study.cases))
        requests: list[Request] = []
        for folder in files_in(study.out / "cases", "*"):
            if folder.name.rpartition("-")[0] in stems:
                # A fault in another study's folder must not stop this study.
                ignored = () if folder in study_folders else (InputError,)
                with contextlib.suppress(*ignored):
                    requests += read_requests(folder, study.domains)
        requests.sort(key=lambda request: request.time)
        self._spellings = functools.cache(CaseSpellings(requests, study.cases))
        for request in requests:
            for spelling in set(self._spellings(request.case)):
                self._by_settings[spelling].append(request)
            self._truth_times[folder_stem(request.case)][request.truth.code] = request.time

    def _all_versions(self, case: Case) -> list[Request]:
        """List the requests for any version of a case, the latest last."""
        requests = {
            id(request): request for spelling in self._spellings(case) for request in self._by_settings[spelling]
        }
        return sorted(requests.values(), key=lambda request: request.time)

    def of(self, case: Case) -> list[Request]:
        """List the requests for this very version of a case, the latest last."""
        return [request for request in self._all_versions(case) if request.case.key == case.key]

    def before_revision(self, case: Case) -> list[Request]:
        """List the latest request for any version of a case, if it differs from this one by a revision at most."""
        return [request for request in self._all_versions(case)[-1:] if stem(request.case.key) == stem(case.key)]

    def store(self, case: Case, truth: Truth, record: Mapping[str, Any]) -> None:
        """Write a request's record, unless an equal request still stands.

        A request stops standing once a later one is for another version of the case or for any of the same series. It
        also stops once any case with the same model, effect and N is requested with another truth.

        No file is replaced, so the jobs of a cluster's array write one request between them.
        """
        earlier = self._all_versions(case)
        other_truth_times = (when for code, when in self._truth_times[folder_stem(case)].items() if code != truth.code)
        for request in reversed(earlier):
            if request.content == record["content"] and request.time > max(other_truth_times, default=0):
                return
            is_other_version = request.case.key != case.key
            if is_other_version or _by_spelling(case).keys() & _by_spelling(request.case):
                break
        latest = earlier[-1].time if earlier else 0
        path = case_folder(self._out, case) / f"request-{digest(record['content'], latest)}.json"
        write_atomically(path, json.dumps({**record, "time": max(time.time(), latest + TICK)}), replace=False)

    def changes(self, case: Case) -> Iterator[str]:
        """Yield a phrase for each change that keeps the rows stored for this case's settings from being reused."""
        earlier = self.of(case)
        if not earlier:
            if self.before_revision(case):
                yield recorded_change(self._out, case)
            elif other_versions := self._all_versions(case):
                yield from _case_changes(other_versions[-1].case, case)
            return
        stored_keys = {series.key for request in earlier for series in request.case.series}
        if stored_keys.issuperset(series.key for series in case.series):
            return
        latest = {key: series for request in earlier for key, series in _by_spelling(request.case).items()}
        for identity, series in _by_spelling(case).items():
            if series.key not in stored_keys and (old := latest.get(identity)):
                if stem(old.key) == stem(series.key):
                    yield recorded_change(self._out, case, series)
                elif (earlier[-1].case.vectors, earlier[-1].case.draws_vectors) != (case.vectors, case.draws_vectors):
                    yield "the length or the labels of a true vector"
                elif old.component.objects != series.component.objects:
                    yield f"an option of {series.method}"
                else:
                    yield from _code_changes(f"the method {series.method}", old.component, series.component)


def _by_spelling(case: Case) -> dict[str, Series]:
    return {spelling: series for series in case.series for spelling in series_spellings(series)}


def _case_changes(old: Case, new: Case) -> Iterator[str]:
    """Yield a phrase for each difference between two versions of a case."""
    if old.engine != new.engine:  # simstudy also makes the other fingerprints, so they may all differ
        yield "simstudy's own code"
        return
    if (old.process.code, old.process.reads) != (new.process.code, new.process.reads):
        yield from _code_changes("the process", old.process, new.process)
    for name, code in new.objects.items():
        if old.objects.get(name) != code and not code.startswith(UNMATCHED):
            yield f"the value of {name.removeprefix('process.')}"
    if sorted(old.inputs.values()) != sorted(new.inputs.values()):
        changed = [path for path, code in new.inputs.items() if code not in old.inputs.values()]
        yield f"the input {listing(changed)}" if changed else "the list of inputs"
    if list(map(_dict_order, old.process.options.values())) != list(map(_dict_order, new.process.options.values())):
        yield "the order within a parameter"


def _dict_order(value: Any) -> list[str]:
    return list(value) if isinstance(value, dict) else []


def _code_changes(name: str, old: Component, new: Component) -> Iterator[str]:
    """Yield a phrase for a component whose code has changed, with the variables or files that differ."""
    if new.built_in:
        yield "simstudy's own code"
    elif not new.code.startswith(UNMATCHED):  # an object that cannot be compared has had a note already
        changed = [Path(key).name for key, code in new.reads.items() if old.reads.get(key) != code]
        yield f"{name} (through {listing(changed)})" if changed else name
