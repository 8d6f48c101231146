"""A causal study, as the runner's `Domain`: its scenarios are working models that are right or wrong."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.base.formula_safety import is_arithmetic
from simstudy.base.formulas import formula_variables
from simstudy.base.streams import stream
from simstudy.causal.estimands import ESTIMANDS
from simstudy.causal.estimators import ESTIMATORS
from simstudy.causal.matrices import model_matrix
from simstudy.causal.options import Options, checked_options
from simstudy.causal.processes.truth import true_effects
from simstudy.causal.simulation import built_in
from simstudy.causal.simulation.remarks import remarks
from simstudy.causal.simulation.sampler import CORRECT, observed
from simstudy.causal.support import supported_rows
from simstudy.study.compute.protocol import Sample, Setup
from simstudy.study.spec import conf
from simstudy.study.spec.conf import Config
from simstudy.study.spec.domain import GivenTruth, Scenarios, WithSetup
from simstudy.study.spec.methods import MethodEntry
from simstudy.study.spec.plan import Case, Truth

BYTES_PER_ROW = 4000
BYTES_PER_ROW_AND_COLUMN = 100
BYTES_PER_RESAMPLE = 16  # for each series
MAX_RESAMPLED_ROWS = 10**11  # about an hour for every replicate
IN_EACH_ARM = ("propensity", "outcome")  # the other working models are TMLE's


class Causal:
    def with_own_process(self, base: Config, keys: Config) -> Config:
        given = {key: keys[key] for key in keys if key.startswith("working.")}
        working: Config = {"propensity": {"right": "1"}} if keys.get("ps_column") is not None else {}
        for key, formula in given.items():
            _, name, *which = key.split(".", 2)
            values.reject_other_keys([name], (*IN_EACH_ARM, "tmle", "tmle_published"))
            values.reject_other_keys(which, ("right", "wrong"))
            swept = isinstance(points := values.parse(formula), list) and bool(points)
            working.setdefault(name, {})[which[0] if which else "right"] = str(points[0] if swept else formula)
            del keys[key]
            if swept:
                keys[key if which else f"{key}.right"] = formula
        for name in IN_EACH_ARM:
            if "right" not in working.get(name, {}):
                raise InputError(
                    f"The study has working models, but no {name} model. Under `working:`, add "
                    f"`{name}: {{right: X1 + X2, wrong: X1}}`; `wrong` is optional."
                )
        pooled = {  # Z * (terms), written so that the terms may be just 1
            which: "Z + (TERMS) + Z:(TERMS - 1)".replace("TERMS", f"${{working.outcome.{which}}}")
            for which in working["outcome"]
        }
        working["tmle"] = pooled | working.get("tmle", {})
        working["tmle_published"] = {which: f"${{working.tmle.{which}}}" for which in working["tmle"]} | working.get(
            "tmle_published", {}
        )
        plain = [name for name in base["methods"] if "caution" not in conf.traits(base["method"][name]["_target_"])]
        return base | {"working": working, "methods": plain}

    def settings(self, config: Config) -> Config:
        options, (N, R) = checked_options(config), (config["N"], config["R"])
        if N * R > MAX_RESAMPLED_ROWS:
            raise InputError(
                f"N={N} and R={R} make {N * R:.0e} resampled rows, hours of work for every replicate. "
                f"Lower N or R so that N×R is at most {MAX_RESAMPLED_ROWS:.0e}."
            )
        return {
            "outcome_model": options.outcome_model,
            "tmle_folds": values.whole_number("tmle_folds", config["tmle_folds"], least=1),
            "wild": config["wild"],
            "working": config["working"],
        } | options.in_use

    def scenarios(
        self, config: Config, methods: Sequence[MethodEntry], truth: GivenTruth, with_setup: WithSetup
    ) -> Scenarios:
        options = checked_options(config)
        rows = supported_rows(config, methods, options)
        cells = [
            ({"correct": correct, "estimand": row.estimand, "estimator": row.estimator}, row.method)
            for correct in _specifications(config, options)
            for row in rows
        ]
        estimands = list(dict.fromkeys(row.estimand for row in rows))
        if isinstance(truth, float):
            truth = dict.fromkeys(estimands, truth)
        if isinstance(truth, Mapping) and (missing := [name for name in estimands if name not in truth]):
            raise InputError(f"truth has no {missing[0]}. Add it, or choose another estimand.")
        for key, value in values.flatten({"truth": truth, "null_value": config.get("null_value")}).items():
            if options.scale != "difference" and values.is_number(number := values.parse(value)) and number <= 0:
                raise InputError(f"With scale={options.scale}, {key} is a ratio, so it must be positive.")
        return Scenarios(cells, list(ESTIMANDS), Truth.known("given", truth) if isinstance(truth, Mapping) else None)

    def check(self, case: Case, setup: Setup, trial: Sample) -> list[str]:
        data, working = observed(trial.data), case.settings["working"]
        series = [one for one in case.series if conf.is_built_in(one.component.target)]
        pooled = {
            one.component.options.get("formula", "tmle") for one in series if one.labels["estimator"] not in ESTIMATORS
        }
        values.reject_other_keys(pooled, working)
        for name in [*IN_EACH_ARM, *sorted(pooled)]:
            for formula in working[name].values():
                barred = {"Y", "Z"} if name in IN_EACH_ARM else {"Y"}
                if used := sorted(barred.intersection(formula_variables(formula))):
                    raise InputError(f"working.{name} cannot use {used[0]}. Take it out of '{formula}'.")
                if series:
                    model_matrix(formula, data, case.settings["N"])
        for key, column in Options.of(setup.settings).columns.items():
            if column not in data:
                raise InputError(f"{key}={column} is not a column. The process gives the columns {', '.join(data)}.")
        if series:
            with np.errstate(all="ignore"):
                sample = built_in.sample_of(trial.data, setup.settings, functools.partial(stream, 0), {})
                built_in.problem_of(sample, setup.settings, series[0].labels)
        return list(remarks(case, setup, trial))

    def truth(self, case: Case, setup: Setup, trial: Sample) -> Truth:
        if not trial.truth:
            return true_effects(setup, case.estimands, trial.data)
        if missing := [name for name in case.estimands if name not in trial.truth]:
            raise InputError(f"The true values that the process returns have no {missing[0]}. Add it.")
        return Truth("replicate")

    def code_in(self, settings: Config) -> list[str]:
        return [text for text in map(str, values.flatten(settings["working"]).values()) if not is_arithmetic(text)]

    def memory(self, case: Case) -> float:
        terms = sum(text.count("+") + 1 for name in IN_EACH_ARM for text in case.settings["working"][name].values())
        per_row = max(BYTES_PER_ROW, BYTES_PER_ROW_AND_COLUMN * terms)
        return float(case.settings["N"] * per_row + case.settings["R"] * len(case.series) * BYTES_PER_RESAMPLE)


def _specifications(config: Config, options: Options) -> list[str]:
    """The chosen `correct` settings; by default, all that the working models allow."""
    working = config["working"]
    scores = ["right"] if options.ps_column else working["propensity"]  # supplied scores have no wrong model
    possible = [name for name, (ps, outcome) in CORRECT.items() if ps in scores and outcome in working["outcome"]]
    if "correct" not in config["given"]:
        return possible
    chosen = values.choices("correct", config["correct"], CORRECT)
    if impossible := [correct for correct in chosen if correct not in possible]:
        raise InputError(
            f"correct={impossible[0]} needs a `wrong` formula under `working`, and no ps_column in its place. "
            f"Add it, or choose among {', '.join(possible)}."
        )
    return chosen
