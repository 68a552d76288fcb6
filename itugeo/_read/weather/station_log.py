"""A weather station's or a radiometer's log, from CSV or XLSX, as a Dataset along `time`."""

from __future__ import annotations

import datetime
import os
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._errors import ItugeoWarning
from itugeo._fills import is_fill
from itugeo._names import Header, Layout, Meaning, plain, recognise
from itugeo._physics.gas.air import HYDROSTATIC
from itugeo._read.files import read_bytes
from itugeo._read.tables.cells import quantity
from itugeo._read.tables.table import (
    Column,
    Table,
    is_workbook,
    table_text,
    text_table,
    workbook_table,
)
from itugeo._units import Array, extremes, unit_for
from itugeo._vocabulary import attributes, month_number

T = TypeVar("T")

_TIME_HEADER = re.compile(
    r"^$|^(?:utc|valid|dt|ts)\b|date|time|datum|zeit|fecha|\b(?:hora|heure|hours?|hh|hr)\b"
)
_DATE_PARTS = ("year|yyyy|yr", "month|mm|mo", "day|dd|dy")
_CLOCK_PARTS = ("hour|hh|hr", "minute|min|mi|mn|mm", "second|sec|ss")

_CLOCK = re.compile(
    r"(\d\d?)(?:[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?(?:m\.?)?)?"
    r" ?(?:z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?(?: utc)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE = re.compile(
    rf"{_WEEKDAY}(\d{{1,4}}|[a-z]{{3,9}})(?:st|nd|rd|th)?([-/. ]) ?(\d\d?|[a-z]{{3,9}})"
    r"(?:st|nd|rd|th)?[-/., ] ?(\d{1,4})(?![\d:])\.?(?:[t_]|,? (?:at )?|$)(.*)"
)
_PACKED = re.compile(r"((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)[t_ ]?(?:(\d\d):?(\d\d)?:?(\d\d)?z?)?")
_ISO_FIX = "Write dates as 2026-02-01 12:00."
# Where the year, the month and the day stand in a date.
_ORDERS = {"year first": (0, 1, 2), "day first": (2, 1, 0), "month first": (2, 0, 1)}


class Times(NamedTuple):
    """A time for each row, the headers that gave them, and what was assumed."""

    values: NDArray[np.datetime64]
    headers: list[str]
    assumptions: list[str]


class _Stamp(NamedTuple):
    """The three fields of a date as they were written, their separator, and the time of day."""

    date: tuple[str, str, str]
    mark: str
    clock: str


def _stamp(cell: object) -> _Stamp | None:
    text = " ".join(str(cell).lower().split())
    if found := _DATE.fullmatch(text):
        return _Stamp((found[1], found[3], found[4]), found[2], found[5])
    if found := _PACKED.fullmatch(text):
        return _Stamp(
            (found[1], found[2], found[3]), "", ":".join(filter(None, found.groups()[3:]))
        )
    if re.fullmatch(r"\d{9,10}(?:\.\d+)?", text):  # seconds since 1970
        return _stamp(datetime.datetime.fromtimestamp(float(text), datetime.UTC))
    return None


def _day(fields: tuple[str, str, str], order: str) -> datetime.date:
    year, month, day = (fields[place] for place in _ORDERS[order])
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError
    number = int(year) if len(year) == 4 else datetime.datetime.strptime(year, "%y").year
    if not 1700 <= number <= 2200:
        raise ValueError
    return datetime.date(number, month_number(month), int(day))


def _seconds(clock: str) -> float:
    """From midnight UTC, or from local midnight if no zone is given. 24:00 ends the day."""
    if re.fullmatch(r"\d{3,4}", clock):
        clock = f"{clock[:-2]}:{clock[-2:]}"
    if not (found := _CLOCK.fullmatch(clock or "0")):
        raise ValueError
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + (12 if found[4] == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    if minute >= 60 or second >= 61 or seconds > 86400:
        raise ValueError
    offset = 3600 * int(found[6] or 0) + 60 * int(found[7] or 0)
    return seconds + offset if found[5] == "-" else seconds - offset


def _each(read: Callable[[T], object], items: Sequence[T]) -> tuple[list[object], int | None]:
    """`read` of every item, each distinct one once, or else the index of the first that fails."""
    known: dict[T, object] = {}
    for index, item in enumerate(items):
        if item not in known:
            try:
                known[item] = read(item)
            except ValueError:
                return [], index
    return [known[item] for item in items], None


def _days(table: Table, column: Column, stamps: list[_Stamp]) -> tuple[NDArray[np.datetime64], str]:
    """The dates, and their order. All rows together must leave only one way to read them."""
    orders = list(_ORDERS)
    if all(stamp.mark == "." for stamp in stamps) or stamps[0].date[1].isalpha():
        # These are never written with the month first, or with a short year first.
        orders = ["year first" if len(stamps[0].date[0]) == 4 else "day first"]
    dates = [stamp.date for stamp in stamps]
    readings, failures = {}, []
    for order in orders:
        days, failure = _each(partial(_day, order=order), dates)
        if failure is None:
            readings[order] = np.array(days, "datetime64[D]")
        else:
            failures.append(failure)
    if not readings:
        index = max(failures)
        raise table.error(column, index, f"{column.cells[index]!r:.60} is not a date. {_ISO_FIX}")
    (order, first), *others = readings.items()
    for _, other in others:
        if (differs := first != other).any():
            index = int(np.argmax(differs))
            cause = (
                f"{column.cells[index]!r} is ambiguous: it may be {first[index]} or {other[index]}."
            )
            raise table.error(column, index, f"{cause} {_ISO_FIX}")
    return first, order


def _parts(table: Table, patterns: Sequence[str], taken: Sequence[Column] = ()) -> list[Column]:
    """The columns with these headers, as far as the first that is missing."""
    found: list[Column] = []
    for pattern in patterns:
        free = (column for column in table.columns if column not in (*found, *taken))
        named = (c for c in free if re.fullmatch(f"(?:{pattern})(?: .*)?", plain(c.header)))
        if (column := next((c for c in named if str(c.cells[0]).isdigit()), None)) is None:
            break
        found.append(column)
    return found


def _joined(columns: list[Column], mark: str) -> Column:
    rows = zip(*(column.cells for column in columns), strict=True)
    cells = [mark.join(str(cell).zfill(2) for cell in row) if "" not in row else "" for row in rows]
    return Column(", ".join(column.header for column in columns), None, cells)


def _clock_column(table: Table, others: list[Column], taken: Sequence[Column]) -> Column | None:
    if parts := _parts(table, _CLOCK_PARTS, taken):
        return _joined(parts, ":")
    for column in others:
        with suppress(ValueError):
            _seconds(str(column.cells[0]).lower() or "blank")
            return column if column.header else None
    return None


def row_times(table: Table) -> Times | None:
    """The times of the rows, or None if no column is for them. A stated zone is turned to UTC."""
    named = [c for c in table.columns if not c.meaning and _TIME_HEADER.search(plain(c.header))]
    named.sort(key=lambda column: "utc" not in plain(column.header))
    parts: list[Column] = []
    column = next((column for column in named if _stamp(column.cells[0])), None)
    if column is None and len(parts := _parts(table, _DATE_PARTS)) == len(_DATE_PARTS):
        column = _joined(parts, "-")
    if column is None and (column := next((c for c in named if c.header), None)) is None:
        return None
    stamps = []
    for index, cell in enumerate(column.cells):
        if (stamp := _stamp(cell)) is None:
            raise table.error(column, index, f"{cell!r:.60} is not a date. {_ISO_FIX}")
        stamps.append(stamp)
    days, order = _days(table, column, stamps)

    clock, clocks = column, [stamp.clock for stamp in stamps]
    others = [other for other in named if other is not column]
    if not any(clocks) and (apart := _clock_column(table, others, parts)):
        clock, clocks = apart, [str(cell).lower() or "blank" for cell in apart.cells]
    seconds, failure = _each(_seconds, clocks)
    if failure is not None:
        cause = f"{clock.cells[failure]!r:.60} has no time of day such as 12:00 or 12:00+01:00"
        raise table.error(clock, failure, cause)
    values = days + (np.array(seconds, float) * 1e6).round().astype("timedelta64[us]")
    assumptions = [] if order == "year first" else [f"The dates are read with the {order}."]
    headers = list(dict.fromkeys([column.header, clock.header]))
    return Times(values.astype("datetime64[ns]"), headers, assumptions)


class _Range(NamedTuple):
    """What a station can measure, in our unit, and the units that a log may leave unsaid."""

    low: float
    high: float
    units: tuple[str, ...] = ()


_RANGES = {
    "pressure": _Range(320, 1100, ("hPa", "Pa", "kPa", "inHg", "bar")),
    "temperature": _Range(180, 335, ("K", "degC", "degF")),
    "dew_point": _Range(175, 313, ("K", "degC", "degF")),
    "relative_humidity": _Range(0, 115),
    "vapour_density": _Range(0, 60),
    "vapour_pressure": _Range(0, 80, ("hPa", "Pa")),
    "specific_humidity": _Range(0, 0.05, ("kg/kg", "g/kg")),
    "mixing_ratio": _Range(0, 0.05, ("kg/kg", "g/kg")),
    # Under a clear sky, a radiometer's noise gives small negative amounts.
    "vapour_content": _Range(-0.5, 150),
    "liquid_content": _Range(-0.09, 9.9, ("kg/m2", "g/m2")),
    "lat": _Range(-90, 90),
    "lon": _Range(-180, 360),
    "altitude": _Range(-0.5, 9, ("km", "m", "ft")),
}
_PLACE = ("lat", "lon", "altitude")
_MEASURED = tuple(name for name in _RANGES if name not in _PLACE)

_OUTSIDE = "(?:(?:hourly|air|ambient|outdoor|outside|out|2 ?m) ?){0,2}"
_SCREEN = "(?: ?(?:2 ?m|out|outdoor|outside|air)(?![a-z]))?"
_VAPOUR = "(?:water )?vapou?r"
_PRESSURE = "(?:pressure|press?)"
_LOG = Layout(
    (
        Header(
            "pressure", f"(?:hourly ?)?(?:station|surface|abs(?:olute)?) ?{_PRESSURE}|qfe|sp|ps"
        ),
        Header("pressure", f"{_PRESSURE} (?:abs(?:olute)?|(?:at )?station(?: level)?)|psfc|stp"),
        Header("pressure", f"(?:air|atmos(?:pheric)?|baro(?:metric)?|ambient)? ?{_PRESSURE}", 1),
        Header("pressure", "baro(?:meter)?|bp|luftdruck|pression|p ?air|p ?atm", 1),
        Header("pressure", "p", 2),
        Header("dew_point", f"{_OUTSIDE}dew ?(?:point|pt\\.?)(?: ?temp(?:erature)?)?{_SCREEN}"),
        Header("dew_point", "t ?dew|td|d2m|dwpt|dewp|dp|taupunkt", 1),
        Header("temperature", f"{_OUTSIDE}(?:dry ?bulb ?)?temp(?:erature|\\.)?{_SCREEN}"),
        Header("temperature", "t ?air|air ?t|t2m|tas?|tdry|(?:luft)?temperatur|température"),
        Header("temperature", "t|tmp", 1),
        Header("relative_humidity", f"{_OUTSIDE}(?:rel(?:ative|\\.)? ?hum(?:idity)?|rh){_SCREEN}"),
        Header("relative_humidity", "relh|rhum|hurs|(?:rel(?:ative|\\.)? )?(?:luft)?feuchte"),
        Header("relative_humidity", f"{_OUTSIDE}hum(?:idity|idité)?{_SCREEN}", 1),
        Header("vapour_density", f"{_VAPOUR} density|abs(?:olute|\\.)? ?hum(?:idity)?"),
        Header("vapour_density", "humidity|rho", 1),
        Header("vapour_pressure", f"{_VAPOUR} (?:partial )?pressure|vp"),
        Header("specific_humidity", "specific humidity|huss|q"),
        Header("mixing_ratio", f"(?:{_VAPOUR} |humidity )?mixing ratio|mixr"),
        Header(
            "vapour_content",
            f"iwv|i?pwv|pwat|tcwv|precipitable water(?: vapou?r)?|{_VAPOUR} content",
        ),
        Header("vapour_content", f"(?:integrated|total column) {_VAPOUR}"),
        Header("liquid_content", "lwp|ilw|tclw|(?:cloud )?liquid(?: water)? (?:path|content)"),
        Header("liquid_content", "(?:integrated|total column)(?: cloud)? liquid(?: water)?"),
        Header("lat", "(?:station |site )?lat(?:itude)?"),
        Header("lon", "(?:station |site )?(?:longitude|long?|lng)"),
        Header("altitude", "(?:station |site )?(?:altitude|alt)"),
        Header("altitude", "(?:station|site|ground) (?:elevation|height)"),
        Header("name", "(?:station|site)s?(?: ?(?:name|id))?"),
    ),
    (_MEASURED,),
    "time, pressure (hPa), temperature (degC), relative humidity (%)",
)
# A pressure that is reduced to sea level, wherever in the header that is said.
_SEA_LEVEL = re.compile(
    r"(?<![a-z])(?:(?:hourly ?)?(?:mean ?)?sea ?level|reduced|red\.?|rel(?:ative|\.)?|corrected"
    r"|msl|a\.?m?\.?s\.?l\.?|nn)(?: ?(?=press)|(?![a-z]))"
)
_SEA_LEVEL_NAMES = re.compile(r"(?<![a-z])(?:qnh|qff|m?slp|pr?msl|altimeter(?: setting)?)(?![a-z])")
_REDUCED_RANK = 9
_AVERAGE = re.compile(r"(?<![a-z])(?:avg|ave|average|mean|smp)(?![a-z])")
# Besides the usual fills: what loggers write for a reading that is out of their range.
_LOGGER_FILLS = (6999, -6999, 7999, -7999, 9999, 9999.9, 9999.99)
_BLANK_WORDS = re.compile(r"m|mm|missing|-{2,}|-+\.-+|/+|\*+", re.IGNORECASE)


def read_station_log(path: str | os.PathLike[str]) -> xr.Dataset:
    """What a table has of pressure, temperature, humidity and water columns, along `time`.

    The variables have our names and units, and NaN for fills. The attributes `inputs` and
    `assumptions` say which column served as what.
    """
    path = Path(path).expanduser()
    table = _table(path)
    _refuse_several_stations(table)
    times = row_times(table)
    ds = xr.Dataset()
    for name in _RANGES:
        if (variable := _measured(table, name)) is not None:
            ds[name] = variable
    for name in _PLACE:
        if name in ds and (stated := np.unique(ds[name].dropna("time"))).size == 1:
            ds[name] = (), stated[0], ds[name].attrs
    if "pressure" in ds and _is_reduced(table):
        ds = _at_the_station(ds, table)
    if not ds.keys() & _MEASURED:
        raise ValueError(f"{table.source} has no values of {', '.join(_MEASURED)}")

    inputs = {name: ds[name].attrs["derived_from"] for name in ds}
    notes = [ds[name].attrs.get("derived_assuming", "") for name in ds]
    if times is not None:
        ds.coords["time"] = "time", times.values, {"standard_name": "time"}
        inputs = {"time": ", ".join(times.headers), **inputs}
        notes += times.assumptions
    ds.attrs["inputs"] = "; ".join(f"{name}: {header}" for name, header in inputs.items())
    if any(notes):
        ds.attrs["assumptions"] = " ".join(filter(None, notes))
    ds.encoding["source"] = str(path.resolve())
    return ds.set_coords([name for name in ("lat", "lon") if name in ds])


def _table(path: Path) -> Table:
    raw = read_bytes(path)
    if is_workbook(raw):
        table = workbook_table(raw, path, _LOG, None, None)
    else:
        table = text_table(table_text(raw, path, None, None), path, _LOG)
    # Some loggers say in a row below the units how each column was averaged.
    first_row = {str(column.cells[0]).lower() for column in table.columns}
    start = 1 if first_row & {"avg", "smp"} and len(table.rows) > 1 else 0
    table.rows = table.rows[start:]
    for column in table.columns:
        column.meaning, column.cells = _meaning(column.header), column.cells[start:]
        if column.meaning:
            blanks = {cell for cell in set(column.cells) if _BLANK_WORDS.fullmatch(str(cell))}
            column.cells = ["" if cell in blanks else cell for cell in column.cells]
    return table


def _meaning(header: str) -> Meaning | None:
    """As `recognise`, but a pressure at sea level has a rank of its own, below all others."""
    words = plain(header)
    # A logger may give a unit both in the name and in brackets, as in "BP_mbar_Avg (mbar)".
    words = " ".join(dict.fromkeys(_AVERAGE.sub(" ", words).split()))
    if _SEA_LEVEL_NAMES.search(words):
        rest = _SEA_LEVEL_NAMES.sub(" ", words)
        words = f"{rest} sea level" if recognise(rest, _LOG) else f"pressure {rest} sea level"
    if _SEA_LEVEL.search(words):
        rest = re.sub(r"\b(?:at|to|above)\b", " ", _SEA_LEVEL.sub(" ", words))
        if (meaning := recognise(rest, _LOG)) and meaning.name == "pressure":
            return meaning._replace(rank=_REDUCED_RANK)
    return recognise(words, _LOG)


def _is_reduced(table: Table) -> bool:
    meaning = table.candidates("pressure")[0].meaning
    return meaning is not None and meaning.rank == _REDUCED_RANK


def _refuse_several_stations(table: Table) -> None:
    for column in table.candidates("name"):
        names = list(dict.fromkeys(cell for cell in column.cells if cell != ""))
        if len(names) > 1:
            cause = f"{names[1]!r:.40} is a second station. Keep one station a file."
            raise table.error(column, list(column.cells).index(names[1]), cause)


def _measured(table: Table, name: str) -> xr.Variable | None:
    """A quantity in our unit, if some column has values of it."""
    columns = table.candidates(name)
    if not columns or columns[0].meaning is None:
        return None
    stated = columns[0].meaning.unit
    unit = stated or unit_for(name, None)
    missing: tuple[float, ...] = (-999, -9999) if name in _PLACE else _LOGGER_FILLS
    if name == "pressure":
        missing = (*missing, 0)
    column, values = quantity(table, name, missing) or (columns[0], np.full(1, np.nan))
    values[is_fill(name, (values - unit.offset) / unit.scale, unit)] = np.nan
    if np.isnan(values).all():
        return None

    bare = stated is None and not any(
        re.search("[%a-df-z]", str(c).lower()) for c in _known(column, values)
    )
    notes = []
    if bare and name == "relative_humidity" and 0 < np.nanmax(values) <= 1.5:
        values = 100 * values
        notes.append(f"{column.header!r} has no unit, and its values show it to be a fraction.")
    elif bare and name not in ("lat", "lon", "relative_humidity"):
        notes.append(f"{column.header!r} has no unit, and is taken as {attributes(name)['units']}.")
    if name == "pressure" and column.meaning and 0 < column.meaning.rank < _REDUCED_RANK:
        notes.append(f"{column.header!r} is taken as the pressure at the station.")
    _check(table, column, name, values, bare)
    attrs = {**attributes(name), "derived_from": column.header}
    if notes:
        attrs["derived_assuming"] = " ".join(notes)
    return xr.Variable("time", values if name in _PLACE else np.maximum(values, 0), attrs)


def _known(column: Column, values: Array) -> list[object]:
    """The first few cells that gave a number."""
    return [column.cells[index] for index in np.flatnonzero(~np.isnan(values))[:5]]


def _check(table: Table, column: Column, name: str, values: Array, bare: bool) -> None:
    """Refuse the first value that no station measures, and name each unit in which all would do."""
    limits = _RANGES[name]
    if not (bad := (values < limits.low) | (values > limits.high)).any():
        return
    index = int(np.argmax(bad))
    fix = "Mend or blank the cell, or correct the unit in the header."
    fitting = []
    for spelling in limits.units if bare else ():
        least, most = map(unit_for(name, spelling).convert, extremes(values))
        if limits.low <= least and most <= limits.high:
            fitting.append(f"'{column.header} ({spelling})'")
    if fitting:
        fix = f"Put its unit in the header: {' or '.join(fitting)}."
    raise table.error(
        column,
        index,
        f"{column.cells[index]!r:.60} is not a station's {name.replace('_', ' ')}, which is from "
        f"{limits.low:g} to {limits.high:g} {attributes(name)['units']}. {fix}",
    )


def _at_the_station(ds: xr.Dataset, table: Table) -> xr.Dataset:
    """Undo the reduction of the pressure to sea level, as an altimeter setting is defined."""
    header = ds["pressure"].attrs["derived_from"]
    if "altitude" in ds:
        lapse, sea_level_temperature = 6.5, 288.15  # K/km and K, of the standard atmosphere
        ratio = (1 - lapse * ds["altitude"] / sea_level_temperature) ** (HYDROSTATIC / lapse)
        note = f"{header!r} is at sea level, and is brought to the station's altitude."
        attrs = {**ds["pressure"].attrs, "derived_assuming": note}
        return ds.assign(pressure=("time", (ds["pressure"] * ratio).values, attrs))
    problem = (
        f"{table.source}: {header!r} is the pressure at sea level, not at the station. Add a "
        "column 'station pressure (hPa)', or a column 'altitude (m)' from which that can be found."
    )
    if "liquid_content" not in ds:
        raise ValueError(problem)
    warnings.warn(f"{problem} Until then there is cloud loss only.", ItugeoWarning, stacklevel=3)
    return ds.drop_vars("pressure")
