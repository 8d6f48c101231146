"""Starting a process with the copy of loky in joblib. Its names are not public, so no other module uses them."""

import contextlib
import multiprocessing
import os
import runpy
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import Any

from simstudy.base.private_names import private_names_of

_STARTING = threading.Lock()


def start(file: str, arguments: Mapping[str, Any], environment: Mapping[str, str]) -> tuple[Any, Any]:
    """Run a file in a fresh interpreter, and return that process and the near end of a pipe to it.

    The file runs as `__worker__`. Its global `arguments` also holds the far end, as `pipe`.
    """
    with private_names_of("joblib", "start its workers"):
        from joblib.externals.loky.backend import get_context  # slow to import

        loky = get_context("loky")
        near, far = loky.Pipe()
        run = file, {"arguments": {**arguments, "pipe": far}}, "__worker__"
        process = loky.Process(target=runpy.run_path, args=run, env=dict(environment), daemon=True)
        with far, _may_start_a_process():
            process.start()
    return process, near


@contextlib.contextmanager
def _may_start_a_process() -> Iterator[None]:
    """Let even a daemon, such as a Dask worker, start a child, and keep Ctrl-C from the child while it starts.

    Neither the child nor the trackers that come with it import a file in the working folder that has a library's name.
    """
    current = multiprocessing.current_process()
    with _STARTING, contextlib.ExitStack() as undo:
        if not os.environ.get("PYTHONSAFEPATH"):
            os.environ["PYTHONSAFEPATH"] = "1"
            undo.callback(os.environ.pop, "PYTHONSAFEPATH")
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
