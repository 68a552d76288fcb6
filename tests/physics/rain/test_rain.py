"""The formulas of P.618, P.837, P.838 and P.841 on bare arrays, against worked values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from itugeo._physics.rain import p618, p837, p838, p841, scintillation

LONDON = {"lat": 51.5, "depth": 2.45273333 - 0.03138298, "rain_rate_001": 26.48052}


def london(frequency, elevation, probability, tilt=45):
    reference = p618.reference_loss(frequency, elevation, tilt, **LONDON)
    return p618.rain_loss(probability, reference, elevation, LONDON["lat"])


def test_coefficients():
    k, alpha = p838.coefficients([[1], [14.25], [100]], 0, [0, 90])
    expected_k = [[2.589271e-5, 3.079736e-5], [0.03918674, 0.04345122], [1.367108, 1.368047]]
    assert_allclose(k, expected_k, rtol=1e-6)
    expected_alpha = [[0.9690744, 0.8592205], [1.135280, 1.059053], [0.6814500, 0.6765405]]
    assert_allclose(alpha, expected_alpha, rtol=1e-6)


def test_rain_in_london():
    found = london(14.25, 31.07699124, [1, 0.1, 0.01, 0.001], tilt=0)
    assert_allclose(found, [0.4953171, 2.185847, 6.798072, 14.89982], rtol=1e-6)
    assert_allclose(london(30, [3, 30, 90], 0.1), [34.69547, 8.800421, 6.378508], rtol=1e-6)


@pytest.mark.parametrize("lat", [3.133, -3.133])
def test_rain_in_the_tropics(lat):
    elevation = [10, 10, 10, 25]
    reference = p618.reference_loss(30, elevation, 45, lat, 4.9579744 - 0.05, 99.1481136)
    found = p618.rain_loss([0.001, 0.003, 0.01, 0.1], reference, elevation, lat)
    assert_allclose(found, [147.1239, 155.7202, 151.0686, 47.05138], rtol=1e-6)


def test_no_depth_or_no_rain_is_exactly_no_loss():
    reference = p618.reference_loss(30, [[0], [3], [90]], 45, 10, [0, -1, 3], [50, 50, 0])
    assert_array_equal(reference, np.zeros((3, 3)))
    assert_array_equal(p618.rain_loss([0.001, 0.01, 5], 0, 10, 10), [0, 0, 0])


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (p618.reference_loss, (30, 30, 45, 50, 3, 40)),
        (p618.reference_loss, (30, 30, 45, 50, -1, 0)),
        (p618.rain_loss, (2, 10, 30, 50)),
        (p618.rain_loss, (0.1, 0, 30, 10)),
        (p618.xpd, (30, 30, 0.1, 45, 0)),
        (scintillation.spread, (30, 30, 50, 1, 0.5)),
        (scintillation.spread, (30, 30, 50, 100, 0.5)),
        (p837.monthly_rain_rate, (50, 31, 0, 280)),
        (p841.annual_probability, (1,)),
    ],
)
def test_nan_stays_in_its_cell(function, arguments):
    for index, value in enumerate(arguments):
        found = function(*arguments[:index], [value, np.nan], *arguments[index + 1 :])
        assert_array_equal(np.isnan(found), [False, True])


def test_blocks_and_layout_do_not_matter():
    depth = np.linspace(0.1, 5, 40_000).reshape(200, 200).T
    lat = np.linspace(-60, 60, 200)[:, None]
    whole = p618.reference_loss(30, 30, 45, lat, depth, 40)
    assert_allclose(
        whole[150], p618.reference_loss(30, 30, 45, lat[150], depth[150], 40), rtol=1e-14
    )
    assert p618.reference_loss(30, 30, 45, [], 3, 40).shape == (0,)


def test_cross_polarisation():
    assert_allclose(p618.xpd(14.25, 31.07699124, 1, 0, 0.4953171), 49.47770, rtol=1e-6)
    assert_allclose(
        p618.xpd([45, 7], 30, [0.05, 0.1], 45, [10, 1]), [25.40451, 22.53344], rtol=1e-6
    )
    assert p618.xpd(20, 30, 0.1, 45, 0) == np.inf
    assert_allclose(p618.scaled_xpd(30, 6, 4, 45, 45), 30 + 20 * np.log10(1.5))
    assert_allclose(p618.scaled_xpd(30, 6, 6, 45, 0), 30 - 10 * np.log10(0.032))


def test_scintillation():
    spread = scintillation.spread([14.25, 30], [31.07699124, 30], 50.38926, 1, [0.65, 0.5])
    assert_allclose(scintillation.fade([1, 0.1], spread), [0.2619319, 0.6703862], rtol=1e-6)
    assert scintillation.spread(30, 90, 50, 30, 0.5) == 0


def test_worst_month():
    assert_allclose(p841.annual_probability(0.1), 0.02126985, rtol=1e-6)
    assert_allclose(
        p841.worst_month_probability([1e-6, 50, 100]), [12e-6, 84.16325, 100], rtol=1e-6
    )
    annual = np.geomspace(1e-7, 100, 200)
    assert_allclose(
        p841.annual_probability(p841.worst_month_probability(annual)), annual, rtol=1e-13
    )


def test_rain_rate_is_the_root():
    """Made-up climates, with dry, frozen and drenched months, against SciPy's root."""
    random = np.random.default_rng(1)
    rainfall = random.choice([0, 1, 50, 900], (8, 12)) * random.random((8, 12))
    temperature = random.uniform(250, 312, (8, 12))
    mean_rate = 0.5874 * np.exp(0.0883 * np.maximum(temperature - 273.15, 0))
    raining = 100 * rainfall / (24 * p837.DAYS * mean_rate)
    mean_rate = np.where(raining > 70, rainfall / (0.7 * 24 * p837.DAYS), mean_rate)
    weights = np.minimum(raining, 70) * p837.DAYS / 365.25
    assert_allclose(p837.rain_probability(rainfall, temperature), weights.sum(axis=1), rtol=1e-13)

    def excess(ln_rate, place, probability):
        deviates = (ln_rate - np.log(mean_rate[place]) + 0.7938) / 1.26
        return weights[place] @ stats.norm.sf(deviates) - probability

    probability = np.array([[1e-5], [0.01], [0.5], [0.9999]]) * weights.sum(axis=1)
    found = p837.rain_rate(probability, rainfall, temperature)
    for (row, place), rate in np.ndenumerate(found):
        root = optimize.brentq(excess, -20, 20, args=(place, probability[row, place]), xtol=1e-13)
        assert_allclose(rate, np.exp(root), rtol=1e-10)


def test_rain_rate_where_it_is_dry_or_unknown():
    rainfall = np.array([[0.0], [50], [np.nan]]) * np.ones(12)
    assert_array_equal(p837.rain_rate(50, rainfall, 285), [0, 0, np.nan])


def test_a_year_of_like_months_has_the_rate_of_one_month():
    year = p837.rain_rate([0.01, 1, 60], 2 * p837.DAYS, 285)
    assert_allclose(p837.monthly_rain_rate([0.01, 1, 60], 30, 60, 285), year, rtol=1e-10)


def test_kernels_match_the_plain_formulas():
    random = np.random.default_rng(2)
    f, theta, tilt, lat, depth, rate, diameter, lg_p = random.uniform(
        [1, 0.01, 0, -60, 0.01, 0.1, 0, -3], [100, 90, 90, 60, 6, 160, 12, 0.7], (500, 8)
    ).T
    s, c, p = np.sin(np.radians(theta)), np.cos(np.radians(theta)), 10**lg_p
    k, alpha = p838.coefficients(f, theta, tilt)
    gamma, chi = k * rate**alpha, np.maximum(36 - abs(lat), 0)
    slant = np.where(theta >= 5, depth / s, 2 * depth / (np.sqrt(s**2 + 2 * depth / 8500) + s))
    r = 1 / (1 + 0.78 * np.sqrt(slant * c * gamma / f) - 0.38 * (1 - np.exp(-2 * slant * c)))
    steep = np.degrees(np.arctan(depth / (slant * c * r))) > theta
    length = np.where(steep, slant * r, depth / s)
    growth = 31 * (1 - np.exp(-theta / (1 + chi))) * np.sqrt(length * gamma) / f**2
    reference = gamma * length / (1 + np.sqrt(s) * (growth - 0.45))
    assert_allclose(p618.reference_loss(f, theta, tilt, lat, depth, rate), reference, rtol=1e-11)

    beta = np.where((p < 1) & (chi > 0), 0.005 * chi + (theta < 25) * (1.8 - 4.25 * s), 0)
    slope = 0.655 + 0.033 * np.log(p) - 0.045 * np.log(reference) - beta * (1 - p) * s
    expected = reference * (p / 0.01) ** -slope
    assert_allclose(p618.rain_loss(p, reference, theta, lat), expected, rtol=1e-11)

    x = 1.22 * 0.6 * diameter**2 * f * (np.sqrt(s**2 + 2.35e-4) + s) / 2000
    square = 3.86 * (x**2 + 1) ** (11 / 12) * np.sin(11 / 6 * np.arctan(1 / x))
    g = np.sqrt(np.where(x < 7, square - 7.08 * x ** (5 / 6), 0))
    expected = (3.6e-3 + 1e-4 * 70) * f ** (7 / 12) * g / s**1.2
    assert_allclose(scintillation.spread(f, theta, 70, diameter, 0.6), expected, rtol=1e-10)
