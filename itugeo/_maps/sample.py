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
from itugeo._units import Array, extremes

LOGNORMAL = ("lognormal_mean", "lognormal_sigma", "cloud_probability")

_SNAP = 1e-8  # of a grid step: a place this close to a node is on it, in any longitude convention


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


class _Window:
    """The part of a product's grid that some places need, and their positions in it.

    `shape` is that of the places. `y` and `x` are laid out as `p1144` takes them: as a column and a
    row if the places form a grid, and flat if they do not.
    """

    def __init__(
        self, source: Source, lat: Array, lon: Array, shape: tuple[int, ...], rim: int = 0
    ) -> None:
        grid = source.grid
        self.source, self.shape = source, shape
        # A grid with a rim starts west of its convention, so that cubic stencils never wrap.
        west = math.ceil(grid.west)
        y = (lat - grid.south) / grid.step
        x = ((lon - west) % 360 + (west - grid.west)) / grid.step
        self.rows, y = _span(y, grid.rows, rim)
        self.columns, x = _span(x, grid.columns, rim)
        if split := _first_axis_of_columns(y.shape, x.shape, shape):
            self.y = flat(y, shape[:split] + (1,) * (len(shape) - split))[:, np.newaxis]
            self.x = flat(x, (1,) * split + shape[split:])[np.newaxis]
        else:
            self.y, self.x = flat(y, shape), flat(x, shape)
        self._shared: dict[tuple[int | None, str], Array] = {}

    def nodes(self, month: int | None, variable: str, level: int | None = None) -> Array:
        """The window of one map."""
        key = month, variable, level
        return self.source.rows(key, self.rows.start, self.rows.stop, self.columns)

    def scaling(self, month: int | None, variable: str, level: int | None = None) -> Array:
        """`nodes` of a map that scales others. Without levels it serves many, so it is kept."""
        if self.source.cubes[month].variables[variable].has_levels:
            return self.nodes(month, variable, level)
        if (month, variable) not in self._shared:
            self._shared[month, variable] = self.nodes(month, variable)
        return self._shared[month, variable]

    def bilinear(self, nodes: Array) -> Array:
        return p1144.bilinear(nodes, self.y, self.x).reshape(self.shape)

    def bilinear_at_altitude(
        self, nodes: Array, ground: Array, scale_height: Array, altitude: Array
    ) -> Array:
        heights = flat(altitude, self.shape).reshape(*self.y.shape[:-1], self.x.size)
        found = p1144.bilinear_at_altitude(nodes, ground, scale_height, self.y, self.x, heights)
        return found.reshape(self.shape)


def _span(positions: Array, count: int, rim: int) -> tuple[slice, Array]:
    """The nodes of one axis that the positions need, and the positions from the first of those."""
    nearest = np.rint(positions)
    if positions.size == 1:  # the same steps, without the cost of array functions
        positions = nearest if abs(positions - nearest) < _SNAP else positions
        least = most = positions.item()
    else:
        positions = np.where(abs(positions - nearest) < _SNAP, nearest, positions)
        least, most = extremes(positions)
    if math.isnan(least):
        return slice(0, 1), positions
    first = max(int(least) - rim, 0)
    return slice(first, min(int(most) + 2 + rim, count)), positions - first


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
    window: _Window, field: Field, altitude: Array, month: int | None, level: int | None
) -> Array:
    values = window.nodes(month, field.variable, level)
    if field.clear_where_rare:
        rare = window.nodes(month, "cloud_probability") <= p840.CLOUDLESS
        found = window.bilinear(np.where(rare, 0.0, values))
        clear = 0.0 if field.variable == "cloud_probability" else np.nan
        return np.where(window.bilinear(rare.astype(float)) > 0, clear, found)
    if not field.scaled:
        return window.bilinear(values)
    ground = window.scaling(month, "altitude")
    if field.lapse:
        lapse = window.scaling(month, field.lapse)
        return window.bilinear(values - lapse * ground) + window.bilinear(lapse) * altitude
    scale_height = window.scaling(month, field.scale_height, level)
    return window.bilinear_at_altitude(values, ground, scale_height, altitude)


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
    window = _Window(source, lat, lon, np.broadcast(lat, lon, altitude).shape)

    def in_period(number: int) -> Array:
        period = number or None
        at_level = partial(_at_level, window, field, altitude, period)
        if source.cubes[period].variables[field.variable].has_levels:
            return _between_levels(at_level, source.levels, probability, window.shape)
        return at_level(None)

    first, *others = set(np.ravel(month).tolist())
    values = in_period(first)
    for number in others:
        values = np.where(month == number, in_period(number), values)
    return values


def topography(source: Source, lat: Array, lon: Array) -> Array:
    """P.1511 altitude in km, by cubic convolution."""
    window = _Window(source, lat, lon, np.broadcast(lat, lon).shape, rim=1)
    # Left as integers: as floats, this map would take longer to convert than to interpolate.
    raw = source.raw((None, "altitude", None), window.rows.start, window.rows.stop)
    heights = p1144.bicubic(raw[:, window.columns].astype(np.int16), window.y, window.x)
    heights /= source.cubes[None].variables["altitude"].divisor
    return heights.reshape(window.shape)


def lognormal_by_nodes(source: Source, probability: Array, lat: Array, lon: Array) -> Array:
    """The log-normal content in the order of P.840-6: at the four nodes, and then between them."""
    window = _Window(source, lat, lon, np.broadcast(lat, lon).shape)
    parameters = [window.nodes(None, name) for name in LOGNORMAL]
    sides = []
    positions = np.broadcast_arrays(window.y, window.x)
    for position, count in zip(positions, parameters[0].shape, strict=True):
        first = np.fmax(position, 0).astype(int).reshape(window.shape)  # NaN takes node 0
        share = position.reshape(window.shape) - first
        sides.append(((first, 1 - share), (np.minimum(first + 1, count - 1), share)))
    return np.asarray(
        sum(
            down * across * p840.lognormal_content(probability, *(p[i, j] for p in parameters))
            for i, down in sides[0]
            for j, across in sides[1]
        )
    )
