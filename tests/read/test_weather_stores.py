"""Weather in Zarr stores and at addresses. The stores repeat a part of one real hour of ERA5."""

import collections

import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr
from zarr.storage import LocalStore

from itugeo import ItugeoWarning, open_weather

USED = ["temperature", "specific_humidity", "specific_cloud_liquid_water_content", "geopotential"]
FIRST, END = 1_051_896, 1_323_648  # hours from 1900 to 2020, and to 2051
TWO_HOURS = slice("2020-01-01T00", "2020-01-01T01")


@pytest.fixture(scope="module")
def hour(shared):
    ds = xr.load_dataset(shared / "samples" / "era5_global_levels.nc")[USED].drop_vars("time")
    ds = ds.thin(latitude=4, longitude=8).transpose("level", "latitude", "longitude")
    return ds.assign(
        surface_altitude=(("latitude", "longitude"), np.zeros(ds.temperature.shape[1:]))
    )


def write(path, hour, steps=range(END)):
    """As the clouds hold ERA5: a chunk for each hour, of which only two are filled."""
    group = zarr.open_group(path, mode="w", zarr_format=2)
    time = xr.Variable("time", np.array(steps), {"units": "hours since 1900-01-01"})
    for name, axis in {"time": time, **hour.coords.variables}.items():
        array = group.create_array(name, data=axis.values, chunks=axis.shape, fill_value=None)
        array.attrs.update(_ARRAY_DIMENSIONS=[name], units=axis.attrs.get("units", ""))
    for name, field in hour.assign(ozone=hour.temperature).items():
        sizes = {"shape": (len(steps), *field.shape), "chunks": (1, *field.shape)}
        array = group.create_array(name, **sizes, dtype="f4", fill_value=np.nan)
        array.attrs.update(units=field.attrs.get("units", "km"))
        array.attrs.update(_ARRAY_DIMENSIONS=["time", *field.dims])
        array[steps.index(FIRST)] = array[steps.index(FIRST + 1)] = field.values
    zarr.consolidate_metadata(path, zarr_format=2)
    return path


@pytest.fixture(scope="module")
def vast(hour, tmp_path_factory):
    return write(tmp_path_factory.mktemp("era5") / "era5.zarr", hour)


@pytest.fixture(scope="module")
def expected(hour):
    return hour.itu.attenuation(30, 30).total.values


@pytest.fixture
def reads(monkeypatch):
    counts, get = collections.Counter(), LocalStore.get

    async def counted(self, key, *args, **options):
        if key.count(".") >= 2 and ".z" not in key:
            counts[key] += 1
        return await get(self, key, *args, **options)

    monkeypatch.setattr(LocalStore, "get", counted)
    return counts


@pytest.mark.parametrize(
    "opened",
    [
        lambda path: open_weather(path).sel(time=TWO_HOURS),
        lambda path: open_weather(xr.open_zarr(path, chunks=None).sel(time=TWO_HOURS)),
        lambda path: xr.open_zarr(path, chunks=None).sel(time=TWO_HOURS).chunk(time=1),
    ],
)
def test_each_chunk_that_is_used_is_fetched_once(vast, expected, reads, opened):
    loss = opened(vast).itu.attenuation([20, 30], 30)
    assert not reads
    np.testing.assert_allclose(loss.compute().total[1], [expected] * 2, rtol=1e-6)
    assert {key.split("/")[0] for key in reads} == {*USED, "surface_altitude"}
    assert list(reads.values()) == [1] * 10


def test_a_task_reads_no_more_for_a_small_region(vast, monkeypatch):
    monkeypatch.setattr("itugeo._labels.stored._CHUNK_VALUES", 1000)
    day = open_weather(vast).sel(time="2020-01-01").isel(latitude=[1, 2], longitude=[3])
    loss = day.itu.attenuation(30, 30)
    assert loss.total.chunksizes["time"] == (1,) * 24
    assert len(loss.__dask_graph__()) < 15 * 24


def test_what_is_loaded_is_used_at_once(vast, expected):
    column = open_weather(vast).sel(time="2020-01-01T00").isel(latitude=2, longitude=3).load()
    assert column.itu.attenuation(30, 30).total.item() == pytest.approx(expected[2, 3], rel=1e-6)


def test_the_name_of_a_result_follows_the_selection_and_the_store(vast):
    def name(time):
        return open_weather(vast).sel(time=time).itu.attenuation(30, 30).total.data.name

    first = name("2020-01-01")
    assert first == name("2020-01-01") != name("2020-01-02")
    (vast / ".zgroup").touch()
    assert name("2020-01-01") != first


def test_an_empty_hour_is_nan_with_a_warning(vast):
    loss = open_weather(vast).sel(time=slice("2020-01-01T01", "2020-01-01T02"))
    with pytest.warns(ItugeoWarning, match="the weather is empty"):
        total = loss.itu.attenuation(30, 30).total.values
    assert np.isfinite(total[0]).all() and np.isnan(total[1]).all()


def test_a_column_with_no_humidity_is_nan_with_a_warning(hour):
    gappy = hour.copy(deep=True)
    gappy.specific_humidity[:, 1, 2] = np.nan
    with pytest.warns(ItugeoWarning, match="no level above the ground has humidity"):
        total = gappy.itu.attenuation(30, 30).total.values
    assert np.argwhere(np.isnan(total)).tolist() == [[1, 2]]


def test_a_stale_unit_of_height_is_overruled_in_a_store_too(hour, expected, tmp_path):
    metres = hour.geopotential.copy(data=hour.geopotential.values / 9.80665)
    path = write(tmp_path / "x.zarr", hour.assign(geopotential=metres), range(FIRST, FIRST + 2))
    with pytest.warns(ItugeoWarning, match="fits the pressures only as metres"):
        total = open_weather(path).itu.attenuation(30, 30).total.values
    np.testing.assert_allclose(total[0], expected, rtol=1e-5)


def test_a_vast_store_that_needs_joining_is_refused(vast, hour, tmp_path, monkeypatch):
    monkeypatch.setattr("itugeo._read.weather.opening._MOST_CHUNKS", 100)
    hour.to_netcdf(tmp_path / "hour.nc")
    with pytest.raises(ValueError, match="select its variables and times"):
        open_weather([vast, tmp_path / "hour.nc"])


def test_a_store_in_a_bucket(vast, expected, s3, bucket):
    fsspec.filesystem("s3").put(str(vast), f"{bucket}/era5.zarr", recursive=True)
    weather = open_weather(f"{bucket}/era5.zarr", storage_options={"secret": "hush", "key": "k"})
    loss = weather.sel(time=TWO_HOURS).itu.attenuation(30, 30).compute()
    np.testing.assert_allclose(loss.total, [expected] * 2, rtol=1e-6)
    fetched = [key for key in s3.requests() if bucket[5:] in key and "/10518" in key]
    assert len(fetched) == len(set(fetched)) == 10
    assert "hush" not in f"{weather.encoding} {loss.attrs} {loss.time.encoding}"


def test_files_in_a_bucket_are_joined(hour, bucket, tmp_path):
    for day in (1, 2):
        hour.expand_dims(time=[np.datetime64(f"2020-01-0{day}", "ns")]).to_netcdf(tmp_path / "x.nc")
        fsspec.filesystem("s3").put(str(tmp_path / "x.nc"), f"{bucket}/{day}.nc")
    with open_weather(f"{bucket}/*.nc") as weather:
        np.testing.assert_array_equal(weather.temperature, [hour.temperature] * 2)
    for absent in ("3.nc", "*.grib", "x.zarr"):
        with pytest.raises(FileNotFoundError, match=bucket):
            open_weather(f"{bucket}/{absent}")


def test_storage_options_need_an_address(hour, vast):
    for weather in (hour, vast):
        with pytest.raises(ValueError, match="storage_options is for an address"):
            open_weather(weather, storage_options={"anon": True})
