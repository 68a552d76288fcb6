"""Write a result as GeoJSON (RFC 7946): one point for each row of its table."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

import xarray as xr

from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES
from itugeo._write.long_form import Field, batches, fields, row_count

# The largest file that `read_sites` takes back.
GEOJSON_BYTES, GEOJSON_CELLS = 256 * 2**20, 20_000_000
# The most that a feature takes apart from its properties, and that a number takes with its marks.
_FEATURE_BYTES = 130
_NUMBER_BYTES = 30


def check_geojson(ds: xr.Dataset) -> None:
    """Refuse, without computing it, a result that has no places or is too large to read again."""
    _place(ds)
    columns, rows = fields(ds), row_count(ds)
    size = rows * (_FEATURE_BYTES + sum(len(each.header) + _NUMBER_BYTES for each in columns))
    if size > GEOJSON_BYTES or rows * len(columns) > GEOJSON_CELLS:
        raise ValueError(
            f"{rows:,} points are too many for GeoJSON, which is limited to "
            f"{GEOJSON_BYTES >> 20} MiB: write .nc, .tif or .csv, or ask for less"
        )


def write_geojson(ds: xr.Dataset, path: Path) -> None:
    """Write the columns of the table as properties, and the attributes as the member "about"."""
    check_geojson(ds)
    about = json.dumps({str(key): str(value) for key, value in ds.attrs.items()})
    with Path(path).open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{{"type": "FeatureCollection", "about": {about}, "features": [')
        for number, feature in enumerate(_features(ds)):
            file.write(",\n" if number else "\n")
            file.write(json.dumps(feature, ensure_ascii=False, allow_nan=False))
        file.write("\n]}\n")


def _place(ds: xr.Dataset) -> tuple[Hashable, Hashable]:
    """The names of the longitude and the latitude."""
    lon, lat = (_named(ds, names) for names in (LONGITUDE_NAMES, LATITUDE_NAMES))
    if lon is None or lat is None:
        raise ValueError(
            "GeoJSON needs places, and this result has no latitude and longitude: write .csv or .nc"
        )
    return lon, lat


def _named(ds: xr.Dataset, names: Sequence[str]) -> Hashable | None:
    """The variable with one of these names, or else the one that CF marks as such."""
    found = [key for name in names for key in ds.variables if str(key).lower() == name]
    found += [key for key, each in ds.variables.items() if each.attrs.get("standard_name") in names]
    return found[0] if found else None


def _keys(columns: list[Field]) -> list[str]:
    """The headers, numbered where they repeat: an object holds each key once."""
    keys: dict[str, None] = {}
    for column in columns:
        key, count = column.header, 1
        while key in keys:
            count += 1
            key = f"{column.header} {count}"
        keys[key] = None
    return list(keys)


def _features(ds: xr.Dataset) -> Iterator[dict[str, object]]:
    columns = fields(ds)
    keys = _keys(columns)
    # The user's own columns may be in radians, or count west as positive. A geometry may not.
    place = [Field(name, str(name)) for name in _place(ds)]
    for batch in batches(ds, [*place, *columns]):
        for lon, lat, *cells in zip(*batch, strict=True):
            properties = dict(zip(keys, map(_finite, cells), strict=True))
            yield {"type": "Feature", "geometry": _point(lon, lat), "properties": properties}


def _point(lon: float | None, lat: float | None) -> dict[str, object] | None:
    if lon is None or lat is None:
        return None
    if abs(lon) > 180:
        lon = round((lon + 180) % 360 - 180, 12)
    return {"type": "Point", "coordinates": [lon, lat]}


def _finite(cell: object) -> object:
    """JSON has no number for infinity."""
    return str(cell) if isinstance(cell, float) and math.isinf(cell) else cell
