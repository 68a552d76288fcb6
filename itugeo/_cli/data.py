"""`itugeo data`: list, fetch, import and verify the ITU's maps."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from itugeo._cli.messages import one_line

if TYPE_CHECKING:
    from itugeo._maps.install.inventory import FileStatus

_NOTHING_NEEDED = "Everything asked for is already installed."

_skip_landmark_checks = click.option(
    "--skip-landmark-checks",
    is_flag=True,
    help="Accept maps whose mountains, coasts or tropics seem out of place. The cube records it.",
)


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
        if item.state != "absent" and item.advice:
            click.echo(_verdict(item))
    for name, product in PRODUCTS.items():
        if product.superseded_by:
            click.echo(f"{name} is superseded by {product.superseded_by}.")
    click.echo(
        "The superseded cloud maps give much higher loss than the current ones.\n"
        "Get the current maps with `itugeo data fetch 2023`, and use them with `--maps 2023`.\n"
        "Add a month with `itugeo data fetch 2023 --month feb`.\n"
        "The risk of a bad year needs `itugeo data fetch p678`.\n"
        "To download with a browser instead, run `itugeo data fetch 2023 --addresses`."
    )


@data.command("fetch")
@click.argument("what", type=click.Choice(["2023", "p676", "p678"], case_sensitive=False))
@click.option(
    "--month",
    "months",
    multiple=True,
    metavar="MONTH",
    help="Get this month's maps too: 1 to 12 or a name. Repeat it, or separate with commas.",
)
@click.option("--mirror", metavar="URL", help="Another server that has the ITU's file names.")
@click.option(
    "--addresses",
    is_flag=True,
    help="Only list the files still needed, to download with a browser. This uses no network.",
)
@_skip_landmark_checks
def fetch_command(
    what: str,
    months: tuple[str, ...],
    mirror: str | None,
    addresses: bool,
    skip_landmark_checks: bool,
) -> None:
    """Download data from the ITU and convert it.

    2023 is the current annual maps (P.2145-0 and P.840-9) and the coefficients of P.676-13
    Annex 2. p676 is those coefficients alone. p678 is the map for the risk of a bad year. What is
    installed and sound is skipped, and a download that broke off is resumed.
    """
    from itugeo._maps.install import fetch

    month = [one for listed in months for one in listed.split(",")]
    if addresses:
        downloads = fetch.needed(what, month, mirror)
        click.echo(f"{fetch.TERMS}\n{fetch.by_hand(downloads)}" if downloads else _NOTHING_NEEDED)
        return
    try:
        _report(fetch.fetch_data(what, month, mirror, skip_landmark_checks=skip_landmark_checks))
    except fetch.DownloadError as error:
        # Other errors are put on one line, which would run the addresses together.
        click.echo(f"Error: {one_line(error.problem)}\n{error.advice}", err=True)
        click.get_current_context().exit(1)


@data.command("import")
@click.argument("paths", nargs=-1, required=True, type=click.Path())
@click.option("--month", metavar="MONTH", help="The month of maps whose names do not give it.")
@_skip_landmark_checks
def import_command(paths: tuple[str, ...], month: str | None, skip_landmark_checks: bool) -> None:
    """Convert files downloaded from the ITU, with no network.

    PATHS are the ITU's zips as downloaded, folders of them, or unpacked folders: P.2145-0,
    P.840-9, P.836-6 or P.840-8, annual or monthly, P.678-3, and the P.676-13 coefficient files.

    Some shells change the !! in the ITU's file names. It is easiest to put the files in a folder
    of their own, and to run this there:

    \b
        itugeo data import .
    """
    from itugeo._maps.install.importing import import_data

    _report(import_data(paths, month, skip_landmark_checks=skip_landmark_checks))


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


def _periods(items: Sequence[FileStatus]) -> str:
    months = [str(item.month) for item in items if item.month]
    words = ["annual"] if len(months) < len(items) else []
    if months:
        words.append("all months" if len(months) == 12 else f"months {' '.join(months)}")
    return ", ".join(words)


def _size(items: Sequence[FileStatus]) -> str:
    size = sum(item.path.stat().st_size for item in items if item.state != "absent")
    return f"{size / 1e6:.1f} MB" if size else ""


def _verdict(item: FileStatus) -> str:
    if item.state == "newer":
        return f"{item.label}: {item.advice}"
    return ": ".join(filter(None, (item.label, item.state, item.advice)))


def _report(written: Sequence[Path]) -> None:
    for path in written:
        click.echo(f"Wrote {path}")
    if not written:
        click.echo(_NOTHING_NEEDED)
