"""One reading of a site list: which column serves as what, and which rows are bad."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itugeo._errors import InputError, joined, phrase
from itugeo._read.cells import parsed
from itugeo._read.choices import SKIP, Choices, columns_setting, units_setting
from itugeo._read.ground import Ground, ground_at
from itugeo._read.headers import Meaning, unknown_unit
from itugeo._read.table import Column, Table
from itugeo._units import Array, Unit, unit_for
from itugeo._vocabulary import QUANTITIES

# What lists put for an unknown value. The positive ones could also be true, in feet.
NEGATIVE_FILLS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -32768.0)
FILLS = (*NEGATIVE_FILLS, 9999.0, 9999.9, 99999.0, 999999.0)
MOST_NAMED = 5


class Served(NamedTuple):
    """A column in our unit. `unit` is that of its numbers, if anything has said so."""

    column: Column
    values: Array
    unit: Unit | None


@dataclass
class Reading:
    """What is known of a list so far. `skipped` gives the cause for each bad row, by index."""

    table: Table
    choices: Choices
    served: dict[str, Served] = field(default_factory=dict)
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


def and_more(count: int, named: int = MOST_NAMED) -> str:
    """The end of a list that names only the first few of `count` things."""
    return f" and {count - named:,} more" if count > named else ""


def title(column: Column) -> str:
    """A column in a sentence."""
    return repr(column.header) if column.header else f"column {column.number}"
