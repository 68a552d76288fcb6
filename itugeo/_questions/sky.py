"""Where places see a satellite: at one position, or along its orbit."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from itugeo._budget.budget import Arrays
from itugeo._errors import InputError
from itugeo._labels import link, places
from itugeo._labels.blocks import Input
from itugeo._labels.call import LOOK_ANGLES, Call, Values
from itugeo._labels.weather.profiles import profile_dimension
from itugeo._physics.orbits import geometry, propagation
from itugeo._questions.orbits import Fleet, days_of, elements_of, fleet_during
from itugeo._record import provenance
from itugeo._units import Array
from itugeo._vocabulary import attributes

Times: TypeAlias = ArrayLike | datetime.date | Sequence[datetime.date]

# Every elevation of ours has these attributes, so that a ray tracer knows to add the bending.
FREE_SPACE = {"angle": "free_space"}
SITE = ("lat", "lon", "altitude")
SEA_LEVEL = Input(xr.Variable((), 0.0))
_NOTE = "In free space, on the WGS84 ellipsoid. Negative below the horizon."
_ANGLES = ("elevation", "azimuth", "slant_range")


def observers(ds: xr.Dataset, platform_altitude: Values | None) -> tuple[Call, dict[str, Input]]:
    """A call, and its `SITE`: on the platform, or else at its own altitude, or at sea level."""
    call = Call(ds)
    lat, lon = places.locate(call.variables)
    call.forget_record()
    call.forget("elevation")
    altitude = None
    if (platform := link.parameter(call, "platform_altitude", platform_altitude)) is not None:
        call.take("platform_altitude", platform)
        altitude = call.inputs["platform_altitude"]
    elif profile_dimension(call.variables) is None:  # whose altitudes are those of its levels
        altitude = places.own_altitude(call.variables)
    return call, {"lat": lat, "lon": lon, "altitude": altitude or SEA_LEVEL}


def lowest_elevations(ds: xr.Dataset, given: float | None) -> xr.Variable:
    """The minimum elevation at the places, in degrees: one for all, or each one's own."""
    call = Call(ds)
    call.take("minimum_elevation", link.minimum_elevation(call, given))
    found = call.inputs["minimum_elevation"].as_variable()
    return xr.Variable(found.dims, found.data, attributes("minimum_elevation"))


def _elevation(arrays: Arrays) -> dict[str, Array]:
    latitude = arrays.get("satellite_latitude", 0.0)
    altitude = arrays.get("satellite_altitude", geometry.GEOSTATIONARY_ALTITUDE)
    site = arrays["lat"], arrays["lon"], arrays["altitude"]
    return {
        "elevation": geometry.elevation_to(*site, latitude, arrays["satellite_longitude"], altitude)
    }


def elevation_to(
    ds: xr.Dataset, position: Mapping[str, Values], platform_altitude: Values | None = None
) -> xr.DataArray:
    """`position` has the longitude, and the latitude and altitude unless it is geostationary."""
    call, site = observers(ds, platform_altitude)
    for name, value in position.items():
        call.take(f"satellite_{name}", value)
    call.inputs |= site
    found = call.blocks().map(_elevation, ["elevation"])
    return call.result(found, {"comment": _NOTE}, {"elevation": FREE_SPACE})["elevation"]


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


def _time_argument(time: Times, call: Call, site: dict[str, Input]) -> xr.DataArray:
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
    moving = {dim for each in site.values() for dim in each.variable.dims}
    call.forget(*({"time", *times.dims} - moving))
    known = call.coordinates(moving).to_dataset()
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


def _look_angles(fleet: Fleet, arrays: Arrays) -> dict[str, Array]:
    days, which = arrays["days"], arrays["which"]
    found = fleet.positions(which.ravel(), days.ravel())
    rows, columns = (np.arange(each.size).reshape(each.shape) for each in (which, days))
    xyz = (found[rows, columns, axis] for axis in range(3))
    angles = propagation.look_angles(*xyz, *(arrays[name] for name in SITE))
    return dict(zip(_ANGLES, angles, strict=True))


def look_angles(
    ds: xr.Dataset, orbits: xr.Dataset, time: Times, platform_altitude: Values | None = None
) -> xr.Dataset:
    """The elevation, azimuth and range of every satellite at every time and place."""
    count = elements_of(orbits).epoch.size
    call, site = observers(ds, platform_altitude)
    times = _time_argument(time, call, site)
    days = xr.Variable(times.dims, days_of(times.values))
    fleet = fleet_during(orbits, days.values, "The look angles are NaN from then on.")

    several = "satellite" in orbits.dims
    which = xr.Variable("satellite", np.arange(count)) if several else xr.Variable((), 0)
    call.forget("satellite")
    call.inputs |= {"days": Input(days), "which": Input(which), **site}
    found = call.blocks().map(partial(_look_angles, fleet), _ANGLES)
    result = call.result(
        found, provenance(LOOK_ANGLES, (), comment=_NOTE), {"elevation": FREE_SPACE}
    )
    coords = {
        name: each.variable for name, each in times.coords.items() if name not in result.coords
    }
    if "satellite" in orbits.coords:
        coords["satellite"] = orbits["satellite"].variable
    return result.assign_coords(coords)
