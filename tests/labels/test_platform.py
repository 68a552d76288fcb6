"""Paths from an aircraft, and the kind of elevation that a path is given."""

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
GROUND, RAIN_HEIGHT = 0.03138298, 2.452733


def aloft(altitude, **more):
    return LONDON.itu.attenuation(30, 30, 0.1, rain=True, platform_altitude=altitude, **more)


def test_a_platform_on_the_ground_is_a_station():
    station = LONDON.itu.attenuation(30, 30, 0.1, rain=True)
    assert_allclose(aloft(GROUND).to_array(), station.to_array(), rtol=1e-5)


def test_the_rule_for_each_loss():
    halfway = (RAIN_HEIGHT + 6) / 2
    loss = aloft([GROUND, 1, halfway, 10])
    assert_allclose(loss.cloud / loss.cloud[0], [1, 1, 0.5, 0], atol=1e-6)
    assert_allclose(loss.scintillation / loss.scintillation[0], [1, 1, 0, 0])
    on_a_hill = LONDON.assign(altitude=1).itu.rain_attenuation(30, 30, 0.1).rain
    assert_allclose(loss.rain[1:], [on_a_hill, 0, 0])
    assert loss.total[-1] == pytest.approx(0.02, abs=0.005)
    assert "itugeo's own rule" in loss.total.long_name


def test_gas_is_the_column_traced_from_the_platform():
    air = xr.Dataset(
        {"pressure": 1013.25, "temperature": 288.15, "vapour_content": 15, "altitude": 0}
    )
    found = air.itu.gas_attenuation(22, 30, platform_altitude=[2, 10]).total
    traced = itugeo.p835.atmosphere().itu.slant_path(22, 30, [2, 10]).total
    assert_allclose(found, traced, rtol=3e-3)


def test_a_platform_under_the_ground_is_nan_with_a_warning():
    lhasa = xr.Dataset(coords={"lat": 29.65, "lon": 91.1})
    with pytest.warns(itugeo.ItugeoWarning, match="under the ground"):
        total = lhasa.itu.attenuation(30, 30, 1, platform_altitude=[2, 10]).total
    assert total.isnull().values.tolist() == [True, False]


def test_an_elevation_from_a_platform_brings_its_altitude():
    angle = LONDON.itu.geostationary_elevation(0, platform_altitude=10)
    assert LONDON.itu.attenuation(30, angle, 1).total < 0.05


def test_methods_for_the_ground_are_refused():
    with pytest.raises(ValueError, match="gas='annex1'"):
        aloft(10, gas="p676-12")


def test_our_own_elevations_are_free_space():
    site = xr.Dataset({"altitude": 0}, {"lat": 80, "lon": 15.4})
    angle = site.itu.geostationary_elevation(15.4)
    found = site.itu.gas_attenuation(30, angle, 1).total
    assert found == pytest.approx(8.09, rel=0.01)
    assert site.itu.gas_attenuation(30, angle.item(), 1, angle="free_space").total == found
    assert site.itu.gas_attenuation(30, angle.item(), 1).total == pytest.approx(9.62, abs=0.01)
    with pytest.raises(ValueError, match="says that it is free_space"):
        site.itu.gas_attenuation(30, angle, 1, angle="apparent")
