"""Radiosonde profiles from a user's file, as a Dataset along `level`."""

from __future__ import annotations

import os
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from itugeo._errors import InputError, phrase, setting
from itugeo._fills import is_fill
from itugeo._read import wyoming
from itugeo._read.ascents import MOST_FRACTION, Ascent, as_dataset, restart, upward
from itugeo._read.cells import plausible, quantity
from itugeo._read.decoding import evident_encoding, read_bytes
from itugeo._read.headers import SOUNDINGS, TEXT_NAMES
from itugeo._read.igra import is_igra, read_igra
from itugeo._read.p835_stations import is_station_file, read_station_file
from itugeo._read.sonde_netcdf import read_sonde
from itugeo._read.table import Table, is_workbook, table_text, text_table, workbook_table
from itugeo._read.unzip import kind_of_file
from itugeo._units import Array, extremes, unit_for

_MISSING = (-9999.0, -9999.9, -999.0, -999.9, -99999.0)
_NAMES = tuple(dict.fromkeys(rule.name for rule in SOUNDINGS.rules if rule.name not in TEXT_NAMES))


def read_sounding(
    path: str | os.PathLike[str], *, encoding: str | None = None, sheet: str | None = None
) -> xr.Dataset:
    """Read radiosonde profiles, ready for ``.itu.slant_path``.

    The kind of file is told from its content: a University of Wyoming list (text, saved page or
    CSV), IGRA 2 as text or zip, an ARM or GRUAN ascent in NetCDF, a station file of ITU-R P.835-6
    Annex 2, or your own CSV, TSV or XLSX table with units in its headers.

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
        and ``surface_altitude`` or ``surface_pressure``. A long IGRA record is lazy.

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


def has_sounding_format(path: Path) -> bool:
    """Whether a file that is not NetCDF starts in a way that only soundings do."""
    with path.open("rb") as file:
        start = file.read(2**16)
    text = start.decode(evident_encoding(start) or "latin-1", "replace").removeprefix("\ufeff")
    return is_igra(path) or is_station_file(text) or "HGHT" in text


def _read(path: Path, encoding: str | None, sheet: str | None) -> xr.Dataset:
    # A pipe can be read only once, so it is taken to be a table.
    is_netcdf = path.is_file() and kind_of_file(path) == "NetCDF"
    if is_netcdf or (path.is_file() and is_igra(path)):
        for name, value in (("encoding", encoding), ("sheet", sheet)):
            if value is not None:
                problem = phrase("{} has no effect on {}:", setting(name), path)
                raise InputError(problem, "leave it out", name)
        return read_sonde(path) if is_netcdf else read_igra(path)
    raw = read_bytes(path)
    if is_workbook(raw):
        return as_dataset(_split(workbook_table(raw, path, SOUNDINGS, encoding, sheet)), path)
    text = table_text(raw, path, encoding, sheet)
    if is_station_file(text):
        return read_station_file(text, path)
    listings = wyoming.listings(text, path)
    if not listings:
        return as_dataset(_split(text_table(text, path, SOUNDINGS)), path)
    ascents = [
        Ascent(
            _profiles(listing.table),
            listing.time,
            {"lat": listing.lat, "lon": listing.lon, "surface_altitude": listing.surface_altitude},
        )
        for listing in listings
    ]
    stations = ", ".join(dict.fromkeys(listing.station for listing in listings if listing.station))
    return as_dataset(ascents, path).assign_attrs({"station": stations} if stations else {})


def _profiles(table: Table) -> dict[str, Array]:
    """The recognised columns that hold anything, in our units."""
    profiles = {}
    for name in _NAMES:
        found = quantity(table, name, _MISSING)
        if found is None:
            continue
        column, values = found
        unit = (column.meaning and column.meaning.unit) or unit_for(name, None)
        values[is_fill(name, (values - unit.offset) / unit.scale, unit)] = np.nan
        if np.isnan(values).all():
            continue
        bare = column.meaning and not column.meaning.unit and "%" not in str(column.cells)
        if name == "relative_humidity" and bare and 0 < np.nanmax(values) <= MOST_FRACTION:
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


def _split(table: Table) -> list[Ascent]:
    """The soundings of a table, told apart by their times."""
    profiles = _profiles(table)
    rising = upward(profiles)
    times = [str(cell) for column in table.candidates("time")[:1] for cell in column.cells]
    changes = [n for n in range(1, len(times)) if times[n] and times[n] != times[n - 1]]
    parts = [slice(*ends) for ends in pairwise([0, *changes, len(rising)])]
    # The clock may also run during one ascent; then the parts follow on, and do not overlap.
    spans = [extremes(rising[part]) for part in parts]
    if not all(max(a[0], b[0]) < min(a[1], b[1]) for a, b in pairwise(spans)):
        parts = [slice(0, len(rising))]
    for part in parts:
        if (level := restart(rising[part])) is not None:
            raise ValueError(
                f"{table.source}, row {table.rows[part.start + level]}: the levels start again. "
                "Sort them, or give each sounding its own value in a column called 'time'."
            )
    return [
        Ascent(
            {name: values[part] for name, values in profiles.items()},
            times[part.start] if times else None,
        )
        for part in parts
    ]
