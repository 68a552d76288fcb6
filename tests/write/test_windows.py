"""What Windows does to files, names and signals, simulated. The values are made up."""

import ctypes
import errno
import io
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock, call

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import itugeo
from itugeo import _atomic, _netcdf, _saving
from itugeo._cli import processes
from itugeo._cli.main import main
from itugeo._netcdf import open_netcdf
from itugeo._saving import save
from itugeo._write import blocks, targets

LOSS = xr.Dataset({"total": (("lat", "lon"), np.arange(6.0).reshape(2, 3))})
WINDOWS = SimpleNamespace(platform="win32")


def listing():
    return sorted(path.name for path in Path().iterdir())


def never_computed():
    return LOSS.chunk().map_blocks(lambda _: 1 / 0, template=LOSS.chunk())


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Work in a home folder whose name is not ASCII, and which holds TEMP."""
    home = tmp_path / "Łukasz 東"
    (home / "Temp").mkdir(parents=True)
    (home / "work").mkdir()
    (tmp_path / "Public").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(home / "Temp"))
    monkeypatch.setenv("PUBLIC", str(tmp_path / "Public"))
    monkeypatch.chdir(home / "work")
    monkeypatch.setattr(_atomic, "_PAUSES", (0, 0))


class AsciiOnly(netCDF4.Dataset):
    def __init__(self, path, *arguments, **keywords):
        if not str(path).isascii():
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        super().__init__(path, *arguments, **keywords)


@pytest.fixture(params=["windows", "another system with the fault"])
def ascii_only(request, monkeypatch):
    monkeypatch.setattr(netCDF4, "Dataset", AsciiOnly)
    if request.param == "windows":
        monkeypatch.setattr(_netcdf, "sys", WINDOWS)


@pytest.mark.parametrize("memory", [10, 10**6])
def test_netcdf_is_written_and_read_under_any_name(ascii_only, tmp_path, monkeypatch, memory):
    monkeypatch.setattr(blocks, "MEMORY_BYTES", memory)
    save(LOSS.chunk(lat=1), "Łódź.nc")
    assert (listing(), list((tmp_path / "Public").iterdir())) == (["Łódź.nc"], [])
    with open_netcdf("Łódź.nc", chunks={"lat": 1}) as found:
        xr.testing.assert_equal(found, LOSS)
        with pytest.raises(ValueError, match="overwrite the input"):
            save(found.total, "Łódź.nc")


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("size", [2, 2**19 + 1], ids=["small", "mapped"])
def test_a_file_under_such_a_name_is_lazy_and_can_be_sent(ascii_only, tmp_path, format, size):
    ds = xr.Dataset({"total": ("x", np.arange(float(size)))}, attrs={"history": "long " * 2000})
    ds.to_netcdf(tmp_path / "plain.nc", format=format, engine="netcdf4")
    (tmp_path / "plain.nc").rename("in.nc")
    with open_netcdf("in.nc") as opened:
        sent = pickle.dumps(opened)
    assert len(sent) < 20_000
    with pickle.loads(sent) as received:
        xr.testing.assert_identical(received, ds)


def test_cubes_and_weather_are_kept_and_read_under_such_a_name(ascii_only, monkeypatch):
    expected = itugeo.open_cube("p839-4").compute()
    monkeypatch.setenv("ITUGEO_DATA", str(Path("cubes").resolve()))
    xr.testing.assert_equal(itugeo.open_cube("p839-4").compute(), expected)
    assert list(Path("cubes").glob("*.nc"))
    save(xr.Dataset({"tclw": ("x", [1.0])}), "chmury ł.nc")
    with itugeo.open_weather("chmury ł.nc") as weather:
        cloud = weather.itu.cloud_attenuation(30, 30).cloud
        assert cloud.values == pytest.approx(2 * 0.707854, rel=1e-6)  # the ITU's K_L at 30 GHz


@pytest.mark.parametrize("content", [b"", b"not NetCDF" * 100])
def test_a_bad_file_under_such_a_name_is_an_error_that_names_it(ascii_only, content):
    Path("in.nc").write_bytes(content)
    with pytest.raises(OSError, match=r"in\.nc"):
        open_netcdf("in.nc")


def test_with_no_plain_folder_the_fix_is_given(ascii_only, monkeypatch):
    monkeypatch.setattr(_netcdf.shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    with pytest.raises(OSError, match="set TEMP to a folder with a plain name"):
        save(LOSS, "x.nc")
    assert listing() == []


@pytest.fixture
def held(monkeypatch):
    """The names of files that are open elsewhere, and so cannot be renamed or replaced."""
    names = set()

    def guarded(move):
        def refusing(source, destination):
            if {Path(source).name, Path(destination).name} & names:
                raise PermissionError(errno.EACCES, "in use by another process", str(source))
            return move(source, destination)

        return refusing

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    return names


def test_an_output_that_is_open_is_refused_before_computing(held):
    Path("x.xlsx").write_text("old")
    held.add("x.xlsx")
    with pytest.raises(PermissionError, match=r"^cannot write x\.xlsx: it is open in another"):
        save(never_computed(), ["x.nc", "x.xlsx"])
    assert (listing(), Path("x.xlsx").read_text()) == (["x.xlsx"], "old")


@pytest.mark.parametrize("opened", ["x.zarr", "x.xlsx", "x.csv"])
def test_an_output_opened_meanwhile_replaces_none_and_keeps_the_result(held, monkeypatch, opened):
    old = ["x.zarr", "x.xlsx", "x.csv"]
    save(LOSS * 0, old)
    Path("x.new.csv").write_text("mine")
    write = _saving.write_csv
    monkeypatch.setattr(_saving, "write_csv", lambda *given: (write(*given), held.add(opened)))
    with pytest.raises(PermissionError, match=rf"^cannot replace {opened}: .* kept as .*new\.xlsx"):
        save(LOSS, ["fresh.csv", *old])
    kept = ["x.zarr.partial", "x.new.xlsx", "x.new2.csv", "fresh.new.csv"]
    assert listing() == sorted([*old, *kept, "x.new.csv"])
    for (store, book, table, *_), expected in ((old, LOSS * 0), (kept, LOSS)):
        xr.testing.assert_equal(xr.load_dataset(store, engine="zarr"), expected)
        for rows in (pd.read_excel(book), pd.read_csv(table)):
            assert rows["total"].tolist() == expected.total.values.ravel().tolist()


def test_a_file_that_is_held_for_a_moment_is_waited_for(held, monkeypatch):
    held.add("x.txt")
    monkeypatch.setattr(_atomic, "_PAUSES", (1,))
    monkeypatch.setattr(_atomic, "time", SimpleNamespace(sleep=lambda s: s and held.clear()))
    with _atomic.replacing(Path("x.txt")) as draft:
        draft.write_text("new")
    assert (listing(), Path("x.txt").read_text()) == (["x.txt"], "new")


@pytest.mark.parametrize("name", ["12:00.nc", "what?.csv", "AUX.png"])
def test_a_name_that_windows_forbids_is_refused_before_computing(monkeypatch, name):
    monkeypatch.setattr(targets, "sys", WINDOWS)
    with pytest.raises(ValueError, match="Windows does not allow"):
        save(never_computed(), name)


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("Łódź.csv", 0, "?ód?"),
        ("Łódź.csv -o Łódź.xlsx", 0, "Wrote ?ód?.xlsx"),
        ("Łomża.csv", 1, "?om?a.csv"),
    ],
)
def test_a_console_that_lacks_a_letter_fails_no_job(monkeypatch, words, status, said):
    Path("Łódź.csv").write_text("name,lat,lon\nŁódź,51.76,19.46\n", encoding="utf-8")
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    assert main(f"sites {words} --frequency 30 --elevation 30 --probability 1".split()) == status
    assert said in console.buffer.getvalue().decode("cp1252")


def test_workers_are_started_with_ctrl_c_ignored(monkeypatch):
    monkeypatch.setattr(processes, "sys", WINDOWS)
    monkeypatch.setattr(ctypes, "windll", windll := Mock(), raising=False)
    with processes.interrupts_ignored():
        assert windll.kernel32.SetConsoleCtrlHandler.mock_calls == [call(None, True)]
    assert windll.kernel32.SetConsoleCtrlHandler.call_args == call(None, False)


def test_ctrl_break_stops_cleanly(monkeypatch):
    if not hasattr(signal, "SIGBREAK"):
        monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    with pytest.raises(processes.Stopped), processes.stopping_cleanly():
        signal.raise_signal(signal.SIGBREAK)


def test_itugeo_can_be_imported_while_another_thread_imports_xarray():
    code = """
import sys, threading, time
threading.Thread(target=__import__, args=["xarray"]).start()
while "xarray" not in sys.modules:
    time.sleep(0.001)
assert not hasattr(sys.modules["xarray"], "Dataset")
import itugeo, xarray
assert xarray.Dataset().itu and xarray.DataArray(0).itu
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
