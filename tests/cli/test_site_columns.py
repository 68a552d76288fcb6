"""What a site table's columns do to a result, in Python and on the command line alike."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo import ItugeoWarning, read_sites
from itugeo._vocabulary import LINK

ASK = "--frequency 30 --elevation 30 --probability 1"
PAIR = xr.Dataset(coords={"lat": ("site", [48.1, 40.4]), "lon": ("site", [11.3, -3.7])})
WALKER = "--walker 1200 88 2 3"
TIMES = "--start 2026-03-01 --stop 2026-03-01T12:00 --every 5min"


@pytest.fixture
def folder(shared):
    return shared / "samples" / "sites-2"


@pytest.fixture
def rows(shell):
    def rows(line):
        shell.ok(f"{line} -o out.csv")
        return pd.read_csv("out.csv")

    return rows


def listed(header, first, second):
    Path("in.csv").write_text(f"lat,lon,{header}\n48.1,11.3,{first}\n40.4,-3.7,{second}\n")
    return read_sites("in.csv")


def each(*values):
    return xr.DataArray(list(values), dims="site")


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("angles.csv", "--frequency 30 --probability 1 --unit elevation=deg", [1.88, 1.31]),
        ("angles.csv", "--frequency 30 --probability 1 --column elevation=look", [1.88, 1.31]),
        ("masl.csv", ASK, [1.68, 1.71]),
        ("letter_columns.csv", f"{ASK} --rain", [4.58, 3.25]),
    ],
)
def test_the_losses_of_the_samples(rows, folder, name, options, expected):
    assert_allclose(rows(f"sites '{folder / name}' {options}")["total (dB)"], expected, atol=0.006)


def test_diversity_takes_its_columns(shell, folder):
    assert "99.9946" in shell.ok(f"diversity '{folder}/margins.csv' --elevation 30")
    line = f"diversity '{folder}/angles.csv' --margin 8 --frequency 30 --column elevation=look"
    shell.ok(line)
    assert "the column 'look' gives" in shell.refuses(f"{line} --elevation 30")


@pytest.mark.filterwarnings("ignore:.*may be heights")
@pytest.mark.parametrize("name", ["bare_elevation.csv", "blank_altitude.csv", "letter_columns.csv"])
def test_python_gives_what_the_command_does(shell, folder, name):
    shell.ok(f"sites '{folder / name}' {ASK} -o out.nc")
    command, python = (
        xr.load_dataset("out.nc"),
        read_sites(folder / name).itu.attenuation(30, 30, 1),
    )
    assert_allclose(python.total, command.total, rtol=1e-6)
    assert_allclose(python.get("altitude", command.altitude), command.altitude)


def test_a_bare_elevation_that_is_passed_as_the_angle_is_no_altitude(folder):
    with pytest.warns(ItugeoWarning, match="may be heights"):
        sites = read_sites(folder / "bare_elevation.csv")
    assert_allclose(sites.altitude, [0.012, 0.006])
    places = sites.drop_vars(["altitude", "elevation"])
    found = sites.itu.attenuation(30, sites.elevation, 1)
    assert_allclose(found.total, places.itu.attenuation(30, each(12, 6), 1).total, rtol=1e-12)


def test_every_parameter_of_a_link_may_be_a_column(shell):
    values = {name: (row.default or row.quantity.low + 5) * 0.9 for name, row in LINK.items()}
    cells = ",".join(map(str, values.values()))
    sites = listed(",".join(values), cells, cells)
    expected = PAIR.itu.availability(0.8, 30, 30, rain=True, **values)
    assert_allclose(sites.itu.availability(0.8, 30, 30, rain=True), expected, rtol=1e-12)
    assert "system_temperature_column" in sites.coords


@pytest.mark.parametrize(
    ("header", "cells", "name", "expected"),
    [
        ("Antenna efficiency", (65, 55), "antenna_efficiency", [0.65, 0.55]),
        ("Tsys (K)", (150, ""), "system_temperature", [150, np.nan]),
        ("platform_altitude_m", (9000, 11000), "platform_altitude", [9, 11]),
        ("Elevation mask (deg)", (5, 7.5), "minimum_elevation", [5, 7.5]),
        ("min_el", (5, 7.5), "minimum_elevation", [5, 7.5]),
    ],
)
def test_headers_and_units_of_a_terminal(shell, header, cells, name, expected):
    assert_allclose(listed(header, *cells)[name], expected)


def test_a_column_is_printed_once_with_the_values_that_were_used(rows):
    listed("rain_height (m),Tilt (deg)", "3500,0", ",")
    found = rows(f"sites in.csv {ASK} --rain")
    assert [name for name in found if "rain_h" in name or "ilt" in name] == list(found)[2:4]
    assert_allclose(
        found["rain_height (m)"], [3500, 1000 * PAIR.itu.rain_climate(1).rain_height[1]]
    )
    assert found["Tilt (deg)"].tolist() == [0, 45]


@pytest.mark.parametrize(
    ("header", "cells", "name"),
    [
        ("Frequency (MHz)", (30000, 20000), "frequency"),
        ("month", ("feb", "mar"), "month"),
        ("tilt", ("H", "V"), "tilt"),
    ],
)
def test_a_column_that_goes_unused_is_named_with_a_way_to_pass_it(shell, header, cells, name):
    with pytest.warns(ItugeoWarning, match=f"'{name}': None"):
        listed(header, *cells).itu.attenuation(30, 30, 1, rain=True)
    assert shell(f"sites in.csv {ASK} --rain --column {name}=none").err == ""


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Frequency (MHz)", (30000, 30000)),
        ("frequency", ("Ka", "Ku")),
        ("month", ("2020-05", "2021-07")),
        ("margin", (3, 4)),
        ("tilt", ("H", "V")),
        ("orog,altitude (km)", ("3,0.6", "4,0.6")),
    ],
)
def test_a_column_that_agrees_or_has_no_bearing_gets_no_warning(shell, header, cells):
    sites = listed(header, *cells)
    bare = sites.drop_vars([key for key in sites.coords if key not in ("lat", "lon", "altitude")])
    assert_allclose(sites.itu.attenuation(30, 30, 1).total, bare.itu.attenuation(30, 30, 1).total)


def test_each_station_has_its_own_minimum_elevation_in_passes(rows):
    listed("Min elevation", "", "")
    every = rows(f"passes in.csv {WALKER} {TIMES} --minimum-elevation 0")
    listed("Min elevation", 30, "")
    for option, blank in (("", 10), ("--minimum-elevation 20", 20)):
        found = rows(f"passes in.csv {WALKER} {TIMES} {option}")
        seen = every["elevation (degree)"] >= np.where(every.lat == 48.1, 30, blank)
        assert found["time"].tolist() == every["time"][seen].tolist()
        assert set(found["Min elevation"]) == {30, blank}


def test_each_station_has_its_own_minimum_elevation_in_the_shares(shell):
    sites, orbits = listed("minimum_elevation", 32.5, ""), itugeo.walker(35786, 30)
    found = sites.itu.elevation_shares(orbits).sum("elevation")
    alone = [PAIR.itu.elevation_shares(orbits, limit).sum("elevation") for limit in (32.5, 10)]
    assert alone[0][0] < alone[1][0]
    assert_allclose(found, [alone[0][0], alone[1][1]])
    with pytest.warns(ItugeoWarning, match="own minimum_elevation is not used"):
        listed("minimum_elevation", 5, 6).itu.elevation_shares(orbits, 10)


def test_a_path_under_a_station_s_minimum_is_named(shell):
    listed("minimum_elevation", 5, 40)
    with pytest.warns(ItugeoWarning, match="site 2 has a minimum elevation above"):
        itugeo._cli.main.command.main(f"sites in.csv {ASK}".split(), standalone_mode=False)


@pytest.mark.parametrize(
    "line", [f"sites in.csv {ASK[15:]}", f"passes in.csv {WALKER} {TIMES} --probability 1"]
)
def test_the_advice_below_1_ghz_works(shell, line):
    listed("name", "A", "B")
    advice = shell.refuses(f"{line} --frequency 0.435").partition("0.1 GHz, with ")[2]
    assert advice == "--cloud p840-6 and --gas none.\n"
    shell.ok(f"{line} --frequency 0.435 --cloud p840-6 --gas none")


def test_a_partner_with_no_name_is_found_as_messages_call_it(shell):
    listed("code", "a", "b")
    line = "diversity in.csv --margin 25 --frequency 12 --elevation 30"
    printed = shell.ok(f"{line} --partner 'site 1'")
    assert "partner lat 48.1" in printed and "100.0" not in printed
    assert shell.refuses(f"{line} --needed 4").endswith("not 4.\n")
