"""Find the table in a user's file: its sheet, separator, header and columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

from itugeo._read.decoding import decode
from itugeo._read.headers import TEXT_NAMES, Layout, Meaning, recognise, stated_unit, unknown_unit
from itugeo._read.rows import Cell, Row, Workbook, check_size, text_rows

HEADER_WITHIN = 200
_SEPARATORS = ("\t", ";", ",", "|")
_MOST_COLUMNS = 16_384


@dataclass(eq=False)
class Column:
    header: str
    meaning: Meaning | None
    cells: Sequence[Cell]


@dataclass
class Table:
    """Columns of equal length, and the number that each row has in the file."""

    source: str
    layout: Layout
    columns: list[Column]
    rows: Sequence[int]
    separator: str = ""

    def error(self, column: Column, index: int, cause: str) -> ValueError:
        """An error that points to one cell."""
        return ValueError(
            f"{self.source}, row {self.rows[index]}, column {column.header!r}: {cause}"
        )

    def candidates(self, name: str) -> list[Column]:
        """The columns with the best claim to be the quantity `name`."""
        ranks = {c: c.meaning.rank for c in self.columns if c.meaning and c.meaning.name == name}
        if not ranks:
            for column in self.columns:
                problem = None if column.meaning else unknown_unit(column.header, self.layout)
                if problem and problem[0] == name:
                    raise ValueError(f"{self.source}, column {column.header!r}: {problem[1]}")
        best = min(ranks.values(), default=0)
        return [column for column, rank in ranks.items() if rank == best]


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def table_text(raw: bytes, path: Path, encoding: str | None, sheet: str | None) -> str:
    """The text of a file that is not a workbook."""
    if sheet is not None:
        raise ValueError(f"{path} is a text file, so it has no sheet {sheet!r}")
    text = decode(raw, path, encoding)
    check_size(path, text.count("\n"), max(map(text.count, _SEPARATORS)))
    return text


def text_table(text: str, path: Path, layout: Layout) -> Table:
    """The table in CSV or the like. The separator is the one that reveals the header."""
    top = "\n".join(text[: 2**20].split("\n")[:HEADER_WITHIN])
    tops: dict[str, list[Row]] = {separator: [] for separator in _SEPARATORS}
    for separator, rows in tops.items():
        with suppress(ValueError):  # quotes need not pair up under the wrong separator
            for row in text_rows(top, separator, path):
                rows.append(row)
    found = {separator: _find_header(rows, layout) for separator, rows in tops.items()}
    separator = max(found, key=lambda separator: found[separator][0])
    score, start = found[separator]
    if not score:
        raise _no_header(str(path), layout, tops[max(_SEPARATORS, key=top.count)])
    body = islice(text_rows(text, separator, path), start, None)
    return _assemble(path, str(path), layout, body, separator)


def workbook_table(
    raw: bytes, path: Path, layout: Layout, encoding: str | None, sheet: str | None
) -> Table:
    """The table on `sheet`, or on the only visible sheet that has one."""
    if encoding is not None:
        raise ValueError(f"{path} is a workbook, which needs no encoding: leave it out")
    book = Workbook(raw, path)
    if sheet is not None and sheet not in book.sheets:
        raise ValueError(f"{path} has no sheet {sheet!r}; its sheets are {book.sheets}")
    names = [sheet] if sheet else [name for name in book.sheets if not book.is_hidden(name)]
    tops = {name: book.rows(name, HEADER_WITHIN) for name in names}
    found = {name: _find_header(rows, layout) for name, rows in tops.items()}
    holders = [name for name in names if found[name][0]]
    if not holders:
        raise _no_header(str(path), layout, [row for rows in tops.values() for row in rows])
    if len(holders) > 1:
        raise ValueError(f"{path} has a table on each of {holders}: say which sheet to read")
    name = holders[0]
    return _assemble(path, f"{path}, sheet {name!r}", layout, book.rows(name)[found[name][1] :])


def _quantities(cells: list[Cell], layout: Layout) -> set[str]:
    words = {cell for cell in cells[:_MOST_COLUMNS] if isinstance(cell, str)}
    meanings = (recognise(word, layout) for word in words if word and not word[0].isdigit())
    return {meaning.name for meaning in meanings if meaning}


def _find_header(rows: list[Row], layout: Layout) -> tuple[int, int]:
    """How many quantities the likeliest header names, or 0 without one, and its index."""
    best = 0, 0
    for index, (_, cells) in enumerate(rows):
        names = _quantities(cells, layout)
        if len(names) > best[0] and all(names.intersection(group) for group in layout.needs):
            best = len(names), index
    return best


def _no_header(source: str, layout: Layout, rows: list[Row]) -> ValueError:
    filled = [row for row in rows if _is_filled(row[1])]
    if not filled:
        return ValueError(f"{source} is empty")
    number, cells = max(filled, key=lambda row: (len(_quantities(row[1], layout)), len(row[1])))
    names = _quantities(cells, layout)
    missing = [group for group in layout.needs if not names.intersection(group)]
    for cell in cells:
        problem = unknown_unit(str(cell), layout)
        if problem and any(problem[0] in group for group in missing):
            return ValueError(f"{source}, row {number}, column {cell!r}: {problem[1]}")
    return ValueError(
        f"{source} has no column for {', or for '.join(' or '.join(g) for g in missing)}. "
        f"The likeliest header is row {number}: {cells[:20]!r:.300}. "
        f"It needs one such as {layout.example!r}, within the first {HEADER_WITHIN} rows."
    )


def _is_filled(cells: list[Cell]) -> bool:
    return cells.count("") < len(cells)


def _is_remark(cells: list[Cell]) -> bool:
    """A comment or a Markdown fence, alone on its row."""
    return str(cells[0]).startswith(("#", "```")) and not _is_filled(cells[1:])


def _assemble(
    path: Path, source: str, layout: Layout, rows: Iterable[Row], separator: str = ""
) -> Table:
    """The table whose header is the first of `rows`."""
    rows = iter(rows)
    number, first = next(rows)
    body = [r for r in rows if _is_filled(r[1]) and r[1] != first and not _is_remark(r[1])]
    headers = [str(cell) for cell in first]
    if body and (with_units := _with_units(headers, body[0][1], layout)):
        headers, body = with_units, body[1:]
    if not body:
        raise ValueError(f"{source} has a header in row {number}, but no rows below it")
    numbers, records = zip(*body, strict=True)
    width = max(len(headers), max(map(len, records)))
    check_size(path, len(body), len(body) * width)
    if separator and width > len(headers):
        for number, cells in body:
            if _is_filled(cells[len(headers) :]):
                raise ValueError(
                    f"{source}, row {number}: {len(cells)} cells, but the header has "
                    f"{len(headers)}. Put quotes round any text or number with {separator!r} in it."
                )
    columns = [
        Column(header, recognise(header, layout), cells)
        for header, *cells in zip_longest(headers, *records, fillvalue="")
        if isinstance(header, str) and (header or _is_filled(cells))
    ]
    return Table(source, layout, columns, numbers, separator)


def _with_units(headers: list[str], cells: list[Cell], layout: Layout) -> list[str] | None:
    """The headers with `cells` as their units, if that is what the row below them holds."""
    merged, stated = [], False
    for header, cell in zip_longest(headers, map(str, cells[: len(headers)]), fillvalue=""):
        words = cell.strip("()[]- ")
        meaning = recognise(header, layout)
        if words and meaning and meaning.name not in TEXT_NAMES:
            if re.match(r"[+.,]?\d", words):
                return None
            if meaning.unit:
                try:
                    if stated_unit(meaning.name, words) != meaning.unit:
                        return None
                except ValueError:
                    return None
                words = ""
            elif not recognise(f"{header} ({words})", layout):
                return None
            stated = True
        elif meaning:
            words = ""
        merged.append(f"{header} ({words})" if words else header)
    return merged if stated else None
