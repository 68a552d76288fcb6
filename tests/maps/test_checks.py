"""Real maps pass the plausibility checks, and the same maps out of place do not."""

import numpy as np
import pytest

from itugeo._maps.catalogue import PRODUCTS
from itugeo._maps.install.checks import check_landmarks, check_map, check_order
from itugeo._maps.store import cube


def shifted(values, degrees):
    """The map moved east, with its last column again a copy of the first."""
    period = values.shape[1] - 1
    moved = np.roll(values[:, :period], round(period * degrees / 360), axis=1)
    return np.column_stack([moved, moved[:, 0]])


def check(values, name, variable, level):
    row = next(row for row in PRODUCTS[name].variables if row.name == variable)
    check_map(values, row, "the map")
    check_landmarks(values, row, level, PRODUCTS[name].grid, "the map")


def assert_only_its_place_passes(values, *what):
    check(values, *what)
    for moved, words in (
        (values[::-1], "flipped north to south,"),
        (shifted(values, 180), "shifted by about 180 degrees"),
    ):
        with pytest.raises(ValueError, match=f"the map: it is {words}"):
            check(moved, *what)


@pytest.mark.parametrize(
    "what",
    [
        ("p840-8", "reduced_liquid_content", 1),
        ("p836-6", "vapour_density", 99),
        ("p836-6", "vapour_content", 0.1),
        ("p836-6", "vapour_scale_height", 1),
    ],
)
def test_a_2019_map_out_of_place_is_refused(decoded, what):
    values = decoded(cube(what[0]), *what[1:])
    assert_only_its_place_passes(values, *what)
    with pytest.raises(ValueError, match="mirrored east to west"):
        check(values[:, ::-1], *what)
    with pytest.raises(ValueError, match="shifted"):
        check(np.roll(values, 1, axis=1), *what)


@pytest.mark.parametrize("name", ["p840-9", "p840-9-lognormal", "p2145-0", "p2145-0-weibull"])
def test_every_2023_variable_out_of_place_is_refused(maps_2023, decoded, name):
    maps = cube(name)
    for variable, stored in maps.variables.items():
        level = 1 if stored.has_levels else None
        assert_only_its_place_passes(decoded(maps, variable, level), name, variable, level)


@pytest.mark.parametrize("month", [1, 7])
def test_the_seasons_do_not_trip_the_checks(decoded, month):
    # P.1510 has the only real monthly maps that come with the installation.
    assert_only_its_place_passes(
        decoded(cube("p1510-1", month), "temperature"), "p1510-1", "temperature", None
    )


def test_a_wet_belt_far_from_the_equator_passes(decoded):
    north = PRODUCTS["p836-6"].grid.latitudes()[:, np.newaxis]
    values = decoded(cube("p836-6"), "vapour_content", 50)
    for centre in (-25, 25):
        season = 0.5 + np.exp(-(((north - centre) / 20) ** 2))
        assert_only_its_place_passes(values * season, "p836-6", "vapour_content", 50)


@pytest.mark.parametrize(
    ("name", "variable"),
    [("p840-8", "reduced_liquid_content"), ("p836-6", "vapour_density")],
)
def test_real_levels_pass_in_their_order_only(decoded, name, variable):
    maps = cube(name)
    stack = [decoded(maps, variable, level) for level in maps.levels]
    for index in range(1, len(stack)):
        check(stack[index], name, variable, maps.levels[index])
        check_order(stack[index - 1], stack[index], "this", "that")
        if maps.levels[index] <= 95:
            with pytest.raises(ValueError, match="this: it exceeds that"):
                check_order(stack[index], stack[index - 1], "this", "that")
