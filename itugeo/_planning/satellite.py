"""The elevation at which places see a satellite."""

from __future__ import annotations

from typing import Any

import xarray as xr

from itugeo._atmosphere import profiles
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.recognition import Contents
from itugeo._labelled.results import labelled
from itugeo._physics import geometry


def _elevation(*values: Any) -> Any:
    return geometry.elevation_to(*values[3:], *values[:3])


def elevation_to(ds: xr.Dataset, position: dict[str, Any]) -> xr.DataArray:
    """`position` has the longitude, and the latitude and altitude unless it is geostationary."""
    contents, arguments = Contents(ds), Arguments(ds)
    lat, lon = places.locate(contents)
    places.carry_places(contents, arguments)
    arguments.forget("elevation")
    defaults = {"latitude": 0.0, "longitude": None, "altitude": geometry.GEOSTATIONARY_ALTITUDE}
    satellite = [
        arguments.take(f"satellite_{name}", position[name])
        if name in position
        else xr.Variable((), default)
        for name, default in defaults.items()
    ]
    # The altitudes of a profile are those of its levels, not of a site.
    altitude = None if profiles.is_profile(ds) else places.own_altitude(contents)
    site = lat, lon, xr.Variable((), 0.0) if altitude is None else altitude
    angle = apply(_elevation, *together(*satellite, *site, lazy=places.is_grid(contents)))
    note = {"comment": "In free space, on the WGS84 ellipsoid. Negative below the horizon."}
    return labelled({"elevation": angle}, arguments, note)["elevation"]
