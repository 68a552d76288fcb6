"""Saving to several outputs at once, on made-up values."""

import errno
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import itugeo
from itugeo import _plot, _saving
from itugeo._record import LAYOUT, layout
from itugeo._saving import save
from itugeo._vocabulary import attributes
from itugeo._write import blocks, targets


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def calls():
    return []


@pytest.fixture
def loss(calls):
    """Two chunks, which note in `calls` that they were computed."""

    def work(block):
        calls.append(block.shape)
        return block + 1

    base = da.arange(24.0).reshape(4, 6).rechunk((2, 6)).map_blocks(work, meta=np.empty((0, 0)))
    parts = {"cloud": base, "total": base * 2}
    return xr.Dataset(
        {name: (("lat", "lon"), data, attributes(name)) for name, data in parts.items()},
        {"lat": [40.0, 41, 42, 43], "lon": np.arange(6.0)},
        {"editions": "made up"},
    )


TOTAL = 2 * np.arange(1, 25).reshape(4, 6)


def listing():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize("more", [[], ["x.zarr"]])
def test_one_computation_serves_every_output(loss, calls, folder, more):
    names = ["x.nc", "x.csv", "x.XLSX", "x.tiff", "x.png", "x.geojson", *more]
    save(loss, names)
    assert len(calls) == 2
    assert listing() == sorted(names)
    np.testing.assert_array_equal(xr.load_dataset("x.nc").total, TOTAL)
    assert pd.read_csv("x.csv")["total (dB)"].tolist() == TOTAL.ravel().tolist()
    assert pd.read_excel("x.XLSX")["total (dB)"].tolist() == TOTAL.ravel().tolist()
    with rasterio.open("x.tiff") as raster:
        np.testing.assert_array_equal(raster.read(1), TOTAL[::-1])
        assert raster.tags()["editions"] == "made up"
    assert (folder / "x.png").read_bytes().startswith(b"\x89PNG")
    points = json.loads((folder / "x.geojson").read_text())["features"]
    assert [point["properties"]["total (dB)"] for point in points] == TOTAL.ravel().tolist()


def test_a_large_result_is_never_loaded_whole(loss, monkeypatch):
    monkeypatch.setattr(blocks, "MEMORY_BYTES", 10)
    monkeypatch.delattr(blocks, "computed")
    save(loss, ["x.nc", "x.csv"])
    np.testing.assert_array_equal(xr.load_dataset("x.nc").total, TOTAL)
    assert pd.read_csv("x.csv")["total (dB)"].tolist() == TOTAL.ravel().tolist()


def test_a_dask_without_its_graph_interface_breaks_only_lazy_saves(loss, monkeypatch):
    monkeypatch.delitem(sys.modules, "itugeo._write.graph", raising=False)
    monkeypatch.setitem(sys.modules, "dask.task_spec", None)
    for path in ("x.nc", "x.zarr"):
        with pytest.raises(OSError, match=r"cannot be saved with dask .* call \.compute\(\)"):
            save(loss, path)
    assert listing() == []
    save(loss.compute(), ["x.nc", "x.zarr"])
    np.testing.assert_array_equal(xr.load_dataset("x.nc").total, TOTAL)


def test_a_lone_variable_keeps_its_origin_and_needs_no_name(loss):
    save(loss.cloud.assign_attrs(editions="mine"), "x.nc")
    assert xr.load_dataset("x.nc").attrs["editions"] == "mine"
    save(loss.cloud.rename(None), "x.nc")
    assert list(xr.load_dataset("x.nc")) == ["value"]


@pytest.mark.parametrize("lone", [False, True])
def test_a_joined_result_does_not_claim_the_record_of_its_first_piece(loss, folder, lone):
    record = {"editions": "first editions", "maps": "first maps", "rain_method": "first method"}
    total = loss.total.assign_attrs(record, **{LAYOUT: layout(loss.sizes, ())})
    piece = total if lone else total.to_dataset().assign_attrs(record)
    names = ["x.nc", "x.zarr", "x.tif", "x.xlsx", "x.geojson"]

    def claims():
        stores = [xr.load_dataset(name) for name in names[:2]]
        with rasterio.open("x.tif") as raster:
            said = [raster.tags(), *(ds.attrs for ds in stores), *(ds.total.attrs for ds in stores)]
        said += [pd.read_excel("x.xlsx", "about", header=None).values, Path(names[4]).read_text()]
        return [sum(words in str(each) for words in record.values()) for each in said]

    save(piece, names)
    assert set(claims()) == {3}
    joined = xr.concat([piece, piece], "run")
    save(joined, names)
    assert set(claims()) == {0}
    assert joined.attrs["maps"] == "first maps"


def test_a_picture_gets_its_keywords_and_the_parts_of_a_total(loss, monkeypatch):
    monkeypatch.setattr(
        _plot, "save", drawn := Mock(side_effect=lambda _, path, *a, **k: path.touch())
    )
    save(loss, "x.png", picture={"title": "Mine"})
    assert drawn.call_args.kwargs["title"] == "Mine"
    np.testing.assert_array_equal(drawn.call_args.kwargs["parts"].cloud, TOTAL / 2)
    save(loss, "x.png", shown=["cloud"])
    assert drawn.call_args.kwargs == {"parts": None}


def test_the_variable_to_show_can_be_chosen(loss):
    save(loss, "x.tif", shown=["cloud"])
    with rasterio.open("x.tif") as raster:
        np.testing.assert_array_equal(raster.read(1), TOTAL[::-1] / 2)
    with pytest.raises(ValueError, match="no oxygen to show: it has cloud, total"):
        save(loss, "x.png", shown=["oxygen"])
    with pytest.raises(ValueError, match="shows one variable"):
        save(loss.rename(total="other"), "x.png")


@pytest.mark.parametrize(
    ("paths", "error", "cause"),
    [
        ("x.jpg", ValueError, "unknown suffix '.jpg'"),
        ("x", ValueError, "no suffix"),
        ("absent/x.nc", FileNotFoundError, "absent does not exist"),
        ("./first.csv", ValueError, "same place"),
        (["a.zarr", "b.zarr"], ValueError, "one Zarr store"),
    ],
)
def test_bad_outputs_are_refused_before_computing(loss, calls, folder, paths, error, cause):
    with pytest.raises(error, match=cause):
        save(loss, ["first.csv", *np.atleast_1d(paths).tolist()])
    assert (calls, listing()) == ([], [])


@pytest.mark.parametrize(
    ("change", "path", "cause"),
    [
        (lambda ds: ds.expand_dims(run=50_000), "x.xlsx", "Excel sheet holds"),
        (lambda ds: ds.expand_dims(run=200), "x.png", "200 panels"),
        (lambda ds: ds.isel(lat=0), "x.tif", "needs a grid"),
        (lambda ds: ds.drop_vars("lat"), "x.geojson", "needs places"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_before_computing(loss, calls, change, path, cause):
    with pytest.raises(ValueError, match=cause):
        save(change(loss), ["x.zarr", path])
    assert (calls, listing()) == ([], [])


@pytest.mark.parametrize(
    ("chunks", "path", "cause"),
    [(-1, "x.nc", "80,000,000.0 GB"), (-1, "x.csv", "GB free"), (10**4, "x.zarr", "one run takes")],
)
def test_a_result_too_large_for_the_disk_or_for_one_run_is_refused(chunks, path, cause):
    huge = xr.DataArray(da.zeros((10**8, 10**8), chunks=chunks))
    with pytest.raises((OSError, ValueError), match=cause):
        save(huge, path)
    assert listing() == []


def test_other_refusals(loss, calls, folder, monkeypatch):
    (folder / "taken.nc").mkdir()
    with pytest.raises(ValueError, match="it is a folder"):
        save(loss, "taken.nc")
    with pytest.raises(ValueError, match=r"only a \.zarr output can be resumed"):
        save(loss, "x.nc", resume=True)
    monkeypatch.setattr(targets, "find_spec", lambda name: None)
    for path, package in (("x.zarr", "zarr"), ("x.tif", "rasterio")):
        with pytest.raises(ValueError, match=f"pip install {package}"):
            save(loss, path)
    (folder / "old.nc").touch()
    monkeypatch.setattr(os, "access", lambda *_: False)  # root can write anywhere
    with pytest.raises(PermissionError, match="it is read-only"):
        save(loss, "old.nc")
    monkeypatch.setattr(Path, "touch", Mock(side_effect=PermissionError(errno.EACCES, "denied")))
    with pytest.raises(PermissionError, match=r"the folder .* is read-only"):
        save(loss, "x.nc")
    assert calls == []


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_overwritten(loss, folder, link):
    save(loss, "input.nc")
    if link:
        link("input.nc", "link.nc")
    before = (folder / "input.nc").read_bytes()
    with xr.open_dataset("input.nc") as ds, pytest.raises(ValueError, match="overwrite the input"):
        save(ds.total * 2, "link.nc" if link else "input.nc")
    assert (folder / "input.nc").read_bytes() == before


@pytest.mark.parametrize("name", ["weather.nc", "stations.csv", "sounding.csv"])
def test_a_result_knows_the_file_that_it_came_from(folder, name):
    if name == "weather.nc":
        xr.Dataset({"tclw": ("x", [0.1, 0.2])}).to_netcdf(name)
        result = xr.load_dataset(name).itu.cloud_attenuation(30, 30)
    else:
        shutil.copy(Path(__file__).parents[1] / "data" / name, name)
        if name == "stations.csv":
            result = itugeo.read_sites(name).itu.attenuation(30, 30, 1)
        else:
            result = itugeo.read_sounding(name).itu.gas_attenuation([20, 30], 30)
    for each in (result, result.total):
        with pytest.raises(ValueError, match="overwrite the input"):
            each.itu.save(name)


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_no_output_is_replaced_unless_all_are_written(loss, folder, monkeypatch, error):
    names = ["x.zarr", "x.nc", "x.csv"]
    save(loss, names)

    def fail(ds, path):
        path.write_text("half")
        raise error

    monkeypatch.setattr(_saving, "write_csv", fail)
    with pytest.raises(error):
        save(loss * 0, names)
    assert listing() == sorted([*names, "x.zarr.partial"])
    for name in names[:2]:
        np.testing.assert_array_equal(xr.load_dataset(name).total, TOTAL)
    assert pd.read_csv("x.csv")["total (dB)"].tolist() == TOTAL.ravel().tolist()


@pytest.mark.parametrize(("path", "memory"), [("x.nc", 10), ("x.nc", 10**6), ("x.zarr", 10**6)])
def test_progress_goes_to_stderr_if_wanted(loss, capsys, monkeypatch, path, memory):
    monkeypatch.setattr(blocks, "MEMORY_BYTES", memory)
    save(loss, path, progress=False)
    assert capsys.readouterr() == ("", "")
    save(loss, path)
    out, err = capsys.readouterr()
    assert out == ""
    assert "100%" in err
    assert "4/4" in err


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_is_an_os_error_in_every_format(folder):
    code = """
import resource, numpy, xarray, itugeo
values = numpy.random.default_rng(0).random((90, 180))
field = xarray.DataArray(values, {"lat": range(90), "lon": range(180)}, name="total")
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
for suffix in ("xlsx", "tif", "csv", "nc"):
    try:
        field.itu.save(f"x.{suffix}")
    except OSError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert [bool(re.search("full|too large", line)) for line in done.stdout.splitlines()] == [
        True
    ] * 4
    assert "Traceback" not in done.stderr
    assert list(folder.iterdir()) == []
