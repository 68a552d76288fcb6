"""Cut weather to a period and a region, without reading it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._errors import InputError
from itugeo._labels.places import checked_bounds, has_places
from itugeo._labels.variables import Names, Variables
from itugeo._labels.weather.surroundings import fixed_places

_SLACK = 1e-4  # degrees: the rounding of coordinates that were stored in single precision


def _as_slice(indices: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """A slice if the indices are a run, which is the cheaper to read."""
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices


def _dates(ds: xr.Dataset) -> xr.Variable:
    """The times that the weather is valid for."""
    found = {
        key: each
        for key, each in ds.coords.variables.items()
        if each.dtype.kind == "M" or isinstance(ds.indexes.get(key), xr.CFTimeIndex)
    }
    if not found:
        raise InputError("the weather has no dates, so it cannot be cut to a period.")
    dates = found[
        max(found, key=lambda key: (found[key].ndim, key == "valid_time", key in ds.dims))
    ]
    if dates.ndim > 1:
        raise InputError(
            "the weather has several runs and steps, so it cannot be cut to a period.",
            "Give only the files of that period.",
        )
    return dates


def in_period(ds: xr.Dataset, start: str | None, stop: str | None) -> xr.Dataset:
    """As `ds.sel(time=slice(start, stop))`, so a stop of "2020-01" takes all of that month."""
    dates = _dates(ds)
    steps = xr.DataArray(np.arange(dates.size), {"time": np.ravel(dates.values)})
    steps = steps[steps["time"].notnull().values].sortby("time")
    period = f"from {start or 'its start'} to {stop or 'its end'}"
    try:
        kept = np.sort(steps.sel(time=slice(start, stop)).values)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"the weather's calendar has no period {period}.") from None
    if kept.size == 0:
        first, last = (str(each)[:16] for each in steps["time"].values[[0, -1]])
        raise InputError(f"the weather has no time {period}:", f"it runs from {first} to {last}.")
    return ds.isel(dict.fromkeys(dates.dims, _as_slice(kept)))


def in_region(ds: xr.Dataset, bounds: Sequence[float], names: Names = None) -> xr.Dataset:
    """The rows and columns, or the stations, that reach into (west, south, east, north)."""
    west, south, east, north = checked_bounds(bounds)
    variables = Variables(ds, names)
    if not has_places(variables):
        raise InputError("the weather has no places, so it cannot be cut to a region.")
    lat, lon = fixed_places(variables)
    onward = (lon - west + _SLACK) % 360 - _SLACK  # from the western edge
    inside = (lat >= south - _SLACK) & (lat <= north + _SLACK) & (onward <= east - west + _SLACK)
    if not inside.any():
        raise InputError(
            "the weather has no place within the bounds:",
            f"its latitudes run from {lat.values.min():g} to {lat.values.max():g}, and its "
            f"longitudes from {lon.values.min():g} to {lon.values.max():g}.",
        )
    picks: dict[Hashable, NDArray[np.intp]] = {}
    for dim in inside.dims:
        found = np.flatnonzero(inside.any([other for other in inside.dims if other != dim]))
        picks[dim] = np.arange(found[0], found[-1] + 1) if lon.ndim > 1 else found
    if lon.ndim != 1 or lon.dims == lat.dims or isinstance(_as_slice(picks[lon.dims[0]]), slice):
        return ds.isel({dim: _as_slice(each) for dim, each in picks.items()})

    # The region crosses the seam of the weather's longitudes. As in `grid`, they then keep rising.
    columns = picks[lon.dims[0]]
    columns = picks[lon.dims[0]] = columns[np.unique(onward.values[columns], return_index=True)[1]]
    turns = np.round((west + onward.values - lon.values) / 360)
    key, rising = variables.find("lon"), (lon.values + 360 * turns)[columns]
    attrs = ds.variables[key].attrs | {"units": "degrees_east"}
    ds = ds.isel({dim: _as_slice(each) for dim, each in picks.items()})
    return ds.assign_coords({key: (lon.dims, rising, attrs)})
