"""Synthetic series of each loss at correlated sites, by P.1853-2."""

from __future__ import annotations

import math
import operator
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.tokenize import tokenize

from itugeo._budget.air import LOGNORMAL
from itugeo._budget.budget import Arrays, Budget
from itugeo._budget.losses import rain
from itugeo._budget.plan import Plan
from itugeo._budget.request import Request
from itugeo._cluster import Stamped
from itugeo._errors import InputError, phrase, setting
from itugeo._labels import places
from itugeo._labels.atmosphere import plan_for
from itugeo._labels.blocks import Blocks, Input, is_lazy
from itugeo._labels.call import Call
from itugeo._physics import p840, p1853
from itugeo._physics.rain import rain_statistics
from itugeo._questions.diversity import distance_between
from itugeo._units import Array, Range, unit_for, whole_number

_FITTED = Range(p1853.VAPOUR_LEVELS[0], p1853.VAPOUR_LEVELS[-1], p1853.EDITION)
_EVEN = 1e-4  # the share of a step by which another may differ from it
_TIMES_AT_ONCE = 2**20
# The parameters of the law of each loss, in the order in which its formula takes them.
_PARAMETERS = {
    "oxygen": ("oxygen",),
    "water_vapour": ("vapour_scale", "vapour_exponent"),
    "cloud": ("cloud_probability", "cloud_mean", "cloud_sigma", "per_content"),
    "rain": ("rain_probability", "rain_mean", "rain_sigma"),
    "scintillation": ("scintillation_sigma",),
}
_CAVEATS = (
    "This series is synthetic, and has no seasons. The text of P.1853-2 was not seen, and its "
    "constants have one source."
)
_NOT_P618 = "Rain follows the log-normal fit, and not the curve of P.618."


class _Request(Request):
    """A series adds its losses, so the rule of P.618 for their total does not hold the air."""

    @property
    def rule(self) -> None:
        return None

    @property
    def yearly(self) -> Range:
        return _FITTED


class _Call(Call):
    """Holds the path to the ranges of P.1853, which lie within those of every loss."""

    def __init__(self, ds: xr.Dataset, request: Request) -> None:
        super().__init__(ds, request.names)
        low, _ = p1853.FREQUENCIES
        self._frequencies = Range(*p1853.FREQUENCIES, p1853.EDITION)
        if "rain" in request.losses:
            self._frequencies = rain.frequencies(
                low, p1853.EDITION, request, "No series goes lower."
            )

    def take(self, name: str, value: Any, limits: Range | None = None) -> Array | None:
        return super().take(name, value, self._frequencies if name == "frequency" else limits)

    def elevation(self, value: Any, limits: Range, free_space: bool = False) -> Array | None:
        return super().elevation(value, Range(*p1853.ELEVATIONS, p1853.EDITION), free_space)


def _time_axis(time: Any) -> xr.Coordinates:
    """The coordinate of the result. A range stays one, and a lazy array lazy: they take no room."""
    if isinstance(time, range | list | tuple | pd.Series):
        time = pd.Index(time)
    if np.ndim(time) != 1 or len(time) < 2:
        problem = "time must be two or more dates, time spans or seconds,"
        raise InputError(problem, "such as range(0, 86400, 10)", "time")
    dims: tuple[Hashable, ...] = ("time",)
    attrs, values = {}, time
    if isinstance(time, xr.DataArray | xr.Variable):
        dims, attrs, values = time.dims, time.attrs, time.data
    if isinstance(getattr(time, "dtype", None), pd.DatetimeTZDtype):
        is_index = isinstance(time, pd.Index)
        values = (time if is_index else time.to_index()).tz_convert(None)
    axis = xr.Variable(dims, values, attrs)
    if axis.dtype.kind in "fiu":
        axis.attrs = {"long_name": "time", "units": "s", **axis.attrs}
    elif axis.dtype.kind not in "mM":
        problem = f"time must be dates, time spans or seconds, not {axis.dtype}."
        raise InputError(problem, "pandas.to_datetime reads dates from text.", "time")
    return xr.Coordinates({axis.dims[0]: axis}, {} if is_lazy(axis) else None)


def _step(axis: xr.Variable, is_range: bool) -> float:
    """In seconds. It is that of the first two times, so that it is the same for any length."""

    def steps(first: int, count: int) -> Array:
        values = axis[first : first + count + 1].values
        if values.dtype.kind in "mM":
            return np.diff(values) / np.timedelta64(1, "s")
        return unit_for("duration", axis.attrs["units"]).convert(np.diff(values.astype(float)))

    step = float(f"{steps(0, 1)[0]:.6g}")
    if not p1853.SHORTEST_STEP <= step < math.inf:
        problem = f"time must rise by {p1853.SHORTEST_STEP:g} s or more a step, not by {step:g} s"
        raise InputError(problem, argument="time")
    for first in () if is_range else range(0, axis.size - 1, _TIMES_AT_ONCE):
        found = steps(first, _TIMES_AT_ONCE)
        for odd in np.flatnonzero(~(abs(found - step) <= _EVEN * step)):
            raise InputError(
                f"time must be evenly spaced, but its first step is {step:g} s and step "
                f"{first + odd + 1:,} is {found[odd]:g} s.",
                "Make the series on even steps, and select from it.",
                "time",
            )
    return step


def _stretch(
    source: p1853.Driver | p1853.Flicker, order: np.ndarray, number: int, count: int
) -> Array:
    """The first `count` steps of a stretch, with the sites laid out like `order`."""
    return source.stretch(number)[order, :count]


class _Drivers:
    """The random series of each cause at the sites, lazy and in chunks of one stretch."""

    def __init__(self, call: Call, axis: xr.Variable, step: float, seed: int) -> None:
        lat, lon = (xr.DataArray(each) for each in places.position(call.variables))
        lat, lon = xr.broadcast(lat, lon)
        if lat.size > p1853.MOST_SITES:
            raise InputError(
                f"a series can have up to {p1853.MOST_SITES:,} sites, and this has {lat.size:,}.",
                "Select fewer. Sites in separate calls, with other seeds, are independent.",
            )
        self._dims, self._shape = (*lat.dims, *axis.dims), lat.shape
        self._seed, self._step, self._count = seed, step, axis.size
        # The noise is dealt out by place, so that the order of a list makes no difference.
        y, x = lat.values.ravel(), np.round(lon.values.ravel() % 360, 9)
        ranked = np.lexsort((x, y))
        self._order, y, x = np.argsort(ranked), y[ranked], x[ranked]
        self._distances = np.nan_to_num(distance_between(y[:, None], x[:, None], y, x), nan=np.inf)

    def __getitem__(self, cause: str) -> xr.Variable:
        sites, length = self._order.size, p1853.stretch_length(self._order.size)
        counts = np.diff(np.r_[0 : self._count : length, self._count])
        source = (
            p1853.Flicker(self._step, sites, self._seed)
            if cause == "scintillation"
            else p1853.Driver(cause, self._step, self._distances, self._seed, counts.size)
        )
        name = f"{cause}-driver-{tokenize(vars(self))}"
        # Each of these is one node of the graph, however many tasks use it.
        stretch = Stamped(partial(_stretch, source))
        shared = {f"source-{name}": stretch, f"order-{name}": self._order.reshape(self._shape)}
        graph: dict[Hashable, object] = dict(shared.items())
        for number, count in enumerate(counts):
            key = (name, *[0] * len(self._shape), number)
            graph[key] = (operator.call, *shared, number, int(count))
        chunks = (*((size,) for size in self._shape), tuple(counts.tolist()))
        return xr.Variable(self._dims, da.Array(graph, name, chunks, float))


def _parameters(budget: Budget, arrays: Arrays) -> dict[str, Array]:
    """The law of each loss, from the same curves that give its statistics."""
    # With 1 kg m-2 of liquid, the loss by cloud is that for each kg m-2.
    air = budget.air({**arrays, **dict.fromkeys((p840.REDUCED, p840.MEASURED), np.ones(()))})
    curves, found = budget.curves(air), {}
    if "oxygen" in curves.parts:
        found["oxygen"] = curves.part_at("oxygen", 50)
        losses = np.array([curves.part_at("water_vapour", each) for each in p1853.VAPOUR_LEVELS])
        found["vapour_scale"], found["vapour_exponent"] = p1853.vapour_fit(losses)
    if "cloud" in curves.parts:
        mean, sigma, chance = (air[name] for name in LOGNORMAL)
        found["per_content"] = per_content = curves.part_at("cloud", 50)
        clear = np.isnan(mean) & (chance <= p840.CLOUDLESS)
        with np.errstate(divide="ignore"):
            found["cloud_mean"] = np.where(clear, -np.inf, mean) + np.log(per_content)
        found["cloud_sigma"], found["cloud_probability"] = np.where(clear, 0, sigma), chance
    if "rain" in curves.parts:
        found["rain_probability"] = chance = air["rain_probability"]
        reference, elevation, lat = curves.parts["rain"].inputs
        found["rain_mean"], found["rain_sigma"] = rain_statistics.lognormal_fit(
            rain_statistics.DIVERSITY_LEVELS, reference, elevation, lat, chance
        )
    if "scintillation" in curves.parts:
        (found["scintillation_sigma"],) = curves.parts["scintillation"].inputs
    return found


def _loss(name: str, arrays: Arrays) -> dict[str, Array]:
    law = [arrays[parameter] for parameter in _PARAMETERS[name]]
    match name:
        case "oxygen":
            (loss,) = law
        case "water_vapour":
            loss = p1853.vapour_loss(arrays["driver"], *law)
        case "rain":
            loss = p1853.lognormal_loss(arrays["driver"], *law)
        case "cloud":
            loss = p1853.lognormal_loss(arrays["driver"], *law[:3])
            loss = p1853.capped_cloud(loss, arrays.get("rain", np.zeros(())), law[3])
        case _:
            others = arrays["vapour_driver"], arrays["rain"]
            loss = p1853.scintillation_loss(arrays["driver"], *others, *law)
    return {name: loss}


def _losses(
    names: list[str], parameters: Mapping[str, xr.Variable], drivers: _Drivers
) -> dict[str, xr.Variable]:
    """Each loss has tasks of its own, so that one alone draws only the noise that it needs."""
    found: dict[str, xr.Variable] = {}

    def make(name: str, **series: xr.Variable) -> None:
        inputs = {key: parameters[key] for key in _PARAMETERS[name]} | series
        blocks = Blocks({key: Input(each) for key, each in inputs.items()})
        found[name] = blocks.map(partial(_loss, name), [name])[name]

    if "rain" in names:
        make("rain", driver=(driver := drivers["rain"]))
        if "cloud" in names:
            make("cloud", driver=driver, rain=found["rain"])
    elif "cloud" in names:
        make("cloud", driver=drivers["cloud"])
    vapour = drivers["water_vapour"]
    if "water_vapour" in names:
        make("water_vapour", driver=vapour)
        make("oxygen", shape=xr.zeros_like(vapour, bool))
    if "scintillation" in names:
        flicker = drivers["scintillation"]
        make("scintillation", driver=flicker, vapour_driver=vapour, rain=found["rain"])
    return {name: found[name] for name in names}


def _plan(call: Call, request: Request) -> Plan:
    also = ["lat", "lon"]
    also += LOGNORMAL if "cloud" in request.losses else []
    also += ["rain_probability"] if "rain" in request.losses else []
    plan = plan_for(call, replace(_Request(**vars(request)), whole_curve=True), tuple(also))
    levels = plan.atmosphere.levels
    if "gas" in request.losses and (min(levels) > _FITTED.low or max(levels) < _FITTED.high):
        problem = f"a series needs statistics from {_FITTED.low:g} to {_FITTED.high:g} %."
        raise InputError(
            problem, "Make them at more probabilities, or start from the places alone."
        )
    if lacking := [name for name in also if name not in plan.atmosphere]:
        fix = phrase("Start from the places alone, or give {}.", setting("cloud", "none"))
        raise InputError(f"a series needs {', '.join(lacking)}, which this air lacks.", fix)
    return plan


def time_series(ds: xr.Dataset, request: Request, time: Any, seed: int) -> xr.Dataset:
    seed, times = whole_number("seed", seed), _time_axis(time)
    ((dim, axis),) = times.variables.items()
    call = _Call(ds, request)
    drivers = _Drivers(call, axis, _step(axis, isinstance(time, range | pd.RangeIndex)), seed)
    plan = _plan(call, request)
    blocks = call.blocks(plan.recipe, lazy=False)
    if dim in blocks.sizes():
        raise InputError(
            f"the places or the link vary along {dim!r}, and P.1853 is for a fixed path.",
            "Select one moment of them.",
            "time",
        )
    names = [key for name in plan.outputs for key in _PARAMETERS[name]]
    parameters = blocks.map(partial(_parameters, plan.budget), names)
    losses = _losses(list(plan.outputs), parameters, drivers)
    losses["total"] = reduce(operator.add, losses.values())

    subjects = {name: name.replace("_", " ") for name in plan.outputs} | {"total": plan.subject}
    labels = {
        name: {"long_name": plan.marked(f"{subject} attenuation in a synthetic series")}
        for name, subject in subjects.items()
    }
    title = f"synthetic series of {plan.subject} attenuation"
    record = plan.record(title, _CAVEATS, _NOT_P618 if "rain" in losses else "")
    record["editions"] = f"{record['editions']}, {p1853.EDITION}"
    record["series_method"] = f"{p1853.EDITION}: the total is the plain sum. The seed is {seed}."
    call.forget(dim)
    return call.result(losses, record, labels).assign_coords(times)
