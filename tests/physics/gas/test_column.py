"""`gas="annex1"` from surface values, against a layer sum written apart from the package."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from itugeo._physics.gas import column
from itugeo._physics.gas.column_table import column_loss
from itugeo._physics.gas.lines import OXYGEN, WATER_VAPOUR
from itugeo.p835 import atmosphere

plain = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "plain_numpy.py"))["column"]

STANDARD = 1013.25, 288.15, 15.0
CENTRES = np.concatenate([OXYGEN[:, 0], WATER_VAPOUR[:-1, 0]])


def cases(count, lowest, highest, seed):
    rng = np.random.default_rng(seed)
    f = np.where(np.arange(count) % 2, rng.choice(CENTRES, count), 1000 ** rng.random(count))
    temperature = rng.uniform(220, 315, count)
    saturated = np.minimum(9.7 * np.exp(0.066 * (temperature - 273.15)), 45)
    content = saturated * rng.uniform(0.05, 1, count)
    elevation = lowest + (highest - lowest) * rng.random(count) ** 3
    return np.transpose([f, elevation, rng.uniform(500, 1050, count), temperature, content])


def test_the_standard_column_gives_the_itu_value():
    assert column.layer_sum(28, 30, np.array([*STANDARD, 0])).sum() == pytest.approx(
        0.4708117, rel=1e-6
    )
    assert sum(plain(28, 30, *STANDARD)) == pytest.approx(0.4708117, rel=1e-5)


def test_quadrature_is_close_to_the_layer_sum():
    found = column.direct(183.0, np.array([2.0]), np.array([*STANDARD, 0])[:, None])
    assert_allclose(found[0], plain(183, 2, *STANDARD), rtol=1e-3)


@pytest.mark.compiled
@pytest.mark.parametrize(("lowest", "highest", "bound"), [(1, 90, 1e-3), (0, 1, 1e-2)])
def test_the_fast_path_is_within_its_bound(lowest, highest, bound):
    rows = cases(150, lowest, highest, seed=lowest)
    expected = np.transpose([plain(*row) for row in rows])
    assert np.isfinite(expected).all()
    assert_allclose(column_loss(*rows.T), expected, rtol=bound)


@pytest.mark.compiled
@pytest.mark.parametrize("elevation", [0, 0.05, 0.3])
def test_low_rays_up_to_a_duct_and_in_it(elevation):
    content = np.arange(40.0, 100, 3)
    with np.errstate(invalid="ignore"):
        expected = np.transpose([plain(30, elevation, 1010, 300, each) for each in content])
    assert np.isnan(expected).any() == (elevation == 0)
    assert_allclose(column_loss(30, elevation, 1010, 300, content), expected, rtol=1e-2)


@pytest.mark.compiled
@pytest.mark.parametrize("site", [(250, 230, 1), (1000, 340, 30), (900, 260, 0), (1000, 305, 110)])
def test_sites_outside_the_table(site):
    assert_allclose(column_loss(22.235, 20, *site), plain(22.235, 20, *site), rtol=1e-3)


@pytest.mark.compiled
def test_a_cell_does_not_depend_on_its_neighbours_or_on_the_shape_of_elevation():
    _, elevation, *site = cases(30, 0, 90, seed=5).T
    assert 5 < (elevation < 3).sum() < 25  # both tables serve
    together = np.array(column_loss(40, elevation, *site))
    alone = [column_loss(40, *cell) for cell in zip(elevation, *site, strict=True)]
    assert_allclose(together, np.transpose(alone), rtol=1e-12)


@pytest.mark.compiled
@pytest.mark.parametrize("argument", range(5))
def test_nan_stays_in_its_cell(argument):
    values = [np.full(2, each) for each in (30.0, 30.0, *STANDARD)]
    values[argument][0] = np.nan
    assert np.isnan(column_loss(*values)).tolist() == [[True, False]] * 2


def test_a_free_space_elevation_is_raised_by_the_fit_of_p834():
    x = 1.33
    apparent = x + 1 / (1.728 + 0.5411 * x + 0.03723 * x**2)
    found = column_loss(30, x, *STANDARD, free_space=True)
    assert_allclose(found, plain(30, apparent, *STANDARD), rtol=1e-3)


@pytest.mark.compiled
@pytest.mark.parametrize("frequency", [22.235, 30, 60, 183.31])
def test_a_ray_may_start_above_the_site(frequency):
    heights = [0, 1e-6, 0.7, 5, 10, 13, 20, 50]
    path = atmosphere().itu.slant_path(frequency, 30, heights)
    found = column_loss(frequency, 30, *STANDARD, height=np.array(heights))
    assert_allclose(found, [path.oxygen, path.water_vapour], rtol=2e-3)
    assert_allclose(np.array(found)[:, 0], column_loss(frequency, 30, *STANDARD), rtol=1e-12)
