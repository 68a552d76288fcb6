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

from itugeo._addresses import Address
from itugeo._cli.messages import one_line
from itugeo._cli.options import given, refuse, single, stacked
from itugeo._errors import warn
from itugeo._vocabulary import attributes

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr
    from numpy.typing import NDArray

GROUND = "P.1511-2"


class SiteOptions(NamedTuple):
    """The values of `site_file_options`, named as the keywords of `read_sites`."""

    sheet: str | None = None
    encoding: str | None = None
    columns: dict[str, str] | None = None
    units: dict[str, str] | None = None
    skip_bad_rows: bool = False


def _pairs(
    ctx: click.Context, param: click.Parameter, typed: Sequence[str]
) -> dict[str, str] | None:
    """The values of a repeated option of the form NAME=VALUE."""
    pairs: dict[str, str] = {}
    for text in typed:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise click.BadParameter(f"{text!r} is not of the form {param.metavar}")
        if name in pairs:
            raise click.BadParameter(f"{name} is given twice")
        pairs[name] = value
    return pairs or None


_options = stacked(
    single("--sheet", "The sheet or layer to read, if several hold sites.", metavar="NAME"),
    single("--encoding", "The code page of an old text file, such as cp1250.", metavar="NAME"),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_pairs,
        metavar="NAME=COLUMN",
        help="Which column holds lat, lon, altitude, elevation, name, minimum_elevation, "
        "rain_rate_001, rain_height, climatic_ratio or a parameter of the link, such as tilt: its "
        "header, its number from 1, or none. May be repeated.",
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
        help="Leave out rows and element sets that cannot be read, and take fills such as -999 "
        "as missing.",
    ),
)


def site_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options, and give their values to the command as one argument, `site_options`."""

    @functools.wraps(command)
    def gathered(**others: Any) -> None:
        values = {name: others.pop(name) for name in SiteOptions._fields}
        command(site_options=SiteOptions(**values), **others)

    decorated: Callable[..., None] = _options(gathered)
    return decorated


def read_site_file(
    file: Path | Address, options: SiteOptions, needs_angle: bool = True
) -> xr.Dataset:
    """The sites, each with an altitude: its own, or else the ground of P.1511.

    Where both occur, the coordinate `altitude_source` says which. A column headed only "elevation"
    gives way to any option that sets the elevation, and is no angle to a command that needs none.
    """
    from itugeo._read.sites.reading import ColumnChoices
    from itugeo._read.sites.site_list import site_list

    takes_angle = needs_angle and "elevation" in click.get_current_context().params
    sites = site_list(
        file,
        ColumnChoices.checked(options.columns, options.units, options.skip_bad_rows),
        encoding=options.encoding,
        sheet=options.sheet,
        has_angle=not takes_angle or bool(given("elevation", "satellite_longitude")),
    )
    return _with_altitudes(sites)


def _with_altitudes(sites: xr.Dataset) -> xr.Dataset:
    import numpy as np

    from itugeo._read.sites.reading import ground_altitude

    lat, lon = sites["lat"].values, sites["lon"].values
    if "altitude" not in sites.coords:
        attrs = attributes("altitude") | {"source": GROUND}
        return sites.assign_coords(altitude=("site", ground_altitude(lat, lon), attrs))
    altitude = sites["altitude"].variable.copy()
    blank = np.isnan(altitude.values)
    if not blank.any():
        return sites
    altitude.values[blank] = ground_altitude(lat[blank], lon[blank])
    altitude.attrs["source"] = f"the list, and {GROUND} where that is blank"
    source = np.where(blank, "P.1511", "file").astype(object)
    note = f"P.1511 gives the altitude where it is blank: {blank.sum():,} of {blank.size:,} sites."
    return sites.assign_coords(
        altitude=altitude,
        altitude_source=("site", source, {"long_name": "where the altitude came from"}),
    ).assign_attrs(assumptions=f"{sites.attrs.get('assumptions', '')} {note}".lstrip())


def refuse_other_elevations(sites: xr.Dataset) -> None:
    """For sites that each have their own elevation."""
    attrs = sites["elevation"].attrs
    header = attrs.get("column", attrs.get("source_column"))
    reason = f"here: the column {header!r} gives every site its elevation."
    fix = "Leave it out, or add --column elevation=none."
    refuse(f"{reason} {fix}", "elevation", "satellite_longitude")


def site_label(sites: xr.Dataset, index: int) -> str:
    """A site in a message: by its name, or else by its place in the list, from 1."""
    name = str(sites["name"].values.flat[index]) if "name" in sites.coords else ""
    return name or f"site {index + 1}"


def site_names(sites: xr.Dataset, which: NDArray[np.bool_]) -> str:
    """Such as "Fucino has" or "site 2, site 5, site 6 and 4 more have"."""
    numbers = which.nonzero()[0]
    names = [site_label(sites, number) for number in numbers[:3]]
    more = f" and {numbers.size - 3:,} more" if numbers.size > 3 else ""
    return f"{', '.join(names)}{more} {'has' if numbers.size == 1 else 'have'}"


def warn_of_low_paths(
    sites: xr.Dataset, elevation: float | list[float] | xr.DataArray | None
) -> None:
    """Name the sites that are asked to look lower than their own minimum elevation."""
    import numpy as np

    if "minimum_elevation" in sites.coords and elevation is not None:
        angle = np.min(elevation) if isinstance(elevation, list) else elevation
        is_low = sites["minimum_elevation"].variable > getattr(angle, "variable", angle)
        is_low = is_low.any([dim for dim in is_low.dims if dim != "site"])
        if is_low.any():
            warn(f"{site_names(sites, is_low.values)} a minimum elevation above that of the path.")


def site_notes(sites: xr.Dataset) -> list[str]:
    """Which column served as what, and what was assumed, as lines for `report`."""
    lines = [f"Columns: {sites.attrs['inputs']}."]
    if "assumptions" in sites.attrs:
        lines.append(sites.attrs["assumptions"])
    if sites["altitude"].attrs.get("source") == GROUND:
        lines.append("To use a column of altitudes, give --column altitude=HEADER.")
    return [one_line(line) for line in lines]
