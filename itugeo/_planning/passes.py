"""Where each satellite is seen from each place, at given times."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from itugeo._errors import InputError
from itugeo._labelled.broadcast import apply_several, together
from itugeo._labelled.results import labelled, provenance
from itugeo._physics.orbits import propagation as physics
from itugeo._planning.orbits import Fleet, days_of, elements_of, fleet_during
from itugeo._planning.satellite import (
    FREE_SPACE,
    GEOMETRY_NOTE,
    Observers,
    observers,
    places_last,
)
from itugeo._units import Array

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    Times: TypeAlias = ArrayLike | datetime.date | Sequence[datetime.date]

_ANGLES = ("elevation", "azimuth", "slant_range")


def utc_times(time: Times) -> NDArray[np.datetime64]:
    """Times in UTC. Text must be ISO 8601, because 01/02/2026 can be read two ways."""
    given = np.asarray(time)
    if given.dtype.kind != "M":
        fix = "Give datetimes, or ISO 8601 text such as '2026-03-01T12:00'."
        for item in given.flat:
            if not isinstance(item, str | datetime.date | np.datetime64):
                raise InputError(f"time holds {item}, which is not a date.", fix, "time")
        parsed = pd.to_datetime(given.ravel().tolist(), utc=True, format="ISO8601", errors="coerce")
        if (unread := parsed.isna() & ~pd.isna(given.ravel())).any():
            raise InputError(f"time {str(given.ravel()[unread][0])!r} is not a date.", fix, "time")
        given = parsed.tz_localize(None).to_numpy().reshape(given.shape)
    if np.isnat(given).all():
        raise InputError("time is empty:", "give at least one", "time")
    return given


def _time_argument(time: Times, seen_from: Observers) -> xr.DataArray:
    """The times with their dimensions, which must fit those of places that move."""
    values = utc_times(time)
    if isinstance(time, xr.DataArray):
        times = xr.DataArray(values, time.coords, time.dims)
    elif values.ndim > 1:
        problem = f"time has {values.ndim} dimensions with no names:"
        raise InputError(problem, "pass it as a DataArray", "time")
    else:
        times = xr.DataArray(values, dims=["time"] if values.ndim else [])
    times = times.assign_coords(time=times.variable)
    moving = {*seen_from.lat.dims, *seen_from.lon.dims, *seen_from.altitude.dims}
    seen_from.arguments.forget(*({"time", *times.dims} - moving))
    known = seen_from.arguments.coordinates(moving).to_dataset()
    try:
        if "time" in moving and times.dims != ("time",):
            raise ValueError
        xr.align(known, times, join="exact")
    except ValueError:
        raise InputError(
            "time does not match the Dataset, whose places change along the same dimension.",
            "Pass ds.time itself, or select one time from the Dataset.",
            "time",
        ) from None
    return times


def _positions(fleet: Fleet, days: Array, which: NDArray[np.intp]) -> list[Array]:
    """x, y and z, for times and satellite numbers that broadcast against each other."""
    found = fleet.positions(which.ravel(), days.ravel())
    rows, columns = (np.arange(each.size).reshape(each.shape) for each in (which, days))
    return [found[rows, columns, axis] for axis in range(3)]


def look_angles(
    ds: xr.Dataset, orbits: xr.Dataset, time: Times, platform_altitude: ArrayLike | None = None
) -> xr.Dataset:
    """The elevation, azimuth and range of every satellite at every time and place."""
    count = elements_of(orbits).epoch.size
    seen_from = observers(ds, platform_altitude)
    times = _time_argument(time, seen_from)
    days = xr.Variable(times.dims, days_of(times.values))
    fleet = fleet_during(orbits, days.values, "The look angles are NaN from then on.")
    several = "satellite" in orbits.dims
    which = xr.Variable("satellite", np.arange(count)) if several else xr.Variable((), 0)
    seen_from.arguments.forget("satellite")

    site = seen_from.lat, seen_from.lon, seen_from.altitude
    days, which, *place = together(days, which, *site, lazy=seen_from.on_grid)
    floats = (float, float, float)
    xyz = apply_several(_positions, floats, days, which, shared=fleet)
    angles = apply_several(physics.look_angles, floats, *xyz, *place)
    result = labelled(
        {name: places_last(each, seen_from) for name, each in zip(_ANGLES, angles, strict=True)},
        seen_from.arguments,
        provenance("Look angles of satellites", (), comment=GEOMETRY_NOTE),
        overrides={"elevation": FREE_SPACE},
    )
    coords = {
        name: each.variable for name, each in times.coords.items() if name not in result.coords
    }
    if "satellite" in orbits.coords:
        coords["satellite"] = orbits["satellite"].variable
    return result.assign_coords(coords)
