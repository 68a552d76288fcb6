import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from itugeo._physics.gas import air, p835
from itugeo._physics.rays import profile, ray_layers
from itugeo._physics.rays.profile import ALTITUDE, LIQUID, PRESSURE, TEMPERATURE, VAPOUR

Z = np.array([0.0, 1, 2, 4, 7, 11, 16])


def column(z=Z):
    return np.array([z, *p835.standard(z), np.zeros(z.size)])


def prepare(raw, ground=np.inf, surface_pressure=np.inf, heights=True):
    surface = np.array([ground], float), np.array([surface_pressure], float)
    levels = np.resize(raw, (1, profile.ROWS, raw.shape[1]))
    counts, grounds = profile.prepare(levels, *surface, heights)
    return levels[0, : LIQUID + 1, : counts[0]], grounds[0]


def states(raw, *z):
    levels = np.resize(raw, (1, profile.ROWS, raw.shape[1]))
    counts, _ = profile.prepare(levels, np.array([np.inf]), np.array([np.inf]), True)
    return ray_layers.air_at(levels, counts, np.zeros(len(z), np.int64), np.array(z, float))


@pytest.mark.parametrize("order", [[6, 5, 4, 3, 2, 1, 0], [3, 0, 6, 1, 1, 5, 2, 4]])
def test_levels_come_out_rising_and_once_each(order):
    levels, ground = prepare(column()[:, order])
    assert_array_equal(levels, column())
    assert ground == 0


@pytest.mark.parametrize("row", [ALTITUDE, PRESSURE, TEMPERATURE])
def test_a_level_without_its_state_is_skipped(row):
    raw = column()
    raw[row, 2] = np.nan
    assert_array_equal(prepare(raw)[0], np.delete(column(), 2, axis=1))


def test_gaps_in_water_are_filled():
    raw = column()
    raw[VAPOUR, [0, 3, 5, 6]] = np.nan
    raw[LIQUID] = np.nan, 0.3, np.nan, 0.6, 0.1, np.nan, np.nan
    levels, _ = prepare(raw)
    assert_allclose(levels[VAPOUR], 7.5 * np.exp(-np.maximum(Z, 1) / 2))
    assert_allclose(levels[LIQUID], [0.3, 0.3, 0.4, 0.6, 0.1, 0, 0])


def test_too_little_leaves_no_levels():
    dry, short = column(), column()
    dry[VAPOUR], short[TEMPERATURE, 1:] = np.nan, np.nan
    for levels, ground in (prepare(dry), prepare(short), prepare(column(), ground=np.nan)):
        assert levels.size == 0
        assert np.isnan(ground)


def test_levels_under_the_ground_are_left_out():
    levels, ground = prepare(column(), ground=1.5)
    assert (levels[ALTITUDE, 0], ground) == (2, 1.5)
    levels, ground = prepare(column(), surface_pressure=p835.standard_pressure(1.8))
    assert levels[ALTITUDE, 0] == 2
    assert ground == pytest.approx(1.8, abs=2e-3)


@pytest.mark.parametrize("surface", [{}, {"ground": 0.0}, {"surface_pressure": 1013.25}])
def test_hydrostatic_heights_give_back_the_dry_standard_atmosphere(surface):
    z = np.arange(0, 40, 0.5)
    raw = column(z)
    raw[ALTITUDE], raw[VAPOUR] = np.nan, 0
    assert_allclose(prepare(raw, heights=False, **surface)[0][ALTITUDE], z, atol=2e-3)


def test_moist_air_is_thicker():
    pressure = np.array([1000.0, 900])
    vapour = air.density_from_specific_humidity(0.02, 300, pressure)
    raw = np.array([[np.nan] * 2, pressure, [300] * 2, vapour, [0] * 2])
    top = prepare(raw, 0, 1000, heights=False)[0][ALTITUDE, 1]
    assert top == pytest.approx(287.05 * 300 * (1 + 0.608 * 0.02) / 9806.65 * np.log(1 / 0.9), 3e-4)


def test_interpolation_follows_section_5():
    levels = np.array([[1.0, 3], [900, 700], [280, 270], [8, 2], [0.2, 0.4]])
    found = states(levels, 0.9, 2)
    share = np.array([-0.05, 0.5])
    assert_allclose(found[PRESSURE], 900 * (7 / 9) ** share)
    assert_allclose(found[TEMPERATURE], 280 - 10 * share)
    assert_allclose(found[VAPOUR], [8, 4])  # the lower is held, as 8 g m-3 saturates that air
    assert_allclose(found[LIQUID], [0.2, 0.3])
    levels[VAPOUR] = 4, 1
    assert_allclose(states(levels, 0.9, 2)[VAPOUR], 4 * 0.25**share)


def test_vapour_is_linear_next_to_a_dry_level():
    levels = np.array([[0.0, 2], [1000, 800], [280, 270], [4, 0], [0, 0]])
    assert_allclose(states(levels, 0.5, 2)[VAPOUR], [3, 0])


def test_noise_between_close_levels_is_not_extrapolated_far():
    levels = np.array([[1.0, 1.001], [900, 899], [280, 279], [5, 4], [0, 0]])
    _, pressure, temperature, vapour, _ = states(levels, 0)[:, 0]
    assert 970 < pressure < 1100
    assert temperature == 295
    assert vapour < 20


def test_the_standard_atmosphere_continues_above_the_top():
    levels = column()
    levels[PRESSURE] *= 0.9
    z = np.array([18.0, 50, 99])
    found, (pressure, temperature, vapour) = states(levels, *z), p835.standard(z)
    assert_allclose(found[PRESSURE], 0.9 * pressure)
    assert_allclose(found[TEMPERATURE], temperature)
    assert_allclose(found[VAPOUR], vapour * [1, 0.9, 0.9])


def test_mixed_phase_humidity_is_over_ice_when_cold():
    # Saturation at 20 and -40 degC: 23.39 hPa over water, and 0.1284 hPa over ice.
    temperature = np.array([293.15, 233.15])
    density = profile.density_from_mixed_phase_humidity(100, temperature, 0.0)
    assert_allclose(air.vapour_pressure(density, temperature), [23.39, 0.1284], rtol=1e-3)
