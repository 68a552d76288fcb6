"""The series of loss at each site, from weather on a grid or at stations.

As in P.676-13 Annex 1, section 5, step 8, each of the four columns around a site starts at the
site's altitude, and it is their losses that are interpolated.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._atmosphere import profiles
from itugeo._atmosphere.ground import ground_altitude
from itugeo._atmosphere.tracing import LEVEL, NOT_GIVEN, ZENITH, Rays
from itugeo._atmosphere.vertical import is_time
from itugeo._atmosphere.weather import Weather
from itugeo._labelled.broadcast import apply, is_lazy
from itugeo._labelled.places import has_places, is_grid, own_altitude
from itugeo._labelled.recognition import Contents, Names
from itugeo._losses.corners import CORNER
from itugeo._physics.gas import air
from itugeo._physics.gas.p835 import VAPOUR_SCALE_HEIGHT
from itugeo._planning.surroundings import SITE, columns_at, surroundings
from itugeo._units import Array

_LIQUIDS = ("liquid_content", "reduced_liquid_content")
_SURFACE = ("pressure", "temperature", "vapour_density", "vapour_content", *_LIQUIDS)
_ON_LEVELS = ("altitude", "pressure", "temperature", "vapour_density", "liquid_density")
# Under a column's ground the air is extrapolated. These levels follow it up from the site.
_SHARES_OF_DEPTH = np.linspace(0, 1, 5)
# Weather moves the altitude that a mean pressure implies by less than this, km.
_PRESSURE_ALTITUDE_ERROR = 0.25

Fields = dict[str, xr.Variable]


def _site_altitude(sites: xr.Dataset) -> xr.Variable:
    """Each site's own altitude, or else that of P.1511."""
    own = own_altitude(Contents(sites))
    if own is not None and not own.isnull().any():
        return own
    return ground_altitude(sites) if own is None else own.fillna(ground_altitude(sites))


def _is_buried(
    heights: bool, ground: Array, surface_pressure: Array, altitude: Array, pressure: Array
) -> NDArray[np.bool_]:
    """Whether a level is under its column's ground. Infinity means that a value is not given."""
    floor = np.where(np.isinf(ground), -1.5, ground)
    if not heights:
        standard = air.standard_pressure(floor)
        surface_pressure = np.where(np.isinf(surface_pressure), standard, surface_pressure)
    return np.asarray((pressure > surface_pressure * (1 + 1e-7)) | (altitude < floor - 1e-6))


def _profiles_from(altitude: xr.Variable, columns: Weather, names: Names) -> Fields:
    """The levels above each column's own ground, and some more from the site up to that ground."""
    ds = columns.contents.ds
    profile = profiles.read_profile(ds, names)
    depth = (Rays.through(profile)[0].foot()["altitude"] - altitude).clip(min=0)
    starts = altitude + depth * xr.Variable("level", _SHARES_OF_DEPTH)
    added = Rays.through(profile, (ZENITH, starts, NOT_GIVEN), reach=np.inf)[0].foot(warn=True)
    added["liquid_density"] = added["pressure"] * np.nan  # a gap, filled from the level above

    ground, surface_pressure, *levels = profile.air
    count = ds.sizes[profiles.profile_dimension(columns.contents)]
    fields = {
        name: xr.Variable(["level" if dim == LEVEL else dim for dim in each.dims], each.data)
        for name, each in zip(
            _ON_LEVELS, (each[{LEVEL: slice(count)}] for each in levels), strict=True
        )
    }
    state = ground, surface_pressure, fields["altitude"], fields["pressure"]
    buried = apply(partial(_is_buried, profile.heights), *state, dtype=bool)
    fields["temperature"] = fields["temperature"].where(~buried)
    if not profile.heights:
        del fields["altitude"]
    if not profile.liquid:
        del fields["liquid_density"]
    for name, field in fields.items():
        sizes = {**added[name].sizes, "level": count}
        both = xr.Variable.concat([added[name], field.set_dims(sizes)], "level")
        fields[name] = both.chunk({"level": -1}) if is_lazy(both) else both
    fields.update(surface_altitude=altitude, surface_pressure=added["pressure"][{"level": 0}])
    if not profile.liquid:
        fields.update({name: columns.read(name) for name in _LIQUIDS if columns.has(name)})
    return fields


def _likely_ground(mapped: Array, mean_pressure: Array) -> Array:
    implied = air.standard_altitude(mean_pressure)
    return np.where(abs(implied - mapped) > _PRESSURE_ALTITUDE_ERROR, implied, mapped)


def _model_ground(columns: Weather) -> xr.Variable:
    """A grid's terrain. It is smoother than P.1511, and in mountains its pressure tells better."""
    if columns.gives("altitude") or not columns.has("pressure"):
        return columns.read("altitude")
    pressure = columns.read("pressure")
    times = [dim for dim in pressure.dims if is_time(columns.contents.ds, dim)]
    return apply(_likely_ground, columns.read("altitude"), pressure.mean(times))


def _raised(fields: Fields, rise: xr.Variable) -> Fields:
    """Surface values `rise` km higher, in a standard troposphere. Cloud stays as it is."""
    moved = dict(fields)
    for name in {"vapour_density", "vapour_content"} & set(fields):
        moved[name] = fields[name] * np.exp(-rise / VAPOUR_SCALE_HEIGHT)
    if "temperature" in fields:
        moved["temperature"] = fields["temperature"] - air.LAPSE_RATE * rise
        cooling = moved["temperature"] / fields["temperature"]
        if "pressure" in fields:
            moved["pressure"] = fields["pressure"] * cooling ** (air.HYDROSTATIC / air.LAPSE_RATE)
    return moved


def _surface_at(sites: xr.Dataset, columns: Weather, gridded: bool) -> tuple[Fields, str]:
    """Surface values at the sites' altitude, and what that assumes."""
    fields = {name: columns.read(name) for name in _SURFACE if columns.has(name)}
    own = own_altitude(Contents(sites))
    # A station measures the air of its site, and two guesses of altitude are no reason to move it.
    can_move = columns.gives("altitude") or (gridded and own is not None)
    if not can_move or (own is None and not gridded):
        if columns.has("altitude") and has_places(columns.contents):
            fields["altitude"] = columns.read("altitude")
        return fields, "Each site is taken to be on the ground of the weather."
    altitude, ground = _site_altitude(sites), _model_ground(columns)
    assumption = (
        "Surface values are moved to each site's altitude, with a lapse rate of 6.5 K/km and a "
        "scale height of 2 km for vapour."
    )
    if not columns.gives("altitude"):
        assumption += " The weather has no terrain, so that is judged from P.1511 and its pressure."
    return {**_raised(fields, altitude - ground), "altitude": altitude}, assumption


def _weighted(values: Array, weights: Array) -> Array:
    return np.asarray((values * weights).sum(axis=-1))


def loss_at_sites(
    weather: xr.Dataset,
    sites: xr.Dataset,
    loss: Callable[[xr.Dataset, Names], xr.Dataset],
    names: Names = None,
) -> xr.Dataset:
    """The loss at `sites`, as `read_sites` gives them, along the other dimensions of the weather.

    `loss` gives the result for an atmosphere with the dimension `site`, and the names in it.
    """
    contents = Contents(weather, names)
    around = surroundings(contents, sites)
    columns = Weather(columns_at(weather, around), names)
    # Asked of the weather as it came, errors and the record name the user's own variables.
    record = loss(columns.contents.ds, names).attrs
    if columns.is_profile:
        fields = _profiles_from(_site_altitude(sites), columns, names)
        assumption = "Each profile starts at the site's altitude."
    else:
        fields, assumption = _surface_at(sites, columns, is_grid(contents))

    sizes = dict(zip((CORNER, SITE), around.weights.shape, strict=True))
    spread = {name: each.set_dims({**sizes, **each.sizes}) for name, each in fields.items()}
    dims = {dim for each in fields.values() for dim in each.dims} - {*sizes, "level"}
    places = {columns.contents.find("lat"), columns.contents.find("lon")}
    kept = {
        key: each
        for key, each in columns.contents.ds.coords.variables.items()
        if each.dtype.kind in "MmO" or key in dims
        if set(each.dims) <= dims and key not in places
    }
    at_corners = loss(
        xr.Dataset({key: (each.dims, each.data) for key, each in spread.items()}, kept), None
    )

    weights = xr.Variable((CORNER, SITE), around.weights)
    result = at_corners.drop_dims(CORNER)
    for name, field in at_corners.data_vars.items():
        blended = apply(_weighted, field.variable, weights, core=CORNER)
        order = [dim for dim in field.dims if dim != CORNER]
        result[name] = xr.Variable(order, blended.transpose(*order).data, field.attrs)
    sentences = (record.get("assumptions"), around.assumption, assumption)
    result.attrs = {**record, "assumptions": " ".join(filter(None, sentences))}
    own = {key: each for key, each in sites.coords.items() if key not in result.variables}
    return result.assign_coords(own)
