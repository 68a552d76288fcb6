"""`Dataset.itu.diversity`, against the ITU's example and the plain formulas."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import itugeo
from itugeo import p618

ALPS = {"Bern": (46.95, 7.45), "Thun": (46.76, 7.63), "Sion": (46.23, 7.36)}
SAHARA = (23.0, 30.0)


def sites(**places):
    lat, lon = np.transpose(list(places.values()))
    names = np.array(list(places), dtype=object)
    return xr.Dataset(coords={"lat": ("site", lat), "lon": ("site", lon), "name": ("site", names)})


def by_site(*values):
    return xr.DataArray(list(values), dims="site")


def statistics(site, frequency, elevation, tilt=45):
    """The fit and the probability of rain, by the plain formulas."""
    climate = site.itu.rain_climate(0.01)
    own = {name: climate[name] for name in ("rain_height", "rain_rate_001", "rain_probability")}
    altitude = site.itu.climate(50).altitude
    fit = p618.lognormal_fit(
        frequency, elevation, lat=site.lat, altitude=altitude, tilt=tilt, for_diversity=True, **own
    )
    return fit, float(climate.rain_probability)


def alone(site, margin):
    fit, raining = statistics(site, 30, 30)
    return raining * stats.norm.sf((np.log(margin) - fit.mean) / fit.sigma)


def test_the_itus_example_near_miami():
    pair = sites(a=(25.768, -80.205), b=(25.463, -80.486))
    held = pair.itu.diversity(9, 14.5, by_site(52.40998647, 52.48526376), tilt=0)
    assert held.dims == ()
    assert_allclose(100 - held, 0.000990083818, rtol=1e-6)
    assert held.attrs["units"] == "%"
    assert "own extension" not in str(held.attrs)


def test_every_value_may_differ_by_site():
    pair = sites(**ALPS).isel(site=[0, 1])
    held = pair.itu.diversity(by_site(4, 9), by_site(20, 30), by_site(25, 40), tilt=by_site(0, 90))
    fit_1, raining_1 = statistics(pair.isel(site=0), 20, 25, 0)
    fit_2, raining_2 = statistics(pair.isel(site=1), 30, 40, 90)
    expected = p618.diversity_outage(
        pyproj.Geod(ellps="WGS84").inv(7.45, 46.95, 7.63, 46.76)[2] / 1000,
        margin_1=4,
        margin_2=9,
        rain_probability_1=raining_1,
        rain_probability_2=raining_2,
        fit_1=fit_1,
        fit_2=fit_2,
    )
    assert_allclose(100 - held, expected, rtol=1e-9)


@pytest.mark.parametrize(("count", "tolerance"), [(1, 1e-9), (2, 1e-9), (3, 0.01)])
def test_the_outages_for_each_count_sum_to_those_of_the_sites(count, tolerance):
    """Both sums are the mean number of sites that are out."""
    network = sites(**ALPS).isel(site=slice(count))
    held = network.itu.diversity(5, 30, 30, needed=np.arange(1, count + 1))
    assert list(held.indexes["needed"]) == list(range(1, count + 1))
    expected = sum(alone(network.isel(site=n), 5) for n in range(count))
    assert_allclose((100 - held).sum(), expected, rtol=tolerance)
    assert ("own extension" in held.attrs["long_name"]) == (count > 2)


def test_limiting_answers():
    twins = sites(a=ALPS["Bern"], b=ALPS["Bern"])
    assert_allclose(100 - twins.itu.diversity(5, 30, 30, [1, 2]), alone(twins.isel(site=0), 5))
    with_desert = sites(Bern=ALPS["Bern"], desert=SAHARA)
    held = with_desert.itu.diversity([0, 5], 30, 30, needed=[1, 2])
    assert_allclose(held.sel(needed=1), 100, rtol=1e-15)
    assert_allclose(100 - held.sel(needed=2, margin=5), alone(twins.isel(site=0), 5))


def test_lazy_input_and_another_name_for_the_dimension():
    network = sites(**ALPS)
    expected = network.itu.diversity(by_site(4, 5, 6), 30, 30, 2)
    margin = by_site(4, 5, 6).rename(site="gateway").chunk(1)
    found = network.rename(site="gateway").chunk(1).itu.diversity(margin, 30, 30, 2)
    assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.filterwarnings("ignore:at one site or more, the ITU.s log-normal")
def test_a_partner_gives_a_lazy_map_of_pairs():
    bern, grid = sites(**ALPS).isel(site=[0]), itugeo.grid(0.5, (6, 46, 9, 48))
    held = grid.itu.diversity([5, 8], 30, grid.itu.geostationary_elevation(19.2), partner=bern)
    assert held.dims == ("margin", "lat", "lon")
    assert held.chunks
    pair = sites(Bern=ALPS["Bern"], cell=(47.5, 8))
    expected = pair.itu.diversity([5, 8], 30, pair.itu.geostationary_elevation(19.2))
    assert_allclose(100 - held.sel(lat=47.5, lon=8), 100 - expected, rtol=1e-9)


def test_a_partner_has_its_own_terminal():
    pair = sites(**ALPS).isel(site=[0, 1])
    partner = pair.isel(site=0).assign(margin=3, frequency=20, elevation=50, tilt=0)
    held = pair.isel(site=1).itu.diversity(8, 30, 30, partner=partner)
    expected = pair.itu.diversity(
        by_site(3, 8), by_site(20, 30), by_site(50, 30), tilt=by_site(0, 45)
    )
    assert_allclose(100 - held, 100 - expected, rtol=1e-9)


def test_a_partner_by_name_takes_its_values_from_the_call():
    network = sites(**ALPS)
    held = network.itu.diversity(by_site(4, 5, 6), 30, 30, partner="thun")
    expected = network.isel(site=[1, 2]).itu.diversity(by_site(5, 6), 30, 30)
    assert_allclose(100 - held[2], 100 - expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:at one site or more, the ITU.s log-normal")
def test_the_globe_has_no_blank():
    held = itugeo.grid(4).itu.diversity(5, 30, 30, partner=sites(**ALPS).isel(site=0)).values
    assert np.all((held > 99) & (held <= 100))


def test_a_site_that_cannot_see_the_satellite_is_explained():
    with pytest.warns(itugeo.ItugeoWarning, match="below the horizon"):
        assert sites(**ALPS).itu.diversity(5, 30, by_site(30, 30, -4)).isnull()


def test_e_band_is_marked():
    held = sites(**ALPS).isel(site=[0, 1]).itu.diversity(20, 80, 30, extrapolate=True)
    assert "extrapolated above 55 GHz" in held.attrs["long_name"]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"needed": 4}, "from 1 to 3"),
        ({"needed": 1.5}, "whole number"),
        ({"needed": "all"}, "whole number"),
        ({"needed": by_site(1, 1, 1)}, "whole network"),
        ({"needed": 3, "partner": "Bern"}, "from 1 to 2"),
        ({"partner": "Basel"}, "Bern, Thun, Sion"),
        ({"partner": sites(**ALPS)}, "has 3 places"),
        ({"partner": 0}, "sites.isel"),
        ({"partner": sites(a=SAHARA), "margin": by_site(1, 2, 3)}, "partner.assign.margin"),
        ({"frequency": 80}, "extrapolate=True"),
        ({"margin": np.inf}, "margin inf"),
    ],
)
def test_refusals(keywords, words):
    with pytest.raises(ValueError, match=words):
        sites(**ALPS).itu.diversity(**{"margin": 5, "frequency": 30, "elevation": 30, **keywords})


def test_a_grid_needs_a_partner():
    with pytest.raises(ValueError, match="as partner"):
        itugeo.grid(30).itu.diversity(5, 30, 30)


def test_a_fit_that_is_far_under_the_rain_curve_is_warned_of():
    dubai = sites(Dubai=(25.2, 55.3))
    by_curve = 100 - dubai.itu.availability(
        5, 50, 35, gas="none", cloud="none", rain=True, scintillation=False
    )
    assert by_curve == pytest.approx(1.51, abs=0.01)
    with pytest.warns(itugeo.ItugeoWarning, match="less than half as often"):
        assert 100 - dubai.itu.diversity(5, 50, 35) == pytest.approx(0.32, abs=0.005)


def test_a_partner_from_a_result_gives_its_place_alone():
    pair = sites(a=(42.3, 13.9), b=(42.0, 13.6))
    result = pair.itu.attenuation(20, 70, 1, rain=True, tilt=0).isel(site=1)
    for partner in (result, result.coords.to_dataset()):
        held = pair.isel(site=0).itu.diversity(10, 50, 40, partner=partner)
        assert_allclose(100 - held, 100 - pair.itu.diversity(10, 50, 40), rtol=1e-9)
        assert held == pytest.approx(99.9722, abs=5e-5)


@pytest.mark.parametrize("month", [1, "worst"])
def test_the_rain_of_a_month_is_refused(month):
    climate = sites(a=(19.08, 72.88), b=(19.2, 73.0)).itu.rain_climate(0.1, month=month)
    with pytest.raises(ValueError, match="month"):
        climate.itu.diversity(10, 30, 40)
