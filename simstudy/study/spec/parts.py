"""The parts of a case. A result's key covers all that could change it, so unlike results never mix."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

FUNCTION = "function "  # starts the `code` of a truth that was given as a function


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def canonical(value: Any) -> Any:
    """Write each number in one way, so that 1 and 1.0 are one setting, and so are 0.3 and 0.1 + 0.2."""
    if isinstance(value, float):
        rounded = value if value.is_integer() else float(f"{value:.15g}")
        return int(rounded) if rounded.is_integer() else rounded
    if isinstance(value, dict):
        return {key: canonical(item) for key, item in value.items()}
    return list(map(canonical, value)) if isinstance(value, list) else value


@dataclass(frozen=True)
class Component:
    """A process or a method: where its code is, what it is called with, and a fingerprint of that code."""

    target: str
    options: dict[str, Any]
    code: str
    folder: str = ""  # where a user's own module is; empty for an installed one
    live: bool = False  # it was passed as an object, which `code` identifies
    built_in: Callable[..., Any] | None = None  # simstudy's own function or class, whose permanent id is `target`
    reads: dict[str, str] = field(default_factory=dict)  # a fingerprint of each of the user's variables and files in it
    data_files: tuple[str, ...] = ()  # see `inputs.spelt_out`
    objects: dict[str, str] = field(default_factory=dict)  # identities of a method's options that are only labelled

    @property
    def module(self) -> str:
        return self.built_in.__module__ if self.built_in else self.target.rpartition(".")[0]


@dataclass(frozen=True)
class Truth:
    route: str  # given, exact, superpopulation, replicate or unknown
    values: dict[str, float] = field(default_factory=dict)  # by target
    mcse: dict[str, float] = field(default_factory=dict)
    code: str = ""  # a fingerprint of the code that worked it out, or of the function or value that was given

    @classmethod
    def known(cls, route: str, values: Mapping[str, float]) -> "Truth":
        return cls(route, {name: float(value) for name, value in values.items()}, dict.fromkeys(values, 0.0))


@dataclass(frozen=True, eq=False)
class Series:
    """One row of a summary: a method in one scenario of a case, over all replicates."""

    key: str
    labels: dict[str, str]  # the scenario; `estimand` is the target
    method: str
    component: Component

    @property
    def identity(self) -> list[Any]:
        return series_identity(self.labels, self.method, self.component)


def series_identity(labels: Mapping[str, str], method: str, component: Component) -> list[Any]:
    """All that tells it from the others of its case, but the state of its code. An object has only its name."""
    return [*labels.values(), method, method if component.live else component.target, component.options]
