"""The options that put a user's weather in place of the ITU's maps."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from itugeo._cli.options import single, stacked


def _pairs(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    names: dict[str, str] = {}
    for pair in given:
        ours, _, theirs = pair.partition("=")
        if not (ours and theirs) or ours in names:
            raise click.BadParameter(f"{pair!r} must be OURS=THEIRS, and name a field once")
        names[ours] = theirs
    return names


weather_options: Any = stacked(
    single(
        "--weather",
        "In place of the ITU's maps: the atmosphere and the grid of this NetCDF or Zarr file.",
        type=click.Path(path_type=Path),
        metavar="FILE",
    ),
    click.option(
        "--names",
        multiple=True,
        metavar="OURS=THEIRS",
        callback=_pairs,
        help="Name a field of the weather file, as in temperature=tair. May be repeated.",
    ),
)
