"""The few tools that let plain loops compile to vector code. Nothing else touches numba or LLVM."""

import math
import warnings
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from simstudy.base.arrays import Function

MAX_UNROLLED = 10  # columns; LLVM stops unrolling wider loops, and matrix products are faster there
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile with numba. Sums may be reordered so that they vectorize; NaN keeps its meaning."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        warnings.warn(
            "No writable folder for compiled code, so every process compiles it again. "
            "Set NUMBA_CACHE_DIR to a writable folder.",
            stacklevel=1,
        )
        return cast(Function, numba.njit(**_OPTIONS)(function))


def unrolled(width: int) -> tuple[int, ...]:
    """A tuple's length is part of its type, so a kernel that is given this compiles for that one width."""
    return (0,) * width


def _intrinsic(function: Any) -> Any:
    return intrinsic(function)


@_intrinsic
def registers(_typing: Any, like: Any) -> Any:
    """In a kernel: scratch numbers of `like`'s type. Once loops are unrolled they live in registers."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(like.dtype), size=MAX_UNROLLED**2)

    return types.CPointer(like.dtype)(like), generate


@_intrinsic
def wide_vectors(_typing: Any) -> Any:
    """In a kernel: use 512-bit vectors where the processor has them. LLVM's default is 256."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')  # llvmlite's own add() bars it
        return context.get_dummy_value()

    return types.none(), generate


@_intrinsic
def _power_of_two(_typing: Any, exponent: Any) -> Any:
    integer, mantissa, bias = (ir.IntType(32), 23, 127) if exponent == types.float32 else (ir.IntType(64), 52, 1023)

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        whole = builder.fptosi(arguments[0], ir.IntType(32))  # AVX2 has no vector conversion to 64 bits
        biased = builder.add(builder.sext(whole, integer), integer(bias))
        return builder.bitcast(builder.shl(biased, integer(mantissa)), arguments[0].type)

    return exponent(exponent), generate


def vector_exp(x: Any) -> Any:
    """exp(x) for |x| < 80, to 2e-14 in float64. In a kernel it vectorizes, which the C library's does not."""
    return math.exp(x)


@overload(vector_exp, jit_options={"forceinline": True, "fastmath": {"contract"}})
def _compiled_exp(x: Any) -> Any:
    real, degree = (np.float32, 7) if x == types.float32 else (np.float64, 11)  # odd, so that the powers pair up
    taylor = tuple(real(1 / math.factorial(power)) for power in range(degree, -1, -1))

    def exp(x: Any) -> Any:
        doublings = np.rint(x * real(1 / math.log(2)))
        remainder = x - doublings * real(math.log(2))
        # Odd and even powers apart: two short chains of multiplications run side by side.
        square, odd, even = remainder * remainder, taylor[0], taylor[1]
        for index in range(2, degree, 2):
            odd, even = odd * square + taylor[index], even * square + taylor[index + 1]
        return (odd * remainder + even) * _power_of_two(doublings)

    return exp
