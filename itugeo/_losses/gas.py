"""Loss by oxygen and water vapour from surface values. A method is a row of the table below."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from itugeo._atmosphere.air import Air
from itugeo._labelled.broadcast import apply, apply_several, together
from itugeo._maps.coefficients import annex2_coefficients
from itugeo._physics import annex2, layers
from itugeo._physics.column_table import column_loss
from itugeo._physics.p835 import VAPOUR_SCALE_HEIGHT
from itugeo._vocabulary import MEANS


class Loss(NamedTuple):
    oxygen: xr.Variable
    water_vapour: xr.Variable
    how: str


_STATE = ("pressure", "temperature", "vapour_density")
_MEAN_STATE = tuple(f"mean_{name}" for name in _STATE)
_VAPOUR = "vapour_content or vapour_density"
_MEAN_VAPOUR = "mean_vapour_content or mean_vapour_density"


def has_means(air: Air) -> bool:
    """Means mark statistics; without them the values are those of one moment."""
    return any(air.has(f"mean_{name}") for name in MEANS)


def _first(air: Air, choices: str) -> str:
    return next(name for name in choices.split(" or ") if air.has(name))


def cosecant(elevation: Any) -> Any:
    return 1 / np.sin(np.radians(elevation))


def _content_from_density(density: Any) -> Any:
    return VAPOUR_SCALE_HEIGHT * density


def _content(air: Air, name: str) -> xr.Variable:
    found = air.read(name)
    return found if name.endswith("content") else apply(_content_from_density, found)


def _share(content: Any, mean: Any) -> Any:
    return np.where(mean == 0, 1 + 0 * content, content / np.where(mean == 0, 1, mean))


def _annex1_needs(air: Air) -> list[str]:
    if has_means(air):
        return ["mean_pressure", "mean_temperature", _MEAN_VAPOUR, _VAPOUR]
    return ["pressure", "temperature", _VAPOUR]


def _annex1(air: Air, frequency: xr.Variable, elevation: xr.Variable) -> Loss:
    pressure, temperature, *vapour = (_first(air, name) for name in _annex1_needs(air))
    contents = [_content(air, name) for name in vapour]
    *column, content = together(
        frequency, elevation, air.read(pressure), air.read(temperature), contents[0], contents[-1]
    )
    oxygen, water = apply_several(column_loss, (float, float), *column)
    how = "the P.835 atmosphere moved to the site, traced by Annex 1 (itugeo's own method)"
    if len(vapour) == 2:
        water = apply(np.multiply, water, apply(_share, content, column[-1]))
    return Loss(oxygen, water, how)


def _annex2_needs(air: Air) -> list[str]:
    if not has_means(air):
        return list(_STATE)
    # A Weibull fit describes the vapour alone, so it may come with no statistics for oxygen.
    bare = air.has("weibull_scale") and not any(map(air.has, _STATE))
    return [*_MEAN_STATE, "vapour_content", *(() if bare else _STATE)]


def _oxygen_slant(table: Any, f: Any, slant: Any, specific: Any, *state: Any) -> Any:
    return annex2.oxygen_height(f, *state, table) * (specific * slant)  # type: ignore[call-arg]


def _absorption(table: Any, f: Any, slant: Any, *state: Any) -> Any:
    return annex2.mass_absorption(f, *state, table) * slant  # type: ignore[call-arg]


def _annex2(air: Air, frequency: xr.Variable, elevation: xr.Variable) -> Loss:
    statistical = has_means(air)
    own = _STATE if all(map(air.has, _STATE)) else _MEAN_STATE
    names = [*own, *(_MEAN_STATE if statistical else _STATE)]
    names += ["vapour_content"] * air.has("vapour_content")
    f, angle, *values = together(frequency, elevation, *map(air.read, names))
    state, usual, content = values[:3], values[3:6], values[6:]
    # After the maps, since the command that fetches those brings these too.
    dry_table, wet_table = annex2_coefficients()
    slant = apply(cosecant, angle)
    specific = apply(annex2.oxygen_specific, f, *usual)
    oxygen = apply(_oxygen_slant, f, slant, specific, *state, shared=dry_table)
    if content:
        water = apply(np.multiply, apply(_absorption, f, slant, *usual, shared=wet_table), *content)
    else:
        water = apply(np.multiply, slant, apply(annex2.water_vapour_from_density, f, *state))
    sections = "1.2 and 2.3" if statistical else "1.1 and 2.2" if content else "1.1 and 2.1"
    return Loss(oxygen, water, f"sections {sections}" + ", oxygen at the means" * (own != _STATE))


def _edition_12_needs(air: Air) -> list[str]:
    usual = "mean_" * has_means(air)
    return [
        f"{usual}pressure",
        f"{usual}temperature",
        "vapour_density",
        "vapour_content",
        "altitude",
    ]


def _edition_12(air: Air, frequency: xr.Variable, elevation: xr.Variable) -> Loss:
    values = [air.read(name) for name in _edition_12_needs(air)]
    # The ITU's examples enter the total pressure as the dry one. A true dry pressure is used as is.
    if not has_means(air) and air.has("dry_pressure"):
        values[0] = air.read("dry_pressure")
    f, angle, *state, content, altitude = together(frequency, elevation, *values)
    slant = apply(cosecant, angle)
    oxygen = apply(np.multiply, slant, apply(annex2.oxygen_12, f, *state))
    water = apply(np.multiply, slant, apply(annex2.water_vapour_12, f, content, altitude))
    return Loss(oxygen, water, "from surface values and vapour content")


class Method(NamedTuple):
    label: str
    frequencies: tuple[float, float]
    lowest_elevation: float
    needs: Callable[[Air], list[str]]  # each item is a quantity, or several joined by " or "
    loss: Callable[[Air, xr.Variable, xr.Variable], Loss]


_APPROXIMATE = annex2.FREQUENCIES, annex2.LOWEST_ELEVATION

METHODS = {
    "annex1": Method("P.676-13 Annex 1", layers.FREQUENCIES, 0.0, _annex1_needs, _annex1),
    "annex2": Method("P.676-13 Annex 2", *_APPROXIMATE, _annex2_needs, _annex2),
    "p676-12": Method("P.676-12 Annex 2", *_APPROXIMATE, _edition_12_needs, _edition_12),
}


def method_named(name: object) -> Method:
    if str(name).lower() not in METHODS:
        raise ValueError(f"gas must be one of {', '.join(map(repr, METHODS))}, not {name!r}")
    return METHODS[str(name).lower()]
