"""Soundings in each format. Only the P.835 files are real; every other number is made up."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from itugeo import read_sounding

NAN = np.nan
RULE = "-" * 77
LEVELS = f"""\
{RULE}
   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT   THTA   THTE   THTV
    hPa     m      C      C      %    g/kg    deg   knot     K      K      K
{RULE}
 1000.0     95
  970.0    350   20.0   12.0     60   9.20    180      5  295.7  322.0  297.3
  850.0   1480   10.5    2.5     58   5.40                297.1  313.0  298.1
  100.0  16300  -65.5                         270     40  400.9         400.9
"""
TITLE = "01234 ABC Nowhere Observations at 12Z 05 Jun 2020"
STATION = """\
                             Station number: 1234
                           Station latitude: 45.25
                          Station longitude: -7.50
                          Station elevation: 345.0
"""
OLD_PAGE = (
    f"<H2>{TITLE}</H2>\n<PRE>\n{LEVELS}</PRE><H3>Station information and sounding indices</H3>"
    f"<PRE>\n{STATION}              1000 hPa to 500 hPa thickness: 5600.00\n</PRE>\n"
)
NEW_PAGE = (
    "<H1>Observations for Station 01234 at 12 UTC 05 Jun 2020</H1>\n<H3>NOWHERE</H3>\n"
    f"<BR/><I>Latitude: 45.250 Longitude: -7.500</I>\n<PRE>\n{LEVELS}</PRE>"
)
WYOMING_CSV = """\
time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,\
dew point temperature_C,ice point temperature_C,relative humidity_%,humidity wrt ice_%,\
mixing ratio_g/kg,wind direction_degree,wind speed_m/s
2020-06-05 11:02:00,-7.5000,45.2500, 970.0,  350, 20.0, 12.0, 12.0, 60, 60, 9.20,180, 2.5
2020-06-05 11:06:10,-7.4900,45.2600, 850.0, 1480, 10.5,  2.5,  2.5, 58, 58, 5.40,   ,
2020-06-05 11:55:00,-7.1000,45.3000, 100.0,16300,-65.5,     ,     ,   ,   ,     ,270,20.0
"""
PLAIN = (
    "Pressure (hPa),Height (m),Temp (°C),RH (%)\n1000,110,15,80\n850,1460,5.5,60\n700,3010,-4,\n"
)
STATION_FILE = """\
01234 11  3
        .000       .00    273.16   .000E+00   .000E+00
     950.000       .50    273.16   .800E+00   .000E+00
     900.000      1.00    270.00   .000E+00   .000E+00
01234122  2
    1000.000       .00    280.00   .500E+00   .000E+00
     940.000       .50       .00   .400E+00   .000E+00
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "ascent"
        path.write_bytes(text.encode(encoding))
        return read_sounding(path)

    return read


def assert_wyoming_levels(sounding):
    expected = {
        "pressure": [970, 850, 100],
        "geopotential_height": [0.35, 1.48, 16.3],
        "temperature": [293.15, 283.65, 207.65],
        "dew_point": [285.15, 275.65, NAN],
        "relative_humidity": [60, 58, NAN],
        "mixing_ratio": [0.0092, 0.0054, NAN],
    }
    assert {name for name in sounding if sounding[name].dims} == set(expected)
    for name, values in expected.items():
        assert_allclose(sounding[name][-3:], values, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "ground"),
    [(OLD_PAGE, 0.345), (f"{TITLE}\n\n{LEVELS}\n{STATION}", 0.345), (NEW_PAGE, 0.35)],
)
def test_a_wyoming_list_gives_levels_place_and_time(read, text, ground):
    sounding = read(text.replace("\n", "\r\n"))
    assert_wyoming_levels(sounding)
    assert sounding.temperature[0].isnull()  # the level below the ground
    assert (sounding.lat, sounding.lon, sounding.surface_altitude) == (45.25, -7.5, ground)
    assert sounding.time == np.datetime64("2020-06-05T12")
    assert sounding.attrs["station"] == "01234"


def test_a_bare_wyoming_list_needs_no_place(read):
    sounding = read(LEVELS)
    assert_wyoming_levels(sounding)
    assert not sounding.coords


def test_several_wyoming_soundings_lie_along_time(read):
    later = OLD_PAGE.replace("12Z 05", "00Z 06").replace(" 1000.0     95\n", "")
    soundings = read(OLD_PAGE + later)
    assert_array_equal(soundings.time, np.array(["2020-06-05T12", "2020-06-06"], "datetime64[ns]"))
    assert_array_equal(soundings.pressure, [[1000, 970, 850, 100], [970, 850, 100, NAN]])
    assert soundings.lat.dims == ()


def test_a_wyoming_csv_is_one_ascent_placed_at_its_launch(read):
    sounding = read(WYOMING_CSV)
    assert_wyoming_levels(sounding)
    assert (sounding.lat, sounding.lon, sounding.surface_altitude) == (45.25, -7.5, 0.35)
    assert sounding.time == np.datetime64("2020-06-05T11:02")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN.replace(",", ";").replace(".", ","), "cp1252"),
        ("Launch 7\n\n" + PLAIN.replace(",", "\t"), "utf-16"),
        (PLAIN.replace("-4,", "-4,-9999"), "utf-8"),
        ("p,z,T,rh\nhPa,m,degC,%\n" + PLAIN.partition("\n")[2], "utf-8"),
        (
            "pressure_Pa,altitude,temperature,RH (fraction)\n"
            "100000,0.11,288.15,0.8\n85000,1.46,278.65,0.6\n70000,3.01,269.15,n/a",
            "utf-8",
        ),
    ],
)
def test_a_plain_table_reads_the_same_however_it_was_saved(read, text, encoding):
    sounding = read(text, encoding)
    assert dict(sounding.sizes) == {"level": 3}
    assert_allclose(sounding.pressure, [1000, 850, 700], rtol=1e-14)
    assert_allclose(sounding.altitude, [0.11, 1.46, 3.01], rtol=1e-14)
    assert_allclose(sounding.temperature, [288.15, 278.65, 269.15], rtol=1e-14)
    assert_allclose(sounding.relative_humidity, [80, 60, NAN], rtol=1e-14)
    assert [sounding[name].units for name in ("altitude", "temperature")] == ["km", "K"]


def test_a_workbook_reads_as_the_text_does(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Pressure (hPa)", "Height (m)", "Temp (°C)", "RH"])
    for row in ([1000, 110, 15, 0.8], [850, 1460, 5.5, 0.6], [700, 3010, -4]):
        book.active.append(row)
    for cell in book.active["D"]:
        cell.number_format = "0%"
    book.save(tmp_path / "ascent.xlsx")
    xr.testing.assert_identical(read_sounding(tmp_path / "ascent.xlsx"), read(PLAIN))


@pytest.mark.parametrize(
    ("header", "name", "expected"),
    [
        ("Dew point (C)", "dew_point", 275.15),
        ("q (g/kg)", "specific_humidity", 0.002),
        ("Humidity (g/m³)", "vapour_density", 2),
        ("Humidity (%)", "relative_humidity", 2),
        ("water vapor pressure (kPa)", "vapour_pressure", 20),
        ("LWC (g/m3)", "liquid_density", 2),
        ("LWC (g/kg)", "specific_liquid", 0.002),
    ],
)
def test_the_unit_tells_which_kind_of_water_a_column_holds(read, header, name, expected):
    sounding = read(f"pressure,temperature,{header}\n1000,290,2")
    assert sounding[name].item() == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("first", "second", "kind"),
    [("2020-06-05T00:00Z", "2020-06-05T14:00+02:00", "M"), ("01/02/2020", "02/02/2020", "O")],
)
def test_a_time_column_parts_soundings_and_an_ambiguous_date_stays_text(read, first, second, kind):
    rows = [(first, 1000), (first, 500), (second, 990), (second, 700), (second, 400)]
    soundings = read("time,p,t\n" + "".join(f"{time},{p},280\n" for time, p in rows))
    assert_array_equal(soundings.pressure, [[1000, 500, NAN], [990, 700, 400]])
    assert soundings.time[1] == (np.datetime64("2020-06-05T12") if kind == "M" else second)


def test_the_example_file_holds_the_cloud_that_its_note_says():
    sounding = read_sounding(Path(__file__).parents[2] / "data" / "sounding.csv")
    assert (sounding.altitude[0], sounding.altitude[-1]) == (0.29, 28)
    assert np.trapezoid(sounding.liquid_density, sounding.altitude) == pytest.approx(0.25)


def test_a_station_file_has_months_launches_and_gaps(read):
    profiles = read(STATION_FILE)
    assert profiles.attrs["station"] == "01234"
    january, december = profiles.sel(month=1, launch=1), profiles.sel(month=12, launch=2)
    assert_array_equal(january.pressure, [NAN, 950, 900])
    assert_array_equal(january.altitude, [0, 0.5, 1])
    assert_array_equal(january.temperature, [NAN, 273.16, 270])
    assert_array_equal(january.relative_humidity, [NAN, 80, NAN])
    assert_array_equal(december.temperature, [280, NAN, NAN])
    assert profiles.pressure.sel(month=1, launch=2).isnull().all()


def test_every_real_station_file_gives_the_numbers_in_it(shared):
    paths = sorted((shared / "samples" / "p835-radiosondes").glob("*.std"))
    assert len(paths) == 15
    for path in paths:
        rows = [line.split() for line in path.read_text().splitlines()]
        table = np.array([row[:4] for row in rows if len(row) > 4], float).reshape(12, -1, 33, 4)
        pressure, altitude, temperature, humidity = np.moveaxis(table, -1, 0)
        profiles = read_sounding(path)
        assert profiles.attrs["station"] == path.stem
        assert_array_equal(profiles.month, range(1, 13))
        assert_array_equal(profiles.altitude, altitude)
        assert_array_equal(profiles.pressure, np.where(pressure, pressure, NAN))
        assert_allclose(profiles.relative_humidity, np.where(humidity, 100 * humidity, NAN))
        assert_array_equal(profiles.temperature.fillna(273.16), temperature)
        assert profiles.temperature.notnull().values[pressure > 0].all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("p,t\n1000,15", r"row 2, column 't'.*Celsius.*'temperature \(degC\)'"),
        ("p,t\n101325,288", r"row 2, column 'p'.*looks like Pa"),
        ("height,t\n0,288\n1500,280", "row 3, column 'height'.*looks like metres"),
        ("p,t,rh\n1000,288,0.8", "row 2, column 'rh'.*looks like a fraction"),
        ("p,t\n1000,\n900,", "no values of temperature"),
        ("t,rh\n288,80", "no column for pressure or altitude"),
        ("p,t\n" + "1000,288\n800,280\n500,250\n" * 2, "row 5: the levels start again"),
        (LEVELS.partition("5.5")[0], "row 8.*not below any column name"),
        (LEVELS.replace("    hPa", ""), "row 3: the line of units"),
        (LEVELS.partition(" 1000.0")[0], "no levels below it"),
        (STATION_FILE.rpartition("     940")[0], "cut short: row 5 promises 2 levels"),
        (STATION_FILE.replace("270.00", "cold"), "row 4: expected hPa, km, K"),
        (STATION_FILE * 2, "row 8: a second station, or a month and launch given twice"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, words):
    with pytest.raises(ValueError, match=f"ascent.*{words}"):
        read(text)
