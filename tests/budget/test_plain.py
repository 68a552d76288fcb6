"""`itugeo.attenuation` and `itugeo.availability`, on floats and arrays."""

import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo._budget import plain
from itugeo._physics.gas import column_table

LAT, LON = [51.5, 1.35, -33], [-0.14, 103.82, 151]
SITES = xr.Dataset(coords={"lat": ("site", LAT), "lon": ("site", LON)})
KEYWORDS = [
    {},
    {"rain": True, "tilt": 0, "antenna_diameter": 2, "antenna_efficiency": 0.6},
    {"rain": "p618-13", "gas": "p676-12", "scintillation": False},
    {"rain": True, "month": "worst", "platform_altitude": 3},
    {"cloud": "none", "angle": "free_space"},
]


def test_floats_give_floats_and_the_worked_values():
    loss = itugeo.attenuation(51.5, -0.14, 30, 30, 0.1, rain=True, antenna_diameter=1)
    assert type(loss.total) is float
    assert_allclose([loss.rain, loss.scintillation], [8.800421, 0.6703862], rtol=1e-6)
    assert loss.total == pytest.approx(10.57110, rel=1e-4)
    assert "P.618-14" in loss.editions and "superseded" in loss.comment
    assert pickle.loads(pickle.dumps(loss)) == loss
    with pytest.raises(AttributeError, match="no 'rain'"):
        _ = itugeo.attenuation(51.5, -0.14, 30, 30, 1).rain


@pytest.mark.parametrize("keywords", KEYWORDS, ids=str)
def test_the_values_are_those_of_the_accessor(keywords):
    frequency = np.array([[20], [30]])
    labelled = SITES.itu.attenuation([20, 30], 30, 1, **keywords)
    bare = itugeo.attenuation(LAT, LON, frequency, 30, 1, **keywords)
    for name, values in labelled.items():
        assert_allclose(getattr(bare, name), values, rtol=1e-12)
    assert bare.editions == labelled.editions

    held = SITES.itu.availability(3, [20, 30], 30, system_temperature=150, **keywords)
    bare = itugeo.availability(LAT, LON, 3, frequency, 30, system_temperature=150, **keywords)
    assert_allclose(bare.availability, held, rtol=1e-12)
    assert np.array_equal(bare.bound, held.bound)


def test_a_plan_that_is_kept_changes_nothing(maps_2023, monkeypatch, tmp_path):
    calls = [(51.5, 0, 30, 30, 1), (10, 20, [12, 40], 55, 1), (-30, 140, 20, [[10], [80]], 1)]
    for call in calls:
        itugeo.attenuation(*calls[0], rain=True)
        kept = itugeo.attenuation(*call, rain=True)
        plain._plans.clear()
        column_table._table.cache_clear()
        assert np.array_equal(kept.total, itugeo.attenuation(*call, rain=True).total)
    with pytest.raises(ValueError, match="4 to 55 GHz"):
        itugeo.attenuation(51.5, 0, 80, 30, 1, rain=True)
    itugeo.attenuation(*calls[0], maps="2023")
    monkeypatch.setenv("ITUGEO_DATA", str(tmp_path))
    with pytest.raises(itugeo.MissingDataError):
        itugeo.attenuation(*calls[0], maps="2023")


def test_altitude_and_nan():
    found = itugeo.attenuation([51.5, np.nan], 0, 30, 30, 1, altitude=0.5).total
    own = xr.Dataset({"altitude": 0.5}, {"lat": 51.5, "lon": 0}).itu.attenuation(30, 30, 1)
    assert_allclose(found, [own.total, np.nan], rtol=1e-12)
    with pytest.warns(itugeo.ItugeoWarning, match="far above or below") as caught:
        itugeo.attenuation(51.5, 0, 30, 30, 1, altitude=8)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lat": 120}, "swapped"),
        ({"lat": None}, "lat must be numbers"),
        ({"altitude": 350}, "^altitude 350 km.*metres"),
        ({"frequency": 30e9}, "like Hz"),
        ({"frequency": []}, "frequency is empty"),
        ({"elevation": [30, 3]}, "5 to 90 degrees"),
        ({"probability": None}, "probability must be numbers"),
        ({"lat": [1, 2], "frequency": [10, 20, 30]}, r"lat \(2,\), frequency \(3,\)"),
        ({"tilt": 0}, "no effect without rain"),
        ({"rain": True, "month": 7}, "calendar month"),
    ],
)
def test_refusals(change, words):
    usual = {"lat": 51.5, "lon": 0, "frequency": 30, "elevation": 30, "probability": 1}
    with pytest.raises(ValueError, match=words):
        itugeo.attenuation(**usual | change)
