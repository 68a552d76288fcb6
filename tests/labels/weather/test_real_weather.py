"""Public weather files as they come, against zenith losses that were summed in another way."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo import ItugeoWarning

SONDES = ["arm_sonde.cdf", "arm_sonde_early_burst.cdf", "gruan_sonde.nc"]
MODELS = ["era5_model_levels.nc", "wrf_output.nc", "gfs_thredds.nc"]


@pytest.fixture
def folder(shared):
    return shared / "samples" / "weather"


def zenith(ds, **keywords):
    return ds.itu.gas_attenuation(30, 90, **keywords).compute()


def check_row(folder, name, ds):
    row = pd.read_csv(folder / "expected.csv", index_col="file").fillna("").loc[name]
    picks = {dim: int(n) for dim, n in (pair.split("=") for pair in row.indices.split())}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        loss = zenith(ds.isel(picks))
    assert ["too low" in str(each.message) for each in caught] == (
        [True] if "burst" in name else []
    )
    found = loss.oxygen.item(), loss.water_vapour.item()
    assert_allclose(found, (row.oxygen, row.water_vapour), rtol=0.01)


@pytest.mark.parametrize(
    "name", [*SONDES, *MODELS, "gmao_heights.nc", "cloudnet_model.nc", "nam.grib2"]
)
def test_expected_losses(folder, name):
    with itugeo.open_weather(folder / name) as ds:
        check_row(folder, name, ds)


@pytest.mark.parametrize("name", [*SONDES, "gmao_heights.nc"])
def test_files_opened_by_xarray(folder, name):
    ds = xr.load_dataset(folder / name)
    check_row(folder, name, ds)
    check_row(folder, name, ds.chunk({dim: size // 2 for dim, size in ds.sizes.items()}))


@pytest.mark.parametrize("name", MODELS)
def test_raw_model_output_is_refused_with_advice_that_works(folder, name):
    ds = xr.load_dataset(folder / name)
    with pytest.raises(ValueError, match="open_weather") as error:
        zenith(ds)
    assert "names=" not in str(error.value)
    check_row(folder, name, itugeo.open_weather(ds))


@pytest.mark.parametrize(
    "names", [{"temperature": "T"}, {"temperature": "T2"}, {"temperature": "T", "pressure": "PB"}]
)
def test_no_names_get_a_wrong_number_from_raw_wrf(folder, names):
    with pytest.raises(ValueError, match="open_weather") as error:
        zenith(xr.load_dataset(folder / "wrf_output.nc"), names=names)
    assert "degC" not in str(error.value)


def test_model_levels_are_not_ground_stations(folder):
    raw = xr.load_dataset(folder / "era5_model_levels.nc").isel(latitude=10, longitude=5)
    sp = np.exp(raw.lnsp.isel(level=0, drop=True)).drop_attrs().assign_attrs(units="Pa")
    with pytest.raises(ValueError, match=r"pressure on those levels.*never mixed"):
        zenith(raw.assign(sp=sp))
    own = raw.assign(pressure=itugeo.open_weather(raw).pressure)
    assert zenith(own).water_vapour.item() == pytest.approx(0.3349, rel=0.01)


def test_humidity_on_one_level(folder):
    with pytest.warns(ItugeoWarning, match="humidity on too few levels"):
        zenith(xr.load_dataset(folder / "arm_sonde_one_humidity.cdf"))


def test_two_ascents_are_not_blended(folder):
    ascents = [xr.load_dataset(folder / name)[["pres", "tdry", "dp"]] for name in SONDES[:2]]
    for order in (ascents, ascents[::-1]):
        with pytest.raises(ValueError, match="several ascents"):
            zenith(xr.concat(order, "time"))


def test_logs_stay_series(folder):
    log = xr.load_dataset(folder / "arm_surface_log.cdf")
    plain = {
        "pressure": ("time", 10.0 * log.atmos_pressure.values),
        "temperature": ("time", log.temp_mean.values + 273.15),
        "relative_humidity": ("time", log.rh_mean.values),
    }
    assert_allclose(zenith(log).total, zenith(xr.Dataset(plain)).total, rtol=1e-6)
    radiometer = xr.load_dataset(folder / "cloudnet_radiometer.nc")
    cloud = radiometer.itu.cloud_attenuation(30, 90).cloud
    assert_allclose(cloud, 0.707854e-3 * radiometer.lwp, rtol=1e-5)


def test_fractions_of_humidity(folder):
    cities = xr.load_dataset(folder / "era5_daily_cities.nc")[["tas", "ps", "hurs"]]
    assert zenith(cities).water_vapour[1, 5] == pytest.approx(0.24, abs=0.01)
    with itugeo.open_weather(folder / "echam_fractions.nc") as ds:
        assert zenith(ds).water_vapour[0, 0, 0] == pytest.approx(0.29, abs=0.01)
        record = ds.itu.gas_attenuation(30, 30)
    assert record.inputs == "temperature: t; pressure: lev; relative_humidity: rhumidity"
    assert "a fraction" in record.assumptions


def test_mountains_above_the_levels_are_nan_with_the_reason(folder):
    low = xr.load_dataset(folder / "era5_mountains.nc").isel(level=slice(-3, None))
    with pytest.warns(ItugeoWarning) as caught:
        total = zenith(low).total.squeeze()
    assert any("NaN where fewer than two levels" in str(each.message) for each in caught)
    assert total.sel(latitude=19.5, longitude=-99).isnull() and total[-1, 0].notnull()


def test_heights_that_disagree_with_pressures(folder):
    ds = itugeo.read_sounding(folder / "p835_97014.std").sel(month=8, launch=2)
    with pytest.warns(ItugeoWarning, match="heights of a profile disagree"):
        zenith(ds)
    # Without the heights, a plain sum over ln(pressure), in which a step is R T / g long.
    steps = np.linspace(-np.log(ds.pressure[0].item()), -np.log(ds.pressure[-1].item()), 2000)
    temperature = np.interp(steps, -np.log(ds.pressure), ds.temperature)
    dry = xr.Dataset({"pressure": ("n", np.exp(-steps)), "temperature": ("n", temperature)})
    per_km = dry.assign(vapour_density=0.0).itu.specific_attenuation(30).oxygen
    expected = np.trapezoid(per_km * 0.02927 * temperature, steps)
    assert zenith(ds.drop_vars("altitude")).oxygen.item() == pytest.approx(expected, rel=0.01)


def test_a_projected_grid_plots_where_it_is(folder):
    from matplotlib import pyplot as plt

    with itugeo.open_weather(folder / "wrf_output.nc") as ds:
        total = zenith(ds).total.squeeze()
    assert total.lat.dims == total.lon.dims == ("south_north", "west_east")
    total.itu.plot()
    plt.close("all")
