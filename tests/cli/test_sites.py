"""`itugeo sites`. London's loss at 30 GHz, 30 degrees and 1 % is a worked value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

LONDON = 0.218357 + 0.567030 + 1.947568
ASK = "sites in.csv --frequency 30 --probability 1"


def table(*rows):
    Path("in.csv").write_text("\n".join(rows), encoding="utf-8")


def test_the_table_is_printed_with_what_made_it(shell):
    table("Name,Lat,Lon", "London,51.5,-0.14")
    settings, _, header, _, row, *notes = shell.ok(f"{ASK} --elevation 30").splitlines()
    assert set(settings.split(", ")) == {
        "frequency 30 GHz",
        "elevation 30 degrees",
        "probability 1 %",
    }
    assert header.split()[:3] == ["Name", "Lat", "Lon"]
    assert header.endswith("total (dB)")
    assert float(row.split()[-1]) == pytest.approx(LONDON, abs=2e-3)
    for words in ("P.840-8", "Rain and scintillation", "superseded"):
        assert words in " ".join(notes)
    assert len(shell.ok(f"{ASK} --elevation 30 --quiet").splitlines()) == 5


def test_columns_and_row_order_are_kept_in_every_format(shell):
    table("Code;Name;Lat;Lon;Dish (m)", "007;=Zürich;47,4;8,5;2,4", "001;London;51,5;-0,14;9")
    shell.ok(f"{ASK} --frequency 20 --elevation 30 -o x.csv -o x.xlsx -o x.nc -o x.png")
    for found in (pd.read_csv("x.csv", dtype={"Code": str}), pd.read_excel("x.xlsx", dtype=object)):
        assert list(found)[:5] == ["Code", "Name", "Lat", "Lon", "Dish (m)"]
        assert found["Code"].tolist() == ["007", "007", "001", "001"]
        assert found["frequency (GHz)"].tolist() == [30, 20, 30, 20]
        assert found["total (dB)"][2] == pytest.approx(LONDON, rel=1e-3)
    assert xr.load_dataset("x.nc")["name"].values.tolist() == ["=Zürich", "London"]


@pytest.mark.filterwarnings("ignore:.*has 2000 m where the ground is at 31 m")
def test_blank_altitudes_and_elevations_fall_back(shell):
    rows = ("51.5,-0.14,,", "51.5,-0.14,2000,30", "51.5,-0.14,,90")
    table("lat,lon,Height (m),Elevation (deg)", *rows)
    shell.ok(f"{ASK} --elevation 30 -o x.csv")
    found = pd.read_csv("x.csv")
    assert list(found)[:4] == ["lat", "lon", "Height (m)", "Elevation (deg)"]
    np.testing.assert_allclose(found["Height (m)"], [31.38298, 2000, 31.38298], atol=1e-3)
    assert found["Elevation (deg)"].tolist() == [30, 30, 90]
    assert found["total (dB)"][0] == pytest.approx(LONDON, rel=1e-3)
    assert found["oxygen (dB)"][1] < 0.8 * found["oxygen (dB)"][0]
    assert found["cloud (dB)"][2] == pytest.approx(1.947568 / 2)


@pytest.mark.filterwarnings("always::itugeo.ItugeoWarning")
def test_a_satellite_fills_blanks_and_sites_out_of_its_view_are_named(shell):
    table("name,lat,lon,elevation (deg)", "Below,0,10,", "Own,0,10,20", "Far,0,-170,")
    status, _, err = shell(f"{ASK} --satellite-longitude 10 -o x.nc")
    found = xr.load_dataset("x.nc")
    np.testing.assert_allclose(found.elevation[:2], [90, 20])
    assert found.total.isnull().values.tolist() == [False, False, True]
    assert (status, err) == (
        0,
        "Warning: Far has no result: the elevation is too low for the method\n",
    )


def test_a_margin_gives_the_availability_and_its_bound(shell):
    table("lat,lon,elevation (deg)", "51.5,-0.14,30")
    shell.ok(f"sites in.csv --frequency 30 --margin {LONDON} --margin 50 -o x.csv")
    found = pd.read_csv("x.csv")
    np.testing.assert_allclose(found["availability (%)"], [99, 99.9], atol=0.01)
    assert found["bound"].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (["lat,lon", "1,2"], "", "no column of elevations"),
        (["lat,lon", "1,2"], "--elevation 30 -o in.csv", "overwrite the input"),
        (["lat,lon", "1,2"], "--elevation 30 -o x.tif", "needs a grid"),
        (["lat,lon", "1,x"], "--elevation 30", "row 2"),
        (["lat,lon,el (deg)", "1,2,30"], "--elevation 30", "--elevation has no effect"),
        (["lat,lon,el (deg)", "1,2,30", "1,2,"], "", "site 2 has no elevation"),
        (["lat,lon,el (deg)", "1,2,30", "1,2,"], "--elevation 10:20:10", "give it once"),
        (["lat,lon,el (deg)", "1,2,30", "1,2,"], "--elevation 2", "outside the range"),
    ],
)
def test_a_bad_table_or_option_is_one_line(shell, rows, options, cause):
    table(*rows)
    assert cause in shell.refuses(f"{ASK} {options}")


def test_a_missing_table_is_one_line(shell):
    assert "in.csv" in shell.refuses(f"{ASK} --elevation 30")
