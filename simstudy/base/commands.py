"""Keys written as a shell command."""

import shlex
from collections.abc import Mapping
from typing import Any

from simstudy.base import values


def command_line(command: str, keys: Mapping[str, Any]) -> str:
    return shlex.join(["simstudy", command, *(f"{k}={_text(v)}" for k, v in values.flatten(keys).items())])


def _text(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return ",".join(f"[{_text(item)}]" if isinstance(item, list) else _text(item) for item in value)
    return str(value)
