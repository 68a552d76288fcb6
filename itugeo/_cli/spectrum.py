"""`itugeo spectrum`: loss or brightness temperature against frequency, through one profile."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

import itugeo
from itugeo._cli import options
from itugeo._cli.loss import CLOUDS, Values
from itugeo._cli.messages import print_table, report
from itugeo._cli.options import (
    NUMBER,
    check_picture,
    choice,
    picture_options,
    refuse,
    several,
    single,
)
from itugeo._write.targets import checked_targets

if TYPE_CHECKING:
    import xarray as xr

_LIQUID = ("liquid_density", "specific_liquid")
_LOSSES = ("oxygen", "water_vapour", "cloud", "total")
_OTHERS = ("downwelling", "upwelling", "bending", "excess_path", "phase", "group_delay")


@click.command("spectrum")
@several("--frequency", "GHZ", "Frequency in GHz. [default: 1:200:0.25]", default=["1:200:0.25"])
@several("--elevation", "DEGREES", "Elevation at the lower end.", default=[90], show_default=True)
@single("--atmosphere", "A reference atmosphere of P.835. [default: standard]", metavar="NAME")
@single("--latitude", "The P.835 profile for this latitude.", type=NUMBER, metavar="DEGREES")
@single("--season", "The season at that latitude.", type=choice("summer", "winter"))
@single(
    "--sounding",
    "Your own profile: a table, or a Wyoming, IGRA 2, ARM, GRUAN or P.835 file.",
    type=options.Place(),
    metavar="FILE",
)
@single("--sheet", "The sheet to read, if several of a workbook hold soundings.", metavar="NAME")
@single("--encoding", "The code page of an old text file, such as cp1250.", metavar="NAME")
@single(
    "--cloud",
    "The edition of P.840, for a sounding with liquid water. [default: p840-9]",
    type=CLOUDS,
)
@several("--lower-altitude", "KM", "Where the path begins. [default: the ground]")
@several("--upper-altitude", "KM", "Where the path ends. [default: space]")
@click.option(
    "--variable",
    "variables",
    multiple=True,
    type=choice(*_LOSSES, *_OTHERS),
    metavar="NAME",
    help=f"What to give: {', '.join((*_LOSSES, *_OTHERS))}. May be repeated. [default: the losses]",
)
@picture_options
@options.output(".csv, .xlsx, .nc, .zarr, .png, .pdf or .svg")
@options.quiet
def spectrum_command(
    frequency: Values,
    elevation: Values,
    atmosphere: str | None,
    latitude: float | None,
    season: str | None,
    sounding: Path | None,
    sheet: str | None,
    encoding: str | None,
    cloud: str | None,
    lower_altitude: Values,
    upper_altitude: Values,
    variables: tuple[str, ...],
    picture: dict[str, object],
    outputs: tuple[Path, ...],
    quiet: bool,
) -> None:
    """Tabulate or plot loss against frequency.

    The ray is traced through one profile by P.676-13 Annex 1. For the brightness temperature of
    the sky, add --variable downwelling. With no output, the table is printed.

    Repeat --frequency, --elevation or an altitude for several, or give START:STOP:STEP.

    \b
        itugeo spectrum --frequency 1:1000:0.5 -o spectrum.png
        itugeo spectrum --frequency 10:50:5 --elevation 30 --latitude 52 --season winter
        itugeo spectrum --sounding sounding.csv --variable downwelling -o sky.csv
    """
    if sounding is not None:
        refuse("with --sounding, which is the profile", "atmosphere", "latitude", "season")
    else:
        refuse("without --sounding", "sheet", "encoding", "cloud")
    if atmosphere is not None:
        refuse("with --atmosphere, which names the profile", "latitude", "season")
    check_picture(picture, outputs)
    if outputs:
        checked_targets(outputs, [sounding] if sounding else [])

    from itugeo._saving import save

    if sounding is not None:
        profile = itugeo.read_sounding(sounding, encoding=encoding, sheet=sheet)
    else:
        profile = itugeo.p835.atmosphere(atmosphere or "standard", latitude=latitude, season=season)
    if cloud == "none":
        profile, cloud = profile.drop_vars(_LIQUID, errors="ignore"), None
    path = profile.itu.slant_path(frequency, elevation, lower_altitude, upper_altitude, cloud=cloud)
    if "cloud" in variables and "cloud" not in path:
        raise click.UsageError("--variable cloud needs a --sounding, and its liquid water")
    result = path[list(dict.fromkeys(variables)) or [name for name in _LOSSES if name in path]]
    result = result.compute()
    if sounding is None:
        _credit(result, profile)
    if outputs:
        # With a second dimension to draw, the parts of the loss would crowd the picture.
        shown = list(result) if variables or len(result.dims) == 1 else []
        save(result, outputs, progress=not quiet, shown=shown, picture=picture)
    else:
        print_table(result)
    if not quiet:
        report(result, outputs)


def _credit(result: xr.Dataset, atmosphere: xr.Dataset) -> None:
    """Record which reference atmosphere the result is for."""
    result.attrs["profile"] = title = atmosphere.attrs["title"]
    edition = atmosphere.attrs["editions"].removeprefix("ITU-R ")
    for attrs in (result.attrs, *(variable.attrs for variable in result.data_vars.values())):
        attrs["editions"] += f", {edition}"
        attrs["comment"] = f"{title}. {attrs['comment']}"
