"""What the user says of a site list: which column is what, in which unit, and what to skip."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral

from itugeo._errors import InputError, Wording, phrase, setting
from itugeo._read.headers import SITES, Layout, Meaning, plain, recognise, stated_unit, unit_in
from itugeo._read.table import Column, Table
from itugeo._units import Unit

TERMINAL_NAMES = ("rain_rate_001", "rain_height", "tilt", "antenna_diameter")
NAMES = ("name", "lat", "lon", "altitude", "elevation", *TERMINAL_NAMES)
# The rank of a column that the user named, which beats that of any header.
CHOSEN = -1
SKIP = setting("skip_bad_rows", True)

_ALIASES = {"latitude": "lat", "longitude": "lon"}


def columns_setting(**columns: str | int | None) -> Wording:
    """Such as `columns={'lat': 3}`, or `--column lat=3`."""
    options = (f"--column {name}={_typed(column)}" for name, column in columns.items())
    return Wording(f"columns={columns!r}", " ".join(options))


def units_setting(name: str, unit: str) -> Wording:
    """Such as `units={'altitude': 'ft'}`, or `--unit altitude=ft`."""
    return Wording(f"units={ {name: unit}!r}", f"--unit {name}={_typed(unit)}")


def _typed(value: str | int | None) -> str:
    """As it is typed in any shell."""
    text = "none" if value is None else str(value)
    return text if re.fullmatch(r"[\w./]+", text) else f'"{text}"'


@dataclass(frozen=True)
class Choices:
    """The keywords of `read_sites`, checked. A column of None says that there is none."""

    columns: Mapping[str, str | int | None]
    units: Mapping[str, Unit]
    skip_bad_rows: bool

    @classmethod
    def checked(
        cls,
        columns: Mapping[str, str | int | None] | None,
        units: Mapping[str, str] | None,
        skip_bad_rows: bool,
    ) -> Choices:
        return cls(
            {name: _column(name, each) for name, each in _by_name("columns", columns).items()},
            {name: _unit(name, each) for name, each in _by_name("units", units).items()},
            skip_bad_rows,
        )

    @property
    def layout(self) -> Layout:
        """That of a site table, with the columns that the user named."""
        advice = phrase(
            "Say which columns to read, by header or by number from 1, as in {}.",
            columns_setting(lat=3, lon=4),
        )
        chosen = tuple((name, each) for name, each in self.columns.items() if each is not None)
        return SITES._replace(chosen=chosen, advice=advice, lenient=True)

    def apply(self, table: Table) -> None:
        """Give the named columns their meaning, and take that meaning from all others."""
        picked: dict[Column, str] = {}
        for name, wanted in table.layout.chosen:
            column = _find(table, name, wanted)
            if column in picked:
                problem = f"{table.source}: column {wanted!r} cannot be both {picked[column]} and"
                raise InputError(f"{problem} {name}.", table.layout.advice, "columns")
            picked[column] = name
        for column in table.columns:
            if column in picked:
                column.meaning = _chosen_meaning(column, picked[column])
            elif column.meaning and column.meaning.name in self.columns:
                is_open = column.meaning.name == "elevation" and not column.meaning.unit
                if not is_open:  # a bare "elevation" may yet be the altitude
                    column.meaning = None


def _by_name(argument: str, given: object) -> dict[str, object]:
    example = columns_setting(lat=3) if argument == "columns" else units_setting("altitude", "ft")
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        fix = phrase("as in {}.", example)
        raise InputError(f"{argument} must be a dict, not {given!r:.60},", fix, argument)
    allowed = NAMES if argument == "columns" else NAMES[1:]
    named = {}
    for key, value in given.items():
        name = _ALIASES.get(str(key).lower(), str(key).lower().replace("-", "_"))
        if name not in allowed or name in named:
            fault = "is given twice" if name in named else f"is not one of {', '.join(allowed)}"
            fix = phrase("Our name comes first, as in {}.", example)
            raise InputError(f"{key!r} {fault}.", fix, argument)
        named[name] = value
    return named


def _column(name: str, given: object) -> str | int | None:
    if isinstance(given, str):
        given = int(given) if given.isdecimal() else None if given.lower() == "none" else given
    if isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= 1:
        return int(given)
    if isinstance(given, str) and given.strip():
        return given
    if given is None and name not in ("lat", "lon"):
        return None
    problem = f"the column for {name} must be a header, or a number from 1, not {given!r:.60}"
    raise InputError(problem, argument="columns")


def _unit(name: str, given: object) -> Unit:
    try:
        unit = stated_unit(name, str(given))
    except InputError as error:
        if name != "elevation":
            raise
        fix = phrase("For heights, give {}.", units_setting("altitude", str(given)))
        raise InputError(f"{error}. It is the angle of the path.", fix, "units") from None
    if unit is None:
        raise InputError(f"{given!r} is not a unit of {name}", argument="units")
    return unit


def _find(table: Table, name: str, wanted: str | int) -> Column:
    if isinstance(wanted, int):
        found = [column for column in table.columns if column.number == wanted]
    else:
        found = [column for column in table.columns if column.header == wanted]
        found = found or [each for each in table.columns if plain(each.header) == plain(wanted)]
        # The unit may be left out, and may have come from a row of units.
        found = found or [
            each
            for each in table.columns
            if plain(re.split(r"[(\[]", each.header)[0]) == plain(wanted)
        ]
    if len(found) == 1:
        return found[0]
    listing = ", ".join(
        f"{each.number} {each.header or each.cells[0]!r:.40}" for each in table.columns[:30]
    )
    fault = "several columns" if found else "no column"
    problem = f"{table.source} has {fault} {wanted!r} for {name}. Its columns are: {listing}."
    raise InputError(problem, "Give a header or a number from these.", "columns")


def _chosen_meaning(column: Column, name: str) -> Meaning:
    if name == "name":
        return Meaning(name, None, CHOSEN)
    known = column.meaning or recognise(column.header, SITES)
    unit = known.unit if known and known.name == name else unit_in(column.header, name)
    return Meaning(name, unit, CHOSEN)
