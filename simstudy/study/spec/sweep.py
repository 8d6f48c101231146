"""Applying a user's keys to a config.

A key with several values is *swept*. All swept keys are crossed, and each combination of their values is a *point*.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from simstudy.base import limits, values
from simstudy.base.errors import InputError, unknown
from simstudy.base.keys import Key
from simstudy.study.spec.axes import DefaultOf, Spelling, axis
from simstudy.study.spec.interpolation import resolved
from simstudy.study.spec.parameter_grid import ParameterGrid
from simstudy.study.spec.summary_keys import SummaryKeys
from simstudy.study.spec.tree import MISSING, Config, merged

# These keys are taken out before the others are applied.
NOT_IN_A_CONFIG = ("study", "config_dir", "parameters", "scenarios", *SummaryKeys.declared())


class Point(NamedTuple):
    """One value of every key that was given, by dotted name."""

    referable: Config  # set before ${references} are resolved, so that those see them
    literal: Config  # set afterwards, exactly as they were passed
    unswept: Config  # keys that never sweep, such as `methods`; set last, each with all its values
    omitted: list[str]  # parameters that are left to the data generator's own defaults

    def applied(self, base: Config) -> Config:
        """Return the resolved config of this point."""
        config = merged(base)
        for key, value in self.referable.items():
            _set_dotted(config, key, value)
        for name in self.omitted:
            config["process"].pop(name, None)
        config = resolved(config)
        for key, value in self.literal.items():
            _set_dotted(config, key, value)
        return config | self.unswept

    def as_written(self) -> Config:
        """Return this point's values by dotted key, with ${references} unresolved."""
        return self.referable | self.literal | {key: values.parse(value) for key, value in self.unswept.items()}


def points(
    base: Config,
    keys: Config,
    grid: ParameterGrid,
    declared: Mapping[str, Key],
    default_of: DefaultOf = lambda _: None,
    bases: int = 1,
) -> Iterator[Point]:
    """Yield a point for each combination of the grid's points and the values of the swept keys.

    A key that `base` lacks is refused, as is a missing value for a key that `base` marks with ???.

    Args:
        base: The config with its defaults.
        keys: The user's keys, by dotted name.
        grid: The values from `parameters` and `scenarios`.
        declared: The declarations of the keys, which say whether each may sweep.
        default_of: Gives the default of a key in the signature of a user's process.
        bases: The number of configs like `base` in the study, each of which gets these points.
    """
    unswept = {key: value for key, value in keys.items() if key in declared and not declared[key].sweeps}
    defaults = values.flatten(resolved(base))
    defaults.pop("streams", None)
    sections = {key.rpartition(".")[0] for key in defaults}
    for key in [*keys, *grid.keys]:
        if key not in defaults and key not in unswept and not (key in grid.keys and key in sections):
            raise _unknown_key_error(key, defaults)
    for key, default in defaults.items():
        if isinstance(default, str) and default == MISSING and key not in keys and key not in grid.keys:
            raise InputError(f"{key} is {MISSING} in the config, so it needs a value. Add {key}=.")
    axes = {
        key: [
            _in_type_of_default(key, item, defaults[key])
            for item in _axis_values(key, value, defaults[key], default_of)
        ]
        for key, value in keys.items()
        if key not in unswept
    }
    sizes = {key: len(swept) for key, swept in (grid.crossed | axes).items()}
    sizes |= {"scenarios": len(grid.listed) or 1, "the config files chosen": bases}
    factors = " × ".join(f"{key} ({size:,})" for key, size in sizes.items() if size > 1)
    limits.check_cases(math.prod(sizes.values()), factors)
    for row, combination in itertools.product(grid.points(), itertools.product(*axes.values())):
        numbers = {
            key: _in_type_of_default(key, value, defaults[key]) if values.is_number(defaults.get(key)) else value
            for key, value in row.items()
            if values.is_number(value)
        }
        omitted = [key for key in grid.keys if key not in row and defaults.get(key) is None]
        yield Point(
            referable=dict(zip(axes, combination, strict=True)) | numbers,
            literal={key: value for key, value in row.items() if key not in numbers},
            unswept=unswept,
            omitted=[key.removeprefix("process.") for key in omitted],
        )


def _unknown_key_error(key: str, defaults: Config) -> InputError:
    """Return the error for a key that the config lacks, with the keys that may have been meant."""
    section = key.partition(".")[0]
    if inside := next((name for name in defaults if name.startswith(f"{key}.")), None):
        return InputError(f"{key} is a section of keys. Set each by its dotted name, as in {inside}=.")
    if not (siblings := [name for name in defaults if name.startswith(f"{section}.")]):
        return unknown("key", key, dict.fromkeys([*(name.partition(".")[0] for name in defaults), *NOT_IN_A_CONFIG]))
    advice = f"The config has no {key}; +{key}= adds it. " if section == "process" else ""
    return InputError(f"{advice}{unknown('key', key, siblings)}")


def _set_dotted(config: Config, key: str, value: Any) -> None:
    """Set the value of a dotted key in a nested config, in place."""
    *path, last = key.split(".")
    section = config
    for depth, name in enumerate(path):
        if not isinstance(section[name], dict):  # a ${reference} to another section: replace it with a copy
            copied = resolved(config)
            for step in path[: depth + 1]:
                copied = copied[step]
            section[name] = copied
        section = section[name]
    section[last] = value


def _axis_values(key: str, value: Any, default: Any, default_of: DefaultOf) -> list[Any]:
    """List the values over which a key sweeps, which may be just one."""
    if not (swept := axis(key, value, Spelling.DOTTED, default_of, default)):
        raise InputError(f"{key} is empty. Give it a value, such as {key}={default}.")
    return swept


def _in_type_of_default(key: str, value: Any, default: Any) -> Any:
    """Convert a value to the type of the key's default, so that 2 and 2.0 are one setting.

    A number is converted only if that keeps its value, so 2.5 stays 2.5 even if the default is an int.
    """
    if isinstance(value, str) and "${" in value:  # a reference, whose value is not known yet
        return value
    if isinstance(default, bool):
        return values.boolean(key, value)
    if isinstance(default, str) and default != MISSING:
        return None if value is None else str(value)
    if not values.is_number(default):
        return value
    if not values.is_number(value):
        raise InputError(f"{key} must be a number, such as {default}, not '{value}'.")
    return type(default)(value) if type(default)(value) == value else value
