"""`itugeo explore`: serve the live map."""

from __future__ import annotations

import webbrowser
from pathlib import Path
from typing import Any

import click

from itugeo._budget.losses import LOSSES, parts_of_total
from itugeo._cli.loss import CLOUDS, rain_option
from itugeo._cli.options import NUMBER, BoundsCommand, Place, choice, refuse, single, stacked
from itugeo._cli.site_file import SiteOptions, read_site_file, site_file_options, site_notes
from itugeo._vocabulary import LINK

_NUMBERS = {
    "frequency": ("GHZ", "Frequency in GHz. [default: 30]"),
    "elevation": ("DEGREES", "Elevation of the path above the horizon. [default: 30]"),
    "satellite_longitude": ("DEGREES", "In place of --elevation: a geostationary satellite."),
    "probability": ("PERCENT", "Show the loss exceeded this share of the time. [default: 0.1]"),
    "margin": ("DB", "In place of --probability: show the availability with this margin."),
    **{
        name: (LINK[name].metavar, LINK[name].help)
        for name in ("tilt", "antenna_diameter", "antenna_efficiency", "system_temperature")
    },
}
_number_options: Any = stacked(
    *(
        single(f"--{name.replace('_', '-')}", help, type=NUMBER, metavar=metavar)
        for name, (metavar, help) in _NUMBERS.items()
    )
)


@click.command("explore", cls=BoundsCommand)
@click.argument("file", type=Place(), required=False)
@_number_options
@rain_option
@click.option("--scintillation/--no-scintillation", default=True, help="Count it with --rain.")
@click.option("--extrapolate", is_flag=True, help="Take --rain on from 55 to 100 GHz.")
@single("--month", "The worst month. [default: the year]", type=choice("worst"))
@single("--maps", "The set of the ITU's maps. [default: 2019]", type=choice("2019", "2023"))
@single("--gas", "The method of P.676.", type=choice(*LOSSES["gas"].methods, "none"))
@single("--cloud", "The edition of P.840.", type=CLOUDS)
@single("--variable", "The loss to show. [default: total]", type=choice(*parts_of_total(), "total"))
@single(
    "--bounds",
    "The region to start on. [default: that of the sites, or the globe]",
    type=NUMBER,
    nargs=4,
    metavar="WEST SOUTH EAST NORTH",
)
@single("--country", "In place of --bounds: a country, by name or ISO code.", metavar="NAME")
@site_file_options
@single("--port", "The port to serve on. [default: any free one]", type=click.IntRange(0, 65535))
@single(
    "--host",
    "The address to listen on. There is no password: whoever can reach it sees the sites.",
    default="127.0.0.1",
    metavar="ADDRESS",
)
@click.option("--browser/--no-browser", default=True, help="Open the page in a browser.")
def explore_command(
    file: Path | None,
    site_options: SiteOptions,
    bounds: tuple[float, float, float, float] | None,
    country: str | None,
    port: int | None,
    host: str,
    browser: bool,
    **asked: Any,
) -> None:
    """Serve a live map of loss or availability, until Ctrl-C. It needs the extra `explore`.

    The options set where the controls start. FILE is a list of sites to show, as for
    `itugeo sites`.

    \b
        itugeo explore --rain
        itugeo explore stations.csv --frequency 20 --satellite-longitude 19.2 --margin 6 --rain
    """
    from itugeo._explore import require_panel
    from itugeo._explore.link import LinkScene, first_box
    from itugeo._explore.scene import Sites

    require_panel()
    from itugeo._explore.page import serve

    scene = LinkScene.of(asked)
    if file is None:
        refuse("without a FILE of sites", *SiteOptions._fields)
        sites = Sites(None)
    else:
        listed = read_site_file(file, site_options, needs_angle=False)
        click.echo("\n".join(site_notes(listed)))
        sites = Sites(listed)

    def ready(address: str) -> None:
        click.echo(f"The explorer is at {address}\nPress Ctrl-C to stop it.")
        if browser:
            webbrowser.open(address)

    serve(scene, first_box(sites, bounds, country), sites, host, port or 0, ready)
