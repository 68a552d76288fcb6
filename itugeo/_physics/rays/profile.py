"""A user's profiles: put in order, and interpolated as P.676-13 Annex 1 section 5 prescribes."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from itugeo._physics.compiled import exp, helper, kernel, log
from itugeo._physics.gas import air
from itugeo._physics.gas.p835 import standard_state, vapour_above
from itugeo._units import Array

# Rows of the levels of a column, and of the states between them.
ALTITUDE, PRESSURE, TEMPERATURE, VAPOUR, LIQUID = range(5)
# Two more rows of the levels, which `prepare` fills.
LOG_PRESSURE, LOG_VAPOUR = 5, 6
ROWS = 7


def density_from_vapour_pressure(e: Array, temperature: Array, pressure: Array) -> Array:
    """`air.vapour_density`, with the arguments of the other measures of humidity."""
    return air.vapour_density(e, temperature)


def density_from_mixed_phase_humidity(
    percent: Array, temperature: Array, pressure: Array, wet: Array | None = None
) -> Array:
    """From humidity relative to a mix of saturation over ice and, by the share `wet`, over water.

    The default is ECMWF's mix: water above 0 degC, and ice under -23.
    """
    t = temperature - 273.15
    enhancement = 1 + 1e-4 * (2.2 + pressure * (0.0383 + 6.4e-6 * t * t))
    ice = 6.1115 * np.exp((23.036 - t / 333.7) * t / (t + 279.82)) * enhancement  # P.453-14
    if wet is None:
        wet = np.clip((temperature - 250.16) / 23, 0, 1) ** 2
    saturation = wet * air.saturation_pressure(temperature, pressure) + (1 - wet) * ice
    return air.vapour_density(percent / 100 * saturation, temperature)


@helper
def _sort(key: Array, usable: NDArray[np.bool_], order: NDArray[np.int64]) -> int:
    """Fill `order` with the usable levels, by strictly rising key, and return their number."""
    count = 0
    for i in range(key.size):
        if usable[i]:
            order[count] = i
            count += 1
    if count and key[order[0]] > key[order[count - 1]]:
        for i in range(count // 2):
            order[i], order[count - 1 - i] = order[count - 1 - i], order[i]
    for last in range(1, count):  # insertion sort: one pass, as levels are nearly always in order
        i = last
        while i and key[order[i]] < key[order[i - 1]]:
            order[i], order[i - 1] = order[i - 1], order[i]
            i -= 1
    kept = min(count, 1)
    for i in range(1, count):
        if key[order[i]] > key[order[kept - 1]]:
            order[kept] = order[i]
            kept += 1
    return kept


@helper
def _thickness(levels: Array, i: int, j: int, ratio: float) -> float:
    """The geopotential km over which pressure falls by `ratio`, in the air of levels i and j."""
    mean = 0.0
    for k in (i, j):
        t, vapour = levels[TEMPERATURE, k], levels[VAPOUR, k]
        e = 0.0 if math.isnan(vapour) else air.vapour_pressure(vapour, t)
        mean += 0.5 * air.virtual_temperature(levels[PRESSURE, k], t, e)
    return mean / air.HYDROSTATIC * log(ratio)


@helper
def _between(low: float, high: float, share: float, logarithmic: bool) -> float:
    if logarithmic and low > 0 and high > 0:
        return low * exp(share * log(high / low))
    return max(low + share * (high - low), 0.0)


@helper
def _fill_gaps(levels: Array, count: int, row: int) -> None:
    """Give water to levels that lack it: level at the bottom, and falling off at the top."""
    z, values = levels[ALTITUDE], levels[row]
    last = -1
    for i in range(count):
        if math.isnan(values[i]):
            continue
        for gap in range(last + 1, i):
            if last < 0:
                values[gap] = values[i]
            else:
                share = (z[gap] - z[last]) / (z[i] - z[last])
                values[gap] = _between(values[last], values[i], share, row == VAPOUR)
        last = i
    for gap in range(last + 1, count if last >= 0 else 0):
        state = levels[PRESSURE, gap], levels[TEMPERATURE, gap]
        values[gap] = vapour_above(values[last], z[gap] - z[last], *state) if row == VAPOUR else 0.0


@kernel
def prepare(
    columns: Array, ground: Array, surface_pressure: Array, heights: bool
) -> tuple[NDArray[np.int64], Array]:
    """Put the levels of columns[column, row, level] in order from the ground up, in place.

    Return the number that each column keeps, which is 0 if it has too little in it, and the
    ground's altitude. Infinity in `ground` or `surface_pressure` means "not given".
    """
    total, _, size = columns.shape
    counts, grounds = np.empty(total, np.int64), np.empty(total)
    key, usable, order = np.empty(size), np.empty(size, np.bool_), np.empty(size, np.int64)
    for n in range(total):
        levels, floor, bottom = columns[n], ground[n], surface_pressure[n]
        counts[n], grounds[n] = 0, math.nan
        if math.isnan(floor + bottom):
            continue
        if not heights and math.isinf(bottom) and not math.isinf(floor):
            bottom = standard_state(floor)[0]
        for i in range(size):
            p = levels[PRESSURE, i]
            key[i] = levels[ALTITUDE, i] if heights else -p
            buried = heights and not math.isinf(floor) and key[i] < floor - 1e-6
            usable[i] = 0 < p <= bottom * (1 + 1e-7) and not buried
            usable[i] &= not math.isnan(key[i] + levels[TEMPERATURE, i])
        count = _sort(key, usable, order)
        if count < 2:
            continue
        for row in range(5):
            for i in range(count):
                key[i] = levels[row, order[i]]
            for i in range(count):
                levels[row, i] = key[i]
        z, pressure = levels[ALTITUDE], levels[PRESSURE]
        bottom = pressure[0] if math.isinf(bottom) else bottom
        below = _thickness(levels, 0, 0, bottom / pressure[0])
        if heights and math.isinf(floor):
            floor = z[0] - below
        if not heights:
            if math.isinf(floor):  # the standard atmosphere's altitude for that pressure
                floor = 288.15 / 6.5 * (1 - (bottom / 1013.25) ** (6.5 / air.HYDROSTATIC))
            height = air.geopotential_height(floor) + below
            for i in range(count):
                if i:
                    height += _thickness(levels, i - 1, i, pressure[i - 1] / pressure[i])
                z[i] = air.altitude_from_height(height)
        _fill_gaps(levels, count, VAPOUR)
        _fill_gaps(levels, count, LIQUID)
        for i in range(count):
            levels[LOG_PRESSURE, i] = log(levels[PRESSURE, i])
        for i in range(count):
            levels[LOG_VAPOUR, i] = log(levels[VAPOUR, i])
        if not math.isnan(levels[VAPOUR, 0]):
            counts[n], grounds[n] = count, floor
    return counts, grounds


@helper
def states_at(levels: Array, count: int, z: Array, out: Array, at: int) -> None:
    """Fill five rows of `out`, from `at` on, with the air at the rising altitudes z.

    The refractive index takes the place of altitude. Under the lowest level the lowest two are
    extrapolated. Above the top level the standard atmosphere takes over, scaled to meet the
    pressure and the vapour there.
    """
    index, p, t = out[ALTITUDE, at:], out[PRESSURE, at:], out[TEMPERATURE, at:]
    vapour, liquid = out[VAPOUR, at:], out[LIQUID, at:]
    top, start = count - 1, z.size
    while start and z[start - 1] > levels[ALTITUDE, top]:
        start -= 1
    # The exponents are gathered first, in `p` and `index`, so that the exponentials vectorise.
    i, j = np.uint64(0), np.uint64(1)
    for k in range(start):
        while z[k] > levels[ALTITUDE, j]:
            i, j = j, j + np.uint64(1)
        share = (z[k] - levels[ALTITUDE, i]) / (levels[ALTITUDE, j] - levels[ALTITUDE, i])
        held = share if share > 0 else 0.0
        p[k] = levels[LOG_PRESSURE, i] + share * (levels[LOG_PRESSURE, j] - levels[LOG_PRESSURE, i])
        t[k] = levels[TEMPERATURE, i] + share * (levels[TEMPERATURE, j] - levels[TEMPERATURE, i])
        liquid[k] = levels[LIQUID, i] + held * (levels[LIQUID, j] - levels[LIQUID, i])
        density, exponent = (
            levels[VAPOUR, i],
            share * (levels[LOG_VAPOUR, j] - levels[LOG_VAPOUR, i]),
        )
        if math.isnan(exponent):  # no vapour at all has no logarithm, so the stretch is linear
            density, exponent = density + held * (levels[VAPOUR, j] - density), 0.0
        vapour[k], index[k] = density, exponent
    for k in range(start):
        p[k] = exp(p[k])
        vapour[k] *= exp(index[k])
    for k in range(z.size):
        if z[k] >= levels[ALTITUDE, 0]:
            break
        # Two close levels can extrapolate to absurd air, so hold it to what can exist.
        depth, lowest = levels[ALTITUDE, 0] - z[k], levels[TEMPERATURE, 0]
        t[k] = min(max(t[k], lowest - 20 * depth, 150.0), lowest + 15 * depth)
        p[k] = min(
            max(p[k], levels[PRESSURE, 0] * exp(depth / 12)), levels[PRESSURE, 0] * exp(depth / 5)
        )
        saturated = air.vapour_density(air.saturation_pressure(t[k], p[k]), t[k])
        vapour[k] = min(vapour[k], max(saturated, levels[VAPOUR, 0]))
    scale = levels[PRESSURE, top] / standard_state(min(levels[ALTITUDE, top], 101.0))[0]
    for k in range(start, z.size):
        p[k], t[k] = standard_state(z[k])
        p[k] *= scale
        vapour[k] = vapour_above(levels[VAPOUR, top], z[k] - levels[ALTITUDE, top], p[k], t[k])
        liquid[k] = 0.0 * levels[LIQUID, top]  # NaN stays NaN
    for k in range(z.size):
        e = air.vapour_pressure(vapour[k], t[k])
        index[k] = air.refractive_index(p[k] - e, t[k], e)
