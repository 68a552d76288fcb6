"""P.676-13 Annex 1 as it is printed, in plain NumPy: the yardstick for tests and benchmarks.

It shares the line tables with the package, and nothing else.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from itugeo._physics.gas.lines import OXYGEN, WATER_VAPOUR


def _lines(p: Any, temperature: Any, density: Any) -> list[tuple[Any, ...]]:
    """Centre, strength, width and mixing of each gas, with the lines along a new last axis."""
    p, e, theta = (
        p[..., None],
        (density * temperature / 216.7)[..., None],
        300 / temperature[..., None],
    )
    f0, a1, a2, a3, a4, a5, a6 = OXYGEN.T
    width = a3 * 1e-4 * (p * theta ** (0.8 - a4) + 1.1 * e * theta)
    strength = a1 * 1e-7 * p * theta**3 * np.exp(a2 * (1 - theta))
    mixing = (a5 + a6 * theta) * 1e-4 * (p + e) * theta**0.8
    oxygen = f0, strength, np.sqrt(width**2 + 2.25e-6), mixing
    f0, b1, b2, b3, b4, b5, b6 = WATER_VAPOUR.T
    width = b3 * 1e-4 * (p * theta**b4 + b5 * e * theta**b6)
    width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * f0**2 / theta)
    return [oxygen, (f0, b1 * 0.1 * e * theta**3.5 * np.exp(b2 * (1 - theta)), width, 0.0)]


def _debye_width(p: Any, temperature: Any, density: Any) -> Any:
    return 5.6e-4 * (p + density * temperature / 216.7) * (300 / temperature) ** 0.8


def specific(f: Any, p: Any, temperature: Any, density: Any) -> tuple[Any, Any]:
    """Eq. 1 to 9, in dB/km, for arrays of one shape. `p` is the dry pressure."""
    sums, g = [], f[..., None]
    for f0, strength, width, mixing in _lines(p, temperature, density):
        below = (width - mixing * (f0 - g)) / ((f0 - g) ** 2 + width**2)
        above = (width - mixing * (f0 + g)) / ((f0 + g) ** 2 + width**2)
        sums.append((strength * g / f0 * (below + above)).sum(axis=-1))
    theta, d = 300 / temperature, _debye_width(p, temperature, density)
    debye = 6.14e-5 / (d * (1 + (f / d) ** 2))
    continuum = f * p * theta**2 * (debye + 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5))
    return 0.1820 * f * (sums[0] + continuum), 0.1820 * f * sums[1]


def phase(f: Any, p: Any, temperature: Any, density: Any) -> tuple[Any, Any]:
    """Eq. 24 and 25, in degree/km."""
    sums, g = [], f[..., None]
    for f0, strength, width, mixing in _lines(p, temperature, density):
        below = (f0 - g + mixing * width) / ((f0 - g) ** 2 + width**2)
        above = (f0 + g + mixing * width) / ((f0 + g) ** 2 + width**2)
        sums.append((strength * g / f0 * (below - above)).sum(axis=-1))
    d = _debye_width(p, temperature, density)
    continuum = -6.14e-5 * p * (300 / temperature) ** 2 * f**2 / (f**2 + d**2)
    return -1.2008 * f * (sums[0] + continuum), -1.2008 * f * sums[1]


def _standard_temperature(h: Any, z: Any) -> Any:
    corners = (
        [0, 11, 20, 32, 47, 51, 71, 86],
        [288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 184.65],
    )
    high = 263.1905 - 76.3232 * np.sqrt(1 - (np.maximum(z - 91, 0) / 19.9429) ** 2)
    return np.where(z < 86, np.interp(h, *corners), high)


def column(
    f: float, elevation: float, pressure: float, temperature: float, content: float
) -> tuple[float, float]:
    """The layer sum (eq. 13 to 19) through the column that `docs/methods.md` defines, in dB."""
    thickness = 1e-4 * np.exp(np.arange(922) / 100)
    bottom = np.cumsum(thickness) - thickness
    # The pressure is integrated on a grid of 20 steps a half layer.
    fine = np.append(
        bottom[:, None] + thickness[:, None] * np.arange(40) / 40, bottom[-1] + thickness[-1]
    )
    h = 6356.766 * fine / (6356.766 + fine)
    t = np.maximum(temperature - 6.5 * h, _standard_temperature(np.maximum(h, 11), fine))
    fall = np.append(0, np.cumsum(34.1632 * np.diff(h) * (1 / t[1:] + 1 / t[:-1]) / 2))
    z, t, p = fine[20::40], t[20::40], pressure * np.exp(-fall[20::40])
    e = np.maximum(content / 2 * np.exp(-z / 2) * t / 216.7, 2e-6 * p)
    n = 1 + 1e-6 * (77.6 * (p - e) / t + 72 * e / t + 3.75e5 * e / t**2)
    r = 6371 + bottom
    cosine = np.sqrt(1 - (n[0] * r[0] * np.cos(np.radians(elevation)) / (n * r)) ** 2)
    length = -r * cosine + np.sqrt((r * cosine) ** 2 + 2 * r * thickness + thickness**2)
    oxygen, water = specific(np.full(922, f), p - e, t, e * 216.7 / t)
    return float(oxygen @ length), float(water @ length)
