"""The public formulas of P.618, P.838 and P.841: worked values, limits and refusals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from itugeo import p618, p838, p841

LONDON = {"lat": 51.5, "altitude": 0.03138298, "rain_height": 2.452733, "rain_rate_001": 26.48052}
UNDER_RAIN = {"altitude": 0.03138298, "rain_height": 2.452733}
FITS = {"fit": (0.6, 1.0), "to_fit": (1.37, 0.95)}
COAST = {"lat": 56, "altitude": 0.1, "gradient_probability": 10, "wet_refractivity": 40}
PAIR = {"margin_1": 3, "margin_2": 5, "rain_probability_1": 4, "rain_probability_2": 6}


def test_worked_values():
    rain = p618.rain_attenuation(14.25, 31.07699124, [1, 0.001], tilt=0, **LONDON)
    assert_allclose(rain, [0.4953171, 14.89982], rtol=1e-6)
    any_loss = p618.path_rain_probability([31.07699124, 90], rain_probability=5.36151, **UNDER_RAIN)
    assert_allclose(any_loss, [7.341942, 5.36151], rtol=1e-6)
    fade = p618.scintillation(30, 30, 0.1, wet_refractivity=50.38926, antenna_diameter=1)
    assert_allclose(fade, 0.6703862, rtol=1e-6)
    assert_allclose(p618.cross_polarisation(7, 30, 0.1, rain=1), 22.53344, rtol=1e-6)
    assert_allclose(p618.scaled_rain(10, 20, 30), 19.08840, rtol=1e-6)
    assert_allclose(p838.specific_attenuation(100, 0, 10, 0), 1.367108 * 10**0.68145, rtol=1e-6)
    assert_allclose(p841.annual_probability(0.1), 0.02126985, rtol=1e-6)
    assert_allclose(p841.worst_month_probability(50), 84.16325, rtol=1e-6)


def test_limits_of_the_probability_of_any_loss():
    found = p618.path_rain_probability(
        30, altitude=[0, 0, 4, 0], rain_height=3, rain_probability=[0, 100, 5, np.nan]
    )
    assert_array_equal(found, [0, 100, 0, np.nan])


@pytest.mark.parametrize("raining", [0.025, 0.3, 4, 7])
def test_the_fit_is_least_squares_below_the_probability_of_rain(raining):
    levels = np.array([0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5])
    levels = levels[levels < raining]
    loss = p618.rain_attenuation(30, 20, levels, **LONDON)
    sigma, mean = np.polyfit(stats.norm.isf(levels / raining), np.log(loss), 1)
    assert_allclose(p618.lognormal_fit(30, 20, rain_probability=raining, **LONDON), [mean, sigma])


def test_the_fit_where_there_is_too_little_rain():
    fit = p618.lognormal_fit(30, 20, rain_probability=[0, 0.02, np.nan], **LONDON)
    assert_array_equal(fit.sigma, [0, 0, np.nan])
    assert_allclose(np.exp(fit.mean[:2]), p618.rain_attenuation(30, 20, 0.01, **LONDON))
    dry = p618.lognormal_fit(30, 20, rain_probability=5, **{**LONDON, "rain_rate_001": 0})
    assert dry == (-np.inf, 0)
    assert p618.diversity_outage(10, fit_1=dry, fit_2=(1, 1), **{**PAIR, "margin_1": 0}) == 0


def test_simultaneous_rain_and_risk_are_inverses():
    loss = p618.simultaneous_rain(5, 20, 30, [0.1, 50, 99], **FITS)
    assert_allclose(p618.simultaneous_risk(5, 20, 30, loss, **FITS), [0.1, 50, 99])
    assert p618.simultaneous_rain(0, 20, 30, **FITS) == 0
    assert_array_equal(p618.simultaneous_risk(0, 20, 30, [0, 1], **FITS), [0, 0])


def test_two_sites_at_one_place_and_far_apart():
    alone = [4 * stats.norm.sf(np.log(3) - 1), 6 * stats.norm.sf(np.log(5) - 1)]
    found = p618.diversity_outage([0, 20_000], fit_1=(1, 1), fit_2=(1, 1), **PAIR)
    assert_allclose(found, [4 * stats.norm.sf(np.log(5) - 1), np.prod(alone) / 100])


@pytest.mark.parametrize("worst_month", [False, True])
@pytest.mark.parametrize("diameter", [0, 3])
def test_low_angle_fading_falls_to_the_scintillation_at_5_degrees(worst_month, diameter):
    angles = np.linspace(0.5, 5, 200)
    fade = p618.low_angle_fading(
        20, angles, 0.1, antenna_diameter=diameter, worst_month=worst_month, **COAST
    )
    assert fade[0] > 25
    assert np.all((np.diff(fade) < 0) & (np.diff(fade) > -1))
    at_5 = p618.scintillation(20, 5, 0.1, wet_refractivity=40, antenna_diameter=diameter)
    assert_allclose(fade[-1], at_5)


def test_deep_fading_in_the_worst_month():
    """The law in its linear form, with the terms for high ground and for latitude."""
    site = {**COAST, "altitude": 1}
    apparent = np.radians(0.5 + 1 / (2.0078575 + 0.21631 + 0.021414)) * 1000
    factor = 10**1.5 * 10 ** ((70 + 3) / 10)
    expected = 10 * np.log10(factor * 20**0.9 / 0.01 / (1 + apparent) ** 5.5)
    assert_allclose(p618.low_angle_fading(20, 0.5, 0.01, worst_month=True, **site), expected)


def test_numbers_give_numbers_and_nan_gives_nan():
    calls = [
        lambda x: p618.rain_attenuation(x, 30, 1, **LONDON),
        lambda x: p618.path_rain_probability(x, rain_probability=5, **UNDER_RAIN),
        lambda x: p618.lognormal_fit(x, 30, rain_probability=5, **LONDON).sigma,
        lambda x: p618.scintillation(x, 30, 1, wet_refractivity=50),
        lambda x: p618.low_angle_fading(x, 1, 1, **COAST),
        lambda x: p618.cross_polarisation(x, 30, 1, rain=3),
        lambda x: p618.scaled_cross_polarisation(30, x, 10),
        lambda x: p618.scaled_rain(3, x, 30),
        lambda x: p618.simultaneous_rain(3, x, 30, **FITS),
        lambda x: p618.simultaneous_risk(3, x, 30, 5, **FITS),
        lambda x: p618.diversity_gain(10, x, 30, 10, 45),
        lambda x: p618.diversity_outage(x, fit_1=(1, 1), fit_2=(1, 1), **PAIR),
        lambda x: p838.specific_attenuation(x, 30, 10),
        p841.annual_probability,
        p841.worst_month_probability,
    ]
    for call in calls:
        assert isinstance(call(20), float)
        assert_array_equal(np.isnan(call([20, np.nan])), [False, True])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: p618.rain_attenuation(80, 30, 1, **LONDON), "1 to 55 GHz. extrapolate=True"),
        (lambda: p618.rain_attenuation(120, 30, 1, extrapolate=True, **LONDON), "p838"),
        (lambda: p618.rain_attenuation(30, 30, 99.9, **LONDON), "availability give 0.1"),
        (lambda: p618.rain_attenuation(30, 30, 1, **{**LONDON, "altitude": 31}), "metres"),
        (lambda: p618.scintillation(30, 3, 1, wet_refractivity=50), "low_angle_fading"),
        (lambda: p618.low_angle_fading(30, 6, 1, **COAST), "use scintillation"),
        (lambda: p618.low_angle_fading(30, 2, 1, water_share=50, **COAST), "^water_share 50"),
        (lambda: p618.low_angle_fading(45, 2, 1, antenna_diameter=70, **COAST), "smaller"),
        (lambda: p618.cross_polarisation(5, 30, 1, rain=1), "scaled_cross_polarisation"),
        (lambda: p618.cross_polarisation(20, 70, 1, rain=1), "0 to 60 degrees"),
        (lambda: p618.scaled_rain(3, 20, 60), "^to_frequency 60 GHz"),
        (lambda: p618.simultaneous_rain(3, 30, 20, **FITS), "upwards only"),
        (lambda: p618.simultaneous_rain(3, 2, 50, **FITS), "no link"),
        (lambda: p618.simultaneous_rain(3, 20, 30, fit=(1, 0), to_fit=(1, 1)), "too little rain"),
        (lambda: p618.simultaneous_rain(3, 20, 30, fit=1, to_fit=(1, 1)), "must be a pair"),
        (lambda: p618.diversity_gain(10, 20, 30, 50, 45), "diversity_outage"),
        (lambda: p618.diversity_gain(10, 20, 30, 10, 120), "^baseline_angle 120"),
        (lambda: p838.coefficients(0.5, 30), "P.838-3, 1 to 1000 GHz"),
        (lambda: p838.specific_attenuation(20, 30, -1), "rain_rate -1"),
        (lambda: p841.annual_probability(101), "0 to 100 %"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
