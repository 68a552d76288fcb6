"""Coverage, against areas on a sphere that are known in closed form or from an atlas."""

import dask
import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo._countries import country_bounds
from itugeo._questions.regions import Cells, _country_shapes, shape_of

WORLD = itugeo.grid(2)
LAT, LON = xr.broadcast(WORLD.lat, WORLD.lon)
ONES = xr.ones_like(LAT)


def sine(degrees):
    return np.sin(np.radians(degrees))


def test_caps_of_the_globe():
    share = LAT.itu.coverage(at_least=[-90, 30, 90])
    assert_allclose(share, [100, 50 * (1 - sine(29)), 50 * (1 - sine(89))])
    assert share.dims == ("at_least",) and share.units == "%"
    assert LAT.itu.coverage(at_least=-10, at_most=10) == pytest.approx(100 * sine(11))


@pytest.mark.parametrize(
    "arranged",
    [
        lambda field: field,
        lambda field: field.isel(lat=slice(None, None, -1)).T.chunk(20),
        lambda field: field.assign_coords(lon=field.lon % 360).sortby("lon"),
        lambda field: xr.concat([field, field.isel(lon=[0]).assign_coords(lon=[180])], "lon"),
        lambda field: field.rename(lat="latitude", lon="longitude").astype("float32"),
        lambda field: field.sel(lon=abs(field.lon) > 150),
    ],
)
def test_across_the_date_line_and_up_to_the_pole(arranged):
    east = arranged(1.0 * (LON < 0))  # from 179 degrees east onwards
    whole = shapely.box(170.5, 60.3, 195, 90)
    halves = shapely.box(170.5, 60.3, 180, 90) | shapely.box(-180, 60.3, -165, 90)
    for region in (whole, halves):
        assert east.itu.coverage(at_least=1, region=region).values == pytest.approx(1600 / 24.5)


def test_slanted_edges_and_a_hole():
    hole = shapely.box(0.5, 0.5, 2.2, 3)
    region = shapely.Polygon([(0, 0), (40, 0), (0, 40)]) - hole

    def north_of(lat):  # the integral of (40 - lat) cos(lat)
        return np.degrees(np.cos(np.radians(lat)) - np.cos(np.radians(40))) - (40 - lat) * sine(lat)

    expected = 100 * north_of(11) / (north_of(0) - 1.7 * (sine(3) - sine(0.5)))
    assert LAT.itu.coverage(at_least=12, region=region) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("country", "area"),  # in km2, with inland water. Spain is without the Canary Islands.
    [("Spain", 498_500), ("CH", 41_285), ("Fiji", 18_274), ("South Africa", 1_221_037)],
)
def test_the_areas_of_countries(country, area):
    _, areas = Cells.around(WORLD.lat.values, WORLD.lon.values).within(shape_of(country), country)
    assert np.radians(areas.sum()) * 6371**2 == pytest.approx(area, rel=0.04)


def test_every_country_lies_within_its_bounds():
    for name, shape in _country_shapes().items():
        west, south, east, north = country_bounds(name)
        frame = shapely.box(west, south, west + ((east - west) % 360 or 360), north)
        assert shape.area > 0 and frame.buffer(1e-9).covers(shapely.box(*shape.bounds)), name


def test_countries_smaller_than_a_cell_and_cells_with_no_value():
    field = ONES.where(LAT > 43)
    share = field.itu.coverage(at_least=1, region=["Monaco", "Vatican", "Antarctica", "Italy"])
    assert share.values[:3].tolist() == [100, 0, 0] and 40 < share.sel(region="Italy") < 60


def test_weights_replace_the_area():
    people = xr.zeros_like(LAT).where(LAT > 0)
    people.loc[{"lat": 10, "lon": [0, 2, 4]}] = [1, 3, 8]
    people = people.assign_coords(lon=people.lon % 360).sortby("lon")
    assert LON.itu.coverage(at_most=2, weights=people) == pytest.approx(100 / 3)
    half_of_the_last = shapely.box(-5, 5, 4, 15)
    renamed = people.rename(lat="latitude", lon="longitude").chunk(30)
    share = LON.itu.coverage(at_most=2, weights=renamed, region=half_of_the_last)
    assert share.values == pytest.approx(50)
    with pytest.warns(itugeo.ItugeoWarning, match="add up to nothing"):
        assert LON.itu.coverage(at_most=2, weights=people, region="Peru").isnull()


def test_a_list_of_margins_gives_a_lazy_curve():
    spain = itugeo.grid(0.5, country="Spain")
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed too early")):
        held = spain.itu.availability([-1, 3.2, 60], 20, 40, rain=True)
        share = held.itu.coverage(at_least=99.7, region="Spain")
    none, some, everywhere = share.values
    assert (none, everywhere) == (0, 100) and 10 < some < 95
    assert share.dims == ("margin",) and share.frequency == 20 and "P.618" in share.editions
    assert not share.bound.any()
    assert_allclose((100 - held[1:]).itu.coverage(at_most=0.3, region="Spain"), share[1:])


def test_a_bound_cannot_settle_a_limit_beyond_it():
    link = itugeo.grid(1, (0, 40, 2, 42)).itu.throughput(200, 20, 40, rain=True).compute()
    with pytest.warns(itugeo.ItugeoWarning, match="only a bound"):
        share = link.availability.itu.coverage(at_least=[99.999, 99.9999])
    assert share.values.tolist() == [100, 0] and share.bound.values.tolist() == [0, 1]
    assert link.efficiency.itu.coverage(at_least=5) == 0


@pytest.mark.parametrize(
    ("field", "keywords", "words"),
    [
        (ONES, {"at_least": None}, "needs a limit"),
        (ONES, {"at_least": np.nan}, "must be numbers"),
        (ONES, {"at_most": 0}, "above at_most"),
        (ONES, {"region": "Spian"}, "Spain"),
        (ONES, {"region": []}, "one country or more"),
        (ONES, {"region": (0, 0, 9, 9)}, "one country or more"),
        (ONES, {"region": shapely.Point(0, 0)}, "no area"),
        (ONES, {"region": shapely.box(4e5, 4e6, 5e5, 5e6)}, "not in degrees"),
        (ONES, {"region": shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])}, "not a valid"),
        (ONES.sel(lon=slice(-6, 20)), {"region": "Spain"}, "does not hold the whole of Spain"),
        (ONES.sel(lat=abs(ONES.lat) > 30), {}, "gap in latitude"),
        (ONES.isel(lat=0), {}, "on a grid"),
        (ONES, {"weights": -ONES}, "not negative"),
        (ONES, {"weights": ONES.values}, "must be a DataArray"),
        (ONES[::2], {"weights": ONES}, "another step"),
        (ONES, {"weights": ONES[5:]}, "'lat' values"),
    ],
)
def test_refusals(field, keywords, words):
    with pytest.raises(ValueError, match=words):
        field.itu.coverage(**{"at_least": 1, **keywords})
