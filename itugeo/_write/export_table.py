"""Write a result as CSV, as XLSX, or as text for a terminal."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from itugeo._write.long_form import Field, batches, fields, row_count

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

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
        (len(fields(ds)), _XLSX_COLUMNS, "columns"),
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


def _is_text(ds: xr.Dataset, column: Field) -> bool:
    return ds[column.name].dtype.kind in "OUST"


def _texts(ds: xr.Dataset) -> list[str]:
    """The headers, and the content of every column of text."""
    columns = fields(ds)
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
    columns = fields(ds)
    textual = [_is_text(ds, column) for column in columns]
    # Excel needs the byte-order mark to see UTF-8; other programs are better off without it.
    encoding = "utf-8" if all(map(str.isascii, _texts(ds))) else "utf-8-sig"
    with Path(path).open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_guarded(column.header) for column in columns)
        for batch in batches(ds, columns):
            safe = [map(_guarded, c) if text else c for c, text in zip(batch, textual, strict=True)]
            writer.writerows(zip(*safe, strict=True))


def write_xlsx(ds: xr.Dataset, path: Path) -> None:
    """Write the rows to the sheet "results", and the attributes to the sheet "about"."""
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    check_xlsx(ds)
    # What may fail comes first: openpyxl cannot abandon a sheet that it has begun.
    ds = ds.compute()
    columns = fields(ds)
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
        for batch in batches(ds, columns):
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
    columns = fields(ds)
    parts = list(batches(ds, columns))
    aligned = []
    for number, column in enumerate(columns):
        values = [value for part in parts for value in part[number]]
        if ds[column.name].dtype.kind == "f":
            style = _number_style(values, ds[column.name], column.name in ds.data_vars)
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


def _number_style(values: list[float | None], variable: xr.DataArray, is_result: bool) -> str:
    """One format for a whole column, so that its decimal points line up."""
    numbers = np.array(values, dtype=float)
    numbers = numbers[np.isfinite(numbers)]
    largest = np.abs(numbers).max(initial=0)
    if 0 < largest < 1e-3 or largest >= 1e15:
        return ".3e"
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
