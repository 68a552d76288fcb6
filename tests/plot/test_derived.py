"""A field that was worked out from a result is not drawn under the result's name."""

import matplotlib.pyplot as plt
import pytest
import xarray as xr

import itugeo

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
PAIR = xr.Dataset(coords={"lat": ("site", [51.5, 1.3]), "lon": ("site", [-0.14, 103.8])})
WORLD = itugeo.grid(20)

RESULTS = {
    "map": lambda: WORLD.itu.availability(3, 30, 30),
    "map with rain": lambda: WORLD.itu.availability(6, 30, 30, rain=True),
    "margins": lambda: LONDON.itu.availability([3, 2, 1], 30, 30),
    "poor margins": lambda: LONDON.itu.availability([0.35, 0.4, 0.45], 30, 30),
    "poor map": lambda: WORLD.itu.availability(0.3, 30, 30),
    "sites with rain": lambda: PAIR.itu.availability(6, 30, 30, rain=True),
    "all beyond the maps": lambda: PAIR.itu.availability(90, 30, 30),
    "diversity": lambda: PAIR.itu.diversity(6, [20, 30], 30),
}


@pytest.fixture
def words(seen):
    def drawn(field):
        field.itu.plot()
        return seen.words(plt.gcf())

    return drawn


@pytest.mark.parametrize("result", RESULTS)
def test_an_availability_and_its_outage_are_told_apart(result, words):
    held = RESULTS[result]().compute()
    assert "Availability against" in words(held)
    plt.close("all")
    drawn = words(100 - held)
    assert "Outage against" in drawn and "100 % minus an availability" in drawn
    assert "Availability" not in drawn


def test_the_bounds_of_an_outage_are_turned_round_under_any_name(words):
    outage = 100 - RESULTS["all beyond the maps"]()
    drawn = words(outage.assign_attrs(long_name="time lost"))
    assert "Time lost" in drawn and "≤ 0.1000 %" in drawn and "≥ 0.1" not in drawn
    assert outage.bound.values.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("derive", "title"),
    [
        (lambda: 100 - LONDON.itu.availability(2, [20, 30], 30), "Share of the time against"),
        (lambda: RESULTS["map with rain"]() / 100, "Share of the time against"),
        (lambda: RESULTS["margins"]() - 95, "Difference in availability against"),
    ],
    ids=["could be either", "fraction", "difference"],
)
def test_other_arithmetic_claims_no_more_than_is_known(derive, title, words):
    assert title in words(derive())
