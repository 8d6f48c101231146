"""How a worker of a plain executor learns that the study is over, since no message reaches a running task."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import psutil

from simstudy.study.execute.watchdog import is_alive

IsOver = Callable[[], bool]


class Caller(NamedTuple):
    """The process that runs the study, and a file in its results folder that lasts as long as the run."""

    marker: str
    pid: int
    started: float  # with the pid, this tells it from any process of another machine

    @classmethod
    def this_process(cls, marker: Path) -> "Caller":
        return cls(str(marker), os.getpid(), psutil.Process().create_time())

    def watcher(self) -> IsOver:
        """In a worker: use whichever of the two signs it can see."""
        process = self._on_this_machine()
        # A worker that starts late finds no marker. Only on the caller's machine does that mean that it has gone.
        sees_the_folder = _exists(Path(self.marker)) or (process is not None and _exists(Path(self.marker).parent))

        def is_over() -> bool:
            if process is not None and not is_alive(process):
                with contextlib.suppress(OSError):
                    Path(self.marker).unlink()
                return True
            return sees_the_folder and not _exists(Path(self.marker))

        return is_over

    def _on_this_machine(self) -> psutil.Process | None:
        with contextlib.suppress(psutil.Error):
            if (process := psutil.Process(self.pid)).create_time() == self.started:
                return process
        return None


def _exists(path: Path) -> bool:
    with contextlib.suppress(OSError):  # in a folder that this worker may not read
        return path.exists()
    return False
