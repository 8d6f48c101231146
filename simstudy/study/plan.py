"""What a study computes. A result's key covers all that could change it, so unlike results never mix."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

# Whether the propensity model and the outcome model are right.
CORRECT = {
    "both": ("right", "right"),
    "ps_only": ("right", "wrong"),
    "or_only": ("wrong", "right"),
    "neither": ("wrong", "wrong"),
}


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Component:
    """A process or a method: where its code is, what it is called with, and a fingerprint of that code."""

    target: str
    options: dict[str, Any]
    code: str
    folder: str  # where a user's own module is; empty for an installed one


@dataclass(frozen=True, eq=False)
class Series:
    """One row of a summary: a method in one scenario of a case, over all replicates."""

    correct: str
    estimand: str
    estimator: str
    method: str
    component: Component

    @property
    def identity(self) -> list[Any]:
        """All but the state of its code."""
        target, options = self.component.target, self.component.options
        return [self.correct, self.estimand, self.estimator, self.method, target, options]


@dataclass(frozen=True, eq=False)
class Case:
    """One table's worth: a process, its working models, and the sizes and seed."""

    settings: dict[str, Any]
    process: Component
    engine: str  # fingerprint of the code that turns a process into rows
    series: tuple[Series, ...]
    exclude_failed: str | None

    @cached_property
    def key(self) -> str:
        return digest(self.settings, self.process.code, self.engine)

    @cached_property
    def keys(self) -> dict[Series, str]:
        return {series: digest(self.key, series.identity, series.component.code) for series in self.series}

    @property
    def sampling(self) -> tuple[Any, ...]:
        """Cases that agree in this use the same random streams, and can share work."""
        return tuple(self.settings[name] for name in ("model", "seed", "N", "R", "level"))


@dataclass(frozen=True)
class Study:
    cases: tuple[Case, ...]
    M: int
    replicates: range  # the part of range(M) to compute now
    n_jobs: int
    out: Path
    target_mcse: float | None
    command: str  # what runs it, but for M
