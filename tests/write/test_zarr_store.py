"""Zarr output and resuming, on made-up values. tests/cluster has real workers."""

import json
import os
import shutil
import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

from itugeo._saving import save
from itugeo._version import OUTPUT_FORMAT
from itugeo._write import blocks, zarr_store


class Sweep:
    """Six rows, a chunk each. It records the rows that it computes, and can fail at one."""

    def __init__(self):
        self.rows, self.failing, self.error = [], None, KeyboardInterrupt

    def __reduce__(self):  # keeps the record out of dask's names
        return Sweep, ()

    def row(self, scale, block_id):
        if block_id[0] == self.failing:
            raise self.error("made up")
        self.rows.append(block_id[0])
        # Rows of NaN alone look like chunks that were never written.
        return np.full((1, 4), np.nan if block_id[0] % 3 == 0 else block_id[0] * scale)

    def __call__(self, scale=1.0, frequency=30.0, chunks=1):
        shape = {"chunks": ((1,) * 6, (4,)), "meta": np.empty((0, 0))}
        base = da.map_blocks(self.row, scale, name=f"row-{scale}", **shape).rechunk({0: chunks})
        dims = ("lat", "lon")
        coords = {"lat": np.arange(6.0), "frequency": frequency, "bound": (dims, base > 2)}
        coords["bound"] = (dims, coords["bound"][1].astype("int8"))
        return xr.Dataset({"cloud": (dims, base), "total": (dims, base * 2)}, coords)

    def interrupted(self, path, **keywords):
        self.failing = 4
        with pytest.raises(KeyboardInterrupt):
            write(self(**keywords), path)
        self.failing, self.rows = None, []


@pytest.fixture
def sweep(monkeypatch):
    monkeypatch.setattr(blocks, "_GRAPH_CHUNKS", 1)  # so that rows are done in order
    with dask.config.set(scheduler="sync"):
        yield Sweep()


@pytest.fixture
def store(tmp_path):
    return tmp_path / "sweep.zarr"


def write(ds, path, resume=False):
    save(ds, path, resume=resume, progress=False)


def read(path):
    return xr.load_dataset(path, engine="zarr")


def test_a_store_reads_back_equal_and_complete(sweep, store):
    ds = sweep().chunk(lat=(1, 3, 2)).assign_coords({"Site name": ("lon", list("a=é東"))})
    write(ds, store)
    found = read(store)
    xr.testing.assert_equal(found, ds.rename({"Site name": "Site_name"}))
    assert found.attrs["itugeo_status"] == "complete"
    assert found.attrs["itugeo_format_version"] == OUTPUT_FORMAT
    assert list(store.parent.iterdir()) == [store]


def test_a_result_in_memory_is_written_too(sweep, store):
    write(sweep().compute(), store)
    xr.testing.assert_equal(read(store), sweep())


def test_an_interrupted_store_says_so_and_holds_no_zeros(sweep, store):
    sweep.interrupted(store)
    found = read(store)
    assert found.attrs["itugeo_status"] == "incomplete"
    np.testing.assert_array_equal(found.cloud[:, 0], [np.nan, 1, 2, np.nan, np.nan, np.nan])
    assert found.bound[:, 0].values.tolist() == [0, 0, 0, 0, 127, 127]


def test_resume_computes_only_what_is_missing(sweep, store):
    sweep.interrupted(store)
    (store / "total" / "c" / "1" / "0").write_bytes(b"")
    write(sweep(), store, resume=True)
    assert sweep.rows == [1, 4, 5]
    write(sweep(), store, resume=True)
    assert sweep.rows == [1, 4, 5]
    xr.testing.assert_equal(read(store), sweep())
    assert read(store).attrs["itugeo_status"] == "complete"


def test_resume_with_no_store_begins_one(sweep, store):
    write(sweep(), store, resume=True)
    xr.testing.assert_equal(read(store), sweep())


def edited_in_one_cell(sweep):
    ds = sweep()
    return ds.assign(total=ds.total.where((ds.lat != 2) | (ds.lon != 3), 4.01))


@pytest.mark.parametrize(
    ("change", "named", "computed"),
    [
        (lambda sweep: sweep(frequency=20.0), "frequency", []),
        (lambda sweep: sweep().assign_coords(lat=np.arange(6.0) + 1e-5), "lat", []),
        (lambda sweep: sweep().drop_vars("cloud"), "cloud", []),
        (lambda sweep: sweep().isel(lon=[0, 1]), "bound, cloud, total", []),
        (lambda sweep: sweep(scale=3.0), "cloud", [0, 1]),
        (edited_in_one_cell, "total", [0, 1, 2]),
    ],
)
def test_resume_refuses_another_result(sweep, store, change, named, computed):
    sweep.interrupted(store)
    before = read(store)
    with pytest.raises(ValueError, match=f"other parameters.*differ: {named}"):
        write(change(sweep), store, resume=True)
    assert sweep.rows == computed
    xr.testing.assert_identical(read(store), before)


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.assign(total=ds.total * 1.0005),
        lambda ds: ds.chunk(lat=4, lon=3),
        lambda ds: ds.compute(),
        lambda ds: ds.assign(total=ds.total.assign_attrs(units="dB")).assign_attrs(title="new"),
    ],
    ids=["task names", "chunks", "in memory", "attributes"],
)
def test_resume_takes_up_the_same_result_by_another_recipe(sweep, store, change):
    sweep.interrupted(store)
    finished = {file: file.stat().st_mtime_ns for file in store.glob("total/c/*/*")}
    ds = change(sweep())
    write(ds, store, resume=True)
    found = read(store)
    xr.testing.assert_allclose(found, ds, rtol=1e-3)
    assert found.attrs["itugeo_status"] == "complete"
    assert ds.attrs.items() <= found.attrs.items()
    assert ds.total.attrs.items() <= found.total.attrs.items()
    assert len(finished) == 4
    assert {file: file.stat().st_mtime_ns for file in finished} == finished
    sweep.rows = []
    write(ds, store, resume=True)
    assert sweep.rows == [], "the check is made once"


def test_resume_compares_availability_by_its_outage(store):
    def held(percent):
        return xr.DataArray(da.full(2, percent), dims="site", name="value", attrs={"units": "%"})

    write(held(99.9), store)
    with pytest.raises(ValueError, match="differ: value"):
        write(held(99.91), store, resume=True)


@pytest.mark.parametrize(
    ("attrs", "cause"),
    [({}, "not written by itugeo"), ({"itugeo_fingerprint": "x"}, "another version")],
)
def test_resume_refuses_a_store_of_other_origin(sweep, store, attrs, cause):
    store.mkdir()
    (store / "zarr.json").write_text(json.dumps({"attributes": attrs}))
    with pytest.raises(ValueError, match=cause):
        write(sweep(), store, resume=True)


def test_the_fingerprint_is_the_same_in_another_process_with_another_hash_seed():
    code = """
import numpy as np, xarray as xr, itugeo
from itugeo._write.zarr_store import fingerprint_of
ds = xr.Dataset({"a": ("x", np.arange(4.0), {"k": np.arange(2)})}).chunk(2) * 2
ds.coords["name"] = "x", np.array(list("abca"), dtype=object)
sweep = itugeo.grid(30).itu.attenuation([20, 30], 30, [1, 10])
print(found := fingerprint_of(ds) + fingerprint_of(sweep))
"""
    exec(code, here := {})
    for seed in "12":
        env = {**os.environ, "PYTHONHASHSEED": seed}
        there = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
        assert there.strip() == here["found"]


def test_a_complete_store_survives_until_its_successor_is_complete(sweep, store):
    write(sweep(), store)
    old = read(store)
    sweep.interrupted(store, scale=3.0)
    xr.testing.assert_identical(read(store), old)
    write(sweep(scale=3.0), store, resume=True)
    assert sweep.rows == [4, 5]
    xr.testing.assert_equal(read(store), sweep(scale=3.0))
    assert list(store.parent.iterdir()) == [store]


def test_a_new_run_keeps_nothing_of_an_old_one(sweep, store):
    sweep.interrupted(store)
    sweep.interrupted(store, scale=2.0)
    write(sweep(scale=3.0).drop_vars("cloud"), store)
    xr.testing.assert_equal(read(store), sweep(scale=3.0).drop_vars("cloud"))
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize("name", ["sweep.zarr", "sweep.zarr.partial"])
@pytest.mark.parametrize("resume", [False, True])
def test_a_folder_that_is_no_store_is_left_alone(sweep, store, name, resume):
    thesis = store.with_name(name) / "thesis.tex"
    thesis.parent.mkdir()
    thesis.write_text("years of work")
    with pytest.raises(ValueError, match="not a Zarr store"):
        write(sweep(), store, resume)
    assert list(thesis.parent.iterdir()) == [thesis]


def test_bad_input_that_shows_at_the_first_chunk_leaves_nothing(sweep, store):
    sweep.failing, sweep.error = 0, ValueError
    with pytest.raises(ValueError, match="made up"):
        write(sweep(), store)
    assert list(store.parent.iterdir()) == []


def test_a_run_whose_store_was_replaced_writes_nothing_into_the_new_one(sweep, store, monkeypatch):
    other = store.with_name("other.zarr")
    write(sweep(scale=3.0), other)
    before, compute = read(other), blocks.Blocks.compute

    def replace_first(*arguments, **keywords):
        if other.exists():
            shutil.rmtree(store)
            other.rename(store)
        return compute(*arguments, **keywords)

    monkeypatch.setattr(blocks.Blocks, "compute", replace_first)
    with pytest.raises(OSError, match="removed or replaced"):
        write(sweep(), store)
    xr.testing.assert_identical(read(store), before)


def test_a_store_with_holes_is_never_marked_complete(sweep, store, monkeypatch):
    monkeypatch.setattr(zarr_store, "_write", lambda *_: None)
    with pytest.raises(OSError, match="18 chunks that the workers wrote are not to be seen"):
        write(sweep(), store)
    assert not store.exists() or read(store).attrs["itugeo_status"] == "incomplete"
