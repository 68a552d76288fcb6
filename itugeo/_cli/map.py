"""`itugeo map`: loss or availability on a grid, from the ITU's maps or a weather file."""

from __future__ import annotations

import math
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import itugeo
from itugeo._cli import options
from itugeo._cli.loss import Question, question_options
from itugeo._cli.messages import print_table, report
from itugeo._cli.options import (
    NUMBER,
    WeatherCommand,
    check_picture,
    checked_weather,
    given,
    picture_options,
    refuse,
    several,
    single,
    weather_options,
)
from itugeo._cli.orbits import skip_bad_sets
from itugeo._cli.processes import cluster, cluster_options, compiling_ahead
from itugeo._countries import country_bounds, country_name
from itugeo._write.targets import PICTURES, checked_targets, format_of

if TYPE_CHECKING:
    import xarray as xr

_STEPS = (0.25, 0.1, 0.05, 0.02, 0.01)
_CELLS_ACROSS = 200


class _Command(options.BoundsCommand, WeatherCommand):
    """Takes bounds with commas, and several weather files after one option."""


def _step_to_suit(country: str) -> float:
    """The coarsest step at which the cells of a country's map are too small to notice."""
    west, south, east, north = country_bounds(country)
    span = max((east - west) % 360 or 360, north - south)
    return next((step for step in _STEPS if span / step >= _CELLS_ACROSS), _STEPS[-1])


def _check_in_view(grid: xr.Dataset, question: Question) -> None:
    """Refuse a region that would be all blank. Its best place is the nearest to the satellite."""
    away = abs((grid.lon.values - question.satellite_longitude + 180) % 360 - 180)
    best = grid.isel(lat=abs(grid.lat.values).argmin(), lon=away.argmin())
    elevation = question.elevation_at(best)
    highest = float(elevation.max())
    if highest < 5 and question.answer(best, elevation).to_dataarray().isnull().all():
        raise ValueError(
            f"the satellite is too low everywhere in this region: at best its elevation is "
            f"{highest:.1f} degrees. Longitude is positive to the east."
        )


def _check_limit(question: Question, at_least: float | list[float]) -> None:
    if not question.gives_availability:
        raise click.UsageError("--at-least is for a map of availability, by --margin or --snr")
    if question.variable == "efficiency":
        refuse("with --at-least, which draws the availability", "variable")
    if not all(
        0 < each <= 100 for each in (at_least if isinstance(at_least, list) else [at_least])
    ):
        raise click.UsageError("--at-least is an availability: above 0, and up to 100 percent")


def _print_coverage(held: xr.DataArray, at_least: float | list[float], country: str | None) -> None:
    share = held.itu.coverage(at_least=at_least, region=country).compute()
    kept = [*share.dims, "at_least", *(["bound"] if share["bound"].any() else [])]
    share = share.drop_vars([name for name in share.coords if name not in kept])
    region = "the map" if country is None else country_name(country)
    if share.ndim:
        click.echo(f"Coverage of {region}, in percent of its area:")
        print_table(share.to_dataset())
    else:
        # Rounded down, so that 100 means all of it.
        figure = (
            f"{'at least ' * ('bound' in kept)}{math.floor(100 * share.item() + 1e-9) / 100:g} %"
        )
        click.echo(
            f"Coverage: {figure} of {region} has an availability of {at_least:.10g} % or more."
        )


@click.command("map", cls=_Command)
@question_options
@skip_bad_sets
@single(
    "--step",
    "The size of a cell. Unless you give it, --country picks one to suit the country.",
    default=_STEPS[0],
    type=NUMBER,
    metavar="DEGREES",
)
@single(
    "--bounds",
    "A region, which may cross the date line. It cuts --weather too. [default: the globe]",
    type=NUMBER,
    nargs=4,
    metavar="WEST SOUTH EAST NORTH",
)
@single("--country", "In place of --bounds: a country, by name or ISO code.", metavar="NAME")
@several(
    "--at-least",
    "PERCENT",
    "With --margin or --snr: print the share of the country, or of the map, that has this "
    "availability, and draw its contour.",
)
@weather_options
@options.output(".nc, .zarr, .tif, .csv, .xlsx, .png, .pdf or .svg", required=True)
@picture_options
@cluster_options
@click.option("--resume", is_flag=True, help="Compute only what the .zarr output still lacks.")
@options.quiet
def map_command(
    step: float,
    bounds: tuple[float, float, float, float] | None,
    country: str | None,
    at_least: float | list[float] | None,
    weather: tuple[Path, ...],
    start: str | None,
    stop: str | None,
    names: dict[str, str],
    outputs: tuple[Path, ...],
    picture: dict[str, Any],
    scheduler: str | None,
    workers: int | None,
    resume: bool,
    quiet: bool,
    **asked: Any,
) -> None:
    """Map loss, sky noise, availability or throughput. Rain is counted only with --rain.

    Repeat --frequency, --elevation, --probability, --margin or --month to add that dimension, or
    give numbers as START:STOP:STEP.

    \b
        itugeo map --frequency 30 --elevation 30 --probability 0.1 --rain -o map.png -o map.nc
        itugeo map --frequency 20 --satellite-longitude 19.2 --margin 6 --rain -o service.png
        itugeo map --frequency 30 --elevation 30 --margin 10 --duration 60 -o fades.png
        itugeo map --country Peru --frequency 20 --elevation 40 --snr 3 --rain --at-least 99.7 \\
            -o peru.png
        itugeo map --frequency 20 --walker 550 53 72 22 --margin 6 --rain --step 1 -o leo.png
        itugeo map --frequency 30 --elevation 30 --weather era5.nc -o loss.nc
    """
    question = Question.of(asked)
    if weather:
        refuse("on a map of --weather: `itugeo sites` gives its statistics", "probability")
        refuse("with --weather: the file's own grid is used", "step", "country")
    files = checked_weather(weather)
    if bounds is not None:
        refuse("with --bounds", "country")
    if country is not None and not given("step"):
        step = _step_to_suit(country)
    if question.needs_elevation and not given("elevation", "satellite_longitude"):
        raise click.UsageError(
            "give --elevation in degrees, or --satellite-longitude, --walker or --orbits"
        )
    check_picture(picture, outputs)
    question.check(outputs, from_maps=not files)
    shown = question.shown
    if at_least is not None:
        _check_limit(question, at_least)
        shown = ["availability"]
        if any(format_of(path) in PICTURES for path in outputs):
            picture = picture | {"contour": at_least}
    checked_targets(outputs, [*files, *question.files], resume)

    click.get_current_context().with_resource(compiling_ahead())

    from itugeo._saving import save
    from itugeo._write.blocks import MEMORY_BYTES, computed

    with cluster(scheduler, workers, quiet), ExitStack() as stack:
        if files:
            whole = stack.enter_context(itugeo.open_weather(files))
            places = options.cut_weather(whole, start, stop, bounds, names)
        else:
            places = itugeo.grid(step, bounds, country=country)
        if not files and question.satellite_longitude is not None:
            _check_in_view(places, question)
        result = question.answer(places, question.elevation_at(places), names)
        is_stored = any(format_of(path) == "zarr" for path in outputs)
        if at_least is not None and result.nbytes <= MEMORY_BYTES and not is_stored:
            result = computed(result, progress=not quiet)  # once, for the files and the coverage
        save(
            result,
            outputs,
            resume=resume,
            progress=not quiet,
            shown=shown,
            picture=picture,
        )
        if at_least is not None:
            _print_coverage(result["availability"], at_least, country)
    if not quiet:
        report(result, outputs, question.notes())
