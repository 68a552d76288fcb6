"""Compute a lazy Dataset a few blocks at a time, under dask's threads or on a cluster."""

from __future__ import annotations

import itertools
import math
import os
import sys
import uuid
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import dask.array
import dask.threaded
import numpy as np
import xarray as xr
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.system import CPU_COUNT
from numpy.typing import NDArray

from itugeo._cluster import active_client
from itugeo._maps.progress import Bar

if TYPE_CHECKING:
    from distributed import Client

Values = NDArray[Any]
Tick = Callable[[], object]

# How much of a result this process holds at once, unless one block is larger.
MEMORY_BYTES = 256 * 2**20
# The most chunks in one graph: a scheduler spends time and memory on each task that it knows.
_GRAPH_CHUNKS = 20_000
# The most in one result: planning takes this process a few kB for each.
_MOST_CHUNKS = 1_000_000


class Chunk(NamedTuple):
    """One dask chunk of a variable."""

    name: Hashable
    position: tuple[int, ...]
    region: tuple[slice, ...]
    key: Hashable  # of its task in the graph
    nbytes: int


def lazy_arrays(ds: xr.Dataset) -> dict[Hashable, dask.array.Array]:
    """The variables that are worth computing in blocks: dask arrays of real numbers."""
    return {
        name: variable.data
        for name, variable in ds.variables.items()
        if variable.chunks and variable.size and variable.dtype.kind in "fiu"
    }


def check_count(ds: xr.Dataset) -> None:
    """Refuse a result whose graph alone would fill the memory."""
    count = sum(array.npartitions for array in lazy_arrays(ds).values())
    if count > _MOST_CHUNKS:
        raise ValueError(
            f"the result is {ds.nbytes / 1e9:,.0f} GB in {count:,} chunks, and one run takes "
            f"{_MOST_CHUNKS:,}: take a longer step, or split it by region or frequency"
        )


def with_values(ds: xr.Dataset, values: Mapping[Hashable, Values | dask.array.Array]) -> xr.Dataset:
    """A copy of `ds` in which the named variables hold other arrays."""
    ds = ds.copy()
    for name, array in values.items():
        ds.variables[name].data = array
    return ds


@contextmanager
def progress_bar(
    shown: bool, total: int, done: int = 0, title: str = "Computing"
) -> Iterator[Tick]:
    """Yield a function that counts one chunk on a bar on stderr."""
    if not shown or sys.stderr is None or total == done:
        yield lambda: None
        return
    # A log gets fewer updates than a terminal, and a job that fails at once leaves no bar.
    pause = 0.2 if sys.stderr.isatty() else 5
    options = {"delay": pause, "mininterval": pause, "miniters": 1, "smoothing": 0}
    with Bar(desc=title, total=total, initial=done, unit="chunk", **options) as bar:
        yield bar.update
        bar.delay = 0


@contextmanager
def _graphs() -> Iterator[ModuleType]:
    """Yield the module that works on graphs, and say what to do if it no longer fits dask."""
    try:
        yield import_module("itugeo._write.graph")
    except (ImportError, AttributeError, TypeError) as error:
        raise OSError(
            f"a lazy result cannot be saved with dask {dask.__version__} ({error}): upgrade "
            "itugeo, install an older dask, or in Python call .compute() on the result first"
        ) from error


class Blocks:
    """The chunks of a Dataset, grouped in blocks: all the variables' chunks at one position."""

    def __init__(self, ds: xr.Dataset) -> None:
        arrays = lazy_arrays(ds)
        # Places outermost, because the work at one place is shared by all its frequencies.
        widest_first = sorted(arrays, key=lambda name: -arrays[name].ndim)
        inner_first = [dim for name in widest_first for dim in ds.variables[name].dims[::-1]]
        places = [dim for dim in ("lat", "lon", "site") if dim in inner_first]
        dims = list(dict.fromkeys([*places, *inner_first]))
        blocks: dict[tuple[int, ...], list[Chunk]] = {}
        for name, array in arrays.items():
            for chunk in _chunks(name, array):
                position = dict(zip(ds.variables[name].dims, chunk.position, strict=True))
                blocks.setdefault(tuple(position.get(dim, 0) for dim in dims), []).append(chunk)
        self.blocks = [blocks[position] for position in sorted(blocks)]
        if keys := [chunk.key for block in self.blocks for chunk in block]:
            with _graphs() as graphs:
                self._graph = graphs.optimised(arrays.values(), keys)

    @property
    def count(self) -> int:
        return sum(map(len, self.blocks))

    def keep(self, wanted: Callable[[Chunk], bool]) -> None:
        """Leave out the chunks that are not wanted."""
        self.blocks = [list(filter(wanted, block)) for block in self.blocks]

    def stream(self, tick: Tick, store: Callable[[Chunk, Values], None], share: float = 1) -> None:
        """Compute every chunk, and pass it to `store` in this thread while no task runs.

        A batch takes this `share` of `MEMORY_BYTES`.
        """
        for batch in batches(self.blocks, share * MEMORY_BYTES):
            values = deque(self.compute(batch, tick))
            for chunk in batch:
                store(chunk, values.popleft())

    def compute(
        self,
        chunks: Sequence[Chunk],
        tick: Tick,
        then: Callable[[tuple[Any, ...], Values], Any] | None = None,
    ) -> list[Any]:
        """The values of `chunks`, or what `then` makes of each on the worker that has it.

        `then` gets the chunk as a plain tuple, which a machine without itugeo can unpickle too.
        It is one computation, and `tick` is called as each chunk is finished.
        """
        keys = [chunk.key for chunk in chunks]
        with _graphs() as graphs:
            graph = graphs.part_for(self._graph, keys)
            if then:
                run = f"write-{uuid.uuid4().hex}"
                keys = [(run, str(chunk.name), *chunk.position) for chunk in chunks]
                for key, chunk in zip(keys, chunks, strict=True):
                    graphs.add_task(graph, key, partial(then, tuple(chunk)), chunk.key)
        if client := active_client():
            return _on_cluster(client, graph, keys, tick)
        waiting = set(keys)

        def count(key: Hashable, *_: object) -> None:
            if key in waiting:
                waiting.remove(key)
                tick()

        with Callback(posttask=count), _local_scheduler() as get:
            values = list(get(graph, list(keys)))
        for _ in range(len(waiting)):  # chunks that were plain data, and needed no task
            tick()
        return values


@contextmanager
def _local_scheduler() -> Iterator[Callable[..., Any]]:
    """dask's own pool lets tasks run on after an error or Ctrl-C. This one waits for them."""
    get = get_scheduler(cls=dask.array.Array)
    if get is not dask.threaded.get or dask.config.get("pool", None):
        yield get
        return
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool:
        yield partial(get, pool=pool)


def _on_cluster(
    client: Client, graph: dict[Hashable, Any], keys: Sequence[Hashable], tick: Tick
) -> list[Any]:
    from distributed import as_completed

    futures = client.get(graph, list(keys), sync=False)
    try:
        for future in as_completed(futures):
            if future.status == "error":
                future.result()
            tick()
        return list(client.gather(futures))
    except FileNotFoundError as error:
        if not (error.filename and Path(os.fsdecode(error.filename)).exists()):
            raise
        raise FileNotFoundError(
            f"the workers cannot see {os.fsdecode(error.filename)}: put it in a folder that they "
            "share, or in a bucket"
        ) from None
    finally:
        # After an error or Ctrl-C, this stops the tasks that no other client waits for.
        for future in futures:
            future.release()


def _chunks(name: Hashable, array: dask.array.Array) -> Iterator[Chunk]:
    edges = [[0, *itertools.accumulate(map(int, sizes))] for sizes in array.chunks]
    for position in itertools.product(*map(range, array.numblocks)):
        region = tuple(slice(e[n], e[n + 1]) for e, n in zip(edges, position, strict=True))
        nbytes = array.dtype.itemsize * math.prod(span.stop - span.start for span in region)
        yield Chunk(name, position, region, (array.name, *position), nbytes)


def batches(blocks: Iterable[list[Chunk]], most_bytes: float) -> Iterator[list[Chunk]]:
    """Runs of whole blocks, of at most `most_bytes` unless one block is larger."""
    batch: list[Chunk] = []
    size = 0
    for block in blocks:
        nbytes = sum(chunk.nbytes for chunk in block)
        if batch and (size + nbytes > most_bytes or len(batch) >= _GRAPH_CHUNKS):
            yield batch
            batch, size = [], 0
        batch += block
        size += nbytes
    if batch:
        yield batch


def deliver(
    ds: xr.Dataset,
    store: Callable[[Hashable, tuple[slice, ...], Values], None],
    progress: bool,
    share: float = 1,
) -> None:
    """Call `store(name, region, values)` for each variable in memory, and for each lazy chunk."""
    lazy = lazy_arrays(ds)
    for name, variable in ds.variables.items():
        if name not in lazy:
            store(name, tuple(slice(0, size) for size in variable.shape), variable.values)
    work = Blocks(ds)
    with progress_bar(progress, work.count) as tick:
        work.stream(tick, lambda chunk, values: store(chunk.name, chunk.region, values), share)


def computed(ds: xr.Dataset, progress: bool) -> xr.Dataset:
    """`ds.compute()`, with a progress bar."""
    values = {name: np.empty(a.shape, a.dtype) for name, a in lazy_arrays(ds).items()}

    def store(chunk: Chunk, block: Values) -> None:
        values[chunk.name][chunk.region] = block

    blocks = Blocks(ds)
    with progress_bar(progress, blocks.count) as tick:
        blocks.stream(tick, store)
    return with_values(ds, values).compute()
