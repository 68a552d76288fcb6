"""Find the vertical profiles in a user's Dataset, check them, and bring them to one form."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property

import numpy as np
import xarray as xr

from itugeo._atmosphere import humidity, vertical
from itugeo._atmosphere.ground import ground_altitude
from itugeo._atmosphere.heights import Heights, as_altitude, settled_heights
from itugeo._atmosphere.low_tops import Levels, continued
from itugeo._atmosphere.soundness import checked_ground
from itugeo._atmosphere.tracing import LEVEL, NOT_GIVEN, Profile, Rays
from itugeo._errors import ItugeoWarning, Wording, joined
from itugeo._labelled.broadcast import apply
from itugeo._labelled.places import has_places, is_grid, locate
from itugeo._labelled.recognition import OPEN_WEATHER, Contents, Names
from itugeo._physics.gas import air
from itugeo._units import Array

_GROUNDS = ("surface_altitude", "surface_geopotential", *vertical.HEIGHTS)
_LIQUIDS = ("liquid_density", "specific_liquid")
Found = tuple[str, Hashable]  # a form of a quantity, and the variable that holds it


class _Levels:
    """The variables of a Dataset that make up its profiles along one dimension."""

    def __init__(self, contents: Contents, dim: Hashable, temperature: Found, pressure: Found):
        self.contents, self.dim = contents, dim
        self.temperature, self.pressure = temperature, pressure
        self.is_ascent = vertical.is_time(contents.ds, dim)
        self.liquid = self.find(_LIQUIDS)
        self.surface_pressure = self.find(["surface_pressure"], along=False)
        self.skin = self.find(["surface_temperature"], along=False)

    def find(self, forms: Iterable[str], along: bool = True) -> Found | None:
        return vertical.find_along(self.contents, forms, self.dim, along)

    def read(self, form: str, key: Hashable, units: str | None = None) -> xr.Variable:
        variable = self.contents.read(form, key, core=self.dim, units=units, fills=True)
        assert variable is not None
        dims = [LEVEL if dim == self.dim else dim for dim in variable.dims]
        return xr.Variable(dims, variable.data)

    @cached_property
    def humidity(self) -> humidity.Humidity | None:
        found = self.find(humidity.FORMS)
        return None if found is None else humidity.settled(self.contents, *found, self.dim)

    @cached_property
    def _heights(self) -> Heights | None:
        if (found := self.find(vertical.HEIGHTS)) is None:
            return None
        return settled_heights(self.contents, self.dim, *found, self.pressure[1])

    @property
    def heights(self) -> Heights | None:
        found = self._heights
        return found if found is not None and found.only_level is None else None

    @cached_property
    def ground(self) -> Heights | None:
        if (found := self.find(_GROUNDS, along=False)) is not None:
            return Heights(*found)
        return self._heights if self.heights is None else None

    def altitude(self, source: Heights) -> xr.Variable:
        values = self.read(source.form, source.key, source.units)
        if source.only_level is not None:
            values = values.isel({LEVEL: source.only_level})
        return as_altitude(source.form, values)

    @property
    def needs_ground(self) -> bool:
        """Whether the ground must come from a map. An ascent starts on it."""
        implied = self.heights is not None and self.surface_pressure is not None
        return self.ground is None and not implied and not self.is_ascent

    @property
    def has_places(self) -> bool:
        """Whether each column has a place. The track of a balloon is not one."""
        return has_places(self.contents) and self.find(["lat", "lon"]) is None


def _levels(contents: Contents, dims: Iterable[Hashable] | None = None) -> _Levels | None:
    for dim in vertical.vertical_dimensions(contents) if dims is None else dims:
        temperature = vertical.find_along(contents, ["temperature"], dim)
        pressure = vertical.find_along(contents, vertical.PRESSURES, dim)
        if temperature is not None and pressure is not None:
            return _Levels(contents, dim, temperature, pressure)
    return None


def profile_dimension(contents: Contents, dims: list[Hashable] | None = None) -> Hashable | None:
    """The vertical dimension that has temperature and pressure. `dims` are the vertical ones."""
    levels = _levels(contents, dims)
    return None if levels is None else levels.dim


def is_profile(ds: xr.Dataset, names: Names = None) -> bool:
    """Whether the Dataset has temperature and pressure along a vertical dimension."""
    return _levels(Contents(ds, names)) is not None


def _no_profile(contents: Contents) -> ValueError:
    dims = vertical.vertical_dimensions(contents)
    missing = ["temperature on two or more levels", "pressure on those levels"]
    apart = "Fields on levels are never mixed with those at the surface."
    advice: str
    if dims and vertical.find_along(contents, ["temperature"], dims[0]):
        missing = [f"pressure on those levels that temperature is on ({dims[0]!r})"]
        advice = joined(
            apart,
            "A coordinate of pressure levels needs a units attribute unless it is in hPa. Hybrid "
            "levels need their coefficients and the surface pressure (sp, ps or lnsp) beside them",
            Wording("and must pass through itugeo.open_weather.", "in one of the files."),
        )
    elif dims:
        advice = apart
    elif (lone := vertical.lone_level(contents)) is not None:
        advice = f"The air is on a single level ({lone!r}). {apart}"
    else:
        advice = joined(
            "A profile lies along a dimension such as 'level' or 'altitude'.",
            Wording(
                "For values at the surface use .itu.attenuation, and for a reference profile "
                "itugeo.p835.atmosphere().",
                "",
            ),
        )
    if not any(contents.find(form) is not None for form in humidity.FORMS):
        missing.append("humidity")
    return contents.too_little(missing, advice)


def _no_humidity(levels: _Levels) -> ValueError:
    contents = levels.contents
    missing = f"humidity on the levels of {levels.dim!r} ({', '.join(humidity.FORMS)})"
    for dim in vertical.vertical_dimensions(contents):
        if found := vertical.find_along(contents, humidity.FORMS, dim):
            advice = joined(f"{found[1]!r} is on other levels, {dim!r}.", OPEN_WEATHER)
            return contents.too_little([missing], advice)
    return contents.too_little([missing])


def _liquid_density(specific: Array, pressure: Array, temperature: Array, vapour: Array) -> Array:
    return np.asarray(air.liquid_density(specific, pressure, temperature, np.nan_to_num(vapour)))


def _ground(levels: _Levels, mapped: Callable[[], xr.Variable] | None) -> xr.Variable | None:
    if levels.ground is not None:
        return levels.altitude(levels.ground)
    if levels.needs_ground and mapped is not None:
        return mapped()
    if levels.needs_ground and levels.has_places:
        lat, lon = locate(levels.contents)
        return ground_altitude(xr.Dataset(coords={"lat": lat, "lon": lon}))
    return None


def read_profile(
    ds: xr.Dataset,
    names: Names = None,
    mapped: Callable[[], xr.Variable] | None = None,
    *,
    to_space: bool = True,
) -> Profile:
    """The profiles in our units. Each column is checked when it is computed.

    `mapped` gives the ground, if it is not P.1511 at their places. A low top is a fault only for
    paths `to_space`.
    """
    contents = Contents(ds, names)
    if (levels := _levels(contents)) is None:
        raise _no_profile(contents)
    temperature, pressure = levels.read(*levels.temperature), levels.read(*levels.pressure)
    if (moisture := levels.humidity) is None:
        raise _no_humidity(levels)
    if levels.is_ascent:
        vertical.refuse_several_ascents(contents, levels.dim, levels.pressure[1])
    dry = levels.pressure[0] == "dry_pressure"
    given = levels.read(moisture.form, moisture.key, moisture.units)
    vapour = humidity.vapour_density(moisture, given, temperature, pressure, dry=dry)
    if dry:
        pressure = apply(air.total_pressure, pressure, temperature, vapour)

    altitude = liquid = xr.Variable(LEVEL, np.full(ds.sizes[levels.dim], math.nan))
    if levels.liquid is not None:
        liquid = levels.read(*levels.liquid)
        if levels.liquid[0] == "specific_liquid":
            liquid = apply(_liquid_density, liquid, pressure, temperature, vapour)
    if levels.heights is not None:
        altitude = levels.altitude(levels.heights)
        if levels.heights.overrules:
            warnings.warn(ItugeoWarning(levels.heights.assumption), stacklevel=2)
    ground = _ground(levels, mapped)
    surface = (
        NOT_GIVEN if ground is None else ground,
        NOT_GIVEN if levels.surface_pressure is None else levels.read(*levels.surface_pressure),
    )
    column = Levels(altitude, pressure, temperature, vapour, liquid)
    has_heights = levels.heights is not None
    checked = checked_ground(*surface, column, heights=has_heights, to_space=to_space)
    return Profile(
        (checked, surface[1], *continued(column)),
        heights=has_heights,
        liquid=levels.liquid is not None,
        gridded=is_grid(contents),
        editions=["P.1511-2"] if levels.needs_ground and ground is not None else [],
        surface_temperature=None if levels.skin is None else levels.read(*levels.skin),
    )


def describe(ds: xr.Dataset, names: Names = None) -> tuple[dict[str, str], list[str]]:
    """The variable that serves as each quantity of the profiles, and what is assumed of them."""
    if (levels := _levels(Contents(ds, names))) is None:
        return {}, []
    inputs = {"temperature": levels.temperature[1], "pressure": levels.pressure[1]}
    if levels.pressure[0] == "dry_pressure":
        inputs["dry_pressure"] = inputs.pop("pressure")
    assumptions = []
    if not vertical.is_declared(levels.contents, levels.dim):
        assumptions.append(f"Pressure runs along {levels.dim!r}, so that is taken as the vertical.")
    if levels.humidity is not None:
        inputs[levels.humidity.form] = levels.humidity.key
        assumptions += levels.humidity.assumptions
    if levels.heights is None:
        assumptions.append("The heights of the levels are hydrostatic, from the ground up.")
    else:
        inputs[levels.heights.form] = levels.heights.key
        if levels.heights.assumption:
            assumptions.append(levels.heights.assumption)
    if levels.ground is not None:
        is_geopotential = levels.ground.form.endswith("geopotential")
        inputs["surface_geopotential" if is_geopotential else "surface_altitude"] = (
            levels.ground.key
        )
    elif levels.needs_ground and levels.has_places:
        assumptions.append("The weather does not give its ground, so that is taken from P.1511.")
    inputs.update(filter(None, (levels.surface_pressure, levels.liquid)))
    assumptions += levels.contents.assumed(inputs.values())
    return {name: levels.contents.source(key) for name, key in inputs.items()}, assumptions


def surface_of(ds: xr.Dataset, names: Names = None) -> dict[str, xr.Variable]:
    """What a station at the foot of each profile would measure, and the water above it."""
    found = read_profile(ds, names)
    foot = Rays.through(found)[0].foot(warn=True)
    del foot["index"]
    if not found.liquid:
        del foot["liquid_content"]
    return foot


def no_liquid(ds: xr.Dataset, names: Names, advice: str) -> ValueError:
    """The error for cloud loss through profiles that say nothing of cloud."""
    missing = "cloud liquid water on the levels (liquid_density, or specific_liquid such as 'clwc')"
    return Contents(ds, names).too_little([missing], advice)
