"""Margins that are zero or negative, in every call that takes one."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo import p618

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})


@pytest.mark.parametrize(
    "options",
    [{}, {"rain": True}, {"rain": True, "month": "worst", "system_temperature": 200}],
    ids=str,
)
def test_the_link_is_never_available(options):
    held = LONDON.itu.availability([-3, 0, 0.01], 30, 30, **options)
    plain = itugeo.availability(51.5, -0.14, [-3, 0, 0.01], 30, 30, **options)
    assert held.values[:2].tolist() == plain.availability[:2].tolist() == [0, 0]
    assert held.bound.values.tolist() == plain.bound.tolist() == [0, 0, -1]


def test_statistics_of_loss_and_a_blank_elevation():
    cube = xr.Dataset({"total": ("probability", [5.0, 1])}, {"probability": [1, 10]})
    assert cube.itu.availability([-1, 0]).values.tolist() == [0, 0]
    assert LONDON.itu.availability(-1, 30, xr.DataArray(2.0)).isnull()


def test_no_margin_serves_while_there_is_no_loss():
    alone = {"gas": "none", "cloud": "none", "rain": True, "scintillation": False}
    assert_allclose(LONDON.itu.availability([-0.1, 0], 30, 30, **alone), [0, 95])


def test_bins_of_elevation_with_no_margin_are_lost():
    shares = xr.DataArray([10.0, 30], coords={"elevation": [15.5, 60.5]})
    margin = xr.DataArray([-2.0, 4], shares.coords)
    held = LONDON.itu.availability(margin, 20, shares=shares, rain=True)
    assert held == pytest.approx(0.75 * LONDON.itu.availability(4, 20, 60.5, rain=True).item())
    assert held.bound == 0


def test_a_site_with_a_negative_margin_adds_nothing_to_a_network():
    lat, lon = ("site", [46.9, 46.7, 46.2]), ("site", [7.4, 7.6, 7.4])
    sites = xr.Dataset(coords={"lat": lat, "lon": lon})
    margin = xr.DataArray([-1.0, 5, 5], dims="site")
    outage = 100 - sites.itu.diversity(margin, 30, 30, needed=[1, 2, 3])
    others = 100 - sites.isel(site=[1, 2]).itu.diversity(5, 30, 30, needed=[1, 2])
    assert_allclose(outage, [*others.values, 100], rtol=0.01)


def test_the_plain_formulas():
    fit = (0.3, 0.9)
    rain = {"rain_probability_1": 5, "rain_probability_2": 4, "fit_1": fit, "fit_2": fit}
    # The second site alone is out for half of the time that it rains there.
    assert p618.diversity_outage(30, margin_1=-1, margin_2=np.exp(0.3), **rain) == pytest.approx(2)
    assert p618.simultaneous_risk(5, 20, 30, margin=-1, fit=fit, to_fit=(1, 0.9)) == 100


def test_a_narrow_beam_is_not_taken_for_an_outage():
    places = itugeo.grid(1, (0, 40, 10, 50))
    margin = 6 - 0.7 * ((places.lat - 45) ** 2 + (places.lon - 5) ** 2)
    image = places.itu.availability(margin, 20, 30, rain=True).itu.plot()
    assert image.colorbar.long_axis.get_label_text().startswith("Availability")
    plt.close("all")
