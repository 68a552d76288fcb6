"""Rain and wet refractivity at a Dataset's places: its own values, or those of the ITU's maps."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import xarray as xr

from itugeo._atmosphere.climate import ANY_PROBABILITY, start_afresh
from itugeo._atmosphere.ground import WHOLE_YEAR, Sites
from itugeo._atmosphere.periods import (
    WORST_MONTH_EDITION,
    is_worst_month,
    take_month,
    take_probability,
)
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.recognition import Contents, Names
from itugeo._labelled.results import by_number, labelled, provenance
from itugeo._maps.sample import Recipe
from itugeo._physics.rain import p837
from itugeo._units import Array

FIELDS = ("rain_rate_001", "rain_probability", "rain_height", "wet_refractivity")

_ABOVE_THE_ISOTHERM = 0.36  # km, from P.839-4
_MAPS = {"rain_rate_001": "p837-7", "wet_refractivity": "p453-14"}


def _rain_height(isotherm_height: Array) -> Array:
    return isotherm_height + _ABOVE_THE_ISOTHERM


def _days(month: Array) -> Array:
    return np.take(p837.DAYS, month.astype(int) - 1)


def _by_month(maps: tuple[Array, ...]) -> tuple[Array, Array]:
    """Twelve maps of rainfall and twelve of temperature, each along a last axis."""
    return np.stack(maps[:12], axis=-1), np.stack(maps[12:], axis=-1)


def _annual_probability(*maps: Array) -> Array:
    return p837.rain_probability(*_by_month(maps))


def _annual_rate(probability: Array, *maps: Array) -> Array:
    return p837.rain_rate(probability, *_by_month(maps))


class RainClimate:
    """Each of `FIELDS`, worked out when it is first read. `own` names those of the Dataset."""

    def __init__(self, sites: Sites, month: xr.Variable = WHOLE_YEAR) -> None:
        self.sites, self._month = sites, month
        self.own: list[str] = []
        self._found: dict[str, xr.Variable] = {}

    def read(self, quantity: str) -> xr.Variable:
        if quantity not in self._found:
            contents = self.sites.contents
            found = contents.read(quantity)
            if found is None:
                found = self._mapped(quantity)
            else:
                self.own.append(quantity)
                if places.has_blank_cells(contents.ds.variables[contents.find(quantity)]):
                    found = places.filled(found, self._mapped(quantity))
            self._found[quantity] = together(found, lazy=places.is_grid(contents))[0]
        return self._found[quantity]

    def rate(self, probability: xr.Variable) -> xr.Variable:
        """The rain rate that is exceeded for this share of the time, by P.837-7 Annex 1."""
        if self._month is WHOLE_YEAR:
            return apply(_annual_rate, *together(probability, *self._year))
        return apply(p837.monthly_rain_rate, *together(probability, *self._one_month))

    def _mapped(self, quantity: str) -> xr.Variable:
        if quantity == "rain_height":
            return apply(_rain_height, self.sites.sample("p839-4", Recipe("isotherm_height")))
        if quantity != "rain_probability":
            return self.sites.sample(_MAPS[quantity], Recipe(quantity))
        if self._month is WHOLE_YEAR:
            return apply(_annual_probability, *self._year)
        return apply(p837.monthly_rain_probability, *self._one_month)

    def _rainfall(self, month: xr.Variable) -> xr.Variable:
        return self.sites.sample("p837-7-rainfall", Recipe("rainfall"), month)

    def _temperature(self, month: xr.Variable) -> xr.Variable:
        return self.sites.sample("p1510-1", Recipe("temperature"), month)

    @cached_property
    def _year(self) -> list[xr.Variable]:
        months = [xr.Variable((), number) for number in range(1, 13)]
        return [*map(self._rainfall, months), *map(self._temperature, months)]

    @cached_property
    def _one_month(self) -> list[xr.Variable]:
        month = self._month
        return [apply(_days, month), self._rainfall(month), self._temperature(month)]


def rain_climate(
    ds: xr.Dataset, probability: Values, month: Values | None, names: Names
) -> xr.Dataset:
    arguments = Arguments(ds)
    sites = Sites(Contents(ds, names), arguments)
    places.carry_places(sites.contents, arguments)
    start_afresh(sites, arguments, watch_altitude=False)
    limits = ANY_PROBABILITY._replace(owner="P.837-7")
    chance = take_probability(arguments, probability, month, limits)
    found = RainClimate(sites, take_month(arguments, month))
    variables = {"rain_rate": found.rate(chance)}
    variables |= {name: found.read(name).copy() for name in FIELDS}
    arguments.forget(*(name for name in FIELDS if name not in ds.dims))
    overrides = {name: {"comment": "The Dataset's own."} for name in found.own}
    if found.own:
        note = "From the maps of rainfall and temperature, and not from the Dataset's own values."
        overrides["rain_rate"] = {"comment": note}
    if is_worst_month(month):
        sites.editions.append(WORST_MONTH_EDITION)
    attrs = provenance("Rain and refractivity from the ITU's maps", by_number(sites.editions))
    return labelled(variables, arguments, attrs, overrides)
