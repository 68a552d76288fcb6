"""Turn a time series of weather or of loss into the values exceeded for shares of the time."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._budget.air import ANY_PROBABILITY, Recipe
from itugeo._errors import InputError, Wording, flag, phrase, setting, warn
from itugeo._labels import places, turning
from itugeo._labels.blocks import Blocks, Input, is_lazy, parameter_dimensions
from itugeo._labels.call import Call
from itugeo._labels.variables import Names, Variables
from itugeo._labels.weather.profiles import profile_dimension
from itugeo._labels.weather.series import along_valid_time, doubt_means
from itugeo._labels.weather.surface import Weather
from itugeo._record import RECORD, provenance
from itugeo._units import Array
from itugeo._vocabulary import MEANS, MONTH_NAMES

_WEATHER = (*MEANS, "liquid_content", "reduced_liquid_content")
_LOSSES = ("oxygen", "water_vapour", "cloud", "total", "downwelling", "upwelling")
_PROBABILITIES = ANY_PROBABILITY._replace(owner="statistics")


Steps = slice | NDArray[np.intp]  # the times of one period


def _samples_needed(probability: Array) -> Array:
    """The length of series at which one sample lies beyond the value. 100 % is the least sample."""
    tail = np.minimum(probability, np.where(probability == 100, 100, 100 - probability))
    return np.asarray(np.ceil(100 / tail - 1e-9))


def _exceeded(series: Array, probability: Array) -> Array:
    """The value exceeded along the last axis, linear between samples. Gaps are left out."""
    series = np.sort(series, axis=-1)  # NaN goes last
    count = series.shape[-1] - np.isnan(series).sum(axis=-1)
    position = np.maximum(count - 1, 0) * (1 - np.nan_to_num(probability) / 100)
    low, high = (
        np.take_along_axis(series, side(position).astype(int)[..., None], -1)[..., 0]
        for side in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):  # between infinite samples
        values = np.where(high == low, low, low + position % 1 * (high - low))
    needed = _samples_needed(probability)
    if ((count > 0) & (count < needed)).any():
        warn("the result is NaN where gaps leave a series too few samples for a probability")
    return np.where(count >= needed, values, np.nan)


def _mean(series: Array) -> Array:
    with np.errstate(invalid="ignore"):  # a cell with no samples
        return np.asarray(np.nansum(series, axis=-1) / (~np.isnan(series)).sum(axis=-1))


def _summary(periods: Sequence[Steps], arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The values exceeded, or with no probability the mean. Periods are along a new last axis."""
    series = np.moveaxis(arrays["series"], 0, -1)
    parts = (np.ascontiguousarray(series[..., steps], float) for steps in periods)
    if "probability" in arrays:
        found = [_exceeded(part, arrays["probability"][0]) for part in parts]
    else:
        found = [_mean(part) for part in parts]
    return {"summary": np.stack(found, axis=-1)}


def _summaries(
    series: xr.Variable, time: Hashable, chances: xr.Variable, months: Sequence[Steps]
) -> list[xr.Variable]:
    """The values exceeded and the mean: of each of the `months`, or with none of the whole."""
    if time not in series.dims:
        return [series.copy(), series.copy()]
    chunks, periods = {}, months or [slice(None)]
    if turning.needs_turning(series, time):
        series, chunks = turning.turned(series, time), turning.summary_chunks(series, time)
    blocks = Blocks({"probability": Input(chances), "series": Input(series)}, across=time)
    function, results = partial(_summary, periods), []
    for using in (["probability", "series"], ["series"]):
        (found,) = blocks.map(function, ["summary"], using=using, levels=len(periods)).values()
        found = found.chunk(chunks) if chunks else found if is_lazy(series) else found.compute()
        found = xr.Variable((*found.dims[:-1], "month"), found.data) if months else found[..., 0]
        results.append(found.transpose(*parameter_dimensions(), ..., missing_dims="ignore"))
    return results


def _time_dimension(ds: xr.Dataset) -> Hashable:
    dated = [
        dim
        for dim, index in ds.indexes.items()
        if dim in ds.dims and (index.dtype.kind == "M" or isinstance(index, xr.CFTimeIndex))
    ]
    named = [dim for dim in ("time", "valid_time") if dim in ds.dims]
    if len(dated) == 1 or named:
        return dated[0] if len(dated) == 1 else named[0]
    # A forecast's dates lie along its steps, and those of WRF along `Time`.
    along = {
        each.dims[0] for each in ds.coords.values() if each.ndim == 1 and each.dtype.kind == "M"
    }
    if len(along) == 1:
        return along.pop()
    raise InputError(
        phrase(
            "{} needs a time series: one dimension of dates, or one called 'time'. {} has {}.",
            Wording("statistics", "--probability with --weather"),
            Wording("The Dataset", "The weather"),
            ", ".join(map(repr, ds.dims)) or "no dimension",
        )
    )


def _check_is_series(ds: xr.Dataset) -> None:
    from_maps = "maps" in ds.attrs and "series_method" not in ds.attrs
    if "probability" in ds.coords or "probability" in ds.dims or from_maps:
        raise InputError(
            "the Dataset is already at a probability, so its statistics would be those of a "
            "statistic.",
            "Take them from a series of weather, or from the loss that such a series gives.",
        )


def _as_one_experiment(ds: xr.Dataset) -> xr.Dataset:
    """ERA5 with recent months has the dimension `expver`, and each time under one of its values."""
    if "expver" not in ds.dims:
        return ds.drop_vars("expver", errors="ignore")
    experiments = (ds.isel(expver=n, drop=True) for n in range(ds.sizes["expver"]))
    return reduce(xr.Dataset.fillna, experiments)


def _months(ds: xr.Dataset, time: Hashable) -> dict[int, NDArray[np.intp]]:
    dates = [each for each in ds.coords.values() if each.dims == (time,) and each.dtype.kind == "M"]
    try:
        months = (
            dates[0] if dates and ds[time].dtype.kind not in "MO" else ds[time]
        ).dt.month.values
    except (AttributeError, TypeError):
        raise ValueError(f"by_month needs dates in the coordinate {time!r}") from None
    return {int(n): np.flatnonzero(months == n) for n in np.unique(months) if n in range(1, 13)}


def _check_length(probability: Array, steps: int, period: str) -> None:
    needed = _samples_needed(probability)
    if (needed > steps).any():
        worst = np.nanargmax(needed)
        problem = phrase(
            "the series is too short for {} {} %: that takes at least {} samples, and {} has {}.",
            setting("probability"),
            f"{probability[worst]:g}",
            f"{needed[worst]:.0f}",
            period,
            steps,
        )
        supported = f"It supports {100 / steps:.3g} to {100 - 100 / steps:.3g} %."
        raise InputError(problem, supported if steps > 1 else "", "probability")


def _own_series(variables: Variables, time: Hashable) -> dict[str, xr.Variable]:
    return {
        str(name): variables.given(name)
        for name, each in variables.ds.data_vars.items()
        if time in each.dims and each.dtype.kind in "fiu"
    }


def _record(ds: xr.Dataset, recipe: Recipe) -> dict[str, object]:
    """How a series of ours was made, or else how the weather was read."""
    if "itugeo_version" in ds.attrs:
        return {key: ds.attrs[key] for key in RECORD if key in ds.attrs}
    for each in ds.data_vars.values():  # a result's variable that was put in a Dataset of its own
        if "editions" in each.attrs:
            return {key: each.attrs[key] for key in RECORD if key in each.attrs}
    record = {"inputs": recipe.sources, "assumptions": " ".join(dict.fromkeys(recipe.assumptions))}
    return {key: text for key, text in record.items() if text}


def statistics(ds: xr.Dataset, probability: Any, by_month: bool, names: Names) -> xr.Dataset:
    _check_is_series(ds)
    ds, forecast = along_valid_time(_as_one_experiment(ds))
    call, time, by_month = Call(ds, names), _time_dimension(ds), flag("by_month", by_month)
    call.forget(time)
    call.take("probability", probability, _PROBABILITIES)
    chances = call.inputs.pop("probability").as_variable()
    if set(chances.dims) & set(ds.dims):
        raise ValueError("probability must not vary along the Dataset's own dimensions")
    flat = chances.values.reshape(-1)
    months: list[Steps] = []
    if by_month:
        periods = _months(ds, time)
        call.month(list(periods))
        del call.inputs["month"]
        months = list(periods.values())
        for month, steps in periods.items():
            _check_length(flat, len(steps), MONTH_NAMES[month - 1])
    _check_length(flat, ds.sizes[time], "the series")

    if profile_dimension(call.variables) == time:
        raise InputError(f"the Dataset is one ascent along {time!r}, and not a time series.")
    weather = Weather(call.variables)
    wanted = [name for name in _WEATHER if name in weather]
    is_weather, ground = bool(wanted), None
    if is_weather:
        if weather.gives("altitude") and "altitude" not in ds.coords:
            wanted.append("altitude")
        own = {name for name in _LOSSES if name in ds.data_vars}
        losses = _own_series(Variables(ds.drop_vars(ds.data_vars.keys() - own)), time)
        series = call.quantities(weather.atmosphere(), wanted) | losses
        ground = series.pop("altitude", None)
    elif not (series := _own_series(call.variables, time)):
        raise ValueError(f"the Dataset has no numbers that vary along {time!r}")

    variables, means, overrides = {}, {}, {}
    for name, variable in series.items():
        if places.is_grid(call.variables) and not is_lazy(variable) and time in variable.dims:
            variable = variable.chunk("auto")
        variables[name], mean = _summaries(variable, time, chances, months)
        if is_weather and name in MEANS:
            means[f"mean_{name}"] = mean
        if not is_weather or name in _LOSSES:
            labels = {
                key: variable.attrs[key] for key in ("long_name", "units") if key in variable.attrs
            }
            overrides[name] = labels
    if ground is not None:
        means["altitude"] = ground.mean([time]) if time in ground.dims else ground.copy()

    attrs = provenance("Values exceeded in a time series", ()) | _record(
        ds, weather.atmosphere().recipe(wanted)
    )
    notes = attrs.get("assumptions"), forecast, doubt_means(ds, time, attrs.get("assumptions"))
    if any(notes):
        attrs["assumptions"] = " ".join(str(note) for note in notes if note)
    attrs["samples"] = ds.sizes[time]
    return call.result({**variables, **means}, attrs, overrides)
