"""Loss by oxygen and water vapour, by P.676."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from itugeo._atmosphere.air import Air
from itugeo._atmosphere.choice import Chosen
from itugeo._atmosphere.climate import MAPS
from itugeo._atmosphere.weather import Weather
from itugeo._errors import InputError, Wording, joined, phrase, setting
from itugeo._labelled.broadcast import apply, apply_several, together
from itugeo._labelled.ranges import Range
from itugeo._losses.method import Curve, Found, Method, Path, cosecant
from itugeo._losses.request import Request
from itugeo._maps.coefficients import annex2_coefficients
from itugeo._physics.gas import annex2, layers
from itugeo._physics.gas.column_table import column_loss
from itugeo._physics.gas.p835 import VAPOUR_SCALE_HEIGHT
from itugeo._units import Array
from itugeo._vocabulary import MEANS

Need = tuple[str, ...]  # any one of these quantities, best first

GAS_ALONE = phrase(
    "{} with {}", Wording("gas_attenuation", "--cloud none"), setting("gas", "annex1")
)
_RAYS = Wording("slant_path", "`itugeo spectrum`")
HIGHER = joined(GAS_ALONE, "takes 1 to 1000 GHz.")
LOWER = phrase("{} goes down to 0 degrees, and {} below the horizontal.", GAS_ALONE, _RAYS)

_STATE = ("pressure", "temperature", "vapour_density")
_MEAN_STATE = tuple(f"mean_{name}" for name in _STATE)
_VAPOUR: Need = ("vapour_content", "vapour_density")
_MEAN_VAPOUR: Need = ("mean_vapour_content", "mean_vapour_density")
_GUESSED = "The column of water vapour is guessed from the humidity at the surface."


def _has_means(air: Air) -> bool:
    """Means mark statistics; without them the values are those of one moment."""
    return any(air.has(f"mean_{name}") for name in MEANS)


def _found(oxygen: xr.Variable, water_vapour: xr.Variable, how: str, guessed: bool) -> Found:
    curves = {"oxygen": Curve((oxygen,)), "water_vapour": Curve((water_vapour,))}
    return Found(curves, how, [_GUESSED] if guessed else [])


def _content(air: Air, need: Need) -> xr.Variable:
    content, density = need
    if air.has(content):
        return air.read(content)
    return apply(partial(np.multiply, VAPOUR_SCALE_HEIGHT), air.read(density))


def _share(content: Array, mean: Array) -> Array:
    return np.where(mean == 0, 1 + 0 * content, content / np.where(mean == 0, 1, mean))


def _column_needs(air: Air) -> list[Need]:
    if _has_means(air):
        return [("mean_pressure",), ("mean_temperature",), _MEAN_VAPOUR, _VAPOUR]
    return [("pressure",), ("temperature",), _VAPOUR]


def _column_loss(
    free_space: bool, height: Array, f: Array, elevation: Array, *state: Array
) -> tuple[Array, ...]:
    pressure, temperature, content = state
    return column_loss(f, elevation, pressure, temperature, content, free_space, height)


def _column(path: Path) -> Found:
    """itugeo's own method: P.676-13 Annex 1 through the P.835 atmosphere, moved to the site."""
    air = path.air
    (pressure,), (temperature,), traced, *scaled = _column_needs(air)
    height = xr.Variable((), 0.0)
    if path.platform_altitude is not None:
        height = apply(np.subtract, path.platform_altitude, air.read("altitude"))
    state = air.read(pressure), air.read(temperature), _content(air, traced)
    contents = [_content(air, need) for need in scaled]
    inputs = together(height, path.frequency, path.elevation, *state, *contents)
    function = partial(_column_loss, path.free_space)
    oxygen, water = apply_several(function, (float, float), *inputs[:6])
    if scaled:  # one trace of the mean column serves every probability, as in eq. 40
        water = apply(np.multiply, water, apply(_share, inputs[6], inputs[5]))
    how = "the P.835 atmosphere moved to the site, traced by Annex 1 (itugeo's own method)"
    return _found(oxygen, water, how, guessed=not air.has("vapour_content"))


def _profiles(path: Path) -> Found:
    """P.676-13 Annex 1, section 2.2."""
    how = "traced through the Dataset's profiles"
    return _found(path.traced["oxygen"], path.traced["water_vapour"], how, guessed=False)


def _annex2_needs(air: Air) -> list[Need]:
    if not _has_means(air):
        return [(name,) for name in _STATE]
    names = [*_MEAN_STATE, "vapour_content"]
    # A Weibull fit describes the vapour alone, so it may come with no statistics for oxygen.
    if any(map(air.has, _STATE)) or not air.has("weibull_scale"):
        names += _STATE
    return [(name,) for name in names]


def _oxygen_slant(table: Array, f: Array, slant: Array, specific: Array, *state: Array) -> Array:
    pressure, temperature, density = state
    return annex2.oxygen_height(f, pressure, temperature, density, table) * (specific * slant)


def _absorption(table: Array, f: Array, slant: Array, *state: Array) -> Array:
    pressure, temperature, density = state
    return annex2.mass_absorption(f, pressure, temperature, density, table) * slant


def _annex2(path: Path) -> Found:
    """P.676-13 Annex 2, sections 1 and 2."""
    air = path.air
    statistical, has_content = _has_means(air), air.has("vapour_content")
    has_state = all(map(air.has, _STATE))
    names = [*(_STATE if has_state else _MEAN_STATE), *(_MEAN_STATE if statistical else _STATE)]
    if has_content:
        names.append("vapour_content")
    f, angle, *values = together(path.frequency, path.elevation, *map(air.read, names))
    state, usual = values[:3], values[3:6]
    # After the maps, since the command that fetches those brings these too.
    dry_table, wet_table = annex2_coefficients()
    slant = apply(cosecant, angle)
    specific = apply(annex2.oxygen_specific, f, *usual)
    oxygen = apply(_oxygen_slant, f, slant, specific, *state, shared=dry_table)
    if has_content:
        water = apply(
            np.multiply, apply(_absorption, f, slant, *usual, shared=wet_table), values[6]
        )
        how = "sections 1.2 and 2.3" if statistical else "sections 1.1 and 2.2"
    else:
        water = apply(np.multiply, slant, apply(annex2.water_vapour_from_density, f, *state))
        how = "sections 1.1 and 2.1"
    if not has_state:
        how += ", oxygen at the means"
    return _found(oxygen, water, how, guessed=not has_content)


def _edition_12_needs(air: Air) -> list[Need]:
    usual = _MEAN_STATE if _has_means(air) else _STATE
    return [(name,) for name in (*usual[:2], "vapour_density", "vapour_content", "altitude")]


def _oxygen_12(probability: Array, slant: Array, *inputs: Array) -> Array:
    return slant * annex2.oxygen_12(*inputs)


def _water_vapour_12(probability: Array, slant: Array, *inputs: Array) -> Array:
    return slant * annex2.water_vapour_12(*inputs)


def _edition_12(path: Path) -> Found:
    """P.676-12 Annex 2. Unlike the later methods, it is not linear in the vapour."""
    air = path.air
    names = [name for (name,) in _edition_12_needs(air)]
    # The ITU's examples enter the total pressure as the dry one. A true dry pressure is used as is.
    if not _has_means(air) and air.has("dry_pressure"):
        names[0] = "dry_pressure"
    inputs = together(path.frequency, path.elevation, *map(air.read, names))
    f, angle, *state, content, altitude = inputs
    slant = apply(cosecant, angle)
    curves = {
        "oxygen": Curve((slant, f, *state), _oxygen_12),
        "water_vapour": Curve((slant, f, content, altitude), _water_vapour_12),
    }
    return Found(curves, "from surface values and vapour content")


class _Row(NamedTuple):
    edition: str
    frequencies: tuple[float, float]
    lowest_elevation: float
    needs: Callable[[Air], list[Need]]
    compute: Callable[[Path], Found]


_APPROXIMATE = annex2.FREQUENCIES, annex2.LOWEST_ELEVATION
_OWN_COLUMN = "P.676-13 Annex 1 (in itugeo's own column)"
_METHODS = {
    "annex1": _Row(_OWN_COLUMN, layers.FREQUENCIES, 0.0, _column_needs, _column),
    "annex2": _Row("P.676-13 Annex 2", *_APPROXIMATE, _annex2_needs, _annex2),
    "p676-12": _Row("P.676-12 Annex 2", *_APPROXIMATE, _edition_12_needs, _edition_12),
}
_TRACED = _Row("P.676-13 Annex 1", layers.FREQUENCIES, 0.0, lambda air: [], _profiles)


def _missing(air: Air, needs: list[Need]) -> list[str]:
    missing = [need for need in needs if not any(map(air.has, need))]
    if len(missing) > 1 and isinstance(air, Weather):  # name the cause, not what follows from it
        missing = [need for need in missing if not air.gives(need[-1])] or missing
    return [
        " or ".join(need)
        + (" (or any other measure of humidity)" if "vapour_density" in need else "")
        for need in missing
    ]


def _with_weibull(compute: Callable[[Path], Found], path: Path) -> Found:
    found = compute(path)
    return found._replace(how=f"{found.how}, Weibull content")


def method(chosen: Chosen, request: Request) -> Method:
    air, aloft = chosen.air, request.platform_altitude is not None
    usual = MAPS[chosen.maps].gas if chosen.maps and not aloft else "annex1"
    name = request.method_name("gas", usual)
    if aloft and name != "annex1":
        problem = f"{_METHODS[name].edition} holds only for a station on the ground."
        raise InputError(
            problem, phrase("From a platform, use {}.", setting("gas", "annex1")), "gas"
        )
    traced = name == "annex1" and isinstance(air, Weather) and air.is_profile
    row = _TRACED if traced else _METHODS[name]
    needs = row.needs(air)
    if aloft and not traced:
        needs.append(("altitude",))
    lower = LOWER if row.lowest_elevation else joined(_RAYS, "goes below the horizontal.")
    return Method(
        edition=row.edition,
        frequencies=Range(*row.frequencies, row.edition, "" if name == "annex1" else HIGHER),
        elevations=Range(row.lowest_elevation, 90, row.edition, advice_below=lower),
        compute=partial(_with_weibull, row.compute) if "weibull" in request.given else row.compute,
        missing=_missing(air, needs),
        tracing={"gas": True} if traced else {},
    )
