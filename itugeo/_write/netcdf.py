"""Write a Dataset of any size as CF NetCDF.

This process alone writes, between computations: HDF5 is not thread-safe, and workers may not
see the disk. Nothing is compressed: deflate is slow, and gains little on float64.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import NetCDF4DataStore
from xarray.backends.locks import HDF5_LOCK

from itugeo._write.blocks import Blocks, Chunk, lazy_arrays, progress_bar
from itugeo._write.conventions import conforming


def write_netcdf(ds: xr.Dataset, path: Path, progress: bool = False) -> None:
    """Write `ds`. A lazy one is computed in batches, so it may be larger than memory."""
    import netCDF4

    ds = _with_coordinate_lists(conforming(ds))
    lazy = lazy_arrays(ds)
    with _using_hdf5():
        file = netCDF4.Dataset(path, "w")
    try:
        with _using_hdf5():
            # Not to_netcdf: its locks go through the scheduler of a cluster, and hang on Ctrl-C.
            ds.drop_vars(lazy).dump_to_store(NetCDF4DataStore(file, lock=False))
            targets = {name: _define(file, name, ds.variables[name]) for name in lazy}

        def store(chunk: Chunk, values: NDArray[Any]) -> None:
            with _using_hdf5():
                targets[chunk.name][chunk.region] = values

        blocks = Blocks(ds)
        with progress_bar(progress, blocks.count) as tick:
            blocks.stream(tick, store)
    finally:
        with _using_hdf5():
            file.close()


@contextmanager
def _using_hdf5() -> Iterator[None]:
    """Keep out the threads that read through xarray, and tell a failed write as an OSError."""
    try:
        with HDF5_LOCK.lock:
            yield
    except RuntimeError as error:
        raise OSError(f"NetCDF could not be written ({error}): is the disk full?") from None


def _with_coordinate_lists(ds: xr.Dataset) -> xr.Dataset:
    """Name the coordinates in attributes, since xarray will not see the lazy variables."""
    extra = [name for name in ds.coords if name not in ds.dims]
    unused = dict.fromkeys(extra)
    flat = ds.reset_coords()
    for name, variable in ds.data_vars.items():
        if own := [other for other in extra if other in variable.coords]:
            flat.variables[name].attrs["coordinates"] = " ".join(map(str, own))
            unused = {other: None for other in unused if other not in own}
    if unused:
        flat.attrs["coordinates"] = " ".join(map(str, unused))
    return flat


def _define(file: Any, name: Hashable, variable: xr.Variable) -> Any:
    for dim, size in variable.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    attrs = dict(variable.attrs)
    fill = attrs.pop("_FillValue", np.nan if variable.dtype.kind == "f" else None)
    target = file.createVariable(
        name, variable.dtype, variable.dims, fill_value=fill, chunksizes=_tile(variable)
    )
    target.setncatts(attrs)
    target.set_auto_maskandscale(False)
    target.set_var_chunk_cache(size=8 * 2**20)  # a chunk is seldom written twice
    return target


def _tile(variable: xr.Variable) -> list[int]:
    """HDF5 chunks of at most a few MB, which a reader of one map or one site can afford."""
    tile = [1] * (variable.ndim - 2) + list(variable.data.chunksize[-2:])
    while math.prod(tile) > 2**19:
        longest = tile.index(max(tile))
        tile[longest] = math.ceil(tile[longest] / 2)
    # HDF5 stores the last chunk of an axis whole, so share the axis evenly where that one is thin.
    for axis, size in enumerate(variable.shape):
        count = math.ceil(size / tile[axis])
        if count * tile[axis] > 1.1 * size:
            tile[axis] = math.ceil(size / count)
    return tile
