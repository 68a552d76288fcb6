"""The reference atmospheres of P.835-7, at altitudes in km."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from itugeo._physics.arrays import flat
from itugeo._physics.compiled import exp, helper, kernel, log
from itugeo._physics.gas import air
from itugeo._units import Array

VAPOUR_SCALE_HEIGHT = 2.0
LEAST_MIXING = 2e-6  # the floor on vapour pressure over total pressure

# Base geopotential height, temperature, slope (K/km) and pressure of each layer.
_LAYERS = np.array(
    [
        (0.0, 288.15, -6.5, 1013.25),
        (11.0, 216.65, 0.0, 226.3226),
        (20.0, 216.65, 1.0, 54.74980),
        (32.0, 228.65, 2.8, 8.680422),
        (47.0, 270.65, 0.0, 1.109106),
        (51.0, 270.65, -2.8, 0.6694167),
        (71.0, 214.65, -2.0, 0.03956649),
    ]
)
_TROPOSPHERE = tuple(_LAYERS[0].tolist())


@helper
def standard_state(z: float) -> tuple[float, float]:
    """Pressure and temperature of the standard atmosphere."""
    if z >= 86:
        rise = min(max(z - 91, 0.0) / 19.9429, 1.0)
        warm = 263.1905 - 76.3232 * math.sqrt(1 - rise * rise)
        cubic = -4.011801 + z * (6.424731e-2 + z * (-4.789660e-4 + z * 1.340543e-6))
        return exp(95.571899 + z * cubic), warm
    h = air.geopotential_height(z)
    i = 0
    while i < 6 and h > _LAYERS[i + 1, 0]:
        i += 1
    above, base, slope = h - _LAYERS[i, 0], _LAYERS[i, 1], _LAYERS[i, 2]
    temperature = base + slope * above
    fall = above / base if slope == 0 else log(temperature / base) / slope
    return _LAYERS[i, 3] * exp(-air.HYDROSTATIC * fall), temperature


@helper
def vapour_above(density: float, rise: float, pressure: float, temperature: float) -> float:
    """The standard fall of vapour density over `rise` km, down to its floor."""
    floor = air.vapour_density(LEAST_MIXING * pressure, temperature)
    falling = density * exp(-rise / VAPOUR_SCALE_HEIGHT)
    return floor if falling < floor else falling


@kernel
def _standard(z: Array) -> Array:
    out = np.empty((3, z.size))
    for n in range(z.size):
        pressure, temperature = standard_state(z[n])
        out[0, n], out[1, n] = pressure, temperature
        out[2, n] = vapour_above(7.5, z[n], pressure, temperature)
    return out


@kernel
def _standard_pressure(z: Array) -> Array:
    """`standard_state`, after a loop for the troposphere alone, which can vectorise."""
    out = np.empty(z.size)
    _, base, slope, bottom = _TROPOSPHERE
    for n in range(z.size):
        temperature = base + slope * air.geopotential_height(z[n])
        out[n] = bottom * exp(-air.HYDROSTATIC / slope * log(temperature / base))
    for n in range(z.size):
        if z[n] > 11:
            out[n] = standard_state(z[n])[0]
    return out


def standard(altitude: Array) -> Array:
    """Rows of pressure, temperature and vapour density."""
    return _standard(flat(altitude, altitude.shape)).reshape(3, *altitude.shape)


def standard_pressure(altitude: Any) -> Array:
    shape = np.shape(altitude)
    return _standard_pressure(flat(altitude, shape)).reshape(shape)


class _Season(NamedTuple):
    temperature: tuple[tuple[float, Callable[[Array], Any]], ...]  # (below this altitude, formula)
    pressure: tuple[float, float, float]  # polynomial, to 10 km
    decay: tuple[float, float]  # per km, to 72 km and above
    vapour: tuple[float, ...]  # surface density, then the polynomial of its logarithm
    vapour_top: float


SEASONS = {
    "low_latitude": _Season(
        (
            (17, lambda z: 300.4222 - 6.3533 * z + 0.005886 * z**2),
            (47, lambda z: 194 + 2.533 * (z - 17)),
            (52, lambda z: 270),
            (80, lambda z: 270 - 3.0714 * (z - 52)),
            (math.inf, lambda z: 184),
        ),
        (1012.0306, -109.0338, 3.6316),
        (0.147, 0.165),
        (19.6542, -0.2313, -0.1122, 0.01351, -0.0005923),
        15,
    ),
    "mid_latitude_summer": _Season(
        (
            (13, lambda z: 294.9838 - 5.2159 * z - 0.07109 * z**2),
            (17, lambda z: 215.15),
            (47, lambda z: 215.15 * np.exp(0.008128 * (z - 17))),
            (53, lambda z: 275),
            (80, lambda z: 275 + 111.57755 * (1 - np.exp(0.0237 * (z - 53)))),
            (math.inf, lambda z: 175),
        ),
        (1012.8186, -111.5569, 3.8646),
        (0.147, 0.165),
        (14.3542, -0.4174, -0.02290, 0.001007),
        15,
    ),
    "mid_latitude_winter": _Season(
        (
            (10, lambda z: 272.7241 - 3.6217 * z - 0.1759 * z**2),
            (33, lambda z: 218),
            (47, lambda z: 218 + 3.3571 * (z - 33)),
            (53, lambda z: 265),
            (80, lambda z: 265 - 2.0370 * (z - 53)),
            (math.inf, lambda z: 210),
        ),
        (1018.8627, -124.2954, 4.8307),
        (0.147, 0.155),
        (3.4742, -0.2697, -0.03604, 0.0004489),
        10,
    ),
    "high_latitude_summer": _Season(
        (
            (10, lambda z: 286.8374 - 4.7805 * z - 0.1402 * z**2),
            (23, lambda z: 225),
            (48, lambda z: 225 * np.exp(0.008317 * (z - 23))),
            (53, lambda z: 277),
            (79, lambda z: 277 - 4.0769 * (z - 53)),
            (math.inf, lambda z: 171),
        ),
        (1008.0278, -113.2494, 3.9408),
        (0.140, 0.165),
        (8.988, -0.3614, -0.005402, -0.001955),
        15,
    ),
    "high_latitude_winter": _Season(
        (
            (8.5, lambda z: 257.4345 + 2.3474 * z - 1.5479 * z**2 + 0.08473 * z**3),
            (30, lambda z: 217.5),
            (50, lambda z: 217.5 + 2.125 * (z - 30)),
            (54, lambda z: 260),
            (math.inf, lambda z: 260 - 1.667 * (z - 54)),
        ),
        (1010.8828, -122.2411, 4.554),
        (0.147, 0.150),
        (1.2319, 0.07481, -0.0981, 0.00281),
        10,
    ),
}


def seasonal(name: str, z: Array) -> Array:
    """Rows of pressure, temperature and vapour density in one of `SEASONS`."""
    row = SEASONS[name]
    temperature = np.select(
        [z < top for top, _ in row.temperature],
        [np.zeros_like(z) + formula(z) for _, formula in row.temperature],
        np.nan,
    )
    fall = row.decay[0] * (np.clip(z, 10, 72) - 10) + row.decay[1] * np.maximum(z - 72, 0)
    pressure = polyval(np.minimum(z, 10), row.pressure) * np.exp(-fall)
    exponent = polyval(np.minimum(z, row.vapour_top), (0, *row.vapour[1:]))
    vapour = np.where(z > row.vapour_top, 0, row.vapour[0] * np.exp(exponent))
    return np.stack([pressure, temperature, vapour])


def at_latitude(season: str, latitude: Any, z: Array) -> Array:
    """Linear in latitude between the profiles that stand at 15, 45 and 60 degrees."""
    names = "low_latitude", f"mid_latitude_{season}", f"high_latitude_{season}"
    weights = [np.interp(abs(latitude), (15, 45, 60), one) for one in np.eye(3)]
    z = np.broadcast_arrays(z, latitude)[0]
    return np.sum([w * seasonal(name, z) for w, name in zip(weights, names, strict=True)], axis=0)
