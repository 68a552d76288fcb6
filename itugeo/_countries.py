"""The name and the bounds of a country, from its English name or its ISO 3166 code."""

from __future__ import annotations

import csv
import difflib
import functools
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from itugeo._errors import InputError

# Written by scripts/make_coastlines.py, from Natural Earth.
TABLE = Path(__file__).with_name("countries.csv")
# Their land, in shapely's ragged arrays. It holds the steps from point to point, which pack well.
SHAPES = TABLE.with_suffix(".npz")
SHAPE_UNIT = 0.001  # of a step, in degrees

_SHORT_FORMS = {"saint": "st", "the": "", "and": ""}


class _Country(NamedTuple):
    name: str
    bounds: tuple[float, float, float, float]


def simplified(name: str) -> str:
    """A name without its case, accents, punctuation and small words."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return "".join(_SHORT_FORMS.get(word, word) for word in re.findall(r"[^\W_]+", unaccented))


@functools.cache
def _countries() -> dict[str, _Country]:
    """Each country under its codes in capitals, and under each of its names, simplified."""
    found = {}
    with TABLE.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            names = row["names"].split("|")
            west, south, east, north = (float(row[k]) for k in ("west", "south", "east", "north"))
            for key in (row["alpha_2"], row["alpha_3"], *map(simplified, names)):
                if key:
                    found[key] = _Country(names[0], (west, south, east, north))
    return found


def _near_names(wanted: str) -> list[str]:
    """The countries whose names hold this one, or else are spelled nearly like it."""
    countries = _countries()
    names = [key for key in countries if key.islower()]
    holding = [name for name in names if len(wanted) > 3 and wanted in name]
    near = holding or difflib.get_close_matches(wanted, names, cutoff=0.7)
    return list(dict.fromkeys(countries[name].name for name in near))[:4]


def country_bounds(name: str) -> tuple[float, float, float, float]:
    """West, south, east and north of a country in degrees, with a little margin.

    Far islands and overseas parts are left out. Across the date line, east is less than west.
    """
    return _country(name).bounds


def country_name(name: str) -> str:
    """The first of its names in the table."""
    return _country(name).name


def _country(name: str) -> _Country:
    fix = "Give an English name or an ISO 3166 code, such as Switzerland, CH or CHE."
    if not isinstance(name, str):
        raise InputError(f"a country must be one name, not {name!r:.60}.", fix, "country")
    countries, wanted = _countries(), simplified(name)
    code = name.replace(".", "").strip().upper()
    if country := countries.get(code) or countries.get(wanted):
        return country
    if near := _near_names(wanted):
        fix = f"Did you mean {' or '.join(near)}?"
    raise InputError(f"no country is known as {name!r:.60}.", fix, "country")
