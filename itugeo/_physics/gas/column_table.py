"""The column loss of many cells at once, by cubic interpolation in a table.

The plain way is `column.direct`, which integrates through each cell's own column. A table's
nodes are fixed, and only those that a call needs are computed. So a cell's result does not depend
on its neighbours, one site costs 64 columns, and a globe about a thousand.
"""

from __future__ import annotations

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike, NDArray

from itugeo._physics.angles import sine
from itugeo._physics.arrays import flat, for_each_value, shape_of
from itugeo._physics.compiled import add_eight, cubic_weights, exp, kernel, log, scratch
from itugeo._physics.gas import column
from itugeo._units import Array

Integers = NDArray[np.int32]

# First node, step and count along ln(pressure), ln(temperature - _COLD) and ln(content), and the
# count along ln(sin(elevation)). A table holds ln(loss * sin(elevation)), which is nearly linear in
# them. Temperature nodes crowd at the cold end, where the tropopause comes down into the vapour.
_COLD = column.COLDEST - 20
_P0, _DP, _NP = math.log(280.0), 0.13, 14
_T0, _DT, _NT = math.log(20.0), 0.11, 20
_V0, _DV, _NV = math.log(0.04), 0.3, 45
_NS = 18
_BATCH = 192  # nodes that a thread computes at a time
_NODES = _NP * _NT * _NV
_STENCIL = np.array([(i * _NT + j) * _NV + k for i, j, k in np.ndindex(4, 4, 4)])

# Cells outside these bounds are computed directly.
_PRESSURES = (300.0, 1200.0)
_HOTTEST = 335.0
_CONTENTS = (0.05, 100.0)
_LEAST_CLEARANCE = 0.05  # a node that is closer to a duct is NaN, and so are the cells around it


class _Band(NamedTuple):
    """The elevations that one table serves, and what its axes have of their own."""

    lowest: float
    highest: float
    lift: float  # added to the sine of elevation, so that a level ray has a logarithm
    first: float  # the first node along ln(sine + lift)
    step: float
    crowding: float  # the axis of content V is ln(V) + crowding * V

    def contents(self) -> Array:
        """The content at each node."""
        wanted = _V0 + _DV * np.arange(_NV)
        if not self.crowding:
            return np.exp(wanted)
        content = np.full(_NV, _CONTENTS[0] / 2)
        for _ in range(12):  # Newton's method
            miss = np.log(content) + self.crowding * content - wanted
            content -= miss / (1 / content + self.crowding)
        return content


_STEEP = _Band(lowest=3.0, highest=90.0, lift=0.0, first=-3.2, step=0.2, crowding=0.0)
# Vapour bends a low ray towards a duct, so its loss rises ever faster at the humid end.
_LOW = _Band(lowest=0.0, highest=3.0, lift=0.01, first=math.log(0.01), step=0.11, crowding=0.05)


@register_jitable
def _first(position: float, count: int) -> int:
    """The first of the four nodes around `position`."""
    return min(max(int(position) - 1, 0), count - 4)


@kernel
def _locate(
    lowest: float,
    highest: float,
    crowding: float,
    angles: Array,
    pressure: Array,
    temperature: Array,
    content: Array,
    heights: Array,
    corners: Integers,
    steps: Array,
) -> int:
    """Each cell's first node, or -1 outside the table, and its steps from that. Gives their count.

    `angles` and `heights` have one item, or one for each cell.
    """
    p, t, v = steps[0], steps[1], steps[2]
    for n in range(pressure.size):
        p[n] = (log(pressure[n]) - _P0) * (1 / _DP)
    for n in range(pressure.size):
        t[n] = (log(max(temperature[n], column.COLDEST) - _COLD) - _T0) * (1 / _DT)
    for n in range(pressure.size):
        v[n] = (log(content[n]) + crowding * content[n] - _V0) * (1 / _DV)
    inside = 0
    for n in range(pressure.size):
        corners[n] = -1
        if (
            lowest <= angles[n if angles.size > 1 else 0] <= highest
            and heights[n if heights.size > 1 else 0] == 0
            and _PRESSURES[0] <= pressure[n] <= _PRESSURES[1]
            and temperature[n] <= _HOTTEST
            and _CONTENTS[0] <= content[n] <= _CONTENTS[1]
        ):
            i, j, k = _first(p[n], _NP), _first(t[n], _NT), _first(v[n], _NV)
            p[n], t[n], v[n] = p[n] - i, t[n] - j, v[n] - k
            corners[n] = (i * _NT + j) * _NV + k
            inside += 1
    return inside


@kernel
def _along_elevation(
    lowest: float, highest: float, lift: float, first: float, step: float, angles: Array, out: Array
) -> None:
    """Rows of the lifted sine and its position in the table. Outside a band, those of its end."""
    for n in range(angles.size):
        out[0, n] = sine(min(angles[n], highest) if angles[n] > lowest else lowest) + lift
        out[1, n] = (log(out[0, n]) - first) / step


@kernel
def _stencils(corners: Integers, nodes: Integers) -> int:
    """List the nodes that cells with these first nodes need, and give their count."""
    is_first, is_listed = np.zeros(_NODES, np.bool_), np.zeros(_NODES, np.bool_)
    count = 0
    for corner in corners:
        if corner >= 0 and not is_first[corner]:
            is_first[corner] = True
            for offset in _STENCIL:
                if not is_listed[corner + offset]:
                    is_listed[corner + offset], nodes[count] = True, corner + offset
                    count += 1
    return count


@kernel
def _at_one_elevation(table: Array, nodes: Integers, position: float, out: Array) -> None:
    """These nodes of a table, interpolated along its axis of elevation."""
    first = _first(position, _NS)
    weights = cubic_weights(position - first)
    for node in nodes:
        for gas in range(2):
            total = 0.0
            for s in range(4):
                total += weights[s] * table[2 * (node * _NS + first + s) + gas]
            out[2 * node + gas] = total


@kernel
def _interpolate(
    table: Array, corners: Integers, steps: Array, position: Array, lifted: Array, out: Array
) -> None:
    """Rows of oxygen and water vapour. With one `position`, the table is for that elevation."""
    single, sums = position.size == 1, scratch(8)
    oxygen, water = out[0], out[1]
    for n in range(corners.size):
        if corners[n] < 0:
            oxygen[n] = water[n] = math.nan
            continue
        p, t = cubic_weights(steps[0, n]), cubic_weights(steps[1, n])
        last = v = cubic_weights(steps[2, n])
        # The last axis, content or elevation, is eight adjacent numbers: four nodes of two gases.
        for lane in range(8):
            sums[lane] = 0.0
        if single:
            for a in range(4):
                for b in range(4):
                    add_eight(sums, p[a] * t[b], table, 2 * (corners[n] + (a * _NT + b) * _NV))
        else:
            s = _first(position[n], _NS)
            last = cubic_weights(position[n] - s)
            for a in range(4):
                for b in range(4):
                    node, pair = corners[n] + (a * _NT + b) * _NV, p[a] * t[b]
                    for c in range(4):
                        add_eight(sums, pair * v[c], table, 2 * ((node + c) * _NS + s))
        oxygen[n] = last[0] * sums[0] + last[1] * sums[2] + last[2] * sums[4] + last[3] * sums[6]
        water[n] = last[0] * sums[1] + last[1] * sums[3] + last[2] * sums[5] + last[3] * sums[7]
    for gas in range(2):
        for n in range(corners.size):
            out[gas, n] = exp(out[gas, n]) / (lifted[0] if single else lifted[n])


class _Table:
    """The nodes of one frequency, each computed when a cell first needs it, by any thread."""

    def __init__(self, band: _Band, frequency: float) -> None:
        self._band, self._frequency = band, frequency
        self._values = np.empty((_NODES, _NS, 2))
        self._known = np.zeros(_NODES, np.int32)  # a bit for each elevation
        self._first_wanted: range | None = None
        self._begun, self._lock = np.zeros(_NODES, bool), threading.Lock()

    def filled(self, nodes: Integers, elevations: range) -> Array:
        """The whole table, in which at least these nodes are known at these elevations."""
        bits = 2**elevations.stop - 2**elevations.start
        while (missing := nodes[self._known.take(nodes) & bits != bits]).size:
            with self._lock:
                # A second elevation is seldom the last, and all cost little more than four.
                self._first_wanted = self._first_wanted or elevations
                # Threads share the work out. One that has run out of it does not wait.
                free = missing[~self._begun[missing]]
                batch = np.sort(free if free.size else missing)[:_BATCH]
                self._begun[batch] = True
            self._fill(batch, elevations if elevations == self._first_wanted else range(_NS))
        return self._values.reshape(-1)

    def _fill(self, nodes: Integers, elevations: range) -> None:
        band = self._band
        i, j, k = np.unravel_index(nodes, (_NP, _NT, _NV))
        pressure, temperature = np.exp(_P0 + _DP * i), _COLD + np.exp(_T0 + _DT * j)
        sites = np.array([pressure, temperature, band.contents()[k], np.zeros(nodes.size)])
        lifted = np.exp(band.first + band.step * np.arange(_NS))[elevations.start : elevations.stop]
        sines = np.tile(lifted - band.lift, (nodes.size, 1))
        values = np.log(column.quadrature(self._frequency, sines, sites) * lifted[:, None])
        if band is _LOW:
            values[column.clearance(sines, sites) < _LEAST_CLEARANCE] = np.nan
        with self._lock:
            self._values[nodes, elevations.start : elevations.stop] = values
            self._known[nodes] |= 2**elevations.stop - 2**elevations.start


# The blocks of a sweep, and calls that repeat a frequency, share these. Each takes at most 3.6 MB.
_table = lru_cache(maxsize=32)(_Table)


class _Located:
    """Where some cells are in the table of a band, which is the same at every frequency."""

    def __init__(self, band: _Band, angles: Array, site: tuple[Array, Array, Array, Array]) -> None:
        count = site[0].size
        self._band, self._corners, self._steps = (
            band,
            np.empty(count, np.int32),
            np.empty((3, count)),
        )
        self.inside = _locate(
            band.lowest, band.highest, band.crowding, angles, *site, self._corners, self._steps
        )
        nodes = np.empty(min(_NODES, _STENCIL.size * count), np.int32)
        self._nodes = nodes[: _stencils(self._corners, nodes)]
        self._lifted, self._position = axis = np.empty((2, angles.size))
        _along_elevation(band.lowest, band.highest, band.lift, band.first, band.step, angles, axis)

    def loss(self, frequency: float) -> Array:
        """Rows of oxygen and water vapour, which are NaN where the table does not serve."""
        if self._position.size == 1:
            position, table = self._position.item(), np.empty(2 * _NODES)
            first = _first(position, _NS)
            whole = _table(self._band, frequency).filled(self._nodes, range(first, first + 4))
            _at_one_elevation(whole, self._nodes, position, table)
        else:
            table = _table(self._band, frequency).filled(self._nodes, range(_NS))
        out = np.empty((2, self._corners.size))
        _interpolate(table, self._corners, self._steps, self._position, self._lifted, out)
        return out


class _Cells:
    """Cells with their elevations, pressures, temperatures, contents and heights."""

    def __init__(self, elevation: Array, *site: Array) -> None:
        self._shape = shape = shape_of(elevation, *site)
        self._angles, heights = (
            flat(each, each.shape if each.size == 1 else shape) for each in (elevation, site[3])
        )
        pressure, temperature, content = (flat(each, shape) for each in site[:3])
        self._site = pressure, temperature, content, heights
        is_low = self._angles < _STEEP.lowest
        self._is_low, low = is_low, np.count_nonzero(is_low)
        self._most = _Located(_LOW if low == is_low.size else _STEEP, self._angles, self._site)
        self._low = _Located(_LOW, self._angles, self._site) if 0 < low < is_low.size else None
        # A low node that is close to a duct is NaN.
        self._has_gaps = low > 0 or self._most.inside < math.prod(shape)

    def loss(self, frequency: float) -> list[Array]:
        out = self._most.loss(frequency)
        if self._low is not None:
            np.copyto(out, self._low.loss(frequency), where=self._is_low)
        if self._has_gaps:
            self._fill_directly(frequency, out)
        return [out[0].reshape(self._shape), out[1].reshape(self._shape)]

    def _fill_directly(self, frequency: float, out: Array) -> None:
        rest = np.flatnonzero(np.isnan(out[0]) & (self._angles >= 0))
        inputs = self._angles, *self._site
        cells = np.array([np.broadcast_to(each, out[0].shape)[rest] for each in inputs])
        known = ~np.isnan(cells).any(axis=0)
        if known.any():
            out[:, rest[known]] = column.direct(frequency, cells[0, known], cells[1:, known]).T


def column_loss(
    frequency: ArrayLike,
    elevation: ArrayLike,
    pressure: ArrayLike,
    temperature: ArrayLike,
    content: ArrayLike,
    free_space: bool = False,
    height: ArrayLike = 0.0,
) -> tuple[Array, ...]:
    """Oxygen and water vapour loss in dB, with NumPy broadcasting.

    With `free_space`, `elevation` is that of the straight line to the satellite, and the ray is
    traced at the apparent one. The ray starts `height` km above the site, from 0 to 50.
    """
    rest = [
        np.asarray(each, dtype=float)
        for each in (elevation, pressure, temperature, content, height)
    ]
    if free_space:
        rest[0] = np.asarray(column.apparent_elevation(rest[0], rest[1], rest[4]))
    return for_each_value(
        lambda *arrays: _Cells(*arrays).loss, np.asarray(frequency, dtype=float), rest, 2
    )
