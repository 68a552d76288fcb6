"""Cubes of format 1 stay valid. Those in format1/ hold made-up numbers, and 5801cd9 wrote them."""

import gzip
from pathlib import Path

import numpy as np
import pytest

import itugeo
from itugeo._maps import catalogue, store

RAMP = np.arange(45).reshape(5, 9) / 10


@pytest.fixture
def released(empty_data, monkeypatch):
    empty_data.mkdir()
    for packed in (Path(__file__).parent / "format1").glob("*.gz"):
        (empty_data / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    for name in ("p840-9", "p840-9-lognormal"):
        coarse = catalogue.PRODUCTS[name]._replace(grid=catalogue.Grid(-90.0, -180.0, 45.0, 5, 9))
        monkeypatch.setitem(catalogue.PRODUCTS, name, coarse)


def test_a_monthly_cube_of_integers_opens_whole(released):
    assert store.is_sound("p840-9", 2)
    cube = itugeo.open_cube("p840-9", month=2)
    expected = RAMP + cube.probability.values[:, np.newaxis, np.newaxis] / 100
    np.testing.assert_allclose(cube.liquid_content, expected, rtol=1e-14)
    np.testing.assert_allclose(cube.std_liquid_content, RAMP, rtol=1e-14)
    assert (cube.source, cube.liquid_content.units) == ("made up", "kg m-2")


def test_an_annual_cube_of_floats_opens_whole(released):
    assert store.is_sound("p840-9-lognormal", None)
    cube = itugeo.open_cube("p840-9-lognormal")
    assert len(cube) == 3
    for field in cube.values():
        np.testing.assert_allclose(field, RAMP, rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [
        ("p840-8", "fbc73109e9cab888bfc51989e11a9e7b"),
        ("p1510-1", "b8efddadbc2b2ed24419b2d38f060998"),
        ("p1511-2", "6aae797730d1da1eda55e713b3a1787d"),
    ],
)
def test_conversion_gives_the_cubes_that_the_release_gave(empty_data, name, fingerprint):
    assert store.cube(name).fingerprint == fingerprint
