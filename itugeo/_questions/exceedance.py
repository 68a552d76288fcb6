"""Exact exceedance values and means along the last axis, for series larger than memory.

A series is usually chunked along time, and sorting needs it whole for each cell. dask's threaded
scheduler would hold all of it to turn it round, so a large one passes through temporary files.
"""

from __future__ import annotations

import math
import os
import tempfile
import weakref
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np

from itugeo._errors import warn
from itugeo._labels.samples import on_cluster
from itugeo._units import Array

_IN_MEMORY = 2**24  # numbers in a series that is turned round without files
_SLAB = 2**21  # numbers sorted at a time
_PIECE = 2**22  # numbers in a temporary file
_CELLS = 2**17  # cells in a block of the result


def samples_needed(probability: Any) -> Any:
    """The length of series at which one sample lies beyond the value. 100 % is the least sample."""
    tail = np.minimum(probability, np.where(probability == 100, 100, 100 - probability))
    return np.ceil(100 / tail - 1e-9)


class _Spilled:
    """A block kept on disk as (cell, time), until nothing refers to it."""

    def __init__(self, block: Array, folder: str | None) -> None:
        self.shape = block.shape
        handle, name = tempfile.mkstemp(prefix="itugeo-", dir=folder)
        self._path = Path(name)
        weakref.finalize(self, self._path.unlink, missing_ok=True)
        with os.fdopen(handle, "wb") as file:
            file.write(np.ascontiguousarray(block, dtype=float).data)

    def cells(self, start: int, stop: int) -> Array:
        steps = self.shape[-1]
        values = np.fromfile(self._path, float, (stop - start) * steps, offset=8 * start * steps)
        return values.reshape(-1, steps)

    def __reduce__(self) -> Any:
        return np.asarray, (self.cells(0, math.prod(self.shape[:-1])).reshape(self.shape),)


def _of_slab(series: Array, probability: Array) -> Array:
    """Rows for each probability and then the mean. Gaps are left out."""
    series = np.sort(series, axis=1)  # NaN goes last
    count = series.shape[1] - np.isnan(series).sum(axis=1)
    position = np.maximum(count - 1, 0) * (1 - np.nan_to_num(probability)[:, None] / 100)
    below, cells = position.astype(int), np.arange(len(series))
    low, high = series[cells, below], series[cells, np.ceil(position).astype(int)]
    with np.errstate(invalid="ignore"):  # a cell with no samples
        values = np.where(high == low, low, low + (position - below) * (high - low))
        mean = np.nansum(series, axis=1) / count
    needed = samples_needed(probability)[:, None]
    if ((count > 0) & (count < needed)).any():
        problem = "the result is NaN where gaps leave a series too few samples for a probability"
        warn(problem)
    return np.vstack([np.where(count >= needed, values, np.nan), mean])


def _of_pieces(groups: Sequence[Any], probability: Array, pieces: Sequence[Any]) -> Array:
    shape, steps = pieces[0].shape[:-1], sum(piece.shape[-1] for piece in pieces)
    cells = math.prod(shape)
    flat = [p if isinstance(p, _Spilled) else np.reshape(p, (cells, -1)) for p in pieces]
    out = np.empty((len(groups), probability.size + 1, cells))
    for start in range(0, cells, stride := max(_SLAB // steps, 1)):
        stop = min(start + stride, cells)
        parts = [p.cells(start, stop) if isinstance(p, _Spilled) else p[start:stop] for p in flat]
        slab = np.concatenate(parts, axis=1, dtype=float)
        for table, group in zip(out, groups, strict=True):
            table[:, start:stop] = _of_slab(slab[:, group], probability)
    return out.reshape(*out.shape[:2], *shape)


def exceeded(series: Any, groups: Sequence[Any], probability: Array) -> Any:
    """An array (group, probability and then the mean, ...) from a NumPy or dask array (..., time).

    A group indexes the times that belong together.
    """
    task = partial(_of_pieces, groups, probability)
    if isinstance(series, np.ndarray):
        return task([series])

    last = series.ndim - 1
    if series.size > _IN_MEMORY and on_cluster():  # which shuffles through its workers' disks
        wanted = {**dict.fromkeys(range(last), "auto"), last: -1}
        series = series.rechunk(wanted, block_size_limit=8 * _PIECE)
    elif series.size > _IN_MEMORY:
        chunks = series.chunks[:-1]
        if math.prod(series.chunksize[:-1]) > _CELLS:
            chunks = da.core.normalize_chunks(
                "auto", series.shape[:-1], 8 * _CELLS, float, previous_chunks=chunks
            )
            series = series.rechunk((*chunks, series.chunks[-1]))
        merged = max(_PIECE // math.prod(series.chunksize), 1) * series.chunksize[-1]
        series = series.rechunk({last: merged})
        folder = dask.config.get("temporary-directory", None)
        series = series.map_blocks(_Spilled, folder, meta=np.empty((0,) * series.ndim))
    axes = tuple(range(2, last + 3))
    return da.blockwise(
        task,
        (0, 1, *axes[:-1]),
        series,
        axes,
        token="exceedance",
        new_axes={0: len(groups), 1: probability.size + 1},
        concatenate=False,
        meta=np.empty((0,) * (last + 2)),
    )
