"""The keys of `estimate`, checked."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.causal.problem import ESTIMATORS, TARGET_ARM
from simstudy.io import ReadOptions
from simstudy.study import compose, plugins
from simstudy.study.config import OUTCOME_MODELS
from simstudy.study.methods import Method, chosen_methods

FORMULA_KEYS = ("ps_formula", "outcome_formula", "tmle_formula")
READ_KEYS = tuple(field.name for field in dataclasses.fields(ReadOptions))
COLUMN_KEYS = ("treatment", "outcome", "treated", "covariates", "factors", "missing", *FORMULA_KEYS)
SHARED_WITH_RUN = ("estimand", "estimator", "methods", "level", "R", "seed", "outcome_model", "tmle_folds")
MAX_RESAMPLES = 10**7


@dataclass(frozen=True)
class Settings:
    treatment: str
    outcome: str
    treated: str | None
    covariates: list[str] | None
    factors: list[str]
    formulas: dict[str, str]  # those of FORMULA_KEYS that were given
    drop_missing: bool
    estimands: list[str]
    estimators: list[str]
    methods: list[Method]
    level: float
    R: int
    seed: int
    force_linear: bool
    reading: ReadOptions


def check_settings(keys: Mapping[str, Any]) -> Settings:
    keys = {key: value for key, value in values.flatten(keys).items() if value is not None}
    shared = {
        key: keys.pop(key) for key in list(keys) if key in SHARED_WITH_RUN or key.startswith(("wild.", "method."))
    }
    values.reject_other_keys(keys, ["data", *COLUMN_KEYS, *SHARED_WITH_RUN, *READ_KEYS, "out"])
    for key in ("treatment", "outcome"):
        if str(keys.get(key, "")) == "":
            raise InputError(f"Name the {key} column with {key}=.")
    configs, _ = compose.resolve({"methods": "sandwich"} | shared)
    if len(configs) > 1:
        raise InputError("estimate does not sweep. Give one value each for level, R, seed and the methods' options.")
    (config,) = configs
    estimands = values.choices("estimand", config["estimand"], TARGET_ARM)
    methods = chosen_methods(config, str(Path.cwd()), estimands)
    for method in methods:
        if not hasattr(plugins.load(method.component), "uses_fits"):
            raise InputError(f"{method.name} is for simulations. Valid choices: {', '.join(config['method'])}.")
    if "tmle_formula" in keys and not any(method.own_estimator for method in methods):
        raise InputError("tmle_formula is given, but no method uses it. Add methods=tmle, or leave it out.")
    if {"ps_formula", "outcome_formula"} <= keys.keys():
        keys.pop("covariates", None)
    return Settings(
        treatment=str(keys["treatment"]),
        outcome=str(keys["outcome"]),
        treated=str(keys["treated"]) if "treated" in keys else None,
        covariates=values.names(keys["covariates"]) if "covariates" in keys else None,
        factors=values.names(keys.get("factors", [])),
        formulas={key: values.unquote(str(keys[key])) for key in FORMULA_KEYS if key in keys},
        drop_missing=values.choice("missing", keys.get("missing", "error"), ("error", "drop")) == "drop",
        estimands=estimands,
        estimators=values.choices("estimator", config["estimator"], ESTIMATORS),
        methods=methods,
        level=values.proportion("level", config["level"], 0.95),
        R=values.whole_number("R", config["R"], least=2, most=MAX_RESAMPLES),
        seed=values.whole_number("seed", config["seed"], least=0),
        force_linear=values.choice("outcome_model", config["outcome_model"], OUTCOME_MODELS) == "linear",
        reading=ReadOptions(**{key: keys[key] for key in READ_KEYS if key in keys}),
    )
