"""The air of the ITU's maps as a Dataset, and whether a user's changes to one have any effect.

For that, the maps are read again and compared. On lazy input it happens with the result.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._budget.air import ANY_PROBABILITY, LOGNORMAL, WEIBULL, Atmosphere, fitted_parameters
from itugeo._budget.climate import (
    MAPS,
    RAIN_FIELDS,
    Ground,
    Maps,
    from_maps,
    maps_named,
    probability_formulas,
    take_months,
)
from itugeo._budget.request import WORST_MONTH_EDITION, Request, request_for, take_probability
from itugeo._errors import InputError, MissingDataError, phrase, setting, warn
from itugeo._labels import link, places
from itugeo._labels.blocks import Input
from itugeo._labels.call import Call, is_record
from itugeo._labels.variables import Names
from itugeo._labels.weather.surface import holds_weather, origin_of
from itugeo._record import by_number, provenance
from itugeo._units import Array
from itugeo._vocabulary import MEANS, QUANTITIES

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


def start_afresh(call: Call) -> None:
    """Prepare to read the maps: the Dataset's own month and probability no longer apply."""
    sites = [*places.locate(call.variables), places.own_altitude(call.variables)]
    used = {dim for each in sites if each is not None for dim in each.variable.dims}
    call.forget(*({"month", "probability"} - used))


def _at_places(ds: xr.Dataset, request: Request) -> Call:
    call = Call(ds, request.names)
    call.forget_record()
    start_afresh(call)
    if not holds_weather(call.variables):
        link.warn_of_unused_labels(call, request, ("month", "probability"))
    return call


def ground_altitude(ds: xr.Dataset, names: Names = None) -> xr.Variable:
    """P.1511 altitude at the Dataset's places, in km."""
    call = Call(ds, names)
    places.locate(call.variables)
    atmosphere = Atmosphere(origins=(places.Sites(call.variables), Ground()))
    return call.quantities(atmosphere, ["mapped_altitude"])["mapped_altitude"]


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


def climate(ds: xr.Dataset, keywords: dict[str, object]) -> xr.Dataset:
    request = request_for(keywords)
    if request.worst_month:
        raise InputError(
            "a climate has no worst month, since P.841 converts the statistics of a loss.",
            "Give month='worst' to attenuation or availability.",
            "month",
        )
    call = _at_places(ds, request)
    maps = maps_named(origin_of(call.variables) or "2019" if request.maps is None else request.maps)
    atmosphere = from_maps(call, request, maps, places.Sites(call.variables))
    wanted = ["altitude", *MEANS, MAPS[maps].liquid, *(f"mean_{name}" for name in MEANS)]
    wanted += [f"std_{name}" for name in MEANS if f"std_{name}" in atmosphere]
    wanted += fitted_parameters(request.switches)
    variables = call.quantities(atmosphere, wanted)
    if "altitude" in ds.coords:
        del variables["altitude"]
    editions = by_number(atmosphere.recipe(wanted).editions)
    attrs = provenance("The atmosphere from the ITU's maps", editions, maps=maps)
    return call.result(variables, attrs, _labels(wanted, MAPS[maps]))


def rain_climate(ds: xr.Dataset, keywords: dict[str, object]) -> xr.Dataset:
    request = request_for(keywords)
    if "month" in ds.coords and is_record(ds, "month"):  # so this is that month's, from the maps
        ds = ds.drop_vars("rain_probability", errors="ignore")
    call = _at_places(ds, request)
    limits = ANY_PROBABILITY._replace(owner="P.837-7")
    take_probability(call, request, limits)
    sites, ground = places.Sites(call.variables), Ground(take_months(call, request))
    atmosphere = Atmosphere(origins=(probability_formulas(request, limits), sites, ground))
    wanted = ["rain_rate", *RAIN_FIELDS]
    variables = call.quantities(atmosphere, wanted)

    call.forget(*(name for name in RAIN_FIELDS if name not in ds.dims))
    overrides = {name: {"comment": "The Dataset's own."} for name in RAIN_FIELDS if name in sites}
    if overrides:
        note = "From the maps of rainfall and temperature, and not from the Dataset's own values."
        overrides["rain_rate"] = {"comment": note}
    editions = atmosphere.recipe(wanted).editions
    if request.worst_month:
        editions.append(WORST_MONTH_EDITION)
    attrs = provenance("Rain and refractivity from the ITU's maps", by_number(editions))
    return call.result(variables, attrs, overrides)


# Each group describes one thing, so an edit to one of its members should reach the loss.
_GROUPS = (
    ("pressure", "mean_pressure"),
    ("temperature", "mean_temperature"),
    ("vapour_density", "vapour_content", "mean_vapour_density", "mean_vapour_content"),
)
_NOT_USED = phrase(
    "this climate is no longer as the maps gave it, and its changes are not used: the maps are "
    "read again. To use them, make the climate at a list of probabilities, and leave {} out.",
    setting("probability"),
)


def _differs(*pairs: Array) -> NDArray[np.bool_]:
    """Where any of the arrays differs from the next, by more than a file's single precision."""
    found = np.zeros((), bool)
    for own, mapped in zip(pairs[::2], pairs[1::2], strict=True):
        found = found | (abs(own - mapped) > 1e-5 * abs(mapped) + 1e-9)
    return found


def _only_first_differs(count: int, *pairs: Array) -> NDArray[np.bool_]:
    return _differs(*pairs[:count]) & ~_differs(*pairs[count:])


def _as_mapped(call: Call, maps: str, names: Iterable[str]) -> dict[str, list[Input]] | None:
    """Each quantity as the Dataset has it and as the maps do, if its labels still say where."""
    ds = call.ds
    if "probability" not in ds.variables or not places.has_places(call.variables):
        return None
    keywords = {
        name: ds.variables[name] for name in ("probability", "month") if name in ds.variables
    }
    # The cube of P.840-8 has the parameters beside contents that do not come from them.
    switches = {
        "lognormal": LOGNORMAL[0] in ds and "itugeo_cube" not in ds.attrs,
        "weibull": WEIBULL[0] in ds,
    }
    names = [name for name in names if name in ds.data_vars]
    again = Call(ds, call.variables.named)
    # Levels that only one of the maps has are a cube's own, so no loss narrows their range.
    request = replace(request_for(keywords | switches), losses={})
    atmosphere = from_maps(again, request, maps, places.Sites(again.variables))
    mapped = again.quantities(replace(atmosphere, checks=()), names)
    return {name: [Input(ds.variables[name]), Input(mapped[name])] for name in names}


def watch_any_edit(call: Call, maps: str) -> None:
    """For a call that reads the maps again: warn unless the climate is as they gave it."""
    names = [name for group in _GROUPS for name in group] + [MAPS[maps].liquid]
    if (pairs := _as_mapped(call, maps, names)) is None:
        warn(_NOT_USED)
    elif pairs:
        call.watch(_differs, _NOT_USED, *(each for pair in pairs.values() for each in pair))


def watch_idle_edits(call: Call, maps: str, used: Collection[str]) -> None:
    """For a call that reads the quantities `used`: warn of edits that left those as they were."""
    groups = [
        group
        for group in _GROUPS
        if any(name in used for name in group)
        and any(name not in used and name in call.ds.data_vars for name in group)
    ]
    try:
        names = [name for group in groups for name in group]
        pairs = (_as_mapped(call, maps, names) if names else None) or {}
    except MissingDataError:  # a climate from a file needs no maps
        return
    for group in groups if pairs else ():
        counted = [name for name in group if name in used]
        idle = [name for name in group if name not in used]
        edited, others = (
            [each for name in names for each in pairs.get(name, ())] for names in (idle, counted)
        )
        message = (
            f"a change to this climate's {' or '.join(idle)} has no effect, since the method "
            f"reads {' and '.join(counted)}. Change that too."
        )
        call.watch(partial(_only_first_differs, len(edited)), message, *edited, *others)
