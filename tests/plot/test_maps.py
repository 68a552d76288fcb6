"""Grids, swaths, points and footprints: the right value in the right place, and the words."""

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.image import AxesImage
from xarray.plot import FacetGrid

from itugeo._plot import plot
from itugeo._plot.outlines import outlines

WORLD = [(0, 0), (-100, 40), (140, -30), (179.5, 10), (-179.5, 10), (20, 80), (-60, -80)]


def shows(image, places, made, seen):
    """Whether each place has its value, to within the change across a cell."""
    found = [seen.value(image, lon, lat) for lon, lat in places]
    return found == pytest.approx([made.value(lon, lat) for lon, lat in places], abs=0.04)


def test_globe(made, seen):
    image = plot(made.grid())
    assert isinstance(image, AxesImage)
    assert isinstance(image.axes.projection, ccrs.Robinson)
    assert shows(image, WORLD, made, seen)
    assert image.axes.get_title().splitlines() == [
        "Gas and cloud attenuation: 30 GHz, 35° elevation, exceeded 1 % of the time",
        "ITU-R P.676-13, P.840-8",
    ]
    assert image.colorbar.ax.get_xlabel() == "Gas and cloud attenuation (dB)"
    assert "Rain and scintillation are not included." in seen.words(image.figure)
    assert seen.fits(image.figure)


def test_order_convention_and_chunks_change_no_pixel(made):
    field = made.grid(step=10, east=170)
    other = field.assign_coords(lon=field.lon % 360).sortby("lon").isel(lat=slice(None, None, -1))
    other = other.T.rename(lat="latitude", lon="longitude").chunk(7)
    first, second = (plot(each, figsize=(5, 4)).get_array() for each in (field, other))
    np.testing.assert_array_equal(first.filled(-1), second.filled(-1))


def test_no_seam_at_the_date_line(made, seen):
    image = plot(made.grid(), projection=ccrs.PlateCarree(180))
    assert not np.ma.is_masked(image.get_array())
    assert shows(image, WORLD[1:], made, seen)


@pytest.mark.parametrize(
    ("bounds", "projection", "places", "label"),
    [
        ((-12, 34, 36, 62), ccrs.PlateCarree, [(-10, 36), (30, 60)], "10°E"),
        ((20, -10, 50, 10), ccrs.PlateCarree, [(22, -8), (48, 8)], "5°S"),
        ((160, -50, 200, -10), ccrs.PlateCarree, [(180, -30), (-165, -20)], "170°W"),
        ((-180, 60, 178, 90), ccrs.NorthPolarStereo, [(0, 90), (180, 70), (-90, 62)], "80°N"),
        ((-180, -90, 178, -60), ccrs.SouthPolarStereo, [(0, -90), (179, -70)], "70°S"),
        ((-60, -90, 60, -60), ccrs.SouthPolarStereo, [(-50, -65), (40, -85)], "80°S"),
    ],
    ids=["Europe", "tropics", "date line", "Arctic", "Antarctic", "polar sector"],
)
def test_regions(bounds, projection, places, label, made, seen):
    image = plot(made.grid(*bounds))
    assert isinstance(image.axes.projection, projection)
    assert shows(image, places, made, seen)
    filled = image.get_array().count() / image.get_array().size
    assert filled == 1 if projection is ccrs.PlateCarree else filled > 0.5
    assert label in seen.words(image.figure)
    assert seen.fits(image.figure)


def test_no_meridian_is_named_at_a_pole(made):
    assert not plot(made.grid(-60, -90, 60, -60)).axes.get_xticklabels()


def test_a_polar_projection_of_the_globe_stops_at_the_equator(made, seen):
    ax = plot(made.grid(), projection=ccrs.NorthPolarStereo()).axes
    assert ax.get_xlim()[1] == pytest.approx(seen.xy(ax, 90, 0)[0])


def test_swath_across_the_date_line(made, seen):
    along, across = np.meshgrid(np.linspace(0, 1, 60), np.linspace(-1, 1, 15), indexing="ij")
    lon, lat = (160 + 40 * along - 8 * across + 180) % 360 - 180, -20 + 60 * along + 3 * across
    dims = ("scan", "pixel")
    field = xr.DataArray(made.value(lon, lat), {"lon": (dims, lon), "lat": (dims, lat)}, dims)
    image = plot(made.dressed(field))
    assert shows(image, [(180, 10), (165, -12), (-165, 32)], made, seen)
    assert np.isnan(seen.value(image, 160, 35))


def test_a_missing_cell_is_blank_and_its_neighbour_is_not(made, seen):
    field = made.grid(0, 0, 20, 20)
    image = plot(field.where((field.lat != 10) | (field.lon != 10)))
    assert np.isnan(seen.value(image, 10.9, 10.9))
    assert seen.value(image, 11.1, 10.9) == made.value(12, 10)


def test_a_field_with_no_values_says_so(made, seen):
    image = plot(made.grid(0, 0, 20, 20) * np.nan)
    assert "The field has no values." in seen.words(image.figure)


@pytest.mark.parametrize("scale", ["110m", "50m", "10m"])
def test_coasts_pass_known_capes(scale):
    lon, lat = outlines("coastlines", scale)
    for cape in [(20.0, -34.83), (-9.0, 37.02), (142.53, -10.69), (77.55, 8.08)]:
        assert np.nanmin(np.hypot(lon - cape[0], lat - cape[1])) < 0.4
    assert np.nanmin(np.hypot(lon - 10, lat - 23)) > 8  # the Sahara


def test_coasts_have_one_look_and_never_cross_the_map(made, seen):
    field = made.grid()
    ax = plot(field.copy(data=(field.lat > 0).broadcast_like(field))).axes
    coasts = seen.layer(ax, "coastlines")
    assert len(coasts.get_colors()) == len(coasts.get_linewidths()) == 1
    y = np.concatenate(coasts.get_segments())[:, 1]
    assert y.min() < -7e6 and y.max() > 7e6  # over the dark half and the pale one
    assert max(np.abs(np.diff(line[:, 0])).max() for line in coasts.get_segments()) < 2e6


def test_sites_are_points_with_their_names_as_text(made, seen):
    names = ["Oslo", r"$\nonsense{$", "_From $5 to $9"]
    field = made.sites(names)
    points = plot(field)
    places = [seen.xy(points.axes, *place) for place in zip(field.lon, field.lat, strict=True)]
    np.testing.assert_allclose(points.get_offsets(), places, atol=1)
    np.testing.assert_array_equal(points.get_array(), field)
    written = [f"{name}\n{value:.2f} dB" for name, value in zip(names, field.values, strict=True)]
    assert [text.get_text() for text in points.axes.texts] == written
    assert seen.fits(points.figure)  # which would raise if a name were read as mathematics
    assert not plot(field, add_legend=False).axes.texts


@pytest.mark.parametrize(
    ("name", "values", "titles"),
    [
        ("month", [7, 1], ["July", "January"]),
        ("probability", [0.1, 5], ["exceeded 0.1 % of the time", "exceeded 5 % of the time"]),
        ("frequency", [20, 30, 20], ["20 GHz", "30 GHz", "20 GHz"]),
    ],
)
def test_panels_share_one_colour_scale(name, values, titles, made, seen):
    field = made.swept(made.grid(), name, values)
    grid = plot(field)
    assert isinstance(grid, FacetGrid)
    assert [ax.get_title() for ax in grid.axs.flat] == titles
    for factor, ax in enumerate(grid.axs.flat, start=1):
        assert ax.images[0].get_clim() == (field.min(), field.max())
        assert seen.value(ax.images[0], 40, 20) == pytest.approx(factor * made.value(40, 20))
    assert len(grid.fig.axes) == len(values) + 1
    assert titles[0] not in grid.fig.get_suptitle()
    assert seen.fits(grid.fig)


def test_rows_and_columns_of_panels(made, seen):
    field = made.swept(made.swept(made.grid(0, 0, 20, 20), "month", [1, 2]), "frequency", [20, 40])
    grid = plot(field, row="month", col="frequency")
    assert grid.axs[0, 1].get_title() == "January, 40 GHz"
    assert seen.value(grid.axs[1, 1].images[0], 10, 10) == 4 * made.value(10, 10)


def test_col_wrap_hides_the_spare_panel(made):
    grid = plot(made.swept(made.sites(), "month", [1, 2, 3]), col="month", col_wrap=2)
    assert [ax.get_visible() for ax in grid.axs.flat] == [True, True, True, False]


def test_footprint_is_blank_outside_and_has_elevation_contours(made, seen):
    def elevation(lon, lat):
        cosine = np.cos(np.radians(lat)) * np.cos(np.radians(lon - 170))
        return np.degrees(np.arctan2(cosine - 0.151, np.sqrt(1 - cosine**2)))

    field = made.grid()
    angle = elevation(field.lon, field.lat).reset_coords(drop=True)
    image = plot(field.where(angle >= 5).assign_coords(elevation=angle))
    ax = image.axes
    assert ax.projection.proj4_params["lon_0"] == pytest.approx(170)
    assert shows(image, [(170, 0), (-140, 30)], made, seen)
    assert np.isnan(seen.value(image, 170, 80))
    contours = seen.layer(ax, "elevation")
    assert list(contours.levels) == [10, 20, 30, 40, 50, 60, 70, 80]
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        lon, lat, _ = ccrs.Geodetic().transform_points(ax.projection, *path.vertices.T).T
        np.testing.assert_allclose(elevation(lon, lat), level, atol=0.2)
    assert {text.get_text() for text in ax.texts} == {f"{n}°" for n in range(10, 90, 10)}
    assert "to 90° elevation" in ax.get_title()


def test_availability_is_hatched_where_it_is_a_bound(made, seen):
    field = made.grid()
    percent = xr.where(field.lat > 40, 100, xr.where(field.lat < -40, 0, 99 + 0 * field))
    image = plot(made.availability(percent))
    for words, inside in (("at least", 60), ("at most", -60)):
        (area,) = seen.layer(image.axes, words).get_paths()
        assert area.contains_point(seen.xy(image.axes, 0, inside))
        assert not area.contains_point(seen.xy(image.axes, 0, 0))
        assert f"{words} the value shown" in seen.words(image.figure)
    assert "rain not counted (%)" in image.colorbar.ax.get_xlabel()
    assert seen.fits(image.figure)


def test_sites_that_are_bounds_get_a_triangle(made, seen):
    points = plot(made.availability(made.sites().copy(data=[100, 99, 98])))
    marks = seen.layer(points.axes, "at least")
    np.testing.assert_allclose(marks.get_xydata(), points.get_offsets()[:1])
    assert "at most" not in seen.words(points.figure)


def test_given_axes_keep_their_projection_extent_and_title(made, seen):
    ax = plt.axes(projection=ccrs.Mercator())
    ax.set_extent([100, 160, -45, 10])
    ax.set_title("Mine")
    limits = ax.get_extent()
    image = plot(made.grid(), ax=ax, alpha=0.5, cmap="magma", cbar_kwargs={"label": "Loss"})
    assert (image.axes, image.get_alpha(), image.get_cmap().name) == (ax, 0.5, "magma")
    assert (ax.get_extent(), ax.get_title()) == (limits, "Mine")
    assert shows(image, [(110, -40), (150, 5)], made, seen)
    assert image.colorbar.ax.get_ylabel() == "Loss"
    assert "ITU-R P.676-13" in seen.words(ax.figure)


def test_plain_axes_get_degrees(made):
    image = plot(made.grid(160, -50, 200, -10), ax=plt.axes(), add_colorbar=False)
    assert list(image.get_extent()) == [159, 201, -51, -9]
    assert image.colorbar is None


def test_maps_side_by_side_fill_a_constrained_layout(made, seen):
    keywords = {"layout": "constrained", "subplot_kw": {"projection": ccrs.EqualEarth()}}
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), **keywords)
    for ax in axes:
        plot(made.grid(), ax=ax)
    assert seen.fits(figure)
    assert min(ax.get_position().width for ax in axes) > 0.4


def test_sites_over_a_map_repeat_neither_coasts_nor_note(made, seen):
    ax = plot(made.grid(-12, 34, 36, 62)).axes
    limits = ax.get_extent()
    points = plot(made.sites(), ax=ax, add_colorbar=False, s=99, marker="s")
    assert (list(points.get_sizes()), ax.get_extent()) == ([99], limits)
    assert seen.layer(ax, "coastlines").get_segments()
    assert seen.words(ax.figure).count("Rain and scintillation") == 1


def test_a_colour_bar_can_be_added_to_panels_afterwards(made):
    field = made.swept(made.sites(), "month", [1, 2])
    grid = plot(field, col="month", add_colorbar=False, vmin=1, vmax=7)
    grid.add_colorbar(label="Loss")
    assert (grid.cbar.vmin, grid.cbar.vmax, grid.cbar.ax.get_ylabel()) == (1, 7, "Loss")
