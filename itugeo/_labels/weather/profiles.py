"""Find the vertical profiles in a user's Dataset, and bring them to one form."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from functools import cached_property, partial

import numpy as np

from itugeo._budget import profiles
from itugeo._budget.air import Formula, constant
from itugeo._errors import Wording, joined, warn
from itugeo._labels.blocks import VERTICAL, Input
from itugeo._labels.places import has_places, is_grid
from itugeo._labels.variables import OPEN_WEATHER, Variables
from itugeo._labels.weather import humidity, producers, vertical
from itugeo._labels.weather.heights import (
    Heights,
    as_altitude,
    checked_in_blocks,
    doubt_pressure,
    settled_heights,
)
from itugeo._physics.gas import air
from itugeo._units import Array

_GROUNDS = ("surface_altitude", "surface_geopotential", *vertical.HEIGHTS)
_LIQUIDS = ("liquid_density", "specific_liquid")
# No cloud stays liquid under this temperature, in K. Models leave traces, under this many g m-3.
_ALL_FROZEN, _TRACE = 228.0, 0.01
_TRACE_PERCENT = 1e-7
Found = tuple[str, Hashable]  # a form of a quantity, and the variable that holds it


class _Levels:
    """The variables of a Dataset that make up its profiles along one dimension."""

    def __init__(self, variables: Variables, dim: Hashable, temperature: Found, pressure: Found):
        self.variables, self.dim = variables, dim
        self.temperature, self.pressure = temperature, pressure
        self.is_ascent = vertical.is_time(variables.ds, dim)
        self.liquid = self.find(_LIQUIDS)
        self.condensate = self.liquid and producers.habit_of(
            variables, self.liquid[1], producers.CONDENSATE
        )
        self.surface_pressure = self.find(["surface_pressure"], along=False)
        self.skin = self.find(["surface_temperature"], along=False)

    def find(self, forms: Iterable[str], along: bool = True) -> Found | None:
        return vertical.find_along(self.variables, forms, self.dim, along)

    def read(self, form: str, key: Hashable, units: str | None = None) -> Input:
        found = self.variables.read(form, key, vertical=self.dim, units=units, fills=True)
        assert found is not None
        return found

    @cached_property
    def humidity(self) -> humidity.Humidity | None:
        found = self.find(humidity.FORMS)
        return None if found is None else humidity.settled(self.variables, *found, self.dim)

    @cached_property
    def _heights(self) -> Heights | None:
        if (found := self.find(vertical.HEIGHTS)) is None:
            return None
        return settled_heights(self.variables, self.dim, *found, self.pressure[1])

    @property
    def heights(self) -> Heights | None:
        found = self._heights
        return found if found is not None and found.only_level is None else None

    @cached_property
    def ground(self) -> Heights | None:
        if (found := self.find(_GROUNDS, along=False)) is not None:
            return Heights(*found)
        return self._heights if self.heights is None else None

    def altitude(self, source: Heights) -> Formula:
        if source.unseen:
            return checked_in_blocks(self.variables, self.dim, source, self.read(*self.pressure))
        values = self.read(source.form, source.key, source.units)
        if source.only_level is not None:
            values = values._replace(variable=values.variable.isel({VERTICAL: source.only_level}))
        return as_altitude(source.form, values)

    @property
    def needs_ground(self) -> bool:
        """Whether the ground must come from a map. An ascent starts on it."""
        implied = self.heights is not None and self.surface_pressure is not None
        return self.ground is None and not implied and not self.is_ascent

    @property
    def has_places(self) -> bool:
        """Whether each column has a place. The track of a balloon is not one."""
        return has_places(self.variables) and self.find(["lat", "lon"]) is None


def _levels(variables: Variables, dims: Iterable[Hashable] | None = None) -> _Levels | None:
    for dim in vertical.vertical_dimensions(variables) if dims is None else dims:
        temperature = vertical.find_along(variables, ["temperature"], dim)
        pressure = vertical.find_along(variables, vertical.PRESSURES, dim)
        if temperature is not None and pressure is not None:
            return _Levels(variables, dim, temperature, pressure)
    return None


def profile_dimension(variables: Variables, dims: list[Hashable] | None = None) -> Hashable | None:
    """The vertical dimension that has temperature and pressure. `dims` are the vertical ones."""
    levels = _levels(variables, dims)
    return None if levels is None else levels.dim


def _no_profile(variables: Variables) -> ValueError:
    dims = vertical.vertical_dimensions(variables)
    missing = ["temperature on two or more levels", "pressure on those levels"]
    apart = "Fields on levels are never mixed with those at the surface."
    advice: str
    if dims and vertical.find_along(variables, ["temperature"], dims[0]):
        missing = [f"pressure on those levels that temperature is on ({dims[0]!r})"]
        advice = joined(
            apart,
            "A coordinate of pressure levels needs a units attribute unless it is in hPa. Hybrid "
            "levels need their coefficients and the surface pressure (sp, ps or lnsp) beside them",
            Wording("and must pass through itugeo.open_weather.", "in one of the files."),
        )
    elif dims:
        advice = apart
    elif (lone := vertical.lone_level(variables)) is not None:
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
    if not any(variables.find(form) is not None for form in humidity.FORMS):
        missing.append("humidity")
    return variables.too_little(missing, advice)


def _no_humidity(levels: _Levels) -> ValueError:
    variables = levels.variables
    missing = f"humidity on the levels of {levels.dim!r} ({', '.join(humidity.FORMS)})"
    for dim in vertical.vertical_dimensions(variables):
        if found := vertical.find_along(variables, humidity.FORMS, dim):
            advice = joined(f"{found[1]!r} is on other levels, {dim!r}.", OPEN_WEATHER)
            return variables.too_little([missing], advice)
    return variables.too_little([missing])


def liquid_part(habit: producers.Habit | None, cloud: Array, temperature: Array) -> Array:
    """What is liquid of a model's cloud, in g m-3."""
    if habit:
        return cloud * habit.phases.share_of_water(temperature)
    if ((cloud > _TRACE) & (temperature < _ALL_FROZEN)).any():
        warn(
            "the liquid water includes cloud in air under -45 degC, which can only be ice. Ice "
            "absorbs next to nothing, so the cloud loss is too great: give the liquid part alone."
        )
    return cloud


def split_note(source: str, habit: producers.Habit) -> str:
    return (
        f"{source!r} is {habit.model}'s water and ice together. It is taken as ice under "
        f"{habit.phases.ice - 273.15:.0f} degC and as water over 0 degC, with a linear mix between."
    )


def _doubt_levels(levels: _Levels) -> None:
    """Warn of levels with no unit that are not the round pressures of a model's output."""
    (form, key), variables = levels.pressure, levels.variables
    if form != "level" or variables.units(key) or form in variables.named:
        return
    values = variables.ds.variables[key].values
    if levels.surface_pressure and (abs(values - values.round())[values > 100] > 1e-3).mean() > 0.6:
        warn(
            f"{key!r} has no unit, and looks like hybrid levels, whose pressures follow the "
            "ground. If so, add their coefficients hyam and hybm. If not, give it units='hPa'."
        )


def _with_dry_layers(percent: Array) -> Array:
    """A humidity of 0 between moist levels is a trace that was rounded or clipped.

    As a trace it is interpolated in its logarithm, like that of any other dry layer.
    """
    if not (is_zero := percent == 0).any():
        return percent
    moist_so_far = np.cumsum(percent > 0, axis=-1)
    is_between = (moist_so_far > 0) & (moist_so_far < moist_so_far[..., -1:])
    return np.where(is_zero & is_between, _TRACE_PERCENT, percent)


def _profile(
    moisture: humidity.Humidity,
    dry: bool,
    liquid_form: str,
    condensate: producers.Habit | None,
    heights: bool,
    ground: Array,
    surface_pressure: Array,
    altitude: Array,
    pressure: Array,
    temperature: Array,
    water: Array,
    liquid: Array,
) -> profiles.Profile:
    """One block of the Dataset's columns, checked. `water` is the humidity in its own form."""
    if moisture.form == "relative_humidity":
        water = _with_dry_layers(water)
    vapour = humidity.vapour_density(moisture, dry, water, temperature, pressure)
    if dry:
        pressure = air.total_pressure(pressure, temperature, vapour)
    if liquid_form == "specific_liquid":
        liquid = air.liquid_density(liquid, pressure, temperature, np.nan_to_num(vapour))
    if liquid_form:
        liquid = liquid_part(condensate, liquid, temperature)
    gaps = np.full(temperature.shape[-1], np.nan)
    levels = altitude if heights else gaps, pressure, temperature, vapour
    found = profiles.Profile(
        ground, surface_pressure, *levels, liquid if liquid_form else gaps, heights
    )
    return profiles.checked(found)


def has_liquid(variables: Variables) -> bool:
    """Whether the profiles have cloud liquid water on their levels."""
    levels = _levels(variables)
    return levels is not None and levels.liquid is not None


def has_heights(variables: Variables) -> bool:
    levels = _levels(variables)
    return levels is not None and levels.heights is not None


def level_count(variables: Variables) -> int:
    return variables.ds.sizes[profile_dimension(variables)]


def measured_profile(variables: Variables) -> Formula:
    """The formula of the Dataset's profiles as they are: a `Profile`, with no top continued."""
    if (levels := _levels(variables)) is None:
        raise _no_profile(variables)
    temperature, pressure = levels.read(*levels.temperature), levels.read(*levels.pressure)
    if (moisture := levels.humidity) is None:
        raise _no_humidity(levels)
    if levels.is_ascent:
        vertical.refuse_several_ascents(variables, levels.dim, levels.pressure[1])
    water = levels.read(moisture.form, moisture.key, moisture.units)
    _doubt_levels(levels)
    if moisture.doubt:
        warn(moisture.doubt)
    if levels.heights is not None and levels.heights.overrules:
        warn(levels.heights.assumption)

    not_given = constant(math.inf)
    ground: object = not_given
    if levels.ground is not None:
        ground = levels.altitude(levels.ground)
    elif levels.needs_ground and levels.has_places:
        ground = "mapped_altitude"
    bottom: object = levels.read(*levels.surface_pressure) if levels.surface_pressure else not_given
    # A table's lowest level is taken for its ground, but a model's levels go on under that.
    is_of_table = levels.surface_pressure == ("surface_pressure",) * 2 and not is_grid(variables)
    if is_of_table and isinstance(ground, str):
        bottom = Formula(doubt_pressure, (bottom, ground))
    needs = (
        ground,
        bottom,
        levels.altitude(levels.heights) if levels.heights else not_given,
        *(pressure, temperature, water),
        levels.read(*levels.liquid) if levels.liquid else not_given,
    )
    is_dry, liquid_form = levels.pressure[0] == "dry_pressure", (levels.liquid or [""])[0]
    function = partial(
        _profile, moisture, is_dry, liquid_form, levels.condensate, levels.heights is not None
    )
    served, assumptions = _described(levels)
    return Formula(function, needs, sources=tuple(served.items()), assumptions=tuple(assumptions))


def skin_temperature(variables: Variables) -> Input | None:
    """That of the ground under the profiles, if the Dataset has it."""
    levels = _levels(variables)
    return levels.read(*levels.skin) if levels and levels.skin else None


def sources(variables: Variables) -> dict[str, str]:
    """The variable that serves as each quantity of the profiles."""
    levels = _levels(variables)
    return {} if levels is None else _described(levels)[0]


def _described(levels: _Levels) -> tuple[dict[str, str], list[str]]:
    """`sources`, and what is assumed of them."""
    inputs = {"temperature": levels.temperature[1], "pressure": levels.pressure[1]}
    if levels.pressure[0] == "dry_pressure":
        inputs["dry_pressure"] = inputs.pop("pressure")
    assumptions = []
    if not vertical.is_declared(levels.variables, levels.dim):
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
    if levels.liquid and levels.condensate:
        assumptions.append(split_note(levels.variables.source(levels.liquid[1]), levels.condensate))
    inputs.update(filter(None, (levels.surface_pressure, levels.liquid)))
    assumptions += levels.variables.assumed(inputs.values())
    return {name: levels.variables.source(key) for name, key in inputs.items()}, assumptions


def no_liquid(variables: Variables, advice: str) -> ValueError:
    """The error for cloud loss through profiles that say nothing of cloud."""
    missing = "cloud liquid water on the levels (liquid_density, or specific_liquid such as 'clwc')"
    return variables.too_little([missing], advice)
