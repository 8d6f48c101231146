"""Parsing and checking values as users type them, on the command line or in Python.

Text needs no quotes: `200,500` is a list of numbers, and `true` is a Boolean. A `key` argument is the name under which
the user gave the value, such as "N". The functions that take one raise an `InputError` that names it for a bad value.
"""

import math
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from simstudy.base import limits
from simstudy.base.errors import InputError, unknown

_WORDS = {"true": True, "false": False, "null": None, "none": None}


def split(text: str) -> list[str]:
    """Split text at the commas that are outside brackets, parentheses and quotes, and strip each part."""
    parts = []
    depth = 0  # of open brackets
    start = 0
    # Quoted text is matched whole, which hides the commas and brackets in it.
    for match in re.finditer(r"""(?<!\w)("[^"]*"|'[^']*')|[][(),]""", text):
        depth += (match[0] in ("[", "(")) - (match[0] in ("]", ")"))
        if match[0] == "," and depth == 0:
            parts.append(text[start : match.start()])
            start = match.end()
    return [part.strip() for part in [*parts, text[start:]]]


def unquote(text: str) -> str:
    """Remove a pair of quotes that encloses the whole text, if there is one."""
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" and text[0] not in text[1:-1]
    return text[1:-1] if quoted else text


def parse(value: Any) -> Any:
    """Convert text to the number, Boolean, None or list (`a,b` or `[a,b]`) that it reads as.

    Other text is returned without its quotes. Arrays, tuples and ranges become lists, NumPy's scalars become Python's,
    and any other value is returned as it is.
    """
    _check_range(value)
    if not isinstance(value, str):
        return _as_plain_python(value)
    if len(parts := split(value)) > 1:
        return [parse(part) for part in parts]
    (text,) = parts
    if text.startswith("[") and text.endswith("]"):
        return [parse(part) for part in split(text[1:-1]) if part]
    for number_type in (int, float):
        try:
            return number_type(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), unquote(text))


def _check_range(value: Any) -> None:
    """Refuse a range that is too long for any key, since listing it could take all the memory."""
    if isinstance(value, range):
        limits.check_values(value, repr(value))


def _as_plain_python(value: Any) -> Any:
    """Convert arrays, tuples and ranges to lists, and NumPy scalars to Python's."""
    if hasattr(value, "tolist"):  # NumPy and pandas
        return value.tolist()
    return [_as_plain_python(item) for item in value] if isinstance(value, list | tuple | range) else value


def names(value: Any) -> list[str]:
    """Return a list of names from `a`, `a,b`, `[a,b]` or any collection. A name like `1` stays text."""
    _check_range(value)
    if not isinstance(value, str):
        return [str(item) for item in value] if isinstance(value, Iterable) else [str(value)]
    text = value.strip()
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    return [unquote(part) for part in split(inner) if part]


def choices(key: str, value: Any, valid: Collection[str]) -> list[str]:
    """Return the one or more members of `valid` that `value` names in any letter case, without repeats."""
    by_lowercase = {choice.lower(): choice for choice in valid}
    if not (chosen := names(value)):
        raise InputError(f"{key} is empty. Valid choices: {', '.join(valid)}.")
    for name in chosen:
        if name.lower() not in by_lowercase:
            raise unknown(key, name, valid)
    return list(dict.fromkeys(by_lowercase[name.lower()] for name in chosen))


def choice(key: str, value: Any, valid: Collection[str]) -> str:
    """Return the single member of `valid` that `value` names in any letter case."""
    first, *others = choices(key, value, valid)
    if others:
        raise InputError(f"{key} takes one value, not several. Valid choices: {', '.join(valid)}.")
    return first


def whole_number(key: str, value: Any, least: int, most: float = math.inf) -> int:
    """Return the value as an integer from `least` to `most`."""
    number = parse(value)
    if isinstance(number, float) and number.is_integer():  # such as 1e5
        number = int(number)
    if isinstance(number, bool) or not isinstance(number, int) or not least <= number <= most:
        allowed = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{key} must be a whole number {allowed}, not '{value}'.")
    return number


def proportion(key: str, value: Any, example: float) -> float:
    """Return the value as a number strictly between 0 and 1. The error message shows `example`."""
    number = parse(value)
    if not isinstance(number, float) or not 0 < number < 1:
        raise InputError(f"{key} must be a number between 0 and 1, such as {example}, not '{value}'.")
    return number


def positive(key: str, value: Any, example: float) -> float:
    """Return the value as a finite number above 0. The error message shows `example`."""
    if not is_number(number := parse(value)) or number <= 0:
        raise InputError(f"{key} must be a positive number, such as {example}, not '{value}'.")
    return float(number)


def boolean(key: str, value: Any) -> bool:
    if not isinstance(flag := parse(value), bool):
        raise InputError(f"{key} must be true or false, not '{value}'.")
    return flag


def is_number(value: Any) -> bool:
    """Return whether the value is a finite real number. A Boolean is not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested mappings into one with dotted keys, so that {"a": {"b": 1}} becomes {"a.b": 1}."""
    flat = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def reject_other_keys(given: Iterable[str], valid: Collection[str]) -> None:
    """Raise an `InputError` for the first given key that is not in `valid`."""
    for key in given:
        if key not in valid:
            raise unknown("key", key, valid)
