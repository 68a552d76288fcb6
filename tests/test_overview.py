"""What `ds.itu` says of itself."""

import re
from pathlib import Path

import pytest
import xarray as xr

import itugeo

DATA = Path(__file__).parents[1] / "data"
LOG = xr.Dataset({"sp": 1000.0, "t2m": ("time", [280.0, 285.0]), "tcwv": 20.0})  # made up
OF_AIR = ("attenuation", "gas_attenuation", "cloud_attenuation", "slant_path")


def line(ds, label):
    return " ".join(re.search(rf"^{label}:(.*(?:\n .*)*)", repr(ds.itu), re.M)[1].split())


def test_places():
    assert line(itugeo.grid(1), "Places") == "181 by 360, from lat and lon"
    sites = itugeo.read_sites(DATA / "stations.csv")
    assert line(sites, "Altitude") == "from altitude"
    listed = f"""{line(sites, "From the ITU's maps")}, {line(sites, "Towards satellites")}"""
    assert all(hasattr(sites.itu, name) for name in listed.split(", "))
    assert "needs lat and lon" in line(xr.Dataset(), "Places")


@pytest.mark.parametrize(
    "make",
    [
        lambda: LOG,
        lambda: LOG.assign(tclw=0.2),
        lambda: LOG.drop_vars("sp"),
        lambda: itugeo.p835.atmosphere(),
        lambda: itugeo.p835.atmosphere().drop_vars("vapour_density"),
        lambda: itugeo.read_sounding(DATA / "sounding.csv"),
        lambda: itugeo.grid(60).itu.climate(1),
    ],
)
def test_it_lists_just_the_methods_that_work(make):
    ds, works = make(), []
    for name in OF_AIR:
        try:
            getattr(ds.itu, name)(30, 30)
        except ValueError:
            continue
        works.append(name)
    assert [name for name in line(ds, "From this air").split(", ") if name in OF_AIR] == works


def test_weather_is_named_by_its_own_variables_and_a_series_of_loss_has_statistics():
    assert "surface_pressure (sp)" in line(LOG, "Recognised")
    assert line(LOG.itu.gas_attenuation(30, 30), "From these losses") == "plot, save, statistics"
