"""Addresses: telling them from paths, and errors that say why and keep secrets."""

import pickle
import socket
import struct
import subprocess
import sys
import traceback
from pathlib import Path

import fsspec
import numpy as np
import pyogrio.raw
import pytest
import xarray as xr

import itugeo
from itugeo._address_store import AddressStore, FolderStore
from itugeo._addresses import Address, is_address, located
from itugeo._cli.main import main


@pytest.mark.parametrize("text", ["s3://a/b", "S3://a/b", "zip://x::s3://a/b", "cached::s3://a/b"])
def test_an_address_is_no_path(text):
    assert isinstance(located(text), Address)


@pytest.mark.parametrize("text", ["a/b", "C://a/b", "C:/a", "run:/a", "12:30.nc", "./s3://a"])
def test_a_path_is_no_address(text):
    assert not is_address(text)


def test_an_address_that_went_through_pathlib_is_refused():
    with pytest.raises(ValueError, match="s3://a/b is an address that has lost a slash"):
        located(Path("s3://a/b"))


def test_a_file_address_is_a_path(tmp_path):
    assert located(tmp_path.as_uri()) == tmp_path


def test_an_address_as_text_has_no_secret():
    address = located("https://me:hunter2@127.0.0.1/a/b.csv?sig=opensesame", {"token": "t0ken"})
    assert str(address) == "https://127.0.0.1/a/b.csv"
    assert (address.name, address.suffix) == ("b.csv", ".csv")
    with pytest.raises(OSError) as caught, address.explained("read"):
        raise RuntimeError(f"{address.url} {address.options}")
    text = repr(address) + "".join(traceback.format_exception(caught.value))
    assert not any(secret in text for secret in ("hunter2", "opensesame", "t0ken"))


def test_a_missing_package_is_named():
    fsspec.register_implementation("madeup", "made_up_package.FileSystem", clobber=True)
    with pytest.raises(ValueError, match="pip install made_up_package"):
        located("madeup://a/b").read(10)
    with pytest.raises(ValueError, match="unknown protocol 'nothing'"):
        located("nothing://a/b").read(10)


def test_a_file_goes_up_and_comes_down(bucket, tmp_path):
    (tmp_path / "up").write_bytes(b"0123456789")
    address = located(f"{bucket}/a/file")
    address.upload(tmp_path / "up")
    address.download(tmp_path / "down")
    assert (tmp_path / "down").read_bytes() == address.read(99) == b"0123456789"
    assert address.read(4) == b"0123"
    with pytest.raises(FileNotFoundError, match=f"cannot read {bucket}/none: there is no such"):
        located(f"{bucket}/none").read(10)
    with pytest.raises(PermissionError, match="access is refused"):
        located(address.url, {"anon": True}).read(10)


def test_a_store_travels_and_reads_each_chunk_once(s3, bucket):
    ds = xr.Dataset({"a": ("x", np.arange(1.0, 5))}).chunk(2)
    address = located(f"{bucket}/a.zarr")
    ds.to_zarr(AddressStore(address, read_only=False), zarr_format=2)
    back = xr.open_zarr(pickle.loads(pickle.dumps(AddressStore(address))))
    before = len(s3.requests())
    xr.testing.assert_equal(back.compute(), ds)
    assert sorted(key[-3:] for key in s3.requests()[before:]) == ["a/0", "a/1"]


def test_a_lost_server_or_bucket_is_no_empty_store(s3):
    with pytest.raises(OSError, match="the bucket does not exist"):
        xr.open_zarr(AddressStore(located("s3://no-such-bucket/a.zarr")))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = located(f"http://127.0.0.1:{deaf.getsockname()[1]}/a.zarr")
        with pytest.raises(ConnectionError, match="the server does not answer"):
            xr.open_zarr(AddressStore(address))


def test_a_program_pickles_a_store_alike_each_time_it_runs():
    """dask names tasks by it, and a resumed run is known by those names."""
    code = "import pickle, itugeo._cluster as c; print(pickle.dumps(c.parcel(dict)))"
    assert len({subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)}) == 1


def test_a_folder_that_a_worker_lacks_is_no_empty_store(tmp_path):
    ds = xr.Dataset({"a": ("x", [1, np.nan])}).chunk(1)
    ds.to_zarr(tmp_path / "a.zarr", zarr_format=2)
    lazy = pickle.loads(
        pickle.dumps(xr.open_zarr(FolderStore(tmp_path / "a.zarr", read_only=True)))
    )
    xr.testing.assert_equal(lazy.compute(), ds)
    (tmp_path / "a.zarr").rename(tmp_path / "elsewhere")
    with pytest.raises(OSError, match=r"a\.zarr is not to be seen from"):
        lazy.compute()


SITES = b"Name,Latitude,Longitude,Altitude (m)\nMadrid,40.4,-3.7,650\n"
VANGUARD = b"""VANGUARD 1
1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753
2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667"""


def test_sites_and_orbits_are_read_at_an_address(bucket, tmp_path):
    files = {"sites.csv": SITES, "fleet.tle": VANGUARD, "bad.csv": b"lat,lon\n91,0", "empty": b""}
    fsspec.filesystem("s3").pipe({f"{bucket}/{name}": raw for name, raw in files.items()})
    assert itugeo.read_sites(f"{bucket}/sites.csv").altitude.item() == 0.65
    assert itugeo.read_orbits(f"{bucket}/fleet.tle").inclination.item() == 34.2682
    for name in ("bad.csv", "empty"):
        with pytest.raises(ValueError, match=f"^{bucket}/{name}"):
            itugeo.read_sites(f"{bucket}/{name}")
    for read in (itugeo.read_sites, itugeo.read_orbits):
        with pytest.raises(PermissionError, match="access is refused"):
            read(f"{bucket}/sites.csv", storage_options={"anon": True})
        with pytest.raises(ValueError, match="storage_options is for an address"):
            read(tmp_path / "sites.csv", storage_options={"anon": True})


def test_a_shapefile_finds_its_parts_at_an_address(tmp_path):
    point = np.array([struct.pack("<BIdd", 1, 1, -3.7, 40.4)], object)
    kind = {"geometry_type": "Point", "crs": "EPSG:4326"}
    pyogrio.raw.write(tmp_path / "sites.shp", point, [np.array([1])], ["number"], **kind)
    for part in tmp_path.iterdir():
        located(f"memory://{tmp_path.name}/{part.name}").upload(part)
    assert itugeo.read_sites(f"memory://{tmp_path.name}/sites.shp").lat.item() == 40.4


def test_a_command_goes_from_bucket_to_bucket(bucket, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fsspec.filesystem("s3").pipe(f"{bucket}/sites.csv", SITES)
    line = ["sites", f"{bucket}/sites.csv", "--frequency=30", "--elevation=30", "--probability=1"]
    assert main([*line, "-o", f"{bucket}/out.csv", "-o", "out.csv"]) == 0
    assert f"Wrote {bucket}/out.csv" in capsys.readouterr().out
    assert located(f"{bucket}/out.csv").read(10**6) == (tmp_path / "out.csv").read_bytes()
    assert main([*line, "-o", f"{bucket}/sites.csv"]) == 1
    assert "would overwrite the input" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


@pytest.mark.parametrize("name", ["read_sounding", "import_data"])
def test_what_must_be_on_a_disk_says_so(name):
    with pytest.raises(ValueError, match="must be on a disk, and s3://a/b is an address"):
        getattr(itugeo, name)("s3://a/b")
