"""The first code that a new worker runs. It is run by its path, since the worker cannot import simstudy yet."""

import multiprocessing
import os
import signal
import sys
from typing import Any

import joblib


def start(
    pipe: Any, activity_file: str, package_folder: str, import_path: list[str], safe_path: str | None, is_nested: bool
) -> None:
    """Detach from the runner's terminal, undo what only loky's start needed, and serve tasks.

    `activity_file` is where the worker records what it is running, for the runner to read. `package_folder` holds the
    runner's simstudy. `import_path` and `safe_path` are the runner's `sys.path` and PYTHONSAFEPATH. A worker
    `is_nested` if others run beside it.
    """
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # only the runner handles Ctrl-C
    else:
        os.setsid()  # keeps Ctrl-C away, and lets the programs that a method starts be killed as a group
        usual = signal.signal(signal.SIGINT, signal.SIG_IGN)  # drops a SIGINT that came while it was blocked
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.signal(signal.SIGINT, usual)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # an empty stdin
    os.dup2(2, 1)  # stdout goes to stderr, also where compiled code prints

    # A method may start processes of its own, in the way that it would anywhere else.
    multiprocessing.current_process().daemon = False
    multiprocessing.set_start_method(None, force=True)
    if safe_path is None:
        del os.environ["PYTHONSAFEPATH"]
    else:
        os.environ["PYTHONSAFEPATH"] = safe_path

    if is_nested:  # as under joblib.Parallel, a method's own pool gets threads and not a process for each core
        joblib.parallel_config("threading", nesting_level=1)

    sys.path[:] = [package_folder, *import_path]  # so that no other simstudy on the path is imported
    from simstudy.study.execute.worker import serve

    del sys.path[0]
    serve(pipe, activity_file)


if __name__ == "__worker__":
    start(**globals()["arguments"])
