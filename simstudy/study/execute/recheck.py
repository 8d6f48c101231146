"""Computing one stored replicate again before rows are reused, to notice a change that no fingerprint shows.

A difference is recorded as a revision, which gives the rows new keys. They are then computed again, and the old ones
stay on disk as superseded.
"""

import builtins
import dataclasses
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from simstudy.base import messages
from simstudy.base.errors import InputError, listing
from simstudy.study.code.caches import forget_compiled
from simstudy.study.code.inputs import has_changed, is_code
from simstudy.study.compute.drawing import NO_DIGEST
from simstudy.study.compute.protocol import FAILED_DRAW, NUMBER
from simstudy.study.execute import differences, preflight
from simstudy.study.execute.probing import Pair, recomputed
from simstudy.study.spec.parts import Series
from simstudy.study.spec.plan import TIMEOUT, Case, Study
from simstudy.study.store.observations import ELSEWHERE, Observation, observed, write_observation
from simstudy.study.store.probes import OF_THE_MACHINE, SLOW_SECONDS, Probe, Subject, probes
from simstudy.study.store.progress import finished_rows
from simstudy.study.store.records import case_folder, read_requests
from simstudy.study.store.revisions import Revisions, subject, write_revision

SLOW = f"Stored rows are reused unchecked, since a replicate takes over {SLOW_SECONDS} s."
UNCHECKED = "Stored rows are reused unchecked, since {}. recheck=false skips the check."
CHANGED = "The stored rows no longer repeat: {}."
EDITED = "The code read {}, which has changed since."
UNNAMED = f"{EDITED} Name it in inputs=."
OTHER_PROCESSOR = (
    "The stored rows do not repeat here: {}. They are kept, since they come from another kind of processor, whose "
    "rounding a sensitive method can magnify. If a library or your code has changed instead, give another out=."
)


class Rechecker:
    """Checks each method on each process once, however many studies one call by the user runs."""

    def __init__(self) -> None:
        self._started = time.time()
        self._checked: set[Subject] = set()
        self._edited: set[str] = set()  # the processes that have been revised for an edited file
        self._said: set[str] = set()
        self._is_revised = False

    def rechecked(self, study: Study) -> Study:
        """Return the study itself, or one with new keys where its stored rows can no longer be reproduced."""
        is_changed = functools.cache(has_changed)  # many cases and methods read the same files
        while study.recheck:
            self._is_revised = False
            for case in (case for case in study.cases if case.has_user_code):
                files = observed(case_folder(study.out, case), [series.key for series in case.series]).files
                edited = [path for path in sorted(files) if is_code(path) and is_changed(path, files[path])]
                self._check_code(study, case, edited)
            if not self._is_revised:
                self._check_rows(study, is_changed)
            if not self._is_revised:
                break
            study = dataclasses.replace(study, cases=tuple(map(Revisions(study.out).applied, study.cases)))
        return study

    def _say(self, text: str, detail: str = "") -> None:
        """Give each kind of note once, however many methods meet its cause."""
        if text not in self._said:
            self._said.add(text)
            messages.note(text.format(detail))

    def _check_code(self, study: Study, case: Case, edited: Sequence[str]) -> None:
        """Supersede a process's rows for an edit to a file that only its workers loaded, which any method may use."""
        if edited and subject(case) not in self._edited:
            self._edited.add(subject(case))
            forget_compiled([*edited, *(path for part in case.components for path in part.reads)])
            self._revise(study, case, None, f"the code{_through(edited)}")
            self._say(EDITED, listing(edited))

    def _check_rows(self, study: Study, is_changed: Callable[[str, str], bool]) -> None:
        """Compute the study's probes again, and act on the first difference of each."""
        found = list(probes(study, self._started, self._checked))
        self._checked.update(probe.subject for probe in found)
        found = [probe for probe in found if not probe.seen.unrepeatable]  # their summary warns of that
        if any(probe.is_slow for probe in found):
            self._say(SLOW)
        found = [probe for probe in found if not probe.is_slow]
        try:
            pairs_of = dict(zip(found, recomputed(study, found), strict=True))
            unsteady = _newly_unsteady(study, pairs_of)
        except InputError as error:
            self._say(UNCHECKED, f"a replicate cannot be computed again: {str(error).rstrip('.')}")
            return
        for probe, pairs in pairs_of.items():
            files = [path for path, state in sorted(probe.seen.files.items()) if is_changed(path, state)]
            files += _changed_and_moved(probe.seen.files, pairs[0].finished.files)
            self._check_code(study, probe.case, list(filter(is_code, files)))
            if different := _different(pairs, [*probe.seen.unsteady, *unsteady.get(probe, ())]):
                self._judge(study, probe, *different[0], files)
        # Data may differ only in what no method sees, such as a potential outcome, and their truth with them.
        case = next((probe.case for probe, pairs in pairs_of.items() if pairs[0].has_other_data), None)
        if case and not self._is_revised:
            earlier = sorted(read_requests(case_folder(study.out, case), study.domains), key=lambda one: one.time)
            if change := preflight.changed_truth(case, earlier):
                self._revise(study, case, None, "the process")
                self._say(CHANGED, change)

    def _revise(self, study: Study, case: Case, series: Series | None, changed: str) -> None:
        write_revision(study.out, case, series, changed)
        self._is_revised = True

    def _judge(self, study: Study, probe: Probe, pair: Pair, names: list[str], files: list[str]) -> None:
        """Supersede a probe's rows for a difference, unless the machine may be its cause."""
        _, new, finished = pair
        if new["status"] == TIMEOUT and not probe.shard.seconds:
            _observe(probe, slow=True)
            self._say(SLOW)
        elif names == ["status"] and _lacks_something(new):
            self._say(UNCHECKED, _in_words(pair, "status"))
        elif probe.shard.processors not in ([], [finished.processor]) and not files:
            self._say(OTHER_PROCESSOR, _in_words(pair, names[0]))
            if not all(finished_rows(study, case, study.to_compute)[0].all() for case in study.cases):
                _observe(probe, unrepeatable=ELSEWHERE)  # other rows will stand beside them
        else:
            may_be_the_data = pair.has_other_data or new["sample"] == NO_DIGEST or "truth" in names
            series = None if may_be_the_data and not probe.case.process.built_in else probe.series[0]
            changed = f"the method {series.method}" if series else "the process"
            self._revise(study, probe.case, series, changed + _through(files))
            if data_files := [file for file in files if not is_code(file)]:
                self._say(UNNAMED, listing(data_files))
            self._say(CHANGED, _in_words(pair, names[0]))


def _different(pairs: Sequence[Pair], ignored: Sequence[str]) -> list[tuple[Pair, list[str]]]:
    """List the pairs that differ, each with the names of what does."""
    named = (
        (pair, [name for name in differences.differing(pair.old, pair.new) if name not in ignored]) for pair in pairs
    )
    return [(pair, names) for pair, names in named if names]


def _newly_unsteady(study: Study, pairs_of: Mapping[Probe, list[Pair]]) -> dict[Probe, list[str]]:
    """Where only a method's own outcomes differ, find and record those that differ in one more worker too.

    An outcome such as a process's id seemed steady when it was stored, since one worker made both calls.
    """
    doubtful = []
    for probe, pairs in pairs_of.items():
        names = [name for _, names in _different(pairs, probe.seen.unsteady) for name in names]
        if names and all(name.startswith(NUMBER) for name in names):
            doubtful.append(probe)
    unsteady = {}
    for probe, pairs in zip(doubtful, recomputed(study, doubtful), strict=True):
        twice = zip(pairs_of[probe], pairs, strict=False)
        if names := sorted({name for one, other in twice for name in differences.unsteady(one.new, other.new)}):
            unsteady[probe] = names
            _observe(probe, unsteady=names)
    return unsteady


def _observe(probe: Probe, **seen: Any) -> None:
    write_observation(probe.shard.path.parent, Observation([series.key for series in probe.series], **seen))


def _changed_and_moved(stored: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """List the files that are `now` read elsewhere, as in a project's copy, and that differ from the `stored` ones."""
    names = {Path(path).name for path in stored}
    moved = (path for path in now.keys() - stored if Path(path).name in names and now[path] not in stored.values())
    return sorted(moved)


def _lacks_something(row: differences.Row) -> bool:
    """Say whether a call failed for want of time, a file or a library, which says nothing against its stored rows."""
    name = row["message"].partition(":")[0] if row["status"] == FAILED_DRAW else row["status"].removeprefix("raised_")
    error = getattr(builtins, name, None)
    return name in OF_THE_MACHINE or (isinstance(error, type) and issubclass(error, OSError | ImportError))


def _in_words(pair: Pair, name: str) -> str:
    values = (row.get(name) for row in (pair.old, pair.new))
    old, new = (f"{value:.7g}" if isinstance(value, float) else value or "nan" for value in values)
    detail = f" ({pair.new['message'].rstrip('.')})" if name == "status" and pair.new["message"] else ""
    return (
        f"replicate {pair.old['replicate']} of {pair.old['method']} now has {name.removeprefix(NUMBER)} {new}{detail}, "
        f"where {old} is stored"
    )


def _through(files: Sequence[str]) -> str:
    return f" (through {listing([Path(file).name for file in files])})" if files else ""
