"""What the commands say: a result's table, and its origin."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from itugeo._record import SUPERSEDED

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 500_000
_FETCH_2023 = (
    "The 2019 cloud maps (P.840-8) are superseded, and give much higher loss than the current "
    "ones.\nFor those, run `itugeo data fetch 2023` once and add `--maps 2023`."
)


def one_line(message: str) -> str:
    """With no line breaks, and nothing that a terminal would take for a command."""
    return re.sub(r"\s*[\x00-\x1f\x7f-\x9f\u2028\u2029]+\s*", " ", message).strip()


def report(result: xr.Dataset, written: Sequence[Path], notes: Sequence[str] = ()) -> None:
    """Say what was written, which editions made it, and what it leaves out."""
    lines = [f"Wrote {click.format_filename(str(path))}" for path in written] or [""]
    lines += notes
    attrs = result.attrs
    if "inputs" in attrs:
        lines.append(f"Inputs: {attrs['inputs']}.")
    if "assumptions" in attrs:
        lines.append(attrs["assumptions"])
    if "editions" in attrs:
        lines.append(f"Editions: {attrs['editions']}.")
    comment = str(attrs.get("comment", ""))
    if said := comment.replace(SUPERSEDED, "").strip():
        lines.append(said)
    if SUPERSEDED in comment:
        lines.append(_FETCH_2023)
    lines = [line and one_line(line) for text in lines for line in text.split("\n")]
    click.echo("\n".join(lines))


def print_table(result: xr.Dataset) -> None:
    """Print the rows, unless there are too many to read."""
    from itugeo._write.tables import format_table, row_count

    if (rows := row_count(result)) > _MOST_ROWS:
        raise ValueError(f"{rows:,} rows are too many to print: add -o with a .csv or .nc file")
    # What is the same in every row is said once, so that the table fits a terminal.
    fixed = {name: each for name, each in result.coords.items() if each.ndim == 0}
    heading = ", ".join(_setting(name, each) for name, each in fixed.items())
    text = f"{one_line(heading)}\n\n{format_table(result.drop_vars(fixed))}".lstrip("\n")
    click.echo(text)


def _setting(name: Hashable, coordinate: xr.DataArray) -> str:
    value, units = coordinate.values[()], coordinate.attrs.get("units", "1")
    if coordinate.dtype.kind == "M":
        value = value.astype("datetime64[s]")
    elif coordinate.dtype.kind == "m":
        value, units = value.astype("timedelta64[s]").astype(float) / 3600, "h"
    figure = f"{value:.10g}" if coordinate.dtype.kind in "fm" else value
    units = "" if units == "1" else "degrees" if units.startswith("degree") else units
    return f"{str(name).replace('_', ' ')} {figure} {units}".rstrip()
