"""Reading the maps, against SciPy's interpolation of the cubes."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import norm

import itugeo
from itugeo import p840
from itugeo._maps.cubefile import CubeFile

RNG = np.random.default_rng(3)
LAT = xr.DataArray([90, -90, 0, 88.9, *RNG.uniform(-60, 60, 12)], dims="site")
LON = xr.DataArray([10, 180, -180, 359.9, *RNG.uniform(-180, 180, 12)], dims="site")
SITES = xr.Dataset(coords={"lat": LAT, "lon": LON})
# One altitude for all the sites puts some far under the ice or the mountains.
at_any_altitude = pytest.mark.filterwarnings("ignore:altitude is far above or below")


def bilinear(field):
    west = float(field.lon[0])
    return field.compute().interp(lat=LAT, lon=(LON - west) % 360 + west)


def lognormal(chance, fit):
    content = np.exp(
        fit.lognormal_mean + fit.lognormal_sigma * norm.isf(chance / fit.cloud_probability)
    )
    return content.where(chance < fit.cloud_probability, 0)


def test_bilinear_and_then_linear_in_log_probability():
    levels = bilinear(itugeo.open_cube("p840-8").reduced_liquid_content.sel(probability=[5, 10]))
    expected = levels[0] + (levels[1] - levels[0]) * np.log(7 / 5) / np.log(2)
    assert_allclose(SITES.itu.climate(7).reduced_liquid_content, expected, atol=1e-13)


@at_any_altitude
def test_nodes_are_scaled_to_the_site_first():
    cube = itugeo.open_cube("p836-6").sel(probability=1)
    expected = bilinear(
        cube.vapour_content * np.exp((cube.altitude - 2) / cube.vapour_scale_height)
    )
    assert_allclose(SITES.assign(altitude=2).itu.climate(1).vapour_content, expected, rtol=1e-12)


@at_any_altitude
def test_what_stands_in_for_the_means_of_2019():
    climate = SITES.assign(altitude=0).itu.climate([1, 50])
    assert_allclose(climate.mean_pressure, 1013.25)
    assert np.array_equal(climate.mean_vapour_content, climate.vapour_content.sel(probability=50))
    assert_allclose(climate.mean_temperature, bilinear(itugeo.open_cube("p1510-1").temperature))


@at_any_altitude
def test_altitude_may_have_its_own_dimension_and_lie_below_the_sea():
    climate = SITES.assign_coords(altitude=[0.0, 1, 2]).itu.climate(1)
    assert (climate.vapour_content.diff("altitude") < 0).all()
    assert climate.itu.attenuation(30, 30).total.sizes == {"site": 16, "altitude": 3}
    assert xr.Dataset(coords={"lat": 31.5, "lon": 35.5}).itu.climate(1).altitude < -0.2


def test_a_probability_for_each_place():
    chances = RNG.uniform(0.1, 99, LAT.size)
    each = SITES.itu.climate(xr.DataArray(chances, dims="site")).vapour_content
    assert_allclose(each, np.diag(SITES.itu.climate(chances).vapour_content), rtol=1e-14)


def test_only_the_needed_levels_are_read(monkeypatch):
    site, seen = SITES.isel(site=5), []
    site.itu.climate(1)
    mapped = CubeFile.mapped
    monkeypatch.setattr(CubeFile, "mapped", lambda *a: seen.append(a) or mapped(*a))
    site.itu.cloud_attenuation(30, 30, [1, 7])
    assert [cube.levels[level] for cube, _, level, _ in seen] == [1, 5, 10]


@pytest.mark.parametrize("edition", [6, 8])
def test_each_edition_has_its_own_order_of_log_normal_steps(edition):
    fit = itugeo.open_cube("p840-8")[["lognormal_mean", "lognormal_sigma", "cloud_probability"]]
    with np.errstate(divide="ignore"):
        content = (
            bilinear(lognormal(2, fit.compute())) if edition == 6 else lognormal(2, bilinear(fit))
        )
    found = SITES.itu.cloud_attenuation(30, 90, 2, cloud=f"p840-{edition}", lognormal=True)
    assert_allclose(found.cloud, content * p840.specific_coefficient(30, 273.15), atol=1e-12)
    assert "log-normal" in found.cloud_method


@pytest.mark.parametrize("maps", ["2019", "2023"])
def test_fitted_forms_are_finite_and_work_from_own_parameters(maps_2023, maps):
    fits = {"lognormal": True, "weibull": maps == "2023"}
    world = itugeo.grid(1.3)
    direct = world.itu.attenuation(30, 30, [0.1, 30], maps=maps, **fits).total.compute()
    assert np.isfinite(direct).all()
    climate = world.itu.climate([0.1, 30], maps=maps, **fits)
    assert_allclose(climate.itu.attenuation(30, 30, **fits).total, direct, rtol=1e-13)


@at_any_altitude
def test_standard_deviations_scale_like_their_quantity(maps_2023):
    cube = itugeo.open_cube("p2145-0")
    climate = SITES.assign(altitude=1.5).itu.climate(1, maps="2023")
    scaled = cube.std_pressure * np.exp((cube.altitude - 1.5) / cube.pressure_scale_height)
    assert_allclose(climate.std_pressure, bilinear(scaled), rtol=1e-12)
    assert_allclose(climate.std_temperature, bilinear(cube.std_temperature), rtol=1e-12)
    assert climate.std_pressure.units == "hPa"


def test_months(maps_2023):
    """February's maps are made up."""
    climate = SITES.itu.climate([1], month=["feb"], maps="2023")
    assert climate.liquid_content.dims == ("month", "probability", "site")
    assert climate.month.values.tolist() == [2]
    cube = itugeo.open_cube("p840-9", month=2).liquid_content.sel(probability=1)
    assert_allclose(climate.liquid_content.squeeze(), bilinear(cube), atol=1e-13)
    yearly = SITES.itu.climate(1, maps="2023")
    assert not np.allclose(climate.vapour_content.squeeze(), yearly.vapour_content)
    assert "month" not in climate.squeeze().itu.climate(1).coords
    with pytest.raises(itugeo.MissingDataError, match="itugeo data fetch 2023 --month 8"):
        SITES.itu.attenuation(30, 30, 1, month=[2, 8], maps="2023")
    with pytest.raises(ValueError, match=r"monthly maps, 0\.1 to 99 %"):
        SITES.itu.climate(0.05, month=2, maps="2023")


def test_several_months_and_a_month_for_each_place():
    """On the one product whose real months are at hand."""
    from itugeo._maps import sample, store
    from itugeo._maps.source import Source

    source = Source.of({n: store.cube("p1510-1", n) for n in (1, 7)}, ["temperature"], ())
    expected = bilinear(itugeo.open_cube("p1510-1", month=[1, 7]).temperature).values

    def at(months):
        unused = np.array(0)
        recipe = sample.Field("temperature")
        return sample.sample(recipe, source, months, unused, LAT.values, LON.values, unused)

    assert_allclose(at(np.array([[1], [7]])), expected)
    odd = np.arange(LAT.size) % 2
    assert_allclose(at(1 + 6 * odd), np.where(odd, expected[1], expected[0]))


def test_cloud_alone_reaches_100_percent_on_the_2023_maps(maps_2023):
    assert (SITES.itu.cloud_attenuation(30, 30, 100, maps="2023").cloud >= 0).all()
    with pytest.raises(ValueError, match=r"P\.840-6 takes reduced_liquid_content"):
        SITES.itu.cloud_attenuation(30, 30, 1, maps="2023", cloud="p840-6")
