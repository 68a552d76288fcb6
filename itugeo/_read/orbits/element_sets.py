"""Two-line elements and Orbit Mean-Elements Messages (OMM), as a Dataset along `satellite`."""

from __future__ import annotations

import datetime
import json
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

import numpy as np
import xarray as xr
from sgp4.alpha5 import from_alpha5
from sgp4.io import compute_checksum

from itugeo._errors import ItugeoWarning
from itugeo._physics.orbits.element_table import ELEMENTS, element_attributes
from itugeo._read.files import decode, read_bytes
from itugeo._read.tables.rows import text_rows


class ElementSet(NamedTuple):
    """One satellite's elements by our names, and where in the file they are."""

    where: str
    name: str
    number: int
    epoch: datetime.datetime
    values: dict[str, float]


# The columns of the two lines. A blank in the wrong place passes the checksum, but not these.
_NUMBER, _ANGLE, _POWER = r"[ \dA-Z][ \d]{3}\d", r"[ \d]{3}\.\d{4}", r"[ +-][ \d]{5}[ +-]\d"
_LINES = {
    "1": re.compile(
        rf"1 (?P<number>{_NUMBER})[A-Z ] .{{8}} (?P<year>[ \d]\d)(?P<day>[ \d]{{2}}\d\.\d{{8}}) "
        rf".{{10}} .{{8}} (?P<bstar>{_POWER}| {{8}}) (?P<theory>[ \d]) [ \d]{{4}}\d(?: .*)?"
    ),
    "2": re.compile(
        rf"2 (?P<number>{_NUMBER}) (?P<inclination>{_ANGLE}) (?P<ascending_node>{_ANGLE}) "
        rf"(?P<eccentricity>[ \d]{{7}}) (?P<argument_of_perigee>{_ANGLE}) "
        rf"(?P<mean_anomaly>{_ANGLE}) (?P<mean_motion>[ \d]\d\.\d{{8}})[ \d]{{5}}\d(?: .*)?"
    ),
}
_LINE_LENGTH = 69
_SGP4_XP = "4"


def _is_element_line(line: str) -> bool:
    """Whether it is meant as one, even if damaged. No name has so many digits."""
    return bool(re.match(r"[12] +[A-Z]?\d{4}", line)) or sum(map(str.isdigit, line)) > 25


def _fields(line: str, which: str, where: str) -> dict[str, str]:
    if not line.startswith(f"{which} "):
        raise ValueError(f"{where}: expected the line that begins with {which}, not {line!r:.40}")
    found = _LINES[which].fullmatch(line)
    if not found:
        cause = "a field is not a number, or is out of its columns"
        if len(line) != _LINE_LENGTH:
            cause = f"it has {len(line)} characters, not {_LINE_LENGTH}"
        raise ValueError(f"{where}: {cause}. Copy the line again, with its spaces as they are.")
    if (stated := int(line[_LINE_LENGTH - 1])) != (tally := compute_checksum(line)):
        raise ValueError(
            f"{where}: the checksum is {stated}, but the line adds up to {tally}. "
            "A character was changed or lost: copy the line again."
        )
    return found.groupdict()


def _two_lines(name: str, first: tuple[str, str], second: tuple[str, str]) -> ElementSet:
    """Each line comes with its place in the file."""
    one, two = _fields(first[1], "1", first[0]), _fields(second[1], "2", second[0])
    number, other = (each.pop("number").replace(" ", "0") for each in (one, two))
    if number != other:
        raise ValueError(f"{second[0]}: it is of satellite {other}, and the one before of {number}")
    if one["theory"] == _SGP4_XP:
        raise ValueError(f"{first[0]}: these elements are for SGP4-XP. Fetch those for SGP4.")
    year, day = int(one["year"]), float(one["day"].replace(" ", "0"))
    if not 0 <= day < 367:
        raise ValueError(f"{first[0]}: the epoch is on day {day:.0f} of the year")
    new_year = datetime.datetime(year + (2000 if year < 57 else 1900), 1, 1)
    values = {key: float(text.replace(" ", "0")) for key, text in two.items()}
    values["eccentricity"] /= 1e7
    # " 12808-3" is 0.12808e-3.
    drag = one["bstar"].replace(" ", "0")
    values["bstar"] = float(f"{drag[0]}.{drag[1:6]}e{drag[6:]}")
    epoch = new_year + datetime.timedelta(days=day - 1)
    return ElementSet(second[0], name, from_alpha5(number), epoch, values)


def two_line_sets(text: str, path: Path) -> Iterator[ElementSet]:
    """Sets of two lines, each with or without a name above it."""
    lines = (
        (f"{path}, line {number}", line)
        for number, line in enumerate(map(str.strip, text.replace("\xa0", " ").split("\n")), 1)
        if line and not line.startswith(("#", "```"))
    )
    named: tuple[str, str] | None = None
    begun = False
    for where, line in lines:
        if not _is_element_line(line):
            if named and begun:  # above the first set there may be a title too
                break
            named = where, line.removeprefix("0 ").strip()
            continue
        if (second := next(lines, None)) is None:
            _fields(line, "1", where)
            raise ValueError(f"{where}: the file ends before this satellite's second line")
        yield _two_lines(named[1] if named else "", (where, line), second)
        named, begun = None, True
    if named and begun:
        raise ValueError(f"{named[0]}: {named[1]!r:.40} is not followed by two lines of elements")


# A message is its keywords, each with its text and its place in the file.
Message = dict[str, tuple[str, str]]

_KEYWORDS = {
    "mean_motion": "MEAN_MOTION",
    "eccentricity": "ECCENTRICITY",
    "inclination": "INCLINATION",
    "ascending_node": "RA_OF_ASC_NODE",
    "argument_of_perigee": "ARG_OF_PERICENTER",
    "mean_anomaly": "MEAN_ANOMALY",
    "bstar": "BSTAR",
}
# What SGP4 takes for granted. Elements that state anything else would be propagated wrongly.
_ASSUMED = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "2", "3"),
}


def is_omm(text: str) -> bool:
    return re.search("MEAN_MOTION|CCSDS_OMM", text[: 2**16], re.IGNORECASE) is not None


def omm_sets(text: str, path: Path) -> Iterator[ElementSet]:
    """The messages of a file in XML, JSON, CSV or keyword-value notation."""
    start = text.lstrip()[:1]
    if start == "<":
        messages = _from_xml(text, path)
    elif start in "[{":
        messages = _from_json(text, path)
    elif re.search(r"^\s*(EPOCH|MEAN_MOTION)\s*=", text, re.MULTILINE):
        messages = _from_keywords(text, path)
    else:
        messages = _from_table(text, path)
    return map(_element_set, messages)


def _element_set(message: Message) -> ElementSet:
    where = next(iter(message.values()))[1]
    stated = {keyword: item for keyword, item in message.items() if item[0]}
    for keyword, allowed in _ASSUMED.items():
        if keyword in stated and stated[keyword][0].upper() not in allowed:
            text, place = stated[keyword]
            raise ValueError(f"{place}: {keyword} is {text!r:.40}, where SGP4 needs {allowed[0]}")
    if missing := [keyword for keyword in ("EPOCH", *_KEYWORDS.values()) if keyword not in stated]:
        raise ValueError(f"{where}: this satellite has no {', '.join(missing)}")
    values = {name: _number(keyword, *stated[keyword]) for name, keyword in _KEYWORDS.items()}
    name = stated.get("OBJECT_NAME", ("", ""))[0]
    digits = stated.get("NORAD_CAT_ID", ("", ""))[0]
    number = int(digits) if re.fullmatch("[0-9]{1,9}", digits) else 0
    return ElementSet(where, name, number, _epoch(*stated["EPOCH"]), values)


def _number(keyword: str, text: str, where: str) -> float:
    """No element reaches a thousand, so a comma is a decimal mark. A unit may follow in [ ]."""
    try:
        return float(text.partition("[")[0].replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise ValueError(f"{where}: {keyword} {text!r:.40} is not a number") from None


def _epoch(text: str, where: str) -> datetime.datetime:
    """A time in UTC, whose date is a month and a day, or a day of the year."""
    try:
        if found := re.fullmatch(r"(\d{4}-\d{3})(T.*)", text):
            text = f"{datetime.datetime.strptime(found[1], '%Y-%j').date()}{found[2]}"
        if not re.search(r":\d\d:\d\d", text):  # a minute is 450 km of a low orbit
            raise ValueError
        epoch = datetime.datetime.fromisoformat(text)
        if not 1957 <= epoch.year <= 2200:
            raise ValueError
    except ValueError:
        problem = f"EPOCH {text!r:.40} is not a time such as 2026-03-01T12:00:00.000"
        raise ValueError(f"{where}: {problem}") from None
    return epoch.astimezone(datetime.UTC).replace(tzinfo=None) if epoch.tzinfo else epoch


def _from_xml(text: str, path: Path) -> list[Message]:
    """One message a `segment`. Entities can only be declared in a DOCTYPE, which is refused."""
    parser = expat.ParserCreate()
    messages: list[Message] = []
    pieces: list[str] = []
    skipped = text[: len(text) - len(text.lstrip())].count("\n")

    def here() -> str:
        return f"{path}, line {parser.CurrentLineNumber + skipped}"

    def refuse_doctype(*_: object) -> None:
        raise ValueError(f"{here()}: an OMM has no DOCTYPE or entities, and these are not read")

    def start(tag: str, _: object) -> None:
        pieces.clear()
        if tag.rpartition(":")[2] == "segment":
            messages.append({"segment": ("", here())})

    def end(tag: str) -> None:
        if messages:
            messages[-1].setdefault(tag.rpartition(":")[2], ("".join(pieces).strip(), here()))
        pieces.clear()

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = pieces.append
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise ValueError(f"{path}, line {error.lineno + skipped}: broken XML ({cause})") from None
    return messages


def _from_json(text: str, path: Path) -> list[Message]:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}: broken JSON ({error.msg})") from None
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply to be an OMM") from None
    messages = []
    for number, record in enumerate(content if isinstance(content, list) else [content], 1):
        where = f"{path}, record {number}"
        if not isinstance(record, dict) or not record:
            raise ValueError(f"{where}: expected an object with the keywords of an OMM")
        texts = {key: "" if value is None else str(value) for key, value in record.items()}
        messages.append({key.upper(): (value.strip(), where) for key, value in texts.items()})
    return messages


def _from_keywords(text: str, path: Path) -> list[Message]:
    """A keyword that comes again begins the next message."""
    messages: list[Message] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith(("COMMENT", "#", "```")):
            continue
        keyword, equals, value = (part.strip() for part in line.partition("="))
        if not equals:
            raise ValueError(f"{path}, line {number}: expected KEYWORD = value, not {line!r:.40}")
        if not messages or keyword in messages[-1]:
            messages.append({})
        messages[-1][keyword] = value, f"{path}, line {number}"
    return messages


def _from_table(text: str, path: Path) -> list[Message]:
    header_line = next(line for line in text.split("\n") if is_omm(line))
    header: list[str] = []
    messages = []
    for number, row in text_rows(text, max(",;\t|", key=header_line.count), path):
        cells, where = [str(cell) for cell in row], f"{path}, line {number}"
        if "MEAN_MOTION" in (words := [cell.upper() for cell in cells]):
            header = words
        elif header and any(cells) and not cells[0].startswith(("#", "```")):
            if len(cells) < len(header) or any(cells[len(header) :]):
                raise ValueError(f"{where}: {len(cells)} cells, but the header has {len(header)}")
            messages.append({key: (cell, where) for key, cell in zip(header, cells, strict=False)})
    return messages


def read_orbits(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read element sets, ready for ``.itu.look_angles`` and ``.itu.elevation_shares``.

    Parameters
    ----------
    path : str or path-like
        A file of two-line elements (TLE), with or without a line of names, or of Orbit
        Mean-Elements Messages (OMM) in XML, JSON, CSV or KVN. The kind is told from the content.

    Returns
    -------
    xarray.Dataset
        Along ``satellite``, whose labels are the names, or else the catalogue numbers. It has
        ``epoch`` (UTC), ``mean_motion`` (revolutions a day), ``eccentricity``, the drag term
        ``bstar``, and in degrees ``inclination``, ``ascending_node``, ``argument_of_perigee`` and
        ``mean_anomaly``. Of several sets for one satellite the newest is kept, with a warning.

    Raises
    ------
    ValueError
        If a line is damaged or fails its checksum. The message gives the line's number.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import itugeo
    >>> text = '''VANGUARD 1
    ... 1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753
    ... 2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "vanguard.tle")
    ...     _ = path.write_text(text)
    ...     orbits = itugeo.read_orbits(path)
    >>> orbits.inclination.sel(satellite="VANGUARD 1").item()
    34.2682
    """
    path = Path(path).expanduser()
    raw = read_bytes(path)
    if raw.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise ValueError(f"{path} is compressed or is a workbook: give the elements as plain text")
    text = decode(raw, path)
    sets = list(omm_sets(text, path) if is_omm(text) else two_line_sets(text, path))
    if not sets:
        raise ValueError(
            f"{path} holds no two-line elements and no OMM. It begins {text.strip()[:60]!r}."
        )
    for each in sets:
        _check(each)
    sets = _newest(sets, path)

    epochs = np.array([each.epoch for each in sets], "datetime64[ns]")
    ds = xr.Dataset({"epoch": ("satellite", epochs)})
    for name in ELEMENTS:
        ds[name] = "satellite", [each.values[name] for each in sets], element_attributes(name)
    numbers = np.array([each.number for each in sets], np.int32)
    ds = ds.assign_coords(satellite=_labels(sets), catalogue_number=("satellite", numbers))
    ds.encoding["source"] = str(path.resolve())
    return ds


def _check(each: ElementSet) -> None:
    for name, row in ELEMENTS.items():
        if not row.low <= each.values[name] <= row.high:
            raise ValueError(
                f"{each.where}: the {name.replace('_', ' ')} is {each.values[name]:g}, "
                f"which is not from {row.low:g} to {row.high:g}"
            )


def _newest(sets: list[ElementSet], path: Path) -> list[ElementSet]:
    """One set a satellite. Planned satellites often share a number, and differ in name or orbit."""
    histories: dict[object, list[ElementSet]] = {}
    for index, each in enumerate(sets):
        histories.setdefault((each.number, each.name) if each.number else index, []).append(each)
    kept: list[ElementSet] = []
    superseded = 0
    for history in histories.values():
        newest = max(each.epoch for each in history)
        superseded += sum(each.epoch < newest for each in history)
        distinct = {tuple(each.values.values()): each for each in history if each.epoch == newest}
        kept += distinct.values()
    if superseded:
        warnings.warn(
            f"{path} has several epochs for one satellite. The newest is kept for each, and "
            f"{superseded:,} older {'set is' if superseded == 1 else 'sets are'} left out.",
            ItugeoWarning,
            stacklevel=3,
        )
    return kept


def _labels(sets: list[ElementSet]) -> list[str]:
    """Names that tell the satellites apart: by their numbers, or else by their order."""
    labels = [each.name or str(each.number or order) for order, each in enumerate(sets, 1)]
    numbers = [each.number for each in sets]
    counts, numbered = Counter(labels), Counter(zip(labels, numbers, strict=True))
    return [
        label
        if counts[label] == 1
        else f"{label} ({number if numbered[label, number] == 1 else order})"
        for order, (label, number) in enumerate(zip(labels, numbers, strict=True), 1)
    ]
