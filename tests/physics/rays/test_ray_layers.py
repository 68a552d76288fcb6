import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from itugeo._physics.gas import air, p835
from itugeo._physics.gas.layers import STANDARD_EDGES
from itugeo._physics.rays import profile, ray_layers, trace

Z = np.arange(2001) / 20
STANDARD = np.array([Z, *p835.standard(Z), np.zeros(Z.size)])


def tracer(elevation, lower, upper, raw, ground):
    return trace.Tracer(trace.Paths(elevation, lower, upper, ground, np.inf, *raw, True, 1.0), (1,))


def lay(elevation, lower=np.inf, upper=np.inf, *, raw=STANDARD, ground=np.inf, merge=False):
    batch = next(tracer(elevation, lower, upper, raw, ground).batches(int(merge)))
    return batch.layers, batch.summary[:, 0]


def index(z):
    pressure, temperature, vapour = p835.standard(np.array(z, float))
    e = vapour * temperature / 216.7
    return air.refractive_index(pressure - e, temperature, e)


def test_layers_match_the_itu_table(shared):
    table = pd.read_csv(shared / "validation" / "p676-13_layers.csv")
    z = np.append(0, table.mid_height)
    layers, _ = lay(30, raw=np.array([z, *p835.standard(z), np.zeros(z.size)]))
    assert_allclose(layers[ray_layers.INDEX] - 1, table.refractive_index - 1, rtol=1e-7, atol=1e-15)
    assert_allclose(layers[ray_layers.LENGTH], table.path_length, rtol=1e-7)


@pytest.mark.parametrize(
    ("lower", "upper", "count"), [(np.inf, np.inf, 922), (1.3, 8, 182), (-0.4, 100, 922)]
)
def test_a_vertical_ray_spans_its_ends(lower, upper, count):
    layers, summary = lay(90, lower, upper)
    assert layers.shape[1] == count
    span = 100.457 if np.isinf(lower) else upper - lower
    assert layers[ray_layers.LENGTH].sum() == pytest.approx(span, abs=1e-3)
    assert summary[ray_layers.BENDING] == pytest.approx(0, abs=1e-12)


def test_the_air_at_an_altitude():
    found = tracer(20, 3, np.inf, STANDARD, np.inf).air_at(np.array([3.0]))
    assert_allclose(found[:, 0], [index(3), *p835.standard(np.array(3.0))])


def test_grazing_altitude_solves_equation_20():
    def excess(z):
        return index(z) * (6371 + z) - index(10) * 6381 * np.cos(np.radians(2))

    assert lay(-2, 10)[1][ray_layers.LOWEST] == pytest.approx(brentq(excess, 0, 10), abs=1e-5)


def test_a_descending_ray_is_symmetric_about_its_lowest_point():
    layers, _ = lay(-1, 5, 5)
    assert_allclose(layers, layers[:, ::-1])


@pytest.mark.parametrize("lower", [0.01, 2, 10, 25])
def test_bending_and_length_are_continuous_through_level(lower):
    (down, below), (up, above) = (lay(elevation, lower) for elevation in (-1e-4, 1e-4))
    assert below[ray_layers.BENDING] == pytest.approx(above[ray_layers.BENDING], rel=2e-3)
    mass = [each[ray_layers.PRESSURE] @ each[ray_layers.LENGTH] for each in (down, up)]
    assert mass[0] == pytest.approx(mass[1], rel=2e-3)


@pytest.mark.parametrize("elevation", [0, 0.5, 5])
def test_bending_is_the_sum_of_equation_22(elevation):
    layers, summary = lay(elevation)
    n, radius = layers[ray_layers.INDEX], 6371 + STANDARD_EDGES[1:-1]
    sine = n[0] * 6371 * np.cos(np.radians(elevation)) / radius
    expected = (np.arcsin(sine / n[1:]) - np.arcsin(sine / n[:-1])).sum()
    assert np.radians(summary[ray_layers.BENDING]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.filterwarnings("ignore:invalid value")  # which only the JIT keeps quiet
def test_a_duct_traps_only_low_rays():
    raw = STANDARD.copy()
    raw[profile.VAPOUR, :2] = 14
    assert [lay(each, raw=raw)[1][ray_layers.OUTCOME] for each in (0.1, 1)] == [
        ray_layers.DUCTED,
        ray_layers.THROUGH,
    ]


@pytest.mark.parametrize(
    ("ends", "more", "outcome"),
    [
        ((-0.1,), {}, ray_layers.GROUNDED),
        ((-5, 10), {}, ray_layers.GROUNDED),
        ((30, 0.5), {"ground": 2.0}, ray_layers.BURIED),
        ((30, np.inf, 1), {"ground": 2.0}, ray_layers.TOO_LOW),
        ((0, 1, 1), {}, ray_layers.TOO_LOW),
        ((30,), {"raw": STANDARD[:, 100:], "ground": 0.0}, ray_layers.UNSOUNDED),
        ((-np.inf,), {}, ray_layers.MISSED),
        ((np.nan,), {}, ray_layers.NO_DATA),
        ((30, np.nan), {}, ray_layers.NO_DATA),
    ],
)
def test_a_failed_ray_has_a_reason_and_no_layers(ends, more, outcome):
    layers, summary = lay(*ends, **more)
    assert summary[ray_layers.OUTCOME] == outcome
    assert layers.size == 0
    assert np.isnan(summary[1:]).all()


@pytest.mark.parametrize("ends", [(90,), (2,), (30, 0.01)])
def test_merged_layers_are_few_and_keep_the_sums(ends):
    (merged, _), (whole, _) = (lay(*ends, raw=STANDARD[:, ::40], merge=m) for m in (True, False))
    assert merged.shape[1] < whole.shape[1] / 5
    assert merged[ray_layers.LENGTH].min() > 0
    assert merged[ray_layers.LENGTH].sum() == pytest.approx(
        whole[ray_layers.LENGTH].sum(), rel=1e-5
    )
    assert_allclose(
        merged[:5] @ merged[ray_layers.LENGTH], whole[:5] @ whole[ray_layers.LENGTH], rtol=1e-4
    )
