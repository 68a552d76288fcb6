"""Checks that the functions of this package share."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from itugeo._errors import InputError
from itugeo._physics.rain.rain_statistics import LogNormal
from itugeo._units import Array, checked, within_as


def rain_depth(altitude: ArrayLike, rain_height: ArrayLike) -> Array:
    """How far the rain reaches above the station, in km."""
    return checked("rain_height", rain_height) - site_altitude(altitude)


def site_altitude(altitude: ArrayLike) -> Array:
    """An altitude on the ground, so that one in metres is noticed."""
    return within_as("altitude", "surface_altitude", altitude)


def checked_fit(argument: str, fit: tuple[ArrayLike, ArrayLike]) -> LogNormal:
    """A pair of mean and sigma, from `lognormal_fit` or from the user's own measurements."""
    if not isinstance(fit, tuple | list) or len(fit) != 2:
        problem = f"{argument} must be a pair (mean, sigma)."
        raise InputError(problem, "p618.lognormal_fit makes one.", argument)
    return LogNormal(
        mean=within_as(f"the mean of {argument}", "lognormal_mean", fit[0], (-math.inf, 10)),
        sigma=within_as(f"the sigma of {argument}", "lognormal_sigma", fit[1], (0, math.inf)),
    )
