"""Handing tasks to a Dask cluster.

A Dask worker exits if it cannot unpickle a task. So all that Dask itself unpickles is defined inside a function, which
makes it travel by value. simstudy's own objects travel as bytes, so that a worker without simstudy can say so.
"""

import contextlib
import inspect
import pickle
import time
from collections.abc import Callable
from typing import Any

from simstudy.base import messages
from simstudy.base.private_names import API_CHANGES, incompatibility
from simstudy.study.execute.remote.session import Ticket, compute_on_dask
from simstudy.study.execute.tasks import Task

RECOUNT_SECONDS = 1  # between two counts of the cluster's threads
PATIENCE_SECONDS = 10  # before a note says that there is no worker


class DaskChannel:
    """The `TaskChannel` to a Dask `Client`.

    The init message, which describes the study, travels in a worker plug-in. The scheduler gives that to every worker,
    including those that join later.
    """

    def __init__(
        self, client: Any, submit: Callable[..., Any], ticket: Ticket, init_message: bytes, n_jobs: int | None
    ) -> None:
        self._client = client
        self._submit = submit
        self._ticket = ticket
        self._n_jobs = n_jobs
        self._threads = 0
        self._counted_at = -float("inf")
        self._note_due: float | None = time.monotonic() + PATIENCE_SECONDS
        try:
            client.register_plugin(_cleaner_plugin(ticket.study, client.id), name=ticket.study)
        except API_CHANGES as error:  # the results are the same without it
            messages.note(incompatibility("distributed", "have the workers drop the study if this process dies", error))
        client.register_plugin(_holder_plugin(init_message), name=ticket.study)

    def slots(self) -> int:
        """Return how many tasks to have under way: `n_jobs`, or else two for each thread of the cluster.

        Each thread then has its next task waiting, since a round trip through the scheduler takes a while.
        """
        now = time.monotonic()
        if now > self._counted_at + RECOUNT_SECONDS:
            self._threads = sum(self._client.nthreads().values())
            self._counted_at = now
        if self._threads:
            self._note_due = now + PATIENCE_SECONDS
        elif self._note_due is not None and now > self._note_due:
            self._note_due = None
            messages.note("The Dask cluster has no worker. The study waits for one.")
        return self._n_jobs or 2 * max(self._threads, 1)

    def submit(self, task: Task, with_init_message: bool) -> Any:
        """Submit a task, and return a future of its reply, or of an error's text if the worker lacks simstudy."""

        def simstudy_task(call: bytes, _: float) -> Any:
            import socket

            try:
                function, *arguments = pickle.loads(call)
            except Exception as error:
                return f"The Dask worker at {socket.gethostname()} lacks your simstudy ({error}). Install it there."
            return function(*arguments)

        # The time makes each call distinct, or Dask would answer a repeated task from its memory.
        return self._submit(simstudy_task, pickle.dumps((compute_on_dask, self._ticket, task)), time.monotonic())

    def close(self) -> None:
        """Remove the study's plug-ins, which tells the workers that it is over."""
        with contextlib.suppress(Exception):  # the cluster may have gone, which the run has reported
            self._client.unregister_worker_plugin(self._ticket.study)
            self._client.unregister_scheduler_plugin(self._ticket.study)


def _holder_plugin(init_message: bytes) -> Any:
    """Make the worker plug-in that holds the init message. Workers stop the study when it is removed."""
    from distributed import WorkerPlugin

    class Holder(WorkerPlugin):
        def __init__(self, init_message: bytes) -> None:
            self.init_message = init_message

    return Holder(init_message)


def _cleaner_plugin(study: str, client_id: str) -> Any:
    """Make the scheduler plug-in that removes both plug-ins if the client goes, as when a notebook is restarted."""
    from distributed import SchedulerPlugin

    class Cleaner(SchedulerPlugin):
        async def start(self, scheduler: Any) -> None:
            # The scheduler's undocumented names are tried now, while there is still a client to hear of an error.
            self.call_soon = scheduler.loop.add_callback
            self.calls = {scheduler.unregister_worker_plugin: (None, study), scheduler.remove_plugin: (study,)}
            for function, arguments in self.calls.items():
                inspect.signature(function).bind(*arguments)

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == client_id:
                for function, arguments in self.calls.items():
                    self.call_soon(function, *arguments)

    return Cleaner()
