"""P.841-7: between percent of an average year and of its worst month, by the global constants."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from itugeo._units import Array

_Q1, _BETA = 2.85, 0.13
_PLATEAU = _Q1 * 3**-_BETA  # the ratio of worst month to year, from 3 to 30 % of the year
_TOP_EXPONENT = 1 + math.log(_PLATEAU) / math.log(0.3)  # which brings 100 % to 100 %


def worst_month_probability(annual: ArrayLike) -> Array:
    """Percent of the worst month for which a level is exceeded, from percent of the year."""
    p = np.asarray(annual, dtype=float)
    rare = np.minimum(12 * p, _Q1 * p ** (1 - _BETA))
    return np.select([p < 3, p < 30], [rare, _PLATEAU * p], 100 * (p / 100) ** _TOP_EXPONENT)


def annual_probability(worst: ArrayLike) -> Array:
    """The exact inverse of `worst_month_probability`."""
    p = np.asarray(worst, dtype=float)
    rare = np.maximum(p / 12, (p / _Q1) ** (1 / (1 - _BETA)))
    common = 100 * (p / 100) ** (1 / _TOP_EXPONENT)
    return np.select([p < 3 * _PLATEAU, p < 30 * _PLATEAU], [rare, p / _PLATEAU], common)
