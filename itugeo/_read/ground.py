"""The ground of ITU-R P.1511-2 at a list's sites, which shows what the list's heights can mean."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itugeo._maps import sample, store
from itugeo._maps.source import Source
from itugeo._units import Array

# The nodes are 9 km apart, so summits stand above them all and valleys lie below. Each allowance
# is a distance in km on flat land, and a multiple of the relief of the nodes around the site.
_ABOVE = 0.5, 1.75
_BELOW = 0.12, 0.6
_USUAL_ERROR = 0.02, 0.2
# Beside the sea, the nodes all but miss a peak of this height, such as Table Mountain or Saba.
_COASTAL_PEAK = 0.95
# Where every node is sea, only an islet or a platform is left. A lost minus sign often leads there.
_AT_SEA = 0.2


class Ground(NamedTuple):
    """At each site, in km: the altitude of the map, and its lowest and highest node nearby."""

    altitude: Array
    lowest: Array
    highest: Array

    def _allowance(self, on_flat_land: float, of_relief: float) -> Array:
        return on_flat_land + of_relief * (self.highest - self.lowest)

    def is_far(self, altitude: Array) -> NDArray[np.bool_]:
        """Where no summit or valley would explain an altitude. NaN is not far."""
        is_steep_coast = (abs(self.lowest) < 0.005) & (self.highest > 0.03)
        above = np.maximum(self._allowance(*_ABOVE), np.where(is_steep_coast, _COASTAL_PEAK, 0))
        above[(self.lowest == 0) & (self.highest == 0)] = _AT_SEA
        below = self._allowance(*_BELOW)
        return (altitude > self.highest + above) | (altitude < self.lowest - below)

    def misfit(self, altitude: Array) -> float:
        """The negative log-likelihood of the altitudes, up to a constant.

        The errors are taken to follow Cauchy's law, so that a few wrong rows weigh little.
        """
        errors = (altitude - self.altitude) / self._allowance(*_USUAL_ERROR)
        return float(np.nansum(np.log1p(np.clip(errors, -1e6, 1e6) ** 2)))


def ground_altitude(lat: Array, lon: Array) -> Array:
    """The altitude of P.1511 in km."""
    return sample.topography(_topography(), lat, lon)


def ground_at(lat: Array, lon: Array) -> Ground:
    """The ground from the 4 by 4 nodes around each site. It is NaN where the place is NaN."""
    source, known = _topography(), ~np.isnan(lat + lon)
    grid = source.grid
    # The map has a rim of two nodes, so these never wrap.
    rows = ((lat[known] - grid.south) / grid.step).astype(int)
    columns = (((lon[known] + 180) % 360 - 180 - grid.west) / grid.step).astype(int)
    first = rows.min() - 1
    nodes = source.raw((None, "altitude", None), first, rows.max() + 3)
    around = np.array(
        [nodes[rows - first + i, columns + j] for i, j in product((-1, 0, 1, 2), repeat=2)]
    )
    divisor = source.cubes[None].variables["altitude"].divisor
    ground = Ground(*np.full((3, lat.size), np.nan))
    ground.altitude[known] = sample.topography(source, lat[known], lon[known])
    ground.lowest[known] = around.min(axis=0) / divisor
    ground.highest[known] = around.max(axis=0) / divisor
    return ground


def _topography() -> Source:
    return Source.of({None: store.cube("p1511-2")}, ["altitude"], ())
