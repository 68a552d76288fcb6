"""Roots and peaks of many functions at once. Each cell stops by itself, whatever the others do.

SciPy's `elementwise.find_root` does the same, but its bookkeeping costs several times as much as
the losses that are solved here.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from itugeo._units import Array

_TOLERANCE = 1e-9  # of the last step. The error that is left after it is far smaller.
_MOST_STEPS = 100
_GOLDEN = (math.sqrt(5) - 1) / 2
_PEAK_STEPS = 30


def mismatch(value: Array, target: Array) -> Array:
    """Half the logarithm of their ratio where that is small, but finite for a value of zero."""
    return (value - target) / (value + target + 1e-300)


def root(function: Callable[[Array], Array], a: Array, at_a: Array, b: Array, at_b: Array) -> Array:
    """Where `function` is zero, between `a` and `b`, by false position (Anderson and Björck)."""
    answer, searching = b, np.ones(np.shape(at_b), bool)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(_MOST_STEPS):
            share = np.fmin(np.fmax(at_b / (at_b - at_a), 0), 1)  # these pass over 0 / 0
            step = share * (a - b)
            c = b + step
            answer = np.where(searching, c, answer)
            searching &= abs(step) > _TOLERANCE
            if not searching.any():
                break
            at_c = function(c)
            # An end that stays loses weight, or else it would stay for ever.
            stays = at_c * at_b > 0
            weight = 1 - at_c / at_b
            at_a = np.where(stays, at_a * np.where(weight > 0, weight, 0.5), at_b)
            a = np.where(stays, a, b)
            b, at_b = c, at_c
    return answer


def peak(function: Callable[[Array], Array], a: Array, b: Array) -> Array:
    """Where a function with one hump between `a` and `b` is greatest, by golden section."""
    inner = a + _GOLDEN * (b - a)
    at_inner = function(inner)
    for _ in range(_PEAK_STEPS):
        other = a + b - inner
        at_other = function(other)
        better = at_other > at_inner
        worse, inner = np.where(better, inner, other), np.where(better, other, inner)
        at_inner = np.maximum(at_inner, at_other)
        a, b = np.where(worse < inner, worse, a), np.where(worse < inner, b, worse)
    return inner
