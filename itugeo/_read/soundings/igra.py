"""The sounding files of NOAA's Integrated Global Radiosonde Archive (IGRA), version 2.

A station's file may hold a century. It is read once, an ascent at a time, and its levels go to a
temporary file, from which dask takes them in chunks.
"""

from __future__ import annotations

import io
import math
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from operator import call
from pathlib import Path
from typing import IO, NamedTuple

import dask
import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from itugeo._cluster import Stamped
from itugeo._errors import InputError, ItugeoWarning
from itugeo._physics.gas import air
from itugeo._read.files import (
    MOST_DAMAGED,
    check_growth,
    evident_encoding,
    kind_of_file,
    lasting_folder,
)
from itugeo._read.soundings.ascents import with_facts
from itugeo._units import Array
from itugeo._vocabulary import QUANTITIES, attributes

# Station, year, month, day, hour, time of release and number of levels.
_HEADER = re.compile(r"#([A-Z]{2}\w{9}) (\d{4}) (\d\d) (\d\d) (\d\d) (\d{4}) ([ \d]{3}\d)")
_HEADER_WIDTH, _LEVEL_WIDTH, _LONGEST_LINE = 71, 51, 1000
_LAT, _LON = slice(55, 62), slice(63, 71)  # 1e-4 degrees
# Whether a level is the surface (1), then Pa, m, and tenths of degC, % and K below the air.
_CELLS = (slice(1, 2), slice(9, 15), slice(16, 21), slice(22, 27), slice(28, 33), slice(34, 39))
_MISSING = (-9999, -8888)
_UNKNOWN_HOUR = 99

_PROFILES = ("pressure", "geopotential_height", "temperature", "vapour_pressure")
_CHUNK_LEVELS = 250_000


class _AscentLines(NamedTuple):
    """A header, and the numbered lines below it."""

    row: int
    header: str
    lines: list[tuple[int, str]]


@contextmanager
def _opened(path: Path) -> Iterator[list[IO[bytes]]]:
    """The file, or those in a zip, if they start with a header of IGRA."""
    with ExitStack() as stack:
        files: list[IO[bytes]] = []
        if kind_of_file(path) != "zip":
            files.append(stack.enter_context(path.open("rb")))
        else:
            archive = stack.enter_context(zipfile.ZipFile(path))
            members = [each for each in archive.infolist() if each.filename.endswith(".txt")]
            check_growth(path, sum(member.file_size for member in members))
            files += [stack.enter_context(archive.open(member)) for member in members[:10]]
        yield [file for file in files if _HEADER.match(_start(file).lstrip())]


def _encoding(file: IO[bytes]) -> str:
    start = file.read(400)
    file.seek(0)
    return evident_encoding(start) or "latin-1"


def _start(file: IO[bytes]) -> str:
    encoding = _encoding(file)
    start = file.read(400).decode(encoding, "replace")
    file.seek(0)
    return start.removeprefix("\ufeff")


def is_igra(path: Path) -> bool:
    try:
        with _opened(path) as files:
            return bool(files)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        return False  # the reader of workbooks says what is wrong with such a zip


def _lines(file: IO[bytes]) -> Iterator[str]:
    with io.TextIOWrapper(file, _encoding(file), errors="replace") as text:
        while line := text.readline(_LONGEST_LINE):
            yield line.strip("\ufeff\x1a").rstrip()


def _records(file: IO[bytes]) -> Iterator[_AscentLines]:
    record = None
    for row, line in enumerate(_lines(file), start=1):
        if line.startswith("#") or (line and record is None):
            if record is not None:
                yield record
            record = _AscentLines(row, line, [])
        elif line and record is not None:
            record.lines.append((row, line))
            if len(record.lines) > 9999:  # more than any header can promise
                break
    if record is not None:
        yield record


def _launch(header: re.Match[str]) -> datetime:
    """The nominal time, or else that of the release, or else midnight."""
    year, month, day, hour, release = map(int, header.group(2, 3, 4, 5, 6))
    minute = 0
    if hour == _UNKNOWN_HOUR:
        hour, minute = (0 if part == _UNKNOWN_HOUR else part for part in divmod(release, 100))
    return datetime(year, month, day) + timedelta(hours=hour, minutes=minute)


def _numbers(lines: list[tuple[int, str]], path: Path) -> Array:
    """[cell, level], with NaN for what is missing or was removed by IGRA's own checks."""
    levels = []
    for row, line in lines:
        try:
            if len(line) != _LEVEL_WIDTH:
                raise ValueError
            levels.append([int(line[cell]) for cell in _CELLS])
        except ValueError:
            raise InputError(
                f"{path}, row {row}: {line!r:.60} is not a level of IGRA 2, whose numbers stand in "
                "fixed columns.",
                "Download the file again.",
            ) from None
    numbers = np.array(levels, dtype=float).reshape(-1, len(_CELLS)).T
    return np.where(np.isin(numbers, _MISSING), np.nan, numbers)


def _all_heights(pressure: Array, height: Array, temperature: Array) -> Array:
    """Older ascents give heights at the standard pressures alone. The rest are hydrostatic."""
    known = ~np.isnan(height)
    thickness = -np.diff(np.log(pressure)) * (temperature[1:] + temperature[:-1]) / 2
    dry = np.concatenate([[0], np.cumsum(thickness)]) / air.HYDROSTATIC
    if not known.any():
        return dry + air.standard_altitude(pressure[0])
    return np.where(known, height, dry + np.interp(dry, dry[known], (height - dry)[known]))


def _levels(record: _AscentLines, path: Path) -> tuple[Array, bool]:
    """The levels that have pressure and temperature, and whether the first is the surface."""
    kind, pascals, metres, celsius, relative, depression = _numbers(record.lines, path)
    pressure, temperature = pascals / 100, celsius / 10 + 273.15
    for name, values in (("pressure", pressure), ("temperature", temperature)):
        if (bad := (values < QUANTITIES[name].low) | (values > QUANTITIES[name].high)).any():
            row = record.lines[int(np.argmax(bad))][0]
            raise InputError(f"{path}, row {row}: no air has that {name}.", "Mend the row.")
    with np.errstate(over="ignore", divide="ignore"):
        by_dew_point = air.saturation_pressure(temperature - depression / 10, pressure)
    by_percent = air.saturation_pressure(temperature, pressure) * relative / 1000
    vapour = np.where(np.isnan(by_dew_point), by_percent, by_dew_point)
    is_surface = kind == 1
    buried = pressure > np.fmax.reduce(pressure[is_surface], initial=np.nan)
    kept = np.flatnonzero((pressure > 0) & ~np.isnan(temperature) & ~buried)
    kept = kept[np.argsort(-pressure[kept], kind="stable")]
    if kept.size < 2 or np.isnan(vapour[kept]).all():
        return np.empty((0, len(_PROFILES))), False
    height = _all_heights(pressure[kept], metres[kept] / 1000, temperature[kept])
    levels = np.column_stack([pressure[kept], height, temperature[kept], vapour[kept]])
    return levels, bool(is_surface[kept[0]])


def _spool(
    records: Iterable[_AscentLines], path: Path, spool: IO[bytes]
) -> tuple[pd.DataFrame, str]:
    """Write the usable ascents. Return a row on each, and sentences on the others."""
    rows, left_out, damage = [], Counter[str](), None
    for record in records:
        header, where = _HEADER.match(record.header), f"{path}, row {record.row}"
        try:
            if header is None or len(record.header) != _HEADER_WIDTH:
                raise ValueError
            place = [int(record.header[cell]) / 1e4 for cell in (_LAT, _LON)]
            time = _launch(header)
        except ValueError:
            raise InputError(
                f"{where}: this is not the header of an IGRA 2 sounding.",
                "Use the file that ends in -data.txt: the derived parameters are not read.",
            ) from None
        promised = int(header[7])
        if len(record.lines) > promised:
            raise InputError(f"{where}: more levels follow than the {promised} that it promises.")
        is_whole = len(record.lines) == promised and all(
            len(line) >= _LEVEL_WIDTH for _, line in record.lines[-1:]
        )
        if record.lines and not is_whole:
            message = f"{where}: this ascent is cut short, and is left out"
            warnings.warn(ItugeoWarning(message), stacklevel=2)
        if not is_whole:
            left_out["are cut short"] += 1
            continue
        try:
            levels, from_surface = _levels(record, path)
        except InputError as error:
            damage = damage or error
            left_out["are damaged"] += 1
            continue
        if not levels.size:
            left_out["lack pressure, temperature or humidity"] += 1
            continue
        spool.write(levels.tobytes())
        ground = air.altitude_from_height(levels[0, 1]) if from_surface else math.nan
        lat, lon = place if abs(place[0]) <= 90 else (math.nan, math.nan)
        rows.append((header[1], time, len(levels), lat, lon, ground))
    if damage is not None:
        if left_out["are damaged"] > MOST_DAMAGED * (len(rows) + left_out.total()):
            raise damage
        message = f"{damage.problem} Such ascents are left out: {left_out['are damaged']:,}."
        warnings.warn(ItugeoWarning(message), stacklevel=2)
    columns = ["station", "time", "levels", "lat", "lon", "surface_altitude"]
    notes = [f"Ascents that {why} are left out: {count:,}." for why, count in left_out.items()]
    return pd.DataFrame(rows, columns=columns), " ".join(notes)


def _padded(spool: Path, first: int, counts: NDArray[np.int64], width: int) -> Array:
    """[quantity, ascent, level] for ascents of `counts` levels, from the level `first` on."""
    size = len(_PROFILES)
    levels = np.fromfile(spool, count=counts.sum() * size, offset=first * size * 8)
    padded = np.full((len(counts), width, size), np.nan)
    padded[np.arange(width) < counts[:, None]] = levels.reshape(-1, size)
    return np.moveaxis(padded, -1, 0)


def _profiles(spool: Path, counts: NDArray[np.int64]) -> Array | dask.array.Array:
    width, firsts = int(counts.max()), np.cumsum(counts) - counts
    step = _CHUNK_LEVELS // width
    if len(counts) <= step:
        return _padded(spool, 0, counts, width)
    chunks = []
    for start in range(0, len(counts), step):
        part = counts[start : start + step]
        task = dask.delayed(call, pure=True)(
            Stamped(_padded), spool, int(firsts[start]), part, width
        )
        chunks.append(dask.array.from_delayed(task, (len(_PROFILES), len(part), width), float))
    return dask.array.concatenate(chunks, axis=1)


def read_igra(path: Path) -> xr.Dataset:
    """The ascents along `time`: in memory if they make one chunk, and otherwise lazy."""
    spool = lasting_folder() / "levels"
    try:
        with _opened(path) as files, spool.open("wb") as target:
            records = (record for file in files for record in _records(file))
            ascents, notes = _spool(records, path, target)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path} is a damaged zip ({error}):", "download it again.") from None
    if ascents.empty:
        raise InputError(f"{path} has no whole ascent with pressure, temperature and humidity.")
    station, *others = ascents["station"].unique()
    if others:
        raise InputError(f"{path} holds {station} and {others[0]}.", "Keep one station a file.")

    profiles = _profiles(spool, ascents["levels"].to_numpy())
    ds = xr.Dataset(
        {
            name: (("time", "level"), profiles[index], attributes(name))
            for index, name in enumerate(_PROFILES)
        },
        attrs={"station": station},
    )
    ground = ascents["surface_altitude"]
    if aloft := ground.isna().sum():
        notes += f" Ascents that lack the surface level are continued down to it: {aloft:,}."
    facts = ascents[["lat", "lon"]].assign(surface_altitude=ground.ffill().bfill())
    if notes:
        ds["temperature"].attrs["derived_assuming"] = ds.attrs["assumptions"] = notes.strip()
    return with_facts(ds, facts, list(ascents["time"]))
