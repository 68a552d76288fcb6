"""A list's own rain rates, rain heights, polarisation tilts and antenna diameters.

Only a calculation with rain uses them. So a column that does not hold what its header suggests is
no error, unless the user named it: it stays the user's own, and the assumptions say so.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from itugeo._errors import InputError, phrase
from itugeo._read.choices import TERMINAL_NAMES, units_setting
from itugeo._read.headers import TERMINALS, recognise
from itugeo._read.site_reading import Reading, Served, title
from itugeo._read.table import Column
from itugeo._units import unit_for

# Few dishes are wider than this in metres, and none is narrower in centimetres.
_WIDEST_BARE_DISH = 40
_OTHER_UNITS = {
    "rain_rate_001": "mm/h",
    "rain_height": "m",
    "tilt": "deg",
    "antenna_diameter": "cm",
}


def read_terminals(reading: Reading) -> None:
    choices = reading.choices
    free = [column for column in reading.table.columns if column.meaning is None]
    for column in free:
        meaning = recognise(column.header, TERMINALS)
        if not meaning or meaning.name in choices.columns:
            continue
        if meaning.rank == 0 or meaning.unit or meaning.name in choices.units:
            column.meaning = meaning
    for name in TERMINAL_NAMES:
        columns = reading.table.candidates(name)
        if columns and (name in choices.columns or name in choices.units):
            _read(reading, name, columns)
        elif columns:
            _try(reading, name, columns)
    for column in free:
        column.meaning = None


def _read(reading: Reading, name: str, columns: list[Column]) -> None:
    column = reading.only(name, columns)
    unit = reading.unit(column, name)
    values = reading.read(column, name, unit)
    fix = phrase(
        "If the unit is wrong, give it, as in {}.", units_setting(name, _OTHER_UNITS[name])
    )
    reading.reject_implausible(column, name, values, fix)
    reading.served[name] = Served(column, values, unit)


def _try(reading: Reading, name: str, columns: list[Column]) -> None:
    """Read a column that nobody asked for. It must cost the list no row."""
    trial = replace(reading, served={}, skipped=dict(reading.skipped), assumptions=[])
    try:
        _read(trial, name, columns)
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
            if is_bare and column.header != name:
                ours = unit_for(name, None).name
                reading.assumptions.append(f"{title(column)} has no unit, and is taken in {ours}.")
            return
    reading.assumptions.append(f"{title(columns[0])} does not serve as {name}: {cause}")
