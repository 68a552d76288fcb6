"""`itugeo data`: list, fetch, import and verify the ITU's maps."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from itugeo._maps.install.inventory import Item


@click.group()
def data() -> None:
    """List, fetch, import and verify the ITU's maps.

    They are kept in the folder that ITUGEO_DATA names, or else in your cache folder.
    """


@data.command("list")
def list_command() -> None:
    """Show which maps are installed, and how to get the others."""
    from itugeo._maps.catalogue import PRODUCTS
    from itugeo._maps.folder import data_folder
    from itugeo._maps.install.inventory import COEFFICIENTS, survey

    items = list(survey())
    rows = [("Name", "Maps", "Content", "Installed", "Size")]
    for name, product in PRODUCTS.items():
        own = [item for item in items if item.name == name]
        installed = _periods([item for item in own if item.state == "ok"])
        absent = "on first use" if product.bundled_periods else "no"
        maps = product.maps or "both"
        rows.append((name, maps, product.subject, installed or absent, _size(own)))
    tables = [item for item in items if item.name == COEFFICIENTS]
    installed = "yes" if all(item.state == "ok" for item in tables) else "no"
    rows.append((COEFFICIENTS, "both", "coefficients of Annex 2", installed, _size(tables)))

    click.echo(f"Cube folder: {data_folder()}\n")
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    click.echo()
    for item in items:
        if item.state in ("damaged", "newer"):
            click.echo(_verdict(item))
    for name, product in PRODUCTS.items():
        if product.superseded_by:
            click.echo(f"{name} is superseded by {product.superseded_by}.")
    click.echo(
        "The superseded cloud maps give much higher loss than the current ones.\n"
        "Get the current maps with `itugeo data fetch 2023`, and use them with `--maps 2023`.\n"
        "Add a month with `itugeo data fetch 2023 --month feb`. "
        "With no network, see `itugeo data import --help`."
    )


@data.command("fetch")
@click.argument("what", type=click.Choice(["2023", "p676"], case_sensitive=False))
@click.option(
    "--month",
    "months",
    multiple=True,
    metavar="MONTH",
    help="Get this month's maps too: 1 to 12 or a name. Repeat it, or separate with commas.",
)
@click.option("--mirror", metavar="URL", help="Another server that has the ITU's file names.")
def fetch_command(what: str, months: tuple[str, ...], mirror: str | None) -> None:
    """Download data from the ITU and convert it.

    2023 is the current annual maps (P.2145-0 and P.840-9) and the coefficients of P.676-13
    Annex 2. p676 is those coefficients alone. What is installed and sound is skipped.
    """
    from itugeo._maps.install.fetch import fetch_data

    written = fetch_data(what, [one for listed in months for one in listed.split(",")], mirror)
    _report(written)


@data.command("import")
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--month", metavar="MONTH", help="The month of maps whose names do not give it.")
def import_command(paths: tuple[Path, ...], month: str | None) -> None:
    """Convert files downloaded from the ITU, with no network.

    PATHS are the ITU's zips as downloaded, folders of them, or unpacked folders: P.2145-0,
    P.840-9, P.836-6 or P.840-8, annual or monthly, and the P.676-13 coefficient files.
    Put a name with !! in single quotes, or the shell will change it.
    """
    from itugeo._maps.install.importing import import_data

    _report(import_data(paths, month))


@data.command("verify")
def verify_command() -> None:
    """Check the installed maps against their checksums.

    A damaged cube of the bundled maps is rebuilt. For any other, the command that repairs
    it is shown, and the exit status is 1.
    """
    from itugeo._maps.folder import data_folder
    from itugeo._maps.install.inventory import verify

    items = []
    for item in verify():
        click.echo(_verdict(item))
        items.append(item)
    if not items:
        click.echo(f"Nothing is installed in {data_folder()} yet.")
    if bad := [item for item in items if item.state in ("damaged", "newer")]:
        raise ValueError(f"{len(bad)} of {len(items)} files cannot be used; {_verdict(bad[0])}")


def _periods(items: Sequence[Item]) -> str:
    months = [str(item.month) for item in items if item.month]
    words = ["annual"] if len(months) < len(items) else []
    if months:
        words.append("all months" if len(months) == 12 else f"months {' '.join(months)}")
    return ", ".join(words)


def _size(items: Sequence[Item]) -> str:
    size = sum(item.path.stat().st_size for item in items if item.state != "absent")
    return f"{size / 1e6:.1f} MB" if size else ""


def _verdict(item: Item) -> str:
    if item.state == "newer":
        return f"{item.label}: {item.advice}"
    return f"{item.label}: {item.state}" + (f": {item.advice}" if item.advice else "")


def _report(written: Sequence[Path]) -> None:
    for path in written:
        click.echo(f"Wrote {path}")
    if not written:
        click.echo("Everything asked for is already installed.")
