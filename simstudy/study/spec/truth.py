"""The keys `truth` and `null_value`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.study.compute.own_method import accepted


def checked_truth(what: str, value: Any) -> float | dict[str, float]:
    """A number, or a dict of numbers by target."""
    by_target = hasattr(value, "keys")
    numbers = {name: values.parse(number) for name, number in (dict(value) if by_target else {"": value}).items()}
    if not numbers or not all(map(values.is_number, numbers.values())):
        raise InputError(f"{what} must be a finite number, or a dict of them by target, not {value!r}.")
    return {str(name): float(number) for name, number in numbers.items()} if by_target else float(numbers[""])


def truth_at(function: Callable[..., Any], parameters: Mapping[str, Any], N: int) -> float | dict[str, float]:
    """It gets the parameters that it names, and N. One that names a single other argument gets them as a dict."""
    named = inspect.signature(function).parameters
    offered = {**parameters, "N": N}
    arguments = accepted(function, offered | {"n": N}, always=list(offered), skipped=0)
    takes_dict = len(named) == 1 and not arguments and all(one.default is one.empty for one in named.values())
    try:
        value = function(offered) if takes_dict else function(**arguments)
    except Exception as error:
        raise InputError(
            f"The truth function raised {type(error).__name__} ({error}). "
            f"It can take any of {', '.join([*parameters, 'N'])}."
        ) from error
    return checked_truth("What the truth function returns", value)
