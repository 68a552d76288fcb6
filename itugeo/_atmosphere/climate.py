"""The atmosphere at a Dataset's places, from the ITU's maps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from itugeo._atmosphere.ground import WHOLE_YEAR, Sites
from itugeo._atmosphere.periods import is_worst_month, take_month
from itugeo._errors import InputError, phrase, setting
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.ranges import Range
from itugeo._labelled.recognition import Contents, Names
from itugeo._labelled.results import by_number, labelled, provenance
from itugeo._maps import sample
from itugeo._maps.catalogue import PRODUCTS, probability
from itugeo._maps.sample import LOGNORMAL, Recipe
from itugeo._physics import p840
from itugeo._physics.gas import annex2, p835
from itugeo._record import SUPERSEDED
from itugeo._vocabulary import MEANS, QUANTITIES

WEIBULL = ("weibull_scale", "weibull_shape")


class Maps(NamedTuple):
    """A set of maps: its default gas method, its kind of liquid, and where each quantity is."""

    gas: str
    liquid: str
    recipes: dict[str, tuple[str, Recipe]]
    notice: str = ""


def _p2145(recipe: Recipe) -> dict[str, tuple[str, Recipe]]:
    """A quantity with its mean and standard deviation, which scale with altitude as it does."""
    mean, spread = f"mean_{recipe.variable}", f"std_{recipe.variable}"
    return {
        recipe.variable: ("p2145-0", recipe),
        mean: ("p2145-0", recipe._replace(variable=mean)),
        spread: ("p2145-0", recipe._replace(variable=spread, lapse="")),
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
        SUPERSEDED,
    ),
    "2023": Maps(
        "annex2",
        p840.MEASURED,
        {
            **_p2145(Recipe("pressure", scale_height="pressure_scale_height")),
            **_p2145(Recipe("temperature", lapse="temperature_lapse")),
            **_p2145(Recipe("vapour_density", scale_height=_VAPOUR)),
            **_p2145(Recipe("vapour_content", scale_height=_VAPOUR)),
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

_MEDIAN = xr.Variable((), 50.0)
ANY_PROBABILITY = Range(1e-6, 100, "the fitted distributions")

# The gas methods that read each variable of a climate. An edit to it changes no other.
_READ_BY = {
    "altitude": "p676-12",
    "pressure": "annex2",
    "temperature": "annex2",
    "vapour_density": "annex2 and p676-12",
    "vapour_content": "annex1, annex2 and p676-12",
    "mean_pressure": "annex1, annex2 and p676-12",
    "mean_temperature": "annex1, annex2 and p676-12",
    "mean_vapour_density": "annex2",
    "mean_vapour_content": "annex1",
}


def maps_named(maps: object) -> str:
    if str(maps) not in MAPS:
        choices = ", ".join(map(repr, MAPS))
        raise InputError(f"maps must be one of {choices}, not {maps!r}", argument="maps")
    return str(maps)


def origin_of(contents: Contents) -> str:
    """The set of maps that a climate or a cube is from. It is empty for any other Dataset."""
    maps = str(contents.ds.attrs.get("maps", ""))
    is_climate = maps in MAPS and any(name in contents.ds.data_vars for name in MAPS[maps].recipes)
    return maps if is_climate else ""


def levels_of(maps: str, monthly: bool, parts: Sequence[str]) -> list[float]:
    """The probabilities that the maps of "gas", "cloud" or both share. No file is opened."""
    row = MAPS[maps]
    quantities = [{"gas": "vapour_content", "cloud": row.liquid}[part] for part in parts]
    tags = [PRODUCTS[row.recipes[name][0]].tags(1 if monthly else None) for name in quantities]
    return [probability(tag) for tag in tags[0] if tag in tags[-1]]


def probabilities(maps: str, monthly: bool, parts: Sequence[str]) -> Range:
    """The range of those levels."""
    if not parts:
        return ANY_PROBABILITY
    levels = levels_of(maps, monthly, parts)
    owner, advice = f"the {maps} maps", ""
    if monthly:
        owner, advice = f"the {maps} monthly maps", "The annual maps start ten times lower."
    elif maps == "2019":
        advice = phrase("The 2023 maps start ten times lower: {}.", setting("maps", "2023"))
    return Range(levels[0], levels[-1], owner, advice)


def start_afresh(sites: Sites, arguments: Arguments, watch_altitude: bool = True) -> None:
    """Prepare to read the maps: the Dataset's own month and probability no longer apply."""
    used = {dim for each in sites.position for dim in each.dims}
    if watch_altitude and sites.own_altitude is not None:
        used.update(sites.own_altitude.dims)
        sites.watch_altitude()
    arguments.forget(*({"month", "probability"} - used))


class Climate:
    """The maps at some places, probabilities and months. A quantity is sampled when first read."""

    def __init__(
        self,
        sites: Sites,
        maps: str,
        probability: xr.Variable,
        month: xr.Variable,
        *,
        lognormal: bool = False,
        weibull: bool = False,
    ) -> None:
        self._sites, self._row, self.editions = sites, MAPS[maps], sites.editions
        self.probability, self._month = probability, month
        self._lognormal, self._weibull = lognormal, weibull
        self._found: dict[str, xr.Variable] = {}
        if weibull and "weibull_scale" not in self._row.recipes:
            fix = phrase("use {}", setting("maps", "2023"))
            raise InputError(f"the {maps} maps have no Weibull parameters:", fix, "weibull")
        if month is not WHOLE_YEAR and (lognormal or weibull):
            form = "log-normal" if lognormal else "Weibull"
            fix = phrase("leave {} out", setting("month"))
            raise InputError(f"the {form} parameters are for the whole year:", fix, "month")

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
        source = self._sites.source(self._row.recipes[LOGNORMAL[0]][0], LOGNORMAL)
        inputs = together(self.probability, *self._sites.position)
        return apply(sample.lognormal_by_nodes, *inputs, shared=source)

    def _derive(self, quantity: str) -> xr.Variable:
        if quantity == "altitude":
            return self._sites.altitude
        if quantity == "vapour_content" and self._weibull:
            parameters = map(self.read, WEIBULL)
            return apply(annex2.weibull_content, *together(self.probability, *parameters))
        if quantity == self._row.liquid and self._lognormal:
            parameters = map(self.read, LOGNORMAL)
            return apply(p840.lognormal_content, *together(self.probability, *parameters))
        if quantity in self._row.recipes:
            return self._sites.sample(*self._row.recipes[quantity], self._month, self.probability)
        # The 2019 maps have no pressure and no means.
        if quantity == "pressure":
            self.editions.append("P.835-7")
            return apply(p835.standard_pressure, self._sites.altitude)
        plain = quantity.removeprefix("mean_")
        if plain in ("pressure", "temperature"):
            return self.read(plain)
        return self._sites.sample(*self._row.recipes[plain], self._month, _MEDIAN)


def _labels(names: Sequence[str], maps: Maps) -> dict[str, dict[str, str]]:
    """The attributes that say which of a climate's variables count."""
    labels = {name: {"comment": "No loss is computed from this."} for name in names}
    for name, methods in _READ_BY.items():
        labels[name] = {"comment": f"Gas loss is computed from this by {methods} only."}
    for name in (*LOGNORMAL, *WEIBULL):
        form = "weibull" if name in WEIBULL else "lognormal"
        labels[name] = {"comment": f"Loss is computed from this with {form}=True only."}
    labels[maps.liquid] = {"comment": f"Cloud loss is computed from this. {maps.notice}".strip()}
    for name in MEANS:
        if f"std_{name}" in labels:
            row = QUANTITIES[name]
            labels[f"std_{name}"]["long_name"] = f"standard deviation of {row.long_name}"
            labels[f"std_{name}"]["units"] = row.units
    return labels


def climate(
    ds: xr.Dataset,
    probability: Values,
    month: Values | None,
    maps: object,
    *,
    lognormal: bool,
    weibull: bool,
    names: Names,
) -> xr.Dataset:
    arguments = Arguments(ds)
    sites = Sites(Contents(ds, names), arguments)
    maps = maps_named(origin_of(sites.contents) or "2019" if maps is None else maps)
    places.carry_places(sites.contents, arguments)
    start_afresh(sites, arguments)
    if is_worst_month(month):
        raise InputError(
            "a climate has no worst month, since P.841 converts the statistics of a loss.",
            "Give month='worst' to attenuation or availability.",
            "month",
        )
    limits = probabilities(maps, month is not None, ["gas"] if lognormal else ["gas", "cloud"])
    chance = arguments.take("probability", probability, limits)
    months = take_month(arguments, month)
    found = Climate(sites, maps, chance, months, lognormal=lognormal, weibull=weibull)

    wanted = ["altitude", *MEANS, MAPS[maps].liquid, *(f"mean_{name}" for name in MEANS)]
    wanted += [f"std_{name}" for name in MEANS if found.has(f"std_{name}")]
    if lognormal:
        wanted += LOGNORMAL
    if weibull:
        wanted += WEIBULL
    # Copies, because one array may stand for two quantities, or be the caller's own.
    variables = {name: found.read(name).copy() for name in wanted}
    if "altitude" in ds.coords:
        del variables["altitude"]
    attrs = provenance("The atmosphere from the ITU's maps", by_number(found.editions), maps=maps)
    return labelled(variables, arguments, attrs, _labels(wanted, MAPS[maps]))
