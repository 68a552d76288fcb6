"""A list's latitudes and longitudes."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from itugeo._errors import InputError, phrase
from itugeo._read.choices import columns_setting
from itugeo._read.headers import plain
from itugeo._read.site_reading import Reading, Served, title
from itugeo._read.table import Column
from itugeo._units import Array
from itugeo._vocabulary import QUANTITIES

_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_SIDES = {"lat": {"n", "s", "north", "south"}, "lon": {"e", "w", "east", "west"}}
_PART = r"(?:(?:lat|long?)(?:itude)? ?)?(?:{})"
_MINUTES, _SECONDS = (re.compile(_PART.format(w)) for w in ("m|min|minutes?", "s|sec|seconds?"))
_SIDE = re.compile(_PART.format("n ?/? ?s|e ?/? ?w|dir|direction|hem|hemi|hemisphere|ref|"))


def read_places(reading: Reading) -> None:
    """Find the latitudes and longitudes, and reject the rows that have none."""
    columns = {}
    for name in ("lat", "lon"):
        if not (candidates := reading.candidates(name)):
            problem = f"{reading.table.source} has no column for {name}."
            raise InputError(problem, reading.table.layout.advice, "columns")
        columns[name] = reading.only(name, candidates)
    swap = columns_setting(
        lat=columns["lon"].header or columns["lon"].number,
        lon=columns["lat"].header or columns["lat"].number,
    )
    for name, first in columns.items():
        column, unit = _with_parts(reading, first, name), reading.unit(first, name)
        values, faults = reading.parse(column, name, unit)
        if name == "lat":
            _reject_totals(reading, column, values)
        if_swapped = phrase("If so, give {}.", swap)
        is_swapped = any(cause.endswith("swapped?") for cause in faults.values())
        reading.reject(column, faults, if_swapped if is_swapped else "")
        reading.reject_cells(column, np.isnan(values), f"is no {QUANTITIES[name].long_name}")
        reading.reject_cells(
            column, abs(values) > 360, f"is not a {QUANTITIES[name].long_name} in degrees"
        )
        if name == "lat":
            _reject_beyond_poles(reading, column, values, if_swapped)
            values = np.clip(values, -90, 90)
        reading.served[name] = Served(column, values, unit)
    if reading.choices.skip_bad_rows:
        lat, lon = reading.served["lat"], reading.served["lon"]
        nowhere = (lat.values == 0) & (lon.values == 0)
        reading.reject_cells(lat.column, nowhere, "with a longitude of 0 is a fill for no place")


def _reject_beyond_poles(reading: Reading, column: Column, lat: Array, if_swapped: str) -> None:
    beyond = (abs(lat) > 90.00009) & reading.kept
    cause = "is beyond 90 degrees. Are latitude and longitude swapped?"
    if beyond.sum() > max(1, reading.kept.sum() / 10):
        # Skipping so many would leave the rest of a swapped list in the wrong places.
        index = int(np.argmax(beyond))
        where = f"{reading.table.source}, {reading.table.where(column, index)}"
        if np.ptp(lat[beyond]) > 0:
            raise InputError(f"{where}: {column.cells[index]!r} {cause}", if_swapped, "columns")
    reading.reject_cells(column, beyond, cause, if_swapped)


def _reject_totals(reading: Reading, column: Column, lat: Array) -> None:
    """A row of sums or means below the table can pass for a place."""
    labels = {plain(str(other.cells[-1])) for other in reading.table.columns}
    if len(lat) > 1 and labels & _TOTALS:
        summaries = np.nan, lat[:-1].sum(), lat[:-1].mean()
        if np.isclose(lat[-1], summaries, atol=0.01, equal_nan=True).any():
            reading.reject(column, {len(lat) - 1: "this is a row of totals, not a site"})


def _with_parts(reading: Reading, degrees: Column, name: str) -> Column:
    """The column, joined with any that follow it with its minutes, seconds and compass letter."""
    columns = reading.table.columns
    following = columns[columns.index(degrees) + 1 :]
    parts = [degrees]
    if all(re.fullmatch(r"[-+]?\d*(?:\.0*)?", str(cell)) for cell in degrees.cells):
        for pattern, column in zip((_MINUTES, _SECONDS), following, strict=False):
            if not pattern.fullmatch(plain(column.header)):
                break
            parts.append(column)
    for column in following[len(parts) - 1 : len(parts)]:
        letters = {str(cell).lower() for cell in column.cells} - {""}
        is_unsigned = not re.search("[-a-z]", "".join(map(str, degrees.cells)).lower())
        is_named = column.header and _SIDE.fullmatch(plain(column.header))
        is_unnamed = not column.header
        if letters and letters <= _SIDES[name] and is_unsigned and (is_named or is_unnamed):
            parts.append(column)
    if len(parts) == 1:
        return degrees
    reading.assumptions.append(f"{name} is put together from {', '.join(map(title, parts))}.")
    rows = zip(*(part.cells for part in parts), strict=True)
    cells = [" ".join(map(str, row)).strip() if row[0] != "" else "" for row in rows]
    return replace(degrees, cells=cells)
