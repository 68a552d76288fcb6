"""A Dataset's own surface atmosphere, under whatever names and in whatever form it comes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from itugeo._budget.air import Atmosphere, Formula, same_as
from itugeo._budget.budget import Need
from itugeo._budget.climate import MAPS, REPLACEABLE, Ground
from itugeo._budget.profiles import continued, surface_of
from itugeo._errors import Wording, phrase, warn
from itugeo._labels import places
from itugeo._labels.blocks import Input
from itugeo._labels.variables import Variables
from itugeo._labels.weather import humidity, producers, profiles, vertical
from itugeo._labels.weather.heights import as_altitude, doubt_pressure
from itugeo._names import TABLE
from itugeo._physics.gas import air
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
_GAS_ALONE = phrase("For the gases alone use {}.", Wording(".itu.gas_attenuation", "--cloud none"))


class Weather:
    """An origin of an `Atmosphere`. A variable is read, and judged, only if it is needed.

    With `aloft`, the values are those of the air wherever it is, and not of the ground. Either
    way, fields on levels are never mixed with those at the surface.
    """

    def __init__(self, variables: Variables, *, aloft: bool = False) -> None:
        self.variables, self._aloft = variables, aloft
        self._forms = dict(_FORMS)
        self._hidden: set[Hashable] = set()

        dims = vertical.vertical_dimensions(self.variables)
        self.is_profile = profiles.profile_dimension(self.variables, dims) is not None
        at_ground, on_levels = self._sorted_by_height(dims)
        if aloft and on_levels & set(self.variables.candidates("temperature")):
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
        variables = self.variables
        if not dims and vertical.lone_level(variables) is None:
            return set(), set()
        on_levels = {
            key for key, each in variables.ds.variables.items() if set(each.dims) & set(dims)
        }
        at_ground = {key for form in _AT_THE_GROUND for key in variables.candidates(form)}
        at_ground -= on_levels
        if not dims:  # one level leaves no dimension to tell its fields by
            on_levels = {key for form in _AIR for key in variables.candidates(form)} - at_ground
        return at_ground, on_levels

    def atmosphere(self) -> Atmosphere:
        """This weather, and the maps of the ground where it has places."""
        if not places.has_places(self.variables):
            return Atmosphere(origins=(self, places.Sites(self.variables)))
        return Atmosphere(origins=(self, places.Sites(self.variables), Ground()))

    def _from_profile(self, quantity: str) -> bool:
        """Whether a quantity comes from tracing the Dataset's profiles."""
        if self._aloft or not self.is_profile:
            return False
        if quantity in ("liquid_content", "cloudy_profile"):
            return self.gives("liquid_density")
        return quantity in ("measured_profile", "profile", "surface", "altitude", *MEANS)

    def _key(self, form: str) -> Hashable | None:
        for key in self.variables.candidates(form):
            usable = form != "level" or vertical.is_pressure_axis(self.variables.ds.variables[key])
            if usable and key not in self._hidden:
                return key
        return None

    def _form(self, quantity: str) -> str | None:
        if quantity not in TABLE or quantity in ("lat", "lon", *REPLACEABLE):
            return None
        forms = _ALTITUDES if quantity == "altitude" else self._forms.get(quantity, (quantity,))
        found = {form: key for form in forms if (key := self._key(form)) is not None}
        if len(found) > 1 and not self.is_profile and self.variables.find("level") is None:
            # What the user assigned under our name replaces what the file came with.
            found = dict(sorted(found.items(), key=lambda item: item[0] != item[1]))
        return next(iter(self.variables.ranked(found)), None)

    def __contains__(self, quantity: str) -> bool:
        if quantity == "altitude" and places.has_places(self.variables):
            return True
        if self._from_profile(quantity):
            return True
        form = self._form(quantity)
        return form is not None and all(
            self._form(need) is not None for need in _NEEDS.get(form, ())
        )

    def gives(self, quantity: str) -> bool:
        """Whether the Dataset holds a quantity in some form, even one that it cannot convert."""
        return self._form(quantity) is not None

    def lacking(self, needs: Sequence[Need]) -> list[str]:
        """Words for what is missing: the causes, and not what follows from them."""
        of_gas = [need for need in needs if "liquid" not in need[0]]
        causes = [need for need in of_gas if not self.gives(need[-1])] or of_gas
        words = [
            " or ".join(need)
            + (" (or any other measure of humidity)" if "vapour_density" in need else "")
            for need in causes
        ]
        return (
            words if len(of_gas) == len(needs) else [*words, "liquid_content (cloud liquid water)"]
        )

    def __getitem__(self, quantity: str) -> Formula:
        form = self._form(quantity)
        # A column that the file gives was summed on the model's own levels, so it beats ours.
        summed = form is not None and quantity.endswith("_content")
        if not summed and self._from_profile(quantity):
            return self._traced(quantity)
        if form is None:
            assumption = "The altitude of the ground is taken from P.1511."
            return same_as("mapped_altitude")._replace(assumptions=(assumption,))
        if form in _HUMIDITY:
            return self._vapour_density(form)
        given = self._given(form)
        if form.endswith("geopotential"):
            return as_altitude(form, given)
        if form == "dry_pressure" and quantity == "pressure":
            return Formula(air.total_pressure, (given, "temperature", "vapour_density"))
        if form == "vapour_pressure" and quantity == "vapour_density":
            return Formula(air.vapour_density, (given, "temperature"))
        if form == "specific_liquid":
            return self._liquid_density(given)
        if quantity == "pressure" and not self._aloft:
            return self._checked_pressure(form, given)
        if quantity == "vapour_content":
            self._doubt_content()
        return given

    def _traced(self, quantity: str) -> Formula:
        if quantity == "measured_profile":
            return profiles.measured_profile(self.variables)
        if quantity == "profile":
            return Formula(continued, ("measured_profile",))
        if quantity == "cloudy_profile":
            if not profiles.has_liquid(self.variables):
                profiles.measured_profile(self.variables)  # whose own faults come first
                raise profiles.no_liquid(self.variables, _GAS_ALONE)
            return Formula(continued, ("measured_profile",))
        if quantity == "surface":
            return Formula(surface_of, ("profile",))
        return Formula(itemgetter(quantity), ("surface",))

    def _input(self, form: str, units: str | None = None) -> Input:
        like = ""
        if form in (*_FORMS["pressure"], "mean_pressure") and not self._aloft:
            like = "surface_pressure"
        elif form == "altitude":
            like = "surface_altitude"
        found = self.variables.read(form, self._key(form), like=like, units=units, fills=True)
        assert found is not None
        return found

    def _given(self, form: str, units: str | None = None) -> Formula:
        """A variable as it is, with the record of its use. A climate of ours needs none."""
        formula, key = same_as(self._input(form, units)), self._key(form)
        if origin_of(self.variables):
            return formula
        return formula._replace(
            sources=((form, self.variables.source(key)),),
            assumptions=tuple(self.variables.assumed([key])),
        )

    def _vapour_density(self, form: str) -> Formula:
        moisture = humidity.settled(self.variables, form, self._key(form), aloft=self._aloft)
        if moisture.doubt:
            warn(moisture.doubt)
        dry = self._form("pressure") == "dry_pressure"
        return Formula(
            partial(humidity.vapour_density, moisture, dry),
            (
                self._given(form, moisture.units),
                "temperature",
                "dry_pressure" if dry else "pressure",
            ),
            assumptions=tuple(moisture.assumptions),
        )

    def _liquid_density(self, specific: Formula) -> Formula:
        key, cloud = self._key("specific_liquid"), Formula(air.liquid_density, (specific, *_STATE))
        habit = producers.habit_of(self.variables, key, producers.CONDENSATE)
        notes = (profiles.split_note(self.variables.source(key), habit),) if habit else ()
        liquid = partial(profiles.liquid_part, habit)
        return Formula(liquid, (cloud, "temperature"), assumptions=notes)

    def _checked_pressure(self, form: str, given: Formula) -> Formula:
        """The pressure, held against the ground in case it is reduced to sea level."""
        variables, held = self.variables, self.variables.ds.variables
        own = self._form("altitude")
        keys = [self._key(own)] if own else [variables.find("lat"), variables.find("lon")]
        if None in keys or "maps" in variables.ds.attrs:
            return given
        dims = {dim for key in keys for dim in held[key].dims}
        # A model's own surface pressure belongs to its own terrain, and says what it is.
        is_doubtful = form == "pressure" or (own and not dims)
        if not is_doubtful or not dims <= set(held[self._key(form)].dims):
            return given
        ground = Ground()["altitude"]._replace(edition="")
        if own:
            ground = as_altitude(own, self._input(own))
        return Formula(doubt_pressure, (given, ground))

    def vapour_depth(self) -> float:
        """That of `humidity.vapour_depth`, or NaN if the Dataset has too little to tell."""
        forms = map(self._form, ("vapour_content", "temperature", "vapour_density"))
        keys = {form: self._key(form) for form in forms if form}
        if self.is_profile or not (self.gives("vapour_content") and self.gives("temperature")):
            return np.nan
        return humidity.vapour_depth(self.variables, keys)

    def _doubt_content(self) -> None:
        """Warn of a column of vapour with no unit, which the humidity shows to be in cm."""
        key = self._key("vapour_content")
        is_bare = self.variables.units(key) is None and self.variables.ds.variables[key].ndim > 0
        if is_bare and self.vapour_depth() < humidity.LEAST_VAPOUR_DEPTH:
            warn(
                f"{self.variables.source(key)!r} has no unit, and is too little for this air as "
                "kg m-2. If it is in cm, the loss is ten times too small: give it the unit 'cm'."
            )


def holds_weather(variables: Variables) -> bool:
    """Whether a Dataset has an atmosphere of its own: any water, and not places alone."""
    forms = (
        *_FORMS["vapour_density"],
        "vapour_content",
        "liquid_content",
        "reduced_liquid_content",
    )
    return any(variables.find(form) is not None for form in forms)


def origin_of(variables: Variables) -> str:
    """The set of maps that a climate or a cube is from. It is empty for any other Dataset."""
    maps = str(variables.ds.attrs.get("maps", ""))
    is_climate = maps in MAPS and any(name in variables.ds.data_vars for name in MAPS[maps].fields)
    return maps if is_climate else ""
