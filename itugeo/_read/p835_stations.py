"""The station files of ITU-R P.835-6 Annex 2: monthly mean radiosonde profiles."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np
import xarray as xr

from itugeo._units import Array, unit_for
from itugeo._vocabulary import QUANTITIES, attributes

# Station, month and launch of the day in 5, 2 and 1 columns, then the number of levels.
_BLOCK = re.compile(r" *(\d{1,5})( [1-9]|0[1-9]|1[0-2])(\d) +(\d{1,3})\s*")
# The columns, with their units in the file. Heights are above sea level, not above the ground:
# at a high station the first levels are missing.
_COLUMNS = {"pressure": "hPa", "altitude": "km", "temperature": "K", "relative_humidity": "1"}
# A missing temperature was stored as zero Celsius and then converted.
_NO_TEMPERATURE = 273.16
# As a pressure, it marks a whole level as missing. The other cells then hold fills of their own.
_NO_LEVEL = 9999.9


def is_station_file(text: str) -> bool:
    return _BLOCK.fullmatch(text.lstrip("\n").partition("\n")[0]) is not None


def read_station_file(text: str, path: Path) -> xr.Dataset:
    """The profiles along `month`, `launch` and `level`."""
    station, blocks = _blocks(text, path)
    months, launches = (sorted(set(keys)) for keys in zip(*blocks, strict=True))
    levels = max(map(len, blocks.values()))
    cube = np.full((len(_COLUMNS), len(months), len(launches), levels), np.nan)
    for (month, launch), block in blocks.items():
        cube[:, months.index(month), launches.index(launch), : len(block)] = block.T
    variables = {
        name: (("month", "launch", "level"), values, attributes(name))
        for name, values in zip(_COLUMNS, cube, strict=True)
    }
    coords = {
        "month": ("month", months, attributes("month")),
        "launch": ("launch", launches, {"long_name": "launch of the day"}),
    }
    return xr.Dataset(variables, coords, {"station": station})


def _blocks(text: str, path: Path) -> tuple[str, dict[tuple[int, int], Array]]:
    lines = [(row, line) for row, line in enumerate(text.split("\n"), start=1) if line.strip()]
    blocks: dict[tuple[int, int], Array] = {}
    stations, at = set(), 0
    while at < len(lines):
        row, line = lines[at]
        found = _BLOCK.fullmatch(line)
        if not found:
            raise ValueError(f"{path}, row {row}: expected station, month, launch and level count")
        station, month, launch, count = map(int, found.groups())
        stations.add(station)
        if len(stations) > 1 or (month, launch) in blocks:
            raise ValueError(
                f"{path}, row {row}: a second station, or a month and launch given twice. "
                "Keep one station a file."
            )
        body = lines[at + 1 : at + 1 + count]
        if len(body) < count:
            raise ValueError(f"{path} is cut short: row {row} promises {count} levels")
        levels = [_level(line, f"{path}, row {row}") for row, line in body]
        blocks[month, launch] = np.reshape(levels, (count, len(_COLUMNS)))
        at += 1 + count
    return f"{stations.pop():05d}", blocks


def _level(line: str, where: str) -> list[float]:
    try:
        pressure, altitude, temperature, humidity = map(float, line.split()[:4])
    except ValueError:
        raise ValueError(
            f"{where}: expected hPa, km, K and relative humidity, not {line.strip()!r:.60}"
        ) from None
    if pressure == _NO_LEVEL:
        return [math.nan] * len(_COLUMNS)
    if pressure == 0 and temperature == _NO_TEMPERATURE:
        temperature = 0
    cells = pressure or math.nan, altitude, temperature or math.nan, humidity or math.nan
    values = []
    for (name, unit), cell in zip(_COLUMNS.items(), cells, strict=True):
        value = unit_for(name, unit).convert(cell)
        if value < QUANTITIES[name].low or value > QUANTITIES[name].high:
            raise ValueError(
                f"{where}: {cell:g} is no {name.replace('_', ' ')}. "
                "Mend the cell, or write 0 in it for a missing value."
            )
        values.append(value)
    return values
