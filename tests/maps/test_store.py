"""The cube folder under faults: damage, newer formats, rivals, kills, no room and no rights."""

import errno
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import netCDF4
import numpy as np
import platformdirs
import pytest

from itugeo import MissingDataError, import_data
from itugeo._maps.cubefile import DamagedError, read_header
from itugeo._maps.store import cube, data_folder, is_sound

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX processes and permissions")
CONVERT = "from itugeo._maps.store import cube; print(cube('p1510-1').fingerprint)"


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)


def test_first_use_converts_and_says_so_once(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("ITUGEO_DATA", str(tmp_path / "my maps" / "données [1] 地図"))
    first = cube("p1510-1", 3)
    assert cube("p1510-1", np.int64(3)) is first
    assert first.path.parent == tmp_path / "my maps" / "données [1] 地図"
    assert first.grid == (-90, -180, 0.75, 241, 481)
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines() == [f"Converting the ITU maps of p1510-1 for March to {first.path}"]


def test_the_store_loads_no_heavy_library(empty_data):
    heavy = "{'xarray', 'dask', 'numba', 'netCDF4', 'scipy', 'itur'}"
    assert python(f"{CONVERT}; import sys; assert not {heavy} & set(sys.modules)").returncode == 0


def test_the_fingerprint_follows_the_content_alone(tmp_path, monkeypatch):
    here = cube("p1510-1")
    monkeypatch.setenv("ITUGEO_DATA", str(tmp_path))
    assert cube("p1510-1").fingerprint == here.fingerprint != cube("p1510-1", 1).fingerprint


def test_threads_read_a_pickled_cube(itur_map):
    copy = pickle.loads(pickle.dumps(cube("p1510-1")))
    with ThreadPoolExecutor(8) as pool:
        rows = list(pool.map(lambda row: copy.read("temperature", None, row, row + 1), range(241)))
    np.testing.assert_array_equal(np.concatenate(rows), itur_map("1510/v1_t_annual"))


@pytest.mark.parametrize(
    "request_",
    [(None, 0, 1), (18, 0, 1), (-1, 0, 1), (0, -1, 1), (0, 0, 162), (0, 2, 1)],
)
def test_a_read_outside_the_map_is_refused(request_):
    with pytest.raises(IndexError):
        cube("p840-8").read("reduced_liquid_content", *request_)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (("p2145-0",), MissingDataError, "`itugeo data fetch 2023`"),
        (("p840-9-lognormal",), MissingDataError, "`itugeo data fetch 2023`"),
        (("p840-9", 2), MissingDataError, "February.*`itugeo data fetch 2023 --month 2`"),
        (("p836-6", 2), MissingDataError, r"P.836-6-201712.*`itugeo data import \.`"),
        (("p840-7",), ValueError, "choose from p840-8"),
        (("p1511-2", 2), ValueError, "no monthly maps"),
        (("p1510-1", 13), ValueError, "1 to 12"),
    ],
)
def test_what_is_not_there_is_explained_and_nothing_is_made(empty_data, arguments, error, words):
    with pytest.raises(error, match=words):
        cube(*arguments)
    assert not empty_data.exists()


DAMAGE = {
    "empty": lambda content: b"",
    "cut in the header": lambda content: content[:300],
    "cut in the data": lambda content: content[:-8],
    "grown": lambda content: content + bytes(8),
    "zeroed": lambda content: bytes(len(content)),
    "text": lambda content: b"<html>",
    "renamed variable": lambda content: content.replace(b"\x0btemperature", b"\x0btemperaturf"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_bundled_cube_is_rebuilt(empty_data, itur_map, decoded, damage):
    path = cube("p1510-1").path
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    os.utime(path, (0, 0))  # the clock of a file system may not have moved since the first write
    found = decoded(cube("p1510-1"), "temperature")
    np.testing.assert_array_equal(found, itur_map("1510/v1_t_annual"))


def test_no_damage_to_a_header_gives_other_numbers(empty_data, decoded):
    sound = cube("p839-4")
    content, expected = sound.path.read_bytes(), decoded(sound, "isotherm_height")
    refused = 0
    for position in range(0, len(content[:32768].rstrip(b"\0")), 3):
        path = empty_data / f"{position}.nc"
        path.write_bytes(content[:position] + b"\x7f" + content[position + 1 :])
        try:
            found = read_header(path, "p839-4", None)
        except DamagedError:
            refused += 1
        except ValueError as error:
            assert "newer itugeo" in str(error)
        else:
            np.testing.assert_array_equal(decoded(found, "isotherm_height"), expected)
        path.unlink()
    assert refused > 50


def test_a_cube_under_the_wrong_name_is_rebuilt(empty_data, itur_map, decoded):
    shutil.copy(cube("p1510-1", 1).path, empty_data / "p1510-1.month07.nc")
    found = decoded(cube("p1510-1", 7), "temperature")
    np.testing.assert_array_equal(found, itur_map("1510/v1_t_month07"))


def test_a_flipped_bit_fails_the_checksum(empty_data):
    path = cube("p1510-1").path
    assert is_sound("p1510-1", None)
    content = bytearray(path.read_bytes())
    content[-5000] ^= 1
    path.write_bytes(content)
    assert not is_sound("p1510-1", None)


def test_a_file_that_changes_while_in_use_never_gives_other_numbers(made_up, tmp_path, decoded):
    import_data(made_up.download(tmp_path, 840, 1))
    held = cube("p840-9")
    import_data(made_up.download(tmp_path, 840, 1))
    np.testing.assert_array_equal(decoded(held, "liquid_content", 1), made_up.values("L_1"))

    other = made_up.p840(1) | {"L_001.TXT": made_up.text(made_up.values("L_001") + 1)}
    import_data(made_up.download(tmp_path, 840, 1, other))
    with pytest.raises(MissingDataError, match="replaced by different maps"):
        held.read("liquid_content", 0, 0, 1)
    os.truncate(held.path, 40000)
    with pytest.raises(MissingDataError, match=r"damaged.*`itugeo data fetch 2023`"):
        held.read("liquid_content", 0, 0, 1)
    held.path.unlink()
    with pytest.raises(MissingDataError, match=r"not installed.*`itugeo data fetch 2023`"):
        held.read("liquid_content", 0, 0, 1)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4"])
def test_a_newer_format_is_refused_and_kept(made_up, empty_data, tmp_path, kind):
    empty_data.mkdir()
    for name in ("p1510-1.nc", "p840-9.nc"):
        with netCDF4.Dataset(empty_data / name, "w", format=kind) as dataset:
            dataset.itugeo_format_version = 2
            dataset.bounds = [1.0, 2.0]
            dataset.createDimension("letter", 3)
            dataset.createVariable("label", "S1", ["letter"])
    before = {path: path.read_bytes() for path in empty_data.iterdir()}
    with pytest.raises(ValueError, match=r"newer itugeo.*upgrade"):
        cube("p1510-1")
    with pytest.raises(ValueError, match=r"newer itugeo.*upgrade"):
        import_data(made_up.download(tmp_path, 840, 1))
    assert {path: path.read_bytes() for path in before} == before


def test_four_processes_at_once_convert_once(empty_data):
    # Each waits on its input until all have loaded the package.
    code = f"import itugeo._maps.install.bundled; print(flush=True); input(); {CONVERT}"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    rivals = [subprocess.Popen([sys.executable, "-c", code], text=True, **pipes) for _ in range(4)]
    for rival in rivals:
        rival.stdout.readline()
    for rival in rivals:
        print(file=rival.stdin, flush=True)
    results = [rival.communicate(timeout=120) for rival in rivals]
    assert [out.strip() for out, _ in results] == [cube("p1510-1").fingerprint] * 4
    assert sum(err.count("Converting") for _, err in results) == 1
    assert is_sound("p1510-1", None)


@posix
def test_a_killed_conversion_leaves_no_cube_and_is_cleared_up(empty_data):
    killed = python(f"import os; os.fsync = lambda _: os.kill(os.getpid(), 9); {CONVERT}")
    assert killed.returncode == -9
    assert len(list(empty_data.glob(".*.partial"))) == 1
    assert not list(empty_data.glob("*.nc"))
    cube("p1510-1")
    assert is_sound("p1510-1", None)
    assert not list(empty_data.glob(".*.partial"))


@posix
def test_a_read_only_folder_serves_its_cubes_and_explains_the_rest(monkeypatch):
    # Permissions do not bind root, so the process becomes nobody once its modules are loaded.
    code = """
import os, filelock, tqdm, itugeo._maps.install.bundled
from itugeo._maps.store import cube
if os.geteuid() == 0:
    os.setuid(65534)
print(cube('p1510-1').read('temperature', None, 0, 1)[0, 0])
cube('p1510-1', 5)
"""
    with tempfile.TemporaryDirectory() as name:
        Path(shutil.copy(cube("p1510-1").path, name)).chmod(0o444)
        Path(name).chmod(0o555)
        monkeypatch.setenv("ITUGEO_DATA", name)
        result = python(code)
    assert result.stdout == "227.452\n"
    assert f"the cube folder {name} is read-only: set ITUGEO_DATA" in result.stderr


def test_a_full_disk_is_explained_and_leaves_nothing(empty_data, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="is full: set ITUGEO_DATA"):
        cube("p1510-1")
    assert [path for path in empty_data.iterdir() if path.suffix != ".lock"] == []


@posix
def test_a_write_that_the_system_stops_half_way_leaves_nothing(empty_data):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))"
    assert "cannot take a file of this size" in python(f"{limit}; {CONVERT}").stderr
    assert [path for path in empty_data.iterdir() if path.suffix != ".lock"] == []


def test_a_file_in_place_of_the_folder_is_explained(empty_data):
    empty_data.write_text("mine")
    with pytest.raises(OSError, match=r"cannot be made.*set ITUGEO_DATA"):
        cube("p1510-1")
    assert empty_data.read_text() == "mine"


def test_the_folder_follows_the_environment(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ITUGEO_DATA", "maps")
    assert data_folder() == tmp_path / "maps"
    monkeypatch.setenv("ITUGEO_DATA", "")
    assert data_folder() == platformdirs.user_cache_path("itugeo")


@posix
def test_no_home_folder_is_explained(monkeypatch, tmp_path):
    def unknown(user):
        raise KeyError(user)

    for name in ("ITUGEO_DATA", "HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", unknown)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(OSError, match=r"no home folder.*set ITUGEO_DATA"):
        cube("p1510-1")
    assert not list(tmp_path.iterdir())
