"""Split the lines of a table that has only spaces between its cells."""

from __future__ import annotations

import re
from itertools import groupby

import numpy as np

from itugeo._read.rows import Cell, is_numeric

# A quoted text, or else a word with any unit in brackets or compass letter that follows it.
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+(?:(?<=[\d°\'"]) [NSEW](?!\S)| [(\[][^()\[\]]*[)\]])?)')
_WIDEST = 2000


def words(line: str) -> list[Cell]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def split_lines(lines: list[str], has_header: bool) -> list[list[Cell]]:
    """The cells of each line. A name may have spaces in it, and aligned columns may have blanks."""
    rows = [words(line) for line in lines]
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
