"""Dividing what is left of a study into tasks of about half a second."""

import itertools
import threading
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array
from simstudy.study.compute.protocol import Answer, stream_key
from simstudy.study.spec.plan import Case

TASK_SECONDS = 0.5
MAX_TASKS_A_SECOND = 200  # of all workers together, since one thread takes in their rows
MAX_GROWTH = 8  # of one task over the one before, since the first replicates may be quicker than the rest
MAX_SHARING = 8  # cases in one task

# For each case of a task: its position in the study, and the positions in the case of the series to compute.
Work = tuple[tuple[int, tuple[int, ...]], ...]


class Task(NamedTuple):
    """Consecutive replicates of some series, in one case or in several that use the same random streams."""

    work: Work
    replicates: range
    lost: Mapping[tuple[int, int], Answer] = {}  # the failures of calls that crashed or timed out; see `Replicator.run`
    afresh: bool = False  # whether a worker first loads the study's code again, without the state that it has gathered

    @classmethod
    def for_replicate(cls, case_index: int, series: Sequence[int], replicate: int, afresh: bool = False) -> "Task":
        """Return the task that computes one replicate of some series, given by their positions, of one case."""
        return cls(((case_index, tuple(series)),), range(replicate, replicate + 1), afresh=afresh)

    @property
    def data_set_count(self) -> int:
        return len(self.work) * len(self.replicates)


def remaining(cases: Sequence[Case], done: Sequence[Array], replicates: range) -> list[Task]:
    """Return tasks for the rows among `replicates` that are not done.

    `done` has a boolean array of series × replicates for each case. A task covers a stretch of replicates that all lack
    the same series, however long it is; `Schedule` cuts it to size.
    """
    tasks = []
    for group in _sharing_groups(cases):
        together = np.vstack([done[index][:, replicates.start : replicates.stop] for index in group])
        changes = replicates.start + 1 + np.flatnonzero((together[:, 1:] != together[:, :-1]).any(axis=0))
        for start, stop in itertools.pairwise([replicates.start, *changes.tolist(), replicates.stop]):
            missing = ((index, tuple(np.flatnonzero(~done[index][:, start]).tolist())) for index in group)
            if work := tuple((index, series) for index, series in missing if series):
                tasks.append(Task(work, range(start, stop)))
    return tasks


def _sharing_groups(cases: Sequence[Case]) -> Iterator[list[int]]:
    """Yield the positions of the cases that are computed together, at most `MAX_SHARING` at a time.

    Built-in methods share resamples and fits between cases with the same random streams, N, level and number of
    resamples R. A case without a built-in method, or with failed_draws=count, is computed alone.
    """
    groups = defaultdict(list)
    for index, case in enumerate(cases):
        shares = any(series.component.built_in for series in case.series) and not case.counts_failed_draws
        sizes = (case.settings.get(name) for name in ("N", "R", "level"))
        groups[(*stream_key(case.settings, 0), *sizes) if shares else index].append(index)
    for group in groups.values():
        yield from (group[start : start + MAX_SHARING] for start in range(0, len(group), MAX_SHARING))


class Schedule:
    """A queue that cuts tasks to the size that earlier timings suggest. Several threads may use it at once."""

    def __init__(self, tasks: Sequence[Task], workers: int) -> None:
        self.workers = workers
        self._waiting = deque(tasks)
        self._left = sum(len(task.replicates) for task in tasks)  # replicates not handed out yet
        self._sizes: dict[Work, int] = {}  # replicates in the next task of the same series
        self._lock = threading.Lock()

    def __bool__(self) -> bool:
        with self._lock:
            return bool(self._waiting)

    def take(self) -> Task | None:
        """Cut the next task from the queue, or return None if it is empty.

        A task has one replicate until `record_time` has been given a time for the same series.
        """
        with self._lock:
            if not self._waiting:
                return None
            task = self._waiting.popleft()
            even_share = -(-self._left // self.workers)  # rounded up; with no more, the workers finish together
            size = min(self._sizes.get(task.work, 1), even_share)
            if rest := task.replicates[size:]:
                self._waiting.appendleft(task._replace(replicates=rest))
            self._left -= len(task.replicates[:size])
            return task._replace(replicates=task.replicates[:size])

    def record_time(self, task: Task, seconds: float) -> None:
        """Set the size of later tasks of the same series from the time that this one took."""
        size = len(task.replicates)
        wanted_seconds = max(TASK_SECONDS, self.workers / MAX_TASKS_A_SECOND)
        wanted_size = int(wanted_seconds * size / max(seconds, 1e-6))
        with self._lock:
            largest_size = MAX_GROWTH * max(size, self._sizes.get(task.work, 1))
            self._sizes[task.work] = max(1, min(wanted_size, largest_size))

    def put_back(self, task: Task) -> None:
        """Return an unfinished task to the front of the queue."""
        with self._lock:
            self._waiting.appendleft(task)
            self._left += len(task.replicates)
