"""The caller's side of a run on an executor: keeping the executor busy, and turning its failures into messages."""

import contextlib
import pickle
import time
import uuid
from collections.abc import Generator, Iterator
from typing import Any

from simstudy.base.errors import InputError
from simstudy.study.compute.protocol import Answer
from simstudy.study.execute.guard import Guard, Stopped
from simstudy.study.execute.remote.channels import ExecutorChannel, TaskChannel
from simstudy.study.execute.remote.dask_channel import DaskChannel
from simstudy.study.execute.remote.session import Reply, Ticket, software
from simstudy.study.execute.task_runner import FinishedTask
from simstudy.study.execute.tasks import Schedule, Task
from simstudy.study.execute.worker import InitMessage
from simstudy.study.spec.keys import dask_client_of
from simstudy.study.spec.plan import Study

TICK = 0.005  # seconds between checks for finished futures
_STATUS = Answer._fields.index("status")


class ExecutorRunner:
    """Runs the tasks of one study on its executor, which it leaves open."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._channel: TaskChannel | None = None
        self._submitted = 0
        self._confirmed_failures: set[tuple[str, str]] = set()  # (method, status) that also occur on this machine

    def run(self, tasks: list[Task]) -> Generator[FinishedTask, None, None]:
        """Cut the tasks into short ones, compute those on the executor, and yield each as it finishes."""
        schedule = Schedule(tasks, 1)
        running: dict[Any, Task] = {}  # by future
        try:
            while schedule or running:
                with _failures_explained():
                    replies = self._exchange(schedule, running)
                # Errors come last, so that no finished row is lost.
                for reply in sorted(replies, key=lambda reply: isinstance(reply, Exception)):
                    if isinstance(reply, Stopped):
                        raise InputError("The executor's workers stopped the study early. Repeat the run to resume it.")
                    if isinstance(reply, Exception):
                        raise reply
                    self._confirm_failures(reply)
                    schedule.record_time(reply.task, reply.seconds)
                    yield reply
        finally:
            for future in running:
                with contextlib.suppress(Exception):  # the executor may have gone
                    future.cancel()

    def close(self) -> None:
        if self._channel is not None:
            self._channel.close()

    def _exchange(self, schedule: Schedule, running: dict[Any, Task]) -> list[FinishedTask | Exception]:
        """Fill the executor's free slots, and return any replies that have come."""
        channel = self._channel = self._channel or self._new_channel()
        schedule.workers = channel.slots()
        while len(running) < schedule.workers and (task := schedule.take()) is not None:
            running[channel.submit(task, with_init_message=self._submitted < schedule.workers)] = task
            self._submitted += 1
        done = [future for future in running if future.done()]
        if not done:
            time.sleep(TICK)
        replies: list[FinishedTask | Exception] = []
        for future in done:
            task = running.pop(future)
            reply: Reply | str = future.result()
            if reply is None:  # the worker lacks the init message
                running[channel.submit(task, with_init_message=True)] = task
            else:
                replies.append(InputError(reply) if isinstance(reply, str) else reply)
        return replies

    def _new_channel(self) -> TaskChannel:
        """Open the channel that suits the study's executor, under a name that no other run has."""
        study = self._study
        ticket = Ticket(f"simstudy-{uuid.uuid4().hex}", study.timeout, software())
        init_message = pickle.dumps(InitMessage(study.cases, study.payload, study.needs))
        if (client := dask_client_of(study.executor)) is not None:
            return DaskChannel(client, study.executor.submit, ticket, init_message, study.n_jobs)
        return ExecutorChannel(study.executor, ticket, init_message, study.n_jobs, study.out)

    def _confirm_failures(self, finished: FinishedTask) -> None:
        """Repeat on this machine each method's first exception of each type.

        An exception that is the worker's fault, as when it lacks a library, must not be stored as the method's failure.
        """
        for (index, wanted), rows in zip(finished.task.work, finished.rows, strict=True):
            for position, fields in enumerate(rows.answers):
                if fields[_STATUS].startswith("raised_"):
                    replicate_offset, series_offset = divmod(position, len(wanted))
                    series = wanted[series_offset]
                    task = Task.for_replicate(index, [series], finished.task.replicates[replicate_offset])
                    self._repeat_here(task, self._study.cases[index].series[series].method, Answer(*fields))

    def _repeat_here(self, task: Task, method: str, remote: Answer) -> None:
        """Repeat one call that raised on the executor, and stop the study unless it raises on this machine too."""
        if (method, remote.status) in self._confirmed_failures:
            return
        with contextlib.closing(Guard.on_the_callers_machine(self._study)) as guard:
            (rows,) = guard.compute(task).rows
        (local_fields,) = rows.answers
        if not local_fields[_STATUS].startswith("raised_"):
            replicate = task.replicates.start
            raise InputError(
                f"The method {method} fails on a worker of the executor, but not here ({remote.status}: "
                f"{remote.message}). If the worker lacks a library, a file or a program, put it there. Otherwise "
                f'compute that row here, with replicates="{replicate}-{replicate}" and no executor.'
            )
        self._confirmed_failures.add((method, remote.status))


@contextlib.contextmanager
def _failures_explained() -> Iterator[None]:
    """Turn any error of the executor itself into an `InputError` that says what to check."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise InputError(
            f"The executor failed ({cause}). Finished work is kept. Check that its workers are running, with enough "
            "memory and with your versions of Python and simstudy, then repeat the run."
        ) from error
