"""Find the columns of a weather Dataset that surround each site, and their weights."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._atmosphere.profiles import profile_dimension
from itugeo._atmosphere.vertical import is_time
from itugeo._errors import InputError
from itugeo._labelled.places import has_places, locate
from itugeo._labelled.recognition import Contents
from itugeo._losses.corners import CORNER, _around
from itugeo._physics.gas.air import EARTH_RADIUS
from itugeo._units import Array

SITE = "site"
NEAR = 20.0  # km from a station to a site that it serves: the half diagonal of a cell of ERA5
_EDGE = 1e-3  # cells: a site on the edge of a projected grid is inside it

Indices = NDArray[np.int64]


class Surroundings(NamedTuple):
    """Indices into the weather's horizontal dimensions, and weights, all [corner, site]."""

    indices: dict[Hashable, Indices]
    weights: Array
    assumption: str = ""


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
    position = np.stack(start, axis=-1).astype(float)
    for _ in range(8):
        cell = np.clip(np.floor(position), 0, last - 1).astype(int)
        (i, j), (u, v) = cell.T, (position - cell).T[..., None]
        a, b, c, d = nodes[i, j], nodes[i, j + 1], nodes[i + 1, j], nodes[i + 1, j + 1]
        here = (1 - u) * ((1 - v) * a + v * b) + u * ((1 - v) * c + v * d)
        slopes = np.stack([(1 - v) * (c - a) + v * (d - b), (1 - u) * (b - a) + u * (d - c)], -1)
        miss = places - here / np.linalg.norm(here, axis=-1, keepdims=True)
        step = np.linalg.pinv(np.nan_to_num(slopes)) @ miss[..., None]
        position = np.clip(np.nan_to_num(position + step[..., 0], nan=-1), -1, last + 1)
    outside = ((position < -_EDGE) | (position > last + _EDGE)).any(axis=-1)
    outside |= ~(np.linalg.norm(miss, axis=-1) * EARTH_RADIUS < 1)
    if outside.any():
        raise _outside(sites, outside, lat.values, lon.values)
    # A site on a node takes that node twice, so that a gap in its neighbour does not reach it.
    position = np.clip(position.round(4), 0, last)
    (i, j), (k, m) = np.floor(position).astype(int).T, np.ceil(position).astype(int).T
    u, v = (position - np.floor(position)).T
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


def _fixed_places(contents: Contents) -> list[xr.Variable]:
    """The weather's places in memory: where an ascent starts, and the same at all times."""
    vertical, found = profile_dimension(contents), []
    for place in locate(contents):
        place = place.to_base_variable().compute()
        for dim in place.dims:
            if dim == vertical or is_time(contents.ds, dim):
                if dim != vertical and (place.max([dim]) - place.min([dim]) > 0.05).any():
                    raise InputError(f"the weather moves along {dim!r}, so it has no fixed site.")
                place = place.isel({dim: _first_known(place, dim)})
        found.append(place)
    return found


def _first_known(place: xr.Variable, dim: Hashable) -> int:
    known = np.moveaxis(np.isfinite(place.values), place.dims.index(dim), 0)
    return int(known.reshape(len(known), -1).all(axis=1).argmax())


def surroundings(contents: Contents, sites: xr.Dataset) -> Surroundings:
    """The four columns of a grid around each site, or the one station that it is at."""
    if not has_places(contents):
        if sites.sizes[SITE] > 1:
            raise InputError(
                f"the weather does not say where it was taken, and there are {sites.sizes[SITE]} "
                "sites.",
                "Give it a latitude and a longitude, or list only the site that it is from.",
            )
        assumption = "The weather gives no place, and is taken to be that of the site."
        return Surroundings({}, np.ones((1, 1)), assumption)
    lat, lon = _fixed_places(contents)
    site_lat, site_lon = (each.values for each in locate(Contents(sites)))
    if lat.ndim == lon.ndim == 1 and lat.dims != lon.dims and min(lat.size, lon.size) > 1:
        return _on_regular_grid(sites, lat, lon, site_lat, site_lon)
    sizes = {**lat.sizes, **lon.sizes}
    lat, lon, places = lat.set_dims(sizes), lon.set_dims(sizes), _directions(site_lat, site_lon)
    if lat.ndim == 2 and min(lat.shape) > 1:
        return _on_projected_grid(sites, lat, lon, places)
    return _at_stations(sites, lat, lon, places)


def columns_at(ds: xr.Dataset, around: Surroundings) -> xr.Dataset:
    """The weather with the dimensions `CORNER` and `SITE` in place of its horizontal ones."""
    # The dimensions are renamed first, since one of them may itself be called `site`.
    renamed = {dim: f"itugeo_axis_{n}" for n, dim in enumerate(around.indices)}
    labels = [dim for dim in renamed if dim in ds.xindexes]
    bare = ds.drop_indexes(labels).rename_dims(renamed).drop_vars(SITE, errors="ignore")
    picks = {renamed[dim]: xr.Variable((CORNER, SITE), n) for dim, n in around.indices.items()}
    return bare.isel(picks)
