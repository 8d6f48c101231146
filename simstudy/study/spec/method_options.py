"""The options of a user's methods that no config declares, as in method={"lasso": {"alpha": [0.01, 0.1]}}."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

from simstudy.base import limits
from simstudy.base.errors import InputError, unknown
from simstudy.study.spec.axes import Spelling, axis
from simstudy.study.spec.methods import MethodEntry
from simstudy.study.spec.tree import Config, nested, paths


def take_undeclared_options(
    keys: Config, entries: Mapping[str, Any], built_in: Collection[str], added: Collection[str]
) -> Config:
    """Remove from `keys` each `method.NAME.OPTION` that no config declares, and return them by NAME.OPTION.

    Args:
        keys: The user's keys, by dotted name.
        entries: The config's section `method`. It declares nothing for a method that was passed as a function.
        built_in: The names of the built-in methods. Their keys stay in `keys`, since all their options are declared.
        added: The keys that were marked with + or ++. They stay in `keys`, as does a key such as `_target_`.
    """
    declared = paths({"method": entries})
    methods = keys.get("methods")
    passed = {name for name, method in methods.items() if callable(method)} if isinstance(methods, Mapping) else set()
    taken = {}
    for key in [key for key in keys if key.startswith("method.") and key.count(".") > 1 and key not in added]:
        _, name, *option_path = key.split(".")
        is_special = any(part.startswith("_") for part in option_path)  # such as _target_
        if name in passed or not (key in declared or name in built_in or is_special):
            taken[key.removeprefix("method.")] = keys.pop(key)
    return taken


def with_options(
    methods: list[MethodEntry], options: Mapping[str, Any], default_of: Callable[[Any, str], Any]
) -> list[MethodEntry]:
    """Return each method once for each combination of its options' values.

    `options` has the keys NAME.OPTION. `default_of(target, option)` gives the default in a method's signature.
    """
    return [
        method._replace(options=method.options | nested(dict(zip(axes, point, strict=True))))
        for method, axes in _axes_by_method(methods, options, default_of)
        for point in itertools.product(*axes.values())
    ]


def combination_counts(
    methods: list[MethodEntry], options: Mapping[str, Any], default_of: Callable[[Any, str], Any]
) -> dict[str, int]:
    """Count, by name, the entries that `with_options` would give each method."""
    by_method = _axes_by_method(methods, options, default_of)
    return {method.name: math.prod(map(len, axes.values())) for method, axes in by_method}


def _axes_by_method(
    methods: list[MethodEntry], options: Mapping[str, Any], default_of: Callable[[Any, str], Any]
) -> list[tuple[MethodEntry, dict[str, list[Any]]]]:
    by_method: dict[str, Config] = {method.name: {} for method in methods}
    for key, value in options.items():
        name, option = _method_and_option(key, list(by_method))
        by_method[name][option] = value
    return [(method, _option_axes(method, by_method[method.name], default_of)) for method in methods]


def _method_and_option(key: str, methods: list[str]) -> tuple[str, str]:
    """Split NAME.OPTION into the method's full name and the option. NAME may be `function` for `file.function`."""
    for name in sorted(methods, key=len, reverse=True):
        if key.startswith(f"{name}."):
            return name, key.removeprefix(f"{name}.")
    short_name, _, option = key.partition(".")
    if not (matches := [name for name in methods if name.rpartition(".")[2] == short_name]):
        raise unknown("method in method=", short_name, methods)
    if len(matches) > 1:
        raise InputError(f"method.{short_name} could mean {' or '.join(matches)}. Give one of these.")
    return matches[0], option


def _option_axes(method: MethodEntry, options: Config, default_of: Callable[[Any, str], Any]) -> dict[str, list[Any]]:
    """Return the values of each of these options of a method."""
    if options and method.is_built_in:
        raise InputError(f"{method.name} is a built-in method. Set its options under its own name, as in conf/.")
    axes = {option: _option_values(method, option, value, default_of) for option, value in options.items()}
    limits.check_cases(math.prod(map(len, axes.values())), f"the options of {method.name}")
    return axes


def _option_values(method: MethodEntry, option: str, value: Any, default_of: Callable[[Any, str], Any]) -> list[Any]:
    """List the values over which an option sweeps.

    Text stays text if the method was passed as a function whose default for that option is text.
    """
    default = default_of(method.target, option) if callable(method.target) else None
    key = f"method.{method.name}.{option}"
    as_text = default if isinstance(default, str) and isinstance(value, str) else None
    if not (swept := axis(key, value, Spelling.OPTION, lambda _: default_of(method.target, option), as_text)):
        raise InputError(f"The option {option} of {method.name} is an empty list. Give it at least one value.")
    return swept
