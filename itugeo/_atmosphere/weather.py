"""A Dataset's own surface atmosphere, under whatever names and in whatever form it comes."""

from __future__ import annotations

from functools import cached_property

import xarray as xr

from itugeo._atmosphere import humidity, profiles
from itugeo._atmosphere.climate import ground_altitude
from itugeo._labelled import places
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.recognition import Contents, Names
from itugeo._physics import air
from itugeo._vocabulary import MEANS

# The measures of humidity that take both temperature and pressure to convert.
_HUMIDITY = ("dew_point_2m", *(form for form in humidity.FORMS if not form.startswith("vapour")))

# The rows of the table of names that can give each quantity, best first.
_FORMS = {
    "pressure": ("surface_pressure", "pressure", "dry_pressure"),
    "temperature": ("temperature_2m", "temperature"),
    "vapour_density": ("vapour_density", "vapour_pressure", *_HUMIDITY),
    "liquid_density": ("liquid_density", "specific_liquid"),
}
_AT_THE_GROUND = ("surface_pressure", "temperature_2m", "dew_point_2m")
_ALTITUDES = ("surface_altitude", "altitude", "surface_geopotential", "geopotential")
# What else it takes to convert a form.
_NEEDS = {
    **dict.fromkeys(_HUMIDITY, ("temperature", "pressure")),
    "vapour_pressure": ("temperature",),
    "dry_pressure": ("temperature", "vapour_density"),
    "specific_liquid": ("pressure", "temperature", "vapour_density"),
}


class Weather:
    """Reads each quantity when it is first needed, so that unused variables are not judged.

    With `aloft`, the values are those of the air wherever it is, and not of the ground.
    """

    def __init__(self, ds: xr.Dataset, names: Names, *, aloft: bool = False) -> None:
        self.contents = Contents(ds, names)
        self.editions: list[str] = []
        self.inputs: dict[str, str] = {}  # each quantity that was read, and its variable
        self.assumptions: list[str] = []
        self.is_profile = profiles.is_profile(ds, names)
        self._names, self._aloft = names, aloft
        self._forms = dict(_FORMS)
        if aloft and self.is_profile:
            self._forms = {
                quantity: tuple(form for form in forms if form not in _AT_THE_GROUND)
                for quantity, forms in _FORMS.items()
            }
            self._forms["pressure"] += ("level",)
        self._found: dict[str, xr.Variable] = {}

    @cached_property
    def _foot(self) -> dict[str, xr.Variable]:
        inputs, assumptions = profiles.describe(self.contents.ds, self._names)
        self.inputs.update(inputs)
        self.assumptions.extend(assumptions)
        return profiles.surface_of(self.contents.ds, self._names)

    def _at_foot(self, quantity: str) -> bool:
        """Whether a quantity comes from tracing the Dataset's profiles."""
        if self._aloft or not self.is_profile:
            return False
        if quantity == "liquid_content":
            return self.gives("liquid_density")
        return quantity in ("altitude", *MEANS)

    def _form(self, quantity: str) -> str | None:
        forms = _ALTITUDES if quantity == "altitude" else self._forms.get(quantity, (quantity,))
        found = {form: key for form in forms if (key := self.contents.find(form)) is not None}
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

    def _plain(self, form: str) -> xr.Variable:
        at_ground = form in (*_FORMS["pressure"], "mean_pressure") and not self._aloft
        like = "surface_pressure" if at_ground else "surface_altitude" * (form == "altitude")
        found = self.contents.read(form, like=like)
        assert found is not None
        self.inputs[form] = str(self.contents.find(form))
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
            return ground_altitude(self.contents.ds, self._names)
        values = self._plain(form)
        if form.endswith("geopotential"):
            return apply(air.altitude_from_geopotential, values)
        if form == "dry_pressure":
            return apply(
                air.total_pressure, values, *map(self.read, ("temperature", "vapour_density"))
            )
        if form == "vapour_pressure":
            return apply(air.vapour_density, values, self.read("temperature"))
        if form in _HUMIDITY:
            dry = self._form("pressure") == "dry_pressure"
            pressure = self._plain("dry_pressure") if dry else self.read("pressure")
            found = form.removesuffix("_2m"), self.contents.find(form)
            given = values, self.read("temperature"), pressure
            return humidity.vapour_density(self.contents.ds, *found, given, dry)
        if form == "specific_liquid":
            state = map(self.read, ("pressure", "temperature", "vapour_density"))
            return apply(air.liquid_density, values, *state)
        return values


def holds_weather(contents: Contents) -> bool:
    """Whether a Dataset has an atmosphere of its own: any water, and not places alone."""
    forms = (
        *_FORMS["vapour_density"],
        "vapour_content",
        "liquid_content",
        "reduced_liquid_content",
    )
    return any(contents.find(form) is not None for form in forms)
