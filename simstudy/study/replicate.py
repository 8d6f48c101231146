"""One replicate: draw each case's sample, and apply every method. Cases share whatever they have in common."""

import functools
import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array, memoized
from simstudy.base.errors import InputError
from simstudy.base.streams import stream
from simstudy.causal.fits import Fits, Weighting
from simstudy.causal.problem import ESTIMATORS, Arms, Outcome, PooledDesign, Problem
from simstudy.causal.processes.process import Data, draw, observed
from simstudy.fitting.design import Design
from simstudy.inference.inference import Context, Inference, attempt
from simstudy.study import own_method, plugins
from simstudy.study.designs import design_matrix
from simstudy.study.plan import CORRECT, Case, Series

Work = Mapping[Case, Sequence[Series]]


class Row(NamedTuple):
    inference: Inference
    n_treated: int
    ess: float  # of the reweighted arm; for the ATE, the smaller arm's


def draw_sample(case: Case, replicate: int) -> Data:
    try:
        return draw(plugins.build_process(case.process), case.settings["N"], _streams(case, replicate)("data"))
    except InputError as error:
        raise InputError(f"In replicate {replicate} with N={case.settings['N']}: {error}") from error


def run_replicate(work: Work, replicate: int) -> dict[Case, list[Row]]:
    """A row for each series. The cases must have the same `sampling`."""
    by_treatment: dict[bytes, _SameTreatment] = {}
    samples = {}
    for case in work:
        data = observed(draw_sample(case, replicate))
        treatment = _content(data["Z"])
        if treatment not in by_treatment:
            by_treatment[treatment] = _SameTreatment(case, replicate, data["Z"])
        samples[case] = _Sample(case, data, by_treatment[treatment])

    # Every problem is declared before any is solved, so that one pass over the resamples serves them all.
    with np.errstate(all="ignore"):
        tasks = {case: [samples[case].prepare(series) for series in work[case]] for case in work}
        return {case: [task() for task in tasks[case]] for case in work}


def _streams(case: Case, replicate: int) -> Callable[[str], np.random.Generator]:
    return functools.partial(stream, case.settings["seed"], case.settings["model"], replicate)


def _content(array: Array) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(array).data).digest()


class _SameTreatment:
    """What samples with one treatment vector share: resamples, multipliers, and any equal design."""

    def __init__(self, case: Case, replicate: int, z: Array) -> None:
        self.arms = Arms(z)
        self.problems: list[Problem] = []
        R, level = case.settings["R"], case.settings["level"]
        self.context = Context(Fits(self.arms), self.problems, R, level, _streams(case, replicate))
        self._designs: dict[bytes, Design] = {}

    def design(self, matrix: Array) -> Design:
        key = _content(matrix)
        if key not in self._designs:
            self._designs[key] = Design.standardized(matrix[self.arms.order])
        return self._designs[key]


class _Sample:
    def __init__(self, case: Case, data: Data, shared: _SameTreatment) -> None:
        self.working, self.data, self.shared = case.settings["working"], data, shared
        y, family = data["Y"][shared.arms.order].astype(float), case.settings["outcome_model"]
        self.outcome = Outcome(y, binary=family == "auto" and bool(((y == 0) | (y == 1)).all()))
        self.n_treated = shared.arms.size(1)
        self._pooled_designs = _PooledDesigns(self.working, data, shared.arms)
        self._own_results: dict[tuple[str, str], Inference] = {}

    def prepare(self, series: Series) -> Callable[[], Row]:
        method, options = plugins.load(series.component), series.component.options
        if not hasattr(method, "uses_fits"):
            return lambda: Row(self._own_result(series), self.n_treated, math.nan)
        estimator = series.estimator if series.estimator in ESTIMATORS else "dr"
        problem, context = self._problem(series.correct, series.estimand, estimator), self.shared.context
        return lambda: Row(attempt(method, problem, context, options), self.n_treated, self._ess(problem))

    def _formulas(self, correct: str) -> tuple[str, str]:
        propensity, outcome = CORRECT[correct]
        return self.working["propensity"][propensity], self.working["outcome"][outcome]

    @memoized
    def _problem(self, correct: str, estimand: str, estimator: str) -> Problem:
        propensity, outcome = self._formulas(correct)
        if ESTIMATORS[estimator].all_terms:
            outcome = f"{outcome} + {propensity}"
        pooled = functools.partial(self._pooled_designs.get, CORRECT[correct][1])
        designs = self._design(propensity), self._design(outcome)
        problem = Problem(estimand, ESTIMATORS[estimator], self.outcome, *designs, pooled)
        self.shared.problems.append(problem)
        return problem

    @memoized
    def _design(self, formula: str) -> Design:
        return self.shared.design(design_matrix(formula, self.data))

    @memoized
    def _ess(self, problem: Problem) -> float:
        fits = self.shared.context.fits
        if not problem.estimator.reweights or math.isnan(self.shared.context.estimate_or_nan(problem)):
            return math.nan
        return min(fits.reweighted(Weighting.of(problem, arm)).ess[0] for arm in problem.imputed_arms)

    def _own_result(self, series: Series) -> Inference:
        context = self.shared.context
        offered = (series.estimand, *self._formulas(series.correct), context.level, context.R)
        scenario = dict(zip(own_method.SCENARIO_ARGUMENTS, offered, strict=True))
        method = plugins.load(series.component)
        arguments = {name: scenario[name] for name in own_method.scenario_arguments(method)}
        arguments |= series.component.options
        key = (series.method, repr(arguments))  # one call serves the scenarios that it cannot tell apart
        if key not in self._own_results:
            try:
                result = method(pd.DataFrame(self.data), context.stream(f"own {series.method}"), **arguments)
                self._own_results[key] = own_method.interpret(result, context.level)
            except (Exception, SystemExit) as error:
                self._own_results[key] = Inference.from_error(error)
        return self._own_results[key]


class _PooledDesigns:
    """Apart from `_Sample`, or problems and samples would form a cycle and outlive their replicate."""

    def __init__(self, working: Mapping[str, Any], data: Data, arms: Arms) -> None:
        self.working, self.data, self.arms = working, data, arms

    def get(self, specification: str, name: str) -> PooledDesign:
        return self._build(self.working[name][specification])

    @memoized
    def _build(self, formula: str) -> PooledDesign:
        in_arm = (design_matrix(formula, self.data, treatment)[self.arms.order] for treatment in (0, 1))
        return PooledDesign(self.arms.z, *in_arm)
