"""A few columns of a Dataset's variables, to settle what they are without computing them whole.

A sample is chosen by position alone, so that it is the same for any chunks, and in memory.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from itugeo._cluster import active_client, at_once
from itugeo._labels.blocks import is_lazy
from itugeo._units import Array

_WIDTHS = (32, 8, 2)  # of a sample along the last dimension, the one before it, and the others
_REMEMBERED = 64
# One call looks at the same variables several times, so lazy samples are kept by their dask name.
_computed: dict[str, Array] = {}


def _values(variable: xr.Variable) -> Array:
    if not is_lazy(variable):
        return np.asarray(variable.values, dtype=float)
    name = variable.data.name
    if (found := _computed.get(name)) is None:
        # On a cluster the data may be with the workers alone.
        compute = variable.data.compute
        found = at_once(compute) if active_client() else compute(scheduler="synchronous")
        if len(_computed) >= _REMEMBERED:
            _computed.clear()
        found = _computed[name] = np.asarray(found, dtype=float)
    return found


def samples(*variables: xr.Variable, along: Hashable = None) -> Iterator[list[Array]]:
    """The variables in a small box at the start of their dimensions, then the middle and the end.

    Each array is [column, level], where the levels are the whole of the dimension `along`.
    """
    sizes = {dim: size for each in variables for dim, size in each.sizes.items()}
    levels = sizes.pop(along, 1)
    widths = {
        dim: min(sizes[dim], _WIDTHS[min(rank, len(_WIDTHS) - 1)])
        for rank, dim in enumerate(reversed(sizes))
    }
    dims = (*sizes, along)
    shape = (*(widths[dim] for dim in sizes), levels)
    for share in (0, 0.5, 1) if widths != sizes else (0,):
        starts = {dim: int(share * (sizes[dim] - width)) for dim, width in widths.items()}
        box = {dim: slice(start, start + widths[dim]) for dim, start in starts.items()}
        arrays = []
        for each in variables:
            part = each.isel(box, missing_dims="ignore") if widths != sizes else each
            order = [part.dims.index(dim) for dim in dims if dim in part.dims]
            axes = tuple(slice(None) if dim in part.dims else None for dim in dims)
            array = _values(part).transpose(order)[axes]
            arrays.append(np.broadcast_to(array, shape).reshape(-1, levels))
        yield arrays
