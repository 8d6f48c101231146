"""Replacing each reference such as ${other.key} in a config by its value.

OmegaConf can resolve any reference, but building its tree for every case would take most of the time of planning a
large study (`scripts/benchmark shortcuts`). So plain references, which only name a key, are followed here.
"""

import contextlib
import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from simstudy.base.errors import InputError
from simstudy.study.spec.tree import Config

_PLAIN = re.compile(r"(?<!\\)\$\{(\w+(?:\.\w+)*)\}")


class NotPlain(LookupError):
    """A reference that does more than name a key, such as ${oc.env:HOME}."""


class _Hidden:
    """A value that OmegaConf is to carry as it is, and would otherwise unpack or refuse."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __str__(self) -> str:
        return str(self.value)


def resolved(config: Config) -> Config:
    """Return a copy of the config with every reference replaced by its value."""
    try:
        return dict(_with_plain_references(config, config))
    except (LookupError, TypeError, RecursionError):  # OmegaConf also words the error for a wrong or circular one
        return _by_omegaconf(config)


def _with_plain_references(value: Any, root: Config) -> Any:
    """Replace the plain references in a part of the config `root`, and raise `NotPlain` for any other reference.

    With N=500, "${N}" becomes the number 500, and "n${N}" becomes the text "n500".
    """
    if isinstance(value, Mapping):
        return {key: _with_plain_references(item, root) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_plain_references(item, root) for item in value]
    if not (isinstance(value, str) and "${" in value):
        return value
    if "${" in _PLAIN.sub("", value):
        raise NotPlain(value)
    if whole := _PLAIN.fullmatch(value):
        return _value_at(whole[1], root)
    return _PLAIN.sub(lambda reference: str(_value_at(reference[1], root)), value)


def _value_at(dotted_key: str, root: Config) -> Any:
    return _with_plain_references(_written_at(dotted_key, root), root)


def _written_at(dotted_key: str, root: Config) -> Any:
    value: Any = root
    for key in dotted_key.split("."):
        value = value[key]
    return value


def _by_omegaconf(config: Config) -> Config:
    """Resolve references of any kind, or raise an `InputError` that says which one is wrong."""
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        tree = OmegaConf.create(_for_omegaconf(config), flags={"allow_objects": True})
        results = OmegaConf.to_container(tree, resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(f"Cannot resolve the config: {str(error).splitlines()[0]}.") from error
    return dict(_with_results(config, results, config))


def _for_omegaconf(value: Any) -> Any:
    """Return a part of a config with each value hidden that OmegaConf would take for a config of its own."""
    if isinstance(value, Mapping) and all(isinstance(key, str | int | float) for key in value):
        return {key: _for_omegaconf(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_for_omegaconf(item) for item in value]
    if isinstance(value, tuple):  # a reference may pick one of its items, but its own text holds no references
        return [
            item if isinstance(item, int | float | str) and "${" not in str(item) else _Hidden(item) for item in value
        ]
    is_structured = dataclasses.is_dataclass(value) or hasattr(value, "__attrs_attrs__")
    return _Hidden(value) if is_structured or isinstance(value, Mapping) else value


def _with_results(written: Any, result: Any, root: Config) -> Any:
    """Return a part of the config `root` as it was `written`, with OmegaConf's `result` in place of each reference."""
    if isinstance(result, _Hidden):
        return result.value
    if isinstance(written, str) and "${" in written:
        if whole := _PLAIN.fullmatch(written):
            with contextlib.suppress(LookupError, TypeError):  # only OmegaConf follows a path through a list
                return _with_results(_written_at(whole[1], root), result, root)
        return _revealed(result)
    if isinstance(written, Mapping):
        return {key: _with_results(item, result[key], root) for key, item in written.items()}
    if isinstance(written, list):
        return [_with_results(*pair, root) for pair in zip(written, result, strict=True)]
    return written


def _revealed(result: Any) -> Any:
    """Return what a resolver gave, with any hidden values in it as they were passed."""
    if isinstance(result, dict):
        return {key: _revealed(item) for key, item in result.items()}
    if isinstance(result, list):
        return [_revealed(item) for item in result]
    return result.value if isinstance(result, _Hidden) else result
