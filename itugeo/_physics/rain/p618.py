"""P.618-14: the loss in rain (section 2.2.1.1), and the cross-polarisation that comes with it.

Frequencies are in GHz, angles in degrees, lengths in km and probabilities in percent of a year.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from itugeo._physics.angles import sine
from itugeo._physics.cellwise import cellwise
from itugeo._physics.compiled import exp, kernel, log
from itugeo._physics.rain import p838
from itugeo._units import Array

EFFECTIVE_RADIUS = 8500.0  # of the Earth, km
_LN_REFERENCE_PROBABILITY = math.log(0.01)


def reference_loss(
    frequency: ArrayLike,
    elevation: ArrayLike,
    tilt: ArrayLike,
    lat: ArrayLike,
    depth: ArrayLike,
    rain_rate_001: ArrayLike,
) -> Array:
    """A0.01, the loss in dB exceeded for 0.01 % of a year (P.618-14 section 2.2.1.1, steps 2 to 9).

    `depth` is the rain height less the altitude. With no depth, or no rain, the loss is zero.
    """
    terms = p838.terms(frequency, tilt)
    return cellwise(_reference_loss, frequency, elevation, *terms, lat, depth, rain_rate_001)


@kernel
def _reference_loss(
    frequency: Array,
    elevation: Array,
    k_zenith: Array,
    k_change: Array,
    product_zenith: Array,
    product_change: Array,
    lat: Array,
    depth: Array,
    rate: Array,
    out: Array,
) -> None:
    for i in range(out.size):
        f, theta, d = frequency[i], elevation[i], depth[i]
        s, cosine = sine(theta), sine(90 - theta)
        k = k_zenith[i] + k_change[i] * cosine * cosine
        alpha = (product_zenith[i] + product_change[i] * cosine * cosine) / k
        gamma = k * exp(alpha * log(rate[i]))
        straight = d / s
        curved = 2 * d / (np.sqrt(s * s + d * (2 / EFFECTIVE_RADIUS)) + s)
        slant = straight if theta >= 5 else curved
        ground = slant * cosine
        reduced = slant / (1 + 0.78 * np.sqrt(ground * gamma / f) - 0.38 * (1 - exp(-2 * ground)))
        # The shorter of the two is what the text's test on an angle picks, and is safe at 90.
        length = straight if straight < reduced else reduced
        chi = 0.0 if abs(lat[i]) >= 36 else 36 - abs(lat[i])
        growth = 31 * (1 - exp(-theta / (1 + chi))) * np.sqrt(length * gamma) / (f * f)
        loss = gamma * length / (1 + np.sqrt(s) * (growth - 0.45))
        dry = (d <= 0) | (rate[i] <= 0)
        missing = math.isnan(k + chi + d + rate[i])
        out[i] = math.nan if missing else (0.0 if dry else loss)


def rain_loss(
    probability: ArrayLike, reference: ArrayLike, elevation: ArrayLike, lat: ArrayLike
) -> Array:
    """The loss in dB exceeded for `probability`, from A0.01 (P.618-14 section 2.2.1.1, step 10).

    A = A0.01 (p / 0.01) ^ -(0.655 + 0.033 ln p - 0.045 ln A0.01 - beta (1 - p) sin(elevation))
    """
    return cellwise(_rain_loss, probability, reference, elevation, lat)


@kernel
def _rain_loss(
    probability: Array, reference: Array, elevation: Array, lat: Array, out: Array
) -> None:
    for i in range(out.size):
        p, s, chi = probability[i], sine(elevation[i]), 36 - abs(lat[i])
        beta = 0.005 * chi + (1.8 - 4.25 * s if elevation[i] < 25 else 0.0)
        beta = 0.0 if (p >= 1) | (chi <= 0) else beta
        ln_p = log(p)
        slope = 0.655 + 0.033 * ln_p - 0.045 * log(reference[i]) - beta * (1 - p) * s
        loss = reference[i] * exp(-slope * (ln_p - _LN_REFERENCE_PROBABILITY))
        missing = math.isnan(p + s + chi)
        out[i] = math.nan if missing else (0.0 if reference[i] == 0 else loss)


def _tilt_factor(tilt: ArrayLike) -> Array:
    """The cross-polar power at a tilt, as a share of that for circular polarisation."""
    return 1 - 0.484 * (1 + np.cos(4 * np.radians(tilt, dtype=float)))


def xpd(
    frequency: ArrayLike,
    elevation: ArrayLike,
    probability: ArrayLike,
    tilt: ArrayLike,
    rain: ArrayLike,
) -> Array:
    """The discrimination in dB not exceeded for `probability`, ice included (P.618-14 section 4.1).

    It holds from 6 to 55 GHz, and is infinite where `rain`, the loss in dB, is zero. The text gives
    the spread of the canting angle at whole decades of probability; we join them in its logarithm.
    """
    f = np.asarray(frequency, dtype=float)
    lg_f, lg_p = np.log10(f), np.log10(probability, dtype=float)
    frequency_term = np.select(
        [f < 9, f < 36], [60 * lg_f - 28.3, 26 * lg_f + 4.1], 35.9 * lg_f - 11.3
    )
    loss_slope = np.select(
        [f < 9, f < 20, f < 40], [30.8 * f**-0.21, 12.8 * f**0.19, 22.6], 13.0 * f**0.15
    )
    canting = -5 * lg_p
    path_terms = (
        frequency_term
        - 10 * np.log10(_tilt_factor(tilt))
        - 40 * np.log10(np.cos(np.radians(elevation, dtype=float)))
        + 0.0053 * canting**2
    )
    with np.errstate(divide="ignore"):
        without_ice = path_terms - loss_slope * np.log10(rain, dtype=float)
    return without_ice * (1 - (0.3 + 0.1 * lg_p) / 2)


def scaled_xpd(
    xpd: ArrayLike,
    frequency: ArrayLike,
    to_frequency: ArrayLike,
    tilt: ArrayLike,
    to_tilt: ArrayLike,
) -> Array:
    """The discrimination at another frequency and tilt, 4 to 30 GHz (P.618-14 section 4.3)."""
    ratio = np.divide(to_frequency, frequency, dtype=float)
    change = 20 * np.log10(ratio * np.sqrt(_tilt_factor(to_tilt) / _tilt_factor(tilt)))
    return np.asarray(xpd, dtype=float) - change
