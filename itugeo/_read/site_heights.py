"""A list's altitudes and elevation angles. The ground settles what a header leaves open."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from itugeo._errors import InputError, phrase
from itugeo._read.choices import CHOSEN, columns_setting, units_setting
from itugeo._read.headers import TENTATIVE, Meaning
from itugeo._read.site_reading import MOST_NAMED, Reading, Served, and_more, title
from itugeo._read.table import Column
from itugeo._units import Array, unit_for

# The lowest shore and the highest summit, in km.
_LOWEST, _HIGHEST = -0.5, 9.0
_UNIT_WORDS = {"km": "km", "m": "metres", "ft": "feet"}
# One reading beats another if its misfit is less by this much: it is then 7 times as likely.
_DECISIVE = 2.0
# Readings that differ by no more than this, in km, give much the same loss.
_IMMATERIAL = 0.1

_LENGTH = re.compile(r"[\d ](?:k?m|ft)$")
_DEGREES = re.compile("°|º|deg")


class _Fit(NamedTuple):
    """The altitudes in km under each possible unit, the units that fit, and the one to take."""

    readings: dict[str, Array]
    fitting: list[str]
    unit: str | None


def read_heights(reading: Reading, has_angle: bool) -> None:
    """Find the altitude and the elevation. `has_angle` says that the caller has its own angle."""
    _settle_bare_elevations(reading, has_angle)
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
    if column := _best(reading, "elevation"):
        unit = reading.unit(column, "elevation")
        values = reading.read(column, "elevation", unit)
        fix = phrase("If these are heights, give {}.", _as_altitude(column))
        reading.reject_implausible(column, "elevation", values, fix)
        reading.served["elevation"] = Served(column, values, unit)


def _as_altitude(column: Column) -> str:
    return columns_setting(altitude=column.header or column.number)


def _best(reading: Reading, name: str) -> Column | None:
    """The column for `name`. Of two that disagree, one that states its unit is the surer."""
    columns = reading.candidates(name)
    if not columns:
        return None
    try:
        return reading.only(name, columns)
    except InputError:
        stated = [column for column in columns if column.meaning and column.meaning.unit]
        return reading.only(name, stated or columns)


def _settle_bare_elevations(reading: Reading, has_angle: bool) -> None:
    """Half the world calls the height of the ground "elevation"."""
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
        return
    for _, column in bare:
        column.meaning = None
    rank, column = min(bare, key=lambda pair: pair[0])
    name = _role(reading, column, is_spelled_out=rank == 1, has_angle=has_angle)
    if name == "altitude" and "altitude" not in choices.columns:
        column.meaning = Meaning(name, None, 1)
    elif name == "elevation":
        column.meaning = Meaning(name, None, rank)
    else:
        reading.assumptions.append(f"{title(column)} has no unit, and is not used.")


def _role(reading: Reading, column: Column, *, is_spelled_out: bool, has_angle: bool) -> str | None:
    """Whether a bare "elevation" is the altitude, the elevation angle, or neither."""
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
        if has_angle and not has_altitude and fit.unit in fit.fitting:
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


def _warn_of_role(reading: Reading, column: Column, verdict: str) -> None:
    reading.warnings.append(
        phrase(
            "{}: the column {} has no unit. It {}. Give {} for angles, or {} for heights.",
            *(reading.table.source, title(column), verdict),
            *(units_setting("elevation", "deg"), _as_altitude(column)),
        )
    )


def _follows_ground(reading: Reading, fit: _Fit) -> bool:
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


def _fit(reading: Reading, column: Column) -> _Fit:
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
            return _Fit(readings, fitting, "km")
    # Stations favour hilltops, which look like heights in feet, so feet need twice the evidence.
    if {"m", "ft"} <= set(fitting) and -_DECISIVE < misfit["m"] - misfit["ft"] < 2 * _DECISIVE:
        is_immaterial = np.nanmax(abs(readings["m"] - readings["ft"])) <= _IMMATERIAL
        return _Fit(readings, fitting, "m" if is_immaterial else None)
    return _Fit(readings, fitting, best)


def _read_altitude(reading: Reading, column: Column) -> None:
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
    reading.served["altitude"] = Served(column, values, unit)


def _has_bare_numbers(reading: Reading, column: Column) -> bool:
    """Whether the unit of the column matters: some cell is not blank or zero, and has none."""
    values, _ = reading.parse(column, "altitude", None)
    cells = (column.cells[index] for index in np.flatnonzero(abs(values) > 0).tolist())
    return any(not str(cell)[-1].isalpha() for cell in cells)


def _unsettled(reading: Reading, column: Column, fit: _Fit) -> InputError:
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


def warn_of_far_rows(reading: Reading, names: Column | None) -> None:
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
        name = f" ({names.cells[index]!s:.40})" if names and names.cells[index] != "" else ""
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
