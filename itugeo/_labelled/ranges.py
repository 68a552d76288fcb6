"""The values that a method takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itugeo._errors import joined
from itugeo._units import ROUNDING, Array, within


class Range(NamedTuple):
    """The limits of a method, its name, and what would serve outside them."""

    low: float
    high: float
    owner: str = ""
    advice: str = ""
    advice_below: str = ""  # for a value that is too low, where `advice` does not fit

    def check(self, name: str, values: Array) -> Array:
        """The values of the quantity `name`, or an error for the first that is outside."""
        too_low = self.advice_below and np.any(values < self.low * (1 - ROUNDING))
        advice = self.advice_below if too_low else self.advice
        return within(name, values, self.low, self.high, self.owner, advice)


def intersection(ranges: Sequence[Range]) -> Range:
    """What all the methods take. The advice at each end is that of the methods that set it."""
    low, high = max(each.low for each in ranges), min(each.high for each in ranges)
    above = [each.advice for each in ranges if each.high == high]
    below = [each.advice_below or each.advice for each in ranges if each.low == low]
    owner = " with ".join(dict.fromkeys(each.owner for each in ranges))
    return Range(low, high, owner, joined(*dict.fromkeys(above)), joined(*dict.fromkeys(below)))
