"""A weather station's or a radiometer's log, from CSV or XLSX, as a Dataset along `time`."""

from __future__ import annotations

import datetime
import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress, pairwise, product, takewhile
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._addresses import local_path
from itugeo._errors import ItugeoWarning
from itugeo._fills import is_fill
from itugeo._labels.variables import Variables
from itugeo._labels.weather.humidity import LEAST_VAPOUR_DEPTH
from itugeo._labels.weather.surface import Weather
from itugeo._names import Header, Layout, Meaning, plain, recognise
from itugeo._physics.gas.air import HYDROSTATIC
from itugeo._read.files import MOST_DAMAGED, read_bytes
from itugeo._read.tables.cells import parsed, quantity
from itugeo._read.tables.rows import Cell, is_numeric, text_rows
from itugeo._read.tables.table import (
    Column,
    Table,
    is_workbook,
    table_text,
    text_table,
    workbook_table,
)
from itugeo._units import Array, extremes, is_unit_of, unit_for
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
_SHAPE = str.maketrans("123456789", "0" * 9)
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
    elif stated := re.search(r"\b(mm?|dd?)\W(?:mm?|dd?)\Wyy", column.header.lower()):
        orders = ["month first" if stated[1][0] == "m" else "day first"]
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


def _whole(cell: Cell) -> str:
    return str(cell).removesuffix(".0")


def _parts(table: Table, patterns: Sequence[str], taken: Sequence[Column] = ()) -> list[Column]:
    """The columns with these headers, as far as the first that is missing."""
    found: list[Column] = []
    for pattern in patterns:
        free = (column for column in table.columns if column not in (*found, *taken))
        named = (c for c in free if re.fullmatch(f"(?:{pattern})(?: .*)?", plain(c.header)))
        if (column := next((c for c in named if _whole(c.cells[0]).isdigit()), None)) is None:
            break
        found.append(column)
    return found


def _joined(columns: list[Column], mark: str) -> Column:
    rows = zip(*(column.cells for column in columns), strict=True)
    cells = [
        mark.join(_whole(cell).zfill(2) for cell in row) if "" not in row else "" for row in rows
    ]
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
        Header("pressure", "pressure surface|grnd level"),
        Header("pressure", f"(?:air|atmos(?:pheric)?|baro(?:metric)?|ambient)? ?{_PRESSURE}", 1),
        Header("pressure", "baro(?:meter)?|bp|luftdruck|pression|p ?air|p ?atm", 1),
        Header("pressure", "p", 2),
        Header("dew_point", f"{_OUTSIDE}dew ?(?:point|pt\\.?)(?: ?temp(?:erature)?)?{_SCREEN}"),
        Header("dew_point", "t ?dew|td|d2m|dwpt|dewp|dp|taupunkt", 1),
        Header("temperature", f"{_OUTSIDE}(?:dry ?bulb ?)?temp(?:erature|\\.)?{_SCREEN}"),
        Header(
            "temperature", "dry ?bulb|t ?air|air ?t|t2m|tas?|tdry|(?:luft)?temperatur|température"
        ),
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
# A log none of whose headers is known is found by its times.
_ANY_LOG = _LOG._replace(
    rules=(Header("time", "(?:date ?)?time(?: ?stamp)?(?: utc)?|date"),), needs=(("time",),)
)
_ANY_NUMBER = Meaning("oxygen", None, 0)  # a quantity with no limits, and no unit to convert
# A pressure that is reduced to sea level, wherever in the header that is said.
_SEA_LEVEL = re.compile(
    r"(?<![a-z])(?:(?:hourly ?)?(?:mean ?)?sea ?level|reduced|red\.?|rel(?:ative|\.)?|corrected"
    r"|msl|a\.?m?\.?s\.?l\.?|nn)(?: ?(?=press)|(?![a-z]))"
)
_SEA_LEVEL_NAMES = re.compile(r"(?<![a-z])(?:qnh|qff|m?slp|pr?msl|altimeter(?: setting)?)(?![a-z])")
_REDUCED_RANK = 9
# THREDDS adds the kind of level to a name.
_LEVEL_KIND = re.compile(r"(?<=.) (?:height above ground|entire atmosphere(?: single layer)?)")
_AVERAGE = re.compile(r"(?<![a-z])(?:avg|ave|average|mean|smp)(?![a-z])")
# Besides the usual fills: what loggers write for a reading that is out of their range.
_LOGGER_FILLS = (6999, -6999, 7999, -7999, 9999, 9999.9, 9999.99)
# The place, in a line above the header that has no names: the line's pattern and its cells.
_TITLE_LINES = {
    "TMY3": (r"\d{6},[^,]*,\w*(,-?[\d.]+){4},*", {4: "latitude", 5: "longitude", 6: "elevation"}),
}
_PLACE_ABOVE = {"latitude": "latitude", "longitude": "longitude", "elevation": "altitude (m)"}
_LEAST_DEPTH_IN_CM = 0.125  # km. Under this, a column of vapour may as well be in inches.
_BLANK_WORDS = re.compile(r"m|mm|missing|-{2,}|-+\.-+|/+|\*+", re.IGNORECASE)


def read_station_log(path: str | os.PathLike[str]) -> xr.Dataset:
    """What a table has of pressure, temperature, humidity and water columns, along `time`.

    The variables have our names and units, and NaN for fills. The attributes `inputs` and
    `assumptions` say which column served as what. Other columns of numbers are kept, so that
    `names` can pick them by their headers.
    """
    path = local_path(path, "a station's log")
    table = _table(path)
    _refuse_several_stations(table)
    _drop_undated_rows(table)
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
    if "vapour_content" in ds:
        _settle_content(ds, table)
    others = _other_columns(table, times, ds)
    if not ds.keys() & _MEASURED and not (others and times):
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
    ds = ds.assign(others)
    ds.encoding["source"] = str(path.resolve())
    return ds.set_coords([name for name in ("lat", "lon") if name in ds])


def _table(path: Path) -> Table:
    raw = read_bytes(path)
    text = "" if is_workbook(raw) else table_text(raw, path, None, None)

    def found(layout: Layout) -> Table:
        if is_workbook(raw):
            return workbook_table(raw, path, layout, None, None)
        return text_table(text, path, layout)

    try:
        table = found(_LOG)
    except ValueError as error:
        try:
            table = found(_ANY_LOG)
        except ValueError:
            raise error from None
        headers = [column.header for column in table.columns]
        if len(headers) < 4 and not any(map(_has_unit_of_air, headers)):
            raise
    if table.separator not in ("", " "):
        rows = text_rows(text[: 2**20], table.separator, path)
        _add_preamble(table, [row for _, row in takewhile(lambda r: r[0] < table.rows[0], rows)])
    # Some loggers say in a row below the units how each column was averaged.
    first_row = {str(column.cells[0]).lower() for column in table.columns}
    start = 1 if first_row & {"avg", "smp"} and len(table.rows) > 1 else 0
    table.rows = table.rows[start:]
    for column in table.columns:
        column.meaning, column.cells = _meaning(column.header), column.cells[start:]
        if column.meaning:
            blanks = {cell for cell in set(column.cells) if _BLANK_WORDS.fullmatch(str(cell))}
            column.cells = ["" if cell in blanks else cell for cell in column.cells]
            if column.meaning.name in _MEASURED and not any(column.cells):
                column.meaning = None  # which leaves the quantity to another column
    return table


def _add_preamble(table: Table, lines: list[list[Cell]]) -> None:
    """Take units and the place from the lines above the header.

    There a line of names may stand over one of values, as in "Latitude, Pressure Units".
    """
    facts: dict[str, Cell] = {}
    for names, values in pairwise(lines[:-1]):
        if not any(map(is_numeric, names)):
            facts |= {plain(str(name)): cell for name, cell in zip(names, values, strict=False)}
    for line, (pattern, places) in product(lines, _TITLE_LINES.values()):
        if re.fullmatch(pattern, ",".join(str(cell).replace(",", ".") for cell in line)):
            facts |= {name: line[place] for place, name in places.items()}
    for column in table.columns:
        unit, meaning = facts.get(f"{plain(column.header)} units"), _meaning(column.header)
        if unit and meaning and not meaning.unit:
            column.header = f"{column.header} ({unit})"
    held = {meaning.name for column in table.columns if (meaning := _meaning(column.header))}
    if {"latitude", "longitude"} <= facts.keys() and not held.intersection(_PLACE):
        for name, header in _PLACE_ABOVE.items():
            if is_numeric(facts.get(name, "")):
                table.columns.append(Column(header, None, [facts[name]] * len(table.rows)))


def _unit_of(header: str) -> str | None:
    found = re.search(
        r"""[(\[](?:units?=)?"?([^(\[]+?)"?[)\]]$""", unicodedata.normalize("NFKC", header)
    )
    return found[1] if found else None


def _has_unit_of_air(header: str) -> bool:
    return any(is_unit_of(name, _unit_of(header)) for name in _MEASURED)


def _other_columns(table: Table, times: Times | None, ds: xr.Dataset) -> dict[str, xr.Variable]:
    """The unused columns that may be of the air, under names that mean nothing to itugeo."""
    used = {"", *(each.attrs["derived_from"] for each in ds.values())}
    for header in times.headers if times else ():
        used.update(header.split(", "))
    found = {}
    for column in table.columns:
        header, unit, meaning = column.header, _unit_of(column.header), column.meaning
        if meaning and (meaning.name not in _MEASURED or meaning.rank == _REDUCED_RANK):
            continue
        if header in used or (unit and not _has_unit_of_air(header)):
            continue
        start = [cell for cell in column.cells[:500] if cell != ""]
        if sum(map(is_numeric, start)) > len(start) / 2:
            values, faults = parsed(table, replace(column, meaning=_ANY_NUMBER), _LOGGER_FILLS)
            if not unit and meaning and meaning.unit:
                unit = meaning.unit.name
            attrs = {"derived_from": header, **({"units": unit} if unit else {})}
            if faults:
                attrs["derived_assuming"] = f"Cells of {header!r} that are no numbers are gaps."
            name = "column_" + re.sub(r"\W+", "_", header).strip("_")
            found[name + "_" * (name in found)] = xr.Variable("time", values, attrs)
    return found


def _settle_content(ds: xr.Dataset, table: Table) -> None:
    """Read precipitable water as cm if it has no unit, and the station's humidity shows that."""
    weather, content = Weather(Variables(ds)), ds["vapour_content"]
    if not (depth := weather.vapour_depth()) < LEAST_VAPOUR_DEPTH:
        return
    header, is_bare = content.attrs["derived_from"], "derived_assuming" in content.attrs
    if is_bare and depth > _LEAST_DEPTH_IN_CM and weather.gives("vapour_density"):
        note = f"{header!r} has no unit, and the humidity shows it to be in cm."
        ds["vapour_content"] = (10 * content).assign_attrs(content.attrs, derived_assuming=note)
        return
    problem = (
        f"{table.source}: {header!r} is too little for this air. If it is in cm or inches, the "
        "loss is far too small: put (cm) or (inch) at the end of the header, as its only unit."
    )
    warnings.warn(problem, ItugeoWarning, stacklevel=3)


def _meaning(header: str) -> Meaning | None:
    """As `recognise`, but a pressure at sea level has a rank of its own, below all others."""
    words = _LEVEL_KIND.sub("", plain(header))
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


def _drop_undated_rows(table: Table) -> None:
    """Leave out the few rows with no date, such as a footer or the line of a restart."""
    named = (c for c in table.columns if not c.meaning and _TIME_HEADER.search(plain(c.header)))
    if (column := next((c for c in named if _stamp(c.cells[0])), None)) is None:
        return
    # Cells of one shape are all dates or all not, but for faults that have their own errors.
    shapes = [str(cell).translate(_SHAPE) for cell in column.cells]
    examples = dict(zip(reversed(shapes), reversed(column.cells), strict=True))
    undated = {shape for shape, cell in examples.items() if _stamp(cell) is None}
    bad = [index for index, shape in enumerate(shapes) if shape in undated]
    if bad and _are_gaps(table, column, bad, f"{column.cells[bad[0]]!r:.60} is not a date"):
        kept = [shape not in undated for shape in shapes]
        table.rows = list(compress(table.rows, kept))
        for each in table.columns:
            each.cells = list(compress(each.cells, kept))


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
    try:
        found = quantity(table, name, missing)
    except ValueError:
        faults = parsed(table, columns[0], missing)[1]
        if not faults or not _are_gaps(table, columns[0], [*faults], faults[min(faults)]):
            raise
        columns[0].cells = ["" if n in faults else cell for n, cell in enumerate(columns[0].cells)]
        found = quantity(table, name, missing)
    column, values = found or (columns[0], np.full(1, np.nan))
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


def _are_gaps(table: Table, column: Column, indices: Sequence[int], cause: str) -> bool:
    """Whether bad cells are so few that they are a sensor's faults. If so, warn of them."""
    if len(indices) > MOST_DAMAGED * sum(cell != "" for cell in column.cells):
        return False
    problem = f"{table.error(column, indices[0], cause)}. Such cells are gaps: {len(indices):,}."
    warnings.warn(problem, ItugeoWarning, stacklevel=2)
    return True


def _check(table: Table, column: Column, name: str, values: Array, bare: bool) -> None:
    """Blank a few values that no station measures. Refuse more, and name the units that fit."""
    limits = _RANGES[name]
    if not (bad := (values < limits.low) | (values > limits.high)).any():
        return
    index = int(np.argmax(bad))
    cause = f"{column.cells[index]!r:.60} is not a station's {name.replace('_', ' ')}"
    if _are_gaps(table, column, np.flatnonzero(bad).tolist(), cause):
        values[bad] = np.nan
        return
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
        f"{cause}, which is from "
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
