"""Continue a profile that ends low in the troposphere, from its own temperature.

Above a profile the standard atmosphere takes over. Just above a tropical ascent that ends at 3 km,
that is 17 K too cold, and would add 6 % to the loss by oxygen.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._atmosphere.tracing import LEVEL
from itugeo._labelled.broadcast import apply_several, is_lazy, spread
from itugeo._labelled.samples import samples
from itugeo._physics.gas import air
from itugeo._physics.rays.column_faults import LOWEST_GOOD_TOP
from itugeo._units import Array

# The added levels, as shares of the way to the tropopause in log pressure. The first is just above
# the top, so that a cloud ends there.
_SHARES = np.array([0.001, 0.25, 0.5, 0.75, 1.0])


class Levels(NamedTuple):
    """What is known along the vertical, in our units. Gaps are NaN."""

    altitude: xr.Variable
    pressure: xr.Variable
    temperature: xr.Variable
    vapour: xr.Variable
    liquid: xr.Variable


def _reaches_high(pressure: Array) -> NDArray[np.bool_]:
    return np.asarray(((pressure > 0) & (pressure <= LOWEST_GOOD_TOP)).any(axis=-1))


def _levels_above(altitude: Array, pressure: Array, temperature: Array) -> list[Array]:
    """The added altitudes, then the pressures, then the temperatures. A high top gets NaN."""
    altitude, pressure, temperature = np.broadcast_arrays(altitude, pressure, temperature)
    measured = (pressure > 0) & (temperature > 0)
    top = np.where(measured, pressure, np.inf).argmin(axis=-1)[..., None]
    z, p, t = (np.take_along_axis(each, top, -1) for each in (altitude, pressure, temperature))
    is_low = ~_reaches_high(pressure) & measured.any(axis=-1)
    p = np.where(is_low[..., None], p, np.nan)
    thinning = _SHARES * np.log(p / air.TROPOPAUSE_PRESSURE)
    cooled = t * np.exp(-thinning * air.LAPSE_RATE / air.HYDROSTATIC)
    cooled = np.maximum(cooled, np.minimum(t, air.TROPOPAUSE_TEMPERATURE))
    rise = (t + cooled) / 2 / air.HYDROSTATIC * thinning
    added = (
        air.altitude_from_height(air.geopotential_height(z) + rise),
        p / np.exp(thinning),
        cooled,
    )
    return [level for each in added for level in np.moveaxis(each, -1, 0)]


def _whole_columns(variable: xr.Variable) -> xr.Variable:
    return variable.chunk({LEVEL: -1}) if is_lazy(variable) else variable


def _followed_by(variable: xr.Variable, added: xr.Variable) -> xr.Variable:
    """Levels that all columns share, such as pressures, are repeated one block at a time."""
    columns = _whole_columns(added.isel({LEVEL: [0] * variable.sizes[LEVEL]}))
    return _whole_columns(xr.Variable.concat([spread(variable, columns), added], LEVEL))


def _with_gaps(variable: xr.Variable) -> xr.Variable:
    return _whole_columns(variable.pad({LEVEL: (0, _SHARES.size)}))


def continued(levels: Levels) -> Levels:
    """The levels, and more up to the tropopause where they end low. Those have no water."""
    pressure = levels.pressure
    if pressure.ndim == 1 and _reaches_high(*next(samples(pressure, along=LEVEL))).all():
        return levels
    count = _SHARES.size
    added = apply_several(_levels_above, (float,) * 3 * count, *levels[:3], core=LEVEL)
    if added[count].chunks is None and np.isnan(added[count].values).all():
        return levels
    altitude, pressure, temperature = (
        _followed_by(variable, xr.Variable.concat(added[n * count : (n + 1) * count], LEVEL))
        for n, variable in enumerate(levels[:3])
    )
    return Levels(
        altitude, pressure, temperature, _with_gaps(levels.vapour), _with_gaps(levels.liquid)
    )
