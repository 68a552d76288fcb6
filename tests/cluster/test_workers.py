"""Workers that warn, that have another itugeo or none, or that are yet to come."""

import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr
import zarr

import itugeo
from itugeo._address_store import AddressStore
from itugeo._addresses import located
from itugeo._cli.main import main
from itugeo._write import blocks

pytestmark = pytest.mark.skipif(os.name != "posix", reason="shares the cluster that needs signals")

VERSION = itugeo.__version__
OPTIONS = ["map", "--frequency=30", "--elevation=30", "--quiet"]


def made_up_cloud():
    water = {"tclw": (("lat", "lon"), np.ones((4, 2)))}
    return xr.Dataset(water, {"lat": np.arange(4.0), "lon": [0, 1]})


def cloud_loss(weather=None):
    return (weather or made_up_cloud().chunk(lat=1)).itu.attenuation(30, 30, gas="none")


def assert_right(loss):
    # K_L at 30 GHz is the ITU's worked value.
    np.testing.assert_allclose(loss.cloud, np.full((4, 2), 2 * 0.707854), rtol=1e-6)


def low_profiles():
    """Made up, and too low to hold their water vapour."""
    dims, shape = ("lat", "lon", "level"), (4, 2, 1)
    fields = {
        "temperature": (dims, np.tile([295.0, 290, 284], shape), {"units": "K"}),
        "specific_humidity": (dims, np.tile([0.012, 0.011, 0.009], shape), {"units": "1"}),
    }
    level = ("level", [1000.0, 900, 800], {"units": "hPa"})
    return xr.Dataset(fields, {"lat": np.arange(4.0), "lon": [0, 1], "level": level})


def test_a_warning_comes_once_and_to_its_own_client_alone(cluster, tmp_path, capsys):
    def warned(**how):
        lazy = low_profiles().chunk(lat=1).itu.gas_attenuation(30, 30)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", itugeo.ItugeoWarning)
            lazy.compute(**how)
        return [(each.category, str(each.message)) for each in caught]

    expected = warned(scheduler="threads")
    assert len(expected) == 1 and "much of the loss is a guess" in expected[0][1]
    with cluster.client(default=False), cluster.client():
        assert warned() == warned() == expected

    low_profiles().to_netcdf(tmp_path / "low.nc")
    where = ["--weather", str(tmp_path / "low.nc"), "--scheduler", cluster.address]
    with warnings.catch_warnings():
        warnings.simplefilter("always", itugeo.ItugeoWarning)
        assert main([*OPTIONS, "--cloud=none", *where, "-o", str(tmp_path / "x.zarr")]) == 0
    assert capsys.readouterr().err.splitlines() == [f"Warning: {expected[0][1]}"]


@contextmanager
def another_version(client):
    def pretend(version):
        import itugeo

        itugeo.__version__ = version

    client.run(pretend, "0.0.1")
    try:
        yield
    finally:
        client.run(pretend, VERSION)


def test_a_worker_with_another_version_computes_nothing(cluster, tmp_path, capsys):
    both = f"has itugeo 0.0.1, and the client has itugeo {VERSION}"
    with cluster.client() as client, another_version(client):
        for lazy in (cloud_loss(), itugeo.open_cube("p839-4")):
            with pytest.raises(OSError, match=both):
                lazy.compute()
        with pytest.raises(OSError, match=both):
            cloud_loss().itu.save(tmp_path / "x.zarr")
        where = ["--scheduler", cluster.address, "-o", str(tmp_path / "x.nc")]
        assert main([*OPTIONS, "--probability=1", *where]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert both in line
    assert list(tmp_path.iterdir()) == []


def test_a_late_worker_without_itugeo_is_an_error(lone_scheduler, tmp_path, wait_until):
    with lone_scheduler.client() as client, ThreadPoolExecutor() as pool:
        runs = [
            pool.submit(cloud_loss().compute),
            pool.submit(cloud_loss().itu.save, tmp_path / "x.zarr", progress=False),
        ]
        wait_until((tmp_path / "x.zarr").exists)
        lone_scheduler.add_worker("bare", NO_ITUGEO="1")
        for run in runs:
            with pytest.raises(
                OSError, match=f"has no itugeo, and the client has itugeo {VERSION}"
            ):
                run.result(120)
        assert len(client.nthreads()) == 1
    assert list(tmp_path.iterdir()) == []


def test_a_scheduler_without_itugeo_is_an_error(bare_scheduler, tmp_path, capsys):
    where = ["--scheduler", bare_scheduler.address, "-o", str(tmp_path / "x.nc")]
    assert main([*OPTIONS, "--probability=1", *where]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "the scheduler has no itugeo" in line
    bare_scheduler.add_worker("whole")
    with bare_scheduler.client(), pytest.raises(OSError, match=r"the scheduler .* has no itugeo"):
        cloud_loss().compute()


def test_a_cluster_may_start_with_no_workers(lone_scheduler, wait_until, monkeypatch):
    """Its worker will see neither the weather nor the store."""
    monkeypatch.setattr(blocks, "MEMORY_BYTES", 1)
    batches, compute = [], blocks.Blocks.compute
    monkeypatch.setattr(
        blocks.Blocks, "compute", lambda *given: batches.append(given[1]) or compute(*given)
    )
    weather, store = (lone_scheduler.private / name for name in ("weather.zarr", "x.zarr"))
    made_up_cloud().to_zarr(weather, zarr_format=2)
    with lone_scheduler.client(), ThreadPoolExecutor() as pool:
        low_profiles().chunk().itu.gas_attenuation(30, 30)  # which looks at a sample
        loss = cloud_loss(itugeo.open_weather(weather).chunk(lat=1))
        run = pool.submit(loss.itu.save, store, progress=False)
        wait_until(lambda: run.done() or store.exists())
        lone_scheduler.add_worker("late")
        run.result(120)
    assert_right(xr.load_dataset(store))
    assert len(batches) == 4


def test_workers_write_to_a_bucket_themselves(cluster, s3, bucket, monkeypatch):
    def stay_at_home(environment):
        os.environ.update(environment)

    with cluster.client() as client:
        client.run(stay_at_home, s3.environment)
        # A copy of this store would lose what a worker wrote to it.
        cloud_loss().itu.save(memory := zarr.storage.MemoryStore(), progress=False)
        written, write = [], AddressStore.set
        monkeypatch.setattr(
            AddressStore, "set", lambda *given: written.append(given[1]) or write(*given)
        )
        options = {"endpoint_url": s3.url}
        cloud_loss().itu.save(f"{bucket}/x.zarr", progress=False, storage_options=options)
    for store in (memory, AddressStore(located(f"{bucket}/x.zarr"))):
        assert_right(xr.open_zarr(store))
        assert xr.open_zarr(store).attrs["itugeo_status"] == "complete"
    assert "zarr.json" in written
    assert not any(key.startswith("cloud/c/") for key in written)
