"""Read maps at any places and probabilities, as the Recommendations prescribe.

Each node is scaled to the site's altitude, then comes the bilinear step, and last the step between
two levels, which is linear in the logarithm of probability. Arrays broadcast as in NumPy.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from itugeo._maps.source import Source
from itugeo._physics import p840, p1144
from itugeo._physics.arrays import crosses, flat, outer
from itugeo._units import Array

LOGNORMAL = ("lognormal_mean", "lognormal_sigma", "cloud_probability")

_FEW = 2**15  # places. For so few, to map a cube into memory anew would be much of the work.


class Field(NamedTuple):
    """A variable of a cube, and the variable that scales it from the nodes' altitude, if any."""

    variable: str
    scale_height: str = ""
    lapse: str = ""
    # P.840-9 has no log-normal parameters where it has next to no cloud.
    clear_where_rare: bool = False

    @property
    def scaled(self) -> bool:
        return bool(self.scale_height or self.lapse)

    @property
    def reads(self) -> tuple[str, ...]:
        """The variables of the cube that it needs."""
        names = [self.variable]
        if self.scaled:
            names += [self.scale_height or self.lapse, "altitude"]
        if self.clear_where_rare and self.variable != "cloud_probability":
            names.append("cloud_probability")
        return tuple(names)


class _Places:
    """Some places on a product's grid. `shape` is theirs."""

    def __init__(
        self,
        source: Source,
        lat: Array,
        lon: Array,
        shape: tuple[int, ...],
        as_lattice: bool = True,
    ) -> None:
        self.source, self.shape = source, shape
        self._few = math.prod(shape) <= _FEW
        self.among: p1144.Lattice | p1144.Scattered
        if as_lattice and shape and (split := _first_axis_of_columns(lat.shape, lon.shape, shape)):
            rows, columns = (
                shape[:split] + (1,) * (len(shape) - split),
                (1,) * split + shape[split:],
            )
            self.among = p1144.Lattice(source.grid, flat(lat, rows), flat(lon, columns))
        else:
            self.among = p1144.Scattered(source.grid, flat(lat, shape), flat(lon, shape))
        self._shared: dict[tuple[int | None, str], Array] = {}

    def whole(self, month: int | None, variable: str, level: int | None = None) -> np.ndarray:
        return self.source.whole((month, variable, level), keep=self._few)

    def nodes(self, month: int | None, variable: str, level: int | None = None) -> Array:
        """The nodes of one map that these places need, in our units."""
        stored = self.among.nodes(self.whole(month, variable, level))
        return np.divide(stored, self.source.cubes[month].variables[variable].divisor, order="C")

    def scaling(self, month: int | None, variable: str, level: int | None = None) -> Array:
        """`nodes` of a map that scales others. Without levels it serves many, so it is kept."""
        if self.source.cubes[month].variables[variable].has_levels:
            return self.nodes(month, variable, level)
        if (month, variable) not in self._shared:
            self._shared[month, variable] = self.nodes(month, variable)
        return self._shared[month, variable]

    def bilinear(self, nodes: Array) -> Array:
        return self.among.bilinear(nodes).reshape(self.shape)

    def bilinear_at_altitude(
        self, nodes: Array, ground: Array, scale_height: Array, altitude: Array
    ) -> Array:
        heights = flat(altitude, self.shape)
        found = self.among.bilinear_at_altitude(nodes, ground, scale_height, heights)
        return found.reshape(self.shape)


def _first_axis_of_columns(
    lat: tuple[int, ...], lon: tuple[int, ...], shape: tuple[int, ...]
) -> int:
    """On a grid, latitude varies only before this axis, and longitude from it on. Else it is 0."""
    lat_axes = [axis for axis in range(-len(lat), 0) if lat[axis] > 1]
    lon_axes = [axis for axis in range(-len(lon), 0) if lon[axis] > 1]
    if lat_axes and lon_axes and lat_axes[-1] < lon_axes[0]:
        return len(shape) + lon_axes[0]
    return 0


def levels_needed(levels: Sequence[float], probability: Array) -> list[int]:
    """The indices of the levels that these probabilities lie on or between."""
    known = np.asarray(levels)
    inside = np.fmax(probability, known[0]).ravel()  # NaN takes the first level
    needed = np.zeros(known.size, bool)
    needed[known.searchsorted(inside, side="right") - 1] = True
    needed[known.searchsorted(inside, side="left")] = True
    return needed.nonzero()[0].tolist()


def _at_level(
    places: _Places, field: Field, altitude: Array, month: int | None, level: int | None
) -> Array:
    values = places.nodes(month, field.variable, level)
    if field.clear_where_rare:
        rare = places.nodes(month, "cloud_probability") <= p840.CLOUDLESS
        found = places.bilinear(np.where(rare, 0.0, values))
        clear = 0.0 if field.variable == "cloud_probability" else np.nan
        return np.where(places.bilinear(rare.astype(float)) > 0, clear, found)
    if not field.scaled:
        return places.bilinear(values)
    ground = places.scaling(month, "altitude")
    if field.lapse:
        lapse = places.scaling(month, field.lapse)
        return places.bilinear(values - lapse * ground) + places.bilinear(lapse) * altitude
    scale_height = places.scaling(month, field.scale_height, level)
    return places.bilinear_at_altitude(values, ground, scale_height, altitude)


def _at_each_probability(
    at_level: Callable[[int], Array], levels: Sequence[float], probabilities: Array
) -> Iterator[tuple[int, Array]]:
    """Each probability's flat index, and the whole field at that probability.

    They come in ascending order, so that a level is sampled once and no more than two are held.
    """
    fields: dict[int, Array] = {}
    for index in probabilities.argsort(axis=None).tolist():
        probability = probabilities.item(index)
        lower = 0 if math.isnan(probability) else bisect_right(levels, probability) - 1
        upper = lower + 1 if probability > levels[lower] else lower
        fields = {n: fields[n] if n in fields else at_level(n) for n in range(lower, upper + 1)}
        if math.isnan(probability):
            yield index, np.full_like(fields[lower], np.nan)
        elif upper == lower:
            yield index, fields[lower]
        else:
            share = math.log(probability / levels[lower]) / math.log(levels[upper] / levels[lower])
            yield index, fields[lower] + share * (fields[upper] - fields[lower])


def _at_own_probabilities(
    at_level: Callable[[int], Array],
    levels: Sequence[float],
    probability: Array,
    shape: tuple[int, ...],
) -> Array:
    """The field where the probability differs from place to place."""
    known = np.asarray(levels)
    if (probability < known[0]).any():
        raise IndexError(f"the maps have no level under {known[0]:g} %")
    lower = known.searchsorted(np.fmax(probability, known[0]), side="right") - 1
    upper = lower + (probability > known[lower])
    gap = np.where(upper > lower, np.log(known[upper] / known[lower]), 1)
    first, second = np.zeros((2, *np.broadcast_shapes(probability.shape, shape)))
    for level in levels_needed(levels, probability):
        values = at_level(level)
        np.copyto(first, values, where=lower == level)
        np.copyto(second, values, where=upper == level)
    return first + np.log(probability / known[lower]) / gap * (second - first)


def _between_levels(
    at_level: Callable[[int], Array],
    levels: Sequence[float],
    probability: Array,
    shape: tuple[int, ...],
) -> Array:
    if probability.size == 1 and probability.ndim <= len(shape) and probability.item() in levels:
        return at_level(levels.index(probability.item()))
    if not crosses(probability.shape, shape):
        return _at_own_probabilities(at_level, levels, probability, shape)
    fields = _at_each_probability(at_level, levels, probability)
    if probability.size == 1 and probability.ndim <= len(shape):
        return next(fields)[1]
    table = np.empty((probability.size, *shape))
    for index, field in fields:
        table[index] = field
    return outer(table, probability.shape, shape)


def sample(
    field: Field,
    source: Source,
    month: np.ndarray,
    probability: Array,
    lat: Array,
    lon: Array,
    altitude: Array,
) -> Array:
    """A variable at the places. Month 0 is the year; what the field does not use is ignored."""
    places = _Places(source, lat, lon, np.broadcast(lat, lon, altitude).shape)

    def in_period(number: int) -> Array:
        period = number or None
        at_level = partial(_at_level, places, field, altitude, period)
        if source.cubes[period].variables[field.variable].has_levels:
            return _between_levels(at_level, source.levels, probability, places.shape)
        return at_level(None)

    first, *others = set(month.ravel().tolist())
    values = in_period(first)
    for number in others:
        values = np.where(month == number, in_period(number), values)
    return values


def topography(source: Source, lat: Array, lon: Array) -> Array:
    """P.1511 altitude in km, by cubic convolution."""
    places = _Places(source, lat, lon, np.broadcast(lat, lon).shape)
    heights = places.among.bicubic(places.whole(None, "altitude"))
    heights /= source.cubes[None].variables["altitude"].divisor
    return heights.reshape(places.shape)


def lognormal_by_nodes(source: Source, probability: Array, lat: Array, lon: Array) -> Array:
    """The log-normal content in the order of P.840-6: at the four nodes, and then between them."""
    places = _Places(source, lat, lon, np.broadcast(lat, lon).shape, as_lattice=False)
    assert isinstance(places.among, p1144.Scattered)
    parameters = [places.nodes(None, name).reshape(4, *places.shape) for name in LOGNORMAL]
    weights = places.among.weights.reshape(4, *places.shape)
    contents = (
        p840.lognormal_content(probability, *node) for node in zip(*parameters, strict=True)
    )
    return np.asarray(sum(weight * each for weight, each in zip(weights, contents, strict=True)))
