"""Calling a user's own method, `method(data, rng, ...)`, and reading whatever it returns."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

from simstudy.base.errors import InputError
from simstudy.inference.inference import Inference

# A method is given those of these that it names as parameters.
SCENARIO_ARGUMENTS = ("estimand", "ps_formula", "outcome_formula", "level", "R")
RESULT_FIELDS = ("estimate", "se", "lower", "upper")


@functools.cache
def scenario_arguments(function: Callable[..., Any]) -> tuple[str, ...]:
    parameters = inspect.signature(function).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return tuple(name for name in SCENARIO_ARGUMENTS if takes_any or name in parameters)


def check_signature(name: str, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    try:
        inspect.signature(function).bind("data", "rng", **{**dict.fromkeys(scenario_arguments(function)), **options})
    except TypeError as error:
        raise InputError(
            f"The method {name} cannot be called: {error}. It takes (data, rng), then its own options and "
            f"any of {', '.join(SCENARIO_ARGUMENTS)}."
        ) from error


def interpret(result: Any, level: float) -> Inference:
    """Accepts (estimate, se), (estimate, lower, upper), (estimate, se, lower, upper), or a dict of those."""
    if isinstance(result, float) and math.isnan(result):
        return Inference(status="not_finite")
    if isinstance(result, tuple | list) and not hasattr(result, "_asdict") and 2 <= len(result) <= 4:
        order = ("estimate", "lower", "upper") if len(result) == 3 else RESULT_FIELDS
        result = dict(zip(order, result, strict=False))
    result = result._asdict() if hasattr(result, "_asdict") else result
    fields = dict(result) if hasattr(result, "keys") else {}
    given = {name: float(fields[name]) for name in RESULT_FIELDS if fields.get(name) is not None}
    finite: dict[str, Any] = {name: value for name, value in given.items() if math.isfinite(value)}

    has_interval = {"lower", "upper"} <= finite.keys()
    if ("lower" in given) != ("upper" in given) or not ("lower" in given or {"estimate", "se"} <= given.keys()):
        wanted = "Return (estimate, se), or a dict with estimate and se, or with lower and upper."
        return Inference(status="bad_result", message=wanted)
    if finite.get("se", 0) < 0 or (has_interval and finite["lower"] > finite["upper"]):
        return Inference(status="bad_result", message="The SE is negative or the interval is reversed.")
    if has_interval and ("estimate" in finite or "estimate" not in given):
        return Inference(**finite)
    if finite == given and "se" in finite and "estimate" in finite:
        return Inference.normal(finite["estimate"], finite["se"], level)
    return Inference(finite.get("estimate", math.nan), status="not_finite")
