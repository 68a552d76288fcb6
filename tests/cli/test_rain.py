"""Rain, noise, platforms and constellations on the command line.

Expected numbers are the worked values for London at 30 GHz, 30 degrees and 0.1 %, with a 1 m dish.
"""

import pytest
import xarray as xr

import itugeo

LONDON = "--bounds -0.14 51.5 0.86 52.5 --step 1"
PATH = f"map --frequency 30 --elevation 30 {LONDON}"
BUDGET = f"{PATH} --probability 0.1 --rain --antenna-diameter 1"


def london():
    return xr.load_dataset("x.nc").sel(lat=51.5, lon=-0.14)


@pytest.mark.parametrize(
    ("edition", "total", "floor"), [("", 10.57110, 5), ("--rain p618-13", 11.55426, 1)]
)
def test_the_whole_budget(shell, edition, total, floor):
    out = shell.ok(f"{BUDGET} {edition} -o x.nc")
    found = london()
    assert found.rain.item() == pytest.approx(8.800421, rel=1e-6)
    assert found.scintillation.item() == pytest.approx(0.6703862, rel=1e-6)
    assert found.total.item() == pytest.approx(total, rel=1e-4)
    assert found.probability_floor == floor
    assert "not included" not in out


def test_sky_noise_and_its_rise(shell, maps_2023):
    shell.ok(f"{BUDGET} --maps 2023 --system-temperature 200 -o x.nc")
    found = london()
    assert found.sky_temperature.item() == pytest.approx(248.3576, abs=1e-3)
    assert 10 ** (found.noise_rise.item() / 10) == pytest.approx(1 + 245.6576 / 200, abs=1e-5)


def test_a_margin_of_the_worked_total_fails_at_its_probability(shell):
    shell.ok(f"{PATH} --margin 10.57110 --rain --antenna-diameter 1 -o x.nc")
    assert 100 - london().availability.item() == pytest.approx(0.1, rel=1e-3)


def test_a_margin_without_rain_says_how_to_count_it(shell):
    assert "--rain" in shell.ok(f"{PATH} --margin 3 -o x.nc")


def test_an_aircraft_is_above_the_weather(shell):
    out = shell.ok(f"{BUDGET} --platform-altitude 10 -o x.nc")
    assert london().total.item() == pytest.approx(0.02, abs=0.005)
    assert "own rule" in out


def test_e_band_needs_the_option_and_is_marked(shell):
    line = f"map --frequency 80 --elevation 30 --probability 1 --rain {LONDON} -o x.nc"
    assert "--extrapolate" in shell.refuses(line)
    assert "extrapolation" in shell.ok(f"{line} --extrapolate")
    assert "extrapolated" in london().total.long_name


def test_a_constellation_with_a_margin_that_shrinks_with_range(shell):
    orbits = "--walker 1200 88 6 10 --minimum-elevation 20 --range-loss"
    out = shell.ok(f"map --frequency 20 --margin 9 --rain {orbits} {LONDON} -o x.nc")
    assert "in view" in out
    place = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
    shares = place.itu.elevation_shares(itugeo.walker(1200, 88, 6, 10), 20)
    expected = place.itu.availability(9 - shares.range_loss, 20, shares=shares, rain=True)
    assert 100 - london().availability.item() == pytest.approx(100 - expected.item(), rel=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--frequency 2 --probability 1 --rain", "--no-scintillation"),
        ("--frequency 30 --probability 1 --rain --month 7", "--month worst"),
        ("--frequency 30 --probability 60 --rain", "0.001 to 50"),
        ("--frequency 30 --probability 1 --tilt 0", "--rain"),
        ("--frequency 30 --probability 1 --extrapolate", "--rain"),
        ("--frequency 30 --probability 1 --no-scintillation", "--rain"),
        ("--frequency 30 --probability 1 --rain --no-scintillation --antenna-diameter 2", "--ant"),
        ("--frequency 30 --probability 1 --mean-radiating-temperature 270", "--sky-noise"),
        ("--frequency 30 --probability 1 --range-loss", "constellation"),
        ("--frequency 30 --probability 1 --walker 550 53 1 1", "--elevation"),
    ],
)
def test_refusals_speak_of_options(shell, options, words):
    message = shell.refuses(f"map --elevation 30 {options} {LONDON} -o x.nc")
    assert words in message
    assert "=" not in message
