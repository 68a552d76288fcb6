"""Pictures of throughput, of a contour, and of a series split by cause."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def test_a_series_has_a_line_for_each_cause():
    series = LONDON.itu.time_series(30, 30, range(0, 10**6, 600)).compute()
    lines = {line.get_label(): line.get_ydata() for line in series.itu.plot()}
    assert list(lines) == ["oxygen", "water vapour", "cloud", "rain", "scintillation", "total"]
    assert_allclose(lines["rain"], series.rain)
    assert lines["scintillation"].min() < 0
    assert plt.gca().get_title().startswith("Attenuation in a synthetic series")


def test_efficiency_is_not_marked_with_the_bound_of_the_availability():
    link = LONDON.itu.throughput([5, 10, 200], 20, 30, rain=True)
    (line,) = link.itu.plot()
    assert_allclose(line.get_ydata(), link.efficiency)
    assert link.bound[-1] == 1 and len(line.axes.lines) == 1


def test_a_contour_runs_where_the_field_has_its_value():
    places = itugeo.grid(1, (0, 40, 10, 50))
    field = places.lat + 0 * places.lon
    ax = plt.axes()
    field.itu.plot(ax=ax, contour=[43.5, 99])
    (contour,) = (each for each in ax.collections if each.get_gid() == "contour")
    assert_allclose(np.concatenate(contour.allsegs[0])[:, 1], 43.5)
    with pytest.raises(ValueError, match="contour has no effect"):
        field[:, 0].itu.plot(x="lat", contour=43)
