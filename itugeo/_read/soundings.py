"""Radiosonde profiles from a user's file, as a Dataset along `level`."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from itugeo._read import wyoming
from itugeo._read.cells import plausible, quantity
from itugeo._read.decoding import read_bytes
from itugeo._read.headers import SOUNDINGS, TEXT_NAMES
from itugeo._read.p835_stations import is_station_file, read_station_file
from itugeo._read.rows import check_size
from itugeo._read.table import Table, is_workbook, table_text, text_table, workbook_table
from itugeo._units import Array, extremes
from itugeo._vocabulary import attributes

_MISSING = (-9999.0, -9999.9, -999.0, -999.9, -99999.0)
_NAMES = tuple(dict.fromkeys(rule.name for rule in SOUNDINGS.rules if rule.name not in TEXT_NAMES))
_HEIGHTS = ("altitude", "geopotential_height")


@dataclass
class _Ascent:
    """One sounding: its profiles, and the single values that go with them."""

    profiles: dict[str, Array]
    time: Any = None
    facts: dict[str, float] = field(default_factory=dict)


def read_sounding(
    path: str | os.PathLike[str], *, encoding: str | None = None, sheet: str | None = None
) -> xr.Dataset:
    """Read radiosonde profiles, ready for ``.itu.slant_path``.

    The kind of file is told from its content: a University of Wyoming list (text, saved page or
    CSV), a station file of ITU-R P.835-6 Annex 2, or your own CSV, TSV or XLSX table with
    units in its headers.

    Parameters
    ----------
    path : str or path-like
        The file. A table needs temperature, and pressure or height above sea level.
    encoding : str, optional
        The code page of a text file, such as ``"cp1250"``. Unicode and Western European
        files need none.
    sheet : str, optional
        The name of the sheet to read, if several sheets of a workbook hold soundings.

    Returns
    -------
    xarray.Dataset
        What the file has of ``pressure`` (hPa), ``temperature`` (K), ``altitude`` or
        ``geopotential_height`` (km), humidity and liquid water, along ``level``, with NaN for
        missing values. Several soundings add the dimension ``time``, and a P.835 file adds
        ``month`` and ``launch``. Where the file gives the place, there are ``lat``, ``lon``,
        and ``surface_altitude`` or ``surface_pressure``.

    Raises
    ------
    ValueError
        If a value is wrong or ambiguous. The message names the row, the column and the cause.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import itugeo
    >>> text = "Pressure (hPa),Height (m),Temp (C),RH (%)\\n1000,110,15,80\\n850,1460,5,60"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sounding.csv")
    ...     _ = path.write_text(text)
    ...     sounding = itugeo.read_sounding(path)
    >>> sounding.temperature.values.tolist(), sounding.altitude.values.tolist()
    ([288.15, 278.15], [0.11, 1.46])
    """
    path = Path(path).expanduser()
    ds = _read(path, encoding, sheet)
    ds.encoding["source"] = str(path.resolve())
    return ds


def _read(path: Path, encoding: str | None, sheet: str | None) -> xr.Dataset:
    raw = read_bytes(path)
    if is_workbook(raw):
        return _dataset(_split(workbook_table(raw, path, SOUNDINGS, encoding, sheet)), path)
    text = table_text(raw, path, encoding, sheet)
    if is_station_file(text):
        return read_station_file(text, path)
    listings = wyoming.listings(text, path)
    if not listings:
        return _dataset(_split(text_table(text, path, SOUNDINGS)), path)
    ascents = [
        _Ascent(
            _profiles(listing.table),
            listing.time,
            {"lat": listing.lat, "lon": listing.lon, "surface_altitude": listing.surface_altitude},
        )
        for listing in listings
    ]
    stations = ", ".join(dict.fromkeys(listing.station for listing in listings if listing.station))
    return _dataset(ascents, path).assign_attrs({"station": stations} if stations else {})


def _profiles(table: Table) -> dict[str, Array]:
    """The recognised columns that hold anything, in our units."""
    profiles = {}
    for name in _NAMES:
        found = quantity(table, name, _MISSING)
        if found is None or np.isnan(found[1]).all():
            continue
        column, values = found
        bare = column.meaning and not column.meaning.unit and "%" not in str(column.cells)
        if name == "relative_humidity" and bare and 0 < np.nanmax(values) <= 1.5:
            raise table.error(
                column,
                int(np.nanargmax(values)),
                "the greatest relative humidity looks like a fraction. Put the unit in the "
                f"header: '{column.header} (fraction)' or '{column.header} (%)'.",
            )
        profiles[name] = plausible(table, column, name, values)
    for group in SOUNDINGS.needs:
        if not profiles.keys() & group:
            raise ValueError(f"{table.source} has no values of {' or '.join(group)}")
    return profiles


def _upward(profiles: dict[str, Array]) -> Array:
    """Something that grows with height."""
    if "pressure" in profiles:
        return -profiles["pressure"]
    return next(profiles[name] for name in _HEIGHTS if name in profiles)


def _split(table: Table) -> list[_Ascent]:
    """The soundings of a table, told apart by their times."""
    profiles = _profiles(table)
    upward = _upward(profiles)
    times = [str(cell) for column in table.candidates("time")[:1] for cell in column.cells]
    changes = [n for n in range(1, len(times)) if times[n] and times[n] != times[n - 1]]
    parts = [slice(*ends) for ends in pairwise([0, *changes, len(upward)])]
    # The clock may also run during one ascent; then the parts follow on, and do not overlap.
    spans = [extremes(upward[part]) for part in parts]
    if not all(max(a[0], b[0]) < min(a[1], b[1]) for a, b in pairwise(spans)):
        parts = [slice(0, len(upward))]
    for part in parts:
        _check_order(table, upward, part)
    return [
        _Ascent(
            {name: values[part] for name, values in profiles.items()},
            times[part.start] if times else None,
        )
        for part in parts
    ]


def _check_order(table: Table, upward: Array, part: slice) -> None:
    """Refuse two soundings run together. A balloon that sinks for a while is let through."""
    rows = part.start + np.flatnonzero(~np.isnan(upward[part]))
    if rows.size < 3:
        return
    values = upward[rows] * (1 if np.median(np.diff(upward[rows])) >= 0 else -1)
    back = np.maximum.accumulate(values) - values > np.ptp(values) / 2
    if back.any():
        raise ValueError(
            f"{table.source}, row {table.rows[rows[np.argmax(back)]]}: the levels start again. "
            "Sort them, or give each sounding its own value in a column called 'time'."
        )


def _locate(ascent: _Ascent) -> None:
    """Take what is not yet known of the place and the ground from the lowest measured level."""
    profiles, facts = ascent.profiles, ascent.facts
    order = np.argsort(_upward(profiles), kind="stable")
    order = order[~np.isnan(profiles["temperature"][order])]
    height = next((name for name in _HEIGHTS if name in profiles), None)
    ground = {"surface_altitude": height} if height else {"surface_pressure": "pressure"}
    for fact, name in {"lat": "lat", "lon": "lon", **ground}.items():
        if name in profiles and math.isnan(facts.get(fact, math.nan)):
            facts[fact] = next((v for v in profiles[name][order] if not math.isnan(v)), math.nan)
    for name in ("lat", "lon"):
        profiles.pop(name, None)


def _times(labels: list[Any]) -> Any:
    """UTC times. Labels stay as they are unless they are ISO 8601: 01/02/2024 is ambiguous."""
    try:
        times = pd.to_datetime(labels, format="ISO8601", utc=True)
        return times.tz_localize(None).as_unit("ns").to_numpy()
    except ValueError:
        return np.array(labels, dtype=object)


def _dataset(ascents: list[_Ascent], path: Path) -> xr.Dataset:
    for ascent in ascents:
        _locate(ascent)
    names = dict.fromkeys(name for ascent in ascents for name in ascent.profiles)
    levels = max(len(ascent.profiles["temperature"]) for ascent in ascents)
    check_size(path, 0, len(names) * len(ascents) * levels)
    ds = xr.Dataset()
    for name in names:
        padded = np.full((len(ascents), levels), np.nan)
        for row, ascent in zip(padded, ascents, strict=True):
            values = ascent.profiles.get(name, np.empty(0))
            row[: len(values)] = values
        ds[name] = ("time", "level"), padded, attributes(name)

    facts = pd.DataFrame([ascent.facts for ascent in ascents]).dropna(axis=1, how="all")
    if {"lat", "lon"} <= set(facts):
        for name, column in facts.items():
            stated = column.dropna().unique()
            dims, values = ((), stated[0]) if len(stated) == 1 else ("time", column.to_numpy())
            ds[name] = dims, values, attributes(name)
        ds = ds.set_coords(["lat", "lon"])
    times = _times([ascent.time for ascent in ascents])
    if not pd.isna(times).all():
        ds.coords["time"] = "time", times, {"long_name": "time of the sounding"}
    return ds.squeeze("time") if len(ascents) == 1 else ds
