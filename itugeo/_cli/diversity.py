"""`itugeo diversity`: how often enough gateways are clear of rain, and where to add one."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from itugeo._cli import options
from itugeo._cli.messages import print_table, report
from itugeo._cli.options import (
    NUMBER,
    check_picture,
    given,
    picture_options,
    refuse,
    several,
    single,
)
from itugeo._cli.site_file import (
    SiteOptions,
    read_site_file,
    refuse_other_elevations,
    site_file_options,
    site_label,
    site_notes,
    warn_of_low_paths,
)
from itugeo._errors import warn
from itugeo._vocabulary import QUANTITIES
from itugeo._write.targets import checked_targets

if TYPE_CHECKING:
    from typing import TypeAlias

    import xarray as xr

    Typed: TypeAlias = float | list[float] | None


@click.command("diversity", cls=options.BoundsCommand)
@click.argument("file", type=options.Place())
@several("--margin", "DB", "The margin for rain alone. [default: the column `margin`]")
@several("--frequency", "GHZ", "Frequency in GHz. [default: the column `frequency`]")
@several("--elevation", "DEGREES", "Elevation of the paths above the horizon.")
@single(
    "--satellite-longitude",
    "In place of --elevation: look at a geostationary satellite this far east.",
    type=NUMBER,
    metavar="DEGREES",
)
@several("--needed", "COUNT", "How many sites must be within their margin at once. [default: 1]")
@several("--tilt", "DEGREES", "Polarisation: 0 horizontal, 90 vertical. [default: 45, circular]")
@click.option("--extrapolate", is_flag=True, help="Allow 55 to 100 GHz, and mark the result.")
@single(
    "--partner",
    "Pair this site with each site, or each cell. With no names, the first is 'site 1'.",
    metavar="NAME",
)
@single("--step", "With --partner: map cells of this size.", type=NUMBER, metavar="DEGREES")
@single(
    "--bounds",
    "With --partner: map this region.",
    type=NUMBER,
    nargs=4,
    metavar="WEST SOUTH EAST NORTH",
)
@site_file_options
@options.output(".csv, .xlsx, .nc, .zarr, .tif, .png, .pdf or .svg")
@picture_options
@options.quiet
def diversity_command(
    file: Path,
    margin: Typed,
    frequency: Typed,
    elevation: Typed,
    satellite_longitude: float | None,
    needed: Typed,
    tilt: Typed,
    extrapolate: bool,
    partner: str | None,
    step: float | None,
    bounds: tuple[float, float, float, float] | None,
    site_options: SiteOptions,
    outputs: tuple[Path, ...],
    picture: dict[str, Any],
    quiet: bool,
) -> None:
    """Find how often enough sites are within their margin against rain.

    FILE is a list of sites, as for `itugeo sites`. Two sites follow ITU-R P.618-14. More than two
    is itugeo's own extension. With no output, the result is printed.

    Without --margin or --frequency, each site takes its own from a column of that name. Columns of
    elevation and tilt are used where they are filled, and the options elsewhere.

    With --partner, each site is paired with the one named. Add --step or --bounds for a map of
    where a second site helps most. Cells are 0.25 degrees unless you give a step.

    Repeat --margin, --frequency, --elevation or --needed for more rows, or give numbers as
    START:STOP:STEP.

    \b
        itugeo diversity gateways.csv --margin 10 --frequency 50 --satellite-longitude 9 --needed 6
        itugeo diversity gateways.csv --margin 10 --frequency 50 --satellite-longitude 9 \\
            --partner Fucino --bounds 9 39 18 45 --step 0.05 -o second.png
    """
    is_map = bool(given("step", "bounds"))
    if partner is None:
        refuse("without --partner", "step", "bounds")
    if satellite_longitude is not None:
        refuse("with --satellite-longitude, which sets the elevation", "elevation")
    if is_map and not outputs:
        raise click.UsageError("a map needs an output, such as -o map.png")
    if is_map and None in (margin, frequency):
        raise click.UsageError("a map needs --margin and --frequency, for the second site")
    check_picture(picture, outputs)
    if outputs:
        checked_targets(outputs, [file])

    import itugeo
    from itugeo._questions.diversity import site_named
    from itugeo._saving import as_dataset, save

    sites = read_site_file(file, site_options)
    notes = site_notes(sites)
    if partner is not None and partner.isdecimal() and "name" not in sites.coords:
        row = int(partner) + 1
        warn(
            f"--partner {partner} counts from 0, and so is site {row} of the list. "
            f'To count from 1, as messages do, give --partner "site {row}".'
        )
    sites, margins = _typed_or_listed(sites, "margin", margin, notes)
    sites, frequencies = _typed_or_listed(sites, "frequency", frequency, notes)
    if is_map:
        places = itugeo.grid(0.25 if step is None else step, bounds)
        fixed = site_named(sites, str(partner))
        if "elevation" in fixed.coords and fixed["elevation"].notnull():
            _check_in_view(fixed, fixed["elevation"])
        else:
            _check_in_view(fixed, _typed_elevation(fixed, None, satellite_longitude))
        angle = _typed_elevation(places, elevation, satellite_longitude)
        if angle is None:
            raise click.UsageError("a map needs --elevation in degrees, or --satellite-longitude")
    else:
        angle = _elevation(sites, elevation, satellite_longitude)
        places = sites.drop_vars("elevation", errors="ignore")
        _check_in_view(sites, angle)
    link = {"needed": needed, "tilt": tilt}
    held = places.itu.diversity(
        margins,
        frequencies,
        angle,
        partner=fixed if is_map else partner,
        extrapolate=extrapolate,
        **{name: value for name, value in link.items() if value is not None},
    )
    result = as_dataset(held)
    if not is_map:
        warn_of_low_paths(sites, angle)
    if outputs:
        save(result, outputs, progress=not quiet, picture=picture)
    else:
        print_table(result.compute())
    if not quiet:
        report(result, outputs, notes)


def _typed_or_listed(
    sites: xr.Dataset, name: str, typed: Typed, notes: list[str]
) -> tuple[xr.Dataset, Typed | xr.DataArray]:
    """The sites without their column for `name`, and the option's value or else that column."""
    columns = {
        key: each for key, each in sites.coords.items() if each.attrs.get("quantity") == name
    }
    headers = {key: each.attrs["column"] for key, each in columns.items()}
    units = {key: each.attrs["quantity_units"] for key, each in columns.items()}
    if typed is not None:
        notes += [f"--{name} is used, and not the column {headers[key]!r}." for key in units]
        return sites.drop_vars(list(units)), typed
    if len(units) != 1:
        example = f"{name} ({QUANTITIES[name].units})"
        raise click.UsageError(
            f"give --{name}, or one column headed {example!r}, or --column {name}=HEADER"
        )
    ((key, unit),) = units.items()
    column = sites[key].reset_coords(drop=True).drop_attrs(deep=False)
    # The reader keeps a number such as 7.50 or 7,50 as text, to write it again as it was typed.
    numbers = [_number(str(cell).replace(",", ".")) for cell in column.values]
    if not all(map(math.isfinite, numbers)):
        raise click.UsageError(f"the column {headers[key]!r} needs a number for every site")
    notes.append(f"Each site's {name} is from the column {headers[key]!r}.")
    return sites.drop_vars([key]), column.copy(data=numbers).assign_attrs(units=unit)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _typed_elevation(
    places: xr.Dataset, elevation: Typed, satellite_longitude: float | None
) -> Typed | xr.DataArray:
    if satellite_longitude is None:
        return elevation
    angle: xr.DataArray = places.itu.geostationary_elevation(satellite_longitude)
    return angle


def _elevation(
    sites: xr.Dataset, elevation: Typed, satellite_longitude: float | None
) -> Typed | xr.DataArray:
    """The table's own elevations where it has them, and those of the options elsewhere."""
    typed = _typed_elevation(
        sites.drop_vars("elevation", errors="ignore"), elevation, satellite_longitude
    )
    own = sites["elevation"].reset_coords(drop=True) if "elevation" in sites.coords else None
    if own is not None and own.notnull().all():
        refuse_other_elevations(sites)
        return own
    if typed is None:
        problem = "not every site has an elevation in the table"
        raise click.UsageError(f"{problem}: give --elevation in degrees, or --satellite-longitude")
    if own is None:
        return typed
    if isinstance(typed, list):
        raise click.UsageError("--elevation fills the blanks of the table's column: give it once")
    return own.fillna(typed).reset_coords(drop=True)


def _check_in_view(sites: xr.Dataset, angle: Typed | xr.DataArray) -> None:
    """Refuse sites that cannot see the satellite, since the result would be blank."""
    import numpy as np

    if angle is None or isinstance(angle, float | list):
        return
    hidden = np.flatnonzero(angle.values < 0)
    if hidden.size:
        listed = [site_label(sites, n) for n in hidden[:5]]
        if "name" not in sites.coords and not sites["site"].ndim:
            listed = [f"site {int(sites['site']) + 1}"]
        raise click.UsageError(
            f"the satellite is below the horizon at {', '.join(listed)}"
            f"{' and others' if hidden.size > 5 else ''}. Longitude is positive to the east."
        )
