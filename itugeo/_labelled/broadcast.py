"""Run NumPy functions over named dimensions: at once, or block by block under dask.

`xarray.apply_ufunc` does the same in general, but costs about a millisecond a call, which would be
most of the time for one site, and leaves the choice of chunks to the caller.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Hashable, Iterable
from functools import partial
from operator import getitem
from typing import Any

import numpy as np
import xarray as xr

Chunks = dict[Hashable, tuple[int, ...]]

Core = Hashable | tuple[Hashable, ...] | None  # the dimensions that a function takes whole

# The probabilities of a table of statistics, under a name that no argument can have.
LEVELS = "itugeo_levels"
# These dimensions lead a result, in this order. The places come last.
LEADING = (
    *("margin", "frequency", "elevation", "tilt", "antenna_diameter", "antenna_efficiency"),
    *("system_temperature", "platform_altitude", "month", "probability", LEVELS),
)

# A block of places this size repays its own table of columns, and still works mostly in cache.
# Blocks grow on large grids, so that the graph stays small.
_PLACES, _MOST_PLACES, _MANY_BLOCKS = 2**18, 2**20, 64
_BLOCK = 2**21  # numbers in a block of a result, once it is multiplied by the parameters
_EAGER = 2**22  # the largest result that is computed at once from inputs in memory


def is_lazy(variable: xr.Variable) -> bool:
    return bool(variable.dims) and variable.chunks is not None


def _cores(core: Core) -> tuple[Hashable, ...]:
    return core if isinstance(core, tuple) else (core,)


def sizes_of(variables: Iterable[xr.Variable], core: Core = None) -> dict[Hashable, int]:
    """The dimensions that the variables broadcast to, in the order of a result."""
    arrays = [variable for variable in variables if variable.dims]
    if not arrays:
        return {}
    sizes: dict[Hashable, int] = {}
    for variable in reversed(arrays):
        own = dict(zip(variable.dims, variable.shape, strict=True))
        for dim, size in own.items():
            if sizes.get(dim, size) != size:
                raise ValueError(
                    f"the inputs disagree on the length of {dim!r}: {size} and {sizes[dim]}"
                )
        sizes = {**{dim: size for dim, size in own.items() if dim not in sizes}, **sizes}
    for dim in _cores(core):
        sizes.pop(dim, None)
    return {**{dim: sizes[dim] for dim in LEADING if dim in sizes}, **sizes}


def _split(size: int, most: int) -> tuple[int, ...]:
    """Equal chunks but for a shorter last one, as Zarr needs them."""
    length = math.ceil(size / math.ceil(size / max(most, 1)))
    return (length,) * (size // length) + ((size % length,) if size % length else ())


def _finest(lazy: list[xr.Variable], dims: Container[Hashable]) -> Chunks:
    """For each of `dims`, the chunks of the variable that has the most along it."""
    chunks: Chunks = {}
    for variable in lazy:
        for dim, own in variable.chunksizes.items():
            if dim in dims and len(own) > len(chunks.get(dim, ())):
                chunks[dim] = own
    return chunks


def _plan(variables: list[xr.Variable], core: Core, weight: float) -> Chunks:
    """Keep the chunks that the inputs have, and choose the others from the last dimension up.

    The cuts of an input with a `core` dimension come first. It is the largest, and to cut it anew
    would tie its blocks together, so that dask held most of them at once.
    """
    sizes = sizes_of(variables, core)
    lazy = list(filter(is_lazy, variables))
    chunks = _finest(lazy, sizes)
    deep = [variable for variable in lazy if set(_cores(core)) & set(variable.dims)]
    chunks |= {dim: own for dim, own in _finest(deep, sizes).items() if len(own) > 1}
    places = math.prod(size for dim, size in sizes.items() if dim not in LEADING)
    room = min(max(places // _MANY_BLOCKS, _PLACES), _MOST_PLACES)
    for dim in reversed(sizes):
        if dim not in chunks:
            used = weight * math.prod(max(each) for each in chunks.values())
            most = 1 if dim == "month" else (_BLOCK if dim in LEADING else room) // used
            chunks[dim] = _split(sizes[dim], int(most))
    return chunks


def together(
    *variables: xr.Variable, lazy: bool = False, core: Core = None, weight: float = 1
) -> list[xr.Variable]:
    """The variables in common chunks, or in memory if the work is small and none is lazy.

    Call it once on all the inputs of a calculation, so that every stage has the same blocks.
    `core` is a dimension that stays whole. `weight` shrinks the blocks of costly work.
    """
    inputs = list(variables)
    lazy = lazy or any(map(is_lazy, inputs))
    if not lazy and weight * math.prod(sizes_of(inputs, core).values()) <= _EAGER:
        return inputs
    chunks = _plan(inputs, core, weight)
    return [_chunked(variable, chunks) for variable in inputs]


def _chunked(variable: xr.Variable, chunks: Chunks) -> xr.Variable:
    wanted = {dim: chunks.get(dim, (size,)) for dim, size in variable.sizes.items()}
    if variable.ndim == 0 or dict(variable.chunksizes) == wanted:
        return variable
    return variable.to_base_variable().chunk(wanted)


def apply(
    function: Callable[..., Any],
    *variables: xr.Variable,
    core: Core = None,
    shared: Any = None,
    dtype: Any = float,
) -> xr.Variable:
    """`function` of arrays that broadcast as their dimension names do.

    A variable gets those dimensions of `core` that it has as extra last axes, which the function
    removes. `shared` is passed first, and is one node of a graph however many tasks use it.
    The function must be importable, or a partial of one that is.
    """
    return _apply(function, variables, core, shared, (dtype,), single=True)[0]


def apply_several(
    function: Callable[..., Any],
    dtypes: tuple[Any, ...],
    *variables: xr.Variable,
    core: Core = None,
    shared: Any = None,
) -> list[xr.Variable]:
    """`apply`, for a function that returns one array for each of `dtypes`."""
    return _apply(function, variables, core, shared, dtypes, single=False)


def _apply(
    function: Callable[..., Any],
    variables: tuple[xr.Variable, ...],
    core: Core,
    shared: Any,
    dtypes: tuple[Any, ...],
    single: bool,
) -> list[xr.Variable]:
    dims = tuple(sizes_of(variables, core))
    layouts = tuple(variable.dims for variable in variables)
    task = partial(_block, function, dims, core, layouts, single)
    if not any(map(is_lazy, variables)):
        arrays = task(shared, *(variable.values for variable in variables))
        return [xr.Variable(dims, array) for array in ([arrays] if single else arrays)]

    import dask
    import dask.array as da

    chunks = _plan(list(variables), core, 1)
    index = {dim: number for number, dim in enumerate((*dims, *_cores(core)))}
    pairs: list[Any] = [None, None] if shared is None else [_node(shared), ()]
    for variable in variables:
        data = _chunked(variable, chunks).data
        pairs += [data, tuple(map(index.get, variable.dims))] if variable.ndim else [data, None]
        if variable.ndim == 0 and variable.chunks is not None:
            pairs[-1] = ()
    axes = tuple(range(len(dims)))
    label = getattr(function, "func", function).__name__.strip("_")
    metas = [np.empty((0,) * len(dims), dtype) for dtype in dtypes]
    # dask fuses only stages with equal annotations. Otherwise it would repeat the interpolation
    # in every block of frequencies.
    with dask.annotate(itugeo_blocks=math.prod(len(chunks[dim]) for dim in dims)):
        whole = da.blockwise(
            task, axes, *pairs, token=label, meta=metas[0], concatenate=True, align_arrays=False
        )
        if single:
            return [xr.Variable(dims, whole)]
        return [
            xr.Variable(dims, da.blockwise(getitem, axes, whole, axes, n, None, meta=meta))
            for n, meta in enumerate(metas)
        ]


def _node(value: Any) -> Any:
    """A dask array whose only block is `value`."""
    import dask.array as da
    from dask.base import tokenize

    name = f"shared-{tokenize(value)}"
    return da.Array({(name,): value}, name, chunks=(), meta=np.empty((), object))


def _block(
    function: Callable[..., Any],
    dims: tuple[Hashable, ...],
    core: Core,
    layouts: tuple[tuple[Hashable, ...], ...],
    single: bool,
    shared: Any,
    *blocks: Any,
) -> Any:
    arrays, shape = [], [1] * len(dims)
    for block, own in zip(blocks, layouts, strict=True):
        array = np.asarray(block)
        if own:
            wanted = (*dims, *(dim for dim in _cores(core) if dim in own))
            array = array.transpose([own.index(dim) for dim in wanted if dim in own])
            array = array[tuple(slice(None) if dim in own else None for dim in wanted)]
            shape = list(map(max, shape, array.shape))
        arrays.append(array)
    out = function(*arrays) if shared is None else function(shared, *arrays)
    return _filled(out, tuple(shape)) if single else [_filled(each, tuple(shape)) for each in out]


def _filled(values: Any, shape: tuple[int, ...]) -> Any:
    array = np.asarray(values)
    return array if array.shape == shape else np.broadcast_to(array, shape).copy()


def _repeated(values: Any, *others: Any) -> Any:
    """A view, so that a block that repeats along a dimension takes no more memory."""
    return np.broadcast_to(values, np.broadcast_shapes(*map(np.shape, (values, *others))))


def spread(variable: xr.Variable, like: xr.Variable) -> xr.Variable:
    """`variable` with the dimensions and chunks of `like`, which it does not compute."""
    if variable.dims == like.dims and is_lazy(variable) == is_lazy(like):
        return variable
    if not is_lazy(like):
        return variable.set_dims(dict(like.sizes)).copy()
    chunks = dict(like.chunksizes)
    blank = [_chunked(xr.Variable(dim, np.zeros(n, bool)), chunks) for dim, n in like.sizes.items()]
    return apply(_repeated, variable, *blank, dtype=variable.dtype).transpose(*like.dims)
