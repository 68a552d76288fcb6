"""Parse the ITU's tables of numbers: one row a line, separated by blanks, with no header."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterator

import numpy as np

from itugeo._physics.compiled import kernel

_WIDEST_NUMBER = 64
# A smaller table is parsed by NumPy in less time than it takes to load a compiled kernel.
_LARGE = 500_000


def parse_table(content: bytes, rows: int, columns: int, where: str) -> np.ndarray:
    """A table of exactly this shape, or a ValueError that starts with `where`."""
    if rows * columns >= _LARGE and (values := _plain_table(content, rows, columns)) is not None:
        return values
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


def _plain_table(content: bytes, rows: int, columns: int) -> np.ndarray | None:
    """The table, if it is written as plainly as the ITU's are. `_numbers` judges any other."""
    values = np.empty((rows, columns))
    text = np.frombuffer(content if content.endswith(b"\n") else content + b"\n", np.uint8)
    return values if _scan(text, values, _POWERS) else None


_POWERS = np.array([float(10**power) for power in range(23)])  # those that a float64 holds exactly
_MOST_DIGITS = 15
_SPACE, _TAB, _RETURN, _NEWLINE, _PLUS, _MINUS, _POINT = b" \t\r\n+-."
_ZERO, _NINE, _SMALL_E, _BIG_E, _BIG_N, _SMALL_A = b"09eENa"


@kernel
def _scan(text: np.ndarray, values: np.ndarray, powers: np.ndarray) -> bool:
    """Fill `values` from text that ends in a newline. False if it holds anything else.

    A number is its digits as an integer, times or over a power of ten. Both are exact, so the one
    rounding gives the very float that `float` does. No loop passes a newline, and so none overruns.
    """
    rows, columns = values.shape
    at, one = np.uint64(0), np.uint64(1)  # an unsigned index needs no test for a negative one
    for row in range(rows):
        if at == text.size:
            return False
        start = at
        for column in range(columns):
            while text[at] == _SPACE or text[at] == _TAB:
                at += one
            if text[at] == _BIG_N and text[at + one] == _SMALL_A and text[at + one + one] == _BIG_N:
                at += one + one + one
                values[row, column] = np.nan
            else:
                is_negative = text[at] == _MINUS
                if is_negative:
                    at += one
                whole = digits = power = 0
                while _ZERO <= text[at] <= _NINE:
                    whole, digits = 10 * whole + (int(text[at]) - _ZERO), digits + 1
                    at += one
                if text[at] == _POINT:
                    at += one
                    while _ZERO <= text[at] <= _NINE:
                        whole, power = 10 * whole + (int(text[at]) - _ZERO), power - 1
                        at += one
                if not 0 < digits - power <= _MOST_DIGITS:
                    return False
                if text[at] == _SMALL_E or text[at] == _BIG_E:
                    at += one
                    sign = -1 if text[at] == _MINUS else 1
                    if text[at] == _MINUS or text[at] == _PLUS:
                        at += one
                    exponent = digits = 0
                    while _ZERO <= text[at] <= _NINE:
                        exponent, digits = 10 * exponent + (int(text[at]) - _ZERO), digits + 1
                        at += one
                    power += sign * exponent
                    if not (0 < digits <= 3 and -powers.size < power < powers.size):
                        return False
                size = whole / powers[-power] if power < 0 else whole * powers[power]
                values[row, column] = -size if is_negative else size
            if text[at] > _SPACE:
                return False
        while text[at] == _SPACE or text[at] == _TAB:
            at += one
        if text[at] == _RETURN:
            at += one
        if text[at] != _NEWLINE or at - start >= columns * _WIDEST_NUMBER - 1:
            return False
        at += one
    return at == text.size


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
