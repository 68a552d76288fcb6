"""Sites in JSON, GeoJSON (RFC 7946), KML, KMZ, a shapefile or a GeoPackage, as a table.

In KML no entity is expanded, and no link is followed out of an archive.

pyogrio reads the last two. GDAL picks a driver by content, and some drivers fetch what a file
names. So it is given only a private copy, under a name of ours, of a file that begins as one of
these two formats must.
"""

from __future__ import annotations

import json
import math
import posixpath
import re
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import NamedTuple, TypeAlias
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import pyproj

from itugeo._errors import InputError, phrase, setting
from itugeo._names import TENTATIVE, Layout, Meaning, plain, recognise
from itugeo._read.files import File, decode, has_content, read_bytes, unzipped
from itugeo._read.sites.reading import MOST_NAMED, and_more, bracketed_name, columns_setting
from itugeo._read.tables.cells import parsed
from itugeo._read.tables.rows import Cell, check_size
from itugeo._read.tables.table import Column, Table, only_sheet, quantities, rows_table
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


def too_deep(path: File) -> ValueError:
    return ValueError(f"{path} is nested deeper than the limit of {MAX_DEPTH} levels")


def height(z: float) -> float:
    """The third coordinate of a point, where programs write 0 for none."""
    return z or math.nan


# Objects whose coordinates are those of the site, and things on it that have a height of their own.
_OF_THE_PLACE = re.compile(
    r"pos(?:ition)?|loc(?:ation)?|geo\w*|coord\w*|point|place|site|station|gateway|ground|terrain"
    r"|gps|wgs ?84|lla|address|properties|attributes|fields|meta(?:data)?|data|info"
)
_ON_THE_SITE = re.compile(r"ant(?:enna)?s?\b|mast|tower|dish|radome|sensor|building|roof|pole")
_OWN_HEIGHT = re.compile("height|höhe|hgt")
_ABOVE_THE_SEA = re.compile(r"\b(?:m?am?sl|msl|sea level)\b")


def _nested_meaning(header: str, layout: Layout, holders: set[str]) -> Meaning | None:
    """That of a property such as "position.lat". `holders` are the objects that have a latitude."""
    holder, _, key = header.rpartition(".")
    if not (meaning := recognise(key, layout)):
        return None
    owner = plain(holder.rpartition(".")[2])
    if meaning.name == "name":
        return meaning._replace(rank=meaning.rank + TENTATIVE)
    if _ON_THE_SITE.search(owner):
        if holder in holders and not _OWN_HEIGHT.match(plain(key)):
            return meaning
    elif holder in holders or any(map(_OF_THE_PLACE.fullmatch, owner.split())):
        return meaning
    if meaning.name not in ("altitude", "elevation") or _ABOVE_THE_SEA.search(plain(key)):
        return meaning._replace(rank=meaning.rank + TENTATIVE)
    # "antenna.elevation" is an angle, but "antenna.height" and "satellite.altitude" are no ground.
    angle = recognise(f"{owner} {key}", layout) or meaning
    return angle if angle.name == "elevation" and (angle.unit or not angle.rank) else None


def record_table(features: Sequence[Feature], path: File, layout: Layout, item: str) -> Table:
    """A column for each property."""
    if not features:
        raise ValueError(f"{path} has no {item}s")
    headers = dict.fromkeys(key for feature in features for key in feature.properties)
    check_size(path, len(features), len(features) * len(headers))
    numbers = [feature.number for feature in features]
    table = Table(str(path), layout, [], numbers, separator=",", item=item)
    parts = {header: header.rpartition(".") for header in headers}
    last = {header: recognise(key, layout) for header, (_, _, key) in parts.items()}
    holders = {parts[header][0] for header, each in last.items() if each and each.name == "lat"}
    chosen = dict(layout.chosen)
    for number, header in enumerate(headers, start=1):
        meaning = recognise(header, layout) or _nested_meaning(header, layout, holders)
        cells = [feature.properties.get(header, "") for feature in features]
        table.columns.append(Column(header, meaning, cells, number))
        if not meaning and last[header] and "altitude" not in chosen:
            table.assumptions.append(f"{header!r} is not taken for the altitude of the site.")
    return table


def point_table(
    features: Sequence[Feature], path: File, layout: Layout, item: str, crs: str | None = None
) -> Table:
    """The properties and the points. `crs` is the points' system, if that is not WGS 84."""
    table = record_table(features, path, layout, item)
    lon, lat, z = np.array([feature.point for feature in features]).T
    is_metric = True
    if crs is not None:
        lon, lat, z, is_metric = _to_wgs84(lon, lat, z, crs, table)
    has_own = {column.meaning.name for column in table.columns if column.meaning}
    if _are_properties_chosen(table) or (np.isnan(lat).all() and {"lat", "lon"} <= has_own):
        return table
    table.faults = {index: each.fault for index, each in enumerate(features) if each.fault}
    if not dict(layout.chosen).keys() & {"lat", "lon"}:
        _warn_of_other_places(table, {"lat": lat, "lon": lon})
    for name, values in (("lat", lat), ("lon", lon)):
        if not _is_among_properties(table, name, values):
            _add(table, name, Meaning(name, None, 0), values)
    if not np.isnan(z).all():
        unit = unit_for("altitude", "m") if is_metric else None
        _add(table, "altitude (m)" if unit else "z", Meaning("altitude", unit, TENTATIVE), z)
    return table


def _are_properties_chosen(table: Table) -> bool:
    """Whether the user named properties for the place, and not the columns that the points give."""
    chosen = dict(table.layout.chosen)
    wanted = [chosen[name] for name in ("lat", "lon", "position") if name in chosen]
    if len(wanted) < 2 and "position" not in chosen:
        return False
    headers = {plain(column.header) for column in table.columns}
    of_points = {"lat", "lon", "point lat", "point lon"} - headers
    return not any(
        each > len(table.columns) if isinstance(each, int) else plain(each) in of_points
        for each in wanted
    )


def _gap(first: Array, second: Array) -> Array:
    return np.asarray(abs((first - second + 180) % 360 - 180))


# About a kilometre, in degrees: more than lies between two datums, and too little to move a loss.
_SAME_PLACE = 0.01


def _last_digit(values: Array) -> float:
    """The step to which these degrees were rounded, if that is coarser than `_SAME_PLACE`."""
    fits = (n for n in (0, 1) if np.allclose(values.round(n), values, 0, 1e-5, equal_nan=True))
    return 10.0 ** -next(fits, np.inf)


def _warn_of_other_places(table: Table, points: Mapping[str, Array]) -> None:
    """Name the features whose own latitude or longitude is not that of their point."""
    columns, differs = {}, np.zeros(len(table.rows), bool)
    for name, values in points.items():
        own = [c for c in table.columns if c.meaning and c.meaning.name == name]
        if own:
            columns[name] = column = table.candidates(name)[0]
            stated = parsed(table, column)[0]
            rounding = max(_last_digit(stated), _last_digit(values))
            differs |= _gap(stated, values) > _SAME_PLACE + rounding
    if len(columns) < 2 or not (indices := np.flatnonzero(differs).tolist()):
        return
    names = next(iter(table.candidates("name")), None)
    named = []
    for index in indices[:MOST_NAMED]:
        label = bracketed_name(names, index)
        named.append(
            f"{table.where(None, index)}{label} has {columns['lat'].cells[index]}, "
            f"{columns['lon'].cells[index]}, and its point is at "
            f"{points['lat'][index]:.4f}, {points['lon'][index]:.4f}"
        )
    table.warnings.append(
        phrase(
            "{}: the points are used, but the properties give another latitude and longitude: "
            "{}{}. To use the properties, give {}.",
            *(table.source, "; ".join(named), and_more(len(indices))),
            columns_setting(**{name: column.header for name, column in columns.items()}),
        )
    )


def _is_among_properties(table: Table, name: str, values: Array) -> bool:
    """Whether a property repeats the points' `name`. All that differ lose their meaning."""
    found = False
    for column in table.columns:
        if column.meaning and column.meaning.name == name:
            gap = _gap(parsed(table, column)[0], values)
            if found or not (gap[~np.isnan(values)] < 1e-9).all():
                column.meaning = None
            else:
                found = True
    return found


def _add(table: Table, header: str, meaning: Meaning, values: Array) -> None:
    table.add_of_point(header, meaning, ["" if math.isnan(v) else v for v in values.tolist()])


_FARTHEST_FROM_SEA_LEVEL = 100e3  # m


def _to_wgs84(
    x: Array, y: Array, z: Array, crs: str, table: Table
) -> tuple[Array, Array, Array, bool]:
    """Longitudes, latitudes, heights, and whether those are surely in metres."""
    # PROJ can be set to download the grids that a coordinate system names.
    was_online = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        system = pyproj.CRS.from_user_input(crs)
        target = "EPSG:4979" if system.is_geocentric else "EPSG:4326"
        transformer = pyproj.Transformer.from_crs(system, target, always_xy=True)
        if system.is_geocentric:  # whose third axis is a part of the place, and no height
            lon, lat, z = transformer.transform(x, y, np.nan_to_num(z))
            is_usable = not (abs(z) > _FARTHEST_FROM_SEA_LEVEL).any()
        else:
            lon, lat = transformer.transform(x, y)
            is_usable = system.is_geographic or system.is_projected
    except pyproj.exceptions.ProjError:
        is_usable = False
    finally:
        pyproj.network.set_network_enabled(was_online)
    if not is_usable:
        raise ValueError(
            f"{table.source} has points that cannot be turned into latitude and longitude from "
            f"its coordinate system ({crs:.60}): save it in WGS 84"
        )
    if system.is_geocentric:
        table.assumptions.append(
            "The points were converted from geocentric X, Y and Z. Their heights are above the "
            "ellipsoid, which is within about 100 m of sea level."
        )
        return lon, lat, z.round(1), True
    if not system.name.startswith("WGS 84") or not system.is_geographic:
        table.assumptions.append(f"The points were converted from {system.name} to WGS 84.")
    return lon, lat, z, not any("foot" in axis.unit_name.lower() for axis in system.axis_info)


Json: TypeAlias = "dict[str, Json] | list[Json] | str | int | float | bool | None"
Record: TypeAlias = "dict[str, Json]"

_STRING = re.compile(r'"(?:[^"\\]++|\\.?)*+"?')
_SPACE = re.compile(r"[\s\x1e]*")
_GEOJSON = ("FeatureCollection", "Feature", "Point", "MultiPoint", "GeometryCollection")


def json_table(text: str, path: File, layout: Layout, sheet: str | None) -> Table:
    """The features of GeoJSON, or else the list of records that have places."""
    document = _load_json(text, path)
    first = document[0] if isinstance(document, list) and document else document
    if isinstance(first, dict) and first.get("type") in _GEOJSON:
        if sheet is not None:
            raise ValueError(f"{path} is GeoJSON, so it has no sheet {sheet!r}")
        features = list(_json_features(document))
        return point_table(features, path, layout, "feature", _crs(first.get("crs"), path))
    if isinstance(document, list) and isinstance(first, list) and sheet is None:
        rows = [row if isinstance(row, list) else [row] for row in document]
        return rows_table(
            [(n, [*map(_json_cell, row)]) for n, row in enumerate(rows, 1)], path, layout
        )

    lists = dict(_record_lists(document, ""))
    holders = [name for name, records in lists.items() if _has_places(records, layout)]
    # Any object of lists can pass for columns, but columns of places are not nested.
    proper = [n for n in holders if not n.endswith("[]") or _has_places(lists[n], layout, False)]
    holders = proper or holders
    # A file may say where its own middle is, and a site may hold its place in an object.
    holders = [name for name in holders if len(lists[name]) > 1] or holders[:1]
    if not holders and sheet is None:
        longest: list[Record] = max(lists.values(), key=len, default=[{}])
        keys = f"{list(_flat(longest[0]))[:20]!r:.300}"
        problem = (
            f"{path} has no records with a latitude and a longitude. The likeliest has {keys}."
        )
        raise InputError(problem, layout.advice, "columns")
    records = lists[only_sheet(path, holders if sheet is None else list(lists), sheet)]
    features = [Feature(number, _flat(each)) for number, each in enumerate(records, start=1)]
    return record_table(features, path, layout, "record")


def _load_json(text: str, path: File) -> Json:
    """One document, or a list of those that follow one another, as in JSON Lines."""
    outline = _STRING.sub("", text)
    check_size(path, 0, sum(map(outline.count, ",[{")))
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", outline).encode(), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise too_deep(path)
    decoder, documents, position = json.JSONDecoder(strict=False), [], 0
    try:
        while (gap := _SPACE.match(text, position)) and gap.end() < len(text):
            document, position = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    return documents[0] if len(documents) == 1 else documents


def _json_cell(value: Json) -> Cell:
    if isinstance(value, str):
        # JSON can spell half of a character, which no output could hold.
        return value.strip().encode("utf-8", "replace").decode()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | list | dict) or abs(value) > 1e300:
        return _json_cell(json.dumps(value, ensure_ascii=False))
    return value


def _flat(record: Record, prefix: str = "") -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells |= _flat(value, f"{prefix}{key}.")
        else:
            cells[str(_json_cell(f"{prefix}{key}"))] = _json_cell(value)
    return cells


def _record_lists(value: Json, name: str) -> Iterator[tuple[str, list[Record]]]:
    """Whatever could be the list of sites, under its path in the document, the likelier first."""
    if isinstance(value, list):
        if any(isinstance(each, dict) for each in value):
            yield name, [each if isinstance(each, dict) else {} for each in value]
    elif isinstance(value, dict) and value:
        objects = {key: each for key, each in value.items() if isinstance(each, dict)}
        arrays = {key: each for key, each in value.items() if isinstance(each, list)}
        if len(objects) == len(value):
            # Sites under their codes, or else columns as pandas writes them.
            label = "key" if any("name" in each for each in objects.values()) else "name"
            yield name, [{label: key, **each} for key, each in objects.items()]
            if len({tuple(each) for each in objects.values()}) == 1:
                arrays = {key: list(each.values()) for key, each in objects.items()}
        if len(arrays) == len(value) and len({len(each) for each in arrays.values()}) == 1:
            rows = zip(*arrays.values(), strict=True)
            if records := [dict(zip(arrays, row, strict=True)) for row in rows]:
                yield f"{name}[]", records
        if len(objects) < len(value):
            for key in arrays:
                yield from _record_lists(value[key], f"{name}.{key}" if name else key)
            yield name, [value]
        for key in objects:
            yield from _record_lists(value[key], f"{name}.{key}" if name else key)


def _has_places(records: list[Record], layout: Layout, nested: bool = True) -> bool:
    keys = {key for record in records[:200] for key in (_flat(record) if nested else record)}
    names = quantities([*keys, *(key.rpartition(".")[2] for key in keys)], layout)
    names |= {name for name, column in layout.chosen if isinstance(column, int)}
    return all(names.intersection(group) for group in layout.needs)


def _json_features(document: Json) -> Iterator[Feature]:
    members = document if isinstance(document, list) else [document]
    if isinstance(document, dict) and document.get("type") == "FeatureCollection":
        members = listed if isinstance(listed := document.get("features"), list) else []
    for number, member in enumerate(members, start=1):
        record = member if isinstance(member, dict) else {}
        given = record.get("properties")
        properties = _flat(given) if isinstance(given, dict) else {}
        if "id" in record:
            properties = {"id": _json_cell(record["id"]), **properties}
        try:
            points = _json_points(record.get("geometry", record))
        except ValueError as error:
            yield Feature(number, properties, fault=str(error))
        else:
            yield from (Feature(number, properties, point) for point in points)


def _json_points(geometry: Json) -> list[Point]:
    """The points of a geometry. If it has none, a ValueError says why."""
    if not isinstance(geometry, dict):
        raise ValueError("it has no geometry")
    kind, coordinates = geometry.get("type"), geometry.get("coordinates")
    if kind == "Point":
        return [_json_point(coordinates)]
    if kind == "MultiPoint" and isinstance(coordinates, list) and coordinates:
        return [_json_point(position) for position in coordinates]
    if kind == "GeometryCollection" and isinstance(parts := geometry.get("geometries"), list):
        dots = [
            each for each in parts if isinstance(each, dict) and "Point" in str(each.get("type"))
        ]
        if dots:
            return [point for each in dots for point in _json_points(each)]
    raise ValueError(f"its geometry is {kind!r:.40}, not a point")


def _json_point(position: Json) -> Point:
    try:
        if isinstance(position, list):
            x, y, *rest = (float(str(each)) for each in position[:3] if each is not None)
            if None not in position[:2]:
                return Point(x, y, height(rest[0]) if rest else math.nan)
    except ValueError:
        pass
    raise ValueError(f"{position!r:.60} is not a longitude and a latitude")


def _crs(member: Json, path: File) -> str | None:
    """The coordinate system that an older file names. Only a code is taken, and never a link."""
    if member is None or re.search(r"CRS:?84", text := json.dumps(member)):
        return None
    code = re.search(r'EPSG(?::[\d.]*:|:|/0/|".{0,40}"code": "?)(\d{4,6})\b', text)
    if not code:
        raise ValueError(f"{path} gives no EPSG code for its coordinate system: save it in WGS 84")
    return f"EPSG:{code[1]}"


MAX_TAGS = 4_000_000


def opening(raw: bytes) -> bytes:
    """The first characters of a file that are not blank, in any form of Unicode."""
    return raw[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe\x1e \t\r\n")


def is_kml(raw: bytes, members: list[str]) -> bool:
    """Whether a file is XML, or an archive whose `members` include KML."""
    is_xml = re.match(
        rb"<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?kml|Document|Folder|Placemark)", opening(raw)
    )
    return bool(is_xml or _documents(members))


def _documents(members: list[str]) -> list[str]:
    return [name for name in members if name.lower().endswith(".kml")]


def kml_table(
    raw: bytes,
    members: list[str],
    path: File,
    layout: Layout,
    encoding: str | None,
    sheet: str | None,
) -> Table:
    """The placemarks of the whole file, or of the folders or the document named `sheet`."""
    names = _documents(members) or [path.name]
    documents = unzipped(raw, path, names) if members else [raw]
    if sum(document.count(b"<") for document in documents) > MAX_TAGS:
        raise ValueError(f"{path} has more than the limit of {MAX_TAGS:,} tags: split it")
    contents = dict(zip(names, documents, strict=True))
    main = next((name for name in names if name == sheet), None)
    if main is None:
        main = next((name for name in names if name.lower() == "doc.kml"), None)
    else:
        sheet = None
    trees, has_links = _linked_trees([main] if main else names, contents, path, encoding)
    roots = list(trees.values())
    marks = [mark for root in roots for mark in root.iter("Placemark")]
    if not marks:
        links = ", only links, which are never followed" if has_links else ""
        raise ValueError(f"{path} has no KML placemarks{links}: save the places as KML or CSV")
    if sheet is not None:
        folders = [(_text(each, "name"), each) for root in roots for each in root.iter("Folder")]
        only_sheet(path, [name for name, _ in folders], sheet)
        inside = {
            mark for name, each in folders if name == sheet for mark in each.iter("Placemark")
        }
        marks = [mark for mark in marks if mark in inside]
    features = [
        each for number, mark in enumerate(marks, 1) for each in _placemark_features(number, mark)
    ]
    table = point_table(features, path, layout, "placemark")
    if has_links:
        table.assumptions.append("The file's links to other files were not followed.")
    if len(names) > 1:
        table.assumptions.append(f"The documents that were read are {list(trees)!r:.300}.")
    if unread := [name for name in names if name not in trees]:
        table.assumptions.append(f"Nothing in them links to {unread!r:.300}.")
    elif main is None and len(_linked_trees(names[:1], contents, path, encoding)[0]) < len(names):
        table.warnings.append(
            phrase(
                "{} has no doc.kml, so all its documents are read: {}. For one alone, give {}.",
                *(path, f"{names!r:.300}", setting("sheet", names[0])),
            )
        )
    return table


def _linked_trees(
    first: list[str], contents: Mapping[str, bytes], path: File, encoding: str | None
) -> tuple[dict[str, Element], bool]:
    """These documents and those of the archive that they link to, and whether a link leaves it."""
    known = {name.casefold(): name for name in contents}
    trees, waiting, leaves = {}, list(first), False
    while waiting:
        if (name := waiting.pop(0)) in trees:
            continue
        trees[name] = _tree(contents[name], path, encoding)
        for link in trees[name].iter("NetworkLink"):
            target = unquote(_text(link, ".//href").partition("#")[0]).replace("\\", "/")
            ways = (posixpath.join(folder, target) for folder in (posixpath.dirname(name), ""))
            found = [known.get(posixpath.normpath(each).casefold()) for each in ways]
            waiting += [each for each in found if each][:1]
            leaves |= not any(found)
    return trees, leaves


def _tree(raw: bytes, path: File, encoding: str | None) -> Element:
    """The elements of a document, named without their prefixes."""
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", opening(raw))
    if declared and not encoding and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    builder, depth = TreeBuilder(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            raise too_deep(path)
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def doctype(name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if has_subset:
            raise ValueError(
                f"{path} declares XML entities or defaults, which are never expanded: "
                "save it again without its DOCTYPE"
            )

    # With no handler for external entities, expat opens nothing that a document names.
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, doctype
    try:
        parser.Parse(decode(raw, path, encoding).lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"{path} is not valid KML: {error}") from None
    return builder.close()


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _placemark_features(number: int, mark: Element) -> Iterator[Feature]:
    properties: dict[str, Cell] = {
        tag: _text(mark, tag) for tag in ("name", "description") if _text(mark, tag)
    }
    data = [(each, _text(each, "value")) for each in mark.iter("Data")]
    data += [(each, _text(each, ".")) for each in mark.iter("SimpleData")]
    for element, value in data:
        key = element.get("name", "data")
        properties[key if properties.get(key, value) == value else f"{key} 2"] = value
    points = list(mark.iter("Point"))
    if not points:
        yield Feature(number, properties, fault="it is not a point")
    for point in points:
        text = _text(point, "coordinates")
        try:
            lon, lat, z = map(
                float, text.split(",") if text.count(",") > 1 else [*text.split(","), "nan"]
            )
        except ValueError:
            fault = f"{text!r:.60} is not a longitude and a latitude"
            yield Feature(number, properties, fault=fault)
        else:
            # In any other mode the height is ignored, or is measured from the ground.
            is_absolute = _text(point, "altitudeMode") == "absolute"
            yield Feature(number, properties, Point(lon, lat, z if is_absolute else math.nan))


_SHAPEFILE, _SQLITE = b"\x00\x00\x27\x0a\x00\x00\x00\x00", b"SQLite format 3\x00"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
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
    path: File,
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
            features, crs = _gis_features(source, layer, path, encoding)
        except (DataSourceError, DataLayerError, sqlite3.Error, UnicodeError, LookupError) as error:
            cause = str(error).replace(str(Path(folder, "sites")), path.stem)
            raise ValueError(f"{path} cannot be read as a GIS file: {cause}") from None
    table = point_table(features, path, layout, "feature", crs)
    if crs is None:
        table.assumptions.append("The file names no coordinate system, so WGS 84 is taken.")
    return table


def _copy_shapefile(
    raw: bytes, members: list[str], path: File, folder: Path, sheet: str | None
) -> str:
    if members:
        stems = _shapefiles(members)
        stem = stems[only_sheet(path, list(stems), sheet)]
        names = [
            name for name in members if name[:-4] == stem and name[-4:].lower() in _SHAPEFILE_PARTS
        ]
        suffixes = [name[-4:].lower() for name in names]
        parts = dict(zip(suffixes, unzipped(raw, path, names), strict=True))
    else:
        only_sheet(path, [path.stem], sheet)
        beside = [
            path.with_suffix(each) for part in _SHAPEFILE_PARTS for each in (part, part.upper())
        ]
        present = [each for each in beside if has_content(each)]
        parts = {each.suffix.lower(): read_bytes(each) for each in present}
    if missing := [part for part in _SHAPEFILE_PARTS[:3] if part not in parts]:
        raise ValueError(
            f"{path} lacks its {' and '.join(missing)}: keep a shapefile's parts together"
        )
    if not parts[".shp"].startswith(_SHAPEFILE):
        raise ValueError(f"{path} holds a .shp file that is not a shapefile")
    for suffix, content in parts.items():
        (folder / f"sites{suffix}").write_bytes(content)
    return str(folder / "sites.shp")


def _copy_geopackage(raw: bytes, path: File, folder: Path) -> str:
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


def _layer(source: str, path: File, sheet: str | None) -> str:
    import pyogrio

    kinds = {str(name): str(kind) for name, kind in pyogrio.list_layers(source)}
    points = [name for name, kind in kinds.items() if "Point" in kind]
    if not kinds:
        raise ValueError(f"{path} has no layer of points")
    return only_sheet(path, points if points and sheet is None else list(kinds), sheet)


_BYTE_FOR_BYTE = "ISO-8859-1"
# Byte 29 of a .dbf names its code page. Programs write these two whatever the text is in.
_NO_CODE_PAGE = (b"\x00", b"\x57")


def _lacks_code_page(shapefile: Path) -> bool:
    """Whether the text must tell its own encoding. No other code page passes for UTF-8."""
    if shapefile.with_suffix(".cpg").exists():
        return False
    table = shapefile.with_suffix(".dbf").read_bytes()
    records = table[int.from_bytes(table[8:10], "little") :]
    return table[29:30] in _NO_CODE_PAGE or "\ufffd" not in records.decode("utf-8", "replace")


def _decoded(rows: list[list[object]], path: File) -> dict[object, str]:
    """What each text that was read byte for byte says, by the rules for a text file."""
    texts = (each for row in rows for each in row if isinstance(each, str) and not each.isascii())
    raw = list(dict.fromkeys(texts))
    said = decode("\x1f".join(raw).encode(_BYTE_FOR_BYTE), path).split("\x1f")
    return dict(zip(raw, said, strict=True)) if len(said) == len(raw) else {}


def _gis_features(
    source: str, layer: str | None, path: File, encoding: str | None
) -> tuple[list[Feature], str | None]:
    """The features of a layer, and its coordinate system."""
    import pyogrio.raw

    if is_unstated := encoding is None and layer is None and _lacks_code_page(Path(source)):
        encoding = _BYTE_FOR_BYTE
    about = pyogrio.read_info(source, layer=layer, encoding=encoding, force_feature_count=True)
    check_size(path, about["features"], about["features"] * len(about["fields"]))
    meta, _, geometries, fields = pyogrio.raw.read(
        source, layer=layer, encoding=encoding, datetime_as_string=True
    )
    rows = [[name, *values.tolist()] for name, values in zip(meta["fields"], fields, strict=True)]
    texts = _decoded(rows, path) if is_unstated else {}
    columns = {
        str(texts.get(name, name)): [
            _gis_cell(texts.get(each, each) if isinstance(each, str) else each) for each in values
        ]
        for name, *values in rows
    }
    if geometries is None:
        geometries = [None] * about["features"]
    features = []
    for index, geometry in enumerate(geometries):
        properties = {name: cells[index] for name, cells in columns.items()}
        points = list(_wkb_points(geometry)) if geometry else []
        features += [Feature(index + 1, properties, point) for point in points]
        if not points:
            features.append(Feature(index + 1, properties, fault="it is not a point"))
    is_undefined = not meta["crs"] or "Undefined" in meta["crs"][:40]
    return features, None if is_undefined else meta["crs"]


def _gis_cell(value: object) -> Cell:
    if value is None or value != value:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return value.hex() if isinstance(value, bytes) else str(value).strip()


def _wkb_points(wkb: bytes) -> Iterator[Point]:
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
            yield from _wkb_points(wkb[start : start + size])
