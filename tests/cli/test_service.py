"""--snr, --modes and --at-least, and `itugeo series`: each gives the result of its Python call."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo

LINK = "--frequency 20 --elevation 30 --rain"
SERIES = "series sites.csv --frequency 30 --elevation 30"


@pytest.fixture
def sites(shell):
    Path("sites.csv").write_text("name,lat,lon\nLondon,51.5,-0.14\nSingapore,1.35,103.8\n")
    return itugeo.read_sites("sites.csv")


def test_throughput_at_sites(shell, sites):
    shell.ok(f"sites sites.csv {LINK} --snr 15 --system-temperature 200 -o out.csv")
    assert_allclose(
        pd.read_csv("out.csv").filter(like="efficiency").iloc[:, -1], [3.81488, 3.08452], 1e-5
    )
    Path("modes.csv").write_text("threshold,efficiency\n4,2\n")
    shell.ok(f"sites sites.csv {LINK} --snr 10 --modes modes.csv -o out.nc")
    held = sites.itu.availability(6, 20, 30, rain=True)
    assert_allclose(xr.load_dataset("out.nc").efficiency, held / 50, atol=1e-4)
    assert "modes.csv" in shell.refuses(
        f"sites sites.csv {LINK} --snr 9 --modes modes.csv -o modes.csv"
    )


def test_the_range_may_take_all_of_the_margin(shell, sites):
    orbits = "--frequency 20 --rain --walker 550 53 12 8 --minimum-elevation 20 --range-loss"
    shell.ok(f"sites sites.csv {orbits} --margin 4 -o margin.nc")
    shell.ok(f"sites sites.csv {orbits} --snr 1.65 -o snr.nc")  # 4 dB above the lowest mode
    held = xr.load_dataset("margin.nc").availability
    assert_allclose(xr.load_dataset("snr.nc").availability, held)
    sites = sites.assign_coords(altitude=held.altitude.variable)  # the command gives them one
    shares = sites.itu.elevation_shares(itugeo.walker(550, 53, 12, 8), 20)
    margin = 4 - shares.range_loss
    assert margin.min() < 0
    assert_allclose(held, sites.itu.availability(margin, 20, shares=shares, rain=True))


def test_coverage_of_a_country(shell):
    job = f"map --country ES --step 0.5 {LINK} --at-least 99.7"
    said = shell.ok(f"{job} --margin 4 -o map.svg -q")
    held = itugeo.grid(0.5, country="Spain").itu.availability(4, 20, 30, rain=True)
    share = held.itu.coverage(at_least=99.7, region="Spain").values
    assert float(said.split()[1]) == pytest.approx(share, abs=0.01) and "of Spain" in said
    assert 'id="contour"' in Path("map.svg").read_text()
    assert said.split()[1][:4] in shell.ok(f"{job} --snr 1.65 --snr 9 -o map.nc")


def test_series(shell, sites):
    said = shell.ok(f"{SERIES} --time 0:1h:1min --seed 3 -o out.nc -o out.csv -o out.zarr")
    assert "one source" in said and "log-normal fit" in said
    expected = sites.itu.time_series(30, 30, range(0, 3601, 60), seed=3).total.compute()
    for found in (xr.load_dataset("out.nc"), xr.open_zarr("out.zarr")):
        assert_allclose(found.total, expected, rtol=1e-5)
        assert_allclose(found.time, expected.time)
    assert len(pd.read_csv("out.csv")) == 2 * 61
    table = shell.ok(f"{SERIES} --time 0:1:0.5 --start 2030-05-01 --no-rain")
    assert "2030-05-01" in table and " rain " not in table.splitlines()[2]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"sites sites.csv {LINK} --snr 9 --margin 3", "--margin has no effect"),
        (f"sites sites.csv {LINK} --margin 3 --modes dvb-s2", "without --snr"),
        (f"sites sites.csv {LINK} --snr 9 --modes sites.csv", "threshold"),
        (f"map {LINK} --probability 1 --at-least 99 -o a.png", "by --margin or --snr"),
        (f"map {LINK} --margin 1 --at-least 997 -o a.png", "up to 100"),
        (f"{SERIES} --time 3600", "START:STOP:STEP"),
        (f"{SERIES} --time 0:10:1h", "must rise"),
        (f"{SERIES} --time 0:9:1 --no-rain --tilt 0", "--tilt has no effect"),
    ],
)
def test_refusals(shell, sites, line, words):
    assert words in shell.refuses(line)
