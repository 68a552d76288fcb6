"""Numbers as people type them: decimal commas, thousands, units, and degrees with minutes."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from itugeo._names import plain, stated_unit
from itugeo._read.tables.rows import Cell
from itugeo._read.tables.table import Column, Table
from itugeo._units import Array, Unit, checked, unit_for
from itugeo._vocabulary import QUANTITIES

_ANGLES = ("lat", "lon", "elevation", "tilt")
_BLANK = {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"}
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2013\u2014", "-")
    | dict.fromkeys("\u2032\u2018\u2019\xb4`", "'")
    | dict.fromkeys("\u2033\u201c\u201d", '"')
    | dict.fromkeys("º˚", "°")
)

_DECIMAL = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?")
# 1.234 and 1,234 are each either a little over one or over a thousand.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_WITH_UNIT = re.compile(r"([+-]?[.,]?\d(?:[\d.,' ]*\d)?\.?(?:e[+-]?\d+)?) ?([a-z%°].*)?")

_PART = r"(\d+(?:[.,]\d+)?)"
_SIDE = "(north|south|east|west|[nsew])?"
_SEXAGESIMAL = re.compile(
    rf"{_SIDE} ?([+-])? ?{_PART}"
    rf"(?:(?: ?(?:[°:d-]|deg) ?| ){_PART}(?:(?: ?[':m-] ?| ){_PART} ?(?:\"|'')?| ?['m])?"
    rf"| ?(?:°|deg))? ?{_SIDE}"
)
# As in aviation and in licences: 513036N and 0000730W.
_PACKED = {
    "lat": re.compile(r"(\d\d)([0-5]\d)([0-5]\d)?(\.\d+)? ?([ns])"),
    "lon": re.compile(r"(\d\d\d)([0-5]\d)([0-5]\d)?(\.\d+)? ?([ew])"),
}


def _tidy(cell: str) -> str:
    if not cell.isascii() or "`" in cell:
        cell = unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHY))
    return " ".join(cell.lower().split()).removeprefix("'")


def _marks(cells: Iterable[Cell], angles: bool = False) -> set[str]:
    """The decimal marks that some cell shows beyond doubt."""
    marks: set[str] = set()
    for cell in cells:
        found = _WITH_UNIT.match(_tidy(cell)) if isinstance(cell, str) else None
        if found and (angles or not _AMBIGUOUS.fullmatch(found[1])):
            last = re.findall("[.,]", found[1])[-1:]
            marks.update(mark for mark in last if found[1].count(mark) == 1)
    return marks


def decimal_marks(table: Table) -> set[str]:
    """The decimal marks in the first rows of the columns whose meaning is known."""
    marks: set[str] = set()
    for column in table.columns:
        if column.meaning and column.meaning.name in QUANTITIES:
            marks |= _marks(column.cells[:500], column.meaning.name in _ANGLES)
    return marks


class _CellParser:
    """Reads the cells of one column, giving each number with the unit it is in."""

    def __init__(self, table: Table, column: Column, name: str, unit: Unit | None) -> None:
        self.name, self.stated, self.unit = name, unit, unit or unit_for(name, None)
        self.own_marks = _marks(column.cells[:5000])
        self.table_marks = decimal_marks(table) or ({"."} if table.separator == "," else set())
        self.has_whole = any(str(cell).isdigit() for cell in column.cells[:5000])

    def parse(self, cell: Cell) -> tuple[float, Unit]:
        if not isinstance(cell, str):
            return cell, self.unit
        text = _tidy(cell)
        if text in _BLANK:
            return math.nan, self.unit
        if _DECIMAL.fullmatch(text):
            return self._number(text, self.unit), self.unit
        if self.name in _ANGLES and (angle := self._angle(text)):
            return angle
        found = _WITH_UNIT.fullmatch(text) if len(text) < 100 else None
        if not found:
            raise ValueError("is not a number")
        try:
            unit = stated_unit(self.name, found[2] or "") or self.unit
        except ValueError as error:
            raise ValueError(f"is not a number with a unit that fits: {error}") from None
        if self.stated and unit != self.stated:
            raise ValueError(f"is in {unit.name}, but the header says {self.stated.name}")
        return self._number(found[1], unit), unit

    def _number(self, text: str, unit: Unit) -> float:
        angle = self.name in _ANGLES
        doubtful = None if angle else _AMBIGUOUS.fullmatch(text)
        if doubtful and self._is_thousands(text, doubtful[1], unit):
            return float(text.replace(doubtful[1], ""))
        if _DECIMAL.fullmatch(text):
            return float(text.replace(",", "."))
        if not angle and (grouped := _GROUPED.fullmatch(text)):
            return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
        raise ValueError("is not a number")

    def _is_thousands(self, text: str, mark: str, unit: Unit) -> bool:
        marks = self.own_marks or self.table_marks
        if marks and mark not in marks:
            return True
        large, row = float(text.replace(mark, "")), QUANTITIES[self.name]
        if not row.low <= unit.convert(large) <= row.high:
            return False
        # Among whole numbers, a lone 1.650 is suspect whatever the other columns use.
        if marks == {mark} and (self.own_marks or not self.has_whole):
            return False
        raise ValueError(
            f"may mean {large:g} or {large / 1000:g}. Write it with no thousands separator, "
            "or with more or fewer than three decimals"
        )

    def _angle(self, text: str) -> tuple[float, Unit] | None:
        if self.name in _PACKED and (packed := _PACKED[self.name].fullmatch(text)):
            whole = " ".join(filter(None, packed.group(1, 2, 3)))
            text = f"{whole}{packed[4] or ''}{packed[5]}"
        # In 51d30m26s the last letter is seconds, not south.
        found = _SEXAGESIMAL.fullmatch(re.sub(r"(m ?[\d.,]+)s", r'\1"', text))
        if not found:
            return None
        before, sign, *typed, after = found.groups()
        parts = [float(part.replace(",", ".")) for part in typed if part]
        # Exactly 60 is what a program prints when it rounds 59.996.
        if any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
            raise ValueError("is not degrees, then minutes and seconds below 60")
        value = sum(part / 60**place for place, part in enumerate(parts))
        degrees, side = unit_for(self.name, None), (before or after or "")[:1]
        if not side:
            flipped = self.unit.scale < 0  # as under "Longitude (W)"
            return (-value if (sign == "-") != flipped else value), degrees
        if side not in {"lat": "ns", "lon": "ew"}.get(self.name, ""):
            raise ValueError("has the wrong compass letter. Are latitude and longitude swapped?")
        if (before and after) or sign == "-":
            raise ValueError("gives its side twice: keep the sign or one letter")
        return (-value if side in "sw" else value), degrees


def _plain_numbers(column: Column, name: str) -> Array | None:
    """The quick way, for a column that holds nothing but unambiguous numbers."""
    words = [cell for cell in column.cells if isinstance(cell, str)]
    if "_" in "".join(words) or (name not in _ANGLES and any(map(_AMBIGUOUS.fullmatch, words))):
        return None
    with suppress(ValueError, OverflowError):
        values = np.array([math.nan if cell == "" else float(cell) for cell in column.cells])
        return None if np.isinf(values).any() else values
    return None


def parsed(
    table: Table, column: Column, missing: tuple[float, ...] = ()
) -> tuple[Array, dict[int, str]]:
    """A recognised column in our unit, and the fault of each cell that cannot be read, by index.

    Those cells, blank cells and the values in `missing` are NaN.
    """
    assert column.meaning is not None
    name, stated, _ = column.meaning
    values = _plain_numbers(column, name)
    if values is not None:
        values[np.isin(values, missing)] = np.nan
        return np.asarray((stated or unit_for(name, None)).convert(values)), {}
    parser = _CellParser(table, column, name, stated)
    values, faults = np.full(len(column.cells), np.nan), {}
    for index, cell in enumerate(column.cells):
        try:
            value, unit = parser.parse(cell)
            values[index] = math.nan if value in missing else unit.convert(value)
        except (ValueError, OverflowError) as error:
            faults[index] = f"{cell!r:.60} {error}"
    return values, faults


def numbers(table: Table, column: Column, missing: tuple[float, ...] = ()) -> Array:
    """As `parsed`, but the first cell that cannot be read is an error."""
    values, faults = parsed(table, column, missing)
    for index, cause in faults.items():
        raise table.error(column, index, cause)
    return values


def plausible(table: Table, column: Column, name: str, values: Array) -> Array:
    """`values`, checked against the vocabulary. The error points to the first bad cell."""
    try:
        return checked(name, values)
    except ValueError as error:
        row = QUANTITIES[name]
        index = int(np.argmax((values < row.low - row.noise) | (values > row.high)))
        fix = rf"put the unit in the header, as in '{name} (\1)'"
        cause = re.sub("set units='(.*?)'", fix, str(error))
        raise table.error(column, index, f"{column.cells[index]!r:.60}: {cause}") from None


def quantity(
    table: Table, name: str, missing: tuple[float, ...] = ()
) -> tuple[Column, Array] | None:
    """The column for the quantity `name`, with its numbers. Two such columns must agree."""
    columns = table.candidates(name)
    if not columns:
        return None
    values = numbers(table, columns[0], missing)
    for other in columns[1:]:
        # One place is often given both in decimal degrees and to the nearest second.
        same = np.isclose(numbers(table, other, missing), values, 0, 1e-3, equal_nan=True)
        if not same.all():
            cause = f"{columns[0].header!r} gives another {name}. Rename the column not to be used."
            raise table.error(other, int(np.argmin(same)), cause)
    return columns[0], values


def ends_in_totals(table: Table) -> bool:
    """Whether the last row is labelled as a sum or a mean of the others."""
    labels = {plain(str(column.cells[-1])) for column in table.columns if len(column.cells)}
    return bool(labels & {"total", "totals", "grand total", "sum", "average", "mean"})
