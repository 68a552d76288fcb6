"""Find the columns of a weather Dataset that surround each site, and their weights."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._errors import InputError
from itugeo._labels.places import has_places, position
from itugeo._labels.variables import Variables
from itugeo._labels.weather.profiles import profile_dimension
from itugeo._labels.weather.vertical import is_time
from itugeo._physics.gas.air import EARTH_RADIUS
from itugeo._units import Array

SITE, CORNER = "site", "itugeo_corner"
_SLACK = 1e-5  # degrees: the rounding of coordinates that were stored in single precision
NEAR = 20.0  # km from a station to a site that it serves: the half diagonal of a cell of ERA5
_EDGE = 1e-3  # cells: a site on the edge of a projected grid is inside it

Indices = NDArray[np.int64]


class Surroundings(NamedTuple):
    """Indices into the weather's horizontal dimensions, and weights, all along `dims`."""

    indices: dict[Hashable, Indices]
    weights: Array
    assumption: str = ""
    dims: tuple[Hashable, ...] = (CORNER, SITE)


def _bracket(name: str, nodes: Array, positions: Array) -> tuple[Indices, Indices, Array]:
    """The indices of the nodes on each side, and the share of the second. `nodes` must rise."""
    outside = (positions < nodes[0] - _SLACK) | (positions > nodes[-1] + _SLACK)
    if outside.any():
        raise ValueError(
            f"{outside.sum()} of the sites are outside the Dataset's grid: one has {name} "
            f"{positions[outside][0]:g}, and the grid runs from {nodes[0]:g} to {nodes[-1]:g}"
        )
    at = np.where(np.isnan(positions), np.nan, np.interp(positions, nodes, np.arange(nodes.size)))
    # A site on a node takes that node twice, so that a gap in its neighbour does not reach it.
    first, second = (side(np.nan_to_num(at)).astype(int) for side in (np.floor, np.ceil))
    return first, second, at - first


def _around(
    lat: Array, lon: Array, site_lat: Array, site_lon: Array
) -> tuple[Indices, Indices, Array]:
    """Rows, columns and weights, with the corners along a new first axis."""
    east, columns = np.unique(lon % 360, return_index=True)
    gaps = np.diff(east, append=east[0] + 360)
    closed = east.size > 2 and gaps.max() < 1.5 * np.median(gaps)
    start = (gaps.argmax() + 1) % east.size  # a region begins after its widest gap
    columns = np.roll(columns, -start)
    west = lon[columns[0]]
    east = west + (lon[columns] - west) % 360
    north, rows = np.unique(lat, return_index=True)
    if closed:
        east, columns = np.append(east, west + 360), np.append(columns, columns[0])
        step = np.diff(north).max(initial=0)  # a global grid may stop short of the poles
        site_lat = np.maximum(site_lat, north[0] if north[0] - step <= -90 else -90)
        site_lat = np.minimum(site_lat, north[-1] if north[-1] + step >= 90 else 90)
    turns = np.round((site_lon - (east[0] + east[-1]) / 2) / 360)
    i, k, u = _bracket("latitude", north, site_lat)
    j, m, v = _bracket("longitude", east, site_lon - 360 * turns)
    weights = np.stack([(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v])
    return rows[np.stack([i, i, k, k])], columns[np.stack([j, m, j, m])], weights


def named(sites: xr.Dataset, which: NDArray[np.bool_]) -> str:
    """Some of the sites, such as "Fucino" or "site 2, site 5, site 6 and 4 more"."""
    numbers = np.flatnonzero(which)
    names = [
        (str(sites["name"].values[n]) if "name" in sites.variables else "") or f"site {n + 1}"
        for n in numbers[:5]
    ]
    return ", ".join(names) + (f" and {numbers.size - 5:,} more" if numbers.size > 5 else "")


def _directions(lat: Array, lon: Array) -> Array:
    """Unit vectors from the Earth's centre, along a new last axis."""
    north, east = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def _nearest(nodes: Array, places: Array) -> tuple[Array, Indices]:
    """The distance in km to the nearest node, and its flat index. Both are unit vectors."""
    from scipy.spatial import KDTree

    chords, found = KDTree(np.nan_to_num(nodes.reshape(-1, 3), nan=9.0)).query(places)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / 2, 1)), found


def _outside(sites: xr.Dataset, which: NDArray[np.bool_], lat: Array, lon: Array) -> InputError:
    return InputError(
        f"the weather does not cover {named(sites, which)}: its grid runs from latitude "
        f"{lat.min():.4g} to {lat.max():.4g}, and longitude {lon.min():.4g} to {lon.max():.4g}.",
        "Download a larger area, or leave out the sites that are outside it.",
    )


def _on_regular_grid(
    sites: xr.Dataset, lat: xr.Variable, lon: xr.Variable, site_lat: Array, site_lon: Array
) -> Surroundings:
    def is_outside(n: int) -> bool:
        try:
            _around(lat.values, lon.values, site_lat[n : n + 1], site_lon[n : n + 1])
        except ValueError:
            return True
        return False

    try:
        rows, columns, weights = _around(lat.values, lon.values, site_lat, site_lon)
    except ValueError:
        outside = np.array([is_outside(n) for n in range(site_lat.size)])
        raise _outside(sites, outside, lat.values, lon.values) from None
    return Surroundings({lat.dims[0]: rows, lon.dims[0]: columns}, weights)


def _on_projected_grid(
    sites: xr.Dataset, lat: xr.Variable, lon: xr.Variable, places: Array
) -> Surroundings:
    """Invert the bilinear map from (row, column) to place, by Newton from the nearest node."""
    nodes = _directions(lat.values, lon.values)
    last = np.array(lat.shape) - 1
    start = np.unravel_index(_nearest(nodes, places)[1], lat.shape)
    spot = np.stack(start, axis=-1).astype(float)
    for _ in range(8):
        cell = np.clip(np.floor(spot), 0, last - 1).astype(int)
        (i, j), (u, v) = cell.T, (spot - cell).T[..., None]
        a, b, c, d = nodes[i, j], nodes[i, j + 1], nodes[i + 1, j], nodes[i + 1, j + 1]
        here = (1 - u) * ((1 - v) * a + v * b) + u * ((1 - v) * c + v * d)
        slopes = np.stack([(1 - v) * (c - a) + v * (d - b), (1 - u) * (b - a) + u * (d - c)], -1)
        miss = places - here / np.linalg.norm(here, axis=-1, keepdims=True)
        step = np.linalg.pinv(np.nan_to_num(slopes)) @ miss[..., None]
        spot = np.clip(np.nan_to_num(spot + step[..., 0], nan=-1), -1, last + 1)
    outside = ((spot < -_EDGE) | (spot > last + _EDGE)).any(axis=-1)
    outside |= ~(np.linalg.norm(miss, axis=-1) * EARTH_RADIUS < 1)
    if outside.any():
        raise _outside(sites, outside, lat.values, lon.values)
    # A site on a node takes that node twice, so that a gap in its neighbour does not reach it.
    spot = np.clip(spot.round(4), 0, last)
    (i, j), (k, m) = np.floor(spot).astype(int).T, np.ceil(spot).astype(int).T
    u, v = (spot - np.floor(spot)).T
    indices = np.stack([i, i, k, k]), np.stack([j, m, j, m])
    weights = np.stack([(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v])
    return Surroundings(dict(zip(lat.dims, indices, strict=True)), weights)


def _at_stations(
    sites: xr.Dataset, lat: xr.Variable, lon: xr.Variable, places: Array
) -> Surroundings:
    distances, found = _nearest(_directions(lat.values, lon.values), places)
    if (far := distances > NEAR).any():
        raise InputError(
            f"the weather is not that of {named(sites, far)}: it was taken "
            f"{distances[far].min():,.0f} km away or more.",
            f"A station or a single column serves only the sites within {NEAR:g} km of it.",
        )
    indices = np.unravel_index(found, lat.shape) if lat.ndim else ()
    return Surroundings(
        {dim: each[None] for dim, each in zip(lat.dims, indices, strict=True)},
        np.ones((1, found.size)),
        f"Each site has the weather of the nearest station, up to {distances.max():.1f} km away.",
    )


def fixed_places(variables: Variables) -> list[xr.Variable]:
    """The weather's places in memory: where an ascent starts, and the same at all times."""
    vertical, found = profile_dimension(variables), []
    for place in position(variables):
        for dim in place.dims:
            if dim == vertical or is_time(variables.ds, dim):
                if dim != vertical and (place.max([dim]) - place.min([dim]) > 0.05).any():
                    raise InputError(f"the weather moves along {dim!r}, so it has no fixed site.")
                place = place.isel({dim: _first_known(place, dim)})
        found.append(place)
    return found


def _first_known(place: xr.Variable, dim: Hashable) -> int:
    known = np.moveaxis(np.isfinite(place.values), place.dims.index(dim), 0)
    return int(known.reshape(len(known), -1).all(axis=1).argmax())


def surroundings(variables: Variables, sites: xr.Dataset) -> Surroundings:
    """The four columns of a grid around each site, or the one station that it is at."""
    if not has_places(variables):
        if sites.sizes[SITE] > 1:
            raise InputError(
                f"the weather does not say where it was taken, and there are {sites.sizes[SITE]} "
                "sites.",
                "Give it a latitude and a longitude, or list only the site that it is from.",
            )
        assumption = "The weather gives no place, and is taken to be that of the site."
        return Surroundings({}, np.ones((1, 1)), assumption)
    lat, lon = fixed_places(variables)
    site_lat, site_lon = (each.values for each in position(Variables(sites)))
    if lat.ndim == lon.ndim == 1 and lat.dims != lon.dims and min(lat.size, lon.size) > 1:
        return _on_regular_grid(sites, lat, lon, site_lat, site_lon)
    sizes = {**lat.sizes, **lon.sizes}
    lat, lon, places = lat.set_dims(sizes), lon.set_dims(sizes), _directions(site_lat, site_lon)
    if lat.ndim == 2 and min(lat.shape) > 1:
        return _on_projected_grid(sites, lat, lon, places)
    return _at_stations(sites, lat, lon, places)


def columns_at(ds: xr.Dataset, around: Surroundings) -> xr.Dataset:
    """The weather with the dimensions of `around` in place of its horizontal ones."""
    # The dimensions are renamed first, since one of them may itself be called `site`.
    renamed = {dim: f"itugeo_axis_{n}" for n, dim in enumerate(around.indices)}
    labels = [dim for dim in renamed if dim in ds.xindexes]
    bare = ds.drop_indexes(labels).rename_dims(renamed).drop_vars(SITE, errors="ignore")
    picks = {renamed[dim]: xr.Variable(around.dims, n) for dim, n in around.indices.items()}
    return bare.isel(picks)


def around_places(weather: Variables, sites: Variables) -> Surroundings:
    """The four columns of a regular grid around places of any shape, which follow the corners."""
    lat, lon = position(weather) if has_places(weather) else (xr.Variable((), 0),) * 2
    if lat.ndim != 1 or lon.ndim != 1 or lat.dims == lon.dims:
        raise ValueError("sites needs profiles on a grid, with latitude and longitude as axes")
    site_lat, site_lon = position(sites)
    sizes = {**site_lat.sizes, **site_lon.sizes}
    if clashes := [
        dim for dim in sizes if dim in weather.ds.dims and dim not in lat.dims + lon.dims
    ]:
        raise ValueError(f"sites and the Dataset both have {clashes[0]!r}: rename one of them")
    places = (each.set_dims(sizes).values for each in (site_lat, site_lon))
    rows, columns, weights = _around(lat.values, lon.values, *places)
    return Surroundings({lat.dims[0]: rows, lon.dims[0]: columns}, weights, dims=(CORNER, *sizes))
