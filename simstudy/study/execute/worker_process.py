"""Starting, driving and stopping one worker, from the runner's side.

A worker is a fresh interpreter, which holds nothing of the caller's. It records what it is running in an activity file,
which outlives a crash. A watchdog, a small program beside it, kills it if the runner dies.
"""

import contextlib
import os
import pickle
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
from simstudy.study.execute import loky_process, watchdog, worker_start
from simstudy.study.execute.machine import cores, memory_kills
from simstudy.study.execute.task_runner import FinishedTask
from simstudy.study.execute.tasks import Task
from simstudy.study.execute.worker import ACTIVITY, Activity

TICK = 0.05  # seconds between checks for a dead worker or a timeout
EXIT_SECONDS = 10  # the longest wait for an exit code
TIDY_SECONDS = 2  # the longest wait for a worker that has been asked to exit
ENVIRONMENT = {
    # One thread each, so that linear algebra is rounded alike however many workers there are.
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONHASHSEED": "0",  # so that every worker goes through a set of strings in the same order
    # glibc's own largest limits for keeping freed memory. Dask sets a tiny one, so that each array costs page faults.
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
}
SHARED_THREADS = (
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)  # the workers divide the cores, unless the user sets these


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

    def __init__(self, init_message: bytes, n_jobs: int | None) -> None:
        """Start one of `n_jobs` workers on this machine, where None means one for each core."""
        self._unsent = [init_message]
        self._exit_by = 0.0
        self._memory_kills = memory_kills()
        self._lock = threading.Lock()
        self._last_activity: Activity | None = None  # set once it is stopped
        threads = str(max(cores() // n_jobs, 1) if n_jobs else 1)
        environment = ENVIRONMENT | {name: os.environ.get(name, threads) for name in SHARED_THREADS}
        with contextlib.ExitStack() as undo:
            self._activity_file = undo.enter_context(_activity_file())
            arguments = {
                "activity_file": self._activity_file.name,
                "package_folder": str(PACKAGE.parent),
                "import_path": list(map(str, sys.path)),
                "safe_path": os.environ.get("PYTHONSAFEPATH"),
                "is_nested": n_jobs != 1,
            }
            self._process, self._pipe = loky_process.start(worker_start.__file__, arguments, environment)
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

    def ask_to_exit(self) -> None:
        """Have an idle worker exit by itself, so that its methods' pools and temporary files are cleared away."""
        with contextlib.suppress(OSError):
            self._pipe.send_bytes(pickle.dumps(None))
        self._exit_by = time.monotonic() + TIDY_SECONDS

    def stop(self) -> None:
        """Kill the worker, with any program that a method has started. One that was asked to exit gets time for it."""
        with self._lock:
            if self._last_activity is None:
                self._last_activity = self._read_activity()
                try:
                    self._wait(self._exit_by - time.monotonic())
                finally:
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

    def _wait(self, seconds: float = EXIT_SECONDS) -> None:
        """Wait for the exit code. `join` would miss one that another thread collects at the same moment."""
        deadline = time.monotonic() + seconds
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
