"""Handing tasks to an executor of either kind: how the payload gets there once, and how the study's end is told."""

import contextlib
import time
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Protocol

from simstudy.base import messages
from simstudy.base.files import write_atomically
from simstudy.study.execute import machine
from simstudy.study.execute.remote.session import Ticket, compute_on_dask, compute_on_executor
from simstudy.study.execute.tasks import Task

SMALL_PAYLOAD = 2**16  # bytes; up to this it costs less to send it with every task than to be asked for it
RECOUNT_SECONDS = 1
PATIENCE_SECONDS = 10  # before a note says that there is no worker


class Link(Protocol):
    def slots(self) -> int:
        """Say how many tasks to have under way."""

    def submit(self, task: Task, with_payload: bool) -> Any:
        """Return a future of the task's `Reply`."""

    def close(self) -> None:
        """Tell the workers that the study is over, so that they stop its tasks and free its memory."""


class ExecutorLink:
    """To a `concurrent.futures.Executor`, which cannot address a worker or stop a running task.

    So the payload goes with the first tasks, and later only when a worker asks for it. A marker file in the results
    folder lasts as long as the study, and the workers that can see it stop when it goes.
    """

    def __init__(self, executor: Executor, ticket: Ticket, payload: bytes, n_jobs: int | None, out: Path) -> None:
        self._executor = executor
        self._ticket = ticket
        self._payload = payload
        self._marker = out.resolve() / f".{ticket.study}"
        # The interface has no size. These are the standard library's and loky's name for it, and mpi4py's.
        size = n_jobs or getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
        self._size = size or machine.cores()
        if not size:
            messages.note(f"The executor does not tell its size, so it gets {self._size} tasks at a time. Set n_jobs.")
        write_atomically(self._marker, b"", flush=False)

    def slots(self) -> int:
        return self._size

    def submit(self, task: Task, with_payload: bool) -> Any:
        payload = self._payload if with_payload or len(self._payload) <= SMALL_PAYLOAD else None
        return self._executor.submit(compute_on_executor, self._ticket, task, payload, str(self._marker))

    def close(self) -> None:
        self._marker.unlink(missing_ok=True)


class DaskLink:
    """To a Dask `Client`. The payload is a worker plug-in, which the scheduler also gives to any worker that joins."""

    def __init__(self, client: Any, ticket: Ticket, payload: bytes, n_jobs: int | None) -> None:
        from distributed import WorkerPlugin

        class Holder(WorkerPlugin):  # being local, it travels by value, so even a worker without simstudy can start
            def __init__(self, payload: bytes) -> None:
                self.payload = payload

        self._client = client
        self._ticket = ticket
        self._n_jobs = n_jobs
        self._threads = 0
        self._counted = -float("inf")
        self._note_due: float | None = time.monotonic() + PATIENCE_SECONDS
        client.register_plugin(Holder(payload), name=ticket.study)

    def slots(self) -> int:
        """Keep a second task waiting for each thread, since a round trip through the scheduler takes a while."""
        if (now := time.monotonic()) > self._counted + RECOUNT_SECONDS:
            self._threads, self._counted = sum(self._client.nthreads().values()), now
        if not self._threads and self._note_due is not None and now > self._note_due:
            self._note_due = None
            messages.note("The Dask cluster has no worker yet. The study waits for one.")
        return self._n_jobs or 2 * max(self._threads, 1)

    def submit(self, task: Task, with_payload: bool) -> Any:
        return self._client.submit(compute_on_dask, self._ticket, task, pure=False)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the cluster may have gone, which the run has reported
            self._client.unregister_worker_plugin(self._ticket.study)
