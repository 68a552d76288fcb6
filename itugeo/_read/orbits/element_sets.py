"""Two-line elements and Orbit Mean-Elements Messages (OMM), as a Dataset along `satellite`."""

from __future__ import annotations

import datetime
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple
from xml.parsers import expat

import numpy as np
import xarray as xr
from sgp4.alpha5 import from_alpha5
from sgp4.io import compute_checksum

from itugeo._addresses import StorageOptions
from itugeo._errors import InputError, flag, joined, phrase, setting, warn
from itugeo._physics.orbits import propagation
from itugeo._physics.orbits.element_table import ELEMENTS, element_attributes
from itugeo._read.files import File, decode, file_at, read_bytes, source_of
from itugeo._read.tables.rows import text_rows


class ElementSet(NamedTuple):
    """One satellite's elements by our names, and where in the file they are."""

    where: str
    name: str
    number: int
    epoch: datetime.datetime
    values: dict[str, float]
    checksum_fault: str = ""


# Gives one satellite of a file, or raises a ValueError that says where and how it is damaged.
Record = Callable[[], ElementSet]

_SKIP, _SKIP_CHECKSUMS = setting("skip_bad_rows", True), setting("skip_checksums", True)
_MOST_NAMED = 5


# The columns of the two lines. A blank in the wrong place passes the checksum, but not these.
_NUMBER, _ANGLE, _POWER = r"[ \dA-Z][ \d]{3}\d", r"[ \d]{3}\.\d{4}", r"[ +-][ \d]{5}[ +-]\d"
_LINES = {
    "1": re.compile(
        rf"1 (?P<number>{_NUMBER})[A-Z ] .{{8}} (?P<year>[ \d]\d)(?P<day>[ \d]{{2}}\d\.\d{{8}}) "
        rf".{{10}} .{{8}} (?P<bstar>{_POWER}| {{8}}) (?P<theory>[ \d]) [ \d]{{5}}(?: .*)?"
    ),
    "2": re.compile(
        rf"2 (?P<number>{_NUMBER}) (?P<inclination>{_ANGLE}) (?P<ascending_node>{_ANGLE}) "
        rf"(?P<eccentricity>[ \d]{{7}}) (?P<argument_of_perigee>{_ANGLE}) "
        rf"(?P<mean_anomaly>{_ANGLE}) (?P<mean_motion>[ \d]\d\.\d{{8}})[ \d]{{6}}(?: .*)?"
    ),
}
_LINE_LENGTH = 69
_SGP4_XP = "4"


class _Line(NamedTuple):
    where: str
    text: str


def _is_element_line(line: _Line) -> bool:
    """Whether it is meant as one, even if damaged. No name or sentence is so full of digits."""
    digits = sum(map(str.isdigit, line.text))
    is_numbered = re.match(r"[12] +[A-Z]?\d{4}(?![ \d]*[A-Za-z]{2})", line.text)
    return bool(is_numbered) or digits > max(25, 2 * sum(map(str.isalpha, line.text)))


def _fields(line: _Line, which: str, has_checksum: bool) -> dict[str, str]:
    where, text = line
    if not text.startswith(f"{which} "):
        raise ValueError(f"{where}: expected the line that begins with {which}, not {text!r:.40}")
    found = _LINES[which].fullmatch(text if has_checksum else text.ljust(_LINE_LENGTH))
    if not found:
        cause = "a field is not a number, or is out of its columns"
        if len(text) != _LINE_LENGTH:
            cause = f"it has {len(text)} characters, not {_LINE_LENGTH}"
        raise ValueError(f"{where}: {cause}. Copy the line again, with its spaces as they are.")
    return found.groupdict()


def _checksum_fault(lines: list[_Line]) -> str:
    for where, text in lines:
        stated, tally = text[_LINE_LENGTH - 1 : _LINE_LENGTH].strip(), compute_checksum(text)
        if stated and int(stated) != tally:
            return f"{where}: the checksum is {stated}, but the line adds up to {tally}."
    return ""


def _two_lines(name: str, lines: list[_Line], following: _Line | None) -> ElementSet:
    """`following` is the line that stands where a second one is missing."""
    # One short line has lost a character. Two were written with no checksums.
    has_checksums = any(len(line.text) >= _LINE_LENGTH for line in lines)
    first, second = lines[0], lines[1] if len(lines) > 1 else following
    one = _fields(first, "1", has_checksums)
    if second is None:
        raise ValueError(f"{first.where}: the file ends before this satellite's second line")
    two = _fields(second, "2", has_checksums)
    number, other = (each.pop("number").replace(" ", "0") for each in (one, two))
    if number != other:
        cause = f"it is of satellite {other}, and the one before of {number}"
        raise ValueError(f"{second.where}: {cause}")
    if one["theory"] == _SGP4_XP:
        raise ValueError(f"{first.where}: these elements are for SGP4-XP. Fetch those for SGP4.")
    year, day = int(one["year"]), float(one["day"].replace(" ", "0"))
    if not 0 <= day < 367:
        raise ValueError(f"{first.where}: the epoch is on day {day:.0f} of the year")
    new_year = datetime.datetime(year + (2000 if year < 57 else 1900), 1, 1)
    values = {key: float(text.replace(" ", "0")) for key, text in two.items()}
    values["eccentricity"] /= 1e7
    # " 12808-3" is 0.12808e-3.
    drag = one["bstar"].replace(" ", "0")
    values["bstar"] = float(f"{drag[0]}.{drag[1:6]}e{drag[6:]}")
    epoch = new_year + datetime.timedelta(days=day - 1)
    return ElementSet(
        second.where, name, from_alpha5(number), epoch, values, _checksum_fault(lines)
    )


def _damaged(cause: str) -> ElementSet:
    raise ValueError(cause)


def _name(line: _Line) -> str:
    """The name that a line of text gives to the elements below it. "/EX" ends a bulletin."""
    return "" if line.text.startswith("/") else line.text.removeprefix("0 ").strip()


def _pairs(lines: list[_Line]) -> Iterator[list[_Line]]:
    """A run of element lines in twos. One that has lost its partner stands alone."""
    position = 0
    while position < len(lines):
        pair = lines[position : position + 2]
        if pair[0].text.startswith("2 ") or pair[-1].text.startswith("1 "):
            pair = pair[:1]
        position += len(pair)
        yield pair


def _lost_names(texts: list[list[_Line]], count: int) -> list[_Line]:
    """Names that have lost their elements, among the runs of text around `count` runs of those.

    Any other text is that of a bulletin, or a heading.
    """
    families = {re.sub(r"\d+", "0", _name(run[-1])) for run in texts[:count] if run}
    is_bare_list = len(texts[0]) <= 1
    lost = []
    for number, run in enumerate(texts[1:], start=1):
        spare = run[:-1] if number < count else run
        if len(spare) == 1 and (name := _name(spare[0])):
            is_like_others = "0" in (family := re.sub(r"\d+", "0", name)) and family in families
            if is_like_others or spare[0].text.startswith("0 ") or (is_bare_list and run[1:]):
                lost += spare
    return lost


def two_line_sets(text: str, path: File) -> Iterator[tuple[str, Record]]:
    """Sets of two lines, each with the name above it if it has one."""
    lines = [
        _Line(f"{path}, line {number}", line)
        for number, line in enumerate(map(str.strip, text.replace("\xa0", " ").split("\n")), 1)
        if line and not line.startswith(("#", "```"))
    ]
    texts: list[list[_Line]] = [[]]
    elements = []
    for is_elements, run in groupby(lines, _is_element_line):
        if is_elements:
            elements.append(list(run))
            texts.append([])
        else:
            texts[-1] += run
    for above, block, below in zip(texts, elements, texts[1:], strict=False):
        name, rest = _name(above[-1]) if above else "", [*block, *below[:1]]
        done = 0
        for pair in _pairs(block):
            done += len(pair)
            yield name, partial(_two_lines, name, pair, rest[done] if done < len(rest) else None)
            name = ""
    for where, lost in _lost_names(texts, len(elements)):
        cause = f"{where}: {lost!r:.40} is not followed by two lines of elements"
        yield "", partial(_damaged, cause)


# A message is its keywords, each with its text and its place in the file.
Message = dict[str, tuple[str, str]]
_FAULT = "what is wrong"  # no keyword is spelled so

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


def omm_sets(text: str, path: File) -> Iterator[tuple[str, Record]]:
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
    for message in messages:
        yield message.get("OBJECT_NAME", ("", ""))[0], partial(_element_set, message)


def _element_set(message: Message) -> ElementSet:
    if _FAULT in message:
        raise ValueError(": ".join(reversed(message[_FAULT])))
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


def _from_xml(text: str, path: File) -> list[Message]:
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


def _from_json(text: str, path: File) -> list[Message]:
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
            messages.append({_FAULT: ("expected an object with the keywords of an OMM", where)})
            continue
        texts = {key: "" if value is None else str(value) for key, value in record.items()}
        messages.append({key.upper(): (value.strip(), where) for key, value in texts.items()})
    return messages


def _from_keywords(text: str, path: File) -> list[Message]:
    """A keyword that comes again begins the next message."""
    messages: list[Message] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith(("COMMENT", "#", "```")):
            continue
        keyword, equals, value = (part.strip() for part in line.partition("="))
        if not equals:
            keyword, value = _FAULT, f"expected KEYWORD = value, not {line!r:.40}"
        if not messages or (equals and keyword in messages[-1]):
            messages.append({})
        messages[-1][keyword] = value, f"{path}, line {number}"
    return messages


def _from_table(text: str, path: File) -> list[Message]:
    header_line = next(line for line in text.split("\n") if is_omm(line))
    header: list[str] = []
    messages = []
    for number, row in text_rows(text, max(",;\t|", key=header_line.count), path):
        cells, where = [str(cell) for cell in row], f"{path}, line {number}"
        if "MEAN_MOTION" in (words := [cell.upper() for cell in cells]):
            header = words
        elif header and any(cells) and not cells[0].startswith(("#", "```")):
            messages.append({key: (cell, where) for key, cell in zip(header, cells, strict=False)})
            if len(cells) < len(header) or any(cells[len(header) :]):
                cause = f"{len(cells)} cells, but the header has {len(header)}"
                messages[-1][_FAULT] = cause, where
    return messages


def read_orbits(
    path: str | os.PathLike[str],
    *,
    skip_bad_rows: bool = False,
    skip_checksums: bool = False,
    storage_options: StorageOptions | None = None,
) -> xr.Dataset:
    """Read element sets, ready for ``.itu.look_angles`` and ``.itu.elevation_shares``.

    Parameters
    ----------
    path : str or path-like
        A file of two-line elements (TLE), with or without a line of names, or of Orbit
        Mean-Elements Messages (OMM) in XML, JSON, CSV or KVN. The kind is told from the content.
        It may be at an address, such as ``"s3://bucket/fleet.tle"``.
        Text around two-line elements, as in a bulletin, is passed over.
    skip_bad_rows : bool, default False
        Leave out the sets that are damaged or are no orbit of the Earth, with a warning that counts
        and names them.
    skip_checksums : bool, default False
        Take lines whose checksums are wrong, as in elements that were made by hand, with a warning.
    storage_options : dict, optional
        For an address: passed to fsspec.

    Returns
    -------
    xarray.Dataset
        Along ``satellite``, whose labels are the names, or else the catalogue numbers. It has
        ``epoch`` (UTC), ``mean_motion`` (revolutions a day), ``eccentricity``, the drag term
        ``bstar``, and in degrees ``inclination``, ``ascending_node``, ``argument_of_perigee`` and
        ``mean_anomaly``. Of several sets for one satellite, under whatever names, the newest is
        kept, with a warning. Sets that share a number but not an orbit are different satellites.

    Raises
    ------
    ValueError
        If a line is damaged or fails its checksum. The message gives the line's number, and the
        keyword that gets past it.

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
    file = file_at(path, storage_options)
    raw = read_bytes(file)
    if raw.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise ValueError(f"{file} is compressed or is a workbook: give the elements as plain text")
    text = decode(raw, file)
    records = list(omm_sets(text, file) if is_omm(text) else two_line_sets(text, file))
    if not records:
        raise ValueError(
            f"{file} holds no two-line elements and no OMM. It begins {text.strip()[:60]!r}."
        )
    skips = flag("skip_bad_rows", skip_bad_rows), flag("skip_checksums", skip_checksums)
    sets = _one_each(_sound(records, str(file), *skips), str(file))

    epochs = np.array([each.epoch for each in sets], "datetime64[ns]")
    ds = xr.Dataset({"epoch": ("satellite", epochs)})
    for name in ELEMENTS:
        ds[name] = "satellite", [each.values[name] for each in sets], element_attributes(name)
    numbers = np.array([each.number for each in sets], np.int32)
    ds = ds.assign_coords(satellite=_labels(sets), catalogue_number=("satellite", numbers))
    ds.encoding["source"] = source_of(file)
    return ds


def _checked(each: ElementSet) -> ElementSet:
    for name, row in ELEMENTS.items():
        if not row.low <= each.values[name] <= row.high:
            raise ValueError(
                f"{each.where}: the {name.replace('_', ' ')} is {each.values[name]:g}, "
                f"which is not from {row.low:g} to {row.high:g}"
            )
    return each


def _listing(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return "; ".join(items[:_MOST_NAMED]) + more


def _sound(
    records: list[tuple[str, Record]], source: str, skip_bad_rows: bool, skip_checksums: bool
) -> list[ElementSet]:
    """The sets that can be used. Any other is an error, unless the user said to go on."""
    sets, faults, mistallied = [], [], []
    for name, record in records:
        named = f" ({name:.40})" if name else ""
        try:
            each = _checked(record())
        except ValueError as error:
            faults.append(f"{str(error).rstrip('.')}{named}")
            continue
        if each.checksum_fault:
            mistallied.append(f"{each.checksum_fault.rstrip('.')}{named}")
        if skip_checksums or not each.checksum_fault:
            sets.append(each)
    left_out = faults if skip_checksums else faults + mistallied
    if left_out and not (skip_bad_rows and sets):
        count = "this set" if len(left_out) == 1 else f"all {len(left_out):,} such sets"
        fixes: list[str] = [phrase("To leave out {}, give {}.", count, _SKIP)] if sets else []
        if not faults:
            fixes.insert(0, "A character may have been changed or lost: copy the line again.")
        if mistallied and not skip_checksums:
            both = joined(_SKIP_CHECKSUMS, _SKIP if faults else "", between=" and ")
            fixes.append(phrase("If the elements were made by hand, give {}.", both))
        raise InputError(f"{left_out[0]}.", joined(*fixes))
    unchecked = mistallied if skip_checksums else []
    for causes, verdict in ((left_out, "skipped"), (unchecked, "took, with a wrong checksum,")):
        if causes:
            listing = _listing([cause.removeprefix(f"{source}, ") for cause in causes])
            warn(f"{source}: {verdict} {len(causes):,} of {len(records):,} sets: {listing}.")
    return sets


# Planned satellites often share one number. More names than this under a number are no renaming.
_MOST_NAMES = 10
_PLACEHOLDERS = range(99_000, 100_000)


def _is_same_orbit(older: ElementSet, newer: ElementSet) -> bool:
    """Whether the older set, carried on to the newer epoch, finds the satellite where that does."""
    days = (newer.epoch - older.epoch) / datetime.timedelta(days=1)
    if not days or abs(older.values["inclination"] - newer.values["inclination"]) > 1:
        return older.values == newer.values
    epoch = (newer.epoch - datetime.datetime(2000, 1, 1, 12)) / datetime.timedelta(days=1)
    elements = propagation.Elements(
        epoch=np.array([epoch - days, epoch]),
        **{name: np.array([older.values[name], newer.values[name]]) for name in ELEMENTS},
    )
    # Two orbits may cross at one place, but not again a quarter of a lap later.
    times = epoch + np.array([0, 0.25]) / newer.values["mean_motion"]
    old, new = propagation.positions(elements, times)
    apart = np.degrees(np.linalg.norm(old - new, axis=-1) / np.linalg.norm(new, axis=-1))
    # Drag and manoeuvres put a satellite ahead by the square of the time.
    return not np.any(apart > 0.1 + 2 * days + days**2 / 2)


def _one_each(sets: list[ElementSet], source: str) -> list[ElementSet]:
    """One set a satellite: the newest under its number and name, or under its number and orbit."""
    histories: dict[object, list[ElementSet]] = {}
    for index, each in enumerate(sets):
        histories.setdefault((each.number, each.name) if each.number else index, []).append(each)
    distinct: dict[object, ElementSet] = {}
    superseded, repeated, doubtful = 0, [], []
    for history in histories.values():
        newest = max(each.epoch for each in history)
        superseded += sum(each.epoch < newest for each in history)
        for each in (each for each in history if each.epoch == newest):
            first = distinct.setdefault((each.number, each.epoch, *each.values.values()), each)
            if first.name != each.name:
                repeated.append(f"{each.name or each.number} is {first.name or first.number}")

    kept, numbered = list(distinct.values()), dict[int, list[ElementSet]]()
    for each in kept:
        numbered.setdefault(each.number, []).append(each)
    renamed = set()
    for number, namesakes in numbered.items():
        for each in namesakes if number and len(namesakes) <= _MOST_NAMES else ():
            later = [other for other in namesakes if other.epoch > each.epoch]
            if any(_is_same_orbit(each, other) for other in later):
                renamed.add(id(each))
            elif later and number not in _PLACEHOLDERS:
                doubtful.append(f"{each.name or number} and {later[0].name or number}")
    if older := superseded + len(renamed):
        warn(
            f"{source} has several epochs for one satellite. The newest is kept for each, and "
            f"{older:,} older {'set is' if older == 1 else 'sets are'} left out."
        )
    if repeated:
        warn(
            f"{source} has one satellite under two names, and it counts once: {_listing(repeated)}."
        )
    if doubtful:
        warn(
            f"{source} has sets that share a number but not an orbit, and these count as different "
            f"satellites: {_listing(doubtful)}. If they are one, take the older set out."
        )
    return [each for each in kept if id(each) not in renamed]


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
