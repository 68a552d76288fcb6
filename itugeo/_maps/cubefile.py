"""Read a cube's header once, and map its content into memory, as any thread may do."""

from __future__ import annotations

import hashlib
import math
import mmap
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from itugeo._errors import MissingDataError
from itugeo._maps import netcdf3
from itugeo._maps.catalogue import PRODUCTS, Grid, label, probability, remedy
from itugeo._version import CUBE_FORMAT, __version__

_STORAGE_ATTRIBUTES = ("scale_factor", "_FillValue", "coordinates", "sha256")
_LONGEST_HEADER = 8 * netcdf3.DATA_START  # with room to find the version of a later format


class Stamp(NamedTuple):
    """What tells that a file is still the one that was read."""

    inode: int
    size: int
    changed: int


class DamagedError(Exception):
    """A file in the cube folder is not what was written. The message says how."""


class Stored(NamedTuple):
    """How a variable lies in its file. Its values are the raw numbers over `divisor`."""

    has_levels: bool
    attrs: netcdf3.Attributes
    divisor: float
    dtype: np.dtype
    offset: int
    checksum: str


@dataclass(frozen=True)
class CubeFile:
    """One product for one period. It holds no open file, and can be pickled."""

    name: str
    month: int | None
    path: Path
    grid: Grid
    levels: tuple[float, ...]
    fingerprint: str
    attrs: netcdf3.Attributes = field(compare=False, repr=False)
    variables: dict[str, Stored] = field(compare=False, repr=False)
    stamp: Stamp = field(compare=False, repr=False)

    def read(self, variable: str, level: int | None, start: int, stop: int) -> np.ndarray:
        """The raw rows `start:stop` of one map. `level` indexes `levels`, or is None."""
        if not 0 <= start <= stop <= self.grid.rows:
            raise IndexError(f"{self.name} has no rows {start}:{stop}")
        return self.mapped(variable, level)[start:stop].copy()

    def mapped(self, variable: str, level: int | None, keep: bool = False) -> np.ndarray:
        """One raw map, as a read-only view of the file, which must be as it was.

        With `keep`, the view is remembered, which repays where only a few nodes are read. Never on
        Windows, where no one could then replace the file.
        """
        keep = keep and os.name != "nt"
        try:
            key = self.fingerprint, variable, level, stamp_of(os.stat(self.path))  # noqa: PTH116
            if (view := _views.get(key) if keep else None) is None:
                view = self._view(variable, level)
        except MissingDataError:
            raise
        except (FileNotFoundError, DamagedError) as error:
            raise unusable(self.path, self.name, self.month, error) from None
        if keep and key not in _views:
            if len(_views) >= _MOST_VIEWS:
                _views.clear()
            _views[key] = view
        return view

    def _view(self, variable: str, level: int | None) -> np.ndarray:
        has_levels = self.variables[variable].has_levels
        if level not in (range(len(self.levels)) if has_levels else (None,)):
            raise IndexError(f"{variable} of {self.name} has no level {level}")
        with self.path.open("rb") as file:
            now = self
            if stamp_of(os.fstat(file.fileno())) != self.stamp:
                now = _header_of(file, self.path, self.name, self.month)
            if now.fingerprint != self.fingerprint:
                raise MissingDataError(
                    f"{self.path} was replaced by different maps while in use: "
                    "repeat the call that made this result"
                )
            stored, shape = now.variables[variable], (self.grid.rows, self.grid.columns)
            offset = stored.offset + int(level or 0) * math.prod(shape) * stored.dtype.itemsize
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return np.ndarray(shape, stored.dtype, content, offset)

    def verify(self) -> None:
        """Read every map, and raise DamagedError if a checksum differs."""
        for name, stored in self.variables.items():
            digest = hashlib.sha256()
            for level in range(len(self.levels)) if stored.has_levels else (None,):
                digest.update(self.read(name, level, 0, self.grid.rows).data)
            if digest.hexdigest() != stored.checksum:
                raise DamagedError(f"{name} does not match its checksum")


_headers: dict[Path, CubeFile] = {}
_views: dict[tuple[str, str, int | None, Stamp], np.ndarray] = {}
_MOST_VIEWS = 64  # each holds a file descriptor


def read_header(path: Path, name: str, month: int | None) -> CubeFile:
    """The cube at `path`, at the cost of one stat if it was seen before.

    Raises FileNotFoundError, DamagedError, or ValueError for a format that is not ours.
    """
    known = _headers.get(path)
    if known is not None and known.stamp == stamp_of(path.stat()):
        return known
    try:
        with path.open("rb") as file:
            return _header_of(file, path, name, month)
    except NotADirectoryError:
        raise FileNotFoundError(path) from None


def stamp_of(status: os.stat_result) -> Stamp:
    """What changes when a file is replaced or written to."""
    return Stamp(status.st_ino, status.st_size, status.st_mtime_ns)


def unusable(path: Path, name: str, month: int | None, error: Exception) -> MissingDataError:
    """The error for a cube that is absent or damaged, with the command that mends it."""
    state = f"not installed in {path.parent}"
    if isinstance(error, DamagedError):
        state = f"damaged ({path}: {error})"
    return MissingDataError(f"the maps of {label(name, month)} are {state}: {remedy(name, month)}")


def fingerprint(
    grid: Grid, levels: tuple[float, ...], contents: Mapping[str, tuple[str, float, str]]
) -> str:
    """A digest of the grid and of each variable's type, divisor and checksum."""
    described = (tuple(grid), levels, sorted(contents.items()))
    return hashlib.sha256(repr(described).encode()).hexdigest()[:32]


def _header_of(file: BinaryIO, path: Path, name: str, month: int | None) -> CubeFile:
    stamp = stamp_of(os.fstat(file.fileno()))
    known = _headers.get(path)
    if known is not None and known.stamp == stamp:
        return known
    file.seek(0)
    start = file.read(_LONGEST_HEADER)
    if start.startswith((b"\x89HDF", b"CDF\x05")):
        raise _too_new(path, "a kind of NetCDF file that a newer itugeo or another program wrote")
    try:
        attrs, entries = netcdf3.read_header(start)
    except ValueError:
        raise DamagedError("it is cut short, or is not a cube") from None
    version = attrs.get("itugeo_format_version")
    if isinstance(version, int) and version > CUBE_FORMAT:
        raise _too_new(path, f"in cube format version {version}, from a newer itugeo")
    if version != CUBE_FORMAT:
        raise DamagedError("it has no format version")
    if (attrs.get("itugeo_cube"), attrs.get("itugeo_month")) != (name, month):
        raise DamagedError("it holds other maps than its name says")

    product = PRODUCTS[name]
    levels = tuple(probability(tag) for tag in product.tags(month))
    variables = {}
    end = None
    for entry in entries:
        if end not in (None, entry.offset):
            raise DamagedError("its header is corrupt")
        end = entry.offset + entry.size
        if entry.dimensions[-2:] == ("lat", "lon"):
            variables[entry.name] = _stored(entry)
    if end is not None and stamp.size < end:
        raise DamagedError("it is cut short")
    contents = {key: (v.dtype.str, v.divisor, v.checksum) for key, v in variables.items()}
    digest = fingerprint(product.grid, levels, contents)
    if end != stamp.size or attrs.get("itugeo_fingerprint") != digest:
        raise DamagedError("its header does not match its content")
    found = CubeFile(
        name=name,
        month=month,
        path=path,
        grid=product.grid,
        levels=levels,
        fingerprint=digest,
        attrs=attrs,
        variables=variables,
        stamp=stamp,
    )
    _headers[path] = found
    return found


def _too_new(path: Path, what: str) -> ValueError:
    return ValueError(
        f"{path} is {what}; itugeo {__version__} reads cube format {CUBE_FORMAT} and leaves it "
        "alone: upgrade itugeo, or set ITUGEO_DATA to another folder"
    )


def _stored(entry: netcdf3.Entry) -> Stored:
    scale = entry.attrs.get("scale_factor", 1.0)
    if not (isinstance(scale, float) and 1e-9 < scale <= 1):
        raise DamagedError("its header is corrupt")
    return Stored(
        has_levels=len(entry.dimensions) == 3,
        attrs={key: text for key, text in entry.attrs.items() if key not in _STORAGE_ATTRIBUTES},
        divisor=float(round(1 / scale)),
        dtype=np.dtype(entry.dtype),
        offset=entry.offset,
        checksum=str(entry.attrs.get("sha256", "")),
    )
