import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from itugeo._physics import p840
from itugeo._physics.gas import air, layers, line_sum, p835
from itugeo._physics.rays import ray_layers, trace

Z = np.arange(10001) / 100
WATER = p840.EDITIONS["p840-9"].water
LINES = np.array([1, 22.23508, 30, 53, 60.306056, 118.750334, 183.310087, 556.935985, 1000])


def paths(elevation, lower=np.inf, upper=np.inf, *, z=Z, state=None, liquid=0.0, ground=np.inf):
    state = p835.standard(z) if state is None else state
    arrays = (elevation, lower, upper, ground, np.inf, z, *state, liquid + 0 * z)
    return trace.Paths(*(np.asarray(each, float) for each in arrays), True, 1.0)


def gas(rays, frequency, merge=True):
    return sum(trace.loss(rays, np.asarray(frequency, float), True, None, merge)[1:])


def specific(frequency, z, kind=line_sum.LOSS):
    """Both gases in the standard atmosphere itself, and its refractive index."""
    pressure, temperature, vapour = p835.standard(z)
    e = vapour * temperature / 216.7
    state = pressure - e, temperature, e
    gases = line_sum.oxygen, line_sum.water_vapour
    return sum(each(frequency, *state, kind) for each in gases), air.refractive_index(*state)


def integral(frequency, elevation, lower, upper, kind=line_sum.LOSS):
    """Eq. 11 and 12, over the square root of height so that a level ray has no singularity."""
    nodes, weights = np.polynomial.legendre.leggauss(300)
    span = np.sqrt(upper - lower)
    root = span * (nodes + 1) / 2
    z = np.append(lower, lower + root**2)
    gamma, index = specific(frequency, z, kind)
    cosine = (6371 + lower) * index[0] / ((6371 + z) * index) * np.cos(np.radians(elevation))
    return (gamma[1:] / np.sqrt(1 - cosine[1:] ** 2) * root * span) @ weights


def test_worked_values():
    assert gas(paths(30), 28) == pytest.approx(0.4708117, abs=5e-8)
    assert gas(paths(30, 1.3, 8), 28) == pytest.approx(0.2437621, abs=5e-8)
    _, bending, excess, _ = trace.geometry(paths(30))
    assert np.radians(bending) == pytest.approx(5.479808e-4, abs=5e-11)
    assert excess == pytest.approx(4.788247e-3, abs=5e-10)
    assert trace.radiation(paths(30), np.array(28.0), None)[1] == pytest.approx(29.68, abs=5e-6)


@pytest.mark.parametrize("merge", [False, True])
def test_itu_slant_paths(shared, merge):
    table = pd.read_csv(shared / "validation" / "p676-13_slant_path.csv").fillna(np.inf)
    each = paths(table.elevation, table.lower_altitude, table.upper_altitude)
    assert_allclose(gas(each, table.frequency, merge), table.attenuation, rtol=1e-7)
    assert_allclose(np.radians(trace.geometry(each)[1]), table.bending_rad, rtol=1e-7)


@pytest.mark.compiled
@pytest.mark.parametrize("frequency", [10, 22.235, 57, 183.31])
@pytest.mark.parametrize("ends", [(90, 0, 100), (5, 0, 100), (1, 0, 100), (10, 2.5, 12)])
def test_layer_sum_is_the_integral(frequency, ends):
    assert gas(paths(*ends), frequency) == pytest.approx(integral(frequency, *ends), rel=2e-4)


@pytest.mark.compiled
def test_a_descending_ray_is_two_level_rays():
    each = paths(-2, 10)
    lowest = float(trace.geometry(each)[3])
    expected = integral(30, 0, lowest, 10) + integral(30, 0, lowest, 100)
    assert gas(each, 30) == pytest.approx(expected, rel=1e-3)


@pytest.mark.compiled
def test_reciprocity():
    """Down from 8 km and up to 10 km, against the same path as part of a ray from 10 km."""
    radius = specific(30, np.array([8.0, 10]))[1] * [6379, 6381]
    at_8 = np.degrees(np.arccos(radius[1] / radius[0] * np.cos(np.radians(2))))
    there = gas(paths(-2, 10, 10), 30) - gas(paths(at_8, 8, 10), 30)
    assert gas(paths(-at_8, 8, 10), 30) == pytest.approx(there, rel=1e-4)


@pytest.mark.compiled
@pytest.mark.parametrize("name", ["standard", "lowlat", "highlat_winter"])
def test_against_pycraf(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        atm, units = pytest.importorskip("pycraf.atm"), pytest.importorskip("astropy.units")
    source = getattr(atm, f"profile_{name}")

    def dry_air(height):  # pycraf puts a profile's pressure into the line sum as the dry pressure
        found = source(height)
        return found._replace(pressure=found.pressure - found.pressure_water)

    f = np.array([10.0, 30, 50, 94, 150])
    cache = atm.atm_layers(f * units.GHz, dry_air)
    z, table = Z[:8001], source(Z[:8001] * units.km)
    each = paths(
        10, z=z, state=(table.pressure.value, table.temperature.value, table.rho_water.value)
    )
    _, oxygen, water_vapour = trace.loss(each, f, True, None)

    def theirs(per_km):
        found = atm.atten_slant_annex1(10 * units.deg, 0 * units.m, {**cache, "atten_db": per_km})
        return [part.value for part in found]

    assert_allclose(oxygen, theirs(cache["atten_dry_db"])[0], rtol=1e-3)
    # Its water vapour lines are those of P.676-10, some 12 % stronger, so it gets ours.
    wet = np.zeros_like(cache["atten_db"])
    state = (cache[key][:, None] for key in ("press", "temp", "press_w"))
    wet[: cache["temp"].size] = line_sum.water_vapour(f, *state)
    loss, refraction, sky = theirs(cache["atten_dry_db"] + wet)
    assert_allclose(oxygen + water_vapour, loss, rtol=1e-3)
    assert trace.geometry(each)[1] == pytest.approx(-refraction, rel=1e-3)
    # Its brightness has no Planck correction, which is 0.024 K a GHz in warm air.
    assert_allclose(trace.radiation(each, f, None)[1] + 0.024 * f, sky, rtol=5e-3)


@pytest.mark.compiled
@pytest.mark.parametrize("count", [12, 37])
def test_merging_stays_within_a_thousandth_of_the_layer_sum(count):
    rng = np.random.default_rng(count)
    z = 0.2 + np.linspace(0, 1, count) ** 2 * rng.uniform(12, 48, (12, 1))
    pressure, temperature, vapour = p835.standard(z)
    state = (
        pressure,
        temperature + rng.normal(0, 3, z.shape),
        vapour * rng.lognormal(-1, 0.7, z.shape),
    )
    liquid = rng.uniform(-0.5, 0.5, z.shape).clip(0) * (z < 6)
    each = paths([[0.0], [1], [30]], z=z, state=state, liquid=liquid, ground=0.0)
    merged, whole = (trace.loss(each, LINES[:, None, None], True, WATER, m) for m in (True, False))
    assert (whole[0][:, 1:] == ray_layers.THROUGH).all()
    assert_allclose(merged, whole, rtol=1e-3)


@pytest.mark.compiled
@pytest.mark.parametrize("lower", [np.inf, 11.0])
def test_the_air_aloft_is_coarse_only_where_that_is_safe(lower):
    """Just beyond the margin of each line, through a rough stratosphere and a cloud in it."""
    rng = np.random.default_rng(0)
    z = np.tile(np.linspace(0, 1, 37) ** 2 * 48, (6, 1))
    pressure, temperature, vapour = p835.standard(z)
    state = pressure, temperature + rng.normal(0, 2, z.shape), vapour
    liquid = np.zeros(z.shape)
    liquid[0, 24] = 0.01
    each = paths(60, lower, z=z, state=state, liquid=liquid, ground=0.0)
    f = np.array([20.2, 24.3, 48.4, 71, 116.7, 120.8, 181.2, 185.4, 426.8, 554.9, 60.3, 30])
    found, whole = (trace.loss(each, f[:, None], True, WATER, fast) for fast in (True, False))
    assert_allclose(found, whole, rtol=1e-3)
    # A frequency for each ray gives the same, whichever kind its neighbours are of.
    own = trace.loss(each, f[6:], True, WATER)
    assert_allclose(own, np.diagonal(np.array(found)[:, 6:], axis1=1, axis2=2), rtol=1e-12)


def test_cloud_absorbs_at_its_own_temperature():
    z = np.array([0.0, 2, 2.001, 2.999, 3, 20])
    pressure, _, vapour = p835.standard(z)
    state, liquid = (pressure, np.full(6, 273.15), vapour), np.array([0, 0, 0.5, 0.5, 0, 0])
    each = paths(90, 2.001, 2.999, z=z, state=state, liquid=liquid)
    found = trace.loss(each, np.array(30.0), False, WATER)[1]
    assert found == pytest.approx(0.998 * 0.5 * 0.7708339, rel=1e-6)


def test_the_lower_end_has_the_surface_values_and_the_columns():
    _, *found = trace.lower_end(paths(90, liquid=np.maximum(0.1 - abs(Z - 2) / 10, 0)))
    assert_allclose(found, [0, 1.00031772, 1013.25, 288.15, 7.5, 15, 0.1], rtol=2e-4)


@pytest.mark.parametrize("frequency", [22.0, 55.0])
def test_recursions_match_the_closed_sums(frequency):
    def black(temperature):
        return 0.048 * frequency / np.expm1(0.048 * frequency / temperature)

    edges = layers.STANDARD_EDGES
    z = (edges[1:] + edges[:-1]) / 2
    loss = specific(frequency, z)[0] * np.diff(edges)
    glow, clear = black(p835.standard(z)[1]) * (10 ** (loss / 10) - 1), 10 ** (-loss.sum() / 10)
    down = black(2.73) * clear + glow @ 10 ** (-loss.cumsum() / 10)
    up = (0.6 * black(290) + 0.4 * down) * clear + glow @ 10 ** (-loss[::-1].cumsum()[::-1] / 10)
    _, *parts, _ = trace.radiation(paths(90), np.array(frequency), None)
    assert parts[0] == pytest.approx(down, rel=1e-6)
    assert trace.upwelling(frequency, 0.6, *parts, 290) == pytest.approx(up, rel=1e-6)


def test_an_opaque_sky_has_the_temperature_of_the_air():
    _, down, _, clear, _ = trace.radiation(paths(5), np.array(557.0), None)
    assert down == pytest.approx(0.048 * 557 / np.expm1(0.048 * 557 / 288.15), abs=0.01)
    assert clear == 0


@pytest.mark.compiled
def test_phase_is_the_integral_and_delay_its_slope():
    f = np.array([49.999, 50, 50.001])
    phase = trace.dispersion(paths(30), f, line_sum.PHASE)[1]
    assert phase[1] == pytest.approx(integral(50, 30, 0, 100, line_sum.PHASE), rel=1e-4)
    delay = trace.dispersion(paths(30), f, line_sum.DELAY)[1][1]
    assert delay == pytest.approx(-(phase[2] - phase[0]) / 0.002 / 360 * 1e3, rel=1e-5)


@pytest.mark.compiled
def test_frequencies_may_cross_the_rays_or_go_with_them():
    elevation, frequency = np.append(np.linspace(-1, 90, 299), np.nan), np.linspace(1, 300, 300)
    each = paths(elevation, z=Z[::200], liquid=0.1 * (Z[::200] < 3))
    some = slice(None, None, 23)
    for function in (
        lambda f: trace.loss(each, f, True, WATER),
        lambda f: trace.radiation(each, f, WATER),
    ):
        paired, crossed = np.array(function(frequency)), np.array(function(frequency[some, None]))
        assert_allclose(paired[:, some], np.diagonal(crossed[..., some], axis1=1, axis2=2), 1e-12)
        assert np.isnan(paired[1:, [0, -1]]).all()


def test_no_ray_at_all_gets_through():
    each = paths([-1, np.nan], z=Z[::200])
    f = np.array(30.0)
    for found in (
        trace.loss(each, f, True, WATER),
        trace.radiation(each, f, WATER),
        trace.lower_end(each),
    ):
        assert found[0].tolist() == [ray_layers.GROUNDED, ray_layers.NO_DATA]
        assert np.isnan(found[1:]).all()
