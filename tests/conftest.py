"""Fixtures for every test: a private cube folder, and the reference data where it is at hand."""

import os
import re
import runpy
import socket
import subprocess
import sys
import uuid
from functools import cache
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def pytest_collection_modifyitems(items):
    """One process converts the 2023 maps at once, while the others run files that need none."""

    @cache
    def turn(path):
        waits = re.search(r"maps_2023|cubes_2023|\barchives\b", path.read_text(encoding="utf-8"))
        return 0 if path.name == "test_validation.py" else 2 if waits else 1

    items.sort(key=lambda item: turn(item.path))


def pytest_runtest_setup(item):
    if os.environ.get("NUMBA_DISABLE_JIT") == "1" and item.get_closest_marker("compiled"):
        pytest.skip("too slow with the JIT off")


@pytest.fixture(scope="session")
def scratch(tmp_path_factory):
    """A folder that all test processes share. ITUGEO_TEST_CACHE keeps it between runs."""
    if kept := os.environ.get("ITUGEO_TEST_CACHE"):
        Path(kept).mkdir(parents=True, exist_ok=True)
        return Path(kept)
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session", autouse=True)
def cubes_2019(scratch):
    """The default cube folder of the tests. It never holds more than the 2019 maps."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ITUGEO_DATA", str(scratch / "cubes-2019"))
        yield scratch / "cubes-2019"


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Fail a test that looks up any host but this one."""
    look_up = socket.getaddrinfo

    def guarded(host, *args, **kwargs):
        assert host in (None, "", "localhost", "127.0.0.1", "::1"), f"test reached for {host}"
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    """An S3 server on loopback, where s3:// leads for this process and those that it starts."""
    start = runpy.run_path(str(ROOT / "scripts" / "s3_server.py"))["S3Server"]
    with start(tmp_path_factory.mktemp("s3")).in_use() as server:
        yield server


@pytest.fixture
def bucket(s3):
    """The address of a new, empty bucket."""
    return s3.make_bucket(f"bucket-{uuid.uuid4().hex[:8]}")


@pytest.fixture(scope="session")
def shared():
    """The reference data. Its absence skips the test, or fails it with ITUGEO_REQUIRE_SHARED."""
    if not (SHARED / "validation").is_dir():
        stop = pytest.fail if os.environ.get("ITUGEO_REQUIRE_SHARED") else pytest.skip
        stop("needs the ITU's reference data in ../shared, which may not be redistributed")
    return SHARED


@pytest.fixture(scope="session")
def archives(shared, scratch):
    """The ITU's 2023 downloads of the annual maps."""
    folder = scratch / "archives"
    with FileLock(scratch / "archives.lock"):
        script = shared / "itu" / "build_archives.py"
        subprocess.run([sys.executable, "-B", script, folder], check=True, capture_output=True)
    return folder


def write_made_up_february(name):
    """The annual cube, with 2 % more water. The real monthly maps are not at hand."""
    from itugeo._maps.catalogue import PRODUCTS, probability
    from itugeo._maps.install.writing import write_cube
    from itugeo._maps.store import cube, cube_path

    year = cube(name)

    def load(variable, tag):
        level = None if tag is None else year.levels.index(probability(tag))
        values = year.read(variable.name, level, 0, year.grid.rows) / variable.packing.divisor
        is_water = variable.symbol.partition("_")[0] in ("L", "V", "RHO")
        return ((1.02 * values).round(3) if is_water else values), {}

    variables = [each for each in PRODUCTS[name].variables_of(2) if each.name in year.variables]
    write_cube(cube_path(name, 2), name, 2, variables, load, source="made up")


@pytest.fixture(scope="session")
def cubes_2023(archives, scratch):
    """A cube folder with those downloads imported, and a February. Tests must not change it."""
    folder = scratch / "cubes-2023"
    with FileLock(scratch / "cubes-2023.lock"):
        if not (scratch / "cubes-2023.done").exists():
            code = "import sys, itugeo; itugeo.import_data(sys.argv[1])"
            env = {**os.environ, "ITUGEO_DATA": str(folder)}
            subprocess.run([sys.executable, "-c", code, archives], check=True, env=env)
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("ITUGEO_DATA", str(folder))
                write_made_up_february("p2145-0")
                write_made_up_february("p840-9")
            (scratch / "cubes-2023.done").touch()
    return folder


@pytest.fixture
def maps_2023(cubes_2023, monkeypatch):
    """Make the 2023 maps the installed ones for one test."""
    monkeypatch.setenv("ITUGEO_DATA", str(cubes_2023))
    return cubes_2023


@pytest.fixture
def empty_data(tmp_path, monkeypatch):
    """An empty cube folder for one test."""
    monkeypatch.setenv("ITUGEO_DATA", str(tmp_path / "cubes"))
    return tmp_path / "cubes"


@pytest.fixture
def capped_refusals():
    """Call a public function on each path, within 1 GB and 15 s. Returns its errors' messages."""
    code = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (15, 15))
import itugeo
for path in sys.argv[2:]:
    try:
        getattr(itugeo, sys.argv[1])(path)
    except ValueError as error:
        print(error)
"""

    def run(function, paths):
        env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}  # each thread reserves address space
        command = [sys.executable, "-c", code, function, *paths]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=env)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run
