"""The columns of a site list that are only carried along: their names and their values."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from itugeo._read.headers import plain
from itugeo._read.table import Column

_IDENTIFIER = re.compile(r"\b(?:id|no|nr|number|zip|plz|wmo|tel|\w*code|\w*phone|serial)\b")
# Numbers that would be written again just as they were typed.
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_FRACTION = re.compile(r"-?(?:0|[1-9][0-9]{0,14})\.(?:0|[0-9]*[1-9])")


def free_name(header: str, taken: set[str]) -> str:
    """A name for a column that nothing else has, in any letter case. It is added to `taken`."""
    stem = name = unicodedata.normalize("NFC", header)
    count = 0
    while name.casefold() in taken:
        count += 1
        name = f"{stem}_column" if count == 1 else f"{stem}_column_{count}"
    taken.add(name.casefold())
    return name


def as_text(column: Column) -> NDArray[np.object_]:
    return np.array([unicodedata.normalize("NFC", str(c)) for c in column.cells], dtype=object)


def faithful(column: Column, decimal_comma: bool) -> NDArray[np.generic]:
    """Numbers if that loses nothing of any cell, such as the zeros of 007; or else text."""
    swap = str.maketrans(",.", ".,") if decimal_comma else {}
    words = [c.translate(swap) if isinstance(c, str) else str(c) for c in column.cells]
    if _IDENTIFIER.search(plain(column.header)) or not any(words):
        return as_text(column)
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
    return as_text(column)
