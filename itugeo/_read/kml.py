"""Sites in KML and KMZ. No entity is expanded, and no link is followed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from itugeo._read.decoding import decode, unpacked
from itugeo._read.features import MAX_DEPTH, Feature, Point, point_table, too_deep
from itugeo._read.headers import Layout
from itugeo._read.rows import Cell
from itugeo._read.table import Table, only_sheet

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
    path: Path,
    layout: Layout,
    encoding: str | None,
    sheet: str | None,
) -> Table:
    """The placemarks of the whole file, or of the folders named `sheet`."""
    documents = unpacked(raw, path, _documents(members)) if members else [raw]
    if sum(document.count(b"<") for document in documents) > MAX_TAGS:
        raise ValueError(f"{path} has more than the limit of {MAX_TAGS:,} tags: split it")
    roots = [_tree(document, path, encoding) for document in documents]
    has_links = any(root.find(".//NetworkLink") is not None for root in roots)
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
    features = [each for number, mark in enumerate(marks, 1) for each in _features(number, mark)]
    table = point_table(features, path, layout, "placemark")
    if has_links and len(documents) == 1:
        table.assumptions.append("The file's links to other files were not followed.")
    return table


def _tree(raw: bytes, path: Path, encoding: str | None) -> Element:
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


def _features(number: int, mark: Element) -> Iterator[Feature]:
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
