"""Opening weather files. The values are made up."""

import os
import shutil
import sys
import zipfile

import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from itugeo import ItugeoWarning
from itugeo._labels.stored import chunks_for
from itugeo._read import files
from itugeo._read.weather import opening
from itugeo._read.weather.opening import open_weather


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
    assert tuple(chunks_for(ds).values()) == expected


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        ((1, 13, 241, 480), (1, 37, 241, 480)),
        ((4, 6, 121, 240), (4, 37, 121, 240)),
        ((1, 1, 10, 1440), (1, 37, 30, 1440)),
        ((1, 1, 721, 1440), (1, 37, 93, 1440)),  # whole blocks would be too large
    ],
)
def test_chunks_hold_whole_blocks_of_a_compressed_file(tmp_path, stored, expected):
    sizes = {"valid_time": 8, "level": 37, "y": 721, "x": 1440}
    with netCDF4.Dataset(tmp_path / "empty.nc", "w") as file:
        for dim, size in sizes.items():
            file.createDimension(dim, size)
        file.createVariable("t", "f4", list(sizes), zlib=True, chunksizes=stored)
    with open_weather(tmp_path / "empty.nc") as found:
        assert found.t.data.chunksize == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"GRIB...", "cannot be read as GRIB"),
        (b"PK\3\4", "damaged zip"),
        (b"lat,lon\n", "no column for pressure"),
        (b"", "is empty"),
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
    monkeypatch.setattr(opening, "true_on_workers", lambda test: False)
    with monkeypatch.context() as patch:
        patch.setattr(opening, "_MOST_SENT_BYTES", 10)
        with pytest.raises(ValueError, match="workers cannot see"):
            open_weather(path)
    found = open_weather(path)
    found.close()
    path.unlink()
    xr.testing.assert_equal(found, ds)


def era5(start="2020-01-01", time="valid_time", **fields):
    coords = {time: pd.date_range(start, periods=2), "latitude": [1.0, 0], "longitude": [5.0, 6]}
    return xr.Dataset({k: (list(coords), np.full((2, 2, 2), v)) for k, v in fields.items()}, coords)


def written(folder, *datasets):
    paths = [folder / f"{n}.nc" for n in range(len(datasets))]
    for ds, path in zip(datasets, paths, strict=True):
        ds.to_netcdf(path)
    return paths


def test_files_join_in_time_and_side_by_side(tmp_path):
    levels = era5(t=250.0, z=5e4).expand_dims(pressure_level=[500.0, 400.0], axis=1)
    later = levels.assign_coords(valid_time=levels.valid_time + np.timedelta64(2, "D"))
    terrain = era5("2001-01-01", z=100.0).isel(valid_time=[0])
    written(tmp_path, era5("2020-01-03", sp=9e4), era5(time="time", sp=1e5), later, levels, terrain)
    with open_weather(tmp_path / "*.nc") as found:
        assert found.sp.chunks and found.sp[:, 0, 0].values.tolist() == [1e5, 1e5, 9e4, 9e4]
        assert found.z.shape == (4, 2, 2, 2) and found.z.notnull().all()
        assert found.surface_geopotential.dims == ("latitude", "longitude")


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (era5(sp=1.0), "both hold 'sp' for the same times"),
        (era5(t2m=1.0).assign_coords(latitude=[3.0, 2]), "different places"),
        (era5("2021-01-01", t2m=1.0), "no value of 'valid_time' in common"),
        (
            xr.Dataset({"sp": era5("2021-01-01", sp=1.0).sp.assign_attrs(units="hPa")}),
            "in hPa in 1.nc",
        ),
    ],
)
def test_files_that_do_not_fit_are_refused(tmp_path, other, words):
    with pytest.raises(ValueError, match=words):
        open_weather(written(tmp_path, era5(sp=1.0), other))


@pytest.mark.parametrize(("field", "words", "steps"), [("sp", "overlap", 3), ("t2m", "share", 1)])
def test_times_that_are_dropped_are_told(tmp_path, field, words, steps):
    paths = written(tmp_path, era5(sp=1.0), era5("2020-01-02", **{field: 1.0}))
    with pytest.warns(ItugeoWarning, match=words), open_weather(paths) as found:
        assert found.sizes["valid_time"] == steps


def test_experiments_are_one_series():
    whole = era5(sp=1.0)
    split = xr.concat([whole.where(whole.valid_time == day) for day in whole.valid_time], "expver")
    xr.testing.assert_equal(open_weather(split), whole)


def test_a_zip_is_unpacked_elsewhere_and_within_limits(tmp_path, monkeypatch):
    paths = written(tmp_path, era5(sp=1.0), era5(t2m=2.0))
    for name in ("good.zip", "large.zip"):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(paths[0], "../data_stream-oper.nc")
            archive.write(paths[1], "more/data_stream-oper.nc")
            archive.writestr("readme.txt", "made up")
    before = sorted(tmp_path.parent.rglob("*"))
    with open_weather(tmp_path / "good.zip") as found:
        xr.testing.assert_equal(found, era5(sp=1.0, t2m=2.0))
    assert sorted(tmp_path.parent.rglob("*")) == before
    monkeypatch.setattr(files, "ALWAYS_ALLOWED", 0)
    monkeypatch.setattr(files, "MOST_GROWTH", 1)
    with pytest.raises(ValueError, match="would grow more than"):
        open_weather(tmp_path / "large.zip")


def test_grib_is_as_cfgrib_gives_it_and_leaves_no_index(shared, tmp_path):
    path = shutil.copy(shared / "samples" / "weather" / "ecmwf_levels.grib", tmp_path / "a.bin")
    with open_weather(path) as found:
        assert list(tmp_path.iterdir()) == [path]
        plain = xr.load_dataset(path, engine="cfgrib", indexpath="", decode_timedelta=True)
        xr.testing.assert_equal(found, plain)
    path.chmod(0o600)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ValueError, match="cannot be read as GRIB"):
        open_weather(path)


def test_grib_without_cfgrib_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / "a.grib").write_bytes(b"GRIB")
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    with pytest.raises(ValueError, match=r"itugeo\[grib\]"):
        open_weather(tmp_path / "a.grib")
