"""One worker process, as the runner sees it. It is a fresh interpreter, so it holds nothing of the caller's."""

import contextlib
import mmap
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

import psutil

from simstudy.study.code.sources import PACKAGE
from simstudy.study.compute.replicate import IN_SIMSTUDY
from simstudy.study.execute.tasks import Task
from simstudy.study.execute.worker import ACTIVITY

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# It imports this very simstudy, then takes the caller's import path.
START = """
import sys
sys.path[:] = sys.argv[3:]
from simstudy.study.execute.worker import serve
del sys.path[0]
serve(sys.argv[1], int(sys.argv[2]))
"""


class Worker:
    """Its replies arrive in `replies` as (worker, reply), and then None once it has ended."""

    def __init__(self, greeting: bytes, replies: "queue.SimpleQueue[tuple[Worker, Any]]") -> None:
        self.task: Task | None = None
        with tempfile.NamedTemporaryFile(prefix="simstudy-", delete=False) as file:
            file.write(ACTIVITY.pack(0, IN_SIMSTUDY, 0))
            file.flush()
            self._file, self._activity = Path(file.name), mmap.mmap(file.fileno(), ACTIVITY.size)
        paths = [str(PACKAGE.parent), *map(str, sys.path)]
        self._process = subprocess.Popen(
            [sys.executable, "-c", START, str(self._file), str(os.getpid()), *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the runner
        )
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._requests.put(greeting)
        threading.Thread(target=self._write, daemon=True).start()
        threading.Thread(target=self._read, args=[replies], daemon=True).start()

    def start(self, task: Task) -> None:
        self.task = task
        self._requests.put(pickle.dumps(task))

    @property
    def activity(self) -> tuple[int, int, float]:
        return ACTIVITY.unpack_from(self._activity)

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def stop(self) -> int:
        """With any program that a method has started. Returns the exit code, or minus the signal."""
        self._requests.put(None)
        if not self.has_ended:
            with contextlib.suppress(psutil.Error):
                for child in psutil.Process(self._process.pid).children(recursive=True):
                    child.kill()
            self._process.kill()
        self._file.unlink(missing_ok=True)
        return self._process.wait()

    def _write(self) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            while request := self._requests.get():
                pipe.write(request)
                pipe.flush()

    def _read(self, replies: "queue.SimpleQueue[tuple[Worker, Any]]") -> None:
        assert self._process.stdout is not None
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as pipe:
            while True:
                replies.put((self, pickle.load(pipe)))
        self._process.wait()
        replies.put((self, None))
