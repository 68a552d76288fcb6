"""The options of the command line that style a picture."""

from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from itugeo._cli.options import check_picture, picture_options


def typed(*words):
    found = {}

    @click.command()
    @click.option("--before")
    @picture_options
    @click.option("--after")
    def command(before, after, picture):
        found.update(picture)

    result = CliRunner().invoke(command, words)
    assert result.exit_code == 0, result.output
    return found


def test_the_command_gets_only_what_was_typed():
    assert typed() == {}
    assert typed("--vmin", "0", "--no-borders") == {"vmin": 0, "borders": False}
    assert typed("--title", "Ka", "--log", "--after", "x") == {"title": "Ka", "log": True}


def test_options_are_refused_without_a_picture():
    check_picture({}, [Path("loss.nc")])
    check_picture({"title": "Ka"}, [Path("loss.nc"), Path("loss.PNG")])
    with pytest.raises(click.UsageError, match="--title has no effect without a picture"):
        check_picture({"title": "Ka"}, [])
    with pytest.raises(click.UsageError, match="--no-borders has no effect"):
        check_picture({"borders": False}, [Path("loss.tif")])
