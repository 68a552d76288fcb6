"""The `itugeo` command: its sub-commands, and one line on stderr for whatever goes wrong."""

from __future__ import annotations

import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from itugeo._cli.data import data
from itugeo._cli.diversity import diversity_command
from itugeo._cli.explore import explore_command
from itugeo._cli.map import map_command
from itugeo._cli.messages import one_line
from itugeo._cli.orbits import passes_command
from itugeo._cli.processes import Stopped, stopping_cleanly
from itugeo._cli.series import series_command
from itugeo._cli.sites import sites_command
from itugeo._cli.spectrum import spectrum_command
from itugeo._errors import for_command_line
from itugeo._version import __version__


@click.group(
    "itugeo",
    commands=[
        explore_command,
        map_command,
        sites_command,
        diversity_command,
        series_command,
        passes_command,
        spectrum_command,
        data,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, "--version", message="itugeo %(version)s")
def command() -> None:
    """Loss by gas, cloud, rain and scintillation on radio paths, by ITU-R P.676, P.840 and P.618.

    To begin:

    \b
        itugeo map --frequency 30 --elevation 30 --probability 0.1 --rain -o map.png -o map.nc
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    _print_any_letter()
    try:
        with stopping_cleanly(), _plain_warnings():
            return int(command.main(arguments, "itugeo", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror}" if error.strerror else str(error))
    except ValueError as error:
        return _fail(for_command_line(error))
    except MemoryError:
        return _fail("there is not enough memory: ask for less, or write .nc or .zarr")
    except Stopped as stop:
        click.echo("Stopped.", err=True)
        return 128 + stop.number


def _print_any_letter() -> None:
    """Print a question mark for a letter that the console's code page lacks, and carry on."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="replace")


def _fail(message: str, status: int = 1) -> int:
    click.echo(f"Error: {one_line(message)}", err=True)
    return status


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, as one line with no source code."""
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (line := one_line(for_command_line(message))) not in seen:
            seen.add(line)
            click.echo(f"Warning: {line}", err=True)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
