"""The quantities of a site list: places, altitudes, elevation angles, rain and the terminal.

The ground settles what a header leaves open.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from itugeo._errors import InputError, phrase
from itugeo._names import TENTATIVE, Header, Layout, Meaning, plain, recognise
from itugeo._read.sites.reading import (
    ASKED_NAMES,
    CHOSEN,
    MOST_NAMED,
    TERMINAL_NAMES,
    QuantityColumn,
    SiteReading,
    and_more,
    bracketed_name,
    columns_setting,
    title,
    units_setting,
)
from itugeo._read.tables.cells import ends_in_totals
from itugeo._read.tables.table import Column
from itugeo._units import Array, unit_for
from itugeo._vocabulary import LINK, QUANTITIES

_SIDES = {"lat": {"n", "s", "north", "south"}, "lon": {"e", "w", "east", "west"}}
_PART = r"(?:(?:lat|long?)(?:itude)? ?)?(?:{})"
_MINUTES, _SECONDS = (re.compile(_PART.format(w)) for w in ("m|min|minutes?", "s|sec|seconds?"))
_SIDE = re.compile(_PART.format("n ?/? ?s|e ?/? ?w|dir|direction|hem|hemi|hemisphere|ref|"))


def read_places(reading: SiteReading) -> None:
    """Find the latitudes and longitudes, and reject the rows that have none."""
    columns = {}
    for name in ("lat", "lon"):
        if not (candidates := reading.candidates(name)):
            problem = f"{reading.table.source} has no column for {name}."
            raise InputError(problem, reading.table.layout.advice, "columns")
        columns[name] = reading.only(name, candidates)
    swap = columns_setting(
        lat=columns["lon"].header or columns["lon"].number,
        lon=columns["lat"].header or columns["lat"].number,
    )
    for name, first in columns.items():
        column, unit = _with_parts(reading, first, name), reading.unit(first, name)
        values, faults = reading.parse(column, name, unit)
        if name == "lat":
            _reject_totals(reading, column, values)
        if_swapped = phrase("If so, give {}.", swap)
        is_swapped = any(cause.endswith("swapped?") for cause in faults.values())
        reading.reject(column, faults, if_swapped if is_swapped else "")
        reading.reject_cells(column, np.isnan(values), f"is no {QUANTITIES[name].long_name}")
        reading.reject_cells(
            column, abs(values) > 360, f"is not a {QUANTITIES[name].long_name} in degrees"
        )
        if name == "lat":
            _reject_beyond_poles(reading, column, values, if_swapped)
            values = np.clip(values, -90, 90)
        reading.served[name] = QuantityColumn(column, values, unit)
    if reading.choices.skip_bad_rows:
        lat, lon = reading.served["lat"], reading.served["lon"]
        nowhere = (lat.values == 0) & (lon.values == 0)
        reading.reject_cells(lat.column, nowhere, "with a longitude of 0 is a fill for no place")


def _reject_beyond_poles(reading: SiteReading, column: Column, lat: Array, if_swapped: str) -> None:
    beyond = (abs(lat) > 90.00009) & reading.kept
    cause = "is beyond 90 degrees. Are latitude and longitude swapped?"
    if beyond.sum() > max(1, reading.kept.sum() / 10):
        # Skipping so many would leave the rest of a swapped list in the wrong places.
        index = int(np.argmax(beyond))
        where = f"{reading.table.source}, {reading.table.where(column, index)}"
        if np.ptp(lat[beyond]) > 0:
            raise InputError(f"{where}: {column.cells[index]!r} {cause}", if_swapped, "columns")
    reading.reject_cells(column, beyond, cause, if_swapped)


def _reject_totals(reading: SiteReading, column: Column, lat: Array) -> None:
    """A row of sums or means below the table can pass for a place."""
    if len(lat) > 1 and ends_in_totals(reading.table):
        summaries = np.nan, lat[:-1].sum(), lat[:-1].mean()
        if np.isclose(lat[-1], summaries, atol=0.01, equal_nan=True).any():
            reading.reject(column, {len(lat) - 1: "this is a row of totals, not a site"})


def _with_parts(reading: SiteReading, degrees: Column, name: str) -> Column:
    """The column, joined with any that follow it with its minutes, seconds and compass letter."""
    columns = reading.table.columns
    following = columns[columns.index(degrees) + 1 :]
    parts = [degrees]
    if all(re.fullmatch(r"[-+]?\d*(?:\.0*)?", str(cell)) for cell in degrees.cells):
        for pattern, column in zip((_MINUTES, _SECONDS), following, strict=False):
            if not pattern.fullmatch(plain(column.header)):
                break
            parts.append(column)
    for column in following[len(parts) - 1 : len(parts)]:
        letters = {str(cell).lower() for cell in column.cells} - {""}
        is_unsigned = not re.search("[-a-z]", "".join(map(str, degrees.cells)).lower())
        is_named = column.header and _SIDE.fullmatch(plain(column.header))
        is_unnamed = not column.header
        if letters and letters <= _SIDES[name] and is_unsigned and (is_named or is_unnamed):
            parts.append(column)
    if len(parts) == 1:
        return degrees
    reading.assumptions.append(f"{name} is put together from {', '.join(map(title, parts))}.")
    rows = zip(*(part.cells for part in parts), strict=True)
    cells = [" ".join(map(str, row)).strip() if row[0] != "" else "" for row in rows]
    return replace(degrees, cells=cells)


# The lowest shore and the highest summit, in km.
_LOWEST, _HIGHEST = -0.5, 9.0
_UNIT_WORDS = {"km": "km", "m": "metres", "ft": "feet"}
# One reading beats another if its misfit is less by this much: it is then 7 times as likely.
_DECISIVE = 2.0
# Readings that differ by no more than this, in km, give much the same loss.
_IMMATERIAL = 0.1

_LENGTH = re.compile(r"[\d ](?:k?m|ft)$")
_DEGREES = re.compile("°|º|deg")

# "Above sea level", as several languages shorten it. Each letter may have a point.
_SHORT = ("amsl", "asl", "msl", "snm", "slm", "npm", "ünhn", "ünn", "üm", "oh", "öh")
_ABOVE_THE_SEA = "|".join(["above (?:mean )?sea level", *(r"\.? ?".join(each) for each in _SHORT)])
# Headers such as "masl", in which the unit is a part of the name.
_UNIT_ABOVE_THE_SEA = re.compile(
    r"(?:.*\.|(?:altitud[eo]?|alt|elev(?:ation)?|height|höhe) )??"
    rf"(?:(?P<m>m|met(?:re|er)s)|ft?|feet)\.? ?(?:{_ABOVE_THE_SEA})\.?"
)


class _UnitFit(NamedTuple):
    """The altitudes in km under each possible unit, the units that fit, and the one to take."""

    readings: dict[str, Array]
    fitting: list[str]
    unit: str | None


def read_heights(reading: SiteReading, has_angle: bool | None) -> None:
    """Find the altitude and the elevation.

    `has_angle` says whether the caller has its own angle, and is None if that is not yet known.
    """
    for each in reading.table.columns if "altitude" not in reading.choices.columns else ():
        if not each.meaning and (found := _UNIT_ABOVE_THE_SEA.fullmatch(plain(each.header[:200]))):
            length = unit_for("altitude", "m" if found["m"] else "ft")
            each.meaning = Meaning("altitude", length, TENTATIVE)
    either = _settle_bare_elevations(reading, has_angle)
    if column := _best(reading, "altitude"):
        try:
            _read_altitude(reading, column)
        except InputError as error:
            is_tentative = column.meaning and column.meaning.rank >= TENTATIVE
            if not is_tentative or "altitude" in reading.choices.units:
                raise
            reading.warnings.append(
                phrase("{} is not used as the altitude. {}", title(column), error)
            )
    if either:
        angles = reading.read(either, "elevation", None)
        reading.served["elevation"] = QuantityColumn(either, angles, None)
    elif column := _best(reading, "elevation"):
        unit = reading.unit(column, "elevation")
        values = reading.read(column, "elevation", unit)
        fix = phrase("If these are heights, give {}.", _as_altitude(column))
        reading.reject_implausible(column, "elevation", values, fix)
        reading.served["elevation"] = QuantityColumn(column, values, unit)


def _as_altitude(column: Column) -> str:
    return columns_setting(altitude=column.header or column.number)


def _best(reading: SiteReading, name: str) -> Column | None:
    """The column for `name`. Of two that disagree, one that states its unit is the surer."""
    columns = reading.candidates(name)
    if not columns:
        return None
    try:
        return reading.only(name, columns)
    except InputError:
        stated = [column for column in columns if column.meaning and column.meaning.unit]
        return reading.only(name, stated or columns)


def _settle_bare_elevations(reading: SiteReading, has_angle: bool | None) -> Column | None:
    """Half the world calls the height of the ground "elevation". Gives a column that is either."""
    choices = reading.choices
    bare = []
    for column in reading.table.columns:
        meaning = column.meaning
        if not meaning or meaning.name != "elevation" or meaning.unit or meaning.rank <= 0:
            continue
        # A cell such as "290 m" or "30°" says what the header does not.
        if any(_LENGTH.search(str(cell)) for cell in column.cells):
            column.meaning = None if "altitude" in choices.columns else Meaning("altitude", None, 1)
        elif "elevation" in choices.columns or not _DEGREES.search(str(column.cells)):
            bare.append((meaning.rank, column))
    if not bare:
        return None
    for _, column in bare:
        column.meaning = None
    rank, column = min(bare, key=lambda pair: pair[0])
    name = _role(reading, column, is_spelled_out=rank == 1, has_angle=has_angle)
    if name in ("altitude", "either") and "altitude" not in choices.columns:
        column.meaning = Meaning("altitude", None, 1)
        return column if name == "either" else None
    if name in ("elevation", "either"):
        column.meaning = Meaning("elevation", None, rank)
    else:
        reading.assumptions.append(f"{title(column)} has no unit, and is not used.")
    return None


_EITHER = (
    "can be taken as the angle of the path, but may be heights. It fits the ground, and so is the "
    "altitude unless it is passed as the elevation"
)


def _role(
    reading: SiteReading, column: Column, *, is_spelled_out: bool, has_angle: bool | None
) -> str | None:
    """Whether a bare "elevation" is the altitude, the elevation angle, either, or neither."""
    choices = reading.choices
    meanings = [each.meaning for each in reading.table.columns if each.meaning]
    ranks = [meaning.rank for meaning in meanings if meaning.name == "altitude"]
    has_altitude, is_altitude_sure = bool(ranks), min(ranks, default=2) < 2
    has_other_angle = "elevation" in choices.columns or any(
        meaning.name == "elevation" for meaning in meanings
    )
    if "elevation" in choices.units and not has_other_angle:
        return "elevation"
    if "altitude" in choices.units and not has_altitude:
        return "altitude"

    angles, _ = reading.parse(column, "elevation", None)
    if np.isnan(angles).all():
        return None if has_other_angle else "elevation"
    may_be_angle = not has_other_angle and not (abs(angles) > 90).any()
    if not has_altitude:
        may_be_angle = may_be_angle and is_spelled_out and not (angles <= 0).any()
    if is_altitude_sure and not may_be_angle:
        return None
    if not is_altitude_sure:
        fit = _fit(reading, column)
        if not may_be_angle:
            is_optional = has_altitude or has_other_angle
            return None if is_optional and not (fit.unit and fit.fitting) else "altitude"
        if _follows_ground(reading, fit):
            return "altitude"
        if has_angle is not False and not has_altitude and fit.unit in fit.fitting:
            if has_angle is None:
                if "altitude" not in choices.columns:
                    _warn_of_role(reading, column, _EITHER)
                return "either"
            if (np.isnan(angles) & reading.kept).any():
                _warn_of_role(reading, column, "is taken as heights, since it fits the ground")
            return "altitude"
    if has_angle and not (np.isnan(angles) & reading.kept).any():
        _warn_of_role(reading, column, "is not used, since the options set the elevation")
        return None
    reading.assumptions.append(f"{title(column)} has no unit, and is taken as angles in degrees.")
    if not is_altitude_sure:
        _warn_of_role(reading, column, "is taken as the angle of the path, but may be heights")
    return "elevation"


def _warn_of_role(reading: SiteReading, column: Column, verdict: str) -> None:
    reading.warnings.append(
        phrase(
            "{}: the column {} has no unit. It {}. Give {} for angles, or {} for heights.",
            *(reading.table.source, title(column), verdict),
            *(units_setting("elevation", "deg"), _as_altitude(column)),
        )
    )


def _follows_ground(reading: SiteReading, fit: _UnitFit) -> bool:
    """Whether numbers that could be angles match the ground too well to be angles."""
    if fit.unit is None or fit.unit not in fit.fitting:
        return False
    heights = fit.readings[fit.unit]
    known = ~np.isnan(heights)
    if np.nanmax(heights) > 0.09:  # they are in km, or 1,408 was no angle after all
        return True
    error = np.mean(abs(heights - reading.ground.altitude)[known])
    spread = np.mean(abs(heights[known] - np.median(heights[known])))
    return bool(known.sum() >= 5 and error < spread / 3)


def _fit(reading: SiteReading, column: Column) -> _UnitFit:
    """Try a column of heights in km, in metres and in feet."""
    in_km, faults = reading.parse(column, "altitude", None)
    readings, counts = {}, {}
    if not ((in_km < _LOWEST) | (in_km > _HIGHEST)).any():
        readings["km"], counts["km"] = in_km, len(faults)
    for unit in ("m", "ft"):
        readings[unit], faults = reading.parse(column, "altitude", unit_for("altitude", unit))
        counts[unit] = len(faults)
    readings = {
        unit: each for unit, each in readings.items() if counts[unit] == min(counts.values())
    }

    ground = reading.ground
    telling = abs(in_km) > 0  # zero is the same in every unit
    fitting = [
        unit
        for unit, heights in readings.items()
        if ground.is_far(heights)[telling].sum() < telling.sum() / 2
    ]
    misfit = {unit: ground.misfit(heights) for unit, heights in readings.items()}
    best = min(fitting, key=misfit.__getitem__, default=None)
    if "km" in readings:
        # Nobody gives 0.35 or 1.25 in metres, so such a list is in km even where it is wrong.
        looks_like_km = (in_km % 1 > 0).any() and not (in_km >= 2).any()
        if best is None or looks_like_km or misfit["km"] < misfit[best] + _DECISIVE:
            return _UnitFit(readings, fitting, "km")
    # Stations favour hilltops, which look like heights in feet, so feet need twice the evidence.
    if {"m", "ft"} <= set(fitting) and -_DECISIVE < misfit["m"] - misfit["ft"] < 2 * _DECISIVE:
        is_immaterial = np.nanmax(abs(readings["m"] - readings["ft"])) <= _IMMATERIAL
        return _UnitFit(readings, fitting, "m" if is_immaterial else None)
    return _UnitFit(readings, fitting, best)


def _read_altitude(reading: SiteReading, column: Column) -> None:
    unit = reading.unit(column, "altitude")
    notes = []
    if unit is None and _has_bare_numbers(reading, column):
        fit = _fit(reading, column)
        if fit.unit is None:
            reading.reject(column, reading.parse(column, "altitude", unit_for("altitude", "m"))[1])
            raise _unsettled(reading, column, fit)
        unit = None if fit.unit == "km" else unit_for("altitude", fit.unit)
        reason = ", which fits the ground of P.1511" if fit.unit in fit.fitting else ""
        notes.append(
            f"{title(column)} has no unit, and is taken in {_UNIT_WORDS[fit.unit]}{reason}."
        )
    values = reading.read(column, "altitude", unit)
    fix = phrase("If the unit is wrong, give it, as in {}.", units_setting("altitude", "ft"))
    reading.reject_cells(column, values < _LOWEST, "is below any land", fix)
    reading.reject_implausible(column, "altitude", values, fix)
    reading.assumptions += notes
    reading.served["altitude"] = QuantityColumn(column, values, unit)


def _has_bare_numbers(reading: SiteReading, column: Column) -> bool:
    """Whether the unit of the column matters: some cell is not blank or zero, and has none."""
    values, _ = reading.parse(column, "altitude", None)
    cells = (column.cells[index] for index in np.flatnonzero(abs(values) > 0).tolist())
    return any(not str(cell)[-1].isalpha() for cell in cells)


def _unsettled(reading: SiteReading, column: Column, fit: _UnitFit) -> InputError:
    index = int(np.nanargmax(abs(reading.parse(column, "altitude", None)[0])))
    verdict = "both in metres and in feet" if fit.fitting else "in none of metres, feet and km"
    problem = (
        f"{reading.table.source}, {reading.table.where(column, index)}: {column.cells[index]!r} "
        f"has no unit, and the column fits the ground {verdict}. P.1511 has "
        f"{reading.ground.altitude[index] * 1000:.0f} m there."
    )
    fix = phrase(
        "Give {} or {}. If these are not altitudes above sea level, give {}.",
        *(units_setting("altitude", "m"), units_setting("altitude", "ft")),
        columns_setting(altitude=None),
    )
    if column.header.lower().startswith("el") and column.meaning and column.meaning.rank != CHOSEN:
        fix = phrase("{} If they are angles, give {}.", fix, units_setting("elevation", "deg"))
    return InputError(problem, fix, "units")


def warn_of_far_rows(reading: SiteReading, names: Column | None) -> None:
    """Name the sites whose altitude is far from the ground."""
    if "altitude" not in reading.served:
        return
    column, values, _ = reading.served["altitude"]
    if np.isnan(values).all():
        return
    far = np.flatnonzero(reading.ground.is_far(values) & reading.kept).tolist()
    if not far:
        return
    rows = []
    for index in far[:MOST_NAMED]:
        name = bracketed_name(names, index)
        rows.append(
            f"{reading.table.where(None, index)}{name} has {values[index] * 1000:.0f} m where the "
            f"ground is at {round(reading.ground.altitude[index] * 1000)} m"
        )
    reading.warnings.append(
        phrase(
            "{}: the altitude under {} is far from the ground of P.1511: {}{}. Check the unit, and "
            "the signs of latitude and longitude. If these are heights of masts, give {}.",
            *(reading.table.source, title(column), "; ".join(rows), and_more(len(far))),
            columns_setting(altitude=None),
        )
    )


# What a site table may say of rain and of the terminal. Rank 1 counts only with a unit.
_ANTENNA = "(?:antenna|ant\\.?|dish|reflector)"
_HUNDREDTH = "0[. ]?01(?: ?%)?"
_LEAST, _ANGLE = "(?:min(?:imum|\\.)?|lowest)", "el(?:ev(?:ation)?)?\\.?(?: ?angle)?"
TERMINALS = Layout(
    (
        *(Header(name, name.replace("_", " ?")) for name in (*LINK, *ASKED_NAMES)),
        Header("rain_rate_001", f"(?:r|rain(?:fall)?(?: ?rate)?(?: r| at)?) ?{_HUNDREDTH}"),
        Header("rain_rate_001", f"{_HUNDREDTH} rain(?:fall)? ?rate"),
        Header("rain_height", "rain ?height"),
        Header("climatic_ratio", "climatic ?ratio"),
        Header("minimum_elevation", f"{_LEAST} ?(?:{_ANGLE}|horizon)|{_ANGLE} ?{_LEAST}"),
        Header("minimum_elevation", f"(?:{_ANGLE}|horizon) ?(?:mask|cut ?off|limit)(?: ?angle)?"),
        Header("minimum_elevation", f"(?:mask|cut ?off) ?(?:{_ANGLE}|angle)"),
        Header("minimum_elevation", "mask", 1),
        Header("tilt", "(?:pol(?:ari[sz]ation|\\.)? ?)?tilt(?: ?angle)?"),
        Header("antenna_diameter", f"{_ANTENNA} ?(?:diameter|diam?|size)"),
        Header("antenna_diameter", "dish|diameter", 1),
        Header("antenna_efficiency", f"(?:{_ANTENNA}|aperture) ?efficiency"),
        Header("system_temperature", "system (?:noise )?temp(?:erature)?|t ?sys"),
    ),
    (),
    "R0.01 (mm/h), rain height (km), tilt (deg), antenna diameter (m)",
)

# Few dishes are wider than this in metres, and none is narrower in centimetres.
_WIDEST_BARE_DISH = 40
# The likeliest unit of a column that is not in ours.
_OTHER_UNITS = {"km": "m", "m": "cm", "1": "%", "K": "degC", "degree": "deg", "mm h-1": "mm/h"}


def read_terminals(reading: SiteReading) -> None:
    """Find what the list says of rain, of each terminal, and of what is asked of its link.

    Few calculations use them all. So a column that does not hold what its header suggests is no
    error, unless the user named it: it stays the user's own, and a call that misses it warns.
    """
    choices = reading.choices
    free = [column for column in reading.table.columns if column.meaning is None]
    for column in free:
        meaning = recognise(column.header, TERMINALS)
        if not meaning or meaning.name in choices.columns:
            continue
        if meaning.rank == 0 or meaning.unit or meaning.name in choices.units:
            column.meaning = meaning
    for name in (*TERMINAL_NAMES, *ASKED_NAMES):
        columns = reading.table.candidates(name)
        reading.suggested |= {each: (name, reading.unit(each, name)) for each in columns}
        if not columns or name in ASKED_NAMES:
            continue
        if name in choices.columns or name in choices.units:
            _read_terminal(reading, name, columns)
        else:
            _try_terminal(reading, name, columns)
    for column in free:
        column.meaning = None


def _read_terminal(reading: SiteReading, name: str, columns: list[Column]) -> None:
    column = reading.only(name, columns)
    unit = reading.unit(column, name)
    ours = QUANTITIES[name]
    values = reading.read(column, name, unit)
    if (
        unit is None
        and ours.units == "1"
        and (values > ours.high).any()
        and not (values <= 1).any()
    ):
        unit = unit_for(name, "%")
        values = reading.read(column, name, unit)
        reading.assumptions.append(f"{title(column)} has no unit, and is taken in percent.")
    other = units_setting(name, _OTHER_UNITS.get(ours.units, ours.units))
    fix = phrase("If the unit is wrong, give it, as in {}.", other)
    reading.reject_implausible(column, name, values, fix)
    reading.served[name] = QuantityColumn(column, values, unit)


def _try_terminal(reading: SiteReading, name: str, columns: list[Column]) -> None:
    """Read a column that nobody asked for. It must cost the list no row."""
    trial = replace(reading, served={}, skipped=dict(reading.skipped), assumptions=[])
    try:
        _read_terminal(trial, name, columns)
    except InputError as error:
        cause = error.problem.removeprefix(f"{reading.table.source}, ")
    else:
        cause = next((f"{c}." for n, c in trial.skipped.items() if n not in reading.skipped), "")
    if not cause:
        column, values, unit = trial.served[name]
        is_bare = unit is None and not any(str(cell)[-1:].isalpha() for cell in column.cells)
        if np.isnan(values).all():
            return
        if is_bare and name == "antenna_diameter" and np.nanmax(values) > _WIDEST_BARE_DISH:
            cause = "it has no unit, and may be in metres or in centimetres."
        else:
            reading.served[name] = trial.served[name]
            reading.assumptions += trial.assumptions
            if is_bare and column.header != name and QUANTITIES[name].units != "1":
                ours = unit_for(name, None).name
                reading.assumptions.append(f"{title(column)} has no unit, and is taken in {ours}.")
            return
    reading.unusable[columns[0]] = f"{title(columns[0])} does not serve as {name}: {cause}"
    reading.assumptions.append(reading.unusable[columns[0]])
