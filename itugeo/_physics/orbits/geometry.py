"""Angles of elevation, in degrees, at altitudes in km."""

from __future__ import annotations

from typing import Any

import numpy as np

_EQUATOR, _FLATTENING = 6378.137, 1 / 298.257223563  # WGS84
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
GEOSTATIONARY_ALTITUDE = 42164.17 - _EQUATOR


def _meridian(lat: Any, altitude: Any) -> tuple[Any, Any]:
    """Distance from the Earth's axis and from the plane of the equator. `lat` is in radians."""
    normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    polar = normal * (1 - _ECCENTRICITY_SQUARED)
    return (normal + altitude) * np.cos(lat), (polar + altitude) * np.sin(lat)


def elevation_to(
    lat: Any, lon: Any, altitude: Any, target_lat: Any, target_lon: Any, target_altitude: Any
) -> Any:
    """The free-space elevation of a target, both ends being geodetic positions on WGS84."""
    lat, turn = np.radians(lat), np.radians(target_lon - lon)
    radius, z = _meridian(lat, 0.0)
    target_radius, target_z = _meridian(np.radians(target_lat), target_altitude)
    outward, upward = target_radius * np.cos(turn) - radius, target_z - z
    up = outward * np.cos(lat) + upward * np.sin(lat) - altitude
    north, east = upward * np.cos(lat) - outward * np.sin(lat), target_radius * np.sin(turn)
    return np.degrees(np.arctan2(up, np.sqrt(north * north + east * east)))


def apparent_elevation(x: Any, altitude: Any) -> Any:
    """From free-space elevation x (P.834). NaN for a target that is below the radio horizon."""
    h = altitude
    first = 0.1815 + 0.06272 * x + 0.01380 * x**2
    divisor = 1.728 + 0.5411 * x + 0.03723 * x**2 + h * first + h**2 * (0.01727 + 0.008288 * x)
    # The fit has poles some degrees under the horizon, where no ray arrives in any case.
    return np.minimum(x + 1 / np.where(x < -2.5, np.nan, divisor), 90.0)
