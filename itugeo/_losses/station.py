"""The arguments that describe the station, which the Dataset or the elevation may state too."""

from __future__ import annotations

import numpy as np
import xarray as xr

from itugeo._errors import InputError, phrase, setting
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import apply, together
from itugeo._labelled.recognition import Contents
from itugeo._labelled.watch import Flags
from itugeo._losses.request import Request
from itugeo._losses.table import LOSSES
from itugeo._units import Array
from itugeo._vocabulary import QUANTITIES

_ANGLES = ("apparent", "free_space")
_SLACK = 0.05  # km: a platform this little under the mapped ground is standing on it
_UNDERGROUND = phrase(
    "the result is NaN where {} is under the ground.", setting("platform_altitude")
)


def is_free_space(elevation: Values, angle: str | None) -> bool:
    """Whether the elevation is that of the straight line. Our own fields say that they are."""
    stated = getattr(elevation, "attrs", {}).get("angle")
    if angle is not None and angle not in _ANGLES:
        choices = ", ".join(map(repr, _ANGLES))
        raise InputError(f"angle must be one of {choices}, not {angle!r}", argument="angle")
    if angle is not None and stated in _ANGLES and angle != stated:
        problem = phrase(
            "the elevation says that it is {}, not {}.", stated, setting("angle", angle)
        )
        fix = "Leave that argument out, or delete the elevation's attribute `angle`."
        raise InputError(problem, fix, "angle")
    return (angle or stated) == "free_space"


def platform_of(request: Request, elevation: Values) -> Values | None:
    """The platform's altitude: as given, or as the elevation was worked out for."""
    if request.platform_altitude is None and isinstance(elevation, xr.DataArray):
        return elevation.coords.get("platform_altitude")
    return request.platform_altitude


def _is_underground(platform_altitude: Array, ground: Array) -> Flags:
    return platform_altitude < ground - _SLACK


def _above_ground(platform_altitude: Array, ground: Array) -> Array:
    buried = _is_underground(platform_altitude, ground)
    return np.where(buried, np.nan, np.maximum(platform_altitude, ground))


def above_ground(arguments: Arguments, platform: xr.Variable, ground: xr.Variable) -> xr.Variable:
    """The platform's altitude at each place, or NaN and a warning where the ground is higher."""
    inputs = together(platform, ground)
    arguments.watch(_is_underground, _UNDERGROUND, *inputs)
    return apply(_above_ground, *inputs)


def _setting(ds: xr.Dataset, name: str, default: float, given: Values | None) -> Values:
    """The Dataset's own variable where it has one. The argument fills a site table's blanks."""
    if name not in ds.variables or isinstance(given, xr.DataArray | xr.Variable):
        return default if given is None else given
    own = ds[name]
    if own.dtype.kind not in "fiu":
        problem = f"the Dataset's {name} is not numbers in {QUANTITIES[name].units}."
        raise InputError(problem, "Correct it, or rename it.", name)
    if places.has_blank_cells(own.variable) and not isinstance(given, list | tuple | np.ndarray):
        fill = Arguments(xr.Dataset()).take(name, default if given is None else given)
        return places.filled(Arguments(ds).take(name, own), fill)
    if given is not None and not np.array_equal(own, given):
        problem = phrase("{} is given, but the sites have their own {}.", setting(name), name)
        raise InputError(problem, "Leave the argument out, or rename that column.", name)
    return own


def settings(contents: Contents, arguments: Arguments, request: Request) -> dict[str, xr.Variable]:
    """The losses' own arguments that are quantities, such as the tilt."""
    return {
        name: arguments.take(name, _setting(contents.ds, name, default, request.given.get(name)))
        for loss in request.losses
        for name, default in LOSSES[loss].arguments.items()
        if name in QUANTITIES
    }
