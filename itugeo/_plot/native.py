"""Find the projection of a weather model's grid from its latitudes and longitudes.

Results do not carry the model's own description of it. Most regional models use a Lambert conformal
or a polar stereographic grid. In both, the rows turn against the parallels by n (lon - lon0), where
n is the sine of the standard parallel, so a straight line through that angle gives the projection.
"""

from __future__ import annotations

import cartopy.crs as ccrs
import numpy as np

from itugeo._units import Array

# The share of a grid's width by which an edge may bend and still count as straight.
_BEND = 0.04


def _wrapped(degrees: Array, turn: float = 360) -> Array:
    return (degrees + turn / 2) % turn - turn / 2


def _cone(lon: Array, lat: Array) -> tuple[float, float] | None:
    """n and lon0, if the grid has enough cells clear of the poles to tell."""
    east = _wrapped(np.diff(lon))
    lon, north, lat = lon[:, :-1] + east / 2, np.diff(lat), (lat[:, :-1] + lat[:, 1:]) / 2
    angle = np.degrees(np.arctan2(north, east * np.cos(np.radians(lat))))
    usable = np.abs(lat) < 86
    if usable.sum() < 4:
        return None
    lon, angle = lon[usable], angle[usable]
    middle = np.abs(np.argwhere(usable) - np.array(usable.shape) / 2).sum(axis=1).argmin()
    away, turned = _wrapped(lon - lon[middle]), _wrapped(angle - angle[middle])
    near = np.abs(away) < 80
    if np.ptp(away[near]) == 0:
        return None
    slope, offset = np.polyfit(away[near], turned[near], 1)
    if abs(slope) < 0.02:
        return 0.0, float(lon[middle])
    # The rows may run along either axis of the projection, and either way.
    lean = _wrapped(angle[middle] + offset, 90)
    return float(-slope), float(_wrapped(lon[middle] - lean / slope))


def _has_straight_edges(projection: ccrs.Projection, lon: Array, lat: Array) -> bool:
    """Whether each edge of the grid runs along a side of the page."""
    rims = [(lon[i], lat[i]) for i in (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1])]
    degrees = ccrs.Geodetic(projection.globe)
    edges = [projection.transform_points(degrees, *rim)[:, :2] for rim in rims]
    size = np.ptp(np.concatenate(edges), axis=0)
    return all((np.ptp(edge, axis=0) < _BEND * size).any() for edge in edges)


def native_projection(lon: Array, lat: Array) -> ccrs.Projection | None:
    """The projection in which a grid of 2-D coordinates is an upright rectangle, if any."""
    if not np.isfinite(lon + lat).all() or (cone := _cone(lon, lat)) is None:
        return None
    n, lon0 = cone
    sphere = ccrs.Globe(ellipse="sphere")
    projection: ccrs.Projection
    if n == 0:
        projection = ccrs.PlateCarree(round(lon0, 2))
    elif abs(n) > 0.995:
        polar = ccrs.NorthPolarStereo if n > 0 else ccrs.SouthPolarStereo
        projection = polar(round(lon0, 2), globe=sphere)
    else:
        parallel = round(float(np.degrees(np.arcsin(n))), 2)
        projection = ccrs.LambertConformal(
            central_longitude=round(lon0, 2),
            central_latitude=parallel,
            standard_parallels=(parallel,),
            globe=sphere,
            cutoff=-60 if n > 0 else 60,
        )
    return projection if _has_straight_edges(projection, lon, lat) else None
