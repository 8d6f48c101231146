"""The parts of a case (its components, series and truth), and the digests from which their keys are made.

A *case* is a process (the code that draws a data set) with one value of every setting. A *target* is a quantity with a
true value, and a *scenario* is what a method is asked within a case. The *key* of a case or a series is a digest of its
settings and code, so results from different settings or code never mix.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

FUNCTION = "function "  # starts the `code` of a truth that was given as a function


def digest(*parts: Any) -> str:
    """Return 16 hex digits of the SHA-256 of the arguments as JSON. The order of a dict's keys does not count."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def canonical(value: Any) -> Any:
    """Return a value with each number in a standard form, so that 1 equals 1.0 as JSON, and 0.3 equals 0.1 + 0.2."""
    if isinstance(value, float):
        rounded = value if value.is_integer() else float(f"{value:.15g}")
        return int(rounded) if rounded.is_integer() else rounded
    if isinstance(value, dict):
        return {key: canonical(item) for key, item in value.items()}
    return list(map(canonical, value)) if isinstance(value, list) else value


@dataclass(frozen=True)
class Component:
    """A process or a method: where its code is, what it is called with, and a fingerprint (hash) of that code.

    Attributes:
        target: The name of the code, as in Hydra's `_target_`. It is a built-in's permanent id, `file.function`, or
            `components.PASSED` for an object that cannot be imported by name.
        options: The process's parameters or the method's options. An object that JSON cannot hold appears as a label.
        code: The fingerprint of a user's code, or the declared version of a built-in.
        folder: The folder that holds a user's module; empty if the code is built in or is found through sys.path.
        live: Whether it was passed from Python as an object, instead of being named. `code` then identifies the object.
        built_in: The function or class itself, if it is one of simstudy's.
        reads: A fingerprint of each of the user's variables and files that the code depends on.
        objects: The fingerprint of each object that a method's `options` hold only as a label.
        defaults: The defaults in a user's signature; see `signatures.storable_defaults`.
        parameters: The keywords that a user's method takes, or None if they are not known.
    """

    target: str
    options: dict[str, Any]
    code: str
    folder: str = ""
    live: bool = False
    built_in: Callable[..., Any] | None = None
    reads: dict[str, str] = field(default_factory=dict)
    objects: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    parameters: tuple[str, ...] | None = None

    @property
    def module(self) -> str:
        """The name of the module that holds the code."""
        return self.built_in.__module__ if self.built_in else self.target.rpartition(".")[0]


@dataclass(frozen=True)
class Truth:
    """The true values of a case's targets, and how they were obtained.

    `route` is one of:
        given: The user gave them in `truth=`.
        exact: The process states them, or they follow from it without simulation.
        superpopulation: They were estimated from a very large draw, with the Monte Carlo SEs in `mcse`.
        replicate: The process returns them with each data set, so `values` is empty.
        unknown: There are none.
    """

    route: str
    values: dict[str, float] = field(default_factory=dict)  # by target
    mcse: dict[str, float] = field(default_factory=dict)
    code: str = ""  # a fingerprint of the code that worked it out, or of the function or value that was given

    @classmethod
    def known(cls, route: str, values: Mapping[str, float]) -> "Truth":
        """Return a truth whose values have no Monte Carlo error."""
        return cls(route, {name: float(value) for name, value in values.items()}, dict.fromkeys(values, 0.0))


@dataclass(frozen=True, eq=False)
class Series:
    """One method in one scenario of a case, over all replicates. It makes one row of a summary."""

    key: str
    labels: dict[str, str]  # the scenario; `estimand` is the target
    method: str
    component: Component


def series_identity(
    labels: Mapping[str, str], method: str, component: Component, options: Mapping[str, Any]
) -> list[Any]:
    """Return all that tells a series from the others of its case, apart from the version of its method's code.

    `options` are the component's, spelt so that giving a default changes nothing. For a method that was passed as an
    object, the name and options count, but not where it is defined.
    """
    return [*labels.values(), method, method if component.live else component.target, options]
