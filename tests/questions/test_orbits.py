"""Orbits against independent propagations: SGP4 with ERFA and pyproj, and plain circles."""

import datetime

import dask
import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sgp4.api import Satrec

import itugeo
from itugeo import ItugeoWarning
from itugeo._record import record_holds

# From the verification cases of Vallado and others, "Revisiting Spacetrack Report #3" (2006).
LOW = (
    "1 06251U 62025E   06176.82412014  .00008885  00000-0  12808-3 0  3985",
    "2 06251  58.0579  54.0425 0030035 139.1568 221.1854 15.56387291  6774",
)
MOLNIYA = (
    "1 08195U 75081A   06176.33215444  .00000099  00000-0  11873-3 0   813",
    "2 08195  64.1586 279.0717 6877146 264.7651  20.2257  2.00491383225656",
)
FALLING = (
    "1 28872U 05037B   05333.02012661  .25992681  00000-0  24476-3 0  1534",
    "2 28872  96.4736 157.9986 0303955 244.0492 110.6523 16.46015938 10708",
)
SITES = xr.Dataset(
    {"altitude": ("site", [0.0, 2.5, 0.0])},
    {"lat": ("site", [51.5, -33.94, 60.0]), "lon": ("site", [-0.14, 18.43, 250.0])},
)


@pytest.fixture
def read(tmp_path):
    def orbits(*lines):
        (tmp_path / "orbits.tle").write_text("\n".join(lines))
        return itugeo.read_orbits(tmp_path / "orbits.tle")

    return orbits


def seen_from(site, x, y, z):
    """Elevation, azimuth and range of Earth-fixed positions in km, by pyproj."""
    lat, lon, altitude = (site[name].item() for name in ("lat", "lon", "altitude"))
    local = pyproj.Transformer.from_pipeline(
        f"+proj=topocentric +ellps=WGS84 +lat_0={lat} +lon_0={lon} +h_0={1000 * altitude}"
    )
    east, north, up = np.array(local.transform(1000 * x, 1000 * y, 1000 * z)) / 1000
    distance = np.sqrt(east**2 + north**2 + up**2)
    return np.degrees(np.arcsin(up / distance)), np.degrees(np.arctan2(east, north)) % 360, distance


def by_sgp4(lines, days, origin=None):
    """Earth-fixed positions at so many days from an epoch, with ERFA's sidereal time."""
    import erfa

    record, start = Satrec.twoline2rv(*lines), Satrec.twoline2rv(*origin or lines)
    whole, part = np.full(days.size, start.jdsatepoch), start.jdsatepochF + days
    x, y, z = record.sgp4_array(whole, part)[1].T
    turned = (x + 1j * y) * np.exp(-1j * erfa.gmst82(whole, part))
    return turned.real, turned.imag, z


def circles(altitude, inclination, planes, per_plane, count, spread=360):
    """A Walker pattern with F = 1, at random places along its orbits and turns of the Earth."""
    along, turn = np.random.default_rng(1).uniform(0, 2 * np.pi, (2, count, 1))
    plane, slot = np.divmod(np.arange(planes * per_plane), per_plane)
    u = along + 2 * np.pi * (slot + plane / planes) / per_plane
    radius, tilt = 6378.137 + altitude, np.radians(inclination)
    flat = radius * (np.cos(u) + 1j * np.sin(u) * np.cos(tilt))
    flat *= np.exp(1j * (turn + np.radians(spread) * plane / planes))
    return flat.real, flat.imag, radius * np.sin(u) * np.sin(tilt)


def assert_same_shares(shares, highest, percent):
    """Compare the time above each elevation."""
    above = [100 * np.mean(highest >= edge) for edge in shares.elevation.values - 0.5]
    assert above[0] > 0
    assert_allclose(shares.values[::-1].cumsum()[::-1], above, atol=percent)


@pytest.mark.parametrize("lines", [LOW, MOLNIYA])
def test_look_angles_agree_with_sgp4_and_pyproj(read, lines):
    orbits, days = read(*lines), np.arange(200) / 100
    times = orbits.epoch.values[0] + (days * 86400e9).round().astype("timedelta64[ns]")
    found = SITES.itu.look_angles(orbits, times)
    assert found.elevation.dims == ("time", "satellite", "site")
    assert found.elevation.angle == "free_space"
    expected = seen_from(SITES.isel(site=1), *by_sgp4(lines, days))
    assert_allclose(found.isel(site=1, satellite=0).to_dataarray(), expected, atol=1e-3)


def test_look_angles_pass_as_elevation_and_are_lazy_on_a_grid():
    orbits, times = itugeo.walker(8062, 0, 1, 3), ["2026-03-01T01:00+01:00", "2026-03-01T02:00"]
    world = itugeo.grid(30)
    seen = world.itu.look_angles(orbits, times)
    assert seen.elevation.chunks and seen.time[0] == np.datetime64("2026-03-01")
    one = world.isel(lat=3, lon=2).itu.look_angles(orbits.isel(satellite=1), times[1])
    xr.testing.assert_allclose(seen.isel(lat=3, lon=2, satellite=1, time=1), one)
    total = world.itu.attenuation(30, seen.elevation, 1).total
    assert (total.isnull() == (seen.elevation < 5)).all()


def test_an_aircraft_has_its_own_times():
    times = xr.date_range("2026", periods=3, freq="10min")
    flight = xr.Dataset(coords={"time": times, "lat": ("time", [0, 1, 2]), "lon": 5})
    orbits = itugeo.walker(550, 53)
    seen = flight.itu.look_angles(orbits, flight.time, platform_altitude=11)
    still = xr.Dataset({"altitude": 0}, {"lat": 2, "lon": 5})
    last = still.itu.look_angles(orbits, datetime.datetime(2026, 1, 1, 0, 20), platform_altitude=11)
    xr.testing.assert_allclose(seen.isel(time=2), last)
    with pytest.raises(ValueError, match=r"Pass ds\.time"):
        flight.itu.look_angles(orbits, times + np.timedelta64(1, "h"))


@pytest.mark.parametrize("time", ["01/02/2026", 5, [], ["2026-01-01", "soon"]])
def test_times_that_are_unclear_are_refused(time):
    with pytest.raises(ValueError, match="time"):
        SITES.itu.look_angles(itugeo.walker(550, 53), time)


def test_a_geostationary_design_stays_where_it_is_put():
    orbits = itugeo.walker(35786, 0, longitude=19.2)
    seen = SITES.itu.look_angles(orbits, ["2026-01-01", "2040-06-06T07:00"]).elevation
    assert abs(seen - SITES.itu.geostationary_elevation(19.2)).max() < 1e-3
    shares = SITES.itu.elevation_shares(orbits)
    assert shares.sel(elevation=28.5)[0] == pytest.approx(100)
    assert shares.isel(site=2).sum() == 0


def test_a_sun_synchronous_design_keeps_its_local_time():
    # At 98.19 degrees and 700 km, the plane turns once a year, so it crosses 45 N at a fixed hour.
    site, orbits = xr.Dataset(coords={"lat": 45, "lon": 0}), itugeo.walker(700, 98.19, 1, 30)
    days = [xr.date_range(day, periods=720, freq="2min") for day in ("2026-01-01", "2026-04-01")]
    seen = [site.itu.look_angles(orbits, day).elevation.max("satellite").values for day in days]
    assert np.corrcoef(*seen)[0, 1] > 0.95


def test_stale_and_decayed_satellites_are_named(read):
    with pytest.warns(ItugeoWarning, match="6251 are stale.* 66 days"):
        SITES.itu.look_angles(read(*LOW), "2006-08-31")
    times = xr.date_range("2005-11-29T00:30", periods=400, freq="10min")
    with pytest.warns(ItugeoWarning, match="28872 decayed"):
        seen = SITES.itu.look_angles(read(*FALLING), times).elevation
    assert seen[0].notnull().all() and seen[6:].isnull().all()


@pytest.mark.parametrize(
    ("design", "pattern", "count", "percent"),
    [
        ((1100, 70, 1, 1), "delta", 400_000, 0.1),
        ((550, 53, 12, 10), "delta", 8000, 1.5),
        ((780, 86.4, 6, 11), "star", 8000, 1.5),
    ],
)
def test_shares_agree_with_plain_circles(design, pattern, count, percent):
    shares = SITES.itu.elevation_shares(itugeo.walker(*design, pattern=pattern))
    assert shares.dims == ("elevation", "site") and shares.name == "shares"
    assert_array_equal(shares.elevation, np.arange(10.5, 90))
    assert shares.elevation.angle == "free_space"
    positions = circles(*design, count, spread=180 if pattern == "star" else 360)
    highest = seen_from(SITES.isel(site=1), *positions)[0].max(axis=1)
    assert_same_shares(shares.isel(site=1), highest, percent)


@pytest.mark.parametrize(("sets", "days"), [([MOLNIYA], 1), ([LOW, MOLNIYA], 16)])
def test_shares_of_a_molniya_depend_on_longitude(read, sets, days):
    shares = SITES.itu.elevation_shares(read(*(line for lines in sets for line in lines)))
    for site in (0, 2):
        times = np.linspace(0, days * 0.99727, 20_000)
        tracks = [by_sgp4(lines, times, origin=sets[0]) for lines in sets]
        angles = [seen_from(SITES.isel(site=site), *track)[0] for track in tracks]
        assert_same_shares(shares.isel(site=site), np.max(angles, axis=0), 0.2)


def month_in_view(orbits, start="2026-03-01"):
    """Percent of 30 days above 25 degrees, at places along the equator."""
    equator = xr.Dataset(coords={"lat": 0.0, "lon": ("site", [0, 4, 8, 12, 16, 20, 45, 90, 135])})
    times = xr.date_range(start, periods=24_000, freq="107s")
    highest = equator.itu.look_angles(orbits, times).elevation.max("satellite")
    return equator, 100 * (highest >= 25).mean("time").values


@pytest.mark.parametrize(
    "design",
    [(561, 97.64), (556, 97.64), (498.8, 53), (561, 97.64, 2, 1), (20182, 55), (36000, 0)],
    ids=["daily", "nearly", "inclined", "two on one track", "two laps", "drifting"],
)
def test_a_track_that_repeats_gets_a_warning(design):
    equator, seen = month_in_view(itugeo.walker(*design))
    with pytest.warns(ItugeoWarning, match="repeats, or nearly does") as caught:
        shares = equator.itu.elevation_shares(itugeo.walker(*design), 25)
    assert caught[0].filename == __file__
    assert np.abs(seen / shares.sum("elevation").values - 1).max() > 0.25


def test_element_sets_of_a_track_that_repeats_get_a_warning():
    # At 15 laps in a solar day, a sun-synchronous orbit comes back to the same longitudes.
    orbits = itugeo.walker(561, 97.64).assign(epoch=np.datetime64("2026-03-01"), mean_motion=15.009)
    equator, seen = month_in_view(orbits)
    assert seen.max() > 2 * seen.min()
    with pytest.warns(ItugeoWarning, match="repeats, or nearly does"):
        equator.itu.elevation_shares(orbits, 25)


@pytest.mark.parametrize(
    "design",
    [(550, 53), (550, 97.6), (476, 0), (561, 97.64, 1, 4)],
    ids=["no repeat", "drifts in a month", "equatorial", "tracks between tracks"],
)
def test_shares_with_no_warning_hold_for_a_month_of_passes(design):
    equator, seen = month_in_view(itugeo.walker(*design))
    shares = equator.itu.elevation_shares(itugeo.walker(*design), 25)
    assert_allclose(seen, shares.sum("elevation"), rtol=0.25)


def test_shares_record_the_design_through_joins_and_selections(read):
    site, first = SITES.isel(site=0), itugeo.walker(550, 53, 3, 2, phasing=2)
    joined = xr.concat([first, itugeo.walker(1200, 88, 2, 2, pattern="star")], "satellite")
    assert joined.phasing.values.tolist() == 6 * [2] + 4 * [1]
    shares = site.itu.elevation_shares(joined.isel(satellite=slice(1, None)))
    assert shares.orbits == (
        "5 satellites at 550 km and 53 degrees, of a Walker delta of 3 by 2 with phasing 2; "
        "4 satellites at 1200 km and 88 degrees, of a Walker star of 2 by 2 with phasing 1"
    )
    assert shares.orbits in shares.comment
    mixed = site.itu.elevation_shares(xr.concat([read(*LOW), first], "satellite"))
    assert mixed.orbits.endswith("phasing 2; 1 satellite from element sets up to 2006-06-25")
    one = joined.isel(satellite=0).drop_vars(["planes", "per_plane", "phasing", "plane_spread"])
    assert site.itu.elevation_shares(one).orbits == "1 satellite at 550 km and 53 degrees"
    assert record_holds(shares) and record_holds(shares.sum("elevation"))
    both = xr.concat([shares, mixed], "fleet", coords="minimal", compat="override")
    assert not record_holds(both)


@pytest.mark.parametrize("altitude", [1200, 35786])
def test_shares_do_not_depend_on_chunks_or_on_other_places(altitude):
    orbits, world = itugeo.walker(altitude, 50, 2, 2), itugeo.grid(45)
    world["altitude"] = (world.lat + 0 * world.lon + 90) / 60
    shares = world.itu.elevation_shares(orbits)
    assert dask.is_dask_collection(shares)
    shares = shares.compute()
    cut = world.chunk(lat=2, lon=3).itu.elevation_shares(orbits)
    xr.testing.assert_identical(shares, cut.compute())
    one = world.isel(lat=3, lon=1).itu.elevation_shares(orbits)
    xr.testing.assert_equal(shares.isel(lat=3, lon=1), one)


def test_a_place_that_is_nan_has_no_shares():
    sites = SITES.assign_coords(lon=("site", [0, np.nan, 0]), lat=("site", [0, 0, np.nan]))
    for orbits in (itugeo.walker(550, 53), itugeo.walker(35786, 10)):
        blank = sites.itu.elevation_shares(orbits).isnull()
        assert blank.mean("elevation").values.tolist() == [0, 1, 1]


def test_range_loss_gives_the_margins_of_the_itu(shared):
    table = np.genfromtxt(shared / "validation" / "p618-14_non_gso.csv", delimiter=",", names=True)
    shares = SITES.itu.elevation_shares(itugeo.walker(1100, 70), minimum_elevation=5)
    assert_allclose(shares.slant_range, table["slant_range"], rtol=1e-9)
    assert_allclose(15 - shares.range_loss, table["margin"], rtol=1e-9)


def test_shells_join_and_a_limit_may_cut_a_bin():
    orbits = xr.concat([itugeo.walker(550, 53, 2, 1), itugeo.walker(1200, 88)], "satellite")
    site = SITES.isel(site=0)
    shares, whole = (site.itu.elevation_shares(orbits, limit) for limit in (12.5, 12))
    assert shares.elevation[0] == 12.75 and 0.4 < shares[0] / whole[0] < 0.6
    assert_allclose(shares[1:], whole[1:])
    assert "550 km above" in shares.range_loss.comment and "to 1200" in shares.range_loss.comment
    raised = site.itu.elevation_shares(orbits, 12, platform_altitude=[0, 50])
    assert_allclose(raised.sel(platform_altitude=0), whole)
    assert raised.slant_range.isel(elevation=-1).values == pytest.approx([550, 500], abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((550_000, 53), {}, "metres"),
        ((550, 200), {}, "inclination"),
        (([550, 600], 53), {}, "concat"),
        ((550, 53, 0), {}, "planes must be a whole number"),
        ((550, 53, 2, 1.5), {}, "per_plane must be a whole number"),
        ((550, 53, 6, 11), {"phasing": 30}, "not an angle"),
        ((550, 53, 6, 11), {"phasing": "a"}, "^phasing must be numbers"),
        ((550, 53), {"longitude": "a"}, "^longitude must be numbers"),
        ((550, 53), {"pattern": "rosette"}, "'delta' or 'star'"),
    ],
)
def test_a_bad_design_is_refused(arguments, keywords, message):
    with pytest.raises(ValueError, match=message):
        itugeo.walker(*arguments, **keywords)


def test_bad_orbits_are_refused():
    orbits = itugeo.walker(550, 53, 1, 3)
    for bad, message in [
        ("orbits.tle", "read_orbits"),
        (orbits.where(orbits.mean_anomaly > 0), "drop=True"),
        (orbits.isel(satellite=[]), "no satellite"),
        (orbits.assign(eccentricity=0.5), "perigee"),
    ]:
        with pytest.raises(ValueError, match=message):
            SITES.itu.elevation_shares(bad)
