"""P.618-14 section 2.4.1: fading by tropospheric scintillation, from 5 degrees of elevation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from itugeo._physics.angles import arctangent, sine
from itugeo._physics.arrays import remembered
from itugeo._physics.cellwise import cellwise
from itugeo._physics.compiled import exp, kernel, log
from itugeo._units import Array

SMOOTHED_OUT = 7.0  # from this x, the antenna averages all scintillation away


def spread(
    frequency: ArrayLike,
    elevation: ArrayLike,
    wet_refractivity: ArrayLike,
    antenna_diameter: ArrayLike,
    antenna_efficiency: ArrayLike,
) -> Array:
    """Sigma, the standard deviation of the signal in dB (P.618-14 section 2.4.1, steps 3 to 7).

    With s the sine of the elevation, it is (3.6e-3 + 1e-4 N_wet) f^(7/12) g / s^1.2, where
    g^2 = 3.86 (x^2 + 1)^(11/12) sin((11/6) atan(1 / x)) - 7.08 x^(5/6), x = 1.22 eta D^2 f / L and
    L = 2000 / (sqrt(s^2 + 2.35e-4) + s) metres.
    """
    path = _of_the_link(frequency, elevation, antenna_diameter, antenna_efficiency)
    return (3.6e-3 + 1e-4 * np.asarray(wet_refractivity, dtype=float)) * path


@remembered
def _of_the_link(
    frequency: ArrayLike, elevation: ArrayLike, diameter: ArrayLike, efficiency: ArrayLike
) -> Array:
    """f^(7/12) g / s^1.2, on its own shape, which is one number for most maps."""
    f = np.asarray(frequency, dtype=float)
    area = np.asarray(efficiency, dtype=float) * np.square(diameter, dtype=float)
    return cellwise(_path_factor, elevation, 1.22 * area * f) * f ** (7 / 12)


@kernel
def _path_factor(elevation: Array, aperture: Array, out: Array) -> None:
    """g / s^1.2, where `aperture` is x L."""
    for i in range(out.size):
        s = sine(elevation[i])
        x = aperture[i] * (np.sqrt(s * s + 2.35e-4) + s) / 2000
        half_angle = arctangent(1 / (np.sqrt(x * x + 1) + x))  # half of atan(1 / x)
        angle = 11 / 3 * half_angle
        first = 3.86 * exp(11 / 12 * log(x * x + 1)) * sine(90 - abs(90 - angle))
        second = 0.0 if x == 0 else 7.08 * exp(5 / 6 * log(x))
        averaging = 0.0 if x >= SMOOTHED_OUT else np.sqrt(first - second)
        out[i] = averaging * exp(-1.2 * log(s))


def fade(probability: ArrayLike, spread: ArrayLike) -> Array:
    """The fade in dB exceeded for `probability` (P.618-14 section 2.4.1, steps 8 and 9)."""
    y = np.log10(probability, dtype=float)
    return (((-0.061 * y + 0.072) * y - 1.71) * y + 3) * np.asarray(spread, dtype=float)
