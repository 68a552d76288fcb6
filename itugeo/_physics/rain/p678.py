"""P.678-3: how the time for which a level is exceeded varies from year to year. All is in percent.

One year's percentage is normal about that of the long run. Its variance has a part from the few
storms that a year holds, and a part from the climate, which `ratio` gives.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev

from itugeo._physics import roots
from itugeo._physics.arrays import shape_of
from itugeo._physics.rain import normal
from itugeo._units import Array

EDITION = "P.678-3"
PROBABILITIES = (0.01, 2.0)  # of the long run

_MINUTES = 525_960  # in a year
_DECAY = 0.0265
_NEGLIGIBLE = 40.0  # a term of exp(-this) adds nothing to the sum
_DEGREE = 10  # which follows the sum to 1e-9


def _correlation_sum(probability: float) -> float:
    """C: the sum, over all lags of whole minutes, of the autocorrelation of being in a fade."""
    power = 0.286 - 0.0396 * math.log(probability / 100)
    longest = (_NEGLIGIBLE / _DECAY) ** (1 / power)
    lags = np.arange(60, min(longest, 60 * _MINUTES), 60)
    return 1 + 2 * float(np.exp(-_DECAY * lags**power).sum())


@cache
def _log_correlation_sum() -> Chebyshev:
    """ln C against ln p, so that no cell has to add up a year of minutes."""

    def exact(log_probabilities: Array) -> Array:
        return np.log([_correlation_sum(each) for each in np.exp(log_probabilities)])

    return Chebyshev.interpolate(exact, _DEGREE, np.log(PROBABILITIES))


def standard_deviation(probability: Array, ratio: Array) -> Array:
    correlation = np.exp(_log_correlation_sum()(np.log(probability)))
    of_storms = probability * (100 - probability) * correlation / _MINUTES
    return np.asarray(np.sqrt(of_storms + (ratio * probability) ** 2))


def risk(probability: Array, yearly: Array, ratio: Array) -> Array:
    """The share of years in which the percentage is above `yearly`."""
    return 100 * normal.tail((yearly - probability) / standard_deviation(probability, ratio))


def yearly_probability(probability: Array, risk: Array, ratio: Array) -> Array:
    """The percentage that is passed in `risk` of the years. The law's negative values become 0."""
    spread = standard_deviation(probability, ratio)
    return np.asarray(np.clip(probability + spread * normal.deviate(risk / 100), 0, 100))


def long_run_probability(yearly: Array, risk: Array, ratio: Array) -> Array:
    """The inverse of `yearly_probability`, for a risk up to 50. NaN outside `PROBABILITIES`."""
    deviate = normal.deviate(risk / 100)

    def excess(probability: Array) -> Array:
        return probability + deviate * standard_deviation(probability, ratio) - yearly

    low, high = np.array(PROBABILITIES[0]), np.clip(yearly, *PROBABILITIES)
    at_low, at_high = excess(low), excess(high)
    found = roots.root(excess, low, at_low, np.broadcast_to(high, shape_of(at_high)), at_high)
    return np.where((at_low <= 0) & (at_high >= 0), found, np.nan)
