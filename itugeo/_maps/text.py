"""Parse the ITU's tables of numbers: one row a line, separated by blanks, with no header."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterator

import numpy as np

_WIDEST_NUMBER = 64


def parse_table(content: bytes, rows: int, columns: int, where: str) -> np.ndarray:
    """A table of exactly this shape, or a ValueError that starts with `where`."""
    try:
        lines = list(_lines(content, rows, columns))
        if len(lines) != rows:
            found = len(lines) if len(lines) < rows else "more"
            raise ValueError(f"{rows} rows are needed, but it has {found}")
        return _numbers(lines, columns)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def parse_map(content: bytes, rows: int, columns: int, where: str) -> np.ndarray:
    """A table whose last column repeats the first, which shows a cut inside the last number."""
    values = parse_table(content, rows, columns, where)
    if content[-1:] in b"0123456789." and abs(values[-1, -1] - values[-1, 0]) > 0:
        raise ValueError(f"{where}: it is cut short in its last number")
    return values


def parse_cells(content: bytes, rows: int, columns: int, where: str) -> np.ndarray:
    """`parse_map` for a file that does not repeat its first column, and that may have commas."""
    values = parse_table(content.replace(b",", b" "), rows, columns - 1, where)
    return np.hstack([values, values[:, :1]])


def is_web_page(start: bytes) -> bool:
    """Whether a file that starts like this is HTML, as none of the ITU's files is."""
    return start.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"<")


def refuse_web_page(start: bytes, where: str) -> None:
    """Name the commonest bad download for what it is."""
    if is_web_page(start):
        raise ValueError(f"{where}: it is a web page (HTML), not the ITU's file: download it again")


def _lines(content: bytes, rows: int, columns: int) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not blank, up to one more than is needed."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = io.TextIOWrapper(io.BytesIO(content), "utf-16" if wide else "utf-8-sig", "replace")
    longest = columns * _WIDEST_NUMBER
    found = 0
    for number in range(1, 4 * rows + 100):
        line = text.readline(longest)
        if not line or found > rows:
            return
        if line.lstrip()[:1] == "<":
            raise ValueError("it is a web page (HTML), not the ITU's file: download it again")
        if len(line) == longest:
            raise ValueError(f"line {number} is far too long for {columns} numbers")
        if line := line.strip().rstrip("\x1a"):  # DOS ends a file with Ctrl-Z
            found += 1
            yield number, line
    raise ValueError("it is mostly blank lines")


def _numbers(lines: list[tuple[int, str]], columns: int) -> np.ndarray:
    try:
        values = np.loadtxt([line for _, line in lines], comments=None, ndmin=2)
        if values.shape[1] == columns:
            return values
    except ValueError:
        pass
    # Only a bad file gets here. Go through it slowly, to say where it is bad.
    for number, line in lines:
        words = line.split()
        for word in words:
            try:
                float(word)
            except ValueError:
                raise ValueError(
                    f"line {number} has {word[:30]!r}, which is not a number: "
                    "the ITU's files have decimal points, and blanks between numbers"
                ) from None
        if len(words) != columns:
            raise ValueError(f"line {number} has {len(words)} numbers, not {columns}")
    raise ValueError("it is not a table of plain numbers")
