"""IGRA 2 files, with made-up ascents in the archive's fixed columns."""

import tracemalloc
import zipfile

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from itugeo import ItugeoWarning, open_weather, read_sounding
from itugeo._read.soundings import igra

GONE = -9999
# Kind, Pa, m, tenths of degC, tenths of %, and tenths of K of dew point depression.
LEVELS = [
    (10, 100000, 95, GONE, GONE, GONE),
    (21, 97000, 350, 200, 600, 0),
    (20, 90000, GONE, 150, 500, GONE),
    (10, 85000, 1470, 100, GONE, 100),
    (30, GONE, 3000, GONE, GONE, GONE),
    (10, 50000, 5700, -150, -8888, 300),
    (10, 20000, 11900, -550, GONE, GONE),
]


def ascent(levels=LEVELS, when="2020 06 05 12 1102", station="XXM00001234"):
    lines = [f"#{station} {when} {len(levels):4} ncdc-gts ncdc-gts  452500   -75000"]
    for kind, pascals, metres, celsius, relative, depression in levels:
        cells = f"{pascals:6}B{metres:5}B{celsius:5}B{relative:5} {depression:5}"
        lines.append(f"{kind} -9999 {cells} -9999 -9999 ")
    return "\n".join(lines) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="ascii"):
        (tmp_path / "station.txt").write_bytes(text.encode(encoding))
        return read_sounding(tmp_path / "station.txt")

    return read


def test_levels_place_and_time(read):
    ds = read(ascent()).isel(time=0)
    assert_allclose(ds.pressure, [970, 900, 850, 500, 200])
    assert_allclose(ds.temperature, [293.15, 288.15, 283.15, 258.15, 218.15])
    # From steam tables: saturation at 20 degC, half of that at 15 degC, and that at 0 degC.
    assert_allclose(ds.vapour_pressure[:3], [23.39, 17.06 / 2, 6.112], rtol=5e-3)
    # 29.27 m/K * 290.65 K * ln(970 / 900) is 637 m, and vapour adds a few.
    assert_allclose(ds.geopotential_height, [0.35, 0.99, 1.47, 5.7, 11.9], atol=0.003)
    assert (ds.lat, ds.lon, ds.time) == (45.25, -7.5, np.datetime64("2020-06-05T12"))
    assert ds.surface_altitude.item() == pytest.approx(0.35, abs=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again(read, encoding):
    edited = "\n" + ascent().replace(" \n", "\r\n") + "\r\n"
    xr.testing.assert_identical(read(edited, encoding), read(ascent()))


def test_a_zip_reads_as_its_text_and_as_weather(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "station.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("XXM00001234-data.txt", ascent())
    xr.testing.assert_identical(read_sounding(tmp_path / "station.zip"), read(ascent()))
    xr.testing.assert_equal(open_weather(tmp_path / "station.zip").compute(), read(ascent()))


def test_ascents_of_wind_alone_are_counted_and_one_without_ground_reaches_it(read):
    text = ascent() + ascent(LEVELS[4:5]) + ascent(LEVELS[2:], "2020 06 06 99 0530")
    ds = read(text)
    assert ds.time.values[1] == np.datetime64("2020-06-06T05:30")
    loss = ds.itu.gas_attenuation(30, 90)
    assert loss.oxygen[1].item() == pytest.approx(loss.oxygen[0].item(), rel=0.01)
    assert "temperature or humidity are left out: 1." in loss.attrs["assumptions"]
    assert "continued down to it: 1." in loss.attrs["assumptions"]


@pytest.mark.parametrize("lost", [20, 53])
def test_an_ascent_that_is_cut_short_is_left_out(read, lost):
    with pytest.warns(ItugeoWarning, match="row 9: this ascent is cut short"):
        assert read((ascent() * 2)[:-lost]).sizes["time"] == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ascent().replace("B  350B", "B350B"), "row 3: .* fixed columns"),
        (ascent().replace("  200B", " 2000B"), "row 3: no air has that temperature"),
        (ascent().replace("-75000", "-75000  1234  5678"), "derived parameters are not read"),
        (ascent(when="2020 13 05 12 1102"), "row 1: this is not the header"),
        (ascent().replace("   7 ", "   6 "), "row 1: more levels follow"),
        (ascent() + ascent(station="XXM00009999"), "one station a file"),
        (ascent(LEVELS[4:5]), "no whole ascent"),
    ],
)
def test_what_is_wrong_is_named(read, text, words):
    with pytest.raises(ValueError, match=f"station.txt.*{words}"):
        read(text)


def test_a_long_record_is_lazy_and_is_never_held_whole(read, tmp_path, monkeypatch):
    high = [(20, 19000 - 100 * n, GONE, -550, GONE, GONE) for n in range(150)]
    text = (ascent(LEVELS + high) + ascent()) * 100
    whole = read(text)
    monkeypatch.setattr(igra, "_CHUNK_LEVELS", 5000)
    tracemalloc.start()
    lazy = read_sounding(tmp_path / "station.txt")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(lazy.pressure.chunks[0]) == 7 and peak < whole.nbytes / 2
    xr.testing.assert_identical(lazy.compute(), whole)


def test_an_ascent_with_no_levels_or_a_damaged_one_is_left_out(read):
    ds = read(ascent([]) + ascent(when="2020 06 06 12 1102"))
    assert ds.sizes["time"] == 1 and "left out: 1" in ds.assumptions
    month = [ascent(when=f"2020 06 {day:02} 12 1102") for day in range(1, 31)]
    month[3] = month[3].replace("97000", "97x00")
    with pytest.warns(ItugeoWarning, match="row 27.*left out: 1"):
        assert read("".join(month)).sizes["time"] == 29
