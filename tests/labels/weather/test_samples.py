"""Real files, opened as a user opens them, against sums done here in another way."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo._budget.air import Air
from itugeo._labels.blocks import Blocks
from itugeo._labels.call import Call
from itugeo._labels.weather.surface import Weather
from itugeo._physics import p840
from itugeo._physics.rays import trace


def surface_of(ds):
    """What a station at the foot of each profile would measure, and the water above it."""
    call = Call(ds)
    weather = Weather(call.variables)
    wanted = (
        "altitude",
        "pressure",
        "temperature",
        "vapour_density",
        "vapour_content",
        "liquid_content",
    )
    return call.quantities(weather.atmosphere(), [name for name in wanted if name in weather])


def profile_of(ds):
    """The Dataset's profiles as the tracer gets them."""
    recipe, blocks = Weather(Call(ds).variables).atmosphere().recipe(["profile"]), []
    inputs = {
        name: each._replace(variable=each.variable.compute())
        for name, each in recipe.inputs.items()
    }
    Blocks(inputs).map(lambda arrays: blocks.append(arrays) or {}, [])
    return Air(recipe.formulas, blocks[0])["profile"]


@pytest.fixture(params=[None, {}, {"level": 10, "longitude": 5}], ids=["plain", "dask", "pieces"])
def chunks(request):
    return request.param


@pytest.fixture
def globe(shared):
    return xr.load_dataset(shared / "samples" / "era5_global_levels.nc")


def zenith_loss(frequency, z, pressure, temperature, vapour, ground):
    """The trapezoidal rule on levels that are interpolated to 10 m."""
    fine = np.arange(ground, z[-1], 0.01)
    pressure, vapour = (np.exp(np.interp(fine, z, np.log(each))) for each in (pressure, vapour))
    temperature = np.interp(fine, z, temperature)
    dry = pressure - vapour * temperature / 216.7
    return np.trapezoid(itugeo.p676.specific_attenuation(frequency, dry, temperature, vapour), fine)


def test_global_era5(shared, chunks):
    with xr.open_dataset(shared / "samples" / "era5_global_levels.nc", chunks=chunks) as ds:
        loss = ds.itu.attenuation(30, 90)
        assert loss.total.chunks
        loss = loss.compute()
        xr.testing.assert_allclose(ds.itu.slant_path(30, 90)[list(loss)], loss)
        pacific = {"longitude": 36, "latitude": 17}
        column = ds.isel(pacific).isel(level=slice(None, None, -1)).astype(float).compute()
    assert loss.total.dims == ("longitude", "latitude")
    assert (loss.to_array() >= 0).all()
    assert "P.1511-2" in loss.editions

    height = column.geopotential.values / 9806.65
    pressure, q = column.level.values, column.specific_humidity.values
    temperature = column.temperature.values
    vapour = 216.7 * q * pressure / (0.622 + 0.378 * q) / temperature
    z = 6356.766 * height / (6356.766 - height)
    found = ds.isel(pacific).itu.slant_path(30, 90, lower_altitude=z[0])
    expected = zenith_loss(30, z, pressure, temperature, vapour, z[0])
    assert_allclose([found.oxygen, found.water_vapour], expected, rtol=2e-4)

    tibet = loss.sel(latitude=33, longitude=88, method="nearest")
    assert tibet.oxygen < 0.45 * loss.oxygen.isel(pacific)
    assert tibet.water_vapour < 0.1 * loss.water_vapour.isel(pacific)


def test_gridded_loss_is_within_a_thousandth_of_the_layer_sum(globe):
    some = globe.isel(longitude=slice(None, None, 7), latitude=slice(None, None, 3))
    f = np.array([10, 22.23508, 57, 60.306056, 118.750334, 183.310087])
    found = some.itu.slant_path(f, [1, 30])[["oxygen", "water_vapour", "cloud"]].to_array()
    paths = profile_of(some.compute()).paths(np.reshape([1.0, 30], (2, 1, 1)))
    water = p840.EDITIONS["p840-9"].water
    assert_allclose(found, trace.loss(paths, f[:, None, None, None], True, water, False)[1:], 1e-3)


def test_hydrostatic_heights_stand_in_for_geopotential(globe):
    foot = surface_of(globe)
    ds = globe.assign(sp=foot["pressure"], surface_altitude=foot["altitude"]).compute()
    known, rebuilt = (
        each.itu.gas_attenuation(30, 30) for each in (ds, ds.drop_vars("geopotential"))
    )
    error = abs(rebuilt.total / known.total - 1).values
    assert np.median(error) < 1e-3
    assert error.max() < 0.01


def test_era5_without_heights(shared, chunks):
    path = shared / "samples" / "era5_levels_no_geopotential.nc"
    with xr.open_dataset(path, chunks=chunks) as ds:
        loss = ds.itu.attenuation(30, 30).compute()
        xr.testing.assert_allclose(ds.itu.slant_path(30, 30)[list(loss)], loss)
        foot = {name: each.values[0] for name, each in surface_of(ds).items()}
        ds.load()
    assert loss.total.dims == ("time", "latitude", "longitude")
    assert (loss.to_array() >= 0).all()

    # The water in a column is the integral of its mass fraction over pressure, divided by g.
    def content(fraction):
        return fraction.integrate("level").values[0] + 13.25 * fraction.values[0, -1]

    sea = abs(foot["altitude"]) < 0.005
    assert sea.sum() > 10
    assert_allclose(foot["vapour_content"][sea], content(ds.q)[sea] / 0.0980665, rtol=0.015)
    assert_allclose(foot["liquid_content"][sea], content(ds.clwc)[sea] / 0.0980665, 0.01, 1e-4)


def test_era5_relative_humidity_is_over_ice_aloft(shared):
    ds = xr.load_dataset(shared / "samples" / "era5_levels_no_geopotential.nc")
    cold = ds.sel(level=slice(200, 400))
    from_q, from_r = (profile_of(each).vapour_density for each in (cold, cold.drop_vars("q")))
    assert abs(from_r / from_q - 1).mean() < 0.02  # over water it would be 40 % more
    losses = [each.itu.gas_attenuation(23, 30).total for each in (ds, ds.drop_vars("q"))]
    # In single cells the file's own r and q disagree by 2 % either way, so compare the means.
    assert_allclose(*(each.mean() for each in losses), rtol=0.01)


@pytest.mark.parametrize("method", ["attenuation", "slant_path"])
def test_era5_with_too_little(shared, method):
    ds = xr.load_dataset(shared / "samples" / "era5_new_cds_layout.nc")
    with pytest.raises(ValueError, match=r"Missing: .*pressure.*humidity.*Found: .*'t2m'"):
        getattr(ds.itu, method)(30, 30)


@pytest.mark.filterwarnings("ignore:the heights of a profile disagree")  # in three of the files
def test_radiosondes(shared):
    files = sorted((shared / "samples" / "p835-radiosondes").glob("*.std"))
    assert len(files) == 15
    for path in files:
        ds = itugeo.read_sounding(path)
        loss = ds.itu.gas_attenuation(30, 90)
        assert loss.total.dims == ("month", "launch")
        assert 0.05 < loss.total.min(skipna=False) < loss.total.max() < 0.7
        xr.testing.assert_allclose(ds.itu.slant_path(30, 90)[list(loss)], loss)

        july = ds.isel(month=6, launch=0).dropna("level")
        z, t = july.altitude.values, july.temperature.values
        saturation = 6.138 * np.exp(17.62 * (t - 273.15) / (t - 30.03))  # Magnus, for moist air
        vapour = 2.167 * july.relative_humidity.values * saturation / t
        expected = zenith_loss(30, z, july.pressure.values, t, vapour, z[0])
        found = july.itu.slant_path(30, 90, upper_altitude=z[-1])
        assert_allclose([found.oxygen, found.water_vapour], expected, rtol=4e-3)


def test_a_sounding_has_no_cloud_to_report(shared):
    ds = itugeo.read_sounding(shared / "samples" / "p835-radiosondes" / "07645.std")
    with pytest.raises(ValueError, match="gas_attenuation"):
        ds.itu.attenuation(30, 90)


def test_a_surface_duct_in_the_gulf_of_oman(shared):
    ds = itugeo.read_sounding(shared / "samples" / "p835-radiosondes" / "41256.std")
    with pytest.warns(itugeo.ItugeoWarning, match="duct"):
        total = ds.itu.slant_path(30, [0, 1]).total
    assert total.sel(elevation=0).isnull().any()
    assert total.sel(elevation=1).notnull().all()
