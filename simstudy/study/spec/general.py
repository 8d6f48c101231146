"""A study of anything: its scenarios are just its targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.study.compute.answers import FIELDS
from simstudy.study.compute.drawing import draw_sample
from simstudy.study.compute.general import AnyData
from simstudy.study.compute.protocol import Sample, Setup
from simstudy.study.spec.domain import Domain, GivenTruth, Scenarios, WithSetup
from simstudy.study.spec.keys import CaseKeys, RunKeys
from simstudy.study.spec.layout import Layout
from simstudy.study.spec.methods import MethodEntry
from simstudy.study.spec.parts import Series, Truth
from simstudy.study.spec.tree import Config
from simstudy.study.spec.truth import checked_truth, truth_at

UNNAMED_TARGET = "theta"


@dataclass(frozen=True, eq=False)
class General(Domain):
    name = "general"
    section = None
    keys = RunKeys.declared() | CaseKeys.declared()
    sampler = AnyData()
    layout = Layout("general")
    truth_module = __name__

    def scenarios(
        self, config: Config, methods: Sequence[MethodEntry], truth: GivenTruth, with_setup: WithSetup
    ) -> Scenarios:
        route = "given"
        if truth is None:
            route, truth = with_setup(_from_the_process)
        named = [one for one in (truth, config.get("null_value")) if isinstance(one, Mapping)]
        known = list(named[0]) if named else []
        targets = values.names(config["estimand"]) if config["estimand"] is not None else known or [UNNAMED_TARGET]
        for target in targets:
            if isinstance(truth, Mapping) and target not in truth:
                raise InputError(f"The truth has no '{target}'. It has {', '.join(truth)}.")
            if target in FIELDS:
                raise InputError(f"A target cannot be called '{target}', which is a field of a result. Rename it.")
        cells = [
            ({"estimand": target}, method)
            for target in targets
            for method in methods
            if target in values.names(method.about.get("_estimands_", targets))
        ]
        if not cells:
            raise InputError(f"No method estimates {' or '.join(targets)}. Check their _estimands_.")
        if truth is None or route == "replicate":
            found = Truth(route)
        else:
            found = Truth.known(route, truth if isinstance(truth, Mapping) else dict.fromkeys(targets, truth))
        return Scenarios(cells, list(dict.fromkeys([*known, *targets])), found)

    def check(self, setup: Setup, series: Sequence[Series], truth: Truth | None, trial: Sample) -> list[str]:
        try:
            setup.sampler.copy_for_method(trial.data)
        except Exception as error:
            raise InputError(
                f"Each method needs its own copy of the data, and these cannot be copied: {error}."
            ) from error
        return []


def _from_the_process(setup: Setup) -> tuple[str, GivenTruth]:
    if hasattr(setup.process, "truth"):
        known = setup.process.truth
        return "exact", truth_at(known, {}, setup.settings["N"]) if callable(known) else checked_truth(
            "Its truth", known
        )
    returned = draw_sample(setup, "trial").truth
    return ("replicate", returned) if returned else ("unknown", None)
