"""Recommendation ITU-R P.840, attenuation by cloud and fog, on plain arrays.

Arguments broadcast as in NumPy. For whole paths, see the methods of ``Dataset.itu``.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from itugeo import _units
from itugeo._physics import p840 as _p840
from itugeo._units import Array

__all__ = ["mass_absorption", "specific_coefficient"]


def _frequency(frequency: ArrayLike, row: _p840.Edition) -> Array:
    advice = "Edition 6 takes 0.1 to 1000 GHz." * (row.frequencies[1] < 1000)
    return _units.within("frequency", frequency, *row.frequencies, row.label, advice)


def specific_coefficient(frequency: ArrayLike, temperature: ArrayLike, edition: int = 9) -> Array:
    """K_l: the specific attenuation in cloud or fog, in (dB/km)/(g m-3).

    Parameters
    ----------
    frequency : array_like
        In GHz: up to 200 for editions 8 and 9, and up to 1000 for the others.
    temperature : array_like
        Of the liquid water, in K.
    edition : {2, 6, 8, 9}

    References
    ----------
    Recommendation ITU-R P.840-2, P.840-6, P.840-8 and P.840-9, Annex 1, section 2.

    Examples
    --------
    >>> from itugeo import p840
    >>> print(f"{p840.specific_coefficient(30, 273.15):.4f}")
    0.7708
    """
    row = _p840.edition(edition)
    t = _units.checked("temperature", temperature)
    return _p840.specific_coefficient(_frequency(frequency, row), t, row.water)


def mass_absorption(frequency: ArrayLike, edition: int = 9) -> Array:
    """K_L: the zenith loss for measured liquid content, in dB/(kg m-2).

    For content reduced to 0 degC, use `specific_coefficient` at 273.15 K instead.

    Parameters
    ----------
    frequency : array_like
        Up to 200 GHz.
    edition : {8, 9}

    References
    ----------
    Recommendation ITU-R P.840-9, Annex 1, section 3.1, and P.840-8, Annex 1, section 3.2.

    Examples
    --------
    >>> from itugeo import p840
    >>> print(f"{p840.mass_absorption(30):.4f}")
    0.7079
    """
    row = _p840.edition(edition)
    if _p840.MEASURED not in row.absorption:
        raise ValueError(f"{row.label} has no method for measured content: use edition 8 or 9")
    return row.mass_absorption(_frequency(frequency, row), _p840.MEASURED)
