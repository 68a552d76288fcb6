"""P.676-13 Annex 1, sections 1 and 3: absorption and dispersion, line by line."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from itugeo._physics.arrays import crosses, flat, outer, shape_of
from itugeo._physics.compiled import exp, inlined, kernel, log, scratch
from itugeo._physics.gas.lines import OXYGEN, WATER_VAPOUR
from itugeo._units import Array

# What to sum: dB/km, degree/km or ps/km.
LOSS, PHASE, DELAY = 0, 1, 2

# Which gases to sum, as a range: oxygen is 0, and water vapour 1.
_DRY, _WET, _BOTH = (0, 1), (1, 2), (0, 2)

_PHASE_FACTOR = -1.2008  # eq. 24
_DELAY_FACTOR = 1.2008 / 0.36  # minus the slope of eq. 24, from degree/GHz to ps

# States taken at a time. Every working array is rows of this length, and stays in cache.
_W = 64
_GROUP = 4  # lines that share a division, which is the slow step
_LINE_ROWS, _POWER_ROWS = 44 * _W, 41 * _W
# Line centres. Water vapour's are made up to a whole number of groups with a line of no strength.
_CENTRES = np.array([OXYGEN[:, 0], np.resize(WATER_VAPOUR[:, 0], 44)])


def _digit_rows(exponents: Array, digits: int) -> Any:
    """For each exponent, where the rows of `_powers` start whose product is exp(exponent * x)."""
    counts = np.round(exponents * 10 ** (digits - 1)).astype(int)
    rows = [10 * place + counts // 10**place % 10 for place in range(digits - 1)]
    rows.append(10 * (digits - 1) + counts // 10 ** (digits - 1))
    return _W * np.stack(rows, axis=1)


# The lines need 149 exponentials a state. Their exponents have two or three decimals, so each is
# a product from a small table, which halves the time.
_A2, _B2 = _digit_rows(OXYGEN[:, 2], 4), _digit_rows(WATER_VAPOUR[:, 2], 4)
_B4, _B6 = _digit_rows(WATER_VAPOUR[:, 4], 3), _digit_rows(WATER_VAPOUR[:, 6], 3)


@inlined
def _powers(count: int, x: Array, decimals: int, whole: int, out: Array) -> None:
    """exp(x) to the powers 0 to 9 times each decimal place, finest first, then 0 to `whole`."""
    base, step = scratch(_W), 1.0
    for place in range(decimals, -1, -1):
        for n in range(count):
            base[n] = exp(step * x[n])
            out[10 * place * _W + n] = 1.0
        for row in range(10 * place, 10 * place + (9 if place < decimals else whole)):
            for n in range(count):
                out[row * _W + _W + n] = out[row * _W + n] * base[n]
        step *= 0.1


@inlined
def _keep(kind: int, lines: Any, at: int, f0: float, s: float, width: float, mixing: float) -> None:
    """Store what a line's shape needs at any frequency. `s` is its strength over its centre."""
    lines[0][at] = s * (width - mixing * f0) if kind == LOSS else s
    lines[1][at] = s * width if kind == LOSS else mixing * width
    lines[2][at] = width * width


@inlined
def _oxygen_lines(kind: int, count: int, state: Any, powers: Array, air: Array, lines: Any) -> None:
    p, theta, e = state
    amount, broadening = scratch(_W), scratch(_W)
    for n in range(count):
        power = exp(0.8 * log(theta[n]))  # a4 is zero for every line
        amount[n] = 1e-7 * p[n] * theta[n] * theta[n] * theta[n]
        broadening[n] = 1e-4 * (p[n] * power + 1.1 * e[n] * theta[n])
        air[n] = 1e-4 * (p[n] + e[n]) * power
    for i in range(OXYGEN.shape[0]):
        f0, a3, a5, a6 = OXYGEN[i, 0], OXYGEN[i, 3], OXYGEN[i, 5], OXYGEN[i, 6]
        a1, r0, r1, r2, r3 = OXYGEN[i, 1] / f0, _A2[i, 0], _A2[i, 1], _A2[i, 2], _A2[i, 3]
        for n in range(count):
            boltzmann = powers[r0 + n] * powers[r1 + n] * (powers[r2 + n] * powers[r3 + n])
            w = a3 * broadening[n]  # eq. 6a
            width = math.sqrt(w * w + 2.25e-6)  # eq. 6b
            mixing = (a5 + a6 * theta[n]) * air[n]  # eq. 7
            _keep(kind, lines, i * _W + n, f0, a1 * amount[n] * boltzmann, width, mixing)  # eq. 3


@inlined
def _water_lines(kind: int, count: int, state: Any, powers: Array, lines: Any) -> None:
    p, theta, e = state
    log_theta, amount, warmth, thetas = scratch(_W), scratch(_W), scratch(_W), scratch(_POWER_ROWS)
    for n in range(count):
        log_theta[n], warmth[n] = log(theta[n]), 1 / theta[n]
        amount[n] = 0.1 * e[n] * theta[n] * theta[n] * theta[n] * math.sqrt(theta[n])
        _keep(kind, lines, WATER_VAPOUR.shape[0] * _W + n, 1.0, 0.0, 1.0, 0.0)
    _powers(count, log_theta, 2, 5, thetas)
    for i in range(WATER_VAPOUR.shape[0]):
        f0, b3, b5 = WATER_VAPOUR[i, 0], 1e-4 * WATER_VAPOUR[i, 3], WATER_VAPOUR[i, 5]
        b1, r0, r1, r2, r3 = WATER_VAPOUR[i, 1] / f0, _B2[i, 0], _B2[i, 1], _B2[i, 2], _B2[i, 3]
        s0, s1, s2, t0, t1, t2 = _B4[i, 0], _B4[i, 1], _B4[i, 2], _B6[i, 0], _B6[i, 1], _B6[i, 2]
        doppler = 2.1316e-12 * f0 * f0
        for n in range(count):
            boltzmann = powers[r0 + n] * powers[r1 + n] * (powers[r2 + n] * powers[r3 + n])
            foreign = p[n] * thetas[s0 + n] * (thetas[s1 + n] * thetas[s2 + n])
            own = b5 * e[n] * thetas[t0 + n] * (thetas[t1 + n] * thetas[t2 + n])
            w = b3 * (foreign + own)  # eq. 6a
            width = 0.535 * w + math.sqrt(0.217 * w * w + doppler * warmth[n])  # eq. 6b
            _keep(kind, lines, i * _W + n, f0, b1 * amount[n] * boltzmann, width, 0.0)  # eq. 3


@inlined
def _absorption(f0: float, f: float, lines: Any, at: int) -> tuple[float, float]:
    """Strength times eq. 5, over 2 f, as a numerator and a denominator."""
    u = (f0 - f) * (f0 + f) + lines[2][at]
    return lines[0][at] * u + lines[1][at] * (2 * f * f), u * u + lines[2][at] * (4 * f * f)


@inlined
def _added(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    return first[0] * second[1] + second[0] * first[1], first[1] * second[1]


@inlined
def _add_lines(kind: int, count: int, gas: int, f: Array, lines: Any, total: Array) -> None:
    for i in range(0, WATER_VAPOUR.shape[0] if gas else OXYGEN.shape[0], _GROUP):
        if kind == LOSS:
            f0, f1 = _CENTRES[gas, i], _CENTRES[gas, i + 1]
            f2, f3 = _CENTRES[gas, i + 2], _CENTRES[gas, i + 3]
            for n in range(count):
                at, g = i * _W + n, f[n]
                low = _added(_absorption(f0, g, lines, at), _absorption(f1, g, lines, at + _W))
                at += 2 * _W
                high = _added(_absorption(f2, g, lines, at), _absorption(f3, g, lines, at + _W))
                numerator, denominator = _added(low, high)
                total[n] += 2 * numerator / denominator
            continue
        for j in range(i, i + _GROUP):
            f0 = _CENTRES[gas, j]
            for n in range(count):
                a, b, at = f0 - f[n], f0 + f[n], j * _W + n
                near, far = 1 / (a * a + lines[2][at]), 1 / (b * b + lines[2][at])
                g, h = (a + lines[1][at]) * near, (b + lines[1][at]) * far  # eq. 25c
                slope = (2 * a * g - 1) * near + (2 * b * h - 1) * far
                total[n] += lines[0][at] * (g - h if kind == PHASE else 2 * (g - h) + f[n] * slope)


@inlined
def _add_continuum(kind: int, count: int, f: Array, state: Any, air: Array, total: Array) -> None:
    p, theta, _ = state
    for n in range(count):
        d, f2, dense = 5.6 * air[n], f[n] * f[n], p[n] * theta[n] * theta[n]  # eq. 9
        debye = 6.14e-5 * dense / (d * d + f2)
        if kind == LOSS:  # eq. 8
            nitrogen = 1.4e-12 * dense * p[n] * theta[n] * math.sqrt(theta[n])
            loss = total[n] + debye * d + nitrogen / (1 + 1.9e-5 * f[n] * math.sqrt(f[n]))
            total[n] = 0.0 if loss < 0 else loss
        elif kind == PHASE:  # eq. 25d
            total[n] -= debye * f[n]
        else:
            total[n] -= debye * f[n] * (f2 + 3 * d * d) / (d * d + f2)


@kernel
def line_sum(
    kind: int, gases: tuple[int, int], f: Array, p: Array, temperature: Array, e: Array, out: Array
) -> None:
    """Fill out[gas, frequency, state]. `f` is (frequencies, states) or (frequencies, 1)."""
    state = dry, theta, wet = scratch(_W), scratch(_W), scratch(_W)
    x, air, g, total = scratch(_W), scratch(_W), scratch(_W), scratch(_W)
    powers = scratch(_POWER_ROWS)
    lines = scratch(_LINE_ROWS), scratch(_LINE_ROWS), scratch(_LINE_ROWS)
    factor = 0.1820 if kind == LOSS else _PHASE_FACTOR if kind == PHASE else _DELAY_FACTOR  # eq. 1
    for start in range(0, p.size, _W):
        count = min(_W, p.size - start)
        for n in range(count):
            at = np.uint64(start + n)  # unsigned, so that numba adds no test for a negative index
            dry[n], theta[n], wet[n] = p[at], 300 / temperature[at], e[at]
            x[n] = 1 - theta[n]
        _powers(count, x, 3, 10, powers)
        for gas in range(gases[0], gases[1]):
            if gas:
                _water_lines(kind, count, state, powers, lines)
            else:
                _oxygen_lines(kind, count, state, powers, air, lines)
            for k in range(f.shape[0]):
                for n in range(count):
                    g[n] = f[k, np.uint64(start + n)] if f.shape[1] > 1 else f[k, 0]
                    total[n] = 0.0
                _add_lines(kind, count, gas, g, lines, total)
                if not gas:
                    _add_continuum(kind, count, g, state, air, total)
                for n in range(count):
                    scale = factor * g[n] * (1.0 if kind == DELAY else g[n])
                    out[gas - gases[0], k, np.uint64(start + n)] = scale * total[n]


def table(kind: int, f: Array, *state: Array, gases: tuple[int, int] = _BOTH) -> Array:
    """`line_sum` into a new array. NumPy's have huge pages, which numba's lack."""
    out = np.empty((gases[1] - gases[0], f.shape[0], state[0].size))
    line_sum(kind, gases, f, state[0], state[1], state[2], out)
    return out


def _broadcast(kind: int, gases: tuple[int, int], frequency: Any, *state: Any) -> list[Array]:
    own, states = np.shape(frequency), shape_of(*state)
    # Strengths and widths then serve every frequency; but vectors run along the states.
    if crosses(own, states) and (math.prod(states) >= 16 or math.prod(own) == 1):
        column = flat(frequency, own).reshape(-1, 1)
        sums = table(kind, column, *(flat(each, states) for each in state), gases=gases)
        return [outer(each, own, states) for each in sums]
    shape = shape_of(frequency, *state)
    row = flat(frequency, shape).reshape(1, -1)
    sums = table(kind, row, *(flat(each, shape) for each in state), gases=gases)
    return [each.reshape(shape) for each in sums]


def both(
    frequency: Any, dry_pressure: Any, temperature: Any, vapour_pressure: Any, kind: int = LOSS
) -> list[Array]:
    """Specific attenuation, phase or delay of dry air and of water vapour. Arrays broadcast."""
    return _broadcast(kind, _BOTH, frequency, dry_pressure, temperature, vapour_pressure)


def oxygen(
    frequency: Any, dry_pressure: Any, temperature: Any, vapour_pressure: Any, kind: int = LOSS
) -> Array:
    return _broadcast(kind, _DRY, frequency, dry_pressure, temperature, vapour_pressure)[0]


def water_vapour(
    frequency: Any, dry_pressure: Any, temperature: Any, vapour_pressure: Any, kind: int = LOSS
) -> Array:
    return _broadcast(kind, _WET, frequency, dry_pressure, temperature, vapour_pressure)[0]
