"""Write the header of a NetCDF file in the 64-bit offset format.

The libraries do not fit: netCDF4 is not thread-safe and moves all the data whenever the header
grows, and SciPy keeps the whole file in memory. Here the data starts at a fixed offset, so maps
are streamed first and the header, which holds their checksums, goes in last.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

DATA_START = 32768

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_CHARACTERS = 2
_TYPES = {">i2": 3, ">i4": 4, ">f8": 6}

Attributes = Mapping[str, str | int | float]


class Entry(NamedTuple):
    """A variable of the file."""

    name: str
    dimensions: tuple[str, ...]
    dtype: str
    attrs: Attributes


def header(dimensions: Mapping[str, int], attrs: Attributes, entries: Sequence[Entry]) -> bytes:
    """The first DATA_START bytes of a file whose variables follow in order, each padded to four."""
    variables = []
    offset = DATA_START
    for entry in entries:
        size = math.prod(dimensions[name] for name in entry.dimensions)
        size *= np.dtype(entry.dtype).itemsize
        size += -size % 4
        axes = [list(dimensions).index(name) for name in entry.dimensions]
        variables.append(
            _text(entry.name)
            + _integers(len(axes), *axes)
            + _attributes(entry.attrs)
            + struct.pack(">iIq", _TYPES[entry.dtype], size, offset)
        )
        offset += size
    axis_list = [_text(name) + _integers(length) for name, length in dimensions.items()]
    block = b"CDF\x02" + _integers(0) + _list(_DIMENSIONS, axis_list)
    block += _attributes(attrs) + _list(_VARIABLES, variables)
    if len(block) > DATA_START:
        raise ValueError(f"a header of {len(block)} bytes does not fit in {DATA_START}")
    return block.ljust(DATA_START, b"\0")


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _text(text: str) -> bytes:
    encoded = text.encode(errors="replace")
    return _integers(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def _list(tag: int, items: Sequence[bytes]) -> bytes:
    return _integers(tag if items else 0, len(items)) + b"".join(items)


def _attributes(attrs: Attributes) -> bytes:
    return _list(_ATTRIBUTES, [_text(name) + _value(value) for name, value in attrs.items()])


def _value(value: str | int | float) -> bytes:
    if isinstance(value, str):
        return _integers(_CHARACTERS) + _text(value)
    dtype = ">i4" if isinstance(value, int) else ">f8"
    return _integers(_TYPES[dtype], 1) + np.array(value, dtype).tobytes()
