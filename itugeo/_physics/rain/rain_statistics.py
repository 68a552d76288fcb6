"""P.618-14 sections 2.2.1.2 and 2.2.1.3: how often a path has rain, and scaling in frequency.

Frequencies are in GHz, angles in degrees, losses in dB and probabilities in percent of a year.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from itugeo._physics.arrays import shape_of
from itugeo._physics.rain import normal, p618
from itugeo._units import Array

SCALING_LEVELS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5)
DIVERSITY_LEVELS = (*SCALING_LEVELS, 10)


class LogNormal(NamedTuple):
    """The mean and standard deviation of the natural logarithm of rain loss, while it rains."""

    mean: Array
    sigma: Array

    def deviate(self, loss: Array) -> Array:
        """How many standard deviations `loss` is above the mean. It is infinite with no spread."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ln_loss = np.log(np.maximum(loss, 0))
            never = ((self.sigma == 0) | (self.mean == -np.inf)) & (ln_loss >= self.mean)
            found = np.where(never, np.inf, (ln_loss - self.mean) / self.sigma)
        found = np.where(loss < 0, -np.inf, found)
        return np.where(np.isnan(self.mean + self.sigma), np.nan, found)


def lognormal_fit(
    levels: Sequence[float], reference: Array, elevation: Array, lat: Array, rain_probability: Array
) -> LogNormal:
    """Fit ln A(p) = mean + sigma Qinv(p / P0) by least squares, at the `levels` that are below P0.

    `reference` is A0.01. Where there is no loss, or fewer than two levels, the text has no fit.
    We take the limit of no spread there: the loss is A0.01 whenever it rains.
    """
    shape = shape_of(reference, elevation, lat, rain_probability)
    has_loss = reference > 0
    positive = np.where(has_loss, reference, 1.0)
    count, sum_x, sum_xx, sum_y, sum_xy = np.zeros((5, *shape))
    for level in levels:
        used = level < rain_probability
        x = normal.deviate(level / np.where(used, rain_probability, 2 * level))  # 0 if not used
        y = np.where(used, np.log(p618.rain_loss(level, positive, elevation, lat)), 0.0)
        count, sum_x, sum_xx = count + used, sum_x + x, sum_xx + x * x
        sum_y, sum_xy = sum_y + y, sum_xy + x * y
    fitted = has_loss & (count >= 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x * sum_x)
        sigma = np.where(fitted, np.maximum(slope, 0), 0.0)
        mean = np.where(fitted, (sum_y - sigma * sum_x) / count, np.log(reference))
    missing = np.isnan(reference + elevation + lat + rain_probability)
    return LogNormal(np.where(missing, np.nan, mean), np.where(missing, np.nan, sigma))


def path_rain_probability(elevation: Array, depth: Array, rain_probability: Array) -> Array:
    """The percent of time with any rain loss on the path (P.618-14 section 2.2.1.2).

    `depth` is the rain height less the altitude, in km. A site above the rain has no such loss.
    """
    s, cosine = np.sin(np.radians(elevation)), np.cos(np.radians(elevation))
    d, q = np.maximum(depth, 0), rain_probability / 100
    with np.errstate(divide="ignore", invalid="ignore"):
        curved = 2 * d / (np.sqrt(s * s + 2 * d / p618.EFFECTIVE_RADIUS) + s)
        ground = np.where(elevation >= 5, d / s, curved) * cosine
        rho = 0.59 * np.exp(-ground / 31) + 0.41 * np.exp(-ground / 800)
        threshold = normal.deviate(q)
        excess = (normal.joint_tail(threshold, threshold, rho) - q * q) / (q * (1 - q))
        found = 100 * (1 - (1 - q) * excess**q)
    missing = np.isnan(elevation + d + q)
    return np.select([missing, (d == 0) | (q == 0), q == 1], [np.nan, 0.0, 100.0], found)


def scaled_loss(loss: Array, frequency: Array, to_frequency: Array) -> Array:
    """The rain loss exceeded equally often at another frequency (P.618-14 section 2.2.1.3.2)."""
    phi_1, phi_2 = (f * f / (1 + 1e-4 * f * f) for f in (frequency, to_frequency))
    h = 1.12e-3 * np.sqrt(phi_2 / phi_1) * (phi_1 * loss) ** 0.55
    return loss * (phi_2 / phi_1) ** (1 - h)


def decorrelation(frequency: ArrayLike, to_frequency: ArrayLike) -> Array:
    """Xi: the share of the spread at the higher frequency that the lower one does not explain."""
    return 0.19 * (np.divide(to_frequency, frequency) - 1) ** 0.57


def simultaneous_loss(loss: Array, lower: LogNormal, higher: LogNormal, xi: Array) -> LogNormal:
    """The loss at a higher frequency, while that at a lower is `loss` (section 2.2.1.3.1)."""
    mean = higher.mean + higher.sigma * np.sqrt(1 - xi * xi) * lower.deviate(loss)
    return LogNormal(mean, higher.sigma * xi)
