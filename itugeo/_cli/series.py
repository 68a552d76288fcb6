"""`itugeo series`: synthetic series of loss at a list of sites."""

from __future__ import annotations

import re
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from itugeo._cli import options
from itugeo._cli.loss import Question, series_options
from itugeo._cli.messages import print_table, report
from itugeo._cli.options import check_picture, picture_options, single
from itugeo._cli.site_file import (
    SiteOptions,
    read_site_file,
    site_file_options,
    site_notes,
    warn_of_low_paths,
)
from itugeo._cli.sites import site_elevations, warn_of_blanks, with_site_record
from itugeo._write.targets import checked_targets

if TYPE_CHECKING:
    import xarray as xr

_SECONDS = {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86_400, "y": 31_557_600}
_SPAN = re.compile(rf"(\d+\.?\d*|\.\d+) ?({'|'.join(_SECONDS)})")
_MOST_STEPS = 10**10
_STEPS_AT_ONCE = 2**18


class Times(NamedTuple):
    """In seconds."""

    first: float
    step: float
    steps: int

    def axis(self, start: datetime | None) -> xr.DataArray:
        """Seconds, which are lazy and so take no memory, or dates."""
        import dask.array as da
        import numpy as np
        import xarray as xr

        if start is None:
            numbers = da.arange(self.steps, chunks=_STEPS_AT_ONCE)
            return xr.DataArray((self.first + self.step * numbers).round(9), dims="time")
        first, step = (np.timedelta64(round(1e6 * each), "us") for each in self[:2])
        return xr.DataArray(
            np.datetime64(start) + first + step * np.arange(self.steps), dims="time"
        )


def _times(text: str) -> Times:
    parts = [_SPAN.fullmatch(part.strip()) for part in text.split(":")]
    spans = [Decimal(found[1]) * _SECONDS[found[2]] for found in parts if found]
    if not len(parts) == len(spans) == 3:
        raise ValueError(f"{text!r} is not START:STOP:STEP, such as 0:3600:1 or 0:30d:1min")
    first, last, step = spans
    if not 0 < step <= last - first:
        raise ValueError(f"{text} must rise from START to STOP by one STEP or more")
    if (last - first) / step > _MOST_STEPS:
        raise ValueError(f"{text} is over {_MOST_STEPS:,} steps: take a longer step")
    return Times(float(first), float(step), int((last - first) // step) + 1)


@click.command("series")
@click.argument("file", type=options.Place())
@single(
    "--time",
    "In seconds, or with the unit min, h, d or y, as in 0:30d:10. STOP is included.",
    type=_times,
    metavar="START:STOP:STEP",
    required=True,
)
@single(
    "--start",
    "Give dates, with --time counted from this one.",
    type=click.DateTime(),
    metavar="DATE",
)
@single("--seed", "Another seed gives other weather.", default=0, type=click.IntRange(0))
@series_options
@site_file_options
@picture_options
@options.output(".csv, .nc, .zarr, .png, .pdf or .svg")
@options.quiet
def series_command(
    file: Path,
    time: Times,
    start: datetime | None,
    seed: int,
    site_options: SiteOptions,
    picture: dict[str, Any],
    outputs: tuple[Path, ...],
    quiet: bool,
    **asked: Any,
) -> None:
    """Make synthetic series of loss for a simulator, by ITU-R P.1853-2.

    FILE is a list of up to 1,000 sites, as for `itugeo sites`. Their weather is correlated. The
    result has each loss, with rain, and their total. With no output, it is printed.

    Rain follows the log-normal fit, and not the curve of P.618. With the same seed, sites and step,
    a shorter series is the start of a longer one.

    \b
        itugeo series gateways.csv --frequency 50 --satellite-longitude 9 --time 0:7d:10 -o week.png
        itugeo series gateways.csv --frequency 30 --elevation 30 --time 0:1y:1 --seed 2 -o year.nc
    """
    question = Question.of(asked)
    question.check(outputs, from_maps=False)
    check_picture(picture, outputs)
    if outputs:
        checked_targets(outputs, [file])

    from itugeo._saving import save

    sites = read_site_file(file, site_options)
    elevation = site_elevations(sites, question, from_maps=False)
    places = sites.drop_vars("elevation", errors="ignore")
    result = with_site_record(question.series(places, elevation, time.axis(start), seed), sites)
    if outputs:
        save(result, outputs, progress=not quiet, picture=picture)
    else:
        print_table(result)
    warn_of_blanks(result.isel(time=0), from_maps=True)
    warn_of_low_paths(sites, elevation)
    if not quiet:
        report(result, outputs, site_notes(sites))
