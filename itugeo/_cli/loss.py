"""The question that `itugeo map` and `itugeo sites` both ask: its options, checks and answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from itugeo._budget.losses import LOSSES, parts_of_total
from itugeo._cli.options import NUMBER, Months, choice, given, refuse, several, single, stacked
from itugeo._cli.orbits import Shell, orbit_options, shares_at
from itugeo._vocabulary import LINK
from itugeo._write.targets import FIELDS, format_of

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._labels.variables import Names

Values = float | list[float] | None

CLOUDS = choice(*LOSSES["cloud"].methods, "none")
_NOISE = ("sky_temperature", "noise_rise")
_FADES = ("fades", "fade_time", "fade_fraction", "time_fraction")
_THROUGHPUT = ("efficiency", "availability")


def _serving(*subjects: str) -> list[str]:
    """The parameters of the link that bear on these losses, or on "noise"."""
    return [name for name, row in LINK.items() if set(row.serves) & set(subjects)]


def _option(name: str) -> Callable[[Any], Any]:
    row = LINK[name]
    default = "" if row.default is None else f" [default: {row.default:g}]"
    return several(f"--{name.replace('_', '-')}", row.metavar, row.help + default)


_path_options: Any = stacked(
    several("--frequency", "GHZ", "Frequency in GHz.", required=True),
    several("--elevation", "DEGREES", "Elevation of the path above the horizon."),
    single(
        "--angle",
        "Whether --elevation is that of the ray or of the straight line. [default: apparent]",
        type=choice("apparent", "free_space"),
    ),
    single(
        "--satellite-longitude",
        "In place of --elevation: look at a geostationary satellite this far east.",
        type=NUMBER,
        metavar="DEGREES",
    ),
    *(_option(name) for name, row in LINK.items() if not row.serves),
)
_statistic_options: Any = stacked(
    several("--probability", "PERCENT", "Give the loss that is exceeded this share of the time."),
    several("--margin", "DB", "In place of --probability: give the availability with this margin."),
    several(
        "--snr",
        "DB",
        "In place of --margin: give the throughput of an adaptive link that has this Es/N0 with no "
        "atmosphere.",
    ),
    single(
        "--modes",
        "With --snr: a table with the columns threshold and efficiency. [default: dvb-s2]",
        metavar="FILE",
    ),
    several(
        "--month",
        "MONTH",
        "1 to 12, a name, all, or worst. [default: the year]",
        type=Months(worst=True),
    ),
)
rain_option: Any = click.option(
    "--rain",
    is_flag=False,
    flag_value="p618-14",
    type=choice(*LOSSES["rain"].methods),
    help="Add rain and scintillation, by P.618-14 or by the edition that follows.",
)
_rain_options: Any = stacked(
    *map(_option, _serving(*LOSSES)),
    click.option(
        "--scintillation/--no-scintillation",
        default=True,
        help="Without scintillation, the statistics of rain go on under 4 GHz.",
    ),
    click.option("--extrapolate", is_flag=True, help="Take --rain on from 55 to 100 GHz."),
)
_year_options: Any = stacked(
    several(
        "--risk",
        "PERCENT",
        "With --probability and --rain: give the loss that is enough in all but this share of "
        "years. It needs `itugeo data fetch p678`.",
    ),
    several(
        "--availability",
        "PERCENT",
        "With --margin: give the share of years that miss this availability. It counts rain, and "
        "needs the same map.",
    ),
    several(
        "--duration",
        "SECONDS",
        "With --margin: give the fades of a year that last longer than this. It counts rain.",
    ),
)
_noise_options: Any = stacked(
    click.option("--sky-noise", is_flag=True, help="Add the sky's noise temperature, and draw it."),
    *map(_option, _serving("noise")),
)
_method_options: Any = stacked(
    single(
        "--maps",
        "The ITU's maps: 2019 come with the package, and 2023 are in force. [default: 2019]",
        type=choice("2019", "2023"),
    ),
    single(
        "--gas",
        "The method of P.676. [default: annex1, or annex2 with --maps 2023]",
        type=choice(*LOSSES["gas"].methods, "none"),
    ),
    single(
        "--cloud",
        "The edition of P.840. [default: p840-8 with the 2019 maps, or else p840-9]",
        type=CLOUDS,
    ),
)
_fit_options: Any = stacked(
    click.option("--lognormal", is_flag=True, help="Use the log-normal fit of cloud water."),
    click.option("--weibull", is_flag=True, help="Use the Weibull fit of vapour (2023 maps)."),
)
series_options: Any = stacked(
    _path_options,
    click.option("--rain/--no-rain", default=True, help="Count rain and scintillation, or not."),
    _rain_options,
    _method_options,
)
question_options: Any = stacked(
    _path_options,
    _statistic_options,
    rain_option,
    _rain_options,
    _year_options,
    _noise_options,
    _method_options,
    _fit_options,
    orbit_options,
    click.option(
        "--range-loss",
        is_flag=True,
        help="With a constellation: --margin or --snr holds at the zenith, and shrinks with range.",
    ),
    single(
        "--variable",
        "What a picture or GeoTIFF shows. [default: total]",
        type=choice(*parts_of_total(), "total", *_NOISE, *_FADES, *_THROUGHPUT),
    ),
)


@dataclass(frozen=True, kw_only=True)
class Question:
    """The values of `question_options`. Those that a command does not have are None."""

    frequency: Values
    elevation: Values
    angle: str | None
    satellite_longitude: float | None
    probability: Values
    margin: Values
    snr: Values
    modes: str | None
    month: int | list[int] | str | None
    rain: str | bool | None
    scintillation: bool
    extrapolate: bool
    risk: Values
    availability: Values
    duration: Values
    sky_noise: bool
    maps: str | None
    gas: str | None
    cloud: str | None
    lognormal: bool
    weibull: bool
    walker: list[Shell] | None
    orbits: Path | None
    minimum_elevation: float | None
    range_loss: bool
    variable: str | None
    link: dict[str, Values]  # those of its parameters that were given

    @classmethod
    def of(cls, options: dict[str, Any]) -> Question:
        options = {each.name: None for each in fields(cls) if each.name != "link"} | options
        link = {name: options[name] for name in LINK if options.get(name) is not None}
        if options["availability"] is not None or options["duration"] is not None:
            options = options | {"rain": options["rain"] or "p618-14"}
        return cls(
            link=link, **{name: value for name, value in options.items() if name not in LINK}
        )

    @property
    def needs_elevation(self) -> bool:
        """False for a constellation, which has its own elevations."""
        return self.walker is None and self.orbits is None

    @property
    def shown(self) -> list[str]:
        if self.variable:
            return [self.variable]
        return ["sky_temperature"] if self.sky_noise else []

    @property
    def gives_availability(self) -> bool:
        """Whether the answer is how often a link holds, and neither a loss nor of years."""
        has_link = self.margin is not None or self.snr is not None
        return has_link and self.availability is None and self.duration is None

    @property
    def files(self) -> list[Path]:
        """Those that the options name, which no output may replace."""
        return [Path(each) for each in (self.orbits, self.modes) if each]

    @property
    def _with_noise(self) -> bool:
        return self.sky_noise or "system_temperature" in self.link or self.variable in _NOISE

    def check(self, outputs: Sequence[Path], from_maps: bool = True) -> None:
        """Refuse options that are missing, that clash, or that could have no effect."""
        self._check_years()
        self._check_throughput()
        if not self.needs_elevation:
            reason = "with a constellation, which sets the elevations"
            refuse(reason, "elevation", "satellite_longitude", "angle")
            if not self.gives_availability:
                reason = "on the loss to a constellation, which is the total alone"
                refuse(reason, "variable", "sky_noise", "system_temperature")
        if self.needs_elevation or not self.gives_availability:
            refuse("without both --margin and a constellation", "range_loss")
        if self.satellite_longitude is not None:
            refuse("with --satellite-longitude, which sets the elevation", "elevation", "angle")
        if self.margin is not None:
            refuse("with --margin, which finds the probability", "probability")
            if self.duration is None:
                refuse("with --margin, which gives one variable", "variable", "sky_noise")
            for option in given("lognormal", "weibull"):
                raise click.UsageError(f"{option} cannot be used with --margin: drop one")
        elif from_maps and self.probability is None and self.snr is None:
            raise click.UsageError(
                "give --probability, such as 1 for the loss exceeded 1 % of the time, or --margin"
            )
        if not self._with_noise:
            refuse("without --sky-noise or --system-temperature", "mean_radiating_temperature")
        if self.variable == "noise_rise" and "system_temperature" not in self.link:
            raise click.UsageError("--variable noise_rise needs --system-temperature")
        self._check_losses()
        if not any(format_of(path) in FIELDS for path in outputs):
            refuse("without a picture or a GeoTIFF among the outputs", "variable")

    def _check_years(self) -> None:
        if not self.needs_elevation:
            reason = "with a constellation: its method is for a fixed path"
            refuse(reason, "risk", "availability", "duration")
        if self.probability is None:
            refuse("without --probability. For the risk of a margin, give --availability", "risk")
        if self.margin is None:
            refuse("without --margin", "availability", "duration")
        for option in given("risk", "availability", "duration"):
            refuse(f"with {option}, which is for whole years", "month")
        if self.duration is not None:
            refuse("with --duration, which gives the fades", "availability", "sky_noise")
            refuse("with --duration, whose method ends at 50 GHz", "extrapolate")
            if self.variable not in (None, *_FADES):
                raise click.UsageError(f"with --duration, --variable is one of {', '.join(_FADES)}")
        elif self.variable in _FADES:
            raise click.UsageError(f"--variable {self.variable} needs --margin and --duration")

    def _check_throughput(self) -> None:
        if self.snr is None:
            refuse("without --snr", "modes")
            if self.variable in _THROUGHPUT:
                raise click.UsageError(f"--variable {self.variable} needs --snr")
            return
        others = "margin", "probability", "sky_noise", "lognormal", "weibull"
        refuse("with --snr, which gives the throughput", *others)
        if self.variable not in (None, *_THROUGHPUT):
            raise click.UsageError(f"with --snr, --variable is {' or '.join(_THROUGHPUT)}")

    def _check_losses(self) -> None:
        if not self.rain:
            if self.gas == self.cloud == "none":
                raise click.UsageError("--gas none with --cloud none leaves nothing to compute")
            refuse("without --rain", *_serving("rain", "scintillation"), "extrapolate", "risk")
            if not self.scintillation:
                raise click.UsageError("--no-scintillation has no effect without --rain")
        if not self.scintillation:
            refuse("with --no-scintillation", *_serving("scintillation"))
        for name in ("gas", "cloud"):
            if getattr(self, name) == "none":
                refuse(f"with --{name} none", *LOSSES[name].switches, *_serving(name))

    def _keywords(self) -> dict[str, Any]:
        """Those that `attenuation`, `sky_noise` and `availability` share."""
        names = ["frequency", "angle", "month", "maps", "gas", "cloud", "rain", "scintillation"]
        switches = [name for name in ("extrapolate", "lognormal", "weibull") if getattr(self, name)]
        link = {name: value for name, value in self.link.items() if name not in _serving("noise")}
        return {name: getattr(self, name) for name in (*names, *switches)} | link

    def answer(self, places: xr.Dataset, elevation: Any, names: Names = None) -> xr.Dataset:
        """The loss or the availability at the places, lazy where they are."""
        keywords = self._keywords() | {"elevation": elevation, "names": names or None}
        if not self.needs_elevation:
            orbits = self.walker, self.orbits, self.minimum_elevation
            keywords["shares"] = shares_at(places, *orbits, self.link.get("platform_altitude"))
        temperatures = {name: self.link.get(name) for name in _serving("noise")}
        if self.availability is not None or self.duration is not None:
            return self._of_years(places, keywords | temperatures)
        if self.gives_availability:
            return self._availability(places, keywords | temperatures)
        keywords |= {"probability": self.probability, "risk": self.risk}
        result: xr.Dataset = places.itu.attenuation(**keywords)
        if self._with_noise:
            noise = places.itu.sky_noise(**keywords, **temperatures)
            result = result.assign(noise.data_vars)
            result.attrs.update({key: noise.attrs[key] for key in ("editions", "noise_method")})
        return result

    def series(
        self, places: xr.Dataset, elevation: Any, time: xr.DataArray, seed: int
    ) -> xr.Dataset:
        keywords = self._keywords() | {"elevation": elevation, "time": time, "seed": seed}
        del keywords["month"]
        result: xr.Dataset = places.itu.time_series(**keywords)
        return result

    def _availability(self, places: xr.Dataset, keywords: dict[str, Any]) -> xr.Dataset:
        import xarray as xr

        from itugeo._saving import as_dataset

        name, words = ("margin", "margin") if self.snr is None else ("snr", "Es/N0")
        level = getattr(self, name)
        if self.range_loss:
            label = f"zenith_{name}"
            attrs = {"long_name": f"{words} at the zenith", "units": "dB"}
            zenith = xr.DataArray(level, dims=[label] * isinstance(level, list), attrs=attrs)
            level = zenith.assign_coords({label: zenith}) - keywords["shares"]["range_loss"]
        if self.snr is None:
            return as_dataset(places.itu.availability(level, **keywords))
        return as_dataset(places.itu.throughput(level, modes=self.modes or "dvb-s2", **keywords))

    def _of_years(self, places: xr.Dataset, keywords: dict[str, Any]) -> xr.Dataset:
        from itugeo._saving import as_dataset

        del keywords["month"]
        if self.duration is not None:
            return as_dataset(places.itu.fades(self.margin, duration=self.duration, **keywords))
        return as_dataset(places.itu.risk(self.margin, availability=self.availability, **keywords))

    def elevation_at(self, places: xr.Dataset) -> Any:
        """The elevation that the options give: as typed, or towards the satellite."""
        if self.satellite_longitude is None:
            return self.elevation
        return places.itu.geostationary_elevation(
            self.satellite_longitude, platform_altitude=self.link.get("platform_altitude")
        )

    def notes(self) -> list[str]:
        """What the reader of the answer must be told, beyond the result's own comment."""
        if self.availability is not None or self.duration is not None:
            return []
        if not self.gives_availability and self.needs_elevation:
            return []
        return ["Where the probabilities end, bound is 1 for 'at least' or -1 for 'at most'."]
