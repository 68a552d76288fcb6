"""Decide where the air of a call comes from: the ITU's maps, or the Dataset itself."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from itugeo._atmosphere import climate, edits
from itugeo._atmosphere.air import Air
from itugeo._atmosphere.climate import ANY_PROBABILITY, MAPS, WEIBULL, Climate
from itugeo._atmosphere.fitted import Fitted
from itugeo._atmosphere.ground import Sites
from itugeo._atmosphere.periods import is_worst_month, take_month, take_probability
from itugeo._atmosphere.weather import Weather, holds_weather
from itugeo._errors import InputError, Wording, phrase, setting
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import LEVELS, apply
from itugeo._labelled.ranges import Range
from itugeo._labelled.recognition import Contents, Names
from itugeo._maps.sample import LOGNORMAL
from itugeo._units import Array, checked

_PLACES_ALONE = Wording("ds.coords.to_dataset()", "no --weather")


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What a call says about its air."""

    probability: Values | None = None
    month: Values | None = None
    maps: object = None
    names: Names = None
    lognormal: bool = False
    weibull: bool = False
    parts: tuple[str, ...] = ()  # those of "gas" and "cloud" that are read
    # Rain and turbulence exist only as statistics of the year, over this range of probability.
    yearly: Range | None = None
    floor: float = 0.0  # the air is read at no lower probability than this
    whole_curve: bool = False  # at every probability, in place of `probability`

    @property
    def fitted(self) -> tuple[str, ...]:
        """The parameters of the distributions that are asked for."""
        return (LOGNORMAL if self.lognormal else ()) + (WEIBULL if self.weibull else ())


class Chosen(NamedTuple):
    air: Air
    maps: str = ""  # the set of maps that the air is from, now or by way of a climate
    probability: xr.Variable | None = None  # as asked for, but in percent of the year
    levels: Array | None = None  # where the air is a table along LEVELS: their probabilities


def choose_air(sites: Sites, arguments: Arguments, wanted: Wanted) -> Chosen:
    """The air of a call. One that can be read two ways is refused, or warned of if released."""
    contents, ds = sites.contents, sites.contents.ds
    places.carry_places(contents, arguments)
    own = holds_weather(contents)
    origin = climate.origin_of(contents)
    probability = wanted.probability

    if wanted.yearly is not None:
        _refuse_calendar_months(wanted.month, own and "month" in ds.coords)
        if own and "probability" not in ds.variables:
            raise _one_moment()
        if own and probability is None and not wanted.whole_curve:
            probability = ds["probability"]
        if probability is None and not wanted.whole_curve:
            fix = phrase("give {}, in percent of the year", setting("probability"))
            raise InputError("rain and scintillation are statistics:", fix, "probability")

    if any(contents.find(name) is not None for name in wanted.fitted):
        return _own_air(contents, arguments, wanted, probability)
    if probability is None and not wanted.whole_curve:
        return _own_air(contents, arguments, wanted, None)
    if own and wanted.parts and _is_table(ds, wanted):
        return _own_table(contents, arguments, wanted, probability)

    maps = climate.maps_named(origin or "2019" if wanted.maps is None else wanted.maps)
    month = wanted.month
    if own and wanted.parts and origin:
        edits.watch_any_edit(contents, arguments, origin)
        if month is None and "month" in ds.coords:
            month = ds["month"]
    elif own and wanted.parts:
        if wanted.floor:
            raise _no_floor(wanted.floor)
        arguments.warn(_maps_instead(ds, wanted))
    return _mapped_air(sites, arguments, wanted, maps, probability, month)


def _is_table(ds: xr.Dataset, wanted: Wanted) -> bool:
    """Whether the call needs a curve, and the Dataset's own statistics reach far enough."""
    if "probability" not in ds.dims:
        return False
    if wanted.floor:
        levels = checked("probability", ds["probability"])
        return bool(levels.min() <= wanted.floor <= levels.max())
    return wanted.whole_curve


def _mapped_air(
    sites: Sites,
    arguments: Arguments,
    wanted: Wanted,
    maps: str,
    probability: Values | None,
    month: Values | None,
) -> Chosen:
    climate.start_afresh(sites, arguments)
    monthly = month is not None and not is_worst_month(month)
    parts = [part for part in wanted.parts if not (part == "cloud" and wanted.lognormal)]
    limits = wanted.yearly or climate.probabilities(maps, monthly, parts)
    asked = levels = None
    if probability is None:
        levels = np.array(climate.levels_of(maps, monthly, parts or ["gas"]))
        levels = levels[(levels >= wanted.floor) & (levels <= limits.high)]
        read_at = xr.Variable(LEVELS, levels)
    else:
        asked = take_probability(arguments, probability, month, limits)
        read_at = _floored(asked, wanted.floor)
    months = take_month(arguments, month)
    air = Climate(sites, maps, read_at, months, lognormal=wanted.lognormal, weibull=wanted.weibull)
    return Chosen(air, maps if wanted.parts else "", asked, levels)


def _own_air(
    contents: Contents, arguments: Arguments, wanted: Wanted, probability: Values | None
) -> Chosen:
    ds, origin = contents.ds, str(contents.ds.attrs.get("maps", ""))
    _refuse_choices_of_maps(arguments, wanted, origin)
    weather = Weather(ds, wanted.names)
    if origin in MAPS:
        weather.editions += re.findall(r"P\.\d+-\d+", str(ds.attrs.get("editions", "")))
    maps = origin if origin in MAPS else ""
    if not wanted.fitted:
        return Chosen(weather, maps)
    if probability is None and "probability" in ds.variables:
        probability = ds["probability"]
    missing = [name for name in wanted.fitted if not weather.has(name)]
    if probability is None or missing:
        advice = "A fitted distribution needs probability, and its parameters or places."
        raise contents.too_little(missing or ["probability"], advice)
    asked = arguments.take("probability", probability, wanted.yearly or ANY_PROBABILITY)
    return Chosen(Fitted(weather, wanted.fitted, _floored(asked, wanted.floor)), maps, asked)


def _own_table(
    contents: Contents, arguments: Arguments, wanted: Wanted, probability: Values | None
) -> Chosen:
    levels = table_levels(contents.ds)
    table = contents.ds.rename(probability=LEVELS)
    arguments.forget("probability")
    chosen = _own_air(Contents(table, wanted.names), arguments, wanted, None)
    if probability is None or wanted.yearly is None:
        return chosen._replace(levels=levels)
    highest = min(wanted.yearly.high, levels.max())
    limits = Range(wanted.yearly.low, highest, f"{wanted.yearly.owner} on these statistics")
    asked = arguments.take("probability", probability, limits)
    return chosen._replace(probability=asked, levels=levels)


def table_levels(ds: xr.Dataset) -> Array:
    """The probabilities of a Dataset's own statistics."""
    levels = checked("probability", ds["probability"])
    if not (levels > 0).all():
        raise InputError("statistics can be read only between probabilities above 0")
    return levels


def _floored(probability: xr.Variable, floor: float) -> xr.Variable:
    return apply(partial(np.maximum, floor), probability) if floor else probability


def _refuse_choices_of_maps(arguments: Arguments, wanted: Wanted, origin: str) -> None:
    maps = origin if wanted.maps is None else climate.maps_named(wanted.maps)
    if wanted.month is not None or maps not in ("2019", origin):
        name = "maps" if wanted.month is None else "month"
        raise InputError(
            f"{name} chooses among the ITU's maps, which are read only when probability is given.",
            "Give probability, or leave it out too.",
            name,
        )
    if origin in MAPS and maps != origin:
        arguments.warn(f"maps={maps!r} has no effect: this climate is from the {origin} maps.")


def _refuse_calendar_months(month: Values | None, own_months: bool) -> None:
    if own_months or (month is not None and not is_worst_month(month)):
        raise InputError(
            "P.618 has no method for rain or scintillation in a calendar month.",
            phrase("Take the whole year, or {} for P.841.", setting("month", "worst")),
            "month",
        )


def _one_moment() -> InputError:
    return InputError(
        "rain and scintillation are statistics of the year, and this weather is that of single "
        "moments.",
        phrase(
            "For the ITU's maps at the same places, use {}. To join the two, first turn a long "
            "series into statistics that include 5 %.",
            _PLACES_ALONE,
        ),
        "rain",
    )


def _no_floor(floor: float) -> InputError:
    return InputError(
        f"with rain, gas and cloud are taken at {floor:g} %, which these statistics do not reach.",
        f"Make them at a list of probabilities that includes {floor:g}.",
        "rain",
    )


def _maps_instead(ds: xr.Dataset, wanted: Wanted) -> str:
    if wanted.whole_curve:
        cause = "availability needs statistics, so"
        fix = "To use it, call statistics on a long series first."
    else:
        cause, fix = "with `probability`,", "Leave `probability` out to use it."
    what = "statistics are" if "probability" in ds.dims else "weather is"
    return (
        f"{cause} the atmosphere comes from the ITU's maps, and the Dataset's own {what} not used. "
        f"{fix} To take only its places, start from {_PLACES_ALONE}."
    )
