"""Decide where the air of a call comes from: the ITU's maps, or the Dataset itself."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from itugeo._budget import air, climate
from itugeo._budget.plan import LackingError, Plan
from itugeo._budget.request import (
    ASKED,
    ASKED_OF_YEARS,
    Request,
    is_worst_month,
    refuse_calendar_month,
    take_probability,
)
from itugeo._errors import InputError, Wording, joined, phrase, setting, warn
from itugeo._labels import climates, link, places
from itugeo._labels.blocks import TABLE
from itugeo._labels.call import Call, is_record
from itugeo._labels.variables import Variables
from itugeo._labels.weather.surface import Weather, holds_weather, origin_of
from itugeo._physics import p840
from itugeo._units import Array, Range, checked
from itugeo._vocabulary import MEANS

_PLACES_ALONE = Wording("ds.coords.to_dataset()", "no --weather")
_PERIOD = ("month", "probability")


def plan_for(call: Call, request: Request, also: tuple[str, ...] = ()) -> Plan:
    """The plan of a request at the Dataset's places, or in its air.

    A call that can be read two ways is refused, or else warned of if a release accepted it.
    """
    link.settle_bare_elevation(call, request)
    variables, ds = call.variables, call.ds
    call.forget_record(but=_PERIOD)
    call.places_last = bool(request.losses.keys() & {"cloud", "scintillation"})  # as released
    request = _with_period(variables, link.with_own_parameters(call, request))
    own = holds_weather(variables)
    asks_statistics = "probability" in request.values or request.whole_curve
    has_fit = any(variables.find(name) for name in air.fitted_parameters(request.switches))
    is_table = own and bool(request.losses_of_the_air) and _is_table(ds, request)

    kept: tuple[str, ...]
    if not asks_statistics and places.other_columns(ds, request.names):
        variables = Variables(ds, request.names)  # there is no other air than that of the columns
    if has_fit or not asks_statistics or is_table:
        if is_table and asks_statistics and not has_fit:
            variables = Variables(ds.rename(probability=TABLE), request.names)
        plan, kept = _in_own_air(call, request, variables, also), _PERIOD
    else:
        plan, kept = _in_mapped_air(call, request, also), ()

    asked = [
        name for name in (*ASKED, *ASKED_OF_YEARS) if name in request.values or name == "month"
    ]
    if own or kept:  # whose period is that of its air
        asked = [name for name in asked if name not in _PERIOD]
    link.warn_of_unused_labels(call, request, asked)
    if "margin" in request.values:
        call.take("margin", request.values["margin"])
    call.forget_unused(but=kept)
    for name in climate.RAIN_FIELDS:  # a blank shows the value that was used
        if name in ds.coords and name in plan.recipe.formulas:
            call.carry(name, places.with_mapped_blanks(ds, name).variables[name])
    return plan


def _with_period(variables: Variables, request: Request) -> Request:
    """Rain exists only as a statistic of the year, so the Dataset's own air must be that too."""
    if request.yearly is None:
        return request
    ds, own = variables.ds, holds_weather(variables)
    has_rain = any(variables.find(name) is not None for name in climate.RAIN_FIELDS)
    is_monthly = "month" in ds.coords and (own or (has_rain and is_record(ds, "month")))
    if is_monthly and not own and is_worst_month(ds["month"].values.tolist()):
        is_monthly = False
        if not request.worst_month:
            raise InputError(
                "this rain climate is that of the worst month, and the call is for the year.",
                "Make it with no month. Where the call takes it, give month='worst' there.",
                "month",
            )
    if is_monthly or ("month" in request.values and not request.worst_month):
        raise refuse_calendar_month()
    if own and "probability" not in ds.variables:
        raise _one_moment()
    if "probability" in request.values or request.whole_curve:
        return request
    if not own:
        fix = phrase("give {}, in percent of the year", setting("probability"))
        raise InputError("rain and scintillation are statistics:", fix, "probability")
    return request.with_values(probability=ds["probability"])


def _is_table(ds: xr.Dataset, request: Request) -> bool:
    """Whether the call needs a curve, and the Dataset's own statistics reach far enough."""
    if "probability" not in ds.dims:
        return False
    if request.floor:
        levels = checked("probability", ds["probability"])
        return bool(levels.min() <= request.floor <= levels.max())
    return request.whole_curve


def _in_mapped_air(call: Call, request: Request, also: tuple[str, ...]) -> Plan:
    variables, origin = call.variables, origin_of(call.variables)
    maps = climate.maps_named(origin or "2019" if request.maps is None else request.maps)
    if holds_weather(variables) and request.losses_of_the_air:
        if origin:
            climates.watch_any_edit(call, origin)
            if "month" not in request.values and "month" in call.ds.coords:
                request = request.with_values(month=call.ds["month"])
        elif request.floor:
            raise _no_floor(request.floor)
        else:
            warn(_maps_instead(call.ds, request))
    climates.start_afresh(call)
    atmosphere = climate.from_maps(call, request, maps, places.Sites(variables))
    plan = Plan(call, request, atmosphere, also)
    if atmosphere.checks and "altitude" not in plan.used.formulas and _sweeps_altitude(variables):
        # A check alone must not give the result a dimension.
        return Plan(call, request, replace(atmosphere, checks=()), also)
    return plan


def _sweeps_altitude(variables: Variables) -> bool:
    altitude = places.own_altitude(variables)
    dims = {dim for each in places.locate(variables) for dim in each.variable.dims}
    return altitude is not None and not dims.issuperset(altitude.variable.dims)


def _in_own_air(call: Call, request: Request, variables: Variables, also: tuple[str, ...]) -> Plan:
    """`variables` are those of the call's Dataset, or of that as a table along `TABLE`."""
    ds, origin = variables.ds, str(variables.ds.attrs.get("maps", ""))
    _refuse_choices_of_maps(request, origin)
    weather = Weather(variables)
    atmosphere = weather.atmosphere()
    if origin in climate.MAPS:
        editions = re.findall(r"P\.\d+-\d+", str(ds.attrs.get("editions", "")))
        atmosphere = replace(atmosphere, maps=origin, editions=tuple(editions))

    limits = request.yearly or air.ANY_PROBABILITY
    if TABLE in ds.dims:
        levels = table_levels(call.ds)
        atmosphere = replace(atmosphere, levels=tuple(levels.tolist()))
        limits = Range(
            limits.low, min(limits.high, levels.max()), f"{limits.owner} on these statistics"
        )
        call.forget("probability")
    if parameters := air.fitted_parameters(request.switches):
        if "probability" not in request.values and "probability" in ds.variables:
            request = request.with_values(probability=ds["probability"])
        missing = [name for name in parameters if name not in weather]
        if missing or "probability" not in request.values:
            advice = "A fitted distribution needs probability, and its parameters or places."
            raise variables.too_little(missing or ["probability"], advice)
    formulas = air.fitted(weather, request.switches)
    if "probability" in request.values:
        take_probability(call, request, limits)
        formulas |= climate.probability_formulas(request, limits)

    try:
        plan = Plan(
            call, request, replace(atmosphere, origins=(formulas, *atmosphere.origins)), also
        )
    except LackingError as error:
        if request.yearly:
            places.locate(variables)  # whose absence would be the cause
        advice = error.fix
        if places.has_places(variables):
            instead = Wording("probability", "--probability in place of --weather")
            advice = joined(
                advice, phrase("To take the atmosphere from the ITU's maps, give {}.", instead)
            )
        raise variables.too_little(weather.lacking(error.needs), advice) from None
    if parameters:
        _refuse_unfitted(
            call, request, [name for name in plan.recipe.formulas if name not in formulas]
        )
    if origin_of(variables):
        climates.watch_idle_edits(call, origin, plan.recipe.formulas)
    return plan


def _refuse_unfitted(call: Call, request: Request, read: list[str]) -> None:
    """A fit moves its own quantity to another probability, and the rest of the air stays behind."""
    unfitted = [name for name in read if name in (*MEANS, p840.REDUCED, p840.MEASURED)]
    if not unfitted or "probability" not in call.ds.variables:
        return
    own = xr.Variable(call.ds["probability"].dims, checked("probability", call.ds["probability"]))
    wanted = np.maximum(call.inputs["probability"].as_variable(), request.floor)
    if (abs(own - wanted) > 1e-6 * own).any():
        raise InputError(
            f"the Dataset's {unfitted[0]} is at its own probability, and no fitted distribution "
            "can take it to the one that is needed.",
            "Make the climate at that probability, or start from the places alone.",
            "probability",
        )


def table_levels(ds: xr.Dataset) -> Array:
    """The probabilities of a Dataset's own statistics."""
    levels = checked("probability", ds["probability"])
    if not (levels > 0).all():
        raise InputError("statistics can be read only between probabilities above 0")
    return levels


def _refuse_choices_of_maps(request: Request, origin: str) -> None:
    maps = origin if request.maps is None else climate.maps_named(request.maps)
    if "month" in request.values or maps not in ("2019", origin):
        name = "month" if "month" in request.values else "maps"
        raise InputError(
            f"{name} chooses among the ITU's maps, which are read only when probability is given.",
            "Give probability, or leave it out too.",
            name,
        )
    if origin in climate.MAPS and maps != origin:
        warn(f"maps={maps!r} has no effect: this climate is from the {origin} maps.")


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


def _maps_instead(ds: xr.Dataset, request: Request) -> str:
    if request.whole_curve:
        cause = "availability needs statistics, so"
        fix = "To use it, call statistics on a long series first."
    else:
        cause, fix = "with `probability`,", "Leave `probability` out to use it."
    what = "statistics are" if "probability" in ds.dims else "weather is"
    return (
        f"{cause} the atmosphere comes from the ITU's maps, and the Dataset's own {what} not used. "
        f"{fix} To take only its places, start from {_PLACES_ALONE}."
    )
