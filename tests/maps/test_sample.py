"""Sampling gives one answer however the places and probabilities are laid out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from itugeo._maps import sample, store
from itugeo._maps.sample import Field
from itugeo._maps.source import Source

YEAR = np.array(0)
CONTENT = Field("vapour_content", scale_height="vapour_scale_height")
LAT = np.array([90, 27.9, -33.75, np.nan, -90])
LON = np.array([-180, 86.9, 359.9, 0])


def content(probability, lat, lon, altitude):
    probability, *places = (np.asarray(each, float) for each in (probability, lat, lon, altitude))
    cube = store.cube("p836-6")
    source = Source.of({None: cube}, CONTENT.reads, sample.levels_needed(cube.levels, probability))
    return sample.sample(CONTENT, source, YEAR, probability, *places)


def topography(lat, lon):
    source = Source.of({None: store.cube("p1511-2")}, ["altitude"], [])
    return sample.topography(source, np.asarray(lat), np.asarray(lon))


@pytest.mark.parametrize(
    ("probability", "lat", "lon", "altitude"),
    [
        (1, LAT[:, None], LON, 0.5),
        (1, LAT, LON[:, None], np.arange(20).reshape(4, 5) / 9),
        ([[[7]]], LAT[:, None], LON, 0.5),
        ([[[99]], [[0.1]], [[np.nan]], [[0.15]], [[0.1]]], LAT[:, None], LON, LON / 200),
        (4, LAT[:, None], LON, [[[0]], [[2]]]),
        (4, LAT[:, None, None], LON, [[0], [2]]),
        (4, LAT[:, None, None], LON[:, None], [0, 2]),
        ([0.1, 0.25, np.nan, 99], LAT[:, None], LON, 1),
    ],
)
def test_any_layout_gives_what_each_site_gives_alone(probability, lat, lon, altitude):
    expected = np.vectorize(content)(probability, lat, lon, altitude)
    found = content(probability, lat, lon, altitude)
    assert found.shape == expected.shape
    assert np.isfinite(found).mean() > 0.5
    assert_allclose(found, expected, rtol=1e-13)


def test_a_grid_of_topography_gives_what_each_site_gives_alone():
    expected = np.vectorize(topography)(LAT[:, None], LON)
    assert_allclose(topography(LAT[:, None], LON), expected, rtol=1e-13, atol=1e-15)


def test_a_node_is_scaled_and_levels_are_joined_in_log_probability(decoded):
    cube = store.cube("p836-6")
    row, column = 105, 77  # 28.125 N, 86.625 E
    rise = 2 - decoded(cube, "altitude")[row, column]
    at_2, at_3 = (
        decoded(cube, "vapour_content", p)[row, column]
        * np.exp(-rise / decoded(cube, "vapour_scale_height", p)[row, column])
        for p in (2, 3)
    )
    found = content([2, np.sqrt(6), 3], 28.125, 86.625, 2)
    assert_allclose(found, [at_2, (at_2 + at_3) / 2, at_3], rtol=1e-13)


def test_only_the_levels_around_the_probabilities_are_needed():
    levels = [0.1, 1, 10, 50, 99]
    assert sample.levels_needed(levels, np.array([99, 2, 1])) == [1, 2, 4]
    assert sample.levels_needed(levels, np.array(np.nan)) == [0]
