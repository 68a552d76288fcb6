import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo import p676

RNG = np.random.default_rng(4)
SITES = xr.Dataset(
    {"altitude": ("site", RNG.uniform(0, 5, 30))},
    {"lat": ("site", RNG.uniform(-90, 90, 30)), "lon": ("site", RNG.uniform(-180, 360, 30))},
)


def by_pyproj(lat, lon, altitude, satellite):
    seen = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        f"+lat_0={lat} +lon_0={lon} +h_0={1000 * altitude}"
    )
    east, north, up = seen.transform(satellite[1], satellite[0], 1000 * satellite[2])
    return np.degrees(np.arctan2(up, np.hypot(east, north)))


def expected(satellite, altitude=SITES.altitude.values):
    places = zip(SITES.lat.values, SITES.lon.values, altitude, strict=True)
    return [by_pyproj(*place, satellite) for place in places]


def test_geostationary_elevation_agrees_with_pyproj():
    assert_allclose(SITES.itu.geostationary_elevation(19.2), expected((0, 19.2, 35786)), atol=1e-4)
    bare = SITES.drop_vars("altitude").itu.geostationary_elevation([19.2])
    assert bare.dims == ("satellite_longitude", "site")
    assert_allclose(bare[0], expected((0, 19.2, 35786), np.zeros(30)), atol=1e-4)


def test_a_platform_takes_the_place_of_the_altitude():
    found = SITES.itu.satellite_elevation(10, 170, 550, platform_altitude=[10, 20])
    assert found.dims == ("platform_altitude", "site") and found.angle == "free_space"
    assert_allclose(found[1], expected((10, 170, 550), np.full(30, 20)), atol=1e-8)
    one = SITES.itu.geostationary_elevation(19.2, platform_altitude=12)
    assert one.platform_altitude == 12 and one.angle == "free_space"
    assert_allclose(one, expected((0, 19.2, 35786), np.full(30, 12)), atol=1e-4)


@pytest.mark.filterwarnings("ignore:altitude is far above or below")
def test_a_track():
    times = {"time": xr.date_range("2026", periods=2)}
    lat, lon = xr.DataArray([10, 60], times), xr.DataArray([170, -175], times)
    found = SITES.itu.satellite_elevation(lat, lon, 550)
    assert found.dims == ("time", "site") and found.units == "degree"
    assert_allclose(found, [expected((10, 170, 550)), expected((60, -175, 550))], atol=1e-8)
    assert SITES.itu.attenuation(30, found, 1).indexes["time"].equals(times["time"])


def test_a_footprint_is_blank_where_the_satellite_is_low():
    world = itugeo.grid(10)
    angle = world.itu.geostationary_elevation(-100)
    assert angle.sel(lat=0, lon=-100) == pytest.approx(90)
    total = world.itu.attenuation(30, angle, 1).total
    assert np.array_equal(total.isnull(), angle < 5)
    assert total.satellite_longitude == -100


def test_an_altitude_in_metres_is_named():
    with pytest.raises(ValueError, match="metres"):
        SITES.itu.satellite_elevation(0, 0, 35786000)


def test_apparent_elevation():
    assert p676.apparent_elevation(0) == pytest.approx(1 / 1.728)
    divisor = 1.728 + 5.411 + 3.723 + 2 * (0.1815 + 0.6272 + 1.380) + 4 * (0.01727 + 0.08288)
    assert p676.apparent_elevation(10, 2) == pytest.approx(10 + 1 / divisor)
