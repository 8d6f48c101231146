"""What is left to compute, handed out in tasks of about half a second."""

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

# For each case, its position in the study and those of the series wanted.
Work = tuple[tuple[int, tuple[int, ...]], ...]


class Task(NamedTuple):
    work: Work
    replicates: range
    lost: Mapping[tuple[int, int], Answer] = {}  # see Replicator.run
    afresh: bool = False  # whether a worker first loads the study's code again, without the state that it has gathered

    @property
    def samples(self) -> int:
        return len(self.work) * len(self.replicates)


def remaining(cases: Sequence[Case], done: Sequence[Array], replicates: range) -> list[Task]:
    """`done` says for each case which replicates each of its series has."""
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
    """Built-in methods share resamples and fits between cases with the same streams and sizes."""
    groups = defaultdict(list)
    for index, case in enumerate(cases):
        shares = any(series.component.built_in for series in case.series) and not case.counts_failed_draws
        sizes = (case.settings.get(name) for name in ("N", "R", "level"))
        groups[(*stream_key(case.settings, 0), *sizes) if shares else index].append(index)
    for group in groups.values():
        yield from (group[start : start + MAX_SHARING] for start in range(0, len(group), MAX_SHARING))


class Schedule:
    """Cuts tasks to the size that earlier ones suggest. Several threads may use it at once."""

    def __init__(self, tasks: Sequence[Task], workers: int) -> None:
        self.workers = workers
        self._waiting = deque(tasks)
        self._left = sum(len(task.replicates) for task in tasks)
        self._sizes: dict[Work, int] = {}
        self._lock = threading.Lock()

    def __bool__(self) -> bool:
        with self._lock:
            return bool(self._waiting)

    def take(self) -> Task | None:
        with self._lock:
            if not self._waiting:
                return None
            task = self._waiting.popleft()
            size = min(self._sizes.get(task.work, 1), -(-self._left // self.workers))  # so that all finish together
            if rest := task.replicates[size:]:
                self._waiting.appendleft(task._replace(replicates=rest))
            self._left -= len(task.replicates[:size])
            return task._replace(replicates=task.replicates[:size])

    def timed(self, task: Task, seconds: float) -> None:
        size, aim = len(task.replicates), max(TASK_SECONDS, self.workers / MAX_TASKS_A_SECOND)
        fitting = int(aim * size / max(seconds, 1e-6))
        with self._lock:
            self._sizes[task.work] = max(1, min(fitting, MAX_GROWTH * max(size, self._sizes.get(task.work, 1))))

    def put_back(self, task: Task) -> None:
        with self._lock:
            self._waiting.appendleft(task)
            self._left += len(task.replicates)
