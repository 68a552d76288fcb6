"""From NumPy broadcasting to the flat arrays that kernels take."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

from itugeo._units import Array

_F = TypeVar("_F", bound=Callable[..., Any])


def flat(values: Any, shape: tuple[int, ...]) -> Array:
    """`values` broadcast to `shape`, as the one array type that the kernels are compiled for."""
    array = np.asarray(values, dtype=float)
    if array.shape != shape or not (array.flags.c_contiguous and array.flags.writeable):
        array, source = np.empty(shape), array
        array[...] = source
    return array.reshape(-1)


def shape_of(*arrays: Any) -> tuple[int, ...]:
    """The shape that the arrays broadcast to."""
    return np.broadcast(*arrays).shape


def add(first: Array, *others: Array) -> Array:
    """The sum, in one new array: in a sweep, fresh memory costs more than arithmetic."""
    out = np.empty(shape_of(first, *others))
    np.add(first, others[0] if others else 0, out=out)
    for each in others[1:]:
        out += each
    return out


def remembered(function: _F) -> _F:
    """For terms that depend on the link alone: keep the last few results for single numbers.

    Other arguments must be hashable. The caller must not change a result in place.
    """
    cached = lru_cache(maxsize=64)(function)

    @wraps(function)
    def recalled(*arguments: Any) -> Any:
        if any(getattr(each, "ndim", 0) or isinstance(each, list) for each in arguments):
            return function(*arguments)
        return cached(*(a.item() if isinstance(a, np.ndarray) else a for a in arguments))

    return cast(_F, recalled)


def crosses(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    """Whether two shapes vary along different axes, so that they broadcast as an outer product."""
    return all(a == 1 or b == 1 for a, b in zip(first[::-1], second[::-1], strict=False))


def outer(table: Array, first: tuple[int, ...], second: tuple[int, ...]) -> Array:
    """Lay out a table of (item of `first`, item of `second`) as those crossing shapes broadcast."""
    rank = max(len(first), len(second))
    first, second = ((1,) * (rank - len(shape)) + shape for shape in (first, second))
    order = [axis for pair in zip(range(rank), range(rank, 2 * rank), strict=True) for axis in pair]
    return (
        table.reshape(first + second).transpose(order).reshape(np.broadcast_shapes(first, second))
    )


def for_each_value(
    prepare: Callable[..., Callable[[float], Sequence[Array]]],
    key: Array,
    arrays: Sequence[Array],
    results: int,
) -> tuple[Array, ...]:
    """Broadcast `prepare(*arrays)(number)` over an array of numbers. NaN gives NaN."""
    shape = shape_of(key, *arrays)
    if key.size == 1 and not math.isnan(key.item()):
        return tuple(part.reshape(shape) for part in prepare(*arrays)(key.item()))
    if crosses(key.shape, rest := shape_of(*arrays)):
        function, tables = prepare(*arrays), np.empty((results, key.size, *rest))
        for index, number in enumerate(key.ravel().tolist()):
            parts = [np.nan] * results if math.isnan(number) else function(number)
            for table, part in zip(tables, parts, strict=True):
                table[index] = part
        return tuple(outer(table, key.shape, rest) for table in tables)
    keys, *columns = (flat(array, shape) for array in (key, *arrays))
    order = np.argsort(keys)[: np.count_nonzero(~np.isnan(keys))]
    tables = np.full((results, keys.size), np.nan)
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if group.size:
            tables[:, group] = prepare(*(each[group] for each in columns))(float(keys[group[0]]))
    return tuple(table.reshape(shape) for table in tables)
