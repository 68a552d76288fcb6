"""Distributions, spectra, profiles and series."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

from itugeo._plot import plot

PROBABILITIES = [0.1, 1, 5, 10, 50]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_loss_against_probability_is_sorted_on_a_log_axis(made, seen):
    field = made.swept(made.sites().isel(site=0), "probability", [10, 0.1, 1])
    (line,) = plot(field)
    np.testing.assert_array_equal(line.get_xydata().T, [[0.1, 1, 10], field[[1, 2, 0]]])
    ax = line.axes
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert ax.get_xlabel() == "Probability of being exceeded (%)"
    assert ax.get_ylabel() == "Gas and cloud attenuation (dB)"
    assert "Oslo, 30 GHz, 35° elevation, 59.9°N 10.8°E" in ax.get_title()
    assert seen.fits(ax.figure)


def test_a_few_sites_with_a_long_sweep_get_a_line_each(made, seen):
    names = ["Oslo", r"$\nonsense{$", "_hidden"]
    field = made.swept(made.sites(names), "probability", PROBABILITIES)
    lines = plot(field)
    np.testing.assert_array_equal([line.get_ydata() for line in lines], field)
    assert legend(lines[0].axes) == names
    assert seen.fits(lines[0].figure)


@pytest.mark.parametrize("keywords", [{"col": "probability"}, {"x": "lon", "y": "lat"}])
def test_maps_of_such_sites_can_be_asked_for(keywords, made):
    grid = plot(made.swept(made.sites(), "probability", PROBABILITIES), **keywords)
    assert grid.axs[0, 0].collections[0].get_array().size == 3


def test_the_sweep_is_the_abscissa_even_with_more_sites_than_steps(made):
    sites = made.sites().isel(site=[0, 1, 2] * 3)
    field = made.swept(
        sites.assign_coords(elevation=("site", np.arange(9.0))), "month", range(1, 6)
    )
    ticks = plot(field)[0].axes.get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["Jan", "Feb", "Mar", "Apr", "May"]


@pytest.mark.parametrize(
    ("spaced", "top", "scale"),
    [(np.linspace, 100, "linear"), (np.geomspace, 100, "log"), (np.linspace, 1000, "log")],
)
def test_spectra(spaced, top, scale, made):
    frequency = made.axis("frequency", spaced(1, top, 200))
    field = made.swept(frequency**2 / 100, "elevation", [10, 90])
    lines = plot(field)
    ax = lines[0].axes
    np.testing.assert_array_equal(lines[1].get_xydata().T, [frequency, frequency**2 / 50])
    assert (ax.get_xscale(), ax.get_yscale()) == (scale, "log")
    assert (ax.get_xlabel(), legend(ax)) == ("Frequency (GHz)", ["10°", "90°"])


def test_scales_and_line_keywords_pass_through(made):
    field = made.swept(made.sites().isel(site=0), "probability", PROBABILITIES)
    (line,) = plot(field, xscale="linear", yscale="log", c="red", lw=3, title="$5 or $6")
    assert (line.axes.get_xscale(), line.axes.get_yscale()) == ("linear", "log")
    assert (line.get_color(), line.get_linewidth()) == ("red", 3)
    assert (line.axes.get_title(), line.axes.title.get_parse_math()) == ("$5 or $6", False)


def test_panels_of_lines_share_their_axes(made, seen):
    field = made.swept(
        made.swept(made.sites(), "probability", PROBABILITIES), "frequency", [20, 30]
    )
    grid = plot(field)
    assert [ax.get_title() for ax in grid.axs.flat] == ["20 GHz", "30 GHz"]
    assert grid.axs[0, 0].get_ylim() == grid.axs[0, 1].get_ylim()
    assert [text.get_text() for text in grid.figlegend.get_texts()] == ["Oslo", "Rome", "Lisbon"]
    assert seen.fits(grid.fig)


def test_sites_along_an_axis_are_named_and_not_joined(made):
    (line,) = plot(made.sites(), x="site")
    assert [tick.get_text() for tick in line.axes.get_xticklabels()] == ["Oslo", "Rome", "Lisbon"]
    assert line.get_linestyle() == "None"


def test_a_profile_stands_upright(made):
    pressure = made.axis("pressure", [1000.0, 500, 100])
    (line,) = plot(pressure.copy(data=[7.0, 1, 0]).rename("vapour_density"))
    assert line.axes.get_xlabel() == "Water vapour density (g m⁻³)"
    assert line.axes.get_ylabel() == "Total pressure (hPa)"
    assert line.axes.yaxis_inverted()


def test_a_time_series(made):
    time = xr.date_range("2024-01-01", periods=48, freq="h")
    field = made.swept(made.sites().isel(site=0), "time", time)
    (line,) = plot(field)
    np.testing.assert_array_equal(line.get_xdata(), time)


def test_availability_against_margin_marks_its_bounds(made, seen):
    field = made.swept(made.sites().isel(site=0), "margin", [0.1, 1, 2, 5])
    (line,) = plot(made.availability(field.copy(data=[0, 90, 99, 100])))
    assert seen.layer(line.axes, "at most").get_xydata().tolist() == [[0.1, 1]]
    assert seen.layer(line.axes, "at least").get_xydata().tolist() == [[5, 99.9]]
    heights = line.axes.yaxis.get_transform().transform(np.array([90, 99, 99.9]))
    assert np.diff(heights) == pytest.approx([1, 1], abs=1e-3)


def test_words_over_two_fields_are_true_of_both(made, seen):
    field = made.swept(made.sites(), "probability", PROBABILITIES)
    ax = plt.axes()
    gas = field[0].assign_attrs(long_name="oxygen attenuation", editions="ITU-R P.676-13")
    cloud = field[1].assign_attrs(long_name="cloud attenuation", editions="ITU-R P.840-8")
    plot(gas, ax=ax, label="gas")
    plot(cloud, ax=ax, label="cloud")
    assert ax.get_title() == "Attenuation: 30 GHz, 35° elevation\nITU-R P.676-13, P.840-8"
    assert (ax.get_ylabel(), legend(ax)) == ("Attenuation (dB)", ["gas", "cloud"])
    assert seen.words(ax.figure).count("Rain and scintillation") == 1
