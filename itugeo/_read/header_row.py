"""Find where a table begins among the first rows of a file, and which row is its header."""

from __future__ import annotations

from typing import NamedTuple

from itugeo._errors import InputError
from itugeo._read.headers import Layout, plain, recognise, unknown_unit
from itugeo._read.rows import Cell, Row, is_filled, is_numeric, is_remark

HEADER_WITHIN = 200
MOST_COLUMNS = 16_384


class Start(NamedTuple):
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


def find_start(rows: list[Row], layout: Layout) -> Start:
    """The header that names the most, or else the first row with numbers where the user said."""
    numbered = {name: number for name, number in layout.chosen if isinstance(number, int)}
    needs = [group for group in layout.needs if not numbered.keys() & group]
    if not needs:
        places = [numbered[name] - 1 for group in layout.needs for name in numbered.keys() & group]
        return _by_position(rows, places)
    best = Start()
    for position, (_, cells) in enumerate(rows):
        header = _uncommented(rows, position)
        names = quantities(header, layout)
        if names and all(names.intersection(group) for group in needs):
            # A comment may speak of the columns above the true header.
            score = len(names) - (0.5 if is_remark(cells) else 0)
            if score > best.score:
                best = Start(score, position, header)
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


def _by_position(rows: list[Row], places: list[int]) -> Start:
    """The table that has numbers in the columns at `places`."""
    wide = [n for n, (_, cells) in enumerate(rows) if len(cells) > max(places) and is_filled(cells)]
    body = [n for n in wide if not is_remark(rows[n][1])]
    data = [n for n in body if all(is_numeric(rows[n][1][place]) for place in places)]
    if not data:
        return Start()
    above = [n for n in wide if n < data[0]]
    # A row of its own is a likelier header than a comment, and a later comment than an earlier.
    for position in sorted(above, key=lambda n: n if n in body else 2 * len(rows) - n):
        header = _uncommented(rows, position)
        fits = position in body or len(header) == len(rows[data[0]][1])
        if fits and _is_header(header, places):
            return Start(len(data), position, header)
    return Start(len(data), next(n for n in body if is_filled(rows[n][1][1:])))


def _is_header(cells: list[Cell], places: list[int]) -> bool:
    """Words at `places`, and not one word twice, as a site with no known place would have."""
    words = {cells[place] for place in places if place < len(cells)}
    return len(words) == len(places) and all(word and not is_numeric(word) for word in words)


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
