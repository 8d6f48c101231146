"""The plan of a study: its cases, and the keys that say how to run them.

A *series* is one method's results in one scenario of a case, and a *row* is one replicate of a series. A *target* is a
quantity with a true value, a *component* is a process or a method, and a *domain* is a kind of study.
"""

from dataclasses import dataclass, field
from typing import Any

from simstudy.study.code.needs import Needs
from simstudy.study.compute.vectors import Vectors
from simstudy.study.spec.domain import Domain, Domains
from simstudy.study.spec.keys import RunKeys
from simstudy.study.spec.parts import Component, Series, Truth
from simstudy.study.spec.summary_keys import SummaryKeys

TIMEOUT = "timeout"  # the status of a row that ran out of time; a run with a longer limit computes it again


@dataclass(frozen=True, eq=False)
class Case:
    """A process (the code that draws a data set) with one value of every setting, and the series to compute on it."""

    key: str  # a digest of the settings, the code and the inputs
    domain: Domain
    settings: dict[str, Any]  # as stored: an object that JSON cannot hold appears as a label
    process: Component
    engine: str  # the declared version of the code that turns a process into rows
    series: tuple[Series, ...]
    targets: list[str]  # all the targets that a method may name in its result
    exclude_failed: str | None = None  # a method whose failure excludes that replicate from every series
    objects: dict[str, str] = field(default_factory=dict)  # the fingerprint of each object that `settings` only labels
    inputs: dict[str, str] = field(default_factory=dict)  # each data file's checksum
    truth: Truth | None = None  # None if the domain has yet to work it out
    is_trusted: bool = True  # False for a case that is replayed from somebody else's folder
    vectors: Vectors = field(default_factory=dict)
    draws_vectors: bool = False  # whether the process returns a vector of true values with each data set
    counts_failed_draws: bool = False  # whether a draw that raises gives failed rows instead of stopping the run

    @property
    def components(self) -> list[Component]:
        """The process's component, followed by each distinct component of the methods."""
        return [self.process, *{id(series.component): series.component for series in self.series}.values()]

    @property
    def has_user_code(self) -> bool:
        return bool(self.objects) or not all(component.built_in for component in self.components)

    @property
    def estimands(self) -> list[str]:
        """The targets of this case's series, each once."""
        return list(dict.fromkeys(series.labels["estimand"] for series in self.series))


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(RunKeys):
    """The cases of one `run`, with the keys that hold for them all."""

    cases: tuple[Case, ...]
    domains: Domains  # every kind of study that the results folder may hold
    summary_keys: SummaryKeys = field(default_factory=SummaryKeys)
    command: str = ""  # the equivalent command line, which is stored; empty if objects were passed
    payload: bytes | None = field(repr=False)  # the objects passed, by value; None if they cannot be sent to a worker
    needs: Needs | None = None  # what an executor's workers must have; None without an executor

    @property
    def to_compute(self) -> range:
        """The replicates that this run is asked for."""
        return self.replicates or range(self.M)
