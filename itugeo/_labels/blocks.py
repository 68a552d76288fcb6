"""Map a function of bare arrays over named dimensions: at once, or one dask task a block.

This is the one place that picks chunks and builds a graph. `xarray.apply_ufunc` does the same in
general, but costs about a millisecond a call, and leaves the choice of chunks to the caller.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from operator import call, getitem
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import DTypeLike

from itugeo._budget.request import ASKED_OF_YEARS
from itugeo._cluster import Stamped
from itugeo._errors import each_warning_once
from itugeo._labels.allocator import reusing_memory
from itugeo._vocabulary import LINK

Sizes = dict[Hashable, int]
Chunks = dict[Hashable, tuple[int, ...]]
Function = Callable[[dict[str, Any]], Mapping[str, Any]]

# Two dimensions reach a function whole, as extra axes of the inputs that have them: the
# probabilities of a table as the first, and the levels of a profile as the last. Their names are
# ones that no argument can have.
TABLE, VERTICAL = "itugeo_probabilities", "itugeo_level"
_LAST = "mean_radiating_temperature"  # the one parameter that released results have after places

_PLACES = 2**18  # in a strip: enough to repay its fixed costs, and few enough to work in cache
_MOST_PLACES, _MANY_BLOCKS = 2**20, 64  # blocks grow on large grids, so that the graph stays small
_NUMBERS = 2**21  # in a block of a result: its places times its parameters
_FEWEST_PLACES = 2**13  # parameters are cut, and so share less, before a block gets this small
_FREQUENCIES = 16  # in a block of a large grid. Each has a table, which the next block reuses.
_AT_ONCE = 2**22  # the largest result that is computed at once, and input that is read at once


def parameter_dimensions() -> tuple[str, ...]:
    """These lead a result, in this order. The places come last."""
    return "margin", "snr", "frequency", "elevation", *LINK, "month", "probability", *ASKED_OF_YEARS


def is_lazy(variable: xr.Variable) -> bool:
    # `variable.chunks` would tell too, but is slow enough to show in the time of one site.
    return bool(variable.dims) and dask.is_dask_collection(variable)


class Input(NamedTuple):
    """A variable, and what is yet to be done to each block of it, such as a change of unit."""

    variable: xr.Variable
    prepare: Callable[[Any], Any] | None = None

    @classmethod
    def prepared(cls, variable: xr.Variable, prepare: Callable[[Any], Any]) -> Input:
        """Prepared now if that is cheap, so that an error comes at the call."""
        if is_lazy(variable) or variable.size > _AT_ONCE:
            return cls(variable, prepare)
        return cls(xr.Variable(variable.dims, prepare(variable.values)))

    @property
    def is_pending(self) -> bool:
        return self.prepare is not None or dask.is_dask_collection(self.variable)

    def as_variable(self) -> xr.Variable:
        """The prepared values, lazy if they are pending."""
        if self.prepare is None:
            return self.variable
        found = Blocks({"values": self}).map(dict, ["values"])["values"]
        return found.transpose(*self.variable.dims)


def sizes_of(variables: Iterable[xr.Variable]) -> Sizes:
    """The dimensions that the variables broadcast to, in the order of a result."""
    sizes: Sizes = {}
    for variable in reversed([each for each in variables if each.dims]):
        own = dict(zip(variable.dims, variable.shape, strict=True))
        for dim, size in own.items():
            if sizes.get(dim, size) != size:
                raise ValueError(
                    f"the inputs disagree on the length of {dim!r}: {size} and {sizes[dim]}"
                )
        sizes = {**{dim: size for dim, size in own.items() if dim not in sizes}, **sizes}
    leading = {dim: sizes[dim] for dim in parameter_dimensions() if dim in sizes}
    if _LAST in sizes:
        del sizes[_LAST]
        sizes[_LAST] = leading.pop(_LAST)
    return {dim: size for dim, size in (leading | sizes).items() if dim not in (TABLE, VERTICAL)}


def _split(size: int, most: float) -> tuple[int, ...]:
    """Equal chunks but for a shorter last one, as Zarr needs them."""
    length = math.ceil(size / math.ceil(size / max(int(most), 1)))
    return (length,) * (size // length) + ((size % length,) if size % length else ())


def _largest(chunks: Chunks, dims: Iterable[Hashable]) -> int:
    return math.prod(max(chunks[dim]) for dim in dims if dim in chunks)


def cut(sizes: Sizes, room: float, chunks: Chunks) -> Chunks:
    """Cut those of `sizes` that have no chunks yet, from the last up, into blocks of `room`."""
    chunks = dict(chunks)
    for dim in reversed(sizes):
        if dim not in chunks:
            chunks[dim] = _split(sizes[dim], room / _largest(chunks, sizes))
    return chunks


def _by_kind(sizes: Sizes) -> tuple[Sizes, Sizes]:
    """The parameters of a link, and the places, among which are times and all else."""
    names: Collection[Hashable] = parameter_dimensions()
    parameters = {dim: size for dim, size in sizes.items() if dim in names}
    return parameters, {dim: size for dim, size in sizes.items() if dim not in parameters}


def _given_chunks(variables: list[xr.Variable], sizes: Sizes) -> Chunks:
    """The finest chunks that the inputs have, unless profiles have others.

    A chunk of profiles is costly to read and to hold. Uncut, it is read once by one task.
    """
    lazy = list(filter(is_lazy, variables))
    chunks: Chunks = {}
    for group in (lazy, [each for each in lazy if VERTICAL in each.dims]):
        finest: Chunks = {}
        for dim, own in (pair for each in group for pair in each.chunksizes.items()):
            if dim in sizes and len(own) > len(finest.get(dim, ())):
                finest[dim] = own
        chunks |= finest
    return chunks


def _chunks_for(variables: list[xr.Variable], sizes: Sizes, weight: float) -> Chunks:
    """Keep the inputs' chunks. Cut places before parameters, which share the work at a place."""
    chunks = _given_chunks(variables, sizes)
    parameters, places = _by_kind(sizes)
    count, given = math.prod(places.values()), _largest(chunks, places)
    if "month" in sizes:  # each has maps of its own
        chunks.setdefault("month", (1,) * sizes["month"])
    if "frequency" in sizes and count > _PLACES:
        chunks.setdefault("frequency", _split(sizes["frequency"], _FREQUENCIES))

    numbers = _NUMBERS
    if given > 1:  # blocks that cannot shrink may grow, and most where their input is large anyway
        numbers *= 8 if any(VERTICAL in each.dims for each in variables) else 2
    chunks = cut(parameters, numbers / max(given, min(count, _FEWEST_PLACES)), chunks)
    room = min(max(count // _MANY_BLOCKS, _PLACES), _MOST_PLACES)
    return cut(places, min(room, _NUMBERS / _largest(chunks, parameters)) / weight, chunks)


@dataclass
class _Task:
    """What is done to every block. It is one node of a graph, however many tasks use it."""

    function: Function
    outputs: Mapping[str, DTypeLike]
    dims: tuple[Hashable, ...]
    across: tuple[Hashable, ...]
    weight: float
    layouts: dict[str, tuple[Hashable, ...]]
    preparations: dict[str, Callable[[Any], Any]]
    told: set[str]
    constants: dict[str, np.ndarray] = field(default_factory=dict)

    def __dask_tokenize__(self) -> object:
        return tokenize({name: value for name, value in vars(self).items() if name != "told"})

    def aligned(self, name: str, block: Any) -> np.ndarray:
        """A block with an axis for each dimension, and its table or its levels if it has them."""
        own = self.layouts[name]
        table, levels = ([dim] if dim in own else [] for dim in (TABLE, VERTICAL))
        wanted = [*table, *self.across, *self.dims, *levels]
        array = np.asarray(block).transpose([own.index(dim) for dim in wanted if dim in own])
        return array[(*(slice(None) if dim in own else None for dim in wanted), ...)]

    def first_axis(self, name: str) -> int:
        """That of the first of `dims`, in an aligned block."""
        return len(self.across) + (TABLE in self.layouts[name])

    def strips(self, shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
        """Parts of a block, with all its parameters, whose work fits in a bounded memory."""
        sizes = dict(zip(self.dims, shape, strict=True))
        parameters, places = _by_kind(sizes)
        room = min(_PLACES, _NUMBERS / math.prod(parameters.values())) / self.weight
        cuts = cut(places, 1.1 * room, {dim: (size,) for dim, size in parameters.items()})
        edges = ([0, *itertools.accumulate(cuts[dim])] for dim in self.dims)
        return itertools.product(*([slice(*ends) for ends in itertools.pairwise(e)] for e in edges))

    def on_strip(self, arrays: dict[str, np.ndarray], strip: tuple[slice, ...]) -> list[np.ndarray]:
        parts = {}
        for name, array in arrays.items():
            first = self.first_axis(name)
            cuts = (
                cut if array.shape[first + n] > 1 else slice(None) for n, cut in enumerate(strip)
            )
            index: tuple[Any, ...] = (*[slice(None)] * first, *cuts, ...)
            part = array[index]
            parts[name] = self.preparations[name](part) if name in self.preparations else part
        found = self.function(parts)
        return [np.asarray(found[name], dtype) for name, dtype in self.outputs.items()]


def _block(task: _Task, *blocks: Any) -> tuple[np.ndarray, ...]:
    """All the outputs of one block. One that repeats along a dimension may be a view."""
    lazy = (name for name in task.layouts if name not in task.constants)
    given = task.constants | dict(zip(lazy, blocks, strict=True))
    arrays = {name: task.aligned(name, block) for name, block in given.items()}
    rank = len(task.dims)
    shapes = (each.shape[task.first_axis(name) :][:rank] for name, each in arrays.items())
    shape = np.broadcast_shapes(*shapes)
    strips = list(task.strips(shape))
    wholes: list[np.ndarray] = []
    with each_warning_once(task.told), reusing_memory():
        for strip in strips:
            parts = task.on_strip(arrays, strip)
            full = [(*shape, *part.shape[rank:]) for part in parts]
            if len(strips) == 1:
                pairs = zip(parts, full, strict=True)
                return tuple(a if a.shape == to else np.broadcast_to(a, to) for a, to in pairs)
            wholes = wholes or [
                np.empty(size, a.dtype) for a, size in zip(parts, full, strict=True)
            ]
            for whole, part in zip(wholes, parts, strict=True):
                whole[strip] = part
    return tuple(wholes)


def _output(number: int, depth: int) -> Callable[[Any], np.ndarray]:
    """What picks an output of a block, which dask wraps in a list for each axis that is whole.

    It is made of Python's own functions, since one of ours must be `Stamped` to enter a graph.
    """
    return partial(reduce, getitem, (*[0] * depth, number))


class Blocks:
    """The inputs of a call, in common chunks. It is lazy if one of them is, or if it is large.

    A function gets each input as an array with one axis for each dimension, so that they broadcast
    in NumPy. The dimension `across` is whole and comes first, and the function removes its axis.
    `weight` is the memory that a cell takes, as a multiple of that of a plain map.
    """

    def __init__(
        self,
        inputs: Mapping[str, Input],
        *,
        lazy: bool = False,
        across: Hashable | None = None,
        weight: float = 1,
    ) -> None:
        self.inputs, self._across = dict(inputs), () if across is None else (across,)
        variables = [each.variable for each in inputs.values()]
        sizes = sizes_of(variables)
        self._weight = weight * sizes.pop(across, 1)
        is_large = self._weight * math.prod(sizes.values()) > _AT_ONCE
        self.lazy = lazy or is_large or any(each.is_pending for each in inputs.values())
        self._chunks = _chunks_for(variables, sizes, self._weight) if self.lazy else {}
        self._told: set[str] = set()

    def sizes(self, using: Collection[str] | None = None) -> Sizes:
        """Those of a result of these inputs."""
        chosen = (each for name, each in self.inputs.items() if using is None or name in using)
        sizes = sizes_of(each.variable for each in chosen)
        return {dim: size for dim, size in sizes.items() if dim not in self._across}

    def map(
        self,
        function: Function,
        outputs: Iterable[str] | Mapping[str, DTypeLike],
        *,
        using: Collection[str] | None = None,
        levels: int = 0,
    ) -> dict[str, xr.Variable]:
        """The `outputs` of a function of all the inputs, or of those in `using`.

        The function must be picklable. Outputs are floats unless they come with their types. With
        `levels`, they are profiles with so many, along a last axis.
        """
        inputs = {
            name: each for name, each in self.inputs.items() if using is None or name in using
        }
        task = _Task(
            function=function,
            outputs=outputs if isinstance(outputs, Mapping) else dict.fromkeys(outputs, float),
            dims=tuple(self.sizes(using)),
            across=self._across,
            weight=self._weight,
            layouts={name: each.variable.dims for name, each in inputs.items()},
            preparations={name: each.prepare for name, each in inputs.items() if each.prepare},
            told=self._told,
        )
        dims = (*task.dims, VERTICAL) if levels else task.dims
        variables = {name: each.variable for name, each in inputs.items()}
        if self.lazy and (task.dims or any(each.is_pending for each in inputs.values())):
            arrays = self._graph(task, variables, levels)
        else:
            found = _block(task, *(each.values for each in variables.values()))
            # Copies where need be, so that no result shares memory with an input or with another.
            is_own = [each.base is None and sum(each is a for a in found) == 1 for each in found]
            arrays = [each if own else each.copy() for each, own in zip(found, is_own, strict=True)]
        return {name: xr.Variable(dims, a) for name, a in zip(task.outputs, arrays, strict=True)}

    def _in_chunks(self, variable: xr.Variable) -> da.Array:
        wanted = {dim: self._chunks.get(dim, (size,)) for dim, size in variable.sizes.items()}
        if variable.chunks is None or dict(variable.chunksizes) != wanted:
            variable = variable.to_base_variable().chunk(wanted)
        return variable.data

    def _graph(self, task: _Task, variables: dict[str, xr.Variable], levels: int) -> list[Any]:
        index = {dim: n for n, dim in enumerate((*task.dims, *task.across, TABLE, VERTICAL))}
        pairs: list[Any] = []
        for name, variable in variables.items():
            if variable.ndim == 0 and not dask.is_dask_collection(variable):
                task.constants[name] = variable.values.copy()
            else:
                pairs += [self._in_chunks(variable), tuple(map(index.get, variable.dims))]
        token = tokenize(task)
        work = Stamped(partial(_block, task), task.told)
        shared = da.Array(
            {(f"task-{token}",): work}, f"task-{token}", (), meta=np.empty((), object)
        )
        token = tokenize(token, [array.name for array in pairs[::2]])
        new_axes = {len(index): levels} if levels else {}
        axes = (*range(len(task.dims)), *new_axes)
        # A block keeps the axes that are whole, such as the levels, and its outputs drop them. Only
        # then does dask read a chunk in the task that uses it.
        whole = sorted({axis for own in pairs[1::2] for axis in own} - {*axes})
        block_axes = (*axes, *whole)
        # dask fuses only stages with equal annotations. Otherwise it would repeat the work on a
        # lazy input in every block of frequencies.
        with dask.annotate(itugeo_blocks=math.prod(len(self._chunks[dim]) for dim in task.dims)):
            block = da.blockwise(
                *(call, block_axes, shared, (), *pairs),
                name=f"itugeo-{token}",
                new_axes=new_axes,
                meta=np.empty((0,) * len(block_axes), object),
                align_arrays=False,
            )
            return [
                da.blockwise(
                    *(_output(number, len(whole)), axes, block, block_axes),
                    name=f"{name}-{token}",
                    meta=np.empty((0,) * len(axes), dtype),
                    align_arrays=False,
                )
                for number, (name, dtype) in enumerate(task.outputs.items())
            ]
