"""Replacing ${other.key} in a config."""

import re
from collections.abc import Mapping
from typing import Any

from simstudy.base.errors import InputError
from simstudy.study.spec.tree import Config

_PLAIN = re.compile(r"(?<!\\)\$\{(\w+(?:\.\w+)*)\}")


def resolved(config: Config) -> Config:
    """Plain references are followed here, since OmegaConf takes 20 ms for each case. It gets all the others."""
    try:
        return dict(_resolve(config, config))
    except (LookupError, TypeError, RecursionError):
        return _by_omegaconf(config)


def _resolve(value: Any, root: Config) -> Any:
    if isinstance(value, Mapping):
        return {key: _resolve(item, root) for key, item in value.items()}
    if isinstance(value, list):
        return [_resolve(item, root) for item in value]
    if not (isinstance(value, str) and "${" in value):
        return value
    if "${" in _PLAIN.sub("", value):
        raise LookupError(value)
    if whole := _PLAIN.fullmatch(value):
        return _follow(whole[1], root)
    return _PLAIN.sub(lambda reference: str(_follow(reference[1], root)), value)


def _follow(path: str, root: Config) -> Any:
    value: Any = root
    for key in path.split("."):
        value = value[key]
    return _resolve(value, root)


def _by_omegaconf(config: Config) -> Config:
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        tree: Any = OmegaConf.to_container(OmegaConf.create(config, flags={"allow_objects": True}), resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(f"Cannot resolve the config: {str(error).splitlines()[0]}.") from error
    return dict(tree)
