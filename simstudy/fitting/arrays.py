"""Array conventions, and the helpers that the numerical code shares.

A batch of B resamples of n rows is a B×n matrix of counts. The sample itself is one row of ones.
"""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def memoized(function: Function) -> Function:
    """Cache on the first argument, so that large results are freed with it. Positional arguments only."""

    @functools.wraps(function)
    def cached(owner: Any, *arguments: Any) -> Any:
        memo = owner.__dict__.setdefault("_memo", {})
        key = (function, arguments)
        if key not in memo:
            memo[key] = function(owner, *arguments)
        return memo[key]

    return cast(Function, cached)


def kernel(function: Function) -> Function:
    """Compile with numba. Sums may be reordered so that they vectorize; NaN keeps its meaning."""
    options: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        warnings.warn(
            "No writable folder for compiled code, so every process compiles it again. "
            "Set NUMBA_CACHE_DIR to a writable folder.",
            stacklevel=1,
        )
        return cast(Function, numba.njit(**options)(function))


@intrinsic
def _float_from_bits(_typing_context: Any, _bits: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.float64))

    return numba.float64(numba.int64), generate


_TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))


@numba.njit(inline="always")
def vector_exp(x: float) -> float:
    """exp(x) to 2e-14 for |x| < 100. Unlike the C library's exp, it lets a kernel's loop vectorize."""
    doublings = np.floor(x * (1 / math.log(2)) + 0.5)
    remainder = x - doublings * math.log(2)
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * remainder + coefficient
    return series * _float_from_bits((np.int64(doublings) + 1023) << 52)
