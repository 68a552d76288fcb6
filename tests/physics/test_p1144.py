import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import map_coordinates

from itugeo._physics import p1144

RNG = np.random.default_rng(0)
NODES = RNG.random((6, 7))
Y, X = np.append(RNG.uniform(0, 5, 20), [0, 5]), np.append(RNG.uniform(0, 6, 20), [0, 6])


def test_bilinear_equals_scipy():
    assert_allclose(p1144.bilinear(NODES, Y, X), map_coordinates(NODES, [Y, X], order=1))


def test_nodes_are_scaled_before_the_bilinear_step():
    ground, scale = 3 * NODES[::-1].copy(), 1 + NODES[:, ::-1]
    found = p1144.bilinear_at_altitude(NODES, ground, scale, Y, X, np.full(Y.size, 1.2))
    scaled = NODES * np.exp(-(1.2 - ground) / scale)
    assert_allclose(found, map_coordinates(scaled, [Y, X], order=1), rtol=1e-13)


def test_cubic_convolution_is_exact_for_a_quadratic():
    def surface(y, x):
        return 3 * y * y - 2 * x * y + x * x + 5

    y, x = 1 + Y * 0.6, 1 + X * 0.6
    assert_allclose(
        p1144.bicubic(surface(*np.indices((6, 7))).astype(np.int16), y, x), surface(y, x)
    )


def test_a_nan_position_gives_nan():
    y, x = np.array([np.nan, 1]), np.array([1, np.nan])
    assert np.isnan(p1144.bilinear(NODES, y, x)).all()
    assert np.isnan(p1144.bicubic(NODES.astype(np.int16), y, x)).all()
    assert np.isnan(p1144.bilinear_at_altitude(NODES, NODES, NODES, y, x, np.ones(2))).all()


@pytest.mark.parametrize(
    ("y", "x"),
    [
        (Y, X[:9]),
        ([5, 0, 2, 2], [6, 1, 3]),  # on the nodes, and out of order
        ([4, 1], [0.5, 2, 6]),
        ([0.25, np.nan, 3], [np.nan, 1.5, 0]),
        ([np.nan, 3], [2, np.nan]),
    ],
)
def test_a_grid_gives_what_its_places_give_one_by_one(y, x):
    grid = np.array(y, float)[:, np.newaxis], np.array(x, float)[np.newaxis]
    places = [each.flatten() for each in np.broadcast_arrays(*grid)]
    whole = (1000 * NODES).astype(np.int16)
    assert_allclose(p1144.bilinear(NODES, *grid).ravel(), p1144.bilinear(NODES, *places), 1e-14)
    assert_allclose(p1144.bicubic(whole, *grid).ravel(), p1144.bicubic(whole, *places), 1e-13)

    maps = NODES, 3 * NODES[::-1].copy(), 1 + NODES[:, ::-1]
    altitude = np.linspace(-0.4, 6, places[0].size)
    altitude[-1] = np.nan
    found = p1144.bilinear_at_altitude(*maps, *grid, altitude.reshape(len(y), len(x)))
    assert_allclose(found.ravel(), p1144.bilinear_at_altitude(*maps, *places, altitude), 1e-14)
