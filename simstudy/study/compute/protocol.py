"""The interfaces between the code that runs a study and the processes and methods that plug into it.

A process draws a data set. A case is a process with one value of every setting, and a replicate is one data set drawn
for a case. A target is a quantity with a true value. A scenario is what a method is asked within a case, such as a
target, and a series is one method in one scenario.

A kind of study supplies a `Sampler` for its data, and a `Method` for each of its built-in methods. For each replicate,
every `Method` is called with a `Replicate` and returns an `Answer` for each of its series.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from simstudy.base.streams import stream
from simstudy.study.compute.vectors import Vectors

Process = Callable[[int, np.random.Generator], Any]  # from N and a generator to the data, or to (data, true values)
CaseSettings = Mapping[str, Any]  # by key, such as N, seed and level
Shared = TypeVar("Shared")

# Any further number or text that a method returns is stored under these prefixes, apart from every other column.
NUMBER = "number."
TEXT = "text."

# Statuses of a row.
BAD_RESULT = "bad_result"  # the method returned something that cannot be read
FAILED_DRAW = "failed_draw"  # the process raised an exception
NOT_RETURNED = "not_returned"  # the method answered for other targets only

# The values of a row's `tested_by`, which says what the method itself gave to test the null value with.
BY_WALD = "wald"  # an estimate and an SE alone, from which simstudy made the interval and the p-value
BY_P_VALUE = "p_value"  # a p-value. Any interval was made from the SE.
BY_INTERVAL = "interval"
BY_BOTH = "both"  # an interval and a p-value
BY_RESAMPLES = "resamples"  # both, from a built-in bootstrap, whose p-value is known to be two-sided

PROCESS_WARNING = "process_warning"  # the column with the first Python warning that drawing a row's data raised


class Answer(NamedTuple):
    """One method's result in one scenario of one replicate. A number that the method does not give is NaN.

    Attributes:
        estimate: The point estimate. A ratio is given as such, not as its logarithm.
        se: The standard error of the estimate or, for a ratio, of its logarithm.
        lower: The lower limit of the confidence interval, which may be -inf.
        upper: The upper limit, which may be inf.
        p_value: The p-value of the test of the null value.
        df: The degrees of freedom of a t interval or test.
        failed_resamples: How many of a resampling method's resamples gave no estimate.
        status: "ok", or a word for the kind of failure.
        message: Why the method failed, or a built-in method's warning about its result.
        warnings: How many Python warnings the call raised. `Replicator` fills this in.
        warning: The text of the first of them.
        columns: Further values to store in the row, by column name.
        tested_by: One of the constants from `BY_WALD` on, or "" if the result tests nothing.
    """

    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    p_value: float = math.nan
    df: float = math.nan
    failed_resamples: int = 0
    status: str = "ok"
    message: str = ""
    warnings: int = 0
    warning: str = ""
    columns: Mapping[str, Any] | None = None
    tested_by: str = ""

    @property
    def has_only_outcomes(self) -> bool:
        """Whether the method succeeded with only outcomes, such as a loss, and no estimate, interval or p-value."""
        return self.status == "ok" and all(map(math.isnan, (self.estimate, self.lower, self.p_value)))


class DataSet(NamedTuple):
    """One draw from a process.

    Attributes:
        data: The data, as `Sampler.checked` returned them.
        truth: The true values that the process returned with these data, by target. It is empty if there were none.
        columns: The values to store in each row of this replicate: those from `Sampler.columns`, and any
            `PROCESS_WARNING`.
        digest: A checksum that is equal for equal data. It is `NO_DIGEST` for a built-in process, and for data that
            cannot be read as bytes.
    """

    data: Any
    truth: Mapping[str, float]
    columns: Mapping[str, Any]
    digest: int


class Sampler(Protocol):
    """How one kind of study checks its data, and what it passes to a user's method.

    An offer is a keyword argument, such as `level`, that a user's method receives if its signature names it.

    Attributes:
        always_offered: The offers that a method with `**kwargs` receives without naming them.
        targets_are_alike: Whether one result may be judged against every target without a warning.
    """

    always_offered: Sequence[str]
    targets_are_alike: bool

    def checked(self, drawn: Any, n: int) -> Any:
        """Return the data that a process drew for size `n` in standard form, or raise `InputError` if they are bad."""

    def columns(self, data: Any) -> Mapping[str, Any]:
        """Return the values that describe checked data in each stored row, such as the number treated."""

    def copy_for_method(self, data: Any) -> Any:
        """Return checked data as a user's method receives them: a copy, which the method is free to change."""

    def offers(self, settings: CaseSettings, labels: Mapping[str, str]) -> dict[str, Any]:
        """Return the keyword arguments that a user's method may ask for in the scenario with these `labels`."""

    def is_logarithmic(self, settings: CaseSettings) -> bool:
        """Say whether a case's estimates are ratios, whose SEs and Wald intervals are on the log scale."""


@dataclass(frozen=True, eq=False)
class CaseSetup:
    """A case whose process has been loaded and built, ready to draw from. It is compared and hashed by identity.

    Attributes:
        settings: The case's settings.
        process: The function that draws a data set.
        sampler: How this kind of study checks the data and passes them on.
        targets: All the targets that a method may name in its result.
        is_user_process: Whether the process is a user's code. If so, the global random generators are seeded before
            each draw, and the data get a digest.
        is_trusted: Whether text among the settings, such as a formula, may be run as code.
        vectors: The targets that make up each true vector, such as {"beta": ["beta[0]", "beta[1]"]}.
        draws_vectors: Whether arrays that the process returns beside its data are true values.
        counts_failed_draws: Whether an exception in the process makes failed rows, and does not stop the study.
        parameters: The process's parameters, with its defaults for those that are not set.
        build_warning: The first Python warning that the process raised while it was built, or "".
    """

    settings: CaseSettings
    process: Process
    sampler: Sampler
    targets: Sequence[str]
    is_user_process: bool
    is_trusted: bool = True
    vectors: Vectors = field(default_factory=dict)
    draws_vectors: bool = False
    counts_failed_draws: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)
    build_warning: str = ""


@dataclass(frozen=True, eq=False)
class SeriesSetup:
    """A series, one method in one scenario of a case, ready to run. It is compared and hashed by identity.

    Attributes:
        setup: The case.
        labels: The scenario, by column name. The label `estimand` is the target.
        method: The method's name.
        options: The method's keyword arguments. One that is an object, such as a learner, has only a label here.
        objects: The objects that those labels stand for, by option.
    """

    setup: CaseSetup
    labels: Mapping[str, str]
    method: str
    options: Mapping[str, Any]
    objects: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Replicate:
    """One replicate of one or more cases that use the same random streams, as a `Method` receives it.

    Attributes:
        key: The seed, the name of the streams and the replicate's number, which together fix its random streams.
        data_sets: The data set of each case. Every method gets the same ones, and must not change them.
        methods: All the methods that are applied to this replicate, so that shared work can serve them all.
    """

    key: tuple[int, str, int]
    data_sets: Mapping[CaseSetup, DataSet]
    methods: Sequence["Method"]
    _cache: dict[Any, Any] = field(default_factory=dict, repr=False)

    def stream(self, purpose: str) -> np.random.Generator:
        """Return a new generator, whose draws depend only on this replicate's key and on `purpose`."""
        return stream(*self.key, purpose)

    def shared(self, build: Callable[["Replicate"], Shared]) -> Shared:
        """Return `build(self)`, computed once for all the methods that pass the same function `build`."""
        if build not in self._cache:
            self._cache[build] = build(self)
        return self._cache[build]


class Method(Protocol):
    """A method as it is run: one call answers all of its series for one replicate.

    Attributes:
        series_setups: The series that it answers, in the order of its answers.
        is_user_code: Whether it runs a user's code. If so, a crash or a timeout fails its rows and not the whole run.
    """

    series_setups: Sequence[SeriesSetup]
    is_user_code: bool

    def __call__(self, replicate: Replicate, /) -> Sequence[Answer]:
        """Return an answer for each series in `series_setups`.

        Report a failure in the answer's `status`, since an exception stops the run.
        """


def stream_key(settings: CaseSettings, replicate: Any) -> tuple[int, str, Any]:
    """Return the key of a replicate's random streams: the seed, the streams' name, and the replicate.

    The name is the setting `streams` or else `model`, which names the process. Cases with equal keys draw the same
    random numbers.
    """
    return settings["seed"], settings.get("streams", settings["model"]), replicate


def null_value(settings: CaseSettings, target: str, default: float) -> float:
    """Return a target's null value. An element such as beta[0] takes that of beta, unless one is set for it."""
    given = settings.get("null_value", default)
    if not isinstance(given, Mapping):
        return float(given)
    return float(given.get(target, given.get(target.partition("[")[0], default)))
