"""Records and points, as JSON, KML and GIS files hold them, laid out as a table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itugeo._read.cells import parsed
from itugeo._read.headers import TENTATIVE, Layout, Meaning, recognise
from itugeo._read.rows import Cell, check_size
from itugeo._read.table import Column, Table
from itugeo._units import Array, unit_for

MAX_DEPTH = 100


class Point(NamedTuple):
    """In the file's coordinate system, with east before north. A `z` of NaN is no altitude."""

    x: float
    y: float
    z: float = math.nan


NOWHERE = Point(math.nan, math.nan)


class Feature(NamedTuple):
    """A record with its number in the file, and its point or the reason that it has none."""

    number: int
    properties: Mapping[str, Cell]
    point: Point = NOWHERE
    fault: str = ""


def too_deep(path: Path) -> ValueError:
    return ValueError(f"{path} is nested deeper than the limit of {MAX_DEPTH} levels")


def height(z: float) -> float:
    """The third coordinate of a point, where programs write 0 for none."""
    return z or math.nan


def record_table(features: Sequence[Feature], path: Path, layout: Layout, item: str) -> Table:
    """A column for each property. A nested one, such as "position.lat", goes by its last part."""
    if not features:
        raise ValueError(f"{path} has no {item}s")
    headers = dict.fromkeys(key for feature in features for key in feature.properties)
    check_size(path, len(features), len(features) * len(headers))
    columns = []
    for number, header in enumerate(headers, start=1):
        meaning = recognise(header, layout)
        if not meaning and (nested := recognise(header.rpartition(".")[2], layout)):
            meaning = (
                nested._replace(rank=nested.rank + TENTATIVE) if nested.name == "name" else nested
            )
        cells = [feature.properties.get(header, "") for feature in features]
        columns.append(Column(header, meaning, cells, number))
    numbers = [feature.number for feature in features]
    return Table(str(path), layout, columns, numbers, separator=",", item=item)


def point_table(
    features: Sequence[Feature], path: Path, layout: Layout, item: str, crs: str | None = None
) -> Table:
    """The properties and the points. `crs` is the points' system, if that is not WGS 84."""
    table = record_table(features, path, layout, item)
    lon, lat, z = np.array([feature.point for feature in features]).T
    is_metric = True
    if crs is not None:
        lon, lat, is_metric = _to_wgs84(lon, lat, crs, table)
    has_own = {column.meaning.name for column in table.columns if column.meaning}
    is_chosen = {"lat", "lon"} <= dict(layout.chosen).keys()
    if is_chosen or (np.isnan(lat).all() and {"lat", "lon"} <= has_own):
        return table
    table.faults = {index: each.fault for index, each in enumerate(features) if each.fault}
    for name, values in (("lat", lat), ("lon", lon)):
        if not _is_among_properties(table, name, values):
            _add(table, name, Meaning(name, None, 0), values)
    if not np.isnan(z).all():
        unit = unit_for("altitude", "m") if is_metric else None
        _add(table, "altitude (m)" if unit else "z", Meaning("altitude", unit, TENTATIVE), z)
    return table


def _is_among_properties(table: Table, name: str, values: Array) -> bool:
    """Whether a property repeats the points' `name`. All that differ lose their meaning."""
    found = False
    for column in table.columns:
        if column.meaning and column.meaning.name == name:
            gap = (parsed(table, column)[0] - values + 180) % 360 - 180
            if found or not (abs(gap[~np.isnan(values)]) < 1e-9).all():
                column.meaning = None
            else:
                found = True
    return found


def _add(table: Table, header: str, meaning: Meaning, values: Array) -> None:
    if any(column.header.lower() == header for column in table.columns):
        header = f"point {header}"
    cells: list[Cell] = ["" if math.isnan(value) else value for value in values.tolist()]
    table.columns.append(Column(header, meaning, cells, len(table.columns) + 1))


def _to_wgs84(x: Array, y: Array, crs: str, table: Table) -> tuple[Array, Array, bool]:
    """Longitudes, latitudes, and whether heights in that system are surely in metres."""
    import pyproj

    # PROJ can be set to download the grids that a coordinate system names.
    was_online = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        system = pyproj.CRS.from_user_input(crs)
        lon, lat = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform(x, y)
    except pyproj.exceptions.ProjError:
        raise ValueError(
            f"{table.source} is in a coordinate system that cannot be turned into latitude and "
            f"longitude ({crs:.60}): save it in WGS 84"
        ) from None
    finally:
        pyproj.network.set_network_enabled(was_online)
    if not system.name.startswith("WGS 84") or not system.is_geographic:
        table.assumptions.append(f"The points were converted from {system.name} to WGS 84.")
    return lon, lat, not any("foot" in axis.unit_name.lower() for axis in system.axis_info)
