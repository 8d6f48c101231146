"""What a kind of study adds to the runner. conf/domain/ names the class for each."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from simstudy.study.compute.protocol import Sample, Setup
from simstudy.study.spec.conf import Config
from simstudy.study.spec.methods import MethodEntry
from simstudy.study.spec.plan import Case, Truth

GivenTruth = float | Mapping[str, float] | None
# Runs a function on the case's process, with the user's modules in place.
WithSetup = Callable[[Callable[[Setup], Any]], Any]


class Scenarios(NamedTuple):
    cells: list[tuple[dict[str, str], MethodEntry]]  # the labels of each row of the table, and its method
    targets: list[str]  # all that a method may name in its result
    truth: Truth | None  # None leaves it to `Domain.truth`


class Domain(Protocol):
    def with_own_process(self, base: Config, keys: Config) -> Config:
        """The config of a study with its own process. Keys that define it are moved from `keys` into it."""

    def settings(self, config: Config) -> Config:
        """Its own keys, checked. They become part of the case's identity."""

    def scenarios(
        self, config: Config, methods: Sequence[MethodEntry], truth: GivenTruth, with_setup: WithSetup
    ) -> Scenarios:
        """Which method answers for what."""

    def check(self, case: Case, setup: Setup, trial: Sample) -> list[str]:
        """Refuse, before any work, what cannot run. Returns notes on what may be misread."""

    def truth(self, case: Case, setup: Setup, trial: Sample) -> Truth:
        """The true values, where `scenarios` gave none."""

    def code_in(self, settings: Config) -> list[str]:
        """The text among the settings that is run as code, and may do anything."""

    def memory(self, case: Case) -> float:
        """A generous estimate of a worker's bytes, beyond the interpreter and copies of the data."""
