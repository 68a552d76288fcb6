"""A Dataset's own surface atmosphere, under whatever names and in whatever form it comes."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from functools import cached_property

import numpy as np
import xarray as xr

from itugeo._atmosphere import humidity, profiles, vertical
from itugeo._atmosphere.ground import ground_altitude
from itugeo._atmosphere.heights import as_altitude
from itugeo._errors import ItugeoWarning
from itugeo._labelled import places
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.recognition import Contents, Names
from itugeo._labelled.samples import samples
from itugeo._physics.gas import air
from itugeo._units import is_unit_of, unit_for
from itugeo._vocabulary import MEANS

# The measures of humidity that take both temperature and pressure to convert.
_HUMIDITY = (
    *("dew_point_2m", "specific_humidity_2m", "specific_humidity", "mixing_ratio_2m"),
    *("mixing_ratio", "dew_point", "relative_humidity_2m", "relative_humidity"),
)

# The rows of the table of names that can give each quantity, best first.
_FORMS = {
    "pressure": ("surface_pressure", "pressure", "dry_pressure"),
    "temperature": ("temperature_2m", "temperature"),
    "vapour_density": ("vapour_density", "vapour_pressure", *_HUMIDITY),
    "liquid_density": ("liquid_density", "specific_liquid"),
}
_STATE = ("pressure", "temperature", "vapour_density")
_AIR = {form for quantity in _STATE for form in _FORMS[quantity]}
_AT_THE_GROUND = ("surface_pressure", *(form for form in sorted(_AIR) if form.endswith("_2m")))
_ALTITUDES = ("surface_altitude", "altitude", "surface_geopotential", "geopotential")
# What else it takes to convert a form.
_NEEDS = {
    **dict.fromkeys(_HUMIDITY, ("temperature", "pressure")),
    "vapour_pressure": ("temperature",),
    "dry_pressure": ("temperature", "vapour_density"),
    "specific_liquid": ("pressure", "temperature", "vapour_density"),
}
# The highest pressures on record are those of a standard atmosphere that is this many km lower.
_STRONGEST_HIGH = 0.65


class Weather:
    """Reads each quantity when it is first needed, so that unused variables are not judged.

    With `aloft`, the values are those of the air wherever it is, and not of the ground. Either
    way, fields on levels are never mixed with those at the surface.
    """

    def __init__(self, ds: xr.Dataset, names: Names, *, aloft: bool = False) -> None:
        self.contents = Contents(ds, names)
        self.editions: list[str] = []
        self._names, self._aloft = names, aloft
        self._found: dict[str, xr.Variable] = {}
        self._forms = dict(_FORMS)
        self._hidden: set[Hashable] = set()

        dims = vertical.vertical_dimensions(self.contents)
        self.is_profile = profiles.profile_dimension(self.contents, dims) is not None
        at_ground, on_levels = self._sorted_by_height(dims)
        if aloft and on_levels & set(self.contents.candidates("temperature")):
            self._hidden = at_ground
            self._forms["pressure"] += ("level",)
        elif on_levels and not self.is_profile:
            offered = [quantity for quantity in _STATE if self.gives(quantity)]
            self._hidden = on_levels
            if self.gives("vapour_content") and "vapour_density" in offered:
                offered.remove("vapour_density")
            # Where the surface fields do not suffice, the error must say what the levels lack.
            self.is_profile = not aloft and not all(map(self.gives, offered))

    def _sorted_by_height(self, dims: list[Hashable]) -> tuple[set[Hashable], set[Hashable]]:
        """The variables that are known to be at the ground, and those that are on levels."""
        contents = self.contents
        if not dims and vertical.lone_level(contents) is None:
            return set(), set()
        on_levels = {
            key for key, each in contents.ds.variables.items() if set(each.dims) & set(dims)
        }
        at_ground = {key for form in _AT_THE_GROUND for key in contents.candidates(form)}
        at_ground -= on_levels
        if not dims:  # one level leaves no dimension to tell its fields by
            on_levels = {key for form in _AIR for key in contents.candidates(form)} - at_ground
        return at_ground, on_levels

    @cached_property
    def _described(self) -> tuple[dict[str, str], list[str]]:
        """The record starts with that of the profiles, since a caller may trace them itself."""
        if self.is_profile and not self._aloft:
            return profiles.describe(self.contents.ds, self._names)
        return {}, []

    @property
    def inputs(self) -> dict[str, str]:
        """Each quantity that was read, and the variable that served as it."""
        return self._described[0]

    @property
    def assumptions(self) -> list[str]:
        """What was assumed of the quantities that were read, in whole sentences."""
        return self._described[1]

    @cached_property
    def _foot(self) -> dict[str, xr.Variable]:
        return profiles.surface_of(self.contents.ds, self._names)

    def _at_foot(self, quantity: str) -> bool:
        """Whether a quantity comes from tracing the Dataset's profiles."""
        if self._aloft or not self.is_profile:
            return False
        if quantity == "liquid_content":
            return self.gives("liquid_density")
        return quantity in ("altitude", *MEANS)

    def _key(self, form: str) -> Hashable | None:
        for key in self.contents.candidates(form):
            usable = form != "level" or vertical.is_pressure_axis(self.contents.ds.variables[key])
            if usable and key not in self._hidden:
                return key
        return None

    def _form(self, quantity: str) -> str | None:
        forms = _ALTITUDES if quantity == "altitude" else self._forms.get(quantity, (quantity,))
        found = {form: key for form in forms if (key := self._key(form)) is not None}
        if len(found) > 1 and not self.is_profile and self.contents.find("level") is None:
            # What the user assigned under our name replaces what the file came with.
            found = dict(sorted(found.items(), key=lambda item: item[0] != item[1]))
        return next(iter(self.contents.ranked(found)), None)

    def has(self, quantity: str) -> bool:
        """Whether `read` can give a quantity."""
        if quantity == "altitude" and places.has_places(self.contents):
            return True
        if self._at_foot(quantity):
            return True
        form = self._form(quantity)
        return form is not None and all(
            self._form(need) is not None for need in _NEEDS.get(form, ())
        )

    def gives(self, quantity: str) -> bool:
        """Whether the Dataset holds a quantity in some form, even one that it cannot convert."""
        return self._form(quantity) is not None

    def read(self, quantity: str) -> xr.Variable:
        if quantity not in self._found:
            self._found[quantity] = self._derive(quantity)
        return self._found[quantity]

    def _plain(self, form: str, units: str | None = None) -> xr.Variable:
        like = ""
        if form in (*_FORMS["pressure"], "mean_pressure") and not self._aloft:
            like = "surface_pressure"
        elif form == "altitude":
            like = "surface_altitude"
        key = self._key(form)
        found = self.contents.read(form, key, like=like, units=units, fills=True)
        assert found is not None
        self.inputs[form] = self.contents.source(key)
        self.assumptions.extend(self.contents.assumed([key]))
        return together(found, lazy=places.is_grid(self.contents))[0]

    def _derive(self, quantity: str) -> xr.Variable:
        form = self._form(quantity)
        # A column that the file gives was summed on the model's own levels, so it beats ours.
        summed = form is not None and quantity.endswith("_content")
        if not summed and self._at_foot(quantity):
            return self._foot[quantity]
        if form is None:
            assert quantity == "altitude"
            self.editions.append("P.1511-2")
            self.assumptions.append("The altitude of the ground is taken from P.1511.")
            return ground_altitude(self.contents.ds, self._names)
        if form in _HUMIDITY:
            return self._vapour_density(form)
        values = self._plain(form)
        if form.endswith("geopotential"):
            return as_altitude(form, values)
        if form == "dry_pressure":
            return apply(
                air.total_pressure, values, *map(self.read, ("temperature", "vapour_density"))
            )
        if form == "vapour_pressure":
            return apply(air.vapour_density, values, self.read("temperature"))
        if form == "specific_liquid":
            return apply(air.liquid_density, values, *map(self.read, _STATE))
        if quantity == "pressure" and not self._aloft:
            self._doubt_pressure(values)
        return values

    def _vapour_density(self, form: str) -> xr.Variable:
        moisture = humidity.settled(self.contents, form, self._key(form), aloft=self._aloft)
        self.assumptions.extend(moisture.assumptions)
        dry = self._form("pressure") == "dry_pressure"
        pressure = self._plain("dry_pressure") if dry else self.read("pressure")
        values, temperature = self._plain(form, moisture.units), self.read("temperature")
        return humidity.vapour_density(moisture, values, temperature, pressure, dry=dry)

    def _doubt_pressure(self, pressure: xr.Variable) -> None:
        """Warn of a station whose barometer is reduced to sea level, but does not say so."""
        key = self._key("surface_altitude") or self._key("altitude")
        if key is None or self.contents.ds.variables[key].size > 1 or pressure.size == 1:
            return
        spelling = self.contents.units(key)
        if "maps" in self.contents.ds.attrs or not is_unit_of("altitude", spelling or "km"):
            return
        altitude = unit_for("altitude", spelling).convert(self.contents.decoded(key).values.item())
        if not _STRONGEST_HIGH < altitude < 10:
            return
        (values,) = next(samples(pressure))
        values = values[np.isfinite(values)]
        if values.size and altitude - air.standard_altitude(values.min()) > _STRONGEST_HIGH:
            problem = (
                f"a pressure of {values.min():.0f} hPa is too high for a station at {altitude:g} "
                "km. If it is reduced to sea level, the loss is too great: give that at the ground."
            )
            warnings.warn(ItugeoWarning(problem), stacklevel=2)


def holds_weather(contents: Contents) -> bool:
    """Whether a Dataset has an atmosphere of its own: any water, and not places alone."""
    forms = (
        *_FORMS["vapour_density"],
        "vapour_content",
        "liquid_content",
        "reduced_liquid_content",
    )
    return any(contents.find(form) is not None for form in forms)
