"""The scene of `result.itu.explore`: one slice of a result on a grid, read when it is shown."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._errors import InputError
from itugeo._explore.scene import Chart, Picture, Place, View, arguments, with_record
from itugeo._plot import bounds, labels
from itugeo._plot.cells import Grid, Swath
from itugeo._plot.plan import map_plan, place_names
from itugeo._plot.titles import without_stale_record
from itugeo._record import LAYOUT, record_holds
from itugeo._units import Array

# A curve has at most so many points, round the one on the map. Each may be a chunk to read.
LONGEST_CURVE = 744
_BEST_CURVES = ("probability", "time", "valid_time", "frequency", "margin")

Indices = NDArray[np.intp]
Selection = tuple[tuple[Hashable, int | range], ...]


class Lookup(NamedTuple):
    """Which rows and columns to read, and which of those each cell of a view shows."""

    picks: dict[Hashable, Indices]
    rows: Indices
    columns: Indices
    outside: NDArray[np.bool_]


def _layout(field: xr.DataArray) -> tuple[tuple[Hashable, ...], Hashable, Hashable] | None:
    """The two dimensions of a field's map and the names of its places, if it has a map."""
    if field.dtype.kind not in "fiub" or field.size == 0:
        return None
    lat, lon = place_names(field)
    plan = map_plan(field, lat, lon)
    return (plan.dims, lat, lon) if plan and plan.kind in ("grid", "swath") else None


class Source:
    """The variables of a result that lie on one grid. Only their coordinates are read."""

    def __init__(self, result: xr.Dataset | xr.DataArray) -> None:
        self.is_dataset = isinstance(result, xr.Dataset)
        if isinstance(result, xr.Dataset):
            given = {
                str(name): with_record(result, name) if record_holds(each) else each
                for name, each in result.items()
            }
        else:
            given = {"value" if result.name is None else str(result.name): result}
        layouts = {name: found for name, each in given.items() if (found := _layout(each))}
        if not layouts:
            raise InputError(
                "there is nothing to explore: no variable holds numbers on a grid of lat and lon.",
                "For sites or curves use .itu.plot(), and for a site list itugeo.explore(sites).",
            )
        self.first = "total" if "total" in layouts else next(iter(layouts))
        self.dims, self.lat, self.lon = layout = layouts[self.first]
        self.fields = {
            name: without_stale_record(given[name]).copy(deep=False)
            for name, each in layouts.items()
            if each == layout
        }
        for each in self.fields.values():
            each.attrs.pop(LAYOUT, None)  # what is left of the record is true of any slice
        lat, lon = (self.fields[self.first][name].variable for name in (self.lat, self.lon))
        if lat.ndim == lon.ndim == 1:
            self.cells: Grid | Swath = Grid(lon.values, lat.values)
        else:
            sizes = {dim: self.fields[self.first].sizes[dim] for dim in self.dims}
            self.cells = Swath(*(each.set_dims(sizes).values.squeeze() for each in (lon, lat)))
        # For each other dimension, the coordinate that names its items.
        self.axes = {
            dim: each[labels.naming(each, dim)].compute()
            for each in self.fields.values()
            for dim in each.dims
            if dim not in self.dims
        }
        # Kept, so that moving along a curve does not read it again.
        self.at = lru_cache(maxsize=64)(self._read_at)

    def lookup(self, lon: Array, lat: Array) -> Lookup:
        """For a row of longitudes and a column of latitudes."""
        if isinstance(self.cells, Swath):
            lon, lat = np.broadcast_arrays(lon, lat)
        rows, columns = self.cells.locate(lon, lat)
        outside = np.isnan(rows + columns)
        picks, found = {}, []
        for axis, (dim, position) in enumerate(zip(self.dims, (rows, columns), strict=True)):
            known = np.isfinite(position)
            nearest = (position[known] + 0.5).astype(np.intp)
            if isinstance(self.cells, Grid):
                nearest = self.cells.order[axis][nearest]
            picks[dim], inverse = np.unique(nearest, return_inverse=True)
            found.append(np.zeros(position.shape, np.intp))
            found[-1][known] = inverse
        return Lookup(picks, found[0], found[1], outside)

    def _read_at(
        self, place: Place, names: tuple[str, ...], selection: Selection
    ) -> dict[str, xr.DataArray]:
        """These variables in the cell of a place, computed together. Empty outside the grid."""
        found = self.lookup(np.array([[place.lon]]), np.array([[place.lat]]))
        if found.outside.all():
            return {}
        picks: dict[Hashable, int | slice] = {
            dim: index.item() for dim, index in found.picks.items()
        }
        for dim, at in selection:
            picks[dim] = slice(at.start, at.stop) if isinstance(at, range) else at
        fields = [self.fields[name].isel(picks, missing_dims="ignore") for name in names]
        return {name: each.load() for name, each in zip(names, dask.compute(*fields), strict=True)}


@dataclass(frozen=True)
class ResultScene:
    """A variable, an item of each of the source's `axes`, and the dimension of the curve."""

    source: Source
    variable: str
    positions: tuple[int, ...]
    along: Hashable

    has_drafts = False

    @classmethod
    def of(cls, result: xr.Dataset | xr.DataArray) -> ResultScene:
        source = Source(result)
        long = [dim for dim, items in source.axes.items() if items.size > 1]
        along = next((dim for dim in (*_BEST_CURVES, *long) if dim in long), None)
        return cls(source, source.first, (0,) * len(source.axes), along)

    @property
    def charts(self) -> tuple[str, ...]:
        return ("curve",) if self.along in self.source.fields[self.variable].dims else ()

    @property
    def lines(self) -> tuple[str, ...]:
        """The variables of the same unit as the one on the map."""
        fields = self.source.fields
        unit = labels.units(fields[self.variable])
        return tuple(
            name
            for name, each in fields.items()
            if labels.units(each) == unit and self.along in each.dims
        )

    @property
    def _selection(self) -> dict[Hashable, int]:
        return dict(zip(self.source.axes, self.positions, strict=True))

    def picture(self, view: View) -> Picture:
        grid = view.grid()
        found = self.source.lookup(grid["lon"].values[None], grid["lat"].values[:, None])
        if found.outside.all():
            raise InputError("the result has no cells in this part of the map:", "zoom out")
        field = self.source.fields[self.variable].isel(self._selection, missing_dims="ignore")
        field = field.isel(found.picks).compute().transpose(*self.source.dims)
        values, flags = (
            np.where(found.outside, blank, each[found.rows, found.columns])
            for each, blank in ((field.values, np.nan), (bounds.flags(field), 0))
        )
        return Picture(field, values, flags, view)

    def budget(self, place: Place) -> dict[str, str]:
        fields = self.source.at(place, tuple(self.source.fields), tuple(self._selection.items()))
        if not fields:
            return {"cell": "outside the result"}
        shown = fields[self.variable]
        cell = Place(float(shown[self.source.lat]), float(shown[self.source.lon]))
        values = {name: labels.values_text(each)[0] for name, each in fields.items()}
        return {"cell": cell.position} | values

    def chart(self, name: str, place: Place) -> Chart:
        source, selection = self.source, self._selection
        items, position = source.axes[self.along], selection[self.along]
        start = position - position % LONGEST_CURVE
        window = range(start, min(start + LONGEST_CURVE, items.size))
        shown = source.fields[self.variable]
        alike = self.lines
        fields = source.at(place, alike, tuple((selection | {self.along: window}).items()))
        x_label = labels.abscissa_label(shown, items.name)
        if len(window) < items.size:
            x_label += f": items {window.start + 1:,} to {window.stop:,} of {items.size:,}"
        x = items.values[window]
        if x.dtype.kind == "m":
            x = x / np.timedelta64(1, "h")
        elif x.dtype.kind not in "fiuM":
            x = np.array([labels.value_text(item) for item in items[list(window)]])
        is_loss = labels.is_loss(shown) and len(alike) > 1
        return Chart(
            x,
            {key: each.values.astype(float) for key, each in fields.items()},
            self.variable,
            x_label,
            f"Loss ({labels.units(shown)})" if is_loss else labels.units(shown),
            x[position - start],
            log_x=items.name == "probability" and x.dtype.kind == "f" and bool((x > 0).all()),
        )

    def code(self, view: View, style: Mapping[str, object]) -> list[str]:
        dims = self.source.fields[self.variable].dims
        selection = {dim: at for dim, at in self._selection.items() if dim in dims}
        field = f"result[{self.variable!r}]" if self.source.is_dataset else "result"
        field += f".isel({selection!r})" if selection else ""
        return [f"field = {field}\nfield.itu.plot({arguments(style)})"]
