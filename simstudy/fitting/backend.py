"""The choice between the compiled kernels and their plain NumPy twins, made by SIMSTUDY_BACKEND."""

import errno
import functools
import os
import sys
from typing import Any, cast

from simstudy.base.arrays import Function
from simstudy.base.errors import unknown

BACKENDS = ("numba", "numpy")
MACHINE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EIO)
_numba_failed = False


def active_backend() -> str:
    """The backend that the next kernel will use."""
    name = os.environ.get("SIMSTUDY_BACKEND") or "numba"
    if name not in BACKENDS:
        raise unknown("SIMSTUDY_BACKEND", name, BACKENDS)
    return "numpy" if _numba_failed else name


def has_kernel(twin: Function) -> Function:
    """Run the kernel of the same name in place of this NumPy function, if the backend is numba."""

    @functools.wraps(twin)
    def call(*arguments: Any) -> Any:
        if active_backend() == "numba":
            try:
                # A kernel is compiled before it runs, so one that fails has not touched its arguments.
                return _kernel(twin.__name__)(*arguments)
            except Exception as error:
                if fault := _fault_of_the_machine(error):
                    raise fault from None
                _give_up_numba(error)
        return twin(*arguments)

    return cast(Function, call)


@functools.cache
def _kernel(name: str) -> Any:
    from simstudy.fitting.compiled import kernels  # loading numba takes longer than most analyses

    return getattr(kernels, name)


def _fault_of_the_machine(error: BaseException | None) -> BaseException | None:
    """Numba wraps what goes wrong inside it. Other OSErrors come from a broken install, and will not pass."""
    while error is not None:
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno in MACHINE_ERRORS):
            return error
        error = error.__cause__ or error.__context__
    return None


def _give_up_numba(error: Exception) -> None:
    global _numba_failed
    _numba_failed = True
    cause = f"{type(error).__name__}: {error}".splitlines()[0]
    print(
        f"Numba cannot compile simstudy's loops here ({cause}), so NumPy takes over: the same answers, more slowly. "
        "Install another version of numba, or set SIMSTUDY_BACKEND=numpy to silence this note.",
        file=sys.stderr,
    )
