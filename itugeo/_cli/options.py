"""The kinds of value that options take, and the options that several commands share."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click.core import ParameterSource

from itugeo._addresses import Address, is_address, located
from itugeo._errors import for_command_line, setting
from itugeo._vocabulary import month_number
from itugeo._write.targets import PICTURES, format_of

if TYPE_CHECKING:
    import xarray as xr

F = TypeVar("F", bound=Callable[..., Any])

_LONGEST_RANGE = 100_000


class Number(click.ParamType):
    """A finite number."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            hint = ""
            if "," in str(value):
                repeat = ", and repeat the option for several" if param and param.multiple else ""
                hint = f": write decimals with a point{repeat}"
            elif str(value)[:1].isdigit() and str(value)[-1:] not in "0123456789":
                hint = ": leave out the unit"
            self.fail(f"{value!r} is not a finite number{hint}", param, ctx)
        return number


class Numbers(Number):
    """A number, or a list from START:STOP:STEP that includes STOP."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if ":" not in str(value):
            return super().convert(value, param, ctx)
        if value.count(":") != 2:
            self.fail(f"{value!r} is not a range: give START:STOP:STEP, as in 10:50:5", param, ctx)
        # In decimal, so that 0.1 steps give 0.3 and not 0.30000000000000004.
        start, stop, step = (Decimal(repr(NUMBER(part, param, ctx))) for part in value.split(":"))
        if step <= 0 or stop < start:
            self.fail(
                f"the range {value} must rise from START to STOP by a STEP above 0", param, ctx
            )
        if (stop - start) / step >= _LONGEST_RANGE:
            self.fail(f"{value} is over {_LONGEST_RANGE:,} values: take a longer step", param, ctx)
        return [float(start + n * step) for n in range(int((stop - start) // step) + 1)]


class Months(click.ParamType):
    """A month, several with commas between, `all`, or where it has a meaning `worst`."""

    name = "month"

    def __init__(self, worst: bool = False) -> None:
        self._takes_worst = worst

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if self._takes_worst and value.lower() == "worst":
            return "worst"
        if value.lower() == "all":
            return list(range(1, 13))
        try:
            months = [month_number(word) for word in value.split(",")]
        except ValueError as error:
            self.fail(str(error), param, ctx)
        return months if len(months) > 1 else months[0]


class Date(click.ParamType):
    """A year, month, day, hour, minute or second, as ISO 8601 writes it."""

    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not re.fullmatch(r"\d{4}(-\d\d(-\d\d([T ]\d\d(:\d\d){0,2})?)?)?", value):
            self.fail(f"{value!r} is not a date such as 2020, 2020-01 or 2020-01-31T06", param, ctx)
        return value.replace(" ", "T")


class BoundsCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Take `--bounds W,S,E,N`, as GIS programs write it, for `--bounds W S E N`."""
        words: list[str] = []
        for word in args:
            if word.startswith("--bounds="):
                words.append("--bounds")
                word = word.removeprefix("--bounds=")
            listed = words[-1:] == ["--bounds"] and word.count(",") == 3
            words += word.split(",") if listed else [word]
        return super().parse_args(ctx, words)


class Place(click.Path):
    """A path, or an address such as s3://bucket/key."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return located(value if is_address(value) else str(super().convert(value, param, ctx)))


NUMBER = Number()


def _joined(ctx: click.Context, param: click.Parameter, given: Sequence[Any]) -> Any:
    """None if not given; a number if given once, for a scalar; or else a list, for a dimension."""
    if len(given) < 2:
        return given[0] if given else None
    return [item for one in given for item in (one if isinstance(one, list) else [one])]


def _only(ctx: click.Context, param: click.Parameter, given: Sequence[Any]) -> Any:
    if len(given) > 1:
        raise click.UsageError(f"{param.opts[-1]} is given {len(given)} times: it takes one value")
    return given[0] if given else None


def several(name: str, metavar: str, help: str, **more: Any) -> Callable[[F], F]:
    """An option that may be repeated, or be a range."""
    more.setdefault("type", Numbers())
    return click.option(name, metavar=metavar, help=help, multiple=True, callback=_joined, **more)


def single(name: str, help: str, default: Any = None, **more: Any) -> Callable[[F], F]:
    """An option that is refused if repeated, where click would drop all but the last."""
    if default is not None:
        more.update(default=[default], show_default=True)
    return click.option(name, help=help, multiple=True, callback=_only, **more)


def choice(*words: str) -> click.Choice[str]:
    return click.Choice(words, case_sensitive=False)


def stacked(*options: Callable[[F], F]) -> Callable[[F], F]:
    """Several options as one decorator, in the order of the help."""

    def decorate(function: F) -> F:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def output(formats: str, required: bool = False) -> Callable[[F], F]:
    return click.option(
        "-o",
        "--output",
        "outputs",
        multiple=True,
        required=required,
        metavar="FILE",
        type=Place(readable=False),
        help="A file, or an address such as s3://bucket/key. "
        f"The suffix picks the format: {formats}. May be repeated.",
    )


quiet = click.option("-q", "--quiet", is_flag=True, help="Show no progress and no notes.")


def given(*names: str) -> list[str]:
    """Those of the parameters that the user typed, spelled as options."""
    source = click.get_current_context().get_parameter_source
    typed = [name for name in names if source(name) is ParameterSource.COMMANDLINE]
    return [f"--{name.replace('_', '-')}" for name in typed]


def refuse(reason: str, *names: str) -> None:
    """Refuse the first of these options that was typed: it has no effect, for this reason."""
    for option in given(*names):
        raise click.UsageError(f"{option} has no effect {reason}")


# The options below, as the keywords that `_plot.save` takes.
_PICTURE_KEYWORDS = ("title", "cmap", "vmin", "vmax", "log", "xscale", "borders", "bars")


def _switch(declaration: str, help: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """An option that is True, False, or None if it was not typed."""
    return click.option(declaration, default=None, help=help)


_PICTURE_OPTIONS = stacked(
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
        chosen = {name: values.pop(name) for name in _PICTURE_KEYWORDS}
        picture = {name: value for name, value in chosen.items() if value is not None}
        return command(*args, picture=picture, **values)

    return _PICTURE_OPTIONS(with_picture)


def check_picture(picture: Mapping[str, object], outputs: Sequence[Path]) -> None:
    """Refuse the options of a picture if no output is one."""
    if picture and not any(format_of(path) in PICTURES for path in outputs):
        name, value = next(iter(picture.items()))
        option = setting(name, value if isinstance(value, bool) else None)
        raise click.UsageError(
            f"{for_command_line(option)} has no effect without a picture: "
            "add an output that ends in .png, .pdf or .svg"
        )


# What only the ITU's statistics can answer.
_OF_THE_MAPS = (
    "snr",
    "rain",
    "walker",
    "orbits",
    "margin",
    "month",
    "maps",
    "lognormal",
    "weibull",
)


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


weather_options = stacked(
    click.option(
        "--weather",
        multiple=True,
        type=Place(),
        metavar="FILE",
        help="In place of the ITU's maps: the weather in NetCDF, Zarr or GRIB, a zip of them, or "
        "a station's log. Takes several files, a pattern such as `era5/*.nc`, or an address.",
    ),
    single("--start", "The weather's first time, such as 2020 or 2020-01-31T06.", type=Date()),
    single("--stop", "Its last time. All of that year, month, day or hour counts.", type=Date()),
    click.option(
        "--names",
        multiple=True,
        metavar="OURS=THEIRS",
        callback=_pairs,
        help="Name a field of the weather file, as in temperature=tair. May be repeated.",
    ),
)


def checked_weather(paths: Sequence[Path | Address]) -> list[Path | Address]:
    """The files of `--weather`, if any. Options that would then have no effect are refused."""
    if not paths:
        refuse("without --weather", "names", "start", "stop")
        return []
    refuse("with --weather, which takes the place of the ITU's statistics", *_OF_THE_MAPS)

    from itugeo._read.weather.opening import weather_files

    return weather_files(paths)


def cut_weather(
    weather: xr.Dataset,
    start: str | None,
    stop: str | None,
    bounds: Sequence[float] | None,
    names: Mapping[str, str],
) -> xr.Dataset:
    """The part that `--start`, `--stop` and `--bounds` ask for."""
    from itugeo._labels.weather.extent import in_period, in_region

    if start or stop:
        weather = in_period(weather, start, stop)
    return weather if bounds is None else in_region(weather, bounds, names)
