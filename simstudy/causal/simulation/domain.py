"""The causal study as a `Domain`, which is what one kind of study adds to the general runner.

A key is a setting of the study, and a case is a process (a data generator) with one value of every key. The working
models are those that an analyst assumes for the propensity score and the outcome. The key `working` holds their
formulas, and `correct` says which are right. A series is one method in one case, with one estimand, one estimator and
one value of `correct`. `Domain` describes the methods below.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.base.keys import Identity, Keys, as_given, key, some_of, whole_number
from simstudy.base.streams import stream
from simstudy.causal.estimands import ESTIMANDS
from simstudy.causal.estimators import ESTIMATORS
from simstudy.causal.formulas.parsing import formula_variables
from simstudy.causal.formulas.safety import is_arithmetic
from simstudy.causal.matrices import model_matrix
from simstudy.causal.methods import MethodKeys, MethodTable
from simstudy.causal.options import Options, checked_options
from simstudy.causal.processes.li_li import LiLi
from simstudy.causal.processes.truth import true_effects
from simstudy.causal.simulation import built_in
from simstudy.causal.simulation.layout import CAUSAL_LAYOUT
from simstudy.causal.simulation.preflight_notes import preflight_notes
from simstudy.causal.simulation.sampler import CORRECT, TreatmentData, observed
from simstudy.causal.simulation.working import WORKING_MODELS, checked_working, user_working
from simstudy.causal.support import supported_rows
from simstudy.study.compute.protocol import CaseSettings, CaseSetup, DataSet
from simstudy.study.spec.domain import BuiltIns, Domain, GivenTruth, Scenarios, WithSetup
from simstudy.study.spec.keys import CaseKeys, RunKeys
from simstudy.study.spec.methods import MethodEntry
from simstudy.study.spec.parts import Series, Truth
from simstudy.study.spec.tree import Config

# For the estimate of a worker's memory.
BYTES_PER_ROW = 4000
BYTES_PER_ROW_AND_COLUMN = 100
BYTES_PER_RESAMPLE = 16  # for each series
MAX_RESAMPLED_ROWS = 10**11  # N×R, for R resamples; this many take about an hour in each data set
DEFAULT_METHODS = (
    "sandwich",
    "wild_rademacher",
    "wild_exponential",
    "bootstrap",
    "tmle",
)  # those that Matsouaka, Liu and Zhou (arXiv:2209.10742) compare


@dataclass(frozen=True, eq=False)
class CausalKeys(Keys):
    """The keys of a causal study that the function `estimate` lacks, or has with other defaults."""

    R: int = key(CaseKeys().R, whole_number(least=2), identity=Identity.ALWAYS)
    methods: Any = key(DEFAULT_METHODS, as_given, sweeps=False)
    correct: tuple[str, ...] = key(tuple(CORRECT), some_of(CORRECT), sweeps=False)
    working: Config | None = key(None, checked_working, identity=Identity.ALWAYS)


@dataclass(frozen=True, eq=False)
class Causal(Domain):
    """The kind of study that estimates a treatment effect, with the variance methods in `table`."""

    table: MethodTable

    name = "causal"
    section = "working"
    keys: ClassVar = {
        name: declared
        for group in (RunKeys, CaseKeys, Options, MethodKeys, CausalKeys)
        for name, declared in group.declared().items()
    }
    sampler = TreatmentData()
    layout = CAUSAL_LAYOUT
    processes: ClassVar = {"simstudy.dgp.li_li.LiLi": LiLi}
    adapter = built_in.BuiltInMethod

    @property
    def methods(self) -> BuiltIns:
        return self.table.functions

    def method_entries(self) -> Config:
        return self.table.entries()

    def user_process_sections(self, keys: Config) -> Config:
        return {"working": user_working(keys)}

    def scenarios(
        self, config: Config, methods: Sequence[MethodEntry], truth: GivenTruth, with_setup: WithSetup
    ) -> Scenarios:
        options = checked_options(config)
        keys = CausalKeys.parsed(config)
        N = CaseKeys.parsed(config).N
        R = keys.R
        if N * R > MAX_RESAMPLED_ROWS:
            raise InputError(
                f"N={N} and R={R} make {N * R:.0e} resampled rows, hours of work for every replicate. "
                f"Lower N or R so that N×R is at most {MAX_RESAMPLED_ROWS:.0e}."
            )
        rows = supported_rows(MethodKeys.parsed(config), options, methods, self.table, "methods" in config["given"])
        chosen = keys.correct if "correct" in config["given"] else None
        series = [
            ({"correct": correct, "estimand": row.estimand, "estimator": row.estimator}, row.method)
            for correct in _correct_values(config["working"], options, chosen)
            for row in rows
        ]
        estimands = list(dict.fromkeys(row.estimand for row in rows))
        if isinstance(truth, float):
            truth = dict.fromkeys(estimands, truth)
        if isinstance(truth, Mapping) and (missing := [name for name in estimands if name not in truth]):
            raise InputError(f"truth has no {missing[0]}. Add it, or choose another estimand.")
        for name, value in values.flatten({"truth": truth, "null_value": config.get("null_value")}).items():
            if options.scale != "difference" and values.is_number(number := values.parse(value)) and number <= 0:
                raise InputError(f"With scale={options.scale}, {name} is a ratio, so it must be positive.")
        return Scenarios(series, list(ESTIMANDS), Truth.known("given", truth) if isinstance(truth, Mapping) else None)

    def check(self, setup: CaseSetup, series: Sequence[Series], truth: Truth | None, trial: DataSet) -> list[str]:
        data = observed(trial.data)
        working = setup.settings["working"]
        built_in_series = [each for each in series if each.component.built_in]
        # TMLE is not among the estimators. It has one outcome model for both arms, which its option `formula` names.
        tmle_series = (each for each in built_in_series if each.labels["estimator"] not in ESTIMATORS)
        pooled = {each.component.options.get("formula", "tmle") for each in tmle_series}
        values.reject_other_keys(pooled, working)
        for name in [*WORKING_MODELS, *sorted(pooled)]:
            if name in pooled and (lacking := working["outcome"].keys() - working[name].keys()):
                raise InputError(
                    f"working.{name} has no `{min(lacking)}` formula, though working.outcome has. Add one."
                )
            for formula in working[name].values():
                barred = {"Y", "Z"} if name in WORKING_MODELS else {"Y"}
                if used := sorted(barred.intersection(formula_variables(formula))):
                    raise InputError(f"working.{name} cannot use {used[0]}. Take it out of '{formula}'.")
                if built_in_series:
                    model_matrix(formula, data, setup.settings["N"])
        for option, column in Options.of(setup.settings).columns.items():
            if column not in data:
                raise InputError(f"{option}={column} is not a column. The process gives the columns {', '.join(data)}.")
        if built_in_series:
            with np.errstate(all="ignore"):
                sample = built_in.sample_of(trial.data, setup, functools.partial(stream, 0), {})
                built_in.problem_of(sample, setup.settings, built_in_series[0].labels)
        return list(preflight_notes(setup, series, truth, trial))

    def truth(self, setup: CaseSetup, targets: Sequence[str], trial: DataSet) -> Truth:
        if not trial.truth:
            return true_effects(setup, targets, trial.data)
        if missing := [name for name in targets if name not in trial.truth]:
            raise InputError(f"The true values that the process returns have no {missing[0]}. Add it.")
        return Truth("replicate")

    def unsafe_code_in(self, settings: CaseSettings) -> list[str]:
        return [text for text in _formulas(settings["working"]) if not is_arithmetic(text)]

    def memory(self, settings: CaseSettings, series: int) -> float:
        terms = sum(text.count("+") + 1 for name in WORKING_MODELS for text in settings["working"][name].values())
        per_row = max(BYTES_PER_ROW, BYTES_PER_ROW_AND_COLUMN * terms)
        return float(settings["N"] * per_row + settings["R"] * series * BYTES_PER_RESAMPLE)


def _formulas(section: Any) -> Iterator[str]:
    """Yield every value under `working`, as text.

    The section is walked and not flattened to dotted names, because a stored key with a dot could then hide another.
    """
    if isinstance(section, Mapping | list):
        for inner in section.values() if isinstance(section, Mapping) else section:
            yield from _formulas(inner)
    else:
        yield str(section)


def _correct_values(working: Config, options: Options, chosen: Sequence[str] | None) -> Sequence[str]:
    """Return the `chosen` values of `correct` after checking them, or by default all that the working models allow."""
    scores = ["right"] if options.ps_column else working["propensity"]  # supplied scores have no wrong model
    possible = [name for name, (ps, outcome) in CORRECT.items() if ps in scores and outcome in working["outcome"]]
    if chosen is None:
        return possible
    if impossible := [correct for correct in chosen if correct not in possible]:
        raise InputError(
            f"correct={impossible[0]} needs a `wrong` formula under `working`, and no ps_column in its place. "
            f"Add it, or choose among {', '.join(possible)}."
        )
    return chosen
