"""The layers of P.676-13 Annex 1, section 2.2.1, and the path of a ray through them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from itugeo._physics.compiled import helper, log
from itugeo._physics.gas.air import EARTH_RADIUS
from itugeo._units import Array

FREQUENCIES = (1.0, 1000.0)
TOP = 100.0  # km
COUNT = 922
_THINNEST = 1e-4  # km
_GROWTH = math.expm1(0.01)  # from each layer's thickness to the next one's

# Eq. 15: the edges of the standard layers.
STANDARD_EDGES = _THINNEST * np.expm1(np.arange(COUNT + 1) / 100) / _GROWTH


class Stack(NamedTuple):
    """The standard layers from `first` up to `stop`, moved and stretched to fit a path (eq. 16).

    Edge i is at the altitude `offset + stretch * STANDARD_EDGES[i]`.
    """

    first: int
    stop: int
    offset: float
    stretch: float


@helper
def stack_between(lower: float, upper: float, origin: float) -> Stack:
    """Eq. 16, with heights counted from `origin`, where layers are 10 cm thick."""
    first = math.floor(100 * math.log((lower - origin) * _GROWTH / _THINNEST + 1))
    stop = math.ceil(100 * math.log((upper - origin) * _GROWTH / _THINNEST + 1))
    first = min(first, COUNT - 1)
    stop = min(max(stop, first + 1), COUNT)
    stretch = (upper - lower) / (STANDARD_EDGES[stop] - STANDARD_EDGES[first])
    return Stack(first, stop, lower - stretch * STANDARD_EDGES[first], stretch)


@helper
def thickness_at(stack: Stack, middle: float) -> float:
    """The thickness of a layer whose middle is at that altitude."""
    return (stack.stretch * _THINNEST + _GROWTH * (middle - stack.offset)) / (1 + _GROWTH / 2)


@helper
def first_above(stack: Stack, altitude: float) -> float:
    """The first layer whose middle is above an altitude, once the result is rounded down."""
    relative = thickness_at(stack, altitude) / (stack.stretch * _THINNEST)
    return 100 * log(relative if relative > 0.5 else 0.5) + 1


def _two_point_rules() -> Array:
    """Gauss's two-point rule for a sum over n layers, weighted by their thickness, in row n.

    The columns are the two altitudes and the first weight, as shares of the whole thickness.
    Thicknesses grow by a constant factor, so the rule is the same wherever the n layers start.
    """
    middles = (STANDARD_EDGES[1:] + STANDARD_EDGES[:-1]) / 2
    thickness, whole = np.diff(STANDARD_EDGES), STANDARD_EDGES[1:]
    mean, square, cube = (
        (np.cumsum(thickness * middles**power) / whole ** (power + 1))[1:] for power in (1, 2, 3)
    )
    variance = square - mean**2
    skew = (cube - mean * (3 * variance + mean**2)) / (2 * variance)
    half = np.sqrt(skew**2 + variance)
    rules = np.zeros((COUNT + 1, 3))
    rules[2:] = np.transpose([mean + skew - half, mean + skew + half, 0.5 * (1 + skew / half)])
    return rules


TWO_POINT_RULES = _two_point_rules()


@register_jitable
def secant(radius: Array, thickness: Array, closest: Array) -> Array:
    """A ray's length in a layer (eq. 17) over the layer's thickness. NaN if it cannot enter.

    The layer starts at `radius`, and `closest` is radius * sin(beta). Eq. 17 is
    sqrt(square + gain) - sqrt(square), rearranged so that no two large numbers are subtracted.
    """
    square = (radius - closest) * (radius + closest)
    gain = thickness * (2 * radius + thickness)
    return (2 * radius + thickness) / (np.sqrt(square + gain) + np.sqrt(square))


def path_lengths(edges: Array, index: Array, elevation: float) -> Array:
    """a_i in km (eq. 17 and 19b). NaN in each layer that the ray cannot reach."""
    radius, thickness = EARTH_RADIUS + edges[:-1], np.diff(edges)
    closest = radius[0] * math.cos(math.radians(elevation)) * (index[0] / index)
    with np.errstate(invalid="ignore"):
        return thickness * secant(radius, thickness, closest)
