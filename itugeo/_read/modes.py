"""Read the modes of an adaptive link from a table."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TypeGuard

import numpy as np

from itugeo._errors import InputError, phrase, setting
from itugeo._names import Header, Layout
from itugeo._read.files import read_bytes
from itugeo._read.tables.cells import ends_in_totals, plausible, quantity
from itugeo._read.tables.table import is_workbook, table_text, text_table, workbook_table
from itugeo._units import Array

_MODES = Layout(
    (
        Header("threshold", "(?:snr )?thresholds?"),
        Header("threshold", "(?:ideal |required )?(?:es ?/? ?n[0o]|snr)", 1),
        Header(
            "efficiency", r"(?:spectral )?efficienc(?:y|ies)(?: \(?bits?(?:/| per | a )sym\w*\)?)?"
        ),
    ),
    (("threshold",), ("efficiency",)),
    "threshold (dB), efficiency",
)


def is_path(modes: object) -> TypeGuard[str | os.PathLike[str]]:
    """False for a table in memory, and for the name of the built-in one."""
    return isinstance(modes, os.PathLike) or (isinstance(modes, str) and modes.lower() != "dvb-s2")


def read_modes(file: str | os.PathLike[str]) -> dict[str, Array]:
    """The columns `threshold` and `efficiency` of a CSV or XLSX file."""
    path = Path(file).expanduser()
    if not path.is_file():
        problem = phrase("{} must be dvb-s2 or a table of modes,", setting("modes"))
        raise InputError(problem, f"and there is no file {str(file)!r}", "modes")
    raw = read_bytes(path)
    if is_workbook(raw):
        table = workbook_table(raw, path, _MODES, None, None)
    else:
        table = text_table(table_text(raw, path, None, None), path, _MODES)
    columns = {}
    for (name,) in _MODES.needs:
        if (found := quantity(table, name)) is None:
            raise ValueError(f"{table.source} has no column {name!r}")
        column, values = found
        if ends_in_totals(table):
            raise table.error(column, values.size - 1, "this is a row of totals, not a mode")
        for index in np.flatnonzero(np.isnan(values)):
            raise table.error(column, int(index), f"the mode has no {name}")
        columns[name] = plausible(table, column, name, values)
    return columns
