import json

import numpy as np
import pytest
import xarray as xr
from sgp4.io import fix_checksum

import itugeo

# From the verification cases of Vallado and others, "Revisiting Spacetrack Report #3" (2006).
ONE = "1 06251U 62025E   06176.82412014  .00008885  00000-0  12808-3 0  3985"
TWO = "2 06251  58.0579  54.0425 0030035 139.1568 221.1854 15.56387291  6774"
OMM = {
    "OBJECT_NAME": "DELTA 1 DEB",
    "REF_FRAME": "TEME",
    "EPOCH": "2006-06-25T19:46:43.980096",
    "MEAN_MOTION": 15.56387291,
    "ECCENTRICITY": 0.0030035,
    "INCLINATION": 58.0579,
    "RA_OF_ASC_NODE": 54.0425,
    "ARG_OF_PERICENTER": 139.1568,
    "MEAN_ANOMALY": 221.1854,
    "NORAD_CAT_ID": 6251,
    "BSTAR": 0.12808e-3,
}


def as_xml(*records):
    bodies = ("\n".join(f"<{k}>{v}</{k}>" for k, v in each.items()) for each in records)
    messages = "".join(f"<omm><segment><data>{body}</data></segment></omm>" for body in bodies)
    return f'<?xml version="1.0"?>\n<ndm xmlns="urn:ccsds:schema:ndmxml">{messages}</ndm>'


def as_kvn(*records):
    bodies = ("\n".join(f"{k} = {v}" for k, v in each.items()) for each in records)
    return "".join(f"CCSDS_OMM_VERS = 2.0\nCOMMENT made up\n{body}\n" for body in bodies)


def as_csv(*records):
    return "\n".join(",".join(map(str, row)) for row in [OMM, *map(dict.values, records)])


def as_json(*records):
    return json.dumps(records)


FORMS = [as_xml, as_kvn, as_csv, as_json]


@pytest.fixture
def read(tmp_path):
    def orbits(*lines, encoding="utf-8"):
        (tmp_path / "orbits").write_bytes("\n".join(lines).encode(encoding))
        return itugeo.read_orbits(tmp_path / "orbits")

    return orbits


def test_two_lines_and_three(read):
    orbits = read("0 DELTA 1 DEB  \r", ONE + "\r", TWO + "\r", "", encoding="utf-16")
    one = orbits.sel(satellite="DELTA 1 DEB")
    assert one.epoch == np.datetime64(OMM["EPOCH"]) and one.catalogue_number == 6251
    expected = [15.56387291, 0.0030035, 58.0579, 54.0425, 139.1568, 221.1854, 1.2808e-4]
    assert one.drop_vars("epoch").to_dataarray().values == pytest.approx(expected, rel=1e-15)
    assert read(ONE, TWO).satellite.values.tolist() == ["6251"]


def test_a_negative_drag_and_a_number_with_a_letter(read):
    lines = (line.replace("06251", "A0001").replace(" 12808-3", "-12808-3") for line in (ONE, TWO))
    orbits = read(*map(fix_checksum, lines))
    assert orbits.catalogue_number == 100_001 and orbits.bstar == -1.2808e-4


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_omm_gives_the_same_as_the_lines(read, form):
    orbits = read(form(OMM, OMM | {"NORAD_CAT_ID": 700_000_001, "OBJECT_NAME": "B"}))
    assert orbits.catalogue_number.values.tolist() == [6251, 700_000_001]
    xr.testing.assert_allclose(orbits.isel(satellite=[0]), read("DELTA 1 DEB", ONE, TWO), 1e-15)


def test_units_and_a_day_of_the_year(read):
    changed = OMM | {"EPOCH": "2006-176T19:46:43.980096Z", "INCLINATION": "58.0579 [deg]"}
    xr.testing.assert_identical(read(as_kvn(changed)), read(as_kvn(OMM)))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["A", ONE, TWO.replace("58.0579", "58.0578")], "line 3: the checksum is 4"),
        (["", ONE[:-1], TWO], "line 2: it has 68 characters"),
        ([ONE, " ".join(TWO.split())], "line 2: it has 66 characters"),
        ([ONE[:-1], " ".join(TWO.split())], "line 2: it has 66 characters"),
        (["B 1", ONE, TWO, "B 2"], "line 4: 'B 2' is not followed"),
        ([ONE, TWO.replace("58.0579", "58.O579")], "line 2: a field is not a number"),
        ([ONE, fix_checksum(TWO.replace("06251", "06252"))], "line 2: it is of satellite 06252"),
        ([ONE, fix_checksum(TWO.replace(" 58.", "258."))], "line 2: the inclination is 258"),
        ([TWO, ONE], "line 1: expected the line that begins with 1"),
        ([ONE, "B", ONE, TWO], "line 2: expected the line that begins with 2"),
        ([ONE, TWO, ONE], "line 3: the file ends"),
        ([ONE, TWO, "B", "C", ONE, TWO], "line 3: 'B' is not followed"),
        (["No GP data found"], "no two-line elements.*No GP data"),
        ([as_kvn(OMM | {"REF_FRAME": "EME2000"})], "line 4: REF_FRAME"),
        ([as_xml(OMM | {"MEAN_MOTION": "fast"})], "line 5: MEAN_MOTION 'fast'"),
        ([as_xml(OMM)[:-9]], "broken XML"),
        (['<!DOCTYPE ndm [<!ENTITY a "1">]><MEAN_MOTION>&a;</MEAN_MOTION>'], "entities"),
        ([as_json(OMM, OMM | {"BSTAR": None})], "record 2: this satellite has no BSTAR"),
        ([as_json(OMM | {"ECCENTRICITY": "nan"})], "record 1: the eccentricity is nan"),
        ([as_csv(OMM | {"EPOCH": "06/07/2006 19:46"})], "line 2: EPOCH"),
        ([as_csv(OMM, OMM)[:-20]], "line 3: 9 cells"),
    ],
)
def test_a_fault_is_refused_by_its_place(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read(*lines)


def test_repeats(read):
    assert read(ONE, TWO, ONE, TWO).sizes["satellite"] == 1
    with pytest.warns(itugeo.ItugeoWarning, match="1 older set is left out"):
        newest = read(as_json(OMM | {"EPOCH": "2006-07-01T00:00:00"}, OMM))
    assert newest.epoch == np.datetime64("2006-07-01")
    namesakes = read(as_json(OMM, OMM | {"NORAD_CAT_ID": 7}))
    assert namesakes.satellite.values.tolist() == ["DELTA 1 DEB (6251)", "DELTA 1 DEB (7)"]
    assert read(as_json(OMM, OMM | {"MEAN_ANOMALY": 7})).indexes["satellite"].nunique() == 2


@pytest.fixture
def folder(shared):
    return shared / "samples" / "sites-2"


def names(orbits):
    return orbits.satellite.values.tolist()


@pytest.mark.parametrize(
    ("name", "keyword", "said", "kept"),
    [
        ("one_bad_object.3le", "skip_bad_rows", "skipped 1 of 3.*FAR PROBE", "12"),
        ("one_damaged_set.tle", "skip_bad_rows", "skipped 1 of 3.*line 6.*PLOVER 2", "13"),
        ("one_damaged_set.tle", "skip_checksums", "wrong checksum, 1 of 3", "123"),
        ("wrong_checksums.tle", "skip_checksums", "wrong checksum, 2 of 2", "12"),
    ],
)
def test_a_refusal_names_the_keyword_that_gets_past_it(folder, name, keyword, said, kept):
    with pytest.raises(ValueError, match=f"{keyword}=True"):
        itugeo.read_orbits(folder / name)
    with pytest.warns(itugeo.ItugeoWarning, match=said):
        orbits = itugeo.read_orbits(folder / name, **{keyword: True})
    assert "".join(each[-1] for each in names(orbits)) == kept


@pytest.mark.parametrize(
    "lines",
    [
        ["A", ONE, "B", ONE, TWO],
        ["A", TWO, "B", ONE, TWO],
        [ONE, ONE, TWO],
        ["A", ONE[:30], TWO, "B", ONE, TWO],
        *([form(OMM | {"MEAN_MOTION": 0.02}, OMM)] for form in FORMS),
        [as_json(None, OMM)],
        [as_csv(OMM, OMM)[:-20]],
    ],
)
def test_one_bad_record_costs_no_other(read, tmp_path, lines):
    with pytest.raises(ValueError, match="skip_bad_rows=True"):
        read(*lines)
    with pytest.warns(itugeo.ItugeoWarning, match="skipped 1 of 2 sets"):
        orbits = itugeo.read_orbits(tmp_path / "orbits", skip_bad_rows=True)
    assert orbits.inclination.values.tolist() == [58.0579]


def test_text_around_bulletins_and_lines_with_no_checksum_are_no_fault(read, folder):
    bulletin = (folder / "bulletin.txt").read_text()
    assert names(read(bulletin, bulletin, "73, and good passes")) == ["PLOVER 1", "PLOVER 2"]
    assert names(read("A", ONE, TWO, "END")) == ["A"]
    assert names(itugeo.read_orbits(folder / "no_checksums.tle")) == ["PLAN 1", "PLAN 2"]
    for length in (68, 63):
        xr.testing.assert_identical(read(ONE[:length], TWO[:length]), read(ONE, TWO))


@pytest.mark.parametrize(
    ("name", "said"),
    [("two_names.tle", "PO-901 is PLOVER 1"), ("two_epochs.tle", "1 older set is left out")],
)
def test_a_satellite_under_two_names_counts_once(folder, name, said):
    with pytest.warns(itugeo.ItugeoWarning, match=said):
        orbits = itugeo.read_orbits(folder / name)
    assert sorted(names(orbits)) == ["PLOVER 1", "PLOVER 2"]
    assert (orbits.epoch == np.datetime64("2026-03-01T12:00")).all()


def test_satellites_that_share_only_a_number_or_only_an_orbit_stay_apart(read):
    other = OMM | {"OBJECT_NAME": "B"}
    for change in ({"MEAN_ANOMALY": 221.2}, {"NORAD_CAT_ID": 7}):
        assert len(names(read(as_json(OMM, other | change)))) == 2
    with pytest.warns(itugeo.ItugeoWarning, match="share a number but not an orbit"):
        assert len(names(read(as_json(OMM, other | {"EPOCH": "2006-06-25T20:00:00"})))) == 2
