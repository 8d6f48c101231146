"""Telling a fault of the machine, which a second try may not meet, from a fault of the code."""

import errno
import os
import re
import signal

from simstudy.base.errors import InputError

_OF_THE_MACHINE = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EIO, errno.ESTALE)
}
# Many libraries give no error number, only its text or words of their own.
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
_WORDED_BY_LIBRARIES = {"OSError", "ImportError", "RuntimeError", "OperationalError"}  # and their subclasses
LIMITS = ("SIGXFSZ", "SIGXCPU")  # the signals of a file that is too large, and of too much CPU time
_AT_A_LIMIT = {code for one in signal.Signals if one.name in LIMITS for code in (-one, 128 + one)}  # exit codes


class MachineFault(InputError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"The machine failed: {cause}. Finished work is kept. Mend that, then repeat the command.")


def raise_if_machine_fault(error: BaseException) -> None:
    """It also looks at the errors that `error` was raised from."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, MachineFault):
            raise cause
        if isinstance(cause, MemoryError):
            raise MachineFault(f"it ran out of memory ({str(cause) or 'MemoryError'})") from error
        if isinstance(cause, OSError) and cause.errno in _OF_THE_MACHINE:
            raise MachineFault(str(cause.strerror)) from error
        kinds = {kind.__name__ for kind in type(cause).__mro__}
        if kinds & _WORDED_BY_LIBRARIES and _IN_WORDS.search(text := _text(cause)):
            raise MachineFault(f"{type(cause).__name__}: {' '.join(text.split())[-300:]}") from error
        if "CalledProcessError" in kinds and getattr(cause, "returncode", 0) in _AT_A_LIMIT:
            raise MachineFault("a program passed a limit of the system") from error
        cause = cause.__cause__ or cause.__context__


def _text(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:  # a user's exception may have a broken __str__
        return ""
