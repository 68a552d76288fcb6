"""Files of format 1, which the first release wrote from made-up weather, serve as they did."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import itugeo  # noqa: F401

SCRIPT = runpy.run_path(str(Path(__file__).with_name("make_stored.py")))
weather, loss = SCRIPT["weather"], SCRIPT["loss"]
PARTS = {"oxygen", "water_vapour", "cloud", "total"}


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    shutil.copytree(SCRIPT["FOLDER"], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["loss.nc", "whole.zarr"])
def test_a_stored_result_opens_whole_and_can_be_drawn_and_saved_again(name):
    with xr.open_dataset(name, chunks={}) as stored:
        assert (set(stored), stored.attrs["itugeo_format_version"]) == (PARTS, 1)
        xr.testing.assert_allclose(stored, loss(weather()), rtol=1e-3)
        stored.itu.save(["again.nc", "again.zarr", "again.csv", "again.png"], progress=False)
        for again in map(xr.load_dataset, ("again.nc", "again.zarr")):
            xr.testing.assert_equal(again, stored)
            assert again.attrs["editions"] == stored.attrs["editions"]
        column = pd.read_csv("again.csv")["total (dB)"]
        np.testing.assert_allclose(column, stored.total.transpose(..., "frequency").values.ravel())
    assert Path("again.png").read_bytes().startswith(b"\x89PNG")


def test_a_partial_store_opens_and_shows_what_it_lacks():
    partial, whole = xr.load_dataset("partial.zarr"), xr.load_dataset("whole.zarr")
    assert partial.attrs["itugeo_status"] == "incomplete"
    xr.testing.assert_equal(partial.total, whole.total.where(whole.lat < 44))


def chunk_files(store):
    return {file: file.stat().st_mtime_ns for file in Path(store).glob("*/c/*/*/*")}


@pytest.mark.parametrize(("store", "finished"), [("partial.zarr", 6), ("whole.zarr", 12)])
def test_a_store_can_be_finished_by_repeating_the_call(store, finished):
    before, result = chunk_files(store), loss(weather())
    result.itu.save(store, resume=True, progress=False)
    found = xr.load_dataset(store)
    assert found.attrs["itugeo_status"] == "complete"
    xr.testing.assert_allclose(found, xr.load_dataset("loss.nc"), rtol=1e-3)
    assert len(before) == finished
    assert before.items() <= chunk_files(store).items()
    assert found.attrs["editions"] == result.attrs["editions"]
    assert found.total.attrs["long_name"] == result.total.attrs["long_name"]


@pytest.mark.parametrize(
    "other",
    [
        lambda air: air.itu.attenuation([20, 31], 30),
        lambda air: air.itu.attenuation([20, 30], 30, cloud="p840-8"),
        lambda air: air.itu.gas_attenuation([20, 30], 30),
        lambda air: loss(air.assign(vapour_content=1.01 * air.vapour_content)),
    ],
    ids=["frequency", "method", "variables", "weather"],
)
def test_a_partial_store_is_not_finished_with_another_result(other):
    before = xr.load_dataset("partial.zarr")
    with pytest.raises(ValueError, match="made with other parameters or input"):
        other(weather()).itu.save("partial.zarr", resume=True, progress=False)
    xr.testing.assert_identical(xr.load_dataset("partial.zarr"), before)
