"""Running tasks on workers. An own method that kills its worker, or takes too long, costs only its own rows."""

import pickle
import queue
import signal
import time
from collections.abc import Callable, Iterator
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.base import messages
from simstudy.base.errors import InputError
from simstudy.base.faults import MachineFault, raise_if_machine_fault
from simstudy.study.code.loading import CALLER_STATE
from simstudy.study.code.parcel import Unsendable
from simstudy.study.compute.protocol import Answer
from simstudy.study.compute.replicate import IN_SIMSTUDY, IN_THE_PROCESS
from simstudy.study.execute.computer import Computer, Finished
from simstudy.study.execute.handle import Worker
from simstudy.study.execute.machine import memory_kills
from simstudy.study.execute.tasks import Schedule, Task
from simstudy.study.spec.plan import Study
from simstudy.study.store.shards import TIMEOUT

TICK = 0.05  # seconds between looks at the clock
FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP")  # anybody may send these, so the call gets a second try
OF_THE_MACHINE = ("SIGXFSZ", "SIGXCPU")


class Pool:
    """`size` gives the number of workers for some tasks. With 0 they are computed in this process."""

    def __init__(self, study: Study, size: Callable[[list[Task]], int]) -> None:
        self._study, self._size_for, self._size = study, size, 0
        self._workers: list[Worker] = []
        self._replies: queue.SimpleQueue[tuple[Worker, Any]] = queue.SimpleQueue()
        self._tried: set[Any] = set()
        self._memory_kills = memory_kills()
        self._computer: Computer | None = None

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        while self._workers:
            self._workers.pop().stop()

    def run(self, tasks: list[Task]) -> Iterator[Finished | None]:
        """Yields None now and then while it waits."""
        self._size = max(self._size_for(tasks), len(self._workers))
        schedule = Schedule(tasks, max(self._size, 1))
        if self._size:
            yield from self._on_workers(schedule)
        while schedule:
            finished = self._here(schedule.next())
            schedule.timed(finished.task, finished.seconds)
            yield finished

    def _here(self, task: Task) -> Finished:
        self._computer = self._computer or Computer(self._study.cases)
        try:
            with CALLER_STATE, threadpool_limits(limits=1):
                return self._computer.compute(task)
        except (OSError, MemoryError) as error:
            raise_if_machine_fault(error)
            raise

    def _on_workers(self, schedule: Schedule) -> Iterator[Finished | None]:
        greeting = pickle.dumps((self._study.cases, self._study.parcel))
        while self._assign(schedule, greeting):
            try:
                worker, reply = self._replies.get(timeout=TICK)
            except queue.Empty:
                # A program that a method started may hold a dead worker's pipe open.
                worker, reply = next((one for one in self._workers if one.has_ended), None), None  # type: ignore[assignment]
            if isinstance(reply, Unsendable) and self._study.timeout is None:
                self._give_up_workers(schedule, reply)
                return
            if isinstance(reply, Exception):
                raise InputError(f"timeout needs a worker, but {reply}.") if isinstance(reply, Unsendable) else reply
            if worker in self._workers and reply is None:
                self._after_death(worker, schedule)
            elif worker in self._workers:
                worker.task = None
                schedule.timed(reply.task, reply.seconds)
                self._assign(schedule, greeting)  # before the rows are written
                yield reply
            self._stop_the_late(schedule)
            yield None

    def _assign(self, schedule: Schedule, greeting: bytes) -> bool:
        """Returns whether any worker is busy."""
        while schedule:
            idle = next((worker for worker in self._workers if worker.task is None), None)
            if idle is None and len(self._workers) == self._size:
                break
            if idle is None:
                try:
                    self._workers.append(idle := Worker(greeting, self._replies))
                except OSError as error:
                    raise MachineFault(f"a worker could not be started ({error.strerror})") from error
            idle.start(schedule.next())
        return any(worker.task for worker in self._workers)

    def _give_up_workers(self, schedule: Schedule, reason: Unsendable) -> None:
        messages.note(f"This study runs in this process alone, unguarded against crashes, because {reason}.")
        for task in filter(None, (worker.task for worker in self._workers)):
            schedule.again(task)
        self.__exit__()
        self._size_for = lambda _: 0

    def _stop_the_late(self, schedule: Schedule) -> None:
        if (limit := self._study.timeout) is None:
            return
        for worker in list(self._workers):
            activity = replicate, running, since = worker.activity
            # It is read twice, because the worker may have been writing it.
            if worker.task and running >= 0 and time.monotonic() - since > limit and worker.activity == activity:
                self._workers.remove(worker)
                worker.stop()
                late = Answer(status=TIMEOUT, message=f"It was stopped after timeout={limit:g} s.")
                schedule.again(worker.task._replace(lost={**worker.task.lost, (replicate, running): late}))

    def _after_death(self, worker: Worker, schedule: Schedule) -> None:
        self._workers.remove(worker)
        code, (replicate, running, _), task = worker.stop(), worker.activity, worker.task
        if task is None:
            return
        cause = {-one.value: one.name for one in signal.Signals}.get(code, f"exit code {code}")
        if cause == "SIGKILL" and memory_kills() > self._memory_kills:
            raise MachineFault("a worker was killed for lack of memory, so lower n_jobs or N")
        if cause in OF_THE_MACHINE:
            raise MachineFault(f"a worker passed a limit of the system ({cause})")
        if cause in FROM_OUTSIDE and (task.work, replicate, running) not in self._tried:
            self._tried.add((task.work, replicate, running))
            schedule.again(task)
        elif running == IN_THE_PROCESS:
            raise InputError(f"The process killed its worker ({cause}) in replicate {replicate}. Mend it.")
        elif running == IN_SIMSTUDY:
            raise MachineFault(f"a worker died ({cause}) outside your code")
        else:
            died = Answer(status="worker_died", message=f"The method ended its worker: {cause}.")
            schedule.again(task._replace(lost={**task.lost, (replicate, running): died}))
