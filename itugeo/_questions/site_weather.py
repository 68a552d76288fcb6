"""The series of loss at each site, from weather on a grid or at stations.

As in P.676-13 Annex 1, section 5, step 8, each of the four columns around a site starts at the
site's altitude, and it is their losses that are interpolated.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._budget.air import Air, Formula
from itugeo._budget.budget import Arrays
from itugeo._budget.profiles import Profile, at_lower_end, surface_of
from itugeo._labels.blocks import VERTICAL, Blocks, Input
from itugeo._labels.call import Call
from itugeo._labels.climates import ground_altitude
from itugeo._labels.places import has_places, is_grid, own_altitude
from itugeo._labels.variables import Names, Variables
from itugeo._labels.weather import profiles
from itugeo._labels.weather.surface import Weather
from itugeo._labels.weather.surroundings import CORNER, SITE, columns_at, surroundings
from itugeo._labels.weather.vertical import is_time
from itugeo._physics.gas import air
from itugeo._physics.gas.p835 import VAPOUR_SCALE_HEIGHT
from itugeo._units import Array
from itugeo._vocabulary import attributes

_LIQUIDS = ("liquid_content", "reduced_liquid_content")
_SURFACE = ("pressure", "temperature", "vapour_density", "vapour_content", *_LIQUIDS, "altitude")
_ON_LEVELS = ("altitude", "pressure", "temperature", "vapour_density", "liquid_density")
# Under a column's ground the air is extrapolated. These levels follow it up from the site.
_SHARES_OF_DEPTH = np.linspace(0, 1, 5)
# Weather moves the altitude that a mean pressure implies by less than this, km.
_PRESSURE_ALTITUDE_ERROR = 0.25

Fields = dict[str, xr.Variable]


def _site_altitude(sites: xr.Dataset) -> xr.Variable:
    """Each site's own altitude, or else that of P.1511."""
    if (found := own_altitude(Variables(sites))) is None:
        return ground_altitude(sites)
    own = found.as_variable()
    return own.fillna(ground_altitude(sites)) if own.isnull().any() else own


def _is_buried(profile: Profile) -> NDArray[np.bool_]:
    """Whether a level is under its column's ground. Infinity means that a value is not given."""
    floor, bottom = (
        np.where(np.isinf(profile.ground), -1.5, profile.ground),
        profile.surface_pressure,
    )
    if not profile.heights:
        bottom = np.where(np.isinf(bottom), air.standard_pressure(floor), bottom)
    too_low = profile.altitude < floor[..., None] - 1e-6
    return np.asarray((profile.pressure > bottom[..., None] * (1 + 1e-7)) | too_low)


def _from_the_site(formulas: Mapping[str, Formula], arrays: Arrays) -> dict[str, Array]:
    """The levels above each column's own ground, and some more from the site up to that ground."""
    columns, altitude = Air(formulas, arrays), arrays["site_altitude"]
    profile, measured = columns["profile"], columns["measured_profile"]
    depth = (surface_of(profile)["altitude"] - altitude).clip(min=0)
    starts = (altitude + depth * share for share in _SHARES_OF_DEPTH)
    added = [at_lower_end(profile.paths(lower=start, reach=np.inf)) for start in starts]
    measured = measured._replace(
        temperature=np.where(_is_buried(measured), np.nan, measured.temperature)
    )
    fields = {}
    for name in _ON_LEVELS:
        # Liquid water gets gaps, which are filled from the level above.
        below = np.stack([each.get(name, np.nan * each["pressure"]) for each in added], axis=-1)
        above = getattr(measured, name)
        above = np.broadcast_to(above, (*below.shape[:-1], above.shape[-1]))
        fields[name] = np.concatenate([below, above], axis=-1)
    return fields


def _profiles_from(altitude: xr.Variable, call: Call, columns: Weather) -> Fields:
    """Profiles along `level` that start at the sites."""
    recipe = columns.atmosphere().recipe(["profile"])
    names = list(_ON_LEVELS if profiles.has_heights(call.variables) else _ON_LEVELS[1:])
    fields: Fields = {}
    if not profiles.has_liquid(call.variables):
        names.remove("liquid_density")
        fields = call.quantities(columns.atmosphere(), (n for n in _LIQUIDS if n in columns))
    call.inputs["site_altitude"] = Input(altitude)
    count = profiles.level_count(call.variables) + _SHARES_OF_DEPTH.size
    found = call.blocks(recipe).map(partial(_from_the_site, recipe.formulas), names, levels=count)
    for name, each in found.items():
        fields[name] = xr.Variable(
            ["level" if dim == VERTICAL else dim for dim in each.dims], each.data
        )
    return fields | {
        "surface_altitude": altitude,
        "surface_pressure": fields["pressure"][{"level": 0}],
    }


def _model_ground(columns: Weather, fields: Fields) -> xr.Variable:
    """A grid's terrain. It is smoother than P.1511, and in mountains its pressure tells better."""
    if columns.gives("altitude") or "pressure" not in fields:
        return fields["altitude"]
    times = [dim for dim in fields["pressure"].dims if is_time(columns.variables.ds, dim)]
    mean = fields["pressure"].mean(times)
    blocks = Blocks({"mapped": Input(fields["altitude"]), "pressure": Input(mean)})
    return blocks.map(_likely_ground, ["ground"])["ground"]


def _likely_ground(arrays: Arrays) -> dict[str, Array]:
    mapped, implied = arrays["mapped"], air.standard_altitude(arrays["pressure"])
    return {"ground": np.where(abs(implied - mapped) > _PRESSURE_ALTITUDE_ERROR, implied, mapped)}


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


def _surface_at(
    sites: xr.Dataset, call: Call, columns: Weather, gridded: bool
) -> tuple[Fields, str]:
    """Surface values at the sites' altitude, and what that assumes."""
    fields = call.quantities(columns.atmosphere(), (name for name in _SURFACE if name in columns))
    own = own_altitude(Variables(sites))
    # A station measures the air of its site, and two guesses of altitude are no reason to move it.
    can_move = columns.gives("altitude") or (gridded and own is not None)
    if not can_move or (own is None and not gridded):
        if not has_places(columns.variables):
            fields.pop("altitude", None)
        return fields, "Each site is taken to be on the ground of the weather."
    altitude, ground = _site_altitude(sites), _model_ground(columns, fields)
    assumption = (
        "Surface values are moved to each site's altitude, with a lapse rate of 6.5 K/km and a "
        "scale height of 2 km for vapour."
    )
    if not columns.gives("altitude"):
        assumption += " The weather has no terrain, so that is judged from P.1511 and its pressure."
    return {**_raised(fields, altitude - ground), "altitude": altitude}, assumption


def _blended(names: list[str], arrays: Arrays) -> dict[str, Array]:
    return {name: (arrays[name] * arrays["weights"]).sum(axis=0) for name in names}


def loss_at_sites(
    weather: xr.Dataset,
    sites: xr.Dataset,
    loss: Callable[[xr.Dataset, Names], xr.Dataset],
    names: Names = None,
) -> xr.Dataset:
    """The loss at `sites`, as `read_sites` gives them, along the other dimensions of the weather.

    `loss` gives the result for an atmosphere with the dimension `site`, and the names in it.
    """
    variables = Variables(weather, names)
    around = surroundings(variables, sites)
    call = Call(columns_at(weather, around), names)
    columns = Weather(call.variables)
    # Asked of the weather as it came, errors and the record name the user's own variables.
    record = loss(call.ds, names).attrs
    if columns.is_profile:
        fields = _profiles_from(_site_altitude(sites), call, columns)
        assumption = "Each profile starts at the site's altitude."
    else:
        fields, assumption = _surface_at(sites, call, columns, is_grid(variables))

    sizes = dict(zip((CORNER, SITE), around.weights.shape, strict=True))
    spread = {name: each.set_dims({**sizes, **each.sizes}) for name, each in fields.items()}
    dims = {dim for each in fields.values() for dim in each.dims} - {*sizes, "level"}
    places = {call.variables.find("lat"), call.variables.find("lon")}
    kept = {
        key: each
        for key, each in call.variables.ds.coords.variables.items()
        if each.dtype.kind in "MmO" or key in dims
        if set(each.dims) <= dims and key not in places
    }
    if not (has_places(variables) or columns.gives("altitude") or columns.is_profile):
        # Only the site can show whether such a log's pressure is reduced to sea level.
        spread["altitude"] = _site_altitude(sites).set_dims(sizes)
    elif not columns.is_profile and "pressure" in spread:  # which was held against its ground above
        spread["surface_pressure"] = spread.pop("pressure")
    ours = {key: (each.dims, each.data, attributes(key)) for key, each in spread.items()}
    at_corners = loss(xr.Dataset(ours, kept), None)

    inputs = {str(name): Input(field.variable) for name, field in at_corners.data_vars.items()}
    weights = Input(xr.Variable(around.dims, around.weights))
    blocks = Blocks({"weights": weights, **inputs}, across=CORNER)
    result = at_corners.drop_dims(CORNER)
    for name, field in blocks.map(partial(_blended, list(inputs)), list(inputs)).items():
        result[name] = xr.Variable(field.dims, field.data, at_corners[name].attrs)
    sentences = (record.get("assumptions"), around.assumption, assumption)
    result.attrs = {**record, "assumptions": " ".join(filter(None, sentences))}
    own = {key: each for key, each in sites.coords.items() if key not in result.variables}
    return result.assign_coords(own)
