"""The four columns of a weather grid around each site (P.676-13 Annex 1, section 5, step 8)."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from itugeo._atmosphere.ground import ground_altitude
from itugeo._labelled.broadcast import apply
from itugeo._labelled.places import has_places, locate, own_altitude
from itugeo._labelled.recognition import Contents, Names
from itugeo._units import Array

CORNER = "itugeo_corner"
_SLACK = 1e-5  # degrees: the rounding of coordinates that were stored in single precision


def _bracket(name: str, nodes: Array, positions: Array) -> tuple[Any, Any, Array]:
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


def _around(lat: Array, lon: Array, site_lat: Array, site_lon: Array) -> tuple[Any, Any, Array]:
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


def _mapped(lat: xr.Variable, lon: xr.Variable) -> xr.Variable:
    """P.1511 altitude in memory, for places of one shape."""
    flat = {"lat": ("site", lat.values.ravel()), "lon": ("site", lon.values.ravel())}
    return xr.Variable(lat.dims, ground_altitude(xr.Dataset(coords=flat)).values.reshape(lat.shape))


def _weighted(values: Any, weights: Any) -> Any:
    return (values * weights).sum(axis=-1)


class Corners:
    """`columns` is the Dataset at the four corners, and `frame` the coordinates of a result."""

    def __init__(self, ds: xr.Dataset, sites: xr.Dataset, names: Names) -> None:
        if not isinstance(sites, xr.Dataset):
            raise ValueError(
                "sites must be a Dataset with lat and lon, such as itugeo.read_sites gives, "
                f"not {type(sites).__name__}"
            )
        contents, self._sites = Contents(ds, names), Contents(sites)
        lat, lon = locate(contents) if has_places(contents) else (xr.Variable((), 0),) * 2
        if lat.ndim != 1 or lon.ndim != 1 or lat.dims == lon.dims:
            raise ValueError("sites needs profiles on a grid, with latitude and longitude as axes")
        axes = (*lat.dims, *lon.dims)
        places = locate(self._sites)
        sizes = {**places[0].sizes, **places[1].sizes}
        self._lat, self._lon = (each.compute().set_dims(sizes) for each in places)
        if clashes := [dim for dim in sizes if dim in ds.dims and dim not in axes]:
            raise ValueError(f"sites and the Dataset both have {clashes[0]!r}: rename one of them")

        rows, columns, weights = _around(lat.values, lon.values, self._lat.values, self._lon.values)
        dims = (CORNER, *sizes)
        self._weights = xr.Variable(dims, weights)
        self._nodes = xr.Variable(dims, lat.values[rows]), xr.Variable(dims, lon.values[columns])
        keys = (contents.find("lat"), contents.find("lon"))
        self.names = {key: each for key, each in (names or {}).items() if key not in ("lat", "lon")}
        bare = ds.drop_vars([key for key in (*keys, *axes) if key in ds.variables])
        indexers = {
            "itugeo_row": xr.Variable(dims, rows),
            "itugeo_column": xr.Variable(dims, columns),
        }
        self.columns = bare.rename_dims(dict(zip(axes, indexers, strict=True))).isel(indexers)

        coords: dict[Hashable, Any] = {
            key: each for key, each in bare.coords.variables.items() if not {*each.dims} & {*axes}
        }
        own = sites.set_coords([self._sites.find("lat"), self._sites.find("lon")])
        self.frame = xr.Dataset(coords={**coords, **own.coords.variables})

    def ground(self) -> xr.Variable:
        """P.1511 altitude under the columns."""
        return _mapped(*self._nodes)

    def site_altitude(self) -> xr.Variable:
        own = own_altitude(self._sites)
        return _mapped(self._lat, self._lon) if own is None else own

    def blend(self, variable: xr.Variable) -> xr.Variable:
        """Bilinear between the corners."""
        return apply(_weighted, variable, self._weights, core=CORNER)
