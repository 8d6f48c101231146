"""Running tasks on this machine, with `joblib.Parallel`.

A task is some replicates for one worker to compute. joblib dispatches the tasks on threads, and each thread drives a
loky process from a `Guard`, which replaces any that dies. On joblib's own loky backend a crash would end every other
task too, and a study with one job would run in the caller's process, where nothing can catch a crash or a timeout.
"""

import threading
from collections.abc import Callable, Generator, Iterator
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.base import messages
from simstudy.base.errors import InputError
from simstudy.base.faults import raise_if_machine_fault
from simstudy.study.code.loading import CALLER_STATE
from simstudy.study.code.payload import RUNS_UNGUARDED, Unsendable
from simstudy.study.execute.guard import Guard
from simstudy.study.execute.task_runner import FinishedTask, TaskRunner
from simstudy.study.execute.tasks import Schedule, Task
from simstudy.study.spec.plan import Study


class LocalRunner:
    """Runs the tasks of one study, and keeps its workers until it is closed."""

    def __init__(self, study: Study, worker_count: Callable[[list[Task]], int]) -> None:
        """Prepare to run a study, without starting a worker yet.

        `worker_count` returns the number of workers for a list of tasks. With 0 the tasks are computed in this process,
        or by one worker if an earlier call of `run` has left workers running.
        """
        self._study = study
        self._worker_count = worker_count
        self._guard: Guard | None = None
        self._task_runner: TaskRunner | None = None

    @classmethod
    def for_a_check(cls, study: Study) -> "LocalRunner":
        """Return a runner for a few rows: with one worker if a user's code can be sent to it, and else with none."""
        count = int(any(case.has_user_code for case in study.cases) and study.payload is not None)
        return cls(study, lambda _: count)

    def run(self, tasks: list[Task]) -> Generator[FinishedTask, None, None]:
        """Cut the tasks into short ones, compute those, and yield each as it finishes.

        Code that no worker can load runs in this process, or raises `InputError` if the study has a timeout.
        """
        count = self._worker_count(tasks)
        schedule = Schedule(tasks, max(count, 1))
        if count or self._guard:
            self._guard = self._guard or Guard.on_the_callers_machine(self._study)
            try:
                yield from self._in_parallel(schedule, self._guard.compute)
                return
            except Unsendable as reason:
                if self._study.timeout is not None:
                    raise InputError(f"timeout needs a worker, but {reason}.") from None
                messages.note(RUNS_UNGUARDED.format(reason))
                self._worker_count = lambda _: 0
                schedule.workers = 1
        yield from self._in_parallel(schedule, self._compute_here)

    def close(self) -> None:
        """Stop the workers. A later call of `run` starts new ones."""
        if self._guard is not None:
            self._guard.close()
            self._guard = None

    def _in_parallel(self, schedule: Schedule, compute: Callable[[Task], FinishedTask]) -> Iterator[FinishedTask]:
        """Call `compute` on the schedule's tasks in several threads. The first error stops them all, and is raised."""
        import joblib  # slow to import

        halted = threading.Event()

        def next_task() -> FinishedTask | Exception | None:
            """Take the next task from the schedule, which sizes it by the latest timings, and compute it.

            An error is returned and not raised, since joblib would then drop finished tasks.
            """
            if halted.is_set() or (task := schedule.take()) is None:
                return None
            try:
                finished = compute(task)
            except Exception as error:
                halted.set()
                schedule.put_back(task)
                return error
            schedule.record_time(task, finished.seconds)
            return finished

        def calls() -> Iterator[Any]:
            while schedule and not halted.is_set():
                yield joblib.delayed(next_task)()

        # Every setting is explicit, since a caller's `parallel_config` would fill in the others.
        parallel = joblib.Parallel(
            schedule.workers, "threading", return_as="generator_unordered", verbose=0, batch_size=1, prefer=None
        )
        replies = parallel(calls())
        errors = []
        try:
            for reply in replies:
                if isinstance(reply, Exception):
                    errors.append(reply)
                    self.close()
                elif reply is not None:
                    yield reply
        except BaseException:
            halted.set()
            self.close()
            for _ in replies:  # the remaining calls end at once, and joblib warns of any that are not collected
                pass
            raise
        if errors:
            raise errors[0]

    def _compute_here(self, task: Task) -> FinishedTask:
        """Compute a task in this process, with numerical libraries held to one thread as they are in a worker."""
        self._task_runner = self._task_runner or TaskRunner(self._study.cases)
        try:
            with CALLER_STATE, threadpool_limits(limits=1):
                return self._task_runner.compute(task)
        except (OSError, MemoryError) as error:
            raise_if_machine_fault(error)
            raise
