"""Sites in GeoJSON (RFC 7946), and in JSON that holds records."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np

from itugeo._errors import InputError
from itugeo._read.features import (
    MAX_DEPTH,
    Feature,
    Point,
    height,
    point_table,
    record_table,
    too_deep,
)
from itugeo._read.header_row import quantities
from itugeo._read.headers import Layout
from itugeo._read.rows import Cell, check_size
from itugeo._read.table import Table, only_sheet, rows_table

Json: TypeAlias = "dict[str, Json] | list[Json] | str | int | float | bool | None"
Record: TypeAlias = "dict[str, Json]"

_STRING = re.compile(r'"(?:[^"\\]++|\\.?)*+"?')
_SPACE = re.compile(r"[\s\x1e]*")
_GEOJSON = ("FeatureCollection", "Feature", "Point", "MultiPoint", "GeometryCollection")


def json_table(text: str, path: Path, layout: Layout, sheet: str | None) -> Table:
    """The features of GeoJSON, or else the list of records that have places."""
    document = _load(text, path)
    first = document[0] if isinstance(document, list) and document else document
    if isinstance(first, dict) and first.get("type") in _GEOJSON:
        if sheet is not None:
            raise ValueError(f"{path} is GeoJSON, so it has no sheet {sheet!r}")
        features = list(_features(document))
        return point_table(features, path, layout, "feature", _crs(first.get("crs"), path))
    if isinstance(document, list) and isinstance(first, list) and sheet is None:
        rows = [row if isinstance(row, list) else [row] for row in document]
        return rows_table([(n, [*map(_cell, row)]) for n, row in enumerate(rows, 1)], path, layout)

    lists = dict(_record_lists(document, ""))
    holders = [name for name, records in lists.items() if _has_places(records, layout)]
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


def _load(text: str, path: Path) -> Json:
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


def _cell(value: Json) -> Cell:
    if isinstance(value, str):
        # JSON can spell half of a character, which no output could hold.
        return value.strip().encode("utf-8", "replace").decode()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | list | dict) or abs(value) > 1e300:
        return _cell(json.dumps(value, ensure_ascii=False))
    return value


def _flat(record: Record, prefix: str = "") -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells |= _flat(value, f"{prefix}{key}.")
        else:
            cells[str(_cell(f"{prefix}{key}"))] = _cell(value)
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


def _has_places(records: list[Record], layout: Layout) -> bool:
    keys = {key for record in records[:200] for key in _flat(record)}
    names = quantities([*keys, *(key.rpartition(".")[2] for key in keys)], layout)
    names |= {name for name, column in layout.chosen if isinstance(column, int)}
    return {"lat", "lon"} <= names


def _features(document: Json) -> Iterator[Feature]:
    members = document if isinstance(document, list) else [document]
    if isinstance(document, dict) and document.get("type") == "FeatureCollection":
        members = listed if isinstance(listed := document.get("features"), list) else []
    for number, member in enumerate(members, start=1):
        record = member if isinstance(member, dict) else {}
        given = record.get("properties")
        properties = _flat(given) if isinstance(given, dict) else {}
        if "id" in record:
            properties = {"id": _cell(record["id"]), **properties}
        try:
            points = _points(record.get("geometry", record))
        except ValueError as error:
            yield Feature(number, properties, fault=str(error))
        else:
            yield from (Feature(number, properties, point) for point in points)


def _points(geometry: Json) -> list[Point]:
    """The points of a geometry. If it has none, a ValueError says why."""
    if not isinstance(geometry, dict):
        raise ValueError("it has no geometry")
    kind, coordinates = geometry.get("type"), geometry.get("coordinates")
    if kind == "Point":
        return [_point(coordinates)]
    if kind == "MultiPoint" and isinstance(coordinates, list) and coordinates:
        return [_point(position) for position in coordinates]
    if kind == "GeometryCollection" and isinstance(parts := geometry.get("geometries"), list):
        dots = [
            each for each in parts if isinstance(each, dict) and "Point" in str(each.get("type"))
        ]
        if dots:
            return [point for each in dots for point in _points(each)]
    raise ValueError(f"its geometry is {kind!r:.40}, not a point")


def _point(position: Json) -> Point:
    try:
        if isinstance(position, list):
            x, y, *rest = (float(str(each)) for each in position[:3] if each is not None)
            if None not in position[:2]:
                return Point(x, y, height(rest[0]) if rest else math.nan)
    except ValueError:
        pass
    raise ValueError(f"{position!r:.60} is not a longitude and a latitude")


def _crs(member: Json, path: Path) -> str | None:
    """The coordinate system that an older file names. Only a code is taken, and never a link."""
    if member is None or re.search(r"CRS:?84", text := json.dumps(member)):
        return None
    code = re.search(r'EPSG(?::[\d.]*:|:|/0/|".{0,40}"code": "?)(\d{4,6})\b', text)
    if not code:
        raise ValueError(f"{path} gives no EPSG code for its coordinate system: save it in WGS 84")
    return f"EPSG:{code[1]}"
