"""Starting, driving and stopping one worker, from the side of the process that runs the study.

A worker is a loky process: a fresh interpreter, which holds nothing of the caller's. It gets the init message, which
describes the study, before its first task. It records what it is running in an activity file, which outlives a crash.
A watchdog, a small program beside it, kills it if the process that started it dies.
"""

import contextlib
import multiprocessing
import os
import pickle
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from simstudy.study.code.libraries import PACKAGE
from simstudy.study.compute.replicate import IN_SIMSTUDY
from simstudy.study.execute import watchdog, worker_start
from simstudy.study.execute.machine import memory_kills
from simstudy.study.execute.task_runner import FinishedTask
from simstudy.study.execute.tasks import Task
from simstudy.study.execute.worker import ACTIVITY, Activity

TICK = 0.05  # seconds between checks for a dead worker or a timeout
EXIT_SECONDS = 10  # the longest wait for an exit code
ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    "PYTHONSAFEPATH": "1",  # or loky would import a file in the working folder that has a library's name
}
_STARTING = threading.Lock()


class WorkerEnd(NamedTuple):
    """How a worker ended without an answer."""

    replicate: int
    running: int  # the position of a user's method, IN_THE_PROCESS (drawing data) or IN_SIMSTUDY
    cause: str  # a signal's name or an exit code; empty after a timeout
    timed_out: bool
    lacked_memory: bool
    signalled_itself: bool = False  # whether the running code sent a signal to the worker


class WorkerProcess:
    """A running worker and the pipe to it. One thread gives it tasks, and any thread may stop it."""

    def __init__(self, init_message: bytes) -> None:
        from joblib.externals.loky.backend import get_context  # slow to import, and a finished study does without

        self._unsent = [init_message]
        self._memory_kills = memory_kills()
        self._lock = threading.Lock()
        self._last_activity: Activity | None = None  # set once it is stopped
        loky = get_context("loky")
        with contextlib.ExitStack() as undo:
            self._activity_file = undo.enter_context(_activity_file())
            self._pipe, child_pipe = loky.Pipe()
            arguments = {
                "pipe": child_pipe,
                "activity_file": self._activity_file.name,
                "package_folder": str(PACKAGE.parent),
                "import_path": list(map(str, sys.path)),
                "safe_path": os.environ.get("PYTHONSAFEPATH"),
            }
            start = worker_start.__file__, {"arguments": arguments}, "__worker__"  # the path, its globals, its __name__
            self._process = loky.Process(target=runpy.run_path, args=start, env=ENVIRONMENT, daemon=True)
            with child_pipe, _may_start_a_process():
                self._process.start()
            undo.callback(self._wait)
            undo.callback(watchdog.kill_with_descendants, psutil.Process(self._process.pid))
            undo.enter_context(_run_watchdog(self._process.pid, self._activity_file.name))
            self._undo = undo.pop_all()

    def compute(self, task: Task, timeout: float | None) -> FinishedTask | Exception | WorkerEnd:
        """Have the worker compute a task, and return its rows, its error, or how it ended.

        The worker is stopped if it dies, or if one call of a user's method takes over `timeout` seconds.
        """
        try:
            while self._unsent:
                self._pipe.send_bytes(self._unsent.pop())
            with contextlib.suppress(OSError):  # it may have refused the init message, and said why
                self._pipe.send_bytes(pickle.dumps(task))
            # A program that a method started may hold a dead worker's pipe open.
            while not self._pipe.poll(TICK) and self._process.exitcode is None:
                if timeout is not None and (call := self._overdue_call(timeout)):
                    self.stop()
                    return WorkerEnd(*call, cause="", timed_out=True, lacked_memory=False)
            if self._pipe.poll():
                return pickle.loads(self._pipe.recv_bytes())
        except (EOFError, OSError):
            self._wait()
        self.stop()
        replicate, running, _, signalled_itself = self._activity()
        code = self._process.exitcode
        signal_names = {-member.value: member.name for member in signal.Signals}  # by exit code
        cause = signal_names.get(code, f"exit code {code}")
        lacked_memory = cause == "SIGKILL" and memory_kills() > self._memory_kills
        return WorkerEnd(
            replicate, running, cause, timed_out=False, lacked_memory=lacked_memory, signalled_itself=signalled_itself
        )

    def stop(self) -> None:
        """Kill the worker, with any program that a method has started."""
        with self._lock:
            if self._last_activity is None:
                self._last_activity = self._read_activity()
                self._undo.close()

    def _overdue_call(self, timeout: float) -> tuple[int, int] | None:
        """Return the replicate and the position of a user's method that has run for too long, or None."""
        activity = self._activity()
        is_overdue = activity.running >= 0 and time.monotonic() - activity.since > timeout
        # The activity is read twice, because the worker may have been writing it.
        return (activity.replicate, activity.running) if is_overdue and self._activity() == activity else None

    def _activity(self) -> Activity:
        """Return what the worker is doing, or what it was doing when it was stopped."""
        with self._lock:
            return self._last_activity or self._read_activity()

    def _read_activity(self) -> Activity:
        self._activity_file.seek(0)
        return Activity(*ACTIVITY.unpack(self._activity_file.read(ACTIVITY.size)))

    def _wait(self) -> None:
        """Wait for the exit code. `join` would miss one that another thread collects at the same moment."""
        deadline = time.monotonic() + EXIT_SECONDS
        while self._process.exitcode is None and time.monotonic() < deadline:
            time.sleep(0.001)


@contextlib.contextmanager
def _activity_file() -> Iterator[Any]:
    """Make the file in which a worker says what it is doing. Windows can delete it only once the worker has gone."""
    with tempfile.NamedTemporaryFile(prefix="simstudy-", buffering=0, delete=False) as file:
        try:
            file.write(ACTIVITY.pack(0, IN_SIMSTUDY, 0, False))
            yield file
        finally:
            file.close()
            with contextlib.suppress(OSError):
                Path(file.name).unlink()


@contextlib.contextmanager
def _may_start_a_process() -> Iterator[None]:
    """Let even a daemon, such as a Dask worker, start a child, and keep Ctrl-C from the child while it starts."""
    current = multiprocessing.current_process()
    with _STARTING, contextlib.ExitStack() as undo:
        if sys.platform != "win32":
            from multiprocessing import resource_tracker as multiprocessing_tracker

            from joblib.externals.loky.backend import resource_tracker as loky_tracker

            for tracker in (loky_tracker, multiprocessing_tracker):  # loky needs both, and their start unblocks SIGINT
                tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        undo.callback(setattr, current, "daemon", current.daemon)
        current.daemon = False  # a daemon is denied children lest they be orphaned, which the watchdog prevents
        yield


@contextlib.contextmanager
def _run_watchdog(pid: int, activity_file: str) -> Iterator[None]:
    """Run the watchdog beside a worker for the length of the `with` block.

    The watchdog skips `site` so that it starts at once, and therefore finds psutil through PYTHONPATH.
    """
    with subprocess.Popen(
        [sys.executable, "-S", "-P", watchdog.__file__, str(os.getpid()), str(pid), activity_file],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": str(Path(psutil.__file__).parents[1])},
        start_new_session=True,  # so that it outlives a signal to the runner's whole process group
    ) as process:
        try:
            yield
        finally:
            process.kill()
