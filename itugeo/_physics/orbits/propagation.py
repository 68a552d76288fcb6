"""Where satellites are, and how they look from a place.

Times are days of UTC since 2000-01-01 12:00. Positions are km from the Earth's centre, on axes
that turn with it. UTC stands in for UT1 and polar motion is left out, which moves a low satellite
by under 0.5 km.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sgp4.api import WGS72, Satrec, SatrecArray

from itugeo._units import Array

EQUATORIAL_RADIUS = 6378.137  # km, WGS84
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_GRAVITY = 398600.4418 * 86400**2  # km3 per day squared
_J2 = 1.08262668e-3
_EARTH_RATE = 360.98564736629  # degrees a day
SIDEREAL_DAY = 360 / _EARTH_RATE

_JULIAN_DATE = 2451545.0  # of our day 0
_SGP4_DAYS = 18263.5  # from the day 0 of SGP4, 1949-12-31, to ours
_MOST_DRIFT = 1.0  # degrees of longitude a day, for a ground track that counts as fixed
_LONGEST_REPEAT = 16  # laps of the Earth: the tracks of a longer cycle lie too close to matter
LOWEST_ALTITUDE = 90.0  # km: a satellite below this is coming down


class Elements(NamedTuple):
    """Mean elements, one item a satellite, in degrees and revolutions a day.

    A satellite with an epoch follows SGP4. One whose epoch is NaN is a design: it keeps its
    orbit for ever, turned only by the Earth's flattening, and its angles are those of day 0.
    """

    epoch: Array
    mean_motion: Array
    eccentricity: Array
    inclination: Array
    ascending_node: Array
    argument_of_perigee: Array
    mean_anomaly: Array
    bstar: Array

    def select(self, which: NDArray[np.intp] | NDArray[np.bool_]) -> Elements:
        return Elements(*(values[which] for values in self))


def mean_motion_at(altitude: float) -> float:
    """Revolutions a day of a circular orbit this far above the equator, by Kepler's third law."""
    return float(np.sqrt(_GRAVITY / (EQUATORIAL_RADIUS + altitude) ** 3) / (2 * np.pi))


def semi_major_axis(elements: Elements) -> Array:
    return np.cbrt(_GRAVITY / (2 * np.pi * elements.mean_motion) ** 2)


def sidereal_angle(days: Array | float) -> Array:
    """Greenwich mean sidereal time in degrees (IAU 1982), which SGP4's axes are defined by."""
    return np.asarray(280.46061837 + _EARTH_RATE * days + 0.000387933 * (days / 36525) ** 2) % 360


def _secular_rates(elements: Elements) -> tuple[Array, Array, Array]:
    """Degrees a day of the node, the perigee and the mean anomaly, to first order in J2."""
    motion, roundness = 360 * elements.mean_motion, 1 - elements.eccentricity**2
    cosine = np.cos(np.radians(elements.inclination))
    pull = 0.75 * motion * _J2 * (EQUATORIAL_RADIUS / (semi_major_axis(elements) * roundness)) ** 2
    # The mean motion of an element set already includes the flattening's part.
    faster = np.where(np.isnan(elements.epoch), np.sqrt(roundness) * (3 * cosine**2 - 1), 0)
    return -2 * pull * cosine, pull * (5 * cosine**2 - 1), motion + pull * faster


def nodal_period(elements: Elements) -> Array:
    """Days from one northward crossing of the equator to the next."""
    _, perigee, anomaly = _secular_rates(elements)
    return 360 / (perigee + anomaly)


def daily_laps(elements: Elements) -> Array:
    """1 or 2 for a satellite that repeats its ground track every day in so many laps, or else 0.

    Those are geosynchronous, Molniya and GPS orbits. A circular design of two laps is not counted,
    because nothing says over which longitudes it is meant to fly.
    """
    node, perigee, anomaly = _secular_rates(elements)
    laps = np.clip(np.round((perigee + anomaly) / (_EARTH_RATE - node)), 1, 2)
    drift = (perigee + anomaly) / laps - (_EARTH_RATE - node)
    unplaced = (laps == 2) & np.isnan(elements.epoch) & (elements.eccentricity == 0)
    return np.where((np.abs(drift) <= _MOST_DRIFT) & ~unplaced, laps, 0)


def unevenness(elements: Elements, minimum_elevation: float, days: float) -> float:
    """Roughly how far the cover in so many days varies with longitude, as a part of its mean.

    A satellite that flies about m laps in k days keeps to m tracks, which put a wave of order m on
    the cover along a parallel. The wave is weakened as the tracks drift, as the footprint spans
    several of them, and as other satellites fly between them.
    """
    node_rate, perigee_rate, anomaly_rate = _secular_rates(elements)
    along_rate, west_rate = perigee_rate + anomaly_rate, _EARTH_RATE - node_rate
    epoch = np.nan_to_num(elements.epoch)
    age = epoch.max() + days / 2 - epoch
    along = elements.argument_of_perigee + elements.mean_anomaly + along_rate * age
    node = elements.ascending_node - sidereal_angle(epoch) - west_rate * age

    lowest, tilt = np.radians(minimum_elevation), np.radians(elements.inclination)
    footprint = np.arccos(EQUATORIAL_RADIUS / semi_major_axis(elements) * np.cos(lowest)) - lowest
    weight = footprint**2 / (footprint**2).sum()
    # In a crowd, a satellite is the highest over no more than its own part of the globe.
    radius = np.minimum(footprint, 2 / np.sqrt(footprint.size))

    amplitudes = []
    for cycle in range(1, _LONGEST_REPEAT + 1):
        laps = np.maximum(np.round(cycle * along_rate / west_rate), 1)
        steadiness = np.sinc((cycle * along_rate - laps * west_rate) * days / 360)
        northward = (cycle - laps * np.cos(tilt)) / np.maximum(np.sin(tilt), 1e-6)
        # The envelope of a disc's Fourier transform, at the wave number across the tracks.
        sharpness = np.minimum(1.6 / (np.hypot(laps, northward) * radius) ** 1.5, 1)
        phase = np.exp(1j * np.radians(cycle * along + laps * node))
        waves = np.zeros(int(laps.max()) + 1, complex)
        np.add.at(waves, laps.astype(int), weight * steadiness * sharpness * phase)
        amplitudes.append(2 * np.abs(waves).sum())
    return float(np.linalg.norm(amplitudes))


def _eccentric_anomaly(mean_anomaly: Array, eccentricity: Array) -> Array:
    """Kepler's equation by Newton's method, in radians. From pi it always converges."""
    if not eccentricity.any():
        return mean_anomaly
    anomaly = np.full_like(mean_anomaly, np.pi)
    for _ in range(15):
        excess = anomaly - eccentricity * np.sin(anomaly) - mean_anomaly
        anomaly -= excess / (1 - eccentricity * np.cos(anomaly))
    return anomaly


def _by_design(elements: Elements, days: Array) -> Array:
    """Positions on the axes of the stars. A track that nearly repeats daily is held in place."""
    each = Elements(*(values[:, None] for values in elements))
    node_rate, perigee_rate, anomaly_rate = _secular_rates(each)
    laps = daily_laps(each)
    anomaly_rate = np.where(laps > 0, laps * (_EARTH_RATE - node_rate) - perigee_rate, anomaly_rate)
    node = np.radians(each.ascending_node + node_rate * days)
    perigee = np.radians(each.argument_of_perigee + perigee_rate * days)
    mean_anomaly = np.radians((each.mean_anomaly + anomaly_rate * days) % 360)
    anomaly = _eccentric_anomaly(mean_anomaly, each.eccentricity)
    # In the plane of the orbit, as complex numbers whose real axis points to the node.
    minor = np.sqrt(1 - each.eccentricity**2)
    in_plane = np.cos(anomaly) - each.eccentricity + 1j * minor * np.sin(anomaly)
    in_plane *= semi_major_axis(each) * np.exp(1j * perigee)
    tilt = np.radians(each.inclination)
    flat = (in_plane.real + 1j * in_plane.imag * np.cos(tilt)) * np.exp(1j * node)
    return np.stack([flat.real, flat.imag, in_plane.imag * np.sin(tilt)], axis=-1)


def _records(elements: Elements) -> list[Satrec]:
    records = []
    for epoch, motion, eccentricity, *angles, bstar in zip(*elements, strict=True):
        inclination, node, perigee, anomaly = np.radians(angles)
        per_minute = motion * 2 * np.pi / 1440
        orbit = eccentricity, perigee, inclination, anomaly, per_minute, node
        records.append(Satrec())
        # SGP4 uses neither the satellite's number nor the derivatives of its mean motion.
        records[-1].sgp4init(WGS72, "i", 0, epoch + _SGP4_DAYS, bstar, 0.0, 0.0, *orbit)
    return records


def _by_sgp4(elements: Elements, days: Array) -> Array:
    """Positions on the axes of the stars (TEME), and NaN where SGP4 gives up."""
    known = np.isfinite(days)
    fleet = SatrecArray(_records(elements))
    errors, found, _ = fleet.sgp4(np.full(known.sum(), _JULIAN_DATE), days[known])
    inertial = np.full((elements.epoch.size, days.size, 3), np.nan)
    inertial[:, known] = np.where(errors[..., None] == 0, found, np.nan)
    return inertial


def positions(elements: Elements, days: Array) -> Array:
    """x, y and z of every satellite at every time, with the shape (satellites, times, 3)."""
    designed = np.isnan(elements.epoch)
    found = np.empty((designed.size, days.size, 3))
    for which, propagate in ((designed, _by_design), (~designed, _by_sgp4)):
        if which.any():
            found[which] = propagate(elements.select(which), days)
    turned = (found[..., 0] + 1j * found[..., 1]) * np.exp(-1j * np.radians(sidereal_angle(days)))
    found[..., 0], found[..., 1] = turned.real, turned.imag
    return found


def lifetimes(elements: Elements, first: float, last: float) -> tuple[Array, Array]:
    """The days between which each satellite flies, as far as they lie from `first` to `last`.

    Long after a satellite has come down, SGP4 may put it back in the sky and report no error. So
    it is followed out from its epoch, in steps that grow by 5 %, until it first fails.
    """
    bounds = np.full((2, elements.epoch.size), [[-np.inf], [np.inf]])
    ages = np.concatenate([[0], 0.01 * 1.05 ** np.arange(340)])
    tracked = np.flatnonzero(np.isfinite(elements.epoch))
    for index, record in zip(tracked, _records(elements.select(tracked)), strict=True):
        epoch = elements.epoch[index]
        for side, (sign, age) in enumerate(((-1, epoch - first), (1, last - epoch))):
            days = epoch + sign * ages[: np.searchsorted(ages, age) + 1]
            errors, found, _ = record.sgp4_array(np.full(days.size, _JULIAN_DATE), days)
            altitude = np.linalg.norm(found, axis=-1) - EQUATORIAL_RADIUS
            flying = (errors == 0) & (altitude > LOWEST_ALTITUDE)
            if not flying.all():
                failure = int(np.argmin(flying))
                bounds[side, index] = days[failure - 1] if failure else -sign * np.inf
    return bounds[0], bounds[1]


def place_in_meridian(lat: Array, altitude: Array) -> tuple[Array, Array]:
    """Km from the Earth's axis and from the plane of the equator, on WGS84. `lat` is in radians."""
    normal = EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    polar = normal * (1 - _ECCENTRICITY_SQUARED)
    return (normal + altitude) * np.cos(lat), (polar + altitude) * np.sin(lat)


def look_angles(
    x: Array, y: Array, z: Array, lat: Array, lon: Array, altitude: Array
) -> tuple[Array, Array, Array]:
    """The free-space elevation, the azimuth and the range of a position, from a geodetic one."""
    lat, lon = np.radians(lat), np.radians(lon)
    from_axis, from_equator = place_in_meridian(lat, altitude)
    outward, upward = x * np.cos(lon) + y * np.sin(lon) - from_axis, z - from_equator
    east = y * np.cos(lon) - x * np.sin(lon)
    north = upward * np.cos(lat) - outward * np.sin(lat)
    up = outward * np.cos(lat) + upward * np.sin(lat)
    level = np.hypot(east, north)
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    return np.degrees(np.arctan2(up, level)), azimuth, np.hypot(level, up)


def range_on_sphere(orbit_altitude: float, elevation: Array, altitude: Array) -> Array:
    """Km to a satellite at this elevation, on the sphere of the ITU's example for P.618."""
    radius, angle = EQUATORIAL_RADIUS + altitude, np.radians(elevation)
    reach = (EQUATORIAL_RADIUS + orbit_altitude) ** 2 - (radius * np.cos(angle)) ** 2
    return np.sqrt(reach) - radius * np.sin(angle)
