"""The table of absorption, against the line sum that it stands for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from itugeo import p676
from itugeo._physics.gas.absorption_table import AbsorptionTable

F = np.array([1, 22.23508, 30, 50.474214, 60.306056, 118.750334, 183.310087, 658.00528, 1000])


def exact(pressure, temperature, vapour):
    dry = pressure - vapour * temperature / 216.7
    return np.array(p676.specific_attenuation(F[:, None], dry, temperature, vapour))


def states(count):
    rng = np.random.default_rng(0)
    pressure, temperature = 1100 * 1e-6 ** rng.random(count), rng.uniform(180, 320, count)
    share = 0.05 * rng.random(count) ** 4
    return pressure, temperature, share * pressure * 216.7 / temperature


@pytest.mark.compiled
def test_it_is_close_to_the_line_sum():
    assert_allclose(AbsorptionTable(F)(*states(300)), exact(*states(300)), rtol=1e-3)


def test_a_state_does_not_depend_on_those_that_came_before():
    table, state = AbsorptionTable(F[:2]), np.array(states(6))
    apart = [AbsorptionTable(F[:2])(*state[:, [n]])[..., 0] for n in range(6)]
    table(*state[:, :3].copy())
    assert_allclose(table(*state), np.moveaxis(apart, 0, -1), rtol=1e-13)


def test_states_outside_get_the_line_sum_and_dry_air_has_no_water_loss():
    state = np.array([[1e-5, 1000, 1000, np.nan, 900], [200, 120, 330, 250, 250], [0, 0, 90, 1, 0]])
    found = AbsorptionTable(F)(*state)
    assert_allclose(found[..., :4], exact(*state)[..., :4], rtol=1e-12)
    assert (found[1, :, 4] == 0).all()
