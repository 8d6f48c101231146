"""Ending a worker together with every program that it has started, also once its runner has been killed.

A worker cannot watch for its runner's death itself, since a compiled loop may hold its GIL for hours. So this file
runs beside each worker as a small program of its own. It imports nothing of simstudy.
"""

import contextlib
import os
import signal
import sys
import time
from pathlib import Path

import psutil

PAUSE = 0.25  # seconds between two looks


def kill_with_descendants(worker: psutil.Process) -> None:
    family = []
    with contextlib.suppress(psutil.Error):
        family = [worker, *worker.children(recursive=True)]
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()
    if sys.platform != "win32":  # a program whose own parent has gone is still in the worker's process group
        with contextlib.suppress(OSError):
            os.killpg(worker.pid, signal.SIGKILL)


def is_alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def watch(runner_pid: int, worker_pid: int, activity_file: str) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        worker = psutil.Process(worker_pid)
        with contextlib.suppress(psutil.NoSuchProcess):
            runner = psutil.Process(runner_pid)
            while is_alive(runner) and is_alive(worker):
                time.sleep(PAUSE)
        kill_with_descendants(worker)
    with contextlib.suppress(OSError):  # a worker that had started has done so itself
        Path(activity_file).unlink()


if __name__ == "__main__":
    watch(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
