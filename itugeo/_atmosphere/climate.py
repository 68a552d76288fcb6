"""The atmosphere at a Dataset's places, from the ITU's maps."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from itugeo._errors import InputError, phrase, setting
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments, Range
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.recognition import Contents, Names
from itugeo._labelled.results import by_number, labelled, provenance
from itugeo._maps import sample, store
from itugeo._maps.catalogue import PRODUCTS, probability
from itugeo._maps.sample import LOGNORMAL, Recipe
from itugeo._maps.source import Source
from itugeo._physics import annex2, p835, p840
from itugeo._vocabulary import MEANS, QUANTITIES

WEIBULL = ("weibull_scale", "weibull_shape")


class Maps(NamedTuple):
    """A set of maps: its default gas method, its kind of liquid, and where each quantity is."""

    gas: str
    liquid: str
    recipes: dict[str, tuple[str, Recipe]]
    notice: str = ""


def _p2145(quantity: str, **scaling: Any) -> dict[str, tuple[str, Recipe]]:
    names = (quantity, f"mean_{quantity}", f"std_{quantity}")
    return {
        name: ("p2145-0", Recipe(name, **({} if name == "std_temperature" else scaling)))
        for name in names
    }


_VAPOUR = "vapour_scale_height"

MAPS = {
    "2019": Maps(
        "annex1",
        p840.REDUCED,
        {
            "temperature": ("p1510-1", Recipe("temperature")),
            "vapour_density": ("p836-6", Recipe("vapour_density", _VAPOUR)),
            "vapour_content": ("p836-6", Recipe("vapour_content", _VAPOUR)),
            p840.REDUCED: ("p840-8", Recipe(p840.REDUCED)),
            **{name: ("p840-8", Recipe(name)) for name in LOGNORMAL},
        },
        "The P.840-8 cloud maps are superseded by those of P.840-9, which give much lower loss.",
    ),
    "2023": Maps(
        "annex2",
        p840.MEASURED,
        {
            **_p2145("pressure", scale_height="pressure_scale_height"),
            **_p2145("temperature", lapse="temperature_lapse"),
            **_p2145("vapour_density", scale_height=_VAPOUR),
            **_p2145("vapour_content", scale_height=_VAPOUR),
            p840.MEASURED: ("p840-9", Recipe(p840.MEASURED)),
            "weibull_scale": ("p2145-0-weibull", Recipe("weibull_scale", _VAPOUR)),
            "weibull_shape": ("p2145-0-weibull", Recipe("weibull_shape")),
            **{
                name: ("p840-9-lognormal", Recipe(name, clear_where_rare=True))
                for name in LOGNORMAL
            },
        },
    ),
}

_UNUSED = xr.Variable((), 0)  # also the month of the whole year
_MEDIAN = xr.Variable((), 50.0)
ANY_PROBABILITY = Range(1e-6, 100, "the fitted distributions")


def maps_named(maps: object) -> str:
    if str(maps) not in MAPS:
        raise ValueError(f"maps must be one of {', '.join(map(repr, MAPS))}, not {maps!r}")
    return str(maps)


def levels_of(maps: str, monthly: bool, *, gas: bool, cloud: bool) -> list[float]:
    """The probabilities that the maps of these parts have in common. No file is opened."""
    row = MAPS[maps]
    quantities = ["vapour_content"] * gas + [row.liquid] * cloud
    tags = [PRODUCTS[row.recipes[name][0]].tags(1 if monthly else None) for name in quantities]
    return [probability(tag) for tag in tags[0] if tag in tags[-1]]


def _probabilities(maps: str, monthly: bool, gas: bool, cloud: bool) -> Range:
    if not (gas or cloud):
        return ANY_PROBABILITY
    levels = levels_of(maps, monthly, gas=gas, cloud=cloud)
    advice = ""
    if monthly:
        advice = "The annual maps start ten times lower."
    elif maps == "2019":
        advice = phrase("The 2023 maps start ten times lower: {}.", setting("maps", "2023"))
    return Range(levels[0], levels[-1], f"the {maps}{' monthly' * monthly} maps", advice)


def _topography(lat: xr.Variable, lon: xr.Variable) -> xr.Variable:
    source = Source.of({None: store.cube("p1511-2")}, ["altitude"], ())
    return apply(sample.topography, lat, lon, shared=source)


def ground_altitude(ds: xr.Dataset, names: Names = None) -> xr.Variable:
    """P.1511 altitude at the Dataset's places, in km."""
    contents = Contents(ds, names)
    return _topography(*together(*places.locate(contents), lazy=places.is_grid(contents)))


class Climate:
    """The maps at some places, probabilities and months. A quantity is sampled when first read."""

    def __init__(
        self,
        contents: Contents,
        arguments: Arguments,
        probability: Any,
        month: Any,
        maps: str,
        *,
        gas: bool = True,
        cloud: bool = True,
        lognormal: bool = False,
        weibull: bool = False,
    ) -> None:
        self._row = MAPS[maps]
        self.editions: list[str] = []
        self._lognormal, self._weibull = lognormal, weibull
        if weibull and "weibull_scale" not in self._row.recipes:
            fix = phrase("use {}", setting("maps", "2023"))
            raise InputError(f"the {maps} maps have no Weibull parameters:", fix, "weibull")
        if month is not None and (lognormal or weibull):
            raise ValueError(
                f"the {'log-normal' if lognormal else 'Weibull'} parameters are for the whole "
                "year: leave month out"
            )
        lat, lon = places.locate(contents)
        altitude = places.own_altitude(contents) if gas else None
        places.carry_places(contents, arguments)
        used = {dim for each in (lat, lon, altitude) if each is not None for dim in each.dims}
        arguments.forget(*({"month", "probability"} - used))
        limits = _probabilities(maps, month is not None, gas, cloud and not lognormal)
        chances = arguments.take("probability", probability, limits)
        months = _UNUSED if month is None else arguments.month(month)
        # Taken before chunking, while the values are at hand.
        self._periods = [number or None for number in np.unique(months.values).tolist()]
        self._chances = None if chances.chunks is not None else chances.values
        given = [] if altitude is None else [altitude]
        self._month, self._probability, *self._places = together(
            months, chances, lat, lon, *given, lazy=places.is_grid(contents)
        )
        self._found: dict[str, xr.Variable] = {}

    @cached_property
    def _altitude(self) -> xr.Variable:
        if len(self._places) == 3:
            return self._places[2]
        self.editions.append("P.1511-2")
        return _topography(*self._places)

    def has(self, quantity: str) -> bool:
        """Whether `read` can give a quantity."""
        plain = quantity.removeprefix("mean_")
        return quantity in self._row.recipes or plain in (*MEANS, "altitude")

    def read(self, quantity: str) -> xr.Variable:
        if quantity not in self._found:
            self._found[quantity] = self._derive(quantity)
        return self._found[quantity]

    def liquid_by_nodes(self) -> xr.Variable:
        """The log-normal reduced content, in the order of steps of P.840-6."""
        source = self._source(self._row.recipes[LOGNORMAL[0]][0], LOGNORMAL, None)
        inputs = self._probability, *self._places[:2]
        return apply(sample.lognormal_by_nodes, *inputs, shared=source)

    def _derive(self, quantity: str) -> xr.Variable:
        if quantity == "altitude":
            return self._altitude
        if quantity == "vapour_content" and self._weibull:
            return apply(annex2.weibull_content, self._probability, *map(self.read, WEIBULL))
        if quantity == self._row.liquid and self._lognormal:
            return apply(p840.lognormal_content, self._probability, *map(self.read, LOGNORMAL))
        if quantity in self._row.recipes:
            return self._sample(quantity, self._probability, self._chances)
        # What the 2019 maps lack
        if quantity == "pressure":
            self.editions.append("P.835-7")
            return apply(p835.standard_pressure, self._altitude)
        plain = quantity.removeprefix("mean_")
        if plain in ("pressure", "temperature"):
            return self.read(plain)
        return self._sample(plain, _MEDIAN, _MEDIAN.values)

    def _source(self, name: str, variables: Any, chances: Any) -> Source:
        cubes = {month: store.cube(name, month) for month in self._periods}
        self.editions.append(PRODUCTS[name].recommendation)
        levels = cubes[self._periods[0]].levels
        if chances is None or not levels:
            return Source.of(cubes, variables, range(len(levels)))
        return Source.of(cubes, variables, sample.levels_needed(levels, chances))

    def _sample(self, quantity: str, chance: xr.Variable, chances: Any) -> xr.Variable:
        name, recipe = self._row.recipes[quantity]
        by_level = any(
            row.has_levels for row in PRODUCTS[name].variables if row.name == recipe.variable
        )
        source = self._source(name, recipe.reads, chances if by_level else None)
        inputs = (
            self._month,
            chance if by_level else _UNUSED,
            *self._places[:2],
            self._altitude if recipe.scaled else _UNUSED,
        )
        return apply(partial(sample.sample, recipe), *inputs, shared=source)


def climate(
    ds: xr.Dataset,
    probability: Any,
    month: Any,
    maps: object,
    *,
    lognormal: bool,
    weibull: bool,
    names: Names,
) -> xr.Dataset:
    maps = maps_named(maps)
    arguments = Arguments(ds)
    found = Climate(
        Contents(ds, names),
        arguments,
        probability,
        month,
        maps,
        lognormal=lognormal,
        weibull=weibull,
    )
    wanted = ["altitude", *MEANS, MAPS[maps].liquid, *(f"mean_{name}" for name in MEANS)]
    spreads = [f"std_{name}" for name in MEANS if found.has(f"std_{name}")]
    wanted += [*spreads, *LOGNORMAL * lognormal, *WEIBULL * weibull]
    # Copies, because one array may stand for two quantities, or be the caller's own.
    variables = {name: found.read(name).copy() for name in wanted}
    if "altitude" in ds.coords:
        del variables["altitude"]
    overrides = {}
    for name in spreads:
        row = QUANTITIES[name.removeprefix("std_")]
        overrides[name] = {
            "long_name": f"standard deviation of {row.long_name}",
            "units": row.units,
        }
    if MAPS[maps].notice:
        overrides[MAPS[maps].liquid] = {"comment": MAPS[maps].notice}
    attrs = provenance("The atmosphere from the ITU's maps", by_number(found.editions), maps=maps)
    return labelled(variables, arguments, attrs, overrides)
