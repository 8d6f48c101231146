"""Whether a value that a user wrote is one value or several, which are then swept.

    Written                      parameters=    process.NAME=    method.NAME.OPTION=
    [1, 2], a range, an array    swept          swept            swept
    (1, 2)                       one            swept *          one
    the text 1,2                 one text       swept            swept
    the text [1,2]               one text       swept *          swept *

    * One value if the default in the function's signature is a sequence.

A list of lists always sweeps, and nothing else sweeps a key that a config declares as a list. Where the signature makes
the other reading plausible too, a note says which was taken.
"""

import enum
from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.base import limits, messages, values
from simstudy.base.errors import listing
from simstudy.study.code.signatures import NO_DEFAULT
from simstudy.study.spec.tree import MISSING

# Gives the default of a parameter of a user's code, by its key, or None. That may import the code, so ask seldom.
DefaultOf = Callable[[str], Any]


class Spelling(enum.Enum):
    """The ways to give a value, which are the columns of the table above."""

    PARAMETERS = enum.auto()
    DOTTED = enum.auto()
    OPTION = enum.auto()


def axis(key: str, value: Any, spelling: Spelling, default_of: DefaultOf, in_config: Any = None) -> list[Any]:
    """List the values of a key, which may be one or none.

    `in_config` is the key's value in a config, if it has one. That value then decides, and the signature does not.
    """
    if _is_sequence(value) and not isinstance(value, tuple) and not isinstance(in_config, list):
        limits.check_values(value, key)
    swept = _by_spelling(value, spelling, in_config)
    items = _flat_items(value)
    if in_config is not None or items is None or (default := default_of(key)) is None:
        return swept
    is_enclosed = isinstance(value, tuple) or (isinstance(value, str) and value.strip()[0] in "[(")
    is_swept = swept == items
    if _is_sequence(default) and is_enclosed and spelling is not Spelling.PARAMETERS:
        return swept if isinstance(swept[0] if swept else None, tuple) else [items]
    if len(items) < 2:
        return swept
    written = f"[{listing(items)}]"
    if is_swept and (_is_sequence(default) or isinstance(value, tuple) or (is_enclosed and default is NO_DEFAULT)):
        messages.note(f"{key} is swept over {len(items)} values. If you mean one sequence, write [{written}].")
    elif not is_swept and all(map(values.is_number, items)):
        is_text = isinstance(swept[0], str)
        if (is_text and not isinstance(default, str)) or values.is_number(default):
            messages.note(f"{key} has the one value {swept[0]!r}. To sweep it, write the list {written}.")
    return swept


def _by_spelling(value: Any, spelling: Spelling, in_config: Any) -> list[Any]:
    """List the values of a key by the table above, without its footnote.

    Text stays text where `in_config` is text, so that "none" and "1.10" are kept. Commas still make a list.
    """
    if isinstance(value, str) and spelling is not Spelling.PARAMETERS:
        parsed = values.parse(value)
        if isinstance(in_config, str) and in_config != MISSING:
            parsed = values.names(value) if isinstance(parsed, list) else values.unquote(value)
        value = parsed
    elif spelling is Spelling.DOTTED:
        value = values.parse(value)
    if not _is_sequence(value) or isinstance(value, tuple):
        return [scalar(value)]
    if isinstance(in_config, list) and len(value) and not isinstance(value[0], list):
        return [value]
    return [scalar(item) for item in value]


def _flat_items(value: Any) -> list[Any] | None:
    """Return the items of a sequence of numbers or words, or of the text of one, and None for any other value."""
    if isinstance(value, str):
        text = value.strip()
        value = values.parse(f"[{text[1:-1]}]" if text.startswith("(") and text.endswith(")") else text)
    items = [scalar(item) for item in value] if _is_sequence(value) else None
    return items if items is not None and all(isinstance(item, int | float | str) for item in items) else None


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (hasattr(value, "tolist") and np.ndim(value) == 1)


def scalar(value: Any) -> Any:
    """Convert a NumPy scalar to Python's, and return any other value as it is."""
    return value.item() if isinstance(value, np.generic) else value
