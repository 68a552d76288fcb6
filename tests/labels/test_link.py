"""Where a link's parameters come from: the argument, the user's own label, or the default."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import itugeo
from itugeo import ItugeoWarning

LONDON = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
SINGAPORE = xr.Dataset(coords={"lat": 1.3, "lon": 103.8})
GRID = itugeo.grid(2, (0, 50, 2, 52))
CALLS = {
    "attenuation": lambda ds, **own: ds.itu.attenuation(30, 30, 0.1, rain=True, **own).total,
    "availability": lambda ds, **own: ds.itu.availability(6, 20, 30, rain=True, **own),
    "sky_noise": lambda ds, **own: ds.itu.sky_noise(20, 30, 1, rain=True, **own).to_array(),
    "rain": lambda ds, **own: ds.itu.rain_attenuation(30, 30, 0.1, **own).rain,
    "elevation": lambda ds, **own: ds.itu.geostationary_elevation(10, **own),
}
CASES = [
    *(("attenuation", {"tilt": 0.0}), ("attenuation", {"antenna_diameter": 9.0})),
    *((call, {"platform_altitude": 2.0}) for call in CALLS),
    *((call, {"system_temperature": 100.0}) for call in ("availability", "sky_noise")),
    ("sky_noise", {"mean_radiating_temperature": 250.0}),
]


@pytest.mark.parametrize(("call", "own"), CASES, ids=str)
@pytest.mark.parametrize("places", [LONDON, GRID], ids=["site", "grid"])
def test_the_users_own_label_serves_as_the_argument_does(places, call, own):
    expected = CALLS[call](places, **own)
    for ds in (places.assign_coords(own), places.assign(own)):
        xr.testing.assert_identical(CALLS[call](ds), expected)
    assert not np.array_equal(CALLS[call](places), expected)


def test_worked_values_with_own_labels():
    aloft = LONDON.assign_coords(platform_altitude=10.0)
    assert CALLS["attenuation"](aloft) == pytest.approx(0.021, abs=5e-4)
    receiver = LONDON.assign_coords(system_temperature=100.0)
    assert CALLS["availability"](receiver) == pytest.approx(99.196, abs=5e-4)


def test_a_label_and_an_argument_that_disagree():
    own = LONDON.assign(tilt=0.0)
    with pytest.warns(ItugeoWarning, match="argument tilt=45 is not used"):
        found = own.itu.cross_polarisation(30, 30, 0.01, tilt=45)
    xr.testing.assert_identical(found, LONDON.itu.cross_polarisation(30, 30, 0.01, tilt=0))
    own.itu.cross_polarisation(30, 30, 0.01, tilt=0)
    with pytest.raises(ValueError, match="their own tilt"):
        own.itu.cross_polarisation(30, 30, 0.01, tilt=10)
    with pytest.warns(ItugeoWarning, match="own system_temperature is not used"):
        found = CALLS["availability"](LONDON.assign(system_temperature=100), system_temperature=300)
    assert found == CALLS["availability"](LONDON, system_temperature=300)


def test_a_lazy_label_that_disagrees_is_found_with_the_result():
    own = GRID.assign(tilt=(0 * GRID.lat * GRID.lon).chunk(1))
    CALLS["rain"](own, tilt=own.tilt).compute()
    lazy = CALLS["rain"](own, tilt=own.tilt + 10)
    with pytest.warns(ItugeoWarning, match="own tilt is not used"):
        lazy.compute()


def test_a_default_that_is_spelled_out_stays_accepted():
    loss = LONDON.itu.attenuation(30, 30, 1, tilt=45, antenna_diameter=0, antenna_efficiency=0.5)
    xr.testing.assert_identical(loss, LONDON.itu.attenuation(30, 30, 1))


@pytest.mark.parametrize(
    "label", [{"month": "worst"}, {"month": 7}, {"frequency": 20}, {"probability": 5}], ids=str
)
def test_what_is_asked_comes_from_the_argument_alone(label):
    with pytest.warns(ItugeoWarning, match=f"argument {next(iter(label))} alone"):
        found = CALLS["attenuation"](LONDON.assign_coords(label))
    xr.testing.assert_identical(found, CALLS["attenuation"](LONDON))


def test_a_label_that_agrees_gives_no_warning():
    ds = LONDON.assign_coords(month="worst", frequency=30)
    assert CALLS["attenuation"](ds, month="worst") == pytest.approx(19.73, abs=5e-3)


def test_a_result_has_only_the_labels_that_were_used():
    loss = LONDON.assign_coords(tilt=0, system_temperature=100).itu.attenuation(30, 30, 1)
    assert set(loss.coords) == {"lat", "lon", "frequency", "elevation", "probability"}


@pytest.mark.parametrize("call", CALLS)
def test_a_result_gives_its_places_alone(call, tmp_path):
    link = {"tilt": [0, 90], "platform_altitude": 3, "month": "worst", "antenna_diameter": 5}
    result = LONDON.itu.attenuation([12, 40], 70, 1, rain=True, **link)
    result.itu.save(tmp_path / "result.nc")
    for places in (result, result.coords.to_dataset(), xr.load_dataset(tmp_path / "result.nc")):
        xr.testing.assert_equal(CALLS[call](places), CALLS[call](LONDON))


def test_an_elevation_or_shares_of_another_place_are_warned_of():
    with pytest.warns(ItugeoWarning, match="elevation was worked out for another place"):
        SINGAPORE.itu.attenuation(30, LONDON.itu.geostationary_elevation(0), 0.1, rain=True)
    shares = LONDON.itu.elevation_shares(itugeo.walker(1200, 88, 6, 10), 25)
    with pytest.warns(ItugeoWarning, match="shares was worked out for another place"):
        held = SINGAPORE.itu.availability(6, 20, shares=shares, rain=True)
    assert "phasing 1" in held.comment
    pair = xr.concat([LONDON, SINGAPORE], "site", coords="all")
    with pytest.warns(ItugeoWarning, match="another place"):
        pair.itu.attenuation(30, pair.isel(site=[1, 0]).itu.geostationary_elevation(50), 1)
    with pytest.warns(ItugeoWarning, match="another platform_altitude"):
        angle = LONDON.itu.geostationary_elevation(0, platform_altitude=10)
        LONDON.itu.attenuation(30, angle, 1, platform_altitude=3)


def test_levels_that_are_too_far_apart_are_warned_of():
    with pytest.warns(ItugeoWarning, match=r"0\.01 and 50 %.*too far apart"):
        SINGAPORE.itu.attenuation(30, 40, [0.01, 50], rain=True).itu.availability(6)
    with pytest.warns(ItugeoWarning, match="1 and 10 %"):
        SINGAPORE.itu.attenuation(30, 40, [0.1, 1, 10], rain=True).itu.availability(6)
    with pytest.warns(ItugeoWarning, match="too far apart"):
        LONDON.itu.climate([0.1, 50]).itu.availability(2, 30, 30)


def test_own_statistics_are_held_at_the_floor_in_availability_too():
    climate = LONDON.itu.climate([0.1, 1, 3, 5, 10, 50])
    margin = LONDON.itu.attenuation(30, 30, 0.1, rain=True).total.item()
    assert_allclose(climate.itu.availability(margin, 30, 30, rain=True), 99.9, rtol=1e-9)


def test_cross_polarisation_is_nan_where_its_formula_runs_away():
    with pytest.warns(ItugeoWarning, match="without limit"):
        xpd = LONDON.itu.cross_polarisation(20, [80, 90], 0.1, extrapolate=True).xpd
    assert xpd.isnull().values.tolist() == [False, True]


def test_switches_take_numbers_and_refuse_words():
    for off in (0, np.False_, "none"):
        assert "scintillation" not in LONDON.itu.attenuation(30, 30, 1, rain=1, scintillation=off)
    assert "rain" not in LONDON.itu.attenuation(30, 30, 1, rain=0)
    for name in ("scintillation", "extrapolate", "lognormal", "weibull"):
        with pytest.raises(ValueError, match=f"{name} must be True or False, not 'no'"):
            LONDON.itu.attenuation(30, 30, 1, rain=True, **{name: "no"})
