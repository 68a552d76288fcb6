import numpy as np
import pandas as pd
import pytest
import xarray as xr

import itugeo
from itugeo._cli.main import command
from itugeo._cli.orbits import passes_command
from itugeo._labels import blocks

PASSES = "passes sites.csv --walker 1200 88 2 3 --start 2026-03-01 --stop 2026-03-01T06:00"


@pytest.fixture(autouse=True)
def sites(shell, tmp_path, monkeypatch):
    monkeypatch.setitem(command.commands, "passes", passes_command)
    (tmp_path / "sites.csv").write_text("name,lat,lon,altitude (m)\nA,51.5,0,30\nB,78,15,450\n")
    return itugeo.read_sites("sites.csv")


@pytest.mark.parametrize("lazy", [False, True])
def test_the_rows_are_the_times_in_view(shell, sites, monkeypatch, lazy):
    times = xr.date_range("2026-03-01", "2026-03-01T06:00", freq="5min")
    angles = sites.itu.look_angles(itugeo.walker(1200, 88, 2, 3), times).elevation
    if lazy:
        monkeypatch.setattr(blocks, "_AT_ONCE", 100)
        monkeypatch.setattr(blocks, "_PLACES", 300)
    shell.ok(f"{PASSES} --every 5min --frequency 30 --probability 1 -o out.csv")
    table = pd.read_csv("out.csv")
    ordered = angles.transpose("site", "time", "satellite").values
    np.testing.assert_allclose(table["elevation (degree)"], ordered[ordered >= 10])
    last = table.iloc[-1]
    loss = sites.isel(site=1).itu.attenuation(30, last["elevation (degree)"], 1)
    assert last["name"] == "B" and last["total (dB)"] == pytest.approx(loss.total.item(), rel=1e-3)

    shell.ok(f"{PASSES} --every 300 --highest --minimum-elevation 0 -o out.nc")
    best = ordered.max(axis=-1)
    np.testing.assert_allclose(xr.load_dataset("out.nc").elevation, best[best >= 0])


def test_a_file_of_orbits_starts_at_its_epoch(shell, tmp_path):
    (tmp_path / "a.tle").write_text(
        "DELTA\n1 06251U 62025E   06176.82412014  .00008885  00000-0  12808-3 0  3985\n"
        "2 06251  58.0579  54.0425 0030035 139.1568 221.1854 15.56387291  6774"
    )
    printed = shell.ok("passes sites.csv --orbits a.tle")
    assert "DELTA" in printed and "2006-06-26T" in printed and "Rain" not in printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("passes sites.csv", "--orbits FILE or --walker"),
        ("passes sites.csv --walker 550 53 1 1", "give --start"),
        ("passes sites.csv --orbits a.tle --phasing 1", "without --walker"),
        ("passes sites.csv --walker 550 0 1 1 --start 2026-03-01", "no satellite rises"),
        ("passes sites.csv --walker 550 0 1 1 --start 01/03/2026", "ISO 8601"),
        ("passes sites.csv --walker 550 0 1 1 --start 2026-03-01 --stop 2025-03-01", "before"),
        (f"{PASSES} --orbits a.tle", "--orbits has no effect"),
        (f"{PASSES} --every soon", "not a step"),
        (f"{PASSES} --probability 1", "without --frequency"),
        (f"{PASSES} --frequency 30", "give --probability"),
        (f"{PASSES} -o a.png", "a table"),
    ],
)
def test_refusals(shell, line, message):
    assert message in shell.refuses(line)
