"""Import of the ITU's archives: made-up ones for every rule, and the real ones for the numbers."""

import runpy
import weakref

import numpy as np
import pytest
import xarray as xr

from itugeo import MissingDataError, import_data
from itugeo._maps.coefficients import annex2_coefficients
from itugeo._maps.install import importing
from itugeo._maps.store import cube
from itugeo._maps.text import parse_map

TAGS_2019 = ["1", "2", "3", "5", "10", "20", "30", "50", "60", "70", "80", "90", "95", "99"]


def names(paths):
    return sorted(path.name for path in paths)


def test_a_folder_of_downloads_gives_every_cube(made_up, tmp_path, decoded):
    folder = made_up.unpack(tmp_path / "Downloads", made_up.coefficients())
    for number in (840, 2145):
        for part in (1, 3, 14):
            made_up.download(folder, number, part)
    (folder / "holiday.zip").write_bytes(made_up.zipped({"beach.jpg": b"sand"}))
    assert names(import_data(folder)) == [
        *("p2145-0-weibull.nc", "p2145-0.month02.nc", "p2145-0.nc"),
        *("p676-13-oxygen.txt", "p676-13-water-vapour.txt"),
        *("p840-9-lognormal.nc", "p840-9.month02.nc", "p840-9.nc"),
    ]
    for name, month, variable, level, stem in [
        ("p840-9", None, "liquid_content", 0.01, "L_001"),
        ("p840-9", 2, "liquid_content", 0.1, "L_01"),
        ("p840-9", 2, "liquid_content", 100, "L_100"),
        ("p840-9-lognormal", None, "lognormal_mean", None, "mL"),
        ("p2145-0", None, "pressure", 99, "P_99"),
        ("p2145-0", None, "temperature_lapse", None, "TSCH"),
        ("p2145-0", 2, "vapour_content", 1, "V_1"),
        ("p2145-0", 2, "vapour_scale_height", None, "VSCH"),
        ("p2145-0-weibull", None, "altitude", None, "Z_ground"),
    ]:
        found = decoded(cube(name, month), variable, level)
        np.testing.assert_array_equal(found, made_up.values(stem, month or 0))
    with xr.open_dataset(cube("p2145-0", 2).path) as dataset:
        assert dataset.month == 2
        assert dataset.attrs["source"].endswith("R-REC-P.2145Part03-0-202208-I!!ZIP-E.zip")
        np.testing.assert_allclose(dataset.mean_pressure, made_up.values("P_mean"), rtol=1e-15)


def test_packed_unpacked_and_loose_files_give_the_same_cubes(made_up, tmp_path):
    def fingerprints(paths):
        assert names(import_data(paths)) == ["p2145-0-weibull.nc", "p2145-0.month08.nc"]
        return cube("p2145-0", 8).fingerprint, cube("p2145-0-weibull").fingerprint

    expected = fingerprints([made_up.download(tmp_path, 2145, part) for part in (9, 14)])
    files = made_up.p2145(9) | made_up.p2145(14)
    assert fingerprints(str(made_up.unpack(tmp_path / "all", files))) == expected
    inner = {name: made_up.zipped(maps) for name, maps in files.items()}
    assert fingerprints(made_up.unpack(tmp_path / "inner", inner).iterdir()) == expected


def test_conversion_holds_a_few_maps_at_a_time(made_up, tmp_path, monkeypatch):
    maps, held = [], []

    def watched(*arguments):
        values = parse_map(*arguments)
        maps.append(weakref.ref(values))
        held.append(sum(ref() is not None for ref in maps))
        return values

    monkeypatch.setattr(importing, "parse_map", watched)
    import_data(made_up.download(tmp_path, 2145, 1))
    assert len(maps) == 4 * 26
    assert max(held) <= 4


def test_months_are_added_one_at_a_time(made_up, tmp_path):
    import_data(made_up.download(tmp_path, 840, 3))
    february = cube("p840-9", 2)
    with pytest.raises(MissingDataError, match="--month 12"):
        cube("p840-9", 12)
    import_data(made_up.download(tmp_path, 840, 13))
    assert cube("p840-9", 12).fingerprint != february.fingerprint
    assert cube("p840-9", 2) is february


def test_mean_and_deviation_of_cloud_are_kept_when_present(made_up, tmp_path, decoded):
    import_data(made_up.download(tmp_path, 840, 1))
    assert list(cube("p840-9").variables) == ["liquid_content"]
    files = made_up.p840(1) | made_up.files(["L_mean", "L_std"])
    import_data(made_up.download(tmp_path, 840, 1, files))
    found = decoded(cube("p840-9"), "std_liquid_content")
    np.testing.assert_array_equal(found, made_up.values("L_std"))


@pytest.mark.parametrize(
    ("folder", "month", "expected"),
    [
        ("maps", "aug", 8),
        ("August", None, 8),
        ("Month 08", 8, 8),
        ("08", None, 8),
        ("R-REC-P.840Part09-0-202308-I!!ZIP-E", None, 8),
        ("maps", None, "no name says which month.*such as month=2"),
        ("marine 8", None, "no name says which month"),
        ("feb to aug", None, "both February and August"),
        ("Month13", None, "no month from 1 to 12"),
        ("August", 2, "say August, but the month given is February"),
        ("maps", "smarch", "not a month"),
    ],
)
def test_the_month_is_read_from_names_or_given_but_never_guessed(
    made_up, tmp_path, folder, month, expected
):
    path = made_up.unpack(tmp_path / folder, made_up.p840(9))
    if expected == 8:
        assert names(import_data(path, month)) == ["p840-9.month08.nc"]
    else:
        with pytest.raises(ValueError, match=expected):
            import_data(path, month)


def test_annual_maps_are_never_taken_for_a_month(made_up, tmp_path):
    with pytest.raises(ValueError, match="these maps are annual"):
        import_data(made_up.unpack(tmp_path / "maps", made_up.p840(1)), month=2)
    with pytest.raises(ValueError, match="only annual maps have this level"):
        import_data(made_up.download(tmp_path, 840, 3, made_up.p840(1)))
    with pytest.raises(ValueError, match="both February and May"):
        import_data(made_up.download(tmp_path, 2145, 3, made_up.p2145(6)))


def test_the_folder_around_a_download_does_not_change_its_period(made_up, tmp_path):
    made_up.download(tmp_path / "may", 840, 1)
    assert names(import_data(tmp_path / "may")) == ["p840-9.nc"]


def with_nan(values):
    values[5, 5] = np.nan
    return values


@pytest.mark.parametrize(
    ("inner", "stem", "change", "words"),
    [
        ("V", "V_5", None, r"incomplete: they lack V_5\.TXT$"),
        ("T", "TSCH", None, r"they lack TSCH\.TXT$"),
        ("V", "V_5", lambda v: v[1:], r"V_Annual\.zip/V_5\.TXT: 37 rows are needed, but it has 36"),
        ("V", "V_5", lambda v: v.T, r"V_5\.TXT: 37 rows"),
        ("V", "V_5", lambda v: v[::-1], r"V_5\.TXT: it exceeds V_3\.TXT"),
        ("V", "V_5", lambda v: np.roll(v, 18, axis=1), r"V_5\.TXT: it is shifted"),
        ("V", "V_5", with_nan, r"V_5\.TXT: 1 cells are NaN"),
        ("V", "V_mean", lambda v: v * 0, r"V_mean\.TXT: it is no greater in the tropics"),
        ("T", "T_1", lambda v: v - 273.15, r"T_1\.TXT: its values run from .* 170 to 340 K"),
        ("T", "T_99", lambda v: v * 0, r"T_99\.TXT: its values run from 0"),
        ("P", "P_mean", lambda v: v[::-1], r"P_mean\.TXT: it is flipped north to south"),
        ("P", "P_mean", lambda v: v * 0 + 1013, r"P_mean\.TXT: Tibet is not high"),
        ("V", "Z_ground", lambda v: v[::-1], r"V_Annual\.zip/Z_ground\.TXT: it differs from"),
    ],
)
def test_a_bad_map_is_refused_by_name_and_the_old_cube_is_kept(
    made_up, tmp_path, empty_data, inner, stem, change, words
):
    files = made_up.p2145(1)
    (path,) = import_data(made_up.download(tmp_path, 2145, 1, files))
    before = path.read_bytes()
    del files[f"{inner}_Annual.zip"][f"{stem}.TXT"]
    if change:
        files[f"{inner}_Annual.zip"][f"{stem}.TXT"] = made_up.text(change(made_up.values(stem)))
    with pytest.raises(ValueError, match=words):
        import_data(made_up.download(tmp_path, 2145, 1, files))
    assert path.read_bytes() == before
    assert [file for file in empty_data.iterdir() if file.suffix != ".lock"] == [path]


def test_zero_kelvin_near_a_pole_becomes_205(made_up, tmp_path, decoded):
    files, cold = made_up.p2145(8), made_up.values("T_99")
    cold[1:3, 10:20] = 0
    files["T_Month07.zip"]["T_99.TXT"] = made_up.text(cold)
    import_data(made_up.download(tmp_path, 2145, 8, files))
    july = cube("p2145-0", 7)
    np.testing.assert_array_equal(decoded(july, "temperature", 99), np.where(cold, cold, 205))
    assert july.attrs["itugeo_filled"].startswith("temperature: 20 cells of 0 K set to 205 K")


def test_lognormal_gaps_are_kept_but_only_where_there_is_no_cloud(made_up, tmp_path, decoded):
    mean, chance = with_nan(made_up.values("mL")), made_up.values("PL")
    files = made_up.p840(14) | {"mL.TXT": made_up.text(mean)}
    with pytest.raises(ValueError, match=r"mL\.TXT: it is NaN in 1 cells where PL\.TXT has cloud"):
        import_data(made_up.download(tmp_path, 840, 14, files))
    chance[5, 5] = 0.02
    import_data(made_up.download(tmp_path, 840, 14, files | {"PL.TXT": made_up.text(chance)}))
    np.testing.assert_array_equal(decoded(cube("p840-9-lognormal"), "lognormal_mean"), mean)


def test_paths_with_nothing_to_import_are_refused(made_up, tmp_path):
    (tmp_path / "bare").mkdir()
    (tmp_path / "other.zip").write_bytes(made_up.zipped({"notes.txt": b"1 2 3"}))
    for path in ("bare", "other.zip"):
        with pytest.raises(ValueError, match=f"{path}: it holds none of the ITU's maps"):
            import_data(tmp_path / path)
    with pytest.raises(FileNotFoundError, match="absent does not exist"):
        import_data(tmp_path / "absent")
    with pytest.raises(ValueError, match="no path"):
        import_data([])


def test_the_2019_cloud_archive_gives_annual_and_monthly_cubes(
    made_up, tmp_path, itur_map, decoded
):
    def text(tag, factor):
        return made_up.text(itur_map(f"840/v7_lred_{tag}") * factor, "%.7e")

    tags = ["01", "02", "03", "05", *TAGS_2019]
    files = {f"Lred Annual Maps/Lred_{tag}_v4.txt": text(tag, 1) for tag in tags}
    # A made-up January, whose names must not be taken for the annual level of 0.1 %.
    files |= {f"Lred Monthly Maps/Lred_01_{tag}_v4.txt": text(tag, 2) for tag in TAGS_2019}
    path = tmp_path / "R-REC-P.840-8-201908-S!!ZIP-E.zip"
    path.write_bytes(made_up.zipped(files))
    before = decoded(cube("p840-8"), "reduced_liquid_content", 1)
    assert names(import_data(path)) == ["p840-8.month01.nc", "p840-8.nc"]
    for month, factor in ((None, 1), (1, 2)):
        found = decoded(cube("p840-8", month), "reduced_liquid_content", 1)
        np.testing.assert_allclose(found, before * factor, rtol=1e-7)
    assert "lognormal_mean" in cube("p840-8").variables
    assert list(cube("p840-8", 1).variables) == ["reduced_liquid_content"]


def test_the_nested_2019_vapour_archive_gives_a_month(made_up, tmp_path, itur_map, decoded):
    # The annual maps stand in for a made-up March.
    inner = {
        f"{symbol} March.zip": {
            f"{symbol}_{tag}_v4.txt": made_up.text(itur_map(f"836/v6_{symbol.lower()}_{tag}"))
            for tag in TAGS_2019
        }
        for symbol in ("RHO", "V", "VSCH")
    }
    path = tmp_path / "R-REC-P.836-6-201712-I!!ZIP-E.zip"
    path.write_bytes(made_up.zipped({"P_836_Maps_monthly.zip": inner}))
    assert names(import_data(path)) == ["p836-6.month03.nc"]
    march = cube("p836-6", 3)
    assert march.levels == tuple(map(float, TAGS_2019))
    found = decoded(march, "vapour_content", 10)
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found[:-2], itur_map("836/v6_v_10")[:1:-1], atol=5.1e-4)
    assert decoded(march, "altitude")[109, 78] > 4.5  # 32.6 N, 87.8 E


def test_coefficients_import_however_they_were_saved(made_up, tmp_path):
    with pytest.raises(MissingDataError, match=r"not installed.*`itugeo data fetch p676`"):
        annex2_coefficients()
    saved = {
        name.replace(".txt", " (1).txt"): b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n")
        for name, content in made_up.coefficients().items()
    }
    written = import_data(made_up.unpack(tmp_path / "saved", saved))
    oxygen, vapour = annex2_coefficients()
    assert (oxygen.shape, vapour.shape) == ((700, 5), (699, 5))
    assert vapour[2].tolist() == [2, -2.5, 0.02, 3e-4, 4e-5]
    assert annex2_coefficients()[0] is oxygen
    written[0].write_text("lost")
    with pytest.raises(MissingDataError, match=r"damaged.*`itugeo data fetch p676`"):
        annex2_coefficients()


def test_coefficients_with_a_changed_digit_are_refused(made_up, tmp_path):
    changed = {
        name: text.replace(b"3.0", b"3.1", 1) for name, text in made_up.coefficients().items()
    }
    with pytest.raises(ValueError, match=r"0001TXTM\.txt: its numbers differ"):
        import_data(made_up.unpack(tmp_path / "saved", changed))


def test_the_real_cubes_hold_exactly_the_published_numbers(maps_2023, shared, decoded):
    published = runpy.run_path(str(shared / "itu" / "maps.py"))["read_map"]
    for name, variable, level, stem in [
        ("p840-9", "liquid_content", 0.01, "L_001"),
        ("p840-9-lognormal", "lognormal_sigma", None, "sL"),
        ("p2145-0", "pressure", 0.01, "P_001"),
        ("p2145-0", "altitude", None, "Z_ground"),
        ("p2145-0", "temperature_lapse", None, "TSCH"),
        ("p2145-0-weibull", "weibull_shape", None, "kV"),
    ]:
        expected = published(name.split("-")[0], stem)
        np.testing.assert_array_equal(decoded(cube(name), variable, level), expected)
    for found, file in zip(
        annex2_coefficients(), sorted((shared / "itu" / "coefficients").iterdir()), strict=True
    ):
        np.testing.assert_array_equal(found, np.loadtxt(file))


def test_the_real_cold_cells_are_filled(maps_2023, decoded):
    surface = cube("p2145-0")
    for level, cells in ((95, 2171), (99, 12080)):
        temperature = decoded(surface, "temperature", level)
        assert (temperature.min(), (temperature == 205).sum()) == (205, cells)
    assert f"temperature: {2171 + 12080} cells" in surface.attrs["itugeo_filled"]
