"""Make the coasts, the borders, and the table and shapes of countries that ship with itugeo.

    npm pack world-atlas@2.0.2 i18n-iso-countries@7.14.0
    python scripts/make_coastlines.py world-atlas-2.0.2.tgz i18n-iso-countries-7.14.0.tgz

world-atlas holds the countries of Natural Earth (public domain) as TopoJSON, in which an edge that
two countries share is one arc. i18n-iso-countries (MIT) gives the ISO 3166 codes and English names.
`itugeo._plot.outlines` describes the files of lines.
"""

from __future__ import annotations

import argparse
import csv
import json
import math
import tarfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.affinity import translate

from itugeo._countries import SHAPE_UNIT, SHAPES, TABLE, simplified
from itugeo._plot.cells import bounding_box, unit_vectors
from itugeo._plot.outlines import SCALES, UNIT, file_of
from itugeo._units import Array

Json = dict[str, Any]

# No coast lies further south. What does is the edge that closes Antarctica round the pole.
SOUTHERN_LIMIT = -86.0
EARTH_RADIUS = 6371.0  # km

# Parts of a country that lie far from it and can be asked for alone: the country, a loose box round
# the part, and its own ISO code if it has one.
FAR_PARTS = {
    "Alaska": ("US", (-180, 50, -125, 75), ""),
    "Hawaii": ("US", (-161, 15, -150, 25), ""),
    "Canary Islands": ("ES", (-20, 25, -10, 30), ""),
    "Azores": ("PT", (-35, 35, -20, 42), ""),
    "Madeira": ("PT", (-20, 32, -15, 35), ""),
    "French Guiana": ("FR", (-56, 0, -50, 7), "GF"),
    "Guadeloupe": ("FR", (-63, 15.5, -60, 17), "GP"),
    "Martinique": ("FR", (-63, 14, -60, 15), "MQ"),
    "Mayotte": ("FR", (44, -14, 46, -12), "YT"),
    "Réunion": ("FR", (54, -23, 57, -20), "RE"),
    "Svalbard": ("NO", (5, 74, 40, 85), "SJ"),
}
# Places that a country's bounds must hold, and that the rule for islands would leave out, or that
# Natural Earth counts as another's.
ALSO = {
    "CY": [(34.6, 35.7)],
    "KI": [(172.9, 1.4), (174.5, -2.7)],
    "RU": [(19.6, 54.4)],
    "SO": [(42.6, 10.6)],
    "UA": [(33.8, 44.4)],
}
# Points in the land that goes with those bounds: northern Cyprus and the buffer zone, Somaliland,
# and Crimea.
ALSO_LAND = {"CY": [(33.6, 35.25), (33.2, 35.16)], "SO": [(46, 10)], "UA": [(34, 45)]}
# Natural Earth's abbreviations and dated names, and names in daily use that neither source has.
NAMES = {
    "AE": ["United Arab Emirates", "Emirates"],
    "CD": ["Democratic Republic of the Congo", "DR Congo", "DRC", "Congo-Kinshasa"],
    "CG": ["Republic of the Congo", "Congo-Brazzaville"],
    "CV": ["Cabo Verde"],
    "FK": ["Falkland Islands", "Falklands", "Malvinas"],
    "GB": ["United Kingdom", "Britain"],
    "GS": ["South Georgia"],
    "MK": ["North Macedonia"],
    "MM": ["Myanmar", "Burma"],
    "MO": ["Macao", "Macau"],
    "NL": ["Netherlands", "Holland"],
    "SZ": ["Eswatini", "Swaziland"],
    "TL": ["Timor-Leste", "East Timor"],
    "VA": ["Vatican", "Vatican City", "Holy See"],
    "VG": ["British Virgin Islands"],
    "VI": ["United States Virgin Islands", "US Virgin Islands"],
    "VN": ["Vietnam", "Viet Nam"],
}


class Land(NamedTuple):
    """One polygon of a country."""

    points: Array  # rows of longitude and latitude
    area: float  # km2


def read(tarball: Path, name: str) -> Any:
    with tarfile.open(tarball) as archive:
        member = archive.extractfile(f"package/{name}")
        if member is None:
            raise SystemExit(f"{name} in {tarball} is not a file")
        return json.load(member)


def arcs_in_degrees(topology: Json) -> list[Array]:
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    return [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]


def polygons(geometry: Json) -> list[list[list[int]]]:
    """The rings of each polygon, as numbers of arcs. Arc ~n is arc n backwards."""
    return [geometry["arcs"]] if geometry["type"] == "Polygon" else list(geometry["arcs"])


def true_edges(points: Array) -> Iterator[Array]:
    """An arc, without the edges that only close polygons at the rim of the map."""
    on_date_line = np.abs(points[:, 0]) > 179.999
    at_pole = points[:, 1] < SOUTHERN_LIMIT
    artificial = (on_date_line[:-1] & on_date_line[1:]) | at_pole[:-1] | at_pole[1:]
    artificial |= np.abs(np.diff(points[:, 0])) > 180
    for line in np.split(points, np.flatnonzero(artificial) + 1):
        if np.ptp(line, axis=0).any():
            yield line


def outlines(topology: Json) -> dict[str, list[Array]]:
    """The coasts, which are arcs of one country, and the borders, which are arcs of two."""
    uses = Counter(
        max(number, ~number)
        for geometry in topology["objects"]["countries"]["geometries"]
        for polygon in polygons(geometry)
        for ring in polygon
        for number in ring
    )
    lines: dict[str, list[Array]] = {"coastlines": [], "borders": []}
    for number, points in enumerate(arcs_in_degrees(topology)):
        lines["coastlines" if uses[number] == 1 else "borders"] += true_edges(points)
    return lines


def packed(lines: list[Array], scale: str) -> dict[str, Any]:
    """The lines without the points that their unit cannot resolve, as the file holds them."""
    kept = []
    for line in lines:
        simple = shapely.simplify(shapely.LineString(line), UNIT)
        # A long straight border follows its parallel, and must bend with it in a projection.
        kept.append(shapely.get_coordinates(shapely.segmentize(simple, 1)))
    points = np.rint(np.concatenate(kept) / UNIT).astype(np.int32).T
    steps = np.ascontiguousarray(np.diff(points, prepend=np.int32(0)))
    return {f"{scale}_steps": steps, f"{scale}_lengths": np.array([len(line) for line in kept])}


def lands(geometry: Json, arcs: list[Array]) -> list[Land]:
    found = []
    for outer, *_ in polygons(geometry):
        points = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in outer])
        lon, lat = np.radians(points.T)
        flat = np.column_stack([np.unwrap(lon), np.sin(lat)]) * EARTH_RADIUS
        found.append(Land(points, shapely.Polygon(flat).area if len(flat) > 3 else 0))
    return found


def homeland(parts: list[Land]) -> Array:
    """The points of the largest part, and of the islands that short crossings lead to.

    Parts a quarter of its size count however far they are, as Malaysia's two halves do. Rocks
    do not count, or they would lead out across the ocean.
    """
    first = max(parts, key=lambda part: part.area)
    crossing = 250 if first.area > 5000 else 400  # km
    large = [part for part in parts if part.area >= first.area / 4]
    waiting = [part for part in parts if min(first.area / 300, 50) < part.area < first.area / 4]
    points = np.concatenate([part.points for part in large])
    while True:
        tree = KDTree(unit_vectors(*points.T) * EARTH_RADIUS)
        gaps = [tree.query(unit_vectors(*p.points[::5].T) * EARTH_RADIUS)[0].min() for p in waiting]
        near = [part.points for part, gap in zip(waiting, gaps, strict=True) if gap < crossing]
        if not near:
            return points
        points = np.concatenate([points, *near])
        waiting = [part for part, gap in zip(waiting, gaps, strict=True) if gap >= crossing]


def bounds(points: Array) -> list[str]:
    """West, south, east and north, with a margin, at round numbers."""
    box = bounding_box(*points.T)
    if box.east - box.west > 350:  # Antarctica
        return ["-180", "-90", "180", "-60"]
    size = max(box.east - box.west, box.north - box.south)
    step = 1 if size > 20 else 0.25 if size > 1 else 0.05
    margin = min(max(0.03 * size, 0.05), 1)
    west, south = (math.floor((edge - margin) / step) * step for edge in (box.west, box.south))
    east, north = (math.ceil((edge + margin) / step) * step for edge in (box.east, box.north))
    edges = (west + 180) % 360 - 180, south, 180 - (180 - east) % 360, north
    return [f"{round(edge, 2):g}" for edge in edges]


def countries(topology: Json, codes: list[list[str]], english: Json) -> Iterator[list[str]]:
    """The rows of the table: codes, bounds and names."""
    arcs = arcs_in_degrees(topology)
    letters = {number: two for two, _, number, _ in codes}
    three_letters = {two: three for two, three, _, _ in codes}
    parts: dict[str, list[Land]] = {}
    short_names: dict[str, str] = {}
    for geometry in topology["objects"]["countries"]["geometries"]:
        name = geometry["properties"]["name"]
        if code := "XK" if name == "Kosovo" else letters.get(geometry.get("id")):
            parts.setdefault(code, []).extend(lands(geometry, arcs))
            short_names.setdefault(code, name)

    def row(code: str, points: Array, names: list[str]) -> list[str]:
        if code:
            names = [*names, *np.atleast_1d(english[code]).tolist()]
        # Two countries are called Congo.
        names = [name for name in names if "." not in name and name != "Congo"]
        different = {simplified(name): name for name in reversed(names)}
        listed = "|".join(name for name in dict.fromkeys(names) if name in different.values())
        return [code, three_letters.get(code, ""), *bounds(points), listed]

    for code, own in sorted(parts.items()):
        points = np.vstack([homeland(own), *ALSO.get(code, [])])
        yield row(code, points, [*NAMES.get(code, []), short_names[code]])
    for name, (owner, box, code) in FAR_PARTS.items():
        points = np.concatenate([part.points for part in parts[owner]])
        yield row(code, points[shapely.contains_xy(shapely.box(*box), points)], [name])


def flat_polygon(rings: list[list[int]], arcs: list[Array]) -> shapely.Geometry:
    """In the plane of longitude and latitude. Across the date line it runs on past 180."""
    areas = []
    for ring in rings:
        lon, lat = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in ring]).T
        points = np.column_stack([np.unwrap(lon, period=360), lat])
        if abs(points[-1, 0] - points[0, 0]) > 180:  # round the South Pole
            if lat.max() < SOUTHERN_LIMIT:
                continue
            points = np.vstack([points, (points[-1, 0], -90), (points[0, 0], -90)])
        # The atlas has rounded the smallest countries to a line.
        area = shapely.Polygon(points).buffer(0) if len(points) > 3 else shapely.Polygon()
        areas.append(area or shapely.MultiPoint(points).centroid.buffer(UNIT, cap_style="square"))
    outer, *holes = areas or [shapely.Polygon()]
    return outer.difference(shapely.union_all(holes))


def shapes(topology: Json, codes: list[list[str]], rows: list[list[str]]) -> dict[str, Any]:
    """The land of each row of the table that lies within its bounds, as the file holds it."""
    arcs, letters = arcs_in_degrees(topology), {number: two for two, _, number, _ in codes}
    added = {code: shapely.MultiPoint(points) for code, points in ALSO_LAND.items()}
    land: dict[str | None, list[shapely.Geometry]] = {}
    for geometry in topology["objects"]["countries"]["geometries"]:
        own = (
            "XK" if geometry["properties"]["name"] == "Kosovo" else letters.get(geometry.get("id"))
        )
        for rings in polygons(geometry):
            part = flat_polygon(rings, arcs)
            owner = next((code for code, points in added.items() if part.intersects(points)), own)
            land.setdefault(owner, []).append(part)

    found = []
    for code, _, *edges, names in rows:
        west, south, east, north = map(float, edges)
        frame = shapely.box(west, south, west + ((east - west) % 360 or 360), north)
        parts = land[FAR_PARTS.get(names.split("|")[0], [code])[0]]
        turned = [translate(part, turn) for part in parts for turn in (-360, 0, 360)]
        inside = [part for part in turned if frame.covers(part) or code == "AQ"]
        whole = shapely.union_all(inside).intersection(frame)
        simple = shapely.simplify(whole, min(math.sqrt(whole.area) / 1000, 0.01))
        rounded = shapely.set_precision(shapely.make_valid(simple), SHAPE_UNIT)
        found.append(shapely.MultiPolygon([p for p in shapely.get_parts(rounded) if p.area]))
    _, points, offsets = shapely.to_ragged_array(found)
    steps = np.diff(np.rint(points / SHAPE_UNIT).astype(np.int32).T, prepend=np.int32(0))
    return {
        "names": [row[-1].split("|")[0] for row in rows],
        "steps": np.ascontiguousarray(steps),
        **dict(zip(("rings", "polygons", "countries"), offsets, strict=True)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Make itugeo's outlines and table of countries.")
    parser.add_argument("atlas", type=Path, help="the package world-atlas, as npm packs it")
    parser.add_argument("codes", type=Path, help="the package i18n-iso-countries, likewise")
    arguments = parser.parse_args()
    topologies = {scale: read(arguments.atlas, f"countries-{scale}.json") for scale in SCALES}
    files: dict[str, dict[str, Any]] = {"coastlines": {}, "borders": {}}
    for scale, topology in topologies.items():
        for layer, lines in outlines(topology).items():
            files[layer] |= packed(lines, scale)
    for layer, arrays in files.items():
        np.savez_compressed(file_of(layer), **arrays)
    english = read(arguments.codes, "langs/en.json")["countries"]
    codes = read(arguments.codes, "codes.json")
    rows = list(countries(topologies["10m"], codes, english))
    np.savez_compressed(SHAPES, **shapes(topologies["10m"], codes, rows))
    with TABLE.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["alpha_2", "alpha_3", "west", "south", "east", "north", "names"])
        table.writerows(rows)


if __name__ == "__main__":
    main()
