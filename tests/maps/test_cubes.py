import pickle

import numpy as np
import pytest
import xarray as xr

import itugeo
from itugeo._maps import store
from itugeo._maps.source import Source


@pytest.mark.parametrize("name", ["p840-8", "p836-6", "p1510-1", "p1511-2", "p839-4"])
def test_a_cube_is_lazy_and_equals_its_file(name):
    cube = itugeo.open_cube(name)
    assert all(each.chunks for each in cube.values())
    with xr.open_dataset(store.cube(name).path) as stored:
        xr.testing.assert_allclose(cube, stored, rtol=1e-14)
    assert cube.itugeo_format_version == 1


def test_months_of_a_cube():
    several = itugeo.open_cube("p1510-1", month=[7, "jan"])
    every = itugeo.open_cube("p1510-1", month="all")
    assert every.month.values.tolist() == list(range(1, 13))
    assert every.sel(month=[7, 1]).equals(several)
    assert several.temperature.dims == ("month", "lat", "lon")
    assert several.month.values.tolist() == [7, 1]
    xr.testing.assert_equal(several.sel(month=1), itugeo.open_cube("p1510-1", month="January"))
    assert several.temperature.sel(lat=60, lon=90).diff("month") < -20  # Siberia


def test_rainfall_has_months_and_no_year():
    rainfall = itugeo.open_cube("p837-7-rainfall")
    assert rainfall.month.values.tolist() == list(range(1, 13))
    assert "maps" not in rainfall.attrs  # it serves both sets
    mumbai = rainfall.rainfall.sel(lat=19.125, lon=72.875)
    assert mumbai.sel(month=7) > 500 > 10 > mumbai.sel(month=2)
    with pytest.raises(ValueError, match="no annual map"):
        store.cube("p837-7-rainfall")


@pytest.mark.parametrize(
    ("name", "month", "words"),
    [("p840", None, "choose from"), ("p1511-2", 1, "no monthly"), ("p1510-1", [], "empty")],
)
def test_bad_requests(name, month, words):
    with pytest.raises(ValueError, match=words):
        itugeo.open_cube(name, month)


@pytest.mark.parametrize(("name", "maps"), [("p840-8", "2019"), ("p840-9", "2023")])
def test_a_cloud_cube_answers_as_it_stands(name, maps, request):
    if maps == "2023":
        request.getfixturevalue("maps_2023")
    loss = itugeo.open_cube(name).itu.cloud_attenuation(30, 30).sel(probability=1, lat=45, lon=9)
    site = xr.Dataset(coords={"lat": 45, "lon": 9})
    assert float(loss.cloud) == pytest.approx(
        site.itu.cloud_attenuation(30, 30, 1, maps=maps).cloud
    )


def test_a_pickled_source_takes_only_its_own_maps_along(empty_data):
    cube = store.cube("p840-8")
    expected = cube.read("reduced_liquid_content", 3, 10, 20)
    packed = pickle.dumps(Source.of({None: cube}, ["reduced_liquid_content"], [3]))
    cube.path.unlink()
    assert len(packed) < 1.1 * 8 * cube.grid.rows * cube.grid.columns
    again = pickle.loads(pickle.dumps(pickle.loads(packed)))
    assert np.array_equal(again.whole((None, "reduced_liquid_content", 3))[10:20], expected)
