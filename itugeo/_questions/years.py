"""What a year holds for a margin: the risk of a bad one (P.678), and its fades (P.1623)."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from itugeo._budget import years
from itugeo._budget.budget import Arrays, Budget
from itugeo._budget.plan import Plan
from itugeo._budget.request import YEARS, Companion, Request, for_availability
from itugeo._errors import InputError, phrase, setting, warn
from itugeo._labels import link
from itugeo._labels.call import Call
from itugeo._physics.rain import p678, p1623
from itugeo._questions.availability import blocks_of_curves, plan_of_curves
from itugeo._record import RECORD
from itugeo._units import ROUNDING, Array, Range, not_numbers, positive
from itugeo._version import __version__
from itugeo._vocabulary import QUANTITIES

_RISK_RANGE = (
    "The result is NaN where the margin's outage in the average year is outside {:g} to {:g} %."
).format(*p678.PROBABILITIES)
_FADES = Companion(
    subject="fade",
    edition=p1623.EDITION,
    how="section 2.2",
    frequencies=Range(*p1623.FREQUENCIES, p1623.EDITION),
    elevations=Range(*p1623.ELEVATIONS, p1623.EDITION, "P.1623 has no fades on steeper paths."),
)
_LESS_NOISE = "The threshold of a fade is the margin less the rise in noise."


def _planned(ds: xr.Dataset, request: Request, question: str, asked: str) -> tuple[Call, Plan]:
    """The whole curves of the total with rain. `asked` is the question's own argument."""
    if request.rule is None:
        problem = f"{question} always counts rain, for which its method was made:"
        raise InputError(problem, phrase("leave {} out", setting("rain")), "rain")
    for name in ("margin", "frequency", "elevation", asked):
        if name not in request.values:
            raise not_numbers(name, None)
    if "total" in ds.data_vars and "probability" in ds["total"].dims:
        raise InputError(
            f"this Dataset holds statistics of loss, which {question} does not read.",
            "For its places alone, start from ds.coords.to_dataset(). For its statistics, give "
            "100 - ds.itu.availability(margin) to itugeo.p678.risk or itugeo.p1623.fade_duration.",
        )
    call = Call(ds, request.names)
    has_receiver = link.own_label(ds, "system_temperature") is not None
    return call, plan_of_curves(call, for_availability(request, has_receiver))


def _against(plan: Plan) -> str:
    return f"against {plan.subject}" + (", with their noise" if plan.request.noise else "")


def _risk(budget: Budget, arrays: Arrays) -> dict[str, Array]:
    air = budget.air(arrays)
    outage, bound = budget.outage(air, budget.curves(air), air["margin"])
    low, high = p678.PROBABILITIES
    rare, common = outage < low * (1 - ROUNDING), outage > high * (1 + ROUNDING)
    if rare.any():
        warn(
            f"the risk is NaN where the margin is so large that its outage is under {low:g} % of "
            f"the average year, where {p678.EDITION} ends. That of a smaller margin is higher."
        )
    if common.any():
        warn(
            f"the risk is NaN where the margin is so small that its outage is over {high:g} % of "
            f"the average year, where {p678.EDITION} ends. That of a larger margin is lower."
        )
    usable = np.where(rare | common | (bound != 0), np.nan, outage)
    return {"risk": p678.risk(usable, 100 - air["availability"], air["climatic_ratio"])}


def risk(ds: xr.Dataset, request: Request) -> xr.DataArray:
    margin = request.values.get("margin")
    if isinstance(margin, xr.DataArray) and "risk" in margin.dims:  # which is the result's name
        request = request.with_values(margin=margin.rename(risk="risk_input"))
    call, plan = _planned(ds, replace(request, companion=YEARS), "risk", "availability")
    call.take("availability", request.values["availability"], years.AVAILABILITIES)
    found = blocks_of_curves(call, plan).map(partial(_risk, plan.budget), ["risk"])

    name = f"{QUANTITIES['risk'].long_name}, {_against(plan)}"
    record = plan.record(name, _RISK_RANGE)
    attrs = {key: record[key] for key in RECORD if key in record} | {"itugeo_version": __version__}
    result = call.result(found, attrs, {"risk": {"long_name": plan.marked(name)}})
    return result["risk"].assign_attrs(attrs)


def _fades(budget: Budget, arrays: Arrays) -> dict[str, Array]:
    air = budget.air(arrays)
    curves, margin = budget.curves(air), air["margin"]
    outage, bound = budget.outage(air, curves, margin)
    rarest, commonest = budget.limits
    if (bound > 0).any():
        warn(
            f"the number of fades is NaN where the margin is exceeded for under {rarest:g} % of "
            "the year, where the statistics end. A smaller margin has more time in fades."
        )
    if ((bound < 0) | (margin <= 0)).any():
        warn(
            f"the number of fades is NaN where the margin is exceeded for over {commonest:g} % of "
            "the year, where the statistics end. Take a larger margin."
        )
    outage = np.where(bound == 0, outage, np.nan)
    # Adding nothing keeps the fractions of a cell with no place or no air from looking known.
    threshold = np.where(margin > 0, margin, np.nan) + 0 * curves.at(rarest)
    if "system_temperature" in budget.link:
        threshold = threshold * budget.share_of_loss(curves, outage)
    found = p1623.fades(threshold, air["frequency"], air["elevation"], air["duration"], outage)
    return found._asdict()


def fades(ds: xr.Dataset, request: Request) -> xr.Dataset:
    call, plan = _planned(ds, replace(request, companion=_FADES), "fades", "duration")
    if not isinstance(margin := request.values["margin"], xr.DataArray | xr.Variable):
        positive("margin", margin)
    call.take("duration", request.values["duration"], Range(*p1623.DURATIONS, p1623.EDITION))
    found = blocks_of_curves(call, plan).map(partial(_fades, plan.budget), p1623.Fades._fields)

    labels = {name: {"long_name": plan.marked(QUANTITIES[name].long_name)} for name in found}
    notes = [f"A fade is a time for which the total of {plan.subject} is over the margin."]
    notes.append("The number and the time are NaN where the availability is only a bound.")
    if plan.request.noise:
        notes.append(_LESS_NOISE)
    return call.result(found, plan.record(f"fades {_against(plan)}", *notes), labels)
