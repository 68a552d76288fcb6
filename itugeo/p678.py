"""Recommendation ITU-R P.678-3, the variation of rain from year to year, on plain arrays.

A level of rain or of loss is exceeded for `probability` percent of the time in the long run. One
year's percentage is normal about that. The error of whatever predicted `probability` is left out.

Arguments broadcast as in NumPy, and NaN gives NaN. For places and links, see ``Dataset.itu.risk``.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from itugeo import _units
from itugeo._budget import years as _years
from itugeo._physics.rain import p678 as _p678
from itugeo._units import Array

__all__ = ["long_run_probability", "risk", "standard_deviation", "yearly_probability"]


def _long_run(probability: ArrayLike) -> Array:
    return _units.within("probability", probability, *_p678.PROBABILITIES, _p678.EDITION)


def standard_deviation(probability: ArrayLike, climatic_ratio: ArrayLike) -> Array:
    """The spread of one year's percentage, in percent of the year. It is of time, and not of dB.

    Parameters
    ----------
    probability : array_like
        Of the long run: 0.01 to 2 %.
    climatic_ratio : array_like
        From the ITU's map, ``itugeo.open_cube("p678-3")``, or from a long record of rainfall.

    References
    ----------
    Recommendation ITU-R P.678-3.

    Examples
    --------
    >>> from itugeo import p678
    >>> print(f"{p678.standard_deviation(0.1, climatic_ratio=0.145731):.5f}")
    0.03008
    """
    ratio = _units.checked("climatic_ratio", climatic_ratio)
    return _p678.standard_deviation(_long_run(probability), ratio)[()]


def risk(probability: ArrayLike, availability: ArrayLike, climatic_ratio: ArrayLike) -> Array:
    """The percentage of years in which a margin misses an availability.

    Parameters
    ----------
    probability : array_like
        For which the margin is exceeded in the long run: 0.01 to 2 %.
    availability : array_like
        What is promised for each year: 50 to 100 %.
    climatic_ratio : array_like
        As in `standard_deviation`.

    References
    ----------
    Recommendation ITU-R P.678-3.

    Examples
    --------
    >>> from itugeo import p678
    >>> p678.risk(0.1, [99.9, 99.85], climatic_ratio=0.145731).round(2)
    array([50.  ,  4.82])
    """
    yearly = 100 - _units.in_range("availability", None, _years.AVAILABILITIES, availability)
    ratio = _units.checked("climatic_ratio", climatic_ratio)
    return _p678.risk(_long_run(probability), yearly, ratio)[()]


def yearly_probability(probability: ArrayLike, risk: ArrayLike, climatic_ratio: ArrayLike) -> Array:
    """The percentage of a year that is passed in `risk` percent of years.

    Where the normal law gives a negative percentage, the result is 0.

    Parameters
    ----------
    probability, climatic_ratio : array_like
        As in `standard_deviation`.
    risk : array_like
        0 to 100 % of years.

    References
    ----------
    Recommendation ITU-R P.678-3.

    Examples
    --------
    >>> from itugeo import p678
    >>> print(f"{p678.yearly_probability(0.1, risk=10, climatic_ratio=0.145731):.4f}")
    0.1385
    """
    share, ratio = _units.checked("risk", risk), _units.checked("climatic_ratio", climatic_ratio)
    return _p678.yearly_probability(_long_run(probability), share, ratio)[()]


def long_run_probability(
    probability: ArrayLike, risk: ArrayLike, climatic_ratio: ArrayLike
) -> Array:
    """The percentage at which to set a margin, so that only some years miss a target.

    This inverse of `yearly_probability` is itugeo's own. Where it would be under 0.01 %, the result
    is NaN, with a warning.

    Parameters
    ----------
    probability : array_like
        The outage that a year may have, up to 2 %.
    risk : array_like
        The share of years that may have more, up to 50 %.
    climatic_ratio : array_like
        As in `standard_deviation`.

    References
    ----------
    Recommendation ITU-R P.678-3, solved for the probability of the long run.

    Examples
    --------
    >>> from itugeo import p678
    >>> print(f"{p678.long_run_probability(0.1, risk=10, climatic_ratio=0.145731):.5f}")
    0.07095
    """
    share = _units.in_range("risk", None, _years.RISKS, risk)
    yearly = _units.in_range("probability", None, _years.probabilities_at(share), probability)
    ratio = _units.checked("climatic_ratio", climatic_ratio)
    return _years.long_run_probability(yearly, share, ratio)[()]
