"""Find the table in a user's file: its sheet, separator, header and columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import NamedTuple

from itugeo._errors import InputError, phrase, setting
from itugeo._names import TEXT_NAMES, Layout, Meaning, plain, recognise, stated_unit, unknown_unit
from itugeo._read.files import File, decode
from itugeo._read.tables.rows import (
    Cell,
    Row,
    Workbook,
    check_size,
    is_filled,
    is_numeric,
    is_place,
    is_remark,
    spaced_cells,
    spaced_rows,
    text_rows,
)

_SEPARATORS = ("\t", ";", ",", "|")


@dataclass(eq=False)
class Column:
    """`number` is its place in the file, counted from 1, or 0 if it has none."""

    header: str
    meaning: Meaning | None
    cells: Sequence[Cell]
    number: int = 0


@dataclass
class Table:
    """Columns of equal length, and the number that each row has in the file.

    `faults` says, by index, what is wrong with a row as a whole. `item` is the file's word for a
    row. `assumptions` and `warnings` are sentences on how the file was read.
    """

    source: str
    layout: Layout
    columns: list[Column]
    rows: Sequence[int]
    separator: str = ""
    faults: dict[int, str] = field(default_factory=dict)
    item: str = "row"
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_of_point(self, header: str, meaning: Meaning, cells: list[Cell]) -> None:
        """Add a column for one part of each row's point."""
        if any(column.header.lower() == header for column in self.columns):
            header = f"point {header}"
        last = max((column.number for column in self.columns), default=0)
        self.columns.append(Column(header, meaning, cells, last + 1))

    def where(self, column: Column | None, index: int) -> str:
        """Such as "row 3, column 'lat'"."""
        row = f"{self.item} {self.rows[index]}"
        return f"{row}, column {column.header or column.number!r}" if column else row

    def error(self, column: Column, index: int, cause: str) -> ValueError:
        """An error that points to one cell."""
        return ValueError(phrase("{}, {}: {}", self.source, self.where(column, index), cause))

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


def table_text(raw: bytes, path: File, encoding: str | None, sheet: str | None) -> str:
    """The text of a file that is not a workbook."""
    if sheet is not None:
        raise ValueError(f"{path} is a text file, so it has no sheet {sheet!r}")
    text = decode(raw, path, encoding)
    check_size(path, text.count("\n"), max(map(text.count, _SEPARATORS)))
    return text


def text_table(text: str, path: File, layout: Layout) -> Table:
    """The table in CSV or the like. The separator is the one that reveals the header."""
    top = "\n".join(text[: 2**20].split("\n")[:HEADER_WITHIN])
    tops: dict[str, list[Row]] = {separator: [] for separator in _SEPARATORS}
    for separator, rows in tops.items():
        with suppress(ValueError):  # quotes need not pair up under the wrong separator
            for row in text_rows(top, separator, path):
                rows.append(row)
    starts = {separator: find_start(rows, layout) for separator, rows in tops.items()}
    separator = max(starts, key=lambda separator: starts[separator].score)
    start = starts[separator]
    if start.score:
        body = islice(text_rows(text, separator, path), start.position, None)
        return _assemble(path, str(path), layout, body, start.header, separator)
    tops[" "] = [(n, spaced_cells(line)) for n, line in enumerate(top.split("\n"), start=1)]
    if table := _spaced_table(text, path, layout, tops[" "]):
        return table
    likeliest = max(_SEPARATORS, key=top.count)
    raise no_header(str(path), layout, tops[likeliest if likeliest in top else " "])


def _spaced_table(text: str, path: File, layout: Layout, top: list[Row]) -> Table | None:
    """The table, if it is one with only spaces between its cells."""
    top = [(number, cells[1:] if cells[:1] == ["#"] else cells) for number, cells in top]
    lines = text.split("\n")
    is_comment = [line.lstrip().startswith("#") for line in lines[: len(top)]]
    data = [
        position
        for position, (_, cells) in enumerate(top)
        if sum(map(is_numeric, cells)) >= 2 and not is_comment[position]
    ]
    if not data:
        return None
    # Prose is split by spaces too, so the header is the nearest above the numbers that will do.
    above = [(n, _after_colon(cells)) for n, cells in top[: data[-1]]][::-1]
    start = find_start(above, layout._replace(chosen=_named(layout)))
    if start.header:
        first = above[start.position][0] - 1
    elif len(_named(layout)) < len(layout.chosen):
        first = data[0]
        if first and not is_comment[first - 1] and len(top[first - 1][1]) == len(top[first][1]):
            first, start = first - 1, TableStart(header=top[first - 1][1])
    else:
        return None
    check_size(path, 0, sum(1 for _ in re.finditer(r"\S+", text)))
    numbered = [
        (number, line.expandtabs().rstrip())
        for number, line in enumerate(lines[first + 1 :], start=first + 2)
        if line.strip() and not is_remark([line.strip()])
    ]
    head = re.sub(r"^\s*#(?:.*: )?", lambda lead: " " * len(lead[0]), lines[first].expandtabs())
    numbers, kept = zip((first + 1, head.rstrip()), *numbered, strict=True)
    cells = spaced_rows(list(kept), has_header=bool(start.header))
    rows = zip(numbers, cells, strict=True)
    return _assemble(path, str(path), layout, rows, cells[0] if start.header else None, " ")


def _named(layout: Layout) -> tuple[tuple[str, str | int], ...]:
    return tuple(pair for pair in layout.chosen if isinstance(pair[1], str))


def _after_colon(cells: list[Cell]) -> list[Cell]:
    ends = [n + 1 for n, cell in enumerate(cells) if str(cell).endswith(":")]
    return cells[max(ends, default=0) :]


def rows_table(rows: list[Row], path: File, layout: Layout) -> Table:
    """The table in rows that are split into cells already."""
    start = find_start(rows[:HEADER_WITHIN], layout)
    if not start.score:
        raise no_header(str(path), layout, rows[:HEADER_WITHIN])
    return _assemble(path, str(path), layout, rows[start.position :], start.header)


def workbook_table(
    raw: bytes, path: File, layout: Layout, encoding: str | None, sheet: str | None
) -> Table:
    """The table on `sheet`, or on the only visible sheet that has one."""
    if encoding is not None:
        raise ValueError(f"{path} is a workbook, which needs no encoding: leave it out")
    book = Workbook(raw, path)
    if sheet is not None:
        only_sheet(path, book.sheets, sheet)
    names = [sheet] if sheet else [name for name in book.sheets if not book.is_hidden(name)]
    tops = {name: book.rows(name, HEADER_WITHIN) for name in names}
    starts = {name: find_start(rows, layout) for name, rows in tops.items()}
    holders = [name for name in names if starts[name].score]
    if not holders:
        raise no_header(str(path), layout, [row for rows in tops.values() for row in rows])
    name = only_sheet(path, holders, sheet)
    rows = book.rows(name)[starts[name].position :]
    return _assemble(path, f"{path}, sheet {name!r}", layout, rows, starts[name].header)


def only_sheet(path: File, names: list[str], sheet: str | None) -> str:
    """The sheet, layer or list that was asked for, or else the only one."""
    if sheet is not None and sheet not in names:
        raise ValueError(f"{path} has no sheet {sheet!r}; its sheets are {names!r:.300}")
    if sheet is None and len(names) > 1:
        fix = phrase("say which sheet to read, as in {}", setting("sheet", names[0]))
        raise InputError(f"{path} has a table on each of {names!r:.300}:", fix, "sheet")
    return names[0] if sheet is None else sheet


def _assemble(
    path: File,
    source: str,
    layout: Layout,
    rows: Iterable[Row],
    header: list[Cell] | None,
    separator: str = "",
) -> Table:
    """The table in `rows`. If there is a `header`, it stands for the first of them."""
    rows = iter(rows)
    number, first = next(rows) if header else (0, [])
    body = [r for r in rows if is_filled(r[1]) and r[1] != first and not is_remark(r[1])]
    headers = [str(cell) for cell in header or ()]
    if body and (with_units := _with_units(headers, body[0][1], layout)):
        headers, body = with_units, body[1:]
    if not body:
        raise ValueError(f"{source} has a header in row {number}, but no rows below it")
    numbers, records = zip(*body, strict=True)
    check_size(path, len(body), len(body) * max(len(headers), *map(len, records)))
    faults = _ragged(records, len(headers), separator)
    if faults and not layout.lenient:
        raise ValueError(f"{source}, row {numbers[min(faults)]}: {faults[min(faults)]}")
    if faults and headers:
        records = tuple(cells[: len(headers)] for cells in records)
    columns = [
        Column(str(title), recognise(str(title), layout), cells, place)
        for place, (title, *cells) in enumerate(zip_longest(headers, *records, fillvalue=""), 1)
        if title or is_filled(cells)
    ]
    return Table(source, layout, columns, numbers, separator, faults)


def _ragged(records: Sequence[list[Cell]], width: int, separator: str) -> dict[int, str]:
    """The rows whose cells may have slipped into the wrong columns, under a header of `width`."""
    if not separator or not width:
        return {}
    faults = {}
    for index, cells in enumerate(records):
        if len(cells) > width and is_filled(cells[width:]):
            fix = f"Put quotes round any text or number with {separator!r} in it."
        elif len(cells) < width and separator == " ":
            fix = "Write - in a blank cell."
        else:
            continue
        faults[index] = f"{len(cells)} cells, but the header has {width}. {fix}"
    return faults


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


HEADER_WITHIN = 200
MOST_COLUMNS = 16_384


class TableStart(NamedTuple):
    """The index of a table's first row, and its header if it has one. A score of 0 is no table."""

    score: float = 0
    position: int = 0
    header: list[Cell] | None = None


def quantities(cells: list[Cell], layout: Layout) -> set[str]:
    """What a row would name if it were the header."""
    words = {cell for cell in cells[:MOST_COLUMNS] if isinstance(cell, str)}
    meanings = (recognise(word, layout) for word in words if word and not word[0].isdigit())
    names = {meaning.name for meaning in meanings if meaning}
    for name, header in layout.chosen:
        if isinstance(header, str) and plain(header) in map(plain, words):
            names.add(name)
    return names


def find_start(rows: list[Row], layout: Layout) -> TableStart:
    """The header that names the most, or else the first row with numbers where the user said."""
    numbered = {name: number for name, number in layout.chosen if isinstance(number, int)}
    needs = [group for group in layout.needs if not numbered.keys() & group]
    if not needs:
        places = [numbered[name] - 1 for group in layout.needs for name in numbered.keys() & group]
        return _by_position(rows, places)
    best = TableStart()
    for position, (_, cells) in enumerate(rows):
        header = _uncommented(rows, position)
        names = quantities(header, layout)
        if names and all(names.intersection(group) for group in needs):
            # A comment may speak of the columns above the true header.
            score = len(names) - (0.5 if is_remark(cells) else 0)
            if score > best.score:
                best = TableStart(score, position, header)
    return best


def _uncommented(rows: list[Row], position: int) -> list[Cell]:
    """A row's cells, less the lead-in of a comment such as "# Stations, in 2020: lat, lon"."""
    cells = rows[position][1]
    if not cells or not str(cells[0]).startswith("#"):
        return cells
    colons = [n for n, cell in enumerate(cells) if ": " in f"{cell} "]
    if not colons:
        return cells
    first = f"{cells[colons[-1]]} ".rpartition(": ")[2].strip()
    rest = [first, *cells[colons[-1] + 1 :]] if first else cells[colons[-1] + 1 :]
    below = (row for _, row in rows[position + 1 :] if is_filled(row) and not is_remark(row))
    return rest if not colons[-1] or len(next(below, [])) != len(cells) else cells


def _by_position(rows: list[Row], places: list[int]) -> TableStart:
    """The table that has numbers in the columns at `places`."""
    wide = [n for n, (_, cells) in enumerate(rows) if len(cells) > max(places) and is_filled(cells)]
    body = [n for n in wide if not is_remark(rows[n][1])]
    data = [n for n in body if all(is_place(rows[n][1][place]) for place in places)]
    if not data:
        return TableStart()
    above = [n for n in wide if n < data[0]]
    # A row of its own is a likelier header than a comment, and a later comment than an earlier.
    for position in sorted(above, key=lambda n: n if n in body else 2 * len(rows) - n):
        header = _uncommented(rows, position)
        fits = position in body or len(header) == len(rows[data[0]][1])
        if fits and _is_header(header, places):
            return TableStart(len(data), position, header)
    return TableStart(len(data), next(n for n in body if is_filled(rows[n][1][1:])))


def _is_header(cells: list[Cell], places: list[int]) -> bool:
    """Words at `places`, and not one word twice, as a site with no known place would have."""
    words = {cells[place] for place in places if place < len(cells)}
    return len(words) == len(places) and all(word and not is_place(word) for word in words)


def no_header(source: str, layout: Layout, rows: list[Row]) -> ValueError:
    """The error for rows among which no table begins."""
    filled = [row for row in rows if is_filled(row[1])]
    if not filled:
        return ValueError(f"{source} is empty")
    number, cells = max(filled, key=lambda row: (len(quantities(row[1], layout)), len(row[1])))
    numbered = {name: column for name, column in layout.chosen if isinstance(column, int)}
    names = quantities(cells, layout) | numbered.keys()
    missing = [group for group in layout.needs if not names.intersection(group)]
    if not missing:
        listing = " and ".join(f"{column} ({name})" for name, column in numbered.items())
        problem = f"{source} has no row with numbers in the columns {listing}."
        return InputError(f"{problem} Row {number} is {cells[:20]!r:.300}.", layout.advice)
    for cell in cells:
        unknown = unknown_unit(str(cell), layout)
        if unknown and any(unknown[0] in group for group in missing):
            problem = f"{source}, row {number}, column {cell!r}: {unknown[1]}."
            return InputError(problem, layout.advice)
    return InputError(
        f"{source} has no column for {', or for '.join(' or '.join(g) for g in missing)}. "
        f"The likeliest header is row {number}: {cells[:20]!r:.300}. "
        f"It needs one such as {layout.example!r}, within the first {HEADER_WITHIN} rows.",
        layout.advice,
    )
