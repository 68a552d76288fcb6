"""Trace rays through profiles, over named dimensions: one stage for each group of quantities."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from itugeo._errors import ItugeoWarning, joined, phrase, setting
from itugeo._labelled.broadcast import apply_several, is_lazy, sizes_of, together
from itugeo._physics import p840
from itugeo._physics.rays import ray_layers, trace
from itugeo._units import Array

# The vertical dimension, under a name of its own so that an argument may vary along the user's.
LEVEL = "itugeo_level"
NOT_GIVEN = xr.Variable((), math.inf)
ZENITH = xr.Variable((), 90.0)

REACH = 1.0  # how far under a profile's ground a ray may start, km
_WEIGHT = 16  # makes blocks of about 8000 columns
_MOST_COLUMNS = 2**15  # in a chunk of the user's; larger ones are split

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
_LOCK = threading.Lock()
_AT_LOWER_END = (
    "altitude",
    "index",
    "pressure",
    "temperature",
    "vapour_density",
    "vapour_content",
    "liquid_content",
)

# A function of `trace` or of `aiming`: from `trace.Paths` and more, to outcomes and quantities.
Sums = Callable[..., list[Array]]


class Profile(NamedTuple):
    """Profiles in our units."""

    air: tuple[xr.Variable, ...]  # as in `trace.Paths`, from surface altitude to liquid density
    heights: bool
    liquid: bool
    gridded: bool
    editions: list[str]  # P.1511, if the ground comes from it
    surface_temperature: xr.Variable | None


class _LostRayWarning:
    """Says why rays are NaN: once for a call, however many blocks and stages find out."""

    def __init__(self) -> None:
        self._told: set[int] = set()

    def __dask_tokenize__(self) -> str:
        return "lost rays"

    def __call__(self, outcomes: Array) -> None:
        found = {int(code) for code in np.unique(outcomes[outcomes > ray_layers.NO_DATA])}
        with _LOCK:
            new = sorted(found - self._told)
            if new:
                why = joined(*(_REASONS[code] for code in new), between=", or where ")
                warnings.warn(ItugeoWarning(joined("the result is NaN where", why)), stacklevel=2)
                self._told.update(new)


def _trace(
    function: Sums, heights: bool, reach: float, warn: _LostRayWarning | None, *arrays: Array
) -> list[Array]:
    """Run `function` on one block. `arrays` are those of `trace.Paths`, then its other inputs."""
    count = trace.Paths._fields.index("heights")
    paths = trace.Paths._make((*arrays[:count], heights, reach))
    outcomes, *results = function(paths, *arrays[count:])
    if warn is not None:
        warn(outcomes)
    return results


def _dividing(chunks: tuple[int, ...], most: int) -> int | None:
    """A length near `most` that cuts at every edge of `chunks`, if there is one."""
    lengths = range(most, most // 2, -1)
    return next((n for n in lengths if all(chunk % n == 0 for chunk in chunks[:-1])), None)


def _in_smaller_chunks(variable: xr.Variable) -> xr.Variable:
    """A file's own chunk may be a whole globe, which would keep one thread busy and fill memory.

    The new chunks are equal, as Zarr needs them. One that straddled two old ones would make workers
    hold both, so a dimension that does not divide is left to the next, unless it is the last.
    """
    if not is_lazy(variable):
        return variable
    chunks = {dim: own for dim, own in variable.chunksizes.items() if dim != LEVEL}
    for dim, own in chunks.items():
        others = math.prod(max(each) for key, each in chunks.items() if key != dim)
        most = max(_MOST_COLUMNS // others, 1)
        if max(own) > most:
            is_last = dim == list(chunks)[-1]
            length = _dividing(own, most) or (most if is_last else max(own))
            whole, rest = divmod(sum(own), length)
            chunks[dim] = (length,) * whole + ((rest,) if rest else ())
    return variable.chunk(chunks)


class Rays(NamedTuple):
    """Rays and their air, in common chunks."""

    ends: tuple[xr.Variable, ...]  # apparent elevation, lower altitude and upper altitude
    profile: Profile
    reach: float
    warning: _LostRayWarning

    @classmethod
    def through(
        cls,
        profile: Profile,
        ends: tuple[xr.Variable, ...] = (ZENITH, NOT_GIVEN, NOT_GIVEN),
        *others: xr.Variable,
        reach: float = REACH,
    ) -> tuple[Rays, list[xr.Variable]]:
        """The rays, and the other inputs of the calculation in the same chunks."""
        inputs = (*ends, *others, *map(_in_smaller_chunks, profile.air))
        common = together(*inputs, lazy=profile.gridded, core=LEVEL, weight=_WEIGHT)
        first_air = len(ends) + len(others)
        profile = profile._replace(air=tuple(common[first_air:]))
        rays = cls(tuple(common[: len(ends)]), profile, reach, _LostRayWarning())
        return rays, common[len(ends) : first_air]

    @property
    def lazy(self) -> bool:
        return any(map(is_lazy, self.profile.air))

    def sizes(self, *others: xr.Variable) -> dict[Hashable, int]:
        """The dimensions of a stage with these other inputs."""
        return sizes_of((*self.ends, *self.profile.air, *others), LEVEL)

    def copy(self) -> Rays:
        """Rays that later changes to the caller's arrays do not reach."""
        air = tuple(each.copy() for each in self.profile.air)
        ends = tuple(each.copy() for each in self.ends)
        return self._replace(ends=ends, profile=self.profile._replace(air=air))

    def stage(
        self, function: Sums, results: int, *others: xr.Variable, warn: bool = True
    ) -> list[xr.Variable]:
        """Run one of the functions of `trace`."""
        warning = self.warning if warn else None
        task = partial(_trace, function, self.profile.heights, self.reach, warning)
        inputs = (*self.ends, *self.profile.air, *others)
        return apply_several(task, (float,) * results, *inputs, core=LEVEL)

    def at_lower_end(self, warn: bool = False) -> dict[str, xr.Variable]:
        """The air at the lower end, and the water straight above it."""
        upright = self._replace(ends=(ZENITH, self.ends[1], NOT_GIVEN))
        found = upright.stage(trace.lower_end, len(_AT_LOWER_END), warn=warn)
        return dict(zip(_AT_LOWER_END, found, strict=True))

    def foot(self, warn: bool = False) -> dict[str, xr.Variable]:
        return self.at_lower_end(warn)

    def loss(
        self, frequency: xr.Variable, gas: bool, water: p840.Water | None
    ) -> dict[str, xr.Variable]:
        """Loss by the gases if `gas`, and by cloud if there is a model of `water`."""
        names = ["oxygen", "water_vapour"] if gas else []
        if water is not None:
            names.append("cloud")
        parts = self.stage(partial(trace.loss, gas=gas, water=water), len(names), frequency)
        return dict(zip(names, parts, strict=True))
