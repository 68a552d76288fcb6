"""The University of Wyoming's sounding lists, as plain text or as the saved web page."""

from __future__ import annotations

import html
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itugeo._read.headers import SOUNDINGS, recognise
from itugeo._read.table import Column, Table
from itugeo._vocabulary import month_number

_HEADER = re.compile(r" *PRES +HGHT +TEMP\b")
_TITLE = re.compile(r"Observations\b.* at (\d\d) ?(?:Z|UTC) (\d\d?) ([A-Za-z]{3}) (\d{4})")
_LEVEL = re.compile(r" *\d+\.\d")
# A minus sign starts a field even where a wide number touches the one before.
_FIELD = re.compile(r"-?[^\s-]+")
_NUMBER = r"(-?\d+(?:\.\d*)?)"


class Listing(NamedTuple):
    """One sounding, with what the page says about it. What it does not say is NaN or blank."""

    table: Table
    time: np.datetime64
    lat: float
    lon: float
    surface_altitude: float
    station: str


def listings(text: str, path: Path) -> list[Listing]:
    """Every sounding in the text; none if it is not of this kind."""
    if "HGHT" not in text:
        return []
    # Tags go but their line breaks stay, so that errors give the row in the file.
    text = re.sub(r"<[^<>]*>", lambda tag: "\n" * tag[0].count("\n"), text)
    lines = html.unescape(text).replace("\xa0", " ").split("\n")
    starts: list[int] = []
    headers: list[int] = []
    title = None
    for index, line in enumerate(lines):
        if _TITLE.search(line[:200]):
            title = index
        elif _HEADER.match(line):
            starts.append(title if title is not None else index if headers else 0)
            headers.append(index)
            title = None
    # Old pages describe the station below the table, and new ones above it.
    return [
        _describe(_table(lines, header, end, path), "\n".join(lines[start:end]))
        for start, header, end in zip(starts, headers, [*starts[1:], len(lines)], strict=False)
    ]


def _table(lines: list[str], header: int, end: int, path: Path) -> Table:
    names = list(_FIELD.finditer(lines[header]))
    below = next((line.split() for line in lines[header + 1 : end] if line.strip()), [])
    if len(below) != len(names) or _LEVEL.match(below[0]):
        raise ValueError(f"{path}, row {header + 2}: the line of units below the header is missing")
    edges = [name.end() for name in names]
    rows = [index for index in range(header + 1, end) if _LEVEL.match(lines[index])]
    if not rows:
        raise ValueError(f"{path} has a header in row {header + 1}, but no levels below it")
    records = [_fields(lines[index], edges, f"{path}, row {index + 1}") for index in rows]
    headers = [f"{name[0]} ({unit})" for name, unit in zip(names, below, strict=True)]
    columns = [
        Column(title, recognise(title, SOUNDINGS), cells)
        for title, cells in zip(headers, zip(*records, strict=True), strict=True)
    ]
    return Table(str(path), SOUNDINGS, columns, [index + 1 for index in rows])


def _fields(line: str, edges: list[int], where: str) -> list[str]:
    """The cells of a row. With some blank, each of the rest ends below the end of its name."""
    found = list(_FIELD.finditer(line))
    cells = [field[0] for field in found]
    if len(found) != len(edges):
        cells = [""] * len(edges)
        for field in found:
            places = [n for n, edge in enumerate(edges) if abs(edge - field.end()) <= 1]
            if not places:
                raise ValueError(
                    f"{where}: {field[0]!r} is not below any column name. The file is cut short "
                    "or has lost its spacing: save the page again."
                )
            cells[places[0]] = field[0]
    return [cell.strip("*") for cell in cells]  # stars are a number too wide to print


def _describe(table: Table, text: str) -> Listing:
    def stated(label: str, low: float, high: float) -> float:
        found = re.search(rf"{label}: *{_NUMBER}", text, re.IGNORECASE)
        return float(found[1]) if found and low <= float(found[1]) <= high else math.nan

    time: np.datetime64 = np.datetime64("NaT", "ns")
    if title := _TITLE.search(text):
        hour, day, month, year = title.groups()
        time = np.datetime64(f"{year}-{month_number(month):02d}-{int(day):02d}T{hour}", "ns")
    station = re.search(r"Station (?:number: *)?(\d+)|^ *(\d+) .*Observations", text, re.MULTILINE)
    return Listing(
        table,
        time,
        stated("latitude", -90, 90),
        stated("longitude", -180, 360),
        stated("elevation", -500, 9000) / 1000,
        (station[1] or station[2]).zfill(5) if station else "",
    )
