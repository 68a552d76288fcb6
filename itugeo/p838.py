"""Recommendation ITU-R P.838-3, the specific attenuation of rain, on plain arrays.

Arguments broadcast as in NumPy, and NaN gives NaN. For whole paths, see `itugeo.p618` and the
methods of ``Dataset.itu``.
"""

from __future__ import annotations

from typing import NamedTuple

from numpy.typing import ArrayLike

from itugeo import _units
from itugeo._physics.rain import p838 as _p838
from itugeo._units import Array

__all__ = ["Coefficients", "coefficients", "specific_attenuation"]


class Coefficients(NamedTuple):
    """The power law of rain: the loss in dB/km is ``k * rain_rate**alpha``, for a rate in mm/h."""

    k: Array
    alpha: Array


def coefficients(frequency: ArrayLike, elevation: ArrayLike, tilt: ArrayLike = 45) -> Coefficients:
    """The coefficients k and alpha, for a path and a polarisation.

    Parameters
    ----------
    frequency : array_like
        1 to 1000 GHz.
    elevation : array_like
        In degrees. It is 0 for a terrestrial path.
    tilt : array_like
        Of the polarisation, in degrees: 0 is horizontal, 90 is vertical, and 45 is circular.

    Returns
    -------
    Coefficients
        The named pair ``(k, alpha)``.

    References
    ----------
    Recommendation ITU-R P.838-3, equations 2 to 5.

    Examples
    --------
    >>> from itugeo import p838
    >>> k, alpha = p838.coefficients(14.25, elevation=0, tilt=0)
    >>> print(f"{k:.5f} {alpha:.4f}")
    0.03919 1.1353
    """
    f = _units.within("frequency", frequency, *_p838.FREQUENCIES, "P.838-3")
    angles = _units.checked("elevation", elevation), _units.checked("tilt", tilt)
    return Coefficients(*_p838.coefficients(f, *angles))


def specific_attenuation(
    frequency: ArrayLike, elevation: ArrayLike, rain_rate: ArrayLike, tilt: ArrayLike = 45
) -> Array:
    """The loss in uniform rain, in dB/km.

    Parameters
    ----------
    frequency, elevation : array_like
        As in `coefficients`.
    rain_rate : array_like
        In mm/h.
    tilt : array_like
        As in `coefficients`.

    References
    ----------
    Recommendation ITU-R P.838-3, equation 1.

    Examples
    --------
    >>> from itugeo import p838
    >>> print(f"{p838.specific_attenuation(14.25, 31.077, rain_rate=26.48, tilt=0):.3f}")
    1.581
    """
    k, alpha = coefficients(frequency, elevation, tilt)
    return k * _units.checked("rain_rate", rain_rate) ** alpha
