"""Scintillation, and multipath fading at low angles (P.618-14 section 2.4)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from itugeo._errors import InputError
from itugeo._physics.rain import low_angle
from itugeo._physics.rain import scintillation as physics
from itugeo._units import Array, checked, within, within_as


def scintillation(
    frequency: ArrayLike,
    elevation: ArrayLike,
    probability: ArrayLike,
    *,
    wet_refractivity: ArrayLike,
    antenna_diameter: ArrayLike = 0,
    antenna_efficiency: ArrayLike = 0.5,
) -> Array:
    """The scintillation fade in dB that is exceeded for a share of the time (section 2.4.1).

    Parameters
    ----------
    frequency : array_like
        4 to 55 GHz.
    elevation : array_like
        5 to 90 degrees. Below that, use `low_angle_fading`.
    probability : array_like
        0.001 to 50 %. The section stops at 0.01 %, but the total of section 2.5 uses it to 0.001 %.
    wet_refractivity : array_like
        The median wet term of the surface refractivity, in N-units, whatever the probability.
    antenna_diameter : array_like
        In m. With 0 the antenna averages nothing away, which errs on the safe side.
    antenna_efficiency : array_like
        As a fraction.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, section 2.4.1.

    Examples
    --------
    >>> from itugeo import p618
    >>> print(f"{p618.scintillation(30, 30, 0.1, wet_refractivity=50.4, antenna_diameter=1):.2f}")
    0.67
    """
    method = "P.618-14 for scintillation"
    spread = physics.spread(
        within("frequency", frequency, 4, 55, method),
        within("elevation", elevation, 5, 90, method, "Below 5 degrees, use low_angle_fading."),
        checked("wet_refractivity", wet_refractivity),
        checked("antenna_diameter", antenna_diameter),
        checked("antenna_efficiency", antenna_efficiency),
    )
    return physics.fade(within("probability", probability, 0.001, 50, method), spread)


def low_angle_fading(
    frequency: ArrayLike,
    elevation: ArrayLike,
    probability: ArrayLike,
    *,
    lat: ArrayLike,
    altitude: ArrayLike,
    gradient_probability: ArrayLike,
    wet_refractivity: ArrayLike,
    water_share: ArrayLike = 0,
    antenna_diameter: ArrayLike = 0,
    antenna_efficiency: ArrayLike = 0.5,
    worst_month: bool = False,
    extrapolate: bool = False,
) -> Array:
    """The fade in dB by scintillation and multipath below 5 degrees (sections 2.4.2 and 2.4.3).

    Fades of 25 dB or more follow the deep-fading law. Shallower ones lie on a curve from there to
    `scintillation` at 5 degrees. The total of section 2.5 is not defined with these fades.

    Parameters
    ----------
    frequency : array_like
        1 to 45 GHz.
    elevation : array_like
        0.5 to 5 degrees, in free space.
    probability : array_like
        0.001 to 50 % of the year, or of the worst month.
    lat : array_like
        In degrees.
    altitude : array_like
        Of the station, in km above sea level, up to 3.
    gradient_probability : array_like
        The percent of the worst month in which the refractivity of the lowest 100 m falls by more
        than 100 N-units a km. Read it from the figures of P.453, or from local soundings: itugeo
        has no map of it.
    wet_refractivity, antenna_diameter, antenna_efficiency : array_like
        As in `scintillation`.
    water_share : array_like
        The fraction of the path that is over water or coast. It counts for stations up to 0.7 km.
    worst_month : bool
        Take `probability` as a share of the average worst month.
    extrapolate : bool
        Allow down to 0 degrees. That is beyond the Recommendation, but its own examples go to 0.15.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, sections 2.4.2 and 2.4.3.

    Examples
    --------
    >>> from itugeo import p618
    >>> site = dict(lat=68.44, altitude=0.38, gradient_probability=2.88, wet_refractivity=30)
    >>> p618.low_angle_fading(14.5, [1, 3], 0.01, **site).round()
    array([35., 12.])
    """
    method = "P.618-14 for low-angle fading"
    advice = "From 5 degrees up, use scintillation."
    if extrapolate:
        angle = within("elevation", elevation, 0, 5, f"{method}, extrapolated", advice)
    else:
        angle = within(
            "elevation", elevation, 0.5, 5, method, f"{advice} extrapolate=True goes to 0."
        )
    f = within("frequency", frequency, 1, 45, method)
    p = within("probability", probability, 0.001, 50, method)
    height = within("altitude", altitude, -0.5, 3, "P.834 for the apparent elevation")
    diameter = checked("antenna_diameter", antenna_diameter)
    efficiency = checked("antenna_efficiency", antenna_efficiency)

    refractivity = checked("wet_refractivity", wet_refractivity)
    join_fade = physics.fade(
        p, physics.spread(f, low_angle.JOIN, refractivity, diameter, efficiency)
    )
    if np.any(join_fade == 0):
        problem = f"{method} is not defined for an antenna that averages all scintillation away."
        raise InputError(
            problem, "A smaller antenna_diameter errs on the safe side.", "antenna_diameter"
        )
    climate = low_angle.climate_term(
        checked("lat", lat),
        height,
        within("gradient_probability", gradient_probability, 0.01, 100, method),
        within_as("water_share", "emissivity", water_share, (0, 1)),
        worst_month,
    )
    return low_angle.fade(
        f,
        angle,
        p,
        altitude=height,
        climate=climate,
        join_fade=join_fade,
        join_slope=low_angle.slope_at_join(f, diameter, efficiency),
        worst_month=worst_month,
    )[()]
