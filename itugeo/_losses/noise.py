"""The noise that absorbing air radiates, by P.618-14 section 3."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import apply, spread, together
from itugeo._labelled.results import add, labelled
from itugeo._losses.attenuation import outputs_of
from itugeo._losses.budget import Budget
from itugeo._losses.request import Request
from itugeo._units import Array

_COSMIC = 2.7  # K
_RADIATING = 275.0  # K, where there is no local value
_NEPERS = math.log(10) / 10  # of power, in a decibel


def sky_temperature(absorption: Array, radiating: Array) -> Array:
    """T_mr (1 - 10^(-A/10)) + 2.7 * 10^(-A/10)."""
    return radiating - (radiating - _COSMIC) * np.exp(-_NEPERS * absorption)


def noise_rise(sky: Array, system: Array) -> Array:
    """In dB, over the noise of the same receiver under an empty sky."""
    return np.log1p((sky - _COSMIC) / system) / _NEPERS


def absorption(parts: Mapping[str, Array]) -> Array:
    """Turbulence absorbs nothing, so it adds no noise."""
    return add(*(each for name, each in parts.items() if name != "scintillation"))


def take_radiating(arguments: Arguments, value: Values | None) -> xr.Variable:
    if value is None:
        return xr.Variable((), _RADIATING)
    return arguments.take("mean_radiating_temperature", value)


def sky_noise(
    ds: xr.Dataset,
    frequency: Values,
    elevation: Values,
    request: Request,
    system_temperature: Values | None,
    mean_radiating_temperature: Values | None,
) -> xr.Dataset:
    losses = {name: way for name, way in request.losses.items() if name != "scintillation"}
    request = replace(request, losses=losses)
    arguments = Arguments(ds)
    budget = Budget(ds, arguments, frequency, elevation, request)
    radiating = take_radiating(arguments, mean_radiating_temperature)
    absorbed = apply(add, *together(*outputs_of(budget).values()))
    sky = apply(sky_temperature, *together(absorbed, radiating))
    variables = {"sky_temperature": sky}
    names = {"sky_temperature": f"sky noise temperature of {budget.subject}"}
    if system_temperature is not None:
        sky, system = together(sky, arguments.take("system_temperature", system_temperature))
        rise = apply(noise_rise, sky, system)
        variables = {"sky_temperature": spread(sky, rise), "noise_rise": rise}
        names["noise_rise"] = f"rise in system noise from {budget.subject}"
    note = ""
    if mean_radiating_temperature is None:
        note = f"The mean radiating temperature is taken as {_RADIATING:g} K."
    attrs = budget.record(names["sky_temperature"], note)
    attrs.pop("total_method", None)
    attrs["noise_method"] = "P.618-14: section 3"
    if "P.618" not in str(attrs["editions"]):
        attrs["editions"] = f"{attrs['editions']}, P.618-14"
    labels = {output: {"long_name": budget.marked(name)} for output, name in names.items()}
    return labelled(variables, arguments, attrs, labels)
