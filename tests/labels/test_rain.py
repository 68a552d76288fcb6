"""The whole budget of P.618: worked values, ranges and the rules of behaviour."""

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
TROPICS = xr.Dataset({"altitude": 0.05}, {"lat": 3.133, "lon": 101.7})
PAIR = xr.Dataset(coords={"lat": ("site", [51.5, 51.5]), "lon": ("site", [-0.14, -0.14])})
ITU = {"frequency": 14.25, "elevation": 31.07699124}


def never(*args, **kwargs):
    raise AssertionError("computed too early")


def test_the_rain_climate_of_london():
    found = LONDON.itu.rain_climate(0.1)
    assert_allclose(found.to_array(), [8.992489, 26.48052, 5.361510, 2.452733, 50.38926], rtol=1e-6)
    months = LONDON.itu.rain_climate(0.1, "all").rain_rate
    assert months.sel(month=7) == pytest.approx(10.89925, rel=1e-6)
    worst = LONDON.itu.rain_climate(0.1, "worst").rain_rate
    assert worst == pytest.approx(LONDON.itu.rain_climate(0.02126985).rain_rate.item(), rel=1e-6)


def test_worked_values_of_each_effect():
    rain = LONDON.itu.rain_attenuation(**ITU, probability=[1, 0.1, 0.01, 0.001], tilt=0).rain
    assert_allclose(rain, [0.4953171, 2.185847, 6.798072, 14.89982], rtol=3e-4)
    rain = LONDON.itu.rain_attenuation(30, [3, 30, 90], 0.1).rain
    assert_allclose(rain, [34.69547, 8.800421, 6.378508], rtol=1e-6)
    rain = TROPICS.itu.rain_attenuation(30, 10, [0.001, 0.003, 0.01]).rain
    assert_allclose(rain, [147.1239, 155.7202, 151.0686], rtol=1e-6)
    assert TROPICS.itu.rain_attenuation(30, 25, 0.1).rain == pytest.approx(47.05138, rel=1e-6)
    fade = LONDON.itu.scintillation(*ITU.values(), 1, 1, 0.65).scintillation
    assert fade == pytest.approx(0.2619319, rel=1e-6)
    xpd = LONDON.itu.cross_polarisation(*ITU.values(), 1, 0).xpd
    assert xpd == pytest.approx(49.47770, rel=1e-4)


def test_worked_totals_of_the_2019_maps():
    old = LONDON.itu.attenuation(
        **ITU,
        probability=1,
        gas="p676-12",
        rain="p618-13",
        tilt=0,
        antenna_diameter=1,
        antenna_efficiency=0.65,
    )
    assert old.total == pytest.approx(1.212791, rel=3e-4)
    for edition, floor, total in (("p618-14", 5, 10.57110), ("p618-13", 1, 11.55426)):
        loss = LONDON.itu.attenuation(30, 30, 0.1, rain=edition, antenna_diameter=1)
        assert loss.total == pytest.approx(total, rel=1e-4)
        assert loss.probability_floor == floor and f"P.618-{edition[-2:]}" in loss.editions
        assert loss.cloud == LONDON.itu.attenuation(30, 30, floor).cloud
        assert "not included" not in loss.comment


def test_worked_total_and_noise_of_the_2023_maps(maps_2023):
    path = {"frequency": 30, "elevation": 30, "probability": 0.1, "maps": "2023"}
    loss = LONDON.itu.attenuation(**path, rain=True, antenna_diameter=1)
    found = [loss.oxygen + loss.water_vapour, loss.cloud, loss.scintillation, loss.total]
    assert_allclose(found, [0.7350674, 0.5592613, 0.6703862, 10.11873], rtol=1e-6)
    noise = LONDON.itu.sky_noise(**path, rain=True, antenna_diameter=1, system_temperature=200)
    assert noise.sky_temperature == pytest.approx(248.3576, rel=1e-6)
    assert noise.noise_rise == pytest.approx(10 * np.log10(1 + (248.3576 - 2.7) / 200), rel=1e-6)


def test_sky_noise_without_rain_and_under_4_ghz():
    passed = 10 ** (-(0.218357 + 0.567030 + 1.947568) / 10)
    sky = LONDON.itu.sky_noise(30, 30, 1, mean_radiating_temperature=260).sky_temperature
    assert sky == pytest.approx(260 * (1 - passed) + 2.7 * passed, rel=3e-4)
    assert 2.7 < LONDON.itu.sky_noise(2, 30, 1, rain=True).sky_temperature < 10


def test_the_total_has_no_rain_above_5_percent():
    loss = TROPICS.itu.attenuation(30, 30, [5, 5.01, 50], rain=True)
    assert loss.rain[0] > 1 and (loss.rain[1:] == 0).all()
    assert_allclose(loss.cloud[1:], TROPICS.itu.attenuation(30, 30, [5.01, 50]).cloud)


def test_every_cell_of_the_globe_is_finite_and_not_negative():
    with dask.config.set(scheduler=never):
        loss = itugeo.grid(0.25).itu.attenuation(30, 30, [0.001, 0.1, 5, 5.01, 50], rain=True)
    least, most = dask.compute(loss.min(skipna=False), loss.max(skipna=False))
    assert (least.to_array() >= 0).all() and np.isfinite(most.to_array()).all()


def test_the_terminal_broadcasts_like_frequency():
    loss = PAIR.itu.attenuation([20, 30], 30, 0.1, rain=True, tilt=[0, 90], antenna_diameter=[1, 9])
    assert loss.total.dims == ("frequency", "tilt", "antenna_diameter", "site")
    one = LONDON.itu.attenuation(30, 30, 0.1, rain=True, tilt=90, antenna_diameter=9)
    assert_allclose(loss.to_array()[:, 1, 1, 1, 0], one.to_array(), rtol=1e-12)


def test_a_grid_gives_what_its_places_give_one_by_one():
    world = itugeo.grid(40)
    angle = world.itu.geostationary_elevation(0)
    loss = world.chunk(2).itu.attenuation(30, angle, 0.1, rain=True).total.sel(lat=-10, lon=20)
    one = world.sel(lat=-10, lon=20).itu.attenuation(30, angle.sel(lat=-10, lon=20), 0.1, rain=True)
    assert_allclose(loss, one.total, rtol=1e-9)


def test_own_rain_replaces_the_maps():
    dry = LONDON.assign(rain_rate_001=0).itu.attenuation(30, 30, 0.001, rain=True)
    assert dry.rain == 0 and "P.837" not in dry.editions and "rain_rate_001" in dry.inputs
    low = LONDON.assign(rain_height=((), 20, {"units": "m"}))
    assert low.itu.rain_attenuation(30, 30, 0.1).rain == 0
    moved = TROPICS.assign(LONDON.itu.rain_climate(1).reset_coords(drop=True))
    assert moved.itu.scintillation(30, 30, 0.1, 1).scintillation == pytest.approx(0.6703862)


def test_blank_cells_of_a_site_table_take_the_default():
    def column(first):
        return "site", [first, np.nan], {"column": "made up"}

    sites = PAIR.assign_coords(rain_rate_001=column(0), tilt=column(0), antenna_diameter=column(50))
    loss = sites.itu.attenuation(30, 30, 0.1, rain=True, antenna_diameter=1)
    assert_allclose(loss.rain, [0, 8.800421], rtol=1e-6)
    assert_allclose(loss.scintillation, [0, 0.6703862], rtol=1e-6)
    assert loss.tilt.values.tolist() == [0, 45]
    gap = PAIR.assign(rain_rate_001=("site", [10, np.nan]))
    assert gap.itu.rain_attenuation(30, 30, 1).rain.isnull().values.tolist() == [False, True]
    with pytest.raises(ValueError, match="have their own tilt"):
        PAIR.assign(tilt=("site", [0, 90])).itu.rain_attenuation(30, 30, 1, tilt=10)


def test_the_worst_month():
    worst = LONDON.itu.attenuation(30, 30, 0.1, "worst", rain=True)
    annual = LONDON.itu.attenuation(30, 30, 0.02126985, rain=True)
    assert_allclose(worst.to_array(), annual.to_array(), rtol=1e-6)
    assert (worst.month, worst.probability) == ("worst", 0.1) and "P.841" in worst.editions


def test_extrapolation_is_marked():
    loss = LONDON.itu.attenuation([30, 80], 30, 0.1, rain=True, extrapolate=True)
    assert "extrapolated" in loss.title and "extrapolated" in loss.total.long_name
    assert loss.rain[1] > loss.rain[0]
    assert "extrapolated" not in LONDON.itu.rain_attenuation(30, 30, 1, extrapolate=True).title


def test_xpd_under_6_ghz_is_scaled_and_steep_paths_are_flagged():
    low, direct = LONDON.itu.cross_polarisation([4, 6], 30, 0.01).xpd.values
    assert low - direct == pytest.approx(20 * np.log10(6 / 4))
    with pytest.warns(itugeo.ItugeoWarning, match="NaN above 60 degrees"):
        found = PAIR.itu.cross_polarisation(20, xr.DataArray([30, 70], dims="site"), 0.01).xpd
    assert found.isnull().values.tolist() == [False, True]


@pytest.mark.parametrize("levels", [0.1, [0.1, 1], [0.1, 5, 20], [20, 3, 5, 0.1]], ids=str)
def test_a_climate_gives_what_its_places_give(levels):
    stepwise = LONDON.itu.climate(levels).itu.attenuation(30, 30, rain=True)
    direct = LONDON.itu.attenuation(30, 30, levels, rain=True)
    assert_allclose(stepwise.to_array(), direct.to_array(), rtol=1e-12)


def test_own_statistics_are_held_at_their_own_floor():
    climate = LONDON.itu.climate([1, 5, 10])
    cloudier = climate.assign(reduced_liquid_content=2 * climate.reduced_liquid_content)
    found = cloudier.itu.attenuation(30, 30, [0.01, 7], rain=True).cloud
    assert_allclose(found, 2 * LONDON.itu.attenuation(30, 30, [5, 7]).cloud)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"frequency": 3}, "3 GHz.*4 to 55 GHz.*scintillation=False"),
        ({"frequency": 80}, "80 GHz.*extrapolate=True"),
        ({"frequency": 120, "extrapolate": True}, "4 to 100 GHz"),
        ({"elevation": 3}, "5 to 90 degrees"),
        ({"probability": 0.0005}, "0.001 to 50 %"),
        ({"probability": 60}, "0.001 to 50 %"),
        ({"probability": None}, "give probability"),
        ({"probability": 10, "rain": "p618-13"}, "p618-14"),
        ({"probability": 0.001, "month": "worst"}, "in the worst month"),
        ({"month": 7}, "calendar month.*worst"),
        ({"rain": "p618-12"}, "'p618-13', 'p618-14'"),
        ({"rain": False, "tilt": 0}, "tilt has no effect without rain"),
        ({"rain": False, "antenna_diameter": 3}, "antenna_diameter has no effect"),
        ({"rain": False, "extrapolate": True}, "extrapolate has no effect"),
        ({"rain": False, "scintillation": False}, "scintillation has no effect"),
        ({"scintillation": False, "antenna_diameter": 3}, "no effect without scintillation"),
        ({"antenna_efficiency": 65}, "antenna_efficiency 65"),
    ],
)
def test_refusals(change, words):
    usual = {"frequency": 30, "elevation": 30, "probability": 1, "rain": True}
    with pytest.raises(ValueError, match=words):
        LONDON.itu.attenuation(**{**usual, **change})


@pytest.mark.parametrize("probability", [None, 1])
def test_rain_with_the_weather_of_one_moment_is_refused(probability):
    moment = LONDON.assign(pressure=1000, temperature=290, vapour_density=9, liquid_content=0.1)
    with pytest.raises(ValueError, match="single moments"):
        moment.itu.attenuation(30, 30, probability, rain=True)
