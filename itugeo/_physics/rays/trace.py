"""P.676-13 Annex 1 along rays through profiles: sums over the layers, with NumPy broadcasting.

Each function takes `Paths` and returns the outcome of every ray, then its own quantities.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from itugeo._physics import p840
from itugeo._physics.arrays import crosses, flat, outer, shape_of
from itugeo._physics.compiled import exp, kernel
from itugeo._physics.gas import line_sum, lines
from itugeo._physics.gas.absorption_table import MOST_FREQUENCIES, by_lines, tabulated
from itugeo._physics.rays import profile, ray_layers
from itugeo._physics.rays.ray_layers import INDEX, LENGTH, LIQUID, TEMPERATURE, VAPOUR, Integers
from itugeo._units import Array

_LAYERS = 2**15  # at a time
_VALUES = 2**18  # frequencies times layers at a time
_NEPERS = math.log(10) / 10

# Loss through a profile with more levels than this takes the line sum in each layer, not the table.
# Few layers merge in such a profile, and the reference atmospheres then give the ITU's own digits.
_MOST_TABULATED_LEVELS = 200

# Further than this from any line, in GHz, absorption falls as the square of pressure.
_LINE_MARGIN = 2.0
_LINES = np.union1d(lines.OXYGEN[:, 0], lines.WATER_VAPOUR[:, 0])


class Paths(NamedTuple):
    """Rays and the air that they cross. The five profiles have levels along one more, last, axis.

    Infinity stands for what is not given: the ground, space, and no surface value.
    """

    elevation: Array
    lower_altitude: Array
    upper_altitude: Array
    surface_altitude: Array
    surface_pressure: Array
    altitude: Array
    pressure: Array
    temperature: Array
    vapour_density: Array
    liquid_density: Array
    heights: bool  # whether `altitude` counts; if not, heights are hydrostatic
    reach: float  # how far under the ground's estimate a ray may start, km

    @property
    def ends(self) -> tuple[Array, ...]:
        return self.elevation, self.lower_altitude, self.upper_altitude

    @property
    def profiles(self) -> tuple[Array, ...]:
        state = self.pressure, self.temperature, self.vapour_density
        return self.altitude, *state, self.liquid_density

    @property
    def level_count(self) -> int:
        return max(each.shape[-1] for each in self.profiles)

    @property
    def columns(self) -> tuple[int, ...]:
        surface = self.surface_altitude, self.surface_pressure
        return shape_of(*surface, *(each[..., 0] for each in self.profiles))

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.columns, shape_of(*self.ends))


class Batch(NamedTuple):
    """Some rays as `ray_layers.lay` leaves them, but with the summary as [row, ray]."""

    which: slice  # of the flattened rays
    layers: Array
    starts: Integers
    summary: Array

    @property
    def state(self) -> Array:
        """The rows of total pressure, temperature and vapour density."""
        return self.layers[ray_layers.PRESSURE : LIQUID]

    def total(self, per_km: Array) -> Array:
        """Eq. 13, for each row of `per_km` and each ray."""
        return _sums(per_km, self.layers[LENGTH], self.starts)

    def cloud(self, f: Array, water: p840.Water) -> Array:
        return _cloud(f, self.layers[TEMPERATURE], self.layers[LIQUID], water)


class Tracer:
    """The profiles of `paths` put in order, and its rays flattened from `shape`."""

    def __init__(self, paths: Paths, shape: tuple[int, ...]) -> None:
        own, size = paths.columns, math.prod(paths.columns)
        levels = np.empty((*own, profile.ROWS, paths.level_count))
        for row, values in enumerate(paths.profiles):
            levels[..., row, :] = values
        self._levels = levels.reshape(size, profile.ROWS, paths.level_count)
        surface = flat(paths.surface_altitude, own), flat(paths.surface_pressure, own)
        self._counts, self._grounds = profile.prepare(self._levels, *surface, paths.heights)
        self._reach = float(paths.reach)
        self._columns = np.broadcast_to(np.arange(size).reshape(own), shape).flatten()
        self._layers = np.empty((LENGTH + 1, _LAYERS))
        self.ends = np.stack([flat(each, shape) for each in paths.ends], axis=1)

    def batches(self, detail: int, rays: Integers | slice = slice(None)) -> Iterator[Batch]:
        """Lay the rays. Each batch overwrites the layers of the one before."""
        profiles = self._levels, self._counts, self._grounds
        columns, ends = self._columns[rays], self.ends[rays]
        starts = np.empty(columns.size + 1, np.int64)
        summary = np.empty((columns.size, ray_layers.SUMMARY_ROWS))
        first = 0
        while first < columns.size:
            rest = columns[first:], ends[first:]
            done = ray_layers.lay(
                *profiles, *rest, self._reach, detail, self._layers, starts, summary[first:]
            )
            which = slice(first, first + done)
            layers = self._layers[:, : starts[done]]
            yield Batch(which, layers, starts[: done + 1], summary[which].T)
            first += done

    def air_at(self, z: Array, rays: slice = slice(None)) -> Array:
        """Rows of refractive index, pressure, temperature and vapour density, at one z a ray."""
        found = ray_layers.air_at(self._levels, self._counts, self._columns[rays], np.array(z))
        return found[:LIQUID]


@kernel
def _sums(per_km: Array, lengths: Array, starts: Integers) -> Array:
    out = np.empty((per_km.shape[0], starts.size - 1))
    for k in range(per_km.shape[0]):
        for n in range(starts.size - 1):
            total = 0.0 if starts[n + 1] > starts[n] else math.nan
            for i in range(np.uint64(starts[n]), np.uint64(starts[n + 1])):
                total += per_km[k, i] * lengths[i]
            out[k, n] = total
    return out


@kernel
def _cloud(f: Array, temperature: Array, liquid: Array, water: p840.Water) -> Array:
    """P.840 eq. 1 in dB/km, as [frequency, layer]."""
    out = np.empty((f.shape[0], liquid.size))
    for k in range(f.shape[0]):
        for i in range(liquid.size):
            out[k, i] = f[k, i if f.shape[1] > 1 else 0]
        for i in range(liquid.size):
            out[k, i] = liquid[i] * p840.specific_coefficient(out[k, i], temperature[i], water)
    return out


# From a batch, the frequencies and the tracer to arrays of [frequency, ray]. The frequencies are
# (some, 1), or (1, layers) if they vary from ray to ray.
_Sums = Callable[[Batch, Array, Tracer], Sequence[Array]]


def _by_detail(f: Array, coarsest: int) -> Iterator[tuple[int, Integers]]:
    """Each way of laying rays that some of these flat frequencies take, and their indices."""
    details = np.full(f.size, coarsest)
    if coarsest == ray_layers.COARSE_ALOFT:
        above = np.searchsorted(_LINES, f).clip(1, _LINES.size - 1)
        distance = np.minimum(abs(f - _LINES[above - 1]), abs(f - _LINES[above]))
        details[distance <= _LINE_MARGIN] = ray_layers.MERGED
    for detail in np.unique(details):
        yield int(detail), np.flatnonzero(details == detail)


def _spectral(
    paths: Paths,
    frequency: Array,
    results: int,
    sums: _Sums,
    *,
    coarsest: int = ray_layers.EVERY_LAYER,
    most_frequencies: int = _VALUES,
) -> list[Array]:
    """Run `sums` on every ray at its frequencies, which may cross the rays or go with them."""
    shared = crosses(frequency.shape, paths.shape)
    shape = paths.shape if shared else np.broadcast_shapes(paths.shape, frequency.shape)
    tracer = Tracer(paths, shape)
    if not shared:
        f, out = flat(frequency, shape), np.empty((1 + results, 1, math.prod(shape)))
        for detail, rays in _by_detail(f, coarsest):
            for batch in tracer.batches(detail, rays):
                which = rays[batch.which]
                each_layer = f[None, which].repeat(np.diff(batch.starts), axis=1)
                out[0, 0, which] = batch.summary[ray_layers.OUTCOME]
                out[1:, :, which] = sums(batch, each_layer, tracer)
        return [table.reshape(shape) for table in out]
    f = flat(frequency, frequency.shape).reshape(-1, 1)
    out = np.empty((1 + results, f.size, math.prod(shape)))
    step = min(
        max(_VALUES // min(ray_layers.MOST_LAYERS // 2 * out.shape[2], _LAYERS), 16),
        most_frequencies,
    )
    for detail, alike in _by_detail(f[:, 0], coarsest):
        for some in np.split(alike, range(step, alike.size, step)):
            for batch in tracer.batches(detail):
                out[0, some, batch.which] = batch.summary[ray_layers.OUTCOME]
                out[1:, some, batch.which] = sums(batch, f[some], tracer)
    return [outer(table, frequency.shape, shape) for table in out]


def geometry(paths: Paths) -> list[Array]:
    """Bending in degrees (eq. 22), excess path in km (eq. 23), and the ray's lowest altitude."""
    out = np.empty((4, math.prod(paths.shape)))
    for batch in Tracer(paths, paths.shape).batches(ray_layers.EVERY_LAYER):
        outcome, bending, _, lowest, _ = batch.summary
        excess = batch.total(batch.layers[None, INDEX] - 1)[0]
        out[:, batch.which] = outcome, bending, excess, lowest
    return [row.reshape(paths.shape) for row in out]


def lower_end(paths: Paths) -> list[Array]:
    """Altitude, refractive index, pressure, temperature and vapour density at the lower end, then
    the vapour and the liquid along the path in kg m-2."""
    tracer, out = Tracer(paths, paths.shape), np.empty((8, math.prod(paths.shape)))
    for batch in tracer.batches(ray_layers.EVERY_LAYER):
        outcome, z = batch.summary[[ray_layers.OUTCOME, ray_layers.START]]
        water = batch.total(batch.layers[VAPOUR:LENGTH].copy())
        out[:, batch.which] = [outcome, z, *tracer.air_at(z, batch.which), *water]
    return [row.reshape(paths.shape) for row in out]


def loss(
    paths: Paths, frequency: Array, gas: bool, water: p840.Water | None, fast: bool = True
) -> list[Array]:
    """In dB: oxygen and water vapour if `gas`, then cloud if there is a model of `water`.

    If not `fast`, this is eq. 13 to the letter: no layers are merged, and there is no table.
    """
    from_table = fast and paths.level_count <= _MOST_TABULATED_LEVELS
    gases = tabulated if from_table else partial(by_lines, line_sum.LOSS)

    def sums(batch: Batch, f: Array, tracer: Tracer) -> list[Array]:
        parts = list(gases(f, *batch.state)) if gas else []
        if water is not None:
            parts.append(batch.cloud(f, water))
        return [batch.total(part) for part in parts]

    results = (2 if gas else 0) + (0 if water is None else 1)
    if from_table:
        limits = {"coarsest": ray_layers.COARSE_ALOFT, "most_frequencies": MOST_FREQUENCIES}
    else:
        limits = {"coarsest": ray_layers.MERGED if fast else ray_layers.EVERY_LAYER}
    return _spectral(paths, frequency, results, sums, **limits)


def dispersion(paths: Paths, frequency: Array, kind: int) -> list[Array]:
    """Phase in degrees or group delay in ps, of both gases (section 3)."""

    def sums(batch: Batch, f: Array, tracer: Tracer) -> list[Array]:
        return [batch.total(by_lines(kind, f, *batch.state).sum(axis=0))]

    return _spectral(paths, frequency, 1, sums)


@register_jitable
def _black_body(frequency: float, temperature: float) -> float:
    """Eq. 26."""
    return 0.048 * frequency / (exp(0.048 * frequency / temperature) - 1)


@kernel
def _radiate(
    f: Array, per_km: Array, lengths: Array, temperature: Array, starts: Integers
) -> Array:
    """By the recursions of eq. 27 and 28: the sky from below, the air alone from above, and the
    transmittance."""
    out = np.full((3, per_km.shape[0], starts.size - 1), np.nan)
    passed, glow = np.empty(lengths.size), np.empty(lengths.size)
    for k in range(per_km.shape[0]):
        for i in range(lengths.size):
            passed[i] = exp(-_NEPERS * per_km[k, i] * lengths[i])
        for n in range(starts.size - 1):
            first, last = starts[n], starts[n + 1] - 1
            if last < first:
                continue
            frequency = f[k, first if f.shape[1] > 1 else 0]
            for i in range(np.uint64(first), np.uint64(last + 1)):
                glow[i] = (1 - passed[i]) * _black_body(frequency, temperature[i])
            down, up, clear = _black_body(frequency, 2.73), 0.0, 1.0
            for i in range(last - first + 1):
                down = down * passed[last - i] + glow[last - i]
                up = up * passed[first + i] + glow[first + i]
                clear = clear * passed[first + i] if not clear < 1e-200 else 0.0
            out[0, k, n], out[1, k, n], out[2, k, n] = down, up, clear
    return out


def radiation(paths: Paths, frequency: Array, water: p840.Water | None) -> list[Array]:
    """Downwelling brightness temperature in K (section 4), the next two inputs of `upwelling`, and
    the air temperature at the lower end."""

    def sums(batch: Batch, f: Array, tracer: Tracer) -> list[Array]:
        per_km = by_lines(line_sum.LOSS, f, *batch.state).sum(axis=0)
        if water is not None:
            per_km += batch.cloud(f, water)
        parts = _radiate(f, per_km, batch.layers[LENGTH], batch.layers[TEMPERATURE], batch.starts)
        air = tracer.air_at(batch.summary[ray_layers.START], batch.which)
        return [*parts, np.broadcast_to(air[TEMPERATURE], parts[0].shape)]

    return _spectral(paths, frequency, 4, sums)


def upwelling(
    frequency: Array,
    emissivity: Array,
    downwelling: Array,
    air_alone: Array,
    clear: Array,
    surface: Array,
) -> Array:
    """Eq. 28, over a surface at temperature `surface`."""
    emitted = 0.048 * frequency / np.expm1(0.048 * frequency / surface)
    return (emissivity * emitted + (1 - emissivity) * downwelling) * clear + air_alone
