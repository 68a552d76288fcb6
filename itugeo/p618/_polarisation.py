"""Cross-polarisation by rain and ice (P.618-14 section 4)."""

from __future__ import annotations

from numpy.typing import ArrayLike

from itugeo._physics.rain import p618 as physics
from itugeo._units import Array, checked, within, within_as


def cross_polarisation(
    frequency: ArrayLike,
    elevation: ArrayLike,
    probability: ArrayLike,
    *,
    rain: ArrayLike,
    tilt: ArrayLike = 45,
    extrapolate: bool = False,
) -> Array:
    """The cross-polar discrimination in dB that is not exceeded for a share of the year (4.1).

    The Recommendation gives the spread of the raindrops' canting angle at 1, 0.1, 0.01 and 0.001 %
    only. Between those, itugeo interpolates it in the logarithm of the probability.

    Parameters
    ----------
    frequency : array_like
        6 to 55 GHz. From 4 to 6 GHz, work at 6 GHz and use `scaled_cross_polarisation`.
    elevation : array_like
        0 to 60 degrees.
    probability : array_like
        0.001 to 1 %.
    rain : array_like
        The rain loss in dB at the same frequency, probability and tilt. With none, the result is
        infinite.
    tilt : array_like
        Of the polarisation, in degrees.
    extrapolate : bool
        Allow up to 89 degrees. That is beyond the Recommendation, but its own examples go to 86.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, section 4.1.

    Examples
    --------
    >>> from itugeo import p618
    >>> print(f"{p618.cross_polarisation(45, 30, 0.05, rain=10):.1f}")
    25.4
    """
    method = "P.618-14 for cross-polarisation"
    lower = "From 4 to 6 GHz, work at 6 GHz and use scaled_cross_polarisation."
    if extrapolate:
        angle = within("elevation", elevation, 0, 89, f"{method}, extrapolated")
    else:
        angle = within("elevation", elevation, 0, 60, method, "extrapolate=True goes up to 89.")
    return physics.xpd(
        within("frequency", frequency, 6, 55, method, lower),
        angle,
        within("probability", probability, 0.001, 1, method),
        checked("tilt", tilt),
        checked("rain", rain),
    )


def scaled_cross_polarisation(
    xpd: ArrayLike,
    frequency: ArrayLike,
    to_frequency: ArrayLike,
    tilt: ArrayLike = 45,
    to_tilt: ArrayLike | None = None,
) -> Array:
    """The discrimination in dB at another frequency or tilt, at equal probability (section 4.3).

    Parameters
    ----------
    xpd : array_like
        The discrimination at `frequency` and `tilt`, in dB.
    frequency, to_frequency : array_like
        4 to 30 GHz.
    tilt, to_tilt : array_like
        Of the polarisation, in degrees. Without `to_tilt`, it stays as it is.

    References
    ----------
    Recommendation ITU-R P.618-14, Annex 1, section 4.3.

    Examples
    --------
    >>> from itugeo import p618
    >>> print(f"{p618.scaled_cross_polarisation(30, 6, 4):.1f}")
    33.5
    """
    method = "P.618-14 for scaling cross-polarisation"
    advice = "cross_polarisation predicts it up to 55 GHz."
    return physics.scaled_xpd(
        checked("xpd", xpd),
        within("frequency", frequency, 4, 30, method, advice),
        within_as("to_frequency", "frequency", to_frequency, (4, 30), method, advice),
        checked("tilt", tilt),
        within_as("to_tilt", "tilt", tilt if to_tilt is None else to_tilt),
    )
