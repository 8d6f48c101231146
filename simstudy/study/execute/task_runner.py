"""Computing a task, in a worker or in the caller's process."""

import contextlib
import io
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.base.arrays import keep_freed_memory
from simstudy.study.code import loading, objects
from simstudy.study.compute.protocol import CaseSetup, Method, SeriesSetup
from simstudy.study.compute.replicate import IN_THE_PROCESS, Replicator
from simstudy.study.compute.user_method import user_methods
from simstudy.study.execute.machine import processor
from simstudy.study.execute.tasks import Task, Work
from simstudy.study.spec.parts import Component, digest
from simstudy.study.spec.plan import Case


class CaseRows(NamedTuple):
    """One case's results in a task, as `rows_table` takes them. They are plain tuples, which pickle faster."""

    data_sets: list[Any]  # for each replicate, the truth, columns and digest of its `DataSet`
    answers: list[Any]  # for each replicate in turn, the fields of each series' `Answer`


class FinishedTask(NamedTuple):
    """A task with its results."""

    task: Task
    rows: list[CaseRows]  # for each case of the task
    seconds: float
    printed: str  # what the code wrote to stdout and stderr
    processor: str
    files: Mapping[str, str] = {}  # checksums of the files that a user's code has read and the study does not name


class TaskRunner:
    """Computes tasks of one study in this process.

    It keeps only the latest task's cases set up, since each case's generator may hold a large table. `report_activity`
    is passed on to `Replicator`.
    """

    def __init__(self, cases: Sequence[Case], report_activity: Callable[[int, int], None] = lambda *_: None) -> None:
        self._cases = cases
        self._report_activity = report_activity
        distinct = {(part.target, part.code): part for case in cases for part in case.components}
        self._components = list(distinct.values())
        self._setups: dict[int, CaseSetup] = {}
        self._prepared: dict[Work, tuple[Replicator, list[list[SeriesSetup]]]] = {}  # at most one
        self._processor = processor()  # before a user's code can change NumPy
        keep_freed_memory()

    def compute(self, task: Task) -> FinishedTask:
        """Compute a task's rows, and capture whatever its code prints."""
        printed = io.StringIO()
        with (
            loading.user_code(self._components),
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(printed),
        ):
            if task.work not in self._prepared:
                self._report_activity(task.replicates.start, IN_THE_PROCESS)
                self._prepared.clear()
                self._setups = {index: self._setups[index] for index, _ in task.work if index in self._setups}
                self._prepared[task.work] = self._prepare(task.work)
            replicator, series_by_case = self._prepared[task.work]
            started = time.monotonic()
            rows = [CaseRows([], []) for _ in series_by_case]
            for data_sets, answers in replicator.run(task.replicates, task.lost):
                for case_series, case_rows in zip(series_by_case, rows, strict=True):
                    case_rows.data_sets.append(data_sets[case_series[0].setup][1:])  # all but the data
                    case_rows.answers.extend([tuple(answers[series]) for series in case_series])
        return FinishedTask(task, rows, time.monotonic() - started, printed.getvalue(), self._processor)

    def _prepare(self, work: Work) -> tuple[Replicator, list[list[SeriesSetup]]]:
        """Load the generators and methods of a task, and return its replicator and the series of each of its cases."""
        series_by_case: list[list[SeriesSetup]] = []
        by_method: dict[str, list[SeriesSetup]] = defaultdict(list)
        components: dict[str, Component] = {}
        for index, wanted in work:
            case = self._cases[index]
            if index not in self._setups:
                self._setups[index] = loading.set_up(case)
            series_by_case.append([])
            for series in (case.series[position] for position in wanted):
                component = series.component
                option_objects = objects.real_options(component)
                series_setup = SeriesSetup(
                    self._setups[index], series.labels, series.method, component.options, option_objects
                )
                key = digest(series.method, component.target, component.code)
                components[key] = component
                by_method[key].append(series_setup)
                series_by_case[-1].append(series_setup)

        methods: list[Method] = []
        for key, series_setups in by_method.items():
            function = loading.load(components[key])
            if components[key].built_in and (adapter := self._cases[0].domain.adapter):
                methods.append(adapter(function, series_setups))
            else:
                methods += user_methods(function, series_setups)
        setups = [series_setups[0].setup for series_setups in series_by_case]
        return Replicator(setups, methods, self._report_activity), series_by_case
