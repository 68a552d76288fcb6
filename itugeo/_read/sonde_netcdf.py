"""One radiosonde ascent in NetCDF, as ARM and GRUAN publish them."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from itugeo._errors import InputError, Wording, phrase
from itugeo._fills import is_fill
from itugeo._names import TABLE
from itugeo._netcdf import open_netcdf
from itugeo._read.ascents import HEIGHTS, MOST_FRACTION, Ascent, as_dataset, restart, upward
from itugeo._units import Array, checked, extremes, is_unit_of, unit_for
from itugeo._vocabulary import attributes

_HUMIDITIES = ("specific_humidity", "mixing_ratio", "dew_point", "relative_humidity")
_WANTED = ("pressure", "temperature", *HEIGHTS, *_HUMIDITIES, "lat", "lon")
_LEAST_RISE = 0.05  # km
_WEATHER_SPAN = 1.15  # the weather changes a station's pressure by less than this ratio
_AS_WEATHER = phrase(
    "For a model's fields or a station's log, use {}.",
    Wording("itugeo.open_weather", "--weather with `itugeo map` or `itugeo sites`"),
)


def _find(ds: xr.Dataset, name: str) -> Hashable | None:
    """The variable that has the quantity's CF name, or else one of its usual names."""
    for key, variable in ds.variables.items():
        if variable.attrs.get("standard_name", "") == attributes(name).get("standard_name"):
            return key
    row = TABLE[name]
    keys = {str(key).lower(): key for key in ds.variables}
    for alias in (name, *row.aliases.split(), *row.with_units.split()):
        if alias in keys:
            is_doubtful = alias == "z" or alias in row.with_units.split()
            if not is_doubtful or is_unit_of(name, ds[keys[alias]].attrs.get("units")):
                return keys[alias]
    return None


def _values(name: str, variable: xr.Variable) -> Array:
    values, spelling = variable.values.astype(float), variable.attrs.get("units")
    if name == "relative_humidity" and spelling in (None, "", "unitless"):
        spelling = "1" if extremes(values[values < 200])[1] <= MOST_FRACTION else "%"
    values[is_fill(name, values, unit_for(name, spelling))] = np.nan
    return checked(name, values, spelling)


def _rises(profiles: dict[str, Array]) -> bool:
    for name in set(HEIGHTS) & set(profiles):
        lowest, highest = extremes(profiles[name])
        if highest - lowest > _LEAST_RISE:
            return True
    least, most = extremes(profiles["pressure"])
    return most > least * _WEATHER_SPAN


def _ascent(ds: xr.Dataset, path: Path) -> tuple[Ascent, dict[str, Hashable]]:
    keys = {name: key for name in _WANTED if (key := _find(ds, name)) is not None}
    for name in ("pressure", "temperature"):
        if name not in keys or ds[keys[name]].ndim != 1:
            raise InputError(f"{path} has no {name} along one ascent.", _AS_WEATHER)
    (dim,) = ds[keys["temperature"]].dims
    ascent = Ascent({})
    for name, key in keys.items():
        try:
            if ds[key].dims == (dim,):
                ascent.profiles[name] = _values(name, ds.variables[key])
            elif ds[key].ndim == 0 and name in ("lat", "lon"):
                ascent.facts[name] = float(_values(name, ds.variables[key].set_dims("one"))[0])
        except ValueError as error:
            raise InputError(phrase("{}, variable {!r}: {}", path, str(key), error)) from None
    ascent.profiles = {n: each for n, each in ascent.profiles.items() if not np.isnan(each).all()}
    if not {"pressure", "temperature"} <= set(ascent.profiles) or not _rises(ascent.profiles):
        raise InputError(f"{path} is not an ascent: its air does not thin out.", _AS_WEATHER)
    if (level := restart(upward(ascent.profiles))) is not None:
        raise InputError(
            f"{path}: the levels start again at {dim} {level}.", "Give one ascent a file."
        )
    if ds[dim].dtype.kind == "M":
        ascent.time = ds[dim].values[0]
    return ascent, {name: keys[name] for name in ascent.profiles}


def read_sonde(path: Path) -> xr.Dataset:
    try:
        opened = open_netcdf(path, decode_timedelta=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
        raise InputError(f"{path} cannot be read as NetCDF ({cause}):", "is it whole?") from None
    with opened:
        ascent, sources = _ascent(opened.squeeze(), path)
    ds = as_dataset([ascent], path)
    for name in set(sources) & set(ds.data_vars):
        ds[name].attrs["derived_from"] = str(sources[name])
    return ds
