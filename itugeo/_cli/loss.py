"""The question that `itugeo map` and `itugeo sites` both ask: its options, checks and answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from itugeo._cli.options import NUMBER, Months, choice, given, refuse, several, single, stacked
from itugeo._write.targets import FIELDS, format_of

if TYPE_CHECKING:
    import xarray as xr

Values = float | list[float] | None

CLOUDS = choice("p840-2", "p840-6", "p840-8", "p840-9", "none")

question_options: Any = stacked(
    several("--frequency", "GHZ", "Frequency in GHz.", required=True),
    several("--elevation", "DEGREES", "Elevation of the path above the horizon."),
    single(
        "--satellite-longitude",
        "In place of --elevation: look at a geostationary satellite this far east.",
        type=NUMBER,
        metavar="DEGREES",
    ),
    several("--probability", "PERCENT", "Give the loss that is exceeded this share of the time."),
    several("--margin", "DB", "In place of --probability: give the availability with this margin."),
    several("--month", "MONTH", "1 to 12, a name, or all. [default: the year]", type=Months()),
    single(
        "--maps",
        "The ITU's maps: 2019 come with the package, and 2023 are in force.",
        default="2019",
        type=choice("2019", "2023"),
    ),
    single(
        "--gas",
        "The method of P.676. [default: annex1, or annex2 with --maps 2023]",
        type=choice("annex1", "annex2", "p676-12", "none"),
    ),
    single(
        "--cloud",
        "The edition of P.840. [default: p840-8 with the 2019 maps, or else p840-9]",
        type=CLOUDS,
    ),
    click.option("--lognormal", is_flag=True, help="Use the log-normal fit of cloud water."),
    click.option("--weibull", is_flag=True, help="Use the Weibull fit of vapour (2023 maps)."),
    single(
        "--variable",
        "What a picture or GeoTIFF shows. [default: total]",
        type=choice("oxygen", "water_vapour", "cloud", "total"),
    ),
)


@dataclass(frozen=True)
class Question:
    """The values of `question_options`."""

    frequency: Values
    elevation: Values
    satellite_longitude: float | None
    probability: Values
    margin: Values
    month: int | list[int] | None
    maps: str
    gas: str | None
    cloud: str | None
    lognormal: bool
    weibull: bool
    variable: str | None

    @property
    def shown(self) -> list[str]:
        return [self.variable] if self.variable else []

    def check(self, outputs: Sequence[Path], from_maps: bool = True) -> None:
        """Refuse options that are missing, that clash, or that could have no effect."""
        if self.satellite_longitude is not None:
            refuse("with --satellite-longitude, which sets the elevation", "elevation")
        if self.margin is not None:
            refuse("with --margin, which finds the probability", "probability")
            refuse("with --margin, which gives the availability alone", "variable")
            unfit = given("lognormal", "weibull")
            unfit += [
                f"--{part} none" for part in ("gas", "cloud") if getattr(self, part) == "none"
            ]
            if unfit:
                raise click.UsageError(f"{unfit[0]} cannot be used with --margin: drop one")
        elif from_maps and self.probability is None:
            raise click.UsageError(
                "give --probability, such as 1 for the loss exceeded 1 % of the time, or --margin"
            )
        if self.gas == self.cloud == "none":
            raise click.UsageError("--gas none with --cloud none leaves nothing to compute")
        if self.gas == "none":
            refuse("with --gas none", "weibull")
        if self.cloud == "none":
            refuse("with --cloud none", "lognormal")
        if not any(format_of(path) in FIELDS for path in outputs):
            refuse("without a picture or a GeoTIFF among the outputs", "variable")

    def answer(
        self, places: xr.Dataset, elevation: Any, names: dict[str, str] | None = None
    ) -> xr.Dataset:
        """The loss or the availability at the places, lazy where they are."""
        methods = {"gas": self.gas, "cloud": self.cloud}
        keywords: dict[str, Any] = {part: way for part, way in methods.items() if way != "none"}
        keywords |= {"frequency": self.frequency, "elevation": elevation, "names": names or None}
        keywords |= {"month": self.month, "maps": self.maps}
        if self.margin is not None:
            from itugeo._saving import as_dataset

            return as_dataset(places.itu.availability(self.margin, **keywords))
        keywords |= {name: True for name in ("lognormal", "weibull") if getattr(self, name)}
        if self.gas == "none":
            method = places.itu.cloud_attenuation
        else:
            method = places.itu.gas_attenuation if self.cloud == "none" else places.itu.attenuation
        result: xr.Dataset = method(probability=self.probability, **keywords)
        return result

    def elevation_at(self, places: xr.Dataset) -> Any:
        """The elevation that the options give: as typed, or towards the satellite."""
        if self.satellite_longitude is None:
            return self.elevation
        return places.itu.geostationary_elevation(self.satellite_longitude)

    def notes(self) -> list[str]:
        """What the reader of the answer must be told."""
        notes = []
        if self.margin is not None:
            notes.append(
                "Where the maps' probabilities end, bound is 1 for 'at least' or -1 for 'at most'."
            )
        if "none" in (self.gas, self.cloud):
            notes.append(f"{'Gas' if self.gas == 'none' else 'Cloud'} loss is left out.")
        return notes
