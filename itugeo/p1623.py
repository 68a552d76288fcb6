"""Recommendation ITU-R P.1623-1, the length and the slope of fades, on plain arrays.

Arguments broadcast as in NumPy, and NaN gives NaN. For places and links, see ``Dataset.itu.fades``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from itugeo import _errors, _units
from itugeo._physics.rain import p1623 as _p1623
from itugeo._physics.rain.p1623 import Fades
from itugeo._units import Array

__all__ = ["Fades", "Slope", "fade_duration", "fade_slope"]

_SLOPE_RANGES = {"margin": (0, 20), "cutoff": (0.001, 1), "interval": (2, 200)}


class Slope(NamedTuple):
    """The distribution of the fade slope, and the two numbers that scale it.

    ``sigma`` is its standard deviation in dB/s, and ``density`` is per dB/s. ``signed_fraction``
    of the slopes are above the one given, and ``absolute_fraction`` are greater in size. ``sigma``
    is in proportion to ``climate_factor``, and to the root of ``constant``.
    """

    sigma: Array
    density: Array
    signed_fraction: Array
    absolute_fraction: Array
    climate_factor: Array
    constant: float


def fade_duration(
    margin: ArrayLike,
    frequency: ArrayLike,
    elevation: ArrayLike,
    duration: ArrayLike,
    probability: ArrayLike,
) -> Fades:
    """The number and the time of the fades that pass a margin for longer than a duration.

    Parameters
    ----------
    margin : array_like
        The threshold of loss, in dB, above 0.
    frequency : array_like
        10 to 50 GHz.
    elevation : array_like
        5 to 60 degrees.
    duration : array_like
        In seconds, from 1.
    probability : array_like
        The percentage of the year for which the margin is exceeded, measured or by P.618.

    Returns
    -------
    Fades
        ``fades`` and ``fade_time`` (s) in a year, ``fade_fraction`` and ``time_fraction``.

    References
    ----------
    Recommendation ITU-R P.1623-1, section 2.2.

    Examples
    --------
    >>> from itugeo import p1623
    >>> long = p1623.fade_duration(8.8, 30, 30, duration=60, probability=0.1)
    >>> print(f"{long.fades:.0f} fades hold {long.time_fraction:.0%} of the outage")
    58 fades hold 89% of the outage
    """
    found = _p1623.fades(
        *np.broadcast_arrays(
            _units.positive("margin", margin),
            _units.within("frequency", frequency, *_p1623.FREQUENCIES, _p1623.EDITION),
            _units.within("elevation", elevation, *_p1623.ELEVATIONS, _p1623.EDITION),
            _units.within("duration", duration, *_p1623.DURATIONS, _p1623.EDITION),
            _units.checked("probability", probability),
        )
    )
    return Fades(*(each[()] for each in found))


def fade_slope(
    slope: ArrayLike,
    margin: ArrayLike,
    interval: ArrayLike,
    cutoff: ArrayLike = 0.02,
    *,
    climate_factor: ArrayLike = 0.01,
    extrapolate: bool = False,
) -> Slope:
    """How fast rain loss changes at a given depth. It holds for 10 to 30 GHz and 10 to 50 degrees.

    **The constant of this method is unsettled.** itugeo takes 2 pi^2. The ITU's table of examples
    and ITU-Rpy have (2 pi)^2, which makes every slope steeper by sqrt(2). For their values, and to
    be on the safe side, give ``climate_factor=0.01 * 2**0.5``.

    Parameters
    ----------
    slope : array_like
        In dB/s. It is positive while the fade deepens.
    margin : array_like
        The rain loss at which the slope is taken: above 0, and up to 20 dB.
    interval : array_like
        Over which the slope is taken: 2 to 200 s.
    cutoff : array_like
        Of the low-pass filter that removes scintillation: 0.001 to 1 Hz.
    climate_factor : array_like
        The Recommendation's s. The default is an average for Europe and the USA.
    extrapolate : bool
        Take a margin, an interval or a cutoff outside those ranges.

    Returns
    -------
    Slope
        ``sigma``, ``density``, ``signed_fraction`` and ``absolute_fraction``, and the
        ``climate_factor`` and ``constant`` that were used.

    References
    ----------
    Recommendation ITU-R P.1623-1, section 3.2.

    Examples
    --------
    >>> from itugeo import p1623
    >>> found = p1623.fade_slope(0.1, margin=10, interval=10)
    >>> print(f"{found.sigma:.4f} dB/s, {found.signed_fraction:.4f}")
    0.0613 dB/s, 0.0332
    """
    given = {"margin": margin, "cutoff": cutoff, "interval": interval}
    values = {name: _units.positive(name, value) for name, value in given.items()}
    if not _errors.flag("extrapolate", extrapolate):
        owner, advice = f"the slope of {_p1623.EDITION}", "extrapolate=True goes past it."
        for name, limits in _SLOPE_RANGES.items():
            _units.within(name, values[name], *limits, owner, advice)
    factor = _units.positive("climate_factor", climate_factor)
    sigma = _p1623.slope_sigma(values["margin"], values["cutoff"], values["interval"], factor)
    rate, sigma = np.broadcast_arrays(_units.checked("slope", slope), sigma)
    return Slope(
        sigma=sigma.copy()[()],
        density=_p1623.slope_density(rate, sigma),
        signed_fraction=_p1623.steeper_fraction(rate, sigma)[()],
        absolute_fraction=2 * _p1623.steeper_fraction(abs(rate), sigma),
        climate_factor=factor[()],
        constant=_p1623.SLOPE_CONSTANT,
    )
