"""A loss is a module and a row, and a parameter of the link is a row. The dust here is made up."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo._budget import plain
from itugeo._budget.losses import LOSSES, Loss
from itugeo._vocabulary import LINK, QUANTITIES, Parameter, Quantity

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
MODULE = """
from itugeo._budget.budget import Method
from itugeo._budget.curves import Curve
from itugeo._units import Range

def curves(air, link):
    return {"dust": Curve((link.cosecant / link.visibility,))}

def method(request, atmosphere):
    return Method(
        edition="Made up",
        how="1 dB at the zenith for a visibility of 1 km",
        frequencies=Range(1, 100, "dust"),
        elevations=Range(5, 90, "dust"),
        needs=[],
        curves=curves,
    )
"""


@pytest.fixture
def add_dust(tmp_path, monkeypatch):
    """From its call on, every path at 30 degrees loses 0.5 dB more."""

    def add():
        (tmp_path / "made_up_dust.py").write_text(MODULE)
        monkeypatch.syspath_prepend(tmp_path)
        row = Loss(label="dust", module="made_up_dust", outputs={"dust": "dust attenuation"})
        monkeypatch.setitem(LOSSES, "dust", row)
        visibility = Parameter(Quantity("km", "visibility", "", 0.01, 100), 4, ("dust",), "KM", "")
        monkeypatch.setitem(LINK, "visibility", visibility)
        monkeypatch.setitem(QUANTITIES, "visibility", visibility.quantity)  # as at import

    monkeypatch.setattr(plain, "_plans", {})  # which outlive a change to the tables
    return add


@pytest.mark.parametrize("rain", [False, True])
@pytest.mark.parametrize("places", [LONDON, itugeo.grid(2, (0, 50, 2, 52))], ids=["site", "grid"])
def test_it_enters_the_total_the_availability_and_the_noise(add_dust, places, rain):
    before = places.itu.attenuation(30, 30, 1, rain=rain)
    held = places.itu.availability(2.5, 30, 30, rain=rain)
    sky = places.itu.sky_noise(30, 30, 1, rain=rain).sky_temperature
    add_dust()

    loss = places.itu.attenuation(30, 30, 1, rain=rain)
    assert_allclose(loss.dust, 0.5)
    assert_allclose(loss.total, before.total + 0.5)
    assert "and dust attenuation" in loss.title and loss.dust.units == "dB"
    assert loss.dust_method.startswith("Made up") and loss.visibility == 4
    dusty = places.itu.availability(3, 30, 30, rain=rain)
    assert_allclose(dusty, held, rtol=1e-8)
    assert "dust" in dusty.long_name
    noise = places.itu.sky_noise(30, 30, 1, rain=rain)
    assert_allclose(275 - noise.sky_temperature, (275 - sky) * 10**-0.05)
    assert "dust" in noise.title


def test_its_parameter_follows_the_rule_and_its_range_counts(add_dust):
    add_dust()
    assert LONDON.assign(visibility=1).itu.attenuation(30, 30, 1).dust == pytest.approx(2)
    assert itugeo.attenuation(51.5, 0, 30, np.array([30, 90]), 1).dust == pytest.approx([0.5, 0.25])
    assert "dust" not in LONDON.itu.gas_attenuation(30, 30, 1)
    with pytest.raises(ValueError, match=r"dust, 1 to 100 GHz"):
        LONDON.itu.attenuation(150, 30, 1)
