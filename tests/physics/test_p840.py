import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import lognorm

from itugeo import p840
from itugeo._physics.p840 import lognormal_content


def rayleigh(f, temperature, edition=6):
    """K_l from the complex permittivity of water, by way of the Clausius-Mossotti factor."""
    x = 300 / temperature - 1
    if edition == 2:
        static, middle, optical = 77.6 + 103.3 * x, 5.48, 3.51
        fp, fs = 20.09 - 142 * x + 294 * x**2, 590 - 1500 * x
    else:
        static, fp = 77.66 + 103.3 * x, 20.20 - 146 * x + 316 * x**2
        middle, optical, fs = 0.0671 * static, 3.52, 39.8 * fp
    eps = optical + (static - middle) / (1 - 1j * f / fp) + (middle - optical) / (1 - 1j * f / fs)
    return 0.819 / 3 * f * ((eps - 1) / (eps + 2)).imag


@pytest.mark.parametrize(
    ("edition", "value"), [(2, 0.7768582), (6, 0.7708339), (8, 0.7708339), (9, 0.7708339)]
)
def test_worked_specific_coefficients(edition, value):
    assert p840.specific_coefficient(30, 273.15, edition) == pytest.approx(value, rel=1e-6)


def test_worked_mass_absorption():
    assert_allclose(p840.mass_absorption([6, 30, 45]), [0.03112778, 0.707854, 1.44306], rtol=1e-6)


@pytest.mark.parametrize("edition", [2, 6])
def test_any_temperature(edition):
    f, temperature = np.geomspace(1, 1000, 9)[:, None], np.linspace(235, 310, 6)
    found = p840.specific_coefficient(f, temperature, edition)
    assert_allclose(found, rayleigh(f, temperature, edition), rtol=1e-12)


def test_measured_content_in_edition_8():
    fit = 1.9479e-4 * 30**2.308 + 2.9424 * 30**0.7436 - 4.9451
    assert p840.mass_absorption(30, 8) == pytest.approx(rayleigh(30, 273.15) / 30 * fit)
    assert p840.mass_absorption(1, 8) == 0  # the fit is negative there


def test_lognormal_content():
    expected = lognorm(0.8, scale=np.exp(-1)).isf(np.array([0.1, 5]) / 40)
    found = lognormal_content(np.array([0.1, 5, 40, 60, np.nan]), -1, 0.8, 40)
    assert_allclose(found, [*expected, 0, 0, np.nan])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: p840.specific_coefficient(300, 273), "P.840-9, 1 to 200 GHz. Edition 6"),
        (lambda: p840.specific_coefficient(30, 0), "Celsius"),
        (lambda: p840.specific_coefficient(30, 273, 7), "p840-2, p840-6"),
        (lambda: p840.mass_absorption(30, 6), "no method for measured"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
