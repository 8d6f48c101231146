"""The side of an executor's worker: the functions that compute a task, and the state kept between their calls.

The executor's worker does not run a user's code itself. It hands each task to a `Guard`, a pool of child processes that
replaces any that crashes. They start from the init message, which describes the study, and are kept in a session until
the study is over. The caller is the process in which the user started the study.
"""

import functools
import socket
import sys
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from simstudy.base.errors import InputError
from simstudy.base.private_names import private_names_of
from simstudy.study.code.libraries import PACKAGE
from simstudy.study.code.payload import Unsendable
from simstudy.study.execute.guard import Guard
from simstudy.study.execute.remote.caller import Caller, IsOver
from simstudy.study.execute.task_runner import FinishedTask
from simstudy.study.execute.tasks import Task
from simstudy.study.execute.worker import OTHER_SIMSTUDY
from simstudy.study.spec.parts import digest

IDLE_SECONDS = 60  # without a task, after which a study counts as over, since not every worker can tell
TICK = 0.1  # seconds between checks of whether the study is over

Reply = FinishedTask | Exception | None  # None asks for the init message


class Ticket(NamedTuple):
    """The few facts about a run that travel with every task."""

    study: str  # a name for this one run
    timeout: float | None
    software: tuple[str, str]  # what `software` returns for the caller


@functools.cache
def software() -> tuple[str, str]:
    """Return what a caller and a worker must share: Python's version, and a checksum of simstudy's source."""
    source = sorted(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    return f"{sys.version_info.major}.{sys.version_info.minor}", digest(source)


class _Session:
    """One study's `Guard` on this worker, whose processes are stopped soon after the study ends."""

    def __init__(self, ticket: Ticket, init_message: bytes, is_over: IsOver) -> None:
        self.guard = Guard(init_message, ticket.timeout)
        self.calls = 0  # that are running
        self.idle_since = time.monotonic()
        threading.Thread(target=self._close_when_over, args=(ticket.study, is_over), daemon=True).start()

    def _close_when_over(self, study: str, is_over: IsOver) -> None:
        """Wait until the study is over or has been idle for `IDLE_SECONDS`, then stop its processes."""
        while not is_over():
            with _LOCK:
                if not self.calls and time.monotonic() - self.idle_since > IDLE_SECONDS:
                    # A later task opens a new session. That of a study which is over stays listed, so that a late
                    # task finds it closed.
                    del _SESSIONS[study]
                    break
            time.sleep(TICK)
        self.guard.close()


_SESSIONS: dict[str, _Session] = {}
_LOCK = threading.Lock()


def compute_on_executor(ticket: Ticket, task: Task, init_message: bytes | None, caller: Caller) -> Reply:
    """Compute a task on a worker of a `concurrent.futures` executor, which watches `caller` for the study's end."""
    return _compute(ticket, task, init_message, caller.watcher)


def compute_on_dask(ticket: Ticket, task: Task) -> Reply:
    """Compute a task on a Dask worker, whose plug-in holds the init message until the study is over."""
    from distributed import get_worker

    with private_names_of("distributed", "hand the study to its workers"):
        plugins = get_worker().plugins
    init_message = getattr(plugins.get(ticket.study), "init_message", None)

    def is_over() -> bool:
        return ticket.study not in plugins

    return _compute(ticket, task, init_message, lambda: is_over)


def _compute(ticket: Ticket, task: Task, init_message: bytes | None, watcher: Callable[[], IsOver]) -> Reply:
    """Compute a task in its study's session, opening one if need be.

    Return None if there is neither a session nor an init message to open one with. The study's errors are returned and
    not raised, so any error that a future raises is the executor's.
    """
    try:
        with _LOCK:
            if ticket.study not in _SESSIONS:
                _check_software(ticket)
                if init_message is None:
                    return None
                _SESSIONS[ticket.study] = _Session(ticket, init_message, watcher())
            session = _SESSIONS[ticket.study]
            session.calls += 1
        try:
            return session.guard.compute(task)
        finally:
            with _LOCK:
                session.calls -= 1
                session.idle_since = time.monotonic()
    except InputError as error:
        return InputError(f"On the executor's worker at {socket.gethostname()}: {error}")
    except Unsendable as error:
        return InputError(
            f"The study cannot run on {socket.gethostname()}, because {error}. Install there what it lacks."
        )
    except Exception as error:
        return error


def _check_software(ticket: Ticket) -> None:
    """Raise `InputError` unless this worker has the caller's versions of Python and of simstudy."""
    python, code = software()
    callers_python, callers_code = ticket.software
    if python != callers_python:
        raise InputError(f"It has Python {python}, and you have {callers_python}. Use one version on both.")
    if code != callers_code:
        raise InputError(OTHER_SIMSTUDY)
