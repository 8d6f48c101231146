"""The interval of a more careful method, where it is noticeably wider than that of the chosen one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from simstudy.analysis.analysis import Analysis
from simstudy.analysis.remarks import Answers, explain
from simstudy.inference.context import Inference
from simstudy.study.spec import conf
from simstudy.study.spec.methods import method_entry

NOTICEABLY_WIDER = 1.05


class Opinion(NamedTuple):
    beside: tuple[str, str, str]  # the estimand, estimator and method that it checks
    method: str
    answer: Inference
    note: str


def second_opinions(analysis: Analysis, answers: Answers) -> Iterator[Opinion]:
    for estimand, estimator, method in analysis.settings.rows:
        beside, name = (estimand, estimator, method.name), conf.traits(method.target).get("checked_by")
        if name is None or (estimand, estimator, name) in answers or (plain := answers[beside]).status != "ok":
            continue
        careful = analysis.infer(estimand, estimator, method_entry(name, name, analysis.settings.all_methods))
        if careful.status != "ok":
            note = f"{', '.join(beside)} may be too short, and {name} cannot check it: {explain(careful)}"
            yield Opinion(beside, name, careful, note)
        elif (wider := _width(analysis, careful)) > NOTICEABLY_WIDER * (width := _width(analysis, plain)) > 0:
            note = (
                f"{estimand}, {estimator}: {name} gives {careful.lower:.4g} to {careful.upper:.4g}, which is "
                f"{wider / width - 1:.0%} wider than {method.name}. Prefer it: it allows for leverage."
            )
            yield Opinion(beside, name, careful, note)


def _width(analysis: Analysis, answer: Inference) -> float:
    if analysis.options.scale == "difference":
        return answer.upper - answer.lower
    return math.log(answer.upper / answer.lower) if answer.lower > 0 else math.inf
