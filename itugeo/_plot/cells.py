"""Find the cell of a grid or swath that lies at a place, so that maps can be drawn by pixel.

Looking up each pixel is many times faster than projecting each cell's outline, and leaves no
seam at the date line or the poles in any projection.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itugeo._units import Array


class Box(NamedTuple):
    """Bounds in degrees. East is greater than west, so it may pass 180."""

    west: float
    south: float
    east: float
    north: float


def unit_vectors(lon: Array, lat: Array) -> Array:
    lon, lat = np.radians(lon), np.radians(lat)
    parts = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def _eastward(lon: Array) -> tuple[Array, NDArray[np.intp]]:
    """The different longitudes, rising from the end of their widest gap, and where each is."""
    values, index = np.unique(np.round(lon, 7) % 360, return_index=True)
    start = (int(np.diff(values, append=values[0] + 360).argmax()) + 1) % values.size
    values = np.concatenate([values[start:], values[:start] + 360])
    return values - (360 if values[0] >= 180 else 0), np.roll(index, -start)


def bounding_box(lon: Array, lat: Array) -> Box:
    """The narrowest box round some places."""
    known = np.isfinite(lon) & np.isfinite(lat)
    if not known.any():
        return Box(-180, -90, 180, 90)
    eastward, _ = _eastward(lon[known])
    return Box(eastward[0], lat[known].min(), eastward[-1], lat[known].max())


def _reach(centres: Array) -> tuple[float, float]:
    """The outer edges of a row of cells."""
    steps = np.diff(centres) if centres.size > 1 else np.ones(1)
    return centres[0] - steps[0] / 2, centres[-1] + steps[-1] / 2


def _position(values: Array, centres: Array, low: float, high: float) -> Array:
    """Fractional indices among rising centres; NaN beyond the outer edges."""
    index = np.arange(centres.size, dtype=float)
    knots, index = np.r_[low - 1e-9, centres, high + 1e-9], np.r_[0, index, index[-1]]
    return np.interp(values, knots, index, left=np.nan, right=np.nan)


class Grid:
    """Cells on one axis of latitude and one of longitude, in any order and convention."""

    def __init__(self, lon: Array, lat: Array) -> None:
        if not (np.isfinite(lon).all() and np.isfinite(lat).all()):
            raise ValueError("the latitudes and longitudes of a grid must all be finite")
        self.lat, self._rows = np.unique(lat, return_index=True)
        self.lon, self._columns = _eastward(lon)
        self._south, self._north = _reach(self.lat)
        self._west, self._east = _reach(self.lon)
        gap = self.lon[0] + 360 - self.lon[-1]
        if self.lon.size > 1 and gap <= min(1.5 * np.diff(self.lon).max(), 1080 / self.lon.size):
            # A ring: repeat the first column, and close the hole that Gaussian grids leave.
            self.lon = np.append(self.lon, self.lon[0] + 360)
            self._columns = np.append(self._columns, self._columns[0])
            self._west, self._east = self.lon[0], self.lon[-1]
            if 2 * self._south - self.lat[0] < -90.001:
                self._south = min(self._south, -90)
            if 2 * self._north - self.lat[-1] > 90.001:
                self._north = max(self._north, 90)
        self.box = Box(self._west, max(self._south, -90), self._east, min(self._north, 90))

    @property
    def order(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The index, as it was given, of each row and each column that `locate` counts."""
        return self._rows, self._columns

    def ordered(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values in the order that `locate` counts in."""
        return values[self._rows][:, self._columns]

    def locate(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        """The fractional row and column of places, NaN where there is no cell."""
        lon = lon - 360 * np.floor((lon - self._west) / 360)
        return (
            _position(lat, self.lat, self._south, self._north),
            _position(lon, self.lon, self._west, self._east),
        )


class Swath:
    """Cells whose latitude and longitude both vary along two dimensions."""

    def __init__(self, lon: Array, lat: Array) -> None:
        from scipy.spatial import KDTree

        self._shape = lon.shape
        centres = unit_vectors(lon, lat)
        known = np.isfinite(centres).all(axis=-1)
        self._index = np.argwhere(known)
        self._centres = centres[known]
        self._steps = np.stack([self._step(centres, axis)[known] for axis in (0, 1)], axis=1)
        self._tree = KDTree(self._centres)
        self._radius = float(np.linalg.norm(self._steps, axis=-1).sum(axis=1).max(initial=0))
        signs = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) / 2
        few = slice(None, None, 1 + len(self._centres) // 50_000)
        x, y, z = (self._centres[few, None] + signs @ self._steps[few]).reshape(-1, 3).T
        corners = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        self.box = bounding_box(corners[0], corners[1])
        self.outline = corners

    @staticmethod
    def _step(centres: Array, axis: int) -> Array:
        """The vector from each cell to its nearer neighbour along an axis."""
        steps = np.diff(centres, axis=axis, prepend=np.nan, append=np.nan)
        before, after = np.delete(steps, -1, axis), np.delete(steps, 0, axis)
        lengths = [np.nan_to_num(np.linalg.norm(s, axis=-1), nan=np.inf) for s in (before, after)]
        return np.nan_to_num(np.where((lengths[0] < lengths[1])[..., None], before, after))

    def ordered(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values in the order that `locate` counts in."""
        return values

    def locate(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        """The fractional row and column of places, NaN where there is no cell."""
        found = np.full((lon.size, 2), np.nan)
        places = unit_vectors(lon.ravel(), lat.ravel())
        inside = np.flatnonzero(np.isfinite(places).all(axis=-1))
        distance, nearest = self._tree.query(places[inside], distance_upper_bound=self._radius)
        inside, nearest = inside[np.isfinite(distance)], nearest[np.isfinite(distance)]
        # The offset from the nearest centre, in cells. Damping serves cells with no width, as
        # at a pole.
        steps = self._steps[nearest]
        (a, b), (_, d) = np.einsum("nik,njk->ijn", steps, steps)
        p, q = np.einsum("nik,nk->in", steps, places[inside] - self._centres[nearest])
        a, d = a + 1e-6 * (a + d) + 1e-30, d + 1e-6 * (a + d) + 1e-30
        offset = np.stack([d * p - b * q, a * q - b * p], axis=-1) / (a * d - b * b)[:, None]
        position = self._index[nearest] + offset
        last = np.array(self._shape) - 1
        within = (np.abs(offset) < 1.5) & (position > -0.53) & (position < last + 0.53)
        keep = within.all(axis=-1) & (a + d > 1e-24)
        position = self._index[nearest] + np.clip(offset, -0.499, 0.499)
        found[inside[keep]] = np.clip(position[keep], 0, last)
        return found[:, 0].reshape(lon.shape), found[:, 1].reshape(lon.shape)


class Sampler:
    """Reads any number of fields on the same cells at the same places."""

    def __init__(self, cells: Grid | Swath, lon: Array, lat: Array) -> None:
        self._cells = cells
        rows, columns = cells.locate(lon, lat)
        self._outside = np.isnan(rows + columns)
        rows[self._outside] = columns[self._outside] = 0
        self._rows, self._columns = rows, columns

    def nearest(self, values: NDArray[Any]) -> Array:
        """The value of the cell at each place."""
        ordered = np.asarray(self._cells.ordered(values), dtype=float)
        rows, columns = ((part + 0.5).astype(np.intp) for part in (self._rows, self._columns))
        picked = ordered.take(rows * ordered.shape[1] + columns)
        picked[self._outside] = np.nan
        return picked

    def smooth(self, values: NDArray[Any]) -> Array:
        """Values interpolated between the centres of cells, for contours."""
        from scipy.ndimage import map_coordinates

        ordered = np.asarray(self._cells.ordered(values), dtype=float)
        mixed = map_coordinates(ordered, [self._rows, self._columns], order=1, mode="nearest")
        return np.where(self._outside, np.nan, mixed)
