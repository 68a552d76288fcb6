"""Site tables as people save them give the clean file's result, or say what is wrong."""

import datetime
import io
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from itugeo import ItugeoWarning, read_sites

CLEAN = """\
name,lat,lon,altitude (m)
Málaga,36.75,-4.5,35
São Paulo,-23.5125,-46.625,760
Mürren,46.5625,7.89,1638
"""
ROWS = [
    ["name", "lat", "lon", "altitude (m)"],
    ["Málaga", 36.75, -4.5, 35],
    ["São Paulo", -23.5125, -46.625, 760],
    ["Mürren", 46.5625, 7.89, 1638],
]
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "my sites"  # the content tells the format, not the suffix
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sites(path, **options)

    return read


def workbook(*, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def with_sheet_text(content, old, new):
    """A workbook with its first sheet's XML edited, for what openpyxl does not write."""
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as source,
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            text = source.read(name)
            if name.endswith("sheet1.xml"):
                text, count = re.subn(old, new, text)
                assert count
            target.writestr(name, text)
    return buffer.getvalue()


def assert_clean(sites):
    assert sites.name.values.tolist() == ["Málaga", "São Paulo", "Mürren"]
    np.testing.assert_array_equal(sites.lat, [36.75, -23.5125, 46.5625])
    np.testing.assert_array_equal(sites.lon, [-4.5, -46.625, 7.89])
    np.testing.assert_array_equal(sites.altitude, [0.035, 0.76, 1.638])
    assert set(sites.coords) == {"site", "name", "lat", "lon", "altitude"}


def test_the_example_file():
    sites = read_sites(Path(__file__).parents[2] / "data" / "stations.csv")
    assert dict(sites.sizes) == {"site": 8}
    last = sites.isel(site=-1)
    assert (last.name, last.lat, last.lon, last.altitude) == ("Ågesta", 59.21, 18.08, 0.04)
    assert (sites.altitude.units, sites.altitude.column) == ("km", "altitude (m)")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same(read, encoding):
    assert_clean(read(CLEAN.replace("\n", "\r\n").encode(encoding)))


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CLEAN.splitlines()
    ),
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "title": "Gateways, by latitude; draft\n\n" + CLEAN,
    "blank rows": "\n,,,\n" + CLEAN.replace("\n", "\n\n , ,,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "comment": CLEAN + "# more to come\n",
    "repeated header": CLEAN.replace("Mürren", f"{HEADER}\nMürren"),
    "capitals": f"{HEADER.upper()}\n{BODY}",
    "long names": f"Site name,Latitude,Longitude,Altitude (m)\n{BODY}",
    "short names": f"Station,Lat.,lng,alt_m\n{BODY}",
    "units of angle": f"Name,Latitude [°N],Longitude (deg E),Height (m a.s.l.)\n{BODY}",
    "a row of units": f"name,lat,lon,altitude\n,deg,deg,m\n{BODY}",
    "elevation in metres": f"name,lat,lon,Elevation (m)\n{BODY}",
    "metres in the cells": "name,lat,lon,elevation\n" + BODY.replace("\n", " m\n"),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "decomposed accents": CLEAN.replace("ü", "u\N{COMBINING DIAERESIS}"),
    "thousands": CLEAN.replace("1638", '"1,638"'),
    "German thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1638", "1.638"),
    "French thousands": CLEAN.replace("1638", "1\N{NARROW NO-BREAK SPACE}638"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_text_gives_the_same(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize(
    ("lat", "lon", "expected"),
    [
        ("51.5N", "0.14W", (51.5, -0.14)),
        ("S 33,9", "e 151,2", (-33.9, 151.2)),
        ("51.5°", "-0.14 deg", (51.5, -0.14)),
        ("51°30'36\"N", "0°7'30\" W", (51.51, -0.125)),
        ("51º 30\N{PRIME} 36\N{DOUBLE PRIME} S", "0° 7,5' E", (-51.51, 0.125)),
        ("51 30 36", "-0 07 30", (51.51, -0.125)),
        ("51:30:36", "-0:07:30", (51.51, -0.125)),
        ("51d30m36s", "0d7m30sW", (51.51, -0.125)),
        ("51-30-36N", "000-07-30W", (51.51, -0.125)),
        ("5.15e1", "359.86", (51.5, 359.86)),
    ],
)
def test_angles_as_people_write_them(read, lat, lon, expected):
    sites = read(f"lat;lon\n{lat};{lon}")
    assert (sites.lat.item(), sites.lon.item()) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("header", "cell", "name", "expected"),
    [
        ("altitude", "0.25", "altitude", 0.25),
        ("Altitude (ft)", "1000", "altitude", 0.3048),
        ("altitude", "350 m", "altitude", 0.35),
        ("altitude (m)", "", "altitude", np.nan),
        ("Ground elevation [m]", "200", "altitude", 0.2),
        ("elevation", "32.5°", "elevation", 32.5),
        ("Elevation angle", "0", "elevation", 0),
        ("El (deg)", "12", "elevation", 12),
        ("elevation (rad)", "0.5", "elevation", 90 / np.pi),
    ],
)
def test_altitude_and_elevation_come_in_our_units(read, header, cell, name, expected):
    sites = read(f"lat,lon,{header}\n50,8,{cell}")
    assert set(sites.coords) == {"site", "lat", "lon", name}
    assert sites[name].item() == pytest.approx(expected, rel=1e-14, nan_ok=True)


def test_a_header_may_count_west_as_positive(read):
    np.testing.assert_array_equal(read("lat,Longitude (W)\n50,8\n50,3E").lon, [-8, 3])


def test_other_columns_and_the_order_of_rows_are_kept(read):
    sites = read(
        "ID,Dish (m),lat,lon,total,Notes,code,Dish (m)\n"
        '9,2.4,50,8,1,"a, b\nc",007,1.10\n'
        "3,,40,9,2,NA,010,2\n"
        "9,2.4,50,8,3,,100,3\n"
    )
    assert {name: sites[name].values.tolist() for name in sites.coords if name != "Dish (m)"} == {
        "site": [0, 1, 2],
        "ID": ["9", "3", "9"],
        "lat": [50, 40, 50],
        "lon": [8, 9, 8],
        "total_column": [1, 2, 3],
        "Notes": ["a, b\nc", "NA", ""],
        "code": ["007", "010", "100"],
        "Dish (m)_column": ["1.10", "2", "3"],
    }
    np.testing.assert_array_equal(sites["Dish (m)"], [2.4, np.nan, 2.4])
    assert sites.total_column.column == "total"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lat,lon,altitude (m)\n5,8,-9999", "row 2.*below any land"),
        ("lat,lon,altitude (yd)\n5,8,1", r"column 'altitude \(yd\)'.*one of: km, m, ft"),
        ("lat,lon,altitude (m)\n5,8,30 ft", "row 2.*is in ft, but the header says m"),
        ("lat;lon;altitude (m)\n5;8;1.650\n5;8;20", "row 2.*may mean 1650 or 1.65"),
        ("Title\n\nlat,lon\n35,139\n139,35", "row 5, column 'lat'.*swapped"),
        ("lat,lon\n8E,50N", "row 2, column 'lat'.*swapped"),
        ("lat,lon\n-50S,8", "row 2, column 'lat'.*side twice"),
        ("lat,lon\n50 61 00,8", "row 2, column 'lat'.*below 60"),
        ("lat,lon\n50,500000", "row 2, column 'lon'.*not a longitude in degrees"),
        ("lat,lon\n50,8\n,9", "row 3, column 'lat': a blank cell is no latitude"),
        ("lat,lon\n50,#DIV/0!", "row 2, column 'lon': '#DIV/0!' is not a number"),
        ("lat,lon\n50,inf", "row 2, column 'lon': 'inf' is not a number"),
        ("lat,lon\n50,1_0", "row 2, column 'lon': '1_0' is not a number"),
        ("lat,lon\n50,5,8,2", "row 2: 4 cells, but the header has 2"),
        ('name,lat,lon\n"A,50,8\nB,51,9', "row 2: a quotation mark is not closed"),
        ("lat,lon,Latitude\n50,8,51", "row 2, column 'Latitude': 'lat' gives another lat"),
        ("name,lat,lon\nA,10,8\nB,20,9\nTotal,30,17", "row 4.*row of totals"),
        ("name,lat,x\nA,50,8", "no column for lon. The likeliest header is row 1"),
        ("50,8\n51,9", "no column for lat, or for lon"),
        ("lat,lon\n", "no rows below it"),
        (" \n", "is empty"),
        (b"\xd0\xcf\x11\xe0 ", "old Excel file.*CSV or XLSX"),
        (b"PK\x03\x04 ", "damaged or is not an XLSX workbook"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, words):
    with pytest.raises(ValueError, match=f"my sites.*{words}"):
        read(text)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Łódź", "Białystok", "Częstochowa", "Świnoujście"]),
        ("cp1250", ["České Budějovice", "Plzeň"]),
        ("cp1251", ["Москва", "Новосибирск", "Владивосток"]),
        ("cp932", ["東京", "やまぐち", "茨城衛星通信センター"]),
    ],
)
def test_another_code_page_is_given_or_else_guessed_aloud(read, encoding, names):
    content = ("name,lat,lon\n" + "".join(f"{name},50,20\n" for name in names)).encode(encoding)
    assert read(content, encoding=encoding).name.values.tolist() == names
    with pytest.warns(ItugeoWarning, match="code page was guessed.*row 2"):
        np.testing.assert_array_equal(read(content).lat, 50)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"encoding": "utf-8"}, "row 2: this is not utf-8 text"),
        ({"encoding": "western"}, "encoding 'western' is unknown"),
        ({"sheet": "sites"}, "text file, so it has no sheet"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(read, options, words):
    with pytest.raises(ValueError, match=words):
        read(CLEAN.encode("cp1252"), **options)


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [
            ["Gateways"],
            [],
            *([None, *row] for row in ROWS[:2]),
            [],
            *([None, *r] for r in ROWS[2:]),
        ],
        [[f" {cell} ".replace(".", ",") for cell in row] for row in ROWS],
    ],
)
def test_a_workbook_gives_the_same(read, rows):
    assert_clean(read(workbook(notes=[["See the next sheet"]], sites=rows)))


def test_the_sheet_is_never_guessed(read):
    def hide(book):
        book["old"].sheet_state = "hidden"

    sheets = {"new": ROWS, "old": ROWS[:2]}
    assert_clean(read(workbook(change=hide, **sheets)))
    both = workbook(**sheets)
    assert read(both, sheet="old").sizes["site"] == 1
    for options, words in (
        ({}, r"a table on each of \['new', 'old'\]"),
        ({"sheet": "older"}, "no sheet 'older'"),
        ({"encoding": "cp1252"}, "needs no encoding"),
    ):
        with pytest.raises(ValueError, match=words):
            read(both, **options)


def test_cells_are_read_as_the_spreadsheet_shows_them(read):
    def pad(book):
        book["sites"]["C2"].number_format = "000"

    angle = datetime.timedelta(hours=51, minutes=30, seconds=36)
    rows = [["lat", "lon", "mast", "built"], [angle, "=2*4", 7, datetime.date(2020, 5, 1)]]
    content = workbook(change=pad, sites=rows)
    with pytest.raises(ValueError, match=r"sheet 'sites', row 2, column 'lon': '=2\*4'"):
        read(content)  # no spreadsheet has worked the formula out yet
    site = read(with_sheet_text(content, b"</f><v(></v| ?/)>", b"</f><v>8</v>")).squeeze()
    assert (site.lat, site.lon, site.mast, site.built) == (51.51, 8, "007", "2020-05-01")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
def test_oversized_tables_are_refused_under_a_cap_on_memory_and_time(tmp_path, capped_refusals):
    book = workbook(sites=ROWS)
    cases = [
        ("limit of 2,000,000 rows", b"lat,lon\n" + b"1,2\n" * 2_000_000),
        ("limit of 20,000,000 cells", b"lat,lon\n" + b"," * 20_000_000),
        ("limit of 20,000,000 cells", b"lat,lon\n" + b"1,2\n" * 5000 + b"1,2" + b"," * 5000),
        (
            "limit of 2,000,000 rows",
            with_sheet_text(book, b"</row>", b"</row>" + b"<row/>" * 10**6),
        ),
        ("unpacks to more than the limit of 256 MiB", book),
        ("larger than the limit of 256 MiB", b"lat,lon\n"),
    ]
    paths = [tmp_path / f"{number}" for number in range(len(cases))]
    for path, (_, content) in zip(paths, cases, strict=True):
        path.write_bytes(content)
    with zipfile.ZipFile(paths[-2], "a") as archive:
        archive.writestr("picture", "")
        archive.getinfo("picture").file_size = 2**30
    with paths[-1].open("r+b") as file:
        file.truncate(2**31)

    lines = capped_refusals("read_sites", paths)
    for (words, _), line in zip(cases, lines, strict=True):
        assert words in line
