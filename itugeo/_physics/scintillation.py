"""P.618-14 section 2.4.1: fading by tropospheric scintillation, from 5 degrees of elevation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from itugeo._units import Array

SMOOTHED_OUT = 7.0  # an aperture ratio from which the antenna averages all scintillation away


def aperture_ratio(
    frequency: ArrayLike, sine: Array, antenna_diameter: ArrayLike, antenna_efficiency: ArrayLike
) -> Array:
    """x: the antenna's effective area against that of a Fresnel zone in the turbulent layer."""
    f, diameter, efficiency = (
        np.asarray(each, dtype=float) for each in (frequency, antenna_diameter, antenna_efficiency)
    )
    length = 2000 / (np.sqrt(sine**2 + 2.35e-4) + sine)  # metres
    return 1.22 * efficiency * diameter**2 * f / length


def spread(
    frequency: ArrayLike,
    elevation: ArrayLike,
    wet_refractivity: ArrayLike,
    antenna_diameter: ArrayLike,
    antenna_efficiency: ArrayLike,
) -> Array:
    """Sigma, the standard deviation of the signal in dB (P.618-14 section 2.4.1, steps 3 to 7)."""
    sine = np.sin(np.radians(elevation, dtype=float))
    x = aperture_ratio(frequency, sine, antenna_diameter, antenna_efficiency)
    square = 3.86 * (x**2 + 1) ** (11 / 12) * np.sin(11 / 6 * np.arctan2(1, x)) - 7.08 * x ** (
        5 / 6
    )
    averaging = np.sqrt(np.where(x >= SMOOTHED_OUT, 0.0, square))
    with np.errstate(divide="ignore", invalid="ignore"):
        path = np.asarray(frequency, dtype=float) ** (7 / 12) * averaging / sine**1.2
    return (3.6e-3 + 1e-4 * np.asarray(wet_refractivity, dtype=float)) * path


def fade(probability: ArrayLike, spread: ArrayLike) -> Array:
    """The fade in dB exceeded for `probability` (P.618-14 section 2.4.1, steps 8 and 9)."""
    y = np.log10(probability, dtype=float)
    return (((-0.061 * y + 0.072) * y - 1.71) * y + 3) * np.asarray(spread, dtype=float)
