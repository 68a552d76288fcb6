"""The names under which files hold our quantities: variables of weather, and headers of tables."""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from itugeo._units import Unit, unit_for
from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES, MEANS


class Row(NamedTuple):
    """Other names for a quantity, best first. Its own name and CF standard name always count."""

    aliases: str = ""
    standard_names: str = ""
    like: str = ""  # the row of the vocabulary that gives its unit, if it has none of its own
    with_units: str = ""  # names with other meanings too, which count only with a unit that fits
    described: bool = False  # whether a `long_name` that spells out one of its names counts


TABLE: dict[str, Row] = {
    "lat": Row(" ".join((*LATITUDE_NAMES, "xlat", "xlat_m"))),
    "lon": Row(" ".join((*LONGITUDE_NAMES, "xlong", "xlong_m"))),
    "altitude": Row("alt z", "altitude height_above_mean_sea_level"),
    "geopotential": Row("z"),
    "geopotential_height": Row("gh zg hgt", "edge_heights mid_layer_heights", with_units="ght"),
    "level": Row("pressure_level isobaricinhpa plev lev", like="pressure"),
    "pressure": Row(
        "pres",
        "mid_level_pressure",
        with_units="p press pl pfull atmos_pressure atmospheric_pressure barometric_pressure",
        described=True,
    ),
    "dry_pressure": Row(),
    "temperature": Row("t ta", with_units="tdry temp tt tair dry_bulb_temperature", described=True),
    "vapour_density": Row("vapor_density absolute_humidity"),
    "vapour_pressure": Row("vapor_pressure", with_units="e"),
    "specific_humidity": Row("q hus", with_units="qv shum spfh spechumd", described=True),
    "mixing_ratio": Row(with_units="qvapor"),
    "dew_point": Row("dewpoint dewpoint_temperature", with_units="dp dpt td", described=True),
    "relative_humidity": Row("r rh hur rhum rhumidity relhum", described=True),
    "liquid_density": Row(),
    "specific_liquid": Row(
        "clwc specific_cloud_liquid_water_content clw", with_units="ql clwmr qcloud cldliq"
    ),
    "surface_altitude": Row("orog orography", with_units="sfc_height_amsl"),
    "surface_geopotential": Row(
        "geopotential_at_surface", "surface_geopotential", "geopotential", with_units="phis"
    ),
    "surface_pressure": Row("sp ps psfc", with_units="aps sfc_pressure"),
    "surface_temperature": Row("skt skin_temperature", with_units="skintemp"),
    "temperature_2m": Row("t2m 2t 2m_temperature tas", like="temperature"),
    "dew_point_2m": Row("d2m 2d 2m_dewpoint_temperature tdps t2mdew", like="dew_point"),
    "specific_humidity_2m": Row("huss sh2 2sh qv2m", like="specific_humidity"),
    "mixing_ratio_2m": Row(like="mixing_ratio"),
    "relative_humidity_2m": Row("hurs r2 2r rh2m", like="relative_humidity"),
    "vapour_content": Row(
        "tcwv total_column_water_vapour prw",
        "lwe_thickness_of_atmosphere_mass_content_of_water_vapor atmosphere_water_vapor_content",
        with_units="pwat iwv pwv tqv tmq be_pwv precipitable_water",
    ),
    "liquid_content": Row(
        "tclw total_column_cloud_liquid_water",
        "atmosphere_cloud_liquid_water_content",
        with_units="lwp tql be_lwp liquid_water_path",
    ),
    "reduced_liquid_content": Row(),
    **{f"mean_{name}": Row() for name in MEANS},
    **dict.fromkeys(("weibull_scale", "weibull_shape"), Row()),
    **dict.fromkeys(("lognormal_mean", "lognormal_sigma", "cloud_probability"), Row()),
    **dict.fromkeys(("rain_rate_001", "rain_probability", "rain_height"), Row()),
    "wet_refractivity": Row(),
    "climatic_ratio": Row(),
}

# The coefficients a and b of hybrid levels: at the levels, and then at the edges between them.
HYBRID_COEFFICIENTS = (
    *(("hyam", "hybm"), ("ap", "b"), ("a", "b"), ("akm", "bkm")),
    *(("hyai", "hybi"), ("ak", "bk")),
)


class Header(NamedTuple):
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

    rules: tuple[Header, ...]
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
PLACE_HEADERS = (
    Header("lat", _OF_SITE + "(?:latitudine|latitude?|lat|breitengrad|breite)"),
    Header("lon", _OF_SITE + "(?:longitudine|longitude?|long?|lng|längengrad)"),
    Header("lon", "länge", 1),
)
ALTITUDE_HEADER = Header("altitude", _OF_SITE + "(?:altitudine|altitude?|alt)")

# From this rank on, a header only suggests its quantity. A column that does not fit is left alone.
TENTATIVE = 3

SITES = Layout(
    (
        *PLACE_HEADERS,
        ALTITUDE_HEADER,
        Header(
            "elevation", "elev(?:ation)? ?angle|(?:path|antenna|satellite|look) ?elev(?:ation)?"
        ),
        Header("altitude", "(?:site|station|ground|terrain) ?elev(?:ation)?", 1),
        # A bare "elevation" is an angle; with a unit of length it falls to the rule after.
        Header("elevation", "elevation", 1),
        Header("elevation", _OF_SITE + "(?:elevation|elev|ele?)", 2),
        Header("altitude", _OF_SITE + "(?:elevation|elev|ele)", 1),
        Header("altitude", _OF_SITE + "(?:height|höhe)", 2),
        Header("lat", _OF_SITE + "(?:latitud|lat(?:itude)?(?:deg(?:rees)?|dd))", TENTATIVE),
        Header("lon", _OF_SITE + "(?:longitud|long?(?:itude)?(?:deg(?:rees)?|dd))", TENTATIVE),
        Header("altitude", "altitud|hgt|orog(?:raphy)?|z", TENTATIVE),
        Header("altitude", "a?msl|asl", TENTATIVE),
        Header("name", "name"),
        Header("name", "(?:site|(?:ground |earth )?station|gateway|place|location) ?name", 1),
        Header("name", "site|(?:ground |earth )?station|gateway|nom|nombre|nome", 2),
        Header("name", "place|location|city|town|label|standort|ort", 3),
    ),
    (("lat",), ("lon",)),
    "name, lat, lon, altitude (m)",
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
    text = re.sub(r'units? ?= ?"?([^"\])]*)"?', r"\1", text)  # as in [unit="Pa"]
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
