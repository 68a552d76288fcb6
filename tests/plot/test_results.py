"""Pictures of real results, through the accessor."""

import numpy as np
import pytest
import xarray as xr

import itugeo


def test_the_main_job(seen):
    total = itugeo.grid(5).itu.attenuation(frequency=30, elevation=30, probability=1).total
    image = total.itu.plot()
    assert seen.value(image, 90, 20) == total.sel(lon=90, lat=20).compute()
    first, second = image.axes.get_title().splitlines()
    assert first == "Gas and cloud attenuation: 30 GHz, 30° elevation, exceeded 1 % of the time"
    assert "P.676-13" in second and "P.840-8" in second
    assert seen.fits(image.figure)


def test_availability_over_a_footprint(seen):
    world = itugeo.grid(5)
    elevation = world.itu.geostationary_elevation(19.2)
    image = world.itu.availability(2, frequency=30, elevation=elevation).itu.plot()
    ax = image.axes
    assert seen.value(image, 25, 25) == pytest.approx(99.9)  # the Sahara
    assert seen.layer(ax, "at least").get_paths()[0].contains_point(seen.xy(ax, 25, 25))
    assert np.isnan(seen.value(image, 20, 80))
    assert 30 in seen.layer(ax, "elevation").levels
    assert "rain not counted" in ax.get_title()
    assert "2 dB margin, satellite at 19.2°E" in ax.get_title()
    assert seen.fits(image.figure)


def test_bars_end_at_the_total_which_with_rain_is_less_than_the_sum(seen):
    places = {"lat": [51.5, 1.35], "lon": [-0.14, 103.8], "name": ["London", "Singapore"]}
    sites = xr.Dataset(coords={name: ("site", values) for name, values in places.items()})
    loss = sites.itu.attenuation(30, 10, 2, rain=True)
    *whole, added = loss.itu.plot()
    for bars, name in zip(whole, ["oxygen", "water_vapour", "cloud", "rain"], strict=True):
        np.testing.assert_allclose([bar.get_width() for bar in bars], loss[name])
    np.testing.assert_allclose([bar.get_x() + bar.get_width() for bar in added], loss.total)
    words = seen.words(added[0].figure)
    assert "Singapore" in words and "Gas, cloud, rain and scintillation attenuation" in words
    assert seen.fits(added[0].figure)


def test_a_country_has_borders_unless_they_are_switched_off(seen):
    alps = itugeo.grid(0.25, country="Switzerland")
    assert alps.lon.min() < 5.96 and alps.lon.max() > 10.49 and alps.lon.max() < 12
    total = alps.itu.attenuation(30, 30, 1).total
    for borders, count in ((None, 1), (False, 0)):
        drawn = total.itu.plot(borders=borders).axes.get_children()
        assert sum(artist.get_gid() == "borders" for artist in drawn) == count


def test_a_title_credits_only_what_was_counted_and_drops_editions_that_were_mixed(seen):
    world = itugeo.grid(30)
    title = world.itu.availability(1, 30, 30, gas="none").itu.plot().axes.get_title()
    assert "against cloud" in title and "gas" not in title.lower()
    pair = [world.itu.attenuation(30, 30, 1, cloud=each).total for each in ("p840-6", "p840-8")]
    panels = xr.concat(pair, xr.DataArray(["older", "newer"], dims="method")).itu.plot()
    assert "P.840" not in seen.words(panels.fig)
