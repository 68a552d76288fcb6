"""From NumPy broadcasting to the flat arrays that kernels take."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from itugeo._units import Array


def flat(values: Any, shape: tuple[int, ...]) -> Array:
    """`values` broadcast to `shape`, as the one array type that the kernels are compiled for."""
    array = np.asarray(values, dtype=float)
    if array.shape != shape or not (array.flags.c_contiguous and array.flags.writeable):
        array, source = np.empty(shape), array
        array[...] = source
    return array.reshape(-1)


def shape_of(*arrays: Any) -> tuple[int, ...]:
    """The shape that the arrays broadcast to."""
    return np.broadcast_shapes(*map(np.shape, arrays))


def add(first: Array, *others: Array) -> Array:
    """The sum, in one new array: in a sweep, fresh memory costs more than arithmetic."""
    out = np.empty(shape_of(first, *others))
    np.add(first, others[0] if others else 0, out=out)
    for each in others[1:]:
        out += each
    return out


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
    function: Callable[..., Sequence[Array]], key: Array, arrays: Sequence[Array], results: int
) -> tuple[Array, ...]:
    """Broadcast a `function(number, *arrays)` over an array of numbers. NaN gives NaN."""
    shape, rest = shape_of(key, *arrays), shape_of(*arrays)
    if key.size == 1 and not np.isnan(key).any():
        return tuple(part.reshape(shape) for part in function(key.item(), *arrays))
    if crosses(key.shape, rest):
        tables = np.empty((results, key.size, *rest))
        for index, number in enumerate(key.flat):
            tables[:, index] = np.nan if np.isnan(number) else function(float(number), *arrays)
        return tuple(outer(table, key.shape, rest) for table in tables)
    keys, *columns = (flat(array, shape) for array in (key, *arrays))
    order = np.argsort(keys)[: np.count_nonzero(~np.isnan(keys))]
    tables = np.full((results, keys.size), np.nan)
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if group.size:
            tables[:, group] = function(float(keys[group[0]]), *(each[group] for each in columns))
    return tuple(table.reshape(shape) for table in tables)
