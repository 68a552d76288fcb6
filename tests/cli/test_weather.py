"""Real weather files on the command line, and the way from a download to a site's statistics."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

SOUNDINGS = [
    *("arm_sonde.cdf", "arm_sonde_early_burst.cdf", "gruan_sonde.nc"),
    *("wyoming_no_place.csv", "igra2.zip"),
]
MODELS = [
    *("era5_model_levels.nc", "gmao_heights.nc", "wrf_output.nc", "gfs_thredds.nc"),
    *("cloudnet_model.nc", "nam.grib2"),
]
ZENITH = "--frequency 30 --elevation 90"
pytestmark = pytest.mark.filterwarnings("default::itugeo.ItugeoWarning")


@pytest.fixture
def sample(shared):
    return lambda name: shlex.quote(str(shared / "samples" / "weather" / name))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("spectrum --sounding", name) for name in SOUNDINGS),
        *(("map --cloud none --weather", name) for name in (*SOUNDINGS, *MODELS)),
    ],
)
def test_expected_losses(shell, shared, sample, command, name):
    table = pd.read_csv(shared / "samples" / "weather" / "expected.csv", index_col="file")
    row = table.fillna("").loc[name]
    picks = {dim: int(n) for dim, n in (pair.split("=") for pair in row.indices.split())}
    status, _, err = shell(f"{command} {sample(name)} {ZENITH} -o loss.nc")
    assert status == 0 and ("too low" in err) == ("burst" in name), err
    loss = xr.load_dataset("loss.nc").isel(picks)
    found = loss.oxygen.item(), loss.water_vapour.item()
    assert_allclose(found, (row.oxygen, row.water_vapour), rtol=0.03)


def test_the_fills_of_a_station_file_are_gaps(shell, sample):
    shell.ok(f"spectrum --sounding {sample('p835_24688.std')} {ZENITH} -o loss.nc")
    loss = xr.load_dataset("loss.nc").isel(month=0, launch=0)
    assert_allclose([loss.oxygen, loss.water_vapour], [0.098, 0.015], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "words"),
    [("p835_97014.std", "disagree with its pressures"), ("arm_sonde_one_humidity.cdf", "too few")],
)
def test_doubtful_soundings_get_a_warning(shell, sample, name, words):
    status, _, err = shell(f"spectrum --sounding {sample(name)} {ZENITH}")
    assert status == 0 and words in err


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("p835_62103.std", "row 309: 2 is no temperature"),
        ("arm_surface_log.cdf", "use --weather"),
        ("wrf_output.nc", "use --weather"),
    ],
)
def test_what_is_no_sound_ascent_is_refused(shell, sample, name, words):
    assert words in shell.refuses(f"spectrum --sounding {sample(name)} {ZENITH}")


def test_a_log_gives_a_series_and_its_statistics(shell):
    Path("site.csv").write_text("name,lat,lon\nHere,50,8\n")
    liquid = np.random.default_rng(0).permutation(101) / 100  # made up
    log = {"time": pd.date_range("2025-01-01", periods=101, freq="h"), "lwp (kg/m2)": liquid}
    pd.DataFrame(log).to_csv("log.csv", index=False)
    job = f"sites site.csv {ZENITH} --gas none --weather log.csv"
    assert "liquid_content: lwp (kg/m2)" in shell.ok(f"{job} -o series.nc")
    shell.ok(f"{job} --probability 10 -o exceeded.nc")
    per_mm = 0.707854  # the ITU's K_L at 30 GHz
    assert_allclose(xr.load_dataset("series.nc").cloud.squeeze(), liquid * per_mm, rtol=1e-5)
    assert xr.load_dataset("exceeded.nc").cloud.item() == pytest.approx(0.9 * per_mm, rel=1e-5)
    assert "too short for --probability 0.1" in shell.refuses(f"{job} --probability 0.1")
    assert "--rain has no effect with --weather" in shell.refuses(f"{job} --rain")


def test_each_site_has_its_own_elevation_in_a_grid_of_several_files(shell):
    Path("sites.csv").write_text("name,lat,lon,elevation angle\nA,50.5,8,30\nB,50,8.25,\n")
    for day in (1, 2):
        liquid = xr.DataArray([[[0.0, 0.4], [0.8, 1.2]]], dims=("time", "lat", "lon")) * day
        coords = {"time": pd.to_datetime([f"2025-01-0{day}"]), "lat": [50, 51], "lon": [8, 9]}
        xr.Dataset({"tclw": liquid}, coords).to_netcdf(f"day{day}.nc")
    shell.ok(f"sites sites.csv {ZENITH} --gas none --weather day1.nc day2.nc -o loss.nc")
    cloud = xr.load_dataset("loss.nc").cloud.transpose("time", "site")
    assert_allclose(cloud, np.array([[0.8, 0.1], [1.6, 0.2]]) * 0.707854, rtol=1e-5)


def test_a_log_s_column_by_its_header_and_a_forecast_s_steps(shell, shared):
    folder = shared / "samples" / "weather-2"
    command = "sites site.csv --frequency 30 --elevation 90 --cloud none --weather"
    log = f"{command} {folder}/logger.csv --names 'temperature=Ch1 (degC)'"
    Path("site.csv").write_text("lat,lon\n45,0")
    assert "0.102              0.211" in shell.ok(log)
    assert "  3 h  " in shell.ok(f"{command} {folder}/ecmwf_steps.grib")
    Path("site.csv").write_text("lat,lon,altitude (m)\n45,0,2000")
    assert "looks reduced to sea level" in shell(log).err
