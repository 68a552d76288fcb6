"""The colour scale that a field gets, and the keywords that change it."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import colors

from itugeo._plot import plot
from itugeo._plot.colours import colour_scale
from itugeo._plot.options import Options


def scale(values, **keywords):
    field = xr.DataArray(np.array(values, dtype=float), name="total")
    return colour_scale(field, Options(**keywords))


def test_a_map_of_differences_has_white_at_zero(made):
    field = made.grid(0, 0, 20, 20)
    image = plot(field - field.sel(lat=4, lon=4).item())
    assert min(image.to_rgba(0.0)[:3]) > 0.95
    assert image.norm.vmin == -image.norm.vmax
    assert image.colorbar.ax.get_ylabel() == "Difference in gas and cloud attenuation (dB)"


def test_land_below_the_sea_does_not_make_altitude_diverge():
    found = colour_scale(xr.DataArray([-0.4, 6], name="altitude"), Options())
    assert (found.norm.vmin, found.norm.vmax) == (-0.4, 6)


@pytest.mark.parametrize(
    ("values", "keywords", "name", "limits", "extend"),
    [
        ([1, 2, np.nan, np.inf], {}, "viridis", (1, 2), "max"),
        ([0, 0], {}, "viridis", (0, 1), "neither"),
        ([-1, 3], {}, "RdBu_r", (-3, 3), "neither"),
        ([-2, -1], {}, "RdBu_r", (-2, 2), "neither"),
        ([1, 3], {"center": 0}, "RdBu_r", (-3, 3), "neither"),
        ([-1, 3], {"center": False}, "viridis", (-1, 3), "neither"),
        ([-1, 3], {"vmax": 2}, "RdBu_r", (-2, 2), "max"),
        ([1, 5], {"vmin": 2, "vmax": 4, "cmap": "magma"}, "magma", (2, 4), "both"),
        (range(101), {"robust": True}, "viridis", (2, 98), "both"),
        ([1, 5], {"levels": [0, 1, 3]}, "viridis", (0, 3), "max"),
    ],
)
def test_limits(values, keywords, name, limits, extend):
    found = scale(values, **keywords)
    assert (found.cmap.name, found.extend) == (name, extend)
    assert (found.norm.vmin, found.norm.vmax) == limits


def test_loss_crowded_at_the_low_end_gets_a_log_scale():
    assert scale([1, 2, 3, 100]).norm(10) == pytest.approx(0.5)
    assert scale([1, 2, 3, 100], vmin=0).norm(10) == pytest.approx(0.1)


def service(values, **keywords):
    found = colour_scale(xr.DataArray(values, name="availability"), Options(**keywords))
    return lambda percent: np.array(found.cmap(found.norm(percent)))


def test_each_target_of_a_service_has_a_colour_of_its_own():
    colour = service([50, 99.999])
    targets = np.array([95, 98, 99, 99.5, 99.8, 99.9, 99.95, 99.99])
    met, missed = colour(targets), colour(targets - 1e-4)
    np.testing.assert_array_equal(met, colour(targets + 1e-4))
    assert np.linalg.norm(met - missed, axis=1).min() > 0.1


def test_a_narrow_range_of_availability_gives_each_nine_the_same_room():
    field = xr.DataArray([99.9, 99.99], name="availability")
    assert colour_scale(field, Options()).norm(100 - 0.1**1.5) == pytest.approx(0.5, abs=2e-3)


def test_the_callers_norm_is_used_and_not_changed():
    norm = colors.LogNorm()
    assert scale([1, 100], norm=norm).norm(10) == pytest.approx(0.5)
    assert not norm.scaled()


def test_a_map_that_is_nearly_all_four_nines_gets_finer_bands():
    colour = service([99.5, 99.991, 99.996, 99.9985])
    assert len({tuple(each) for each in colour([99.991, 99.996, 99.9985])}) == 3
