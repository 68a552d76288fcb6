"""A result as a table: CSV, XLSX, text for a terminal, or the points of GeoJSON (RFC 7946).

It has one row for each combination, and is computed a window at a time.
"""

from __future__ import annotations

import csv
import json
import math
import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._names import SITES, recognise
from itugeo._units import Unit, unit_for
from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet


_PLACES = ("site", "name", *LATITUDE_NAMES, *LONGITUDE_NAMES)
# How many rows are computed at once, and how many are held as Python objects at once.
_WINDOW = 2_000_000
_BATCH = 20_000


class OutputColumn(NamedTuple):
    """A column of the output. `unit` is the one its header states, if that is not ours."""

    name: Hashable
    header: str
    unit: Unit | None = None


def row_count(ds: xr.Dataset) -> int:
    return math.prod(ds.sizes.values())


def _dimensions(ds: xr.Dataset) -> list[Hashable]:
    """Outermost first: the places, and then the rest as the results have them."""
    places = [dim for name in _PLACES if name in ds.variables for dim in ds[name].dims]
    results = [dim for variable in ds.data_vars.values() for dim in variable.dims]
    return list(
        dict.fromkeys([*(["site"] if "site" in ds.dims else []), *places, *results, *ds.dims])
    )


def _columns(ds: xr.Dataset) -> list[OutputColumn]:
    """The user's columns, then places and parameters, then results and their flags."""
    own = [name for name in ds.coords if "column" in ds[name].attrs]
    own.sort(key=lambda name: ds[name].attrs.get("column_number", math.inf))
    flags = [name for name in ds.coords if name == "bound" or "flag_values" in ds[name].attrs]
    places = [name for name in _PLACES if name in ds.coords]
    names = dict.fromkeys([*places, *_dimensions(ds), *ds.coords])
    if own and "site" in names and ds["site"].dtype.kind == "i":
        del names["site"]  # the user's columns say more than a count does
    # A column that gave a quantity is not followed by that quantity again.
    used = {name: found for name in own if (found := _as_used(ds, ds[name]))}
    repeated = [ds[name].attrs["quantity"] for name in used]
    rest = [name for name in names if name not in (*own, *flags, *repeated)]
    ours = [OutputColumn(name, _header(ds[name])) for name in (*rest, *ds.data_vars, *flags)]
    taken = {field.header for field in ours}
    return [*(used.get(name) or _own_field(ds[name], taken) for name in own), *ours]


def _as_used(ds: xr.Dataset, column: xr.DataArray) -> OutputColumn | None:
    """The user's column with its blanks filled, if the result's own coordinate agrees with it."""
    name = column.attrs.get("quantity")
    if name not in ds.coords or ds[name].dims != column.dims or ds[name].dtype.kind != "f":
        return None
    unit = unit_for(str(name), column.attrs.get("quantity_units"))
    cells = (str(cell).strip().replace(",", ".") for cell in column.values.flat)
    try:
        typed = np.array([math.nan if cell in ("", "-") else float(cell) for cell in cells])
    except ValueError:
        return None
    values, is_blank = ds[name].values.ravel(), np.isnan(typed)
    if not np.allclose(unit.convert(typed[~is_blank]), values[~is_blank], rtol=1e-9, atol=0):
        return None
    if np.isnan(values[is_blank]).all():
        return OutputColumn(column.name, str(column.attrs["column"]))
    return OutputColumn(name, str(column.attrs["column"]), unit)


def _header(variable: xr.DataArray) -> str:
    units = str(variable.attrs.get("units", "1"))
    bare = units in ("", "1", "degrees_north", "degrees_east")
    return str(variable.name) if bare else f"{variable.name} ({units})"


def _own_field(variable: xr.DataArray, taken: set[str]) -> OutputColumn:
    """A column under the user's header, changed only where it would mislead."""
    header, unit = str(variable.attrs["column"]), None
    if variable.name in ("lat", "lon", "altitude", "elevation") and "units" in variable.attrs:
        meaning = recognise(header, SITES)
        if meaning and meaning.name == variable.name:
            unit = meaning.unit
        else:
            header = f"{header} ({variable.attrs['units']})"
    return OutputColumn(variable.name, f"input {header}" if header in taken else header, unit)


def _windows(ds: xr.Dataset, dims: list[Hashable]) -> Iterator[xr.Dataset]:
    """Pieces of bounded size, in row order, cut between dask chunks where that is possible."""
    rows = row_count(ds)
    if rows <= _WINDOW:
        yield ds
        return
    dim, *inner = dims
    step = max(1, _WINDOW * ds.sizes[dim] // rows)
    chunks = [v.chunksizes[dim][0] for v in ds.variables.values() if v.chunks and dim in v.dims]
    if chunks and step > max(chunks):
        step -= step % max(chunks)
    for start in range(0, ds.sizes[dim], step):
        yield from _windows(ds.isel({dim: slice(start, start + step)}), inner)


def _batches(ds: xr.Dataset, columns: list[OutputColumn]) -> Iterator[list[list[Any]]]:
    """Runs of rows, as a list for each column of numbers, text, and None for what is missing."""
    dims = _dimensions(ds)
    ds = ds.assign_coords({dim: np.arange(ds.sizes[dim]) for dim in dims if dim not in ds.coords})
    for lazy in _windows(ds, dims):
        window = lazy.compute()
        sizes = {dim: window.sizes[dim] for dim in dims}
        # Broadcast views, which take no memory of their own.
        arrays = [window[column.name].variable.set_dims(sizes).values for column in columns]
        for start in range(0, row_count(window), _BATCH):
            yield [
                _cells(array.flat[start : start + _BATCH], column.unit)
                for array, column in zip(arrays, columns, strict=True)
            ]


def _cells(values: NDArray[Any], unit: Unit | None) -> list[Any]:
    kind = values.dtype.kind
    if kind in "iub":
        return list(values.tolist())
    if kind == "f":
        if values.itemsize < 8:
            values = values.astype(str).astype(float)  # 0.1, not 0.10000000149
        if unit and (unit.scale != 1 or unit.offset):
            # Fifteen digits undo the rounding of the way there and back.
            theirs = (values - unit.offset) / unit.scale
            values = np.array([float(f"{value:.15g}") for value in theirs.tolist()])
        missing = np.isnan(values)
    elif kind == "M":
        missing = np.isnat(values)
        whole = (values == values.astype("datetime64[s]")) | missing
        values = np.where(whole, np.datetime_as_string(values, "s"), np.datetime_as_string(values))
    elif kind == "m":  # the steps of a forecast
        missing = np.isnat(values)
        values = np.char.mod("%g h", values / np.timedelta64(1, "h"))
    elif kind == "O":
        return [None if value is None or value != value else str(value) for value in values]
    else:
        return list(values.astype(str).tolist())
    cells = values.astype(object)
    cells[missing] = None
    return list(cells.tolist())


# Excel's limits, less the header row.
XLSX_ROWS = 1_048_575
_XLSX_COLUMNS = 16_384
_XLSX_CHARACTERS = 32_767

_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(?:\.\d+)?(?:[eE][+-]?\d+)?")
# XLSX writes a character that XML forbids as _xHHHH_ (ECMA-376 part 1, ST_Xstring). So an
# underscore that would begin such a code must be written as one itself.
_NOT_XML = r"\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff"
_NEEDS_CODE = re.compile(rf"[{_NOT_XML}]|_(?=x[0-9A-Fa-f]{{4}}[_{_NOT_XML}])")


def check_xlsx(ds: xr.Dataset) -> None:
    """Refuse, without computing it, a result that a sheet cannot hold."""
    for count, limit, what in (
        (row_count(ds), XLSX_ROWS, "rows"),
        (len(_columns(ds)), _XLSX_COLUMNS, "columns"),
    ):
        if count > limit:
            raise ValueError(
                f"the table would have {count:,} {what}, and an Excel sheet holds {limit:,}: "
                "write .csv or .nc, or ask for less"
            )
    for text in _texts(ds):
        if len(_coded(text)) > _XLSX_CHARACTERS:
            raise ValueError(
                f"the text {text[:30]!r}... is longer than the {_XLSX_CHARACTERS:,} characters "
                "of an Excel cell: write .csv or .nc"
            )


def _is_text(ds: xr.Dataset, column: OutputColumn) -> bool:
    return ds[column.name].dtype.kind in "OUST"


def _texts(ds: xr.Dataset) -> list[str]:
    """The headers, and the content of every column of text."""
    columns = _columns(ds)
    texts = [column.header for column in columns]
    for column in columns:
        if _is_text(ds, column):
            texts += map(str, ds[column.name].values.flat)
    return texts


def _guarded(text: str | None) -> str | None:
    """With the apostrophe that keeps a spreadsheet from running the text as a formula."""
    if text and _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        return f"'{text}"
    return text


def write_csv(ds: xr.Dataset, path: Path) -> None:
    """Write one row a combination, at full precision. A lazy result is computed piece by piece."""
    columns = _columns(ds)
    textual = [_is_text(ds, column) for column in columns]
    # Excel needs the byte-order mark to see UTF-8; other programs are better off without it.
    encoding = "utf-8" if all(map(str.isascii, _texts(ds))) else "utf-8-sig"
    with Path(path).open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_guarded(column.header) for column in columns)
        for batch in _batches(ds, columns):
            safe = [map(_guarded, c) if text else c for c, text in zip(batch, textual, strict=True)]
            writer.writerows(zip(*safe, strict=True))


def write_xlsx(ds: xr.Dataset, path: Path) -> None:
    """Write the rows to the sheet "results", and the attributes to the sheet "about"."""
    from openpyxl import Workbook  # slow to import, and few commands need it
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    check_xlsx(ds)
    # What may fail comes first: openpyxl cannot abandon a sheet that it has begun.
    ds = ds.compute()
    columns = _columns(ds)
    book = Workbook(write_only=True)
    with Path(path).open("wb") as file, _spooling(book):
        sheet = book.create_sheet("results")
        sheet.freeze_panes = "A2"
        headers = [_text_cell(sheet, column.header or " ") for column in columns]
        for number, (column, header) in enumerate(zip(columns, headers, strict=True), start=1):
            header.font = Font(bold=True)
            width = max(len(column.header) + 3, 20 if _is_text(ds, column) else 12)
            sheet.column_dimensions[get_column_letter(number)].width = min(width, 50)
        sheet.append(headers)
        for batch in _batches(ds, columns):
            for row in zip(*batch, strict=True):
                sheet.append([_cell(sheet, value) for value in row])

        about = book.create_sheet("about")
        about.column_dimensions["A"].width = 26
        about.column_dimensions["B"].width = 100
        for key, value in _provenance(ds):
            about.append([_cell(about, key), _cell(about, value)])
        book.save(file)


@contextmanager
def _spooling(book: Workbook) -> Iterator[None]:
    """Sheets go to temporary files first. Tell a failure there as an OSError, and only once."""
    try:
        yield
    except Exception as error:
        for sheet in book.worksheets:
            for _ in ("its rows", "its file"):  # each try at closing stops at one of them
                with suppress(Exception):
                    sheet.close()
        if type(error).__module__ == "lxml.etree":
            raise OSError(f"XLSX could not be written ({error}): is the disk full?") from None
        raise


def _provenance(ds: xr.Dataset) -> list[tuple[str, str]]:
    notes = [(str(key), str(value)) for key, value in ds.attrs.items()]
    for name, variable in ds.variables.items():
        attrs = variable.attrs
        if "flag_values" in attrs:
            flags = zip(attrs["flag_values"], attrs.get("flag_meanings", "").split(), strict=False)
            notes.append((str(name), ", ".join(f"{flag}: {word}" for flag, word in flags)))
        elif name in ds.data_vars and "long_name" in attrs:
            notes.append((str(name), str(attrs["long_name"])))
    return notes


def _coded(text: str) -> str:
    return _NEEDS_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def _cell(sheet: Worksheet, value: object) -> Cell | float | None:
    """A value that openpyxl will write as it is: text as text, and numbers with every digit."""
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, float) and math.isfinite(value):
        if float(f"{value:.16g}") == value:  # openpyxl writes no more digits than these
            return value
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
        return cell
    if value is None or isinstance(value, int):
        return value
    if value == "":
        return None
    return _text_cell(sheet, str(value))


def _text_cell(sheet: Worksheet, text: str) -> Cell:
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, _coded(text))
    cell.data_type = "s"
    if _FORMULA.match(text):
        cell.quotePrefix = True  # it stays text when the cell is edited, too
    return cell


def format_table(ds: xr.Dataset) -> str:
    """The rows as aligned text, with results rounded for reading."""
    columns = _columns(ds)
    parts = list(_batches(ds, columns))
    aligned = []
    for number, column in enumerate(columns):
        values = [value for part in parts for value in part[number]]
        if ds[column.name].dtype.kind == "f":
            style = _number_style(values, ds[column.name], column.name in ds.data_vars)
            if column.name == "availability":
                values = [_short_of_100(value) for value in values]
            words = ["-" if value is None else format(value, style) for value in values]
        else:
            words = [_printable("" if value is None else str(value)) for value in values]
        words.insert(0, _printable(column.header))
        widths = [_width(word) for word in words]
        widest, left = max(widths), _is_text(ds, column)
        pads = (" " * (widest - width) for width in widths)
        lines = [w + pad if left else pad + w for w, pad in zip(words, pads, strict=True)]
        aligned.append([lines[0], "-" * widest, *lines[1:]])
    return "\n".join("  ".join(row).rstrip() for row in zip(*aligned, strict=True))


_MOST_DECIMALS = 8


def _short_of_100(availability: float | None) -> float | None:
    """What is not always available is never rounded up to 100 %."""
    if availability is None or availability == 100:
        return availability
    return min(availability, 100 - 10.0**-_MOST_DECIMALS)


def _number_style(values: list[float | None], variable: xr.DataArray, is_result: bool) -> str:
    """One format for a whole column, so that its decimal points line up."""
    numbers = np.array(values, dtype=float)
    numbers = numbers[np.isfinite(numbers)]
    largest = np.abs(numbers).max(initial=0)
    if 0 < largest < 1e-3 or largest >= 1e15:
        return ".3e"
    if is_result and variable.name == "availability" and (numbers < 100).any():
        # Enough decimals for two figures of the least outage.
        outage = 100 - numbers[numbers < 100].max()
        return f".{int(np.clip(1 - math.floor(math.log10(outage)), 4, _MOST_DECIMALS))}f"
    if is_result:
        return ".4f" if variable.attrs.get("units") == "%" or 0 < largest < 0.1 else ".3f"
    exact = (n for n in range(7) if np.allclose(numbers.round(n), numbers, rtol=1e-12, atol=0))
    return f".{next(exact, 4 if variable.name in ('lat', 'lon') else 3)}f"


def _printable(text: str) -> str:
    """On one line, and with nothing that a terminal would take for a command."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def _width(text: str) -> int:
    """How many columns of a terminal the text takes."""
    if text.isascii():
        return len(text)
    shown = (char for char in text if unicodedata.category(char) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in shown)


# The largest file that `read_sites` takes back.
GEOJSON_BYTES, GEOJSON_CELLS = 256 * 2**20, 20_000_000
# The most that a feature takes apart from its properties, and that a number takes with its marks.
_FEATURE_BYTES = 130
_NUMBER_BYTES = 30


def check_geojson(ds: xr.Dataset) -> None:
    """Refuse, without computing it, a result that has no places or is too large to read again."""
    _place(ds)
    columns, rows = _columns(ds), row_count(ds)
    size = rows * (_FEATURE_BYTES + sum(len(each.header) + _NUMBER_BYTES for each in columns))
    if size > GEOJSON_BYTES or rows * len(columns) > GEOJSON_CELLS:
        raise ValueError(
            f"{rows:,} points are too many for GeoJSON, which is limited to "
            f"{GEOJSON_BYTES >> 20} MiB: write .nc, .tif or .csv, or ask for less"
        )


def write_geojson(ds: xr.Dataset, path: Path) -> None:
    """Write the columns of the table as properties, and the attributes as the member "about"."""
    check_geojson(ds)
    about = json.dumps({str(key): str(value) for key, value in ds.attrs.items()})
    with Path(path).open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{{"type": "FeatureCollection", "about": {about}, "features": [')
        for number, feature in enumerate(_features(ds)):
            file.write(",\n" if number else "\n")
            file.write(json.dumps(feature, ensure_ascii=False, allow_nan=False))
        file.write("\n]}\n")


def _place(ds: xr.Dataset) -> tuple[Hashable, Hashable]:
    """The names of the longitude and the latitude."""
    lon, lat = (_named(ds, names) for names in (LONGITUDE_NAMES, LATITUDE_NAMES))
    if lon is None or lat is None:
        raise ValueError(
            "GeoJSON needs places, and this result has no latitude and longitude: write .csv or .nc"
        )
    return lon, lat


def _named(ds: xr.Dataset, names: Sequence[str]) -> Hashable | None:
    """The variable with one of these names, or else the one that CF marks as such."""
    found = [key for name in names for key in ds.variables if str(key).lower() == name]
    found += [key for key, each in ds.variables.items() if each.attrs.get("standard_name") in names]
    return found[0] if found else None


def _keys(columns: list[OutputColumn]) -> list[str]:
    """The headers, numbered where they repeat: an object holds each key once."""
    keys: dict[str, None] = {}
    for column in columns:
        key, count = column.header, 1
        while key in keys:
            count += 1
            key = f"{column.header} {count}"
        keys[key] = None
    return list(keys)


def _features(ds: xr.Dataset) -> Iterator[dict[str, object]]:
    columns = _columns(ds)
    keys = _keys(columns)
    # The user's own columns may be in radians, or count west as positive. A geometry may not.
    place = [OutputColumn(name, str(name)) for name in _place(ds)]
    for batch in _batches(ds, [*place, *columns]):
        for lon, lat, *cells in zip(*batch, strict=True):
            properties = dict(zip(keys, map(_finite, cells), strict=True))
            yield {"type": "Feature", "geometry": _point(lon, lat), "properties": properties}


def _point(lon: float | None, lat: float | None) -> dict[str, object] | None:
    if lon is None or lat is None:
        return None
    if abs(lon) > 180:
        lon = round((lon + 180) % 360 - 180, 12)
    return {"type": "Point", "coordinates": [lon, lat]}


def _finite(cell: object) -> object:
    """JSON has no number for infinity."""
    return str(cell) if isinstance(cell, float) and math.isinf(cell) else cell
