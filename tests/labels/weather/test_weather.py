"""A user's own surface values."""

from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo import p676, p840

AIR = {"pressure": 1013.25, "temperature": 288.15}
STANDARD = xr.Dataset({**AIR, "vapour_density": 7.5})
E = 7.5 * 288.15 / 216.7


def saturation(t, pressure=1013.25):
    enhancement = 1 + 1e-4 * (7.2 + pressure * (0.0320 + 5.9e-6 * t**2))
    return 6.1121 * np.exp((18.678 - t / 234.5) * t / (t + 257.14)) * enhancement


def dew_point():
    from scipy.optimize import brentq

    return brentq(lambda t: saturation(t) - E, -20, 20, xtol=1e-12)


def era5():
    """Made up, in the layout of ERA5's single levels."""
    fields = {
        "sp": (101325, "Pa"),
        "msl": (102000, "Pa"),
        "t2m": (288.15, "K"),
        "d2m": (dew_point() + 273.15, "K"),
        "tcwv": (15, "kg m**-2"),
        "tclw": (0.2, "kg m**-2"),
    }
    dims = "valid_time", "latitude", "longitude"
    return xr.Dataset(
        {
            key: (dims, np.full((2, 2, 3), value), {"units": unit})
            for key, (value, unit) in fields.items()
        },
        {
            "valid_time": xr.date_range("2020", periods=2),
            "latitude": [1, 0],
            "longitude": [0, 1, 2],
        },
    )


def gas(ds, **options):
    return ds.itu.gas_attenuation(28, 30, **options).total.values


@pytest.mark.parametrize(
    "humidity",
    [
        {"vapour_content": 15},
        {"vapour_density": 7.5},
        {"vapour_pressure": ((), 100 * E, {"units": "Pa"})},
        {"relative_humidity": 100 * E / saturation(15)},
        {"rh": ((), E / saturation(15), {"units": "1"})},
        {"dew_point": ((), dew_point(), {"units": "degC"})},
        {"mixing_ratio": ((), 622 * E / (1013.25 - E), {"units": "g/kg"})},
        {"x": ((), 0.622 * E / (1013.25 - 0.378 * E), {"standard_name": "specific_humidity"})},
    ],
    ids=lambda humidity: next(iter(humidity)),
)
def test_every_measure_of_humidity_gives_the_standard_atmosphere(humidity):
    found = gas(xr.Dataset({**AIR, **humidity}))
    assert found == pytest.approx(0.4708117, rel=1e-3)
    assert found == pytest.approx(gas(STANDARD), rel=1e-9)


@pytest.mark.parametrize("name", ["vapour_density", "relative_humidity"])
def test_dry_pressure(name):
    humidity = {"vapour_density": 7.5, "relative_humidity": 100 * E / saturation(15)}[name]
    ds = xr.Dataset({"dry_pressure": 1013.25 - E, "temperature": 288.15, name: humidity})
    assert gas(ds) == pytest.approx(gas(STANDARD), rel=1e-9)


def test_era5_surface_fields():
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed too early")):
        loss = era5().itu.attenuation(28, 30)
    assert loss.total.dims == ("valid_time", "latitude", "longitude") and loss.total.chunks
    assert_allclose(loss.oxygen + loss.water_vapour, gas(STANDARD), rtol=1e-12)
    assert_allclose(loss.cloud, 2 * 0.2 * p840.mass_absorption(28))
    assert "P.840-9" in loss.editions and "maps" not in loss.attrs


@pytest.mark.parametrize("options", [{}, {"chunks": {}}, {"mask_and_scale": False}])
def test_packed_files(tmp_path, options):
    ds = era5()
    ds["t2m"][0, 0, 0] = np.nan
    packing = {"dtype": "int16", "scale_factor": 0.05, "add_offset": 250.0, "_FillValue": -32767}
    ds.to_netcdf(tmp_path / "in.nc", encoding={"t2m": packing})
    with xr.open_dataset(tmp_path / "in.nc", **options) as packed:
        loss = packed.itu.attenuation(28, 30).compute()
    xr.testing.assert_allclose(loss, ds.itu.attenuation(28, 30).compute(), rtol=1e-9)
    assert int(loss.oxygen.isnull().sum()) == 1


def test_other_names():
    ds = STANDARD.rename(temperature="T2").assign(temperature=250.0)
    assert gas(ds, names={"temperature": "T2"}) == gas(STANDARD)
    colder, expected = era5().t2m - 9, gas(era5().assign(t2m=era5().t2m - 9))
    assert_allclose(gas(era5().assign(mine=colder), names={"temperature": "mine"}), expected)
    assert_allclose(gas(era5().assign(temperature=colder)), expected)
    with pytest.raises(ValueError, match="the Dataset has none"):
        gas(ds, names={"temperature": "T3"})


@pytest.mark.parametrize(
    "sea_level",
    [
        {"msl": 1013.0},
        {"pressure": ((), 1013.0, {"standard_name": "air_pressure_at_mean_sea_level"})},
        {"pres": ((), 1013.0, {"long_name": "Sea-level pressure"})},
    ],
)
def test_sea_level_pressure_is_never_the_surface_pressure(sea_level):
    with pytest.raises(
        ValueError, match=r"Missing: pressure\. Found: .*temperature.* at sea level"
    ):
        gas(STANDARD.drop_vars("pressure").assign(sea_level))


def test_no_liquid_water_points_to_gas_attenuation():
    with pytest.raises(ValueError, match=r"Missing: liquid_content.*call gas_attenuation"):
        STANDARD.itu.attenuation(30, 30)


def test_too_little_names_the_cause():
    with pytest.raises(
        ValueError, match=r"Missing: temperature\. Found: .*relative_humidity \('rh'"
    ):
        gas(xr.Dataset({"pressure": 1000, "rh": 50}))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"temperature": 15}, "Celsius"),
        ({"pressure": 101325}, "like Pa"),
        ({"pressure": 101.3}, "like kPa"),
        ({"pressure": ((), 14.7, {"units": "psi"})}, "has units 'psi'"),
        ({"vapour_density": -3}, "vapour_density -3"),
    ],
)
def test_implausible_values(change, words):
    with pytest.raises(ValueError, match=words):
        gas(STANDARD.assign(change))


def test_implausible_values_in_lazy_data_fail_when_computed():
    ds = era5().chunk()
    ds.sp.attrs.clear()
    loss = ds.itu.attenuation(30, 30)
    with pytest.raises(ValueError, match=r"'sp'.*like Pa"):
        loss.compute()


def test_relative_humidity_as_a_fraction_is_named():
    fraction, percent = (
        xr.Dataset({**AIR, "rh": rh}).itu.gas_attenuation(30, 30) for rh in (0.6, 60)
    )
    assert fraction.total == percent.total
    assert "a fraction" in fraction.assumptions and "rh" not in percent.assumptions
    assert "relative_humidity: rh" in fraction.inputs


def test_tiny_negative_water_counts_as_none():
    assert STANDARD.assign(tclw=-1e-6).itu.attenuation(30, 30).cloud == 0


def test_each_edition_takes_its_own_kind_of_liquid():
    reduced, measured = xr.Dataset({"reduced_liquid_content": 1}), xr.Dataset({"liquid_content": 1})
    assert reduced.itu.cloud_attenuation(30, 90).cloud == pytest.approx(0.7708339)
    assert reduced.itu.cloud_attenuation(30, 90, cloud="p840-2").cloud == pytest.approx(0.7768582)
    assert measured.itu.cloud_attenuation(30, 90).cloud == pytest.approx(0.707854)
    assert measured.itu.cloud_attenuation(30, 90, cloud="p840-8").cloud == p840.mass_absorption(
        30, 8
    )
    for ds, edition in [(reduced, "p840-9"), (measured, "p840-6"), (measured, "p840-2")]:
        with pytest.raises(ValueError, match="which goes with"):
            ds.itu.cloud_attenuation(30, 90, cloud=edition)
    for edition in (None, "p840-8"):
        with pytest.raises(ValueError, match="drop one"):
            reduced.merge(measured).itu.cloud_attenuation(30, 90, cloud=edition)


def test_section_2_1_needs_no_coefficient_file(empty_data):
    found = p676.water_vapour_attenuation(38.5, 45, 1007.4, 295.15, 13.998103358274586)
    assert found == pytest.approx(0.37837010993289155, rel=1e-9)


def test_annex_2_uses_the_content_where_there_is_one(maps_2023, shared):
    table = np.loadtxt(next((shared / "itu").rglob("*0002TXTM.txt")))
    _, a, b, c, d = table[table[:, 0] == 30][0]
    loss = STANDARD.assign(vapour_content=20).itu.gas_attenuation(30, 30, gas="annex2")
    assert loss.water_vapour == pytest.approx(2 * 20 * (a + b * 7.5 + c * 288.15 + d * 1013.25))
    assert "2.2" in loss.gas_method
    fit = STANDARD.rename({name: f"mean_{name}" for name in STANDARD})
    fit = fit.assign(weibull_scale=20, weibull_shape=3)
    fitted = fit.itu.gas_attenuation(30, 30, 100 / np.e, gas="annex2", weibull=True)
    assert_allclose(fitted.to_array(), loss.to_array())


def test_own_lognormal_parameters():
    fit = xr.Dataset({"lognormal_mean": -1, "lognormal_sigma": 0.7, "cloud_probability": 40})
    loss = fit.itu.cloud_attenuation(30, 90, [20, 50], lognormal=True).cloud
    assert_allclose(loss, [0.707854 * np.exp(-1), 0], rtol=1e-6)
    with pytest.raises(ValueError, match="Missing: probability"):
        fit.itu.cloud_attenuation(30, 90, lognormal=True)


def test_own_statistics_are_not_passed_over_in_silence():
    own = STANDARD.expand_dims(probability=[1.0]).assign_coords(lat=0, lon=0)
    with pytest.warns(itugeo.ItugeoWarning, match="own statistics are not used"):
        own.itu.attenuation(30, 30, probability=1)


def test_specific_attenuation_and_fog():
    air = xr.Dataset({"dry_pressure": 1013.25, "temperature": 288.15, "vapour_density": 7.5})
    loss = air.assign(liquid_density=0.5).itu.specific_attenuation([12, 60])
    assert_allclose(loss.oxygen, [0.008698264, 14.62347], rtol=1e-6)
    assert_allclose(loss.water_vapour, [0.009535388, 0.1548418], rtol=1e-6)
    assert_allclose(loss.cloud, 0.5 * p840.specific_coefficient([12, 60], 288.15))
    assert_allclose(loss.total, loss.oxygen + loss.water_vapour + loss.cloud)
    assert loss.total.units == "dB km-1"
    path = air.itu.terrestrial_path(60, xr.DataArray(500, attrs={"units": "m"}))
    assert path.oxygen == pytest.approx(14.62347 / 2) and path.total.units == "dB"
    phase = air.itu.specific_phase(60)
    assert phase.oxygen == pytest.approx(p676.specific_phase(60, 1013.25, 288.15, 7.5).oxygen)
    assert phase.total.units == "degree km-1"
    with pytest.raises(ValueError, match="Missing: liquid_density"):
        air.itu.specific_attenuation(30, cloud="p840-6")


def test_specific_attenuation_on_levels_uses_the_levels():
    ds = xr.Dataset(
        {"t": ("level", [288.15, 250]), "q": ("level", [0.0, 0]), "sp": ((), 9e4, {"units": "Pa"})},
        {"level": ("level", [1000, 500], {"units": "millibars"})},
    )
    expected = p676.specific_attenuation(60, [1000, 500], [288.15, 250], 0).oxygen
    assert_allclose(ds.itu.specific_attenuation(60).total, expected)


def test_specific_attenuation_of_a_sounding_keeps_its_heights():
    sounding = itugeo.read_sounding(Path(__file__).parents[3] / "data" / "sounding.csv")
    assert np.array_equal(sounding.itu.specific_attenuation(22).total.altitude, sounding.altitude)
