"""Calling a user's method, `method(data, rng, ...)`, and reading its result for each series.

A case is a process, the code that draws the data, with one value of every setting. A scenario is a question about it,
such as one target to estimate, and a series is one method in one scenario. After the data and the generator, a method
receives its options and the offers that it accepts. An offer is a keyword argument from the study, such as `level`.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from simstudy.base.faults import raise_if_machine_fault
from simstudy.base.streams import seed_globals
from simstudy.study.compute.answers import ResultReader
from simstudy.study.compute.protocol import BAD_RESULT, NOT_RETURNED, Answer, Replicate, SeriesSetup, null_value
from simstudy.study.compute.spelling import MisspeltName, TargetNames
from simstudy.study.compute.targets import by_target


def user_methods(function: Callable[..., Any], series_setups: Sequence[SeriesSetup]) -> Iterator["UserMethod"]:
    """Wrap a user's function in one `UserMethod` for each distinct call that these series need.

    The scenarios of a case in which the function would get the same arguments share one call.
    """
    calls: dict[Any, tuple[dict[str, Any], list[SeriesSetup]]] = {}
    for series in series_setups:
        sampler = series.setup.sampler
        offers = sampler.offers(series.setup.settings, series.labels)
        arguments = accepted_offers(function, offers, sampler.always_offered) | dict(series.options)
        _, group = calls.setdefault((series.setup, repr(arguments)), (arguments | dict(series.objects), []))
        group.append(series)
    # Once for each case, since a method that takes `estimand` has a call for each target.
    setups = {setup for setup, _ in calls}
    targets = {setup: TargetNames.of(setup.targets) for setup in setups}
    names = {setup: TargetNames.of([*setup.vectors, *setup.targets]) for setup in setups}
    for (setup, _), (arguments, group) in calls.items():
        yield UserMethod(function, arguments, group, targets[setup], names[setup])


def accepted_offers(
    function: Callable[..., Any], offers: Mapping[str, Any], always: Sequence[str], skipped: int = 2
) -> dict[str, Any]:
    """Return the offers that a function takes as keyword arguments.

    It takes an offer that it names after its first `skipped` parameters. If it has `**kwargs`, it also takes the offers
    in `always`. An offer that a `functools.partial` has already set is left out.
    """
    parameters = signature(function).parameters
    named = {*list(parameters)[skipped:], *(always if _takes_kwargs(parameters) else ())}
    already_set = function.keywords if isinstance(function, functools.partial) else {}
    return {name: value for name, value in offers.items() if name in named and name not in already_set}


def wants_parameters(function: Callable[..., Any], options: Mapping[str, Any]) -> bool:
    """Say whether a method asks for the process's parameters, by an argument `parameters` with no default or option."""
    after_data_and_rng = dict(list(signature(function).parameters.items())[2:])
    parameter = after_data_and_rng.get("parameters")
    if parameter is None or parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
        return False
    return parameter.default is parameter.empty and "parameters" not in options


def signature(function: Callable[..., Any]) -> inspect.Signature:
    """Return a function's signature, looking through a decorator only if its wrapper takes `**kwargs`."""
    outer = inspect.signature(function, follow_wrapped=False) if inspect.isfunction(function) else None
    return inspect.signature(function) if outer is None or _takes_kwargs(outer.parameters) else outer


def _takes_kwargs(parameters: Mapping[str, inspect.Parameter]) -> bool:
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())


class UserMethod:
    """The `Method` that calls a user's function once for each replicate, for one or more series of one case."""

    is_user_code = True

    def __init__(
        self,
        function: Callable[..., Any],
        arguments: Mapping[str, Any],
        series_setups: Sequence[SeriesSetup],
        case_targets: TargetNames,
        names: TargetNames,
    ) -> None:
        """`names` are those of the case's vectors, followed by the `case_targets`."""
        self._case_targets = case_targets
        self.series_setups = series_setups
        self._function = function
        self._arguments = arguments
        self._setup = series_setups[0].setup
        self._purpose = stream_name(series_setups[0].method)
        settings = self._setup.settings
        logarithmic = self._setup.sampler.is_logarithmic(settings)
        self._is_ambiguous = len(series_setups) > 1 and not self._setup.sampler.targets_are_alike
        self._wants_parameters = wants_parameters(function, arguments)
        targets = [series.labels["estimand"] for series in series_setups]
        default_null = 1.0 if logarithmic else 0.0
        self._readings = [
            (target, ResultReader(settings["level"], null_value(settings, target, default_null), logarithmic, names))
            for target in targets
        ]

    def __call__(self, replicate: Replicate) -> list[Answer]:
        """Call the function on a copy of the data. An exception fails each series, unless the machine is at fault."""
        data = self._setup.sampler.copy_for_method(replicate.data_sets[self._setup].data)
        arguments = self._arguments
        if self._wants_parameters:
            arguments = {**arguments, "parameters": dict(self._setup.parameters)}
        seed_globals(*replicate.key, self._purpose)
        try:
            return self._answers(self._function(data, replicate.stream(self._purpose), **arguments))
        except (Exception, SystemExit) as error:
            raise_if_machine_fault(error)
            return [Answer(status=f"raised_{type(error).__name__}", message=str(error)[:300])] * len(self.series_setups)

    def _answers(self, result: Any) -> list[Answer]:
        """Read one call's result as an answer for each series."""
        if (parts := by_target(result, self._case_targets, self._setup.vectors)) is None:
            first, *others = (reading for _, reading in self._readings)
            if (answer := first.answer(result)).status == BAD_RESULT:  # finding out why may take a pass over a vector
                return [answer] * len(self._readings)
            answers = [answer, *(reading.answer(result) for reading in others)]
            if self._is_ambiguous and answers[0].status == "ok" and not answers[0].has_only_outcomes:
                warnings.warn("One result is judged against every target. Return a dict by target.", stacklevel=1)
            return answers
        results, common = parts
        if common and any(target not in results for target, _ in self._readings):
            self._warn_of_misspelt_targets(common, results)
        return [
            reading.answer(results[target], common) if target in results else Answer(status=NOT_RETURNED)
            for target, reading in self._readings
        ]

    def _warn_of_misspelt_targets(self, common: Mapping[str, Any], results: Mapping[str, Any]) -> None:
        """Warn of each name in `common` that resembles a target, or a vector of targets, which got no result."""
        vectors = (name for name, elements in self._setup.vectors.items() if results.keys().isdisjoint(elements))
        missing = TargetNames.of([*vectors, *(target for target, _ in self._readings if target not in results)])
        for name in common:
            if meant := missing.meant(str(name)):
                warnings.warn(f"'{name}' is not a target. Did you mean '{meant}'?", MisspeltName, stacklevel=1)


def stream_name(method: str) -> str:
    """Return the name of the random stream that a user's method draws from."""
    return f"own {method}"  # this text seeds the stream, so another wording would change the draws
