import numpy as np
import pytest

import itugeo


def test_the_globe():
    world = itugeo.grid(0.25)
    assert dict(world.sizes) == {"lat": 721, "lon": 1440}
    assert world.lat.values[[0, -1]].tolist() == [-90, 90]
    assert world.lon.values[[0, -1]].tolist() == [-180, 179.75]
    assert (world.lat.units, world.lon.units) == ("degrees_north", "degrees_east")
    assert not world.data_vars


def test_decimal_steps_give_labels_that_can_be_selected():
    region = itugeo.grid(0.1, bounds=(-1, 51, 0.7, 52))
    assert region.sel(lat=51.3, lon=0.3).lon == 0.3
    assert region.lon[-1] == 0.7


def test_a_step_that_does_not_divide_the_globe_stays_on_it():
    world = itugeo.grid(7)
    assert world.lat.max() <= 90 and world.lon.max() < 180
    assert (np.diff(world.lat) == 7).all()


@pytest.mark.parametrize("bounds", [(170, 0, -170, 0), (170, 0, 190, 0)])
def test_across_the_date_line(bounds):
    assert itugeo.grid(10, bounds).lon.values.tolist() == [170, 180, 190]


def test_bounds_all_the_way_round_repeat_no_meridian():
    assert itugeo.grid(90, (0, -90, 360, 90)).lon.values.tolist() == [0, 90, 180, 270]


@pytest.mark.parametrize("step", [0, -1, np.nan, 1e-9, 200, [1, 2], "fine", None])
def test_bad_steps(step):
    with pytest.raises(ValueError, match="step must be"):
        itugeo.grid(step)


@pytest.mark.parametrize(
    "bounds", [(0, 10, 5, 0), (0, 0, 5, 100), (0, 0, 5), (0, 0, np.nan, 5), (0, 0, 400, 5), "eu"]
)
def test_bad_bounds(bounds):
    with pytest.raises(ValueError, match="bounds"):
        itugeo.grid(1, bounds)
