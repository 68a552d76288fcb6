"""How often a margin holds, and the loss over the time that a constellation is in view."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import TypeVar

import numpy as np
import xarray as xr

from itugeo._budget.budget import Arrays, Budget
from itugeo._budget.curves import RAIN_ENDS, Curve, Curves, Levels, loss_in_view
from itugeo._budget.plan import Plan
from itugeo._budget.request import (
    Request,
    annual_probability,
    for_availability,
    is_free_space,
    request_for,
    take_probability,
)
from itugeo._errors import InputError, joined, phrase, setting, warn
from itugeo._labels import link
from itugeo._labels.atmosphere import plan_for, table_levels
from itugeo._labels.blocks import TABLE, Blocks, Input
from itugeo._labels.call import Call
from itugeo._record import RECORD, record_holds
from itugeo._units import Array, Range, checked, not_numbers, unit_for
from itugeo._version import __version__

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

WHILE_IN_VIEW = ", while a satellite is in view"
_IN_VIEW = (
    "Percentages are of the time that a satellite is in view (P.618-14 section 8, with the shares "
    "scaled to add up to 100). The result is NaN where none ever is."
)
WITH_RAIN = "Give rain=True, or --rain on the command line, to count rain."
_BETWEEN_LEVELS = "The loss is interpolated between its probabilities, across any jump at 5 %."
_OUTPUTS = {"availability": float, "bound": np.int8}
_CURVE_WEIGHT = 1.5  # a whole curve holds the air at each of its levels


def plan_of_curves(call: Call, request: Request, also: tuple[str, ...] = ()) -> Plan:
    """The plan of whole curves: at the call's elevation, or in each bin of its `shares`."""
    if (shares := request.values.get("shares")) is None:
        return plan_for(call, request, also)
    if "elevation" in request.values:
        raise InputError("shares has its own elevations:", "leave elevation out", "elevation")
    if not isinstance(shares, xr.DataArray) or "elevation" not in shares.indexes:
        problem = "shares must be a DataArray along the coordinate elevation,"
        raise InputError(problem, "such as elevation_shares gives", "shares")
    call.forget_record(but=("month", "probability"))
    call.forget("elevation")
    middles = checked("elevation", shares["elevation"])
    call.take("shares", shares.assign_coords(elevation=middles))
    call.check_place("shares", shares.assign_coords(elevation=middles))
    angle = "free_space" if is_free_space(shares["elevation"], request.angle) else "apparent"
    try:
        return plan_for(call, replace(request.with_values(elevation=middles), angle=angle), also)
    except InputError as error:
        if error.argument != "elevation":
            raise
        fix = phrase("Make the shares with a higher {}.", setting("minimum_elevation"))
        raise InputError(error.problem, fix, "shares") from None


def blocks_of_curves(call: Call, plan: Plan, weight: float = 1) -> Blocks:
    """With `shares`, their bins are the first axis of a block, and no dimension of the result."""
    across = "elevation" if "shares" in call.inputs else None
    return call.blocks(plan.recipe, across=across, weight=weight * _CURVE_WEIGHT)


def record_of_curves(plan: Plan, title: str, *notes: str) -> dict[str, object]:
    """`plan.record`, with what a result must say of its constellation if it has one."""
    if (shares := plan.request.values.get("shares")) is None:
        return plan.record(title, *notes)
    orbits = shares.attrs.get("orbits") if record_holds(shares) else None
    record = plan.record(title, *notes, _IN_VIEW, f"Orbits: {orbits}." if orbits else "")
    return record | ({"orbits": orbits} if orbits else {})


def with_bound(result: Result, bound: xr.Variable, subject: str) -> Result:
    """The result with the coordinate `bound`."""
    attrs = {
        "long_name": f"whether the {subject} is only a bound",
        "flag_values": np.array([-1, 0, 1], np.int8),
        "flag_meanings": "at_most exact at_least",
    }
    return result.assign_coords(bound=(bound.dims, bound.data, attrs))


def _result(
    call: Call, found: Mapping[str, xr.Variable], long_name: str, record: Mapping[str, object]
) -> xr.DataArray:
    attrs = {key: value for key, value in record.items() if key in RECORD}
    attrs["itugeo_version"] = __version__
    labels = {"availability": {"long_name": long_name}}
    result = call.result({"availability": found["availability"]}, attrs, labels)["availability"]
    return with_bound(result.assign_attrs(attrs), found["bound"], "availability")


def _exponential(probability: Array, logarithm: Array) -> Array:
    return np.exp(logarithm)


def _from_table(levels: Levels, rainy: bool, arrays: Arrays) -> dict[str, np.ndarray]:
    curve = Curve((arrays["total"],))
    if rainy:  # whose loss is nearly a power of the probability
        curve = Curve((np.log(np.maximum(arrays["total"], 1e-9)),), _exponential)
    limits, margin = (min(levels.probabilities), max(levels.probabilities)), arrays["margin"]
    curves = Curves(
        {"total": curve}, itemgetter("total"), levels, limits, rank=margin.ndim, rainy=rainy
    )
    outage, bound = curves.exceedance(margin)
    levels.check_gaps(outage, RAIN_ENDS if rainy else None)
    return {"availability": 100 - outage, "bound": bound}


def _of_statistics(ds: xr.Dataset, request: Request) -> xr.DataArray:
    """The availability against a Dataset's own `total`."""
    chooses = request.values.keys() - {"margin"} or request.names or request.angle
    usual = request.losses == request_for({}).losses and str(request.maps) in ("None", "2019")
    if chooses or not usual:
        raise InputError(
            "this Dataset already holds statistics of loss,",
            "so availability takes the margin alone",
        )
    total = ds["total"]
    unit_for("total", total.attrs.get("units"))
    ours = "itugeo_version" in ds.attrs and record_holds(total)
    record = dict(ds.attrs) if ours else {}
    rainy = "rain" in ds.data_vars or "rain_method" in record
    if rainy:
        record["assumptions"] = f"{record.get('assumptions', '')} {_BETWEEN_LEVELS}".strip()

    call = Call(ds)
    call.forget("probability")
    call.take("margin", request.values.get("margin"))
    link.warn_of_unused_labels(call, request, ["margin"])
    if link.own_label(ds, "system_temperature") is not None:
        warn(
            "the Dataset's own system_temperature is not used: the margin is against `total` alone."
        )
        call.forget("system_temperature")
    call.inputs["total"] = Input(ds[["total"]].rename(probability=TABLE).variables["total"])
    function = partial(_from_table, Levels(tuple(table_levels(ds).tolist())), rainy)
    found = call.blocks(lazy=False).map(function, _OUTPUTS)

    subject, is_named, rest = str(total.attrs.get("long_name", "")).partition(" attenuation")
    name = f"availability against {subject}{rest}" if ours and is_named else "availability"
    if ours and is_named and not rainy:
        name += ", rain not counted"
    return _result(call, found, name, record)


def availability(ds: xr.Dataset, request: Request) -> xr.DataArray:
    if "total" in ds.data_vars and "probability" in ds["total"].dims:
        return _of_statistics(ds, request)
    if "frequency" not in request.values or not request.values.keys() & {"elevation", "shares"}:
        raise InputError(
            "availability needs frequency and elevation, unless the Dataset holds `total` along "
            "probability.",
            "For a time series of loss, call statistics first.",
        )
    if "margin" not in request.values:
        raise not_numbers("margin", None)
    call = Call(ds, request.names)
    has_receiver = link.own_label(ds, "system_temperature") is not None
    plan = plan_of_curves(call, for_availability(request, has_receiver))
    found = blocks_of_curves(call, plan).map(partial(Budget.availability, plan.budget), _OUTPUTS)

    name, notes = f"availability against {plan.subject}", []
    if plan.request.noise:
        name += ", with their noise"
    if request.rule is None:
        name += ", rain not counted"
        notes.append(WITH_RAIN)
    if "shares" in request.values:
        name += WHILE_IN_VIEW
    return _result(call, found, plan.marked(name), record_of_curves(plan, name, *notes))


def _in_view(budget: Budget, limits: Range, arrays: Arrays) -> dict[str, np.ndarray]:
    probability = arrays["probability"][0]
    if budget.worst_month:
        probability = annual_probability(limits, probability)
    total, bound = loss_in_view(budget.curves(budget.air(arrays)), arrays["shares"], probability)
    return {"total": total, "bound": bound}


def attenuation_in_view(ds: xr.Dataset, request: Request) -> xr.Dataset:
    """The loss that is exceeded for a share of the time in view, by P.618-14 section 8."""
    if "probability" not in request.values:
        raise InputError(
            "shares needs probability, in percent of the time in view", argument="probability"
        )
    for form in request.switches & {"lognormal", "weibull"}:
        raise InputError(joined(setting(form), "cannot be used with shares:"), "drop one", form)
    call = Call(ds, request.names)
    plan = plan_of_curves(call, replace(request.with_values(probability=None), whole_curve=True))
    limits = Range(*plan.budget.limits, f"the statistics of {plan.subject}")
    take_probability(call, request, limits)
    if "elevation" in call.inputs["probability"].variable.dims:
        raise InputError("probability must not vary with elevation", argument="probability")

    function = partial(_in_view, plan.budget, limits)
    found = blocks_of_curves(call, plan).map(function, {"total": float, "bound": np.int8})
    name = f"{plan.subject} attenuation{WHILE_IN_VIEW}"
    labels = {"total": {"long_name": plan.marked(name)}}
    result = call.result({"total": found["total"]}, record_of_curves(plan, name), labels)
    return with_bound(result, found["bound"], "loss")
