"""Watching a run for what its keys cannot vouch for: files that own code reads, and methods that keep state."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from simstudy.base import messages
from simstudy.base.errors import listing
from simstudy.study.compute.protocol import Answer
from simstudy.study.execute.computer import Finished
from simstudy.study.execute.tasks import Task
from simstudy.study.spec.plan import Study
from simstudy.study.store.observations import METHOD, Observation, write_observation
from simstudy.study.store.records import case_folder

SLOW_SECONDS, MANY_REPLICATES = 10, 20  # a slow replicate is repeated only in a run that has many
NUMBERS = slice(Answer._fields.index("p_value") + 1)  # a diagnostic, such as a time, may well differ
STATUS = Answer._fields.index("status")

Call = tuple[int, int, int]  # the positions of a case and of its series, and a replicate


class Observer:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._files: dict[int, dict[str, str]] = defaultdict(dict)  # by the case's position
        self._has_named_files = False
        self._unseen = {one.method for case in study.cases for one in case.series if not one.component.built_in}
        self._first_answers: dict[Call, tuple[Any, ...]] = {}  # one for each own method
        self._is_slow = False

    def see(self, finished: Finished) -> None:
        for (index, wanted), (_, answers) in zip(finished.task.work, finished.rows, strict=True):
            case = self._study.cases[index]
            if files := dict(finished.files.items() - self._files[index].items()):
                self._files[index] |= files
                write_observation(
                    case_folder(self._study.out, case), Observation([one.key for one in case.series], files)
                )
            for position, answer in enumerate(answers if self._unseen else ()):
                replicate, series = divmod(position, len(wanted))
                if answer[STATUS] == "ok" and (method := case.series[wanted[series]].method) in self._unseen:
                    self._unseen.remove(method)
                    self._first_answers[index, wanted[series], finished.task.replicates[replicate]] = answer
                    self._is_slow |= finished.seconds > SLOW_SECONDS * len(finished.task.replicates)
        if finished.files and not self._has_named_files:
            self._has_named_files = True
            messages.note(
                f"The code reads {listing(sorted(finished.files))}. Name its files in inputs=, or the rows will not be "
                "recomputed when one changes."
            )

    def repeat_first_calls(self, compute: Callable[[list[Task]], Iterable[Finished]], replicates: int) -> None:
        """Call each own method again as it was first called, now that it has seen the other replicates."""
        first, self._first_answers = self._first_answers, {}
        if not first or (self._is_slow and replicates < MANY_REPLICATES):
            return
        calls = defaultdict(list)
        for index, series, replicate in first:
            calls[index, replicate].append(series)
        tasks = [Task(((index, tuple(series)),), range(r, r + 1)) for (index, r), series in calls.items()]
        unrepeatable = set()
        for finished in compute(tasks):
            ((index, wanted),), ((_, answers),) = finished.task.work, finished.rows
            for series, answer in zip(wanted, answers, strict=True):
                if _differ(first[index, series, finished.task.replicates.start], answer):
                    unrepeatable.add(self._study.cases[index].series[series].method)
        for case in self._study.cases if unrepeatable else ():
            if keys := [one.key for one in case.series if one.method in unrepeatable]:
                write_observation(case_folder(self._study.out, case), Observation(keys, unrepeatable=METHOD))


def _differ(first: tuple[Any, ...], again: tuple[Any, ...]) -> bool:
    """Allow for another processor's rounding, and for a call that the machine cut short."""
    if again[STATUS] in ("timeout", "worker_died"):
        return False
    return not np.allclose(first[NUMBERS], again[NUMBERS], rtol=1e-6, atol=1e-12, equal_nan=True)
