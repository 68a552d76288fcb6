"""Opening weather files. The values are made up."""

import os

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from itugeo._read.weather import _chunks, open_weather
from itugeo._write import blocks


@pytest.fixture
def weather(tmp_path):
    values = np.random.default_rng(0).uniform(250, 300, (2, 3, 4))
    ds = xr.Dataset({"t2m": (("time", "latitude", "longitude"), values)})
    ds.to_netcdf(tmp_path / "weather.nc")
    return ds, tmp_path / "weather.nc"


def test_netcdf_and_zarr_open_lazily(weather, tmp_path):
    ds, path = weather
    ds.to_zarr(tmp_path / "weather.zarr", consolidated=False)
    for source in (path, tmp_path / "weather.zarr"):
        with open_weather(source) as found:
            assert found.t2m.chunks
            xr.testing.assert_equal(found, ds)


def test_the_dask_name_changes_with_the_file_and_only_then(weather):
    def name():
        with open_weather(weather[1]) as found:
            return found.t2m.data.name

    first = name()
    assert name() == first
    os.utime(weather[1], (1, 1))
    assert name() != first


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ({"valid_time": 24, "level": 37, "y": 721, "x": 1440}, (1, 37, 37, 1440)),
        ({"valid_time": 24, "y": 721, "x": 1440}, (1, 721, 1440)),
        ({"valid_time": 87_600, "level": 137, "y": 1, "x": 1}, (14_598, 137, 1, 1)),
    ],
)
def test_chunks_are_of_bounded_size_with_whole_columns(sizes, expected):
    time = pd.date_range("2000", periods=sizes["valid_time"], freq="h")
    ds = xr.Dataset({"t": (list(sizes), da.zeros(list(sizes.values())))}, {"valid_time": time})
    assert tuple(_chunks(ds).values()) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"GRIB...", "cannot be read as GRIB"),
        (b"PK\3\4", "damaged zip"),
        (b"lat,lon\n", "cannot be read"),
        (b"", "read"),
    ],
)
def test_other_files_are_refused_by_kind(tmp_path, content, cause):
    (tmp_path / "x.nc").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        open_weather(tmp_path / "x.nc")


def test_a_missing_file_and_a_plain_folder_are_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        open_weather(tmp_path / "x.nc")
    with pytest.raises(ValueError, match="cannot be read"):
        open_weather(tmp_path)


def test_a_file_that_workers_cannot_see_is_sent_if_it_is_small(weather, monkeypatch):
    ds, path = weather
    monkeypatch.setattr(blocks, "true_on_workers", lambda test: False)
    with monkeypatch.context() as patch:
        patch.setattr(blocks, "MEMORY_BYTES", 10)
        with pytest.raises(ValueError, match="workers cannot see"):
            open_weather(path)
    found = open_weather(path)
    found.close()
    path.unlink()
    xr.testing.assert_equal(found, ds)
