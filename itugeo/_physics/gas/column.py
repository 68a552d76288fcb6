"""Annex 1 where only surface values are known: the standard atmosphere, moved to the site.

This is the project's own method; `docs/methods.md` defines it. A column is fixed by the site's
pressure, temperature and vapour content. These are the rows of `sites` below, and a fourth row is
the height above the site at which the ray starts.

Kernels here do not call the line sum: numba optimises a callee again inside each caller, which
tripled the time of the first run.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from itugeo._physics.compiled import exp, helper, kernel, log
from itugeo._physics.gas import air, layers, line_sum
from itugeo._physics.gas.p835 import LEAST_MIXING, VAPOUR_SCALE_HEIGHT, standard_state, vapour_above
from itugeo._physics.orbits import geometry
from itugeo._units import Array

# No site is taken to be colder than the standard tropopause.
COLDEST = 216.65
_LAPSE = 6.5
_POWER = air.HYDROSTATIC / _LAPSE
_Z11 = float(air.altitude_from_height(11.0))

# The quadrature's fixed panels: thin where a low ray lingers, and ending where the standard
# temperature has a corner. Each column adds its own two corners, which makes 64 nodes.
_CORNERS = air.altitude_from_height(np.array([20.0, 32, 47, 51, 71]))
_RISES = np.array([0, 0.06, 0.5, 2, 5, 9, 14])
_PANELS = np.sort([*_RISES, 60, 84, 100, *_CORNERS])
_NODES, _WEIGHTS = (np.ascontiguousarray(each) for each in np.polynomial.legendre.leggauss(4))
_BATCH = 256  # columns at a time
# Eq. 19b starts from the refractive index at the middle of the first layer. For a level ray that
# is up to 1 % less loss than starting from the index at the station.
_FIRST_MIDDLE = layers.STANDARD_EDGES[1] / 2
_CLOSE_TO_A_DUCT = 0.25  # a `clearance` under which the Gauss rule departs from the layer sum


@helper
def _reference(z: float) -> tuple[float, float]:
    """The standard atmosphere, with its isothermal layer continued down to the ground."""
    pressure, temperature = standard_state(max(z, _Z11))
    if z < _Z11:
        pressure *= exp(air.HYDROSTATIC * (11 - air.geopotential_height(z)) / COLDEST)
    return pressure, temperature


@helper
def _column(pressure: float, temperature: float) -> tuple[float, float, float, float]:
    """Surface pressure and temperature, tropopause, and the reference pressure's scale above it."""
    temperature = max(temperature, COLDEST)
    h = (temperature - COLDEST) / _LAPSE
    h = h if h <= 20 else (temperature - COLDEST + 20) / (_LAPSE + 1)
    tropopause = air.altitude_from_height(h)
    reference, meeting = _reference(tropopause)
    scale = pressure * exp(_POWER * log(meeting / temperature)) / reference
    return pressure, temperature, tropopause, scale


@helper
def _state(z: float, column: tuple[float, float, float, float]) -> tuple[float, float]:
    """Pressure and temperature at z km above the site."""
    pressure, temperature, tropopause, scale = column
    if z < tropopause:
        t = temperature - _LAPSE * air.geopotential_height(z)
        return pressure * exp(_POWER * log(t / temperature)), t
    p, t = _reference(z)
    return p * scale, t


@kernel
def _states(z: Array, sites: Array) -> Array:
    """Dry pressure, temperature, vapour pressure and refractive index at z[site, height]."""
    out = np.empty((4, z.shape[0], z.shape[1]))
    for n in range(z.shape[0]):
        column = _column(sites[0, n], sites[1, n])
        dry, t, e, index = out[0, n], out[1, n], out[2, n], out[3, n]
        for i in range(z.shape[1]):
            dry[i], t[i] = _state(z[n, i], column)
        surface = sites[2, n] / VAPOUR_SCALE_HEIGHT
        for i in range(z.shape[1]):
            e[i] = air.vapour_pressure(vapour_above(surface, z[n, i], dry[i], t[i]), t[i])
            dry[i] = max(dry[i] - e[i], 0.0)
            index[i] = air.refractive_index(dry[i], t[i], e[i])
    return out


@kernel
def _gauss_rule(sites: Array) -> tuple[Array, Array]:
    """Heights and weights for each column."""
    edges = np.empty(_PANELS.size + 2)
    z = np.empty((sites.shape[1], 4 * (edges.size - 1)))
    weights = np.empty(z.shape)
    for n in range(sites.shape[1]):
        column = _column(sites[0, n], sites[1, n])
        # Where the vapour meets its floor. The floor falls far more slowly, so this converges.
        meeting = 15.0
        for _ in range(4):
            p, t = _state(meeting, column)
            ratio = air.vapour_pressure(sites[2, n] / VAPOUR_SCALE_HEIGHT, t) / (LEAST_MIXING * p)
            meeting = min(VAPOUR_SCALE_HEIGHT * log(max(ratio, 1.0)), 90.0)
        for i in range(_PANELS.size):
            edges[i] = _PANELS[i] if i < _RISES.size else max(_PANELS[i] - sites[3, n], 0.0)
        edges[-2], edges[-1] = max(column[2] - sites[3, n], 0.0), max(meeting - sites[3, n], 0.0)
        for last in range(_RISES.size, edges.size):  # sort the corners in
            for i in range(last, 0, -1):
                if edges[i] < edges[i - 1]:
                    edges[i], edges[i - 1] = edges[i - 1], edges[i]
        # Integrating over the square root of height removes the singularity of a level ray.
        for panel in range(edges.size - 1):
            low, high = math.sqrt(edges[panel]), math.sqrt(edges[panel + 1])
            for node in range(4):
                root = max(0.5 * (low + high + (high - low) * _NODES[node]), 1e-3)
                z[n, 4 * panel + node] = sites[3, n] + root * root
                weights[n, 4 * panel + node] = (high - low) * _WEIGHTS[node] * root
    return z, weights


@kernel
def _integrate(sines: Array, shrink: Array, oxygen: Array, water: Array) -> Array:
    """Eq. 11 and 12, with the weights already in the specific attenuations."""
    out = np.empty((sines.shape[0], sines.shape[1], 2))
    slant = np.empty(shrink.shape[1])
    for n in range(sines.shape[0]):
        for k in range(sines.shape[1]):
            cosine_squared = 1 - sines[n, k] * sines[n, k]
            for i in range(slant.size):
                slant[i] = 1 / math.sqrt(max(1 - shrink[n, i] * cosine_squared, 1e-30))
            dry = wet = 0.0
            for i in range(slant.size):
                dry += slant[i] * oxygen[n, i]
                wet += slant[i] * water[n, i]
            out[n, k, 0], out[n, k, 1] = dry, wet
    return out


def apparent_elevation(elevation: Array, pressure: Array, height: Array) -> Array:
    """From the free-space elevation, by P.834's fit at the altitude that the pressure stands for.

    The fit ends at 3 km. Above that, bending falls in step with the density of the air.
    """
    site = 288.15 / _LAPSE * (1 - (pressure / 1013.25) ** (1 / _POWER))
    altitude = np.maximum(site, -0.5) + height
    bending = geometry.apparent_elevation(elevation, np.minimum(altitude, 3)) - elevation
    return elevation + bending * np.exp(-np.maximum(altitude - 3, 0) / 7.5)


def layer_sum(frequency: float, elevation: float, site: Array) -> Array:
    """Oxygen and water vapour loss of one site by eq. 13. NaN if the ray is ducted."""
    edges = site[3] + layers.STANDARD_EDGES * (1 - site[3] / layers.TOP)
    middles = (edges[None, :-1] + edges[None, 1:]) / 2
    *state, index = _states(middles, np.array(site, dtype=float).reshape(4, 1))[:, 0]
    lengths = layers.path_lengths(edges, index, float(elevation))
    return np.array([(gas * lengths).sum() for gas in line_sum.both(frequency, *state)])


@kernel
def _distinct(states: Array, kept: Array, which: NDArray[np.intp]) -> int:
    """Keep each state that differs from that of the column before, and say which serves where."""
    count = 0
    for n in range(states.shape[1]):
        for i in range(states.shape[2]):
            is_new = n == 0
            for row in range(3):
                is_new = is_new or states[row, n, i] != states[row, n - 1, i]
                kept[row, count] = states[row, n, i]
            which[n, i] = count if is_new else which[n - 1, i]
            count += is_new
    return count


def _specific(frequency: float, states: Array) -> list[Array]:
    """`line_sum.both` of the `_states`.

    Neighbours in a table differ only in their vapour, and high up not even in that. To sum the
    lines once for those saves a third of the work.
    """
    kept, which = np.full((3, states[0].size), COLDEST), np.empty(states.shape[1:], np.intp)
    count = _distinct(states, kept, which)
    count += -count % states.shape[2]  # whole vectors, whose rounding is the same in every lane
    return [gas.take(which) for gas in line_sum.both(frequency, *kept[:, :count])]


def quadrature(frequency: float, sines: Array, sites: Array) -> Array:
    """The loss [site, elevation, gas] by Gauss's rule, at sines[site, elevation]."""
    out = np.empty((*sines.shape, 2))
    for start in range(0, len(sines), _BATCH):
        part = slice(start, start + _BATCH)
        batch = sites[:, part].copy()
        z, weights = _gauss_rule(batch)
        states = _states(z, batch)
        start_height = batch[3, :, None].copy()
        first_index = _states(start_height + _FIRST_MIDDLE, batch)[3]
        invariant = (air.EARTH_RADIUS + start_height) * first_index
        shrink = (invariant / ((air.EARTH_RADIUS + z) * states[3])) ** 2
        oxygen, water = (weights * gas for gas in _specific(frequency, states))
        out[part] = _integrate(sines[part].copy(), shrink, oxygen, water)
    return out


def clearance(sines: Array, sites: Array) -> Array:
    """How far rays at sines[site, elevation] are from being ducted: 0 is on the edge.

    For a level ray it is the share of the Earth's curvature that refraction leaves. Rising at
    1 degree adds 1, since that takes the ray through a kilometre of air that would trap it.
    """
    index = _states(sites[3, :, None] + [0.0, 0.01], np.ascontiguousarray(sites))[3]
    gradient = (index[:, 1:] - index[:, :1]) / 0.01
    return 1 + air.EARTH_RADIUS * gradient + (sines / math.sin(math.radians(1))) ** 2


def direct(frequency: float, elevation: Array, sites: Array) -> Array:
    """The loss [site, gas] with no table: by quadrature, but by the layer sum close to a duct."""
    sines = np.sin(np.radians(elevation))[:, None]
    out = quadrature(frequency, sines, sites)[:, 0]
    for n in np.flatnonzero(clearance(sines, sites) < _CLOSE_TO_A_DUCT):
        out[n] = layer_sum(frequency, elevation[n], sites[:, n])
    return out
