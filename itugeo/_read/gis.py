"""Sites in a shapefile or a GeoPackage, read by pyogrio.

GDAL picks a driver by content, and some drivers fetch what a file names. So it is given only a
private copy, under a name of ours, of a file that begins as one of these two formats must.
"""

from __future__ import annotations

import math
import re
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

from itugeo._read.decoding import read_bytes, unpacked
from itugeo._read.features import Feature, Point, height, point_table
from itugeo._read.headers import Layout
from itugeo._read.rows import Cell, check_size
from itugeo._read.table import Table, only_sheet

_SHAPEFILE, _SQLITE = b"\x00\x00\x27\x0a\x00\x00\x00\x00", b"SQLite format 3\x00"
_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SPATIAL_INDEX = re.compile(r'CREATE VIRTUAL TABLE (?:"[^"]*"|\w+) USING rtree ?\(', re.IGNORECASE)
# In well-known binary: the kinds of geometry, and the flags for a third and a fourth coordinate.
_POINT, _MULTIPOINT = 1, 4
_HAS_Z, _HAS_M = 0x80000000, 0x40000000


def is_gis(raw: bytes, members: list[str]) -> bool:
    """Whether a file is a shapefile, a GeoPackage, or an archive with a shapefile in `members`."""
    return raw.startswith((_SHAPEFILE, _SQLITE)) or bool(_shapefiles(members))


def _shapefiles(members: list[str]) -> dict[str, str]:
    """The members that are shapefiles, less their suffix, by the name of their layer."""
    return {PurePosixPath(n).stem: n[:-4] for n in members if n.lower().endswith(".shp")}


def gis_table(
    raw: bytes,
    members: list[str],
    path: Path,
    layout: Layout,
    encoding: str | None,
    sheet: str | None,
) -> Table:
    """The points of the layer `sheet`, or of the only layer of points."""
    if find_spec("pyogrio") is None:
        raise ValueError(
            f'{path} needs pyogrio: pip install "itugeo[gis]", or save the sites as GeoJSON or CSV'
        )
    from pyogrio.errors import DataLayerError, DataSourceError

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # pyogrio warns that it drops measures, and passes on GDAL's remarks on the private copy.
        warnings.filterwarnings("ignore", module="pyogrio")
        try:
            if raw.startswith(_SQLITE):
                if encoding is not None:
                    raise ValueError(f"{path} is a GeoPackage, which needs no encoding")
                source = _copy_geopackage(raw, path, Path(folder))
                layer = _layer(source, path, sheet)
            else:
                source, layer = _copy_shapefile(raw, members, path, Path(folder), sheet), None
            features, crs = _read(source, layer, path, encoding)
        except (DataSourceError, DataLayerError, sqlite3.Error, UnicodeError, LookupError) as error:
            cause = str(error).replace(str(Path(folder, "sites")), path.stem)
            raise ValueError(f"{path} cannot be read as a GIS file: {cause}") from None
    table = point_table(features, path, layout, "feature", crs)
    if crs is None:
        table.assumptions.append("The file names no coordinate system, so WGS 84 is taken.")
    return table


def _copy_shapefile(
    raw: bytes, members: list[str], path: Path, folder: Path, sheet: str | None
) -> str:
    if members:
        stems = _shapefiles(members)
        stem = stems[only_sheet(path, list(stems), sheet)]
        names = [name for name in members if name[:-4] == stem and name[-4:].lower() in _PARTS]
        suffixes = [name[-4:].lower() for name in names]
        parts = dict(zip(suffixes, unpacked(raw, path, names), strict=True))
    else:
        only_sheet(path, [path.stem], sheet)
        beside = [path.with_suffix(each) for part in _PARTS for each in (part, part.upper())]
        present = [each for each in beside if each.is_file() and each.stat().st_size]
        parts = {each.suffix.lower(): read_bytes(each) for each in present}
    if missing := [part for part in _PARTS[:3] if part not in parts]:
        raise ValueError(
            f"{path} lacks its {' and '.join(missing)}: keep a shapefile's parts together"
        )
    if not parts[".shp"].startswith(_SHAPEFILE):
        raise ValueError(f"{path} holds a .shp file that is not a shapefile")
    for suffix, content in parts.items():
        (folder / f"sites{suffix}").write_bytes(content)
    return str(folder / "sites.shp")


def _copy_geopackage(raw: bytes, path: Path, folder: Path) -> str:
    """A copy that holds plain tables alone: views and virtual tables can run SQL or open files."""
    copy = folder / "sites.gpkg"
    copy.write_bytes(raw)
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        entries = database.execute("SELECT type, name, rootpage, sql FROM sqlite_master").fetchall()
        if raw[68:70] != b"GP" or "gpkg_contents" not in (entry[1] for entry in entries):
            raise ValueError(f"{path} is an SQLite file, but not a GeoPackage: save it as one")
        for kind, name, page, sql in entries:
            if kind == "table" and not page and not _SPATIAL_INDEX.match(sql or ""):
                raise ValueError(
                    f"{path} has the virtual table {name!r}, which is never opened: "
                    "save the layer of sites to a file of its own"
                )
            if kind == "view":
                quoted = name.replace('"', '""')
                database.execute(f'DROP VIEW "{quoted}"')
    return str(copy)


def _layer(source: str, path: Path, sheet: str | None) -> str:
    import pyogrio

    kinds = {str(name): str(kind) for name, kind in pyogrio.list_layers(source)}
    points = [name for name, kind in kinds.items() if "Point" in kind]
    if not kinds:
        raise ValueError(f"{path} has no layer of points")
    return only_sheet(path, points if points and sheet is None else list(kinds), sheet)


def _read(
    source: str, layer: str | None, path: Path, encoding: str | None
) -> tuple[list[Feature], str | None]:
    """The features of a layer, and its coordinate system."""
    import pyogrio.raw

    about = pyogrio.read_info(source, layer=layer, encoding=encoding, force_feature_count=True)
    check_size(path, about["features"], about["features"] * len(about["fields"]))
    meta, _, geometries, fields = pyogrio.raw.read(
        source, layer=layer, encoding=encoding, datetime_as_string=True
    )
    columns = {
        str(name): [_cell(value) for value in values.tolist()]
        for name, values in zip(meta["fields"], fields, strict=True)
    }
    if geometries is None:
        geometries = [None] * about["features"]
    features = []
    for index, geometry in enumerate(geometries):
        properties = {name: cells[index] for name, cells in columns.items()}
        points = list(_points(geometry)) if geometry else []
        features += [Feature(index + 1, properties, point) for point in points]
        if not points:
            features.append(Feature(index + 1, properties, fault="it is not a point"))
    is_undefined = not meta["crs"] or "Undefined" in meta["crs"][:40]
    return features, None if is_undefined else meta["crs"]


def _cell(value: object) -> Cell:
    if value is None or value != value:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return value.hex() if isinstance(value, bytes) else str(value).strip()


def _points(wkb: bytes) -> Iterator[Point]:
    """The points of a geometry in well-known binary. Lines and areas have none."""
    order = "<" if wkb[0] else ">"
    (code,) = struct.unpack_from(f"{order}I", wkb, 1)
    dimensions, kind = divmod(code & ~(_HAS_Z | _HAS_M), 1000)
    if kind == _POINT:
        x, y = struct.unpack_from(f"{order}2d", wkb, 5)
        has_z = code & _HAS_Z or dimensions in (1, 3)
        (z,) = struct.unpack_from(f"{order}d", wkb, 21) if has_z else (math.nan,)
        yield Point(x, y, height(z))
    elif kind == _MULTIPOINT and (count := struct.unpack_from(f"{order}I", wkb, 5)[0]):
        size = (len(wkb) - 9) // count
        for start in range(9, len(wkb), size):
            yield from _points(wkb[start : start + size])
