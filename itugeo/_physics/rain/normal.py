"""Tails of the standard normal distribution, of one variable and of a correlated pair."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, owens_t

from itugeo._units import Array

FAR = 40.0  # the tail beyond this deviate is zero in float64


def tail(deviate: ArrayLike) -> Array:
    """Q: the chance, 0 to 1, of exceeding `deviate`."""
    return ndtr(np.negative(deviate))


def deviate(chance: ArrayLike) -> Array:
    """The inverse of `tail`."""
    return -ndtri(chance)


def joint_tail(first: ArrayLike, second: ArrayLike, correlation: ArrayLike) -> Array:
    """The chance that two correlated normals both exceed their deviates, to 1e-15 absolute.

    This is Owen's formula (1956), which stays exact as the correlation nears 1.
    """
    h, k = (np.clip(np.asarray(each, dtype=float), -FAR, FAR) for each in (first, second))
    h, k = (np.where(each == 0, 1e-100, each) for each in (h, k))  # the formula divides by both
    rho = np.asarray(correlation, dtype=float)
    width = np.sqrt(np.maximum((1 - rho) * (1 + rho), 1e-100))
    tail_h, tail_k = tail(h), tail(k)
    both = (
        (tail_h + tail_k) / 2
        - np.where(h * k < 0, 0.5, 0.0)
        - owens_t(h, (k - rho * h) / (h * width))
        - owens_t(k, (h - rho * k) / (k * width))
    )
    return np.clip(both, 0, np.minimum(tail_h, tail_k))
