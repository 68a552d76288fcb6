"""Which of a Dataset's dimensions are vertical: by what they say they are, or by what they hold."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from itugeo._errors import InputError, Wording, joined
from itugeo._labels.blocks import parameter_dimensions
from itugeo._labels.samples import samples
from itugeo._labels.variables import Variables, description
from itugeo._labels.weather import humidity
from itugeo._names import TABLE
from itugeo._physics.gas import air
from itugeo._units import Array, extremes, is_unit_of, unit_for

PRESSURES = ("pressure", "level", "dry_pressure")
HEIGHTS = ("altitude", "geopotential", "geopotential_height")

_MODEL_LEVELS = {"model_level", "hybrid", "bottom_top", "mlev"}
_VERTICAL = {
    *TABLE["level"].aliases.split(),
    *_MODEL_LEVELS,
    *("level", "levels", "layer", "pressure", "pres"),
    *("altitude", "alt", "height", "z", "geopotential_height"),
}
_LEVELS = re.compile(r"(?<![a-z])(levels?|isobaric)(?![a-z])", re.IGNORECASE)
_STATIONS = {"site", "sites", "station", "stations", "location", "locations", "city", "gateway"}
# What a whole column holds. If one of these varies along a dimension, that is no vertical.
_CONTENTS = ("vapour_content", "mean_vapour_content", "liquid_content", "reduced_liquid_content")

# So much of a dimension is looked at: hours of an ascent, or the start of a slower series.
_FAST_STEPS, _SLOW_STEPS, _SLOW = 20_000, 64, 600.0  # the last is seconds a step
# Ratios of the greatest pressure to the least: of any stations, and of one station's weather.
_STATIONS_SPAN, _WEATHER_SPAN = 3.5, 1.15
_FASTEST_WEATHER = 1e-5  # the share by which pressure can fall in a second, 36 hPa an hour
_MOST_DRIFT = 40.0  # km that a balloon is blown for each km that it rises
_SCALE_HEIGHT = 8.0  # of pressure, km


def is_pressure_axis(variable: xr.Variable) -> bool:
    """Whether a `level` holds pressures, and not the numbers of a model's levels or of rows."""
    if variable.ndim > 1 or variable.dtype.kind not in "fiu":
        return False
    if spelling := variable.attrs.get("units"):
        return is_unit_of("pressure", spelling)
    values = variable.values.astype(float).ravel()
    numbered = values.size > 1 and (abs(np.diff(values)) == 1).all()
    return 200 <= extremes(values)[1] <= 1100 and not numbered


def find_along(
    variables: Variables, forms: Iterable[str], dim: Hashable, along: bool = True
) -> tuple[str, Hashable] | None:
    """The first of these quantities that lies along `dim`, or does not, and its variable."""
    for form in variables.ranked(forms):
        for key in variables.candidates(form):
            variable = variables.ds.variables[key]
            if (dim in variable.dims) == along and (form != "level" or is_pressure_axis(variable)):
                return form, key
    return None


def is_declared(variables: Variables, dim: Hashable) -> bool:
    """Whether a dimension's name, unit or attributes say that it is vertical."""
    held = variables.ds.variables
    attrs = held[dim].attrs if dim in held else {}
    return (
        str(dim).lower() in _VERTICAL
        or _LEVELS.search(str(dim)) is not None
        or attrs.get("axis") == "Z"
        or "positive" in attrs
        or ("level" in variables.named and held[variables.named["level"]].dims == (dim,))
        or find_along(variables, ["level"], dim) is not None
    )


def _seconds(ds: xr.Dataset, dim: Hashable) -> Array | None:
    """The times along a dimension, if it has any."""
    if dim not in ds.variables or ds.variables[dim].dtype.kind not in "Mm":
        return None
    times = ds.variables[dim].values
    return np.asarray((times - times[0]) / np.timedelta64(1, "s"))


def is_time(ds: xr.Dataset, dim: Hashable) -> bool:
    return "time" in str(dim).lower() or (
        dim in ds.variables and ds.variables[dim].dtype.kind in "Mm"
    )


def _height_key(variables: Variables, dim: Hashable) -> Hashable | None:
    """Heights along `dim`. Here it does not matter whether they start at the sea or the ground."""
    if found := find_along(variables, HEIGHTS, dim):
        return found[1]
    for key, variable in variables.ds.variables.items():
        named = str(key).lower() == "height" or variable.attrs.get("standard_name") == "height"
        if named and dim in variable.dims and variable.dtype.kind in "fiu":
            return key
    return None


def _column(variables: Variables, keys: list[Hashable], dim: Hashable, steps: int) -> list[Array]:
    """The fullest column in a sample of these variables, with NaN for the usual fills."""
    decoded = [variables.decoded(key).isel({dim: slice(steps)}) for key in keys]
    for arrays in samples(*decoded, along=dim):
        block = np.stack(arrays)
        block[(block <= -999) | (block >= 1e9) | (abs(block - 9999.9) < 1e-3)] = np.nan
        known = np.isfinite(block).all(axis=0).sum(axis=1)
        if known.max() > 1:
            break
    return list(block[:, known.argmax()])


def _is_steady(values: Array) -> bool:
    """Whether values run one way, but for small steps back."""
    steps = np.diff(values)
    return bool(abs(steps.sum()) >= 0.8 * abs(steps).sum() > 0)


def _is_a_route(variables: Variables, dim: Hashable, steps: int, rise: float) -> bool:
    """Whether the places along a dimension are too far apart for an ascent of `rise` km."""
    lat, lon = (find_along(variables, [name], dim) for name in ("lat", "lon"))
    if lat is None or lon is None:
        return lat is not None or lon is not None  # an axis of a grid
    if variables.ds.variables[lat[1]].ndim > 1 and not is_time(variables.ds, dim):
        return True
    north, east = np.radians(_column(variables, [lat[1], lon[1]], dim, steps))
    known = (abs(north) <= np.pi / 2) & np.isfinite(east)
    if not known.any():
        return False
    north, east = north[known], np.unwrap(east[known])
    extent = air.EARTH_RADIUS * np.hypot(np.ptp(north), np.ptp(east) * np.cos(north[0]))
    return bool(extent > _MOST_DRIFT * rise)


def _is_labels(ds: xr.Dataset, dim: Hashable) -> bool:
    """Whether a dimension is a list of stations, by its name or by its labels."""
    return str(dim).lower() in _STATIONS or (
        dim in ds.variables and ds.variables[dim].dtype.kind in "USOT" and not is_time(ds, dim)
    )


def _height_runs(variables: Variables, dim: Hashable, key: Hashable, steps: int) -> bool:
    (heights,) = _column(variables, [key], dim, steps)
    heights = heights[np.isfinite(heights)]
    if heights.size < 3 or not _is_steady(heights) or _is_labels(variables.ds, dim):
        return False
    spelling = variables.units(key)
    scale = unit_for("altitude", spelling).scale if is_unit_of("altitude", spelling) else 1.0
    rise = float(np.ptp(heights)) * scale
    return rise > 0.05 and not _is_a_route(variables, dim, steps, rise)


def _runs(variables: Variables, dim: Hashable) -> bool:
    """Whether pressure or height runs along a dimension as it does up through the air."""
    ds, height = variables.ds, _height_key(variables, dim)
    pressure = find_along(variables, ("pressure", "dry_pressure"), dim)
    if dim in parameter_dimensions() or ds.sizes[dim] < 3 or (pressure is None and height is None):
        return False
    seconds = _seconds(ds, dim)
    is_slow = seconds is not None and np.nanmedian(abs(np.diff(seconds))) > _SLOW
    steps = _SLOW_STEPS if is_slow else _FAST_STEPS
    if pressure is None:
        at_ground = find_along(variables, ["surface_pressure"], dim)
        return at_ground is None and _height_runs(variables, dim, height, steps)

    keys = [pressure[1]] if height is None else [pressure[1], height]
    column = np.stack(_column(variables, keys, dim, steps))
    if np.isfinite(column[-1]).sum() < 3:  # heights that are all gaps
        column = np.stack(_column(variables, keys[:1], dim, steps))
    known = np.isfinite(column).all(axis=0) & (column[0] > 0)
    if known.sum() < 3:
        return False
    thinning, *heights = -np.log(column[0, known]), *column[1:, known]
    span, is_steady = float(np.ptp(thinning)), _is_steady(thinning)
    if is_steady and span > np.log(_STATIONS_SPAN):
        return True
    if _is_labels(ds, dim) or span < 0.003:
        return False
    if span > np.log(_STATIONS_SPAN) and not is_time(ds, dim):
        climbs = True  # levels that are out of order, as with the surface put first
    elif heights and np.ptp(heights[0]) > 0:
        # In time a balloon may also come down again, but no station goes up or down.
        together = np.corrcoef(thinning, heights[0])[0, 1] > 0.95
        climbs = together and (is_steady or is_time(ds, dim))
    elif heights:
        climbs = False
    elif seconds is not None and not is_slow:
        # Medians, so that a barometer's odd spike does not make a balloon of it.
        lag = max(thinning.size // 10, 1)
        times = seconds[:steps][known]
        change = np.median(abs(thinning[lag:] - thinning[:-lag]))
        climbs = change > _FASTEST_WEATHER * np.median(abs(times[lag:] - times[:-lag]))
        climbs = climbs and span > 0.01
    else:
        climbs = is_steady and span > np.log(_WEATHER_SPAN) and thinning.size > 3
    return bool(climbs) and not _is_a_route(variables, dim, steps, _SCALE_HEIGHT * span)


def vertical_dimensions(variables: Variables) -> list[Hashable]:
    """The vertical dimensions that temperature or humidity lies along."""
    ds = variables.ds
    keys = [key for form in ("temperature", *humidity.FORMS) for key in variables.candidates(form)]
    dims = [
        dim
        for dim in dict.fromkeys(dim for key in keys for dim in ds.variables[key].dims)
        if ds.sizes[dim] > 1 and find_along(variables, _CONTENTS, dim) is None
    ]
    declared = [dim for dim in dims if is_declared(variables, dim)]
    return declared or [dim for dim in dims if _runs(variables, dim)][:1]


def lone_level(variables: Variables) -> Hashable | None:
    """The coordinate of a Dataset that was cut to one level, and has no pressure of its own."""
    if any(variables.find(form) is not None for form in ("pressure", "dry_pressure")):
        keys = [variables.find("pressure"), variables.find("dry_pressure")]
        if not set(keys) & set(variables.candidates("level")):
            return None
    for key, variable in variables.ds.coords.variables.items():
        if variable.size == 1 and (
            (key in variables.candidates("level") and is_pressure_axis(variable))
            or str(key).lower() in _MODEL_LEVELS
            or "model_level_number" in description(variable)
        ):
            return key
    return None


def refuse_several_ascents(variables: Variables, dim: Hashable, pressure: Hashable) -> None:
    """Ascents that follow each other in time would otherwise be blended into one profile."""
    (values,) = _column(variables, [pressure], dim, variables.ds.sizes[dim])
    values = values[values > 0]
    if values.size <= 5 or np.ptp(values) == 0:
        return
    direction = 1 if np.median(np.diff(values)) > 0 else -1
    progress = direction * values - (direction * values).min()
    progress /= progress.max()
    setback = -np.diff(progress)
    if ((setback > 0.5) | ((setback > 0.1) & (progress[1:] < 0.1))).any():
        raise InputError(
            f"the levels along {dim!r} start again, as if several ascents had been joined.",
            joined(
                "Give one at a time",
                Wording(", or stack them along a new dimension.", "."),
                between="",
            ),
        )
