"""Series of loss at sites, from grids and from stations."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from itugeo._questions.site_weather import loss_at_sites


def sites(lat, lon, altitude=None):
    columns = {"lat": lat, "lon": lon, "name": list("ABC")[: len(lat)], "altitude": altitude}
    return xr.Dataset(coords={k: ("site", v) for k, v in columns.items() if v is not None})


def gas(ds, names=None):
    return ds.itu.gas_attenuation(30, 90, names=names)


def cloud(ds, names=None):
    return ds.itu.cloud_attenuation(30, 90, names=names)


@pytest.mark.parametrize("dropped", [[], ["z"]])
def test_profiles_follow_the_four_corner_rule(shared, dropped):
    ds = xr.load_dataset(shared / "samples" / "weather" / "era5_mountains.nc").drop_vars(dropped)
    places = sites([19.43, 17.1, 19.0], [-99.13, 259.7, -98.6], [2.24, 0.1, 4.5])
    found = loss_at_sites(ds, places, gas).total
    assert found.name == "total" and found["name"].values.tolist() == ["A", "B", "C"]
    expected = ds.itu.slant_path(30, 90, sites=places).total
    assert_allclose(found, expected.transpose(*found.dims), rtol=4e-3)


def test_surface_values_are_moved_to_the_site():
    """A standard atmosphere at sea level must give that of P.835 at 2 km. It is made up."""
    sea = xr.Dataset({"sp": 1013.25, "t2m": 288.15, "tcwv": 15.0, "orog": 0.0})
    grid = sea.expand_dims(time=2, lat=[0.0, 1], lon=[0.0, 1])
    above = xr.Dataset({"sp": 795.0, "t2m": 275.15, "tcwv": 15 / np.e})
    for ds in (grid, grid.drop_vars("orog")):
        found = loss_at_sites(ds, sites([0.2, 0.5], [0.5, 1], [0, 2.0]), gas).total
        assert_allclose(found[:, 0], [gas(sea).total, gas(above).total], rtol=1e-3)


def test_a_projected_grid_is_bilinear_and_has_edges():
    """A made-up grid, turned by 30 degrees, across the date line. Its water rises to the north."""
    y, x = np.mgrid[:6, :7] / 10
    lat, lon = 50 + 0.87 * y + 0.5 * x, 179.9 - 0.5 * y + 0.87 * x
    coords = {"lat": (("y", "x"), lat), "lon": (("y", "x"), (lon + 180) % 360 - 180)}
    ds = xr.Dataset({"tclw": (("y", "x"), lat - 50)}, coords)
    found = loss_at_sites(ds, sites([50.33, 50.0], [-179.98, 179.9]), cloud).cloud
    assert_allclose(found, [0.33 * 0.707854, 0], atol=1e-4)
    with pytest.raises(ValueError, match="does not cover B, C:"):
        loss_at_sites(ds, sites([50.33, 50.02, -50.3], [180, 180.3, 0]), cloud)


def test_a_site_outside_a_regular_grid_is_named():
    ds = xr.Dataset({"tclw": 1.0}).expand_dims(lat=[0.0, 1], lon=[0.0, 1])
    with pytest.raises(ValueError, match="does not cover B:"):
        loss_at_sites(ds, sites([0.5, 2], [0.5, 0.5]), cloud)


def test_a_station_serves_only_the_site_that_it_is_at():
    log = xr.Dataset({"tclw": ("time", [1.0, 2.0])})
    two = sites([48.0, 49.0], [11.0, 11.0])
    for ds in (log, log.assign_coords(lat=48.05, lon=11)):
        assert_allclose(loss_at_sites(ds, two.isel(site=[0]), cloud).cloud[0], cloud(log).cloud)
    with pytest.raises(ValueError, match="not that of B: it was taken 106 km away"):
        loss_at_sites(log.assign_coords(lat=48.05, lon=11), two, cloud)
    with pytest.raises(ValueError, match="does not say where"):
        loss_at_sites(log, two, cloud)
    network = xr.Dataset({"tclw": ("site", [2.0, 1.0])}, two.isel(site=[1, 0]).coords)
    assert_allclose(loss_at_sites(network, two, cloud).cloud, cloud(log).cloud)
