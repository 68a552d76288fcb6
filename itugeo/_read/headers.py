"""What the header of a column says: which quantity it holds, and in which unit."""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from itugeo._units import Unit, unit_for


class Rule(NamedTuple):
    """Headers for the quantity `name`. Of two columns for one quantity, the lower rank wins."""

    name: str
    words: str
    rank: int = 0


class Layout(NamedTuple):
    """A kind of table. Its header row has one of the quantities of each group in `needs`.

    `chosen` pairs quantities with the columns that the user named, by header or by number from 1.
    `advice` is the way on when no header is found. A `lenient` table lists its ragged rows in
    `Table.faults`, where any other is refused.
    """

    rules: tuple[Rule, ...]
    needs: tuple[tuple[str, ...], ...]
    example: str
    chosen: tuple[tuple[str, str | int], ...] = ()
    advice: str = ""
    lenient: bool = False


class Meaning(NamedTuple):
    """A header, understood. `unit` is None where the header states none."""

    name: str
    unit: Unit | None
    rank: int


_OF_SITE = "(?:(?:site|station|gateway|ground|terminal|gps|geodetic|decimal) ?)?"
_PLACE = (
    Rule("lat", _OF_SITE + "(?:latitudine|latitude?|lat|breitengrad|breite)"),
    Rule("lon", _OF_SITE + "(?:longitudine|longitude?|long?|lng|längengrad)"),
    Rule("lon", "länge", 1),
)
_ALTITUDE = Rule("altitude", _OF_SITE + "(?:altitudine|altitude?|alt)")

# From this rank on, a header only suggests its quantity. A column that does not fit is left alone.
TENTATIVE = 3

SITES = Layout(
    (
        *_PLACE,
        _ALTITUDE,
        Rule("elevation", "elev(?:ation)? ?angle|(?:path|antenna|satellite|look) ?elev(?:ation)?"),
        Rule("altitude", "(?:site|station|ground|terrain) ?elev(?:ation)?", 1),
        # A bare "elevation" is an angle; with a unit of length it falls to the rule after.
        Rule("elevation", "elevation", 1),
        Rule("elevation", _OF_SITE + "(?:elevation|elev|ele?)", 2),
        Rule("altitude", _OF_SITE + "(?:elevation|elev|ele)", 1),
        Rule("altitude", _OF_SITE + "(?:height|höhe)", 2),
        Rule("lat", _OF_SITE + "(?:latitud|lat(?:itude)?(?:deg(?:rees)?|dd))", TENTATIVE),
        Rule("lon", _OF_SITE + "(?:longitud|long?(?:itude)?(?:deg(?:rees)?|dd))", TENTATIVE),
        Rule("altitude", "altitud|hgt|orog(?:raphy)?|z", TENTATIVE),
        Rule("altitude", "a?msl|asl", TENTATIVE),
        Rule("name", "name"),
        Rule("name", "(?:site|(?:ground |earth )?station|gateway|place|location) ?name", 1),
        Rule("name", "site|(?:ground |earth )?station|gateway|nom|nombre|nome", 2),
        Rule("name", "place|location|city|town|label|standort|ort", 3),
    ),
    (("lat",), ("lon",)),
    "name, lat, lon, altitude (m)",
)

# What a site table may say of rain and of the terminal. Rank 1 counts only with a unit.
_ANTENNA = "(?:antenna|ant\\.?|dish|reflector)"
_HUNDREDTH = "0[. ]?01(?: ?%)?"
TERMINALS = Layout(
    (
        Rule("rain_rate_001", f"(?:r|rain(?:fall)?(?: ?rate)?(?: r| at)?) ?{_HUNDREDTH}"),
        Rule("rain_rate_001", f"{_HUNDREDTH} rain(?:fall)? ?rate"),
        Rule("rain_height", "rain ?height"),
        Rule("tilt", "(?:pol(?:ari[sz]ation|\\.)? ?)?tilt(?: ?angle)?"),
        Rule("antenna_diameter", f"{_ANTENNA} ?(?:diameter|diam?|size)"),
        Rule("antenna_diameter", "dish|diameter", 1),
    ),
    (),
    "R0.01 (mm/h), rain height (km), tilt (deg), antenna diameter (m)",
)

_VAPOUR = "(?:water )?vapou?r"
_LIQUID = "(?:specific )?(?:cloud )?liquid(?: water)?(?: content| density)?|cloud water|c?lwc"
SOUNDINGS = Layout(
    (
        *_PLACE,
        Rule("time", "(?:launch |date ?)?time(?:stamp)?(?: utc)?"),
        Rule("time", "date", 1),
        Rule("pressure", "(?:air |total )?(?:pressure|press?)"),
        Rule("pressure", "p", 1),
        Rule("temperature", "(?:air )?(?:temperature|temp)"),
        Rule("temperature", "t", 1),
        Rule("geopotential_height", "geopotential (?:height|altitude)|hght|gph"),
        _ALTITUDE,
        Rule("altitude", "geometric (?:height|altitude)"),
        Rule("altitude", "height|z|h", 1),
        Rule("dew_point", "dew ?point(?: temperature| temp)?|dwpt|t ?dew|td"),
        Rule("relative_humidity", "rel(?:ative)? ?hum(?:idity)?|relh|rh"),
        Rule("relative_humidity", "humidity", 1),
        Rule("mixing_ratio", f"(?:{_VAPOUR} |humidity )?mixing ratio|mixr"),
        Rule("specific_humidity", "specific humidity|q"),
        Rule("vapour_density", f"{_VAPOUR} density|absolute humidity"),
        Rule("vapour_density", "humidity|rho", 1),
        Rule("vapour_pressure", f"{_VAPOUR} (?:partial )?pressure"),
        Rule("specific_liquid", "specific (?:cloud )?liquid(?: water)?(?: content)?|clwc"),
        Rule("liquid_density", _LIQUID),
        Rule("specific_liquid", _LIQUID),
    ),
    (("temperature",), ("pressure", "altitude", "geopotential_height")),
    "pressure (hPa), altitude (m), temperature (degC), relative humidity (%)",
)

TEXT_NAMES = ("name", "time")

# Words that may stand beside a unit and change nothing.
_FILLER = re.compile(
    r"\b(?:in(?= [^h])|above (?:mean )?sea level|a\.?m?\.?s\.?l\b\.?|msl|ü\.? ?(?:nh?n|m)\b\.?"
    r"|wgs ?84|decimal|dec|dd|dms|ddm)(?![a-z])"
)
_HEMISPHERE = re.compile(r"(.*?) ?(?<![a-z])(north|south|east|west|[nsew])\+?")


def plain(text: str) -> str:
    """Lower case, with single spaces for underscores, brackets and line breaks."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).casefold()
    return " ".join(re.sub(r"[_()\[\]{},:#*]|(?<=[a-z])-(?=[a-z])", " ", text).split())


def stated_unit(name: str, words: str) -> Unit | None:
    """The unit of `name` that `words` give, if any. ValueError if they are something else."""
    spelling = " ".join(_FILLER.sub(" ", plain(words)).split()).strip("./ ")
    if name in ("lat", "lon") and (found := _HEMISPHERE.fullmatch(spelling)):
        positive, negative = "ns" if name == "lat" else "ew"
        if found[2][0] in (positive, negative):
            unit = unit_for(name, found[1])
            return unit if found[2][0] == positive else unit._replace(scale=-unit.scale)
    return unit_for(name, spelling) if spelling else None


def recognise(header: str, layout: Layout) -> Meaning | None:
    """The meaning of a header that is a known name and, at most, a unit that suits it."""
    text = plain(header[:200])
    for rule in layout.rules:
        found = re.fullmatch(f"(?:{rule.words})(?![a-z0-9])(.*)", text)
        if not found or (rule.name in TEXT_NAMES and found[1]):
            continue
        try:
            unit = None if rule.name in TEXT_NAMES else stated_unit(rule.name, found[1])
        except ValueError:
            continue
        return Meaning(rule.name, unit, rule.rank)
    return None


def unit_in(header: str, name: str) -> Unit | None:
    """The unit of `name` in a header of any language, as in "Quota (m s.l.m.)" or "hoehe_ft"."""
    bracket = re.search(r"[(\[]([^(\[]+)[)\]]$", header)
    words = plain(bracket[1] if bracket else header).split()
    spellings = [" ".join(words), *words[:1]] if bracket else words[1:][-1:]
    for spelling in spellings:
        with suppress(ValueError):
            return stated_unit(name, spelling)
    return None


def unknown_unit(header: str, layout: Layout) -> tuple[str, str] | None:
    """The quantity, and the complaint, for a header such as "Altitude (yd)"."""
    found = re.fullmatch(r"([^(\[]+)[(\[](.+)[)\]]", header)
    meaning = recognise(found[1], layout) if found else None
    if not found or not meaning or meaning.name in TEXT_NAMES or meaning.rank > 1:
        return None
    try:
        stated_unit(meaning.name, found[2])
    except ValueError as error:
        return meaning.name, str(error)
    return None
