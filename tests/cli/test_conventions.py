"""Every kind of NetCDF output passes the CF checker, but for its objection to `dB`."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from itugeo._vocabulary import attributes
from itugeo._write import blocks

# The checker's own dependencies and habits.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")


def objections(path):
    from compliance_checker.cf.cf import CF1_11Check
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.checkers = {"cf": CF1_11Check}
    with netCDF4.Dataset(path) as file:
        groups, failures = suite.run_all(file, ["cf"])["cf"]
    assert not failures
    messages = [m for group in groups if group.value[0] < group.value[1] for m in group.msgs]
    return [message for message in messages if '"dB"' not in message]


GRID = "map --step 45 --frequency 30"
SITES = "sites in.csv --frequency 20 --frequency 30"


@pytest.mark.parametrize(
    "line",
    [
        f"{GRID} --elevation 30 --probability 1",
        f"{GRID} --frequency 40 --elevation 30:40:10 --probability 1:2:1",
        f"{GRID} --satellite-longitude 0 --margin 3",
        f"{SITES} --elevation 30 --probability 1",
        f"{SITES} --satellite-longitude 0 --margin 3:4:1",
        "spectrum --frequency 20:30:10 --lower-altitude 1 --variable total --variable downwelling",
    ],
)
def test_outputs_follow_cf(shell, line):
    rows = "Name,Lat,Lon,Altitude (m),Dish (m),Owner,Count", "Ågesta,59.2,18.1,40,2.4,=1+1,3"
    Path("in.csv").write_text("\n".join(rows), encoding="utf-8")
    shell.ok(f"{line} -o x.nc")
    assert objections("x.nc") == []


@pytest.mark.parametrize("month", ["worst", ["worst"]])
def test_the_parts_of_a_budget_in_the_worst_month_follow_cf(shell, month):
    names = ("rain", "scintillation", "xpd", "sky_temperature", "noise_rise", "total")
    made_up = xr.Dataset(
        {name: (("lat", "lon"), np.ones((2, 2)), attributes(name)) for name in names},
        {"lat": [0.0, 1], "lon": [0.0, 1]},
        {"probability_floor": 5.0, "extrapolated": True},
    )
    made_up = (
        made_up.assign_coords(month=month) if month == "worst" else made_up.expand_dims(month=month)
    )
    made_up.month.attrs = attributes("month")
    for suffix in ("nc", "zarr", "csv", "xlsx", "tif", "geojson"):
        made_up.itu.save(f"x.{suffix}", progress=False)
    assert objections("x.nc") == []
    for name in ("x.nc", "x.zarr"):
        xr.testing.assert_equal(xr.load_dataset(name), made_up)
    assert "worst" in Path("x.csv").read_text()


def test_an_output_written_in_blocks_follows_cf(shell, monkeypatch):
    monkeypatch.setattr(blocks, "MEMORY_BYTES", 10)
    shell.ok(f"{GRID} --satellite-longitude 0 --probability 1 -o x.nc")
    assert objections("x.nc") == []


@pytest.mark.parametrize("name", ["era5_levels_no_geopotential.nc", "era5_global_levels.nc"])
def test_an_output_from_era5_follows_cf(shell, shared, name):
    weather = shared / "samples" / name
    shell.ok(f"map --weather '{weather}' --frequency 30 --elevation 30 --cloud none -o x.nc")
    # CF would have latitude before longitude, but a result keeps the order of its input.
    assert [text for text in objections("x.nc") if "longitude (X), latitude (Y)" not in text] == []
