"""The options that style a picture, for every command that can write one."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from itugeo._cli.options import NUMBER, choice, single, stacked
from itugeo._errors import for_command_line, setting
from itugeo._write.targets import PICTURES, format_of

# The options below, as the keywords that `_plot.save` takes.
_KEYWORDS = ("title", "cmap", "vmin", "vmax", "log", "xscale", "borders", "bars")


def _switch(declaration: str, help: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """An option that is True, False, or None if it was not typed."""
    return click.option(declaration, default=None, help=help)


_OPTIONS = stacked(
    single("--title", "The title of a picture.", metavar="TEXT"),
    single("--cmap", "A colour map of Matplotlib's, such as magma.", metavar="NAME"),
    single("--vmin", "The lowest value on a picture's scale.", type=NUMBER),
    single("--vmax", "The highest value on a picture's scale.", type=NUMBER),
    _switch("--log/--no-log", "Draw the values on a logarithmic scale, or on a linear one."),
    single("--xscale", "The horizontal axis of curves.", type=choice("linear", "log")),
    _switch("--borders/--no-borders", "Draw country borders. [default: on regional maps]"),
    _switch("--bars/--no-bars", "Draw the losses at few sites as bars, or on a map."),
)


def picture_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options. The command gets those that were typed as one dict, `picture`."""

    @functools.wraps(command)
    def with_picture(*args: Any, **values: Any) -> Any:
        chosen = {name: values.pop(name) for name in _KEYWORDS}
        picture = {name: value for name, value in chosen.items() if value is not None}
        return command(*args, picture=picture, **values)

    return _OPTIONS(with_picture)


def check_picture(picture: Mapping[str, object], outputs: Sequence[Path]) -> None:
    """Refuse the options of a picture if no output is one."""
    if picture and not any(format_of(Path(path)) in PICTURES for path in outputs):
        name, value = next(iter(picture.items()))
        option = setting(name, value if isinstance(value, bool) else None)
        raise click.UsageError(
            f"{for_command_line(option)} has no effect without a picture: "
            "add an output that ends in .png, .pdf or .svg"
        )
