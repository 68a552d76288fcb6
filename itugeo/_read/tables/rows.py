"""The rows of CSV, of a workbook or of a table with only spaces, within limits on their number."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby, islice
from typing import Any

import numpy as np

from itugeo._read.files import MAX_BYTES, File

MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000

# A workbook says which of its cells are numbers. In a text table every cell is text.
Cell = str | int | float
# A row with its number in the file, counted from 1.
Row = tuple[int, list[Cell]]

# The apostrophe that keeps a spreadsheet from running the text after it as a formula.
_GUARDED = re.compile(r"'+[=+\-@]")
_NUMERIC = re.compile(
    r"[nsew]? ?[-+\u2212]?[.,]?\d[-+\d.,:°º'\"\u2032\u2033 dmse]*[nsew]?", re.IGNORECASE
)
# What begins with # and yet is no comment: a numbered item, or a spreadsheet's error.
_NUMBERED = re.compile(r"#(?: ?\d|$|N/A|[A-Z/0]+[!?])")
_RULE = re.compile(r"[-=:+| ]*[-=]{3}[-=:+| ]*")


def is_numeric(cell: Cell) -> bool:
    """Whether a cell has the look of a number or of an angle."""
    return not isinstance(cell, str) or bool(_NUMERIC.fullmatch(cell))


WKT_POINT = re.compile(
    r"(?:SRID=4326; ?)?(?:MULTI)?POINT ?(?P<axes>Z?M?) ?\(\(? ?"
    r"(?P<numbers>[-+\d.e]+(?: +[-+\d.e]+){1,3}) ?\)?\)",
    re.IGNORECASE,
)
# What may stand between two angles, the surest first: a comma may also be a decimal mark.
_BETWEEN = (r" ?[;/|] ?", ", ", r"(?<=[NSEW]),? ?(?=\d)", r",? ?(?<!^)(?=[NSEW] ?\d)", " ", ",")


def number_pair(cell: Cell) -> list[str]:
    """The two angles of a cell such as "48.1, 11.3" or "(48.1N 11.3E)". Anything else has none."""
    text = " ".join(str(cell)[:200].split()).strip("()[] ")
    if re.fullmatch(r"[-+]?\d+,\d+", text):  # one number, with a decimal comma
        return []
    for between in _BETWEEN:
        parts = [part.strip() for part in re.split(between, text)]
        if len(parts) == 2 and all(map(is_numeric, parts)):
            return parts
    return []


def is_place(cell: Cell) -> bool:
    """Whether a cell has the look of an angle, of two, or of a point."""
    return is_numeric(cell) or bool(number_pair(cell) or WKT_POINT.fullmatch(str(cell)))


def is_filled(cells: list[Cell]) -> bool:
    return cells.count("") < len(cells)


def is_remark(cells: list[Cell]) -> bool:
    """Whether a filled row is a comment, a ruled line or a Markdown fence."""
    first = str(cells[0])
    if first.startswith(("#", "```")):
        if not is_filled(cells[1:]):
            return True
        has_numbers = any(map(is_numeric, cells[1:]))
        return not _NUMBERED.match(first) and (first.startswith("# ") or not has_numbers)
    return first[:1] in "-=:+" and bool(_RULE.fullmatch("".join(map(str, cells))[:500]))


def check_size(path: File, rows: int, cells: int) -> None:
    """Refuse a table that is beyond the limits."""
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "cells")):
        if count > limit:
            raise ValueError(f"{path} has more than the limit of {limit:,} {what}: split it")


def text_rows(text: str, separator: str, path: File) -> Iterator[Row]:
    """The rows of CSV or the like, with each cell trimmed."""
    lines = text.split("\n")
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for record in reader:
            if reader.line_num > done + 1:
                # A quote that is never closed would swallow the rows after it without a word.
                whole = "\n".join(lines[done : reader.line_num])
                list(csv.reader([whole], reader.dialect, strict=True))
            cells = [cell.strip() for cell in record]
            if "'" in lines[done]:
                cells = [cell[1:] if _GUARDED.match(cell) else cell for cell in cells]
            yield done + 1, list(cells)
            done = reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"{path}, row {done + 1}: a quotation mark is not closed, "
            f"or a cell is far too long ({error})"
        ) from None


class Workbook:
    """The sheets of an XLSX file."""

    def __init__(self, raw: bytes, path: File) -> None:
        self._raw, self._path = raw, path
        with self._reading():
            self._check_unpacked_size()
            self._book = self._load(results=False)

    @property
    def sheets(self) -> list[str]:
        return [sheet.title for sheet in self._book.worksheets]

    def is_hidden(self, sheet: str) -> bool:
        return bool(self._book[sheet].sheet_state != "visible")

    def rows(self, sheet: str, most: int | None = None) -> list[Row]:
        """The first `most` rows, or all. A formula gives its saved result, or else its text."""
        with self._reading():
            rows, formulas = self._parse(self._book[sheet], most)
            if formulas:
                results, _ = self._parse(self._load(results=True)[sheet], most)
                for row, column in formulas:
                    if results[row][column] is not None:
                        rows[row][column] = results[row][column]
        return [
            (number, ["" if cell is None else cell for cell in row])
            for number, row in enumerate(rows, start=1)
        ]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # openpyxl warns of styles and extensions that it would drop on saving.
                warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
                yield
        # Both XML parsers that openpyxl may use raise kinds of SyntaxError.
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            LookupError,
            OSError,
            RuntimeError,
            SyntaxError,
            TypeError,
        ) as error:
            raise ValueError(
                f"{self._path} is damaged or is not an XLSX workbook ({error}): "
                "save the table again as XLSX or CSV"
            ) from None

    def _check_unpacked_size(self) -> None:
        with zipfile.ZipFile(io.BytesIO(self._raw)) as archive:
            # zipfile never unpacks more than a member declares.
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(
                    f"{self._path} unpacks to more than the limit of {MAX_BYTES >> 20} MiB: "
                    "save the table alone, as CSV"
                )
            # Counting tags is far quicker than parsing them.
            for member in archive.infolist():
                rows = cells = 0
                with archive.open(member) as file:
                    while piece := file.read(2**20):
                        rows, cells = rows + piece.count(b"<row"), cells + piece.count(b"<c")
                        check_size(self._path, rows, cells)

    def _load(self, results: bool) -> Any:
        from openpyxl import load_workbook  # slow to import, and few commands need it

        file = io.BytesIO(self._raw)
        return load_workbook(file, read_only=True, data_only=results, keep_links=False)

    def _parse(self, sheet: Any, most: int | None) -> tuple[list[list[Any]], list[tuple[int, int]]]:
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
        rows: list[list[Any]] = []
        formulas = []
        cells = 0
        for row in islice(sheet.iter_rows(), most):
            cells += len(row)
            check_size(self._path, len(rows) + 1, cells)
            formulas += [(len(rows), n) for n, cell in enumerate(row) if cell.data_type == "f"]
            rows.append([_as_shown(cell) for cell in row])
        return rows, formulas


def _as_shown(cell: Any) -> Cell | None:
    """The value of a cell, as text where its format is part of its meaning."""
    value = cell.value
    if value is None:
        return "" if cell.data_type == "str" else None  # "str" is a formula that gave ""
    if isinstance(value, str):
        if "_x" in value:
            value = re.sub("_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), value)
        return value.replace("\r\n", "\n").strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        style = cell.number_format
        if style.endswith("0%"):
            return f"{value * 100:.12g}%"
        if isinstance(value, int) and len(style) > 1 and not style.strip("0"):
            return f"{value:0{len(style)}d}"
        return value
    if isinstance(value, datetime.timedelta):
        # A spreadsheet takes 51:30:26 for a duration.
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:02g}"
    return str(getattr(value, "text", value)).removesuffix(" 00:00:00")


# A quoted text, or else a word with any unit in brackets or compass letter that follows it.
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+(?:(?<=[\d°\'"]) [NSEW](?!\S)| [(\[][^()\[\]]*[)\]])?)')
_WIDEST = 2000


def spaced_cells(line: str) -> list[Cell]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def spaced_rows(lines: list[str], has_header: bool) -> list[list[Cell]]:
    """The cells of each line. A name may have spaces in it, and aligned columns may have blanks."""
    rows = [spaced_cells(line) for line in lines]
    if len(set(map(len, rows))) == 1:
        return rows
    header, body = (rows[:1], rows[1:]) if has_header else ([], rows)
    joined = [_with_names_joined(cells) for cells in body]
    spans = _aligned_spans(lines)
    if len(spans) >= max(map(len, joined)):
        if has_header:
            spans = _under_headers(spans, lines[0])
        return [[line[start:stop].strip() for start, stop in spans] for line in lines]
    if not has_header:
        return joined
    width = len(header[0])
    return header + [a if len(a) <= width else b for a, b in zip(body, joined, strict=True)]


def _with_names_joined(cells: list[Cell]) -> list[Cell]:
    joined: list[Cell] = []
    for numeric, run in groupby(cells, is_numeric):
        group = list(run)
        joined += group if numeric else [" ".join(map(str, group))]
    return joined


def _aligned_spans(lines: list[str]) -> list[tuple[int, int]]:
    """The runs of character positions between those that are blank in every line."""
    width = max(map(len, lines))
    if width > _WIDEST:
        return []
    inked = np.zeros(width + 2, dtype=bool)
    for line in lines:
        inked[1 : len(line) + 1] |= np.frombuffer(line.encode("ascii", "replace"), np.uint8) > 32
    edges = np.flatnonzero(np.diff(inked)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _under_headers(spans: list[tuple[int, int]], header: str) -> list[tuple[int, int]]:
    """Join each span that has no word of the header above it to the span before."""
    joined = spans[:1]
    for start, stop in spans[1:]:
        if header[start:stop].strip()[:1] in ("", "(", "["):
            joined[-1] = joined[-1][0], stop
        else:
            joined.append((start, stop))
    return joined
