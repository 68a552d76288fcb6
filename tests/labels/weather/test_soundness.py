"""The check of an atmosphere, in memory and lazy. The air is made up."""

import tracemalloc

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo import ItugeoWarning
from itugeo._labels.variables import Variables
from itugeo._labels.weather.profiles import measured_profile, profile_dimension

Z = np.array([0, 0.3, 0.7, 1.2, 2, 3, 4, 5.5, 7, 9, 11, 14, 17, 20, 25, 32])
P, T, RHO = (each.values for each in itugeo.p835.atmosphere(altitude=Z).values())
H = 6356.766 * Z / (6356.766 + Z)
AIR = xr.Dataset({"pressure": ("level", P), "t": ("level", T), "vapour_density": ("level", RHO)})
CLEAN = AIR.assign(altitude=("level", Z))
MINUTES = xr.date_range("2024-01-01", periods=Z.size, freq="min")
LOG = xr.Dataset(
    {
        "pressure": ("time", [1000.0, 1001, 1002, 1003]),
        "temperature": ("time", [10.0, 11, 12, 13], {"units": "degC"}),
        "rh": ("time", [50.0, 60, 70, 80], {"units": "%"}),
    }
)


def is_profile(ds, names=None):
    return profile_dimension(Variables(ds, names)) is not None


@pytest.fixture(params=["memory", "lazy"])
def loss(request):
    def total(ds):
        ds = ds.chunk(3) if request.param == "lazy" else ds
        return ds.itu.gas_attenuation(23, 30).total.values

    return total


@pytest.mark.parametrize(
    ("values", "words"), [(Z, "km"), (1000 * Z, "metres"), (9806.65 * H, "geopotential")]
)
def test_a_bare_z_is_settled_by_the_pressures(loss, values, words):
    ds = AIR.assign(z=("level", values))
    assert_allclose(loss(ds), loss(CLEAN))
    assert f"only as {words}" in measured_profile(Variables(ds)).assumptions[0]


@pytest.mark.parametrize(
    "height", [("z", 1000 * H, "m**2 s**-2"), ("gh", 9806.65 * H, "gpm"), ("altitude", Z, "m")]
)
def test_a_stale_unit_is_overruled_with_a_warning(loss, height):
    name, values, units = height
    with pytest.warns(ItugeoWarning, match="fits the pressures only as"):
        found = loss(AIR.assign({name: ("level", values, {"units": units})}))
    assert_allclose(found, loss(CLEAN))


@pytest.mark.parametrize(
    ("ds", "words"),
    [
        (CLEAN.assign(altitude=("level", 0.85 * Z)), "heights of a profile disagree"),
        (CLEAN.assign(altitude=("level", Z - 2)).isel(level=slice(4, None)), "above sea level"),
        (CLEAN.assign(sp=P[4], surface_altitude=0.2), "lower than the surface pressure implies"),
        (CLEAN.isel(level=slice(6)), "too low to hold"),
        (CLEAN.assign(vapour_density=CLEAN.vapour_density.where(Z < 1)), "too few levels"),
        (CLEAN.assign(vapour_density=CLEAN.vapour_density.where(Z > 2)), "too few levels"),
        (CLEAN.assign(vapour_density=CLEAN.vapour_density.where(Z < 1), sp=P[4]), "no level above"),
        (LOG.assign(rh=LOG.rh.copy(data=LOG.rh / 100)), "looks like a fraction"),
        (LOG.assign(altitude=1.6), "too high for a station at 1.6 km"),
    ],
)
def test_doubtful_air_gets_one_warning(loss, ds, words):
    with pytest.warns(ItugeoWarning, match=words) as caught:
        loss(ds)
    assert len(caught) == 1


def test_a_fault_outside_the_sample_is_found(loss):
    ds = CLEAN.expand_dims(member=12, x=3, y=1).copy(deep=True)
    ds.altitude[3, 1] *= 0.8
    with pytest.warns(ItugeoWarning, match="disagree"):
        loss(ds)


@pytest.mark.filterwarnings("ignore:the top of a profile")
def test_a_low_top_is_continued_from_its_own_temperature(loss):
    tropics = itugeo.p835.atmosphere("low_latitude", altitude=Z)
    whole, low = (
        ds.itu.gas_attenuation(30, 90).oxygen for ds in (tropics, tropics.isel(altitude=slice(6)))
    )
    assert low.item() == pytest.approx(whole.item(), rel=0.01)
    both = CLEAN.swap_dims(level="altitude").reset_index("altitude").rename_dims(altitude="level")
    both = xr.concat([both.where(Z < 4), both], "time")
    assert_allclose(loss(both), [loss(CLEAN.isel(level=slice(6))), loss(CLEAN)])


def test_a_long_lazy_series_with_a_low_top_is_not_spread_out_in_memory():
    low = CLEAN.isel(level=slice(6))
    sizes = {"time": 200, "y": 100, "x": 200}
    series = low.assign({name: low[name].chunk().expand_dims(sizes) for name in ("t", "altitude")})
    series = series.assign(t=series.t.chunk(time=1), altitude=series.altitude.chunk(time=1))
    tracemalloc.start()
    try:
        series.itu.gas_attenuation(23, 30)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < series.t.nbytes / 4


@pytest.mark.parametrize("fill", [9999.9, -99.99, 1e15, -9999])
def test_fills_are_gaps(loss, fill):
    filled = CLEAN.assign(t=CLEAN.t.where(Z != 3, fill).astype("float32"))
    assert_allclose(loss(filled), loss(CLEAN.drop_isel(level=5)), rtol=1e-6)
    with pytest.warns(ItugeoWarning, match="'temperature' holds .* a missing value"):
        found = loss(LOG.assign(temperature=LOG.temperature.where(LOG.rh != 60, fill)))
    assert_allclose(found, loss(LOG) * [1, np.nan, 1, 1])


def test_a_pressure_of_999_9_is_no_fill(loss):
    assert np.isfinite(loss(LOG.assign(pressure=("time", [999.9, 999, 1000, 1001])))).all()


def test_humidity_that_no_sample_shows_is_not_guessed(loss):
    values = np.full(200, np.nan)
    values[50] = 0.6
    with pytest.raises(ValueError, match="may be a fraction or percent"):
        xr.Dataset({"sp": 1e3, "t2m": 290, "rh": ("time", values)}).itu.gas_attenuation(23, 30)


@pytest.mark.parametrize(
    ("ds", "expected"),
    [
        (CLEAN.rename_dims(level="record"), True),
        (CLEAN.rename_dims(level="obs").isel(obs=slice(3)), True),
        (AIR.rename_dims(level="time").assign_coords(time=MINUTES).isel(time=slice(3)), True),
        (CLEAN.rename_dims(level="time").isel(time=[0, 1, 2, 3, 2, 1, 0]), True),
        (CLEAN.rename_dims(level="station").isel(station=slice(6)), False),
        (
            CLEAN.rename_dims(level="n")
            .isel(n=slice(4))
            .assign_coords(lat=("n", [40, 42, 44, 46]), lon=("n", [0, 1, 2, 3])),
            False,
        ),
        (LOG, False),
        (LOG.assign_coords(time=xr.date_range("2024", periods=4, freq="h")), False),
        (LOG.assign(altitude=("time", [0.1] * 4)), False),
    ],
)
def test_what_is_vertical(ds, expected):
    assert is_profile(ds) is is_profile(ds.chunk(2)) is expected


@pytest.mark.parametrize(
    "ds",
    [
        CLEAN.drop_vars("pressure").assign(sp=1013.0),
        CLEAN.assign(pressure=1013.0).rename_dims(level="time"),
        AIR.drop_vars("pressure").assign_coords(level=P).isel(level=4).assign(sp=1013.0),
        AIR.drop_vars(["pressure", "t"]).assign(sp=1013.0, t2m=288.0),
    ],
)
def test_levels_are_never_mixed_with_the_surface(loss, ds):
    with pytest.raises(ValueError, match="never mixed"):
        loss(ds)


def test_surface_fields_serve_beside_levels_that_have_no_pressure(loss):
    surface = xr.Dataset({"sp": 1013.0, "t2m": 288.0, "tcwv": 15.0})
    assert loss(surface.merge(AIR.drop_vars("pressure"))) == loss(surface)


def test_specific_attenuation_takes_no_surface_humidity_for_the_levels():
    ds = AIR.drop_vars("vapour_density").assign(rh=("level", np.full(Z.size, 5.0)))
    found, expected = (each.itu.specific_attenuation(23) for each in (ds.assign(huss=0.01), ds))
    xr.testing.assert_equal(found, expected)


def test_only_a_sample_is_computed_while_the_result_is_built():
    read = []

    def note(block):
        read.append(block.size)
        return block

    ds = CLEAN.expand_dims(time=40).chunk(time=1).rename(altitude="z")
    ds["z"] = ds.z.copy(data=ds.z.data.map_blocks(note, meta=np.empty((0, 0))))
    ds = ds.expand_dims(x=2, y=2, axis=(1, 2))
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed too early")):
        ds.itu.gas_attenuation(23, 30)
    assert 0 < len(read) <= 2
