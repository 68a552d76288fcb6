"""`itugeo data`. Its downloads are tested with the loopback server, in tests/maps."""

import re
import subprocess
import sys

import pytest
from click.testing import CliRunner

from itugeo._cli.data import data
from itugeo._maps.store import cube


def run(*arguments):
    return CliRunner().invoke(data, [str(argument) for argument in arguments])


def test_the_group_loads_no_numerical_library():
    code = "import sys, itugeo._cli.data; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_list_shows_the_way_to_the_current_maps_and_writes_nothing(empty_data):
    listing = run("list").stdout
    assert str(empty_data) in listing
    assert re.search(r"^p840-8 +2019 .* on first use$", listing, re.MULTILINE)
    assert re.search(r"^p2145-0 +2023 .* no$", listing, re.MULTILINE)
    assert re.search(r"^p837-7-rainfall +both .* on first use$", listing, re.MULTILINE)
    assert "p840-8 is superseded by p840-9" in listing
    assert "`itugeo data fetch 2023`" in listing
    assert not empty_data.exists()


def test_list_shows_periods_and_damage(empty_data):
    for month in (None, 2, 8):
        cube("p1510-1", month)
    (empty_data / "p840-9.nc").write_text("lost")
    listing = run("list").stdout
    assert re.search(r"p1510-1 .* annual, months 2 8 +2\.9 MB", listing)
    assert "p840-9: damaged" in listing


@pytest.mark.parametrize("name", ["p1510-1", "p839-4"])
def test_verify_rebuilds_a_bundled_cube(empty_data, name):
    assert "Nothing is installed" in run("verify").stdout
    path = cube(name).path
    good = path.read_bytes()
    path.write_bytes(good[:-4] + b"oops")
    result = run("verify")
    assert (result.exit_code, result.stdout) == (0, f"{name}: rebuilt\n")
    assert path.read_bytes()[-1000:] == good[-1000:]
    assert run("verify").stdout == f"{name}: ok\n"


def test_verify_fails_with_the_command_that_repairs(empty_data):
    empty_data.mkdir()
    (empty_data / "p2145-0.month08.nc").write_text("lost")
    (empty_data / "p676-13-oxygen.txt").write_text("lost")
    result = run("verify")
    assert isinstance(result.exception, ValueError)
    assert "`itugeo data fetch 2023 --month 8`" in str(result.exception)
    assert "`itugeo data fetch p676`" in result.stdout


def test_import_converts_a_real_download(archives, empty_data):
    result = run("import", *archives.glob("*P.840Part14*"), *archives.glob("*.txt"))
    assert result.exit_code == 0
    assert f"Wrote {empty_data / 'p840-9-lognormal.nc'}" in result.stdout
    assert run("verify").stdout.count(": ok") == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("import", "absent.zip"), "absent.zip does not exist"),
        (("import", ".", "--month", "13"), "'13' is not a month"),
        (("fetch", "2023", "--month", "feb,smarch", "--mirror", "x"), "'smarch' is not a month"),
        (("fetch", "p676", "--mirror", "x"), "not an http or https address"),
    ],
)
def test_bad_arguments_raise_what_the_main_command_reports(empty_data, arguments, words):
    error = run(*arguments).exception
    assert isinstance(error, ValueError | OSError)
    assert words in str(error)
