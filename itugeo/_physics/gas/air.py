"""Moist air: the measures of humidity, refractive index (P.453-14) and heights (P.835-7).

Pressures are in hPa, temperatures in K, densities in g m-3 and heights in km.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import register_jitable

EARTH_RADIUS = 6371.0  # for ray tracing (P.676-13)
HYDROSTATIC = 34.1632  # g / R for dry air, K/km
LAPSE_RATE = 6.5  # of the standard troposphere, K/km
TROPOPAUSE_PRESSURE, TROPOPAUSE_TEMPERATURE = 226.32, 216.65  # of the standard atmosphere
_GEOPOTENTIAL_RADIUS = 6356.766
_GRAVITY = 9.80665
_MOLAR_RATIO = 0.622  # water to dry air
_DRY_GAS_CONSTANT = 287.05  # J kg-1 K-1


@register_jitable
def vapour_pressure(density: Any, temperature: Any) -> Any:
    """P.676-13 eq. 4."""
    return density * temperature / 216.7


@register_jitable
def vapour_density(e: Any, temperature: Any) -> Any:
    """P.676-13 eq. 4, solved for the density."""
    return e * 216.7 / temperature


@register_jitable
def saturation_pressure(temperature: Any, pressure: Any) -> Any:
    """Over water, with the enhancement factor of moist air."""
    t = temperature - 273.15
    enhancement = 1 + 1e-4 * (7.2 + pressure * (0.0320 + 5.9e-6 * t * t))
    return 6.1121 * np.exp((18.678 - t / 234.5) * t / (t + 257.14)) * enhancement


@register_jitable
def refractive_index(dry_pressure: Any, temperature: Any, e: Any) -> Any:
    return 1 + 1e-6 * (77.6 * dry_pressure + 72 * e + 3.75e5 * e / temperature) / temperature


@register_jitable
def virtual_temperature(pressure: Any, temperature: Any, e: Any) -> Any:
    return temperature / (1 - (1 - _MOLAR_RATIO) * e / pressure)


@register_jitable
def geopotential_height(altitude: Any) -> Any:
    return _GEOPOTENTIAL_RADIUS * altitude / (_GEOPOTENTIAL_RADIUS + altitude)


@register_jitable
def altitude_from_height(height: Any) -> Any:
    """Geometric altitude from geopotential height."""
    return _GEOPOTENTIAL_RADIUS * height / (_GEOPOTENTIAL_RADIUS - height)


@register_jitable
def standard_pressure(altitude: Any) -> Any:
    """The pressure of the P.835 standard atmosphere, up to 11 km."""
    cooling = 1 - LAPSE_RATE * geopotential_height(altitude) / 288.15
    return 1013.25 * cooling ** (HYDROSTATIC / LAPSE_RATE)


@register_jitable
def standard_altitude(pressure: Any) -> Any:
    """About where the standard atmosphere has a pressure. Above 11 km it is taken as isothermal."""
    tropopause = TROPOPAUSE_PRESSURE
    lower = (np.maximum(pressure, tropopause) / 1013.25) ** (LAPSE_RATE / HYDROSTATIC)
    upper = np.log(tropopause / np.minimum(pressure, tropopause))
    return 288.15 / LAPSE_RATE * (1 - lower) + TROPOPAUSE_TEMPERATURE / HYDROSTATIC * upper


def altitude_from_geopotential(geopotential: Any) -> Any:
    return altitude_from_height(geopotential / (1000 * _GRAVITY))


def density_from_relative_humidity(percent: Any, temperature: Any, pressure: Any) -> Any:
    return vapour_density(percent / 100 * saturation_pressure(temperature, pressure), temperature)


def density_from_dew_point(dew_point: Any, temperature: Any, pressure: Any) -> Any:
    return vapour_density(saturation_pressure(dew_point, pressure), temperature)


def density_from_mixing_ratio(ratio: Any, temperature: Any, pressure: Any) -> Any:
    return vapour_density(ratio * pressure / (_MOLAR_RATIO + ratio), temperature)


def density_from_specific_humidity(q: Any, temperature: Any, pressure: Any) -> Any:
    return density_from_mixing_ratio(q / (1 - q), temperature, pressure)


def dry_pressure(pressure: Any, temperature: Any, density: Any) -> Any:
    dry = pressure - vapour_pressure(density, temperature)
    if np.any(dry < 0):
        raise ValueError(
            "the water vapour pressure exceeds the total pressure. Check the units of humidity "
            "and of pressure (hPa, unless a units attribute says otherwise)."
        )
    return dry


def total_pressure(dry: Any, temperature: Any, density: Any) -> Any:
    return dry + vapour_pressure(density, temperature)


def liquid_density(specific_liquid: Any, pressure: Any, temperature: Any, density: Any) -> Any:
    """From kg of cloud water in a kg of moist air."""
    lightened = pressure - (1 - _MOLAR_RATIO) * vapour_pressure(density, temperature)
    return specific_liquid * 1e5 * lightened / (_DRY_GAS_CONSTANT * temperature)
