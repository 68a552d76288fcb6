import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
CUBE = xr.Dataset({"total": ("probability", [1.0, 5, 3])}, {"probability": [10, 0.1, 1]})


@pytest.mark.parametrize(
    "options",
    [{}, {"gas": "p676-12"}, {"maps": "2023"}, {"maps": "2023", "month": [2], "gas": "p676-12"}],
    ids=str,
)
def test_round_trip(options, request):
    if "maps" in options:
        request.getfixturevalue("maps_2023")
    world, chances = itugeo.grid(13), xr.DataArray([0.1, 0.37, 1, 14, 42, 97, 99], dims="case")
    path = {"frequency": [22, 50], "elevation": 20, **options}
    levels = [0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10, 20, 30, 50, 60, 70, 80, 90, 95, 99]
    curve = world.itu.attenuation(probability=levels, **path).total
    falling = (curve.diff("probability") < 0).all("probability").compute()
    assert falling.mean() > 0.7
    margin = world.itu.attenuation(probability=chances, **path).total.drop_vars("probability")
    held = world.itu.availability(margin, **path).compute()
    assert abs(held - (100 - chances)).where(falling, 0).max(skipna=False) < 1e-4
    if "maps" not in options:
        assert (held.bound.where(falling, 0) == 0).all()


def test_outside_the_maps_there_is_a_bound_and_a_flag():
    held = LONDON.itu.availability([0.01, 2, 50, np.nan], 30, 30)
    assert_allclose(held[[0, 2, 3]], [1, 99.9, np.nan])
    assert 90 < held[1] < 99
    assert held.bound.values.tolist() == [-1, 0, 1, 0]
    assert "rain not counted" in held.long_name and held.units == "%"
    assert "probability" not in held.coords


def test_no_answer_where_the_satellite_is_low():
    held = LONDON.itu.availability(3, 30, xr.DataArray([2, 30], dims="pass"))
    assert held.isnull().values.tolist() == [True, False]


def test_statistics_of_loss_in_any_order():
    assert_allclose(CUBE.itu.availability([2, 3, 4]), 100 - np.array([10**0.5, 1, 10**-0.5]))


def test_loss_that_rises_again_with_probability_is_passed_over():
    cube = xr.Dataset({"total": ("probability", [3, 1, 5, 9])}, {"probability": [0.1, 1, 10, 99]})
    assert cube.itu.availability(2) == pytest.approx(100 - 10**-0.5)


def test_the_foot_of_the_andes():
    """P.836-6 gives this place more vapour at 99 % than at 0.1 %."""
    site = xr.Dataset(coords={"lat": -17.75, "lon": -70.5})
    loss = site.itu.attenuation(22, 30, [1, 99]).total
    assert loss[1] > loss[0]
    assert site.itu.availability(loss[0].item(), 22, 30) == pytest.approx(99)
    assert_allclose(site.itu.climate([1, 99]).itu.attenuation(22, 30).total, loss)


def test_own_statistics_of_the_atmosphere():
    climate = LONDON.itu.climate([1, 2, 3])
    margin = LONDON.itu.attenuation(30, 30, 1.5).total.item()
    assert_allclose(climate.itu.availability([margin, 50], 30, 30), [98.5, 99])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: LONDON.itu.availability(3), "needs frequency and elevation"),
        (lambda: LONDON.itu.availability(np.inf, 30, 30), "margin inf dB"),
        (lambda: CUBE.itu.availability(3, 30, 30), "margin alone"),
        (lambda: CUBE.itu.availability(3, month=2), "margin alone"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
