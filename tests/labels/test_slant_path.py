import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo._labels import blocks
from itugeo._physics.rays import trace
from itugeo.p835 import atmosphere

STANDARD = atmosphere()
COARSE = atmosphere(altitude=np.linspace(0, 5.5, 25) ** 2)
QUANTITIES = ["bending", "excess_path", "phase", "group_delay", "downwelling", "upwelling"]


def slant_path(ds, *path, **more):
    return ds.itu.slant_path(*path, **more)


@pytest.fixture
def weather():
    """Made-up weather on a global grid, with ground of its own."""
    rng = np.random.default_rng(4)
    places = {"time": [0, 6], "lat": [60.0, 0, -60], "lon": [0.0, 90, 180, 270]}
    noise = xr.DataArray(rng.uniform(0.5, 1.5, (2, 3, 4)), places)
    return COARSE.assign(
        vapour_density=COARSE.vapour_density * noise,
        liquid_density=0.1 * noise * (abs(COARSE.altitude - 2) < 1).drop_attrs(),
        surface_altitude=noise.isel(time=0, drop=True) - 0.5,
    )


def forbid(*args, **kwargs):
    raise AssertionError("computed too early")


def test_itu_table(shared):
    for row in pd.read_csv(shared / "validation" / "p676-13_slant_path.csv").itertuples():
        ends = () if np.isnan(row.upper_altitude) else (row.lower_altitude, row.upper_altitude)
        result = slant_path(STANDARD, row.frequency, row.elevation, *ends)
        assert_allclose(result.total, row.attenuation, rtol=1e-7)
        assert_allclose(np.radians(result.bending), row.bending_rad, rtol=1e-7)


def test_worked_values_and_labels():
    result = slant_path(STANDARD, 28, 30)
    assert list(result) == ["oxygen", "water_vapour", "total", *QUANTITIES]
    found = result[["total", "excess_path", "downwelling"]].to_array()
    assert_allclose(found, [0.4708117, 4.788247e-3, 29.68000], rtol=2e-7)
    assert [result[name].units for name in QUANTITIES] == ["degree", "km", "degree", "ps", "K", "K"]
    assert result.total.long_name == "gas attenuation"
    assert "Rain" in result.comment


def test_lists_become_dimensions_and_only_where_they_matter():
    result = slant_path(COARSE, [60, 20], [30], [0, 1, 2], emissivity=[0.5, 1])
    assert result.total.dims == ("frequency", "elevation", "lower_altitude")
    assert result.bending.dims == ("elevation", "lower_altitude")
    assert set(result.upwelling.dims) == {*result.total.dims, "emissivity"}
    one = slant_path(COARSE, 20, 30, 1, emissivity=0.5)
    picked = result.sel(frequency=20, elevation=30, lower_altitude=1, emissivity=0.5)
    xr.testing.assert_allclose(picked, one)


def test_a_path_may_start_from_each_level():
    result = slant_path(COARSE, 30, 90, lower_altitude=COARSE.altitude)
    assert result.total.dims == ("altitude",)
    assert_allclose(result.total[7], slant_path(COARSE, 30, 90, float(COARSE.altitude[7])).total)


def test_upwelling_from_a_mirror_and_a_black_surface():
    result = slant_path(COARSE, 10, 90, emissivity=[0, 0.95, 1], surface_temperature=[288.15, 300])
    clear, up = 10 ** (-float(result.total) / 10), result.upwelling
    assert_allclose(up.sel(emissivity=1).diff("surface_temperature"), 11.85 * clear, rtol=1e-5)
    mirror = up.sel(emissivity=0)
    assert_allclose(mirror, 2 * result.downwelling - 2.5, rtol=0.02)  # the air twice, space once
    assert_allclose(slant_path(COARSE, 10, 90).upwelling, up[1].sel(surface_temperature=288.15))
    warm = slant_path(COARSE.assign(skt=300.0), 10, 90)
    assert_allclose(warm.upwelling, up[1].sel(surface_temperature=300))


def test_elevation_from_space_and_back():
    up = slant_path(STANDARD, 30, [0, 5, 90], satellite_altitude=800)
    cosine = 6371 * 1.00031772 / 7171 * np.cos(np.radians([0, 5, 90]))
    assert_allclose(up.elevation_from_space, -np.degrees(np.arccos(cosine)), rtol=1e-7)
    seen = up.elevation_from_space.values
    down = slant_path(STANDARD, 30, seen, angle="from_space", satellite_altitude=800)
    assert_allclose(down.apparent_elevation, [0, 5, 90], atol=1e-5)
    assert_allclose(down.total, up.total, rtol=1e-4)
    assert "grazing_altitude" not in down


@pytest.mark.parametrize(
    ("lower", "lowest"), [(0, -0.6), (0.5, -1.2), (3, -2.2), (10, -3.5), (20, -4.8)]
)
def test_apparent_elevation_less_bending_is_the_free_space_one(lower, lowest):
    result = slant_path(COARSE, 30, [lowest, -0.3, 0, 1.9, 10, 90], lower, angle="free_space")
    assert_allclose(result.apparent_elevation - result.bending, result.elevation, atol=1e-4)
    same = slant_path(COARSE, 30, result.apparent_elevation.values, lower)
    assert_allclose(result.total, same.total)


def test_a_high_station_looks_under_the_horizontal():
    result = slant_path(STANDARD, 22.235, [-2.5, -3], 20, angle="free_space")
    assert result.total[0] == pytest.approx(0.42, abs=0.01)
    assert result.total[1] > result.total[0]


def test_a_platform_in_the_air_ends_the_path():
    pressure, temperature, vapour = atmosphere(altitude=20).to_array().values
    e = vapour * temperature / 216.7
    index = 1 + 1e-6 * (77.6 * (pressure - e) + 72 * e + 3.75e5 * e / temperature) / temperature
    up = slant_path(STANDARD, 30, [1, 30], satellite_altitude=20)
    cosine = 6371 * 1.00031772 / (6391 * index) * np.cos(np.radians([1, 30]))
    assert_allclose(up.elevation_from_space, -np.degrees(np.arccos(cosine)), rtol=1e-6)
    assert_allclose(up.total, slant_path(STANDARD, 30, [1, 30], upper_altitude=20).total)
    seen = up.elevation_from_space.values
    down = slant_path(STANDARD, 30, seen, angle="from_space", satellite_altitude=20)
    assert_allclose(down.total, up.total, rtol=1e-6)


def test_the_line_to_a_near_platform_is_half_the_bending_under_the_ray():
    """Over a short path the ray is an arc of a circle, and the straight line is its chord."""
    result = slant_path(STANDARD, 30, 3, angle="free_space", satellite_altitude=0.1)
    assert result.apparent_elevation - 3 == pytest.approx(float(result.bending) / 2, rel=0.02)


def test_results_are_computed_at_once_if_xarray_cannot_put_them_off(monkeypatch):
    expected = slant_path(COARSE, [20, 30], 30).compute()
    monkeypatch.delattr("xarray.core.indexing.explicit_indexing_adapter")
    with pytest.warns(itugeo.ItugeoWarning, match="computes every quantity at once"):
        xr.testing.assert_identical(slant_path(COARSE, [20, 30], 30), expected)


def test_an_elevation_may_say_what_it_is():
    elevation = xr.DataArray([2.0, 30], dims="site", attrs={"angle": "free_space"})
    expected = slant_path(COARSE, 30, [2, 30], angle="free_space").total
    assert_allclose(slant_path(COARSE, 30, elevation).total, expected)
    with pytest.raises(ValueError, match="contradicts the elevation"):
        slant_path(COARSE, 30, elevation, angle="apparent")


def test_negative_elevation_has_a_grazing_altitude():
    result = slant_path(STANDARD, 30, [-1, 1], 5)
    # With no refraction the ray would sink by 0.97 km; a 4/3 Earth gives 1.29 km.
    assert 5 - 1.29 < result.grazing_altitude[0] < 5 - 0.97
    assert result.grazing_altitude[1] == 5
    assert "grazing_altitude" not in slant_path(STANDARD, 30, 1, 5)


@pytest.mark.parametrize(
    ("ds", "arguments", "why"),
    [
        (COARSE, {"elevation": [-1, 5]}, "meets the ground"),
        (COARSE, {"elevation": [-5, 5], "angle": "free_space"}, "no apparent elevation"),
        (
            COARSE,
            {"elevation": [-5, -60], "angle": "from_space", "satellite_altitude": 800},
            "no apparent elevation",
        ),
        (
            COARSE.assign(vapour_density=COARSE.vapour_density.where(COARSE.altitude > 0.1, 16)),
            {"elevation": [0.1, 5]},
            "duct",
        ),
        (COARSE.assign(surface_altitude=2), {"lower_altitude": [0.5, 1.5]}, "under the profile"),
        (COARSE.assign(surface_altitude=2), {"upper_altitude": [1, 3]}, "not above the lower"),
        (COARSE.isel(altitude=slice(9, None)).assign(sp=("x", [1000, 700])), {}, "lowest level"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_lost_ray_is_nan_with_one_warning(ds, arguments, why, lazy):
    ds = ds.expand_dims(time=3).chunk(time=1) if lazy else ds
    with pytest.warns(itugeo.ItugeoWarning, match=why) as caught:
        result = slant_path(ds, 30, **{"elevation": 30, **arguments}).compute()
    assert len(caught) == 1
    for name in ("total", *QUANTITIES):
        values = (result[name].isel(time=0) if lazy else result[name]).values
        assert np.isnan(values).tolist() == [True, False]


def test_cloud_is_in_the_total_and_in_the_sky(weather):
    column = weather.isel(time=0, lat=0, lon=0)
    cloudy, clear = (slant_path(ds, 30, 30) for ds in (column, column.drop_vars("liquid_density")))
    assert_allclose(cloudy.total, clear.total + cloudy.cloud)
    content = float(column.liquid_density.integrate("altitude"))
    assert_allclose(cloudy.cloud, 2 * content * 0.7708, rtol=0.06)  # K_l at 0 degC; this is at 2
    assert_allclose(
        cloudy.downwelling, 272 - (272 - clear.downwelling) * 10 ** (-cloudy.cloud / 10), rtol=0.01
    )
    old = slant_path(column, 300, 30, cloud="p840-2")
    assert "P.840-2" in old.cloud.editions
    with pytest.raises(ValueError, match=r"1 to 200 GHz.*p840-6"):
        slant_path(column, 300, 30)


def test_grids_are_lazy_and_do_not_depend_on_chunks(weather):
    before = weather.copy(deep=True)
    elevation = (20 + weather.lat / 6).chunk(1)
    with dask.config.set(scheduler=forbid):
        whole = slant_path(weather, [20, 50], elevation, satellite_altitude=900)
        pieces = weather.chunk(altitude=7, lon=3, time=1)
        split = slant_path(pieces, [20, 50], elevation, satellite_altitude=900)
    whole = whole.compute()
    xr.testing.assert_allclose(whole, split, rtol=1e-12)
    one = slant_path(weather.isel(time=1, lat=2, lon=3), [20, 50], 10, satellite_altitude=900)
    xr.testing.assert_allclose(whole.isel(time=1, lat=2, lon=3), one, rtol=1e-12)
    xr.testing.assert_identical(weather, before)


def test_a_chunk_of_profiles_is_one_task_that_works_in_strips(monkeypatch):
    """An elevation with finer chunks of its own does not cut the profiles anew."""
    ds = COARSE.chunk().expand_dims(y=40, x=50).chunk(y=30)
    elevation = xr.DataArray(np.linspace(10, 80, 40), dims="y").chunk(y=7)
    found = slant_path(ds, 30, elevation).total
    assert found.chunks == ((30, 10), (50,))
    assert found.data.name == slant_path(ds, 30, elevation).total.data.name
    whole, columns, loss = found.values, [], trace.loss
    monkeypatch.setattr(blocks, "_PLACES", 16 * 200)
    monkeypatch.setattr(
        trace,
        "loss",
        lambda paths, *more: columns.append(np.prod(paths.shape)) or loss(paths, *more),
    )
    assert_allclose(found, whole, rtol=1e-12)
    assert sum(columns) == 2000 and max(columns) <= 220


@pytest.mark.parametrize("where", [{}, {"lat": 0, "lon": 0}])
def test_what_is_not_read_is_not_computed(weather, where, monkeypatch):
    for name in ("geometry", "dispersion", "radiation"):
        monkeypatch.setattr(trace, name, forbid)
    result = slant_path(weather.isel(where), 30, 30)
    assert "downwelling" in repr(result)
    assert (result.total.values > 0).all()
    with pytest.raises(AssertionError, match="too early"):
        result.upwelling.compute()


def test_results_on_demand_behave_as_arrays(tmp_path):
    ds = COARSE.copy(deep=True)
    expected = slant_path(ds, [20, 30], [10, 20, 30]).compute()
    results = [slant_path(ds, [20, 30], [10, 20, 30]) for _ in range(4)]
    ds.temperature.values += 10
    xr.testing.assert_identical(pickle.loads(pickle.dumps(results[0])), expected)
    some = {"frequency": 1, "elevation": [2, 0]}
    xr.testing.assert_identical(results[1].isel(some), expected.isel(some))
    results[2].to_netcdf(tmp_path / "path.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "path.nc"), expected)
    results[3].phase[0, 0] = 0
    assert results[3].phase.values[0].tolist() == [0, *expected.phase.values[0, 1:]]


@pytest.mark.parametrize("chunks", [None, {"lon": 2}])
def test_sites_blend_four_paths_from_their_own_altitude(weather, chunks):
    sites = xr.Dataset(
        {"lat": ("site", [15, 0, 80, np.nan]), "lon": ("site", [-30, 90, 0, 0])},
        {"site": list("abcd"), "altitude": ("site", [-0.4, 2, 1, 0])},
    )
    weather["surface_altitude"] += 0.5
    weather["temperature"] = weather.temperature.where(weather.lon != 180)
    ds = weather.chunk(chunks) if chunks else weather
    result = slant_path(ds, 30, 30, sites=sites).compute()
    assert dict(result.total.sizes) == {"time": 2, "site": 4}
    assert result.lon.values.tolist() == [-30, 90, 0, 0]

    def node(lat, lon, altitude):
        column = weather.sel(lat=lat, lon=lon, drop=True)
        above = column.sel(altitude=slice(column.surface_altitude, None))
        return slant_path(above.assign(surface_altitude=-0.4), 30, 30, altitude).to_array()

    north, south = (node(lat, 270, -0.4) / 3 + node(lat, 0, -0.4) * 2 / 3 for lat in (60, 0))
    for site, expected in zip(
        "abc", (north / 4 + south * 3 / 4, node(0, 90, 2), node(60, 0, 1)), strict=True
    ):
        assert_allclose(result.sel(site=site).to_array(), expected, rtol=1e-9)
    assert result.sel(site="d").to_array().isnull().all()


def test_sites_may_be_a_grid_and_the_weather_may_cross_the_date_line(weather):
    weather = weather.drop_vars("surface_altitude").isel(time=0)
    sites = itugeo.grid(30, (90, 0, -90, 30))
    region = weather.isel(lon=[3, 1, 2]).assign_coords(lon=[-90, 90, 180])
    whole, part = (slant_path(ds, 30, 30, sites=sites).total for ds in (weather, region))
    assert whole.dims == ("lat", "lon")
    xr.testing.assert_allclose(whole, part)
    assert_allclose(
        whole.sel(lat=0, lon=180), slant_path(weather.sel(lat=0, lon=180), 30, 30).total
    )
    with pytest.raises(ValueError, match="outside the Dataset's grid: one has longitude"):
        slant_path(region, 30, 30, sites=xr.Dataset({"lat": 0, "lon": 10}))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"frequency": 0.5}, "1 to 1000 GHz"),
        ({"elevation": 91}, "-90 to 90"),
        ({"lower_altitude": 1500}, "looks like metres"),
        ({"lower_altitude": 5, "upper_altitude": 2}, "from its lower end"),
        ({"angle": "true"}, "'free_space'"),
        ({"angle": "from_space"}, "needs satellite_altitude"),
        ({"angle": "from_space", "satellite_altitude": 800}, "looks down"),
        ({"satellite_altitude": 20, "upper_altitude": 30}, "where the path ends"),
        ({"emissivity": 95}, "0 to 1"),
        ({"cloud": "p840-9"}, "Leave out cloud="),
        ({"sites": [(0, 0)]}, "must be a Dataset"),
        ({"sites": xr.Dataset({"lat": 0, "lon": 0})}, "on a grid"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        slant_path(COARSE, **{"frequency": 30, "elevation": 30, **arguments})


def test_reference_atmospheres():
    assert float(atmosphere("Low latitude", altitude=0).temperature) == 300.4222
    winter = atmosphere(latitude=[-45, 52.5], season="winter", altitude=[0, 10, 20])
    assert winter.pressure.dims == ("lat", "altitude")
    assert_allclose(winter.temperature[:, 0], [272.7241, (272.7241 + 257.4345) / 2])
    named = slant_path(atmosphere("mid_latitude_winter"), 30, 30).total
    assert_allclose(slant_path(atmosphere(latitude=[45], season="winter"), 30, 30).total, named)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "tropical"}, "low_latitude"),
        ({"latitude": 50}, "needs season"),
        ({"season": "winter"}, "needs latitude"),
        ({"latitude": 100, "season": "winter"}, "-90 to 90"),
        ({"name": "low_latitude", "latitude": 5, "season": "winter"}, "either"),
        ({"altitude": 101}, "0 to 100"),
    ],
)
def test_atmosphere_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        atmosphere(**arguments)
