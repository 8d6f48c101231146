"""The parameters that a user's process or method declares, with their defaults."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from simstudy.study.code.labels import readable_label
from simstudy.study.compute.user_method import signature
from simstudy.study.spec.parts import canonical

NO_DEFAULT = inspect.Parameter.empty
KEYWORDS = "**"  # stands for a parameter that takes any keyword
SCALARS = (bool, int, float, str, type(None))
LONGEST_DEFAULT = 100  # elements of a list that is stored as a default


class Declared(NamedTuple):
    """What a function's signature says. A callable without one has no parameters."""

    parameters: Mapping[str, Any] = {}  # each one's default or `NO_DEFAULT`, also of a function behind a decorator
    certain: Mapping[str, Any] = {}  # the same without looking behind a decorator, which may pass other values
    preset: Collection[str] = ()  # the keywords that a `functools.partial` has set

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Declared":
        outermost = functools.partial(inspect.signature, follow_wrapped=False)
        preset = function.keywords if isinstance(function, functools.partial) else ()
        return cls(_defaults(signature, function), _defaults(outermost, function), preset)


def _defaults(signature_of: Callable[[Any], inspect.Signature], function: Callable[..., Any]) -> dict[str, Any]:
    try:
        parameters = signature_of(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    return {KEYWORDS if one.kind is one.VAR_KEYWORD else one.name: one.default for one in parameters}


def storable_defaults(declared: Mapping[str, Any]) -> dict[str, Any]:
    """Return the defaults that are the same in every process, as they would be stored if a user gave them.

    These are numbers and text, lists and tuples of those, and functions. The last two are stored as labels.
    """
    stored = {}
    for name, default in declared.items():
        is_flat = type(default) in (list, tuple) and all(type(item) in SCALARS for item in default)
        if type(default) in SCALARS:
            stored[name] = default
        elif is_flat and type(default) is list and 0 < len(default) <= LONGEST_DEFAULT:
            stored[name] = list(default)
        elif (is_flat and type(default) is tuple) or inspect.isroutine(default):
            stored |= {name: label} if (label := readable_label(default)) else {}
    return stored


def at_their_defaults(given: Mapping[str, Any], declared: Mapping[str, Any]) -> set[str]:
    """Return the names of the `given` values that only repeat one of the `storable_defaults`."""

    def repeats(value: Any, default: Any) -> bool:
        if isinstance(default, list | tuple):  # a command line or a study file can give a tuple only as a list
            return type(value) in (list, tuple) and repr(canonical(list(value))) == repr(canonical(list(default)))
        return value is default or (type(value) in SCALARS and repr(canonical(value)) == repr(canonical(default)))

    return {name for name in storable_defaults(declared) if name in given and repeats(given[name], declared[name])}
