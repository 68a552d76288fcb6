"""Loss by oxygen and water vapour, by P.676."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from itugeo._budget.air import Air, Atmosphere, liquid_kinds
from itugeo._budget.budget import Link, Method, Need
from itugeo._budget.climate import MAPS
from itugeo._budget.curves import Curve
from itugeo._budget.request import Request
from itugeo._errors import InputError, Wording, joined, phrase, setting
from itugeo._maps.coefficients import annex2_coefficients
from itugeo._physics.gas import annex2, layers
from itugeo._physics.gas.column_table import column_loss
from itugeo._physics.gas.p835 import VAPOUR_SCALE_HEIGHT
from itugeo._physics.p840 import MEASURED
from itugeo._units import Array, Range
from itugeo._vocabulary import MEANS

GAS_ALONE = phrase(
    "{} with {}", Wording("gas_attenuation", "--cloud none"), setting("gas", "annex1")
)
_RAYS = Wording("slant_path", "`itugeo spectrum`")
HIGHER = joined(GAS_ALONE, "takes 1 to 1000 GHz.")
LOWER = phrase("{} goes down to 0 degrees, and {} below the horizontal.", GAS_ALONE, _RAYS)
_NO_LOWER = "No method for gas goes lower."

_STATE = ("pressure", "temperature", "vapour_density")
_MEAN_STATE = tuple(f"mean_{name}" for name in _STATE)
_VAPOUR: Need = ("vapour_content", "vapour_density")
_MEAN_VAPOUR: Need = ("mean_vapour_content", "mean_vapour_density")
_GUESSED = "The column of water vapour is guessed from the humidity at the surface."
_EDITIONS = {
    "annex1": "P.676-13 Annex 1 (in itugeo's own column)",
    "annex2": "P.676-13 Annex 2",
    "p676-12": "P.676-12 Annex 2",
}


class _Calculation(NamedTuple):
    how: str
    needs: list[Need]
    curves: Callable[[Air, Link], dict[str, Curve]]


def below_1_ghz(request: Request, atmosphere: Atmosphere) -> str:
    """What serves at a frequency that is too low for gas."""
    if "cloud" not in request.losses:
        return _NO_LOWER
    edition = "p840-8" if MEASURED in liquid_kinds(atmosphere) else "p840-6"
    settings = [setting("cloud", edition), setting("gas", "none")]
    if "rain" in request.losses:
        settings.append(Wording("rain=False", "no --rain"))
    return phrase(
        "{} Cloud alone goes down to 0.1 GHz, with {}.",
        _NO_LOWER,
        joined(*settings, between=" and "),
    )


def _has_means(atmosphere: Atmosphere) -> bool:
    """Means mark statistics; without them the values are those of one moment."""
    return any(f"mean_{name}" in atmosphere for name in MEANS)


def _both(oxygen: Array, water_vapour: Array) -> dict[str, Curve]:
    return {"oxygen": Curve((oxygen,)), "water_vapour": Curve((water_vapour,))}


def _content(air: Air, vapour: str) -> Array:
    """The column of vapour, from the quantity `vapour`: itself, or the density at the surface."""
    return air[vapour] if vapour.endswith("content") else VAPOUR_SCALE_HEIGHT * air[vapour]


def _column_curves(names: list[str], free_space: bool, air: Air, link: Link) -> dict[str, Curve]:
    pressure, temperature, usual, *varying = names
    state = air[pressure], air[temperature], _content(air, usual)
    height = 0.0 if link.platform_altitude is None else link.platform_altitude - air["altitude"]
    oxygen, water = column_loss(link.frequency, link.elevation, *state, free_space, height)
    if varying:  # one trace of the mean column serves every probability, as in eq. 40
        content, mean = _content(air, varying[0]), state[2]
        if (mean == 0).any():
            content, mean = (
                np.where(mean == 0, 1 + 0 * content, content),
                np.where(mean == 0, 1, mean),
            )
        water = water * (content / mean)
    return _both(oxygen, water)


def _column(request: Request, atmosphere: Atmosphere) -> _Calculation:
    """itugeo's own method: P.676-13 Annex 1 through the P.835 atmosphere, moved to the site."""
    needs = [("pressure",), ("temperature",), _VAPOUR]
    if _has_means(atmosphere):
        needs = [("mean_pressure",), ("mean_temperature",), _MEAN_VAPOUR, _VAPOUR]
    names = [need[0] if need[0] in atmosphere else need[-1] for need in needs]
    if request.aloft:
        needs.append(("altitude",))
    how = "the P.835 atmosphere moved to the site, traced by Annex 1 (itugeo's own method)"
    return _Calculation(how, needs, partial(_column_curves, names, request.free_space))


def _traced_curves(air: Air, link: Link) -> dict[str, Curve]:
    """P.676-13 Annex 1, section 2.2."""
    return _both(air["traced"]["oxygen"], air["traced"]["water_vapour"])


def _annex2_curves(
    tables: tuple[Array, Array],
    state: tuple[str, ...],
    usual: tuple[str, ...],
    has_content: bool,
    air: Air,
    link: Link,
) -> dict[str, Curve]:
    f, slant = link.frequency, link.cosecant
    pressure, temperature, density = (air[name] for name in state)
    usual_pressure, usual_temperature, usual_density = (air[name] for name in usual)
    specific = annex2.oxygen_specific(f, usual_pressure, usual_temperature, usual_density)
    oxygen = annex2.oxygen_height(f, pressure, temperature, density, tables[0]) * (specific * slant)
    if not has_content:
        return _both(
            oxygen, slant * annex2.water_vapour_from_density(f, pressure, temperature, density)
        )
    per_kg = annex2.mass_absorption(f, usual_pressure, usual_temperature, usual_density, tables[1])
    return _both(oxygen, per_kg * slant * air["vapour_content"])


def _annex2(request: Request, atmosphere: Atmosphere) -> _Calculation:
    """P.676-13 Annex 2, sections 1 and 2."""
    statistical, has_content = _has_means(atmosphere), "vapour_content" in atmosphere
    # A Weibull fit describes the vapour alone, so it may come with no statistics for oxygen.
    at_means = statistical and "weibull_scale" in atmosphere
    at_means = at_means and not any(name in atmosphere for name in _STATE)
    state, usual = _MEAN_STATE if at_means else _STATE, _MEAN_STATE if statistical else _STATE
    names = [*usual, *(["vapour_content"] if statistical or has_content else []), *state]

    how = "sections 1.1 and 2.1"
    if has_content:
        how = "sections 1.2 and 2.3" if statistical else "sections 1.1 and 2.2"
    if at_means:
        how += ", oxygen at the means"
    # The maps are asked for first, since the command that fetches those brings the tables too.
    tables = (np.empty(0), np.empty(0))
    if all(name in atmosphere for name in names):
        atmosphere.recipe(usual[:2])
        tables = annex2_coefficients()
    curves = partial(_annex2_curves, tables, state, usual, has_content)
    return _Calculation(how, [(name,) for name in dict.fromkeys(names)], curves)


def _oxygen_12(probability: Array, slant: Array, *inputs: Array) -> Array:
    return slant * annex2.oxygen_12(*inputs)


def _water_vapour_12(probability: Array, slant: Array, *inputs: Array) -> Array:
    return slant * annex2.water_vapour_12(*inputs)


def _edition_12_curves(names: list[str], air: Air, link: Link) -> dict[str, Curve]:
    *state, content, altitude = (air[name] for name in names)
    path = link.cosecant, link.frequency
    return {
        "oxygen": Curve((*path, *state), _oxygen_12),
        "water_vapour": Curve((*path, content, altitude), _water_vapour_12),
    }


def _edition_12(request: Request, atmosphere: Atmosphere) -> _Calculation:
    """P.676-12 Annex 2. Unlike the later methods, it is not linear in the vapour."""
    pressure, temperature, _ = _MEAN_STATE if _has_means(atmosphere) else _STATE
    # The ITU's examples enter the total pressure as the dry one. A true dry pressure is used as is.
    if not _has_means(atmosphere) and "dry_pressure" in atmosphere:
        pressure = "dry_pressure"
    names = [pressure, temperature, "vapour_density", "vapour_content", "altitude"]
    how = "from surface values and vapour content"
    return _Calculation(how, [(name,) for name in names], partial(_edition_12_curves, names))


_CALCULATIONS = {"annex1": _column, "annex2": _annex2, "p676-12": _edition_12}


def method(request: Request, atmosphere: Atmosphere) -> Method:
    usual = MAPS[atmosphere.maps].gas if atmosphere.maps and not request.aloft else "annex1"
    name = request.method_name("gas", usual)
    edition = _EDITIONS[name]
    if request.aloft and name != "annex1":
        fix = phrase("From a platform, use {}.", setting("gas", "annex1"))
        raise InputError(f"{edition} holds only for a station on the ground.", fix, "gas")

    traced = name == "annex1" and "profile" in atmosphere
    if traced:
        edition = "P.676-13 Annex 1"
        how = "traced through the Dataset's profiles"
        calculation = _Calculation(how, [("traced",)], _traced_curves)
    else:
        calculation = _CALCULATIONS[name](request, atmosphere)

    lower = below_1_ghz(request, atmosphere)
    frequencies = Range(*annex2.FREQUENCIES, edition, HIGHER, lower)
    elevations = Range(annex2.LOWEST_ELEVATION, 90, edition, advice_below=LOWER)
    if name == "annex1":
        frequencies = Range(*layers.FREQUENCIES, edition, advice_below=lower)
        elevations = Range(0, 90, edition, advice_below=joined(_RAYS, "goes below the horizontal."))
    return Method(
        edition=edition,
        how=calculation.how + (", Weibull content" if "weibull" in request.switches else ""),
        frequencies=frequencies,
        elevations=elevations,
        needs=calculation.needs,
        curves=calculation.curves,
        assumptions=[] if "vapour_content" in atmosphere else [_GUESSED],
        tracing={"gas": True} if traced else {},
    )
