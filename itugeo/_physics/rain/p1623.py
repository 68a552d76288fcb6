"""P.1623-1: how long fades last (section 2.2), and how fast they deepen (section 3.2)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from itugeo._physics.rain.normal import tail
from itugeo._units import Array

EDITION = "P.1623-1"
YEAR = 31_557_600.0  # s
FREQUENCIES, ELEVATIONS, DURATIONS = (10.0, 50.0), (5.0, 60.0), (1.0, YEAR)
# The ITU's table of examples has (2 pi)^2, but on a sheet whose density is faulty. Series by P.1853
# agree better with this.
SLOPE_CONSTANT = 2 * math.pi**2

_FILTER_POWER = 2.3


class Fades(NamedTuple):
    """The fades that last longer than a duration.

    ``fades`` is their number in an average year, and ``fade_time`` their seconds in all.
    ``fade_fraction`` is their share of all fades, and ``time_fraction`` that of the time in fades.
    """

    fades: Array
    fade_time: Array
    fade_fraction: Array
    time_fraction: Array


def fades(
    threshold: Array, frequency: Array, elevation: Array, duration: Array, probability: Array
) -> Fades:
    """Short fades follow a power law, and those longer than `dt` a log-normal one."""
    d0 = 80 * elevation**-0.4 * frequency**1.4 * threshold**-0.39
    sigma = 1.85 * frequency**-0.05 * threshold**-0.027
    gamma = 0.055 * frequency**0.65 * threshold**-0.003
    p1, p2 = 0.885 * gamma - 0.814, -1.05 * gamma**2 + 2.23 * gamma - 1.61
    dt = d0 * np.exp(p1 * sigma**2 + p2 * sigma - 0.39)
    d2 = d0 * np.exp(-(sigma**2))

    def longer(seconds: Array, median: Array) -> Array:
        return tail(np.log(seconds / median) / sigma)

    long_time, long_count = longer(dt, d0), longer(dt, d2)
    k = 1 / (1 + np.sqrt(d0 * d2) * (1 - gamma) * long_time / (dt * gamma * long_count))
    is_short = duration <= dt
    of_fades = np.where(is_short, duration**-gamma, dt**-gamma * longer(duration, d2) / long_count)
    of_time = np.where(
        is_short, 1 - k * (duration / dt) ** (1 - gamma), (1 - k) * longer(duration, d0) / long_time
    )
    seconds = YEAR * probability / 100
    all_fades = seconds * k * (1 - gamma) / (gamma * dt ** (1 - gamma))
    return Fades(of_fades * all_fades, of_time * seconds, of_fades, of_time)


def slope_sigma(loss: Array, cutoff: Array, interval: Array, climate_factor: Array) -> Array:
    """The standard deviation of the slope, in dB/s."""
    smoothing = (cutoff**-_FILTER_POWER + (2 * interval) ** _FILTER_POWER) ** (1 / _FILTER_POWER)
    return np.asarray(climate_factor * loss * np.sqrt(SLOPE_CONSTANT / smoothing))


def slope_density(slope: Array, sigma: Array) -> Array:
    return 2 / (math.pi * sigma * (1 + (slope / sigma) ** 2) ** 2)


def steeper_fraction(slope: Array, sigma: Array) -> Array:
    """The fraction of slopes that are above `slope`, with its sign."""
    x = slope / sigma
    return np.asarray(0.5 - (x / (1 + x * x) + np.arctan(x)) / math.pi)
