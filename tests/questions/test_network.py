"""The outage of many sites, against SciPy and a plain simulation. The networks are made up."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from itugeo._physics.rain import network, normal
from itugeo._physics.rain.diversity import Thresholds


def made_up(count, width, loss):
    """Sites scattered over a square of `width` km, with thresholds for loss about `loss`."""
    random = np.random.default_rng(count)
    x, y = random.uniform(0, width, (2, count))
    rain = stats.norm.isf(random.uniform(0.03, 0.08, count))
    distances = np.hypot(x[:, None] - x, y[:, None] - y)
    return Thresholds(rain, random.normal(loss, 0.3, count)), distances


def correlations(d):
    return (
        0.7 * np.exp(-d / 60) + 0.3 * np.exp(-((d / 700) ** 2)),
        0.94 * np.exp(-d / 30) + 0.06 * np.exp(-((d / 500) ** 2)),
    )


def all_out(sites, distances, chosen):
    chance = 1.0
    for thresholds, matrix in zip(sites, correlations(distances), strict=True):
        law = stats.multivariate_normal(
            cov=matrix[np.ix_(chosen, chosen)], abseps=1e-7, maxpts=20_000, seed=0
        )
        chance *= law.cdf(-thresholds[list(chosen)])
    return chance


@pytest.mark.parametrize("rho", [0, 0.3, 0.95, 0.9999])
@pytest.mark.parametrize(("h", "k"), [(0, 0), (0, -1), (1.5, 0), (2, 3), (-2, 3), (-1, -1)])
def test_joint_tail(h, k, rho):
    def density(u):
        return np.exp(-((h - k) ** 2) / (2 * np.cos(u) ** 2) - h * k / (1 + np.sin(u)))

    shared = integrate.quad(density, 0, np.arcsin(rho), epsabs=1e-14)[0] / (2 * np.pi)
    expected = stats.norm.sf(h) * stats.norm.sf(k) + shared
    assert_allclose(normal.joint_tail(h, k, rho), expected, rtol=1e-9)


def test_joint_tail_at_its_limits():
    found = normal.joint_tail([1, 1, np.inf, -np.inf, np.nan], [1, 2, 1, 1, 1], [1, 1, 0.5, 0.5, 1])
    assert_allclose(found, stats.norm.sf([1, 2, np.inf, 1, np.nan]), rtol=1e-12)


@pytest.mark.parametrize(("needed", "loss"), [(1, 0.6), (2, 1.6), (4, 3.9)])
def test_four_sites_against_scipy(needed, loss):
    """By inclusion and exclusion over the sets of sites that are all out."""
    sites, distances = made_up(4, 90, loss)
    failures, expected = 5 - needed, 0.0
    for size in range(failures, 5):
        sets = itertools.combinations(range(4), size)
        times = math.comb(size - 1, failures - 1)
        sign = (-1) ** (size - failures)
        expected += sign * times * sum(all_out(sites, distances, each) for each in sets)
    assert 5e-6 < expected < 2e-4
    assert network.outage(sites, distances, needed) == pytest.approx(expected, rel=0.01)


def test_twelve_sites_against_a_plain_simulation():
    sites, distances = made_up(12, 200, -0.5)
    random, trials = np.random.default_rng(0), 600_000
    out = np.ones((trials, 12), dtype=bool)
    for thresholds, matrix in zip(sites, correlations(distances), strict=True):
        out &= random.multivariate_normal(np.zeros(12), matrix, trials) > thresholds
    expected = np.mean(out.sum(axis=1) >= 2)  # about 0.09, so it is good to 0.4 %
    assert network.outage(sites, distances, 11) == pytest.approx(expected, rel=0.015)


def test_thirty_far_sites_are_binomial():
    sites = Thresholds(np.full(30, 1.6), np.full(30, 0.9))
    expected = stats.binom.sf(4, 30, stats.norm.sf(1.6) * stats.norm.sf(0.9))
    assert 1e-5 < expected < 2e-5
    distances = 1e4 * (1 - np.eye(30))
    assert network.outage(sites, distances, 26) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("needed", [1, 2, 3])
def test_sites_at_one_place_fail_in_the_order_of_their_margins(needed):
    sites = Thresholds(np.full(3, 1.6), np.array([1.0, 3.4, 2.0]))
    expected = stats.norm.sf(1.6) * stats.norm.sf([3.4, 2.0, 1.0][needed - 1])
    assert network.outage(sites, np.zeros((3, 3)), needed) == pytest.approx(expected, rel=0.01)


def test_the_result_repeats_in_any_order_of_the_sites():
    sites, distances = made_up(3, 50, 1)
    backwards = Thresholds(sites.rain[::-1], sites.loss[::-1])
    assert network.outage(sites, distances, 2) == network.outage(
        backwards, distances[::-1, ::-1], 2
    )


def test_sites_that_never_or_always_fail_in_rain():
    sites = Thresholds(np.full(4, 1.6), np.array([np.inf, -np.inf, -np.inf, -np.inf]))
    distances = 1e4 * (1 - np.eye(4))
    assert network.outage(sites, distances, 1) == 0
    assert network.outage(sites, distances, 2) == pytest.approx(stats.norm.sf(1.6) ** 3, rel=0.01)


def test_a_result_that_is_too_rough_says_so(monkeypatch):
    monkeypatch.setattr(network, "_STANDARD_ERROR", 1e-9)
    monkeypatch.setattr(network, "_MOST_RUNS", 11)
    with pytest.warns(UserWarning, match="standard error"):
        network.outage(*made_up(3, 50, 1), 2)
