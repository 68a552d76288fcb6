"""What every map has besides its data: coasts, borders, and a graticule with its labels."""

from __future__ import annotations

from collections.abc import Callable

import cartopy.crs as ccrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.patheffects import AbstractPathEffect, withStroke
from numpy.typing import NDArray

from itugeo._plot import labels
from itugeo._plot.cells import Box, bounding_box
from itugeo._plot.labels import Style
from itugeo._plot.outlines import outlines
from itugeo._plot.views import GLOBE, View
from itugeo._units import Array

Mask = NDArray[np.bool_]

INK = "0.12"
_LABEL: Style = {"fontsize": 8, "ha": "center", "va": "center"}
_STEPS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 90)


def halo() -> list[AbstractPathEffect]:
    """A white edge that keeps dark text readable on any colour."""
    return [withStroke(linewidth=2, foreground="white", alpha=0.85)]


def _projected(view: View, lines: Array) -> tuple[Array, Mask]:
    """x and y of NaN-separated lines, and which segments are in view and not torn apart."""
    lon, lat = lines
    points = view.project(lon, lat)
    start, end = points[:, :-1], points[:, 1:]
    # Across a tear, the middle of a segment lands near one end and not half way.
    halfway = view.project(
        lon[:-1] + ((np.diff(lon) + 180) % 360 - 180) / 2, lat[:-1] + np.diff(lat) / 2
    )
    keep = np.hypot(*(halfway - (start + end) / 2)) <= 0.25 * np.hypot(*(end - start)) + 1e-9
    low, high = np.sort(np.reshape(view.limits, (2, 2))).T[:, :, None]
    keep &= ((np.maximum(start, end) >= low) & (np.minimum(start, end) <= high)).all(axis=0)
    return points, keep


def _runs(points: Array, keep: Mask) -> list[Array]:
    """The lines that the kept segments form."""
    runs = np.flatnonzero(np.diff(keep, prepend=False, append=False)).reshape(-1, 2)
    return [points[:, first : last + 1].T for first, last in runs]


def _near(lines: Array, box: Box) -> Array:
    """The lines in and just round a box. Projecting all of them would take most of the time."""
    lon, lat = lines
    pad = 1.1 + 0.05 * max(box.east - box.west, box.north - box.south)
    near = (lat > box.south - pad) & (lat < box.north + pad)
    near &= (lon - box.west + pad) % 360 < box.east - box.west + 2 * pad
    # The first point after each run stays, as the NaN that ends it.
    return np.where(near, lines, np.nan)[:, near | np.roll(near, 1)]


def _add_lines(
    ax: Axes, gid: str, lines: list[Array], colour: str, width: float, alpha: float
) -> None:
    collection = LineCollection(lines, gid=gid, colors=colour, linewidths=width, alpha=alpha)
    collection.set(transform=ax.transData, zorder=1.5, in_layout=False, joinstyle="round")
    ax.add_collection(collection, autolim=False)


def _multiples(low: float, high: float, most: float) -> Array:
    step = next((step for step in _STEPS if (high - low) / step <= most), 90)
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step


class Basemap:
    """The coasts, borders and graticule of one view, projected once for all panels."""

    def __init__(self, view: View, inches: float, borders: bool | None) -> None:
        self._view, self._inches = view, inches
        box = self._box = self._visible()
        wide = box.north - box.south > (80 if view.disc else 100)
        wide |= box.east - box.west > 300 and not view.disc
        # The degrees that an inch of paper spans decide how much detail can be seen.
        coarseness = (box.north - box.south) * view.aspect / inches
        scale = "110m" if wide else "50m" if coarseness > 2.5 else "10m"
        self._coasts = self._outlines("coastlines", scale)
        has_borders = not wide if borders is None else borders
        self._borders = self._outlines("borders", scale) if has_borders else []
        # Borders are thinner than coasts, except close up, where they may be the only outline.
        self._border_share = 1.2 if coarseness < 1 else 0.7
        self._polar = view.disc and abs(view.degrees(0, 0)[1]) > 89.99
        if box == GLOBE or (view.disc and wide):
            self._meridians = np.arange(-180.0, 180, 30 if view.disc else 60)
            self._parallels = np.arange(-60.0, 61, 30)
        else:
            self._meridians = _multiples(box.west, box.east, max(inches / 0.75, 3))
            self._parallels = _multiples(box.south, box.north, max(inches / view.aspect / 0.7, 3))
        if self._polar:
            self._meridians = np.arange(-180.0, 180, 30 if inches > 4 else 60)
            self._parallels = _multiples(box.south, box.north, 4)
        along = np.append(np.linspace(-0.1, 1.1, 433), np.nan)
        lat = np.clip(box.south + along * (box.north - box.south), -90, 90)
        lon = box.west + along * (box.east - box.west)
        if box.east - box.west > 300:
            lon = np.append(np.linspace(-179.999, 179.999, 721), np.nan)
        lines = [[np.full_like(lat, value), lat] for value in self._meridians]
        lines += [[lon, np.full_like(lon, value)] for value in self._parallels]
        self._graticule = _runs(*_projected(view, np.hstack(lines))) if lines else []

    def _outlines(self, layer: str, scale: str) -> list[Array]:
        lines = _near(outlines(layer, scale), self._box)
        return _runs(*_projected(self._view, lines)) if lines.size else []

    def _visible(self) -> Box:
        """The bounds of what is in view."""
        view = self._view
        if view.is_whole:
            return GLOBE
        x, y = view.pixels(120 * min(view.aspect, 1))
        shown = np.hypot(x, y) <= view.limits[1] if view.disc else np.full(x.shape, True)
        box = bounding_box(*view.degrees(x[shown], y[shown]))
        return box._replace(west=-180, east=180) if box.east - box.west > 330 else box

    def draw(self, ax: Axes, left: bool, bottom: bool, over_colours: bool) -> None:
        """Draw on axes that have no coasts yet, with labels on the sides named."""
        if any(artist.get_gid() == "coastlines" for artist in ax.collections):
            return
        weight = float(np.clip(self._inches / 9, 0.4, 0.75))
        _add_lines(ax, "graticule", self._graticule, "0.55", 0.4, 0.6 if over_colours else 0.35)
        if over_colours:
            # A faint pale edge keeps black lines visible on the darkest colours. A strong one
            # would blend with them into grey when the picture is shrunk.
            edged = self._coasts + self._borders
            _add_lines(ax, "pale edges", edged, "white", weight + 0.9, 0.22)
        # Over bare paper they are grey, so that sites and their labels stand out.
        coast, border = ("black", "black") if over_colours else ("0.5", "0.7")
        if self._borders:
            _add_lines(ax, "borders", self._borders, border, self._border_share * weight, 1)
        _add_lines(ax, "coastlines", self._coasts, coast, weight, 1)
        if self._polar:
            self._label_rim(ax)
            self._label_parallels(ax, 165)
        elif not (self._view.disc or self._view.is_whole):
            self._label_edges(ax, left, bottom)
            if isinstance(self._view.projection, ccrs.Stereographic):
                # Round a pole, few lines of the graticule reach the edges.
                self._label_parallels(ax, self._view.projection.proj4_params["lon_0"])

    def _label_edges(self, ax: Axes, left: bool, bottom: bool) -> None:
        """Ticks where the graticule meets the bottom and the left of the frame."""
        x0, x1, y0, y1 = self._view.limits
        x, y = np.linspace(x0, x1, 400), np.linspace(y0, y1, 400)
        lon, bottom_lat = self._view.degrees(x, np.full_like(x, y0 + 1e-6 * (y1 - y0)))
        lat = self._view.degrees(np.full_like(y, x0 + 1e-6 * (x1 - x0)), y)[1]
        inch = abs(x1 - x0) / self._inches
        # All meridians meet at a pole, so none can be named there.
        if not isinstance(self._view.projection, ccrs.PlateCarree | None):
            lon[np.abs(bottom_lat) > 90 - 0.03 * (self._box.north - self._box.south)] = np.nan
        _set_crossings(ax.xaxis, x, lon, self._meridians, labels.longitude, 0.55 * inch)
        _set_crossings(
            ax.yaxis, y, lat, self._parallels, labels.latitude, 0.2 * inch / self._view.stretch
        )
        ax.tick_params(labelsize=8, length=2.5, labelleft=left, labelbottom=bottom)

    def _label_rim(self, ax: Axes) -> None:
        """Longitudes round the rim of a polar view."""
        view, radius = self._view, self._view.limits[1]
        rim = float(view.degrees(radius, 0)[1])
        for lon in self._meridians:
            point = view.project(lon, rim)
            # A label at the very top would run into the title.
            if point[1] < 0.99 * radius:
                place: Style = {"xytext": point / radius * (17, 9), "textcoords": "offset points"}
                ax.annotate(
                    labels.longitude(lon), tuple(point), annotation_clip=False, **place, **_LABEL
                )

    def _label_parallels(self, ax: Axes, lon: float) -> None:
        """Latitudes along one meridian, clear of the frame."""
        limits = np.reshape(self._view.limits, (2, 2))
        for lat in self._parallels[np.abs(self._parallels) < 90]:
            point = self._view.project(lon, lat)
            if (np.abs(point - limits.mean(axis=1)) < 0.45 * np.ptp(limits, axis=1)).all():
                ax.annotate(labels.latitude(lat), tuple(point), path_effects=halo(), **_LABEL)


def _set_crossings(
    axis: Axis, edge: Array, degrees: Array, wanted: Array, say: Callable[[float], str], gap: float
) -> None:
    """Label an axis where the angles along its edge pass the wanted ones, `gap` apart or more."""
    crossings = []
    for value in wanted:
        off = (degrees - value + 180) % 360 - 180
        before, after = off[:-1], off[1:]
        for i in np.flatnonzero((before * after <= 0) & (before != after) & (abs(before) < 20)):
            share = before[i] / (before[i] - after[i])
            crossings.append((edge[i] + share * (edge[i + 1] - edge[i]), say(value)))
    ticks: dict[float, str] = {}
    for position, text in sorted(crossings):
        if not ticks or position - max(ticks) >= gap:
            ticks[position] = text
    axis.set_visible(True)
    axis.set_ticks(list(ticks), list(ticks.values()))
