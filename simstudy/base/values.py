"""Values as users type them, on the command line or in Python: parsed without quoting, and checked."""

import math
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from simstudy.base.errors import InputError, unknown

_WORDS = {"true": True, "false": False, "null": None, "none": None}


def split(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    parts, depth, start = [], 0, 0
    for match in re.finditer(r"""(?<!\w)("[^"]*"|'[^']*')|[][(),]""", text):
        depth += (match[0] in ("[", "(")) - (match[0] in ("]", ")"))
        if match[0] == "," and depth == 0:
            parts.append(text[start : match.start()])
            start = match.end()
    return [part.strip() for part in [*parts, text[start:]]]


def unquote(text: str) -> str:
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" and text[0] not in text[1:-1]
    return text[1:-1] if quoted else text


def parse(value: Any) -> Any:
    """Text becomes a number, a Boolean, None or a list (`a,b` or `[a,b]`) where it reads as one."""
    if not isinstance(value, str):
        return _plain(value)
    if len(parts := split(value)) > 1:
        return [parse(part) for part in parts]
    (text,) = parts
    if text.startswith("[") and text.endswith("]"):
        return [parse(part) for part in split(text[1:-1]) if part]
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), unquote(text))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy and pandas
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def names(value: Any) -> list[str]:
    """A list of names from `a`, `a,b`, `[a,b]` or any collection. They stay text."""
    if not isinstance(value, str):
        return [str(item) for item in value] if isinstance(value, Iterable) else [str(value)]
    text = value.strip()
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    return [unquote(part) for part in split(inner) if part]


def choices(key: str, value: Any, valid: Collection[str]) -> list[str]:
    """One or more of `valid`, in any letter case, without repeats."""
    by_lowercase = {choice.lower(): choice for choice in valid}
    if not (chosen := names(value)):
        raise InputError(f"{key} is empty. Valid choices: {', '.join(valid)}.")
    for name in chosen:
        if name.lower() not in by_lowercase:
            raise unknown(key, name, valid)
    return list(dict.fromkeys(by_lowercase[name.lower()] for name in chosen))


def choice(key: str, value: Any, valid: Collection[str]) -> str:
    first, *others = choices(key, value, valid)
    if others:
        raise InputError(f"{key} takes one value, not several. Valid choices: {', '.join(valid)}.")
    return first


def whole_number(key: str, value: Any, least: int, most: float = math.inf) -> int:
    number = parse(value)
    if isinstance(number, float) and number.is_integer():  # 1e5
        number = int(number)
    if isinstance(number, bool) or not isinstance(number, int) or not least <= number <= most:
        allowed = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{key} must be a whole number {allowed}, not '{value}'.")
    return number


def proportion(key: str, value: Any, example: float) -> float:
    number = parse(value)
    if not isinstance(number, float) or not 0 < number < 1:
        raise InputError(f"{key} must be a number between 0 and 1, such as {example}, not '{value}'.")
    return number


def positive(key: str, value: Any, example: float) -> float:
    if not is_number(number := parse(value)) or number <= 0:
        raise InputError(f"{key} must be a positive number, such as {example}, not '{value}'.")
    return float(number)


def boolean(key: str, value: Any) -> bool:
    if not isinstance(flag := parse(value), bool):
        raise InputError(f"{key} must be true or false, not '{value}'.")
    return flag


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with dotted keys."""
    flat = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def reject_other_keys(given: Iterable[str], valid: Collection[str]) -> None:
    for key in given:
        if key not in valid:
            raise unknown("key", key, valid)
