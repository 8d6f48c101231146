"""Notes to the user. They go to stderr, so that stdout holds only results."""

import contextlib
import sys
from collections.abc import Iterator
from contextvars import ContextVar

_said: ContextVar[set[str] | None] = ContextVar("said", default=None)


def note(text: str) -> None:
    if (said := _said.get()) is not None:
        if text in said:
            return
        said.add(text)
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def without_repeats() -> Iterator[None]:
    """Give each note once, in work that goes through the same steps many times."""
    token = _said.set(set())
    try:
        yield
    finally:
        _said.reset(token)
