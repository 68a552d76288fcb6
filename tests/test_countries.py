"""The bounds of countries. The places are from an atlas."""

import csv

import pytest

from itugeo._countries import TABLE, country_bounds
from itugeo._errors import InputError


def holds(bounds, lon, lat):
    west, south, east, north = bounds
    return (lon - west) % 360 <= (east - west) % 360 and south <= lat <= north


def test_switzerland_has_a_little_margin():
    extremes = (5.956, 45.818, 10.492, 47.808)
    for edge, extreme, outward in zip(country_bounds("CH"), extremes, (-1, -1, 1, 1), strict=True):
        assert 0.1 < (edge - extreme) * outward < 0.4


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("France", [(-4.5, 48.4), (9.2, 41.4)], [(-52.3, 4.9), (55.4, -20.9)]),
        ("Norway", [(7.0, 58.0), (31.1, 70.4)], [(15.6, 78.2), (-8.5, 71.0)]),
        ("USA", [(-124.4, 40.4), (-81.8, 24.6), (-67.0, 44.9)], [(-149.9, 61.2), (-157.9, 21.3)]),
        ("Alaska", [(-149.9, 61.2), (-156.8, 71.3)], [(-122.3, 47.6)]),
        ("Russia", [(20.5, 54.7), (131.9, 43.1), (-169.8, 66.2)], [(0, 55), (-150, 60)]),
        ("Fiji", [(178.4, -18.1), (-178.8, -18.2)], [(0, -18), (-175.2, -21.1)]),
        ("New Zealand", [(174.8, -36.8), (168.1, -46.9)], [(-176.6, -44.0), (-171.8, -9.2)]),
        ("Malaysia", [(101.7, 3.1), (116.1, 6.0)], [(106.8, -6.2)]),
        ("Spain", [(-8.4, 43.4), (4.3, 39.9)], [(-16.3, 28.5)]),
    ],
)
def test_near_islands_are_in_and_far_ones_are_out(name, inside, outside):
    bounds = country_bounds(name)
    assert all(holds(bounds, *place) for place in inside)
    assert not any(holds(bounds, *place) for place in outside)


@pytest.mark.parametrize(
    "names",
    [
        ("Switzerland", " SWITZERLAND ", "ch", "CHE"),
        ("United States", "the United States of America", "U.S.A.", "us"),
        ("United Kingdom", "uk", "GB", "Great Britain"),
        ("Côte d'Ivoire", "cote d ivoire", "Ivory Coast"),
        ("Saint Lucia", "St. Lucia"),
        ("Trinidad and Tobago", "Trinidad & Tobago"),
        ("Andorra", "AND"),
        ("Namibia", "NA"),
    ],
)
def test_names_and_codes_in_any_spelling(names):
    assert len({country_bounds(name) for name in names}) == 1


def test_every_name_leads_to_its_own_row():
    with TABLE.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 240
    for row in rows:
        bounds = tuple(float(row[edge]) for edge in ("west", "south", "east", "north"))
        assert {country_bounds(name) for name in row["names"].split("|")} == {bounds}


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("Swizerland", "Did you mean Switzerland"),
        ("Korea", "North Korea or South Korea"),
        ("Congo", "Democratic Republic of the Congo or Republic of the Congo"),
        ("", "ISO 3166 code"),
        (["CH", "AT"], "one name"),
    ],
)
def test_an_unknown_name_gets_advice(name, advice):
    with pytest.raises(InputError, match=advice):
        country_bounds(name)
