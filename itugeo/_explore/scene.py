"""What a page draws: a view of the Earth, places on it, and the scene that gives their values."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from itugeo._errors import InputError
from itugeo._labels import places
from itugeo._labels.variables import Variables
from itugeo._plot import labels
from itugeo._plot.cells import Box
from itugeo._plot.text import shortened
from itugeo._record import RECORD
from itugeo._units import Array, checked

GLOBE = Box(-180, -90, 180, 90)
NARROWEST = 0.5  # degrees of longitude across the map
_MOST_PIXELS = 1440  # across: a million cells, which bounds the work of one picture
_STEPS = [round(each * 10.0**power, 6) for power in range(-4, 1) for each in (1, 2, 2.5, 4, 5)]
_DEGREES = r"([-+]?\d+(?:\.\d*)?)\s*°?\s*"
_TYPED = re.compile(rf"{_DEGREES}([ns])?(?:\s*[,;]\s*|\s+){_DEGREES}([ew])?")


def framing(box: Box) -> Box:
    """The least box round this one that is twice as wide as it is high, as the map is."""
    half = min(max(box.east - box.west, 2 * (box.north - box.south), NARROWEST), 360) / 2
    lon = 0 if half == 180 else ((box.west + box.east) / 2 + 180) % 360 - 180
    lat = min(max((box.south + box.north) / 2, half / 2 - 90), 90 - half / 2)
    return Box(*map(float, (lon - half, lat - half / 2, lon + half, lat + half / 2)))


class View(NamedTuple):
    """The part of the Earth that is on the screen, and how many pixels wide it is."""

    box: Box
    pixels: int

    @property
    def step(self) -> float:
        """A round number of degrees, near to the size of a pixel."""
        span = max(self.box.east - self.box.west, 2 * (self.box.north - self.box.south))
        pixel = min(span, 360) / min(max(self.pixels, 90), _MOST_PIXELS)
        least = max(0.85 * pixel, min(span, 360) / _MOST_PIXELS)
        return next(step for step in _STEPS if step >= least)

    @property
    def bounds(self) -> Box:
        """The box, moved outwards to whole steps."""
        step = self.step
        west, south = (round(step * math.floor(edge / step + 1e-6), 6) for edge in self.box[:2])
        east, north = (round(step * math.ceil(edge / step - 1e-6), 6) for edge in self.box[2:])
        return Box(west, max(south, -90), min(east, west + 360), min(north, 90))

    def grid(self) -> xr.Dataset:
        return places.grid(self.step, self.bounds)


@dataclass(frozen=True, eq=False)
class Place:
    """A place that was clicked or typed. One of a site list has its row of that list, `site`."""

    lat: float
    lon: float
    name: str = ""
    site: xr.Dataset | None = None

    @property
    def position(self) -> str:
        return f"{labels.latitude(self.lat)} {labels.longitude(self.lon)}"


class Sites:
    """A user's list of places, which may be empty."""

    def __init__(self, ds: xr.Dataset | None) -> None:
        self.lat = self.lon = np.empty(0)
        self.names: list[str] = []
        if ds is None:
            return
        fix = "Give a site file, or what itugeo.read_sites makes of one."
        if not isinstance(ds, xr.Dataset):
            raise InputError(f"sites cannot be a {type(ds).__name__}.", fix, "sites")
        lat, lon = places.position(Variables(ds))
        if lat.ndim != 1 or lat.dims != lon.dims:
            problem = "sites must have lat and lon along one dimension."
            raise InputError(problem, f"{fix} For a result, call result.itu.explore().", "sites")
        # The page sets the elevation, so that a site's values are those of the map round it.
        self._ds, self._dim = ds.drop_vars("elevation", errors="ignore"), lat.dims[0]
        self.lat, self.lon = lat.values, lon.values
        key = "name" if "name" in ds.variables else self._dim
        names = ds[key].values if ds[key].dims == lat.dims else [None] * lat.size
        self.names = [shortened(name, 60) if isinstance(name, str) else "" for name in names]

    def _place(self, number: int) -> Place:
        lat, lon = float(self.lat[number]), float(self.lon[number])
        site = self._ds.isel({self._dim: number})
        blank = [name for name, each in site.variables.items() if each.isnull().all()]
        return Place(lat, lon, self.names[number], site.drop_vars(blank))

    def clicked(self, lat: float, lon: float, pixel: float) -> Place:
        """The site under the pointer, or else the place, to the precision of a pixel."""
        away = np.hypot(self.lat - lat, (self.lon - lon + 180) % 360 - 180)
        if (away < 7 * pixel).any():
            return self._place(int(np.nanargmin(away)))
        digits = max(math.ceil(-math.log10(pixel)), 1)
        return Place(round(min(max(lat, -90), 90), digits), round((lon + 180) % 360 - 180, digits))

    def typed(self, text: str) -> Place:
        """The site of that name, or the place at a latitude and a longitude."""
        words = shortened(text, 60).casefold()
        for number, name in enumerate(self.names):
            if name.casefold() == words:
                return self._place(number)
        found = _TYPED.fullmatch(words.replace("\N{MINUS SIGN}", "-"))
        if found is None or any(found[n + 1] and found[n][0] == "-" for n in (1, 3)):
            named = ", or the name of a site" if any(self.names) else ""
            fix = f"type a latitude and a longitude, as in 51.5, -0.14 or 51.5N 0.14W{named}."
            raise InputError(f"{shortened(text, 60)!r} is not a place:", fix)
        lat, lon = (float(found[n]) * (-1 if found[n + 1] in ("s", "w") else 1) for n in (1, 3))
        return Place(float(checked("lat", lat)), float(checked("lon", lon)))


class Picture(NamedTuple):
    """A field in memory, and its values and bounds at each cell of the view's grid."""

    field: xr.DataArray
    values: Array
    flags: Array
    view: View


class Chart(NamedTuple):
    """Lines at one place, by the name of their variable. `shown` is that of the map."""

    x: np.ndarray
    lines: Mapping[str, Array]
    shown: str
    x_label: str
    y_label: str
    mark: object  # the x that the map is drawn at
    log_x: bool = False
    log_y: bool = False


class Scene(Protocol):
    """One setting of the controls. It never changes, so a thread can work on it."""

    @property
    def has_drafts(self) -> bool:
        """Whether a coarser picture is quicker to make."""

    @property
    def charts(self) -> tuple[str, ...]: ...

    @property
    def lines(self) -> Sequence[str]:
        """The variables that a chart has a line for."""

    def picture(self, view: View) -> Picture: ...

    def budget(self, place: Place) -> dict[str, str]:
        """The rows of a place's table. A key that is a variable's name gets its colour."""

    def chart(self, name: str, place: Place) -> Chart: ...

    def code(self, view: View, style: Mapping[str, object]) -> list[str]:
        """The Python, and any command, that make the picture. `style` has keywords of `plot`."""


def with_record(result: xr.Dataset, name: Hashable) -> xr.DataArray:
    """A variable, with what its Dataset says of how it was made."""
    record = {key: result.attrs[key] for key in RECORD if key in result.attrs}
    return result[name].assign_attrs(record | result[name].attrs)


def literal(value: object) -> str:
    """A value as Python."""
    return f"{value:.12g}" if isinstance(value, float) else repr(value)


def arguments(keywords: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={literal(value)}" for name, value in keywords.items())
