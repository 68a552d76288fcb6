"""Radiosonde profiles from a user's file, as a Dataset along `level`.

It may be the user's own table, a list of the University of Wyoming, a station file of ITU-R
P.835-6 Annex 2, or an ascent in NetCDF as ARM and GRUAN publish them. IGRA has its own module.
"""

from __future__ import annotations

import html
import math
import os
import re
from collections.abc import Hashable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from itugeo._addresses import local_path
from itugeo._errors import InputError, Wording, phrase, setting, warn
from itugeo._fills import is_fill
from itugeo._labels.variables import Variables, without_fills
from itugeo._labels.weather.producers import model_with_levels
from itugeo._labels.weather.profiles import profile_dimension
from itugeo._labels.weather.vertical import is_time
from itugeo._names import (
    ALTITUDE_HEADER,
    PLACE_HEADERS,
    TABLE,
    TEXT_NAMES,
    Header,
    Layout,
    plain,
    recognise,
)
from itugeo._netcdf import open_netcdf
from itugeo._read.files import evident_encoding, kind_of_file, read_bytes
from itugeo._read.soundings.ascents import (
    HEIGHTS,
    HUMIDITIES,
    MOST_FRACTION,
    Ascent,
    as_dataset,
    as_launches,
    restart,
    upward,
)
from itugeo._read.soundings.igra import is_igra, read_igra
from itugeo._read.tables.cells import plausible, quantity
from itugeo._read.tables.table import (
    Column,
    Table,
    is_workbook,
    table_text,
    text_table,
    workbook_table,
)
from itugeo._units import Array, extremes, is_unit_of, unit_for
from itugeo._vocabulary import QUANTITIES, attributes, month_number

_VAPOUR = "(?:water )?vapou?r"
_ISOBARIC = "(?: isobaric)?"  # a model's pressure levels, as THREDDS names them
_LIQUID = "(?:specific )?(?:cloud )?liquid(?: water)?(?: content| density)?|cloud water|c?lwc"
SOUNDINGS = Layout(
    (
        *PLACE_HEADERS,
        Header("time", "(?:launch |date ?)?time(?:stamp)?(?: utc)?"),
        Header("time", "date", 1),
        Header("pressure", "(?:air |total )?(?:pressure|press?)"),
        Header("pressure", "p|vertcoord|isobaric\\d*", 1),
        Header("temperature", f"(?:air )?(?:temperature|temp){_ISOBARIC}"),
        Header("temperature", "t", 1),
        Header("geopotential_height", f"geopotential (?:height|altitude){_ISOBARIC}|hght|gph"),
        ALTITUDE_HEADER,
        Header("altitude", "geometric (?:height|altitude)"),
        Header("altitude", "height|z|h", 1),
        Header("pressure", "alt", 2),  # THREDDS's word for any vertical, with a unit that tells
        Header("dew_point", "dew ?point(?: temperature| temp)?|dwpt|t ?dew|td"),
        Header("relative_humidity", f"rel(?:ative)? ?hum(?:idity)?{_ISOBARIC}|relh|rh"),
        Header("relative_humidity", "humidity", 1),
        Header("mixing_ratio", f"(?:{_VAPOUR} |humidity )?mixing ratio|mixr"),
        Header("specific_humidity", f"specific humidity{_ISOBARIC}|q"),
        Header("vapour_density", f"{_VAPOUR} density|absolute humidity"),
        Header("vapour_density", "humidity|rho", 1),
        Header("vapour_pressure", f"{_VAPOUR} (?:partial )?pressure"),
        Header("specific_liquid", "specific (?:cloud )?liquid(?: water)?(?: content)?|clwc"),
        Header("specific_liquid", "cloud (?:water )?mixing ratio isobaric"),
        Header("liquid_density", _LIQUID),
        Header("specific_liquid", _LIQUID),
    ),
    (("temperature",), ("pressure", "altitude", "geopotential_height")),
    "pressure (hPa), altitude (m), temperature (degC), relative humidity (%)",
)

_MISSING = (-9999.0, -9999.9, -999.0, -999.9, -99999.0)
_NAMES = tuple(dict.fromkeys(rule.name for rule in SOUNDINGS.rules if rule.name not in TEXT_NAMES))


def read_sounding(
    path: str | os.PathLike[str], *, encoding: str | None = None, sheet: str | None = None
) -> xr.Dataset:
    """Read radiosonde profiles, ready for ``.itu.slant_path``.

    The kind of file is told from its content: a University of Wyoming list (text, saved page or
    CSV), IGRA 2 as text or zip, an ARM or GRUAN ascent in NetCDF, a station file of ITU-R P.835-6
    Annex 2, a THREDDS point in CSV, or your own CSV, TSV or XLSX table with units in its headers.

    Parameters
    ----------
    path : str or path-like
        The file. A table needs temperature, and pressure or height above sea level.
    encoding : str, optional
        The code page of a text file, such as ``"cp1250"``. Unicode and Western European
        files need none.
    sheet : str, optional
        The name of the sheet to read, if several sheets of a workbook hold soundings.

    Returns
    -------
    xarray.Dataset
        What the file has of ``pressure`` (hPa), ``temperature`` (K), ``altitude`` or
        ``geopotential_height`` (km), humidity and liquid water, along ``level``, with NaN for
        missing values. Several soundings add the dimension ``time``, and a P.835 file adds
        ``month`` and ``launch``. Where the file gives the place, there are ``lat``, ``lon``,
        and ``surface_altitude`` or ``surface_pressure``. A long IGRA record is lazy.

    Raises
    ------
    ValueError
        If a value is wrong or ambiguous. The message names the row, the column and the cause.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import itugeo
    >>> text = "Pressure (hPa),Height (m),Temp (C),RH (%)\\n1000,110,15,80\\n850,1460,5,60"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sounding.csv")
    ...     _ = path.write_text(text)
    ...     sounding = itugeo.read_sounding(path)
    >>> sounding.temperature.values.tolist(), sounding.altitude.values.tolist()
    ([288.15, 278.15], [0.11, 1.46])
    """
    path = local_path(path, "a sounding")
    ds = _read(path, encoding, sheet)
    ds.encoding["source"] = str(path.resolve())
    return ds


def has_sounding_format(path: Path) -> bool:
    """Whether a file that is not NetCDF starts in a way that only soundings do."""
    with path.open("rb") as file:
        start = file.read(2**16)
    text = start.decode(evident_encoding(start) or "latin-1", "replace").removeprefix("\ufeff")
    return is_igra(path) or is_station_file(text) or "HGHT" in text or "isobaric" in text.lower()


def _read(path: Path, encoding: str | None, sheet: str | None) -> xr.Dataset:
    # A pipe can be read only once, so it is taken to be a table.
    is_netcdf = path.is_file() and kind_of_file(path) == "NetCDF"
    if is_netcdf or (path.is_file() and is_igra(path)):
        for name, value in (("encoding", encoding), ("sheet", sheet)):
            if value is not None:
                problem = phrase("{} has no effect on {}:", setting(name), path)
                raise InputError(problem, "leave it out", name)
        return read_sonde(path) if is_netcdf else read_igra(path)
    raw = read_bytes(path)
    if is_workbook(raw):
        return _from_table(workbook_table(raw, path, SOUNDINGS, encoding, sheet), path)
    text = table_text(raw, path, encoding, sheet)
    if is_station_file(text):
        return read_station_file(text, path)
    listings = wyoming_listings(text, path)
    if not listings:
        return _from_table(text_table(text, path, SOUNDINGS), path)
    ascents = [
        Ascent(
            _profiles(listing.table),
            listing.time,
            {"lat": listing.lat, "lon": listing.lon, "surface_altitude": listing.surface_altitude},
        )
        for listing in listings
    ]
    stations = ", ".join(dict.fromkeys(listing.station for listing in listings if listing.station))
    return as_dataset(ascents, path).assign_attrs({"station": stations} if stations else {})


def _profiles(table: Table) -> dict[str, Array]:
    """The recognised columns that hold anything, in our units."""
    profiles = {}
    for name in _NAMES:
        found = quantity(table, name, _MISSING)
        if found is None:
            continue
        column, values = found
        unit = (column.meaning and column.meaning.unit) or unit_for(name, None)
        values[is_fill(name, (values - unit.offset) / unit.scale, unit)] = np.nan
        if np.isnan(values).all():
            continue
        bare = column.meaning and not column.meaning.unit and "%" not in str(column.cells)
        if name == "relative_humidity" and bare and 0 < np.nanmax(values) <= MOST_FRACTION:
            raise table.error(
                column,
                int(np.nanargmax(values)),
                "the greatest relative humidity looks like a fraction. Put the unit in the "
                f"header: '{column.header} (fraction)' or '{column.header} (%)'.",
            )
        profiles[name] = plausible(table, column, name, values)
    for group in SOUNDINGS.needs:
        if not profiles.keys() & group:
            raise ValueError(f"{table.source} has no values of {' or '.join(group)}")
    return profiles


def _from_table(table: Table, path: Path) -> xr.Dataset:
    of_model = {
        column.meaning.name: found[0].replace(" ", "_").capitalize()
        for column in table.columns
        if column.meaning and (found := re.match(r".+ isobaric", plain(column.header)))
    }
    ds = as_dataset(_split(table, from_ground=not of_model), path)
    for name in of_model.keys() & ds.keys():
        ds[name].attrs["derived_from"] = of_model[name]
    if of_model and "pressure" in ds and (model := model_with_levels(ds["pressure"].values)):
        ds.attrs["title"] = f"Air on the pressure levels of {model}"
    return ds


def _split(table: Table, from_ground: bool) -> list[Ascent]:
    """The soundings of a table, told apart by their times."""
    profiles = _profiles(table)
    rising = upward(profiles)
    times = [str(cell) for column in table.candidates("time")[:1] for cell in column.cells]
    changes = [n for n in range(1, len(times)) if times[n] and times[n] != times[n - 1]]
    parts = [slice(*ends) for ends in pairwise([0, *changes, len(rising)])]
    # The clock may also run during one ascent; then the parts follow on, and do not overlap.
    spans = [extremes(rising[part]) for part in parts]
    if not all(max(a[0], b[0]) < min(a[1], b[1]) for a, b in pairwise(spans)):
        parts = [slice(0, len(rising))]
    for part in parts:
        if (level := restart(rising[part])) is not None:
            raise ValueError(
                f"{table.source}, row {table.rows[part.start + level]}: the levels start again. "
                "Sort them, or give each sounding its own value in a column called 'time'."
            )
    return [
        Ascent(
            {name: values[part] for name, values in profiles.items()},
            times[part.start] if times else None,
            from_ground=from_ground,
        )
        for part in parts
    ]


_HEADER = re.compile(r" *PRES +HGHT +TEMP\b")
_TITLE = re.compile(r"Observations\b.* at (\d\d) ?(?:Z|UTC) (\d\d?) ([A-Za-z]{3}) (\d{4})")
_LEVEL = re.compile(r" *\d+\.\d")
# A minus sign starts a field even where a wide number touches the one before.
_FIELD = re.compile(r"-?[^\s-]+")
_NUMBER = r"(-?\d+(?:\.\d*)?)"


class Listing(NamedTuple):
    """One sounding, with what the page says about it. What it does not say is NaN or blank."""

    table: Table
    time: np.datetime64
    lat: float
    lon: float
    surface_altitude: float
    station: str


def wyoming_listings(text: str, path: Path) -> list[Listing]:
    """Every sounding in the text; none if it is not of this kind."""
    if "HGHT" not in text:
        return []
    # Tags go but their line breaks stay, so that errors give the row in the file.
    text = re.sub(r"<[^<>]*>", lambda tag: "\n" * tag[0].count("\n"), text)
    lines = html.unescape(text).replace("\xa0", " ").split("\n")
    starts: list[int] = []
    headers: list[int] = []
    title = None
    for index, line in enumerate(lines):
        if _TITLE.search(line[:200]):
            title = index
        elif _HEADER.match(line):
            starts.append(title if title is not None else index if headers else 0)
            headers.append(index)
            title = None
    # Old pages describe the station below the table, and new ones above it.
    return [
        _describe(_listing_table(lines, header, end, path), "\n".join(lines[start:end]))
        for start, header, end in zip(starts, headers, [*starts[1:], len(lines)], strict=False)
    ]


def _listing_table(lines: list[str], header: int, end: int, path: Path) -> Table:
    names = list(_FIELD.finditer(lines[header]))
    below = next((line.split() for line in lines[header + 1 : end] if line.strip()), [])
    if len(below) != len(names) or _LEVEL.match(below[0]):
        raise ValueError(f"{path}, row {header + 2}: the line of units below the header is missing")
    edges = [name.end() for name in names]
    rows = [index for index in range(header + 1, end) if _LEVEL.match(lines[index])]
    if not rows:
        raise ValueError(f"{path} has a header in row {header + 1}, but no levels below it")
    records = [_fields(lines[index], edges, f"{path}, row {index + 1}") for index in rows]
    headers = [f"{name[0]} ({unit})" for name, unit in zip(names, below, strict=True)]
    columns = [
        Column(title, recognise(title, SOUNDINGS), cells)
        for title, cells in zip(headers, zip(*records, strict=True), strict=True)
    ]
    return Table(str(path), SOUNDINGS, columns, [index + 1 for index in rows])


def _fields(line: str, edges: list[int], where: str) -> list[str]:
    """The cells of a row. With some blank, each of the rest ends below the end of its name."""
    found = list(_FIELD.finditer(line))
    cells = [field[0] for field in found]
    if len(found) != len(edges):
        cells = [""] * len(edges)
        for field in found:
            places = [n for n, edge in enumerate(edges) if abs(edge - field.end()) <= 1]
            if not places:
                raise ValueError(
                    f"{where}: {field[0]!r} is not below any column name. The file is cut short "
                    "or has lost its spacing: save the page again."
                )
            cells[places[0]] = field[0]
    return [cell.strip("*") for cell in cells]  # stars are a number too wide to print


def _describe(table: Table, text: str) -> Listing:
    def stated(label: str, low: float, high: float) -> float:
        found = re.search(rf"{label}: *{_NUMBER}", text, re.IGNORECASE)
        return float(found[1]) if found and low <= float(found[1]) <= high else math.nan

    time: np.datetime64 = np.datetime64("NaT", "ns")
    if title := _TITLE.search(text):
        hour, day, month, year = title.groups()
        time = np.datetime64(f"{year}-{month_number(month):02d}-{int(day):02d}T{hour}", "ns")
    station = re.search(r"Station (?:number: *)?(\d+)|^ *(\d+) .*Observations", text, re.MULTILINE)
    return Listing(
        table,
        time,
        stated("latitude", -90, 90),
        stated("longitude", -180, 360),
        stated("elevation", -500, 9000) / 1000,
        (station[1] or station[2]).zfill(5) if station else "",
    )


# Station, month and launch of the day in 5, 2 and 1 columns, then the number of levels.
_BLOCK = re.compile(r" *(\d{1,5})( [1-9]|0[1-9]|1[0-2])(\d) +(\d{1,3})\s*")
# The columns, with their units in the file. Heights are above sea level, not above the ground:
# at a high station the first levels are missing.
_STATION_COLUMNS = {
    "pressure": "hPa",
    "altitude": "km",
    "temperature": "K",
    "relative_humidity": "1",
}
# A missing temperature was stored as zero Celsius and then converted.
_NO_TEMPERATURE = 273.16
# As a pressure, it marks a whole level as missing. The other cells then hold fills of their own.
_NO_LEVEL = 9999.9


def is_station_file(text: str) -> bool:
    return _BLOCK.fullmatch(text.lstrip("\n").partition("\n")[0]) is not None


def read_station_file(text: str, path: Path) -> xr.Dataset:
    """The profiles along `month`, `launch` and `level`."""
    station, blocks = _station_blocks(text, path)
    months, launches = (sorted(set(keys)) for keys in zip(*blocks, strict=True))
    levels = max(map(len, blocks.values()))
    cube = np.full((len(_STATION_COLUMNS), len(months), len(launches), levels), np.nan)
    for (month, launch), block in blocks.items():
        cube[:, months.index(month), launches.index(launch), : len(block)] = block.T
    variables = {
        name: (("month", "launch", "level"), values, attributes(name))
        for name, values in zip(_STATION_COLUMNS, cube, strict=True)
    }
    coords = {
        "month": ("month", months, attributes("month")),
        "launch": ("launch", launches, {"long_name": "launch of the day"}),
    }
    return xr.Dataset(variables, coords, {"station": station})


def _station_blocks(text: str, path: Path) -> tuple[str, dict[tuple[int, int], Array]]:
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
        levels = [_station_level(line, f"{path}, row {row}") for row, line in body]
        blocks[month, launch] = np.reshape(levels, (count, len(_STATION_COLUMNS)))
        at += 1 + count
    return f"{stations.pop():05d}", blocks


def _station_level(line: str, where: str) -> list[float]:
    try:
        pressure, altitude, temperature, humidity = map(float, line.split()[:4])
    except ValueError:
        raise ValueError(
            f"{where}: expected hPa, km, K and relative humidity, not {line.strip()!r:.60}"
        ) from None
    if pressure == _NO_LEVEL:
        return [math.nan] * len(_STATION_COLUMNS)
    if pressure == 0 and temperature == _NO_TEMPERATURE:
        temperature = 0
    cells = pressure or math.nan, altitude, temperature or math.nan, humidity or math.nan
    values = []
    for (name, unit), cell in zip(_STATION_COLUMNS.items(), cells, strict=True):
        value = unit_for(name, unit).convert(cell)
        if value < QUANTITIES[name].low or value > QUANTITIES[name].high:
            raise ValueError(
                f"{where}: {cell:g} is no {name.replace('_', ' ')}. "
                "Mend the cell, or write 0 in it for a missing value."
            )
        values.append(value)
    return values


_WANTED = ("pressure", "temperature", *HEIGHTS, *HUMIDITIES, "lat", "lon")
_LEAST_RISE = 0.05  # km
_WEATHER_SPAN = 1.15  # the weather changes a station's pressure by less than this ratio
_AS_WEATHER = phrase(
    "For a model's fields or a station's log, use {}.",
    Wording("itugeo.open_weather", "--weather with `itugeo map` or `itugeo sites`"),
)


def _sonde_variable(ds: xr.Dataset, name: str) -> Hashable | None:
    """The variable that has the quantity's CF name, or else one of its usual names."""
    for key, variable in ds.variables.items():
        if variable.attrs.get("standard_name", "") == attributes(name).get("standard_name"):
            return key
    row = TABLE[name]
    keys = {str(key).lower(): key for key in ds.variables}
    for alias in (name, *row.aliases.split(), *row.with_units.split()):
        if alias in keys:
            is_doubtful = alias == "z" or alias in row.with_units.split()
            if not is_doubtful or is_unit_of(name, ds[keys[alias]].attrs.get("units")):
                return keys[alias]
    return None


def _sonde_values(name: str, variable: xr.Variable) -> Array:
    values, spelling = variable.values.astype(float), variable.attrs.get("units")
    if name == "relative_humidity" and spelling in (None, "", "unitless"):
        spelling = "1" if extremes(values[values < 200])[1] <= MOST_FRACTION else "%"
    return without_fills(name, name, spelling, values)


def _rises(profiles: dict[str, Array]) -> bool:
    for name in set(HEIGHTS) & set(profiles):
        lowest, highest = extremes(profiles[name])
        if highest - lowest > _LEAST_RISE:
            return True
    least, most = extremes(profiles["pressure"])
    return most > least * _WEATHER_SPAN


def _sonde(ds: xr.Dataset, path: Path) -> xr.Dataset:
    """An ascent in NetCDF, under our names."""
    ds = ds.squeeze()
    keys = {name: key for name in _WANTED if (key := _sonde_variable(ds, name)) is not None}
    for name in ("pressure", "temperature"):
        if name not in keys or ds[keys[name]].ndim != 1:
            raise InputError(f"{path} has no {name} along one ascent.", _AS_WEATHER)
    (dim,) = ds[keys["temperature"]].dims
    ascent, variables = Ascent({}), Variables(ds)
    for name, key in keys.items():
        try:
            if ds[key].dims == (dim,):
                ascent.profiles[name] = _sonde_values(name, variables.decoded(key))
            elif ds[key].ndim == 0 and name in ("lat", "lon"):
                ascent.facts[name] = float(
                    _sonde_values(name, ds.variables[key].set_dims("one"))[0]
                )
        except ValueError as error:
            raise InputError(phrase("{}, variable {!r}: {}", path, str(key), error)) from None
    ascent.profiles = {n: each for n, each in ascent.profiles.items() if not np.isnan(each).all()}
    if not {"pressure", "temperature"} <= set(ascent.profiles) or not _rises(ascent.profiles):
        raise InputError(f"{path} is not an ascent: its air does not thin out.", _AS_WEATHER)
    if (level := restart(upward(ascent.profiles))) is not None:
        raise InputError(
            f"{path}: the levels start again at {dim} {level}.", "Give one ascent a file."
        )
    if ds[dim].dtype.kind == "M":
        ascent.time = ds[dim].values[0]
    sounding = as_dataset([ascent], path)
    for name in keys.keys() & sounding.data_vars.keys():
        sounding[name].attrs["derived_from"] = str(keys[name])
        if notes := variables.assumed([keys[name]]):
            sounding[name].attrs["derived_assuming"] = " ".join(notes)
    return sounding


def read_sonde(path: Path) -> xr.Dataset:
    try:
        opened = open_netcdf(path, decode_timedelta=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
        raise InputError(f"{path} cannot be read as NetCDF ({cause}):", "is it whole?") from None
    with opened:
        return _sonde(opened, path)


def _is_sounding(ds: xr.Dataset) -> bool:
    """Whether a Dataset is as `as_dataset` makes it."""
    along_levels = "level" in ds.dims and "level" not in ds.coords
    return along_levels and "temperature" in ds and set(ds.dims) <= {"time", "level"}


def _is_sonde(ds: xr.Dataset) -> bool:
    """Whether a Dataset is one ascent along time."""
    key = _sonde_variable(ds, "temperature")
    if key is None or ds[key].ndim != 1 or not is_time(ds, ds[key].dims[0]):
        return False
    return profile_dimension(Variables(ds)) == ds[key].dims[0]


def joined_ascents(files: Sequence[tuple[str, xr.Dataset]]) -> xr.Dataset | None:
    """The launches in these named Datasets, or None if they are weather of another kind.

    A launch that failed is left out, with a warning.
    """
    ends = (files[0], files[len(files) // 2], files[-1])
    if not all(_is_sounding(ds) for _, ds in files) and not any(_is_sonde(ds) for _, ds in ends):
        return None
    soundings, faults = [], []
    for name, ds in files:
        try:
            soundings.append((name, ds if _is_sounding(ds) else _sonde(ds.compute(), Path(name))))
        except InputError as error:
            faults.append(error)
    if not soundings:
        raise faults[0]
    if faults:
        warn(f"{len(faults)} of the {len(files)} files are left out. {faults[0].problem}")
    launches = as_launches(soundings)
    repeated = launches.indexes["time"].duplicated() & (launches["time"].dtype.kind == "M")
    if repeated.any() and "lat" in launches.coords and not launches["lat"].ndim:
        warn(f"the files overlap: {repeated.sum()} launches come twice, and count once")
        return launches.isel(time=~repeated)
    return launches
