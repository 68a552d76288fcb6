"""Recommendation ITU-R P.676-13, attenuation by atmospheric gases, on plain arrays.

Arguments broadcast as in NumPy. NaN gives NaN, and masked items count as NaN. For whole paths, see
the methods of ``Dataset.itu``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from itugeo import _units
from itugeo._maps.coefficients import annex2_coefficients as _coefficients
from itugeo._physics.gas import air as _air
from itugeo._physics.gas import annex2 as _annex2
from itugeo._physics.gas import layers as _layers
from itugeo._physics.gas import line_sum as _line_sum
from itugeo._physics.orbits import geometry as _geometry
from itugeo._units import Array

__all__ = [
    "Gases",
    "apparent_elevation",
    "oxygen_height",
    "specific_attenuation",
    "specific_phase",
    "water_vapour_attenuation",
    "water_vapour_height",
]


class Gases(NamedTuple):
    """The share of dry air, which is mostly that of oxygen, and the share of water vapour."""

    oxygen: Array
    water_vapour: Array


def _by_lines(
    kind: int, frequency: ArrayLike, dry: ArrayLike, temperature: ArrayLike, density: ArrayLike
) -> Gases:
    f = _units.within("frequency", frequency, *_layers.FREQUENCIES, "P.676-13 Annex 1")
    t = _units.checked("temperature", temperature)
    e = _air.vapour_pressure(_units.checked("vapour_density", density), t)
    state = _units.checked("dry_pressure", dry), t, e
    return Gases(*(gas[()] for gas in _line_sum.both(f, *state, kind)))


def _annex2_frequency(frequency: ArrayLike) -> Array:
    return _units.within("frequency", frequency, *_annex2.FREQUENCIES, "P.676-13 Annex 2")


def _surface(
    pressure: ArrayLike, temperature: ArrayLike, density: ArrayLike
) -> tuple[Array, Array, Array]:
    return (
        _units.within_as("pressure", "surface_pressure", pressure),
        _units.checked("temperature", temperature),
        _units.checked("vapour_density", density),
    )


def specific_attenuation(
    frequency: ArrayLike, dry_pressure: ArrayLike, temperature: ArrayLike, vapour_density: ArrayLike
) -> Gases:
    """Specific attenuation, line by line (Annex 1, section 1).

    Parameters
    ----------
    frequency : array_like
        1 to 1000 GHz.
    dry_pressure : array_like
        The total pressure less that of water vapour, in hPa.
    temperature : array_like
        In K.
    vapour_density : array_like
        In g m-3.

    Returns
    -------
    Gases
        The named pair ``(oxygen, water_vapour)``, in dB/km.

    References
    ----------
    Recommendation ITU-R P.676-13, Annex 1, section 1.

    Examples
    --------
    >>> from itugeo import p676
    >>> print(f"{p676.specific_attenuation(60, 1013.25, 288.15, 7.5).oxygen:.3f}")
    14.623
    """
    return _by_lines(_line_sum.LOSS, frequency, dry_pressure, temperature, vapour_density)


def specific_phase(
    frequency: ArrayLike, dry_pressure: ArrayLike, temperature: ArrayLike, vapour_density: ArrayLike
) -> Gases:
    """Specific phase dispersion in degree/km (Annex 1, section 3).

    The arguments are those of `specific_attenuation`.

    References
    ----------
    Recommendation ITU-R P.676-13, Annex 1, section 3.

    Examples
    --------
    >>> from itugeo import p676
    >>> p676.specific_phase([50, 70], 1013.25, 288.15, 7.5).oxygen.shape
    (2,)
    """
    return _by_lines(_line_sum.PHASE, frequency, dry_pressure, temperature, vapour_density)


def oxygen_height(
    frequency: ArrayLike, pressure: ArrayLike, temperature: ArrayLike, vapour_density: ArrayLike
) -> Array:
    """The equivalent height of oxygen in km (Annex 2, eq. 31).

    It needs the ITU's coefficients: ``itugeo data fetch p676``.

    Parameters
    ----------
    frequency : array_like
        1 to 350 GHz.
    pressure, temperature, vapour_density : array_like
        At the surface: total pressure in hPa, K and g m-3.

    References
    ----------
    Recommendation ITU-R P.676-13, Annex 2, section 1.1, equation 31.
    """
    state = _surface(pressure, temperature, vapour_density)
    return _annex2.oxygen_height(_annex2_frequency(frequency), *state, _coefficients()[0])


def water_vapour_height(frequency: ArrayLike) -> Array:
    """The equivalent height of water vapour in km, from 1 to 350 GHz (Annex 2, eq. 37).

    References
    ----------
    Recommendation ITU-R P.676-13, Annex 2, section 2.1, equation 37.

    Examples
    --------
    >>> from itugeo import p676
    >>> print(f"{p676.water_vapour_height(38.5):.3f}")
    1.847
    """
    return _annex2.water_vapour_height(_annex2_frequency(frequency))


def water_vapour_attenuation(
    frequency: ArrayLike,
    elevation: ArrayLike,
    pressure: ArrayLike,
    temperature: ArrayLike,
    vapour_density: ArrayLike,
) -> Array:
    """Slant loss by water vapour in dB, from surface values alone (Annex 2, section 2.1).

    It needs no coefficient file.

    Parameters
    ----------
    frequency : array_like
        1 to 350 GHz.
    elevation : array_like
        5 to 90 degrees.
    pressure, temperature, vapour_density : array_like
        At the surface: total pressure in hPa, K and g m-3.

    References
    ----------
    Recommendation ITU-R P.676-13, Annex 2, section 2.1.

    Examples
    --------
    >>> from itugeo import p676
    >>> print(f"{p676.water_vapour_attenuation(38.5, 45, 1007.4, 295.15, 13.998):.3f}")
    0.378
    """
    angle = _units.within("elevation", elevation, _annex2.LOWEST_ELEVATION, 90, "P.676-13 Annex 2")
    state = _surface(pressure, temperature, vapour_density)
    zenith = _annex2.water_vapour_from_density(_annex2_frequency(frequency), *state)
    return zenith / np.sin(np.radians(angle))


def apparent_elevation(elevation: ArrayLike, altitude: ArrayLike = 0.0) -> Array:
    """The elevation at which a refracted ray arrives, in degrees (the fit of P.834).

    Parameters
    ----------
    elevation : array_like
        The free-space elevation of the satellite, in degrees. Under -2.5 the result is NaN.
    altitude : array_like
        Of the station, up to 3 km.

    References
    ----------
    Recommendation ITU-R P.834-9, Annex 1, section 4.

    Examples
    --------
    >>> from itugeo import p676
    >>> print(f"{p676.apparent_elevation(0):.3f}")
    0.579
    """
    height = _units.within("altitude", altitude, -0.5, 3, "the fit of P.834")
    return _geometry.apparent_elevation(_units.checked("elevation", elevation), height)
