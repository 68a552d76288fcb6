"""The reference atmospheres of ITU-R P.835-7."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from itugeo._errors import InputError, phrase, setting
from itugeo._labels.call import Call
from itugeo._physics.gas import p835 as _p835
from itugeo._record import provenance
from itugeo._units import Array, Range

__all__ = ["atmosphere"]

_NAMES = ("standard", *_p835.SEASONS)
_ROWS = ("pressure", "temperature", "vapour_density")


def atmosphere(
    name: str = "standard",
    *,
    latitude: Any = None,
    season: str | None = None,
    altitude: Any = None,
) -> xr.Dataset:
    """A reference atmosphere, ready for ``.itu.slant_path``.

    Parameters
    ----------
    name : str
        ``"standard"`` (the global annual mean), ``"low_latitude"``, ``"mid_latitude_summer"``,
        ``"mid_latitude_winter"``, ``"high_latitude_summer"`` or ``"high_latitude_winter"``.
    latitude : number, list or DataArray, optional
        In degrees, in place of a name. The profile is linear in latitude between the low, mid
        and high latitude atmospheres, which stand at 15, 45 and 60 degrees north and south.
    season : {"summer", "winter"}, optional
        The local season, which `latitude` needs.
    altitude : number, list or DataArray, optional
        In km above sea level, from 0 to 100. The default is every 10 m, which is fine enough
        to give the ITU's own results for slant paths.

    Returns
    -------
    xarray.Dataset
        ``pressure`` (total, hPa), ``temperature`` (K) and ``vapour_density`` (g m-3).

    References
    ----------
    Recommendation ITU-R P.835-7, Annex 1 (global) and Annex 2 (by latitude and season).

    Examples
    --------
    >>> import itugeo
    >>> path = itugeo.p835.atmosphere().itu.slant_path(frequency=28, elevation=30)
    >>> round(float(path.total), 4)
    0.4708
    >>> winter = itugeo.p835.atmosphere(latitude=52, season="winter", altitude=[0, 5])
    >>> winter.temperature.values.round(1)
    array([265.6, 245.9])
    """
    key = str(name).lower().replace("-", "_").replace(" ", "_")
    if key not in _NAMES:
        raise ValueError(f"{name!r} is not an atmosphere of P.835; they are: {', '.join(_NAMES)}")
    if latitude is not None or season is not None:
        if key != "standard":
            raise ValueError(f"give either the name {name!r}, or latitude and season")
        if latitude is None:
            raise ValueError("season needs latitude, in degrees")
        if season not in ("summer", "winter"):
            seasons = setting("season", "summer"), setting("season", "winter")
            problem = phrase("latitude needs {} or {}, not {}", *seasons, repr(season))
            raise InputError(problem, argument="season")

    call = Call(xr.Dataset())
    function: Callable[..., Iterable[Array]] = _p835.standard
    if season is not None:
        function, key = partial(_p835.at_latitude, season), season
        call.take("lat", latitude)
    elif key != "standard":
        function = partial(_p835.seasonal, key)
    heights = np.arange(10001) / 100 if altitude is None else altitude
    call.take("altitude", heights, Range(0, 100, "P.835"))
    attrs = provenance(f"Reference atmosphere: {key.replace('_', ' ')}", ["P.835-7"])
    return call.result(call.blocks().map(partial(_state, function), _ROWS), attrs)


def _state(function: Callable[..., Iterable[Array]], arrays: dict[str, Array]) -> dict[str, Array]:
    return dict(zip(_ROWS, function(*arrays.values()), strict=True))
