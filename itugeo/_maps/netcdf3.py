"""Write and read the header of a NetCDF file in the 64-bit offset format.

The libraries do not fit. netCDF4 is not thread-safe and moves all the data whenever the header
grows, SciPy writes from memory, and neither tells where a variable lies in the file. Here the data
starts at a fixed offset, so the maps are streamed first and their checksums go in afterwards.
"""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

DATA_START = 32768

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_CHARACTERS = 2
_TYPES = {"i1": 1, "S1": _CHARACTERS, ">i2": 3, ">i4": 4, ">f4": 5, ">f8": 6}
_DTYPES = {code: dtype for dtype, code in _TYPES.items()}

_Item = TypeVar("_Item")

Attributes = Mapping[str, str | int | float]


class Entry(NamedTuple):
    """A variable of the file."""

    name: str
    dimensions: tuple[str, ...]
    dtype: str
    attrs: Attributes
    # Where its data lies, in bytes. These are found by `read_header`.
    offset: int = 0
    size: int = 0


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


def read_header(start: bytes) -> tuple[Attributes, list[Entry]]:
    """The global attributes and the variables, from the start of a file. Raises ValueError."""
    stream = io.BytesIO(start)

    def take(count: int) -> bytes:
        """Some bytes, without the padding that follows them."""
        content = stream.read(count + -count % 4)
        if len(content) < count:
            raise ValueError("the header is cut short")
        return content[:count]

    def integer(size: int = 4) -> int:
        return int.from_bytes(take(size), "big")

    def named(item: Callable[[], _Item]) -> dict[str, _Item]:
        integer()  # the tag that says what the list is of
        return {take(integer()).decode(): item() for _ in range(integer())}

    def value() -> str | int | float:
        code, count = integer(), integer()
        if code == _CHARACTERS:
            return take(count).decode().rstrip("\0")
        dtype = np.dtype(_DTYPES[code])
        numbers = np.frombuffer(take(count * dtype.itemsize), dtype).tolist()
        return numbers[0] if count == 1 else str(numbers)

    def variable() -> Entry:
        axes = tuple(dimensions[integer()] for _ in range(integer()))
        attrs, dtype = named(value), _DTYPES[integer()]
        size, offset = integer(), integer(offset_size)
        return Entry("", axes, dtype, attrs, offset, size)

    try:
        offset_size = {b"CDF\x01": 4, b"CDF\x02": 8}[take(4)]
        integer()  # the number of records
        dimensions = list(named(integer))
        attrs = named(value)
        return attrs, [entry._replace(name=name) for name, entry in named(variable).items()]
    except LookupError:
        raise ValueError("it is not a NetCDF header") from None
