"""Reading whatever a user's own method returns."""

import dataclasses
import enum
import math
import numbers
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.errors import listing
from simstudy.base.wald import wald
from simstudy.study.compute.protocol import BAD_RESULT, NUMBER, TEXT, Answer
from simstudy.study.compute.spelling import MisspeltName, field_meant, target_meant
from simstudy.study.compute.vectors import as_vector

FIELDS = ("estimate", "se", "lower", "upper", "p_value", "df")
BY_LENGTH = {2: ("estimate", "se"), 3: ("estimate", "lower", "upper"), 4: ("estimate", "se", "lower", "upper")}
UNBOUNDED = {"lower": -math.inf, "upper": math.inf}  # these count as finite: a one-sided interval is an answer
WANTED = (
    "Return a number, (estimate, se), or a dict with any of estimate, se, lower and upper, p_value, df and "
    "numbers of your own."
)
DOES_NOT_FIT = "The result does not fit the targets: "  # starts the messages that stop a study if they persist


class Unusable(Exception):
    """The message says what is wrong with a result."""


class Reading(NamedTuple):
    level: float
    null: float
    logarithmic: bool  # the estimate is a ratio, and the SE that of its logarithm
    targets: tuple[str, ...] = ()  # the names that a result may have meant

    def answer(self, result: Any, others: Mapping[str, Any] | None = None) -> Answer:
        """Read one target's result. `others` are the fields that the method returned beside its targets."""
        if isinstance(result, Unusable):
            return Answer(status=BAD_RESULT, message=str(result))
        diagnostics = None
        try:
            fields = fields_of(result)
            given = {name: _number(name, value) for name in FIELDS if (value := fields.pop(name, None)) is not None}
            if fields and given.keys() <= {"df"}:
                return self._own_outcomes(fields | given, others or {})
            if fields or others:
                diagnostics = _diagnostics({**(others or {}), **fields}, given)
            answer = self._complete(given, fields)
        except Unusable as reason:
            answer = Answer(status=BAD_RESULT, message=str(reason))
        return answer._replace(columns=diagnostics) if diagnostics else answer

    def _own_outcomes(self, fields: Mapping[str, Any], others: Mapping[str, Any]) -> Answer:
        """Read a result without an estimate, an interval or a test, such as a loss."""
        returned = f"returned only {', '.join(map(str, fields))}"
        for name in map(str, fields):
            if (meant := target_meant(name, self.targets) or field_meant(name)) not in (None, "df"):
                raise Unusable(
                    f"{DOES_NOT_FIT}it {returned}. Did you mean '{meant}' by '{name}'? If that is an outcome of its "
                    "own, give it a less similar name."
                )
        outcomes = [_number(name, value) for name, value in fields.items() if _is_scalar(value)]
        if not outcomes:
            if all(value is None or isinstance(value, str) for value in fields.values()):
                raise Unusable(f"The method {returned}. {WANTED}")
            raise Unusable(f"{DOES_NOT_FIT}it {returned}, and they are {listing(self.targets)}. {WANTED}")
        status = "not_finite" if all(map(math.isnan, outcomes)) else "ok"
        return Answer(status=status, columns=_diagnostics({**others, **fields}, {"df": math.nan}))

    def _complete(self, given: dict[str, float], others: Mapping[str, Any]) -> Answer:
        _check(given, others)
        finite: dict[str, Any] = {name: value for name, value in given.items() if math.isfinite(value)}
        finite |= {name: given[name] for name, end in UNBOUNDED.items() if given.get(name) == end}
        # What the result rests on must be finite. An SE beside an interval need not be, nor a p-value beside either.
        needed = ("estimate", "lower", "upper") if "lower" in given else ("estimate", "se")
        needed_and_given = [name for name in needed if name in given] or ["p_value"]
        if not all(name in finite for name in needed_and_given):
            return Answer(finite.get("estimate", math.nan), status="not_finite")
        if self.logarithmic and (finite.get("estimate", 1) <= 0 or -math.inf < finite.get("lower", 1) < 0):
            raise Unusable("A ratio and its interval must be positive. Return the ratio, not its logarithm.")
        if given.keys() == set(BY_LENGTH[3]) and not given["lower"] <= given["estimate"] <= given["upper"]:
            warnings.warn(
                "The estimate is outside its interval. Three values are (estimate, lower, upper).", stacklevel=1
            )
        if "lower" in given or not ("estimate" in given and "se" in given):
            return Answer(**finite)
        estimate, se, df = finite["estimate"], finite["se"], given.get("df", math.inf)
        if self.logarithmic:
            lower, upper, p_value = wald(math.log(estimate), se, self.level, df, math.log(self.null))
            lower, upper = np.exp([lower, upper]).tolist()
        else:
            lower, upper, p_value = wald(estimate, se, self.level, df, self.null)
        return Answer(estimate, se, lower, upper, given.get("p_value", p_value), finite.get("df", math.nan))


def fields_of(result: Any) -> dict[str, Any]:
    """Name the parts of a result, whatever its type."""
    if hasattr(result, "_asdict"):
        return dict(result._asdict())
    if isinstance(result, tuple | list) and len(result) in BY_LENGTH:
        return dict(zip(BY_LENGTH[len(result)], result, strict=True))
    if hasattr(result, "keys"):
        return dict(result)
    if dataclasses.is_dataclass(result) and not isinstance(result, type):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if _is_scalar(result) and not isinstance(result, bool | np.bool_):
        return {"estimate": result}
    raise Unusable(f"The method returned a {type(result).__name__}. {_advice(result) or WANTED}")


def _is_scalar(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.size == 1 and value.dtype.kind in "fiub"
    return isinstance(value, numbers.Real | np.bool_)


def _number(name: str, value: Any) -> float:
    if isinstance(value, np.ma.MaskedArray) and value.size == 1 and np.ma.is_masked(value):
        return math.nan
    try:
        return float(value.item() if isinstance(value, np.ndarray) else value)
    except (TypeError, ValueError):
        advice = _advice(value) or "It must be one number."
        raise Unusable(f"The method's {name} is a {type(value).__name__}. {advice}") from None


def _advice(value: Any) -> str:
    if (vector := as_vector(value)) is None:
        return "Give one number for each target, not a matrix." if len(getattr(value, "shape", ())) > 1 else ""
    return f"To judge its {len(vector.values)} elements, give truth= or null_value= as a vector of that length."


def _check(given: Mapping[str, float], others: Mapping[str, Any]) -> None:
    if ("lower" in given) != ("upper" in given):
        raise Unusable("An interval needs both lower and upper.")
    if "estimate" not in given and "lower" not in given and "p_value" not in given:
        start = f"{DOES_NOT_FIT}it" if any(map(_is_scalar, others.values())) else "The method"
        raise Unusable(f"{start} returned only {', '.join(map(str, [*given, *others])) or 'None'}. {WANTED}")
    if given.get("se", 0) < 0 or given.get("lower", 0) > given.get("upper", 0):
        raise Unusable("The SE is negative or the interval is reversed.")
    if given.get("p_value", 0) < 0 or given.get("p_value", 0) > 1:
        raise Unusable(f"The p-value {given['p_value']:g} is not between 0 and 1.")
    if not given.get("df", 1) > 0:
        raise Unusable(f"df is {given['df']:g}. It must be positive.")


def _diagnostics(fields: Mapping[str, Any], given: Mapping[str, float]) -> dict[str, Any]:
    """What cannot be kept gets a warning, which is stored with the row."""
    columns: dict[str, Any] = {}
    for name, value in fields.items():
        if _is_scalar(value):
            columns[f"{NUMBER}{name}"] = _number(name, value)
        elif isinstance(value, str):
            columns[f"{TEXT}{name}"] = str.__str__(value)  # plain text, since the caller may lack its subclass
        elif isinstance(value, enum.Enum):
            columns[f"{TEXT}{name}"] = value.name
        elif value is not None:
            warnings.warn(f"'{name}' was not stored: it is not a target, a number or text.", stacklevel=1)
        if (meant := field_meant(str(name))) and meant not in given:
            warnings.warn(
                f"'{name}' is only a diagnostic. To have it used, name it {meant}.", MisspeltName, stacklevel=1
            )
    return columns
