"""A station's log in the forms that loggers and spreadsheets save. Every number is made up."""

import datetime

import numpy as np
import openpyxl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from itugeo import ItugeoWarning
from itugeo._read.weather.station_log import read_station_log

NAN = np.nan
HEADER = "time,pressure (hPa),temperature (degC),RH (%)\n"
LOG = HEADER + "2026-01-12 23:00,999.9,15,80\n2026-01-13 00:00,1001,-2.5,\n"
TIMES = np.array(["2026-01-12T23:00", "2026-01-13T00:00"], "datetime64[ns]")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_station_log(tmp_path / "log.csv")

    return read


def assert_the_log(log):
    assert list(log) == ["pressure", "temperature", "relative_humidity"]
    assert_array_equal(log.time, TIMES)
    assert_allclose(log.to_dataarray(), [[999.9, 1001], [288.15, 270.65], [80, NAN]], rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        LOG,
        "Datum;Zeit;Luftdruck [hPa];Temperatur [°C];Feuchte [%]\n"
        "12.01.2026;23:00;999,9;15;80\n13.01.2026;00:00;1001;-2,5;---\n",
        "Date,Time,Relative Pressure(hPa),Absolute Pressure(kPa),Outdoor Temperature(F),Humidity\n"
        "1/12/26,11:00 PM,1020,99.99,59,0.8\n1/13/26,12:00 AM,1021,100.1,27.5,-9999\n",
        '"TOA5","roof"\nTIMESTAMP,RECORD,BP_mbar_Avg,AirT_Avg,RH\n'
        "TS,RN,mbar,Deg C,%\n,,Avg,Avg,Smp\n"
        "2026-01-12 23:00:00,0,999.9,15,80\n2026-01-12 24:00:00,1,1001,-2.5,NAN\n",
        "time,temperature_2m (°C),relative_humidity_2m (%),"
        "pressure_msl (hPa),surface_pressure (Pa)\n"
        "2026-01-13T01:00+02:00,15,80,1020,99990\n2026-01-13T00:00Z,-2.5,999.9,1021,100100\n",
        "year,month,day,hour,p,t,rh\n2026,1,12,23,999.9,288.15,80\n2026,1,13,0,1001,270.65,M\n",
    ],
)
def test_a_log_reads_the_same_however_it_was_written(read, text):
    assert_the_log(read(text))


@pytest.mark.parametrize(
    "times",
    [
        ("12/01/2026 23:00", "13/01/2026 00:00"),
        ("01-12-2026 23:00:00", "01-13-2026"),
        ("2026/1/12 23:00", "2026/1/13 0:00"),
        ("12-Jan-26 23:00", "13-Jan-26 00:00"),
        ('"Jan 12, 2026 11:00 PM"', '"Jan 13, 2026 12:00 AM"'),
        ("2026011223", "202601130000"),
        ("1768258800", "1768262400"),
    ],
)
def test_dates_that_can_be_read_one_way(read, times):
    assert_the_log(read(HEADER + "{},999.9,15,80\n{},1001,-2.5,\n".format(*times)))


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    book.active.append([datetime.datetime(2026, 1, 12, 23), 999.9, 15, 80])
    book.active.append([datetime.datetime(2026, 1, 13), 1001, -2.5])
    book.save(tmp_path / "log.xlsx")
    xr.testing.assert_identical(read_station_log(tmp_path / "log.xlsx"), read(LOG))


def test_a_radiometer_and_its_place(read):
    rows = ["2026-01-12,250,1.5,50,8,300", "2026-01-13,-12,-99.9,50,8,", "2026-01-14,9999,2,,,"]
    log = read("\n".join(["date,LWP (g/m2),IWV (cm),lat,lon,altitude (m)", *rows]))
    assert_allclose(log.liquid_content, [0.25, 0, NAN])
    assert_allclose(log.vapour_content, [15, NAN, 20])
    assert (log.lat, log.lon, log.altitude) == (50, 8, 0.3)
    assert "liquid_content: LWP (g/m2)" in log.inputs


def test_a_log_gives_the_loss_of_its_numbers(read):
    by_hand = xr.Dataset({"pressure": 999.9, "temperature": 288.15, "relative_humidity": 80})
    found, expected = (ds.itu.gas_attenuation(30, 30).total for ds in (read(LOG), by_hand))
    assert_allclose(found, [expected, NAN])


@pytest.mark.parametrize(
    "header",
    [
        *(
            "pressure_msl (hPa)",
            "Sea-level pressure",
            "SeaLevelPressure",
            "QNH [hPa]",
            "MSLP",
            "slp",
        ),
        *("Pressure (hPa MSL)", "Rel. Pressure", "Pressure reduced to sea level", "P a.s.l."),
        *("Mean sea level pressure (hPa)", "Pressure (QNH)", "Altimeter (hPa)", "pmsl"),
    ],
)
def test_sea_level_pressure_is_never_the_stations(read, header):
    with pytest.raises(ValueError, match="at sea level, not at the station"):
        read(f"time,{header},t\n2026-01-12,1013.25,280")
    # The standard atmosphere has 795.0 hPa at 2 km.
    log = read(f"time,{header},t,altitude (m)\n2026-01-12,1013.25,280,2000")
    assert log.pressure.item() == pytest.approx(795.0, abs=0.1)
    assert "is at sea level" in log.assumptions


def test_cloud_needs_no_pressure(read):
    with pytest.warns(ItugeoWarning, match="cloud loss only"):
        assert list(read("time,QNH,lwp\n2026-01-12,1013,0.2")) == ["liquid_content"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,t\n01/02/2026,280\n02/02/2026,280", "row 2.*may be 2026-02-01 or 2026-01-02"),
        ("time,t\n13/02/2026,280\n02/14/2026,280", "row 3.*not a date"),
        ("time,t\n2026-02-01,280\nTotal,280", "row 3.*'Total' is not a date"),
        ("time,t\n2026-02-01 25:00,280", "row 2.*no time of day"),
        ("time,t\n12:00,280", "row 2.*not a date"),
        ("time,temp\n2026-02-01,15", r"'temp \(degC\)' or 'temp \(degF\)'"),
        ("time,temp\n2026-02-01,95", r"header: 'temp \(degF\)'"),
        ("time,p\n2026-02-01,29.92", r"header: 'p \(inHg\)'"),
        ("time,lwp\n2026-02-01,120", r"header: 'lwp \(g/m2\)'"),
        ("time,p (hPa)\n2026-02-01,1000\n2026-02-02,100", "row 3.*Mend or blank"),
        ("station,time,t\nA,2026-02-01,280\nB,2026-02-01,281", "row 3.*second station"),
        ("time,t\n2026-02-01,", "no values"),
        ("time,wind\n2026-02-01,3", "no column for pressure"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, words):
    with pytest.raises(ValueError, match=f"log.csv.*{words}"):
        read(text)
