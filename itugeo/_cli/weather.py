"""The options that put a user's weather in place of the ITU's maps."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from itugeo._cli.options import refuse, stacked

# What only the ITU's statistics can answer.
_OF_THE_MAPS = ("rain", "walker", "orbits", "margin", "month", "maps", "lognormal", "weibull")


class WeatherCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Take `--weather a.nc b.nc`, which is what a shell makes of `--weather *.nc`."""
        has_argument = any(isinstance(param, click.Argument) for param in self.params)
        if has_argument and args and args[0].startswith("-"):
            return super().parse_args(ctx, args)  # the word after a file may be that argument
        words: list[str] = []
        for word in args:
            if words[-2:-1] == ["--weather"] and not word.startswith("-"):
                words.append("--weather")
            words.append(word)
        return super().parse_args(ctx, words)


def _pairs(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    names: dict[str, str] = {}
    for pair in given:
        ours, _, theirs = pair.partition("=")
        if not (ours and theirs) or ours in names:
            raise click.BadParameter(f"{pair!r} must be OURS=THEIRS, and name a field once")
        names[ours] = theirs
    return names


weather_options: Any = stacked(
    click.option(
        "--weather",
        multiple=True,
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="In place of the ITU's maps: the weather in NetCDF, Zarr or GRIB, a zip of them, or "
        "a station's log. Takes several files, or a pattern such as `era5/*.nc`.",
    ),
    click.option(
        "--names",
        multiple=True,
        metavar="OURS=THEIRS",
        callback=_pairs,
        help="Name a field of the weather file, as in temperature=tair. May be repeated.",
    ),
)


def checked_weather(paths: Sequence[Path]) -> list[Path]:
    """The files of `--weather`, if any. Options that would then have no effect are refused."""
    if not paths:
        refuse("without --weather", "names")
        return []
    refuse("with --weather, which takes the place of the ITU's statistics", *_OF_THE_MAPS)

    from itugeo._read.weather.opening import weather_files

    return weather_files(paths)
