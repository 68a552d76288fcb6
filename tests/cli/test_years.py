"""--risk, --availability and --duration give the results of the Python calls."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import itugeo

LINK = "--frequency 30 --elevation 30"


@pytest.fixture
def london(shell):
    Path("sites.csv").write_text("name,lat,lon,climatic_ratio\nLondon,51.5,-0.14,0.145731\n")
    return f"sites sites.csv {LINK}"


def test_the_loss_at_a_risk(shell, london):
    said = shell.ok(f"{london} --probability 0.1 --rain --risk 10 --sky-noise -o out.nc")
    assert "P.678-3" in said
    assert xr.load_dataset("out.nc").rain.item() == pytest.approx(10.45024, rel=2e-6)


def test_the_risk_of_a_margin(shell, london):
    alone = "--gas none --cloud none --no-scintillation"
    shell.ok(f"{london} {alone} --margin 8.800421 --availability 99.85 -o out.csv")
    assert pd.read_csv("out.csv").filter(like="risk").squeeze() == pytest.approx(4.8215, rel=1e-4)


def test_a_map_of_fades(shell):
    region = "--bounds 0 50 2 52 --step 1"
    shell.ok(f"map {LINK} {region} --margin 10 --duration 10 --duration 60 -o out.nc -o out.png")
    expected = itugeo.grid(1, (0, 50, 2, 52)).itu.fades(10, 30, 30, [10, 60])
    np.testing.assert_allclose(xr.load_dataset("out.nc").fades, expected.fades)


@pytest.mark.filterwarnings("always::itugeo.ItugeoWarning")
def test_a_site_with_no_count_is_named(shell, london):
    status, _, err = shell(f"{london} --margin 99 --duration 60")
    assert status == 0 and "under 0.001 %" in err and "London has no result" in err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--probability 0.1 --risk 10", "--risk has no effect without --rain"),
        ("--margin 10 --rain --risk 10", "give --availability"),
        ("--probability 0.1 --duration 60", "without --margin"),
        ("--margin 10 --duration 60 --month worst", "whole years"),
        ("--margin 10 --duration 60 --availability 99", "gives the fades"),
        ("--margin 10 --duration 60 --variable rain", "one of fades"),
        ("--probability 1 --variable fades", "needs --margin and --duration"),
        ("--probability 0.1 --rain --risk 10", "itugeo data fetch p678"),
    ],
)
def test_refusals(shell, options, words):
    assert words in shell.refuses(f"map {LINK} {options} -o out.png")
