import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from itugeo._physics.gas import air, p835

PYCRAF = {
    "low_latitude": "profile_lowlat",
    "mid_latitude_summer": "profile_midlat_summer",
    "mid_latitude_winter": "profile_midlat_winter",
    "high_latitude_summer": "profile_highlat_summer",
    "high_latitude_winter": "profile_highlat_winter",
}


def test_standard_atmosphere_matches_the_itu_layers(shared):
    table = pd.read_csv(shared / "validation" / "p676-13_layers.csv")
    expected = table[["pressure", "temperature", "vapour_density"]].to_numpy().T
    assert_allclose(p835.standard(table.mid_height.to_numpy()), expected, rtol=1e-7)


def test_standard_atmosphere_is_hydrostatic():
    z = np.linspace(0.1, 85, 300)
    (low, _, _), (high, _, _) = p835.standard(z - 1e-4), p835.standard(z + 1e-4)
    rise = air.geopotential_height(z + 1e-4) - air.geopotential_height(z - 1e-4)
    assert_allclose(np.log(low / high) / rise, 34.1632 / p835.standard(z)[1], rtol=1e-6)


def test_standard_vapour_stops_at_its_floor():
    pressure, temperature, vapour = p835.standard(np.array([0.0, 2, 40, 100]))
    assert_allclose(vapour[:2], [7.5, 7.5 / np.e])
    assert_allclose((vapour * temperature / 216.7 / pressure)[2:], 2e-6)


@pytest.mark.parametrize("name", p835.SEASONS)
def test_seasonal_atmospheres_are_continuous(name):
    pressure, temperature, vapour = p835.seasonal(name, np.arange(100001) / 1000)
    # The published fits leave steps of up to 0.92 K where their pieces meet.
    assert abs(np.diff(temperature)).max() < 1
    fall = -np.diff(np.log(pressure))
    assert 0 < fall.min() < fall.max() < 2e-4
    assert abs(np.diff(vapour)).max() < 0.02
    assert vapour[15001:].max() == 0


@pytest.mark.parametrize("name", p835.SEASONS)
def test_seasonal_atmospheres_match_pycraf(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        atm, units = pytest.importorskip("pycraf.atm"), pytest.importorskip("astropy.units")
    z = np.arange(0.05, 100, 0.1)
    theirs = getattr(atm, PYCRAF[name])(z * units.km)
    pressure, temperature, vapour = p835.seasonal(name, z)
    # pycraf has an earlier edition, with another curve for the mid-latitude summer mesosphere.
    same = (z < 53) | (z > 80) | (name != "mid_latitude_summer")
    # Two of its constants differ from P.835: 3.6517 for 3.6217, and 0.147 for 0.140.
    if name == "mid_latitude_winter":
        temperature = temperature - 0.03 * z * (z < 10)
    if name == "high_latitude_summer":
        pressure = pressure * np.exp(-0.007 * (z.clip(10, 72) - 10))
    assert_allclose(temperature[same], theirs.temperature.value[same], rtol=1e-9)
    assert_allclose(pressure, theirs.pressure.value, rtol=1e-9)
    # It also gives these profiles the vapour floor of the standard one.
    floor = air.vapour_density(2e-6 * pressure, theirs.temperature.value)
    assert_allclose(np.maximum(vapour, floor), theirs.rho_water.value, rtol=1e-9)


@pytest.mark.parametrize(
    ("latitude", "shares"),
    [
        (0, (1, 0, 0)),
        (-15, (1, 0, 0)),
        (25, (2 / 3, 1 / 3, 0)),
        (-57, (0, 0.2, 0.8)),
        (90, (0, 0, 1)),
    ],
)
def test_profiles_are_linear_in_latitude(latitude, shares):
    z = np.array([0.0, 7, 30])
    names = "low_latitude", "mid_latitude_winter", "high_latitude_winter"
    expected = sum(w * p835.seasonal(name, z) for w, name in zip(shares, names, strict=True))
    assert_allclose(p835.at_latitude("winter", latitude, z), expected)
