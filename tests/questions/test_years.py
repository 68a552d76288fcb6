"""The risk of a bad year (P.678-3), and fades (P.1623-1). London, 30 GHz and 30 degrees."""

import lzma

import numpy as np
import pytest
import xarray as xr
from filelock import FileLock
from scipy import integrate, stats

import itugeo
from itugeo import ItugeoWarning, p678, p1623

RATIO = 0.145731
PLACE = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
LONDON = PLACE.assign(climatic_ratio=RATIO)
RAIN_ALONE = {"gas": "none", "cloud": "none", "scintillation": False}


@pytest.fixture
def with_map(shared, cubes_2019, scratch, monkeypatch):
    """The default maps, and that of P.678-3."""
    folder = scratch / "cubes-p678"
    PLACE.itu.attenuation(30, 30, 1, rain=True)
    monkeypatch.setenv("ITUGEO_DATA", str(folder))
    with FileLock(scratch / "cubes-p678.lock"):
        if not (folder / "p678-3.nc").exists():
            folder.mkdir(exist_ok=True)
            for cube in cubes_2019.glob("p*.nc"):
                (folder / cube.name).unlink(missing_ok=True)
                (folder / cube.name).hardlink_to(cube)
            text = folder / "CLIMATIC_RATIO.TXT"
            text.write_bytes(
                lzma.decompress((shared / "itu/p678" / f"{text.name}.xz").read_bytes())
            )
            itugeo.import_data(text)


def margin_at(probability, places=PLACE, **keywords):
    total = places.itu.attenuation(30, 30, probability, rain=True, **keywords).total
    return total.reset_coords(drop=True)


def test_the_variance_follows_the_sum_over_a_year_of_minutes():
    p = np.array([0.01, 0.1, 1, 2])
    found = p678.standard_deviation(p, 0) ** 2 * 525960 / (p * (100 - p))
    np.testing.assert_allclose(found, [12.16375, 36.44503, 176.3119, 326.1758], rtol=5e-7)


def test_the_worked_values_of_p678():
    assert p678.standard_deviation(0.1, RATIO) == pytest.approx(0.03007667, rel=2e-6)
    assert p678.risk(0.1, 99.85, RATIO) == pytest.approx(4.821451, rel=5e-6)
    assert p678.yearly_probability(0.1, 10, RATIO) == pytest.approx(0.1385448, rel=1e-6)
    assert p678.long_run_probability(0.1, 10, RATIO) == pytest.approx(0.07094855, rel=1e-6)
    assert p678.yearly_probability(0.01, 99, RATIO) == 0


def test_the_long_run_is_the_inverse_in_any_climate():
    rng = np.random.default_rng(0)
    p, risk, ratio = 0.01 * 10 ** rng.random(200), rng.uniform(1, 50, 200), rng.uniform(0, 6, 200)
    yearly = p678.yearly_probability(p, risk, ratio)
    np.testing.assert_allclose(p678.long_run_probability(yearly, risk, ratio), p, rtol=1e-9)


def test_a_margin_at_a_risk_from_the_map(with_map):
    loss = PLACE.itu.attenuation(30, 30, 0.1, rain=True, risk=[10, 50])
    np.testing.assert_allclose(loss.rain, [10.45024, 8.800421], rtol=2e-6)
    assert loss.probability == 0.1 and loss.risk.values.tolist() == [10, 50]
    assert "P.678-3" in loss.editions and "error of the prediction" in loss.comment
    plain = itugeo.attenuation(51.5, -0.14, 30, 30, 0.1, rain=True, risk=[10, 50])
    np.testing.assert_allclose(plain.total, loss.total, rtol=1e-12)


@pytest.mark.parametrize("header", ["Climatic ratio", "climatic_ratio"])
def test_the_map_wraps_and_fills_blank_cells(header, with_map, tmp_path):
    (tmp_path / "sites.csv").write_text(f"lat,lon,{header}\n0,180,\n0,-180,\n0,180,0.10\n")
    sites = itugeo.read_sites(tmp_path / "sites.csv")
    risk = sites.itu.risk(margin_at(0.1, sites), 30, 30, 99.85)
    np.testing.assert_allclose(risk, p678.risk(0.1, 99.85, [0.53135, 0.53135, 0.1]), rtol=1e-6)


def test_without_the_map_the_error_gives_the_command():
    with pytest.raises(itugeo.MissingDataError, match="itugeo data fetch p678"):
        itugeo.grid(30).itu.risk(10, 30, 30, 99.9)


def test_the_risk_of_a_margin():
    risk = LONDON.itu.risk(8.800421, 30, 30, [99.9, 99.85], **RAIN_ALONE)
    np.testing.assert_allclose(risk, [50, 4.821451], rtol=1e-5)
    assert risk.dims == ("availability",) and risk.units == "%"
    assert "P.678-3" in risk.editions and risk.inputs == "climatic_ratio: climatic_ratio"


@pytest.mark.parametrize(("rain", "probability"), [(True, 0.3), ("p618-13", 2)])
def test_risk_and_its_margin_agree_on_a_lazy_grid(rain, probability):
    grid = itugeo.grid(2, bounds=(0, 40, 10, 50))
    grid["climatic_ratio"] = (0.1 + grid.lon / 50 + 0 * grid.lat).chunk(lon=2)
    margin = grid.itu.attenuation(30, 30, probability, rain=rain, risk=[10, 30]).total
    risk = grid.itu.risk(margin, 30, 30, 100 - probability, rain=rain)
    assert margin.chunks and risk.chunks
    np.testing.assert_allclose(risk / risk.risk_input, 1, rtol=1e-5)


def test_a_risk_in_a_climate_of_ones_own():
    climate = LONDON.itu.climate([1, 2, 3, 5, 10]).assign(climatic_ratio=RATIO)
    np.testing.assert_allclose(margin_at(0.1, climate, risk=10), margin_at(0.07094855), rtol=1e-6)


@pytest.mark.parametrize(
    ("margin", "words"), [(30, "so large"), (99, "so large"), (-1, "so small")]
)
def test_no_risk_outside_the_method(margin, words):
    with pytest.warns(ItugeoWarning, match=words):
        risk = LONDON.itu.risk([margin, 10], 30, 30, 99.9)
    assert risk.isnull().values.tolist() == [True, False]


def test_no_margin_where_years_vary_too_much():
    sites = PLACE.assign(climatic_ratio=("site", [0.1, 5, np.nan]))
    with pytest.warns(ItugeoWarning, match="years vary so much"):
        assert margin_at(0.03, sites, risk=10).isnull().values.tolist() == [False, True, True]
    assert margin_at(0.03, sites.isel(site=2), risk=10).isnull()


def test_the_worked_fades():
    found = PLACE.itu.fades(8.800421, 30, 30, [1, 60], **RAIN_ALONE)
    expected = {"fades": 57.95975, "fade_time": 28100.93}
    for name, value in (
        expected | {"fade_fraction": 0.1298991, "time_fraction": 0.8904648}
    ).items():
        assert found[name].sel(duration=60) == pytest.approx(value, rel=5e-5)
    assert found.fade_fraction[0] == 1 and "P.1623-1" in found.editions
    minute = xr.DataArray(1, attrs={"units": "min"})
    assert PLACE.itu.fades(8.800421, 30, 30, minute, **RAIN_ALONE).fades == found.fades[1]


def test_noise_lowers_the_threshold_of_a_fade():
    noise = PLACE.itu.sky_noise(30, 30, 0.1, rain=True, system_temperature=200).noise_rise.item()
    loss = margin_at(0.1).item()
    found = PLACE.assign(system_temperature=200).itu.fades(loss + noise, 30, 30, 60)
    assert found.fades == pytest.approx(p1623.fade_duration(loss, 30, 30, 60, 0.1).fades, rel=1e-6)


@pytest.mark.parametrize(("margin", "words"), [(99, "under 0.001"), (0.1, "over 50"), (0, "over")])
def test_a_bound_gives_no_count(margin, words):
    with pytest.warns(ItugeoWarning, match=words):
        found = PLACE.itu.fades(xr.DataArray([margin, 10], dims="case"), 30, 30, 60)
    assert found.fades.isnull().values.tolist() == [True, False]
    assert found.fade_time.isnull().values.tolist() == [True, False]


def test_cells_outside_the_elevations_of_fades():
    grid = itugeo.grid(1, bounds=(0, 50, 2, 51))
    elevation = xr.DataArray([3, 30, 70], dims="lon").chunk()
    found = grid.itu.fades(10, 30, elevation, [10, 60])
    assert found.fades.dims == ("duration", "lat", "lon") and found.fades.chunks
    with pytest.warns(ItugeoWarning, match="above 60 degrees"):
        assert (found.compute().to_dataarray().notnull() == (elevation == 30)).all()


def test_a_label_of_the_users_is_left_alone():
    sites = PLACE.assign_coords(risk="high", duration=3)
    assert sites.itu.attenuation(30, 30, 1).risk == "high"
    with pytest.warns(ItugeoWarning, match="own duration is not used"):
        assert sites.itu.fades(10, 30, 30, 60).duration == 60


def test_a_result_gives_its_places_alone():
    assert "risk" not in at_risk().itu.fades(10, 30, 30, 60).coords
    assert "duration" not in PLACE.itu.fades(10, 30, 30, 60).itu.attenuation(30, 30, 1).coords


def at_risk(probability=0.1, **keywords):
    return LONDON.itu.attenuation(30, 30, probability, **{"rain": True, "risk": 10, **keywords})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: at_risk(rain=False), "risk has no effect without rain"),
        (lambda: at_risk(risk=90), "give 10"),
        (lambda: at_risk(risk=0), "every year"),
        (lambda: at_risk(month="worst"), "whole year"),
        (lambda: at_risk(0.01), "set under 0.01"),
        (lambda: at_risk(3), "P.678-3"),
        (lambda: LONDON.itu.risk(10, 30, 30, 0.1), "as in 99.9"),
        (lambda: LONDON.itu.risk(10, 30, 30, None), "availability must be numbers"),
        (lambda: LONDON.itu.risk(10, 30, 30, 99.9, rain=False), "always counts rain"),
        (lambda: at_risk([0.1, 1]).itu.fades(10, 30, 30, 60), "holds statistics"),
        (lambda: PLACE.itu.fades(10, 60, 30, 60), "P.1623-1, 10 to 50 GHz.$"),
        (lambda: PLACE.itu.fades(10, 30, 70, 60), "5 to 60 degrees"),
        (lambda: PLACE.itu.fades(10, 30, 30, 0.5), "duration 0.5 s"),
        (lambda: PLACE.itu.fades(0, 30, 30, 60), "above 0"),
        (lambda: p678.risk(5, 99, RATIO), "0.01 to 2"),
        (lambda: p1623.fade_duration(10, 5, 30, 60, 1), "10 to 50"),
        (lambda: p1623.fade_slope(0, 10, 1), "extrapolate=True"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_the_slope_is_a_distribution_with_that_spread():
    found = p1623.fade_slope(0.1, 10, 10)
    np.testing.assert_allclose(found[:3], [0.06128443, 0.7743905, 0.03319740], rtol=2e-7)
    assert (found.climate_factor, found.constant) == (0.01, 2 * np.pi**2)
    slopes = np.linspace(-0.3, 0.3, 601)
    density = p1623.fade_slope(slopes, 10, 10).density
    student = stats.t(3, scale=found.sigma / 3**0.5)  # whose variance is sigma squared
    np.testing.assert_allclose(density, student.pdf(slopes))
    inside = 1 - p1623.fade_slope(-0.3, 10, 10).absolute_fraction
    assert integrate.simpson(density, x=slopes) == pytest.approx(inside)
