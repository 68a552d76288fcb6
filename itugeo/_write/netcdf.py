"""Write a Dataset of any size as CF NetCDF.

This process alone writes, between computations: HDF5 is not thread-safe, and workers may not
see the disk. xarray's `to_netcdf` would have the workers write, under locks that go through the
scheduler and hang on Ctrl-C. Nothing is compressed: deflate is slow, and gains little on float64.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from itugeo._netcdf import new_netcdf, writing
from itugeo._write.blocks import Values, deliver
from itugeo._write.conventions import conforming


def write_netcdf(ds: xr.Dataset, path: Path, progress: bool = False) -> None:
    """Write `ds`. A lazy one is computed in batches, so it may be larger than memory."""
    ds = _with_coordinate_lists(conforming(ds))
    variables = {name: _encoded(name, variable) for name, variable in ds.variables.items()}
    with new_netcdf(path, ds.nbytes) as file:
        with writing():
            file.setncatts(ds.attrs)
            targets = {name: _define(file, name, each) for name, each in variables.items()}

        def store(name: Hashable, region: tuple[slice, ...], values: Values) -> None:
            with writing():
                # As a call, so that Ctrl-C is raised here and not while the lock is released.
                targets[name].__setitem__(region or ..., values)

        deliver(xr.Dataset(variables), store, progress)


def _with_coordinate_lists(ds: xr.Dataset) -> xr.Dataset:
    """Name the auxiliary coordinates in attributes, as CF section 5 asks."""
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


def _encoded(name: Hashable, variable: xr.Variable) -> xr.Variable:
    """Times, truth values and text in types that NetCDF has, which xarray turns back on reading."""
    variable = variable.to_base_variable()
    for coder in (xr.coders.CFDatetimeCoder(), xr.coders.CFTimedeltaCoder()):
        variable = coder.encode(variable, name)
    if variable.dtype.kind == "b":
        attrs = {**variable.attrs, "dtype": "bool"}
        return xr.Variable(variable.dims, variable.values.astype("int8"), attrs)
    if variable.dtype.kind in "OS":
        return variable.copy(data=_numbers_or_text(variable.values))
    if variable.dtype.kind not in "fiu":
        raise ValueError(f"NetCDF cannot hold {name}, of type {variable.dtype}: write .csv")
    return variable


def _numbers_or_text(values: Values) -> Values:
    """Python objects as numbers if all are numbers, or else as text with gaps left empty."""
    missing = pd.isna(values)
    if pd.api.types.infer_dtype(values.ravel()) in ("integer", "floating", "mixed-integer-float"):
        return np.array(np.where(missing, np.nan, values).tolist())
    items = np.where(missing, "", values.astype(object)).flat
    texts = [item.decode() if isinstance(item, bytes) else str(item) for item in items]
    return np.array(texts, dtype=object).reshape(values.shape)


def _define(file: netCDF4.Dataset, name: Hashable, variable: xr.Variable) -> netCDF4.Variable:
    for dim, size in variable.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(str(dim), size)
    attrs = dict(variable.attrs)
    # CF allows a coordinate variable no missing values.
    may_have_gaps = variable.dtype.kind == "f" and name not in variable.dims
    target = file.createVariable(
        str(name),
        str if variable.dtype.kind == "O" else variable.dtype.newbyteorder("="),
        [str(dim) for dim in variable.dims],
        fill_value=attrs.pop("_FillValue", np.nan if may_have_gaps else None),
        chunksizes=_tile(variable) if variable.chunks else None,
    )
    target.setncatts(attrs)
    target.set_auto_maskandscale(False)
    if variable.chunks:
        target.set_var_chunk_cache(size=8 * 2**20)  # a chunk is seldom written twice
    return target


def _tile(variable: xr.Variable) -> list[int]:
    """HDF5 chunks of at most a few MB, which a reader of one map or one site can afford."""
    tile = list(variable.data.chunksize)
    tile[:-2] = [1 for _ in tile[:-2]]
    while math.prod(tile) > 2**19:
        longest = tile.index(max(tile))
        tile[longest] = math.ceil(tile[longest] / 2)
    # HDF5 stores the last chunk of an axis whole, so share the axis evenly where that one is thin.
    for axis, size in enumerate(variable.shape):
        count = math.ceil(size / tile[axis])
        if count * tile[axis] > 1.1 * size:
            tile[axis] = math.ceil(size / count)
    return tile
