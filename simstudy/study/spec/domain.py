"""The protocol by which a kind of study, such as a causal one, plugs into the runner.

The *runner* is the code that plans and computes every study, and a *domain* is one kind of study. To add one, subclass
`Domain` and put an instance among the `Domains` that the public functions hand to the runner. `general.General` is the
smallest example.

A *case* is a process (the code that draws a data set) with one value of every setting. A *target* is a quantity with a
true value, a *scenario* is what a method is asked within a case, and a *series* is one method in one scenario.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Protocol

from simstudy.base.errors import InputError
from simstudy.base.keys import Key
from simstudy.base.versions import VERSIONS
from simstudy.study.compute.protocol import CaseSettings, CaseSetup, DataSet, Method, Sampler, SeriesSetup
from simstudy.study.compute.vectors import Vectors
from simstudy.study.spec.layout import Layout
from simstudy.study.spec.methods import MethodEntry
from simstudy.study.spec.parts import Series, Truth
from simstudy.study.spec.tree import Config

GivenTruth = float | Mapping[str, float] | None  # one true value for all targets, one for each target, or none
# `with_setup(function)` builds the case's process, with the user's modules in place, and returns `function(setup)`.
WithSetup = Callable[[Callable[[CaseSetup], Any]], Any]
BuiltIns = Mapping[str, Callable[..., Any]]  # processes or methods, by the permanent ids that stored results hold


class Adapter(Method, Protocol):
    """A class that wraps one of a domain's built-in functions as a `Method`, which the runner can call.

    An instance is built from the function and all the series that use it. Called with a replicate, it returns an
    `Answer` for each of those series, in their order.
    """

    def __init__(self, function: Callable[..., Any], series_setups: Sequence[SeriesSetup]) -> None: ...


class Scenarios(NamedTuple):
    """What `Domain.scenarios` returns: the series of one case, its targets, and what is known of their true values.

    Attributes:
        series: A pair for each series: the labels of its scenario, and its method. The label `estimand` is required,
            and names the target. All series have the same label names, and the values enter a series' key in order.
        targets: Every target that a method may name in its result, including those that no series has.
        truth: The true values, or None to have `Domain.truth` work them out.
        vectors: For each vector of true values, the targets that are its elements.
    """

    series: list[tuple[dict[str, str], MethodEntry]]
    targets: list[str]
    truth: Truth | None
    vectors: Vectors = MappingProxyType({})


@dataclass(frozen=True, eq=False)
class Domain(ABC):
    """A kind of study: its keys, its built-in code, and how each of its cases divides into series.

    A subclass sets the class attributes that have no default, and implements `scenarios`. The other methods are
    optional, and add nothing by default. The runner calls `user_process_sections` and `method_entries` to compose the
    configs, `scenarios` to plan each case, and then `check` and `truth` before it computes any row.
    """

    name: ClassVar[str]
    """The name that is stored with each case, by which its domain is found again. It must never change."""
    section: ClassVar[str | None]
    """The section of keys, such as `working`, that marks a study as of this kind. None if no section does."""
    keys: ClassVar[Mapping[str, Key]]
    """Every key that such a study takes, by name, including those of `RunKeys` and `CaseKeys`."""
    sampler: ClassVar[Sampler]
    """The object that checks and copies each drawn data set, and says which arguments a user's method may ask for."""
    layout: ClassVar[Layout]
    """The roles of the columns that this domain adds to its rows."""
    standing_notes: ClassVar[tuple[str, ...]] = ()
    """Notes that are printed under every table of this domain's results."""
    has_bare_parameters: ClassVar[bool] = False
    """Whether the column of a process's parameter is called NAME instead of process.NAME."""
    processes: ClassVar[BuiltIns] = {}
    """The built-in processes, by permanent id. Stored results hold the id, so it stays when the code moves."""
    adapter: ClassVar[type[Adapter] | None] = None
    """The class through which the built-in methods are called. A domain that has any `methods` must set it."""

    @property
    def version(self) -> str:
        """The declared version of the code that draws this domain's data and reads a user's results."""
        return VERSIONS[self.name]

    @property
    def truth_version(self) -> str:
        """The declared version of the code behind `truth`."""
        return VERSIONS[f"{self.name} truth"]

    @property
    def methods(self) -> BuiltIns:
        """The functions of the built-in methods, by permanent id.

        `adapter` supplies a function's first two arguments. Any further parameters are the method's options, and need
        annotations, against which a user's values are checked.
        """
        return {}

    def method_entries(self) -> Config:
        """Return the built-in methods as the section `method` of a config.

        The result maps each name that a user may give in `methods=` to a dict. That dict has `_target_`, which is an
        id in `methods`, and the default of each option.
        """
        return {}

    def user_process_sections(self, keys: Config) -> Config:
        """Return the sections that this domain adds to the config of a study on a user's process.

        Such a study does not use the files in conf/, so `section` must be built from what the user gave.

        Args:
            keys: The user's keys, by dotted name. Remove those that go into the sections.
        """
        return {}

    @abstractmethod
    def scenarios(
        self, config: Config, methods: Sequence[MethodEntry], truth: GivenTruth, with_setup: WithSetup
    ) -> Scenarios:
        """Return the series of one case, each as a scenario and a method, with the case's targets and any known truth.

        This is called for every case whenever a study is planned, even if its rows are stored, so leave slow work to
        `check` and `truth`.

        Args:
            config: The case's resolved config. `config["given"]` lists the keys that the user set.
            methods: The methods to run. A method appears once for each combination of its options' values.
            truth: The user's `truth=`, checked and, if it is a function, evaluated. None if there is none. To use it,
                return `Truth.known("given", values_by_target)` as the result's `truth`.
            with_setup: A way to look at the process. `with_setup(function)` builds it and returns `function(setup)`.

        Raises:
            InputError: If the keys or methods do not go together.
        """

    def check(self, setup: CaseSetup, series: Sequence[Series], truth: Truth | None, trial: DataSet) -> list[str]:
        """Check a case on a trial data set before any row is computed, and return notes on what a user may misread.

        The check may be skipped if an earlier run has stored the same series. The runner appends to the list, so
        return a new one.

        Args:
            setup: The case, with its process built.
            series: All the series of the case.
            truth: The truth that `scenarios` returned, if any.
            trial: A data set drawn from the process. It is none of the replicates.

        Raises:
            InputError: If the case cannot run, as when a formula names a column that the data lack.
        """
        return []

    def truth(self, setup: CaseSetup, targets: Sequence[str], trial: DataSet) -> Truth:
        """Work out the true values of a case for which `scenarios` returned none.

        The result is stored, and reused until `truth_version` changes. The runner fills in its `code`.

        Args:
            setup: The case, with its process built.
            targets: The targets of the case's series.
            trial: A data set drawn from the process. `trial.truth` holds any true values that came with it.

        Returns:
            The value and Monte Carlo SE of each target; or `Truth("replicate")` if the process returns true values
            with each data set; or `Truth("unknown")`.
        """
        return Truth("unknown")

    def unsafe_code_in(self, settings: CaseSettings) -> list[str]:
        """List the texts among a case's settings that would be run as code and could do anything, such as formulas.

        `replay` refuses a case from somebody else's folder if this list is not empty, unless it gets `trust=true`. The
        settings may come from such a folder, so do not evaluate them here.
        """
        return []

    def memory(self, settings: CaseSettings, series: int) -> float:
        """Return a generous estimate of the bytes that one worker needs for a case, given its number of series.

        Leave out the interpreter and the copies of the data, which the runner adds. The total limits how many workers
        are started.
        """
        return 0.0


@dataclass(frozen=True)
class Domains:
    """Every kind of study that can be run or read."""

    members: tuple[Domain, ...]  # the first is the default

    def named(self, name: str) -> Domain:
        return {domain.name: domain for domain in self.members}[name]

    def of_study(self, sections: Iterable[str]) -> Domain:
        """Return the first domain whose `section` is among a study's sections of keys, or else the default domain."""
        present = set(sections)
        return next((domain for domain in self.members if domain.section in present), self.members[0])

    def built_in(self, target: str) -> Callable[..., Any] | None:
        """Return the built-in process or method whose permanent id is `target` (a config's `_target_`), or None."""
        matches = (domain.processes.get(target) or domain.methods.get(target) for domain in self.members)
        return next(filter(None, matches), None)

    def permanent_id(self, target: str) -> str:
        """Return the permanent id of the built-in process whose import path is `target`, or else `target` itself.

        conf/ names a process by its import path, which Hydra's `instantiate` needs.
        """
        for domain in self.members:
            for process_id, process in domain.processes.items():
                if f"{process.__module__}.{process.__name__}" == target:
                    return process_id
        return target

    def refuse_foreign_keys(self, keys: Iterable[str], domain: Domain) -> None:
        """Raise an InputError for a key that another domain has and `domain` lacks."""
        for key in keys:
            section = key.partition(".")[0]
            for other in self.members:
                if section in other.keys and section not in domain.keys:
                    raise InputError(f"{key} applies only to a study that has `{other.section}`. Leave it out.")

    def refuse_foreign_methods(self, names: Iterable[str], domain: Domain) -> None:
        """Raise an InputError for a name or id of a method that is built into another domain than `domain`."""
        for other in (other for other in self.members if other is not domain):
            for name in {*other.method_entries(), *other.methods}.intersection(names):
                raise InputError(
                    f"The method {name} needs `{other.section}` models. Add them; docs/causal-studies.md shows how."
                )
