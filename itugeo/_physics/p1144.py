"""Interpolation between the nodes of a map (P.1144, Annex 1).

A place is a fractional row `y` and column `x`, and its value is a weighted sum of nodes:

    sum over i and j of  weight(y - i) * weight(x - j) * values[i, j]

`Scattered` places each have their own weights. Those of a `Lattice` are worked out once a row and
once a column, so that the loops over its cells have little left to do. Either picks the nodes that
it needs from a whole map, which may be a file that is mapped into memory. A NaN place gives NaN.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from itugeo._physics.compiled import exp, kernel
from itugeo._units import Array

# The latitude and longitude of a map's first node, its step in degrees, and its rows and columns.
Layout = tuple[float, float, float, int, int]

_SNAP = 1e-8  # of a step: a place this close to a node is on it, in any longitude convention


@register_jitable
def _snapped(position: float) -> float:
    nearest = np.rint(position)
    return nearest if abs(position - nearest) < _SNAP else position


@kernel
def _positions(lat: Array, lon: Array, south: float, west: float, step: float, out: Array) -> None:
    """The rows of all `lat`, and then the columns of all `lon`."""
    # A map with a rim starts west of its convention, so that cubic stencils never wrap.
    start = float(math.ceil(west))
    for n in range(lat.size):
        out[n] = _snapped((lat[n] - south) / step)
    for n in range(lon.size):
        east = lon[n] - start
        east -= 360 * np.floor(east / 360)
        out[lat.size + n] = _snapped((east + (start - west)) / step)


@register_jitable
def _cubic_weights(t: Array) -> tuple[Array, Array, Array, Array]:
    """The weights of the nodes at -1, 0, 1 and 2, by cubic convolution with a = -0.5."""
    s = 1 - t
    return (
        -0.5 * t * s * s,
        1 + t * t * (1.5 * t - 2.5),
        1 + s * s * (1.5 * s - 2.5),
        -0.5 * s * t * t,
    )


@register_jitable(forceinline=True)
def _swapped(word: np.uint16) -> np.int16:
    """A big-endian integer of 16 bits, from its bytes as a little-endian one."""
    return np.uint16(word << 8 | word >> 8).view(np.int16)


def _words(heights: NDArray[np.int16]) -> NDArray[np.uint16]:
    """Kernels take no big-endian array, and to convert the map would take longer than to use it."""
    return heights.astype(">i2", copy=False).view("<u2")


class Scattered:
    """Places as two flat arrays of one length. Their nodes come as [corner, place]."""

    def __init__(self, layout: Layout, lat: Array, lon: Array) -> None:
        self._size = layout[3:]
        self._positions = np.empty(2 * lat.size)
        _positions(lat, lon, *layout[:3], self._positions)
        self._corners: NDArray[np.intp] | None = None
        self.weights = np.empty((4, lat.size))

    def nodes(self, whole: np.ndarray) -> np.ndarray:
        """Those of a whole map that the bilinear steps need."""
        if self._corners is None:
            self._corners = np.empty(self.weights.shape, np.intp)
            _corners(self._positions, *self._size, self._corners, self.weights)
        return whole.take(self._corners)

    def bilinear(self, nodes: Array) -> Array:
        out = np.empty(nodes.shape[1])
        _blend(nodes, self.weights, out)
        return out

    def bilinear_at_altitude(
        self, nodes: Array, ground: Array, scale_height: Array, altitude: Array
    ) -> Array:
        """Bilinear, after each node is multiplied by exp((ground - altitude) / scale_height).

        This is the rule of P.836-6 and P.2145-0. `altitude` is flat, with an item for each place.
        """
        out = np.zeros(altitude.size)
        _blend_scaled(nodes, ground, scale_height, altitude, self.weights, out)
        return out

    def bicubic(self, whole: NDArray[np.int16]) -> Array:
        """Cubic convolution over the sixteen nodes around each place. Edges are repeated."""
        out = np.empty(self.weights.shape[1])
        _bicubic_at_places(_words(whole), self._positions, out)
        return out


@kernel
def _corners(
    positions: Array, rows: int, columns: int, corners: NDArray[np.intp], weights: Array
) -> None:
    count = corners.shape[1]
    for n in range(count):
        y, x = positions[n], positions[count + n]
        known = not np.isnan(y + x)
        i = min(max(int(y), 0), rows - 1) if known else 0
        j = min(max(int(x), 0), columns - 1) if known else 0
        u, v = y - i, x - j
        for corner in range(4):
            up, right = corner // 2, corner % 2
            corners[corner, n] = min(i + up, rows - 1) * columns + min(j + right, columns - 1)
            weights[corner, n] = (u if up else 1 - u) * (v if right else 1 - v)


@kernel
def _blend(nodes: Array, weights: Array, out: Array) -> None:
    for n in range(out.size):
        near = weights[0, n] * nodes[0, n] + weights[1, n] * nodes[1, n]
        out[n] = near + (weights[2, n] * nodes[2, n] + weights[3, n] * nodes[3, n])


@kernel
def _blend_scaled(
    nodes: Array, ground: Array, scale_height: Array, altitude: Array, weights: Array, out: Array
) -> None:
    for k in range(len(nodes)):
        for n in range(out.size):
            fall = (ground[k, n] - altitude[n]) / scale_height[k, n]
            out[n] += weights[k, n] * nodes[k, n] * exp(fall)


@kernel
def _bicubic_at_places(words: NDArray[np.uint16], positions: Array, out: Array) -> None:
    last_row, last_column = words.shape[0] - 1, words.shape[1] - 1
    for n in range(out.size):
        y, x = positions[n], positions[out.size + n]
        if np.isnan(y + x):
            out[n] = np.nan
            continue
        i, j = int(y), min(max(int(x), 0), last_column)
        down, (w0, w1, w2, w3) = _cubic_weights(y - i), _cubic_weights(x - j)
        j0, j2, j3 = max(j - 1, 0), min(j + 1, last_column), min(j + 2, last_column)
        total = 0.0
        for step in range(4):
            k = min(max(i + step - 1, 0), last_row)
            west = w0 * _swapped(words[k, j0]) + w1 * _swapped(words[k, j])
            total += down[step] * (west + w2 * _swapped(words[k, j2]) + w3 * _swapped(words[k, j3]))
        out[n] = total


class _Stencil(NamedTuple):
    """Along one axis, the nodes that each position draws on. Both are (neighbour, position)."""

    nodes: np.ndarray  # unsigned, so that kernels need not test for an index from the end
    weights: Array


def _stencil(positions: Array, count: int, cubic: bool = False) -> _Stencil:
    below = np.floor(np.fmax(positions, 0))  # NaN takes node 0, with a weight of NaN
    shares = positions - below
    # Where every position is on a node, as on the map's own grid, no neighbour has any weight.
    weights = np.ones((1, positions.size))
    if shares.any():
        weights = np.array(_cubic_weights(shares) if cubic else (1 - shares, shares))
    steps = np.arange(len(weights)) - (len(weights) - 1) // 2
    nodes = np.minimum(np.maximum(below + steps[:, np.newaxis], 0), count - 1)
    return _Stencil(nodes.astype(np.uint32), weights)


def _compact(stencil: _Stencil, count: int) -> tuple[np.ndarray | slice, _Stencil]:
    """The nodes that are used, and the stencil among those alone."""
    used = np.zeros(count, bool)
    used[stencil.nodes] = True
    among = stencil._replace(nodes=(np.cumsum(used, dtype=np.uint32) - 1)[stencil.nodes])
    which = np.flatnonzero(used)
    is_a_run = which[-1] - which[0] + 1 == which.size
    return slice(which[0], which[-1] + 1) if is_a_run else which, among


class Lattice:
    """Every latitude with every longitude. Its methods are those of `Scattered`."""

    def __init__(self, layout: Layout, lat: Array, lon: Array) -> None:
        positions = np.empty(lat.size + lon.size)
        _positions(lat, lon, *layout[:3], positions)
        self._y, self._x = positions[: lat.size], positions[lat.size :]
        self._rows, self._columns = layout[3:]
        self._shape = lat.size, lon.size

    @cached_property
    def _down(self) -> tuple[np.ndarray | slice, _Stencil]:
        return _compact(_stencil(self._y, self._rows), self._rows)

    @cached_property
    def _across(self) -> tuple[np.ndarray | slice, _Stencil]:
        return _compact(_stencil(self._x, self._columns), self._columns)

    def nodes(self, whole: np.ndarray) -> np.ndarray:
        rows, columns = whole[self._down[0]], self._across[0]
        return rows[:, columns] if isinstance(columns, slice) else rows.take(columns, axis=1)

    def bilinear(self, nodes: Array) -> Array:
        out, line = np.empty(self._shape), np.empty(nodes.shape[1])
        _rows_then_columns(nodes, *self._down[1], *self._across[1], line, out)
        return out

    def bilinear_at_altitude(
        self, nodes: Array, ground: Array, scale_height: Array, altitude: Array
    ) -> Array:
        down, across, out = self._down[1], self._across[1], np.zeros(self._shape)
        # A term is the share of one row of nodes in one row of places. They go by row of nodes.
        sides, rows = np.nonzero(down.weights)
        order = np.argsort(down.nodes[sides, rows], kind="stable")
        sides, rows = sides[order], rows[order]
        terms = down.nodes[sides, rows], rows, down.weights[sides, rows]
        heights, size = altitude.reshape(self._shape), self._x.size
        work = np.empty(size), np.empty(size), np.empty(size)
        for columns, weights in zip(across.nodes, across.weights, strict=True):
            _add_scaled(nodes, ground, scale_height, *terms, columns, weights, heights, *work, out)
        return out

    def bicubic(self, whole: NDArray[np.int16]) -> Array:
        down, across = _stencil(self._y, self._rows, True), _stencil(self._x, self._columns, True)
        first, stop = int(across.nodes.min()), int(across.nodes.max()) + 1
        out, line = np.empty(self._shape), np.empty(stop - first)
        _cubic_rows(_words(whole), *down, first, across.nodes - first, across.weights, line, out)
        return out


def regridded(values: Array, y: Array, x: Array) -> Array:
    """A map of floats at the rows `y` and the columns `x`, by cubic convolution."""
    down, across = _stencil(y, values.shape[0], True), _stencil(x, values.shape[1], True)
    out, line = np.empty((y.size, x.size)), np.empty(values.shape[1])
    _rows_then_columns(np.ascontiguousarray(values), *down, *across, line, out)
    return out


@register_jitable(forceinline=True, fastmath={"contract"})
def _along_line(line: Array, columns: np.ndarray, weights: Array, out: Array, n: int) -> None:
    for side in range(len(columns)):
        for m in range(out.shape[1]):
            term = weights[side, m] * line[columns[side, m]]
            out[n, m] = term + (out[n, m] if side else 0.0)


@kernel
def _rows_then_columns(
    values: Array,
    rows: np.ndarray,
    row_weights: Array,
    columns: np.ndarray,
    column_weights: Array,
    line: Array,
    out: Array,
) -> None:
    """For each row of places, blend whole rows of nodes into `line`, and then blend along it."""
    for n in range(out.shape[0]):
        for side in range(len(rows)):
            i, weight = rows[side, n], row_weights[side, n]
            for j in range(line.size):
                line[j] = weight * values[i, j] + (line[j] if side else 0.0)
        _along_line(line, columns, column_weights, out, n)


@kernel
def _cubic_rows(
    words: NDArray[np.uint16],
    rows: np.ndarray,
    row_weights: Array,
    first: int,
    columns: np.ndarray,
    column_weights: Array,
    line: Array,
    out: Array,
) -> None:
    """`_rows_then_columns` for big-endian integers. `line` starts at the column `first`."""
    for n in range(out.shape[0]):
        for side in range(len(rows)):
            i, weight = rows[side, n], row_weights[side, n]
            for j in range(line.size):
                height = _swapped(words[i, np.uint64(first + j)])
                line[j] = weight * np.int32(height) + (line[j] if side else 0.0)
        _along_line(line, columns, column_weights, out, n)


@kernel
def _add_scaled(
    values: Array,
    ground: Array,
    scale_height: Array,
    node_rows: np.ndarray,
    rows: np.ndarray,
    row_weights: Array,
    columns: np.ndarray,
    column_weights: Array,
    altitude: Array,
    weighted: Array,
    base: Array,
    rate: Array,
    out: Array,
) -> None:
    """Add what the nodes on one side of each place, west or east, give to it.

    Gathering cannot vectorise, so it is done once a row of nodes, for an exp loop that can.
    """
    for term in range(rows.size):
        i, n, weight = node_rows[term], rows[term], row_weights[term]
        if term == 0 or i != node_rows[term - 1]:
            for m in range(columns.size):
                j = columns[m]
                weighted[m] = column_weights[m] * values[i, j]
                base[m] = ground[i, j]
                rate[m] = 1 / scale_height[i, j]
        for m in range(columns.size):
            out[n, m] += weight * weighted[m] * exp((base[m] - altitude[n, m]) * rate[m])
