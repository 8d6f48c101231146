"""What a study computes. A result's key covers all that could change it, so unlike results never mix."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Component:
    """A process or a method: where its code is, what it is called with, and a fingerprint of that code."""

    target: str
    options: dict[str, Any]
    code: str
    folder: str = ""  # where a user's own module is; empty for an installed one
    live: bool = False  # it was passed as an object, which `code` identifies


@dataclass(frozen=True)
class Truth:
    route: str  # given, exact, superpopulation, replicate or unknown
    values: dict[str, float] = field(default_factory=dict)  # by target
    mcse: dict[str, float] = field(default_factory=dict)
    code: str = ""  # fingerprint of the code that worked it out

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


@dataclass(frozen=True, eq=False)
class Case:
    """A process with one value of every setting."""

    key: str
    domain: str
    settings: dict[str, Any]
    process: Component
    engine: str  # fingerprint of the code that turns a process into rows
    series: tuple[Series, ...]
    targets: list[str]  # all that a method may name in its result
    exclude_failed: str | None = None
    objects: dict[str, str] = field(default_factory=dict)  # identities of the settings that are only labelled there
    inputs: dict[str, str] = field(default_factory=dict)  # each data file's checksum
    truth: Truth | None = None  # if it is known without any work

    @property
    def components(self) -> list[Component]:
        """The process, then each method once."""
        return [self.process, *{id(one.component): one.component for one in self.series}.values()]

    @property
    def estimands(self) -> list[str]:
        return list(dict.fromkeys(series.labels["estimand"] for series in self.series))


@dataclass(frozen=True)
class Study:
    cases: tuple[Case, ...]
    M: int
    replicates: range  # the part of range(M) to compute now
    n_jobs: int | None  # None for as many as the machine has room for
    out: Path
    target_mcse: float | None
    timeout: float | None
    command: str  # what ran it, for the record
    parcel: bytes | None = field(repr=False)  # the objects passed, by value; None if they cannot be sent to a worker
