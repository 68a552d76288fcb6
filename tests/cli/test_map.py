"""`itugeo map`. Expected numbers are the worked values for London at 30 GHz, 30 degrees and 1 %."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import itugeo

LOSS = "map --frequency 30 --elevation 30 --probability 1"
LONDON = "--bounds -0.14 51.5 0.86 52.5 --step 1"


def london(path="x.nc"):
    return xr.load_dataset(path).sel(lat=51.5, lon=-0.14)


def test_the_main_job_writes_a_picture_and_a_file_and_says_what_made_them(shell):
    out = shell.ok(f"{LOSS} --step 5 -o map.png -o map.nc")
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")
    found = xr.load_dataset("map.nc")
    assert dict(found.sizes) == {"lat": 37, "lon": 72}
    assert list(found) == ["oxygen", "water_vapour", "cloud", "total"]
    for words in ("map.png", "map.nc", "P.676-13 Annex 1", "P.840-8", "Rain and scintillation"):
        assert words in out
    for words in ("superseded", "much higher loss", "itugeo data fetch 2023", "--maps 2023"):
        assert words in out


@pytest.mark.parametrize("bounds", [LONDON, "--bounds -0.14,51.5,0,52", "--bounds=-0.14,51.5,0,52"])
def test_the_worked_values(shell, bounds):
    assert shell(f"{LOSS} {bounds} -o x.nc -q") == (0, "", "")
    found = [london()[name] for name in ("oxygen", "water_vapour", "cloud")]
    np.testing.assert_allclose(found, [0.218357, 0.567030, 1.947568], rtol=1e-3)


def test_the_current_maps_give_their_worked_values_and_no_notice(shell, maps_2023):
    out = shell.ok(f"{LOSS} {LONDON} --maps 2023 -o x.nc")
    found = [london()[name] for name in ("oxygen", "water_vapour", "cloud")]
    np.testing.assert_allclose(found, [0.230431, 0.605651, 1.050455], atol=1e-6)
    assert "P.840-9" in out
    assert "superseded" not in out


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--month feb", {"month": 2}),
        ("--weibull --lognormal", {"weibull": True, "lognormal": True}),
        ("--gas p676-12", {"gas": "p676-12"}),
    ],
)
def test_options_reach_the_library(shell, maps_2023, options, keywords):
    shell.ok(f"{LOSS} {LONDON} --maps 2023 {options} -o x.nc")
    places = itugeo.grid(1, (-0.14, 51.5, 0.86, 52.5))
    expected = places.itu.attenuation(30, 30, 1, maps="2023", **keywords)
    xr.testing.assert_equal(xr.load_dataset("x.nc"), expected)


def test_repeats_and_ranges_give_dimensions_in_the_order_given(shell):
    shell.ok(f"{LOSS} --frequency 10:20:10 --probability 0.5 {LONDON} -o x.nc")
    found = london()
    assert found.frequency.values.tolist() == [30, 10, 20]
    assert found.probability.values.tolist() == [1, 0.5]
    assert found.elevation.ndim == 0


@pytest.mark.parametrize(("part", "total"), [("gas", 1.947568), ("cloud", 0.785387)])
def test_a_part_can_be_left_out(shell, part, total):
    out = shell.ok(f"{LOSS} {LONDON} --{part} none -o x.nc")
    assert london().total == pytest.approx(total, rel=1e-3)
    assert f"{part.capitalize()} is not included" in out
    assert ("superseded" in out) == (part == "gas")


def test_variable_picks_what_a_picture_shows(shell):
    shell.ok(f"{LOSS} {LONDON} --variable oxygen -o x.svg")
    assert "Oxygen attenuation" in Path("x.svg").read_text(encoding="utf-8")


def test_a_footprint_is_blank_where_the_satellite_is_too_low(shell):
    shell.ok("map --frequency 30 --satellite-longitude -30 --probability 1 --step 10 -o x.nc")
    found = xr.load_dataset("x.nc")
    assert found.elevation.sel(lat=0, lon=-30) == pytest.approx(90)
    assert (found.total.notnull() == (found.elevation >= 5)).all()


def test_a_region_out_of_the_satellites_view_is_refused(shell):
    line = "map --frequency 30 --probability 1 --step 5 --bounds 90 0 110 10 -o x.nc"
    assert "too low everywhere" in shell.refuses(f"{line} --satellite-longitude -100")
    shell.ok(f"{line} --satellite-longitude 20")


def test_a_margin_gives_the_availability(shell):
    out = shell.ok(f"map --frequency 30 --elevation 30 --margin 2.732955 {LONDON} -o x.nc")
    assert london().availability == pytest.approx(99, abs=0.01)
    assert london().bound == 0
    assert "superseded" in out
    assert "P.840-8" in xr.load_dataset("x.nc").attrs["editions"]


@pytest.fixture
def weather(shell):
    """Made-up surface fields: the standard atmosphere, and 1 kg m-2 of cloud."""
    fields = {"sp": (101325, "Pa"), "t2m": (288.15, "K"), "tcwv": (15, "kg m**-2")}
    fields["tclw"] = (1, "kg m**-2")
    dims = ("valid_time", "latitude", "longitude")
    ds = xr.Dataset(
        {n: (dims, np.full((1, 2, 2), float(v)), {"units": u}) for n, (v, u) in fields.items()},
        {"valid_time": [np.datetime64("2020", "ns")], "latitude": [1, 0], "longitude": [0, 1]},
    )
    ds.to_netcdf("weather.nc")
    return ds


def test_a_weather_file_takes_the_place_of_the_maps(shell, weather):
    out = shell.ok("map --weather weather.nc --frequency 28 --frequency 30 --elevation 30 -o x.nc")
    found = xr.load_dataset("x.nc")
    np.testing.assert_allclose((found.total - found.cloud).sel(frequency=28), 0.4708117, rtol=1e-3)
    np.testing.assert_allclose(found.cloud.sel(frequency=30), 2 * 0.707854, rtol=1e-6)
    assert "superseded" not in out


def test_faults_of_a_weather_file(shell, weather):
    line = "map --frequency 30 --elevation 30 --weather"
    assert "overwrite the input" in shell.refuses(f"{line} weather.nc -o ./weather.nc")
    weather.drop_vars("tclw").to_netcdf("dry.nc")
    assert "add --cloud none" in shell.refuses(f"{line} dry.nc -o x.nc")
    weather.rename(t2m="warmth").to_netcdf("odd.nc")
    assert "--names OURS=THEIRS" in shell.refuses(f"{line} odd.nc -o x.nc")
    shell.ok(f"{line} odd.nc --names temperature=warmth -o named.nc")
    weather.assign(t2m=(weather.t2m - 273.15).drop_attrs()).to_netcdf("celsius.nc")
    for output in ("x.nc", "x.zarr"):
        assert "Celsius" in shell.refuses(f"{line} celsius.nc -o {output}")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("map --elevation 30 --probability 1", "--frequency"),
        ("map --frequency 30 --probability 1", "give --elevation"),
        ("map --frequency 30 --elevation 30", "give --probability"),
        (f"{LOSS} --frequency nan", "not a finite number"),
        (f"{LOSS} --step inf", "not a finite number"),
        (f"{LOSS} --frequency 19,7", "with a point"),
        (f"{LOSS} --frequency 20GHz", "leave out the unit"),
        (
            "map --frequency 30000 --elevation 30 --probability 1",
            "looks like MHz: convert it to GHz.",
        ),
        (f"{LOSS} --frequency 1:2", "START:STOP:STEP"),
        (f"{LOSS} --frequency 2:1:1", "must rise"),
        (f"{LOSS} --frequency 1:2:1e-9", "longer step"),
        (f"{LOSS} --elevation 2", "--cloud none"),
        (f"{LOSS} --probability 99.9", "give 0.1"),
        (f"{LOSS} --month 13", "not a month"),
        (f"{LOSS} --month feb", "itugeo data"),
        (f"{LOSS} --maps 2023", "itugeo data fetch"),
        (f"{LOSS} --maps 2020", "'2019', '2023'"),
        (f"{LOSS} --step 0", "step must be"),
        (f"{LOSS} --step 1 --step 2", "given 2 times"),
        (f"{LOSS} --bounds 0 60 10 50", "south"),
        (f"{LOSS} --colour red", "No such option"),
        (f"{LOSS} -o y.jpg", "unknown suffix"),
        (f"{LOSS} -o absent/y.nc", "does not exist"),
        (f"{LOSS} --resume", ".zarr"),
        (f"{LOSS} --workers 0", "--workers"),
        (f"{LOSS} --workers 100000", "too many"),
        (f"{LOSS} --workers 1 --scheduler 127.0.0.1:1", "--workers has no effect"),
        (f"{LOSS} --satellite-longitude 0", "--elevation has no effect"),
        (f"{LOSS} --margin 3", "--probability has no effect"),
        (f"{LOSS} --variable cloud", "--variable has no effect"),
        (f"{LOSS} --variable cloud --cloud none -o y.png", "no cloud to show"),
        (f"{LOSS} --gas none --cloud none", "nothing to compute"),
        (f"{LOSS} --gas none --weibull", "--weibull has no effect"),
        (f"{LOSS} --cloud none --lognormal", "--lognormal has no effect"),
        (f"{LOSS} --names temperature=t", "--names has no effect"),
        (f"{LOSS} --names temperature", "OURS=THEIRS"),
        (f"{LOSS} --weather w.nc", "--probability has no effect"),
        ("map --frequency 30 --elevation 30 --weather w.nc --step 0.25", "--step has no effect"),
        ("map --frequency 30 --elevation 30 --weather w.nc", "does not exist"),
        (
            "map --frequency 30 --elevation 30 --margin 3 --lognormal",
            "cannot be used with --margin",
        ),
    ],
)
def test_a_bad_option_is_one_line_and_leaves_no_file(shell, line, cause):
    assert cause in shell.refuses(f"{line} -o x.nc")


@pytest.mark.parametrize(("options", "step"), [("CH", 0.02), ("Brazil", 0.1), ("CH --step 1", 1)])
def test_a_country_gets_a_step_that_suits_its_size(shell, options, step):
    shell.ok(f"map --frequency 30 --elevation 30 --probability 1 --country {options} -o map.nc")
    np.testing.assert_allclose(xr.load_dataset("map.nc").lat.diff("lat"), step)
