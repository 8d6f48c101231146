"""Telling a fault of the machine, such as a full disk, from a fault of the code.

The difference matters because the same work may succeed once the machine is mended, whereas faulty code fails again.
"""

import errno
import os
import re
import signal

from simstudy.base.errors import InputError

_OF_THE_MACHINE = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EIO, errno.ESTALE)
}
# Many libraries give no error number, only the system's text for it or a wording of their own.
_IN_WORDS = re.compile(
    "|".join(
        [
            *(re.escape(os.strerror(number)) for number in _OF_THE_MACHINE),
            r"\d+ requested and \d+ written",  # NumPy's short write
            "failed to map segment|cannot map zero-fill pages|paging file is too small",  # on loading a library
            "can't start new thread|can't allocate memory",
            "database or disk is full|disk I/O error",  # SQLite
        ]
    )
)
# Only errors of these classes, and of their subclasses, are searched for that text.
_WORDED_BY_LIBRARIES = {"OSError", "ImportError", "RuntimeError", "OperationalError"}
LIMIT_SIGNALS = ("SIGXFSZ", "SIGXCPU")  # the signals of a file that is too large, and of too much CPU time
# The exit codes of a program that such a signal ended: −N as Python reports signal N, and 128 + N as a shell does.
_AT_A_LIMIT = {code for number in signal.Signals if number.name in LIMIT_SIGNALS for code in (-number, 128 + number)}


class MachineFault(InputError):
    """A failure of the machine, such as a lack of memory or disk space, after which the command can be repeated."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"The machine failed: {cause}. Finished work is kept. Mend that, then repeat the command.")


def raise_if_machine_fault(error: BaseException) -> None:
    """Raise `MachineFault` if `error`, or any error that led to it, is a fault of the machine."""
    cause: BaseException | None = error
    seen = set()  # `raise error from error` makes a cycle
    while cause is not None and id(cause) not in seen:
        seen.add(id(cause))
        if isinstance(cause, MachineFault):
            raise cause
        if isinstance(cause, MemoryError):
            raise MachineFault(f"it ran out of memory ({str(cause) or 'MemoryError'})") from error
        if isinstance(cause, OSError) and cause.errno in _OF_THE_MACHINE:
            raise MachineFault(str(cause.strerror)) from error
        class_names = {cls.__name__ for cls in type(cause).__mro__}
        if class_names & _WORDED_BY_LIBRARIES and _IN_WORDS.search(text := _text(cause)):
            raise MachineFault(f"{type(cause).__name__}: {' '.join(text.split())[-300:]}") from error
        if "CalledProcessError" in class_names and getattr(cause, "returncode", 0) in _AT_A_LIMIT:
            raise MachineFault("a program passed a limit of the system") from error
        cause = cause.__cause__ or cause.__context__


def _text(error: BaseException) -> str:
    """Return an error's message, or "" if it cannot be had."""
    try:
        return str(error)
    except Exception:  # a user's exception may have a broken __str__
        return ""
