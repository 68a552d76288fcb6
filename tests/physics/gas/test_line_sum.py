import runpy
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from itugeo import p676
from itugeo._physics import compiled
from itugeo._physics.gas import line_sum
from itugeo._physics.gas.lines import OXYGEN, WATER_VAPOUR

# The equations once more, in plain NumPy
plain = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "plain_numpy.py"))

STANDARD = 1013.25, 288.15, 7.5


def states(count, seed=0):
    rng = np.random.default_rng(seed)
    pressure = 10 ** rng.uniform(-3, 3.05, count)
    return rng.uniform(1, 1000, count), pressure, rng.uniform(150, 330, count), pressure / 40


def test_worked_values():
    found = p676.specific_attenuation([12, 60, 130], *STANDARD)
    assert_allclose(found.oxygen, [0.008698264, 14.62347, 0.04150908], rtol=1e-6)
    assert_allclose(found.water_vapour, [0.009535388, 0.1548418, 0.7518447], rtol=1e-6)


def test_equal_to_the_plain_equations_also_at_line_centres():
    f, *state = states(300)
    centres = np.concatenate([OXYGEN[:, 0], WATER_VAPOUR[:-1, 0]])
    f[: centres.size] = centres
    assert_allclose(p676.specific_attenuation(f, *state), plain["specific"](f, *state), rtol=1e-10)


def test_the_corrected_entries_of_the_water_vapour_table():
    rows = {round(row[0]): row for row in WATER_VAPOUR}
    assert (rows[325][0], rows[471][2], rows[475][0]) == (325.152888, 3.597, 474.689092)
    assert (rows[552][1], rows[621][5]) == (0.1840, 4.856)


def test_a_spectrum_for_each_state_equals_one_value_at_a_time():
    f, *state = states(5)
    table = p676.specific_attenuation(f[:3, None], *state)
    spread = np.broadcast_arrays(f[:3, None], *state)
    assert table.oxygen.shape == (3, 5)
    assert_allclose(table, p676.specific_attenuation(*spread), rtol=1e-13)


@pytest.mark.parametrize("argument", range(4))
def test_nan_and_masked_items_spoil_only_themselves(argument):
    values = list(states(3))
    clean = np.array(p676.specific_attenuation(*values))
    clean[:, 1] = np.nan
    values[argument] = np.ma.array(values[argument], mask=[0, 1, 0])
    assert_allclose(p676.specific_attenuation(*values), clean, rtol=1e-13)


def test_integers_and_float32_are_computed_in_float64():
    found = p676.specific_attenuation(np.int16(60), np.float32(1013.25), 288, np.float32(7.5))
    assert found == p676.specific_attenuation(60.0, 1013.25, 288.0, 7.5)


def test_no_air_no_loss():
    assert p676.specific_attenuation(60, 0, 250, 0) == (0, 0)
    assert p676.specific_attenuation([], *STANDARD).oxygen.shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((30e9, *STANDARD), "Hz"),
        ((30000, *STANDARD), "MHz"),
        ((0.5, *STANDARD), "1 to 1000 GHz"),
        ((30, 101325, 288, 7.5), "Pa"),
        ((30, 1013, 15, 7.5), "Celsius"),
        ((30, 1013, 288, -5), "vapour_density -5"),
        (("30", *STANDARD), "must be numbers"),
    ],
)
def test_slips_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        p676.specific_attenuation(*arguments)


def test_phase_equals_the_plain_equations():
    f, *state = states(20)
    assert_allclose(p676.specific_phase(f, *state), plain["phase"](f, *state), rtol=1e-9)


@pytest.mark.parametrize("gas", [line_sum.oxygen, line_sum.water_vapour])
def test_delay_is_the_slope_of_phase(gas):
    f, state = np.array([10.0, 22, 57, 100, 300]), (1000.0, 280.0, 10.0)
    slope = (gas(f + 1e-4, *state, line_sum.PHASE) - gas(f - 1e-4, *state, line_sum.PHASE)) / 2e-4
    assert_allclose(gas(f, *state, line_sum.DELAY), -slope / 360 * 1e3, rtol=1e-6)


@pytest.mark.compiled
def test_the_vector_exp_and_log_agree_with_libm():
    both = numba.njit(lambda x: (compiled.exp(x), compiled.log(abs(x))))
    x = np.random.default_rng(1).uniform(-600, 600, 2000)
    assert_allclose([both(each) for each in x], np.transpose([np.exp(x), np.log(abs(x))]), 2e-14)
    assert np.isnan(both(np.nan)).all()


@pytest.mark.compiled
def test_the_kernel_uses_vector_instructions():
    fresh = numba.njit(**compiled._OPTIONS)(line_sum.line_sum.py_func)
    fresh(line_sum.LOSS, (0, 2), np.ones((1, 4)), *np.full((3, 4), 300.0), np.empty((2, 1, 4)))
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert any(f"fdiv contract <{width} x double>" in code for width in (2, 4, 8))


@pytest.mark.compiled
def test_the_kernel_releases_the_gil_and_threads_agree():
    assert line_sum.line_sum.targetoptions["nogil"]
    values, found = states(20000), []
    threads = [
        threading.Thread(target=lambda: found.append(p676.specific_attenuation(*values)))
        for _ in range(3)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert np.array_equal(found[0], found[1]) and np.array_equal(found[0], found[2])
