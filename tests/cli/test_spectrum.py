"""`itugeo spectrum`. Expected numbers are the worked values at 28 GHz and 30 degrees."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import itugeo

PATH = "spectrum --frequency 28 --elevation 30"


def test_the_table_is_printed_with_what_made_it(shell):
    _, _, header, _, row, *notes = shell.ok(PATH).splitlines()
    assert header.endswith("total (dB)")
    assert row.endswith("0.471")
    for words in ("P.676-13 Annex 1", "P.835-7", "Rain and scintillation"):
        assert words in " ".join(notes)


@pytest.mark.parametrize(
    ("options", "column", "value"),
    [
        ("", "total (dB)", 0.4708117),
        ("--lower-altitude 1.3 --upper-altitude 8", "total (dB)", 0.2437621),
        ("--variable downwelling", "downwelling (K)", 29.68),
    ],
)
def test_the_worked_values(shell, options, column, value):
    shell.ok(f"{PATH} {options} -o x.csv")
    assert pd.read_csv("x.csv")[column].item() == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    "options", ["--atmosphere mid-latitude-winter", "--latitude -45 --season winter"]
)
def test_the_atmosphere_can_be_chosen(shell, options):
    shell.ok(f"{PATH} {options} -o x.nc")
    expected = itugeo.p835.atmosphere("mid_latitude_winter").itu.slant_path(28, 30).total
    assert xr.load_dataset("x.nc").total.item() == pytest.approx(expected.item())


def test_a_sounding_adds_cloud_and_the_picture_has_a_line_for_each_part(shell):
    shell.ok("spectrum --sounding $DATA/sounding.csv --frequency 10:40:10 -o x.nc -o x.svg")
    found = xr.load_dataset("x.nc")
    assert list(found) == ["oxygen", "water_vapour", "cloud", "total"]
    assert found.frequency.values.tolist() == [10, 20, 30, 40]
    assert (found.cloud > 0).all()
    drawn = Path("x.svg").read_text(encoding="utf-8")
    for label in ("oxygen", "water vapour", "cloud", "total", "Attenuation (dB)"):
        assert f"<!-- {label} -->" in drawn


def test_the_default_range_suits_a_sounding_with_cloud_too(shell):
    shell.ok("spectrum --sounding $DATA/sounding.csv -o x.nc")
    assert xr.load_dataset("x.nc").total.notnull().all()


def test_past_200_ghz_cloud_needs_an_older_edition_or_none(shell):
    line = "spectrum --sounding $DATA/sounding.csv --frequency 300"
    assert "use --cloud p840-6, or --cloud none" in shell.refuses(line)
    assert "cloud (dB)" in shell.ok(f"{line} --cloud p840-6")
    assert "cloud (dB)" not in shell.ok(f"{line} --cloud none")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--frequency 2000", "1 to 1000 GHz"),
        ("--atmosphere tropical", "low_latitude"),
        ("--latitude 50", "--season summer"),
        ("--season winter", "latitude"),
        ("--atmosphere standard --latitude 50", "--latitude has no effect"),
        ("--sounding s.csv --atmosphere standard", "--atmosphere has no effect"),
        ("--sounding s.csv", "s.csv"),
        ("--sounding s.csv -o s.csv", "overwrite the input"),
        ("--encoding cp1250", "--encoding has no effect"),
        ("--lower-altitude 5 --upper-altitude 1", "--upper-altitude 1 km"),
        ("--variable cloud", "liquid water"),
        ("--frequency 30 --variable total --variable downwelling -o x.png", "not in one unit"),
        ("--variable bending -o x.png", "single number"),
    ],
)
def test_a_bad_option_is_one_line(shell, options, cause):
    assert cause in shell.refuses(f"{PATH} {options}")
