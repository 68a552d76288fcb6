"""The air that the ITU's maps give at any places: the ground, rain, gases and cloud."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from itugeo._budget import years
from itugeo._budget.air import (
    ANY_PROBABILITY,
    LOGNORMAL,
    Atmosphere,
    Formula,
    Origin,
    constant,
    fitted,
    same_as,
)
from itugeo._budget.request import (
    Arguments,
    Request,
    annual_probability,
    refuse_calendar_month,
    take_probability,
)
from itugeo._errors import InputError, phrase, setting, warn
from itugeo._maps import sample, store
from itugeo._maps.catalogue import PRODUCTS, probability
from itugeo._maps.sample import Field
from itugeo._maps.source import Source
from itugeo._physics import p840
from itugeo._physics.gas import p835
from itugeo._physics.rain import p678, p837
from itugeo._record import SUPERSEDED
from itugeo._units import Array, Range
from itugeo._vocabulary import MEANS

RAIN_FIELDS = ("rain_rate_001", "rain_probability", "rain_height", "wet_refractivity")
# A Dataset's own variable of one of these names replaces the map.
REPLACEABLE = (*RAIN_FIELDS, "climatic_ratio")
_ABOVE_THE_ISOTHERM = 0.36  # km, from P.839-4
_UNUSED = constant(0)  # for an input that a map does not depend on, and as a month the whole year
_EVERY_MONTH = tuple(range(1, 13))
_FAR_FROM_THE_GROUND = phrase(
    "altitude is far above or below the ground of P.1511 at one place or more, where the maps do "
    "not describe the path. It is the height of the ground station above sea level, in km. For an "
    "aircraft, give {} instead.",
    setting("platform_altitude"),
)


class Maps(NamedTuple):
    """A set of maps: its default gas method, its kind of liquid, and where each quantity is."""

    gas: str
    liquid: str
    fields: dict[str, tuple[str, Field]]
    notice: str = ""


def _p2145(field: Field) -> dict[str, tuple[str, Field]]:
    """A quantity with its mean and standard deviation, which scale with altitude as it does."""
    mean, spread = f"mean_{field.variable}", f"std_{field.variable}"
    return {
        field.variable: ("p2145-0", field),
        mean: ("p2145-0", field._replace(variable=mean)),
        spread: ("p2145-0", field._replace(variable=spread, lapse="")),
    }


_VAPOUR = "vapour_scale_height"

MAPS = {
    "2019": Maps(
        "annex1",
        p840.REDUCED,
        {
            "temperature": ("p1510-1", Field("temperature")),
            "vapour_density": ("p836-6", Field("vapour_density", _VAPOUR)),
            "vapour_content": ("p836-6", Field("vapour_content", _VAPOUR)),
            p840.REDUCED: ("p840-8", Field(p840.REDUCED)),
            **{name: ("p840-8", Field(name)) for name in LOGNORMAL},
        },
        SUPERSEDED,
    ),
    "2023": Maps(
        "annex2",
        p840.MEASURED,
        {
            **_p2145(Field("pressure", scale_height="pressure_scale_height")),
            **_p2145(Field("temperature", lapse="temperature_lapse")),
            **_p2145(Field("vapour_density", scale_height=_VAPOUR)),
            **_p2145(Field("vapour_content", scale_height=_VAPOUR)),
            p840.MEASURED: ("p840-9", Field(p840.MEASURED)),
            "weibull_scale": ("p2145-0-weibull", Field("weibull_scale", _VAPOUR)),
            "weibull_shape": ("p2145-0-weibull", Field("weibull_shape")),
            **{
                name: ("p840-9-lognormal", Field(name, clear_where_rare=True)) for name in LOGNORMAL
            },
        },
    ),
}


def maps_named(maps: object) -> str:
    if str(maps) not in MAPS:
        choices = ", ".join(map(repr, MAPS))
        raise InputError(f"maps must be one of {choices}, not {maps!r}", argument="maps")
    return str(maps)


def levels_of(maps: str, monthly: bool, losses: Sequence[str]) -> list[float]:
    """The probabilities that the maps of these losses share. No file is opened."""
    row = MAPS[maps]
    quantities = [row.liquid if loss == "cloud" else "vapour_content" for loss in losses]
    tags = [PRODUCTS[row.fields[name][0]].tags(1 if monthly else None) for name in quantities]
    return [probability(tag) for tag in tags[0] if all(tag in others for others in tags)]


def probabilities(maps: str, monthly: bool, losses: Sequence[str]) -> Range:
    """The range of those levels."""
    if not losses:
        return ANY_PROBABILITY
    levels = levels_of(maps, monthly, losses)
    owner, advice = f"the {maps} maps", ""
    if monthly:
        owner, advice = f"the {maps} monthly maps", "The annual maps start ten times lower."
    elif maps == "2019":
        advice = phrase("The 2023 maps start ten times lower: {}.", setting("maps", "2023"))
    return Range(levels[0], levels[-1], owner, advice)


def _source(
    product: str, variables: Iterable[str], months: Sequence[int] = (), at: Array | None = None
) -> Source:
    """The maps of these months or of the year, at the probabilities `at` or else at every level."""
    periods: Sequence[int | None] = months or [None]
    cubes = {month: store.cube(product, month) for month in periods}
    levels = next(iter(cubes.values())).levels
    wanted = range(len(levels)) if at is None else sample.levels_needed(levels, at)
    return Source.of(cubes, variables, wanted)


def mapped(
    product: str,
    field: Field,
    months: Sequence[int] = (),
    chance: object = "air_probability",
    at: Array | None = None,
) -> Formula:
    """One variable of a product at the places. `at` holds the values of `chance`, if known."""
    row = PRODUCTS[product]
    if not any(each.has_levels for each in row.variables if each.name == field.variable):
        chance, at = _UNUSED, None
    source = _source(product, field.reads, months, at)
    month, altitude = "month" if months else _UNUSED, "altitude" if field.scaled else _UNUSED
    needs = month, chance, "lat", "lon", altitude
    return Formula(partial(sample.sample, field, source), needs, row.recommendation)


def _in_each_month(field: Field, source: Source, lat: Array, lon: Array) -> Array:
    """Twelve maps along a new last axis."""
    unused = np.zeros(())
    maps = [
        sample.sample(field, source, np.array(n), unused, lat, lon, unused) for n in _EVERY_MONTH
    ]
    return np.stack(maps, axis=-1)


def _days(month: Array) -> Array:
    return np.take(p837.DAYS, month.astype(int) - 1)


def _check_altitude(altitude: Array, ground: Array) -> None:
    """P.1511 smooths the ground over 9 km, which takes up to 3.3 km off the highest summits, and
    fills the deepest gorges by 2 km. So the allowance grows with the height of the ground."""
    above, below = 2.5 + 0.4 * ground, 1.2 + 0.3 * ground
    if np.any((altitude - ground > above) | (ground - altitude > below)):
        warn(_FAR_FROM_THE_GROUND)


class Ground:
    """The altitude and the rain of any places, which are the same for every set of maps.

    `mapped_altitude`, and so on, is the map's value even where the user has given their own.
    """

    _QUANTITIES = ("altitude", *REPLACEABLE, "rain_rate", "rainfall", "monthly_temperature")

    def __init__(self, months: Sequence[int] = ()) -> None:
        self._months = months

    def __contains__(self, quantity: str) -> bool:
        return quantity.removeprefix("mapped_") in self._QUANTITIES

    def __getitem__(self, quantity: str) -> Formula:
        weather = "rainfall", "monthly_temperature"
        in_month = Formula(_days, ("month",)), *weather
        match quantity.removeprefix("mapped_"):
            case "altitude":
                source = _source("p1511-2", ["altitude"])
                return Formula(partial(sample.topography, source), ("lat", "lon"), "P.1511-2")
            case "rain_rate_001":
                return mapped("p837-7", Field("rain_rate_001"))
            case "wet_refractivity":
                return mapped("p453-14", Field("wet_refractivity"))
            case "climatic_ratio":
                return mapped("p678-3", Field("climatic_ratio"))
            case "rain_height":
                isotherm = mapped("p839-4", Field("isotherm_height"))
                return Formula(partial(np.add, _ABOVE_THE_ISOTHERM), (isotherm,))
            case "rain_probability" if self._months:
                return Formula(p837.monthly_rain_probability, in_month)
            case "rain_probability":
                return Formula(p837.rain_probability, weather)
            case "rain_rate" if self._months:
                return Formula(p837.monthly_rain_rate, ("annual_probability", *in_month))
            case "rain_rate":
                return Formula(p837.rain_rate, ("annual_probability", *weather))
            case "rainfall":
                return self._monthly("p837-7-rainfall", Field("rainfall"))
        return self._monthly("p1510-1", Field("temperature"))

    def _monthly(self, product: str, field: Field) -> Formula:
        if self._months:
            return mapped(product, field, self._months)
        function = partial(_in_each_month, field, _source(product, field.reads, _EVERY_MONTH))
        return Formula(function, ("lat", "lon"), PRODUCTS[product].recommendation)


class Climate:
    """The gases and cloud of a set of maps. `at` holds the probabilities, if they are known."""

    def __init__(self, maps: str, months: Sequence[int] = (), at: Array | None = None) -> None:
        self._fields, self._months, self._at = MAPS[maps].fields, months, at

    def __contains__(self, quantity: str) -> bool:
        plain = quantity.removeprefix("mean_")
        return quantity in self._fields or plain in MEANS or quantity == "liquid_by_nodes"

    def __getitem__(self, quantity: str) -> Formula:
        if quantity in self._fields:
            return mapped(*self._fields[quantity], self._months, at=self._at)
        if quantity == "liquid_by_nodes":  # the log-normal content, in the steps of P.840-6
            product = self._fields[LOGNORMAL[0]][0]
            function = partial(sample.lognormal_by_nodes, _source(product, LOGNORMAL))
            needs = "air_probability", "lat", "lon"
            return Formula(function, needs, PRODUCTS[product].recommendation)
        # The 2019 maps have no pressure and no means.
        if quantity == "pressure":
            return Formula(p835.standard_pressure, ("altitude",), "P.835-7")
        plain = quantity.removeprefix("mean_")
        if plain in ("pressure", "temperature"):
            return same_as(plain)
        return mapped(*self._fields[plain], self._months, constant(50.0), np.array(50.0))


def _along_new_axis(levels: tuple[float, ...], like: Array) -> Array:
    return np.reshape(levels, (-1,) + (1,) * like.ndim)


def probability_formulas(request: Request, limits: Range) -> dict[str, Formula]:
    """The probability as a share of the year, and that at which the air is read."""
    annual = same_as("probability")
    if request.worst_month:
        annual = Formula(partial(annual_probability, limits), ("probability",))
    if "risk" in request.values:
        annual = Formula(years.long_run_probability, ("probability", "risk", "climatic_ratio"))
    floored = Formula(partial(np.maximum, request.floor), ("annual_probability",))
    return {"annual_probability": annual, "air_probability": floored}


def take_months(arguments: Arguments, request: Request) -> list[int]:
    """The months whose maps are read. The worst month is worked out from the whole year."""
    if "month" not in request.values:
        return []
    months = arguments.month(request.values["month"])
    return [] if request.worst_month else sorted(set(months.ravel().tolist()))


def _check_fits(request: Request, maps: str, monthly: bool) -> None:
    if "weibull" in request.switches and "weibull_scale" not in MAPS[maps].fields:
        fix = phrase("use {}", setting("maps", "2023"))
        raise InputError(f"the {maps} maps have no Weibull parameters:", fix, "weibull")
    if monthly and request.switches & {"lognormal", "weibull"}:
        form = "log-normal" if "lognormal" in request.switches else "Weibull"
        fix = phrase("leave {} out", setting("month"))
        raise InputError(f"the {form} parameters are for the whole year:", fix, "month")


def from_maps(arguments: Arguments, request: Request, maps: str, sites: Origin) -> Atmosphere:
    """The air of a set of maps. `sites` has what the user says of the places, such as altitude."""
    monthly = "month" in request.values and not request.worst_month
    if monthly and request.yearly:
        raise refuse_calendar_month()
    losses = request.losses_of_the_air
    if "lognormal" in request.switches:  # which holds at any probability
        losses = [loss for loss in losses if loss != "cloud"]
    limits = request.yearly or probabilities(maps, monthly, losses)

    formulas = probability_formulas(request, limits)
    levels: tuple[float, ...] = ()
    if request.whole_curve:
        all_levels = levels_of(maps, monthly, losses or ["gas"])
        levels = tuple(each for each in all_levels if request.floor <= each <= limits.high)
        formulas["air_probability"] = Formula(partial(_along_new_axis, levels), ("lat",))
        at: Array | None = np.array(levels)
    else:
        annual = take_probability(arguments, request, limits)
        at = None if annual is None else np.asarray(np.maximum(annual, request.floor))
        if "risk" in request.values:  # whose probability may be anywhere in the range of P.678
            at = np.maximum(p678.PROBABILITIES, request.floor)
    climate = Climate(maps, take_months(arguments, request), at)
    _check_fits(request, maps, monthly)

    if "altitude" in sites:
        formulas["altitude_check"] = Formula(_check_altitude, ("altitude", "mapped_altitude"))
    return Atmosphere(
        origins=(formulas, sites, fitted(climate, request.switches), climate, Ground()),
        maps=maps if request.losses_of_the_air else "",
        levels=levels,
        checks=("altitude_check",) if "altitude" in sites else (),
    )
