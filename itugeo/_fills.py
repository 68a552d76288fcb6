"""Numbers that stand for a missing value, in files that do not declare them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from itugeo._units import Array, Unit
from itugeo._vocabulary import QUANTITIES

# With either sign. The last three are the ends of 16-bit integers.
_FILLS = (
    *(99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999),
    *(888.8, 8888, 32767, 32768, 65535),
)
_HUGE = 1e9

# The vocabulary admits -99.99 and 99.9 degC, which no weather has. These ranges are in K.
_USUAL = dict.fromkeys(("temperature", "surface_temperature", "dew_point"), (175.0, 330.0))


def usual_range(name: str) -> tuple[float, float]:
    """The values of a quantity, in our unit, that are never taken for a fill."""
    return _USUAL.get(name, (QUANTITIES[name].low, QUANTITIES[name].high))


def is_fill(name: str, values: Array, unit: Unit) -> NDArray[np.bool_]:
    """Where values in `unit` look like a fill, and cannot be the quantity `name`."""
    low, high = usual_range(name)
    converted = unit.convert(values)
    found = np.array((converted < low) | (converted > high))
    sizes = np.abs(values[found])
    matches = sizes >= _HUGE
    for fill in _FILLS:
        matches |= np.abs(sizes - fill) <= 2e-7 * fill  # the rounding of single precision
    found[found.copy()] = matches
    return found
