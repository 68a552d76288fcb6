"""Outputs at addresses and in store objects, on made-up values and an S3 server on loopback."""

import json
import select
import socket
import socketserver
import threading
import traceback
from contextlib import closing
from pathlib import Path

import dask
import dask.array as da
import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr

import itugeo
from itugeo._address_store import AddressStore
from itugeo._addresses import Address, located
from itugeo._write import blocks, stores

pytestmark = pytest.mark.usefixtures("in_order")


@pytest.fixture
def in_order(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blocks, "_GRAPH_CHUNKS", 1)
    Rows.done, Rows.before_last = [], None
    with dask.config.set(scheduler="sync"):
        yield


class Rows:
    """Three chunks, whose computing is recorded. Something may happen before the last."""

    @staticmethod
    def row(scale, block_id):
        if block_id == (2,) and Rows.before_last:
            event, Rows.before_last = Rows.before_last, None
            event()
        Rows.done.append(block_id[0])
        return np.full(2, scale * (block_id[0] + 1.0))

    @staticmethod
    def result(scale=1, name="total"):
        shape = {"chunks": ((2, 2, 2),), "meta": np.empty(0)}
        return xr.Dataset(
            {name: ("site", da.map_blocks(Rows.row, scale, name=f"r{scale}", **shape))}
        )


def stop(*_):
    raise KeyboardInterrupt


def save(ds, target, **keywords):
    ds.itu.save(target, progress=False, **keywords)


def state(target):
    store = AddressStore(located(target)) if isinstance(target, str) else target
    ds = xr.open_zarr(store, consolidated=False, chunks=None)
    values = {name: ds[name].fillna(-1).values[::2].tolist() for name in ds}
    return ds.attrs["itugeo_status"], values


def keys(bucket):
    system, path = located(bucket).filesystem()
    return sorted(key.partition("/")[2] for key in system.find(path))


@pytest.fixture(params=["bucket", "object"])
def target(request):
    if request.param == "object":
        return zarr.storage.MemoryStore()
    return f"{request.getfixturevalue('bucket')}/x.zarr"


def test_a_store_is_stopped_resumed_and_replaced_as_on_a_disk(target):
    Rows.before_last = stop
    with pytest.raises(KeyboardInterrupt):
        save(Rows.result(), target)
    assert state(target) == ("incomplete", {"total": [1, 2, -1]})
    save(Rows.result(), target, resume=True)
    assert Rows.done == [0, 1, 2]
    assert state(target) == ("complete", {"total": [1, 2, 3]})

    Rows.done, Rows.before_last = [], stop
    with pytest.raises(KeyboardInterrupt):
        save(Rows.result(10, "cloud"), target)
    assert state(target) == ("complete", {"total": [1, 2, 3]})
    save(Rows.result(10, "cloud"), target, resume=True)
    assert Rows.done == [0, 1, 2]
    assert state(target) == ("complete", {"cloud": [10, 20, 30]})
    if isinstance(target, str):
        chunks = [f"x.zarr/cloud/{key}" for key in ("c/0", "c/1", "c/2", "zarr.json")]
        assert keys(target.removesuffix("/x.zarr")) == [*chunks, "x.zarr/zarr.json"]


def test_resume_judges_another_recipe_by_its_content():
    save(Rows.result(), target := zarr.storage.MemoryStore())
    with pytest.raises(ValueError, match="other parameters"):
        save(Rows.result(2), target, resume=True)
    save(Rows.result().assign_attrs(title="new") + 0, target, resume=True)
    assert state(target) == ("complete", {"total": [1, 2, 3]})


def test_a_replacement_that_is_stopped_anywhere_leaves_no_complete_mix():
    class Failing(zarr.storage.WrapperStore):
        left = 0

        def count(self):
            Failing.left -= 1
            if Failing.left < 0:
                raise ConnectionError("made up")

        async def set(self, key, value):
            self.count()
            await super().set(key, value)

        async def delete(self, key):
            self.count()
            await super().delete(key)

    save(Rows.result(), zarr.storage.MemoryStore(old := {}))
    new, seen = ("complete", {"total": [10, 20, 30]}), []
    for Failing.left in range(0, 99, 2):
        store = zarr.storage.MemoryStore(dict(old))
        try:
            save(Rows.result(10), Failing(store))
            break
        except ConnectionError:
            seen.append(stores.Keys(store).attributes()["itugeo_status"])
        if seen[-1] != "complete" or state(store) != ("complete", {"total": [1, 2, 3]}):
            assert seen[-1] == "incomplete" or state(store) == new
            save(Rows.result(10), store, resume=True)
            assert state(store) == new
            assert not stores.Keys(store).beside().has_store()
    assert {"complete", "incomplete"} == set(seen)
    assert state(store) == new


def test_a_store_may_be_replaced_by_what_is_computed_from_it():
    save(Rows.result(), store := zarr.storage.MemoryStore())
    save(xr.open_zarr(store) * 2, store)
    assert state(store) == ("complete", {"total": [2, 4, 6]})


def test_zarrs_own_stores_are_taken_or_refused(tmp_path):
    save(Rows.result(), zarr.storage.LocalStore(tmp_path / "a" / "b"))
    assert state(tmp_path / "a" / "b") == ("complete", {"total": [1, 2, 3]})
    with pytest.raises(ValueError, match="must allow writing"):
        save(Rows.result(), zarr.storage.MemoryStore(read_only=True))
    with pytest.raises(TypeError, match="not dict"):
        save(Rows.result(), {})


def test_keys_that_are_no_store_are_left_alone(bucket):
    fsspec.filesystem("s3").pipe_file(f"{bucket}/x.zarr/thesis.tex", b"years of work")
    with pytest.raises(ValueError, match="not a Zarr store"):
        save(Rows.result(), f"{bucket}/x.zarr")
    assert keys(bucket) == ["x.zarr/thesis.tex"]


def test_other_formats_are_uploaded(bucket, s3, tmp_path):
    options = {"endpoint_url": s3.url, "key": "someone", "secret": "opensesame"}
    save(Rows.result(), [f"{bucket}/x.nc", f"{bucket}/x.zarr", "x.csv"], storage_options=options)
    assert Rows.done == [0, 1, 2]
    assert [key for key in keys(bucket) if "zarr" not in key] == ["x.nc"]
    assert [path.name for path in tmp_path.iterdir()] == ["x.csv"]
    assert not any(b"opensesame" in located(f"{bucket}/{key}").read(10**6) for key in keys(bucket))
    located(f"{bucket}/x.nc").download(tmp_path / "x.nc")
    assert xr.load_dataset("x.nc").total.values.tolist() == [1, 1, 2, 2, 3, 3]


def test_a_file_that_cannot_be_uploaded_is_kept(bucket, monkeypatch, tmp_path):
    def fail(*_):
        raise ConnectionError("made up")

    monkeypatch.setattr(Address, "upload", fail)
    with dask.config.set({"temporary-directory": tmp_path}), pytest.raises(OSError) as caught:
        save(Rows.result(), f"{bucket}/x.nc")
    kept = str(caught.value).partition("The result is kept as ")[2]
    assert xr.load_dataset(kept).total.values.tolist() == [1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize("name", ["x.zarr", "x.nc"])
def test_a_missing_or_closed_bucket_is_refused_before_any_work(bucket, name, tmp_path):
    with pytest.raises(OSError, match=f"s3://no-such-bucket/{name}.*the bucket does not exist"):
        save(Rows.result(), f"s3://no-such-bucket/{name}")
    rule = {"Effect": "Deny", "Principal": "*", "Action": "s3:PutObject"}
    rule["Resource"] = f"arn:aws:s3:::{bucket[5:]}/*"
    policy = json.dumps({"Version": "2012-10-17", "Statement": [rule]})
    fsspec.filesystem("s3").call_s3("put_bucket_policy", Bucket=bucket[5:], Policy=policy)
    with pytest.raises(PermissionError, match=f"cannot write {bucket}/{name}: access is refused"):
        save(Rows.result(), f"{bucket}/{name}")
    assert (Rows.done, list(tmp_path.iterdir())) == ([], [])


class Relay(socketserver.ThreadingTCPServer):
    """A way to the S3 server that can be cut, so that the server keeps what it has."""

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.url = port, f"http://127.0.0.1:{self.server_address[1]}"
        self.is_cut = False
        threading.Thread(target=self.serve_forever, args=[0.02]).start()

    def finish_request(self, near, _):
        with socket.create_connection(("127.0.0.1", self.port)) as far:
            while not self.is_cut:
                for end in select.select([near, far], [], [], 0.02)[0]:
                    if not (content := end.recv(2**16)):
                        return
                    (far if end is near else near).sendall(content)

    def close(self):
        self.is_cut = True
        self.shutdown()
        self.server_close()


def test_a_server_that_goes_away_leaves_a_run_that_can_be_resumed(bucket, s3):
    with closing(Relay(s3.port)) as relay:
        options = {"endpoint_url": relay.url, "key": "someone", "secret": "opensesame"}
        options["config_kwargs"] = {"retries": {"max_attempts": 0}}
        Rows.before_last = relay.close
        with pytest.raises(ConnectionError, match=r"does not answer.*resume=True") as caught:
            save(Rows.result(), f"{bucket}/x.zarr", storage_options=options)
    assert "opensesame" not in "".join(traceback.format_exception(caught.value))
    save(Rows.result(), f"{bucket}/x.zarr", resume=True)
    assert Rows.done == [0, 1, 2, 2]
    assert state(f"{bucket}/x.zarr") == ("complete", {"total": [1, 2, 3]})


@pytest.mark.parametrize(
    ("target", "keywords", "problem"),
    [
        (Path("s3://bucket/x.zarr"), {}, "lost a slash"),
        ("simplecache::memory://bucket/x.zarr", {}, "through a cache"),
        (["memory://a/x.nc", "memory://a/x.nc"], {}, "in the same place"),
        ("x.zarr", {"storage_options": {"anon": True}}, "is for an address"),
        ("x.zarr", {"resume": "no"}, "resume must be True or False"),
    ],
)
def test_bad_outputs_are_refused(target, keywords, problem, tmp_path):
    (tmp_path / "s3:" / "bucket").mkdir(parents=True)
    with pytest.raises(ValueError, match=problem):
        save(Rows.result(), target, **keywords)


def test_a_cube_folder_at_an_address_is_refused(monkeypatch, tmp_path):
    monkeypatch.setenv("ITUGEO_DATA", "s3://bucket/cubes")
    with pytest.raises(ValueError, match="ITUGEO_DATA must be on a disk"):
        itugeo.attenuation(0, 0, 30, 30, 1)
    assert list(tmp_path.iterdir()) == []
