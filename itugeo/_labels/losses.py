"""Each loss, their total and the noise of the sky, as labelled Datasets."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import xarray as xr

from itugeo._budget.budget import Budget
from itugeo._budget.losses import LOSSES
from itugeo._budget.request import Request
from itugeo._labels.atmosphere import plan_for
from itugeo._labels.call import Call


def attenuation(ds: xr.Dataset, request: Request) -> xr.Dataset:
    call = Call(ds, request.names)
    plan = plan_for(call, request)
    names, function = plan.outputs, Budget.losses_alone
    title = next(iter(names.values()))
    if request.total:
        title = names["total"] = f"{plan.subject} attenuation"
        function = Budget.attenuation
    variables = call.blocks(plan.recipe).map(partial(function, plan.budget), list(names))
    labels = {key: {"long_name": plan.marked(name), "units": "dB"} for key, name in names.items()}
    return call.result(variables, plan.record(title), labels)


def sky_noise(ds: xr.Dataset, request: Request) -> xr.Dataset:
    losses = {key: way for key, way in request.losses.items() if LOSSES[key].enters != "turbulent"}
    call = Call(ds, request.names)
    plan = plan_for(call, replace(request, losses=losses, noise=True))
    names = {"sky_temperature": f"sky noise temperature of {plan.subject}"}
    if "system_temperature" in plan.request.values:
        names["noise_rise"] = f"rise in system noise from {plan.subject}"
    variables = call.blocks(plan.recipe).map(partial(Budget.sky_noise, plan.budget), list(names))

    attrs = plan.record(names["sky_temperature"])
    attrs.pop("total_method", None)
    attrs["noise_method"] = "P.618-14: section 3"
    if "P.618" not in str(attrs["editions"]):
        attrs["editions"] = f"{attrs['editions']}, P.618-14"
    labels = {key: {"long_name": plan.marked(name)} for key, name in names.items()}
    return call.result(variables, attrs, labels)
