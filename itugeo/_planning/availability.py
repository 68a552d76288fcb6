"""How often a margin holds: the statistics of loss, inverted in each cell."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from itugeo._atmosphere.climate import levels_of, maps_named
from itugeo._atmosphere.weather import holds_weather
from itugeo._labelled.arguments import Arguments
from itugeo._labelled.broadcast import apply, apply_several, together
from itugeo._labelled.recognition import Contents
from itugeo._labelled.results import NO_RAIN, labelled
from itugeo._losses.attenuation import Request, attenuation
from itugeo._record import RECORD
from itugeo._units import checked, unit_for
from itugeo._version import __version__

_ROUNDING = 1e-12  # a loss this close to the margin, in proportion, is within it
_REFINEMENTS = 4

_BOUND = {
    "long_name": "whether the availability is only a bound",
    "flag_values": np.array([-1, 0, 1], np.int8),
    "flag_meanings": "at_most exact at_least",
}


def _bracket(margin: Any, levels: Any, loss: Any) -> tuple[Any, ...]:
    """The two levels around the margin as (p, loss, p, loss), and the kind of bound.

    The second is the first level whose loss is within the margin. A true loss cannot rise again
    with probability, though that of P.836-6 does in a few cells. Outside the levels, both are the
    nearest one.
    """
    levels, count = levels.reshape(-1), levels.size
    order = np.argsort(levels)
    last = np.full(np.broadcast_shapes(margin.shape, loss.shape[:-1]), count - 1)
    unknown = np.isnan(margin + loss.sum(axis=-1))
    for rank in reversed(range(count)):
        last[loss[..., order[rank]] <= margin * (1 + _ROUNDING)] = rank - 1
    spare = loss[..., order[0]] < margin * (1 - _ROUNDING)
    bound = np.where(unknown, 0, ((last < 0) & spare).astype(int) - (last == count - 1))
    loss = np.broadcast_to(loss, (*last.shape, count))
    ends = []
    for rank in (np.maximum(last, 0), np.minimum(last + 1, count - 1)):
        at = np.asarray(order[rank])
        ends.append(np.where(unknown, np.nan, levels[at]))
        ends.append(np.take_along_axis(loss, at[..., None], axis=-1)[..., 0])
    return *ends, bound.astype(np.int8)


def _secant(margin: Any, rare: Any, common: Any, *points: Any) -> Any:
    """Where the line in log probability through two points (p, loss, p, loss) meets the margin."""
    first, first_loss, second, second_loss = points
    rise = first_loss - second_loss
    share = (margin - second_loss) / np.where(rise == 0, np.inf, rise)
    step = np.clip(share * np.log(first / second), -20, 20)
    return np.clip(second * np.exp(step), rare, common)


def _available(probability: Any) -> Any:
    return 100 - probability


def _loss_cube(ds: xr.Dataset, frequency: Any, elevation: Any, request: Request) -> xr.Dataset:
    """The Dataset itself, which must be statistics of loss."""
    if frequency is not None or elevation is not None or request != Request():
        raise ValueError(
            "this Dataset already holds statistics of loss, so availability takes the margin alone"
        )
    unit_for("total", ds["total"].attrs.get("units"))
    return ds


def availability(
    ds: xr.Dataset, margin: Any, frequency: Any, elevation: Any, request: Request
) -> xr.DataArray:
    from_maps = False
    if "total" in ds.data_vars and "probability" in ds["total"].dims:
        loss = _loss_cube(ds, frequency, elevation, request)
    elif frequency is None or elevation is None:
        raise ValueError(
            "availability needs frequency and elevation, unless the Dataset holds `total` along "
            "probability. For a time series of loss, call statistics first."
        )
    elif "probability" in ds.dims and holds_weather(Contents(ds, request.names)):
        loss = attenuation(ds, frequency, elevation, request)
    else:
        from_maps, maps = True, maps_named(request.maps)
        levels = levels_of(maps, request.month is not None, gas=True, cloud=True)
        loss = attenuation(ds, frequency, elevation, replace(request, probability=levels))

    chances = checked("probability", loss["probability"])
    if not (chances > 0).all():
        raise ValueError("availability needs probabilities above 0")
    arguments = Arguments(loss)
    arguments.forget("probability")
    limit, total = together(
        arguments.take("margin", margin), loss["total"].variable, core="probability"
    )
    kinds = (*[float] * 4, np.int8)
    *ends, bound = apply_several(
        _bracket, kinds, limit, xr.Variable("probability", chances), total, core="probability"
    )
    around, last = ends[::2], ends[:2]
    chance = apply(_secant, limit, *around, *ends)
    # The other methods are linear in the logarithm of probability, which makes that step exact.
    if from_maps and str(request.gas).lower() == "p676-12":
        path = loss["frequency"].variable, loss["elevation"].variable
        month = None if request.month is None else loss["month"].variable
        for _ in range(_REFINEMENTS):
            trial = attenuation(ds, *path, replace(request, probability=chance, month=month))
            point = [chance, trial["total"].variable]
            chance, last = apply(_secant, limit, *around, *last, *point), point

    attrs = {key: value for key, value in loss.attrs.items() if key in RECORD}
    attrs = {"comment": NO_RAIN, **attrs, "itugeo_version": __version__}
    result = labelled({"availability": apply(_available, chance)}, arguments, attrs)["availability"]
    bound.attrs = dict(_BOUND)
    return result.assign_attrs(attrs).assign_coords(bound=bound)
