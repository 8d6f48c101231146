"""Recording the Python warnings that a process or a method raises, whatever other code does to the filters."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

NOT_FOR_USERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
Caught = list[warnings.WarningMessage]
Returned = TypeVar("Returned")


@contextlib.contextmanager
def recorded_warnings() -> Iterator[Caught]:
    """Collect Python's warnings in a list, repeats included, except the kinds that are meant for developers."""
    with warnings.catch_warnings(record=True) as log:
        warnings.simplefilter("always")
        for category in NOT_FOR_USERS:
            warnings.simplefilter("ignore", category)
        yield log


def contained(function: Callable[..., Returned], *arguments: Any) -> Returned:
    """Call a user's code, and undo what it changes in Python's warning filters and in NumPy's handling of errors."""
    with warnings.catch_warnings(), np.errstate():
        return function(*arguments)


def first_warning(caught: Caught) -> str:
    """Return the kind and the text of the first warning, as they are stored, or "" if there is none."""
    return f"{caught[0].category.__name__}: {caught[0].message}"[:300] if caught else ""
