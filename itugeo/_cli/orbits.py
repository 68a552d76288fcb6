"""The options that give a constellation, and `itugeo passes`."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import click

from itugeo._budget.losses import LOSSES
from itugeo._cli import options
from itugeo._cli.messages import print_table, report
from itugeo._cli.options import NUMBER, choice, refuse, several, single, stacked
from itugeo._cli.site_file import SiteOptions, read_site_file, site_file_options, site_notes
from itugeo._vocabulary import LINK
from itugeo._write.targets import FIELDS, checked_targets, format_of

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr
    from numpy.typing import NDArray

_SECONDS = {"": 1, "s": 1, "min": 60, "h": 3600}
_MOST_TIMES = _MOST_ROWS = 5_000_000


class Shell(NamedTuple):
    """One `--walker`, named as the arguments of `itugeo.walker`."""

    altitude: float
    inclination: float
    planes: int
    per_plane: int
    phasing: float | None = None
    pattern: Literal["delta", "star"] = "delta"


_options: Any = stacked(
    click.option(
        "--walker",
        type=(NUMBER, NUMBER, int, int),
        multiple=True,
        metavar="ALTITUDE INCLINATION PLANES PER_PLANE",
        help="A constellation of circular orbits, in km and degrees. Repeat it for more shells.",
    ),
    single("--phasing", "Walker's F, from 0 to below PLANES. [default: 1]", type=NUMBER),
    single(
        "--pattern",
        "Spread the planes over 360 degrees, or over 180.",
        default="delta",
        type=choice("delta", "star"),
    ),
    single(
        "--orbits",
        "In place of --walker: a file of TLE or OMM.",
        type=options.Place(),
        metavar="FILE",
    ),
    single(
        "--minimum-elevation",
        "A satellite is in view above this. The default gives way to a site's own.",
        default=10,
        type=NUMBER,
        metavar="DEGREES",
    ),
    click.option(
        "--skip-checksums",
        is_flag=True,
        help="With --orbits: take lines whose checksums are wrong, as in elements made by hand.",
    ),
)


def orbit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options. The command gets `walker`, `orbits` and `minimum_elevation`.

    `walker` is a list of shells or None, and `orbits` is a path or None. Options that clash, or
    that could have no effect, are refused here.
    """

    @functools.wraps(command)
    def gathered(*args: Any, **given: Any) -> Any:
        style = {name: given.pop(name) for name in ("phasing", "pattern")}
        shells = [Shell(*numbers, **style) for numbers in given.pop("walker")]
        if shells:
            refuse("with --walker, which gives the satellites", "orbits")
        else:
            refuse("without --walker", "phasing", "pattern")
        del given["skip_checksums"]  # `_satellites` finds it among the command's parameters
        if given["orbits"] is None:
            refuse("without --orbits", "skip_checksums")
        if not shells and given["orbits"] is None:
            refuse("without --walker or --orbits", "minimum_elevation")
        if not options.given("minimum_elevation"):
            given["minimum_elevation"] = None
        return command(*args, walker=shells or None, **given)

    decorated: Callable[..., Any] = _options(gathered)
    return decorated


def skip_bad_sets(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--skip-bad-rows` to a command that has `orbit_options`, and no list of sites."""

    @functools.wraps(command)
    def checked(*args: Any, skip_bad_rows: bool, **given: Any) -> Any:
        if skip_bad_rows and given["orbits"] is None:
            refuse("without --orbits", "skip_bad_rows")
        return command(*args, **given)

    help = "With --orbits: leave out element sets that cannot be used."
    return click.option("--skip-bad-rows", is_flag=True, help=help)(checked)


def _satellites(walker: list[Shell] | None, orbits: Path | None) -> xr.Dataset:
    import xarray as xr

    import itugeo

    if walker:
        return xr.concat([itugeo.walker(**shell._asdict()) for shell in walker], "satellite")
    if orbits is None:
        raise click.UsageError("give the satellites, with --orbits FILE or --walker")
    typed = click.get_current_context().params
    skips = {name: typed.get(name, False) for name in ("skip_bad_rows", "skip_checksums")}
    return itugeo.read_orbits(orbits, **skips)


def shares_at(
    places: xr.Dataset,
    walker: list[Shell] | None,
    orbits: Path | None,
    minimum_elevation: float | None,
    platform_altitude: float | list[float] | None = None,
) -> xr.DataArray:
    """The elevation shares that the values of `orbit_options` give at the places."""
    shares: xr.DataArray = places.itu.elevation_shares(
        _satellites(walker, orbits), minimum_elevation, platform_altitude=platform_altitude
    )
    return shares


@click.command("passes")
@click.argument("file", type=options.Place())
@orbit_options
@single("--start", "In UTC, such as 2026-03-01T12:00. [default: the newest epoch]", metavar="TIME")
@single("--stop", "The last time. [default: a day after the start]", metavar="TIME")
@single("--every", "The step, such as 10s, 5min or 1h.", default="60s", metavar="STEP")
@click.option("--highest", is_flag=True, help="Keep only the highest satellite at each time.")
@single("--platform-altitude", LINK["platform_altitude"].help, type=NUMBER, metavar="KM")
@several("--frequency", "GHZ", "With --probability: add the loss at this frequency.")
@several("--probability", "PERCENT", "Give the loss that is exceeded this share of the time.")
@single("--maps", "The ITU's maps, for the loss.", default="2019", type=choice("2019", "2023"))
@single("--gas", "The method of P.676.", type=choice(*LOSSES["gas"].methods, "none"))
@single("--cloud", "The edition of P.840.", type=choice(*LOSSES["cloud"].methods, "none"))
@site_file_options
@options.output(".csv, .xlsx, .nc or .zarr")
@options.quiet
def passes_command(
    file: Path,
    walker: list[Shell] | None,
    orbits: Path | None,
    minimum_elevation: float | None,
    platform_altitude: float | None,
    start: str | None,
    stop: str | None,
    every: str,
    highest: bool,
    site_options: SiteOptions,
    outputs: tuple[Path, ...],
    quiet: bool,
    **loss: Any,
) -> None:
    """List look angles at your sites while satellites are in view.

    FILE is a list of sites, as for `itugeo sites`. There is one row for each site, time and
    satellite above the minimum elevation. With no output, the table is printed.

    A column of minimum elevations gives each site its own. The option fills its blanks.

    \b
        itugeo passes stations.csv --orbits weather.tle --start 2026-03-01 --stop 2026-03-02
        itugeo passes stations.csv --walker 550 53 1 1 --start 2026-03-01 --every 10s -o out.csv
    """
    if loss["frequency"] is None:
        refuse("without --frequency", *loss)
    elif loss["probability"] is None:
        raise click.UsageError("with --frequency, give --probability too, such as 1 for 1 %")
    if not 0 <= (minimum_elevation or 0) < 90:
        raise click.UsageError("--minimum-elevation must be from 0 to below 90 degrees")
    if outputs:
        checked_targets(outputs, [file, orbits] if orbits else [file])
    if any(format_of(path) in FIELDS for path in outputs):
        raise click.UsageError("passes are a table: write .csv, .xlsx, .nc or .zarr")

    import numpy as np

    from itugeo._questions.sky import lowest_elevations
    from itugeo._saving import save

    satellites = _satellites(walker, orbits)
    times = _times(start, stop, every, satellites)
    sites = read_site_file(file, site_options).drop_vars("elevation", errors="ignore")
    angles = sites.itu.look_angles(satellites, times, platform_altitude=platform_altitude)
    lowest = lowest_elevations(sites, minimum_elevation)
    if "minimum_elevation" in sites.coords:
        angles = angles.assign_coords(minimum_elevation=lowest)
    result = _in_view(angles, np.reshape(lowest.values, (-1, 1, 1)), highest)
    if loss["frequency"] is not None:
        result = _with_loss(result, loss | {"platform_altitude": platform_altitude})
    if any(format_of(path) in ("netcdf", "zarr") for path in outputs):
        result = result.rename_dims(site="sighting")
    if outputs:
        save(result, outputs, progress=not quiet)
    else:
        print_table(result)
    notes = [*site_notes(sites), "Times are UTC, and angles are in free space."]
    if not quiet and loss["frequency"] is not None:
        report(result, outputs, notes)
    elif not quiet:
        written = [f"Wrote {click.format_filename(str(path))}" for path in outputs]
        click.echo("\n".join([*(written or [""]), *notes]))


def _times(
    start: str | None, stop: str | None, every: str, satellites: xr.Dataset
) -> NDArray[np.datetime64]:
    import numpy as np

    from itugeo._questions.sky import utc_times

    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(|s|min|h)", every.strip())
    step = round(1000 * float(found[1]) * _SECONDS[found[2]]) if found else 0
    if not step:
        raise click.UsageError(f"--every {every} is not a step such as 10s, 5min or 1h")
    if start is not None:
        first = utc_times(start)
    elif satellites["epoch"].notnull().any():
        first = satellites["epoch"].max().values.astype("datetime64[m]")
    else:
        raise click.UsageError("give --start, such as 2026-03-01T12:00: --walker has no epoch")
    last = first + np.timedelta64(1, "D") if stop is None else utc_times(stop)
    count = int((last - first) // np.timedelta64(step, "ms")) + 1
    if count < 1:
        raise click.UsageError(f"--stop {stop} is before the start, {first.astype('M8[s]')}")
    if count > _MOST_TIMES:
        raise click.UsageError(f"{count:,} times are too many: take a longer step with --every")
    return first.astype("datetime64[ns]") + np.arange(count) * np.timedelta64(step, "ms")


def _in_view(angles: xr.Dataset, lowest: NDArray[np.float64], highest: bool) -> xr.Dataset:
    """One item along `site` for each sighting, by site and then by time, in bounded memory."""
    import numpy as np
    import xarray as xr

    angles = angles.transpose("site", "time", "satellite")
    pieces, start = [], 0
    for length in angles["elevation"].variable.chunksizes.get("time", [angles.sizes["time"]]):
        window = angles.isel(time=slice(start, start + length)).compute()
        elevation = window["elevation"].fillna(-90).values
        seen = elevation >= lowest
        if highest:
            seen &= elevation.argmax(axis=-1, keepdims=True) == np.arange(seen.shape[-1])
        site, time, satellite = np.nonzero(seen)
        pieces.append(
            [site, time + start, satellite, *(window[name].values[seen] for name in angles)]
        )
        start += length
        if sum(piece[0].size for piece in pieces) > _MOST_ROWS:
            raise click.UsageError(
                f"there are over {_MOST_ROWS:,} sightings: add --highest, or ask for fewer times"
            )
    site, time, satellite, *values = map(np.concatenate, zip(*pieces, strict=True))
    if not site.size:
        limit = "the minimum elevation" if np.ptp(lowest) else f"{lowest.min():g} degrees"
        raise click.ClickException(f"no satellite rises to {limit} at any site at these times")
    order = np.argsort(site, kind="stable")
    rows = angles.coords.to_dataset().drop_dims(["time", "satellite"]).isel(site=site[order])
    rows = rows.drop_vars("site", errors="ignore").assign_coords(
        time=("site", angles["time"].values[time[order]]),
        satellite=("site", angles["satellite"].values[satellite[order]]),
    )
    variables = {
        name: ("site", each[order], angles[name].attrs)
        for name, each in zip(angles, values, strict=True)
    }
    return xr.Dataset(variables, rows.coords, angles.attrs)


def _with_loss(sightings: xr.Dataset, keywords: dict[str, Any]) -> xr.Dataset:
    """The angles, and then the losses along those paths."""
    places = sightings.coords.to_dataset()
    loss = places.itu.attenuation(elevation=sightings["elevation"], **keywords).compute()
    result: xr.Dataset = sightings.assign(loss.drop_vars("elevation").data_vars)
    return result.assign_attrs(loss.attrs)
