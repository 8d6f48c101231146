"""Applying keys to a config. Those with several values are crossed."""

import itertools
from collections.abc import Iterator
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError, unknown
from simstudy.study.spec import conf
from simstudy.study.spec.conf import Config
from simstudy.study.spec.design import Design
from simstudy.study.spec.interpolation import resolved

NEVER_SWEPT = ("methods", "M", "n_jobs", "out", "target_mcse", "replicates", "timeout", "inputs")
WITHOUT_DEFAULT = ("truth", "null_value")
NOT_KEYS = ("domain", "streams")


def sweep(base: Config, keys: Config, design: Design) -> Iterator[Config]:
    """Each config also has `given`: the keys that the user set."""
    defaults = {key: value for key, value in values.flatten(resolved(base)).items() if key not in NOT_KEYS}
    never_swept = {*NEVER_SWEPT, *WITHOUT_DEFAULT, *conf.about(base["domain"])["_lists_"]}
    sections = {key.rpartition(".")[0] for key in defaults}
    for key in [*keys, *design.keys]:
        if key not in defaults and key not in WITHOUT_DEFAULT and not (key in design.keys and key in sections):
            raise _unknown(key, defaults, base["domain"])
    fixed = {key: value for key, value in keys.items() if key in never_swept}
    axes = {
        key: [_like(key, point, defaults[key]) for point in _points(key, value, defaults[key])]
        for key, value in keys.items()
        if key not in never_swept
    }
    for row, point in itertools.product(design.points(), itertools.product(*axes.values())):
        config = conf.merged(base)
        for key, value in zip(axes, point, strict=True):
            _set(config, key, value)
        for key in design.keys:
            if values.is_number(row.get(key)):  # other keys may refer to it
                _set(
                    config,
                    key,
                    _like(key, row[key], defaults[key]) if values.is_number(defaults.get(key)) else row[key],
                )
            elif key not in row and defaults.get(key) is None:  # left to the process's own default
                config["process"].pop(key.removeprefix("process."), None)
        config = resolved(config)
        for key, value in row.items():
            if not values.is_number(value):  # exactly as it was passed
                _set(config, key, value)
        yield config | fixed | {"given": [*keys, *design.keys]}


def _unknown(key: str, defaults: Config, domain: str) -> InputError:
    section = key.partition(".")[0]
    for other in conf.choices("domain"):
        if section in conf.about(other).keys() - conf.defaults(domain).keys():
            return InputError(f"{key} applies only to a study that has `{conf.about(other)['_needs_']}`. Leave it out.")
    siblings = [name for name in defaults if name.startswith(f"{section}.")]
    others = ("model", "study", "parameters", "scenarios", *WITHOUT_DEFAULT)
    return unknown("key", key, siblings or dict.fromkeys([*(name.partition(".")[0] for name in defaults), *others]))


def _set(config: Config, key: str, value: Any) -> None:
    *path, last = key.split(".")
    section = config
    for depth, name in enumerate(path):
        if not isinstance(section[name], dict):  # it refers to another section, and now gets a copy of its own
            copied = resolved(config)
            for step in path[: depth + 1]:
                copied = copied[step]
            section[name] = copied
        section = section[name]
    section[last] = value


def _points(key: str, value: Any, default: Any) -> list[Any]:
    """A list sweeps a key that takes one value; a list of lists sweeps a key that takes a list."""
    parsed = values.parse(value)
    if isinstance(parsed, list) and not parsed:
        raise InputError(f"{key} is empty. Give it a value, such as {key}={default}.")
    if isinstance(parsed, list) and (not isinstance(default, list) or isinstance(parsed[0], list)):
        return parsed
    return [parsed]


def _like(key: str, value: Any, default: Any) -> Any:
    """`value` in the type of `default`, so that 2 and 2.0 are one setting."""
    if isinstance(default, bool):
        return values.boolean(key, value)
    if isinstance(default, str):
        return str(value)
    if not values.is_number(default):
        return value
    if not values.is_number(value):
        raise InputError(f"{key} must be a number, such as {default}, not '{value}'.")
    return type(default)(value) if type(default)(value) == value else value
