"""Choose the projection and the part of it to show, and convert between it and degrees."""

from __future__ import annotations

from typing import Any

import cartopy.crs as ccrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from numpy.typing import ArrayLike
from pyproj import Transformer
from pyproj.enums import TransformDirection

from itugeo._plot.cells import Box, unit_vectors
from itugeo._units import Array

GLOBE = Box(-180, -90, 180, 90)


class View:
    """A rectangle, or the disc within it, of a projection. No projection means plain degrees.

    `stretch` is the length on paper of a unit of y over that of a unit of x.
    """

    def __init__(
        self,
        projection: ccrs.Projection | None,
        limits: tuple[float, float, float, float] | None = None,
        disc: bool = False,
        stretch: float = 1,
    ) -> None:
        self.projection, self.disc, self.stretch = projection, disc, stretch
        self.limits: tuple[float, float, float, float] = (-180, 180, -90, 90)
        if projection is not None:
            geodetic = projection.as_geodetic()
            # as_geodetic keeps the shifted prime meridian by which PlateCarree is centred.
            degrees = ccrs.Geodetic(projection.globe) if projection.globe else geodetic
            self._transformer = Transformer.from_crs(degrees, projection, always_xy=True)
            self.limits = (*projection.x_limits, *projection.y_limits)
        self._whole = self.limits
        if limits is not None:
            self.limits = limits

    @property
    def aspect(self) -> float:
        """Width over height."""
        left, right, bottom, top = self.limits
        return abs((right - left) / (top - bottom)) / self.stretch

    @property
    def is_whole(self) -> bool:
        """Whether all of a projection is in view, so that the frame is its outline."""
        return self.projection is not None and bool(np.allclose(self.limits, self._whole))

    def project(self, lon: Array | float, lat: Array | float) -> Array:
        """x and y of places, NaN where the projection has none."""
        if self.projection is None:
            west = (self.limits[0] + self.limits[1]) / 2 - 180
            return np.array([(lon - west) % 360 + west, lat], dtype=float)
        return self._transform(lon, lat, TransformDirection.FORWARD)

    def degrees(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Longitude and latitude of points, NaN off the Earth."""
        if self.projection is None:
            return np.array([x, y], dtype=float)
        return self._transform(x, y, TransformDirection.INVERSE)

    def _transform(
        self, first: ArrayLike, second: ArrayLike, direction: TransformDirection
    ) -> Array:
        pair = np.array([first, second], dtype=float)
        flat = pair.reshape(2, -1)
        if flat.shape[1] == 1:
            flat[:, 0] = self._transformer.transform(flat[0, 0], flat[1, 0], direction=direction)
        else:
            self._transformer.transform(flat[0], flat[1], direction=direction, inplace=True)
        pair[np.isinf(pair)] = np.nan
        return pair

    def pixels(self, width: float) -> tuple[Array, Array]:
        """x and y of the centres of square pixels, about `width` of them in a row."""
        left, right, bottom, top = self.limits
        across, up = max(round(width), 2), max(round(width / self.aspect), 2)
        x, y = np.meshgrid(
            np.linspace(left, right, 2 * across + 1)[1::2],
            np.linspace(bottom, top, 2 * up + 1)[1::2],
        )
        return x, y

    def fitted(self, lon: Array, lat: Array) -> View:
        """This projection, zoomed to some places."""
        x, y = self.project(lon, lat)
        if not np.isfinite(x + y).any():
            return self
        low, high = np.array([np.nanmin(x), np.nanmin(y)]), np.array([np.nanmax(x), np.nanmax(y)])
        size = high - low
        # A sliver of a map has no room for its labels.
        grow = np.maximum(size[::-1] * [self.stretch / 5, 1 / self.stretch / 8] - size, 0) / 2
        low = np.maximum(low - grow, self._whole[::2])
        high = np.minimum(high + grow, self._whole[1::2])
        if not (low < high).all():
            return self
        return View(self.projection, (low[0], high[0], low[1], high[1]), stretch=self.stretch)

    def apply(self, ax: Any) -> None:
        left, right, bottom, top = self.limits
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect=self.stretch)
        if self.disc:
            turn = np.linspace(0, 2 * np.pi, 361)
            rim = 0.5 + 0.5 * np.column_stack([np.cos(turn), np.sin(turn)])
            ax.set_boundary(Path(rim, closed=True), transform=ax.transAxes)


def _lattice(box: Box) -> Array:
    """Places that fill a box."""
    lon = np.linspace(box.west + 1e-7, box.east - 1e-7, 61)
    return np.array(np.meshgrid(lon, np.linspace(box.south, box.north, 61))).reshape(2, -1)


def _disc(projection: ccrs.Projection, lon: float, lat: float) -> View:
    """The disc about the centre of an azimuthal projection that reaches to a place."""
    radius = float(np.hypot(*View(projection).project(lon, lat)))
    return View(projection, (-radius, radius, -radius, radius), disc=True)


def footprint_view(lon: Array, lat: Array) -> View | None:
    """A disc round the places that see a satellite, if they fit in about a hemisphere."""
    if lon.size == 0:
        return None
    places = unit_vectors(lon, lat)
    centre = np.cos(np.radians(lat)) @ places
    if (length := np.linalg.norm(centre)) < 1e-6 * lon.size:
        return None
    x, y, z = centre / length
    radius = 1.06 * np.degrees(np.arccos(np.clip((places @ [x, y, z]).min(), -1, 1))) + 2
    if radius > 100:
        return None
    middle = np.degrees([np.arctan2(y, x), np.arcsin(np.clip(z, -1, 1))]).round(1)
    projection = ccrs.LambertAzimuthalEqualArea(*middle)
    reach = 2 * 6.371e6 * np.sin(np.radians(radius) / 2)
    return View(projection, (-reach, reach, -reach, reach), disc=True)


def _is_global(box: Box) -> bool:
    return box.east - box.west > 200 and box.north - box.south > 100


def padded(box: Box) -> Box:
    """A box round points, with room for their labels and some coast."""
    width, height = box.east - box.west, box.north - box.south
    if width > 160 and box.south < 45 and box.north > -45:
        return GLOBE
    up = max(0.15 * height, 0.06 * width, 5 if width + height == 0 else 0.05)
    # A degree of longitude shrinks towards the poles.
    shrink = max(np.cos(np.radians((box.south + box.north) / 2)), 0.3)
    across = max(0.2 * width, 1.5 * up / shrink, (0.8 * (height + 2 * up) / shrink - width) / 2)
    across = min(across, (360 - width) / 2)
    south, north = max(box.south - up, -90), min(box.north + up, 90)
    return Box(box.west - across, south, box.east + across, north)


def _upright(box: Box, middle: float) -> View:
    """A box that fills its frame, with straight meridians. Shapes are true half way up."""
    stretch = 1 / np.cos(np.radians(min(abs(box.south + box.north) / 2, 80)))
    return View(ccrs.PlateCarree(middle), stretch=float(stretch)).fitted(*_lattice(box))


def fitting_view(
    box: Box, projection: ccrs.Projection | None = None, outline: Array | None = None
) -> View:
    """A view of a box, or of an outline within it, in a projection that suits if none is given."""
    width, middle = box.east - box.west, (box.west + box.east) / 2
    middle = 0 if width > 340 else round((middle + 180) % 360 - 180, 2)
    lat = round((box.south + box.north) / 2, 2)
    nearest, furthest = sorted((abs(box.south), abs(box.north)))
    if isinstance(projection, ccrs.NorthPolarStereo | ccrs.SouthPolarStereo) and width > 340:
        # The far hemisphere would swell to fill the page.
        north = isinstance(projection, ccrs.NorthPolarStereo)
        rim = max(box.south, 0) if north else min(box.north, 0)
        return _disc(projection, 0, rim)
    if _is_global(box):
        return View(projection or ccrs.Robinson(middle if width < 300 else 0))
    if projection is None:
        polar = ccrs.NorthPolarStereo if lat > 0 else ccrs.SouthPolarStereo
        one_sided = box.south * box.north >= 0 or (furthest > 85 and nearest < 5)
        if one_sided and furthest > 60 and width > 270:
            return _disc(polar(), 0, box.south if lat > 0 else box.north)
        if one_sided and nearest >= 45 and furthest > 87:
            projection = polar(middle)
        elif outline is None:
            return _upright(box._replace(west=-180, east=180) if width > 340 else box, middle)
        elif abs(lat) < 25 or width > 150:
            projection = ccrs.PlateCarree(middle)
        else:
            projection = ccrs.LambertAzimuthalEqualArea(middle, lat)
    if width > 340:
        box = box._replace(west=-180, east=180)
    return View(projection).fitted(*(_lattice(box) if outline is None else outline))


def view_of(ax: Axes, box: Box, outline: Array | None = None) -> View:
    """The view for the caller's axes. Limits that were set on them stay."""
    projection = getattr(ax, "projection", None)
    if not ax.get_autoscale_on():
        aspect = ax.get_aspect()
        limits = (*ax.get_xlim(), *ax.get_ylim())
        return View(projection, limits, stretch=1 if aspect == "auto" else aspect)
    if projection is not None:
        return fitting_view(box, projection, outline)
    west, east = (-180, 180) if box.east - box.west > 359.9 else (box.west, box.east)
    return View(None, (west, east, box.south, box.north))
