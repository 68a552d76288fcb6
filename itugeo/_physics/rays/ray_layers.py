"""Lay rays through profiles (P.676-13 Annex 1, section 2.2): each becomes a list of layers.

A layer has the state of its air, and the length of the ray in it. Sums over the layers are in
`trace`.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from itugeo._physics.compiled import helper, kernel, log
from itugeo._physics.gas import air, layers
from itugeo._physics.gas.air import EARTH_RADIUS
from itugeo._physics.gas.layers import STANDARD_EDGES, TWO_POINT_RULES, Stack
from itugeo._physics.gas.p835 import LEAST_MIXING
from itugeo._physics.rays.profile import ALTITUDE, LOG_VAPOUR, states_at
from itugeo._units import Array

Integers = NDArray[np.int64]

# What became of a ray.
THROUGH, NO_DATA, DUCTED, GROUNDED, BURIED, TOO_LOW, UNSOUNDED, MISSED = range(8)

# Rows of the layers that `lay` fills. The middle four are those of the profile.
INDEX, PRESSURE, TEMPERATURE, VAPOUR, LIQUID, LENGTH = range(6)
MOST_LAYERS = 2 * layers.COUNT  # of one ray

# Rows of its summary. BENDING, and the ARC that the ray spans at the Earth's centre, are in
# degrees. LOWEST is the ray's lowest altitude, and START that of its lower end.
OUTCOME, BENDING, ARC, LOWEST, START = range(5)
SUMMARY_ROWS = 5

# The most that a profile's lowest level may stand above the ground, km. Of the mandatory levels
# of a sounding, 700 and 500 hPa are 2.7 km apart.
MOST_UNSOUNDED = 3.0

# A lower ray, in degrees, may come close to a duct, so none of its layers are merged.
_LOWEST_MERGED = 2.0

# How finely `lay` works. The last serves only for loss at frequencies that are far from any line.
EVERY_LAYER, MERGED, COARSE_ALOFT = range(3)
# Air is aloft from this share of the pressure at the lower end, if it has no cloud, and no more
# than this share of vapour. Far from a line, it gives about 1 % of the loss.
_ALOFT_PRESSURE, _ALOFT_VAPOUR = 0.11, 1e-4


@helper
def _grazing(levels: Array, count: int, ground: float, lower: float, elevation: float) -> float:
    """The altitude at which a descending ray is level (eq. 20); NaN if it meets the ground."""
    z, states = np.empty(512), np.empty((5, 512))
    low, high, invariant = ground, lower, math.nan
    for _ in range(4):  # each pass narrows the search 511 times, to the highest solution
        for i in range(z.size):
            z[i] = low + (high - low) * i / (z.size - 1)
        states_at(levels, count, z, states, np.int64(0))  # type: ignore[arg-type]  # no literal
        if math.isnan(invariant):
            cosine = math.cos(math.radians(elevation))
            invariant = states[INDEX, -1] * (EARTH_RADIUS + lower) * cosine
        i = z.size - 2
        while i >= 0 and states[INDEX, i] * (EARTH_RADIUS + z[i]) > invariant:
            i -= 1
        if i < 0:
            return math.nan
        low, high = z[i], z[i + 1]
    return low


@helper
def _every_layer(stack: Stack, z: Array, weights: Array) -> int:
    """Fill in the middle and the thickness of each layer, and return their number."""
    for n in range(stack.stop - stack.first):
        i = np.uint64(stack.first + n)
        bottom, top = STANDARD_EDGES[i], STANDARD_EDGES[i + np.uint64(1)]
        z[n] = stack.offset + stack.stretch * 0.5 * (bottom + top)
        weights[n] = stack.stretch * (top - bottom)
    return stack.stop - stack.first


@helper
def _first_aloft(levels: Array, count: int, lower: float) -> int:
    """The level from which the air is thin and dry. It is `count` if there is none."""
    lowest = 0
    while lowest < count - 1 and levels[ALTITUDE, lowest] < lower:
        lowest += 1
    first = count
    while first > lowest + 1:
        p, t = levels[PRESSURE, first - 1], levels[TEMPERATURE, first - 1]
        is_moist = air.vapour_pressure(levels[VAPOUR, first - 1], t) > _ALOFT_VAPOUR * p
        if is_moist or levels[LIQUID, first - 1] > 0:
            break
        if p > _ALOFT_PRESSURE * levels[PRESSURE, lowest]:
            break
        first -= 1
    return first


@helper
def _merged_layers(
    stack: Stack, levels: Array, count: int, level_depth: float, detail: int, work: Array
) -> int:
    """`_every_layer`, but fewer altitudes and weights that give the same sums.

    The air is smooth between two levels, so Gauss's two-point rule can stand for a run of layers
    there. A 37-level profile then needs about 100 points, not 922. A run is kept so thin that
    vapour changes by a factor of 2 at most, temperature by 10 K, and the ray's slope by a fifth.
    The ray would be level `level_depth` km under its lower end. With `COARSE_ALOFT`, a few long
    runs cross all the levels that are aloft, which leaves about 65 points.
    """
    z, weights = work[0], work[1]
    lower = stack.offset + stack.stretch * STANDARD_EDGES[stack.first]
    aloft = _first_aloft(levels, count, lower) if detail == COARSE_ALOFT else count
    is_coarse = aloft < count
    count = min(aloft + 1, count)
    # For each level: the first layer above it, and the thickest run under it.
    stops, limits = work[2], work[3]
    heights, logs, warmth = levels[ALTITUDE], levels[LOG_VAPOUR], levels[TEMPERATURE]
    for i in range(count):
        stops[i] = layers.first_above(stack, heights[i])
    for i in range(count - 1):
        by_vapour = abs(logs[i + 1] - logs[i]) * (1 / 0.7)
        by_warmth = abs(warmth[i + 1] - warmth[i]) * (1 / 10)
        pieces = by_vapour if by_vapour > by_warmth else by_warmth  # with no vapour, the log is NaN
        limits[i + 1] = (heights[i + 1] - heights[i]) / (pieces + 1e-9)
    limits[0] = min(limits[1] / 6, 0.12)  # the bounds on extrapolated air make corners
    # Above the top level, vapour falls steeply until it meets its floor.
    top = count - 1
    e = air.vapour_pressure(levels[VAPOUR, top], levels[TEMPERATURE, top])
    moist_to = levels[ALTITUDE, top] + 3 * log(e / (LEAST_MIXING * levels[PRESSURE, top]))
    first, size = stack.first, 0
    for above in range(count + 1):  # the level above the run
        end = stack.stop if above == count else min(int(stops[np.uint64(above)]), stack.stop)
        if end <= first:
            continue
        limit = limits[np.uint64(above)] if above < count else math.inf
        while first < end:
            edge = STANDARD_EDGES[np.uint64(first)]
            bottom = stack.offset + stack.stretch * edge
            most = min(limit, 1.5 + 0.12 * (bottom - lower))
            if above == count and is_coarse:
                rise = bottom - heights[top]
                most = 4 + rise if rise < 25 else math.inf
            elif above == count and bottom < moist_to:
                most = min(most, 1.4)
            most = min(most, 0.4 * (bottom - lower + level_depth))
            # The ray's direction is taken in the first layer and in the last, so they stand alone.
            stop = min(end, stack.stop - 1) if stack.first < first < stack.stop - 1 else first + 1
            if stack.stretch * (STANDARD_EDGES[np.uint64(stop)] - edge) > most:
                stop = min(max(int(layers.first_above(stack, bottom + most)), first + 1), stop)
            thickness = stack.stretch * (STANDARD_EDGES[np.uint64(stop)] - edge)
            # Unsigned indices spare a test for negative ones at each use.
            n, k, second = np.uint64(stop - first), np.uint64(size), np.uint64(size + 1)
            if n == 1:
                z[k], weights[k] = bottom + 0.5 * thickness, thickness
                size += 1
            else:
                z[k] = bottom + thickness * TWO_POINT_RULES[n, 0]
                z[second] = bottom + thickness * TWO_POINT_RULES[n, 1]
                weights[k] = thickness * TWO_POINT_RULES[n, 2]
                weights[second] = thickness - weights[k]
                size += 2
            first = stop
    return size


@helper
def _leg(
    levels: Array,
    count: int,
    ends: tuple[float, float, float],
    detail: int,
    work: Array,
    out: Array,
    at: int,
) -> tuple[int, float, float]:
    """Put the layers of a rising ray in `out` from `at` on. Return their number, bending and arc.

    Eq. 22 adds up the turns at the edges of the layers. They come to the arc less the gain in
    elevation, which takes no arcsine for each layer, and serves for merged layers too.
    """
    elevation, lower, upper = math.radians(ends[0]), ends[1], ends[2]
    # Eq. 16 counts from sea level, so its layers are 100 m thick at 10 km. A nearly level ray would
    # cross the first of them for 36 km unbent, so its layers count from closer to its lower end.
    level_depth = 0.5 * EARTH_RADIUS * elevation * elevation
    origin = max(min(lower, 0.0), lower - 4 * level_depth)
    stack = layers.stack_between(lower, upper, origin)
    z, weights = work[0], work[1]
    if detail != EVERY_LAYER and ends[0] >= _LOWEST_MERGED:
        size = _merged_layers(stack, levels, count, level_depth, detail, work)
    else:
        size = _every_layer(stack, z, weights)
    states_at(levels, count, z[:size], out, at)
    index, lengths = out[INDEX, at:], out[LENGTH, at:]
    start = (EARTH_RADIUS + lower) * math.cos(elevation)
    first_index = index[0]
    for i in range(size):
        thickness = layers.thickness_at(stack, z[i])
        radius = EARTH_RADIUS + z[i] - 0.5 * thickness
        closest = start * (first_index / index[i])  # eq. 19b
        if i == 0 and closest > radius:  # by rounding, in a level ray
            closest = radius
        secant = layers.secant(radius, thickness, closest)
        lengths[i] = weights[i] * secant
        # The layer's arc is asin(x), with x = its length * sin(beta) / its outer radius < 0.002.
        sine_per_km = secant * closest / (radius * (radius + thickness))
        x = sine_per_km * thickness
        weights[i] *= sine_per_km * (1 + x * x * (1 / 6))
    arc = 0.0
    for i in range(size):
        arc += weights[i]
    leaving = math.acos(min(start * (first_index / index[size - 1]) / (EARTH_RADIUS + upper), 1.0))
    return size, math.degrees(elevation + arc - leaving), math.degrees(arc)


@helper
def _reverse(out: Array, start: int, size: int) -> None:
    for row in range(out.shape[0]):
        for i in range(size // 2):
            j, k = start + i, start + size - 1 - i
            out[row, j], out[row, k] = out[row, k], out[row, j]


@kernel
def lay(
    levels: Array,
    counts: Integers,
    grounds: Array,
    columns: Integers,
    ends: Array,
    reach: float,
    detail: int,
    out: Array,
    starts: Integers,
    summary: Array,
) -> int:
    """Fill out[row, layer] with as many rays as fit, in order, and return their number.

    Ray n goes through the profile `columns[n]`. `ends[n]` is its apparent elevation, lower altitude
    and upper altitude, where infinity means no ray, the ground and space. It may start up to
    `reach` km under the ground. It gets the layers from `starts[n]` up to `starts[n + 1]`, and
    `summary[n]`. Unless `detail` is `EVERY_LAYER`, the layers serve for plain sums alone.
    """
    work = np.empty((4, max(layers.COUNT, levels.shape[2])))
    starts[0] = 0
    for n in range(columns.size):
        at = starts[n + 1] = starts[n]
        if at + MOST_LAYERS > out.shape[1]:
            return n
        column, count, ground = levels[columns[n]], counts[columns[n]], grounds[columns[n]]
        elevation, upper = ends[n, 0], ends[n, 2]
        lower = ground if math.isinf(ends[n, 1]) else ends[n, 1]
        if math.isinf(upper):
            standard = lower == 0 and elevation >= 0
            upper = STANDARD_EDGES[layers.COUNT] if standard else layers.TOP
        outcome, lowest = THROUGH, lower
        if count == 0 or math.isnan(elevation) or math.isnan(lower) or math.isnan(upper):
            outcome = NO_DATA
        elif lower < ground - reach:
            outcome = BURIED
        elif upper < lower or (upper == lower and elevation >= 0):
            outcome = TOO_LOW
        elif column[ALTITUDE, 0] - max(lower, ground) > MOST_UNSOUNDED:
            outcome = UNSOUNDED
        elif math.isinf(elevation):
            outcome = MISSED
        elif elevation < 0:
            lowest = _grazing(column, count, ground, lower, elevation) if lower > ground else np.nan
            outcome = GROUNDED if math.isnan(lowest) else THROUGH
        bending = arc = 0.0
        if outcome == THROUGH:
            # Section 2.2.2: a descending ray is two legs, each level at the grazing altitude.
            for leg in range(0 if elevation < 0 else 1, 2):
                leg_ends = max(elevation, 0.0), lowest, upper if leg else lower
                size, turn, span = _leg(column, count, leg_ends, detail, work, out, at)
                if leg == 0:
                    _reverse(out, at, size)
                at, bending, arc = at + size, bending + turn, arc + span
            outcome = DUCTED if math.isnan(arc) else THROUGH
        if outcome == THROUGH:
            starts[n + 1] = at
        else:
            bending = arc = lowest = lower = math.nan
        summary[n, OUTCOME], summary[n, BENDING], summary[n, ARC] = outcome, bending, arc
        summary[n, LOWEST], summary[n, START] = lowest, lower
    return columns.size


@kernel
def air_at(levels: Array, counts: Integers, columns: Integers, z: Array) -> Array:
    """The rows from INDEX to LIQUID at the altitude `z[n]` of the profile `columns[n]`."""
    out = np.empty((5, z.size))
    for n in range(z.size):
        for row in range(5):
            out[row, n] = math.nan
        if counts[columns[n]] and not math.isnan(z[n]):
            states_at(levels[columns[n]], counts[columns[n]], z[n : n + 1], out, n)
    return out
