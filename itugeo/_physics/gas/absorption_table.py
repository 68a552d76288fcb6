"""Specific attenuation (P.676-13 Annex 1, section 1) of many states at a few frequencies.

The plain way is `line_sum.table`, which adds up 79 lines for each state. At one frequency the sum
is smooth in pressure, temperature and the share of vapour, so it is taken at fixed nodes only and
interpolated: by cubics in ln P and ln T, and linearly in e / P. That is ten times as fast.

Only the nodes that are needed are computed, so no result depends on the other states of a call.
"""

from __future__ import annotations

import math
import threading
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from itugeo._physics.compiled import add_eight, cubic_weights, kernel, log, scratch
from itugeo._physics.gas import air, line_sum
from itugeo._units import Array

# The first node, step and count along each axis. The table serves from 0.0002 to 1200 hPa, from 150
# to 345 K, and up to a dew point of 37 degC at sea level. Other states get the line sum itself.
_X0, _DX, _NX = 1e-9, 0.0025, 27
_P0, _DP, _NP = math.log(1.6e-4), 0.2, 82
_T0, _DT, _NT = math.log(145.0), 0.03, 31
_NODES = _NX * _NP * _NT

# A cell of the table is named by the first of its 2 x 4 x 4 nodes.
_STENCIL = np.arange(_NODES).reshape(_NX, _NP, _NT)[:2, :4, :4].flatten()
_SHARES = _X0 + _DX * np.arange(_NX)
_PRESSURES = np.exp(_P0 + _DP * np.arange(_NP))
_TEMPERATURES = np.exp(_T0 + _DT * np.arange(_NT))
_UNKNOWN, _KNOWN, _CELL_KNOWN = 0, 1, 2

MOST_FREQUENCIES = 16  # in one table, which takes 1.1 MB for each
_KEPT_TABLES = 2  # by each thread


@kernel
def _locate(
    pressure: Array,
    temperature: Array,
    vapour: Array,
    status: NDArray[np.uint8],
    steps: Array,
    cells: NDArray[np.int64],
    missing: NDArray[np.int64],
) -> int:
    """Fill in each state's cell (-1 outside the table) and its steps from the cell's first node.

    List the nodes that are still `missing`, mark them as known, and return their number.
    """
    for n in range(cells.size):
        steps[0, n] = (air.vapour_pressure(vapour[n], temperature[n]) / pressure[n] - _X0) * (
            1 / _DX
        )
    for n in range(cells.size):
        steps[1, n] = (log(pressure[n]) - _P0) * (1 / _DP)
    for n in range(cells.size):
        steps[2, n] = (log(temperature[n]) - _T0) * (1 / _DT)
    count = 0
    for n in range(cells.size):
        x, p, t = steps[0, n], steps[1, n], steps[2, n]
        cells[n] = -1
        if not (-1 < x < _NX - 1 and 1 <= p < _NP - 2 and 1 <= t < _NT - 2):
            continue
        i, j, k = int(x), int(p) - 1, int(t) - 1
        steps[0, n], steps[1, n], steps[2, n] = x - i, p - j, t - k
        cell = cells[n] = (i * _NP + j) * _NT + k
        if status[cell] != _CELL_KNOWN:
            for offset in _STENCIL:
                if status[cell + offset] == _UNKNOWN:
                    status[cell + offset], missing[count] = _KNOWN, cell + offset
                    count += 1
            status[cell] = _CELL_KNOWN
    return count


@kernel
def _interpolate(
    values: Array,
    cells: NDArray[np.int64],
    steps: Array,
    pressure: Array,
    temperature: Array,
    vapour: Array,
    out: Array,
) -> None:
    """Fill out[gas, frequency, state] for the states that are in the table."""
    total = scratch(8)  # four nodes of temperature, which are adjacent, for two gases
    for n in range(cells.size):
        if cells[n] < 0:
            continue
        x, p, t = steps[0, n], cubic_weights(steps[1, n]), cubic_weights(steps[2, n])
        dry, wet = pressure[n], vapour[n] * temperature[n]
        for f in range(out.shape[1]):
            for i in range(8):
                total[i] = 0.0
            for j in range(4):
                at = 2 * (f * _NODES + cells[n] + j * _NT)
                add_eight(total, p[j] * (1 - x), values, at)
                add_eight(total, p[j] * x, values, at + 2 * _NP * _NT)
            oxygen = (t[0] * total[0] + t[1] * total[2]) + (t[2] * total[4] + t[3] * total[6])
            water = (t[0] * total[1] + t[1] * total[3]) + (t[2] * total[5] + t[3] * total[7])
            out[0, f, n], out[1, f, n] = dry * (oxygen if oxygen > 0 else 0.0), wet * water


def by_lines(kind: int, f: Array, pressure: Array, temperature: Array, vapour: Array) -> Array:
    """`line_sum.table`, from total pressure and vapour density."""
    dry = air.dry_pressure(pressure, temperature, vapour)
    return line_sum.table(kind, f, dry, temperature, air.vapour_pressure(vapour, temperature))


class AbsorptionTable:
    """The table at some frequencies, which fills as states ask for its nodes."""

    def __init__(self, frequencies: ArrayLike) -> None:
        self._frequencies = np.array(frequencies, dtype=float).reshape(-1, 1)
        # Oxygen is held over P, and water vapour over density times T, which is nearly constant.
        self._values = np.empty((self._frequencies.size, _NODES, 2))
        self._status = np.zeros(_NODES, np.uint8)
        self._missing = np.empty(_NODES, np.int64)
        self._make_room(0)

    def _make_room(self, states: int) -> None:
        """The work arrays are kept between calls."""
        self._steps, self._cells = np.empty((3, states)), np.empty(states, np.int64)
        self._out = np.empty(2 * self._frequencies.size * states)

    def __call__(self, pressure: Array, temperature: Array, vapour: Array) -> Array:
        """dB/km as [gas, frequency, state], from flat arrays of total pressure, K and g m-3.

        The next call overwrites the result.
        """
        state = pressure, temperature, vapour
        if pressure.size > self._cells.size:
            self._make_room(pressure.size)
        steps, cells = self._steps, self._cells[: pressure.size]
        try:
            if count := _locate(*state, self._status, steps, cells, self._missing):
                self._fill(self._missing[:count])
        except BaseException:  # such as Ctrl-C, after which the table may be used again
            self._status[:] = _UNKNOWN
            raise
        shape = 2, self._frequencies.size, pressure.size
        out = self._out[: math.prod(shape)].reshape(shape)
        _interpolate(self._values.reshape(-1), cells, steps, *state, out)
        if cells.min(initial=0) < 0:
            outside = cells < 0
            rest = (each[outside] for each in state)
            out[:, :, outside] = by_lines(line_sum.LOSS, self._frequencies, *rest)
        return out

    def _fill(self, nodes: NDArray[np.int64]) -> None:
        i, j, k = np.unravel_index(nodes, (_NX, _NP, _NT))
        pressure, temperature = _PRESSURES[j], _TEMPERATURES[k]
        e = _SHARES[i] * pressure
        oxygen, water = line_sum.table(
            line_sum.LOSS, self._frequencies, pressure - e, temperature, e
        )
        self._values[:, nodes, 0] = oxygen / pressure
        self._values[:, nodes, 1] = water / air.vapour_density(e, 1.0)


class _Tables(threading.local):
    """The last tables of a thread, which its next strip of columns needs again. None is shared."""

    def __init__(self) -> None:
        self.at = lru_cache(_KEPT_TABLES)(AbsorptionTable)


_tables = _Tables()


def tabulated(f: Array, *state: Array) -> Array:
    """`by_lines` for loss, from the tables. `f` is (some, 1), or (1, states) with one for each.

    The thread's next call may overwrite the result.
    """
    if f.shape[1] == 1:
        return _tables.at(tuple(f[:, 0]))(*state)
    out = np.full((2, *f.shape), np.nan)
    for value in np.unique(f[~np.isnan(f)]):
        same = f[0] == value
        out[:, :, same] = _tables.at((value,))(*(each[same] for each in state))
    return out
