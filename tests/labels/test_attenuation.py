"""Loss from the ITU's maps: worked values, and the rules of behaviour."""

import pickle

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo import p840

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
SITES = xr.Dataset(coords={"lat": ("site", [51.5, 9.05, -33]), "lon": ("site", [-0.14, 38.7, 151])})
PARTS = ["oxygen", "water_vapour", "cloud"]


def never(*args, **kwargs):
    raise AssertionError("computed too early")


def test_worked_values_of_the_2019_maps():
    loss = LONDON.itu.attenuation(30, 30, 1)
    assert_allclose(loss[PARTS[:2]].to_array(), [0.218357, 0.567030], rtol=1e-3)
    assert loss.cloud == pytest.approx(1.947568, rel=1e-6)
    high = SITES.isel(site=1).itu.gas_attenuation(94, 5, 10)
    assert_allclose(high[PARTS[:2]].to_array(), [1.042917, 8.103628], rtol=1e-3)


def test_worked_values_of_the_itu():
    loss = LONDON.itu.attenuation(14.25, 31.07699124, 1, gas="p676-12")
    assert loss.cloud == pytest.approx(0.45516982, rel=1e-6)
    assert loss.oxygen + loss.water_vapour == pytest.approx(0.226874038, rel=1e-6)
    found = LONDON.itu.climate(1)[["altitude", "temperature", "vapour_density", "vapour_content"]]
    assert_allclose(found.to_array(), [0.03138298, 283.6109, 13.79654, 33.72947], rtol=1e-6)


def test_worked_values_of_the_2023_maps(maps_2023):
    loss = LONDON.itu.attenuation(30, 30, 1, maps="2023")
    assert_allclose(loss[PARTS].to_array(), [0.230431, 0.605651, 1.050455], atol=6e-7)


@pytest.mark.parametrize(("maps", "chance"), [("2019", [0.1, 99]), ("2023", [0.01, 99])])
def test_every_cell_of_the_globe_is_finite_and_not_negative(maps, chance, request):
    if maps == "2023":
        request.getfixturevalue("maps_2023")
    loss = itugeo.grid(0.25).itu.attenuation(30, 30, chance, maps=maps).compute()
    assert all(np.isfinite(each).all() and each.min() >= 0 for each in loss.values())
    assert_allclose(loss.total, sum(loss[name] for name in PARTS), rtol=1e-15)


@pytest.mark.parametrize("maps", ["2019", "2023"])
@pytest.mark.parametrize("gas", ["annex1", "annex2", "p676-12"])
def test_every_gas_method_works_on_each_set_of_maps(maps_2023, maps, gas):
    found = SITES.itu.gas_attenuation(30, 30, [1, 50], maps=maps, gas=gas).total
    worked = {"2019": 0.218357 + 0.567030, "2023": 0.230431 + 0.605651}[maps]
    assert found.isel(site=0, probability=0) == pytest.approx(worked, rel=0.2)
    other = SITES.itu.gas_attenuation(30, 30, [1, 50], maps={"2019": "2023", "2023": "2019"}[maps])
    assert_allclose(found, other.total, rtol=0.35)
    stepwise = SITES.itu.climate([1, 50], maps=maps).itu.gas_attenuation(30, 30, gas=gas)
    assert_allclose(stepwise.total, found, rtol=1e-14)


@pytest.mark.parametrize("maps", ["2019", "2023"])
def test_a_climate_remembers_its_default_methods(maps_2023, maps):
    direct = SITES.itu.attenuation(30, 30, 1, maps=maps)
    stepwise = SITES.itu.climate(1, maps=maps).itu.attenuation(30, 30)
    xr.testing.assert_identical(direct, stepwise)


def test_own_vapour_content_scales_only_the_water_vapour():
    climate = SITES.itu.climate(1)
    before = climate.itu.attenuation(30, 30)
    after = climate.assign(vapour_content=climate.vapour_content / 2).itu.attenuation(30, 30)
    assert_allclose((after / before)[PARTS].to_array().T, [[1, 0.5, 1]] * 3)


def test_numbers_lists_and_arrays():
    angles = xr.DataArray([10, 20, 30], dims="site")
    loss = SITES.itu.attenuation([40, 20, 40], angles, [5], gas="annex1")
    assert all(each.dims == ("frequency", "probability", "site") for each in loss.values())
    assert loss.frequency.values.tolist() == [40, 20, 40]
    assert loss.elevation.dims == ("site",)
    one = SITES.isel(site=1).itu.attenuation(20, 20, 5)
    assert one.frequency.dims == one.probability.dims == ()
    assert_allclose(loss.isel(frequency=1, probability=0, site=1).to_array(), one.to_array(), 1e-12)


def test_arrays_along_one_dimension_pair_up():
    f, chance = (xr.DataArray(each, coords={"link": ["a", "b"]}) for each in ([20, 30], [0.15, 7]))
    loss = LONDON.itu.attenuation(f, 30, chance.isel(link=[1, 0]))
    assert loss.total.dims == ("link",)
    assert_allclose(loss.total.sel(link="a"), LONDON.itu.attenuation(20, 30, 0.15).total, 1e-12)


def test_results_on_a_grid_are_lazy_and_the_input_is_unchanged():
    world = itugeo.grid(30).assign(altitude=lambda ds: 0 * ds.lat * ds.lon + 0.1)
    before = world.copy(deep=True)
    with dask.config.set(scheduler=never):
        angle = world.itu.geostationary_elevation(0)
        results = [
            world.itu.attenuation([20, 30], angle, [1, 2]),
            world.itu.climate(1),
            world.itu.climate(1).itu.attenuation(30, 30),
            world.itu.availability(3, 30, angle).to_dataset(),
            world.itu.attenuation(30, 30, (abs(world.lat) / 10 + 1).chunk()),
        ]
    assert all(each.chunks for result in results for each in result.values())
    xr.testing.assert_identical(world, before)


def test_swaths_and_other_names_for_places():
    grid = itugeo.grid(40)
    lat, lon = (each.values for each in xr.broadcast(grid.lat, grid.lon))
    swath = xr.Dataset(
        {"Latitude": (("y", "x"), lat), "nav": (("x", "y"), lon.T, {"standard_name": "longitude"})}
    )
    loss = swath.itu.attenuation(30, 30, 1)
    assert {"Latitude", "nav"} <= set(loss.coords)
    assert_allclose(loss.total.transpose("y", "x"), grid.itu.attenuation(30, 30, 1).total, 1e-13)


def test_coordinates_come_back_as_given():
    lon = np.array([350, 10, 730], np.float32)
    ds = xr.Dataset(
        coords={"longitude": ("longitude", lon, {"note": "mine"}), "latitude": [50, 40]}
    )
    loss = ds.itu.attenuation(30, 30, 1)
    assert loss.longitude.variable.identical(ds.longitude.variable)
    assert loss.longitude.dtype == np.float32
    assert np.array_equal(loss.total[:, 1], loss.total[:, 2])


def test_stacked_places_keep_their_index():
    stacked = itugeo.grid(60).stack(point=("lat", "lon"))
    loss = stacked.itu.attenuation(30, 30, 1).total.unstack()
    assert_allclose(loss, itugeo.grid(60).itu.attenuation(30, 30, 1).total, rtol=1e-13)


def test_a_field_is_matched_to_the_places_by_label():
    world = itugeo.grid(30)
    angle = world.itu.geostationary_elevation(10)
    turned = angle.isel(lat=slice(None, None, -1)).assign_coords(lon=angle.lon % 360).sortby("lon")
    xr.testing.assert_equal(
        world.itu.attenuation(30, turned, 1), world.itu.attenuation(30, angle, 1)
    )
    with pytest.raises(ValueError, match="does not have the Dataset's 'lat'"):
        world.itu.attenuation(30, angle.isel(lat=[0, 1]), 1)


def test_low_cells_of_an_elevation_field_are_nan():
    angles = xr.DataArray([-20, 3, 30], dims="site")
    loss = SITES.itu.attenuation(30, angles, 1)
    assert loss.to_array().isnull().values.tolist() == [[True, True, False]] * 4
    assert loss.elevation.values.tolist() == [-20, 3, 30]
    assert SITES.itu.gas_attenuation(30, angles, 1).total.isnull().values.tolist() == [1, 0, 0]


@pytest.mark.parametrize("maps", ["2019", "2023"])
@pytest.mark.parametrize(
    "name", ["lat", "lon", "altitude", "frequency", "elevation", "probability"]
)
def test_nan_stays_in_its_cell(name, maps, request):
    if maps == "2023":
        request.getfixturevalue("maps_2023")
    values = {
        "lat": 10,
        "lon": 20,
        "altitude": 1,
        "frequency": 30,
        "elevation": 30,
        "probability": 4,
    }
    ds = xr.Dataset({key: ("site", [float(value)] * 2) for key, value in values.items()})
    ds[name][0] = np.nan
    total = ds.itu.attenuation(ds.frequency, ds.elevation, ds.probability, maps=maps).total
    assert total.isnull().values.tolist() == [True, False]


def test_units_attributes_are_honoured():
    def given(value, units):
        return xr.DataArray(value, attrs={"units": units})

    theirs = LONDON.assign(altitude=given(350, "m")).itu.attenuation(
        given(30e9, "Hz"), given(np.pi / 6, "radian"), given(0.01, "1")
    )
    ours = LONDON.assign(altitude=0.35).itu.attenuation(30, 30, 1)
    xr.testing.assert_allclose(theirs, ours, rtol=1e-13)
    assert theirs.frequency.units == "GHz"


def test_rounding_does_not_put_a_value_out_of_range():
    upright = xr.DataArray(np.float32(np.pi / 2), attrs={"units": "rad"})
    found = LONDON.itu.attenuation(30, upright, 100 - 99.9)
    xr.testing.assert_identical(found, LONDON.itu.attenuation(30, 90, 0.1))


def test_a_result_shares_no_memory_with_its_input():
    ds = SITES.assign(altitude=("site", [0.0, 1, 2]))
    climate = ds.itu.climate(1)
    climate["altitude"] += 1
    climate["pressure"] *= 0
    assert ds.altitude[0] == 0 and climate.mean_pressure[0] == 1013.25


def test_masked_and_narrow_numbers():
    f = np.ma.array([30, 40], mask=[0, 1], dtype=np.int8)
    found = LONDON.itu.attenuation(f, np.float32(30), np.uint8(1)).total
    assert_allclose(found, [LONDON.itu.attenuation(30.0, 30.0, 1.0).total, np.nan], rtol=1e-14)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"frequency": 30e9}, "3e.10 GHz is outside .* 1 to 200 GHz.*like Hz"),
        ({"frequency": [30, 30000]}, "30000 GHz is outside"),
        ({"frequency": 20000}, "like MHz"),
        ({"frequency": 300}, "300 GHz.*1 to 200 GHz.*gas_attenuation"),
        ({"frequency": []}, "frequency is empty"),
        ({"frequency": [[20, 30]]}, "pass it as a DataArray"),
        ({"frequency": "30"}, "must be numbers"),
        ({"frequency": None}, "must be numbers"),
        ({"elevation": 3}, "3 degrees.*5 to 90 degrees.*gas_attenuation"),
        ({"elevation": 0.52}, "radians"),
        ({"elevation": xr.DataArray([30, 95, 30], dims="site")}, "95 degrees"),
        ({"elevation": xr.DataArray([30, 30], dims="site")}, "2 items along 'site'"),
        ({"elevation": xr.DataArray(30, attrs={"units": "m"})}, "has units 'm'"),
        ({"probability": 99.9}, "for 99.9 % availability give 0.1"),
        ({"probability": 0.01}, "0.1 to 99 %.*maps='2023'"),
        ({"probability": None}, "give probability"),
        ({"probability": None, "month": 2}, "month chooses"),
        ({"probability": None, "maps": "2023"}, "maps chooses"),
        ({"month": 13}, "not a month"),
        ({"month": []}, "month is empty"),
        ({"maps": "2020"}, "'2019', '2023'"),
        ({"gas": "annex3"}, "'annex1', 'annex2'"),
        ({"gas": ""}, "'annex1', 'annex2'"),
        ({"cloud": "p840-7"}, "p840-6, p840-8"),
        ({"cloud": "p840-9"}, "P.840-9 takes liquid_content, but .* reduced"),
        ({"cloud": "p840-2", "lognormal": True}, "no log-normal form"),
        ({"weibull": True}, "maps='2023'"),
        ({"lognormal": True, "month": 1}, "whole year"),
        ({"names": {"T2": "temperature"}}, "our names to the Dataset's"),
    ],
)
def test_bad_arguments(change, words):
    with pytest.raises(ValueError, match=words):
        SITES.itu.attenuation(**{"frequency": 30, "elevation": 30, "probability": 1, **change})


@pytest.mark.parametrize(
    ("ds", "words"),
    [
        (SITES.rename(lat="lon", lon="lat"), "swapped"),
        (SITES.assign(altitude=("site", [30, 2355, 5])), "metres"),
        (SITES.assign(altitude=("site", [30, 50, 5])), "metres"),
        (itugeo.grid(10).sel(lat=slice(60, 30)), "empty along 'lat'"),
        (SITES.drop_vars("lon"), "Missing: lon"),
    ],
)
def test_bad_places(ds, words):
    with pytest.raises(ValueError, match=words):
        ds.itu.attenuation(30, 30, 1)


@pytest.mark.parametrize(
    ("change", "command"),
    [
        ({"maps": "2023"}, "itugeo data fetch (2023|p676)"),
        ({"gas": "annex2"}, "itugeo data fetch p676"),
        ({"month": "feb"}, "itugeo data import"),
    ],
)
def test_missing_data_gives_the_command(change, command):
    with pytest.raises(itugeo.MissingDataError, match=command):
        itugeo.grid(30).itu.attenuation(30, 30, 1, **change)


def test_the_2023_maps_are_asked_for_before_their_coefficients():
    with pytest.raises(itugeo.MissingDataError, match="itugeo data fetch 2023"):
        LONDON.itu.attenuation(30, 30, 1, maps="2023")


def test_each_part_has_its_own_range():
    assert np.isfinite(LONDON.itu.gas_attenuation([1, 1000], [0, 90], 1).total).all()
    cloud = LONDON.itu.cloud_attenuation(900, 90, 1, cloud="p840-2")
    content = LONDON.itu.climate(1).reduced_liquid_content
    assert list(cloud) == ["cloud", "total"]
    assert cloud.total == pytest.approx(content * p840.specific_coefficient(900, 273.15, 2))


def test_the_record_of_a_result():
    ds = SITES.assign(altitude=("site", [0.0, 1, 2], {"units": "km", "note": "mine"}))
    ds.attrs["history"] = "mine"
    ds.lat.encoding = ds.altitude.encoding = {"dtype": "int16", "scale_factor": 0.1}
    loss = ds.itu.attenuation(30, 30, 1)
    assert (loss.maps, loss.itugeo_version) == ("2019", itugeo.__version__)
    assert loss.itugeo_format_version == 1 and "history" not in loss.attrs
    assert "Annex 1" in loss.gas_method and "P.840-8" in loss.cloud_method
    for each in loss.values():
        assert each.units == "dB" and "note" not in each.attrs
        assert "P.836-6" in each.editions and "P.1511" not in each.editions
        assert "Rain and scintillation are not" in each.comment and "superseded" in each.comment
    assert not any(each.encoding for each in loss.variables.values())


def test_a_column_named_like_a_result_is_kept():
    loss = SITES.assign_coords(total=("site", [1, 2, 3])).itu.attenuation(30, 30, 1)
    assert loss.total_input.values.tolist() == [1, 2, 3]


def test_places_are_interpolated_once_for_all_frequencies(monkeypatch):
    from itugeo._physics import p1144

    calls, bilinear = [], p1144.Lattice.bilinear

    def counted(*arguments):
        calls.append(bilinear(*arguments))
        return calls[-1]

    monkeypatch.setattr(p1144.Lattice, "bilinear", counted)
    loss = itugeo.grid(1).itu.cloud_attenuation(np.linspace(10, 100, 100), 30, 1).cloud
    assert loss.data.npartitions > 1
    loss.sum().compute()
    assert sum(each.size for each in calls) == 181 * 360


def test_a_block_is_one_task_and_one_more_for_each_output():
    loss = itugeo.grid(0.25).itu.attenuation([20, 30], 30, [0.1, 1], rain=True)
    tasks = [key for key in loss.__dask_graph__() if len(key) == 1 + loss.total.ndim]
    assert len(tasks) == loss.total.data.npartitions * (1 + len(loss))
    assert len(loss.__dask_graph__().layers) <= 12


def test_a_lazy_result_can_be_pickled_and_has_a_stable_name():
    loss = itugeo.grid(30).itu.attenuation(30, 30, 1)
    assert loss.total.data.name == itugeo.grid(30).itu.attenuation(30, 30, 1).total.data.name
    assert loss.total.data.name != itugeo.grid(30).itu.attenuation(30, 30, 2).total.data.name
    xr.testing.assert_identical(pickle.loads(pickle.dumps(loss)).compute(), loss.compute())


def test_dimensions_keep_their_released_order():
    places = itugeo.grid(10, (0, 40, 10, 60)).assign_coords(altitude=[0, 0.5])
    assert places.itu.climate(1).vapour_content.dims == ("lat", "lon", "altitude")
    assert places.itu.cloud_attenuation(30, 30, 1).cloud.dims == ("lat", "lon")
    assert places.itu.attenuation(30, 30, 1).total.dims == ("altitude", "lat", "lon")
    noise = SITES.itu.sky_noise(30, 30, 1, mean_radiating_temperature=[260, 270])
    assert noise.sky_temperature.dims == ("site", "mean_radiating_temperature")
