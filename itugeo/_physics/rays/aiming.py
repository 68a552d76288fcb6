"""The apparent elevation at which a ray must leave a station, from its other elevations.

Each function returns the outcome of every ray first, as those of `trace` do. An apparent elevation
of minus infinity marks a ray that cannot arrive. A `satellite` under `layers.TOP` is a platform in
the air, and one at infinity is not given.
"""

from __future__ import annotations

import numpy as np

from itugeo._physics.arrays import flat
from itugeo._physics.gas import layers
from itugeo._physics.gas.air import EARTH_RADIUS
from itugeo._physics.rays import ray_layers
from itugeo._physics.rays.ray_layers import DUCTED, GROUNDED, THROUGH, Integers
from itugeo._physics.rays.trace import Paths, Tracer
from itugeo._units import Array

# In degrees. The last step of the search leaves an error far smaller than the miss that it mends.
_CLOSE_MISS, _NARROWEST, _MOST_BENDING = 1e-4, 1e-6, 5.0
# The layers change in number from one elevation to the next, which makes small jumps in bending.
_LARGEST_JUMP = 5e-3


def _summary(tracer: Tracer, rays: Integers) -> Array:
    return np.hstack([batch.summary for batch in tracer.batches(ray_layers.MERGED, rays)])


def _straight_elevation(tracer: Tracer, rays: Integers) -> tuple[Array, Array]:
    """The outcomes, and the elevation of the straight line to each ray's upper end.

    A ray that is aimed too low to get there has minus infinity, and does not count as lost.
    """
    outcome, bending, arc, _, lower = _summary(tracer, rays)
    apparent, _, upper = tracer.ends[rays].T
    ratio, arc = (EARTH_RADIUS + lower) / (EARTH_RADIUS + upper), np.radians(arc)
    to_platform = np.degrees(np.arctan2(np.cos(arc) - ratio, np.sin(arc)))
    straight = np.where(np.isinf(upper), apparent - bending, to_platform)
    too_low = (outcome == DUCTED) | (outcome == GROUNDED)
    return np.where(too_low, THROUGH, outcome), np.where(too_low, -np.inf, straight)


def from_free_space(paths: Paths, satellite: Array) -> list[Array]:
    """The apparent elevation which, less the traced bending, is `paths.elevation`.

    For a platform it is the one whose ray ends on the straight line at that elevation. The search
    is by secants, and by halving wherever a secant fails.
    """
    paths = paths._replace(upper_altitude=np.where(satellite >= layers.TOP, np.inf, satellite))
    tracer = Tracer(paths, paths.shape)
    found, outcomes = np.full((2, len(tracer.ends)), np.nan)
    rays = np.arange(found.size)
    wanted = tracer.ends[:, 0].copy()
    low, high = np.maximum(wanted - 1, -90), np.minimum(wanted + _MOST_BENDING, 90)
    angle, last_angle, last_miss = wanted, found.copy(), found.copy()
    while rays.size:
        tracer.ends[rays, 0] = angle
        outcomes[rays], straight = _straight_elevation(tracer, rays)
        miss = straight - wanted
        low, high = np.where(miss < 0, angle, low), np.where(miss < 0, high, angle)
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = (miss - last_miss) / (angle - last_angle)
            step = angle - miss / np.where(np.isfinite(slope) & (slope > 0), slope, 1.0)
        hit, cornered = abs(miss) < _CLOSE_MISS, high - low < _NARROWEST
        found[rays[cornered]] = np.where(abs(miss) < _LARGEST_JUMP, angle, -np.inf)[cornered]
        found[rays[hit]] = np.minimum(step[hit], 90)
        gaining = ~(abs(miss) > 0.5 * abs(last_miss))
        step = np.where(gaining & (low < step) & (step < high), step, (low + high) / 2)
        going = ~(hit | cornered | np.isnan(miss))
        rays, wanted, low, high = rays[going], wanted[going], low[going], high[going]
        angle, last_angle, last_miss = step[going], angle[going], miss[going]
    return [outcomes.reshape(paths.shape), found.reshape(paths.shape)]


def _radius_ratio(paths: Paths, satellite: Array) -> tuple[Array, Array]:
    """The outcomes, and r_e n_e / (r_s n_s) of P.676-13 Annex 1, section 2.2.3."""
    upright = paths._replace(
        elevation=np.array(90.0), upper_altitude=satellite.clip(max=layers.TOP)
    )
    shape = upright.shape
    tracer, target = Tracer(upright, shape), flat(satellite, shape)
    summary = _summary(tracer, np.arange(target.size))
    station = summary[ray_layers.START]
    below = tracer.air_at(station)[ray_layers.INDEX]
    above = tracer.air_at(target.clip(max=layers.TOP))[ray_layers.INDEX]
    above[target >= layers.TOP] = 1.0
    ratio = (EARTH_RADIUS + station) * below / ((EARTH_RADIUS + target) * above)
    return summary[ray_layers.OUTCOME].reshape(shape), ratio.reshape(shape)


def seen_from_space(paths: Paths, satellite: Array) -> list[Array]:
    """Eq. 21a: the elevation of the ray at the satellite."""
    outcomes, ratio = _radius_ratio(paths, satellite)
    cosine = ratio * np.cos(
        np.radians(np.where(np.isinf(paths.elevation), np.nan, paths.elevation))
    )
    return [outcomes, -np.degrees(np.arccos(np.where(cosine > 1, np.nan, cosine)))]


def from_space(paths: Paths, satellite: Array) -> list[Array]:
    """Eq. 21b: the apparent elevation, from `paths.elevation` at the satellite."""
    outcomes, ratio = _radius_ratio(paths, satellite)
    cosine = np.cos(np.radians(paths.elevation)) / ratio
    apparent = np.degrees(np.arccos(np.minimum(cosine, 1)))
    return [outcomes, np.where(cosine > 1 + 1e-12, -np.inf, apparent)]
