"""P.838-3: the specific attenuation of rain is k R^alpha, in dB/km for R in mm/h."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from itugeo._physics.arrays import remembered
from itugeo._units import Array

FREQUENCIES = (1.0, 1000.0)


class _Fit(NamedTuple):
    """A sum of Gaussians and a straight line, in the decimal logarithm of the frequency."""

    heights: tuple[float, ...]
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    slope: float
    intercept: float

    def at(self, x: Array) -> Array:
        total = self.slope * x + self.intercept
        for height, centre, width in zip(self.heights, self.centres, self.widths, strict=True):
            total = total + height * np.exp(-(((x - centre) / width) ** 2))
        return total


_LOG_K_HORIZONTAL = _Fit(
    heights=(-5.33980, -0.35351, -0.23789, -0.94158),
    centres=(-0.10008, 1.26970, 0.86036, 0.64552),
    widths=(1.13098, 0.45400, 0.15354, 0.16817),
    slope=-0.18961,
    intercept=0.71147,
)
_LOG_K_VERTICAL = _Fit(
    heights=(-3.80595, -3.44965, -0.39902, 0.50167),
    centres=(0.56934, -0.22911, 0.73042, 1.07319),
    widths=(0.81061, 0.51059, 0.11899, 0.27195),
    slope=-0.16398,
    intercept=0.63297,
)
_ALPHA_HORIZONTAL = _Fit(
    heights=(-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    centres=(1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    widths=(-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    slope=0.67849,
    intercept=-1.95537,
)
_ALPHA_VERTICAL = _Fit(
    heights=(-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    centres=(2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    widths=(-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    slope=-0.053739,
    intercept=0.83433,
)


@remembered
def terms(frequency: ArrayLike, tilt: ArrayLike) -> tuple[Array, Array, Array, Array]:
    """k at the zenith and its change to the horizon, then the same for the product k alpha.

    Both change with the square of the cosine of the elevation (P.838-3 eq. 2 to 5).
    """
    x = np.log10(np.asarray(frequency, dtype=float))
    k_h, k_v = 10 ** _LOG_K_HORIZONTAL.at(x), 10 ** _LOG_K_VERTICAL.at(x)
    product_h, product_v = k_h * _ALPHA_HORIZONTAL.at(x), k_v * _ALPHA_VERTICAL.at(x)
    lean = np.cos(2 * np.radians(tilt, dtype=float))
    return (
        (k_h + k_v) / 2,
        (k_h - k_v) / 2 * lean,
        (product_h + product_v) / 2,
        (product_h - product_v) / 2 * lean,
    )


def coefficients(
    frequency: ArrayLike, elevation: ArrayLike, tilt: ArrayLike
) -> tuple[Array, Array]:
    """k and alpha for a path and a polarisation. Angles are in degrees."""
    k_zenith, k_change, product_zenith, product_change = terms(frequency, tilt)
    flatness = np.cos(np.radians(elevation, dtype=float)) ** 2
    k = k_zenith + k_change * flatness
    return k, (product_zenith + product_change * flatness) / k
