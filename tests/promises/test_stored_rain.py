"""Files with rain, which release 7559c46 wrote from made-up weather, serve as they did."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

SCRIPT = runpy.run_path(str(Path(__file__).with_name("make_stored_rain.py")))
weather, loss, availability = SCRIPT["weather"], SCRIPT["loss"], SCRIPT["availability"]


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    shutil.copytree(SCRIPT["FOLDER"], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def assert_same_numbers(found, stored):
    assert set(found.variables) == set(stored.variables)
    if "availability" in stored:
        found, stored = 100 - found, 100 - stored
    xr.testing.assert_allclose(found, stored, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "call"),
    [("loss.nc", loss), ("loss-whole.zarr", loss), ("availability.nc", availability)],
)
def test_a_stored_result_opens_whole_and_can_be_saved_again(name, call):
    result = call(weather())
    with xr.open_dataset(name, chunks={}) as stored:
        assert stored.attrs["itugeo_format_version"] == 1
        assert_same_numbers(result if call is loss else result.to_dataset(), stored)
        stored.itu.save(["again.nc", "again.csv"], progress=False)
        xr.testing.assert_equal(xr.load_dataset("again.nc"), stored)


def test_a_stored_availability_is_drawn_under_its_name():
    held = xr.load_dataarray("availability.nc").sel(margin=6)
    figure = held.itu.plot().figure
    assert any("vailability" in text.get_text() for text in figure.findobj(is_text))


def is_text(artist):
    return hasattr(artist, "get_text")


def chunk_files(store):
    return {file: file.stat().st_mtime_ns for file in Path(store).glob("*/c/*/*/*")}


@pytest.mark.parametrize(
    ("store", "call", "status"),
    [
        ("loss-partial.zarr", loss, "incomplete"),
        ("loss-whole.zarr", loss, "complete"),
        ("availability-partial.zarr", availability, "incomplete"),
    ],
)
def test_a_store_can_be_finished_by_repeating_the_call(store, call, status):
    before, begun = chunk_files(store), xr.load_dataset(store)
    assert begun.attrs["itugeo_status"] == status
    assert np.isnan(begun.to_dataarray()).any() == (status == "incomplete")
    call(weather()).itu.save(store, resume=True, progress=False)
    found = xr.load_dataset(store)
    assert found.attrs["itugeo_status"] == "complete"
    assert_same_numbers(found, xr.load_dataset(f"{call.__name__}.nc"))
    assert before
    assert before.items() <= chunk_files(store).items()


@pytest.mark.parametrize("call", [loss, availability])
@pytest.mark.parametrize(
    ("wetter", "link"), [(1, {"tilt": 0}), (1.1, {})], ids=["tilt", "rain climate"]
)
def test_a_partial_store_is_not_finished_with_another_result(call, wetter, link):
    store, air = f"{call.__name__}-partial.zarr", weather()
    before = xr.load_dataset(store)
    other = call(air.assign(rain_rate_001=wetter * air.rain_rate_001), **link)
    with pytest.raises(ValueError, match="made with other parameters or input"):
        other.itu.save(store, resume=True, progress=False)
    xr.testing.assert_identical(xr.load_dataset(store), before)
