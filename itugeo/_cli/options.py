"""The kinds of value that options take, and the options that several commands share."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from itugeo._vocabulary import month_number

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
        type=click.Path(path_type=Path, readable=False),
        help=f"Where to write. The suffix picks the format: {formats}. May be repeated.",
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
