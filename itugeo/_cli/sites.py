"""`itugeo sites`: loss or availability for each row of a table of places."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from itugeo._cli import options
from itugeo._cli.loss import Question, question_options
from itugeo._cli.messages import print_table, report
from itugeo._cli.options import refuse, single
from itugeo._write.targets import checked_targets

if TYPE_CHECKING:
    import xarray as xr


@click.command("sites")
@click.argument("file", type=click.Path(path_type=Path))
@question_options
@single("--sheet", "The sheet to read, if several of a workbook hold sites.", metavar="NAME")
@single("--encoding", "The code page of an old text file, such as cp1250.", metavar="NAME")
@options.output(".csv, .xlsx, .nc, .zarr, .png, .pdf or .svg")
@options.quiet
def sites_command(
    file: Path,
    sheet: str | None,
    encoding: str | None,
    outputs: tuple[Path, ...],
    quiet: bool,
    **asked: Any,
) -> None:
    """Tabulate loss or availability at your sites.

    FILE is a CSV, TSV or XLSX table with columns for latitude and longitude. All its columns are
    kept, and its rows stay in order. With no output, the table is printed.

    A column of altitudes is used where it is filled, and P.1511 elsewhere. A column of elevations
    is used where it is filled, and --elevation or --satellite-longitude elsewhere.

    Repeat --frequency, --elevation, --probability, --margin or --month for more rows, or give
    numbers as START:STOP:STEP.

    \b
        itugeo sites stations.csv --frequency 20 --frequency 30 --elevation 30 --probability 1
        itugeo sites stations.csv --frequency 30 --satellite-longitude 19.2 --margin 3 -o out.xlsx
    """
    question = Question(**asked)
    question.check(outputs)
    if outputs:
        checked_targets(outputs, [file])

    import itugeo
    from itugeo._saving import save

    sites = _with_altitudes(itugeo.read_sites(file, encoding=encoding, sheet=sheet))
    elevation = _elevation(sites, question)
    result = question.answer(sites.drop_vars("elevation", errors="ignore"), elevation)
    if "elevation" in sites.coords:
        result["elevation"].attrs.update(sites["elevation"].attrs)
    result = result.compute()
    if outputs:
        save(result, outputs, progress=not quiet, shown=question.shown)
    else:
        print_table(result)
    _warn_of_blanks(result)
    if not quiet:
        report(result, outputs, question.notes())


def _with_altitudes(sites: xr.Dataset) -> xr.Dataset:
    """The sites, with the ground of P.1511 for each blank altitude."""
    if "altitude" not in sites.coords or not sites["altitude"].isnull().any():
        return sites
    ground = sites.drop_vars("altitude").itu.climate(50)["altitude"].variable.compute()
    own = sites["altitude"].variable
    return sites.assign_coords(altitude=own.copy(data=own.fillna(ground).values))


def _elevation(sites: xr.Dataset, question: Question) -> Any:
    """The table's own elevations where it has them, and those of the options elsewhere."""
    blank = sites["elevation"].isnull().values if "elevation" in sites.coords else None
    if blank is not None and not blank.any():
        column = sites["elevation"].attrs["column"]
        reason = f"here: the column {column!r} gives every site its elevation"
        refuse(reason, "elevation", "satellite_longitude")
        return sites["elevation"].reset_coords(drop=True)
    fallback = question.elevation_at(sites.drop_vars("elevation", errors="ignore"))
    if fallback is None:
        lacking = "the table has no column of elevations"
        if blank is not None:
            lacking = f"{_names(sites, blank)} no elevation in the table"
        raise click.UsageError(f"{lacking}: give --elevation in degrees, or --satellite-longitude")
    if blank is None:
        return fallback
    if isinstance(fallback, list):
        raise click.UsageError("--elevation fills the blanks of the table's column: give it once")
    if question.elevation is not None:
        # A number outside the method's range is an error; as part of a field it would be a blank.
        question.answer(sites.drop_vars("elevation").isel(site=[0]), fallback)
    own = sites["elevation"].reset_coords(drop=True)
    return own.copy(data=own.variable.fillna(getattr(fallback, "variable", fallback)).values)


def _names(sites: xr.Dataset, which: Any) -> str:
    """Such as "Fucino has" or "site 2, site 5, site 6 and 4 more have"."""
    numbers = which.nonzero()[0]
    names = [
        (str(sites["name"].values[n]) if "name" in sites.coords else "") or f"site {n + 1}"
        for n in numbers[:3]
    ]
    more = f" and {numbers.size - 3:,} more" if numbers.size > 3 else ""
    return f"{', '.join(names)}{more} {'has' if numbers.size == 1 else 'have'}"


def _warn_of_blanks(result: xr.Dataset) -> None:
    import warnings

    from itugeo._errors import ItugeoWarning

    last = result[list(result.data_vars)[-1]]
    blank = last.isnull().all([dim for dim in last.dims if dim != "site"]).values
    if blank.any():
        message = f"{_names(result, blank)} no result: the elevation is too low for the method"
        warnings.warn(message, ItugeoWarning, stacklevel=1)
