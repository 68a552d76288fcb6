"""The times of a table's rows, from one column or several, in the forms that loggers write."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from itugeo._read.headers import plain
from itugeo._read.table import Column, Table
from itugeo._vocabulary import month_number

T = TypeVar("T")

_TIME_HEADER = re.compile(
    r"^$|^(?:utc|valid|dt|ts)\b|date|time|datum|zeit|fecha|\b(?:hora|heure|hours?|hh|hr)\b"
)
_DATE_PARTS = ("year|yyyy|yr", "month|mm|mo", "day|dd|dy")
_CLOCK_PARTS = ("hour|hh|hr", "minute|min|mi|mn|mm", "second|sec|ss")

_CLOCK = re.compile(
    r"(\d\d?)(?:[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?(?:m\.?)?)?"
    r" ?(?:z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?(?: utc)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE = re.compile(
    rf"{_WEEKDAY}(\d{{1,4}}|[a-z]{{3,9}})(?:st|nd|rd|th)?([-/. ]) ?(\d\d?|[a-z]{{3,9}})"
    r"(?:st|nd|rd|th)?[-/., ] ?(\d{1,4})(?![\d:])\.?(?:[t_]|,? (?:at )?|$)(.*)"
)
_PACKED = re.compile(r"((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)[t_ ]?(?:(\d\d):?(\d\d)?:?(\d\d)?z?)?")
_ISO_FIX = "Write dates as 2026-02-01 12:00."
# Where the year, the month and the day stand in a date.
_ORDERS = {"year first": (0, 1, 2), "day first": (2, 1, 0), "month first": (2, 0, 1)}


class Times(NamedTuple):
    """A time for each row, the headers that gave them, and what was assumed."""

    values: NDArray[np.datetime64]
    headers: list[str]
    assumptions: list[str]


class _Stamp(NamedTuple):
    """The three fields of a date as they were written, their separator, and the time of day."""

    date: tuple[str, str, str]
    mark: str
    clock: str


def _stamp(cell: object) -> _Stamp | None:
    text = " ".join(str(cell).lower().split())
    if found := _DATE.fullmatch(text):
        return _Stamp((found[1], found[3], found[4]), found[2], found[5])
    if found := _PACKED.fullmatch(text):
        return _Stamp(
            (found[1], found[2], found[3]), "", ":".join(filter(None, found.groups()[3:]))
        )
    if re.fullmatch(r"\d{9,10}(?:\.\d+)?", text):  # seconds since 1970
        return _stamp(datetime.datetime.fromtimestamp(float(text), datetime.UTC))
    return None


def _day(fields: tuple[str, str, str], order: str) -> datetime.date:
    year, month, day = (fields[place] for place in _ORDERS[order])
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError
    number = int(year) if len(year) == 4 else datetime.datetime.strptime(year, "%y").year
    if not 1700 <= number <= 2200:
        raise ValueError
    return datetime.date(number, month_number(month), int(day))


def _seconds(clock: str) -> float:
    """From midnight UTC, or from local midnight if no zone is given. 24:00 ends the day."""
    if re.fullmatch(r"\d{3,4}", clock):
        clock = f"{clock[:-2]}:{clock[-2:]}"
    if not (found := _CLOCK.fullmatch(clock or "0")):
        raise ValueError
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + (12 if found[4] == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    if minute >= 60 or second >= 61 or seconds > 86400:
        raise ValueError
    offset = 3600 * int(found[6] or 0) + 60 * int(found[7] or 0)
    return seconds + offset if found[5] == "-" else seconds - offset


def _each(read: Callable[[T], object], items: Sequence[T]) -> tuple[list[object], int | None]:
    """`read` of every item, each distinct one once, or else the index of the first that fails."""
    known: dict[T, object] = {}
    for index, item in enumerate(items):
        if item not in known:
            try:
                known[item] = read(item)
            except ValueError:
                return [], index
    return [known[item] for item in items], None


def _days(table: Table, column: Column, stamps: list[_Stamp]) -> tuple[NDArray[np.datetime64], str]:
    """The dates, and their order. All rows together must leave only one way to read them."""
    orders = list(_ORDERS)
    if all(stamp.mark == "." for stamp in stamps) or stamps[0].date[1].isalpha():
        # These are never written with the month first, or with a short year first.
        orders = ["year first" if len(stamps[0].date[0]) == 4 else "day first"]
    dates = [stamp.date for stamp in stamps]
    readings, failures = {}, []
    for order in orders:
        days, failure = _each(partial(_day, order=order), dates)
        if failure is None:
            readings[order] = np.array(days, "datetime64[D]")
        else:
            failures.append(failure)
    if not readings:
        index = max(failures)
        raise table.error(column, index, f"{column.cells[index]!r:.60} is not a date. {_ISO_FIX}")
    (order, first), *others = readings.items()
    for _, other in others:
        if (differs := first != other).any():
            index = int(np.argmax(differs))
            cause = (
                f"{column.cells[index]!r} is ambiguous: it may be {first[index]} or {other[index]}."
            )
            raise table.error(column, index, f"{cause} {_ISO_FIX}")
    return first, order


def _parts(table: Table, patterns: Sequence[str], taken: Sequence[Column] = ()) -> list[Column]:
    """The columns with these headers, as far as the first that is missing."""
    found: list[Column] = []
    for pattern in patterns:
        free = (column for column in table.columns if column not in (*found, *taken))
        named = (c for c in free if re.fullmatch(f"(?:{pattern})(?: .*)?", plain(c.header)))
        if (column := next((c for c in named if str(c.cells[0]).isdigit()), None)) is None:
            break
        found.append(column)
    return found


def _joined(columns: list[Column], mark: str) -> Column:
    rows = zip(*(column.cells for column in columns), strict=True)
    cells = [mark.join(str(cell).zfill(2) for cell in row) if "" not in row else "" for row in rows]
    return Column(", ".join(column.header for column in columns), None, cells)


def _clock_column(table: Table, others: list[Column], taken: Sequence[Column]) -> Column | None:
    if parts := _parts(table, _CLOCK_PARTS, taken):
        return _joined(parts, ":")
    for column in others:
        with suppress(ValueError):
            _seconds(str(column.cells[0]).lower() or "blank")
            return column if column.header else None
    return None


def row_times(table: Table) -> Times | None:
    """The times of the rows, or None if no column is for them. A stated zone is turned to UTC."""
    named = [c for c in table.columns if not c.meaning and _TIME_HEADER.search(plain(c.header))]
    named.sort(key=lambda column: "utc" not in plain(column.header))
    parts: list[Column] = []
    column = next((column for column in named if _stamp(column.cells[0])), None)
    if column is None and len(parts := _parts(table, _DATE_PARTS)) == len(_DATE_PARTS):
        column = _joined(parts, "-")
    if column is None and (column := next((c for c in named if c.header), None)) is None:
        return None
    stamps = []
    for index, cell in enumerate(column.cells):
        if (stamp := _stamp(cell)) is None:
            raise table.error(column, index, f"{cell!r:.60} is not a date. {_ISO_FIX}")
        stamps.append(stamp)
    days, order = _days(table, column, stamps)

    clock, clocks = column, [stamp.clock for stamp in stamps]
    others = [other for other in named if other is not column]
    if not any(clocks) and (apart := _clock_column(table, others, parts)):
        clock, clocks = apart, [str(cell).lower() or "blank" for cell in apart.cells]
    seconds, failure = _each(_seconds, clocks)
    if failure is not None:
        cause = f"{clock.cells[failure]!r:.60} has no time of day such as 12:00 or 12:00+01:00"
        raise table.error(clock, failure, cause)
    values = days + (np.array(seconds, float) * 1e6).round().astype("timedelta64[us]")
    assumptions = [] if order == "year first" else [f"The dates are read with the {order}."]
    headers = list(dict.fromkeys([column.header, clock.header]))
    return Times(values.astype("datetime64[ns]"), headers, assumptions)
