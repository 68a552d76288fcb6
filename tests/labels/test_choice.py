"""Calls that can be read two ways, and labels that must stay true."""

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo import ItugeoWarning
from itugeo._record import record_holds

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
MOMENT = LONDON.assign(pressure=1000, temperature=290, vapour_density=9, liquid_content=0.1)
PLACES = {"in memory": LONDON, "lazy": itugeo.grid(10, (0, 40, 10, 50))}


def test_a_fit_does_not_move_the_rest_of_a_climate(maps_2023):
    climate = LONDON.itu.climate(1, maps="2023", weibull=True)
    with pytest.raises(ValueError, match="at its own probability"):
        climate.itu.attenuation(30, 30, 50, weibull=True)
    direct = LONDON.itu.attenuation(30, 30, 50, maps="2023", weibull=True)
    assert direct.total == pytest.approx(0.559, abs=5e-4)


def test_a_fit_alone_may_move():
    climate = LONDON.itu.climate(1, lognormal=True)
    found = climate.itu.cloud_attenuation(30, 30, 20, lognormal=True).cloud
    assert_allclose(found, LONDON.itu.cloud_attenuation(30, 30, 20, lognormal=True).cloud)


def test_a_climate_keeps_its_maps_and_its_month(maps_2023):
    climate = LONDON.itu.climate(1, maps="2023")
    assert climate.itu.availability(2, 30, 30) == pytest.approx(99.32, abs=0.005)
    assert climate.itu.availability(2, 30, 30, maps="2019") == pytest.approx(96.64, abs=0.005)
    assert climate.itu.attenuation(30, 30, 5).maps == "2023"
    february = LONDON.itu.climate(1, 2, "2023").itu.attenuation(30, 30, 5).total
    assert february == LONDON.itu.attenuation(30, 30, 5, 2, "2023").total


def test_own_weather_is_not_passed_over_in_silence():
    with pytest.warns(ItugeoWarning, match="own weather is not used") as caught:
        MOMENT.itu.attenuation(30, 30, 1)
    assert caught[0].filename == __file__
    with pytest.warns(ItugeoWarning, match="call statistics"):
        MOMENT.itu.availability(2, 30, 30)


@pytest.mark.parametrize("kind", PLACES)
def test_an_edited_climate_is_not_passed_over_in_silence(kind):
    climate = PLACES[kind].itu.climate(1)
    climate.itu.availability(2, 30, 30).compute()
    climate.astype(np.float32).itu.attenuation(30, 30, 5).compute()
    wetter = climate.assign(vapour_content=1.1 * climate.vapour_content)
    with pytest.warns(ItugeoWarning, match="changes are not used"):
        wetter.itu.availability(2, 30, 30).compute()
    with pytest.warns(ItugeoWarning, match="changes are not used"):
        wetter.itu.attenuation(30, 30, 5).cloud.compute()


@pytest.mark.parametrize("kind", PLACES)
@pytest.mark.parametrize(
    ("idle", "counted"), [("temperature", "mean_temperature"), ("vapour_density", "vapour_content")]
)
def test_an_edit_with_no_effect_is_warned_of(kind, idle, counted):
    climate = PLACES[kind].itu.climate(1)
    edited = climate.assign({idle: 1.07 * climate[idle]})
    with pytest.warns(ItugeoWarning, match=f"{idle}.* has no effect.*{counted}"):
        edited.itu.attenuation(30, 30).total.compute()
    both = edited.assign({counted: 1.07 * climate[counted]}).itu.attenuation(30, 30).total
    assert (both != climate.itu.attenuation(30, 30).total).all()
    assert "annex1" in climate[counted].comment and "annex1" not in climate[idle].comment


@pytest.mark.parametrize("method", ["attenuation", "cloud_attenuation", "rain_attenuation"])
@pytest.mark.parametrize("kind", PLACES)
def test_a_site_in_the_air_is_warned_of(kind, method):
    with pytest.warns(ItugeoWarning, match="far above or below the ground"):
        getattr(PLACES[kind].assign(altitude=10).itu, method)(30, 30, 1).compute()


def test_a_site_underground_is_warned_of_only_when_it_is_computed():
    tibet = itugeo.grid(1, (88, 30, 90, 32)).assign(altitude=0)
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed too early")):
        loss = tibet.itu.attenuation(30, 30, 1)
    with pytest.warns(ItugeoWarning, match="far above or below the ground"):
        loss.total.compute()


def test_real_summits_and_valleys_get_no_warning():
    places = {
        "Everest": (27.988, 86.925, 8.849),
        "Nanga Parbat": (35.238, 74.589, 8.126),
        "Namcha Barwa": (29.631, 95.055, 7.782),
        "Denali": (63.069, -151.007, 6.19),
        "Kilimanjaro": (-3.076, 37.353, 5.895),
        "Saint Elias": (60.293, -140.931, 5.489),
        "Mauna Kea": (19.821, -155.468, 4.207),
        "Teide": (28.272, -16.642, 3.715),
        "Pico": (38.469, -28.399, 2.351),
        "Phantom Ranch": (36.106, -112.095, 0.75),
        "Tatopani": (28.496, 83.654, 1.19),
    }
    lat, lon, altitude = np.transpose(list(places.values()))
    sites = xr.Dataset(
        {"altitude": ("site", altitude)}, {"lat": ("site", lat), "lon": ("site", lon)}
    )
    assert (sites.itu.attenuation(30, 30, 1).total > 0).all()


def test_the_log_normal_form_warns_outside_its_fit():
    with pytest.warns(ItugeoWarning, match=r"0\.1 to 99 %"):
        LONDON.itu.cloud_attenuation(30, 30, 1e-5, lognormal=True)


def test_our_own_column_is_called_ours():
    assert "itugeo's own" in LONDON.itu.attenuation(30, 30, 1).total.editions
    assert "itugeo" not in itugeo.p835.atmosphere().itu.gas_attenuation(30, 30).editions


def test_the_record_does_not_hold_for_joined_results():
    total = itugeo.grid(60).itu.attenuation([20, 30], 30, 1).total
    for same in (total, total.isel(frequency=0), total.mean("lon"), total.rename(lat="latitude")):
        assert record_holds(same)
    joined = xr.concat([total, total], xr.DataArray(["2019", "2023"], dims="maps"))
    for other in (joined, joined.sel(maps="2023"), xr.concat([total, total], "frequency")):
        assert not record_holds(other)
