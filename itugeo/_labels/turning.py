"""Turn a long series round: from chunks of a few times to chunks that hold all the times of a cell.

Every new chunk needs a part of every old one, so the whole series must rest somewhere. A cluster
shuffles it through its workers' disks. dask's threads would hold it all in memory, so there it
passes through temporary files. Either way the graph grows in step with the length.
"""

from __future__ import annotations

import math
import os
import tempfile
import weakref
from collections.abc import Hashable, Mapping
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import xarray as xr

from itugeo._cluster import active_client
from itugeo._labels.blocks import Chunks, cut, is_lazy

_IN_MEMORY = 2**24  # numbers in a series that can be turned round at once
_PIECE = 2**22  # numbers in a temporary file
_SLAB = 2**23  # numbers in a new chunk
_CELLS = 2**17  # cells in a chunk of a summary

Box = list[tuple[int, int]]  # the start and the stop along each axis
BlockInfo = Mapping[int | None, Mapping[str, Box]]


class _Piece:
    """A chunk kept on disk, until nothing refers to it."""

    def __init__(self, values: np.ndarray, box: Box, folder: str | None = None) -> None:
        self.box, self._layout = box, (values.dtype, values.shape)
        handle, name = tempfile.mkstemp(prefix="itugeo-", dir=folder)
        self._path = Path(name)
        weakref.finalize(self, self._path.unlink, missing_ok=True)
        with os.fdopen(handle, "wb") as file:
            file.write(np.ascontiguousarray(values).data)

    def values(self) -> np.ndarray:
        dtype, shape = self._layout
        return np.memmap(self._path, dtype, "r", shape=shape)

    def __reduce__(self) -> tuple[object, ...]:
        return _Piece, (np.array(self.values()), self.box)


def _written(values: np.ndarray, folder: str | None, block_info: BlockInfo) -> _Piece:
    return _Piece(values, block_info[0]["array-location"], folder)


def _within(part: Box, box: Box) -> tuple[slice, ...]:
    return tuple(slice(a - first, b - first) for (a, b), (first, _) in zip(part, box, strict=True))


def _read(pieces: list[_Piece], kind: np.dtype, block_info: BlockInfo) -> np.ndarray:
    box = block_info[None]["array-location"]
    slab = np.empty([stop - start for start, stop in box], kind)
    for piece in pieces:
        shared = [(max(a, c), min(b, d)) for (a, b), (c, d) in zip(box, piece.box, strict=True)]
        if all(start < stop for start, stop in shared):
            slab[_within(shared, box)] = piece.values()[_within(shared, piece.box)]
    return slab


def _through_files(series: da.Array, chunks: tuple[tuple[int, ...], ...]) -> da.Array:
    """`series.rechunk(chunks)`, where time is the last axis."""
    steps = max(_PIECE // math.prod(series.chunksize), 1) * series.chunksize[-1]
    folder, meta = dask.config.get("temporary-directory", None), np.empty((0,) * series.ndim)
    pieces = series.rechunk({-1: steps}).map_blocks(_written, folder, meta=meta)
    # One list of all the files, so that a new chunk depends on one task and not on thousands.
    listed = dask.delayed(list, pure=True)(list(pieces.to_delayed(optimize_graph=False).flat))
    files = da.from_delayed(listed, (), meta=np.empty((), object))
    return da.map_blocks(_read, files, series.dtype, chunks=chunks, meta=meta.astype(series.dtype))


def needs_turning(series: xr.Variable, time: Hashable) -> bool:
    """Whether a series is too large for `Blocks` simply to join its chunks of time."""
    return is_lazy(series) and series.size > _IN_MEMORY and len(series.chunksizes[time]) > 1


def turned(series: xr.Variable, time: Hashable) -> xr.Variable:
    """A lazy series in chunks of bounded size, each with the whole of `time`."""
    series = series.transpose(..., time)
    by_dim = cut(dict(series.sizes), _SLAB, {time: series.shape[-1:]})
    chunks = tuple(by_dim[dim] for dim in series.dims)
    if active_client():
        # dask first joins chunks up to this size, and a worker holds several copies of each.
        with dask.config.set({"array.chunk-size": 8 * _PIECE}):
            return xr.Variable(series.dims, series.data.rechunk(chunks, method="p2p"))
    return xr.Variable(series.dims, _through_files(series.data, chunks))


def summary_chunks(series: xr.Variable, time: Hashable) -> Chunks:
    """Chunks for what is left of a turned series without its time, which is far smaller."""
    return cut({dim: size for dim, size in series.sizes.items() if dim != time}, _CELLS, {})
