"""What the compiled kernels share: their options, working memory, and a vector exp and log."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

from itugeo._units import Array

_F = TypeVar("_F", bound=Callable[..., Any])

# Of the fast-math flags only fused multiply-add is on: the others break NaN handling.
# The NumPy error model drops the zero test before each division, which would stop vectorising.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: _F) -> _F:
    """Compile on first call: serial and without the GIL, so that dask supplies the threads."""
    options = {**_OPTIONS, "nogil": True, "no_cfunc_wrapper": True}  # no kernel is called from C
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return numba.njit(**options)(function)


def helper(function: _F) -> _F:
    """A function that only kernels call. It is compiled, and cached, as a part of them."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: _F) -> _F:
    """A `helper` whose code always goes into its caller, as it must to work on `scratch`."""
    options = {**_OPTIONS, "forceinline": True}
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)


def exp(x: float) -> float:
    """math.exp, to 1e-14 for |x| < 700. Loops that call libm's do not vectorise."""
    return math.exp(x)


def log(x: float) -> float:
    """math.log, for positive normal numbers and NaN."""
    return math.log(x) if x > 0 else math.nan


@intrinsic
def _bits(context: Any, value: Any) -> Any:
    """Reinterpret a float64 as an int64, or the reverse."""
    result = numba.int64 if value == numba.float64 else numba.float64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(result))

    return result(value), generate


@intrinsic(prefer_literal=True)
def _on_stack(context: Any, size: Any) -> Any:
    """Room for a constant number of floats, to index by single integers within one kernel.

    LLVM knows that no two pieces of the stack overlap, and so drops the tests that it puts before
    each loop over arrays. With aligned loads, that doubles the speed of short loops.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            memory = builder.alloca(context.get_value_type(numba.float64), size.literal_value)
        memory.align = 64
        return memory

    return numba.types.CPointer(numba.float64)(size), generate


scratch: Callable[[int], Any] = np.empty if numba.config.DISABLE_JIT else _on_stack


@intrinsic
def _add_vector(context: Any, total: Any, weight: Any, values: Any, at: Any) -> Any:
    """`add_eight` as one vector operation. So short a loop would be unrolled, not vectorised."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), 8)
        data = context.make_array(values)(context, builder, arguments[2]).data
        source = builder.bitcast(builder.gep(data, [arguments[3]]), vector.as_pointer())
        target = builder.bitcast(arguments[0], vector.as_pointer())
        weights = vector(None)
        for lane in range(8):
            weights = builder.insert_element(weights, arguments[1], ir.IntType(32)(lane))
        product = builder.fmul(weights, builder.load(source, align=8), flags=["contract"])
        builder.store(builder.fadd(builder.load(target), product, flags=["contract"]), target)
        return context.get_dummy_value()

    return numba.void(total, numba.float64, values, numba.int64), generate


def _add_slice(total: Array, weight: float, values: Array, at: int) -> None:
    """Add `weight` times eight adjacent numbers of a flat array to a `scratch(8)`."""
    total += weight * values[at : at + 8]


add_eight: Callable[[Array, float, Array, int], None] = (
    _add_slice if numba.config.DISABLE_JIT else _add_vector
)


@register_jitable(forceinline=True, fastmath={"contract"})
def cubic_weights(a: float) -> tuple[float, float, float, float]:
    """Lagrange's weights of four evenly spaced nodes, at `a` steps from the first."""
    b, c, d = a - 1, a - 2, a - 3
    low, high = a * b, c * d
    return b * high * (-1 / 6), a * high * 0.5, low * d * -0.5, low * c * (1 / 6)


_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@overload(exp, jit_options={**_OPTIONS, "forceinline": True})
def _exp(x: Any) -> Any:
    def compiled(x: Any) -> Any:
        x = -700.0 if x < -700.0 else x
        x = 700.0 if x > 700.0 else x
        shifted = x * 1.4426950408889634 + _ROUNDER
        twos = shifted - _ROUNDER
        r = x - twos * _LN2_HIGH - twos * _LN2_LOW
        # Taylor's series, paired up so that the terms do not all wait on each other.
        r2 = r * r
        r4 = r2 * r2
        low = (1.0 + r) + r2 * (1 / 2 + r * (1 / 6))
        middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
        high = (1 / 40320 + r * (1 / 362880)) + r2 * (1 / 3628800 + r * (1 / 39916800))
        return (low + r4 * (middle + r4 * high)) * _bits((_bits(shifted) + 1023) << 52)

    return compiled


@overload(log, jit_options={**_OPTIONS, "forceinline": True})
def _log(x: Any) -> Any:
    def compiled(x: Any) -> Any:
        twos = (_bits(x) - _SQRT_HALF_BITS) >> 52
        mantissa = _bits(_bits(x) - (twos << 52))
        s = (mantissa - 1.0) / (mantissa + 1.0)
        s2 = s * s
        s4 = s2 * s2
        s8 = s4 * s4
        low = (1.0 + s2 * (1 / 3)) + s4 * (1 / 5 + s2 * (1 / 7))
        high = (1 / 9 + s2 * (1 / 11)) + s4 * (1 / 13 + s2 * (1 / 15)) + s8 * (1 / 17 + s2 / 19)
        result = 2.0 * s * (low + s8 * high) + np.float64(np.int32(twos)) * 0.6931471805599453
        return result if x > 0.0 else math.nan

    return compiled
