"""Variables that are computed when they are first read, as those of an open file are loaded."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

Stage = Callable[[], Sequence[xr.Variable]]


class _Once:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._results: Sequence[xr.Variable] | None = None

    def __call__(self) -> Sequence[xr.Variable]:
        if self._results is None:
            self._results = self._stage()
        return self._results


class _Result(BackendArray):
    def __init__(self, stage: Stage, number: int, sizes: Mapping[Hashable, int]) -> None:
        self._stage, self._number, self._sizes = stage, number, dict(sizes)
        self.shape, self.dtype = tuple(sizes.values()), np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: Any) -> Any:
        return np.array(self._stage()[self._number].set_dims(self._sizes).values[key])


def on_demand(stage: Stage, results: int, sizes: Mapping[Hashable, int]) -> list[xr.Variable]:
    """The results of `stage`, which runs at most once. It must be picklable, and give floats."""
    once = _Once(stage)
    arrays: list[Any] = [
        indexing.LazilyIndexedArray(_Result(once, n, sizes)) for n in range(results)
    ]
    return [
        xr.Variable(tuple(sizes), indexing.MemoryCachedArray(indexing.CopyOnWriteArray(array)))
        for array in arrays
    ]
