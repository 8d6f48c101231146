"""Telling a fault of the machine, which a second try may not meet, from a fault of the code."""

import errno

from simstudy.base.errors import InputError

_OF_THE_MACHINE = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EIO}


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
        cause = cause.__cause__ or cause.__context__
