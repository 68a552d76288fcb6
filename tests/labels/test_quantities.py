"""Quantities of astropy and pint keep their unit, wherever they are put."""

import astropy.units as u
import dask.array as da
import numpy as np
import pint
import pytest
import xarray as xr

import itugeo  # noqa: F401

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
PINT = pint.UnitRegistry()
KINDS = {
    "astropy": lambda values, unit: values * u.Unit(unit),
    "pint": PINT.Quantity,
    "astropy in dask": lambda values, unit: da.from_array(values * u.Unit(unit), asarray=False),
    "dask in pint": lambda values, unit: PINT.Quantity(da.from_array(values), unit),
}


@pytest.mark.parametrize("kind", KINDS)
def test_an_argument_in_radians(kind):
    angle = xr.DataArray(KINDS[kind](np.array([0.5236]), "rad"), dims="x")
    loss = LONDON.itu.gas_attenuation(30, angle, 1).total.values
    assert loss == pytest.approx([0.785], abs=5e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_a_variable_in_metres(kind):
    site = LONDON.assign(altitude=("x", KINDS[kind](np.array([5.0]), "m")))
    assert site.itu.climate(1).altitude.values == pytest.approx([0.005])


@pytest.mark.parametrize(
    "quantity", [5 * u.m, PINT.Quantity(np.array(5.0), "m")], ids=["astropy", "pint"]
)
def test_a_scalar_variable(quantity):
    assert LONDON.assign(altitude=quantity).itu.climate(1).altitude.item() == 0.005


def test_a_list_of_quantities():
    loss = LONDON.itu.gas_attenuation(30, [PINT.Quantity(0.5236, "rad"), 30 * u.deg], 1)
    assert loss.total.values == pytest.approx([0.785, 0.785], abs=5e-4)
