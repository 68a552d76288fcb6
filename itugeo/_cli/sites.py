"""`itugeo sites`: loss or availability for each row of a table of places."""

from __future__ import annotations

import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import itugeo
from itugeo._cli import options
from itugeo._cli.loss import Question, question_options
from itugeo._cli.messages import print_table, report
from itugeo._cli.options import (
    WeatherCommand,
    check_picture,
    checked_weather,
    picture_options,
    weather_options,
)
from itugeo._cli.processes import compiling_ahead
from itugeo._cli.site_file import (
    GROUND,
    SiteOptions,
    read_site_file,
    refuse_other_elevations,
    site_file_options,
    site_names,
    site_notes,
    warn_of_low_paths,
)
from itugeo._errors import ItugeoWarning
from itugeo._vocabulary import LINK
from itugeo._write.targets import checked_targets

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._labels.variables import Names

    Elevation = float | list[float] | xr.DataArray | None


@click.command("sites", cls=WeatherCommand)
@click.argument("file", type=options.Place())
@question_options
@site_file_options
@weather_options
@picture_options
@options.output(".csv, .xlsx, .geojson, .nc, .zarr, .png, .pdf or .svg")
@options.quiet
def sites_command(
    file: Path,
    site_options: SiteOptions,
    weather: tuple[Path, ...],
    start: str | None,
    stop: str | None,
    names: dict[str, str],
    picture: dict[str, object],
    outputs: tuple[Path, ...],
    quiet: bool,
    **asked: Any,
) -> None:
    """Tabulate loss, availability or throughput at your sites.

    FILE is a table (CSV or other text, XLSX or JSON) with columns for latitude and longitude, or a
    file of points (GeoJSON, KML, KMZ, a shapefile or a GeoPackage). All its columns are kept, and
    its rows stay in order. With no output, the table is printed.

    A column of altitudes is used where it is filled, and P.1511 elsewhere. A column of elevation
    angles is used where it is filled, and --elevation or --satellite-longitude elsewhere. The
    notes under the table say which column served as what.

    With --weather, the result is the series of loss at each site. Add --probability for the loss
    that the series exceeds for that share of its time.

    Repeat --frequency, --elevation, --probability, --margin or --month for more rows, or give
    numbers as START:STOP:STEP.

    \b
        itugeo sites stations.csv --frequency 20 --frequency 30 --elevation 30 --probability 1
        itugeo sites stations.csv --frequency 30 --satellite-longitude 19.2 --margin 3 -o out.xlsx
        itugeo sites stations.csv --frequency 30 --elevation 30 --probability 0.1 --rain --risk 10
        itugeo sites stations.csv --frequency 30 --elevation 30 --weather era5.nc --probability 1
    """
    question = Question.of(asked)
    files = checked_weather(weather)
    question.check(outputs, from_maps=not files)
    check_picture(picture, outputs)
    if outputs:
        checked_targets(outputs, [file, *files, *question.files])

    click.get_current_context().with_resource(compiling_ahead())

    from itugeo._questions.sky import lowest_elevations
    from itugeo._saving import save

    needs_elevation = question.needs_elevation
    sites = read_site_file(file, site_options, needs_angle=needs_elevation)
    elevation = site_elevations(sites, question, from_maps=not files) if needs_elevation else None
    places = sites.drop_vars("elevation", errors="ignore")
    if files:
        with itugeo.open_weather(files) as whole:
            part = options.cut_weather(whole, start, stop, None, names)
            result = _from_weather(part, names, places, question, elevation)
    else:
        result = question.answer(places, elevation)
    if "elevation" in sites.coords and needs_elevation:
        result["elevation"].attrs.update(sites["elevation"].attrs)
    if "minimum_elevation" in sites.coords and not needs_elevation:
        lowest = lowest_elevations(sites, question.minimum_elevation)
        result = result.assign_coords(minimum_elevation=lowest)
    result = with_site_record(result.compute(), sites)
    if outputs:
        save(result, outputs, progress=not quiet, shown=question.shown, picture=picture)
    else:
        print_table(result)
    warn_of_blanks(result, from_maps=not files)
    warn_of_low_paths(sites, elevation)
    if not quiet:
        report(result, outputs, [*site_notes(sites), *question.notes()])


def _from_weather(
    weather: xr.Dataset, names: Names, sites: xr.Dataset, question: Question, elevation: Elevation
) -> xr.Dataset:
    """The series of loss at each site, or its statistics."""
    from itugeo._questions.site_weather import loss_at_sites

    of_each_moment = dataclasses.replace(question, probability=None)
    terminals = {
        key: each.variable
        for key, each in sites.coords.items()
        if key in LINK or "quantity" in each.attrs
        if each.attrs.get("quantity") != "probability"
    }

    def loss(air: xr.Dataset, names: Names) -> xr.Dataset:
        return of_each_moment.answer(air.assign_coords(terminals), elevation, names)

    result = loss_at_sites(weather, sites, loss, names or None)
    if question.probability is not None:
        result = result.itu.statistics(question.probability)
    return result.compute()


def with_site_record(result: xr.Dataset, sites: xr.Dataset) -> xr.Dataset:
    """The result, saying how the list was read."""
    editions = result.attrs["editions"]
    if GROUND in sites["altitude"].attrs.get("source", "") and GROUND not in editions:
        result = result.assign_attrs(editions=f"{editions}, {GROUND}")
    return result.assign_attrs({f"site_{key}": text for key, text in sites.attrs.items()})


def site_elevations(sites: xr.Dataset, question: Question, from_maps: bool) -> Elevation:
    """The table's own elevations where it has them, and those of the options elsewhere."""
    blank = sites["elevation"].isnull().values if "elevation" in sites.coords else None
    if blank is not None and not blank.any():
        refuse_other_elevations(sites)
        return sites["elevation"].reset_coords(drop=True)
    fallback: Elevation = question.elevation_at(sites.drop_vars("elevation", errors="ignore"))
    if fallback is None:
        lacking = "the table has no column of elevations"
        if blank is not None:
            lacking = f"{site_names(sites, blank)} no elevation in the table"
        raise click.UsageError(f"{lacking}: give --elevation in degrees, or --satellite-longitude")
    if blank is None:
        return fallback
    if isinstance(fallback, list):
        raise click.UsageError("--elevation fills the blanks of the table's column: give it once")
    if question.elevation is not None and from_maps:
        # A number outside the method's range is an error; as part of a field it would be a blank.
        question.answer(sites.drop_vars("elevation").isel(site=[0]), fallback)
    own = sites["elevation"].reset_coords(drop=True)
    filled = own.copy(data=own.variable.fillna(getattr(fallback, "variable", fallback)).values)
    if angle := getattr(fallback, "attrs", {}).get("angle"):
        filled.attrs["angle"] = angle
    return filled


def warn_of_blanks(result: xr.Dataset, from_maps: bool) -> None:
    last = result["fades" if "fades" in result.data_vars else list(result.data_vars)[-1]]
    blank = last.isnull().all([dim for dim in last.dims if dim != "site"]).values
    if blank.any():
        why = "the elevation is too low for the method"
        if result.attrs.keys() & {"risk_method", "fade_method"}:
            why = "the elevation or the outage is outside the range of the method"
        if not from_maps:
            why += ", or the weather has only gaps there"
        message = f"{site_names(result, blank)} no result: {why}"
        warnings.warn(message, ItugeoWarning, stacklevel=1)
