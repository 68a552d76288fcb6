"""The bundled cubes hold the ITU's numbers the right way up, with their flaws filled."""

from importlib import metadata

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

from itugeo import MissingDataError
from itugeo._maps import sample
from itugeo._maps.install.flaws import fill_holes
from itugeo._maps.source import Source
from itugeo._maps.store import cube

LOGNORMAL = ("lognormal_mean", "lognormal_sigma", "cloud_probability")


@pytest.mark.parametrize(
    ("name", "month", "variable", "probability", "stem", "scale"),
    [
        ("p840-8", None, "reduced_liquid_content", 0.1, "840/v7_lred_01", 1),
        ("p840-8", None, "reduced_liquid_content", 1, "840/v7_lred_1", 1),
        ("p836-6", None, "vapour_density", 99, "836/v6_rho_99", 1),
        ("p836-6", None, "vapour_content", 0.5, "836/v6_v_05", 1),
        ("p836-6", None, "vapour_scale_height", 50, "836/v6_vsch_50", 1),
        ("p1510-1", None, "temperature", None, "1510/v1_t_annual", 1),
        ("p1510-1", 8, "temperature", None, "1510/v1_t_month08", 1),
        ("p1511-2", None, "altitude", None, "1511/v2_topo", 1e-3),
    ],
)
def test_xarray_finds_each_value_at_the_place_that_itur_gives(
    itur_map, name, month, variable, probability, stem, scale
):
    prefix = stem.split("_")[0]
    expected, lat, lon = (itur_map(s)[::7, ::5] for s in (stem, f"{prefix}_lat", f"{prefix}_lon"))
    with xr.open_dataset(cube(name, month).path) as dataset:
        field = dataset[variable]
        field = field if probability is None else field.sel(probability=probability)
        found = field.load().sel(lat=lat[:, 0], lon=lon[0], method="nearest", tolerance=1e-6)
        assert dataset.lat[0] < dataset.lat[-1]
        assert dataset.coords.get("month") == month
        assert dataset.attrs["itugeo_format_version"] == 1
        assert "ITU-Rpy" in dataset.attrs["source"]
        assert field.attrs["units"]
    np.testing.assert_allclose(found, expected * scale, rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "month", "stem", "axes"),
    [
        ("p837-7", None, "837/v7_r001", "837/v7_{}_r001"),
        ("p837-7-rainfall", 7, "837/v7_mt_month07", "837/v7_{}_mt"),
        ("p839-4", None, "839/v4_esa0height", "839/v4_esa{}"),
        ("p453-14", None, "453/v13_nwet_annual_50", "453/v13_{}_n"),
    ],
)
def test_the_maps_for_rain_hold_every_digit_at_its_place(
    itur_map, decoded, name, month, stem, axes
):
    found = cube(name, month)
    (variable,) = found.variables
    lat, lon = itur_map(axes.format("lat"))[:, 0], itur_map(axes.format("lon"))[0]
    np.testing.assert_array_equal(found.grid.latitudes(), np.sort(lat))
    np.testing.assert_array_equal(found.grid.longitudes(), lon)
    np.testing.assert_array_equal(decoded(found, variable), itur_map(stem)[np.argsort(lat)])


@pytest.mark.parametrize(
    ("table", "column", "name", "variable"),
    [
        ("p837-7_map", "rain_rate", "p837-7", "rain_rate_001"),
        ("p837-7_monthly", "rainfall", "p837-7-rainfall", "rainfall"),
        ("p839-4_rain_height", "isotherm_height", "p839-4", "isotherm_height"),
        ("p453-14_wet_refractivity", "wet_refractivity", "p453-14", "wet_refractivity"),
    ],
)
def test_the_maps_for_rain_match_the_tables_of_the_itu(shared, table, column, name, variable):
    rows = pd.read_csv(shared / "validation" / f"{table}.csv")
    month = rows.month.to_numpy() if "month" in rows else np.array(0)
    cubes = {one or None: cube(name, one or None) for one in np.unique(month).tolist()}
    unused = np.array(np.nan)
    places = rows.lat.to_numpy(), rows.lon.to_numpy()
    source = Source.of(cubes, [variable], [])
    found = sample.sample(sample.Field(variable), source, month, unused, *places, unused)
    np.testing.assert_allclose(found, rows[column], rtol=1e-12, atol=1e-12)


def test_heights_are_whole_metres_that_decode_to_km(itur_map):
    heights = cube("p1511-2")
    stored = heights.variables["altitude"]
    assert (stored.dtype, stored.divisor, stored.attrs["units"]) == (">i2", 1000, "km")
    assert set(stored.attrs) == {"long_name", "units"}
    raw = heights.read("altitude", None, 1400, 1500)
    np.testing.assert_array_equal(raw, itur_map("1511/v2_topo")[::-1][1400:1500])


def test_node_heights_equal_the_topography_where_the_two_grids_meet(itur_map, decoded):
    # Every fourth node of 1.125 degrees is every ninth of 0.5 degrees.
    expected = itur_map("836/v6_topo_0dot5")[1:-1:9, 1:-1:9][::-1]
    np.testing.assert_allclose(decoded(cube("p836-6"), "altitude")[::4, ::4], expected, atol=1e-12)


def test_holes_take_the_mean_of_the_rows_beside_them_and_are_recorded(itur_map, decoded):
    original = itur_map("836/v6_v_1")
    holes = np.isnan(original[1])
    assert holes.sum() == 287
    vapour = cube("p836-6")
    row = decoded(vapour, "vapour_content", 1)[-2]
    np.testing.assert_array_equal(row[holes], (original[0] + original[2])[holes] / 2)
    np.testing.assert_array_equal(row[~holes], original[1, ~holes])
    assert f"vapour_content: {287 * 18} cells at 88.875 N" in vapour.attrs["itugeo_filled"]


def test_other_holes_take_the_nearest_node_even_across_the_seam():
    values = np.tile([1.0, 2, 3, 4, 5, 6, 7, 1], (6, 1))
    values[:, [0, 1, 2, 3, 7]] = np.nan
    fill_holes(values)
    np.testing.assert_array_equal(values[2], [7, 7, 5, 5, 5, 6, 7, 7])


@pytest.mark.parametrize("name", ["p840-8", "p836-6"])
def test_every_cell_is_finite(name):
    with xr.open_dataset(cube(name).path) as dataset:
        assert all(np.isfinite(field).all() for field in dataset.values())


def test_filled_lognormal_nodes_agree_with_the_content_maps(itur_map, decoded):
    cloud = cube("p840-8")
    mean, sigma, chance = (decoded(cloud, name) for name in LOGNORMAL)
    filled = np.isnan(itur_map("840/v7_m"))[::-1]
    for found, stem in ((mean, "m"), (sigma, "sigma"), (chance, "pclw")):
        np.testing.assert_array_equal(found[~filled], itur_map(f"840/v7_{stem}")[::-1][~filled])
    assert chance[-2].min() > 20  # not the placeholder of 1 %
    assert (chance[:-2][filled[:-2]] == 0).all()

    for probability, worst in ((0.1, 0.24), (1, 0.06), (10, 0.11)):
        share = probability / np.maximum(chance, probability)
        fitted = np.exp(mean + sigma * norm.isf(share))
        error = abs(fitted - decoded(cloud, "reduced_liquid_content", probability))
        assert error[filled].max() < worst
        assert error[filled].mean() < error[~filled].mean() / 5


def test_a_missing_itur_is_named(empty_data, monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "distribution", absent)
    with pytest.raises(MissingDataError, match=r"pip install .*itur"):
        cube("p1510-1")
