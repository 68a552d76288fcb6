"""The options that say how to read a list of sites, for every command that takes one.

A command puts `@site_file_options` among its decorators and takes `site_options`. It reads the
list with `read_site_file(file, site_options)`, and passes `site_notes(sites)` on to `report`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from itugeo._cli.options import single, stacked
from itugeo._errors import for_command_line

if TYPE_CHECKING:
    import xarray as xr


class SiteOptions(NamedTuple):
    """The values of `site_file_options`, named as the keywords of `read_sites`."""

    sheet: str | None = None
    encoding: str | None = None
    columns: dict[str, str] | None = None
    units: dict[str, str] | None = None
    skip_bad_rows: bool = False


def _pairs(
    ctx: click.Context, param: click.Parameter, given: Sequence[str]
) -> dict[str, str] | None:
    """The values of a repeated option of the form NAME=VALUE."""
    pairs: dict[str, str] = {}
    for text in given:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise click.BadParameter(f"{text!r} is not of the form {param.metavar}")
        if name in pairs:
            raise click.BadParameter(f"{name} is given twice")
        pairs[name] = value
    return pairs or None


_options: Any = stacked(
    single("--sheet", "The sheet or layer to read, if several hold sites.", metavar="NAME"),
    single("--encoding", "The code page of an old text file, such as cp1250.", metavar="NAME"),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_pairs,
        metavar="NAME=COLUMN",
        help="Which column holds lat, lon, altitude, elevation, name, rain_rate_001, rain_height, "
        "tilt or antenna_diameter: its header, its number from 1, or none. May be repeated.",
    ),
    click.option(
        "--unit",
        "units",
        multiple=True,
        callback=_pairs,
        metavar="NAME=UNIT",
        help="The unit of a column, as in altitude=ft. May be repeated.",
    ),
    click.option(
        "--skip-bad-rows",
        is_flag=True,
        help="Leave out rows that cannot be read, and take fills such as -999 as missing.",
    ),
)


def site_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options, and give their values to the command as one argument, `site_options`."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        values = {name: given.pop(name) for name in SiteOptions._fields}
        command(site_options=SiteOptions(**values), **given)

    decorated: Callable[..., None] = _options(gathered)
    return decorated


def read_site_file(file: Path, options: SiteOptions) -> xr.Dataset:
    """The sites, each with an altitude: its own, or else the ground of P.1511.

    The coordinate `altitude_source` says which.
    """
    import numpy as np

    from itugeo._read.ground import ground_altitude
    from itugeo._read.sites import read_sites
    from itugeo._vocabulary import attributes

    sites = read_sites(file, **{name: value for name, value in options._asdict().items() if value})
    if "altitude" not in sites.coords:
        sites.coords["altitude"] = "site", np.full(sites.sizes["site"], np.nan)
        sites["altitude"].attrs.update(attributes("altitude"))
    altitude = sites["altitude"].values.copy()
    blank = np.isnan(altitude)
    if blank.any():
        altitude[blank] = ground_altitude(sites["lat"].values[blank], sites["lon"].values[blank])
    source = np.where(blank, "P.1511", "file").astype(object)
    return sites.assign_coords(
        altitude=sites["altitude"].variable.copy(data=altitude),
        altitude_source=("site", source, {"long_name": "where the altitude came from"}),
    )


def site_notes(sites: xr.Dataset) -> list[str]:
    """Which column served as what, and what was assumed, as lines for `report`."""
    lines = [f"Columns: {sites.attrs['inputs']}."] if "inputs" in sites.attrs else []
    if "assumptions" in sites.attrs:
        lines.append(for_command_line(sites.attrs["assumptions"]))
    return lines
