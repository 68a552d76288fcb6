"""What the commands say: a result's table, and its origin."""

from __future__ import annotations

import re
import sys
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 500_000
_SUPERSEDED = (
    "The 2019 cloud maps (P.840-8) are superseded, and give much higher loss than the current "
    "ones.\nFor those, run `itugeo data fetch 2023` once and add `--maps 2023`."
)


def one_line(message: str) -> str:
    """With no line breaks, and nothing that a terminal would take for a command."""
    return re.sub(r"\s*[\x00-\x1f\x7f-\x9f\u2028\u2029]+\s*", " ", message).strip()


def report(result: xr.Dataset, written: Sequence[Path], notes: Sequence[str] = ()) -> None:
    """Say what was written, which editions made it, and what it leaves out."""
    lines = [f"Wrote {click.format_filename(path)}" for path in written] or [""]
    lines += notes
    if editions := result.attrs.get("editions"):
        lines.append(f"Editions: {editions}.")
    lines.append("Rain and scintillation are not included.")
    if result.attrs.get("maps") == "2019" and "cloud_method" in result.attrs:
        lines.append(_SUPERSEDED)
    click.echo("\n".join(lines))


def print_table(result: xr.Dataset) -> None:
    """Print the rows, unless there are too many to read."""
    from itugeo._write.export_table import format_table
    from itugeo._write.long_form import row_count

    if (rows := row_count(result)) > _MOST_ROWS:
        raise ValueError(f"{rows:,} rows are too many to print: add -o with a .csv or .nc file")
    # What is the same in every row is said once, so that the table fits a terminal.
    fixed = {name: each for name, each in result.coords.items() if each.ndim == 0}
    heading = ", ".join(_setting(name, each) for name, each in fixed.items())
    text = f"{one_line(heading)}\n\n{format_table(result.drop_vars(fixed))}".lstrip("\n")
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    click.echo(text.encode(encoding, "replace").decode(encoding))


def _setting(name: Hashable, coordinate: xr.DataArray) -> str:
    value, units = coordinate.values[()], coordinate.attrs.get("units", "1")
    if coordinate.dtype.kind == "M":
        value = value.astype("datetime64[s]")
    figure = f"{value:.10g}" if coordinate.dtype.kind == "f" else value
    units = "" if units == "1" else "degrees" if units.startswith("degree") else units
    return f"{str(name).replace('_', ' ')} {figure} {units}".rstrip()
