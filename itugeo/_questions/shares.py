"""The share of the time that the highest satellite spends at each elevation (P.618-14 section 8).

The satellites are propagated once, to a fixed set of times. Unless some repeat their ground track
daily, the Earth in time turns every longitude to every state of the constellation. Then one ring
of places gives the shares for a whole latitude, from far fewer times than one place would need.
Where a track repeats over several laps, that takes longer than a month, and the user is warned.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from itugeo._budget.budget import Arrays
from itugeo._errors import InputError, warn
from itugeo._labels import link
from itugeo._labels.blocks import Blocks, Input
from itugeo._labels.call import Call, Values
from itugeo._physics.orbits import highest_satellite
from itugeo._physics.orbits import propagation as physics
from itugeo._questions.orbits import described, elements_of, fleet_during
from itugeo._questions.sky import FREE_SPACE, SEA_LEVEL, SITE, observers
from itugeo._record import LAYOUT, layout
from itugeo._units import Array, Range
from itugeo._vocabulary import attributes

# Counts of times are prime, so that they do not fall in step with the satellites of a plane.
_TIME_COUNTS = (127, 251, 509, 1021, 2039, 4093, 8191, 16381, 32749)
_POSITIONS = 2**19  # satellites times times, for a ring; one place gets eight times as many
_RING_SAMPLES, _WIDEST_RING = 2**22, 720  # times times places, and places, on one ring
# Rings are counted at multiples of these degrees and km, and interpolated between.
_LATITUDE_STEP, _ALTITUDE_STEP = 0.1, 5.0

# Element sets soon lose the spacing that operators keep, so they are followed for days only.
_RING_DAYS, _PLACE_DAYS, _DESIGN_DAYS = 4, 16, 3650
# Cover that varies with longitude by this part of its mean, over so many days, gets a warning.
_UNEVEN, _MONTH_DAYS = 0.25, 30
_LIMITS, _MOST_LIMITS = Range(0, 89, "elevation shares"), 1000


@dataclass
class _Sky:
    """The satellites at the sampled times. All blocks share it, so a ring is counted once."""

    positions: highest_satellite.Positions
    lower_edges: Array
    rings: dict[tuple[float, float], Array] = field(default_factory=dict)

    def __dask_tokenize__(self) -> object:
        return tokenize(self.positions, self.lower_edges)

    def ring(self, row: float, level: float) -> Array:
        """The shares at so many steps of latitude and of altitude."""
        if (row, level) not in self.rings:
            self.rings[row, level] = highest_satellite.shares_on_parallel(
                self.positions,
                self.lower_edges,
                lat=row * _LATITUDE_STEP,
                altitude=level * _ALTITUDE_STEP,
                ring=min(_RING_SAMPLES // len(self.positions), _WIDEST_RING),
            )
        return self.rings[row, level]


def _sample_days(elements: physics.Elements, repeating: NDArray[np.bool_]) -> Array:
    """Times that cover one lap of a typical satellite evenly, or one day if tracks repeat."""
    if repeating.all():
        period, span, most = physics.SIDEREAL_DAY, 1, min(_POSITIONS // repeating.size, 4093)
    elif repeating.any():
        period, span, most = physics.SIDEREAL_DAY, _PLACE_DAYS, 8 * _POSITIONS // repeating.size
    else:
        periods = np.sort(physics.nodal_period(elements))
        period, span, most = periods[periods.size // 2], _RING_DAYS, _POSITIONS // periods.size
    count = max((each for each in _TIME_COUNTS if each <= most), default=_TIME_COUNTS[0])
    fraction = (np.arange(count) + 0.5) / count
    if np.isfinite(elements.epoch).any():
        return np.nanmax(elements.epoch) + fraction * max(round(span / period), 1) * period
    # A design holds for years, in which its shells drift through each other.
    laps = np.random.default_rng(0).integers(round(_DESIGN_DAYS / period), size=count)
    return np.asarray((laps + fraction) * period, float)


def _warn_of_repeats(
    elements: physics.Elements, repeating: NDArray[np.bool_], minimum_elevation: float
) -> None:
    """Warn where the mean over longitudes is not what one place sees in a month.

    The longitudes of such a track turn on metres of altitude, so no design fixes them for long.
    """
    is_dated_by_place = repeating.any() and np.isfinite(elements.epoch).any()
    if repeating.all() or is_dated_by_place:
        return
    if physics.unevenness(elements.select(~repeating), minimum_elevation, _MONTH_DAYS) > _UNEVEN:
        warn(
            "the ground track of these orbits repeats, or nearly does, so for weeks on end some "
            "longitudes see a satellite far more than others. The shares are the mean over all "
            "longitudes. For one site and its dates, count the passes that look_angles or "
            "`itugeo passes` gives.",
        )


def _two_nodes(values: Array, step: float) -> list[tuple[Array, Array]]:
    """The multiples of `step` on each side of the values, with their weights."""
    steps = np.round(values / step, 6)
    below = np.floor(steps)
    return [(below, 1 - (steps - below)), (below + 1, steps - below)]


def _by_latitude(sky: _Sky, bins: NDArray[np.intp], lat: Array, lon: Array, alt: Array) -> Array:
    """The shares, as a view that repeats along longitude and so takes no memory there."""
    lat, alt = np.broadcast_arrays(lat, alt)
    if np.isnan(lon).any():
        lat, alt = np.broadcast_arrays(np.where(np.isnan(lon), np.nan, lat), alt)
    table = np.zeros((lat.size, sky.lower_edges.size))
    table[np.isnan(lat + alt).ravel()] = np.nan
    for row, row_weight in _two_nodes(lat.ravel(), _LATITUDE_STEP):
        for level, level_weight in _two_nodes(alt.ravel(), _ALTITUDE_STEP):
            weight = row_weight * level_weight
            if (used := weight > 0).any():
                nodes, which = np.unique([row[used], level[used]], axis=1, return_inverse=True)
                rings = np.array([sky.ring(*node) for node in nodes.T.tolist()])
                table[used] += weight[used, None] * rings[which.ravel()]
    shares = table[np.arange(lat.size).reshape(lat.shape), bins]
    return np.broadcast_to(shares, np.broadcast_shapes(shares.shape, lon.shape))


def _by_place(sky: _Sky, bins: NDArray[np.intp], lat: Array, lon: Array, alt: Array) -> Array:
    lat, lon, alt = np.broadcast_arrays(lat, lon, alt)
    table = highest_satellite.shares_at_places(
        sky.positions, sky.lower_edges, lat.ravel(), lon.ravel(), alt.ravel()
    )
    table[np.isnan(lat + lon + alt).ravel()] = np.nan
    return table[np.arange(lat.size).reshape(lat.shape), bins]


def _shares(sky: _Sky, by_place: bool, arrays: Arrays) -> dict[str, Array]:
    inputs = (arrays[name] for name in ("bins", *SITE))
    shares = (_by_place if by_place else _by_latitude)(sky, *inputs)
    if (lowest := arrays["minimum_elevation"]).size > 1:
        # Which satellite is the highest does not depend on the limit, so the lower bins just go.
        shares = shares * np.where(
            np.isnan(lowest), np.nan, sky.lower_edges[arrays["bins"]] >= lowest
        )
    return {"shares": shares}


def _edges(call: Call, given: Values | None) -> Array:
    """Those of the bins: each whole degree, and each place's own limit."""
    if given is not None and np.ndim(given) and not isinstance(given, xr.DataArray):  # type: ignore[arg-type]
        problem = "minimum_elevation must be one number, or a DataArray with one for each place"
        raise InputError(problem, argument="minimum_elevation")
    call.take("minimum_elevation", link.minimum_elevation(call, given), _LIMITS)
    limits = np.unique(call.inputs["minimum_elevation"].as_variable().values)
    limits = limits[~np.isnan(limits)]
    if not 0 < limits.size <= _MOST_LIMITS:
        problem = f"minimum_elevation must be a number, and have at most {_MOST_LIMITS} values."
        raise InputError(problem, "Round it." if limits.size else "", "minimum_elevation")
    return np.union1d(limits, np.arange(math.floor(limits[0]) + 1, 91))


def _range(orbit_altitude: float, arrays: Arrays) -> dict[str, Array]:
    distance = physics.range_on_sphere(orbit_altitude, arrays["elevation"], arrays["altitude"])
    loss = 20 * np.log10(distance / (orbit_altitude - arrays["altitude"]))
    return {"slant_range": distance, "range_loss": loss}


def _ranges(
    elements: physics.Elements, middles: xr.Variable, altitude: Input
) -> dict[str, xr.Variable]:
    """The range in each bin, and its loss against the zenith, for the typical satellite."""
    axis, eccentricity = physics.semi_major_axis(elements), elements.eccentricity
    means = np.sort(axis * (1 + eccentricity**2 / 2)) - physics.EQUATORIAL_RADIUS
    typical = float(means[means.size // 2])
    low = (axis * (1 - eccentricity)).min() - physics.EQUATORIAL_RADIUS
    high = (axis * (1 + eccentricity)).max() - physics.EQUATORIAL_RADIUS
    note = f"For a satellite {typical:.0f} km above a sphere."
    if high - low > 1:
        note += f" That is the median of orbits that reach from {low:.0f} to {high:.0f} km."
    blocks = Blocks({"elevation": Input(middles), "altitude": altitude})
    found = blocks.map(partial(_range, typical), ["slant_range", "range_loss"])
    found["slant_range"].attrs = {**attributes("slant_range"), "comment": note}
    long_name = "free-space loss above that at the zenith"
    found["range_loss"].attrs = {"long_name": long_name, "units": "dB", "comment": note}
    return found


def elevation_shares(
    ds: xr.Dataset,
    orbits: xr.Dataset,
    minimum_elevation: Values | None,
    platform_altitude: Values | None,
) -> xr.DataArray:
    """Percent of all time that the highest satellite is in each bin of elevation."""
    elements = elements_of(orbits)
    call, site = observers(ds, platform_altitude)
    edges = _edges(call, minimum_elevation)
    middles = xr.Variable("elevation", (edges[:-1] + edges[1:]) / 2)

    repeating = physics.daily_laps(elements) > 0
    _warn_of_repeats(elements, repeating, float(edges[0]))
    days = _sample_days(elements, repeating)
    fleet = fleet_during(orbits, days, "The shares leave out a satellite from then on.")
    positions = fleet.positions(np.arange(repeating.size), days).transpose(1, 0, 2)
    sky = _Sky(np.ascontiguousarray(positions, np.float32), edges[:-1])

    call.inputs |= {"bins": Input(xr.Variable("elevation", np.arange(middles.size))), **site}
    shares = call.blocks().map(partial(_shares, sky, bool(repeating.any())), ["shares"])

    note = "Percent of all time that the highest satellite is in the bin, in free space."
    design = described(orbits)
    result = call.result(
        shares, {"comment": f"{note} Orbits: {design}."}, {"shares": {"orbits": design}}
    )
    ranges = _ranges(elements, middles, call.inputs.get("platform_altitude", SEA_LEVEL))
    middles.attrs = {**attributes("elevation"), **FREE_SPACE}
    found = result["shares"].assign_coords({"elevation": middles} | ranges)
    scalars = [name for name, each in found.coords.items() if each.ndim == 0]
    return found.assign_attrs({LAYOUT: layout(found.sizes, scalars)})
