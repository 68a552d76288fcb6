"""Weather on the command line: a period, a region and an address. The values are made up."""

from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr

JOB = "--frequency 30 --elevation 90 --gas none"
PER_MM = 0.707854  # the ITU's K_L at 30 GHz


@pytest.fixture
def liquid(shell):
    time = xr.date_range("2020-01-30", periods=16, freq="6h")
    coords = {"time": time, "lat": [60.0, 30, 0, -30], "lon": np.arange(12.0) * 30}
    field = xr.DataArray(np.random.default_rng(0).random((16, 4, 12)), coords, name="tclw")
    field.to_zarr("w.zarr", consolidated=False)
    Path("site.csv").write_text("name,lat,lon\nHere,30,60\n")
    return field


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ("--stop 2020-01", {"time": slice(8)}),
        ("--start 2020-01-31T06 --stop 2020-02-01T00:00", {"time": slice(5, 9)}),
        ("--bounds 30 0 90 45", {"lat": [1, 2], "lon": [1, 2, 3]}),
        ("--bounds -60 -90 30 0", {"lat": [2, 3], "lon": [10, 11, 0, 1]}),
        ("--bounds 150,60,-150,60", {"lat": [0], "lon": [5, 6, 7]}),
    ],
)
def test_a_map_of_a_part(shell, liquid, options, part):
    shell.ok(f"map {JOB} --weather w.zarr {options} -o x.nc")
    cloud, expected = xr.load_dataset("x.nc").cloud, liquid.isel(part)
    assert (np.diff(cloud.lon) == 30).all() and (cloud.lon.values % 360 == expected.lon).all()
    np.testing.assert_allclose(cloud, expected * PER_MM, rtol=1e-5)


def test_sites_in_a_period_from_a_bucket(shell, liquid, bucket):
    fsspec.filesystem("s3").put("w.zarr", f"{bucket}/w.zarr", recursive=True)
    shell.ok(f"sites site.csv {JOB} --weather {bucket}/w.zarr --start 2020-02 -o x.nc")
    cloud = xr.load_dataset("x.nc").cloud.squeeze()
    np.testing.assert_allclose(cloud, liquid[8:, 1, 2] * PER_MM, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--weather w.zarr --start 2021", "it runs from 2020-01-30T00:00 to 2020-02-02T18:00"),
        ("--weather w.zarr --start 2020-02 --stop 2020-01", "no time from"),
        ("--weather w.zarr --stop 2020-02-30", "calendar has no period"),
        ("--weather w.zarr --start 01/02/2020", "2020-01-31T06"),
        ("--weather w.zarr --bounds 1 1 2 2", "no place within the bounds"),
        ("--probability 1 --start 2020", "--start has no effect without --weather"),
    ],
)
def test_refusals(shell, liquid, options, words):
    assert words in shell.refuses(f"map {JOB} {options} -o x.nc")
