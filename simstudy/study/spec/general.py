"""The default kind of study (or *domain*), in which the data can be anything.

A *process* is the code that draws a data set, and a *target* is a quantity with a true value. The *route* says where
the true values come from; `parts.Truth` lists the routes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from simstudy.base import messages, values
from simstudy.base.errors import InputError, listing
from simstudy.study.compute.answers import FIELDS
from simstudy.study.compute.drawing import draw_data_set
from simstudy.study.compute.general import AnyData
from simstudy.study.compute.protocol import CaseSetup, DataSet
from simstudy.study.compute.vectors import UNNAMED_TARGET, ByTarget, Vectors
from simstudy.study.spec.domain import Domain, GivenTruth, Scenarios, WithSetup
from simstudy.study.spec.keys import CaseKeys, RunKeys
from simstudy.study.spec.layout import Layout
from simstudy.study.spec.methods import MethodEntry
from simstudy.study.spec.parts import Series, Truth
from simstudy.study.spec.tree import Config
from simstudy.study.spec.truth import checked_truth, truth_at


@dataclass(frozen=True, eq=False)
class General(Domain):
    """The domain of a study on any process, with one scenario for each target and no built-in code."""

    name = "general"
    section = None
    keys = RunKeys.declared() | CaseKeys.declared()
    sampler = AnyData()
    layout = Layout("general")

    def scenarios(
        self, config: Config, methods: Sequence[MethodEntry], truth: GivenTruth, with_setup: WithSetup
    ) -> Scenarios:
        """Pair each target with the methods that estimate it.

        The targets are those in `estimand=`, or else those that the truth names, or else those that the null values
        name. If nothing names any, there is a single unnamed target.
        """
        route = "given"
        if truth is None:
            route, truth = with_setup(_truth_from_process)
        nulls = None if config.get("null_value") is None else checked_truth("null_value", config["null_value"])
        by_target = next((numbers for numbers in (truth, nulls) if isinstance(numbers, Mapping)), {})
        vectors = by_target.vectors if isinstance(by_target, ByTarget) else {}
        if config["estimand"] is not None:
            targets = _expand_targets(config["estimand"], vectors)
        else:
            targets = list(by_target) or [UNNAMED_TARGET]
        for target in targets:
            if isinstance(truth, Mapping) and target not in truth:
                raise InputError(f"The truth has no '{target}'. It has {listing(list(truth))}.")
            if target in FIELDS:
                raise InputError(f"A target cannot be called '{target}', which is a field of a result. Rename it.")

        targets_by_method = [
            (method, set(_expand_targets(method.about.get("_estimands_", targets), vectors))) for method in methods
        ]
        series = [
            ({"estimand": target}, method)
            for target in targets
            for method, estimated in targets_by_method
            if target in estimated
        ]
        if not series:
            raise InputError(f"No method estimates {' or '.join(targets)}. Check their _estimands_.")
        if truth is None or route == "replicate":
            case_truth = Truth(route)
        else:
            case_truth = Truth.known(route, truth if isinstance(truth, Mapping) else dict.fromkeys(targets, truth))
        return Scenarios(series, list(dict.fromkeys([*by_target, *targets])), case_truth, vectors)

    def check(self, setup: CaseSetup, series: Sequence[Series], truth: Truth | None, trial: DataSet) -> list[str]:
        """Refuse data that cannot be copied, since each method gets a copy."""
        try:
            setup.sampler.copy_for_method(trial.data)
        except Exception as error:
            raise InputError(
                f"Each method needs its own copy of the data, and these cannot be copied: {error}."
            ) from error
        return []


def _expand_targets(names: Any, vectors: Vectors) -> list[str]:
    """List the targets that some names stand for. A vector's name stands for all its elements."""
    return list(dict.fromkeys(target for name in values.names(names) for target in vectors.get(name, [name])))


def _truth_from_process(setup: CaseSetup) -> tuple[str, GivenTruth]:
    """Return the route and the true values that a process has as its attribute `truth`, or returns with its data.

    If it does neither, the result is ("unknown", None).
    """
    if hasattr(setup.process, "truth"):
        if callable(stated := setup.process.truth):
            return "exact", truth_at(stated, {}, setup.settings["N"])
        return "exact", checked_truth("Its truth", stated)
    probe = replace(setup, draws_vectors=True)
    returned = draw_data_set(probe, "trial").truth
    if isinstance(returned, ByTarget) and _holds_a_data_column(returned, probe):
        messages.note(
            "An array that the process returns beside its data has N values whatever N is, so it counts as data. If it "
            "is the truth, give its length a parameter of its own."
        )
        return "unknown", None
    return ("replicate", returned) if returned else ("unknown", None)


def _holds_a_data_column(returned: ByTarget, setup: CaseSetup) -> bool:
    """Return whether an array that came beside the data has a value for each row, and so is data, not a truth.

    A true vector may have N elements by chance, so a second draw at 2N shows whether the length follows N. If that
    draw fails, the array counts as data.
    """
    N = setup.settings["N"]
    of_length_n = [name for name, elements in returned.vectors.items() if len(elements) == N]
    if not of_length_n:
        return False
    try:
        larger = draw_data_set(replace(setup, settings={**setup.settings, "N": 2 * N}), "trial").truth
    except InputError:
        return True
    larger_vectors = getattr(larger, "vectors", {})
    return any(len(larger_vectors.get(name, ())) != N for name in of_length_n)
