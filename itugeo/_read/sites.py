"""A user's table of places, as a Dataset along `site`."""

from __future__ import annotations

import os
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._read.cells import decimal_marks, plausible, quantity
from itugeo._read.decoding import read_bytes
from itugeo._read.headers import SITES, Meaning, plain
from itugeo._read.table import Column, Table, is_workbook, table_text, text_table, workbook_table
from itugeo._units import Array
from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES, QUANTITIES, attributes

# Names that a result or an atmosphere may use, so that no other column can have them.
_RESERVED = {*QUANTITIES, *LATITUDE_NAMES, *LONGITUDE_NAMES, "site", "bound", "time", "level"}
# The lowest shore and the highest summit, in km.
_GROUND = -0.5, 9.0

_IDENTIFIER = re.compile(r"\b(?:id|no|nr|number|zip|plz|wmo|tel|\w*code|\w*phone|serial)\b")
# Numbers that would be written again just as they were typed.
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_FRACTION = re.compile(r"-?(?:0|[1-9][0-9]{0,14})\.(?:0|[0-9]*[1-9])")
_LENGTH = re.compile(r"[\d ](?:k?m|ft)$")


def read_sites(
    path: str | os.PathLike[str], *, encoding: str | None = None, sheet: str | None = None
) -> xr.Dataset:
    """Read a table of places from CSV, TSV or XLSX.

    The header may follow a title, and may give units, as in ``Altitude (m)``. Numbers may have
    decimal commas, and angles may be written as ``51.5N`` or in degrees, minutes and seconds.

    Parameters
    ----------
    path : str or path-like
        The table. It needs columns for latitude and longitude.
    encoding : str, optional
        The code page of a text file, such as ``"cp1250"``. Unicode and Western European
        files need none.
    sheet : str, optional
        The name of the sheet to read, if several sheets of a workbook hold sites.

    Returns
    -------
    xarray.Dataset
        Every column as a coordinate along ``site``, in the file's order, with its header in
        the attribute ``column``. Recognised columns are named ``name``, ``lat``, ``lon``,
        ``altitude`` (km) and ``elevation`` (degree); a blank altitude or elevation is NaN.
        Any other column is named by its header, with ``_column`` added if that name is taken.

    Raises
    ------
    ValueError
        If a cell is wrong or ambiguous. The message names the row, the column and the cause.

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
    path = Path(path).expanduser()
    raw = read_bytes(path)
    if is_workbook(raw):
        table = workbook_table(raw, path, SITES, encoding, sheet)
    else:
        table = text_table(table_text(raw, path, encoding, sheet), path, SITES)

    known = _recognised(table)
    taken = {name for name, _ in known.values()} | _RESERVED
    decimal_comma = decimal_marks(table) == {","}
    coords: dict[str, Any] = {"site": ("site", np.arange(len(table.rows)), {"long_name": "site"})}
    for number, column in enumerate(table.columns, start=1):
        if column in known:
            name, values = known[column]
        else:
            name = _free_name(column.header or f"column_{number}", taken)
            values = _faithful(column, decimal_comma)
        attrs = attributes(name) if name in QUANTITIES else {"long_name": column.header or name}
        coords[name] = ("site", values, {**attrs, "column": column.header, "column_number": number})
    sites = xr.Dataset(coords=coords)
    sites.encoding["source"] = str(path.resolve())
    return sites


def _recognised(table: Table) -> dict[Column, tuple[str, NDArray[Any]]]:
    for column in table.candidates("elevation"):
        # "290 m" under a bare "Elevation" says what the header does not.
        if not _has_unit(column) and any(_LENGTH.search(str(cell)) for cell in column.cells):
            column.meaning = Meaning("altitude", None, 1)
    found = {
        name: pair
        for name in ("lat", "lon", "altitude", "elevation")
        if (pair := quantity(table, name))
    }
    _refuse_totals(table, found["lat"][0], found["lat"][1])
    for name in ("lat", "lon"):
        column, values = found[name]
        _refuse(table, column, np.isnan(values), f"is no {QUANTITIES[name].long_name}")
    _refuse(table, found["lon"][0], abs(found["lon"][1]) > 360, "is not a longitude in degrees")
    if "altitude" in found:
        _check_altitude(table, *found["altitude"])
    if "elevation" in found:
        _check_elevation(table, *found["elevation"], "altitude" in found)
    known: dict[Column, tuple[str, NDArray[Any]]] = {
        column: (name, plausible(table, column, name, values))
        for name, (column, values) in found.items()
    }
    for column in table.candidates("name")[:1]:
        known[column] = "name", _text(column)
    return known


def _has_unit(column: Column) -> bool:
    return column.meaning is not None and column.meaning.unit is not None


def _refuse(table: Table, column: Column, wrong: NDArray[np.bool_], cause: str) -> None:
    if wrong.any():
        index = int(np.argmax(wrong))
        cell = column.cells[index]
        raise table.error(column, index, f"{'a blank cell' if cell == '' else repr(cell)} {cause}")


def _refuse_totals(table: Table, column: Column, lat: Array) -> None:
    """A row of sums or means below the table can pass for a place."""
    labels = {plain(str(other.cells[-1])) for other in table.columns}
    if len(lat) > 1 and labels & {"total", "totals", "grand total", "sum", "average", "mean"}:
        summaries = np.nan, lat[:-1].sum(), lat[:-1].mean()
        if np.isclose(lat[-1], summaries, atol=0.01, equal_nan=True).any():
            raise table.error(column, -1, "this is a row of totals, not a site. Delete it.")


def _check_altitude(table: Table, column: Column, values: Array) -> None:
    if not _has_unit(column):
        _refuse(
            table,
            column,
            (values < _GROUND[0]) | (values > _GROUND[1]),
            "looks like metres, but an altitude with no unit is in km. Put the unit in the "
            f"header: '{column.header} (m)', or '{column.header} (km)' if it is in km.",
        )
    _refuse(table, column, values < _GROUND[0], "is below any land. Leave it blank if unknown.")


def _check_elevation(table: Table, column: Column, values: Array, has_altitude: bool) -> None:
    """Half the world calls the height of the ground "elevation"."""
    assert column.meaning is not None
    if _has_unit(column) or column.meaning.rank == 0:
        return
    fix = (
        f"Put the unit in the header: '{column.header} (m)' for the altitude of the site, "
        f"or '{column.header} (deg)' for the angle of the path."
    )
    heights = abs(values) > 90 if has_altitude else (values > 90) | (values <= 0)
    _refuse(table, column, heights, f"looks like metres of height, not an angle. {fix}")
    if not has_altitude and column.meaning.rank > 1:
        _refuse(table, column, ~np.isnan(values), f"may be metres of height or an angle. {fix}")


def _free_name(header: str, taken: set[str]) -> str:
    """A name for a column that nothing else has, in any letter case. It is added to `taken`."""
    stem = name = unicodedata.normalize("NFC", header)
    count = 0
    while name.casefold() in taken:
        count += 1
        name = f"{stem}_column" if count == 1 else f"{stem}_column_{count}"
    taken.add(name.casefold())
    return name


def _text(column: Column) -> NDArray[np.object_]:
    return np.array([unicodedata.normalize("NFC", str(c)) for c in column.cells], dtype=object)


def _faithful(column: Column, decimal_comma: bool) -> NDArray[Any]:
    """Numbers if that loses nothing of any cell, such as the zeros of 007; or else text."""
    swap = str.maketrans(",.", ".,") if decimal_comma else {}
    words = [c.translate(swap) if isinstance(c, str) else str(c) for c in column.cells]
    if _IDENTIFIER.search(plain(column.header)) or not any(words):
        return _text(column)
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
    return _text(column)
