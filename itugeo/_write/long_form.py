"""A result laid out as a table: one row a combination, computed a window at a time."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._names import SITES, recognise
from itugeo._units import Unit
from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES

_PLACES = ("site", "name", *LATITUDE_NAMES, *LONGITUDE_NAMES)
# How many rows are computed at once, and how many are held as Python objects at once.
_WINDOW = 2_000_000
_BATCH = 20_000


class Field(NamedTuple):
    """A column of the output. `unit` is the one its header states, if that is not ours."""

    name: Hashable
    header: str
    unit: Unit | None = None


def row_count(ds: xr.Dataset) -> int:
    return math.prod(ds.sizes.values())


def _dimensions(ds: xr.Dataset) -> list[Hashable]:
    """Outermost first: the places, and then the rest as the results have them."""
    places = [dim for name in _PLACES if name in ds.variables for dim in ds[name].dims]
    results = [dim for variable in ds.data_vars.values() for dim in variable.dims]
    return list(
        dict.fromkeys([*(["site"] if "site" in ds.dims else []), *places, *results, *ds.dims])
    )


def fields(ds: xr.Dataset) -> list[Field]:
    """The user's columns, then places and parameters, then results and their flags."""
    own = [name for name in ds.coords if "column" in ds[name].attrs]
    own.sort(key=lambda name: ds[name].attrs.get("column_number", math.inf))
    flags = [name for name in ds.coords if name == "bound" or "flag_values" in ds[name].attrs]
    places = [name for name in _PLACES if name in ds.coords]
    names = dict.fromkeys([*places, *_dimensions(ds), *ds.coords])
    if own and "site" in names and ds["site"].dtype.kind == "i":
        del names["site"]  # the user's columns say more than a count does
    rest = [name for name in names if name not in (*own, *flags)]
    ours = [Field(name, _header(ds[name])) for name in (*rest, *ds.data_vars, *flags)]
    taken = {field.header for field in ours}
    return [*(_own_field(ds[name], taken) for name in own), *ours]


def _header(variable: xr.DataArray) -> str:
    units = str(variable.attrs.get("units", "1"))
    bare = units in ("", "1", "degrees_north", "degrees_east")
    return str(variable.name) if bare else f"{variable.name} ({units})"


def _own_field(variable: xr.DataArray, taken: set[str]) -> Field:
    """A column under the user's header, changed only where it would mislead."""
    header, unit = str(variable.attrs["column"]), None
    if variable.name in ("lat", "lon", "altitude", "elevation") and "units" in variable.attrs:
        meaning = recognise(header, SITES)
        if meaning and meaning.name == variable.name:
            unit = meaning.unit
        else:
            header = f"{header} ({variable.attrs['units']})"
    return Field(variable.name, f"input {header}" if header in taken else header, unit)


def _windows(ds: xr.Dataset, dims: list[Hashable]) -> Iterator[xr.Dataset]:
    """Pieces of bounded size, in row order, cut between dask chunks where that is possible."""
    rows = row_count(ds)
    if rows <= _WINDOW:
        yield ds
        return
    dim, *inner = dims
    step = max(1, _WINDOW * ds.sizes[dim] // rows)
    chunks = [v.chunksizes[dim][0] for v in ds.variables.values() if v.chunks and dim in v.dims]
    if chunks and step > max(chunks):
        step -= step % max(chunks)
    for start in range(0, ds.sizes[dim], step):
        yield from _windows(ds.isel({dim: slice(start, start + step)}), inner)


def batches(ds: xr.Dataset, columns: list[Field]) -> Iterator[list[list[Any]]]:
    """Runs of rows, as a list for each column of numbers, text, and None for what is missing."""
    dims = _dimensions(ds)
    ds = ds.assign_coords({dim: np.arange(ds.sizes[dim]) for dim in dims if dim not in ds.coords})
    for lazy in _windows(ds, dims):
        window = lazy.compute()
        sizes = {dim: window.sizes[dim] for dim in dims}
        # Broadcast views, which take no memory of their own.
        arrays = [window[column.name].variable.set_dims(sizes).values for column in columns]
        for start in range(0, row_count(window), _BATCH):
            yield [
                _cells(array.flat[start : start + _BATCH], column.unit)
                for array, column in zip(arrays, columns, strict=True)
            ]


def _cells(values: NDArray[Any], unit: Unit | None) -> list[Any]:
    kind = values.dtype.kind
    if kind in "iub":
        return list(values.tolist())
    if kind == "f":
        if values.itemsize < 8:
            values = values.astype(str).astype(float)  # 0.1, not 0.10000000149
        if unit and unit.scale != 1:
            # Fifteen digits undo the rounding of the way there and back.
            values = np.array([float(f"{value:.15g}") for value in (values / unit.scale).tolist()])
        missing = np.isnan(values)
    elif kind == "M":
        missing = np.isnat(values)
        whole = (values == values.astype("datetime64[s]")) | missing
        values = np.where(whole, np.datetime_as_string(values, "s"), np.datetime_as_string(values))
    elif kind == "O":
        return [None if value is None or value != value else str(value) for value in values]
    else:
        return list(values.astype(str).tolist())
    cells = values.astype(object)
    cells[missing] = None
    return list(cells.tolist())
