"""Site lists in the forms that public lists have. The places are made up."""

import json
import struct
import zipfile

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from itugeo import ItugeoWarning, read_sites

NAN = np.nan
MARK = "<Placemark><name>{}</name><Point>{}<coordinates>{}</coordinates></Point></Placemark>"
KML = "<kml><Document>{}{}</Document></kml>".format(
    MARK.format("Desert", "<altitudeMode>absolute</altitudeMode>", "-116.9,35.4,1000"),
    MARK.format("Bush", "", "149,-35.4,25"),
)


@pytest.fixture
def folder(shared):
    return shared / "samples" / "sites"


@pytest.fixture
def read(tmp_path):
    def read(text, **keywords):
        (tmp_path / "list").write_text(text, encoding="utf-8")
        return read_sites(tmp_path / "list", **keywords)

    return read


@pytest.mark.parametrize(
    ("name", "keywords", "first_altitude", "said"),
    [
        ("low_height.csv", {}, 0.008, "taken in metres"),
        ("bare_metres.csv", {}, 5.04, "taken in metres"),
        ("bare_feet.csv", {}, 5430 * 0.3048e-3, "taken in feet"),
        ("sixty_seconds.tsv", {}, 2.09, "altitude from 'AMSL (m)'"),
        ("comment_header.csv", {}, 0.45, "altitude from 'alt_m'"),
        ("dishes.geojson", {}, 1.0, "altitude from"),
        ("other_headers.csv", {"columns": {"altitude": 4}}, 2.76, "Quota"),
        ("low_airfields.csv", {"units": {"altitude": "ft"}}, 42 * 0.3048e-3, "in ft"),
    ],
)
def test_altitudes_and_what_is_said_of_them(folder, name, keywords, first_altitude, said):
    sites = read_sites(folder / name, **keywords)
    assert sites.altitude[0].item() == pytest.approx(first_altitude)
    assert said in " ".join(sites.attrs.values()) and "elevation" not in sites.coords


@pytest.mark.parametrize("name", ["dishes.kml", "dishes.json", "other_headers.csv"])
def test_a_list_with_no_altitude_says_so(folder, name):
    sites = read_sites(folder / name)
    assert sites.sizes["site"] == 2 and "altitude" not in sites.coords
    assert "comes from P.1511" in sites.attrs["assumptions"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mast_height.csv", r"row 2 \(High Plains mast\) has 25 m where the ground is at 16\d\d m"),
        ("low_airfields.csv", "taken as the angle of the path, but may be heights"),
    ],
)
def test_doubtful_heights_get_a_warning(folder, name, words):
    with pytest.warns(ItugeoWarning, match=words):
        read_sites(folder / name)


def test_each_refusal_gives_the_keyword_that_gets_past_it(folder):
    with pytest.raises(ValueError, match="columns="):
        read_sites(folder / "no_header.txt")
    sites = read_sites(folder / "no_header.txt", columns={"name": 2, "lat": 3, "lon": 4})
    assert sites.lat.values.tolist() == [35.69, 28.67, -23.55] and sites.name[2] == "São Exemplo"
    with pytest.raises(ValueError, match="skip_bad_rows=True"):
        read_sites(folder / "gaps_and_fills.csv")
    with pytest.warns(ItugeoWarning, match=r"skipped 1 of 4 rows: row 3.*UNKNOWN"):
        sites = read_sites(folder / "gaps_and_fills.csv", skip_bad_rows=True)
    assert_allclose(sites.altitude, [2.49, NAN, 0.48])


def test_a_lost_minus_sign_shows_in_the_altitude(read):
    with pytest.warns(ItugeoWarning, match="signs of latitude and longitude"):
        read("name,lat,lon,altitude (m)\nAndes,-16.5,68.15,3650\n")


def test_text_that_only_spaces_separate(read):
    sites = read("name      lat     lon\nNew Town  51.5   -0.14\nBush     -35.4  149.0\n")
    assert sites.name.values.tolist() == ["New Town", "Bush"] and sites.lon[1] == 149


def test_kml_has_an_altitude_only_where_it_is_absolute_and_kmz_is_the_same(read, tmp_path):
    sites = read(KML)
    assert_allclose(
        [sites.lat, sites.lon, sites.altitude], [[35.4, -35.4], [-116.9, 149], [1, NAN]]
    )
    with zipfile.ZipFile(tmp_path / "list.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    xr.testing.assert_identical(read_sites(tmp_path / "list.kmz"), sites)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE kml [<!ENTITY e SYSTEM "other.txt">]>' + KML, "never expanded"),
        ("<kml><NetworkLink><href>other.kml</href></NetworkLink></kml>", "never followed"),
        ("<kml>" + "<Folder>" * 200, "100"),
        ("[" * 200 + "]" * 200, "100"),
    ],
)
def test_entities_links_and_deep_nesting_are_refused(read, text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg"])
def test_gis_files_in_another_coordinate_system(tmp_path, suffix):
    import pyogrio.raw

    # In UTM zone 31 N, the false easting is the meridian of 3 E, and no northing is the equator.
    point = np.array([struct.pack("<BIdd", 1, 1, 500_000, 0)], dtype=object)
    path, names = tmp_path / f"list{suffix}", [np.array(["Łódź"], dtype=object)]
    pyogrio.raw.write(path, point, names, ["name"], crs="EPSG:32631", geometry_type="Point")
    sites = read_sites(path)
    assert_allclose([sites.lat.item(), sites.lon.item()], [0, 3], atol=1e-9)
    assert sites.name.item() == "Łódź"


def test_columns_for_rain_and_the_terminal_reach_the_loss(read):
    header = "lat,lon,R0.01 (mm/h),tilt (deg),antenna diameter (m)\n"
    found = read(header + "51.5,-0.14,40,90,6\n51.5,-0.14,,,\n").itu.attenuation(
        20, 30, 0.1, rain=True
    )
    london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
    own = london.assign(rain_rate_001=40).itu.attenuation(
        20, 30, 0.1, rain=True, tilt=90, antenna_diameter=6
    )
    assert_allclose(found.total, [own.total, london.itu.attenuation(20, 30, 0.1, rain=True).total])


def test_json_records_may_lie_under_a_key(read):
    text = json.dumps({"count": 1, "stations": [{"id": "007", "latitude": 1.5, "longitude": 2}]})
    sites = read(text)
    assert (sites.id.item(), sites.lat.item(), sites.lon.item()) == ("007", 1.5, 2)
