"""The elevation at which places see a satellite."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import xarray as xr

from itugeo._atmosphere import profiles
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.recognition import Contents
from itugeo._labelled.results import labelled
from itugeo._physics.orbits import geometry
from itugeo._units import Array

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Every elevation of ours has these attributes, so that a ray tracer knows to add the bending.
FREE_SPACE = {"angle": "free_space"}
GEOMETRY_NOTE = "In free space, on the WGS84 ellipsoid. Negative below the horizon."


class Observers(NamedTuple):
    """The places that a satellite is seen from, and the coordinates that results there carry."""

    lat: xr.Variable
    lon: xr.Variable
    altitude: xr.Variable
    arguments: Arguments
    on_grid: bool


def observers(ds: xr.Dataset, platform_altitude: ArrayLike | None) -> Observers:
    """The Dataset's places: on the platform, or else at their own altitude, or at sea level."""
    contents, arguments = Contents(ds), Arguments(ds)
    lat, lon = places.locate(contents)
    places.carry_places(contents, arguments)
    arguments.forget("elevation")
    altitude: xr.Variable | None = None
    if platform_altitude is not None:
        altitude = arguments.take("platform_altitude", platform_altitude)
    elif not profiles.is_profile(ds):  # whose altitudes are those of its levels
        altitude = places.own_altitude(contents)
    if altitude is None:
        altitude = xr.Variable((), 0.0)
    return Observers(lat, lon, altitude, arguments, on_grid=places.is_grid(contents))


def places_last(variable: xr.Variable, seen_from: Observers) -> xr.Variable:
    """The variable with a list of platform altitudes ahead of the places, like any argument."""
    if "platform_altitude" not in variable.dims:
        return variable
    own = {*seen_from.lat.dims, *seen_from.lon.dims}
    return variable.transpose(..., *(dim for dim in variable.dims if dim in own))


def _elevation(*positions: Array) -> Array:
    """The satellite's position comes first, so that its dimensions lead the result."""
    satellite, site = positions[:3], positions[3:]
    return geometry.elevation_to(*site, *satellite)


def elevation_to(
    ds: xr.Dataset, position: dict[str, ArrayLike], platform_altitude: ArrayLike | None = None
) -> xr.DataArray:
    """`position` has the longitude, and the latitude and altitude unless it is geostationary."""
    seen_from = observers(ds, platform_altitude)
    defaults = {"latitude": 0.0, "longitude": None, "altitude": geometry.GEOSTATIONARY_ALTITUDE}
    satellite = [
        seen_from.arguments.take(f"satellite_{name}", position[name])
        if name in position
        else xr.Variable((), default)
        for name, default in defaults.items()
    ]
    site = seen_from.lat, seen_from.lon, seen_from.altitude
    angle = apply(_elevation, *together(*satellite, *site, lazy=seen_from.on_grid))
    result = labelled(
        {"elevation": places_last(angle, seen_from)},
        seen_from.arguments,
        {"comment": GEOMETRY_NOTE},
        overrides={"elevation": FREE_SPACE},
    )
    return result["elevation"]
