"""What a series of weather is: the times that a forecast is valid for, and means over time."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from itugeo._errors import warn
from itugeo._labels.variables import MEANS_OVER_TIME

_SHORTEST_MONTH = 27  # days between the stamps of two monthly means


def _forecast_times(ds: xr.Dataset) -> xr.Variable | None:
    """The valid times along (run, step), if the Dataset has both."""
    runs, steps = (
        [dim for dim in ds.dims if dim in ds.indexes and ds.indexes[dim].dtype.kind == kind]
        for kind in "Mm"
    )
    if len(runs) != 1 or runs == ["valid_time"]:
        return None
    valid = ds.variables.get("valid_time")
    if valid is not None and valid.dtype.kind == "M" and valid.ndim == 2 and runs[0] in valid.dims:
        return valid.to_base_variable().compute().transpose(runs[0], ...)
    if len(steps) != 1:
        return None
    return ds.variables[runs[0]].to_base_variable() + ds.variables[steps[0]].to_base_variable()


def along_valid_time(ds: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Forecasts with several runs and steps as one series, and a sentence that says so.

    Where runs overlap, each time is taken from the latest.
    """
    if (found := _forecast_times(ds)) is None:
        return ds, ""
    dims, valid = list(found.dims), found.values.ravel()
    by_lead = np.argsort((found - ds.variables[dims[0]]).values.ravel(), kind="stable")
    times, first = np.unique(valid[by_lead], return_index=True)
    series = ds.drop_vars([*dims, "valid_time"], errors="ignore").stack(
        valid_time=dims, create_index=False
    )
    series = series.isel(valid_time=by_lead[first]).assign_coords(valid_time=times)
    note = "The forecast's runs and steps are one series, along their valid time."
    if times.size < valid.size:
        note += " Where runs overlap, the latest is taken."
    return series, note


def _days(ds: xr.Dataset, time: Hashable) -> np.ndarray:
    """The dates along a dimension as days from the first, if there are any."""
    index = ds.indexes.get(time)
    if isinstance(index, xr.CFTimeIndex):
        return np.asarray(index.asi8 - index.asi8[0]) / 86_400e6
    for each in ds.coords.values():
        if each.dims == (time,) and each.dtype.kind == "M":
            dates = each.values[~np.isnat(each.values)]
            return np.asarray((dates - dates[:1]) / np.timedelta64(1, "D"))
    return np.empty(0)


def doubt_means(ds: xr.Dataset, time: Hashable, assumptions: object) -> str:
    """Warn if a series is one of means over days or more, whose ranks are not those of hours.

    Gives the warning, for the record. `assumptions` are those of the weather that it came from.
    """
    days = np.unique(_days(ds, time))
    # Monthly means for each hour of the day are all stamped on the first of the month.
    dates = np.unique(np.floor(days))
    if dates.size < 2:
        return ""
    spacing = np.median(np.diff(dates))
    if spacing >= _SHORTEST_MONTH:
        what = "looks like monthly means" if spacing < 32 else "looks like means over months"
    elif MEANS_OVER_TIME in str(assumptions) and np.median(np.diff(days)) >= 1:
        what = "is of daily means" if spacing == 1 else "is of means over days"
    else:
        return ""
    doubt = (
        f"The series {what}, which hide the hours of high loss. What is exceeded for a small "
        "share of the time is then too low: use hourly weather."
    )
    warn(doubt)
    return doubt
