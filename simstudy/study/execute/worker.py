"""The main loop of a worker process, which computes the tasks that come down a pipe and sends back their rows."""

import atexit
import contextlib
import mmap
import multiprocessing
import os
import pickle
import struct
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.base.errors import InputError
from simstudy.base.faults import raise_if_machine_fault
from simstudy.study.code import loading, objects, payload
from simstudy.study.code.components import current_code
from simstudy.study.code.needs import Needs
from simstudy.study.execute.file_reads import FileReads
from simstudy.study.execute.task_runner import TaskRunner
from simstudy.study.spec.plan import Case

# What the worker is doing, packed as the fields of `Activity`. It is kept in a mapped file, which outlives a crash.
ACTIVITY = struct.Struct("qqd?")
OTHER_SIMSTUDY = "Its simstudy is not the same as yours. Install one version on both."


class Activity(NamedTuple):
    """What a worker is doing, by which its runner finds the call that crashed or is taking too long."""

    replicate: int
    running: int  # the position of a user's method, IN_THE_PROCESS (drawing data) or IN_SIMSTUDY
    since: float  # by `time.monotonic`
    signalled_itself: bool  # whether the running code has sent a signal to the worker


class InitMessage(NamedTuple):
    """All that a worker gets before its first task."""

    cases: Sequence[Case]
    payload: bytes | None  # the objects that the user passed, pickled by value
    needs: Needs | None = None  # what an executor's worker must have, since its machine may differ from the caller's


def serve(pipe: Any, activity_file: str) -> None:
    """Receive an `InitMessage`, then answer each `Task` with its rows, until None comes in place of one.

    An error is sent back too, and ends the process. Meanwhile `activity_file` holds the worker's current `Activity`.
    """
    with Path(activity_file).open("r+b") as file:
        activity = mmap.mmap(file.fileno(), ACTIVITY.size)
    with contextlib.suppress(OSError):  # so that a killed runner leaves no file; Windows refuses
        Path(activity_file).unlink()

    def report_activity(replicate: int, running: int) -> None:
        ACTIVITY.pack_into(activity, 0, replicate, running, time.monotonic(), False)

    def record_self_signal(event: str, arguments: tuple[Any, ...]) -> None:
        # The arguments are a process id, where 0 is the sender's group, and a signal, where 0 only probes.
        if event in ("os.kill", "os.killpg") and arguments[0] in (0, os.getpid()) and arguments[1]:
            activity[-1] = True  # the last byte is `signalled_itself`

    atexit.register(os._exit, 0)  # after the methods' own handlers, it spares the slow unloading of modules
    try:
        init_message = pickle.loads(pipe.recv_bytes())
        _check_installation(init_message)
        task_runner = _new_task_runner(init_message, report_activity)
        file_reads = None
        if any(case.has_user_code for case in init_message.cases):
            sys.addaudithook(record_self_signal)
            file_reads = FileReads(init_message.cases)
        while (task := pickle.loads(pipe.recv_bytes())) is not None:
            if task.afresh:
                del task_runner  # its processes may be large
                loading.forget_imports()
                task_runner = _new_task_runner(init_message, report_activity)
            finished = task_runner.compute(task)
            if file_reads:
                finished = finished._replace(files=file_reads.checksums())
            pipe.send_bytes(pickle.dumps(finished))
        for child in multiprocessing.active_children():  # an idle pool, which Python would wait for
            child.terminate()
    except BaseException as error:
        if isinstance(error, Exception):
            with contextlib.suppress(OSError):
                pipe.send_bytes(pickle.dumps(_error_for_the_caller(error)))
        os._exit(1)  # without waiting for any thread that a method left running


def _check_installation(init_message: InitMessage) -> None:
    """Raise `InputError` unless this worker has the caller's simstudy and all else that the study needs."""
    case = init_message.cases[0]
    built_in = (part for part in case.components if part.built_in)
    if case.engine != case.domain.version or any(part.code != current_code(part) for part in built_in):
        if init_message.needs is not None:
            raise InputError(OTHER_SIMSTUDY)
        raise InputError("simstudy's code has changed since this process loaded it. Start Python again.")
    if init_message.needs is not None:
        init_message.needs.establish()


def _new_task_runner(init_message: InitMessage, report_activity: Callable[[int, int], None]) -> TaskRunner:
    """Unpack new copies of the objects that the user passed, and return a task runner that uses them."""
    if init_message.payload:
        objects.passed.update(payload.unpack(init_message.payload))
    return TaskRunner(init_message.cases, report_activity)


def _error_for_the_caller(error: Exception) -> Exception:
    """Convert an error to one that the caller can unpickle. An unexpected one carries its traceback as text."""
    try:
        raise_if_machine_fault(error)
    except InputError as fault:
        error = fault
    if isinstance(error, payload.Unsendable):
        return error
    if isinstance(error, InputError):
        return InputError(str(error))
    return RuntimeError(
        f"simstudy failed in a worker. Finished work is kept.\n{''.join(traceback.format_exception(error))}"
    )
