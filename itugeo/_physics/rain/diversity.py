"""P.618-14 section 2.2.4: site diversity. Distances are in km.

A site is out when two independent standard normals both pass its thresholds: one says that it
rains there, and the other that the loss is then above the margin.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from itugeo._physics.rain import normal, rain_statistics
from itugeo._units import Array


class Thresholds(NamedTuple):
    """The deviates above which it rains at a site, and above which its loss is too great."""

    rain: Array
    loss: Array

    @classmethod
    def of(
        cls, margin: Array, rain_probability: Array, fit: rain_statistics.LogNormal
    ) -> Thresholds:
        """A site with a negative margin is out in dry weather too."""
        rain = np.where(margin < 0, -np.inf, normal.deviate(rain_probability / 100))
        return cls(rain, fit.deviate(margin))

    def outage(self) -> Array:
        """The chance, 0 to 1, that the site alone is out."""
        return normal.tail(self.rain) * normal.tail(self.loss)


def thresholds(
    margin: Array, reference: Array, elevation: Array, lat: Array, rain_probability: Array
) -> Thresholds:
    """From a site's margin and its A0.01, both in dB, and its percent of time with rain."""
    fit = rain_statistics.lognormal_fit(
        rain_statistics.DIVERSITY_LEVELS, reference, elevation, lat, rain_probability
    )
    return Thresholds.of(margin, rain_probability, fit)


def rain_correlation(distance: Array) -> Array:
    return 0.7 * np.exp(-distance / 60) + 0.3 * np.exp(-((distance / 700) ** 2))


def loss_correlation(distance: Array) -> Array:
    return 0.94 * np.exp(-distance / 30) + 0.06 * np.exp(-((distance / 500) ** 2))


def pair_outage(
    first: Thresholds, second: Thresholds, distance: Array, needed: Array | int
) -> Array:
    """The chance, 0 to 1, that fewer than `needed` of two sites serve (section 2.2.4.1)."""
    both_rain = normal.joint_tail(first.rain, second.rain, rain_correlation(distance))
    both_out = both_rain * normal.joint_tail(first.loss, second.loss, loss_correlation(distance))
    if np.all(needed == 1):
        return both_out
    return np.where(needed == 1, both_out, first.outage() + second.outage() - both_out)


def gain(
    loss: Array, distance: Array, frequency: Array, elevation: Array, baseline_angle: Array
) -> Array:
    """The dB that a second site takes off the rain loss of one (section 2.2.4.2)."""
    a = 0.78 * loss - 1.94 * (1 - np.exp(-0.11 * loss))
    b = 0.59 * (1 - np.exp(-0.1 * loss))
    geometry = (1 + 0.006 * elevation) * (1 + 0.002 * baseline_angle)
    return a * (1 - np.exp(-b * distance)) * np.exp(-0.025 * frequency) * geometry
