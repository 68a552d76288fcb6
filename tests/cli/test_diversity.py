"""`itugeo diversity` gives the numbers of the Python call, for made-up lists of gateways."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo

PAIR = xr.Dataset(coords={"lat": ("site", [42.0, 42.3]), "lon": ("site", [13.6, 13.9])})
LINK = "--margin 10 --frequency 30"
MAP = "--partner A --bounds 13 42 14 43 --step 1"


def listed(header="", first="", second=""):
    """Write the pair to sites.csv, with more columns."""
    rows = [f"name,lat,lon,{header}", f"A,42.0,13.6,{first}", f"B,42.3,13.9,{second}"]
    Path("sites.csv").write_text("\n".join(row.rstrip(",") for row in rows))


def each(*values):
    return xr.DataArray(list(values), dims="site")


@pytest.fixture
def gives(shell):
    def check(options, expected):
        shell.ok(f"diversity sites.csv {options} -o held.nc")
        found = xr.load_dataset("held.nc").availability
        assert_allclose(100 - found.transpose(*expected.dims), 100 - expected, rtol=1e-6)

    return check


def test_a_pair_is_printed_with_its_origin(shell):
    Path("miami.csv").write_text("lat,lon\n25.768,-80.205\n25.463,-80.486")
    out = shell.ok("diversity miami.csv --margin 9 --frequency 14.5 --elevation 52.4 --tilt 0")
    assert "99.9990" in out
    assert "P.618-14" in out and "The margin is for rain alone" in out


def test_repeated_options_give_rows(gives):
    listed()
    expected = PAIR.itu.diversity([6, 10], 30, 30, needed=[1, 2], tilt=[0, 90])
    rows = "--margin 6:10:4 --needed 1 --needed 2 --tilt 0 --tilt 90"
    gives(f"{rows} --frequency 30 --elevation 30", expected)


def test_a_satellite_sets_the_elevations_and_a_partner_is_found_by_name(gives):
    listed("altitude (km)", "0.65", "0.5")
    sites = PAIR.assign(altitude=each(0.65, 0.5))
    angle = sites.itu.geostationary_elevation(9)
    expected = sites.itu.diversity(10, 30, angle, partner=sites.isel(site=1))
    gives(f"{LINK} --satellite-longitude 9 --partner b", expected)


@pytest.mark.parametrize(
    "table",
    [
        ("margin,frequency", "10,30", "7.5,20"),
        ("Margin (dB),Frequency [MHz]", "10,30000", "7.5,20000"),
        ("margin_db,frequency_GHz", "10.0,30.00", "7.50,20.00"),
        ("margin,margin_rain,frequency,frequency_band", "10,1,30,Ka", "7.5,2,20,K"),
    ],
    ids=["bare", "units", "trailing zeros", "other columns"],
)
def test_each_site_takes_its_margin_and_frequency_from_the_list(gives, table):
    listed(*table)
    gives("--elevation 30", PAIR.itu.diversity(each(10, 7.5), each(30, 20), 30))


def test_a_margin_may_have_a_decimal_comma(gives):
    Path("sites.csv").write_text("lat;lon;margin\n42,0;13,6;10,00\n42,3;13,9;7,50")
    gives("--frequency 30 --elevation 30", PAIR.itu.diversity(each(10, 7.5), 30, 30))


def test_an_option_takes_the_place_of_a_column_and_says_so(shell, gives):
    listed("margin", "3", "4")
    gives(f"{LINK} --elevation 30", PAIR.itu.diversity(10, 30, 30))
    out = shell.ok(f"diversity sites.csv {LINK} --elevation 30")
    assert "--margin is used, and not the column 'margin'" in out


def test_options_fill_the_blanks_of_elevation_and_tilt(gives):
    listed("elevation (deg),tilt", "25,0")
    expected = PAIR.itu.diversity(10, 30, each(25, 40), tilt=each(0, 90))
    gives(f"{LINK} --elevation 40 --tilt 90", expected)


def test_a_full_column_of_tilts_needs_no_option(shell, gives):
    listed("tilt", "0", "90")
    gives(f"{LINK} --elevation 40", PAIR.itu.diversity(10, 30, 40, tilt=each(0, 90)))
    assert shell(f"diversity sites.csv {LINK} --elevation 40 -q").err == ""


@pytest.mark.parametrize("bounds", ["13 42 14 43", "13,42,14,43"])
def test_a_map_pairs_each_cell_with_the_partner_and_its_own_terminal(gives, bounds):
    listed("elevation (deg),tilt", "25,0")
    partner = PAIR.isel(site=0).assign(elevation=25.0, tilt=0.0)
    expected = itugeo.grid(1, (13, 42, 14, 43)).itu.diversity(10, 30, 40, partner=partner)
    gives(f"{LINK} --elevation 40 --partner A --bounds {bounds} --step 1", expected)


def test_a_partner_with_its_own_elevation_need_not_see_the_satellite_of_the_map(shell):
    Path("sites.csv").write_text("name,lat,lon,elevation (deg)\nA,21.3,-157.9,25")
    shell.ok(f"diversity sites.csv {LINK} --satellite-longitude 9 {MAP} -o map.csv -o map.png")
    assert pd.read_csv("map.csv")["availability (%)"].between(99.99, 100).all()
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_more_than_two_sites_and_a_high_frequency_are_marked(shell):
    Path("sites.csv").write_text("lat,lon\n42,13.6\n42.3,13.9\n45,9")
    line = "diversity sites.csv --margin 10 --frequency 70 --elevation 30 --needed 3"
    assert "--extrapolate" in shell.refuses(line)
    assert "itugeo's own extension" in shell.ok(f"{line} --extrapolate -o held.nc")
    assert "extrapolated" in xr.load_dataarray("held.nc").long_name


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ((), "--frequency 30 --elevation 30", "give --margin"),
        (("margin", "10"), "--frequency 30 --elevation 30", "'margin' needs a number"),
        (("margin", "10", "ten"), "--frequency 30 --elevation 30", "'margin' needs a number"),
        (("margin,margin (dB)", "1,2", "3,4"), "--frequency 30 --elevation 30", "one column"),
        (("frequency_band", "30", "20"), "--margin 10 --elevation 30", "give --frequency"),
        ((), LINK, "give --elevation"),
        ((), f"{LINK} --elevation 30 --satellite-longitude 9", "--elevation has no effect"),
        (("elevation (deg)", "25", "50"), f"{LINK} --elevation 30", "--elevation has no effect"),
        (("elevation (deg)", "25"), f"{LINK} --elevation 30 --elevation 40", "give it once"),
        ((), f"{LINK} --satellite-longitude -150", "below the horizon at A, B"),
        (("elevation (deg)", "-5"), f"{LINK} --elevation 30 {MAP} -o m.nc", "horizon at A"),
        ((), f"{LINK} --elevation 30 --needed 3", "from 1 to 2"),
        ((), f"{LINK} --elevation 30 --partner C", "The names are: A, B"),
        ((), f"{LINK} --elevation 30 --step 1", "without --partner"),
        ((), f"{LINK} --elevation 30 {MAP}", "needs an output"),
        ((), f"{LINK} {MAP} -o m.nc", "a map needs --elevation"),
        (("margin", "1", "2"), f"--frequency 30 {MAP} -o m.nc", "a map needs --margin"),
        ((), f"{LINK} --elevation 30 -o sites.csv", "sites.csv"),
    ],
)
def test_a_bad_call_gets_one_line(shell, table, options, message):
    listed(*table)
    assert message in shell.refuses(f"diversity sites.csv {options}")
