"""P.840: absorption by cloud and fog. An edition is a row of constants."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from itugeo._physics.arrays import remembered

REDUCED, MEASURED = "reduced_liquid_content", "liquid_content"
LOWEST_ELEVATION = 5.0


class Water(NamedTuple):
    """The double Debye model of eq. 6 to 11, in x = 300 / T - 1."""

    static: float  # eps0 = static + 103.3 x
    middle: float  # eps1 = middle + middle_share eps0
    middle_share: float
    optical: float  # eps2
    primary: float  # fp = primary + primary_slope x + primary_curve x^2
    primary_slope: float
    primary_curve: float
    secondary: float  # fs = secondary + secondary_slope x + secondary_ratio fp
    secondary_slope: float
    secondary_ratio: float


@register_jitable
def specific_coefficient(f: Any, temperature: Any, water: Water) -> Any:
    """K_l in (dB/km)/(g m-3), eq. 2 to 11."""
    x = 300 / temperature - 1
    eps0 = water.static + 103.3 * x
    eps1 = water.middle + water.middle_share * eps0
    fp = water.primary + x * (water.primary_slope + x * water.primary_curve)
    fs = water.secondary + water.secondary_slope * x + water.secondary_ratio * fp
    first = (eps0 - eps1) * fp / (fp * fp + f * f)
    second = (eps1 - water.optical) * fs / (fs * fs + f * f)
    real, imaginary = first * fp + second * fs + water.optical, f * (first + second)
    return np.maximum(0.819 * f * imaginary / (imaginary**2 + (2 + real) ** 2), 0.0)


@remembered
def _reduced(f: Any, water: Water) -> Any:
    return specific_coefficient(f, 273.15, water)


@remembered
def _measured_8(f: Any, water: Water) -> Any:
    """P.840-8 eq. 14. The fit turns negative below about 2 GHz, where the loss is taken as zero."""
    fit = 1.9479e-4 * f**2.308 + 2.9424 * f**0.7436 - 4.9451
    return _reduced(f, water) * np.maximum(fit, 0) / f


@remembered
def _measured_9(f: Any, water: Water) -> Any:
    """K_L of P.840-9. Its temperature is 273.75 K, not 273.15 K."""
    first = 0.1522 * np.exp(-((f + 23.9589) ** 2) / 3299.1)
    second = 11.51 * np.exp(-((f - 219.2096) ** 2) / 2.7595e6)
    return specific_coefficient(f, 273.75, water) * (first + second - 10.4912)


class Edition(NamedTuple):
    label: str
    water: Water
    frequencies: tuple[float, float]
    # dB per kg m-2 at the zenith, for each kind of liquid content that the edition takes
    absorption: dict[str, Callable[[Any, Water], Any]]
    # The log-normal form: interpolate its "parameters", or the results at the "nodes"; "" if none
    lognormal: str

    def mass_absorption(self, frequency: Any, kind: str) -> Any:
        return self.absorption[kind](frequency, self.water)


_WATER_1997 = Water(77.6, 5.48, 0.0, 3.51, 20.09, -142.0, 294.0, 590.0, -1500.0, 0.0)
_WATER_2013 = Water(77.66, 0.0, 0.0671, 3.52, 20.20, -146.0, 316.0, 0.0, 0.0, 39.8)

EDITIONS = {
    "p840-2": Edition("P.840-2", _WATER_1997, (0.1, 1000), {REDUCED: _reduced}, ""),
    "p840-6": Edition("P.840-6", _WATER_2013, (0.1, 1000), {REDUCED: _reduced}, "nodes"),
    "p840-8": Edition(
        "P.840-8", _WATER_2013, (0.1, 200), {REDUCED: _reduced, MEASURED: _measured_8}, "parameters"
    ),
    "p840-9": Edition("P.840-9", _WATER_2013, (1, 200), {MEASURED: _measured_9}, "parameters"),
}

# P.840-9 gives no cloud wherever a node with weight has no more than this probability of it (%).
CLOUDLESS = 0.02


def edition(name: object) -> Edition:
    """The row for "p840-9", "P.840-9" or 9."""
    key = str(name).lower().replace(".", "")
    if found := EDITIONS.get(key if key.startswith("p") else f"p840-{key}"):
        return found
    raise ValueError(f"{name!r} is not an edition of P.840 known here: {', '.join(EDITIONS)}")


def lognormal_content(probability: Any, mean: Any, sigma: Any, cloud_probability: Any) -> Any:
    """The content exceeded for `probability` percent of the time (P.840-8 eq. 15)."""
    from scipy.special import ndtri  # slow to import, and seldom needed

    clear = probability >= cloud_probability
    share = probability / np.where(clear, 2 * probability, cloud_probability)
    return np.where(clear, 0.0, np.exp(mean - sigma * ndtri(share)))
