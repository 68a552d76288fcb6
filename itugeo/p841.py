"""Recommendation ITU-R P.841-7, between the average year and its worst month, on plain arrays.

It uses the global constants, Q1 = 2.85 and beta = 0.13. NaN gives NaN.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from itugeo import _units
from itugeo._physics.rain import p841 as _p841
from itugeo._units import Array

__all__ = ["annual_probability", "worst_month_probability"]


def annual_probability(probability: ArrayLike) -> Array:
    """The percent of a year for which a level is exceeded, from that of the worst month.

    This is the exact inverse of `worst_month_probability`. The familiar 0.30 p^1.15 is a rounding.

    Parameters
    ----------
    probability : array_like
        Percent of the worst month, 0 to 100.

    References
    ----------
    Recommendation ITU-R P.841-7, Annex 1.

    Examples
    --------
    >>> from itugeo import p841
    >>> print(f"{p841.annual_probability(0.1):.5f}")
    0.02127
    """
    return _p841.annual_probability(_units.checked("probability", probability))[()]


def worst_month_probability(probability: ArrayLike) -> Array:
    """The percent of the worst month for which a level is exceeded, from that of the year.

    Parameters
    ----------
    probability : array_like
        Percent of an average year, 0 to 100.

    References
    ----------
    Recommendation ITU-R P.841-7, Annex 1.

    Examples
    --------
    >>> from itugeo import p841
    >>> print(f"{p841.worst_month_probability(0.01):.5f}")
    0.05186
    """
    return _p841.worst_month_probability(_units.checked("probability", probability))[()]
