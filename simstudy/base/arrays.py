"""Array conventions, and the helpers that the numerical code shares.

A batch of B resamples of n rows is a B×n matrix of counts. The sample itself is one row of ones.
Counts may be single bytes, which keeps a thousand resamples in the cache.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
_MISSING = object()


def memoized(function: Function) -> Function:
    """Cache on the first argument, so that large results are freed with it. Positional arguments only."""

    @functools.wraps(function)
    def cached(owner: Any, *arguments: Any) -> Any:
        # Many look-ups miss, so a miss must not cost an exception.
        if (memo := owner.__dict__.get("_memo")) is None:
            memo = owner.__dict__["_memo"] = {}
        key = (function, arguments)
        if (value := memo.get(key, _MISSING)) is _MISSING:
            value = memo[key] = function(owner, *arguments)
        return value

    return cast(Function, cached)


def keep_freed_memory() -> None:
    """Stop glibc from returning every block's arrays to the system, only to fault them in again.

    Freeing one large array raises the size below which it keeps freed memory.
    """
    np.empty(31 * 2**20, dtype=np.uint8)
