"""The keys of `estimate`, checked."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.causal.estimators import ESTIMATORS
from simstudy.causal.options import COLUMN_KEYS, Options, checked_options
from simstudy.causal.support import Row, supported_rows
from simstudy.io import ReadOptions
from simstudy.study.spec import compose, conf
from simstudy.study.spec.methods import MethodEntry, chosen_methods

FORMULA_KEYS = ("ps_formula", "outcome_formula", "tmle_formula")
READ_KEYS = tuple(field.name for field in dataclasses.fields(ReadOptions))
DATA_KEYS = (
    "treatment",
    "outcome",
    "treated",
    "covariates",
    "factors",
    "missing",
    *FORMULA_KEYS,
    *COLUMN_KEYS,
    "folds",
)
SHARED_WITH_RUN = (
    *("estimand", "estimator", "methods", "level", "R", "seed", "outcome_model", "tmle_folds"),
    *("scale", "trim", "ps_learner", "outcome_learner"),
)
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
    rows: list[Row]  # of the result
    all_methods: Mapping[str, Any]  # the config's entries, chosen or not
    options: Options
    level: float
    R: int
    seed: int
    reading: ReadOptions

    @property
    def estimands(self) -> list[str]:
        return list(dict.fromkeys(row.estimand for row in self.rows))

    @property
    def estimators(self) -> list[str]:
        return list(dict.fromkeys(row.estimator for row in self.rows if row.estimator in ESTIMATORS))

    @property
    def pooling_methods(self) -> list[MethodEntry]:
        """Those with an estimate of their own, from one outcome model for both arms."""
        return [row.method for row in self.rows if row.estimator not in ESTIMATORS]


def check_settings(keys: Mapping[str, Any]) -> Settings:
    keys = {key: value for key, value in values.flatten(keys).items() if value is not None}
    shared = {
        key: keys.pop(key) for key in list(keys) if key in SHARED_WITH_RUN or key.startswith(("wild.", "method."))
    }
    values.reject_other_keys(keys, ["data", *DATA_KEYS, *SHARED_WITH_RUN, *READ_KEYS, "out"])
    for key in ("treatment", "outcome"):
        if str(keys.get(key, "")) == "":
            raise InputError(f"Name the {key} column with {key}=.")
    configs, _ = compose.resolve({"methods": conf.about("causal")["_estimate_"]} | shared)
    if len(configs) > 1:
        raise InputError("estimate does not sweep. Give one value to each key but estimand, estimator and methods.")
    config = configs[0] | {key: keys.get(key) for key in (*COLUMN_KEYS, "folds")}
    options, methods = checked_options(config), chosen_methods(config)
    for method in methods:
        if not method.is_built_in:
            raise InputError(f"{method.name} is for simulations. Valid choices: {', '.join(config['method'])}.")
    if "ps_formula" in keys and options.ps_column is not None:
        raise InputError("ps_column and ps_formula both give the propensity scores. Leave one out.")
    if {"ps_formula", "outcome_formula"} <= keys.keys():
        keys.pop("covariates", None)
    settings = Settings(
        treatment=str(keys["treatment"]),
        outcome=str(keys["outcome"]),
        treated=str(keys["treated"]) if "treated" in keys else None,
        covariates=values.names(keys["covariates"]) if "covariates" in keys else None,
        factors=values.names(keys.get("factors", [])),
        formulas={key: values.unquote(str(keys[key])) for key in FORMULA_KEYS if key in keys},
        drop_missing=values.choice("missing", keys.get("missing", "error"), ("error", "drop")) == "drop",
        rows=supported_rows(config, methods, options),
        all_methods=config["method"],
        options=options,
        level=values.proportion("level", config["level"], 0.95),
        R=values.whole_number("R", config["R"], least=2, most=MAX_RESAMPLES),
        seed=values.whole_number("seed", config["seed"], least=0),
        reading=ReadOptions(**{key: keys[key] for key in READ_KEYS if key in keys}),
    )
    if "tmle_formula" in keys and not settings.pooling_methods:
        raise InputError("tmle_formula is given, but no method uses it. Add methods=tmle, or leave it out.")
    return settings
