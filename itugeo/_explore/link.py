"""The scene of `itugeo.explore`: one link, and its loss or availability from the ITU's maps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from itugeo._budget.climate import RAIN_FIELDS, maps_named, probabilities
from itugeo._budget.losses import LOSSES
from itugeo._budget.request import is_worst_month, request_for
from itugeo._errors import InputError, flag, for_command_line, phrase, setting
from itugeo._explore.scene import (
    GLOBE,
    Chart,
    Picture,
    Place,
    Sites,
    View,
    arguments,
    literal,
    with_record,
)
from itugeo._labels.places import grid
from itugeo._physics.rain import p841
from itugeo._plot import bounds, labels
from itugeo._plot.cells import Box, bounding_box
from itugeo._units import Array, floats, unit_for
from itugeo._vocabulary import LINK

_NUMBERS = ("frequency", "elevation", "satellite_longitude", "probability", "margin", *LINK)
# In GHz, and closer together on the lines of water vapour and oxygen. Up to 55 GHz they are fewer
# than the gas column keeps tables for, so a second click finds them all ready.
_SPECTRUM = np.array(
    [
        *(1, 2, 4, 5, 6.5, 8, 10, 12, 15, 18, 20, 21.2, 22.2, 23.3, 25, 28, 32, 36, 40, 44, 47),
        *(50, 52, 53.5, 55, 57, 60, 63, 65, 67, 70, 75, 82, 90, 100, 110, 115, 118.75, 122),
        *(128, 140, 155, 170, 178, 183.3, 189, 200),
    ]
)


@dataclass(frozen=True, kw_only=True)
class LinkScene:
    """Every control has a value, also while it has no effect. `keywords` has those that count."""

    frequency: float = 30
    to_satellite: bool = False
    elevation: float = 30
    satellite_longitude: float = 0
    at_margin: bool = False
    probability: float = 0.1
    margin: float = 6
    variable: str = "total"
    rain: bool = False
    tilt: float | None = LINK["tilt"].default
    antenna_diameter: float | None = LINK["antenna_diameter"].default
    scintillation: bool = True
    extrapolate: bool = False
    worst_month: bool = False
    maps: str = "2019"
    # These have no control.
    rain_method: str | None = None
    gas: str | None = None
    cloud: str | None = None
    antenna_efficiency: float | None = None
    system_temperature: float | None = None

    has_drafts = True
    charts = ("exceedance", "spectrum")

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> LinkScene:
        """From the keywords of `explore`. Ranges are left to the methods, for the page to say."""
        given = {name: value for name, value in keywords.items() if value is not None}
        for name in given.keys() & set(_NUMBERS):
            if np.ndim(given[name]):
                fix = "For a sweep, compute it and call result.itu.explore()."
                raise InputError(phrase("{} takes one number here.", setting(name)), fix, name)
            units = getattr(given[name], "attrs", {}).get("units")
            given[name] = float(unit_for(name, units).convert(floats(name, given[name])))
        for one, other in (
            ("elevation", "satellite_longitude"),
            ("probability", "margin"),
            ("variable", "margin"),
        ):
            if one in given and other in given:
                problem = phrase("{} has no effect with {}:", setting(one), setting(other))
                raise InputError(problem, "give one or the other", one)
        if "month" in given and not is_worst_month(given["month"]):
            problem = phrase("the explorer shows the year, or {}.", setting("month", "worst"))
            raise InputError(problem, "For others, compute them and explore the result.", "month")
        rain = given.pop("rain", False)
        worst_month = given.pop("month", None) is not None
        for name in given.keys() & {"scintillation", "extrapolate"}:
            given[name] = flag(name, given[name])
        given["maps"] = maps_named(given.get("maps", cls.maps))
        request = request_for({"rain": rain})
        scene = cls(
            **given,
            to_satellite="satellite_longitude" in given,
            at_margin="margin" in given,
            rain="rain" in request.losses,
            rain_method=None if request.p618 == request_for({}).p618 else request.losses["rain"],
            worst_month=worst_month,
        )
        if scene.variable not in scene.variables:
            choices = ", ".join(map(repr, scene.variables))
            fault = f"variable must be one of {choices} for this link, not {scene.variable!r}"
            raise InputError(fault, argument="variable")
        return scene

    @property
    def variables(self) -> list[str]:
        """The losses that a map of this link can show."""
        chosen = {name: each for name, each in self.keywords.items() if name in LOSSES}
        losses = request_for(chosen).losses
        return ["total", *(output for loss in losses for output in LOSSES[loss].outputs)]

    @property
    def lines(self) -> list[str]:
        return self.variables

    @property
    def shown(self) -> str:
        return "availability" if self.at_margin else self.variable

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of the call that have an effect and are no default. A satellite is not one."""
        asked: dict[str, Any] = {"margin": self.margin} if self.at_margin else {}
        asked["frequency"] = self.frequency
        if not self.to_satellite:
            asked["elevation"] = self.elevation
        if not self.at_margin:
            asked["probability"] = self.probability
        optional: dict[str, Any] = {}
        if self.rain:
            optional = {"rain": self.rain_method or True, "tilt": self.tilt}
            if self.scintillation:
                optional["antenna_diameter"] = self.antenna_diameter
                optional["antenna_efficiency"] = self.antenna_efficiency
            optional |= {"scintillation": self.scintillation, "extrapolate": self.extrapolate}
        optional |= {"maps": self.maps, "gas": self.gas, "cloud": self.cloud}
        if self.at_margin:
            optional["system_temperature"] = self.system_temperature
        asked |= {name: each for name, each in optional.items() if each != getattr(LinkScene, name)}
        return asked | ({"month": "worst"} if self.worst_month else {})

    def answer(self, places: xr.Dataset, **changes: object) -> xr.Dataset:
        keywords = self.keywords | changes
        satellite = {"satellite_longitude": self.satellite_longitude} if self.to_satellite else {}
        for name, value in (keywords | satellite).items():
            if isinstance(value, float) and np.isnan(value):
                raise InputError(f"{name.replace('_', ' ')} is empty:", "type a number", name)
        if self.to_satellite:
            keywords["elevation"] = places.itu.geostationary_elevation(self.satellite_longitude)
        if self.at_margin:
            return places.itu.availability(**keywords).to_dataset()  # type: ignore[no-any-return]
        return places.itu.attenuation(**keywords)  # type: ignore[no-any-return]

    def picture(self, view: View) -> Picture:
        field = with_record(self.answer(view.grid()), self.shown).compute()
        return Picture(field, field.values, bounds.flags(field), view)

    def _probabilities(self) -> tuple[float, float]:
        """The ends of the exceedance curve."""
        request = request_for(self.keywords)
        limits = request.yearly or probabilities(self.maps, False, request.losses_of_the_air)
        if self.worst_month:
            return tuple(float(p841.worst_month_probability(end)) for end in limits[:2])  # type: ignore[return-value]
        return limits.low, limits.high

    def _for_loss(self, place: Place) -> LinkScene:
        """The scene of a place's losses. With a margin, that is where the margin is used up."""
        if not self.at_margin:
            return replace(self, variable="total")
        low, high = self._probabilities()
        outage = 100 - _at(self, place)["availability"].item()
        probability = float(np.clip(np.nan_to_num(outage), low, high))
        return replace(self, at_margin=False, variable="total", probability=probability)

    def budget(self, place: Place) -> dict[str, str]:
        of_loss = self._for_loss(place)
        losses = _at(of_loss, place)
        rows = {"elevation": f"{losses['elevation'].item():.1f}°"}
        if place.site is not None:
            own = ("altitude", *RAIN_FIELDS, *LINK) if self.rain else ("altitude",)
            rows |= {
                n: labels.value_text(place.site[n], 4) for n in own if n in place.site.variables
            }
        if self.at_margin:
            (rows["availability"],) = labels.values_text(_at(self, place)["availability"])
        if losses["total"].notnull():
            rows["exceeded"] = f"{of_loss.probability:.3g} %"
        return rows | {str(name): labels.values_text(each)[0] for name, each in losses.items()}

    def chart(self, name: str, place: Place) -> Chart:
        scene = self._for_loss(place)
        if name == "exceedance":
            low, high = scene._probabilities()
            x = np.geomspace(low, high, 60)
            period = "worst month" if self.worst_month else "year"
            label = f"Time exceeded (% of the {period}), at {scene.frequency:g} GHz"
            mark, along = scene.probability, "probability"
            scene = replace(scene, probability=low)  # which no longer counts
        else:
            lowest = 4 if self.rain and self.scintillation else 1
            highest = 55 if self.frequency <= 55 else 100 if self.frequency <= 100 else 200
            x = _SPECTRUM[(lowest <= _SPECTRUM) & (highest >= _SPECTRUM)]
            x = np.union1d(x, self.frequency)  # so that the line passes through the table's value
            share = "as in the table" if self.at_margin else f"{self.probability:g} % of the time"
            label = f"Frequency (GHz), exceeded {share}"
            mark, along = scene.frequency, "frequency"
        lines = _lines(scene, place, along, tuple(x.tolist()))
        shown = "total" if self.at_margin else self.variable
        return Chart(x, lines, shown, label, "Loss (dB)", mark, along == "probability", True)

    def code(self, view: View, style: Mapping[str, object]) -> list[str]:
        keywords, region = self.keywords, view.bounds != GLOBE
        edges = [literal(float(edge)) for edge in view.bounds]
        within = f", bounds=({', '.join(edges)})" if region else ""
        lines = ["import itugeo", f"places = itugeo.grid({view.step:g}{within})"]
        call = arguments(keywords)
        if self.to_satellite:
            longitude = literal(self.satellite_longitude)
            lines.append(f"angle = places.itu.geostationary_elevation({longitude})")
            call += ", elevation=angle"
            keywords["satellite_longitude"] = self.satellite_longitude
        if self.at_margin:
            lines.append(f"field = places.itu.availability({call})")
        else:
            lines.append(f"field = places.itu.attenuation({call}).{self.variable}")
        lines.append(f"field.itu.plot({arguments(style)})")

        if self.shown not in ("total", "availability"):
            keywords["variable"] = self.variable
        options = [_option(*each) for each in {**keywords, "step": view.step, **style}.items()]
        options += ["--bounds", *edges] if region else []
        return ["\n".join(lines), f"itugeo map {' '.join(options)} -o map.png -o map.nc"]


def _option(name: str, value: object) -> str:
    return for_command_line(setting(name, literal(value) if isinstance(value, float) else value))


def _at(scene: LinkScene, place: Place, **changes: object) -> xr.Dataset:
    """The result at a place. What a site says of its terminal comes before the controls."""
    if place.site is None:
        return scene.answer(
            xr.Dataset(coords={"lat": place.lat, "lon": place.lon}), **changes
        ).compute()
    own = dict.fromkeys(LINK.keys() & place.site.variables.keys() & scene.keywords.keys())
    return scene.answer(place.site, **own, **changes).compute()


@lru_cache(maxsize=64)  # so that a click does not work out every pin again
def _lines(scene: LinkScene, place: Place, along: str, x: tuple[float, ...]) -> dict[str, Array]:
    return {str(name): each.values for name, each in _at(scene, place, **{along: list(x)}).items()}


def first_box(sites: Sites, bounds: Sequence[float] | None, country: str | None) -> Box:
    """The region that was asked for, or else that of the sites, or else the globe."""
    if bounds is not None or country is not None:
        region = grid(0.01, bounds, country=country)
        lat, lon = region["lat"].values, region["lon"].values
        return Box(lon[0], lat[0], lon[-1], lat[-1])
    if not sites.names:
        return GLOBE
    west, south, east, north = bounding_box(sites.lon, sites.lat)
    pad = 2 + 0.1 * max(east - west, north - south)
    return Box(west - pad, south - pad, east + pad, north + pad)
