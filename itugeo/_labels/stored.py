"""Weather that is still in its file or store, and the chunks in which to read it.

A store of ERA5 has hundreds of millions of chunks, which is too many for dask even to list. Such a
Dataset stays as xarray opens it, and only the variables of a call get chunks, after any selection.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import dask
import xarray as xr
from dask.tokenize import tokenize

from itugeo._labels.blocks import Sizes

# Values of one variable in a chunk: about 50,000 columns of 37 levels, or a 0.25 degree globe.
_CHUNK_VALUES = 2_000_000
# A GRIB field or a compressed block is decoded whole for any part of it, so chunks are larger.
_PACKED_CHUNK_VALUES = 5_000_000
# A chunk may grow to this size, if it then holds whole compressed blocks.
_MOST_CHUNK_VALUES = 8_000_000
# Those of a Zarr store may have to cross a network too. An hour of ERA5's levels is 38 million.
_MOST_ZARR_VALUES = 64_000_000
# No weather model has more levels than this, so a longer axis is not the vertical.
_MOST_LEVELS = 200
# The key of a variable's encoding that asks for chunks later. Its value tells one store's state
# from another's.
_PUT_OFF = "itugeo_put_off"


def chunks_for(ds: xr.Dataset, is_grib: bool = False) -> Sizes:
    """Chunks of bounded size, which decode each block of the file only once if they can."""
    if not ds.data_vars:
        return {}
    largest = ds[max(ds.data_vars, key=lambda key: ds.variables[key].size)]
    if not is_grib:
        chunks = _cut(largest, _CHUNK_VALUES, largest.encoding.get("preferred_chunks", {}))
        most = _MOST_ZARR_VALUES if _is_of_zarr(largest.variable) else _MOST_CHUNK_VALUES
        if math.prod(chunks.values()) <= most:
            return chunks
    return _cut(largest, _PACKED_CHUNK_VALUES, {})


def _cut(field: xr.DataArray, most: int, block: Mapping[Hashable, int]) -> Sizes:
    """Cut time and members first and then the long axes, outermost first. Levels stay whole.

    Each length is a multiple of that of `block`, even if a chunk then has over `most` values. A
    field that is a selection from its blocks costs as much to read as they do.
    """
    chunks = dict(field.sizes)
    times = [dim for dim in chunks if field[dim].dtype.kind in "MmO" or "time" in str(dim).lower()]
    members = [dim for dim in chunks if dim in ("number", "member", "realization", "ensemble")]
    long = [dim for dim in block or chunks if chunks.get(dim, 0) > _MOST_LEVELS]
    for dim in dict.fromkeys([*times, *members, *long]):
        read = (max(chunks.get(key, 1), block.get(key, 1)) for key in {*chunks, *block} - {dim})
        step = block.get(dim, 1)
        blocks_that_fit = most // (math.prod(read) * step)
        chunks[dim] = max(1, min(chunks[dim], max(blocks_that_fit, 1) * step))
    return chunks


def _is_of_zarr(variable: xr.Variable) -> bool:
    return {"chunks", "preferred_chunks"} <= variable.encoding.keys()


def is_in_a_store(variable: xr.Variable) -> bool:
    """Whether a variable's values are yet to be fetched from a Zarr store."""
    if not variable.ndim or not _is_of_zarr(variable):
        return False
    if variable.chunks is not None:
        return True
    # Even an empty slice of an array in memory is a view of it.
    viewed = getattr(variable[(slice(0, 0),) * variable.ndim].data, "base", None)
    return viewed is None or getattr(viewed, "size", None) == 0


def stored_blocks(ds: xr.Dataset) -> int:
    """The number of chunks that a Dataset's variables have in their Zarr store."""
    return sum(
        each.size // math.prod(each.encoding["chunks"])
        for each in ds.variables.values()
        if _is_of_zarr(each)
    )


def with_chunks_put_off(ds: xr.Dataset, state: str = "") -> xr.Dataset:
    """A copy whose variables `in_chunks` will keep lazy, however small they are by then."""
    ds = ds.copy()
    for key in ds.data_vars:
        if _is_of_zarr(ds.variables[key]):
            ds.variables[key].encoding.setdefault(_PUT_OFF, state)
    return ds


def wants_chunks(variable: xr.Variable) -> bool:
    """Whether a variable with no chunks should get those of its store."""
    is_wanted = _PUT_OFF in variable.encoding or variable.size > _MOST_CHUNK_VALUES
    return is_wanted and variable.chunks is None and is_in_a_store(variable)


def chunk_count(variable: xr.Variable, chunks: Sizes) -> int:
    return math.prod(
        math.ceil(n / chunks[dim]) for dim, n in variable.sizes.items() if dim in chunks
    )


def in_chunks(variable: xr.Variable, chunks: Sizes, token: object = None) -> xr.Variable:
    """A lazy variable, named after `token` or else its store and the part that is selected."""
    own = {dim: chunks.get(dim, -1) for dim in variable.dims}
    token = token or (variable.chunk().data.name, variable.encoding.get(_PUT_OFF))
    # A calculation in as many `Blocks` then reads each chunk in the task that uses it, so that no
    # chunk waits in memory or passes between workers.
    with dask.annotate(itugeo_blocks=chunk_count(variable, chunks)):
        return variable.chunk(own, name=f"weather-{tokenize(token, own)}")
