"""What must hold for any valid input."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import itugeo

lats, lons = st.floats(-90, 90), st.floats(-180, 360)
frequencies, elevations, chances = st.floats(1, 200), st.floats(5, 90), st.floats(0.1, 99)
windows = st.floats(1, 18) | st.floats(27, 48) | st.floats(72, 110) | st.floats(128, 170)
methods = st.sampled_from(["annex1", "p676-12"])
at_any_altitude = pytest.mark.filterwarnings("ignore:altitude is far above or below")


def site(lat, lon, **more):
    return xr.Dataset(coords={"lat": lat, "lon": lon, **more})


@given(lats, lons, frequencies, elevations, chances, methods, st.booleans())
def test_loss_is_finite_and_not_negative(lat, lon, f, angle, chance, gas, lognormal):
    loss = site(lat, lon).itu.attenuation(f, angle, chance, gas=gas, lognormal=lognormal).to_array()
    assert np.isfinite(loss).all() and (loss >= 0).all()


@given(lats, lons, st.floats(1, 1000), st.floats(0, 85), chances)
def test_loss_falls_as_elevation_rises(lat, lon, f, angle, chance):
    low, high = site(lat, lon).itu.gas_attenuation(f, [angle, angle + 5], chance).total
    assert low > high > 0


@at_any_altitude
@given(lats, lons, windows, elevations, chances, st.floats(0, 5))
def test_loss_falls_as_altitude_rises_away_from_lines(lat, lon, f, angle, chance, altitude):
    ds = site(lat, lon, altitude=[altitude, altitude + 0.3])
    low, high = ds.itu.attenuation(f, angle, chance).total
    assert low > high


@given(lats, lons, st.integers(-3, 3), chances)
def test_longitude_is_periodic(lat, lon, turns, chance):
    here, there = site(lat, [lon, lon + 360 * turns]).itu.attenuation(30, 30, chance).total
    assert_allclose(here, there, rtol=1e-7)


@at_any_altitude
@given(st.floats(-80, 60), lons, st.floats(3, 9), st.integers(1, 4), st.integers(2, 4), chances)
def test_chunks_order_and_layout_change_nothing(south, west, step, rows, columns, chance):
    grid = itugeo.grid(step, (west, south, west + 20, south + 20))
    grid["altitude"] = abs(grid.lat * grid.lon) % 3
    call = {"frequency": [22, 60], "elevation": 12, "probability": chance}
    expected = grid.itu.attenuation(**call).compute(scheduler="threads")
    other = (
        grid.isel(lat=slice(None, None, -1)).chunk(lat=rows, lon=columns).transpose("lon", "lat")
    )
    found = other.itu.attenuation(**call).compute(scheduler="synchronous")
    xr.testing.assert_allclose(found.sortby("lat").transpose(*expected.total.dims), expected, 1e-12)
    listed = grid.stack(site=("lat", "lon")).reset_index("site").itu.attenuation(**call)
    assert_allclose(listed.total.values.reshape(expected.total.shape), expected.total, rtol=1e-12)


@settings(max_examples=6)
@given(st.lists(frequencies, min_size=1, max_size=3), lons, st.sampled_from([".nc", ".zarr"]))
def test_written_files_read_back_equal(tmp_path_factory, f, satellite, suffix):
    world, path = itugeo.grid(30), tmp_path_factory.mktemp("saved") / f"loss{suffix}"
    loss = world.itu.attenuation(f, world.itu.geostationary_elevation(satellite), 1)
    loss.itu.save(path, progress=False)
    options = {"engine": "zarr", "consolidated": False} if suffix == ".zarr" else {}
    with xr.open_dataset(path, **options) as stored:
        xr.testing.assert_equal(stored, loss)
