"""Places that a table gives in one cell: a point in well-known text, or a pair of angles."""

from __future__ import annotations

import re

import numpy as np

from itugeo._errors import InputError, phrase
from itugeo._names import TENTATIVE, Header, Layout, Meaning, plain
from itugeo._read.sites.reading import SiteReading, columns_setting, title
from itugeo._read.tables.cells import parsed
from itugeo._read.tables.rows import WKT_POINT, Cell, number_pair
from itugeo._read.tables.table import Column, Table
from itugeo._units import unit_for

_LAT, _LON = "lat(?:itude)?", "(?:long?(?:itude)?|lng)"
_ORDERS = {
    ("lat", "lon"): re.compile(f"{_LAT}\\W*(?:and )?{_LON}"),
    ("lon", "lat"): re.compile(f"{_LON}\\W*(?:and )?{_LAT}"),
}
_ORDER = "(?:" + "|".join(each.pattern for each in _ORDERS.values()) + ")"
_POSITION = (
    r"(?:(?:site|station|gps|geo|geographic|the|wkt) ?)?"
    r"(?:wkt|geom(?:etry)?|shape|point(?: 2d)?|co ?ord(?:inate)?s?|position|location|gps)"
)
_HEADER = Header("position", f"(?:{_POSITION}(?: {_ORDER})?|{_ORDER})(?: wkt| deg| wgs ?84)?$", 2)


def with_positions(layout: Layout) -> Layout:
    """The layout of a table that has one column for both latitude and longitude."""
    return layout._replace(rules=(_HEADER, *layout.rules), needs=(("position",),))


def has_positions(table: Table) -> bool:
    """Whether a column holds any: a "location" may as well be the name of a town."""
    return any(_parts(cell) for each in table.candidates("position") for cell in each.cells)


def split_positions(reading: SiteReading) -> None:
    """If the places are in one column, give the table a column for each of their parts."""
    table = reading.table
    if ("position",) not in table.layout.needs:
        return
    candidates = table.candidates("position")
    if not candidates:
        raise InputError(f"{table.source} has no column for lat.", table.layout.advice, "columns")
    split = {column: [_parts(cell) for cell in column.cells] for column in candidates}
    column = max(split, key=lambda each: sum(map(bool, split[each])))
    for each in candidates:
        each.meaning = None
    is_blank = np.array([not parts for parts in split[column]])
    reading.reject_cells(column, is_blank, "is not a point, or a latitude and a longitude")
    padded = ([*parts, "", "", ""][:3] for parts in split[column])
    first, second, heights = (list[Cell](each) for each in zip(*padded, strict=True))

    order, reason = _order(reading, column, first, second)
    words = {"lat": "latitude", "lon": "longitude"}
    reading.assumptions.append(f"In {title(column)}, {words[order[0]]} comes first, {reason}.")
    cells = dict(zip(order, (first, second), strict=True))
    for name in ("lat", "lon"):
        table.add_of_point(name, Meaning(name, None, -1), cells[name])
    # Programs write 0 for no height.
    heights = [each if str(each).strip("0.") else "" for each in heights]
    if any(heights) and "altitude" not in reading.choices.columns:
        meaning = Meaning("altitude", unit_for("altitude", "m"), TENTATIVE)
        table.add_of_point("altitude (m)", meaning, heights)


def _parts(cell: Cell) -> list[str]:
    if point := WKT_POINT.fullmatch(str(cell)):
        has_height = (point["axes"] or "").upper() != "M"
        return point["numbers"].split()[: 3 if has_height else 2]
    return number_pair(cell)


def _misfits(table: Table, lat: list[Cell], lon: list[Cell]) -> int:
    """How many places these are not, by their compass letters or by lying beyond a pole."""
    (values, faults), (_, others) = (
        parsed(table, Column(name, Meaning(name, None, 0), cells))
        for name, cells in (("lat", lat), ("lon", lon))
    )
    return len(faults.keys() | others.keys()) + int((abs(values) > 90).sum())


def _order(
    reading: SiteReading, column: Column, first: list[Cell], second: list[Cell]
) -> tuple[tuple[str, ...], str]:
    """Which of "lat" and "lon" comes first, and how that is known."""
    table = reading.table
    if any(WKT_POINT.fullmatch(str(cell)) for cell in column.cells):
        return ("lon", "lat"), "as in all well-known text"
    usual, swapped = _misfits(table, first, second), _misfits(table, second, first)
    given = tuple(name for name in reading.choices.columns if name in ("lat", "lon"))
    # One row in ten may be a slip, and says nothing against the user or the header.
    is_plain = abs(usual - swapped) > len(first) / 10
    if not is_plain and given:
        return given, "in the order that was given"
    for order, pattern in _ORDERS.items():
        if not is_plain and pattern.search(plain(column.header)):
            return order, "as the header says"
    if is_plain:
        return ("lat", "lon") if usual < swapped else ("lon", "lat"), "since only that fits"
    key = column.header or column.number
    fix = phrase(
        "If latitude comes first, give {}. If longitude does, give {}.",
        *(columns_setting(lat=key, lon=key), columns_setting(lon=key, lat=key)),
    )
    index = int(np.argmax(reading.kept))
    problem = f"{column.cells[index]!r:.60} does not say which number is the latitude."
    raise InputError(f"{table.source}, {table.where(column, index)}: {problem}", fix, "columns")
