"""Results as CSV, XLSX and terminal text. The losses here are made up."""

import csv
import re

import dask.array
import numpy as np
import openpyxl
import pytest
import xarray as xr

from itugeo import read_sites
from itugeo._write import tables
from itugeo._write.tables import check_xlsx, format_table, write_csv, write_xlsx

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "'=quoted", '=HYPERLINK("x","y")', "#N/A"]


def sites_from(folder, rows):
    with (folder / "in.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return read_sites(folder / "in.csv")


def csv_rows(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def sheet_rows(path, name="results"):
    return [list(row) for row in openpyxl.load_workbook(path)[name].values]


@pytest.fixture
def result(tmp_path):
    header = ["Code", "Station", "Latitude", "Longitude", "Altitude (ft)"]
    rows = [header, ["007", "東京", "35.5N", 139.75, 131], ["001", "Lima", -12, -77, ""]]
    total = [[0.1 + 0.2, 1.5], [2.25, np.nan]]
    return (
        sites_from(tmp_path, rows)
        .assign(total=(("frequency", "site"), total, {"units": "dB", "long_name": "loss"}))
        .assign_coords(frequency=("frequency", [30.0, 20.0], {"units": "GHz"}))
        .assign_attrs(editions="P.676-13")
    )


HEADER = [
    *("Code", "Station", "Latitude", "Longitude", "Altitude (ft)"),
    *("frequency (GHz)", "total (dB)"),
]
ROWS = [
    ["007", "東京", 35.5, 139.75, 131.0, 30.0, 0.1 + 0.2],
    ["007", "東京", 35.5, 139.75, 131.0, 20.0, 2.25],
    ["001", "Lima", -12.0, -77.0, None, 30.0, 1.5],
    ["001", "Lima", -12.0, -77.0, None, 20.0, None],
]


def test_csv_keeps_the_users_columns_units_and_order_and_every_digit(result, tmp_path):
    write_csv(result, tmp_path / "out")
    expected = [["" if cell is None else str(cell) for cell in row] for row in ROWS]
    assert csv_rows(tmp_path / "out") == [HEADER, *expected]
    assert (tmp_path / "out").read_bytes().startswith(b"\xef\xbb\xbf")  # or Excel garbles names


def test_xlsx_holds_the_same_and_says_what_made_it(result, tmp_path):
    write_xlsx(result.chunk(), tmp_path / "out.xlsx")
    assert sheet_rows(tmp_path / "out.xlsx") == [HEADER, *ROWS]
    about = sheet_rows(tmp_path / "out.xlsx", "about")
    assert about[0][0] == "inputs" and "altitude from 'Altitude (ft)'" in about[0][1]
    assert about[1:] == [["editions", "P.676-13"], ["total", "loss"]]


def test_the_terminal_table_lines_up(result):
    assert format_table(result).splitlines() == [
        "Code  Station  Latitude  Longitude  Altitude (ft)  frequency (GHz)  total (dB)",
        "----  -------  --------  ---------  -------------  ---------------  ----------",
        "007   東京         35.5     139.75            131               30       0.300",
        "007   東京         35.5     139.75            131               20       2.250",
        "001   Lima        -12.0     -77.00              -               30       1.500",
        "001   Lima        -12.0     -77.00              -               20           -",
    ]


def test_names_like_formulas_stay_text(tmp_path):
    sites = sites_from(tmp_path, [["=header", "lat", "lon"], *(["", -5, 8] for _ in FORMULAS)])
    sites["=header"].values[:] = FORMULAS
    write_xlsx(sites, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx")["results"]["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (text, "s") for text in ("=header", *FORMULAS)
    ]
    write_csv(sites, tmp_path / "out.csv")
    rows = csv_rows(tmp_path / "out.csv")
    assert [row[0] for row in rows[:-1]] == [f"'{text}" for text in ("=header", *FORMULAS[:-1])]
    assert rows[1][1] == "-5.0"
    for name in ("out.csv", "out.xlsx"):
        xr.testing.assert_identical(read_sites(tmp_path / name), sites)


def test_control_characters_reach_neither_the_terminal_nor_the_xml(tmp_path):
    name = "\x1b[31mred\nline"
    sites = sites_from(tmp_path, [["name", "lat", "lon"], [name, 5, 8]])
    assert format_table(sites).splitlines()[2] == " [31mred line    5    8"
    write_xlsx(sites, tmp_path / "out.xlsx")
    assert read_sites(tmp_path / "out.xlsx").name.item() == name


@pytest.mark.parametrize(
    "text", ["_x0041_", "_x005F_x0041_", "_x0041_x0042_", "_x0041\x01", "a\uffff\ufffe", "\ud800"]
)
def test_xlsx_text_stays_as_typed(tmp_path, text):
    write_xlsx(xr.Dataset(coords={"name": ("site", [text])}), tmp_path / "out.xlsx")
    stored = sheet_rows(tmp_path / "out.xlsx")[1][0]
    # As Excel reads it, by ECMA-376: each _xHHHH_ is one character, from left to right.
    assert re.sub("_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), stored) == text


def test_an_earlier_result_in_the_input_is_told_from_the_new_one(tmp_path):
    sites = sites_from(tmp_path, [["lat", "lon", "total (dB)"], [5, 8, 1]])
    write_csv(sites.assign(total=("site", [2.0], {"units": "dB"})), tmp_path / "out")
    assert csv_rows(tmp_path / "out") == [
        ["lat", "lon", "input total (dB)", "total (dB)"],
        ["5.0", "8.0", "1", "2.0"],
    ]


def test_a_lazy_grid_is_written_piece_by_piece_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_WINDOW", 7)
    monkeypatch.setattr(tables, "_BATCH", 4)
    values = np.arange(30, dtype=np.float32).reshape(2, 3, 5) / 10
    times = np.array(["2020-01-01", "2020-01-01T06"], "datetime64[ns]")
    grid = xr.Dataset(
        {"total": (("time", "lat", "lon"), values)},
        {"time": times, "lat": [10, 0, -10], "lon": np.arange(5)},
    )
    write_csv(grid.chunk(lon=2), tmp_path / "out")
    assert csv_rows(tmp_path / "out") == [["lat", "lon", "time", "total"]] + [
        [f"{10 - 10 * y}", f"{x}", f"2020-01-01T0{6 * t}:00:00", f"{(15 * t + 5 * y + x) / 10}"]
        for y, x, t in np.ndindex(3, 5, 2)
    ]


def test_what_excel_cannot_hold_is_refused_before_any_computing(tmp_path):
    def rows(count):
        never = dask.array.zeros(count).map_blocks(lambda _: 1 / 0, meta=np.zeros(0))
        return xr.Dataset({"total": ("site", never)})

    check_xlsx(rows(2**20 - 1))
    with pytest.raises(ValueError, match=r"1,048,576 rows.*write \.csv or \.nc"):
        write_xlsx(rows(2**20), tmp_path / "out.xlsx")
    assert not (tmp_path / "out.xlsx").exists()
    with pytest.raises(ValueError, match="32,767 characters"):
        check_xlsx(rows(1).assign_coords(name=("site", ["x" * 40_000])))
