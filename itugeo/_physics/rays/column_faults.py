"""What can be wrong with a user's column of air, found from its physics."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from itugeo._physics.compiled import helper, kernel, log
from itugeo._physics.gas import air
from itugeo._physics.gas.p835 import VAPOUR_SCALE_HEIGHT
from itugeo._units import Array

# One bit for each fault.
EMPTY, FEW_LEVELS, NO_HUMIDITY, HEIGHTS_MISFIT, GROUND_MISFIT, LOW_TOP, SPARSE_HUMIDITY = (
    2**bit for bit in range(7)
)

_TOP = 50.0  # hPa: the air above this is not judged, since it adds next to nothing to the loss
LOWEST_GOOD_TOP = 350.0  # hPa: there is little vapour above this
_MOST_GUESSED = 0.1  # the share of the vapour that may lie above the last measurement
_LEAST_DEPTH = 3.0  # km: a shallower column misses vapour even if its top happens to be dry
_FIRST_GAP, _GAP = 1.5, 3.5  # km of levels without humidity, at the bottom and further up
# Heights that are not hydrostatic may change the loss by oxygen by this share, and by as much as
# this many km of the lowest air do. No level under 300 hPa may be further out than the last, in km.
_LOSS_SLACK, _HEIGHT_SLACK, _MOST_MISFIT = 0.05, 0.03, 1.0
# Typhoons and the Antarctic winter move a pressure 1 km from its standard altitude.
_WEATHER = 1.3
MOST_GROUND_MISFIT = 0.5  # km


@helper
def _in_order(pressure: Array, order: NDArray[np.uint64], count: int) -> None:
    """Sort by falling pressure: in one pass, as levels are nearly always in order or reversed."""
    if pressure[order[0]] < pressure[order[count - 1]]:
        for i in range(count // 2):
            order[i], order[count - 1 - i] = order[count - 1 - i], order[i]
    for last in range(1, count):
        i = last
        while i and pressure[order[i]] > pressure[order[i - 1]]:
            order[i], order[i - 1] = order[i - 1], order[i]
            i -= 1


@kernel
def faults(
    ground: Array,
    surface_pressure: Array,
    altitude: Array,
    pressure: Array,
    temperature: Array,
    vapour: Array,
    heights: bool,
) -> int:
    """The faults that any of the columns has. The `ground` of one with too few levels becomes NaN.

    The first two arrays have an item for each column, with infinity for "not given". The others are
    [column, level], or have one row for all columns. Hydrostatic height follows the hypsometric
    equation: a layer is (mean temperature) / (g / R) * ln(lower pressure / upper pressure) thick.
    """
    found, order = 0, np.empty(pressure.shape[1], np.uint64)
    logs = np.empty(pressure.shape[1])
    for n in range(ground.size):
        z, p = altitude[min(n, len(altitude) - 1)], pressure[min(n, len(pressure) - 1)]
        t, water = temperature[min(n, len(temperature) - 1)], vapour[min(n, len(vapour) - 1)]
        for i in range(p.size if n < len(pressure) else 0):
            logs[i] = log(p[i])
        floor, bottom = ground[n], surface_pressure[n]
        if not heights and math.isinf(bottom) and not math.isinf(floor):
            bottom = air.standard_pressure(floor)
        lowest = -math.inf if math.isinf(floor) else floor - 1e-6
        measured = count = 0
        for i in range(p.size):
            if p[i] > 0 and t[i] > 0:
                measured += 1
                if p[i] <= bottom * (1 + 1e-7) and (not heights or z[i] >= lowest):
                    order[count] = i
                    count += 1
        if measured and (math.isnan(floor) or math.isnan(bottom)):
            continue
        if count < 2:
            found |= FEW_LEVELS if measured else EMPTY
            ground[n] = math.nan
            continue
        _in_order(p, order, count)

        first = below = order[0]
        if heights:
            usual = air.standard_altitude(p[first])
            if abs(z[first] - usual) > max(_WEATHER, 0.2 * usual):
                found |= HEIGHTS_MISFIT
            if not math.isinf(floor + bottom):
                depth = t[first] / air.HYDROSTATIC * log(bottom / p[first])
                if z[first] - depth - floor > MOST_GROUND_MISFIT:
                    found |= GROUND_MISFIT
        rise = content = wet_rise = loss = loss_error = 0.0
        # Whether a level had humidity, the last that did, and whether one since had none.
        is_humid, wet, skipped = False, first, False
        for k in range(count):
            i = order[k]
            thickness = 0.5 / air.HYDROSTATIC * (t[below] + t[i]) * (logs[below] - logs[i])
            rise += thickness
            if heights:
                # Off its lines, oxygen absorbs as the square of pressure.
                loss += p[below] * p[i] * thickness
                loss_error += p[below] * p[i] * (z[i] - z[below] - thickness)
                climbed = z[i] - z[first]
                if abs(climbed - rise) > _MOST_MISFIT and (p[i] > 300 or climbed < rise / 2):
                    found |= HEIGHTS_MISFIT
            if water[i] >= 0:
                gap = rise - wet_rise
                if is_humid:
                    content += 0.5 * (water[wet] + water[i]) * gap
                if skipped and (gap > _GAP and p[wet] > 500 if is_humid else gap > _FIRST_GAP):
                    found |= SPARSE_HUMIDITY
                is_humid, wet, wet_rise, skipped = True, i, rise, False
            else:
                skipped = True
            below = i
            if p[i] < _TOP:
                break
        if abs(loss_error) > _LOSS_SLACK * loss + _HEIGHT_SLACK * p[first] ** 2:
            found |= HEIGHTS_MISFIT
        if not is_humid:
            found |= NO_HUMIDITY
        elif p[wet] > LOWEST_GOOD_TOP:
            guessed = VAPOUR_SCALE_HEIGHT * water[wet]
            if guessed > _MOST_GUESSED * (content + guessed) or wet_rise < _LEAST_DEPTH:
                found |= SPARSE_HUMIDITY if skipped else LOW_TOP
    return found
