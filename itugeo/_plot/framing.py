"""Read the places of a field, and cut it down to the country that frames its map."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._countries import country_bounds
from itugeo._errors import InputError, phrase, setting
from itugeo._plot.cells import Box
from itugeo._plot.plan import Plan
from itugeo._units import Array, require, unit_for


def spread(field: xr.DataArray, name: Hashable, dims: tuple[Hashable, ...]) -> Array:
    """A coordinate's values over all of these dimensions."""
    return field[name].variable.set_dims({dim: field.sizes[dim] for dim in dims}).values


def places(field: xr.DataArray, plan: Plan) -> tuple[Array, Array]:
    """Longitudes and latitudes in degrees: the two axes of a grid, or else one pair a value."""
    field = field.squeeze([d for d in field.dims if field.sizes[d] == 1 and d not in plan.dims])

    def degrees(quantity: str, name: Hashable) -> Array:
        values = field[name].values if plan.kind == "grid" else spread(field, name, plan.dims)
        unit = unit_for(quantity, field[name].attrs.get("units"))
        return unit.convert(np.asarray(values, dtype=float))

    lon, lat = degrees("lon", plan.lon), degrees("lat", plan.lat)
    # Some of the ITU's maps are padded with rows beyond the poles.
    require("lat", lat[np.abs(lat) > 92], -90, 90)
    return lon, lat


def country_box(country: str) -> Box:
    west, south, east, north = country_bounds(country)
    return Box(west, south, east if east > west else east + 360, north)


def overlap(frame: Box, cells: Box) -> Box:
    """The part of a frame that a grid covers."""
    west, east = frame.west, frame.east
    if cells.east - cells.west < 359.9:
        turns = round((frame.west + frame.east - cells.west - cells.east) / 720)
        west, east = max(west, cells.west + 360 * turns), min(east, cells.east + 360 * turns)
    shared = Box(west, max(frame.south, cells.south), east, min(frame.north, cells.north))
    return shared if shared.west < shared.east and shared.south < shared.north else frame


def _half_cell(degrees: Array, plan: Plan) -> float:
    """How far outside a frame the centre of a cell can lie and still show in it."""
    if plan.kind == "points":
        return 0
    steps = [np.abs((np.diff(degrees, axis=n) + 180) % 360 - 180) for n in range(degrees.ndim)]
    return float(sum(np.nanmedian(step) for step in steps)) / 2


def _window(inside: NDArray[np.bool_], whole: bool) -> NDArray[np.intp]:
    """The positions to keep along one dimension. Cells keep neighbours, which give their size."""
    kept = np.flatnonzero(inside)
    if whole or kept.size == 1:
        return np.arange(max(kept[0] - 1, 0), min(kept[-1] + 2, inside.size))
    return kept


def framed(field: xr.DataArray, plan: Plan, country: str) -> xr.DataArray:
    """The part of a field in a country's frame, so that the scale and the detail suit it."""
    box = country_box(country)
    lon, lat = places(field, plan)
    across, up = _half_cell(lon, plan), _half_cell(lat, plan)
    in_width = (lon - box.west + across) % 360 <= box.east - box.west + 2 * across
    in_height = (box.south - up <= lat) & (lat <= box.north + up)
    inside = in_height[:, None] & in_width if plan.kind == "grid" else in_height & in_width
    if not inside.any():
        raise InputError(
            phrase("{} frames none of the places of this field.", setting("country", country)),
            "Name another country, or leave it out.",
            "country",
        )
    kept = {}
    for axis, dim in enumerate(plan.dims):
        along = inside.any(axis=tuple(other for other in range(inside.ndim) if other != axis))
        is_cells = plan.kind != "points"
        kept[dim] = (
            _window(np.asarray(along), plan.kind == "swath") if is_cells else np.flatnonzero(along)
        )
    return field.isel(kept)
