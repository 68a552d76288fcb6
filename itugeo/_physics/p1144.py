"""Interpolation between the nodes of a map (P.1144, Annex 1).

A place is a fractional row `y` and column `x`, and its value is a weighted sum of nodes:

    sum over i and j of  weight(y - i) * weight(x - j) * values[i, j]

Scattered places come as two flat arrays, and each works out its own weights. A grid of places comes
as `y` of shape (n, 1) and `x` of shape (1, m). Its weights are worked out once a row and once a
column, so that the loops over its cells have little left to do. A NaN position gives NaN.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from itugeo._physics.compiled import exp, kernel
from itugeo._units import Array

_BLOCK = 256

_Share = TypeVar("_Share", float, Array)


def bilinear(values: Array, y: Array, x: Array) -> Array:
    """Between the four nodes around each place."""
    if y.ndim == 2:
        return _on_grid(_linear_weights, values, y, x)
    out = np.empty(y.size)
    _bilinear_at_places(values, y, x, out)
    return out


def bicubic(values: np.ndarray, y: Array, x: Array) -> Array:
    """Cubic convolution over the sixteen nodes around each place. Edges are repeated."""
    if y.ndim == 2:
        return _on_grid(_cubic_weights, values, y, x)
    out = np.empty(y.size)
    _bicubic_at_places(values, y, x, out)
    return out


def bilinear_at_altitude(
    values: Array, ground: Array, scale_height: Array, y: Array, x: Array, altitude: Array
) -> Array:
    """Bilinear, after each node is multiplied by exp((ground - altitude) / scale_height).

    This is the rule of P.836-6 and P.2145-0. `altitude` has the shape of the result.
    """
    out = np.zeros(altitude.shape)
    if y.ndim == 1:
        weighted, fall, scale = np.empty((3, 4 * _BLOCK))
        _scaled_at_places(values, ground, scale_height, y, x, altitude, weighted, fall, scale, out)
        return out
    down = _stencil(_linear_weights, y[:, 0], values.shape[0])
    across = _stencil(_linear_weights, x[0], values.shape[1])
    # A term is the share of one row of nodes in one row of places. They go by row of nodes.
    sides, rows = np.nonzero(down.weights)
    order = np.argsort(down.nodes[sides, rows], kind="stable")
    sides, rows = sides[order], rows[order]
    terms = down.nodes[sides, rows], rows, down.weights[sides, rows]
    work = np.empty(x.size), np.empty(x.size), np.empty(x.size)
    for columns, weights in zip(across.nodes, across.weights, strict=True):
        _add_scaled(values, ground, scale_height, *terms, columns, weights, altitude, *work, out)
    return out


def _linear_weights(t: Array) -> tuple[Array, ...]:
    """The weights of the nodes at 0 and 1, for a place at t."""
    return 1 - t, t


@register_jitable
def _cubic_weights(t: _Share) -> tuple[_Share, ...]:
    """The weights of the nodes at -1, 0, 1 and 2, by cubic convolution with a = -0.5."""
    s = 1 - t
    return (
        -0.5 * t * s * s,
        1 + t * t * (1.5 * t - 2.5),
        1 + s * s * (1.5 * s - 2.5),
        -0.5 * s * t * t,
    )


# A grid of places

_Rule = Callable[[Array], tuple[Array, ...]]


class _Stencil(NamedTuple):
    """Along one axis, the nodes that each position draws on. Both are (neighbour, position)."""

    nodes: np.ndarray
    weights: Array


def _stencil(rule: _Rule, positions: Array, count: int) -> _Stencil:
    below = np.floor(np.fmax(positions, 0))  # NaN takes node 0, with a weight of NaN
    shares = positions - below
    # Where every position is on a node, as on the map's own grid, no neighbour has any weight.
    weights = np.array(rule(shares)) if shares.any() else np.ones((1, positions.size))
    steps = np.arange(len(weights)) - (len(weights) - 1) // 2
    nodes = np.minimum(np.maximum(below + steps[:, np.newaxis], 0), count - 1)
    # Unsigned, so that the kernels need not test for an index that counts from the end.
    return _Stencil(nodes.astype(np.uint32), weights)


def _on_grid(rule: _Rule, values: np.ndarray, y: Array, x: Array) -> Array:
    down, across = _stencil(rule, y[:, 0], values.shape[0]), _stencil(rule, x[0], values.shape[1])
    out = np.empty((y.size, x.size))
    _rows_then_columns(values, *down, *across, np.empty(values.shape[1]), out)
    return out


@kernel
def _rows_then_columns(
    values: np.ndarray,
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
        for side in range(len(columns)):
            for m in range(out.shape[1]):
                term = column_weights[side, m] * line[columns[side, m]]
                out[n, m] = term + (out[n, m] if side else 0.0)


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
    scale: Array,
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
                scale[m] = scale_height[i, j]
        for m in range(columns.size):
            out[n, m] += weight * weighted[m] * exp((base[m] - altitude[n, m]) / scale[m])


# Scattered places


@kernel
def _bilinear_at_places(values: Array, y: Array, x: Array, out: Array) -> None:
    last_row, last_column = values.shape[0] - 1, values.shape[1] - 1
    for n in range(y.size):
        if np.isnan(y[n] + x[n]):
            out[n] = np.nan
            continue
        i, j = int(y[n]), int(x[n])
        u, v = y[n] - i, x[n] - j
        k, m = min(i + 1, last_row), min(j + 1, last_column)
        near = (1 - v) * values[i, j] + v * values[i, m]
        far = (1 - v) * values[k, j] + v * values[k, m]
        out[n] = (1 - u) * near + u * far


@kernel
def _scaled_at_places(
    values: Array,
    ground: Array,
    scale_height: Array,
    y: Array,
    x: Array,
    altitude: Array,
    weighted: Array,
    fall: Array,
    scale: Array,
    out: Array,
) -> None:
    """Gathering cannot vectorise, so it fills a block of buffers for an exp loop that can."""
    last_row, last_column = values.shape[0] - 1, values.shape[1] - 1
    for start in range(0, y.size, _BLOCK):
        count = min(_BLOCK, y.size - start)
        for b in range(count):
            n = start + b
            known = not np.isnan(y[n] + x[n])
            i, j = (int(y[n]), int(x[n])) if known else (0, 0)
            u, v = y[n] - i, x[n] - j
            for corner in range(4):
                up, right = corner // 2, corner % 2
                k, m = min(i + up, last_row), min(j + right, last_column)
                slot = corner * count + b
                weighted[slot] = (u if up else 1 - u) * (v if right else 1 - v) * values[k, m]
                fall[slot] = ground[k, m] - altitude[n]
                scale[slot] = scale_height[k, m]
        for slot in range(4 * count):
            weighted[slot] *= exp(fall[slot] / scale[slot])
        for b in range(count):
            near = weighted[b] + weighted[count + b]
            out[start + b] = near + (weighted[2 * count + b] + weighted[3 * count + b])


@kernel
def _bicubic_at_places(values: np.ndarray, y: Array, x: Array, out: Array) -> None:
    last_row, last_column = values.shape[0] - 1, values.shape[1] - 1
    for n in range(y.size):
        if np.isnan(y[n] + x[n]):
            out[n] = np.nan
            continue
        i, j = int(y[n]), int(x[n])
        down, (w0, w1, w2, w3) = _cubic_weights(y[n] - i), _cubic_weights(x[n] - j)
        j0, j2, j3 = max(j - 1, 0), min(j + 1, last_column), min(j + 2, last_column)
        total = 0.0
        for step in range(4):
            k = min(max(i + step - 1, 0), last_row)
            row = w0 * values[k, j0] + w1 * values[k, j] + w2 * values[k, j2] + w3 * values[k, j3]
            total += down[step] * row
        out[n] = total
