"""The column loss of many cells at once, by cubic interpolation in a table.

The plain way is `column.direct`, which integrates through each cell's own column. A table's
nodes are fixed, and only those that a call needs are computed. So a cell's result does not depend
on its neighbours, one site costs 64 columns, and a globe about a thousand.
"""

from __future__ import annotations

import math
import threading
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from itugeo._physics.arrays import flat, for_each_value, shape_of
from itugeo._physics.compiled import cubic_weights, kernel, log
from itugeo._physics.gas import column
from itugeo._units import Array

# First node, step and count along ln(pressure), ln(temperature - _COLD) and ln(content), and the
# count along ln(sin(elevation)). A table holds ln(loss * sin(elevation)), which is nearly linear in
# them. Temperature nodes crowd at the cold end, where the tropopause comes down into the vapour.
_COLD = column.COLDEST - 20
_P0, _DP, _NP = math.log(280.0), 0.13, 14
_T0, _DT, _NT = math.log(20.0), 0.11, 20
_V0, _DV, _NV = math.log(0.04), 0.3, 45
_NS = 18
_STENCIL = np.ravel_multi_index(tuple(np.indices((4, 4, 4)).reshape(3, -1)), (_NP, _NT, _NV))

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
    wanted: Any, pressure: Array, temperature: Array, content: Array, crowding: float
) -> Any:
    """Each cell's first node (-1 outside the table) and steps from it, and the first nodes used."""
    steps = np.empty((3, pressure.size))
    p, t, v = steps[0], steps[1], steps[2]
    for n in range(pressure.size):
        p[n] = (log(pressure[n]) - _P0) * (1 / _DP)
    for n in range(pressure.size):
        t[n] = (log(max(temperature[n], column.COLDEST) - _COLD) - _T0) * (1 / _DT)
    for n in range(pressure.size):
        v[n] = (log(content[n]) + crowding * content[n] - _V0) * (1 / _DV)
    corners, used = np.empty(pressure.size, np.int32), np.zeros(_NP * _NT * _NV, np.bool_)
    for n in range(pressure.size):
        corners[n] = -1
        if (
            wanted[n]
            and _PRESSURES[0] <= pressure[n] <= _PRESSURES[1]
            and temperature[n] <= _HOTTEST
            and _CONTENTS[0] <= content[n] <= _CONTENTS[1]
        ):
            i, j, k = _first(p[n], _NP), _first(t[n], _NT), _first(v[n], _NV)
            p[n], t[n], v[n] = p[n] - i, t[n] - j, v[n] - k
            corners[n] = (i * _NT + j) * _NV + k
            used[corners[n]] = True
    return corners, steps, used


@kernel
def _interpolate(table: Array, corners: Any, steps: Array, position: Array) -> Array:
    """Rows of oxygen and water vapour. With no `position`, the table is for one elevation."""
    single = position.size == 0
    out = np.empty((2, corners.size))
    for n in range(corners.size):
        if corners[n] < 0:
            out[0, n] = out[1, n] = math.nan
            continue
        p, t = cubic_weights(steps[0, n]), cubic_weights(steps[1, n])
        v = cubic_weights(steps[2, n])
        s = 0 if single else _first(position[n], _NS)
        # The last axis, content or elevation, is eight adjacent numbers: four nodes of two gases.
        last = v if single else cubic_weights(position[n] - s)
        o0 = o1 = o2 = o3 = w0 = w1 = w2 = w3 = 0.0
        for a in range(4):
            for b in range(4):
                node, pair = corners[n] + (a * _NT + b) * _NV, p[a] * t[b]
                for c in range(1 if single else 4):
                    weight = pair if single else pair * v[c]
                    # Unsigned, so that numba adds no test for a negative index.
                    at = np.uint64(2 * node if single else 2 * ((node + c) * _NS + s))
                    o0 += weight * table[at]
                    w0 += weight * table[at + np.uint64(1)]
                    o1 += weight * table[at + np.uint64(2)]
                    w1 += weight * table[at + np.uint64(3)]
                    o2 += weight * table[at + np.uint64(4)]
                    w2 += weight * table[at + np.uint64(5)]
                    o3 += weight * table[at + np.uint64(6)]
                    w3 += weight * table[at + np.uint64(7)]
        out[0, n] = last[0] * o0 + last[1] * o1 + last[2] * o2 + last[3] * o3
        out[1, n] = last[0] * w0 + last[1] * w1 + last[2] * w2 + last[3] * w3
    return out


class _Table:
    """The nodes of one frequency: at every elevation, or at the one `position`.

    Nodes are computed when a cell first needs them. Any thread may do so.
    """

    def __init__(self, band: _Band, frequency: float, position: float | None) -> None:
        self._band, self._frequency, self._position = band, frequency, position
        count = _NP * _NT * _NV
        self._values = np.empty((count, _NS, 2) if position is None else (count, 2))
        self._known, self._writing = np.zeros(count, bool), threading.Lock()

    def around(self, used: NDArray[np.bool_]) -> Array:
        """The whole table, in which the stencils that start at the `used` nodes are filled."""
        needed = np.zeros_like(used)
        needed[np.flatnonzero(used)[:, None] + _STENCIL] = True
        if (nodes := np.flatnonzero(needed & ~self._known)).size:
            values = self._computed(nodes)
            with self._writing:
                new = ~self._known[nodes]
                self._values[nodes[new]] = values[new]
                self._known[nodes] = True
        return self._values.reshape(-1)

    def _computed(self, nodes: NDArray[np.intp]) -> Array:
        band, position = self._band, self._position
        i, j, k = np.unravel_index(nodes, (_NP, _NT, _NV))
        pressure, temperature = np.exp(_P0 + _DP * i), _COLD + np.exp(_T0 + _DT * j)
        sites = np.array([pressure, temperature, band.contents()[k], np.zeros(nodes.size)])
        first = 0 if position is None else _first(position, _NS)
        lifted = np.exp(
            band.first + band.step * (first + np.arange(_NS if position is None else 4))
        )
        sines = np.tile(lifted - band.lift, (nodes.size, 1))
        values = np.log(column.quadrature(self._frequency, sines, sites) * lifted[:, None])
        if band is _LOW:
            values[column.clearance(sines, sites) < _LEAST_CLEARANCE] = np.nan
        if position is None:
            return values
        return (values * np.array(cubic_weights(position - first))[:, None]).sum(axis=1)


# The blocks of a sweep, and calls that repeat a link, share these. Each takes at most 3.6 MB.
_table = lru_cache(maxsize=32)(_Table)


def _from_table(band: _Band, frequency: float, angles: Array, rows: list[Array]) -> Array:
    """Rows of oxygen and water vapour, which are NaN in the cells that the table does not serve."""
    wanted = (rows[3] == 0) & (band.lowest <= angles) & (angles <= band.highest)
    corners, steps, used = _locate(wanted, rows[0], rows[1], rows[2], band.crowding)
    lifted = np.sin(np.radians(angles.clip(band.lowest, band.highest))) + band.lift
    position = (np.log(lifted) - band.first) / band.step
    single = angles.size == 1 and used.any()
    table = _table(band, frequency, position.item() if single else None).around(used)
    out = _interpolate(table, corners, steps, position[:0] if single else position)
    np.exp(out, out=out)
    out /= lifted
    return out


def _at_frequency(frequency: float, elevation: Array, *site: Array) -> tuple[Array, ...]:
    shape = shape_of(elevation, *site)
    angles = flat(elevation, elevation.shape if elevation.size == 1 else shape)
    rows = [flat(each, shape) for each in site]
    low = np.flatnonzero((_LOW.lowest <= angles) & (angles < _STEEP.lowest))
    out = _from_table(_LOW if low.size == angles.size else _STEEP, frequency, angles, rows)
    if 0 < low.size < angles.size:
        out[:, low] = _from_table(_LOW, frequency, angles[low], [each[low] for each in rows])
    if (rest := np.flatnonzero(np.isnan(out[0]) & (angles >= 0))).size:
        cells = np.array([np.broadcast_to(each, out[0].shape)[rest] for each in (angles, *rows)])
        known = ~np.isnan(cells).any(axis=0)
        if known.any():
            found = column.direct(frequency, cells[0, known], cells[1:, known])
            out[:, rest[known]] = found.T
    return tuple(row.reshape(shape) for row in out)


def column_loss(
    frequency: Any,
    elevation: Any,
    pressure: Any,
    temperature: Any,
    content: Any,
    free_space: bool = False,
    height: Any = 0.0,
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
    return for_each_value(_at_frequency, np.asarray(frequency, dtype=float), rest, 2)
