"""Availability with rain, against the forward calculation and SciPy's root finder."""

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import itugeo

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
TROPICS = xr.Dataset({"altitude": 0.05}, {"lat": 3.133, "lon": 101.7})
SHARES = xr.DataArray([10.0, 30, 0, 20], coords={"elevation": [15.5, 30.5, 45.5, 70.5]})


def test_singapore(maps_2023):
    singapore = xr.Dataset(coords={"lat": 1.35, "lon": 103.82})
    held = singapore.itu.availability(6, 30, 40, maps="2023", rain=True)
    assert held == pytest.approx(97.0, abs=0.05) and held.bound == 0
    assert "rain=True" in singapore.itu.availability(6, 30, 40, maps="2023").comment


@pytest.mark.parametrize(
    "options", [{}, {"gas": "p676-12"}, {"rain": "p618-13"}, {"month": "worst"}], ids=str
)
def test_round_trip(options):
    world = itugeo.grid(17)
    rare = [0.03, 0.1, 0.37, 1, 2.5, 5]
    chances = xr.DataArray(rare if "rain" in options else [*rare, 5.01, 14, 42, 50], dims="case")
    path = {"frequency": [12, 40], "elevation": 20, "rain": True, "antenna_diameter": 2, **options}
    margin = world.itu.attenuation(probability=chances, **path).total.drop_vars("probability")
    margin = margin.compute()
    falling = (margin.diff("case") < 0).all("case")
    assert falling.mean() > 0.95
    outage = 100 - world.itu.availability(margin, **path)
    assert abs(outage / chances - 1).where(falling, 0).max(skipna=False) < 1e-6


def test_any_margin_inside_the_jump_gives_95_percent():
    top, bottom = TROPICS.itu.attenuation(30, 30, [5, 5.000001], rain=True).total.values
    held = TROPICS.itu.availability(np.linspace(bottom + 1e-3, top, 5), 30, 30, rain=True)
    assert_allclose(held, 95, rtol=1e-12)


def test_the_last_crossing_of_a_hump_counts():
    def total(probability):
        return TROPICS.itu.attenuation(30, 10, probability, rain=True).total.values

    chances = np.geomspace(0.001, 0.01, 300)
    curve = total(chances)
    margins = [curve[0] + 1, curve.max() - 0.01, curve.max() + 0.01]
    assert curve[0] + 1 < curve.max() and max(curve[0], curve[-1]) < margins[1]
    held = TROPICS.itu.availability(margins, 30, 10, rain=True)
    for margin, found in zip(margins[:2], held.values, strict=False):
        root = brentq(
            lambda p, margin=margin: total(p) - margin, chances[curve.argmax()], 1, xtol=1e-13
        )
        assert 100 - found == pytest.approx(root, rel=1e-6)
    assert held.bound.values.tolist() == [0, 0, 1]


def test_the_ends_are_bounds():
    held = LONDON.itu.availability([0.1, 500, np.nan], 30, 30, rain=True)
    assert_allclose(held, [50, 99.999, np.nan])
    assert held.bound.values.tolist() == [-1, 1, 0]


def test_the_margin_covers_the_rise_in_noise():
    path = {"frequency": 20, "elevation": 30, "rain": True}
    chances = xr.DataArray([0.01, 0.7, 20], dims="case")
    rise = LONDON.itu.sky_noise(probability=chances, system_temperature=150, **path).noise_rise
    margin = LONDON.itu.attenuation(probability=chances, **path).total + rise
    held = LONDON.itu.availability(margin.reset_coords(drop=True), system_temperature=150, **path)
    assert_allclose(100 - held, chances, rtol=1e-7)


def test_titles_name_the_losses_that_were_counted():
    cloud = LONDON.itu.cloud_attenuation(30, 30, [0.1, 1, 10]).itu.availability(1)
    assert cloud.long_name == "availability against cloud, rain not counted"
    whole = LONDON.itu.attenuation(30, 30, [0.01, 0.1, 1], rain=True).itu.availability(6)
    assert whole.long_name == "availability against gas, cloud, rain and scintillation"
    direct = LONDON.itu.availability(6, 30, 30, rain=True)
    assert 100 - whole.item() == pytest.approx(100 - direct.item(), rel=0.1)


@pytest.mark.parametrize("rain", [False, True])
def test_shares_weight_the_outage_of_each_bin(rain):
    margin = xr.DataArray([5, 3, 2.8, 1.5], SHARES.coords)
    bins = [
        LONDON.itu.availability(each.item(), 30, each.elevation.item(), rain=rain)
        for each in margin
    ]
    held = LONDON.itu.availability(margin, 30, shares=SHARES, rain=rain)
    assert held == pytest.approx(np.average(bins, weights=SHARES), rel=1e-12)
    assert "in view" in held.long_name and held.dims == ()


@pytest.mark.parametrize("rain", [False, True])
def test_loss_over_the_time_in_view_is_the_inverse_of_availability(rain):
    places = itugeo.grid(20, (0, 0, 20, 40))
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed too early")):
        loss = places.itu.attenuation([20, 30], probability=[0.5, 3], shares=SHARES, rain=rain)
    margin = loss.total.drop_vars("bound").rename(probability="case").compute()
    outage = 100 - places.itu.availability(margin, [20, 30], shares=SHARES, rain=rain)
    assert abs(outage / outage.case - 1).max(skipna=False) < 1e-6


def test_one_bin_is_one_elevation_and_none_is_nan():
    shares = xr.concat([SHARES.where(SHARES == 30, 0), 0 * SHARES], "case")
    loss = LONDON.itu.attenuation(30, probability=0.1, shares=shares, rain=True).total
    assert_allclose(loss, [LONDON.itu.attenuation(30, 30.5, 0.1, rain=True).total, np.nan])
    assert LONDON.itu.availability(6, 30, shares=shares).isnull().values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"shares": SHARES, "elevation": 30}, "leave elevation out"),
        ({"shares": [10, 20]}, "along the coordinate elevation"),
        ({"shares": SHARES.assign_coords(elevation=[2.5, 9, 20, 30])}, "minimum_elevation"),
        ({"shares": -SHARES}, "shares -30 %"),
        ({"elevation": 30, "mean_radiating_temperature": 270}, "without system_temperature"),
    ],
)
def test_refusals(keywords, words):
    with pytest.raises(ValueError, match=words):
        LONDON.itu.availability(6, 30, **keywords)
