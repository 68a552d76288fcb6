import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo._labels.call import Call
from itugeo._labels.climates import ground_altitude
from itugeo._labels.variables import Variables
from itugeo._labels.weather.profiles import profile_dimension
from itugeo._labels.weather.surface import Weather

Z = np.array([0, 0.3, 0.7, 1.2, 2, 3, 4, 5.5, 7, 9, 11, 14, 17, 20, 25, 32])
P, T, RHO = (each.values for each in itugeo.p835.atmosphere(altitude=Z).values())
E = RHO * T / 216.7
Q = 0.622 * E / (P - 0.378 * E)
H = 6356.766 * Z / (6356.766 + Z)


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


def is_profile(ds, names=None):
    return profile_dimension(Variables(ds, names)) is not None


def sounding(**changes):
    """The standard atmosphere on 16 levels. None drops a variable, and a pair gives units."""
    ds = xr.Dataset()
    own = {"altitude": Z, "pressure": P, "temperature": T, "vapour_density": RHO}
    for name, values in {**own, **changes}.items():
        if values is not None:
            values, attrs = (
                (values[0], {"units": values[1]}) if type(values) is tuple else (values, {})
            )
            ds[name] = ("level",) * np.ndim(values), values, attrs
    return ds


def loss(ds, **more):
    return ds.itu.slant_path(23, 30, **more).total.values


def saturation(temperature):
    t = temperature - 273.15
    moist = 1 + 1e-4 * (7.2 + P * (0.032 + 5.9e-6 * t**2))
    return 6.1121 * np.exp((18.678 - t / 234.5) * t / (t + 257.14)) * moist


def dew_point():
    low, high = np.full(Z.size, 100.0), T + 10
    for _ in range(50):
        wet = saturation(middle := (low + high) / 2) > E
        low, high = np.where(wet, low, middle), np.where(wet, middle, high)
    return low


HUMIDITIES = {
    "vapour_pressure": (100 * E, "Pa"),
    "q": (Q, "kg kg**-1"),
    "mixing_ratio": (622 * E / (P - E), "g/kg"),
    "dew_point": (dew_point() - 273.15, "degC"),
    "r": (100 * E / saturation(T), "%"),
    "rh": E / saturation(T),
    "relative_humidity": (E / saturation(T), "1"),
}


@pytest.mark.parametrize("pressure", [{}, {"pressure": None, "dry_pressure": P - E}])
@pytest.mark.parametrize("name", HUMIDITIES)
def test_every_form_of_humidity(name, pressure):
    ds = sounding(vapour_density=None, **{name: HUMIDITIES[name]}, **pressure)
    assert_allclose(loss(ds), loss(sounding()), rtol=1e-8)


@pytest.mark.parametrize(
    "changes",
    [
        {"altitude": (1000 * Z, "m")},
        {"altitude": None, "z": (9806.65 * H, "m**2 s**-2")},
        {"altitude": None, "gh": (1000 * H, "gpm")},
        {"pressure": (100 * P, "Pa"), "temperature": (T - 273.15, "degC")},
        {"pressure": None, "level": (P, "millibars")},
        {"pressure": None, "level": P},
        {"level": np.arange(1, 17)},
        {"t2m": 300.0, "d2m": 290.0, "msl": (99000.0, "Pa")},
    ],
)
def test_the_same_air_in_other_words(changes):
    assert_allclose(loss(sounding(**changes)), loss(sounding()), rtol=1e-9)


def test_heights_are_hydrostatic_where_there_are_none():
    # Moist air is up to 0.4 % thicker than the dry air that P.835's heights are for.
    assert 1 < loss(sounding(altitude=None)) / loss(sounding()) < 1.004


@pytest.mark.parametrize("dim", ["pressure_level", "isobaricInhPa", "plev", "pressure"])
def test_layouts_of_pressure_levels(dim):
    ds = sounding(pressure=None, level=(P, "hPa")).rename(level=dim)
    ds = ds.isel({dim: slice(None, None, -1)}).expand_dims(valid_time=2, number=[0], axis=(0, 2))
    result = ds.itu.slant_path(23, 30)
    assert set(result.dims) == {"valid_time", "number"}
    assert dim not in result.coords
    assert_allclose(result.total, loss(sounding()))


def test_packed_integers(tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.002, "add_offset": 250.0, "_FillValue": -32767}
    sounding().to_netcdf(tmp_path / "packed.nc", encoding={"temperature": packing})
    for decode in (True, False):
        with xr.open_dataset(tmp_path / "packed.nc", mask_and_scale=decode) as ds:
            result = ds.itu.slant_path(23, 30)
        assert_allclose(result.total, loss(sounding()), rtol=1e-5)
        assert not result.total.encoding


def test_names_finds_others_and_picks_among_several():
    ds = sounding(temperature=None, TT=T, vapour_density=2 * RHO, QV=Q)
    names = {"temperature": "TT", "specific_humidity": "QV"}
    assert_allclose(loss(ds, names=names), loss(sounding()))
    short = sounding().isel(level=slice(2)).rename_dims(level="k").assign_coords(k=range(2))
    assert not is_profile(short)
    assert is_profile(short, {"level": "k"})


@pytest.mark.parametrize(
    "ground",
    [
        {"surface_altitude": (1500, "m")},
        {"z": (14706.5, "m2 s-2")},
        {"sp": (84559.7, "Pa")},
        {"sp": (84559.7, "Pa"), "lat": 0.0, "lon": 0.0},
    ],
)
def test_levels_under_the_ground_are_left_out(ground):
    ds = sounding(temperature=np.where(Z < 1.5, 350, T), **ground)
    assert_allclose(loss(ds), loss(sounding(), lower_altitude=1.5), rtol=2e-3)
    assert surface_of(ds)["altitude"].values == pytest.approx(1.5, abs=5e-3)


@pytest.mark.parametrize("altitude", [Z, None])
def test_without_a_surface_the_ground_is_p1511(altitude):
    ds = sounding(altitude=altitude).assign_coords(lat=9.05, lon=38.7)
    ground = float(ground_altitude(ds).values)
    assert 2.4 < ground < 2.7
    assert_allclose(loss(ds), loss(sounding(), lower_altitude=ground), rtol=3e-3)
    assert "P.1511" in ds.itu.slant_path(23, 30).editions


def test_the_track_of_a_balloon_is_not_a_place():
    assert_allclose(loss(sounding(lat=9 + Z / 100, lon=38.7 + Z / 100)), loss(sounding()))


def test_gaps_and_tiny_negative_humidity():
    gap = sounding(temperature=np.where(Z == 3, np.nan, T))
    assert_allclose(loss(gap), loss(sounding().drop_isel(level=5)))
    noisy, dry = (sounding(vapour_density=None, q=np.where(Z == 9, q, Q)) for q in (-1e-7, 0))
    assert loss(noisy) == loss(dry) < loss(sounding())


def test_a_missing_column_is_nan_alone():
    ds = xr.concat([sounding(), sounding(temperature=T * np.nan)], "time")
    with pytest.warns(itugeo.ItugeoWarning, match="the result is NaN where"):
        assert_allclose(loss(ds), [loss(sounding()), np.nan])


def test_surface_of():
    liquid = np.where(Z == 3, 0.2, 0)
    found = surface_of(sounding(clwc=liquid * 1e-5 * 287.05 * T / (P - 0.378 * E)))
    expected = {"altitude": 0, "pressure": 1013.25, "temperature": 288.15, "vapour_density": 7.5}
    expected |= {"vapour_content": 15, "liquid_content": 0.2}
    assert {name: float(each) for name, each in found.items()} == pytest.approx(expected, rel=5e-4)
    assert "liquid_content" not in surface_of(sounding())


@pytest.mark.parametrize(
    ("ds", "expected"),
    [
        (sounding(), True),
        (sounding().swap_dims(level="altitude"), True),
        (sounding().rename_dims(level="time"), True),
        (sounding().isel(level=slice(4)).rename_dims(level="time"), True),
        (sounding().isel(level=slice(4)).rename_dims(level="site"), False),
        (sounding(vapour_content=2 * RHO).swap_dims(level="altitude"), False),
        (sounding(tcwv=15.0), True),
        (sounding().isel(level=[3]), False),
        (sounding(pressure=None, level=np.arange(122, 138)), False),
        (sounding(pressure=None, level=np.arange(300, 316)), False),
        (sounding(pressure=None, level=(Z, "km")), False),
        (itugeo.grid(90), False),
    ],
)
def test_is_profile(ds, expected):
    assert is_profile(ds) is expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"vapour_density": None, "d2m": 280.0},
            "Missing: humidity on the levels.*Found: .*pressure",
        ),
        ({"pressure": None, "msl": 1013.0}, "pressure on those levels.*'msl' is at sea level"),
        ({"temperature": None, "TT": T}, "Missing: temperature.*Not recognised: 'TT'"),
        ({"pressure": None, "level": 100 * P}, "needs a units attribute"),
        ({"pressure": 100 * P}, "looks like Pa"),
        ({"altitude": 1000 * Z}, "looks like metres"),
        ({"temperature": T - 273.15}, "degrees Celsius"),
        ({"vapour_density": np.full(Z.size, 20)}, "exceeds the total pressure"),
    ],
)
def test_errors_name_the_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        loss(sounding(**changes))


def test_no_liquid_water_is_never_zero_cloud():
    with pytest.raises(ValueError, match=r"liquid water.*gas_attenuation"):
        sounding().itu.attenuation(23, 30)
    assert "cloud" not in sounding().itu.slant_path(23, 30)
    unknown = sounding(liquid_density=Z * np.nan)
    found = unknown.itu.attenuation(23, 30)
    assert np.isnan(found.cloud)
    assert_allclose(found.oxygen + found.water_vapour, loss(sounding()))
