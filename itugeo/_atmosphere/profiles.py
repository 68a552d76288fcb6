"""Find the vertical profiles in a user's Dataset, and bring them to one form."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from itugeo._atmosphere import humidity
from itugeo._atmosphere.climate import ground_altitude
from itugeo._atmosphere.tracing import LEVEL, NOT_GIVEN, Profile, Rays
from itugeo._labelled.broadcast import apply, is_lazy
from itugeo._labelled.places import has_places, is_grid, locate
from itugeo._labelled.recognition import TABLE, Contents, Names
from itugeo._physics import air
from itugeo._units import extremes, unit_for

_VERTICAL = {
    *TABLE["level"].aliases.split(),
    *("level", "levels", "layer", "model_level", "hybrid", "bottom_top", "pressure", "pres"),
    *("altitude", "alt", "height", "z", "geopotential_height"),
}

# What a whole column holds. If one of these varies along a dimension, that is no vertical.
_CONTENTS = ("vapour_content", "mean_vapour_content", "liquid_content", "reduced_liquid_content")

# Each form's conversion to altitude, best first.
_HEIGHTS: dict[str, Callable[..., Any] | None] = {
    "altitude": None,
    "geopotential": air.altitude_from_geopotential,
    "geopotential_height": air.altitude_from_height,
}
_GROUNDS = {"surface_altitude": None, "surface_geopotential": _HEIGHTS["geopotential"], **_HEIGHTS}


def _is_pressure_axis(variable: xr.Variable) -> bool:
    """Whether a `level` holds pressures, and not the numbers of a model's levels or of rows."""
    if variable.ndim != 1 or variable.dtype.kind not in "fiu":
        return False
    if spelling := variable.attrs.get("units"):
        try:
            unit_for("pressure", spelling)
        except ValueError:
            return False
        return True
    values = variable.values.astype(float)
    return 200 <= extremes(values)[1] <= 1100 and not (abs(np.diff(values)) == 1).all()


def _climbs(variable: xr.Variable) -> bool:
    """Whether a list of pressures spans more than weather stations can, in whatever unit."""
    if variable.ndim != 1 or is_lazy(variable) or variable.dtype.kind not in "fiu":
        return False
    values = variable.values[variable.values > 0].astype(float)
    steps = np.diff(values)
    steady = max((steps <= 0).sum(), (steps >= 0).sum()) >= 0.9 * steps.size
    return bool(steps.size > 1 and steady and values.max() > 3.5 * values.min())


class _Levels:
    """The variables of a Dataset, sorted into those along one dimension and the others."""

    def __init__(self, contents: Contents, dim: Hashable, names: Names) -> None:
        self.contents, self.dim, self._named = contents, dim, names or {}

    def find(self, forms: Iterable[str], along: bool = True) -> tuple[str, Hashable] | None:
        """The first of these quantities that is there, and its variable. `names` goes first."""
        for form in self.contents.ranked(forms):
            for key in self.contents.candidates(form):
                variable = self.contents.ds.variables[key]
                if (self.dim in variable.dims) == along and (
                    form != "level" or _is_pressure_axis(variable)
                ):
                    return form, key
        return None

    def read(self, forms: Iterable[str], along: bool = True) -> tuple[str, xr.Variable] | None:
        if (found := self.find(forms, along)) is None:
            return None
        variable = self.contents.read(*found, core=self.dim)
        assert variable is not None
        dims = [LEVEL if dim == self.dim else dim for dim in variable.dims]
        return found[0], xr.Variable(dims, variable.data)

    def altitude(self, forms: dict[str, Any], along: bool) -> xr.Variable | None:
        if (found := self.read(forms, along)) is None:
            return None
        return apply(forms[found[0]], found[1]) if forms[found[0]] else found[1]

    def is_vertical(self) -> bool:
        ds, dim = self.contents.ds, self.dim
        if ds.sizes[dim] < 2 or self.find(_CONTENTS):
            return False
        if self.find(["level"]):
            return True
        if (pressure := self.find(["pressure", "dry_pressure"])) is None:
            return False
        attrs = ds.variables[dim].attrs if dim in ds.variables else {}
        return (
            str(dim).lower() in _VERTICAL
            or ("level" in self._named and ds.variables[self._named["level"]].dims == (dim,))
            or attrs.get("axis") == "Z"
            or "positive" in attrs
            or _climbs(ds.variables[pressure[1]])
        )


def _levels(contents: Contents, names: Names) -> _Levels | None:
    for key in contents.candidates("temperature"):
        for dim in contents.ds.variables[key].dims:
            if (levels := _Levels(contents, dim, names)).is_vertical():
                return levels
    return None


def is_profile(ds: xr.Dataset, names: Names = None) -> bool:
    """Whether the Dataset has temperature and pressure along a vertical dimension."""
    return _levels(Contents(ds, names), names) is not None


def _no_profile(contents: Contents) -> ValueError:
    missing = ["temperature on two or more levels", "pressure on those levels"]
    if not any(contents.find(form) is not None for form in humidity.FORMS):
        missing.append("humidity")
    return contents.too_little(
        missing,
        "A profile lies along a dimension such as 'level' or 'altitude'; a coordinate of pressure "
        "levels needs a units attribute unless it is in hPa. For values at the surface use "
        ".itu.attenuation, and for a reference profile itugeo.p835.atmosphere().",
    )


def _vapour(
    levels: _Levels, temperature: xr.Variable, pressure: xr.Variable, dry: bool
) -> tuple[xr.Variable, xr.Variable]:
    """Vapour density and total pressure."""
    found, given = levels.find(humidity.FORMS), levels.read(humidity.FORMS)
    if found is None or given is None:
        raise levels.contents.too_little([f"humidity on the levels ({', '.join(humidity.FORMS)})"])
    state = given[1], temperature, pressure
    density = humidity.vapour_density(levels.contents.ds, *found, state, dry)
    return density, apply(air.total_pressure, pressure, temperature, density) if dry else pressure


def _liquid_density(specific: Any, pressure: Any, temperature: Any, vapour: Any) -> Any:
    return air.liquid_density(specific, pressure, temperature, np.nan_to_num(vapour))


def _mapped_ground(levels: _Levels) -> xr.Variable | None:
    """P.1511 altitude, where the columns have places."""
    if not has_places(levels.contents):
        return None
    lat, lon = locate(levels.contents)
    if levels.dim in (*lat.dims, *lon.dims):  # a balloon's track
        return None
    return ground_altitude(xr.Dataset(coords={"lat": lat, "lon": lon}))


def read_profile(
    ds: xr.Dataset, names: Names = None, mapped: Callable[[], xr.Variable] | None = None
) -> Profile:
    """The profiles in our units. `mapped` gives the ground, if it is not P.1511 at their places."""
    contents = Contents(ds, names)
    if (levels := _levels(contents, names)) is None:
        raise _no_profile(contents)
    read = levels.read(["temperature"]), levels.read(["pressure", "level", "dry_pressure"])
    assert read[0] is not None and read[1] is not None
    (_, temperature), (kind, pressure) = read[0], read[1]
    vapour, pressure = _vapour(levels, temperature, pressure, kind == "dry_pressure")
    form, liquid = levels.read(["liquid_density", "specific_liquid"]) or ("", None)
    if liquid is not None and form == "specific_liquid":
        liquid = apply(_liquid_density, liquid, pressure, temperature, vapour)

    altitude, ground = levels.altitude(_HEIGHTS, True), levels.altitude(_GROUNDS, False)
    _, surface_pressure = levels.read(["surface_pressure"], False) or ("", None)
    unknown = ground is None and (altitude is None or surface_pressure is None)
    if unknown:
        ground = mapped() if mapped else _mapped_ground(levels)
    _, skin = levels.read(["surface_temperature"], False) or ("", None)
    blank = xr.Variable(LEVEL, np.full(ds.sizes[levels.dim], math.nan))
    return Profile(
        (
            NOT_GIVEN if ground is None else ground,
            NOT_GIVEN if surface_pressure is None else surface_pressure,
            blank if altitude is None else altitude,
            pressure,
            temperature,
            vapour,
            blank if liquid is None else liquid,
        ),
        heights=altitude is not None,
        liquid=liquid is not None,
        gridded=is_grid(contents),
        editions=["P.1511-2"] * (unknown and ground is not None),
        surface_temperature=skin,
    )


def describe(ds: xr.Dataset, names: Names = None) -> tuple[dict[str, str], list[str]]:
    """The variable that serves as each quantity of the profiles, and what is assumed of them."""
    if (levels := _levels(Contents(ds, names), names)) is None:
        return {}, []
    on_levels = (["temperature"], ["pressure", "level", "dry_pressure"], humidity.FORMS, _HEIGHTS)
    found = [levels.find(forms) for forms in on_levels]
    found += [levels.find(forms, False) for forms in (_GROUNDS, ["surface_pressure"])]
    return {form: str(key) for form, key in filter(None, found)}, []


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
