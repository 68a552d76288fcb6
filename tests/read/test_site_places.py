"""Places and heights that a file gives in a roundabout way. The sites are made up."""

import json
import struct
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from itugeo import ItugeoWarning, read_sites

BOTH = [[48.1, 40.4], [11.3, -3.7]]


@pytest.fixture
def folder(shared):
    return shared / "samples" / "sites-2"


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "list").write_text(text, encoding="utf-8")
        return read_sites(tmp_path / "list", **keywords)

    return read


def points(*features, crs=None):
    members = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": at}, "properties": own}
        for at, own in features
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "FeatureCollection", "features": members, **named}


@pytest.mark.parametrize(
    "name", ["geocentric.geojson", "one_key.json", "wkt.csv", "further_documents.kmz"]
)
def test_two_sites_with_no_option(folder, name):
    sites = read_sites(folder / name)
    assert_allclose([sites.lat, sites.lon], BOTH, atol=1e-5)
    assert sites.name.values.tolist() == ["Heath End", "Fern Hill"]


def test_geocentric_points_need_all_three_axes(read, tmp_path):
    import pyogrio.raw

    # 100 m above the equator, where the third axis is rightly 0.
    point = np.array([struct.pack("<BIddd", 1, 1001, 0, 6378237, 0)], dtype=object)
    pyogrio.raw.write(tmp_path / "a.gpkg", point, [], [], crs="EPSG:4978", geometry_type="Point Z")
    sites = read_sites(tmp_path / "a.gpkg", columns={"altitude": None})
    assert_allclose([sites.lat, sites.lon, sites["altitude (m)"]], [[0], [90], [100]], atol=1e-9)
    with pytest.raises(ValueError, match="cannot be turned into latitude"):
        read(points(([4185126.3, 836270.8], {}), crs="EPSG:4978"))


@pytest.mark.parametrize(
    ("more", "altitude"),
    [
        ({"antenna": {"height_m": 12}}, None),
        ({"mast": {"altitude": 12}}, None),
        ({"satellite": {"altitude_km": 550, "longitude": 9}}, None),
        ({"antenna": {"elevation": 30}}, None),
        ({"antenna": {"height_amsl_m": 150}}, 0.15),
        ({"site_survey": {"altitude_m": 150}}, 0.15),
        ({"position": {"height_m": 150}, "antenna": {"height_m": 12}}, 0.15),
    ],
)
def test_only_the_place_has_the_altitude_in_nested_json(read, more, altitude):
    sites = read([{"lat": 48.7, "lon": 2.2, **more}])
    assert (sites.altitude.item() if "altitude" in sites.coords else None) == altitude
    assert sites.lon == 2.2


def test_the_object_that_has_the_latitude_has_the_altitude_unless_it_is_a_mast(read):
    inner = {"lat": 48.7, "lon": 2.2, "height_m": 150}
    assert read([{"survey": inner}]).altitude == 0.15
    assert "altitude" not in read([{"antenna": inner}]).coords
    assert read([{"antenna": {"lat": 48.7, "lon": 2.2, "altitude_m": 150}}]).altitude == 0.15
    assert read([{"antenna": inner}], columns={"altitude": "antenna.height_m"}).altitude == 0.15


@pytest.mark.parametrize("shape", ["codes", "nested", "tags", "columns"])
def test_json_has_one_list_however_it_is_wrapped(read, shape):
    records = [{"lat": lat, "lon": lon} for lat, lon in zip(*BOTH, strict=True)]
    content = {
        "codes": {"stations": dict(zip("AB", records, strict=True))},
        "nested": {code: {"position": each} for code, each in zip("AB", records, strict=True)},
        "tags": {"stations": records, "tags": ["a", "b"]},
        "columns": {"lat": BOTH[0], "lon": BOTH[1]},
    }
    sites = read(content[shape])
    assert_allclose([sites.lat, sites.lon], BOTH)


def test_points_that_contradict_their_properties(folder, read):
    with pytest.warns(ItugeoWarning, match=r"Heath End.*Fern Hill.*'lat': 'lat', 'lon': 'lon'"):
        read_sites(folder / "points_disagree.geojson")
    sites = read_sites(folder / "points_disagree.geojson", columns={"lat": "lat", "lon": "lon"})
    assert_allclose([sites.lat, sites.lon], BOTH)
    for lat, lon in ((48.1, 11.3), (48.137, 11.345), (48, 11), (None, None)):
        assert read(points(([11.3449, 48.1372], {"lat": lat, "lon": lon}))).lat == 48.1372


def test_the_advice_for_swapped_points_works(read):
    swapped = points(([35.7, 139.7], {}))
    with pytest.raises(ValueError, match="'lat': 'lon', 'lon': 'lat'"):
        read(swapped)
    assert read(swapped, columns={"lat": "lon", "lon": "lat"}).lat == 35.7


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("coordinates", ("48.1, 11.3", "40.4, -3.7"), {"lat": 2, "lon": 2}),
        ("Ort", ("11.3,48.1", "-3.7,40.4"), {"lon": "Ort", "lat": "Ort"}),
        ("lat/lon", ("48,1 / 11,3", "40,4 / -3,7"), None),
        ("Coordinates (lon, lat)", ("[11.3, 48.1]", "[-3.7, 40.4]"), None),
        ("Location", ("48°06'N 11°18'E", "40°24'N 3°42'W"), None),
        ("GPS", ("E11.3 N48.1", "W3.7 N40.4"), None),
        ("the_geom", ("SRID=4326;POINT(11.3 48.1)", "Point Z (-3.7 40.4 0)"), None),
        ("g", ("POINT (11.3 48.1)", "MULTIPOINT ((-3.7 40.4))"), {"lat": 2, "lon": 2}),
    ],
)
def test_a_place_in_one_cell(read, header, cells, columns):
    sites = read(f"name\t{header}\nA\t{cells[0]}\nB\t{cells[1]}", columns=columns)
    assert_allclose([sites.lat, sites.lon], BOTH)
    assert "comes first" in sites.attrs["assumptions"]


def test_the_order_of_a_pair_is_never_guessed(folder, read):
    with pytest.raises(ValueError, match=r"If latitude comes first.*If longitude does"):
        read_sites(folder / "pair.csv")
    assert read([{"coordinates": [139.7, 35.7]}]).lat == 35.7
    with pytest.warns(ItugeoWarning, match="skipped 1 of 2 rows"):
        sites = read('wkt\nPOINT Z (11.3 48.1 570)\n"LINESTRING (1 2, 3 4)"', skip_bad_rows=True)
    assert (sites.lat, sites.altitude) == (48.1, 0.57)


@pytest.mark.parametrize(
    ("header", "cell"),
    [("masl", 2960), ("m a.s.l.", 2960), ("msnm", 2960), ("m ü. NN", 2960), ("ft AMSL", 9711.3)],
)
def test_a_header_that_is_its_own_unit(read, header, cell):
    assert read(f"lat,lon,{header}\n47.42,10.98,{cell}").altitude == pytest.approx(2.96, 1e-5)


@pytest.mark.parametrize(("encoding", "name"), [("utf-8", "Łąką"), ("cp1252", "Mürren à Ré")])
def test_a_shapefile_with_no_code_page(folder, tmp_path, encoding, name):
    import pyogrio.raw

    assert read_sites(folder / "no_cpg.zip").name.values.tolist() == ["Żółta Łąka", "Březový Důl"]
    point = np.array([struct.pack("<BIdd", 1, 1, 8, 50)], dtype=object)
    names, path = [np.array([name], dtype=object)], tmp_path / "a.shp"
    pyogrio.raw.write(
        path, point, names, ["name"], crs="EPSG:4326", geometry_type="Point", encoding=encoding
    )
    path.with_suffix(".cpg").unlink(missing_ok=True)
    assert read_sites(path).name.item() == name


def test_a_kmz_is_its_main_document_and_what_that_links_to(tmp_path):
    def kmz(**documents):
        with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
            for name, link in documents.items():
                mark = f"<name>{name}</name><Point><coordinates>8,50</coordinates></Point>"
                href = f"<NetworkLink><Link><href>./{link}.kml</href></Link></NetworkLink>"
                archive.writestr(f"{name}.kml", f"<kml><Placemark>{mark}</Placemark>{href}</kml>")
        return tmp_path / "a.kmz"

    assert read_sites(kmz(old="doc", doc="b", b="doc")).name.values.tolist() == ["doc", "b"]
    with pytest.warns(ItugeoWarning, match="sheet='a.kml'"):
        assert read_sites(kmz(a="x", b="x")).sizes["site"] == 2
    assert read_sites(kmz(a="x", b="x"), sheet="b.kml").name.item() == "b"
