"""Computing tasks in worker processes, so that a user's method that crashes or times out fails only its rows."""

import contextlib
import pickle
import threading

from simstudy.base.errors import InputError
from simstudy.base.faults import LIMIT_SIGNALS, MachineFault
from simstudy.study.compute.protocol import Answer
from simstudy.study.compute.replicate import IN_SIMSTUDY, IN_THE_PROCESS
from simstudy.study.execute.task_runner import FinishedTask
from simstudy.study.execute.tasks import Task
from simstudy.study.execute.worker import InitMessage
from simstudy.study.execute.worker_process import WorkerEnd, WorkerProcess
from simstudy.study.spec.plan import TIMEOUT, Study

# No bug causes these signals. People and schedulers send them, so the call that was running gets a second try.
FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2")


class Stopped(Exception):
    """The study ended while this task was being computed."""


class Guard:
    """The pool of one study's worker processes on one machine, which replaces any worker that dies.

    Each call of `compute` takes an idle worker or starts one, so several threads can compute at once. No worker serves
    a second study, since a method may have changed anything in it. `init_message` is a pickled `InitMessage`.
    """

    def __init__(self, init_message: bytes, timeout: float | None, n_jobs: int | None = None) -> None:
        self._init_message = init_message
        self._n_jobs = n_jobs
        self._timeout = timeout
        self._lock = threading.Lock()
        self._workers: set[WorkerProcess] = set()
        self._idle: list[WorkerProcess] = []
        self._is_closed = False

    @classmethod
    def on_the_callers_machine(cls, study: Study) -> "Guard":
        """Make a guard on the machine where the study was defined, whose workers need not check for libraries."""
        return cls(
            pickle.dumps(InitMessage(study.cases, study.payload)),
            study.timeout,
            None if study.executor else study.n_jobs,
        )

    def compute(self, task: Task) -> FinishedTask:
        """Compute a task in a worker.

        If a call of a user's method kills the worker or times out, the task starts again in another worker, with a
        failure in place of that call. A call that was killed from outside gets one more try. Any other death of a
        worker, as from a lack of memory or while data are drawn, raises `InputError`.
        """
        tried: set[tuple[int, int]] = set()
        while isinstance(reply := self._attempt(task), WorkerEnd):
            call = reply.replicate, reply.running
            if _is_from_outside(reply) and not reply.lacked_memory and call not in tried:
                tried.add(call)
            else:
                task = task._replace(lost={**task.lost, call: self._answer_for_fatal_call(reply)})
        return reply

    def close(self) -> None:
        """Stop every worker. A call of `compute` then raises `Stopped`."""
        with self._lock:
            self._is_closed = True
            self._init_message = b""
            workers, idle = self._workers, self._idle
            self._workers = set()
            self._idle = []
        with contextlib.ExitStack() as stops:  # all are stopped, even after Ctrl-C
            for worker in workers:
                stops.callback(worker.stop)
            for worker in idle:
                worker.ask_to_exit()

    def _attempt(self, task: Task) -> FinishedTask | WorkerEnd:
        """Give a task to one worker, and keep that worker only if it finishes the task."""
        worker = self._free_worker()
        reply = None
        try:
            reply = worker.compute(task, self._timeout)
        finally:
            if isinstance(reply, FinishedTask):
                self._idle.append(worker)
            else:
                worker.stop()
                with self._lock:
                    self._workers.discard(worker)
        if isinstance(reply, Exception):
            raise reply
        if isinstance(reply, WorkerEnd) and self._is_closed:
            raise Stopped
        return reply

    def _free_worker(self) -> WorkerProcess:
        """Return an idle worker, or start a new one."""
        with self._lock:
            if self._is_closed:
                raise Stopped
            if self._idle:
                return self._idle.pop()
            try:
                worker = WorkerProcess(self._init_message, self._n_jobs)
                self._workers.add(worker)
            except OSError as error:
                raise MachineFault(f"a worker could not be started ({error.strerror})") from error
            return worker

    def _answer_for_fatal_call(self, end: WorkerEnd) -> Answer:
        """Return the failure to store for the user's method that was running, or raise if no method is at fault."""
        if end.timed_out:
            return Answer(status=TIMEOUT, message=f"It was stopped after timeout={self._timeout:g} s.")
        if end.lacked_memory:
            raise MachineFault("a worker was killed for lack of memory, so lower n_jobs or N")
        if end.cause in LIMIT_SIGNALS:
            raise MachineFault(f"a worker passed a limit of the system ({end.cause})")
        if _is_from_outside(end):
            raise MachineFault(f"a worker was killed twice ({end.cause}) in replicate {end.replicate}, as by a limit")
        if end.running == IN_THE_PROCESS:
            raise InputError(f"The process killed its worker ({end.cause}) in replicate {end.replicate}. Mend it.")
        if end.running == IN_SIMSTUDY:
            raise MachineFault(f"a worker died ({end.cause}) outside your code")
        return Answer(status="worker_died", message=f"The method ended its worker: {end.cause}.")


def _is_from_outside(end: WorkerEnd) -> bool:
    return end.cause in FROM_OUTSIDE and not end.signalled_itself
