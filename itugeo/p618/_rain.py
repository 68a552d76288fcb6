"""The loss in rain at one site (P.618-14 section 2.2.1)."""

from __future__ import annotations

from typing import NamedTuple

from numpy.typing import ArrayLike

from itugeo._physics.rain import p618, rain_statistics
from itugeo._units import Array, checked, within
from itugeo.p618._checks import rain_depth

_METHOD = "P.618-14 for rain"


class LogNormal(NamedTuple):
    """The mean and standard deviation of the natural logarithm of the loss in dB, in rain."""

    mean: Array
    sigma: Array


def _elevation(elevation: ArrayLike) -> Array:
    return within("elevation", elevation, 0, 90, _METHOD)


def _frequency(frequency: ArrayLike, extrapolate: bool) -> Array:
    if extrapolate:
        advice = "p838.specific_attenuation gives the loss in dB/km up to 1000 GHz."
        return within("frequency", frequency, 1, 100, f"{_METHOD}, extrapolated", advice)
    return within("frequency", frequency, 1, 55, _METHOD, "extrapolate=True goes up to 100 GHz.")


def rain_attenuation(
    frequency: ArrayLike,
    elevation: ArrayLike,
    probability: ArrayLike,
    *,
    lat: ArrayLike,
    altitude: ArrayLike,
    rain_height: ArrayLike,
    rain_rate_001: ArrayLike,
    tilt: ArrayLike = 45,
    extrapolate: bool = False,
) -> Array:
    """The rain loss in dB that is exceeded for a share of an average year (section 2.2.1.1).

    Parameters
    ----------
    frequency : array_like
        1 to 55 GHz.
    elevation : array_like
        0 to 90 degrees.
    probability : array_like
        0.001 to 5 %. For the worst month, convert it with `p841.annual_probability`.
    lat : array_like
        In degrees.
    altitude, rain_height : array_like
        In km above sea level. A station at or above the rain height has no loss.
    rain_rate_001 : array_like
        The rain rate exceeded for 0.01 % of the year, in mm/h.
    tilt : array_like
        Of the polarisation, in degrees.
    extrapolate : bool
        Allow up to 100 GHz, which is beyond the Recommendation.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, section 2.2.1.1.

    Examples
    --------
    >>> from itugeo import p618
    >>> london = dict(lat=51.5, altitude=0.031, rain_height=2.453, rain_rate_001=26.48)
    >>> p618.rain_attenuation(30, 30, [1, 0.1], **london).round(1)
    array([2.3, 8.8])
    """
    advice = "Above 5 %, the total of P.618-14 has no rain term."
    p = within("probability", probability, 0.001, 5, _METHOD, advice)
    angle, latitude = _elevation(elevation), checked("lat", lat)
    reference = p618.reference_loss(
        _frequency(frequency, extrapolate),
        angle,
        checked("tilt", tilt),
        latitude,
        rain_depth(altitude, rain_height),
        checked("rain_rate_001", rain_rate_001),
    )
    return p618.rain_loss(p, reference, angle, latitude)[()]


def path_rain_probability(
    elevation: ArrayLike,
    *,
    altitude: ArrayLike,
    rain_height: ArrayLike,
    rain_probability: ArrayLike,
) -> Array:
    """The percent of the year with any rain loss on the path (section 2.2.1.2).

    Parameters
    ----------
    elevation : array_like
        0 to 90 degrees.
    altitude, rain_height : array_like
        In km above sea level. The result is 0 for a station at or above the rain height.
    rain_probability : array_like
        The percent of the year for which it rains at the station.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, section 2.2.1.2.

    Examples
    --------
    >>> from itugeo import p618
    >>> london = dict(altitude=0.031, rain_height=2.453, rain_probability=5.36)
    >>> print(f"{p618.path_rain_probability(31, **london):.2f}")
    7.34
    """
    return rain_statistics.path_rain_probability(
        _elevation(elevation),
        rain_depth(altitude, rain_height),
        checked("rain_probability", rain_probability),
    )[()]


def lognormal_fit(
    frequency: ArrayLike,
    elevation: ArrayLike,
    *,
    lat: ArrayLike,
    altitude: ArrayLike,
    rain_height: ArrayLike,
    rain_rate_001: ArrayLike,
    rain_probability: ArrayLike,
    tilt: ArrayLike = 45,
    for_diversity: bool = False,
) -> LogNormal:
    """Fit a log-normal distribution to the rain loss, from 0.01 to 5 % of the year.

    `simultaneous_rain`, `simultaneous_risk` and `diversity_outage` start from such fits. Where it
    rains for 0.02 % of the year or less, there are too few levels to fit. Then `sigma` is 0, and
    `mean` is the logarithm of the loss at 0.01 %: minus infinity if there is none.

    Parameters
    ----------
    frequency, elevation, lat, altitude, rain_height, rain_rate_001, tilt : array_like
        As in `rain_attenuation`.
    rain_probability : array_like
        The percent of the year for which it rains at the station.
    for_diversity : bool
        Fit up to 10 %, as section 2.2.4.1 does. It matters only where it rains more often.

    Returns
    -------
    LogNormal
        The named pair ``(mean, sigma)``.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, sections 2.2.1.3 and 2.2.4.1.

    Examples
    --------
    >>> from itugeo import p618
    >>> london = dict(lat=51.5, altitude=0.031, rain_height=2.453, rain_rate_001=26.48)
    >>> fit = p618.lognormal_fit(30, 30, rain_probability=5.36, **london)
    >>> print(f"{fit.mean:.2f} {fit.sigma:.2f}")
    0.37 0.87
    """
    angle, latitude = _elevation(elevation), checked("lat", lat)
    raining = checked("rain_probability", rain_probability)
    reference = p618.reference_loss(
        within("frequency", frequency, 1, 55, _METHOD),
        angle,
        checked("tilt", tilt),
        latitude,
        rain_depth(altitude, rain_height),
        checked("rain_rate_001", rain_rate_001),
    )
    levels = rain_statistics.DIVERSITY_LEVELS if for_diversity else rain_statistics.SCALING_LEVELS
    fit = rain_statistics.lognormal_fit(levels, reference, angle, latitude, raining)
    return LogNormal(fit.mean[()], fit.sigma[()])
