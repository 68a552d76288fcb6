"""Hold heights against pressures: those of a profile, and that of the ground."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from itugeo._budget.air import Formula, same_as
from itugeo._errors import warn
from itugeo._labels.blocks import VERTICAL, Input
from itugeo._labels.samples import samples
from itugeo._labels.stored import is_in_a_store
from itugeo._labels.variables import Variables, without_fills
from itugeo._physics.gas import air
from itugeo._units import Array, extremes, unit_for
from itugeo._vocabulary import QUANTITIES

# Pressure falls by a factor of e over 5.3 km in air of 180 K, and over 9.4 km at 320 K. The units
# below differ by a factor of three or more, so at most one of them fits.
_SCALE_HEIGHTS = 5.0, 10.0
_SAMPLED_COLUMNS = 256  # of a block
_WORDS = {
    "km": "km",
    "m": "metres",
    "ft": "feet",
    "dam": "decametres",
    "m2 s-2": "geopotential in m2 s-2",
}
# The highest pressures on record are those of a standard atmosphere that is this many km lower.
_STRONGEST_HIGH = 0.65
# The middle one of more than a few pressures is nearer to the standard than this, in km.
_FEW, _LEAST_MISFIT = 5, 0.45
# Under this, in hPa, a pressure is seldom that of sea level, and may be that of a deep valley.
_LEAST_AT_SEA_LEVEL = 970.0


class Heights(NamedTuple):
    """How to read a variable of heights."""

    form: str  # altitude, geopotential or geopotential_height
    key: Hashable
    units: str | None = None  # in place of the variable's own
    assumption: str = ""
    overrules: bool = False  # whether that goes against a unit that the variable states
    only_level: int | None = None  # the one level that has a value, which is then the ground's
    unseen: bool = False  # whether its unit is yet to be checked, by `checked_in_blocks`


def as_altitude(form: str, values: object) -> Formula:
    """Geometric altitude from any form of height."""
    if form.endswith("geopotential"):
        return Formula(air.altitude_from_geopotential, (values,))
    if form == "geopotential_height":
        return Formula(air.altitude_from_height, (values,))
    return same_as(values)


def _km_per_unit(form: str, spelling: str | None) -> float:
    scale = unit_for(form, spelling).scale
    return float(air.altitude_from_geopotential(scale)) if form == "geopotential" else scale


def _scale_height(heights: Array, pressures: Array) -> float:
    """The rise over which pressure falls by a factor of e, in the unit of the heights."""
    usable = np.isfinite(heights) & (pressures > 1)
    column = usable.sum(axis=1).argmax()
    z, thinning = heights[column, usable[column]], -np.log(pressures[column, usable[column]])
    lag = max(z.size // 4, 1)  # long steps ride over noise, and their median over bad levels
    rises, falls = z[lag:] - z[:-lag], thinning[lag:] - thinning[:-lag]
    clear = abs(falls) > 1e-3
    return float(np.median(rises[clear] / falls[clear])) if clear.any() else np.nan


def settled_heights(
    variables: Variables, dim: Hashable, form: str, key: Hashable, pressure_key: Hashable
) -> Heights:
    """The reading of `key` that fits the pressures in a sample, or else the one that it states."""
    stated, decoded = variables.units(key), map(variables.decoded, (key, pressure_key))
    held = variables.ds.variables
    if stated and is_in_a_store(held[key]) and held[pressure_key].ndim == 1:
        return Heights(form, key, unseen=True)  # a sample would fetch a whole chunk once more
    for heights, pressures in samples(*decoded, along=dim):
        pressures = without_fills(
            "pressure", pressure_key, variables.units(pressure_key), pressures
        )
        known = np.flatnonzero(np.isfinite(heights).any(axis=0))
        # ECMWF stores the ground's geopotential on model level 1, the top of the atmosphere.
        if form == "geopotential" and known.size == 1 and extremes(pressures[:, known])[1] < 1:
            return Heights(form, key, only_level=int(known[0]))
        if not np.isnan(scale := _scale_height(heights, pressures)):
            break
    else:
        return Heights(form, key)
    return _reading(form, key, stated, scale, heights)


def _reading(form: str, key: Hashable, stated: str | None, scale: float, heights: Array) -> Heights:
    """The reading of heights over which pressure falls by a factor of e in a rise of `scale`."""

    def fits(form: str, spelling: str | None) -> bool:
        return _SCALE_HEIGHTS[0] < scale * _km_per_unit(form, spelling) < _SCALE_HEIGHTS[1]

    is_bare = stated is None and key != form
    if fits(form, stated) and not is_bare:
        return Heights(form, key)
    if stated is None and key == form and extremes(heights)[1] > QUANTITIES[form].high:
        return Heights(form, key)  # our own name promises our unit, so this is refused when read
    length = "altitude" if form == "altitude" or (key == "z" and is_bare) else "geopotential_height"
    for units, words in _WORDS.items():
        reading = "geopotential" if units == "m2 s-2" else length
        if fits(reading, units):
            claim = "has no unit" if is_bare else f"should be in {stated or QUANTITIES[form].units}"
            sentence = f"{key!r} {claim}, but fits the pressures only as {words}, and is read so."
            return Heights(reading, key, units, sentence, overrules=not is_bare)
    return Heights(form, key)


def _checked_altitude(
    form: str, key: Hashable, stated: str | None, heights: Array, pressures: Array
) -> Array:
    columns = heights.reshape(-1, heights.shape[-1])
    some = columns[:: max(len(columns) // _SAMPLED_COLUMNS, 1)].astype(float)
    scale = _scale_height(some, np.broadcast_to(pressures.ravel(), some.shape))
    found = _reading(form, key, stated, scale, some)
    if found.overrules:
        warn(found.assumption)
    values = without_fills(found.form, key, found.units or stated, heights)
    return np.asarray(as_altitude(found.form, values).function(values))


def checked_in_blocks(
    variables: Variables, dim: Hashable, source: Heights, pressure: Input
) -> Formula:
    """The altitude of heights that are `unseen`. Each block checks their unit as a sample would."""
    stated, given = variables.units(source.key), variables.decoded(source.key)
    unit_for(source.form, stated)  # an unknown unit fails now, not in a task
    on_levels = xr.Variable([VERTICAL if each == dim else each for each in given.dims], given.data)
    function = partial(_checked_altitude, source.form, source.key, stated)
    return Formula(function, (Input(on_levels), pressure))


def doubt_pressure(pressure: Array, ground: Array) -> Array:
    """Warn if the usual pressure on high ground is that of sea level. It passes unchanged."""
    if (high := ground > _LEAST_MISFIT).any():
        pressures, grounds, high = np.broadcast_arrays(pressure, ground, high)
        high = high & (pressures > 0)
        if not high.any() or np.median(pressures[high]) < _LEAST_AT_SEA_LEVEL:
            return pressure
        misfit = grounds[high] - air.standard_altitude(pressures[high])
        is_many = np.unique(pressures[high][:: max(misfit.size // 1000, 1)]).size > _FEW
        if np.median(misfit) > (_LEAST_MISFIT if is_many else _STRONGEST_HIGH):
            where = f"a station at {ground.item():.2g} km" if ground.size == 1 else "the ground"
            warn(
                f"the pressure is too high for {where}, and looks reduced to sea level. If it is, "
                "the loss is too great: give that at the ground. If not, add the station's true "
                "altitude to the weather."
            )
    return pressure
