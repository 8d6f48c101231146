"""Watching a run for what would make its stored rows unsafe to reuse: unnamed files, and methods that keep state."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from simstudy.base import messages
from simstudy.base.errors import listing
from simstudy.study.code.inputs import is_code
from simstudy.study.compute.answers import FIELDS
from simstudy.study.compute.protocol import Answer
from simstudy.study.execute import differences
from simstudy.study.execute.first_answers import FirstAnswers
from simstudy.study.execute.task_runner import FinishedTask
from simstudy.study.execute.tasks import Task
from simstudy.study.spec.plan import Study
from simstudy.study.store.observations import METHOD, Observation, write_observation
from simstudy.study.store.probes import SLOW_SECONDS
from simstudy.study.store.records import case_folder

MANY_REPLICATES = 20  # in a shorter run, slow calls are not repeated
STATUS = Answer._fields.index("status")

Call = tuple[int, int, int]  # the positions of a case and of its series, and a replicate
AnsweredCall = tuple[Call, tuple[Any, ...]]  # a call and the fields of its answer


class Observer:
    """Inspects each finished task of a run, and repeats a few calls to see whether the methods keep state."""

    def __init__(self, study: Study, repeats_calls: bool = True) -> None:
        self._study = study
        self._first_answers = FirstAnswers(study)
        self._files: dict[int, dict[str, str]] = defaultdict(dict)  # checksums by path, by the case's position
        self._has_reported_files = False
        # For each user's method, the first and the latest call that succeeded, with that answer.
        self._first: dict[str, AnsweredCall] = {}
        self._latest: dict[str, AnsweredCall] = {}
        self._is_slow = False
        self._has_repeated = not repeats_calls

    def see(self, finished: FinishedTask) -> None:
        """Record the files that a task read and the calls that it made, and check the first answers.

        That check raises `InputError` if a method's first results do not fit the study's targets.
        """
        for (index, wanted), (_, answers) in zip(finished.task.work, finished.rows, strict=True):
            case = self._study.cases[index]
            if files := dict(finished.files.items() - self._files[index].items()):
                self._files[index] |= files
                write_observation(
                    case_folder(self._study.out, case), Observation([series.key for series in case.series], files)
                )
            for offset, position in enumerate(wanted):
                if not case.series[position].component.built_in:
                    self._record_calls(index, position, finished.task.replicates, answers[offset :: len(wanted)])
        self._is_slow |= finished.seconds > SLOW_SECONDS * len(finished.task.replicates)
        data_files = sorted(path for path in finished.files if not is_code(path))
        if data_files and not self._has_reported_files:
            self._has_reported_files = True
            messages.note(
                f"The code reads {listing(data_files)}. Name its files in inputs=, so that the rows are recomputed "
                "whenever one changes."
            )
        self._first_answers.check(finished)

    def _record_calls(self, index: int, series: int, replicates: range, answers: Sequence[tuple[Any, ...]]) -> None:
        """Update the first and the latest successful call of a method, given one series' answers in a task."""
        method = self._study.cases[index].series[series].method
        if ok := [position for position, answer in enumerate(answers) if answer[STATUS] == "ok"]:
            self._first.setdefault(method, ((index, series, replicates[ok[0]]), answers[ok[0]]))
            self._latest[method] = (index, series, replicates[ok[-1]]), answers[ok[-1]]

    def repeat_calls(self, compute: Callable[[list[Task]], Iterable[FinishedTask]], replicates: int) -> None:
        """Repeat two calls of each user's method, and store a record of any method that answers differently.

        Its first successful call is repeated now that it has seen other data. Its latest is repeated with its code
        loaded afresh, if a worker runs it. This is done at most once in a run, and not while the replicates are slow
        and few. `replicates` is the number that have just been computed. An outcome of the method's own that
        differs may be a timing, so it is only recorded as unsteady.
        """
        if not self._first or self._has_repeated or (self._is_slow and replicates < MANY_REPLICATES):
            return
        self._has_repeated = True
        earlier_answers = dict([*self._first.values(), *self._latest.values()])
        tasks = _tasks_repeating(self._first.values(), afresh=False)
        tasks += _tasks_repeating(self._latest.values(), afresh=True)
        unrepeatable = set()
        unsteady: dict[str, set[str]] = defaultdict(set)
        for finished in compute(tasks):
            ((index, wanted),) = finished.task.work
            for series, fields in zip(wanted, finished.rows[0].answers, strict=True):
                method = self._study.cases[index].series[series].method
                first = differences.as_row(earlier_answers[index, series, finished.task.replicates.start])
                again = differences.as_row(fields)
                unsteady[method] |= differences.unsteady(first, again)
                # A repeat that failed does not count, since the machine may be at fault.
                if not set(differences.differing(first, again)).isdisjoint(FIELDS):
                    unrepeatable.add(method)
        for method in (method for method, names in unsteady.items() if names or method in unrepeatable):
            seen = Observation([], {}, METHOD if method in unrepeatable else None, unsteady=sorted(unsteady[method]))
            for case in self._study.cases:
                if keys := [series.key for series in case.series if series.method == method]:
                    write_observation(case_folder(self._study.out, case), seen._replace(series=keys))


def _tasks_repeating(calls: Iterable[AnsweredCall], afresh: bool) -> list[Task]:
    """Return tasks that make these calls again, one for each case and replicate."""
    together = defaultdict(list)
    for (index, series, replicate), _ in calls:
        together[index, replicate].append(series)
    return [Task.for_replicate(index, series, replicate, afresh) for (index, replicate), series in together.items()]
