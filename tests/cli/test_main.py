"""What all the commands share: start-up, values of options, errors and warnings."""

import contextlib
import errno
import signal
import subprocess
import sys
import time
import warnings

import pytest

import itugeo
from itugeo._cli import main
from itugeo._cli.options import Months, Numbers

HEAVY = {"numpy", "xarray", "dask", "numba", "cartopy", "pandas", "matplotlib"}


def test_help_and_bad_options_import_nothing_heavy():
    code = (
        "import sys; from itugeo._cli.main import main\n"
        "for name in ('', 'map', 'sites', 'spectrum', 'data'):\n"
        "    assert main([*name.split(), '--help']) == 0\n"
        "assert main('map --frequency 30 --elevation 30 --probability 1 -o x.jpg'.split()) == 1\n"
        f"assert not {HEAVY} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_the_package_runs_as_a_module_and_knows_its_version():
    command = [sys.executable, "-m", "itugeo", "--version"]
    assert subprocess.check_output(command, text=True) == f"itugeo {itugeo.__version__}\n"


def test_no_command_shows_the_help_and_a_wrong_one_a_line(shell):
    assert "Commands:" in shell("").err
    assert "No such command 'mapp'" in shell.refuses("mapp")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("30", 30),
        ("0.1:0.5:0.1", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("-1:4:2", [-1, 1, 3]),
        ("5:5:1", [5]),
    ],
)
def test_a_range_has_exact_values_and_includes_its_end(text, values):
    assert Numbers()(text) == values


def test_months_are_numbers_names_lists_or_all():
    assert [Months()(text) for text in ("feb", "8,March")] == [2, [8, 3]]
    assert Months()("all") == list(range(1, 13))


@pytest.mark.parametrize(
    ("error", "line"),
    [
        (ValueError("two\nlines\x1b[2J"), "two lines [2J"),
        (OSError(errno.ENOSPC, "No space left", "x.nc"), "x.nc: No space left"),
        (itugeo.MissingDataError("run this"), "run this"),
        (MemoryError(), "there is not enough memory"),
    ],
)
def test_a_fault_is_one_line(shell, monkeypatch, error, line):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(main.command, "invoke", fail)
    assert shell.refuses("map").startswith(f"Error: {line}")


@pytest.mark.filterwarnings("always")
def test_a_warning_is_one_line_once(shell, monkeypatch):
    def warn(*_):
        for _ in range(2):
            warnings.warn("the ray\nis ducted", itugeo.ItugeoWarning, stacklevel=1)

    monkeypatch.setattr(main.command, "invoke", warn)
    assert shell("map") == (0, "", "Warning: the ray is ducted\n")


def test_a_signal_that_a_library_swallows_still_stops_the_command(shell, monkeypatch):
    def swallow(*_):
        with contextlib.suppress(BaseException):
            signal.raise_signal(signal.SIGTERM)
        for _ in range(3000):
            time.sleep(0.01)

    monkeypatch.setattr(main.command, "invoke", swallow)
    before = signal.getsignal(signal.SIGTERM)
    assert shell("map") == (143, "", "Stopped.\n")
    assert signal.getsignal(signal.SIGTERM) == before
