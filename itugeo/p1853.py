"""Recommendation ITU-R P.1853-2, synthetic series of loss, on plain arrays.

A driver is a series of standard normal values, with time along its last axis. The functions for
each loss turn it into dB. ``Dataset.itu.time_series`` does all this from the ITU's maps.

**The text of the Recommendation was not seen, and its constants here have one source**, an
implementation of 2020. The ITU has no table to check them against.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from itugeo._errors import InputError
from itugeo._physics import p1853 as _p1853
from itugeo._units import Array, checked, whole_number, within_as
from itugeo.p618._checks import checked_fit

__all__ = [
    "VAPOUR_LEVELS",
    "correlation",
    "driver",
    "filtered",
    "lognormal_attenuation",
    "scintillation_attenuation",
    "scintillation_driver",
    "water_vapour_attenuation",
]

VAPOUR_LEVELS = _p1853.VAPOUR_LEVELS


def _cause(cause: str) -> str:
    if cause not in _p1853.CAUSES:
        choices = ", ".join(map(repr, _p1853.CAUSES))
        raise InputError(f"cause must be one of {choices}, not {cause!r}", argument="cause")
    return cause


def _step(step: float) -> float:
    seconds = within_as("step", "duration", step, (_p1853.SHORTEST_STEP, 1e9))
    if seconds.ndim or np.isnan(seconds):
        raise InputError(f"step must be one number of seconds, not {step!r:.60}", argument="step")
    return float(seconds)


def _distance(distance: ArrayLike) -> Array:
    return within_as("distance", "distance", distance, (0, 20_040))  # half way round the Earth


def _loss(name: str, values: ArrayLike) -> Array:
    return within_as(name, "rain", values)


def correlation(distance: ArrayLike, cause: str = "rain") -> Array:
    """The correlation of the drivers of two sites.

    Parameters
    ----------
    distance : array_like
        In km.
    cause : {"rain", "cloud", "water_vapour"}
        "cloud" is for cloud alone. Beside rain, cloud takes the driver of rain.

    References
    ----------
    Recommendation ITU-R P.1853-2, Annex 1.

    Examples
    --------
    >>> from itugeo import p1853
    >>> p1853.correlation([10, 50, 300]).round(4)
    array([0.8322, 0.5028, 0.2818])
    """
    return _p1853.CAUSES[_cause(cause)].correlation(_distance(distance))[()]


def filtered(noise: ArrayLike, step: float, cause: str = "rain") -> Array:
    """The driver that your own noise gives, with the filters starting from zero.

    They take days to settle, which `driver` avoids.

    Parameters
    ----------
    noise : array_like
        White, standard normal, with time along the last axis.
    step : float
        In seconds.
    cause
        As for `correlation`.

    References
    ----------
    Recommendation ITU-R P.1853-2, Annex 1.

    Examples
    --------
    >>> from itugeo import p1853
    >>> print(f"{p1853.filtered([3, 3, 3, 3, 3], 60)[-1]:.6f}")
    2.520684
    """
    filters, values = _p1853.Filters(_cause(cause), _step(step)), np.atleast_1d(noise)
    return filters.driver(values, np.zeros((filters.decays.size, *values.shape[:-1])))


def driver(
    count: int,
    step: float,
    cause: str = "rain",
    *,
    distances: ArrayLike | None = None,
    seed: int = 0,
) -> Array:
    """A random driver, which is settled from its first step.

    Parameters
    ----------
    count : int
        The number of steps. A shorter series is the start of a longer one.
    step, cause
        As for `filtered`.
    distances : array_like, optional
        For several sites: the square matrix of the km between them. The result then has a row for
        each site.
    seed : int
        The causes are independent of each other, also with one seed.

    References
    ----------
    Recommendation ITU-R P.1853-2, Annex 1.

    Examples
    --------
    >>> from itugeo import p1853
    >>> p1853.driver(1440, 60, distances=[[0, 50], [50, 0]], seed=1).shape
    (2, 1440)
    """
    apart = _distance([[0]] if distances is None else distances)
    is_square = apart.ndim == 2 and 0 < apart.shape[0] == apart.shape[1] <= _p1853.MOST_SITES
    if not (is_square and np.allclose(apart, apart.T) and not apart.diagonal().any()):
        problem = "distances must be a symmetric matrix with zeros on its diagonal,"
        raise InputError(problem, f"for up to {_p1853.MOST_SITES} sites", "distances")
    stretches = math.ceil(whole_number("count", count, 1) / _p1853.stretch_length(len(apart)))
    source = _p1853.Driver(_cause(cause), _step(step), apart, whole_number("seed", seed), stretches)
    series = np.hstack([source.stretch(number) for number in range(stretches)])[:, :count]
    return series[0] if distances is None else series


def scintillation_driver(count: int, step: float, *, seed: int = 0) -> Array:
    """A random driver whose power is flat to 0.1 Hz, and falls as frequency^(-8/3) above.

    Parameters
    ----------
    count, step, seed
        As for `driver`.

    References
    ----------
    Recommendation ITU-R P.1853-2, Annex 1.

    Examples
    --------
    >>> from itugeo import p1853
    >>> print(f"{p1853.scintillation_driver(100_000, 1).std():.1f}")
    1.0
    """
    stretches = math.ceil(whole_number("count", count, 1) / _p1853.stretch_length(1))
    source = _p1853.Flicker(_step(step), 1, whole_number("seed", seed))
    return np.hstack([source.stretch(number) for number in range(stretches)])[0, :count]


def lognormal_attenuation(
    driver: ArrayLike, probability: ArrayLike, fit: tuple[ArrayLike, ArrayLike]
) -> Array:
    """The loss in dB by rain or by cloud.

    Parameters
    ----------
    driver : array_like
    probability : array_like
        The percentage of time with rain, or with cloud.
    fit : (mean, sigma)
        Of the natural logarithm of the loss during that time. For rain, `p618.lognormal_fit` gives
        it. For cloud, add the logarithm of the path's dB per kg m-2 to the mean of P.840.

    References
    ----------
    Recommendation ITU-R P.1853-2, Annex 1.

    Examples
    --------
    >>> from itugeo import p1853
    >>> p1853.lognormal_attenuation([1.6, 2, 3], 5.36151, (0.3705076, 0.8687804)).round(4)
    array([0.    , 1.7097, 7.93  ])
    """
    law = checked("probability", probability), *checked_fit("fit", fit)
    return _p1853.lognormal_loss(np.asarray(driver, float), *law)[()]


def water_vapour_attenuation(driver: ArrayLike, losses: ArrayLike) -> Array:
    """The loss in dB by water vapour, from a Weibull law that is fitted to its statistics.

    Parameters
    ----------
    driver : array_like
    losses : array_like
        The slant loss in dB at each of the 12 percentages of `VAPOUR_LEVELS`, along the first axis.

    References
    ----------
    Recommendation ITU-R P.1853-2, Annex 1.

    Examples
    --------
    >>> import numpy as np
    >>> from itugeo import p1853
    >>> losses = 0.4 * (-np.log(np.divide(p1853.VAPOUR_LEVELS, 100))) ** 0.5
    >>> print(f"{p1853.water_vapour_attenuation(0, losses):.3f} {losses[-1]:.3f}")
    0.333 0.333
    """
    values = _loss("losses", losses)
    if values.shape[:1] != (len(VAPOUR_LEVELS),):
        raise InputError("losses needs one value for each of VAPOUR_LEVELS", argument="losses")
    return _p1853.vapour_loss(np.asarray(driver, float), *_p1853.vapour_fit(values))[()]


def scintillation_attenuation(
    driver: ArrayLike, vapour_driver: ArrayLike, rain: ArrayLike, sigma: ArrayLike
) -> Array:
    """The loss in dB by scintillation, which is negative half of the time.

    Parameters
    ----------
    driver, vapour_driver : array_like
        From `scintillation_driver`, and that of the water vapour.
    rain : array_like
        The rain loss at the same steps, in dB.
    sigma : array_like
        The standard deviation of P.618 section 2.4.1, in dB.

    References
    ----------
    Recommendation ITU-R P.1853-2, Annex 1.

    Examples
    --------
    >>> from itugeo import p1853
    >>> p1853.scintillation_attenuation([-2, 2], 0, rain=0, sigma=0.1).round(3)
    array([-0.193,  0.21 ])
    """
    drivers = np.asarray(driver, float), np.asarray(vapour_driver, float)
    return _p1853.scintillation_loss(*drivers, _loss("rain", rain), _loss("sigma", sigma))[()]
