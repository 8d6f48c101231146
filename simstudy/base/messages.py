"""Printing notes to the user. They go to stderr, so that stdout holds only results."""

import contextlib
import sys
from collections.abc import Iterator
from contextvars import ContextVar

# The notes printed so far inside `without_repeats`, and None outside it.
_said: ContextVar[set[str] | None] = ContextVar("said", default=None)


def note(text: str) -> None:
    """Print a note, unless it has already been printed inside the current `without_repeats` block."""
    if (said := _said.get()) is not None:
        if text in said:
            return
        said.add(text)
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def without_repeats() -> Iterator[None]:
    """Print each distinct note only once inside this block, for work that repeats the same steps many times."""
    token = _said.set(set() if (said := _said.get()) is None else said)
    try:
        yield
    finally:
        _said.reset(token)
