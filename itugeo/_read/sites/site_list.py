"""A user's list of places, as a Dataset along `site`."""

from __future__ import annotations

import os
import re
import unicodedata
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._addresses import StorageOptions
from itugeo._errors import InputError, ItugeoWarning, phrase
from itugeo._names import SITES, Layout, plain, recognise
from itugeo._read.files import File, archive_names, decode, file_at, read_bytes, source_of
from itugeo._read.sites import features
from itugeo._read.sites.columns import (
    TERMINALS,
    read_heights,
    read_places,
    read_terminals,
    warn_of_far_rows,
)
from itugeo._read.sites.positions import has_positions, split_positions, with_positions
from itugeo._read.sites.reading import (
    MOST_NAMED,
    NAMES,
    TERMINAL_NAMES,
    ColumnChoices,
    QuantityColumn,
    SiteReading,
    and_more,
    bracketed_name,
    columns_setting,
    title,
)
from itugeo._read.tables.cells import decimal_marks
from itugeo._read.tables.table import (
    Column,
    Table,
    is_workbook,
    table_text,
    text_table,
    workbook_table,
)
from itugeo._units import Unit, unit_for
from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES, QUANTITIES, attributes

# Quantities that no calculation looks for in a Dataset, and that lists often have as headers.
_HARMLESS = {
    "azimuth",
    "inclination",
    "phasing",
    "rain",
    "rain_rate",
    "rainfall",
    "shares",
    "slant_range",
}
# Names that a result or an atmosphere may use, so that no other column can have them.
_RESERVED = {
    *(QUANTITIES.keys() - _HARMLESS),
    *(*LATITUDE_NAMES, *LONGITUDE_NAMES, "site", "bound", "time", "level", "altitude_source"),
}
# A column under one of these very names is that coordinate. Any other of the terminal's is kept as
# it was typed, under a name that programs rely on, and our coordinate stands beside it.
_NOT_RENAMED = ("rain_rate_001", "rain_height", "tilt", "antenna_diameter")
# Names under which a calculation would take a column for the altitude, if there is no other.
_LIKE_ALTITUDE = {"alt", "z", "orog", "orography"}


def read_sites(
    path: str | os.PathLike[str],
    columns: Mapping[str, str | int | None] | None = None,
    units: Mapping[str, str] | None = None,
    skip_bad_rows: bool = False,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    storage_options: StorageOptions | None = None,
) -> xr.Dataset:
    """Read a list of places from a table or a GIS file.

    It may be CSV or other text, XLSX, JSON, GeoJSON, KML or KMZ. A shapefile or a GeoPackage
    needs the extra ``gis``. A table's header may follow a title, and may give units, as in
    ``Altitude (m)``. Heights with no unit are taken in whichever of km, metres and feet fits the
    ground of ITU-R P.1511. Numbers may have decimal commas, and angles may be written as
    ``51.5N`` or in degrees, minutes and seconds.

    Parameters
    ----------
    path : str or path-like
        The list, or its address, such as ``"s3://bucket/sites.csv"``.
        A table needs columns for latitude and longitude.
    columns : dict, optional
        Which column holds what, by its header or by its number from 1, as in
        ``{"lat": 3, "altitude": "Quota"}``. None says that no column does. The keys are
        ``name``, ``lat``, ``lon``, ``altitude``, ``elevation``, ``minimum_elevation``,
        ``rain_rate_001``, ``rain_height``, ``climatic_ratio``, and the parameters of a link, such
        as ``tilt``. If one column holds both angles, give it for ``lat`` and ``lon``, in the order
        that it has them.
    units : dict, optional
        The unit of a column, as in ``{"altitude": "ft"}``. It overrules the header.
    skip_bad_rows : bool, default False
        Leave out the rows that cannot be read, with a warning that counts and names them, and
        take fills such as -999 as missing.
    encoding : str, optional
        The code page of a text file, such as ``"cp1250"``. Unicode and Western European
        files need none.
    sheet : str, optional
        The sheet of a workbook, the layer of a GIS file or the list of a JSON file to read, if
        several hold sites.
    storage_options : dict, optional
        For an address: passed to fsspec.

    Returns
    -------
    xarray.Dataset
        Every column as a coordinate along ``site``, in the file's order, with its header in
        the attribute ``column``. What is recognised is named ``name``, ``lat``, ``lon``,
        ``altitude`` (km), ``elevation`` (degree) and so on, as for `columns`. It is in our unit,
        with NaN for a blank. A calculation fills a blank altitude from P.1511. Any other column is
        named by its header, with ``_column`` added if that name is taken. The attribute
        ``inputs`` says which column served as what, and ``assumptions`` what was taken for granted.

    Raises
    ------
    ValueError
        If a cell is wrong or ambiguous. The message names the row, the column, the cause and
        the keyword that gets past it.

    Warns
    -----
    ItugeoWarning
        If an altitude is far from the ground, if a bare ``elevation`` could be heights or angles,
        if points contradict their own latitude and longitude, or if rows are skipped.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import itugeo
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "stations.csv")
    ...     _ = path.write_text("Name;Latitude;Longitude;Altitude (m)\\nMadrid;40,4 N;3,7 W;650")
    ...     sites = itugeo.read_sites(path)
    >>> sites.lon.item(), sites.altitude.item()
    (-3.7, 0.65)
    """
    choices = ColumnChoices.checked(columns, units, skip_bad_rows)
    return site_list(file_at(path, storage_options), choices, encoding=encoding, sheet=sheet)


def site_list(
    path: File,
    choices: ColumnChoices,
    *,
    encoding: str | None,
    sheet: str | None,
    has_angle: bool | None = None,
) -> xr.Dataset:
    """As `read_sites`. With `has_angle`, a bare "elevation" gives way to the caller's own angle."""
    table = _table_of_places(path, choices, encoding, sheet)
    choices.apply(table)
    reading = SiteReading(
        table, choices, assumptions=list(table.assumptions), warnings=list(table.warnings)
    )
    reading.reject(None, table.faults)
    split_positions(reading)
    read_places(reading)
    read_heights(reading, has_angle)
    decimal_comma = decimal_marks(table) == {","}
    read_terminals(reading)
    suggested = {name for name, _ in reading.suggested.values()}
    for name in choices.units.keys() - reading.served.keys() - suggested:
        fix = phrase("Say which it is, as in {}.", columns_setting(**{name: 5}))
        raise InputError(f"{table.source} has no column for {name} to give a unit.", fix, "units")
    names = next(iter(table.candidates("name")), None)
    warn_of_far_rows(reading, names)
    _tell_of_skipped(reading, names)

    sites = xr.Dataset(coords=_coordinates(reading, names, decimal_comma))
    sites.attrs = _record(reading, names)
    sites.encoding["source"] = source_of(path)
    for message in reading.warnings:
        warnings.warn(ItugeoWarning(message), stacklevel=3)
    return sites


def _table_of_places(
    path: File, choices: ColumnChoices, encoding: str | None, sheet: str | None
) -> Table:
    """The table with columns for latitude and longitude, or else with one for both."""
    raw, layout = read_bytes(path), choices.layout
    if "position" in dict(layout.chosen):
        return _table(raw, path, with_positions(layout), encoding, sheet)
    try:
        return _table(raw, path, layout, encoding, sheet)
    except InputError:
        if not choices.columns.keys() & {"lat", "lon"}:
            with suppress(ValueError):
                table = _table(raw, path, with_positions(layout), encoding, sheet)
                if has_positions(table):
                    return table
        raise


def _table(
    raw: bytes, path: File, layout: Layout, encoding: str | None, sheet: str | None
) -> Table:
    """The file as columns. Its content tells its format."""
    members = archive_names(raw) if is_workbook(raw) else []
    if features.is_gis(raw, members):
        return features.gis_table(raw, members, path, layout, encoding, sheet)
    if features.is_kml(raw, members):
        return features.kml_table(raw, members, path, layout, encoding, sheet)
    if is_workbook(raw):
        return workbook_table(raw, path, layout, encoding, sheet)
    if re.match(rb'[\[{]\s*(?:["\[\]{}]|$)', features.opening(raw)):
        return features.json_table(decode(raw, path, encoding), path, layout, sheet)
    return text_table(table_text(raw, path, encoding, sheet), path, layout)


def _tell_of_skipped(reading: SiteReading, names: Column | None) -> None:
    indices, table = sorted(reading.skipped), reading.table
    if not indices:
        return
    count = f"{len(indices):,} of {len(table.rows):,} {table.item}s"
    causes = []
    for index in indices[:MOST_NAMED]:
        name = bracketed_name(names, index)
        causes.append(f"{reading.skipped[index]}{name}")
    reading.warnings.append(
        f"{table.source}: skipped {count}: {'; '.join(causes)}{and_more(len(indices))}."
    )
    reading.assumptions.append(f"Skipped {count}: {reading.listed(indices, most=100)}.")


def _record(reading: SiteReading, names: Column | None) -> dict[str, str]:
    """The attributes that say how the list was read."""
    inputs = [f"name from {title(names)}"] if names else []
    for name in NAMES:
        if served := reading.served.get(name):
            is_told = served.unit and served.unit != _header_unit(served.column)
            unit = f" in {served.unit.name}" if served.unit and is_told else ""
            inputs.append(f"{name} from {title(served.column)}{unit}")
    assumptions = list(reading.assumptions)
    if "altitude" not in reading.served:
        assumptions.append("No column serves as the altitude, so it comes from P.1511.")
    record = {"inputs": ", ".join(inputs), "assumptions": " ".join(assumptions)}
    return {key: text for key, text in record.items() if text}


def _header_unit(column: Column) -> Unit | None:
    meaning = recognise(column.header, SITES) or recognise(column.header, TERMINALS)
    return meaning.unit if meaning else None


def _stands_for_column(name: str, served: QuantityColumn, decimal_comma: bool) -> bool:
    """Whether a table can give the column back, under its header, from our coordinate alone.

    If not, the column is kept as it was typed, and our coordinate stands beside it.
    """
    column = served.column
    if name in TERMINAL_NAMES:
        typed = faithful(column, decimal_comma)
        is_same = typed.dtype != object and np.array_equal(typed, served.values, equal_nan=True)
        return name in _NOT_RENAMED and column.header.casefold() == name and is_same
    meaning = recognise(column.header, SITES)
    if meaning and meaning.name == name:
        return meaning.unit == served.unit
    # A table adds our unit to any other header. That suits cells that each had their own unit.
    return bool(meaning) and name == "altitude" and served.unit is None


def _quantity_of(reading: SiteReading, column: Column) -> dict[str, str]:
    """The attributes of a column that is kept as it was typed, but stands for one of ours."""
    if column not in reading.suggested:
        return {}
    name, unit = reading.suggested[column]
    if served := reading.served.get(name):
        unit = served.unit if served.column is column else unit
    attrs = {"quantity": name, "quantity_units": (unit or unit_for(name, None)).name}
    return attrs | ({"comment": reading.unusable[column]} if column in reading.unusable else {})


def _coordinates(
    reading: SiteReading, names: Column | None, decimal_comma: bool
) -> dict[str, xr.Variable]:
    kept = reading.kept
    roles = {
        served.column: name
        for name, served in reading.served.items()
        if not served.column.header or _stands_for_column(name, served, decimal_comma)
    }
    taken = {*_RESERVED, *(["name"] if names else [])}
    if "altitude" not in reading.served:
        taken |= _LIKE_ALTITUDE
    coords = {"site": xr.Variable("site", np.arange(kept.sum()), {"long_name": "site"})}
    has_headers = any(column.header for column in reading.table.columns)
    values: NDArray[np.generic]
    for number, whole in enumerate(reading.table.columns, start=1):
        column = (
            replace(whole, cells=list(compress(whole.cells, kept))) if reading.skipped else whole
        )
        header = column.header
        if whole is names:
            name, values, header = "name", as_text(column), header or "name"
            attrs = {"long_name": header}
        elif whole in roles:
            name = roles[whole]
            values, attrs = reading.served[name].values[kept], attributes(name)
            if not header:
                header = name if name in ("lat", "lon") else f"{name} ({attrs['units']})"
        else:
            name = free_name(header or f"column_{number}", taken)
            values, attrs = faithful(column, decimal_comma), {"long_name": header or name}
            attrs |= _quantity_of(reading, whole)
            header = header if has_headers else name
        coords[name] = xr.Variable(
            "site", values, {**attrs, "column": header, "column_number": number}
        )
    for name, served in reading.served.items():
        attrs = {**attributes(name), "source_column": served.column.header}
        coords.setdefault(name, xr.Variable("site", served.values[kept], attrs))
    return coords


_IDENTIFIER = re.compile(r"\b(?:id|no|nr|number|zip|plz|wmo|tel|\w*code|\w*phone|serial)\b")
# Numbers that would be written again just as they were typed.
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_FRACTION = re.compile(r"-?(?:0|[1-9][0-9]{0,14})\.(?:0|[0-9]*[1-9])")


def free_name(header: str, taken: set[str]) -> str:
    """A name for a column that nothing else has, in any letter case. It is added to `taken`."""
    stem = name = unicodedata.normalize("NFC", header)
    count = 0
    while name.casefold() in taken:
        count += 1
        name = f"{stem}_column" if count == 1 else f"{stem}_column_{count}"
    taken.add(name.casefold())
    return name


def as_text(column: Column) -> NDArray[np.object_]:
    return np.array([unicodedata.normalize("NFC", str(c)) for c in column.cells], dtype=object)


def faithful(column: Column, decimal_comma: bool) -> NDArray[np.generic]:
    """Numbers if that loses nothing of any cell, such as the zeros of 007; or else text."""
    swap = str.maketrans(",.", ".,") if decimal_comma else {}
    words = [c.translate(swap) if isinstance(c, str) else str(c) for c in column.cells]
    if _IDENTIFIER.search(plain(column.header)) or not any(words):
        return as_text(column)
    if all(map(_WHOLE.fullmatch, words)):
        return np.array(words, dtype=np.int64)
    if all(
        isinstance(cell, float)
        or not word
        or _WHOLE.fullmatch(word)
        or (_FRACTION.fullmatch(word) and repr(float(word)) == word)
        for cell, word in zip(column.cells, words, strict=True)
    ):
        return np.array([float(word or "nan") for word in words])
    return as_text(column)
