"""P.837-7 Annex 1: the rain rate at any probability, from each month's rainfall and temperature.

While it rains, the rate in each month is log-normal. Rainfall is in mm, temperature in K, rates in
mm/h and probabilities in percent. For a whole year, the twelve months are the last axis.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from itugeo._physics.arrays import flat, shape_of
from itugeo._physics.compiled import exp, helper, kernel, log
from itugeo._units import Array

DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])

_YEAR = 365.25
_WETTEST = 70.0  # no month has rain for more of its time than this
_SIGMA, _MEAN_OVER_MEDIAN = 1.26, 0.7938  # both in the natural logarithm of the rate


def _month(days: ArrayLike, rainfall: ArrayLike, temperature: ArrayLike) -> tuple[Array, Array]:
    """A month's probability of rain, and its mean rate while it rains (steps 5 and 6)."""
    celsius = np.asarray(temperature, dtype=float) - 273.15
    all_hours = np.asarray(rainfall, dtype=float) / (24 * np.asarray(days, dtype=float))
    usual = 0.5874 * np.exp(0.0883 * np.maximum(celsius, 0))
    mean_rate = np.maximum(usual, all_hours * (100 / _WETTEST))
    return 100 * all_hours / mean_rate, mean_rate


def monthly_rain_probability(days: ArrayLike, rainfall: ArrayLike, temperature: ArrayLike) -> Array:
    """The percent of a month of `days` for which it rains."""
    return _month(days, rainfall, temperature)[0]


def monthly_rain_rate(
    probability: ArrayLike, days: ArrayLike, rainfall: ArrayLike, temperature: ArrayLike
) -> Array:
    """The rate exceeded for `probability` of one month, as P.837-8 adds it."""
    from scipy.special import ndtri  # slow to import, and seldom needed

    p = np.asarray(probability, dtype=float)
    raining, mean_rate = _month(days, rainfall, temperature)
    share = p / np.maximum(raining, p)  # at 1, the rate comes out as exactly 0
    return mean_rate * np.exp(-_SIGMA * ndtri(share) - _MEAN_OVER_MEDIAN)


def rain_probability(rainfall: ArrayLike, temperature: ArrayLike) -> Array:
    """P0, the percent of a year for which it rains (step 7)."""
    return (monthly_rain_probability(DAYS, rainfall, temperature) * (DAYS / _YEAR)).sum(axis=-1)


def rain_rate(probability: ArrayLike, rainfall: ArrayLike, temperature: ArrayLike) -> Array:
    """The rate R exceeded for `probability` of a year (step 8), and zero from P0 up.

    It is the root of p = sum of N P Q((ln(R / r) + 0.7938) / 1.26) / 365.25 over the months, each
    of N days, with a probability of rain P and a mean rate r.
    """
    raining, mean_rate = _month(DAYS, rainfall, temperature)
    weights = raining * (DAYS / _YEAR)
    centres = (np.log(mean_rate) - _MEAN_OVER_MEDIAN) / _SIGMA
    places = weights.shape[:-1]
    shape = np.broadcast_shapes(shape_of(probability), places)
    place = np.broadcast_to(np.arange(math.prod(places)).reshape(places), shape).flatten()
    weights, centres = (flat(each, each.shape).reshape(-1, 12) for each in (weights, centres))
    out = np.empty(shape)
    _rain_rates(flat(probability, shape), place, weights, centres, out.reshape(-1))
    return out


@helper
def _rough_quantile(share: float) -> float:
    """The normal deviate that `share` exceeds, to 5e-4 (Abramowitz and Stegun 26.2.23)."""
    t = math.sqrt(-2 * log(min(share, 1 - share)))
    above = 2.515517 + t * (0.802853 + t * 0.010328)
    below = 1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    return t - above / below if share < 0.5 else above / below - t


@kernel
def _rain_rates(
    probability: Array, place: Array, weights: Array, centres: Array, out: Array
) -> None:
    """Solve p = sum of weight Q(z - centre) for z = ln(R) / 1.26, by Halley's method."""
    for i in range(out.size):
        p, row = probability[i], place[i]
        total, mean, square, lowest, highest = 0.0, 0.0, 0.0, math.inf, -math.inf
        for month in range(12):
            weight, centre = weights[row, month], centres[row, month]
            total += weight
            mean += weight * centre
            square += weight * centre * centre
            lowest, highest = min(lowest, centre), max(highest, centre)
        if not p < total:
            out[i] = 0.0 if p >= total else math.nan
            continue
        # The root lies between those for the lightest and the heaviest month alone.
        quantile = _rough_quantile(p / total)
        low, high = lowest + quantile - 1e-3, highest + quantile + 1e-3
        mean /= total
        z = mean + quantile * math.sqrt(1 + square / total - mean * mean)
        for _ in range(60):
            if not low < z < high:
                z = (low + high) / 2
            excess, density, bend = -p, 0.0, 0.0
            for month in range(12):
                weight, x = weights[row, month], z - centres[row, month]
                part = weight * exp(-x * x / 2) * (1 / math.sqrt(2 * math.pi))
                excess += weight * math.erfc(x * math.sqrt(0.5)) / 2
                density += part
                bend += part * x
            low, high = (z, high) if excess > 0 else (low, z)
            newton = excess / density
            z += newton / max(1 - newton * bend / (2 * density), 0.5)
            if abs(newton) < 1e-4:  # the error left is of the order of its cube
                break
        out[i] = exp(_SIGMA * z)
