"""Regions, and how much of each cell of a grid they take up. The Earth is a sphere here."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate

from itugeo._countries import SHAPE_UNIT, SHAPES, country_name
from itugeo._errors import InputError
from itugeo._units import Array

_GAP = 3.0  # a step this many times its neighbour is a hole in the grid
_SAME = 1e-4  # degrees. Coordinates in float32 are off by a third of this.
_LONGEST_EDGE = 0.25  # degrees, over which the sine of the latitude is as good as straight
_OUTSIDE = 1e-5  # the share of a region that may lie off the grid, for rounding


@functools.cache
def _country_shapes() -> dict[str, shapely.Geometry]:
    with np.load(SHAPES) as file:
        points = np.column_stack(list(np.cumsum(file["steps"], axis=1))) * SHAPE_UNIT
        offsets = tuple(file[name] for name in ("rings", "polygons", "countries"))
        shapes = shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, points, offsets)
        return dict(zip(file["names"].tolist(), shapes, strict=True))


def shape_of(region: object) -> shapely.Geometry:
    """The land of a country within its bounds, or the user's own shape once it is checked."""
    if isinstance(region, str):
        return _country_shapes()[country_name(region)]
    if not isinstance(region, shapely.Geometry):
        problem = f"region must be a country, a list of them or a shape, not {region!r:.60}."
        raise InputError(problem, "For a GeoDataFrame, give its union_all().", "region")
    if not region.is_valid:
        problem = f"region is not a valid shape: {shapely.is_valid_reason(region)}."
        raise InputError(problem, "shapely.make_valid may mend it.", "region")
    if region.area == 0:
        raise InputError("region has no area:", "give a polygon", "region")
    west, south, east, north = region.bounds
    if max(-south, north) > 90 + _SAME or max(-west, east) > 720:
        problem = f"region is not in degrees of longitude (x) and latitude (y): {region.bounds}."
        raise InputError(problem, "Swap its axes, or convert it to EPSG:4326.", "region")
    return region


def _edges(name: str, centres: Array) -> Array:
    """Half way between rising centres, and half a step beyond the ends."""
    steps = np.diff(centres)
    if steps.size == 0:
        raise InputError(f"the field has one {name}, so its cells have no known size")
    if np.any(np.maximum(steps[1:] / steps[:-1], steps[:-1] / steps[1:]) > _GAP):
        raise InputError(f"the grid has a gap in {name}.", "Select one unbroken part of it.")
    return np.r_[centres[0] - steps[0] / 2, centres[:-1] + steps / 2, centres[-1] + steps[-1] / 2]


class Cells(NamedTuple):
    """The rising edges of a grid's cells, and where each row and column is in the field."""

    lat: Array
    lon: Array
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]

    @classmethod
    def around(cls, lat: Array, lon: Array) -> Cells:
        """From centres in any order and convention. A meridian that comes twice counts once."""
        if not (np.isfinite(lat).all() and np.isfinite(lon).all()):
            raise InputError("the latitudes and longitudes of a grid must all be known")
        lat, rows = np.unique(lat, return_index=True)
        lat_edges = _edges("latitude", lat)
        # A Gaussian grid ends a little short of the poles.
        for end, inner, pole in ((0, 1, -90), (-1, -2, 90)):
            if abs(pole - lat[end]) < abs(lat[end] - lat[inner]) - _SAME:
                lat_edges[end] = pole

        columns = np.argsort(lon % 360, kind="stable")
        gaps = np.diff(lon[columns] % 360, append=lon[columns[0]] % 360 + 360)
        columns, gaps = columns[gaps > _SAME], gaps[gaps > _SAME]
        columns = np.roll(columns, -1 - gaps.argmax())
        lon = np.unwrap(lon[columns] % 360, period=360, discont=180)
        lon_edges = _edges("longitude", lon - 360 * (lon[0] >= 180))
        if lon_edges[-1] - lon_edges[0] > 360 - gaps.min() / 2:
            lon_edges[-1] = lon_edges[0] + 360
        return cls(lat_edges.clip(-90, 90), lon_edges, rows, columns)

    @property
    def areas(self) -> Array:
        """In degrees of longitude times the sine of latitude, as are all areas here."""
        return np.outer(np.diff(np.sin(np.radians(self.lat))), np.diff(self.lon))

    def within(self, shape: shapely.Geometry, name: str) -> tuple[Cells, Array]:
        """The part of the grid round a shape, and the area of the shape in each of its cells."""
        frame = shapely.box(self.lon[0], self.lat[0], self.lon[-1], self.lat[-1])
        pieces = shapely.intersection([translate(shape, 360 * n) for n in range(-3, 4)], frame)
        if shapely.area(pieces).sum() < (1 - _OUTSIDE) * shape.area:
            extent = "longitudes {0:g} to {2:g} and latitudes {1:g} to {3:g}".format
            raise InputError(
                f"the grid does not hold the whole of {name}, which has "
                f"{extent(*shape.bounds)}. Its cells have {extent(*frame.bounds)}.",
                "Take a larger grid.",
                "region",
            )
        parts = shapely.get_parts(shapely.union_all(pieces))
        held = shapely.MultiPolygon([part for part in parts if part.area > 0])
        west, south, east, north = held.bounds
        rows, columns = _span(self.lat, south, north), _span(self.lon, west, east)
        near = Cells(
            self.lat[rows.start : rows.stop + 1],
            self.lon[columns.start : columns.stop + 1],
            self.rows[rows],
            self.columns[columns],
        )
        return near, near._areas_of(held)

    def _areas_of(self, shape: shapely.MultiPolygon) -> Array:
        """By Green's theorem: each piece of the outline adds or takes away what is west of it."""
        outline = shapely.segmentize(shapely.reverse(shapely.normalize(shape)), _LONGEST_EDGE)
        rings = shapely.get_rings(shapely.get_parts(outline))
        points, ring = shapely.get_coordinates(rings, return_index=True)
        x, y = points.T
        # Places along the outline are numbers: point 3.5 is half way from point 3 to point 4.
        numbers = np.arange(x.size)
        cuts = np.unique(np.r_[numbers, _crossings(x, self.lon), _crossings(y, self.lat)])
        x, y = np.interp(cuts, numbers, x), np.interp(cuts, numbers, y)
        is_edge = (np.diff(ring) == 0)[cuts[:-1].astype(int)]
        rise = np.diff(np.sin(np.radians(y))) * is_edge
        x, y = (x[:-1] + x[1:]) / 2, (y[:-1] + y[1:]) / 2
        row, column = np.searchsorted(self.lat[1:-1], y), np.searchsorted(self.lon[1:-1], x)

        own, rises = np.zeros((2, self.rows.size, self.columns.size))
        np.add.at(own, (row, column), rise * (x - self.lon[column]))
        np.add.at(rises, (row, column), rise)
        to_the_east = np.cumsum(rises[:, ::-1], axis=1)[:, ::-1] - rises
        areas = own + to_the_east * np.diff(self.lon)
        return np.where(areas > 1e-9 * areas.max(), areas, 0)  # the rest is rounding


def _span(edges: Array, low: float, high: float) -> slice:
    """The cells that reach from `low` to `high`."""
    inner = edges[1:-1]
    return slice(np.searchsorted(inner, low, "right"), np.searchsorted(inner, high) + 1)


def _crossings(path: Array, lines: Array) -> Array:
    """The places along a path, as fractional numbers of its points, where it crosses the lines."""
    passed = np.searchsorted(lines, path)
    counts = np.abs(passed[1:] - passed[:-1])
    step = np.repeat(np.arange(counts.size), counts)
    nth = np.arange(step.size) - (np.cumsum(counts) - counts)[step]
    line = lines[np.minimum(passed[:-1], passed[1:])[step] + nth]
    return step + (line - path[step]) / np.diff(path)[step]
