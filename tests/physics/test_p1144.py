import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import map_coordinates

from itugeo._physics import p1144

RNG = np.random.default_rng(0)
NODES = RNG.random((6, 7))
Y, X = np.append(RNG.uniform(0, 5, 20), [0, 5]), np.append(RNG.uniform(0, 6, 20), [0, 6])


def places(y, x, kind=p1144.Scattered):
    """On a map whose rows and columns are its degrees."""
    return kind((0.0, 0.0, 1.0, 6, 7), np.array(y, float), np.array(x, float))


def bilinear(at, nodes):
    return at.bilinear(np.ascontiguousarray(at.nodes(nodes))).ravel()


def at_altitude(at, maps, altitude):
    return at.bilinear_at_altitude(
        *(np.ascontiguousarray(at.nodes(m)) for m in maps), altitude
    ).ravel()


def test_bilinear_equals_scipy():
    assert_allclose(bilinear(places(Y, X), NODES), map_coordinates(NODES, [Y, X], order=1))


def test_nodes_are_scaled_before_the_bilinear_step():
    ground, scale = 3 * NODES[::-1].copy(), 1 + NODES[:, ::-1]
    found = at_altitude(places(Y, X), (NODES, ground, scale), np.full(Y.size, 1.2))
    scaled = NODES * np.exp(-(1.2 - ground) / scale)
    assert_allclose(found, map_coordinates(scaled, [Y, X], order=1), rtol=1e-13)


def test_cubic_convolution_is_exact_for_a_quadratic():
    def surface(y, x):
        return 30 * y * y - 20 * x * y + 10 * x * x - 300

    y, x = 1 + Y * 0.6, 1 + X * 0.6
    nodes = surface(*np.indices((6, 7))).astype(np.int16)
    assert_allclose(places(y, x).bicubic(nodes), surface(y, x))


def test_a_nan_position_gives_nan():
    at = places([np.nan, 1], [1, np.nan])
    assert np.isnan(bilinear(at, NODES)).all()
    assert np.isnan(at.bicubic(NODES.astype(np.int16))).all()
    assert np.isnan(at_altitude(at, [NODES] * 3, np.ones(2))).all()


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
    grid = places(y, x, p1144.Lattice)
    each = places(np.repeat(y, len(x)), np.tile(x, len(y)))
    whole = (1000 * NODES).astype(np.int16)
    assert_allclose(bilinear(grid, NODES), bilinear(each, NODES), 1e-14)
    assert_allclose(grid.bicubic(whole).ravel(), each.bicubic(whole), 1e-13)

    maps = NODES, 3 * NODES[::-1].copy(), 1 + NODES[:, ::-1]
    altitude = np.linspace(-0.4, 6, len(y) * len(x))
    altitude[-1] = np.nan
    assert_allclose(at_altitude(grid, maps, altitude), at_altitude(each, maps, altitude), 1e-14)
