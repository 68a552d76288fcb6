"""How often the highest satellite is in each bin of elevation.

With u the vertical at a place p, a satellite at s has sin(elevation) = (s - p) . u / |s - p|.
The kernels take the greatest over the satellites at each time, and count it into bins. They compare
the square of the sine, which keeps the order above the horizon and needs no root.

`positions` has the shape (times, satellites, 3), with NaN for a satellite that is not flying.
`edges` are the squared sines of the bins' lower edges.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from itugeo._physics.compiled import helper, kernel
from itugeo._physics.orbits.propagation import place_in_meridian
from itugeo._units import Array

Positions = NDArray[np.float32]

_GOLDEN = (math.sqrt(5) - 1) / 2


def _squared_sines(degrees: Array) -> Array:
    return np.sin(np.radians(degrees)) ** 2


@helper
def _bin_of(value: float, edges: Array, guess: int) -> int:
    """The bin of a value that is above the first edge. It is mostly the last one's, or close."""
    while guess + 1 < edges.size and value >= edges[guess + 1]:
        guess += 1
    while value < edges[guess]:
        guess -= 1
    return guess


@kernel
def _count_at_places(positions: Positions, edges: Array, places: Array, verticals: Array) -> Array:
    counts = np.zeros((places.shape[0], edges.size))
    for place in range(places.shape[0]):
        px, py, pz = places[place, 0], places[place, 1], places[place, 2]
        ux, uy, uz = verticals[place, 0], verticals[place, 1], verticals[place, 2]
        found = 0
        for time in range(positions.shape[0]):
            best = edges[0]
            for satellite in range(positions.shape[1]):
                x = positions[time, satellite, 0] - px
                y = positions[time, satellite, 1] - py
                z = positions[time, satellite, 2] - pz
                up = x * ux + y * uy + z * uz
                if up > 0:
                    best = max(best, up * up / (x * x + y * y + z * z))
            if best > edges[0]:
                found = _bin_of(best, edges, found)
                counts[place, found] += 1
    return counts


def shares_at_places(
    positions: Positions, lower_edges: Array, lat: Array, lon: Array, altitude: Array
) -> Array:
    """Percent of the times in each bin, with the shape (places, bins)."""
    lat, lon = np.radians(lat), np.radians(lon)
    from_axis, from_equator = place_in_meridian(lat, altitude)
    places = np.stack([from_axis * np.cos(lon), from_axis * np.sin(lon), from_equator], axis=-1)
    verticals = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)
    counts = _count_at_places(positions, _squared_sines(lower_edges), places, verticals)
    return counts * (100 / positions.shape[0])


@helper
def _raise_best(
    best: Array, cosines: Array, sines: Array, x: float, y: float, terms: tuple[float, ...]
) -> None:
    """Keep the higher satellite at each longitude. The loop has no branch, so it vectorises."""
    cos_lat, up_offset, twice_from_axis, range_offset = terms
    for index in range(best.size):
        outward = x * cosines[index] + y * sines[index]
        up = outward * cos_lat + up_offset
        value = up * abs(up) / (range_offset - twice_from_axis * outward)
        best[index] = value if value > best[index] else best[index]


@kernel
def _count_on_parallel(
    positions: Positions, edges: Array, lat: float, from_axis: float, from_equator: float, ring: int
) -> Array:
    # The ring of places is held twice over, so that every satellite's arc is one slice of it.
    step = 2 * math.pi / ring
    cosines, sines = np.cos(step * np.arange(2 * ring)), np.sin(step * np.arange(2 * ring))
    best = np.zeros(2 * ring)
    counts = np.zeros(edges.size)
    cos_lat, sin_lat = math.cos(lat), math.sin(lat)
    floor = from_axis * cos_lat + from_equator * sin_lat
    squared_radius = from_axis**2 + from_equator**2
    lowest_sine = math.sqrt(edges[0])
    for time in range(positions.shape[0]):
        # Turning the sky by a new part of a step each time fills the gaps between the places.
        turn = step * (time * _GOLDEN % 1)
        cos_turn, sin_turn = math.cos(turn), math.sin(turn)
        seen = False
        for satellite in range(positions.shape[1]):
            x0, y0 = np.float64(positions[time, satellite, 0]), positions[time, satellite, 1]
            x, y = x0 * cos_turn - y0 * sin_turn, x0 * sin_turn + y0 * cos_turn
            z = np.float64(positions[time, satellite, 2])
            reach = math.sqrt(x * x + y * y)
            up_offset = z * sin_lat - floor
            range_offset = x * x + y * y + z * z + squared_radius - 2 * from_equator * z
            # To be in view it must stand this far above the horizon, even at its least range.
            needed = lowest_sine * math.sqrt(range_offset - 2 * from_axis * reach)
            if not reach * cos_lat + up_offset > needed:
                continue
            seen = True
            half_arc = math.acos(max((needed - up_offset) / (reach * cos_lat), -1.0))
            first = math.floor((math.atan2(y, x) - half_arc) / step) % ring
            last = first + min(int(2 * half_arc / step) + 2, ring)
            terms = cos_lat, up_offset, 2 * from_axis, range_offset
            _raise_best(best[first:last], cosines[first:last], sines[first:last], x, y, terms)
        if seen:
            found = 0
            for index in range(ring):
                value = max(best[index], best[index + ring])
                if value > edges[0]:
                    found = _bin_of(value, edges, found)
                    counts[found] += 1
            best[:] = 0
    return counts


def shares_on_parallel(
    positions: Positions, lower_edges: Array, lat: float, altitude: float, ring: int
) -> Array:
    """Percent of the time in each bin, over a ring of so many places at one latitude.

    Each satellite is tried only along the arc of the ring that may see it.
    """
    angle = math.radians(lat)
    from_axis, from_equator = map(float, place_in_meridian(np.array(angle), np.array(altitude)))
    edges = _squared_sines(lower_edges)
    counts = _count_on_parallel(positions, edges, angle, from_axis, from_equator, ring)
    return counts * (100 / (positions.shape[0] * ring))
