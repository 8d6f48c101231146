"""A worker process: it reads pickled tasks from its input, and writes what they give to its output."""

import contextlib
import mmap
import os
import pickle
import struct
import threading
import time
import traceback
from pathlib import Path
from typing import Any, BinaryIO

from simstudy.base.errors import InputError
from simstudy.base.faults import raise_if_machine_fault
from simstudy.study.code import objects, parcel
from simstudy.study.code.components import code_now, engine_code
from simstudy.study.execute.computer import Computer
from simstudy.study.spec.plan import Case

# The replicate, what is running, and since when. It is in a mapped file, which outlives a crash.
ACTIVITY = struct.Struct("qqd")


def serve(activity_file: str, parent: int) -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # compiled code may print too
    threading.Thread(target=_exit_when_orphaned, args=[parent], daemon=True).start()
    with Path(activity_file).open("r+b") as file:
        activity = mmap.mmap(file.fileno(), ACTIVITY.size)
    with contextlib.suppress(OSError):
        Path(activity_file).unlink()

    def watch(replicate: int, running: int) -> None:
        ACTIVITY.pack_into(activity, 0, replicate, running, time.monotonic())

    try:
        cases, packed = pickle.load(requests)
        _check_same_simstudy(cases)
        if packed:
            objects.passed.update(parcel.unpack(packed))
        computer = Computer(cases, watch)
        while requests.peek(1):
            _send(replies, computer.compute(pickle.load(requests)))
    except Exception as error:
        _send(replies, _for_the_caller(error))
    os._exit(0)  # without waiting for any thread that a method left running


def _check_same_simstudy(cases: list[Case]) -> None:
    """The caller may have loaded simstudy before it was upgraded."""
    case = cases[0]
    built_in = (part for part in case.components if part.built_in)
    if case.engine != engine_code(case.domain) or any(part.code != code_now(part, case.domain) for part in built_in):
        raise InputError("simstudy's code has changed since this process loaded it. Start Python again.")


def _for_the_caller(error: Exception) -> Exception:
    try:
        raise_if_machine_fault(error)
    except InputError as fault:
        error = fault
    if isinstance(error, parcel.Unsendable):
        return error
    if isinstance(error, InputError):
        return InputError(str(error))
    return RuntimeError(
        f"simstudy failed in a worker. Finished work is kept.\n{''.join(traceback.format_exception(error))}"
    )


def _send(replies: BinaryIO, message: Any) -> None:
    with contextlib.suppress(BrokenPipeError):
        pickle.dump(message, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()


def _exit_when_orphaned(parent: int) -> None:
    """A killed runner cannot stop its workers, so they watch for it."""
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        runner = psutil.Process(parent)
        while runner.is_running() and runner.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)
