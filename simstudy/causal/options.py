"""The keys that `run` and `estimate` share beyond the estimand, estimator and method, checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.causal.nuisance.learner_choice import checked_learner
from simstudy.inference.scales import SCALES

OUTCOME_MODELS = ("auto", "linear", "poisson")
COLUMN_KEYS = ("cluster", "survey_weights", "ps_column")


@dataclass(frozen=True, eq=False)
class Options:
    outcome_model: str = "auto"
    scale: str = "difference"
    trim: float | None = None
    cluster: str | None = None
    survey_weights: str | None = None
    ps_column: str | None = None
    ps_learner: Any = None  # a short name, or a scikit-learn estimator
    outcome_learner: Any = None
    folds: int | str | None = None  # how many, or a column

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Options":
        """From settings that have been checked."""
        return cls(**{key: settings[key] for key in cls.__dataclass_fields__ if key in settings})

    @property
    def in_use(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        fields = self.__dataclass_fields__.items()
        return {
            key: value for key, field in fields if (value := getattr(self, key)) is not None and value != field.default
        }

    @property
    def columns(self) -> dict[str, str]:
        """The keys that name a column, and their columns."""
        return {key: name for key in (*COLUMN_KEYS, "folds") if isinstance(name := getattr(self, key), str)}


def checked_options(config: Mapping[str, Any]) -> Options:
    options = Options(
        outcome_model=values.choice("outcome_model", config["outcome_model"], OUTCOME_MODELS),
        scale=values.choice("scale", config["scale"], SCALES),
        trim=_trim(config["trim"]),
        ps_learner=checked_learner("ps_learner", config["ps_learner"]),
        outcome_learner=checked_learner("outcome_learner", config["outcome_learner"]),
        folds=_folds(config["folds"]),
        **{key: _column(key, config[key]) for key in COLUMN_KEYS},
    )
    given = options.in_use
    if "ps_column" in given and "ps_learner" in given:
        raise InputError("ps_column and ps_learner both give the propensity scores. Leave one out.")
    if "outcome_model" in given and "outcome_learner" in given:
        raise InputError("outcome_model and outcome_learner both give the outcome model. Leave one out.")
    if "folds" in given and not given.keys() & {"ps_learner", "outcome_learner"}:
        raise InputError("folds is for ps_learner and outcome_learner, and neither is given. TMLE has tmle_folds.")
    if options.outcome_model == "poisson" and options.scale == "odds_ratio":
        raise InputError("scale=odds_ratio needs risks, which outcome_model=poisson does not give. Use scale=ratio.")
    return options


def _column(key: str, name: Any) -> str | None:
    if not (name is None or isinstance(name, str | int)):
        raise InputError(
            f"{key} takes the name of one column, not a {type(name).__name__}. Put the values in the data."
        )
    return None if name is None else str(name)


def _trim(value: Any) -> float | None:
    if (trim := values.parse(value)) is None:
        return None
    if not (values.is_number(trim) and 0 <= trim < 0.5):
        raise InputError(f"trim must be a number from 0 to under 0.5, such as 0.1, not '{value}'.")
    return float(trim) or None


def _folds(value: Any) -> int | str | None:
    if value is None or (isinstance(value, str) and not values.is_number(values.parse(value))):
        return value
    return values.whole_number("folds", value, least=2)
