"""The same results on a cluster, whatever happens to its workers or to the client."""

import os
import pickle
import signal
import socket
import threading
import time

import numpy as np
import psutil
import pytest
import xarray as xr

import itugeo
from itugeo._cli import processes
from itugeo._cli.main import main
from itugeo._labels import turning
from itugeo._maps import remote
from itugeo._maps.cubefile import CubeFile
from itugeo._write import blocks

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

ASKED = {"frequency": [20.0, 30.0], "elevation": 30.0, "probability": [1.0, 10.0]}
OPTIONS = ["map", "--frequency=20:30:10", "--elevation=30", "--probability=1:10:9"]
SWEEP = [*OPTIONS, "--step=0.3"]


def threaded(step, **more):
    return itugeo.grid(step).itu.attenuation(**ASKED, **more).compute(scheduler="threads")


@pytest.fixture(scope="module")
def unbroken():
    return threaded(0.3)


def run(*arguments):
    assert main([str(argument) for argument in arguments]) == 0


def read(path):
    return xr.load_dataset(path)


def chunk_times(store):
    files = (path for path in store.glob("*/c/*/*/*/*") if path.suffix != ".partial")
    return {path: path.stat().st_mtime_ns for path in files}


@pytest.mark.parametrize("maps", ["2019", "2023"])
def test_results_equal_the_threaded_ones(cluster, request, maps):
    if maps == "2023":
        request.getfixturevalue("maps_2023")
    expected = threaded(0.5, maps=maps)
    lazy = itugeo.grid(0.5).itu.attenuation(**ASKED, maps=maps)  # made before there is a Client
    with cluster.client():
        found = lazy.compute()
        assert len(pickle.dumps(lazy)) < 10**6, "the graph carries maps"
    xr.testing.assert_equal(found, expected)
    assert not any(cluster.folder.glob("*/cubes/*.nc"))
    assert any(cluster.folder.rglob("itugeo-*")), "no worker had to fetch a map"


def test_the_whole_budget_and_its_availability_equal_the_threaded_ones(cluster):
    places = itugeo.grid(20)
    loss = places.itu.attenuation(30, 30, [0.01, 1], rain=True)
    lazy = loss.assign(held=places.itu.availability(10, 30, 30, rain=True))
    assert lazy.rain.chunks and lazy.held.chunks
    expected = lazy.compute(scheduler="threads")
    assert expected.rain.max() > 10 and (expected.bound == 0).any()
    with cluster.client():
        xr.testing.assert_identical(lazy.compute(), expected)


def test_pickling_does_not_wait_for_the_clients_event_loop(cluster):
    # A Client pickles a graph under a lock that its loop may be waiting for.
    lazy, pickled, waits = itugeo.grid(10).itu.attenuation(**ASKED), threading.Event(), []
    with cluster.client() as client:
        client.loop.add_callback(lambda: waits.append(pickled.wait(30)))
        pickle.dumps(lazy)
        pickled.set()
        found = lazy.compute()
    assert waits == [True]
    xr.testing.assert_equal(found, threaded(10))


def test_workers_wait_for_maps_that_come_after_their_tasks(cluster, monkeypatch):
    def slowly(cube, variable, level, start, stop, read=CubeFile.read):
        time.sleep(1 if stop - start == cube.grid.rows else 0)
        return read(cube, variable, level, start, stop)

    level = itugeo.open_cube("p1510-1", month=3).temperature
    expected = level.compute()
    monkeypatch.setattr(CubeFile, "read", slowly)
    with cluster.client():
        xr.testing.assert_identical(level.compute(), expected)


def test_maps_that_never_come_are_an_error(cluster, monkeypatch):
    def be_patient(seconds):
        from itugeo._maps import remote

        remote._PATIENCE = seconds

    level = itugeo.open_cube("p1510-1", month=4).temperature
    monkeypatch.setattr(remote, "publish", lambda maps: True)
    with cluster.client() as client:
        client.run(be_patient, 0.1)
        try:
            with pytest.raises(itugeo.MissingDataError, match="no scheduler has them"):
                level.compute()
        finally:
            client.run(be_patient, remote._PATIENCE)


def test_a_cube_and_a_long_series_on_the_cluster(cluster, monkeypatch):
    monkeypatch.setattr(turning, "_IN_MEMORY", 100)
    made_up = np.random.default_rng(0).random((400, 6))
    series = xr.Dataset({"total": (("time", "site"), made_up)}).chunk(time=50)
    level = itugeo.open_cube("p836-6").vapour_density.sel(probability=30)
    with cluster.client():
        found, there = series.itu.statistics(10).total.values, level.compute()
    assert found == pytest.approx(np.quantile(made_up, 0.9, axis=0))
    xr.testing.assert_identical(there, level.compute())


@pytest.mark.parametrize("name", ["x.nc", "x.zarr"])
def test_workers_need_not_see_the_output(cluster, unbroken, monkeypatch, capsys, name):
    monkeypatch.setattr(blocks, "MEMORY_BYTES", 40 * 2**20)
    run(*SWEEP, "--scheduler", cluster.address, "-o", cluster.private / name)
    xr.testing.assert_equal(read(cluster.private / name), unbroken)
    err = capsys.readouterr().err
    assert "100%" in err
    assert "Warning" not in err


def test_a_killed_worker_loses_nothing(cluster, launch, unbroken, tmp_path):
    with cluster.gate_shut() as held:
        client = launch(*SWEEP, "--scheduler", cluster.address, "-o", tmp_path / "x.zarr")
        worker = held()
        worker.kill()
        worker.wait()
    _, err = client.communicate(timeout=120)
    assert client.returncode == 0, err
    xr.testing.assert_equal(read(tmp_path / "x.zarr"), unbroken)


@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_stopped_and_resumed_sweep_equals_an_unbroken_one(
    cluster, launch, unbroken, tmp_path, capsys, wait_until, stop
):
    store = tmp_path / "x.zarr"
    with cluster.gate_shut() as held:
        client = launch(*SWEEP, "--scheduler", cluster.address, "-o", store)
        held()
        client.send_signal(getattr(signal, stop))
        _, err = client.communicate(timeout=120)
        with cluster.client(default=False) as watcher:
            wait_until(lambda: not any(watcher.processing().values()))
    if stop == "SIGINT":
        assert (client.returncode, err.splitlines()[-1]) == (130, "Stopped.")
        assert "Traceback" not in err
    done, partial = chunk_times(store), read(store)
    assert done
    assert partial.attrs["itugeo_status"] == "incomplete"
    assert partial.total.isnull().any()
    assert not (partial.total == 0).any()

    assert main([*SWEEP, "--frequency=40", "-o", str(store), "--resume"]) == 1
    assert "other parameters" in capsys.readouterr().err
    # The run may go on with or without the cluster.
    where = ["--scheduler", cluster.address] if stop == "SIGKILL" else []
    run(*SWEEP, *where, "-o", store, "--resume")
    xr.testing.assert_equal(read(store), unbroken)
    assert read(store).attrs["itugeo_status"] == "complete"
    assert done.items() < chunk_times(store).items()


def test_a_weather_file_that_workers_cannot_see_is_sent_to_them(cluster, capsys, tmp_path):
    path, output = cluster.private / "weather.nc", tmp_path / "x.nc"
    line = ["map", "--frequency=30", "--elevation=30", "--gas=none", "--weather", str(path)]
    line += ["--scheduler", cluster.address, "-o", str(output), "--quiet"]
    made_up = xr.Dataset({"tclw": (("lat", "lon"), [[1.0, 0]])}, {"lat": [0], "lon": [0, 1]})
    made_up.to_netcdf(path)
    run(*line)
    # K_L at 30 GHz is the ITU's worked value.
    assert read(output).cloud.values.ravel() == pytest.approx([2 * 0.707854, 0], rel=1e-6)
    (made_up * 1000).to_netcdf(path)
    assert main(line) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "outside the plausible range" in message


def test_local_workers_give_the_same_and_keep_quiet(launch, tmp_path):
    client = launch(*OPTIONS, "--step=2", "--workers=2", "-o", tmp_path / "x.nc", "--quiet")
    assert client.communicate(timeout=120) == ("", "")
    assert client.returncode == 0
    xr.testing.assert_equal(read(tmp_path / "x.nc"), threaded(2))


@pytest.mark.parametrize(
    ("stop", "more"), [("SIGINT", []), ("SIGTERM", []), ("SIGINT", ["--workers=1"])]
)
def test_a_signal_stops_cleanly_and_spares_the_old_output(launch, tmp_path, wait_until, stop, more):
    output = tmp_path / "x.nc"
    output.write_text("old")
    client = launch(*OPTIONS, "--step=0.1", *more, "-o", output, "--quiet")
    wait_until(lambda: client.poll() is not None or any(tmp_path.glob(".x.nc.*.partial")))
    process = psutil.Process(client.pid)
    family = process.children(recursive=True)
    ports = [c for p in (process, *family) for c in p.net_connections() if c.status == "LISTEN"]
    assert {port.laddr.ip for port in ports} == ({"127.0.0.1"} if more else set())
    os.killpg(client.pid, getattr(signal, stop))  # as a terminal does, to every process
    assert client.communicate(timeout=120) == ("", "Stopped.\n")
    assert client.returncode == 128 + getattr(signal, stop)
    assert (list(tmp_path.iterdir()), output.read_text()) == ([output], "old")
    wait_until(lambda: all(not p.is_running() or p.status() == "zombie" for p in family), 30)


def test_a_scheduler_that_dies_is_one_line(lone_scheduler, launch, tmp_path, wait_until):
    client = launch(*SWEEP, "--scheduler", lone_scheduler.address, "-o", tmp_path / "x.nc", "-q")
    with lone_scheduler.client(default=False) as watcher:
        wait_until(
            lambda: watcher.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        )
    lone_scheduler.stop()
    (line,) = client.communicate(timeout=120)[1].splitlines()
    assert "the scheduler was lost" in line
    assert (client.returncode, list(tmp_path.iterdir())) == (1, [])


def test_a_scheduler_that_does_not_answer_is_one_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(processes, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert main([*SWEEP, "--scheduler", address, "-o", str(tmp_path / "x.nc")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"no dask scheduler answers at '{address}'" in line
    assert list(tmp_path.iterdir()) == []
