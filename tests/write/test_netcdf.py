"""NetCDF output, on made-up values. tests/cli checks real results against CF."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat

import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from itugeo._version import OUTPUT_FORMAT
from itugeo._vocabulary import attributes
from itugeo._write import blocks
from itugeo._write.netcdf import write_netcdf


def made_up():
    values = np.random.default_rng(0).random((2, 7, 12))
    values[0, 3, 4] = np.nan
    ds = xr.Dataset(
        {
            name: (("frequency", "lat", "lon"), values * n)
            for n, name in enumerate(["cloud", "total"])
        },
        {
            "frequency": [20.0, 30.0],
            "lat": np.linspace(-90, 90, 7),
            "lon": np.arange(-180.0, 180, 30),
            "probability": 1.0,
            "month": 2,
            "elevation": (("lat", "lon"), values[1] * 90),
        },
    )
    for name, variable in ds.variables.items():
        variable.attrs = attributes(name)
    return ds.assign_coords(bound=(("lat", "lon"), (values[1] > 0.5).astype("int8")))


def round_trip(ds, folder):
    write_netcdf(ds, folder / "x.nc")
    return xr.load_dataset(folder / "x.nc")


@given(st.integers(1, 2), st.integers(2, 7), st.integers(4, 12), st.sampled_from([1, 2000, 10**6]))
def test_any_chunks_and_batches_read_back_equal(tmp_path_factory, frequency, lat, lon, memory):
    ds = made_up()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "MEMORY_BYTES", memory)
        lazy = ds.chunk(frequency=frequency, lat=lat, lon=lon)
        found = round_trip(lazy, tmp_path_factory.mktemp("nc"))
    xr.testing.assert_equal(found, ds)
    assert found.bound.dtype == np.int8


def test_lazy_and_loaded_results_give_the_same_file(tmp_path):
    ds = made_up()
    lazy = ds.chunk(lat=(1, 4, 2)).assign(single=((), da.ones(())), plain=("other", [1.0, 2]))
    before = lazy.copy(deep=True)
    found = round_trip(lazy, tmp_path)
    xr.testing.assert_identical(found, round_trip(lazy.compute(), tmp_path))
    xr.testing.assert_identical(lazy, before)
    assert found.attrs["itugeo_format_version"] == OUTPUT_FORMAT
    assert found.total.attrs == attributes("total")


def test_a_lazy_coordinate_that_no_variable_has_stays_a_coordinate(tmp_path):
    ds = xr.Dataset({"total": ("x", da.ones(2))}, {"track": ("y", da.arange(3.0))})
    xr.testing.assert_equal(round_trip(ds, tmp_path), ds)


@pytest.mark.parametrize("lazy", [False, True])
def test_packing_is_not_inherited(tmp_path, lazy):
    ds = made_up().chunk() if lazy else made_up()
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 3.0, "_FillValue": -1}
    ds.total.encoding = ds.lat.encoding = packing
    xr.testing.assert_equal(round_trip(ds, tmp_path), ds)
    with netCDF4.Dataset(tmp_path / "x.nc") as file:
        assert file["total"].dtype == np.float64
        assert "scale_factor" not in file["total"].ncattrs()
        assert "_FillValue" not in file["lat"].ncattrs()


def test_columns_of_any_name_and_kind_are_kept(tmp_path):
    columns = {
        "name": np.array(["=Ågesta", "東京"], dtype=object),
        "Dish (m)": [2.4, np.nan],
        "Dish/m": [1, 2**40],
        "dish_m": ["007", ""],
        "局": [True, False],
        "2nd": pd.to_datetime(["2020-01-01", "2020-06-01"]),
    }
    ds = xr.Dataset({"total": ("site", [1.0, 2])}, {k: ("site", v) for k, v in columns.items()})
    found = round_trip(ds.chunk(), tmp_path)
    assert set(found.coords) == {"name", "Dish_m_2", "Dish_m_3", "dish_m", "column", "column_2nd"}
    for kept in found.coords.values():
        np.testing.assert_array_equal(kept, np.asarray(columns[kept.attrs["long_name"]]))


def test_times_gaps_and_objects_are_stored_as_xarray_stores_them(tmp_path):
    columns = {
        "when": pd.to_datetime(["2020-01-01T06:00:00.5", None]),
        "step": pd.to_timedelta([1, 6], "h"),
        "calendar": xr.date_range("2020-02-29", periods=2, calendar="360_day").values,
        "text": np.array(["a", None], dtype=object),
        "numbers": np.array([1.0, 2.5], dtype=object),
        "swapped": np.array([1, 2], ">f4"),
    }
    ds = xr.Dataset({name: ("site", values) for name, values in columns.items()})
    ds = ds.assign(empty=("none", [])).assign_coords(time=columns["when"][0], month="worst")
    ds.assign(text=("site", ["a", ""]), numbers=("site", [1.0, 2.5])).to_netcdf(
        tmp_path / "theirs.nc"
    )
    write_netcdf(ds, tmp_path / "ours.nc")
    ours, theirs = (
        xr.load_dataset(tmp_path / name, decode_timedelta=True) for name in ("ours.nc", "theirs.nc")
    )
    xr.testing.assert_equal(ours, theirs)


def test_threads_may_save_and_read_at_once(tmp_path):
    write_netcdf(made_up(), tmp_path / "in.nc")
    with (
        xr.open_dataset(tmp_path / "in.nc", chunks={"lat": 2}) as ds,
        ThreadPoolExecutor(4) as pool,
    ):
        paths = [tmp_path / f"{number}.nc" for number in range(6)]
        list(pool.map(write_netcdf, repeat(ds), paths))
    for path in paths:
        xr.testing.assert_equal(xr.load_dataset(path), made_up())


def test_attributes_that_netcdf_cannot_hold_become_text(tmp_path):
    ds = made_up().assign_attrs(checked=True, by=None, notes={"a": 1}, range=[1, 2])
    ds.lat.attrs["bounds"] = "lat_bnds"
    found = round_trip(ds.stack(place=["lat", "lon"]), tmp_path)
    assert (found.attrs["checked"], found.attrs["notes"]) == ("True", "{'a': 1}")
    assert found.attrs["range"].tolist() == [1, 2]
    assert "by" not in found.attrs
    assert "bounds" not in found.lat.attrs


def test_shared_work_is_done_once_and_memory_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "MEMORY_BYTES", 2**20)
    calls = []

    def work(block):
        calls.append(block.shape)
        return block + 1

    base = da.zeros((1000, 1000), chunks=(20, 1000)).map_blocks(work, meta=np.empty((0, 0)))
    ds = xr.Dataset({name: (("lat", "lon"), base * n) for n, name in enumerate("abcd")})
    tracemalloc.start()
    try:
        write_netcdf(ds, tmp_path / "x.nc")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(calls) == 50
    assert peak < ds.nbytes / 6
    assert (xr.load_dataset(tmp_path / "x.nc").d == 3).all()
