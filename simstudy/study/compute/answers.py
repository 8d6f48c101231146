"""Turning what a user's method returns for one target, a quantity with a true value, into an `Answer`.

A result may be a number, a tuple, a dict or a dataclass. Its standard fields are those in `FIELDS`. Any other number or
text in it is stored with the row as a diagnostic. A result may also consist of other numbers alone, such as a loss,
which are called outcomes.
"""

import dataclasses
import enum
import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.base.errors import listing
from simstudy.base.wald import wald
from simstudy.study.compute.protocol import BAD_RESULT, BY_BOTH, BY_INTERVAL, BY_P_VALUE, BY_WALD, NUMBER, TEXT, Answer
from simstudy.study.compute.spelling import MisspeltName, TargetNames, field_meant
from simstudy.study.compute.vectors import as_vector

FIELDS = ("estimate", "se", "lower", "upper", "p_value", "df")
FIELDS_BY_LENGTH = {2: ("estimate", "se"), 3: ("estimate", "lower", "upper"), 4: ("estimate", "se", "lower", "upper")}
UNBOUNDED = {"lower": -math.inf, "upper": math.inf}  # these count as finite: a one-sided interval is an answer
WHAT_TO_RETURN = (
    "Return a number, (estimate, se), or a dict with any of estimate, se, lower and upper, p_value, df and "
    "numbers of your own."
)
DOES_NOT_FIT = "The result does not fit the targets: "  # starts the messages that stop a study if they persist


class UnusableResult(Exception):
    """A method's result cannot be read as an answer, for the reason in the message."""


class ResultReader:
    """The settings with which a method's results for one target are read."""

    def __init__(self, level: float, null: float, logarithmic: bool, targets: Sequence[str] = ()) -> None:
        self.level = level  # of the confidence interval
        self.null = null  # the value that a p-value tests
        self.logarithmic = logarithmic  # the estimate is a ratio, and the SE that of its logarithm
        self.targets = TargetNames.of(targets)  # all targets and vectors of targets, to detect misspellings

    def answer(self, result: Any, common: Mapping[str, Any] | None = None) -> Answer:
        """Convert one target's result to an `Answer`, whose status is `bad_result` if the result is unusable.

        `common` holds the fields that the method returned beside its targets. They become diagnostics of each target.
        """
        if isinstance(result, UnusableResult):
            return Answer(status=BAD_RESULT, message=str(result))
        diagnostics = None
        try:
            fields = fields_of(result)
            given = {name: _number(name, value) for name in FIELDS if (value := fields.pop(name, None)) is not None}
            if fields and given.keys() <= {"df"}:
                return self._read_outcomes(fields | given, common or {})
            if fields or common:
                diagnostics = _diagnostic_columns({**(common or {}), **fields}, given)
            answer = self._read_standard_fields(given, fields)
        except UnusableResult as reason:
            answer = Answer(status=BAD_RESULT, message=str(reason))
        return answer._replace(columns=diagnostics) if diagnostics else answer

    def _read_outcomes(self, fields: Mapping[str, Any], common: Mapping[str, Any]) -> Answer:
        """Read a result without an estimate, an interval or a test, such as a loss."""
        returned = f"returned only {', '.join(map(str, fields))}"
        for name in map(str, fields):
            meant = self.targets.meant(name) or field_meant(name)
            if meant not in (None, "df"):
                raise UnusableResult(
                    f"{DOES_NOT_FIT}it {returned}. Did you mean '{meant}' by '{name}'? If that is an outcome of its "
                    "own, give it a less similar name."
                )
        outcomes = [_number(name, value) for name, value in fields.items() if _is_scalar(value)]
        if not outcomes:
            if all(value is None or isinstance(value, str) for value in fields.values()):
                raise UnusableResult(f"The method {returned}. {WHAT_TO_RETURN}")
            raise UnusableResult(f"{DOES_NOT_FIT}it {returned}, and they are {listing(self.targets)}. {WHAT_TO_RETURN}")
        status = "not_finite" if all(map(math.isnan, outcomes)) else "ok"
        # df counts as given, so that an outcome of that name gets no warning about its spelling.
        return Answer(status=status, columns=_diagnostic_columns({**common, **fields}, {"df": math.nan}))

    def _read_standard_fields(self, given: dict[str, float], extra_fields: Mapping[str, Any]) -> Answer:
        """Check the standard fields that were `given`, and return them as an `Answer`.

        An estimate and an SE without an interval get a Wald interval, and a Wald p-value unless one was given.
        """
        _check_standard_fields(given, extra_fields)
        finite: dict[str, Any] = {name: value for name, value in given.items() if math.isfinite(value)}
        finite |= {name: given[name] for name, end in UNBOUNDED.items() if given.get(name) == end}
        # The estimate and interval must be finite; the SE only without an interval, and the p-value only if alone.
        needed = ("estimate", "lower", "upper") if "lower" in given else ("estimate", "se")
        needed_and_given = [name for name in needed if name in given] or ["p_value"]
        if not all(name in finite for name in needed_and_given):
            return Answer(finite.get("estimate", math.nan), status="not_finite")
        if self.logarithmic and (finite.get("estimate", 1) <= 0 or -math.inf < finite.get("lower", 1) < 0):
            raise UnusableResult("A ratio and its interval must be positive. Return the ratio, not its logarithm.")
        if given.keys() == set(FIELDS_BY_LENGTH[3]) and not given["lower"] <= given["estimate"] <= given["upper"]:
            warnings.warn(
                "The estimate is outside its interval. Three values are (estimate, lower, upper).", stacklevel=1
            )
        has_p_value = "p_value" in given
        if "lower" in given:
            return Answer(**finite, tested_by=BY_BOTH if has_p_value else BY_INTERVAL)
        if not ("estimate" in given and "se" in given):
            return Answer(**finite, tested_by=BY_P_VALUE if has_p_value else "")
        estimate, se = finite["estimate"], finite["se"]
        df = given.get("df", math.inf)
        if self.logarithmic:
            lower, upper, p_value = wald(math.log(estimate), se, self.level, df, math.log(self.null))
            lower, upper = np.exp([lower, upper]).tolist()
        else:
            lower, upper, p_value = wald(estimate, se, self.level, df, self.null)
        p_value = given.get("p_value", p_value)
        tested_by = BY_P_VALUE if has_p_value else BY_WALD
        return Answer(estimate, se, lower, upper, p_value, finite.get("df", math.nan), tested_by=tested_by)


def fields_of(result: Any) -> dict[str, Any]:
    """Return the parts of a result as a new dict by field name, or raise `UnusableResult` for an unknown form."""
    if hasattr(result, "_asdict"):
        return dict(result._asdict())
    if isinstance(result, tuple | list) and len(result) in FIELDS_BY_LENGTH:
        return dict(zip(FIELDS_BY_LENGTH[len(result)], result, strict=True))
    if hasattr(result, "keys"):
        return dict(result)
    if dataclasses.is_dataclass(result) and not isinstance(result, type):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if _is_scalar(result) and not isinstance(result, bool | np.bool_):
        return {"estimate": result}
    raise UnusableResult(f"The method returned a {type(result).__name__}. {_advice_on_shape(result) or WHAT_TO_RETURN}")


def _is_scalar(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.size == 1 and value.dtype.kind in "fiub"
    return isinstance(value, numbers.Real | np.bool_)


def _number(name: str, value: Any) -> float:
    """Convert the field `name` to a float, which is NaN for a masked value."""
    if isinstance(value, np.ma.MaskedArray) and value.size == 1 and np.ma.is_masked(value):
        return math.nan
    try:
        return float(value.item() if isinstance(value, np.ndarray) else value)
    except (TypeError, ValueError):
        advice = _advice_on_shape(value) or "It must be one number."
        raise UnusableResult(f"The method's {name} is a {type(value).__name__}. {advice}") from None


def _advice_on_shape(value: Any) -> str:
    """Return advice for a user who gave a vector or a matrix in place of a number, or "" for any other value."""
    if (vector := as_vector(value)) is None:
        return "Give one number for each target, not a matrix." if len(getattr(value, "shape", ())) > 1 else ""
    return f"To judge its {len(vector.values)} elements, give truth= or null_value= as a vector of that length."


def _check_standard_fields(given: Mapping[str, float], extra_fields: Mapping[str, Any]) -> None:
    """Raise `UnusableResult` if the standard fields are incomplete or have impossible values."""
    if ("lower" in given) != ("upper" in given):
        raise UnusableResult("An interval needs both lower and upper.")
    if "estimate" not in given and "lower" not in given and "p_value" not in given:
        start = f"{DOES_NOT_FIT}it" if any(map(_is_scalar, extra_fields.values())) else "The method"
        raise UnusableResult(
            f"{start} returned only {', '.join(map(str, [*given, *extra_fields])) or 'None'}. {WHAT_TO_RETURN}"
        )
    if given.get("se", 0) < 0 or given.get("lower", 0) > given.get("upper", 0):
        raise UnusableResult("The SE is negative or the interval is reversed.")
    if given.get("p_value", 0) < 0 or given.get("p_value", 0) > 1:
        raise UnusableResult(f"The p-value {given['p_value']:g} is not between 0 and 1.")
    if not given.get("df", 1) > 0:
        raise UnusableResult(f"df is {given['df']:g}. It must be positive.")


def _diagnostic_columns(fields: Mapping[str, Any], given: Mapping[str, float]) -> dict[str, Any]:
    """Return the numbers and texts among `fields` as columns to store.

    A warning, which is stored with the row, names each field that cannot be kept, and each whose name looks like that
    of a standard field which was not `given`.
    """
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
