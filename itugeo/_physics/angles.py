"""Sines and arctangents for kernels. Loops that call those of the C library do not vectorise."""

from __future__ import annotations

import math

import numpy as np

from itugeo._physics.compiled import inlined

# Taylor's series in the square of the argument, highest power first.
_SINE = np.array([(-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(11))])
_ARCTANGENT = np.array([(-1) ** n / (2 * n + 1) for n in reversed(range(18))])
_TAN_EIGHTH = math.tan(math.pi / 8)


@inlined
def sine(degrees: float) -> float:
    """The sine of -90 to 90 degrees, to 1e-15."""
    x = degrees * (math.pi / 180)
    total = 0.0
    for n in range(len(_SINE)):
        total = total * (x * x) + _SINE[n]
    return total * x


@inlined
def arctangent(tangent: float) -> float:
    """The angle in degrees for a tangent of 0 to 1, to 1e-13. The series is about 22.5 degrees."""
    x = (tangent - _TAN_EIGHTH) / (1 + tangent * _TAN_EIGHTH)
    total = 0.0
    for n in range(len(_ARCTANGENT)):
        total = total * (x * x) + _ARCTANGENT[n]
    return 22.5 + total * x * (180 / math.pi)
