"""Series of loss: worked values, the laws that they must follow, and what a seed promises."""

import dask
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import itugeo
from itugeo import p1853

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
SITES = xr.Dataset(coords={"lat": ("site", [51.5, 1.35, 51.5]), "lon": ("site", [-0.14, 103.8, 0])})
RAIN = 5.361510, (0.3705076, 0.8687804)  # of London, at 30 GHz and 30 degrees
YEAR = 31_557_600
TWENTY_YEARS = range(0, 20 * YEAR, 60)
RAIN_ALONE = {"gas": "none", "cloud": "none", "scintillation": False}


def within(found, expected, limits):
    assert np.all(abs(np.subtract(found, expected)) <= limits), found


def autocorrelation(series, lags):
    return [np.corrcoef(series[:-lag], series[lag:])[0, 1] for lag in lags]


def test_worked_values():
    assert_allclose(p1853.lognormal_attenuation([1.6, 2, 3], *RAIN), [0, 1.709688, 7.930009], 1e-6)
    driver = p1853.filtered([3] * 5, 60)[-1]
    assert_allclose(
        [driver, p1853.lognormal_attenuation(driver, *RAIN)], [2.520684, 4.219262], 1e-6
    )


def test_twenty_years_of_rain_in_london():
    rain = LONDON.itu.time_series(30, 30, TWENTY_YEARS, seed=1, **RAIN_ALONE).rain.values
    above = [100 * np.mean(rain > level) for level in (0, 3.1406, 8.8435, 17.9945)]
    within(above, [5.3615, 1, 0.1, 0.01], [0.36, 0.12, 0.027, 0.007])
    driver = p1853.driver(rain.size, 60, seed=1)
    # The onset of rain is so steep that the seventh digit of its probability shows.
    within(rain[::9], p1853.lognormal_attenuation(driver[::9], *RAIN), 1e-3)
    found = autocorrelation(driver[::10], [1, 6, 36])
    within(found, [0.8649, 0.6175, 0.2424], [0.003, 0.009, 0.014])


def test_sites_fade_together():
    """A step of ten minutes does as well here as one of a minute."""
    km = np.array([0, 10, 50, 300])
    first, *others = p1853.driver(2 * YEAR // 60, 600, distances=abs(km - km[:, None]), seed=1)
    found = [np.corrcoef(first, each)[0, 1] for each in others]
    within(found, [0.8322, 0.5028, 0.2818], [0.01, 0.015, 0.017])

    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd([-0.14] * 4, [51.5] * 4, [90] * 4, 1000.0 * km)
    # Each has the rain of London.
    air = (
        LONDON.itu.rain_climate(1)
        .reset_coords(drop=True)
        .drop_vars("rain_rate")
        .assign(altitude=0.031)
    )
    sites = air.assign_coords(lat=("site", lat), lon=("site", lon))
    fades = sites.itu.time_series(30, 30, TWENTY_YEARS[::10], **RAIN_ALONE).rain.values > 3.1406
    both = 100 * np.mean(fades[0] & fades[1:], axis=1)
    within(both, [0.422, 0.131, 0.051], [0.08, 0.036, 0.019])


def test_fades_last_about_as_long_as_in_p1623():
    rain = LONDON.itu.time_series(30, 30, range(YEAR), seed=1, **RAIN_ALONE).rain
    starts, ends = (
        np.flatnonzero(np.diff(np.r_[False, (rain > 8.84).values, False])).reshape(-1, 2).T
    )
    # One year may have more or less than its 0.1 % of fade time.
    scale = 0.001 * YEAR / np.sum(ends - starts)
    counts = [scale * np.sum(ends - starts > seconds) for seconds in (10, 60, 300)]
    within(np.log(counts), np.log([142, 58, 22]), np.log(2.5))


@pytest.mark.parametrize("cause", ["rain", "water_vapour"])
def test_it_is_settled_at_the_start_and_has_no_seams(cause):
    """At 256 independent sites, with stretches of 4,096 steps."""
    far = 20_000 * (1 - np.eye(256))
    driver = p1853.driver(4100, 10, cause, distances=far)
    within(driver[:, [0, 4095, 4096]].std(axis=0), 1, 0.18)  # four standard deviations
    steps = np.diff(driver).std(axis=0)
    within(steps[4090:] / steps.mean(), 1, 0.18)


def test_scintillation_has_its_spectrum():
    flicker = p1853.scintillation_driver(10**6, 1)
    within([flicker.std(), *autocorrelation(flicker, [1, 2])], [1, 0.751, 0.400], 0.006)
    within(autocorrelation(p1853.scintillation_driver(10**5, 10), [1]), 0, 0.013)
    fast = np.diff(p1853.scintillation_driver(2**18 + 9, 0.01))
    assert abs(fast[-20:]).max() < 4.5 * fast.std()


def test_scintillation_grows_with_vapour_and_rain():
    y = np.log10(100 * stats.norm.sf(2))
    skew = np.polyval([-0.061, 0.072, -1.71, 3], y) / np.polyval(
        [-0.0597, -0.0835, -1.258, 2.672], y
    )
    spread = stats.gamma(10, scale=0.03).isf(stats.norm.sf(1.234))
    found = p1853.scintillation_attenuation([2, -2], 1.234, [6, 0.5], 0.3)
    assert_allclose(found, [2 * skew * spread * 6 ** (5 / 12), -2 * spread], rtol=1e-6)


def test_the_total_of_many_years(maps_2023):
    """Against a plain implementation of 200 years. A long step makes each value count."""
    time = range(0, 10**6 * 86_400, 86_400)
    series = LONDON.itu.time_series(30, 30, time, maps="2023", antenna_diameter=1).compute()
    found = series.total.quantile([0.5, 0.9, 0.99, 0.999])
    assert_allclose(found, [0.57, 1.02, 4.6, 11.0], rtol=0.04)
    assert_allclose(
        series.drop_vars("total").to_dataarray().sum("variable"), series.total, atol=1e-12
    )
    gas = LONDON.itu.gas_attenuation(30, 30, [50, 10, 1], maps="2023")
    assert_allclose(series.oxygen, gas.oxygen[0])
    assert_allclose(series.water_vapour.quantile([0.5, 0.9, 0.99]), gas.water_vapour, rtol=0.05)
    per_content = 2 * xr.Dataset({"liquid_content": 1.0}).itu.cloud_attenuation(30, 90).cloud
    assert series.cloud.where(series.rain > 0).max() == pytest.approx(per_content.item())


def test_without_rain_cloud_follows_its_log_normal_law():
    series = LONDON.itu.time_series(30, 30, range(0, 10**11, 10**6), rain=False)
    assert list(series) == ["oxygen", "water_vapour", "cloud", "total"]
    law = LONDON.itu.cloud_attenuation(30, 30, [20, 5, 1], lognormal=True).cloud
    assert_allclose(series.itu.statistics([20, 5, 1]).cloud, law, rtol=0.05)


def test_what_a_seed_promises():
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed too early")):
        long = SITES.itu.time_series([20, 30], 30, range(0, 27 * 10**5, 10), seed=7)
    assert long.total.dims == ("frequency", "site", "time") and len(long.chunks["time"]) == 2
    assert "one source" in long.comment and "log-normal fit" in long.rain.comment
    start = long.total.compute(scheduler="threads").sel(frequency=30)[:, :500]
    dates = pd.date_range("2030-06-01", periods=500, freq="10s")
    minutes = xr.DataArray(np.arange(500) / 6, dims="t", attrs={"units": "min"})
    short = SITES.chunk(1).itu.time_series(30, 30, dates, seed=7).compute(scheduler="sync")
    assert_allclose(short.total, start, rtol=1e-12)
    cloud = LONDON.itu.time_series(30, 30, dates, gas="none", rain=False).cloud.values
    assert cloud.any()
    local = LONDON.itu.time_series(30, 30, dates.tz_localize("UTC").tz_convert("Asia/Tokyo"))
    assert_array_equal(local.time, dates)
    for time in (dates - dates[0], minutes, minutes.chunk(77)):
        short = LONDON.itu.time_series(30, 30, time, gas="none", rain=False).cloud
        assert_allclose(short, cloud, rtol=1e-12)
        assert_array_equal(short[short.dims[-1]], time)
    turned = SITES.isel(site=[2, 0, 1]).itu.time_series(30, 30, dates, seed=7).total
    assert_allclose(turned, start[[2, 0, 1]], rtol=1e-12)
    assert not np.allclose(
        SITES.itu.time_series(30, 30, dates, seed=8).water_vapour, long.water_vapour[1, :, :500]
    )


def test_sites_that_coincide_are_dry_or_cannot_see_the_satellite():
    lat, lon = ("site", [51.5, 51.5, -85, 60, np.nan]), ("site", [0, 360, 60, 0, 0])
    angle = xr.DataArray([30, 30, 30, 3, 30], dims="site")
    sites = xr.Dataset(coords={"lat": lat, "lon": lon})
    series = sites.itu.time_series(30, angle, range(0, 10**7, 3600)).compute()
    assert_allclose(series.rain[0], series.rain[1], atol=1e-4)
    assert series.rain[0].max() > 1 and not series.rain[2].any()
    blank = series.to_dataarray().isnull()
    assert blank[:, 3:].all() and not blank[:, :3].any()


@pytest.mark.parametrize(
    ("places", "keywords", "words"),
    [
        (LONDON, {"time": [0, 1, 2, 4]}, "step 3 is 2 s"),
        (LONDON, {"time": pd.date_range("2030", periods=4, freq="MS")}, "evenly spaced"),
        (LONDON, {"time": [0, 1, np.nan]}, "evenly spaced"),
        (LONDON, {"time": [3, 2, 1]}, "must rise"),
        (LONDON, {"time": 3600}, "two or more"),
        (LONDON, {"time": ["2030-01-01", "2030-01-02"]}, "to_datetime"),
        (LONDON, {"seed": -1}, "whole number"),
        (LONDON, {"frequency": 2, "scintillation": False}, "4 to 55 GHz"),
        (LONDON, {"frequency": 80}, "extrapolate"),
        (LONDON, {"elevation": 3, **RAIN_ALONE}, "5 to 90"),
        (LONDON, {"elevation": xr.DataArray([30, 31], dims="time")}, "fixed path"),
        (itugeo.grid(1), {}, "up to 1,000 sites"),
    ],
)
def test_refusals(places, keywords, words):
    with pytest.raises(ValueError, match=words):
        places.itu.time_series(**{"frequency": 30, "elevation": 30, "time": [0, 1], **keywords})
