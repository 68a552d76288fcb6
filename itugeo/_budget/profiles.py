"""Vertical profiles on bare arrays: check each column, continue low tops, and trace rays."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from itugeo._errors import Wording, joined, phrase, setting, warn
from itugeo._physics import p840
from itugeo._physics.gas import air
from itugeo._physics.rays import aiming, column_faults, ray_layers, trace
from itugeo._units import Array

NOT_GIVEN = np.array(math.inf)
ZENITH = np.array(90.0)
REACH = 1.0  # how far under a profile's ground a ray may start, km
AT_LOWER_END = (
    *("altitude", "index", "pressure", "temperature", "vapour_density"),
    *("vapour_content", "liquid_content"),
)
# The levels added above a low top, as shares of the way to the tropopause in log pressure. The
# first is just above the top, so that a cloud ends there.
_SHARES = np.array([0.001, 0.25, 0.5, 0.75, 1.0])

_FAULTS = {
    column_faults.EMPTY: (
        "the result is NaN where fewer than two levels have values, as the weather is empty at "
        "some times or places"
    ),
    column_faults.FEW_LEVELS: (
        "the result is NaN where fewer than two levels with temperature, pressure and height are "
        "above the ground: higher levels are needed there"
    ),
    column_faults.NO_HUMIDITY: "the result is NaN where no level above the ground has humidity",
    column_faults.HEIGHTS_MISFIT: joined(
        "the heights of a profile disagree with its pressures and temperatures, so its loss is "
        "doubtful. They must be above sea level.",
        Wording(
            "Drop them from the Dataset to use hydrostatic heights.",
            "In a file without heights, hydrostatic ones are used.",
        ),
    ),
    column_faults.GROUND_MISFIT: (
        f"the ground's altitude is more than {column_faults.MOST_GROUND_MISFIT:g} km lower than "
        "the surface pressure implies, and the air between the two is extrapolated. Check its unit."
    ),
    column_faults.LOW_TOP: (
        "the top of a profile is too low to hold its water vapour, so much of the loss is a guess: "
        "above the top, vapour is taken to fall off with a scale height of 2 km"
    ),
    column_faults.SPARSE_HUMIDITY: (
        "a profile has humidity on too few levels, so much of its water vapour loss is a guess"
    ),
}
_LOWER, _UPPER = setting("lower_altitude"), setting("upper_altitude")
_REASONS = {
    ray_layers.DUCTED: "the ray is trapped in a duct (raise the elevation)",
    ray_layers.GROUNDED: phrase("the ray meets the ground (raise the elevation or {})", _LOWER),
    ray_layers.BURIED: joined(_LOWER, f"is more than {REACH:g} km under the profile's ground"),
    ray_layers.TOO_LOW: joined(_UPPER, "is not above the lower end of the path"),
    ray_layers.UNSOUNDED: (
        f"the lowest level is more than {ray_layers.MOST_UNSOUNDED:g} km above the ground"
    ),
    ray_layers.MISSED: "no apparent elevation at the station matches the elevation given",
}


class Profile(NamedTuple):
    """Columns of air in our units, with the levels along the last axis. Gaps are NaN."""

    ground: Array  # this and the next are infinite if they are not given
    surface_pressure: Array
    altitude: Array
    pressure: Array
    temperature: Array
    vapour_density: Array
    liquid_density: Array
    heights: bool  # whether `altitude` counts; if not, heights are hydrostatic

    def paths(
        self,
        elevation: Array = ZENITH,
        lower: Array = NOT_GIVEN,
        upper: Array = NOT_GIVEN,
        reach: float = REACH,
    ) -> trace.Paths:
        """Rays through these columns, by default straight up from the ground to space."""
        return trace.Paths(elevation, lower, upper, *self, reach)


def _rows(values: Array, shape: tuple[int, ...]) -> Array:
    """[column, level] in one layout, so that the kernel is compiled once."""
    levels = values.shape[-1]
    if values.size > levels:
        values = np.broadcast_to(values, (*shape, levels))
    return np.require(values, float, ["C", "W"]).reshape(-1, levels)


def checked(profile: Profile) -> Profile:
    """Warn of columns that are doubtful. One that cannot be used gets a ground of NaN."""
    levels = profile.altitude, profile.pressure, profile.temperature, profile.vapour_density
    surface = profile.ground, profile.surface_pressure
    shapes = (each.shape[:-1] for each in levels)
    shape = np.broadcast_shapes(*map(np.shape, surface), *shapes)
    ground, bottom = (np.full(shape, each, float).ravel() for each in surface)
    z, p, t, vapour = (_rows(each, shape) for each in levels)
    faults = column_faults.faults(ground, bottom, z, p, t, vapour, profile.heights)
    for fault, words in _FAULTS.items():
        if faults & fault:
            warn(words)
    return profile._replace(ground=ground.reshape(shape))


def _followed_by(levels: Array, added: Array) -> Array:
    columns = np.broadcast_shapes(levels.shape[:-1], added.shape[:-1])
    parts = [np.broadcast_to(each, (*columns, each.shape[-1])) for each in (levels, added)]
    return np.concatenate(parts, axis=-1)


def continued(profile: Profile) -> Profile:
    """Continue the columns that end low up to the tropopause, from their own temperature.

    Above a profile the standard atmosphere takes over. Just above a tropical ascent that ends at
    3 km, that is 17 K too cold, and would add 6 % to the loss by oxygen. New levels have no water.
    """
    reaches_high = (profile.pressure > 0) & (profile.pressure <= column_faults.LOWEST_GOOD_TOP)
    is_low = np.asarray(~reaches_high.any(axis=-1))
    if not is_low.any():
        return profile
    state = np.broadcast_arrays(profile.altitude, profile.pressure, profile.temperature)
    measured = (state[1] > 0) & (state[2] > 0)
    is_low = np.asarray(is_low & measured.any(axis=-1))
    if not is_low.any():
        return profile
    top = np.where(measured, state[1], np.inf).argmin(axis=-1)[..., None]
    z, p, t = (np.take_along_axis(each, top, -1) for each in state)
    p = np.where(is_low[..., None], p, np.nan)

    thinning = _SHARES * np.log(p / air.TROPOPAUSE_PRESSURE)
    cooled = t * np.exp(-thinning * air.LAPSE_RATE / air.HYDROSTATIC)
    cooled = np.maximum(cooled, np.minimum(t, air.TROPOPAUSE_TEMPERATURE))
    rise = (t + cooled) / 2 / air.HYDROSTATIC * thinning
    heights, gaps = air.altitude_from_height(air.geopotential_height(z) + rise), _SHARES * np.nan
    return profile._replace(
        altitude=_followed_by(profile.altitude, heights),
        pressure=_followed_by(profile.pressure, p / np.exp(thinning)),
        temperature=_followed_by(profile.temperature, cooled),
        vapour_density=_followed_by(profile.vapour_density, gaps),
        liquid_density=_followed_by(profile.liquid_density, gaps),
    )


def traced(
    function: Callable[..., list[Array]], paths: trace.Paths, *others: object
) -> list[Array]:
    """The quantities of a function of `trace` or `aiming`, with a warning of why rays are lost."""
    outcomes, *results = function(paths, *others)
    for outcome in np.unique(outcomes[outcomes > ray_layers.NO_DATA]):
        warn(joined("the result is NaN where", _REASONS[int(outcome)]))
    return results


def at_lower_end(paths: trace.Paths) -> dict[str, Array]:
    """What a station at the start of upright rays would measure, and the water above it."""
    return dict(zip(AT_LOWER_END, traced(trace.lower_end, paths), strict=True))


def surface_of(profile: Profile) -> dict[str, Array]:
    return at_lower_end(profile.paths())


def loss_along(
    paths: trace.Paths, frequency: Array, gas: bool, water: p840.Water | None
) -> dict[str, Array]:
    """Loss by the gases if `gas`, and by cloud if there is a model of `water`."""
    names = ["oxygen", "water_vapour"] if gas else []
    if water is not None:
        names.append("cloud")
    return dict(zip(names, traced(trace.loss, paths, frequency, gas, water), strict=True))


def loss_to_space(
    profile: Profile,
    frequency: Array,
    elevation: Array,
    lower: Array,
    *,
    free_space: bool,
    gas: bool = False,
    water: p840.Water | None = None,
) -> dict[str, Array]:
    """`loss_along` a ray from `lower`. With `free_space`, `elevation` is the straight line's."""
    paths = profile.paths(elevation, lower)
    if free_space:
        (apparent,) = traced(aiming.from_free_space, paths, NOT_GIVEN)
        paths = paths._replace(elevation=apparent)
    return loss_along(paths, frequency, gas, water)
