"""From the user's keys to a checked `Study`. Bad input is refused here, before any work."""

import dataclasses
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import joblib

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.causal.problem import ESTIMATORS, TARGET_ARM
from simstudy.study import compose, plugins
from simstudy.study.compose import Config
from simstudy.study.fingerprint import fingerprint
from simstudy.study.methods import chosen_methods
from simstudy.study.plan import CORRECT, Case, Series, Study

MAX_REPLICATES = 10**6
EXTENT = ("M", "replicates", "target_mcse")
OUTCOME_MODELS = ("auto", "linear")


def configure(keys: Mapping[str, Any]) -> Study:
    configs, folder = compose.resolve(keys)
    engine = fingerprint("simstudy.study.replicate", folder="")
    cases: dict[str, Case] = {}
    for config in configs:
        case = _case(config, str(folder), engine)
        if earlier := cases.get(case.key):  # a sweep over a method's option
            new = [series for series, key in case.keys.items() if key not in earlier.keys.values()]
            case = dataclasses.replace(earlier, series=(*earlier.series, *new))
        cases[case.key] = case

    config = configs[0]
    M = values.whole_number("M", config["M"], least=1, most=MAX_REPLICATES)
    target_mcse = values.parse(config["target_mcse"])
    if target_mcse is not None and config["replicates"] is not None:
        raise InputError("target_mcse needs all replicates in one run. Leave out replicates or target_mcse.")
    if not str(config["out"] or ""):
        raise InputError("out must name a folder, such as out=results/mine.")
    return Study(
        cases=tuple(cases.values()),
        M=M,
        replicates=_replicates(config["replicates"], M),
        n_jobs=worker_count(config["n_jobs"]),
        out=Path(str(config["out"])).expanduser(),
        target_mcse=None if target_mcse is None else values.proportion("target_mcse", target_mcse, 0.005),
        command=command_line("run", {key: value for key, value in keys.items() if key not in EXTENT}),
    )


def command_line(command: str, keys: Mapping[str, Any]) -> str:
    """The shell command that gives these keys."""

    def text(value: Any) -> str:
        if isinstance(value, list | tuple):
            return ",".join(f"[{text(item)}]" if isinstance(item, list) else text(item) for item in value)
        return f"{value.__module__}.{value.__qualname__}" if callable(value) else str(value)

    return shlex.join(["simstudy", command, *(f"{k}={text(v)}" for k, v in values.flatten(keys).items())])


def worker_count(n_jobs: Any) -> int:
    if values.parse(n_jobs) == -1:
        return int(joblib.cpu_count())
    try:
        return values.whole_number("n_jobs", n_jobs, least=1)
    except InputError as error:
        raise InputError(f"{error} n_jobs=-1 uses every core.") from None


def _replicates(text: Any, M: int) -> range:
    if text is None:
        return range(M)
    first, _, last = str(text).partition("-")
    if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last) < M):
        raise InputError(f"replicates must be FIRST-LAST within 0-{M - 1}, not '{text}'.")
    return range(int(first), int(last) + 1)


def _case(config: Config, folder: str, engine: str) -> Case:
    N = values.whole_number("N", config["N"], least=2)
    settings = {
        "model": config["model"],
        "effect": config["effect"],
        "N": N,
        "R": values.whole_number("R", config["R"], least=2),
        "seed": values.whole_number("seed", config["seed"], least=0, most=2**63 - 1),
        "level": values.proportion("level", config["level"], 0.95),
        "outcome_model": values.choice("outcome_model", config["outcome_model"], OUTCOME_MODELS),
        "tmle_folds": values.whole_number("tmle_folds", config["tmle_folds"], least=1),
        **{name: config[name] for name in ("wild", "process", "working")},
    }
    estimands = values.choices("estimand", config["estimand"], TARGET_ARM)
    estimators = values.choices("estimator", config["estimator"], ESTIMATORS)
    methods = chosen_methods(config, folder, estimands)
    series = tuple(
        Series(correct, estimand, estimator, method.name, method.component)
        for correct in _specifications(config)
        for wanted in estimands
        for method in methods
        for estimand, estimator in method.scenarios([wanted], estimators)
    )
    exclude_failed = values.parse(config["exclude_failed"])
    if exclude_failed is not None and "exclude_failed" in config["given"]:
        exclude_failed = values.choice("exclude_failed", exclude_failed, [method.name for method in methods])
    return Case(settings, plugins.component(config["process"], folder), engine, series, exclude_failed)


def _specifications(config: Config) -> list[str]:
    """The chosen `correct` settings; by default, all that the working models allow."""
    working = config["working"]
    possible = [
        correct
        for correct, (propensity, outcome) in CORRECT.items()
        if propensity in working["propensity"] and outcome in working["outcome"]
    ]
    if "correct" not in config["given"]:
        return possible
    chosen = values.choices("correct", config["correct"], CORRECT)
    if impossible := [correct for correct in chosen if correct not in possible]:
        raise InputError(
            f"correct={impossible[0]} needs a `wrong` formula under `working`. "
            f"Add it, or choose among {', '.join(possible)}."
        )
    return chosen
