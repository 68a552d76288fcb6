"""What a second site gains against rain (P.618-14 section 2.2.4)."""

from __future__ import annotations

from numpy.typing import ArrayLike

from itugeo._errors import InputError
from itugeo._physics.rain import diversity
from itugeo._units import Array, checked, extremes, within, within_as
from itugeo.p618._checks import checked_fit


def diversity_gain(
    rain: ArrayLike,
    frequency: ArrayLike,
    elevation: ArrayLike,
    distance: ArrayLike,
    baseline_angle: ArrayLike,
) -> Array:
    """The dB that a second site with the same margin takes off the rain loss (section 2.2.4.2).

    This is the simpler of two methods. The Recommendation prefers `diversity_outage`.

    Parameters
    ----------
    rain : array_like
        The rain loss at one site alone, in dB.
    frequency : array_like
        1 to 55 GHz.
    elevation : array_like
        0 to 90 degrees.
    distance : array_like
        Between the sites, up to 20 km.
    baseline_angle : array_like
        Between the path's azimuth and the line through both sites, 0 to 90 degrees.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, section 2.2.4.2.

    Examples
    --------
    >>> from itugeo import p618
    >>> print(f"{p618.diversity_gain(7.53, 14.25, 31.08, distance=3, baseline_angle=0):.2f}")
    2.42
    """
    method = "P.618-14 for diversity gain"
    apart = checked("distance", distance)
    if (farthest := extremes(apart)[1]) > 20:
        problem = f"distance {farthest:g} km is outside the range of {method}, 0 to 20 km."
        fix = "diversity_outage and Dataset.itu.diversity take any distance."
        raise InputError(problem, fix, "distance")
    smaller_angle = "Give the smaller of the two angles that the lines make."
    return diversity.gain(
        checked("rain", rain),
        apart,
        within("frequency", frequency, 1, 55, method),
        within("elevation", elevation, 0, 90, method),
        within_as("baseline_angle", "azimuth", baseline_angle, (0, 90), method, smaller_angle),
    )


def diversity_outage(
    distance: ArrayLike,
    *,
    margin_1: ArrayLike,
    margin_2: ArrayLike,
    rain_probability_1: ArrayLike,
    rain_probability_2: ArrayLike,
    fit_1: tuple[ArrayLike, ArrayLike],
    fit_2: tuple[ArrayLike, ArrayLike],
) -> Array:
    """The percent of the year with rain loss above the margin at both of two sites (2.2.4.1).

    ``Dataset.itu.diversity`` does the same from the maps, and for any number of sites.

    Parameters
    ----------
    distance : array_like
        Between the sites, in km.
    margin_1, margin_2 : array_like
        For rain at each site, in dB.
    rain_probability_1, rain_probability_2 : array_like
        The percent of the year for which it rains at each site.
    fit_1, fit_2 : LogNormal
        The statistics of each path, from `lognormal_fit` with ``for_diversity=True``.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, section 2.2.4.1.

    Examples
    --------
    >>> from itugeo import p618
    >>> outage = p618.diversity_outage(
    ...     30.24, margin_1=3, margin_2=5, rain_probability_1=3.754, rain_probability_2=4.010,
    ...     fit_1=(1.3602, 0.8720), fit_2=(1.2947, 0.9037),
    ... )
    >>> print(f"{outage:.3f}")
    0.426
    """
    first = _thresholds(1, margin_1, rain_probability_1, fit_1)
    second = _thresholds(2, margin_2, rain_probability_2, fit_2)
    apart = within("distance", distance, 0, 20_040)  # half way round the Earth
    return 100 * diversity.pair_outage(first, second, apart, needed=1)


def _thresholds(
    site: int, margin: ArrayLike, rain_probability: ArrayLike, fit: tuple[ArrayLike, ArrayLike]
) -> diversity.Thresholds:
    raining = within_as(f"rain_probability_{site}", "rain_probability", rain_probability)
    loss = within_as(f"margin_{site}", "margin", margin)
    return diversity.Thresholds.of(loss, raining, checked_fit(f"fit_{site}", fit))
