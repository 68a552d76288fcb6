"""P.1853-2: series of loss, from normal noise through first-order filters. Times are in seconds.

The text was not seen, and every constant has one source: an implementation of 2020.

A long series is cut into stretches, which can be made in any order. The state of the filters at
the start of each stretch is drawn first. The noise within a stretch is then drawn on the condition
that it leads to the state of the next. Together the stretches are exactly the filtered noise of
the Recommendation.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import signal, special

from itugeo._physics import p840
from itugeo._physics.arrays import shape_of
from itugeo._physics.rain import normal
from itugeo._units import Array

EDITION = "P.1853-2"
FREQUENCIES, ELEVATIONS = (4.0, 55.0), (5.0, 90.0)
VAPOUR_LEVELS = (0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10, 20, 30, 50)
SHORTEST_STEP = 0.001
MOST_SITES = 1000  # each step mixes every site with every other

_CORNER = 0.1  # Hz, above which the spectrum of scintillation falls
_MEMORY = 64.0  # seconds before and after a step, to which its filter reaches
_GAMMA_SHAPE = 10


class Cause(NamedTuple):
    rates: tuple[float, ...]  # beta of each filter, in 1/s
    gains: tuple[float, ...]
    ranges: tuple[tuple[float, float], ...]  # shares of the correlation of sites, and their km

    def correlation(self, distance: Array) -> Array:
        return np.sum([share * np.exp(-distance / km) for share, km in self.ranges], axis=0)


CAUSES = {
    "rain": Cause((9.0186e-4, 5.0990e-5), (0.3746, 0.7738), ((0.59, 31), (0.41, 800))),
    "cloud": Cause((5.7643e-4, 1.7663e-5), (0.4394, 0.7613), ((0.55, 24), (0.45, 700))),
    "water_vapour": Cause((3.65e-6,), (1.0,), ((0.29, 38), (0.71, 900))),
}
# Every series of a seed depends on these numbers, and on `stretch_length`.
_STREAMS = {"rain": 0, "cloud": 1, "water_vapour": 2, "scintillation": 3}
_STATES, _NOISE = 0, 1


def stretch_length(sites: int) -> int:
    """Steps in a stretch, which holds about a million numbers."""
    return min(max(2**20 >> math.ceil(math.log2(sites)), 2**12), 2**18)


def _noise(seed: int, stream: tuple[int, ...], shape: tuple[int, ...]) -> Array:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream)).normal(size=shape)


def _root(matrix: Array) -> Array:
    """The symmetric square root, which unlike Cholesky's allows for rows that are the same."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


class Filters:
    """Those of one cause at one step. The same noise feeds them all."""

    def __init__(self, cause: str, step: float) -> None:
        rates, gains = np.array(CAUSES[cause].rates) * step, np.array(CAUSES[cause].gains)
        self.decays, self.inflows = np.exp(-rates), np.sqrt(-np.expm1(-2 * rates))
        self.covariance = np.outer(self.inflows, self.inflows) / -np.expm1(-rates - rates[:, None])
        self._gains = gains / math.sqrt(gains @ self.covariance @ gains)

    def driver(self, noise: Array, start: Array) -> Array:
        """G along the last axis. `start` has the state of each filter along its first."""
        total = np.zeros(noise.shape)
        each = zip(self.decays, self.inflows, self._gains, start, strict=True)
        for decay, inflow, gain, state in each:
            before = np.expand_dims(gain * decay * state, -1)
            total += signal.lfilter([gain * inflow], [1, -decay], noise, zi=before)[0]
        return total


class Driver:
    """G at sites that are `distances` km apart, for so many stretches."""

    def __init__(
        self, cause: str, step: float, distances: Array, seed: int, stretches: int
    ) -> None:
        sites = len(distances)
        self._filters = filters = Filters(cause, step)
        self._seed, self._stream, self._length = seed, _STREAMS[cause], stretch_length(sites)
        self._mixing = _root(CAUSES[cause].correlation(distances))

        # The state after a stretch depends on its noise in only one direction for each filter.
        ages = np.arange(self._length)[::-1, None]
        basis, to_state = np.linalg.qr(filters.inflows * filters.decays**ages)
        self._basis = np.ascontiguousarray(basis.T)
        draws = _noise(seed, (self._stream, _STATES), (stretches + 1, len(to_state), sites))
        self._along_basis = draws[1:]
        inflow = np.einsum("bf,nbs->fns", to_state, draws)
        inflow[:, 0] = np.einsum("fb,bs->fs", _root(filters.covariance), draws[0])
        pairs = zip(filters.decays**self._length, inflow, strict=True)
        self._starts = np.array([signal.lfilter([1], [1, -kept], x, axis=0) for kept, x in pairs])

    def stretch(self, number: int) -> Array:
        """Sites by steps."""
        noise = _noise(
            self._seed, (self._stream, _NOISE, number), (len(self._mixing), self._length)
        )
        for direction, wanted in zip(self._basis, self._along_basis[number], strict=True):
            # einsum adds in one order, however many threads BLAS has.
            noise += (wanted - np.einsum("sk,k->s", noise, direction))[:, None] * direction
        alone = self._filters.driver(noise, self._starts[:, number])
        return alone if len(alone) == 1 else self._mixing @ alone


class Flicker:
    """S: the scintillation with a variance of 1, which is independent between sites."""

    def __init__(self, step: float, sites: int, seed: int) -> None:
        self._seed, self._sites, self._length = seed, sites, stretch_length(sites)
        self._taps = np.ones(1)
        if step < 0.5 / _CORNER:  # or else all that the steps resolve is flat
            count = 2 * math.ceil(_MEMORY / step)
            power = np.maximum(np.fft.rfftfreq(count, step) / _CORNER, 1) ** (-8 / 3)
            taps = np.fft.fftshift(np.fft.irfft(np.sqrt(power)))
            self._taps = taps / math.sqrt(np.sum(taps**2))

    def stretch(self, number: int) -> Array:
        """Sites by steps. The filter reaches into the noise of the stretches that follow."""
        needed, length = self._length + self._taps.size - 1, self._length
        pieces = [
            _noise(
                self._seed,
                (_STREAMS["scintillation"], _NOISE, number + ahead),
                (min(length, needed - first), self._sites),
            )
            for ahead, first in enumerate(range(0, needed, length))
        ]
        noise = np.concatenate(pieces).T
        if self._taps.size == 1:
            return noise
        return signal.oaconvolve(noise, self._taps[np.newaxis], "valid", axes=1)


def lognormal_loss(driver: Array, probability: Array, mean: Array, sigma: Array) -> Array:
    """Of rain or cloud, which occurs for `probability` percent of the time."""
    shape = shape_of(driver, probability, mean, sigma)
    loss = np.full(shape, np.where(np.isnan(probability + mean + sigma), np.nan, 0))
    dry = driver <= normal.deviate(np.minimum(probability / 100, 1))
    wet = np.broadcast_to(~dry, shape)
    driver, *law = (
        np.broadcast_to(each, shape)[wet] if each.size > 1 else each.reshape(())
        for each in (driver, mean, sigma, probability)
    )
    loss[wet] = p840.lognormal_content(100 * normal.tail(driver), *law)
    return loss


def capped_cloud(cloud: Array, rain: Array, per_content: Array) -> Array:
    """While it rains, cloud counts up to the loss of 1 kg m-2."""
    return np.where(rain > 0, np.minimum(cloud, per_content), cloud)


def vapour_fit(losses: Array) -> tuple[Array, Array]:
    """The scale and exponent of the Weibull law through losses at `VAPOUR_LEVELS`, the first axis.

    A path with no vapour has a scale of 0.
    """
    x = np.log(-np.log(np.array(VAPOUR_LEVELS) / 100))
    y = np.log(np.maximum(losses, 1e-300))
    slope = np.maximum(np.einsum("n,n...", x - x.mean(), y) / np.sum((x - x.mean()) ** 2), 0)
    scale = np.exp(y.mean(axis=0) - slope * x.mean())
    return np.where(losses.min(axis=0) == 0, 0, scale), slope


def vapour_loss(driver: Array, scale: Array, exponent: Array) -> Array:
    return scale * (-special.log_ndtr(-driver)) ** exponent


@cache
def _gamma_table() -> tuple[Array, Array]:
    """Z / sigma against G. It is read to 1e-6, many times faster than the inverse itself."""
    driver = np.linspace(-8, 8, 4001)
    return driver, special.gammainccinv(_GAMMA_SHAPE, normal.tail(driver)) / _GAMMA_SHAPE


def scintillation_loss(flicker: Array, vapour_driver: Array, rain: Array, sigma: Array) -> Array:
    """Fades are deeper than gains, and both grow with the vapour and the rain."""
    chance = normal.tail(flicker)
    y = np.log10(100 * np.clip(chance, 1e-300, 0.45))
    fade = ((-0.061 * y + 0.072) * y - 1.71) * y + 3
    gain = ((-0.0597 * y - 0.0835) * y - 1.258) * y + 2.672
    skew = np.where(chance > 0.45, 1, np.maximum(fade / gain, 1))
    spread = sigma * np.interp(vapour_driver, *_gamma_table())
    return flicker * skew * spread * np.maximum(rain, 1) ** (5 / 12)
