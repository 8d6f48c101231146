"""Computing one stored replicate again before rows are reused, to notice a change that no fingerprint shows.

A difference is recorded as a revision, which gives the rows new keys. They are then computed again, and the old ones
stay on disk as superseded.
"""

import builtins
import contextlib
import dataclasses
import itertools
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from simstudy.base import messages
from simstudy.base.errors import InputError, listing
from simstudy.study.code.caches import forget_compiled
from simstudy.study.code.inputs import changed_files, is_code
from simstudy.study.compute.drawing import NO_DIGEST
from simstudy.study.compute.protocol import FAILED_DRAW, NUMBER
from simstudy.study.execute import differences
from simstudy.study.execute.differences import Row
from simstudy.study.execute.local import LocalRunner
from simstudy.study.execute.remote.runner import ExecutorRunner
from simstudy.study.execute.tasks import Task
from simstudy.study.spec.keys import dask_client_of
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store.observations import Observation, observed, write_observation
from simstudy.study.store.probes import OF_THE_MACHINE, SLOW_SECONDS, Probe, Subject, probes
from simstudy.study.store.records import case_folder
from simstudy.study.store.revisions import Revisions, subject, write_revision
from simstudy.study.store.table import rows_table

SPARE_SECONDS = 0.2  # for further replicates, where one would show too little
UNCHECKED = "Stored rows are reused unchecked, since {why}. recheck=false skips the check."
CHANGED = "The stored rows no longer repeat: {why}."
EDITED = "The code read {files}, which has changed since."
OTHER_PROCESSOR = (
    "The stored rows do not repeat here: {why}. They are kept, since they come from another kind of processor, whose "
    "rounding a sensitive method can magnify. If a library or your code has changed instead, give another out=."
)

Place = tuple[int, int]  # a replicate, and the position of a series in its case


class Difference(NamedTuple):
    """A stored row and the same one as computed now, with the names of what differs."""

    old: Row
    new: Row
    names: list[str]

    @property
    def is_in_the_process(self) -> bool:
        """Whether the data or their truth differ too, or may do, as data that have no digest."""
        if "truth" in self.names or FAILED_DRAW in (self.old["status"], self.new["status"]):
            return True
        return bool(self.old["sample"] != self.new["sample"] or self.new["sample"] == NO_DIGEST)

    @property
    def is_in_the_surroundings(self) -> bool:
        """Whether the call now fails for want of time, a file or a library, which says nothing against its rows."""
        error = getattr(builtins, self.new["status"].removeprefix("raised_"), None)
        is_lacking = isinstance(error, type) and issubclass(error, OSError | ImportError)
        return self.names == ["status"] and (is_lacking or self.new["status"] in OF_THE_MACHINE)

    def __str__(self) -> str:
        name = self.names[0]
        old, new = (f"{row[name]:.7g}" if isinstance(row.get(name), float) else row.get(name) for row in self[:2])
        detail = f" ({self.new['message'].rstrip('.')})" if name == "status" and self.new["message"] else ""
        return (
            f"replicate {self.old['replicate']} of {self.old['method']} now has {name.removeprefix(NUMBER)} "
            f"{new or 'nan'}{detail}, where {old or 'nan'} is stored"
        )


class Rechecker:
    """Checks each method on each process once, however many studies one call by the user runs."""

    def __init__(self) -> None:
        self._started = time.time()
        self._checked: set[Subject] = set()
        self._edited: set[str] = set()

    def rechecked(self, study: Study) -> Study:
        """Return the study itself, or one with new keys where its stored rows can no longer be reproduced."""
        while study.recheck and (self._finds_edited_code(study) or self._finds_differences(study)):
            study = dataclasses.replace(study, cases=tuple(map(Revisions(study.out).applied, study.cases)))
        return study

    def _finds_edited_code(self, study: Study) -> bool:
        """Revise a process if its rows ran a file that only the workers saw, and that has been edited since."""
        for case in (case for case in study.cases if case.has_user_code and subject(case) not in self._edited):
            files = observed(case_folder(study.out, case), [series.key for series in case.series]).files
            if edited := changed_files({path: checksum for path, checksum in files.items() if is_code(path)}):
                forget_compiled([*edited, *(path for part in case.components for path in part.reads)])
                write_revision(study.out, case, None, f"the code{_through(edited)}")
                messages.note(EDITED.format(files=listing(edited)))
                self._edited.add(subject(case))
                return True
        return False

    def _finds_differences(self, study: Study) -> bool:
        """Compute the study's probes again, say what differs, and return whether anything was revised."""
        found = list(probes(study, self._started, self._checked))
        self._checked.update(probe.subject for probe in found)
        found = [probe for probe in found if not probe.seen.unrepeatable]  # their summary warns of that
        if slow := [probe.shard.seconds for probe in found if probe.is_slow]:
            messages.note(f"Stored rows are reused unchecked, since a replicate takes {min(slow):.0f} s.")
        try:
            by_probe = _differences(study, [probe for probe in found if not probe.is_slow])
        except InputError as error:
            messages.note(UNCHECKED.format(why=f"a replicate cannot be computed again: {str(error).rstrip('.')}"))
            return False

        notes: dict[str, str] = {}  # one for each cause
        for probe, difference in by_probe:
            files = changed_files(probe.seen.files)
            if difference.is_in_the_surroundings:
                cause = UNCHECKED
            elif probe.shard.processors not in ([], [difference.new["processor"]]) and not files:
                cause = OTHER_PROCESSOR
            else:
                cause = CHANGED
                _revise(study.out, probe, difference, files)
                if files:
                    notes.setdefault(EDITED, f"{EDITED.format(files=listing(files))} Name it in inputs=.")
            notes.setdefault(cause, cause.format(why=difference))
        for note in notes.values():
            messages.note(note)
        return CHANGED in notes


def _revise(out: Path, probe: Probe, difference: Difference, files: Sequence[str]) -> None:
    """Record a change in the probe's process, if that may be the cause, and otherwise in its method."""
    if difference.is_in_the_process and not probe.case.process.built_in:
        write_revision(out, probe.case, None, f"the process{_through(files)}")
    else:
        write_revision(out, probe.case, probe.series[0], f"the method {probe.series[0].method}{_through(files)}")


def _through(files: Sequence[str]) -> str:
    return f" (through {listing([Path(file).name for file in files])})" if files else ""


def _differences(study: Study, found: list[Probe]) -> list[tuple[Probe, Difference]]:
    """Return the first difference of each probe that has one, leaving out outcomes that prove unsteady."""
    computed = _computed(study, found)
    suspects = [(probe, rows) for probe, rows in zip(found, computed, strict=True) if _first(probe, rows)]
    # An outcome such as a process's id is the same within a worker, so only another worker shows it to be unsteady.
    doubtful = [probe for probe, rows in suspects if all(name.startswith(NUMBER) for name in _names(probe, rows))]
    again = {probe.subject: rows for probe, rows in zip(doubtful, _computed(study, doubtful), strict=True)}
    result = []
    for probe, rows in suspects:
        repeated = again.get(probe.subject, {})
        pairs = (differences.unsteady(rows[place], repeated[place]) for place in rows.keys() & repeated.keys())
        if names := sorted(set().union(*pairs)):
            keys = [series.key for series in probe.series]
            write_observation(probe.shard.path.parent, Observation(keys, unsteady=names))
            probe = probe._replace(seen=probe.seen._replace(unsteady=[*probe.seen.unsteady, *names]))
        if difference := _first(probe, rows):
            result.append((probe, difference))
    return result


def _all(probe: Probe, rows: Mapping[Place, Row]) -> Iterator[Difference]:
    for place in sorted(rows.keys() & probe.rows.keys()):
        differing = differences.differing(probe.rows[place], rows[place])
        if names := [name for name in differing if name not in probe.seen.unsteady]:
            yield Difference(probe.rows[place], rows[place], names)


def _first(probe: Probe, rows: Mapping[Place, Row]) -> Difference | None:
    return next(_all(probe, rows), None)


def _names(probe: Probe, rows: Mapping[Place, Row]) -> set[str]:
    return {name for difference in _all(probe, rows) for name in difference.names}


def _computed(study: Study, found: list[Probe]) -> list[dict[Place, Row]]:
    """Compute the rows of each probe in a new worker, or wherever else the study's rows would be computed."""
    if not found:
        return []
    cases = tuple(dict.fromkeys(probe.case for probe in found))
    timeout = study.timeout if all(probe.shard.seconds for probe in found) else SLOW_SECONDS  # format 3 has no times
    study = dataclasses.replace(study, cases=cases, timeout=timeout)
    client = dask_client_of(study.executor)
    is_local = study.executor is None or (client is not None and not client.nthreads())  # not worth the wait
    rows: dict[Case, dict[Place, Row]] = defaultdict(dict)

    def compute(ranges: list[range]) -> float:
        """Compute a range of replicates for each probe, and return the seconds that they took."""
        together: dict[tuple[int, range], list[int]] = defaultdict(list)
        for probe, replicates in zip(found, ranges, strict=True):
            together[cases.index(probe.case), replicates] += probe.positions
        seconds = 0.0
        tasks = [Task(((index, tuple(sorted(series))),), span) for (index, span), series in together.items() if span]
        for finished in runner.run(tasks) if tasks else ():
            ((index, positions),) = finished.task.work
            case = cases[index]
            table = rows_table(case, [case.series[at] for at in positions], finished.task.replicates, *finished.rows[0])
            for place, row in zip(
                itertools.product(finished.task.replicates, positions), table.to_pylist(), strict=True
            ):
                rows[case][place] = row | {"processor": finished.processor}
            seconds += finished.seconds
        return seconds

    with contextlib.closing(LocalRunner.for_a_check(study) if is_local else ExecutorRunner(study)) as runner:
        seconds = compute([probe.replicates[:1] for probe in found])
        compute([probe.replicates[1:][: _further(probe, seconds, len(found))] for probe in found])
    return [rows[probe.case] for probe in found]


def _further(probe: Probe, seconds: float, probe_count: int) -> int:
    """Return how many further replicates a probe needs and has time for, if one of every probe took `seconds`."""
    values = {
        value
        for row in probe.rows.values()
        for name, value in differences.numbers(row).items()
        if name not in probe.seen.unsteady
    }
    is_coarse = len(values) > 1 and all(float(value).is_integer() for value in values)  # as whether a test rejects
    # Format 3 read a table of targets by position, which is right in some replicates and not in others.
    may_be_misread = not probe.shard.seconds and len(probe.series) > 1 and not probe.series[0].component.built_in
    return (
        int(SPARE_SECONDS / (probe.shard.seconds * probe_count or seconds or 1)) if is_coarse or may_be_misread else 0
    )
