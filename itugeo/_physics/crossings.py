"""Where a smooth, falling curve crosses many levels, from a polynomial through a few samples."""

from __future__ import annotations

import numpy as np

from itugeo._physics.compiled import exp, kernel
from itugeo._units import Array

_NEWTON_STEPS = 3
_BATCH = 256  # cells whose crossings are solved side by side, which lets the steps vectorise
_MOST_SAMPLES = 6


def nodes(count: int) -> Array:
    """Where to sample a curve, from 0 to 1: the points of Chebyshev and Lobatto."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def mark_crossings(
    samples: Array, ends: tuple[float, float], level: Array, drops: Array, out: Array
) -> None:
    """Where the curve of a cell falls through `level - drops[n]`, put that place in `out[n]`.

    `samples` has a row for each of the `nodes`, which lie between `ends` on a logarithmic scale,
    and a column for each cell. `drops` must rise.
    """
    count = len(samples)
    to_terms = np.zeros((_MOST_SAMPLES, count))
    to_terms[:count] = np.linalg.inv(np.vander(nodes(count), increasing=True))
    start, end = np.log(ends)
    _mark(samples, to_terms, start, end - start, level, drops, out)


@kernel
def _mark(
    samples: Array,
    to_terms: Array,
    start: float,
    width: float,
    level: Array,
    drops: Array,
    out: Array,
) -> None:
    room = _BATCH * drops.size
    terms, found = np.empty((_MOST_SAMPLES, room)), np.empty(room)
    rows, cells = np.empty(room, np.intp), np.empty(room, np.intp)
    own = np.empty((_MOST_SAMPLES, _BATCH))
    for first in range(0, level.size, _BATCH):
        size = min(_BATCH, level.size - first)
        for power in range(_MOST_SAMPLES):
            term = own[power]
            term[:] = 0.0
            for node in range(samples.shape[0]):
                weight, values = to_terms[power, node], samples[node, first : first + size]
                for i in range(size):
                    term[i] += weight * values[i]

        count = row = 0
        for i in range(size):
            cell = first + i
            least, most = level[cell] - samples[0, cell], level[cell] - samples[-1, cell]
            # A cell is much like the one before, so the search goes on from there.
            while row > 0 and drops[row - 1] > least:
                row -= 1
            while row < drops.size and drops[row] <= least:
                row += 1
            for crossed in range(row, drops.size):
                if not least < drops[crossed] <= most:
                    break
                for power in range(_MOST_SAMPLES):
                    terms[power, count] = own[power, i]
                terms[0, count] = drops[crossed] - least
                rows[count], cells[count] = crossed, cell
                count += 1

        for n in range(count):
            a, b, c = terms[0, n], terms[1, n], terms[2, n]
            d, e, f = terms[3, n], terms[4, n], terms[5, n]
            x = -a / (b + c + d + e + f)
            for _ in range(_NEWTON_STEPS):
                value = a + x * (b + x * (c + x * (d + x * (e + x * f))))
                slope = b + x * (2 * c + x * (3 * d + x * (4 * e + x * 5 * f)))
                moved = x - value / slope
                x = min(max(moved, 0.0), 1.0) if slope < 0 else x
            found[n] = exp(start + width * x)
        for n in range(count):
            out[rows[n], cells[n]] = found[n]
