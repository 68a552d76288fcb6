"""Variables that are computed when they are first read, as those of an open file are loaded.

xarray's guide to backends builds such arrays from `xarray.core.indexing`, and it has no public
equivalent. A dask array would not serve, since it lacks `item()` and assignment to `values`. So
that module is used here alone, and only when a variable is made or read.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray

from itugeo._errors import warn
from itugeo._units import Array

Stage = Callable[[], Sequence[xr.Variable]]


class _Once:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._results: Sequence[xr.Variable] | None = None

    @property
    def results(self) -> Sequence[xr.Variable]:
        if self._results is None:
            self._results = self._stage()
        return self._results


class _Result(BackendArray):
    def __init__(self, once: _Once, number: int, sizes: Mapping[Hashable, int]) -> None:
        from xarray.core.indexing import IndexingSupport, explicit_indexing_adapter

        self._adapter, self._support = explicit_indexing_adapter, IndexingSupport.BASIC
        self._once, self._number, self._sizes = once, number, dict(sizes)
        self.shape, self.dtype = tuple(sizes.values()), np.dtype(float)

    def __getitem__(self, key: Any) -> Array:
        return self._adapter(key, self.shape, self._support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        return np.array(self._once.results[self._number].set_dims(self._sizes).values[key])


def _unread(once: _Once, number: int, sizes: Mapping[Hashable, int]) -> xr.Variable:
    from xarray.core.indexing import CopyOnWriteArray, LazilyIndexedArray, MemoryCachedArray

    array: Any = LazilyIndexedArray(_Result(once, number, sizes))
    return xr.Variable(tuple(sizes), MemoryCachedArray(CopyOnWriteArray(array)))


def on_demand(stage: Stage, results: int, sizes: Mapping[Hashable, int]) -> list[xr.Variable]:
    """The results of `stage`, which runs at most once. It must be picklable, and give floats."""
    once = _Once(stage)
    try:
        return [_unread(once, number, sizes) for number in range(results)]
    except (ImportError, AttributeError, TypeError) as error:
        message = (
            f"itugeo cannot put off a calculation with xarray {xr.__version__} ({error}), so it "
            "computes every quantity at once. The results are the same. Update itugeo to save time."
        )
        warn(message)
        return [each.set_dims(dict(sizes)).copy() for each in once.results]
