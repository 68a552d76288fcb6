"""One reading of a site list: the user's choices, the ground at its sites, and its bad rows."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itugeo._budget.request import ASKED
from itugeo._errors import InputError, Wording, joined, phrase, setting, typed
from itugeo._maps import sample, store
from itugeo._maps.source import Source
from itugeo._names import (
    SITES,
    Layout,
    Meaning,
    plain,
    recognise,
    stated_unit,
    unit_in,
    unknown_unit,
)
from itugeo._read.tables.cells import parsed
from itugeo._read.tables.table import Column, Table
from itugeo._units import Array, Unit, unit_for
from itugeo._vocabulary import LINK, QUANTITIES

TERMINAL_NAMES = ("rain_rate_001", "rain_height", "climatic_ratio", "minimum_elevation", *LINK)
# These come from the arguments. A column is only marked, so that a call can say if it differs.
ASKED_NAMES = tuple(name for name in ASKED if name in QUANTITIES and name != "elevation")
NAMES = ("name", "lat", "lon", "altitude", "elevation", *TERMINAL_NAMES, *ASKED_NAMES)
# The rank of a column that the user named, which beats that of any header.
CHOSEN = -1
SKIP = setting("skip_bad_rows", True)

_ALIASES = {"latitude": "lat", "longitude": "lon"}


def columns_setting(**columns: str | int | None) -> Wording:
    """Such as `columns={'lat': 3}`, or `--column lat=3`."""
    options = (f"--column {name}={typed(column or 'none')}" for name, column in columns.items())
    return Wording(f"columns={columns!r}", " ".join(options))


def units_setting(name: str, unit: str) -> Wording:
    """Such as `units={'altitude': 'ft'}`, or `--unit altitude=ft`."""
    return Wording(f"units={ {name: unit}!r}", f"--unit {name}={typed(unit)}")


@dataclass(frozen=True)
class ColumnChoices:
    """The keywords of `read_sites`, checked. A column of None says that there is none."""

    columns: Mapping[str, str | int | None]
    units: Mapping[str, Unit]
    skip_bad_rows: bool

    @classmethod
    def checked(
        cls,
        columns: Mapping[str, str | int | None] | None,
        units: Mapping[str, str] | None,
        skip_bad_rows: bool,
    ) -> ColumnChoices:
        return cls(
            {name: _column(name, each) for name, each in _by_name("columns", columns).items()},
            {name: _unit(name, each) for name, each in _by_name("units", units).items()},
            skip_bad_rows,
        )

    @property
    def layout(self) -> Layout:
        """That of a site table, with the columns that the user named."""
        advice = phrase(
            "Say which columns to read, by header or by number from 1, as in {}.",
            columns_setting(lat=3, lon=4),
        )
        chosen = {name: each for name, each in self.columns.items() if each is not None}
        if "lat" in chosen and chosen["lat"] == chosen.get("lon"):
            del chosen["lon"]
            chosen["position"] = chosen.pop("lat")
        return SITES._replace(chosen=tuple(chosen.items()), advice=advice, lenient=True)

    def apply(self, table: Table) -> None:
        """Give the named columns their meaning, and take that meaning from all others."""
        picked: dict[Column, str] = {}
        for name, wanted in table.layout.chosen:
            column = _find(table, name, wanted)
            if column in picked:
                problem = f"{table.source}: column {wanted!r} cannot be both {picked[column]} and"
                raise InputError(f"{problem} {name}.", table.layout.advice, "columns")
            picked[column] = name
        for column in table.columns:
            if column in picked:
                column.meaning = _chosen_meaning(column, picked[column])
            elif column.meaning and column.meaning.name in (*self.columns, *picked.values()):
                is_open = column.meaning.name == "elevation" and not column.meaning.unit
                if not is_open:  # a bare "elevation" may yet be the altitude
                    column.meaning = None


def _by_name(argument: str, given: object) -> dict[str, object]:
    example = columns_setting(lat=3) if argument == "columns" else units_setting("altitude", "ft")
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        fix = phrase("as in {}.", example)
        raise InputError(f"{argument} must be a dict, not {given!r:.60},", fix, argument)
    allowed = NAMES if argument == "columns" else NAMES[1:]
    named = {}
    for key, value in given.items():
        name = _ALIASES.get(str(key).lower(), str(key).lower().replace("-", "_"))
        if name not in allowed or name in named:
            fault = "is given twice" if name in named else f"is not one of {', '.join(allowed)}"
            fix = phrase("Our name comes first, as in {}.", example)
            raise InputError(f"{key!r} {fault}.", fix, argument)
        named[name] = value
    return named


def _column(name: str, given: object) -> str | int | None:
    if isinstance(given, str):
        given = int(given) if given.isdecimal() else None if given.lower() == "none" else given
    if isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= 1:
        return int(given)
    if isinstance(given, str) and given.strip():
        return given
    if given is None and name not in ("lat", "lon"):
        return None
    problem = f"the column for {name} must be a header, or a number from 1, not {given!r:.60}"
    raise InputError(problem, argument="columns")


def _unit(name: str, given: object) -> Unit:
    try:
        unit = stated_unit(name, str(given))
    except InputError as error:
        if name != "elevation":
            raise
        fix = phrase("For heights, give {}.", units_setting("altitude", str(given)))
        raise InputError(f"{error}. It is the angle of the path.", fix, "units") from None
    if unit is None:
        raise InputError(f"{given!r} is not a unit of {name}", argument="units")
    return unit


def _find(table: Table, name: str, wanted: str | int) -> Column:
    if isinstance(wanted, int):
        found = [column for column in table.columns if column.number == wanted]
    else:
        found = [column for column in table.columns if column.header == wanted]
        found = found or [each for each in table.columns if plain(each.header) == plain(wanted)]
        # The unit may be left out, and may have come from a row of units.
        found = found or [
            each
            for each in table.columns
            if plain(re.split(r"[(\[]", each.header)[0]) == plain(wanted)
        ]
    if len(found) == 1:
        return found[0]
    listing = ", ".join(
        f"{each.number} {each.header or each.cells[0]!r:.40}" for each in table.columns[:30]
    )
    fault = "several columns" if found else "no column"
    problem = f"{table.source} has {fault} {wanted!r} for {name}. Its columns are: {listing}."
    raise InputError(problem, "Give a header or a number from these.", "columns")


def _chosen_meaning(column: Column, name: str) -> Meaning:
    if name not in QUANTITIES:
        return Meaning(name, None, CHOSEN)
    known = column.meaning or recognise(column.header, SITES)
    unit = known.unit if known and known.name == name else unit_in(column.header, name)
    return Meaning(name, unit, CHOSEN)


# The nodes are 9 km apart, so summits stand above them all and valleys lie below. Each allowance
# is a distance in km on flat land, and a multiple of the relief of the nodes around the site.
_ABOVE = 0.5, 1.75
_BELOW = 0.12, 0.6
_USUAL_ERROR = 0.02, 0.2
# Beside the sea, the nodes all but miss a peak of this height, such as Table Mountain or Saba.
_COASTAL_PEAK = 0.95
# Where every node is sea, only an islet or a platform is left. A lost minus sign often leads there.
_AT_SEA = 0.2


class Ground(NamedTuple):
    """At each site, in km: the altitude of the map, and its lowest and highest node nearby."""

    altitude: Array
    lowest: Array
    highest: Array

    def _allowance(self, on_flat_land: float, of_relief: float) -> Array:
        return on_flat_land + of_relief * (self.highest - self.lowest)

    def is_far(self, altitude: Array) -> NDArray[np.bool_]:
        """Where no summit or valley would explain an altitude. NaN is not far."""
        is_steep_coast = (abs(self.lowest) < 0.005) & (self.highest > 0.03)
        above = np.maximum(self._allowance(*_ABOVE), np.where(is_steep_coast, _COASTAL_PEAK, 0))
        above[(self.lowest == 0) & (self.highest == 0)] = _AT_SEA
        below = self._allowance(*_BELOW)
        return (altitude > self.highest + above) | (altitude < self.lowest - below)

    def misfit(self, altitude: Array) -> float:
        """The negative log-likelihood of the altitudes, up to a constant.

        The errors are taken to follow Cauchy's law, so that a few wrong rows weigh little.
        """
        errors = (altitude - self.altitude) / self._allowance(*_USUAL_ERROR)
        return float(np.nansum(np.log1p(np.clip(errors, -1e6, 1e6) ** 2)))


def ground_altitude(lat: Array, lon: Array) -> Array:
    """The altitude of P.1511 in km."""
    return sample.topography(_topography(), lat, lon)


def ground_at(lat: Array, lon: Array) -> Ground:
    """The ground from the 4 by 4 nodes around each site. It is NaN where the place is NaN."""
    source, known = _topography(), ~np.isnan(lat + lon)
    grid = source.grid
    # The map has a rim of two nodes, so these never wrap.
    rows = ((lat[known] - grid.south) / grid.step).astype(int)
    columns = (((lon[known] + 180) % 360 - 180 - grid.west) / grid.step).astype(int)
    nodes = source.whole((None, "altitude", None))
    around = np.array([nodes[rows + i, columns + j] for i, j in product((-1, 0, 1, 2), repeat=2)])
    divisor = source.cubes[None].variables["altitude"].divisor
    ground = Ground(*np.full((3, lat.size), np.nan))
    ground.altitude[known] = sample.topography(source, lat[known], lon[known])
    ground.lowest[known] = around.min(axis=0) / divisor
    ground.highest[known] = around.max(axis=0) / divisor
    return ground


def _topography() -> Source:
    return Source.of({None: store.cube("p1511-2")}, ["altitude"], ())


# What lists put for an unknown value. The positive ones could also be true, in feet.
NEGATIVE_FILLS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -32768.0)
FILLS = (*NEGATIVE_FILLS, 9999.0, 9999.9, 99999.0, 999999.0)
MOST_NAMED = 5


class QuantityColumn(NamedTuple):
    """A column in our unit. `unit` is that of its numbers, if anything has said so."""

    column: Column
    values: Array
    unit: Unit | None


@dataclass
class SiteReading:
    """What is known of a list so far. `skipped` gives the cause for each bad row, by index."""

    table: Table
    choices: ColumnChoices
    served: dict[str, QuantityColumn] = field(default_factory=dict)
    # Columns whose header names a quantity other than the place, with the unit that it gives.
    suggested: dict[Column, tuple[str, Unit | None]] = field(default_factory=dict)
    unusable: dict[Column, str] = field(default_factory=dict)  # those, with the cause
    skipped: dict[int, str] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def kept(self) -> NDArray[np.bool_]:
        kept = np.ones(len(self.table.rows), dtype=bool)
        kept[list(self.skipped)] = False
        return kept

    @cached_property
    def ground(self) -> Ground:
        lat, lon = (
            np.where(self.kept, self.served[name].values, np.nan) for name in ("lat", "lon")
        )
        return ground_at(lat, lon)

    def reject(self, column: Column | None, faults: dict[int, str], fix: str = "") -> None:
        """Skip the rows that have these faults, or refuse the list. `fix` is another way on."""
        faults = {index: cause for index, cause in faults.items() if index not in self.skipped}
        if not faults:
            return
        is_all = len(faults) + len(self.skipped) == len(self.table.rows)
        if self.choices.skip_bad_rows and not is_all:
            self.skipped |= {
                index: f"{self.table.where(column, index)}: {cause.rstrip('.')}"
                for index, cause in faults.items()
            }
            return
        index, cause = min(faults.items())
        problem = f"{self.table.source}, {self.table.where(column, index)}: {cause}"
        if is_all:
            skip = "" if fix or not column else self.table.layout.advice
        elif len(faults) == 1:
            skip = phrase("To leave out this {}, give {}.", self.table.item, SKIP)
        else:
            skip = phrase(
                "To leave out all {} such {}s, give {}.", len(faults), self.table.item, SKIP
            )
        raise InputError(problem if problem[-1] in ".?" else f"{problem}.", joined(fix, skip))

    def reject_cells(
        self, column: Column, wrong: NDArray[np.bool_], cause: str, fix: str = ""
    ) -> None:
        faults = {}
        for index in np.flatnonzero(wrong).tolist():
            cell = column.cells[index]
            faults[index] = f"a blank cell {cause}" if cell == "" else f"{cell!r:.60} {cause}"
        self.reject(column, faults, fix)

    def parse(self, column: Column, name: str, unit: Unit | None) -> tuple[Array, dict[int, str]]:
        """A column as the quantity `name`, with its faults. Fills are NaN, and so are bad rows."""
        fills = FILLS if self.choices.skip_bad_rows else NEGATIVE_FILLS
        values, faults = parsed(self.table, replace(column, meaning=Meaning(name, unit, 0)), fills)
        values[~self.kept] = np.nan
        return values, {index: each for index, each in faults.items() if index not in self.skipped}

    def read(self, column: Column, name: str, unit: Unit | None) -> Array:
        """As `parse`, with the faults and the fills dealt with."""
        values, faults = self.parse(column, name, unit)
        self.reject(column, faults)
        if np.isnan(values).any():
            as_typed, _ = parsed(self.table, replace(column, meaning=Meaning(name, unit, 0)))
            self._fills(column, name, np.isnan(values) & ~np.isnan(as_typed) & self.kept)
        return values

    def _fills(self, column: Column, name: str, is_fill: NDArray[np.bool_]) -> None:
        indices = np.flatnonzero(is_fill).tolist()
        if not indices or name in ("lat", "lon"):
            return
        cell = column.cells[indices[0]]
        if not self.choices.skip_bad_rows:
            cause = "is below any land" if name == "altitude" else f"is no {name}"
            raise InputError(
                f"{self.table.source}, {self.table.where(column, indices[0])}: {cell!r} {cause}.",
                phrase("To take such fills as missing, give {}.", SKIP),
            )
        self.assumptions.append(
            f"The fill {cell} under {title(column)} is taken as missing in {self.listed(indices)}."
        )

    def reject_implausible(self, column: Column, name: str, values: Array, fix: str = "") -> None:
        row = QUANTITIES[name]
        cause = f"is outside {row.low:g} to {row.high:g} {unit_for(name, None).name}"
        self.reject_cells(column, (values < row.low) | (values > row.high), cause, fix)

    def unit(self, column: Column, name: str) -> Unit | None:
        """The unit that the user gave, or else that of the header."""
        return self.choices.units.get(name) or (column.meaning.unit if column.meaning else None)

    def candidates(self, name: str) -> list[Column]:
        """The columns with the best claim to be `name`."""
        columns = self.table.columns
        if any(column.meaning and column.meaning.name == name for column in columns):
            return self.table.candidates(name)
        if name in self.choices.columns:
            return []
        for column in columns:
            unknown = None if column.meaning else unknown_unit(column.header, self.table.layout)
            if unknown and unknown[0] == name:
                if name in self.choices.units:
                    return [column]
                fix = phrase(
                    "Give its unit, as in {}, or pass over it with {}.",
                    units_setting(name, "m" if name == "altitude" else "deg"),
                    columns_setting(**{name: None}),
                )
                problem = f"{self.table.source}, column {column.header!r}: {unknown[1]}."
                raise InputError(problem, fix, "units")
        return []

    def only(self, name: str, columns: Sequence[Column]) -> Column:
        """The first of several columns for one quantity, which must agree."""
        first, *others = columns
        for other in others:
            ours, theirs = (self.parse(c, name, self.unit(c, name))[0] for c in (first, other))
            # One place is often given both in decimal degrees and to the nearest second.
            same = np.isclose(theirs, ours, rtol=0, atol=1e-3, equal_nan=True)
            if not same.all():
                where = self.table.where(other, int(np.argmin(same)))
                pick = first.number if first.header == other.header else first.header
                raise InputError(
                    f"{self.table.source}, {where}: {first.header!r} gives another {name}.",
                    phrase("Say which to use, as in {}.", columns_setting(**{name: pick})),
                    "columns",
                )
        return first

    def listed(self, indices: Sequence[int], most: int = MOST_NAMED) -> str:
        """Such as "row 3" or "rows 3, 4, 8, 9, 12 and 20 more"."""
        numbers = ", ".join(str(self.table.rows[index]) for index in indices[:most])
        plural = "s" if len(indices) > 1 else ""
        return f"{self.table.item}{plural} {numbers}{and_more(len(indices), most)}"


def bracketed_name(names: Column | None, index: int) -> str:
    """The name of a site, to follow its row in a message, if it has one."""
    return f" ({names.cells[index]!s:.40})" if names and names.cells[index] != "" else ""


def and_more(count: int, named: int = MOST_NAMED) -> str:
    """The end of a list that names only the first few of `count` things."""
    return f" and {count - named:,} more" if count > named else ""


def title(column: Column) -> str:
    """A column in a sentence."""
    return repr(column.header) if column.header else f"column {column.number}"
