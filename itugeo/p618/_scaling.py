"""Rain loss at one frequency from that at another (P.618-14 section 2.2.1.3)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from itugeo._errors import InputError
from itugeo._physics.rain import normal, rain_statistics
from itugeo._units import Array, checked, within_as
from itugeo.p618._checks import checked_fit

_METHOD = "P.618-14 for frequency scaling"


def scaled_rain(rain: ArrayLike, frequency: ArrayLike, to_frequency: ArrayLike) -> Array:
    """The rain loss in dB that is exceeded equally often at another frequency.

    Parameters
    ----------
    rain : array_like
        The loss at `frequency`, in dB.
    frequency, to_frequency : array_like
        7 to 55 GHz.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, section 2.2.1.3.

    Examples
    --------
    >>> from itugeo import p618
    >>> print(f"{p618.scaled_rain(10, 20, 30):.2f}")
    19.09
    """
    advice = "rain_attenuation predicts the loss from 1 GHz up."
    return rain_statistics.scaled_loss(
        checked("rain", rain),
        within_as("frequency", "frequency", frequency, (7, 55), _METHOD, advice),
        within_as("to_frequency", "frequency", to_frequency, (7, 55), _METHOD, advice),
    )


def _simultaneous(
    rain: ArrayLike,
    frequency: ArrayLike,
    to_frequency: ArrayLike,
    fit: tuple[ArrayLike, ArrayLike],
    to_fit: tuple[ArrayLike, ArrayLike],
) -> rain_statistics.LogNormal:
    lower = within_as("frequency", "frequency", frequency, (1, 55), _METHOD)
    higher = within_as("to_frequency", "frequency", to_frequency, (1, 55), _METHOD)
    if np.any(higher <= lower):
        problem = "to_frequency must be above frequency, as this method scales upwards only."
        raise InputError(
            problem, "scaled_rain goes both ways, at equal probability.", "to_frequency"
        )
    xi = rain_statistics.decorrelation(lower, higher)
    if np.any(xi >= 1):
        problem = "to_frequency is over 19.4 times frequency, where the two losses have no link."
        raise InputError(problem, "Scale from a higher frequency.", "to_frequency")
    known, wanted = checked_fit("fit", fit), checked_fit("to_fit", to_fit)
    if np.any(known.sigma == 0) or np.any(wanted.sigma == 0):
        problem = "A fit has a sigma of 0, so there is too little rain for this method."
        raise InputError(problem, "scaled_rain needs no fit.", "fit")
    return rain_statistics.simultaneous_loss(checked("rain", rain), known, wanted, xi)


def simultaneous_rain(
    rain: ArrayLike,
    frequency: ArrayLike,
    to_frequency: ArrayLike,
    probability: ArrayLike = 50,
    *,
    fit: tuple[ArrayLike, ArrayLike],
    to_fit: tuple[ArrayLike, ArrayLike],
) -> Array:
    """The rain loss in dB at a higher frequency, at a moment when that at a lower one is known.

    This is what uplink power control needs: the uplink's loss, from that of a downlink beacon.

    Parameters
    ----------
    rain : array_like
        The loss at `frequency` at that moment, in dB.
    frequency, to_frequency : array_like
        Up to 55 GHz. The second must be the higher.
    probability : array_like
        The risk, in percent, that the true loss is above the result. The default gives the median.
    fit, to_fit : LogNormal
        The statistics of the path at the two frequencies, from `lognormal_fit`.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, section 2.2.1.3.

    Examples
    --------
    >>> from itugeo import p618
    >>> fits = dict(fit=(0.6009, 1.0027), to_fit=(1.3725, 0.9534))
    >>> p618.simultaneous_rain(5, 20, 30, [50, 1], **fits).round(1)
    array([10.2, 13.6])
    """
    higher = _simultaneous(rain, frequency, to_frequency, fit, to_fit)
    risk = within_as("probability", "probability", probability, (1e-9, 100 - 1e-9), _METHOD)
    return np.exp(higher.mean + higher.sigma * normal.deviate(risk / 100))


def simultaneous_risk(
    rain: ArrayLike,
    frequency: ArrayLike,
    to_frequency: ArrayLike,
    margin: ArrayLike,
    *,
    fit: tuple[ArrayLike, ArrayLike],
    to_fit: tuple[ArrayLike, ArrayLike],
) -> Array:
    """The risk in percent that the rain loss at a higher frequency is then above a margin.

    It is the inverse of `simultaneous_rain`.

    Parameters
    ----------
    rain, frequency, to_frequency : array_like
        As in `simultaneous_rain`.
    margin : array_like
        At `to_frequency`, in dB.
    fit, to_fit : LogNormal
        The statistics of the path at the two frequencies, from `lognormal_fit`.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, section 2.2.1.3.

    Examples
    --------
    >>> from itugeo import p618
    >>> fits = dict(fit=(0.6009, 1.0027), to_fit=(1.3725, 0.9534))
    >>> print(f"{p618.simultaneous_risk(5, 20, 30, margin=12, **fits):.0f}")
    9
    """
    higher = _simultaneous(rain, frequency, to_frequency, fit, to_fit)
    return 100 * normal.tail(higher.deviate(checked("margin", margin)))
