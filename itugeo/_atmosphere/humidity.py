"""From any measure of humidity to vapour density, at the surface or on levels."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import xarray as xr

from itugeo._labelled.broadcast import apply, is_lazy
from itugeo._physics import air, profile
from itugeo._units import extremes

# Each form, best first, and its conversion from (value, temperature, total pressure).
FORMS: dict[str, Callable[..., Any] | None] = {
    "vapour_density": None,
    "vapour_pressure": profile.density_from_vapour_pressure,
    "specific_humidity": air.density_from_specific_humidity,
    "mixing_ratio": air.density_from_mixing_ratio,
    "dew_point": air.density_from_dew_point,
    "relative_humidity": air.density_from_relative_humidity,
}


def _from_ecmwf(ds: xr.Dataset, key: Hashable) -> bool:
    origin = " ".join(str(ds.attrs.get(each, "")) for each in ("GRIB_centre", "history"))
    ours = key == "r" or ds.variables[key].attrs.get("short_name") == "r"
    return ours and ("ecmf" in origin or "grib_to_netcdf" in origin)


def vapour_density(
    ds: xr.Dataset,
    form: str,
    key: Hashable,
    state: tuple[xr.Variable, xr.Variable, xr.Variable],
    dry: bool,
) -> xr.Variable:
    """`state` is the variable `key` in our unit, temperature, and pressure: total unless `dry`."""
    humidity, temperature, pressure = state
    if (convert := FORMS[form]) is None:
        return humidity
    if form == "relative_humidity":
        given = ds.variables[key]
        bare = "units" not in given.attrs and not is_lazy(given)
        if bare and 0 < extremes(given.values)[1] <= 1.5:
            raise ValueError(
                f"{key!r} is nowhere above 1.5, so it looks like a fraction: "
                "set units='1', or units='%' if it is not."
            )
        if _from_ecmwf(ds, key):
            convert = profile.density_from_mixed_phase_humidity
    density = apply(convert, humidity, temperature, pressure)
    # The total pressure is the dry pressure and at most 5 % more, so each pass gains a digit.
    for _ in range(6 * dry):
        total = apply(air.total_pressure, pressure, temperature, density)
        density = apply(convert, humidity, temperature, total)
    return density
