"""P.618-14 sections 2.4.2 and 2.4.3: scintillation and multipath fading below 5 degrees."""

from __future__ import annotations

import math

import numpy as np

from itugeo._physics.orbits import geometry
from itugeo._units import Array

JOIN = 5.0  # the elevation in degrees at which section 2.4.1 takes over
_DEEP = 25.0  # dB


def _milliradians(elevation: Array | float, altitude: Array) -> Array:
    """The apparent elevation, for a free-space one in degrees."""
    return 1000 * np.radians(geometry.apparent_elevation(elevation, altitude))


def climate_term(
    lat: Array, altitude: Array, gradient_probability: Array, water_share: Array, worst_month: bool
) -> Array:
    """The geoclimatic factor in dB, for the worst month or the year (section 2.4.2)."""
    terrain = np.where(altitude > 0.7, 70, 76 + 6 * water_share)
    term = 15 * np.log10(gradient_probability) + terrain + np.clip(abs(lat) - 53, 0, 7)
    if worst_month:
        return term
    swing = abs(np.cos(np.radians(2 * lat))) ** 0.7
    return term + 1.8 + 5.6 * np.log10(1.1 + np.where(abs(lat) <= 45, swing, -swing))


def slope_at_join(frequency: Array, antenna_diameter: Array, antenna_efficiency: Array) -> Array:
    """The change in the logarithm of the fade of section 2.4.1 for each mrad, at 5 degrees.

    The integers are the text's own, which are rounded.
    """
    angle = math.radians(JOIN)
    root = math.sqrt(math.sin(angle) ** 2 + 2.35e-4)
    x = (
        1.22
        * antenna_efficiency
        * antenna_diameter**2
        * frequency
        * (root + math.sin(angle))
        / 2000
    )
    square, z = x * x + 1, 11 / 6 * np.arctan2(1, x)
    power = square ** (11 / 12)
    above = 1770 * square * x ** (5 / 6) + 2123 * x * power * (np.cos(z) - x * np.sin(z))
    below = 12 * square * (354 * x ** (5 / 6) - 193 * power * np.sin(z))
    return (above / below * math.cos(angle) / root - 1.2 / math.tan(angle)) / 1000


def fade(
    frequency: Array,
    elevation: Array,
    probability: Array,
    *,
    altitude: Array,
    climate: Array,
    join_fade: Array,
    join_slope: Array,
    worst_month: bool,
) -> Array:
    """The fade in dB: deep from 25 dB up, and below that a curve that meets section 2.4.1.

    `climate` is from `climate_term`, and `join_slope` from `slope_at_join`. `join_fade` is the
    fade at 5 degrees, and must be more than zero.
    """
    n = 55 if worst_month else 59.5
    level = climate + 9 * np.log10(frequency) - 10 * np.log10(probability)
    u, u_join = _milliradians(elevation, altitude), _milliradians(JOIN, altitude)
    deep = level - n * np.log10(1 + u)

    u_deep = 10 ** ((level - _DEEP) / n) - 1
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # in cells that are deep
        t, span = u - u_deep, u_join - u_deep
        a = -n / (_DEEP * math.log(10) * (1 + u_deep))
        b = (np.log(join_fade / _DEEP) - a * span) / span**2
        c = (join_slope - a - 2 * b * span) / span**2
        shallow = _DEEP * np.exp(a * t + b * t * t + c * t * t * (u - u_join))
    return np.where((deep >= _DEEP) & ~np.isnan(join_fade), deep, shallow)
