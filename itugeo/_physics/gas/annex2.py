"""The approximate zenith losses of P.676-13 Annex 2, and of P.676-12 Annex 2.

`table` is one of the ITU's coefficient files, with columns f, a, b, c and d.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from itugeo._physics.gas import air, line_sum
from itugeo._physics.gas.lines import OXYGEN
from itugeo._units import Array

FREQUENCIES = (1.0, 350.0)
LOWEST_ELEVATION = 5.0

# P.676-13 Table 4: f_i, a_i, b_i
_WATER_PEAKS = (
    (22.235080, 2.6846, 2.7649),
    (183.310087, 5.8905, 4.9219),
    (325.152888, 2.9810, 3.0748),
)
# P.676-12: c_i for the last seven oxygen lines
_OXYGEN_PEAKS = (0.1597, 0.1066, 0.1325, 0.1242, 0.0938, 0.1448, 0.1374)


def _linear(table: Array, frequency: Any, first: Any, second: Any, third: Any) -> Any:
    a, b, c, d = (np.interp(frequency, table[:, 0], table[:, column]) for column in range(1, 5))
    return np.maximum(a + b * first + c * second + d * third, 0.0)


def _state(pressure: Any, temperature: Any, density: Any) -> tuple[Any, Any, Any]:
    dry = air.dry_pressure(pressure, temperature, density)
    return dry, temperature, air.vapour_pressure(density, temperature)


def oxygen_specific(frequency: Any, pressure: Any, temperature: Any, density: Any) -> Any:
    """gamma_o at the surface, dB/km (eq. 30 and 33)."""
    return line_sum.oxygen(frequency, *_state(pressure, temperature, density))


def oxygen_height(
    frequency: Any, pressure: Any, temperature: Any, density: Any, table: Array
) -> Any:
    """h_o in km (eq. 31 and 34)."""
    return _linear(table, frequency, temperature, pressure, density)


def water_vapour_height(frequency: Any) -> Any:
    """h_w in km (eq. 37)."""
    peaks = sum(a / ((frequency - centre) ** 2 + b) for centre, a, b in _WATER_PEAKS)
    return 5.6585e-5 * frequency + 1.8348 + peaks


def water_vapour_from_density(frequency: Any, pressure: Any, temperature: Any, density: Any) -> Any:
    """Section 2.1, eq. 35."""
    specific = line_sum.water_vapour(frequency, *_state(pressure, temperature, density))
    return specific * water_vapour_height(frequency)


def mass_absorption(
    frequency: Any, pressure: Any, temperature: Any, density: Any, table: Array
) -> Any:
    """K_V in dB per kg m-2 (eq. 39, 41 and 43)."""
    return _linear(table, frequency, density, temperature, pressure)


def weibull_content(probability: Any, scale: Any, shape: Any) -> Any:
    """The vapour content exceeded for `probability` percent of the time (eq. 42)."""
    return scale * (-np.log(probability / 100)) ** (1 / shape)


def oxygen_12(f: Any, dry_pressure: Any, temperature: Any, density: Any) -> Any:
    """gamma_o h_o of P.676-12."""
    e = air.vapour_pressure(density, temperature)
    r = (dry_pressure + e) / 1013.25
    t1 = 5.1040 * np.exp(-(((f - 59.7) / (2.87 + 12.4 * np.exp(-7.9 * r))) ** 2))
    t1 = t1 / (1 + 0.066 * r**-2.3)
    width = 0.025 * np.exp(2.2 * r)
    peaks = zip(_OXYGEN_PEAKS, OXYGEN[-7:, 0], strict=True)
    t2 = np.exp(2.12 * r) * sum(c / ((f - centre) ** 2 + width) for c, centre in peaks)
    t3 = 0.0114 * f * (15.02 * f**2 - 1353 * f + 5.333e4) / (f**3 - 151.3 * f**2 + 9629 * f - 6803)
    t3 = t3 / (1 + 0.14 * r**-2.6)
    warmth = 0.7832 + 0.00709 * (temperature - 273.15)
    height = 6.1 * warmth * (1 + t1 + t2 + t3) / (1 + 0.17 * r**-1.1)
    height = np.where(f < 70, np.minimum(height, 10.7 * r**0.3), height)
    return line_sum.oxygen(f, dry_pressure, temperature, e) * np.maximum(height, 0.0)


def water_vapour_12(f: Any, content: Any, altitude: Any) -> Any:
    """A_w of P.676-12."""
    # The reference temperature has no meaning for next to no vapour; this floor holds it at 113 K.
    density = np.maximum(content / 2.38, 4e-5)
    temperature = 14 * np.log(0.22 * density) + 3 + 273.15
    state = 845.0, temperature, air.vapour_pressure(density, temperature)
    zenith = (
        0.0176 * content * line_sum.water_vapour(f, *state) / line_sum.water_vapour(20.6, *state)
    )
    a = (
        0.2048 * np.exp(-(((f - 22.43) / 3.097) ** 2))
        + 0.2326 * np.exp(-(((f - 183.5) / 4.096) ** 2))
        + 0.2073 * np.exp(-(((f - 325) / 3.651) ** 2))
        - 0.1113
    )
    high = np.maximum(f, 20)  # b is vast, and unused, below 20 GHz
    b = 8.741e4 * np.exp(-0.587 * high) + 312.2 * high**-2.38 + 0.723
    return zenith * np.where(f > 20, 1 + a * np.clip(altitude, 0, 4) ** b, 1.0)
