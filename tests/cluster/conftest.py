"""A real `dask scheduler` and two `dask worker` processes on loopback."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from distributed import Client

# Runs in each worker. It stands in for another machine, and lets a test stop a run half way.
PRELOAD = """
import os, sys, time

HIDDEN = tuple(os.environ["HIDDEN"].split(os.pathsep))
GATE = os.environ["GATE"]
written = 0
if os.environ.get("NO_ITUGEO"):
    sys.modules["itugeo"] = None


def watch(event, arguments):
    global written
    if event != "open":
        return
    path = str(arguments[0])
    if path.startswith(HIDDEN):
        raise FileNotFoundError(2, "on another machine", path)
    if ".zarr/" in path and "/c/" in path:
        written = written + 1 if os.path.exists(GATE) else 0
        while written > 3 and os.path.exists(GATE):
            os.makedirs(f"{GATE}-{os.getpid()}", exist_ok=True)
            time.sleep(0.02)


sys.addaudithook(watch)
"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


@pytest.fixture(name="wait_until")
def wait_until_fixture():
    return wait_until


class Cluster:
    """Workers have their own empty cube folder, and cannot open `hidden`."""

    def __init__(self, folder, cubes, **settings):
        self.folder, self.gate = folder, folder / "gate"
        self.private = folder / "client-only"
        self.private.mkdir()
        self.hidden = [self.private, *cubes]
        self.file = folder / "scheduler.json"
        (folder / "preload.py").write_text(PRELOAD)
        self.workers = {}
        self.scheduler = self._start("scheduler", "scheduler", "--port", "0", **settings)

    def _start(self, name, *arguments, **settings):
        home = self.folder / name
        home.mkdir(exist_ok=True)
        env = {
            **os.environ,
            "ITUGEO_DATA": str(home / "cubes"),
            "DASK_TEMPORARY_DIRECTORY": str(home),
            "HIDDEN": os.pathsep.join(map(str, self.hidden)),
            "GATE": str(self.gate),
            **settings,
        }
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        command += ["--scheduler-file", self.file, "--preload", self.folder / "preload.py"]
        with (home / "log").open("ab") as log:
            return subprocess.Popen(command, env=env, cwd=home, stdout=log, stderr=log)

    def client(self, default=True):
        return Client(scheduler_file=str(self.file), timeout=120, set_as_default=default)

    def add_worker(self, name, **settings):
        self.workers[name] = self._start(name, "worker", "--no-nanny", "--nthreads=1", **settings)

    def fill_up(self):
        """Start the workers that are not running, and wait for them."""
        for name in ("first", "second"):
            if name not in self.workers or self.workers[name].poll() is not None:
                self.add_worker(name)
        wait_until(self.file.exists)
        with self.client(default=False) as client:
            client.wait_for_workers(2, timeout=120)
            self.address = client.scheduler.address

    @contextmanager
    def gate_shut(self):
        """Workers stop after three more chunks each. Yields a function that waits for one to."""

        def held():
            marks = {f"{self.gate}-{worker.pid}": worker for worker in self.workers.values()}
            return next((marks[mark] for mark in marks if Path(mark).exists()), None)

        def wait():
            wait_until(held)
            return held()

        for mark in self.folder.glob("gate-*"):
            mark.rmdir()
        self.gate.touch()
        try:
            yield wait
        finally:
            self.gate.unlink()

    def stop(self):
        for process in (*self.workers.values(), self.scheduler):
            process.kill()
            process.wait()


@pytest.fixture(scope="session")
def running_cluster(tmp_path_factory, scratch):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"), [scratch / "cubes-"])
    yield cluster
    cluster.stop()


@pytest.fixture
def cluster(running_cluster):
    running_cluster.fill_up()
    return running_cluster


def scheduler_alone(folder, **settings):
    cluster = Cluster(folder, [], **settings)
    wait_until(cluster.file.exists)
    with cluster.client(default=False) as client:
        cluster.address = client.scheduler.address
    yield cluster
    cluster.stop()


@pytest.fixture
def lone_scheduler(tmp_path_factory):
    """A scheduler with no workers, which a test may kill."""
    yield from scheduler_alone(tmp_path_factory.mktemp("scheduler"))


@pytest.fixture
def bare_scheduler(tmp_path_factory):
    """One that cannot import itugeo."""
    yield from scheduler_alone(tmp_path_factory.mktemp("scheduler"), NO_ITUGEO="1")


@pytest.fixture
def launch():
    """Start `itugeo` as a terminal would, in a process group of its own."""
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "itugeo", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        # A test runner in the background ignores Ctrl-C, and its children would inherit that.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        started.append(subprocess.Popen(command, start_new_session=True, **pipes))
        signal.signal(signal.SIGINT, before)
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
